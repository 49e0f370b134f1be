"""What is to be solved, apart from how.

A model is one program for each snapshot. They share their matrix, and differ in costs and bounds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Protocol, TypeAlias

import numpy as np

from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse


class Status(IntEnum):
    """How the solve of one snapshot ended."""

    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    FAILED = 3


@dataclass(frozen=True, eq=False)
class Columns:
    """Variables `x` between bounds, which cost `cost × x + quadratic × x²`."""

    cost: Floats
    lower: Floats
    upper: Floats
    quadratic: Floats
    site: Ints | None = None
    """By column, if lazy rows count it: its place. Those rows count all of one place alike."""

    @classmethod
    def linear(cls, cost: Floats, upper: Floats) -> "Columns":
        """Variables from zero up, at a linear cost."""
        zero = np.zeros((1, cost.shape[1]))
        return cls(cost, zero, upper, zero)

    def __len__(self) -> int:
        return self.cost.shape[1]


NO_COLUMNS = Columns.linear(np.zeros((1, 0)), np.zeros((1, 0)))

Terms: TypeAlias = Mapping[Columns, Sparse]
"""A linear expression: a matrix for each block of columns that takes part in it."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Constraints `lower ≤ terms ≤ upper`."""

    terms: Terms
    lower: Floats
    upper: Floats
    implied: Bools | None = None
    """Rows that follow from other rows. They are left out unless those others are relaxed."""
    zone: Ints | None = None
    """By row, if the lazy columns form a network on these rows alone: see `Hubs`."""

    def __len__(self) -> int:
        return self.lower.shape[1]


class LazyRows(Protocol):
    """Constraints too many to write out, of which few bind."""

    @property
    def lower(self) -> Floats: ...

    @property
    def upper(self) -> Floats: ...

    def evaluate(self, values: Mapping[Columns, Floats], snapshots: Ints) -> Floats:
        """The value of every row, snapshots × rows."""

    def write(self, rows: Ints) -> Rows:
        """Some of the rows, written out."""


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise the cost of the columns, subject to the rows."""

    snapshots: int
    columns: list[Columns]
    rows: list[Rows]
    lazy_rows: list[LazyRows] = field(default_factory=list)
    lazy_columns: Columns | None = None
    """Linear columns from zero up, of which few are used. They take no part in lazy rows."""
    integer: Sequence[Columns] = ()
    """The blocks of `columns` that take integers. They need linear costs and `solve_together`."""
    gap: float = 0.0
    """The MIP gap: the share of the cost by which an answer in integers may miss the optimum."""
    seconds: float | None = None
    """After this long, the search for integers keeps its best answer."""
    start: Mapping[Columns, Floats] = field(default_factory=dict)
    """Values of all the integer blocks that are likely to be good."""
    first_rows: Mapping[LazyRows, Ints] = field(default_factory=dict)
    """Lazy rows that are likely to bind, and so are there from the start."""

    def with_only(self, rows: list[Rows]) -> "Model":
        """The model with just these rows, and nothing lazy."""
        return replace(self, rows=rows, lazy_rows=[], lazy_columns=None, first_rows={})

    def including(self, *more: "Rows | LazyRows") -> "Model":
        """The model with more rows."""
        rows = [family for family in more if isinstance(family, Rows)]
        lazy = [family for family in more if not isinstance(family, Rows)]
        return replace(self, rows=self.rows + rows, lazy_rows=self.lazy_rows + lazy)


@dataclass(frozen=True, eq=False)
class Answer:
    """A model's solution. Each array is snapshots × the block's columns or rows."""

    status: Ints
    values: dict[Columns, Floats]
    lazy_values: Sparse
    duals: dict[Rows | LazyRows, Sparse]
    """The rise in cost for a rise in the row's bound."""
    excess: dict[Rows | LazyRows, Sparse]
    """For relaxed rows: how far each lies above its upper bound, or (negative) below its lower."""
    tight: Mapping[LazyRows, Ints] = field(default_factory=dict)
    """Where it is known: lazy rows, among which are all that are on a bound in some snapshot."""
    gap: float = 0.0
    """With integers: the cost less the best bound on it."""
    stopped: bool = False
    """Whether the time limit ended the search before that gap was small enough."""
