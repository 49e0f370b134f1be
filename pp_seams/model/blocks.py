"""Named blocks of rows on the bus injections.

A block reads `lower ≤ A p + Σ C x + offset ≤ upper`, where `p` is each bus's net injection into the
AC grid and `x` are variables. Its dual is the rise in cost for a rise in a row's bound, so the LMP
is `Σ Aᵀ dual` over all blocks.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pp_seams.errors import listing, megawatts, name
from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    dense,
    first_of_each,
    membership,
    product,
)
from pp_seams.grid.grid import Grid
from pp_seams.model.variables import LINKS

ZERO_PTDF = 1e-12
"""The tolerance below which a shift factor (PTDF) is rounding noise."""

_OR_SHED = ", or give value_of_lost_load to shed load instead"

Values = Callable[[str], Any]
"""Gives a variable's values by its name, as snapshots × elements."""


class Cause(NamedTuple):
    """Why rows cannot be met, as a clause, and what to do about it, as a sentence."""

    problem: str
    remedy: str


def or_shed(remedy: str) -> str:
    """A remedy, and the other way out."""
    return f"{remedy}{_OR_SHED}."


def remedy_with(value_of_lost_load: float | None, remedy: str) -> str:
    """A remedy, without that way out if it is open already."""
    return remedy if value_of_lost_load is None else remedy.replace(_OR_SHED, "")


def worst_first(excess: Floats) -> Ints:
    """The rows that are missed, in order of the MW by which they are."""
    return np.argsort(-np.abs(excess), kind="stable")[: np.count_nonzero(excess)]


class Block:
    """Rows that are too many to write out, of which few bind. `Written` is the simple kind.

    Attributes:
        name: A solution keeps the block's dual as `<name>_price`.
        labels: One for each row. Those of a limit are `(element, id)`.
        lower: The rows' bounds, as snapshots × rows. One snapshot stands for all.
        upper: Likewise.
        condition: What a wrong answer misses, in the words that go before a row's label.
        earns_rent: Whether it is a limit. If not, it is an equality that defines a variable.
    """

    name: str
    labels: pd.Index
    lower: Floats
    upper: Floats
    condition = "the limit or the shadow price of"
    earns_rent: bool = True

    def evaluate(self, injection: Floats, values: Values) -> Floats:
        """The value of every row, as snapshots × rows."""
        raise NotImplementedError

    def write(self, rows: Ints) -> "Written":
        """Some of the rows, written out."""
        raise NotImplementedError

    def explain(self, grid: Grid, excess: Floats, snapshot: int) -> Cause:
        """Word how far each row must lie above its upper bound or (negative) below its lower."""
        causes = []
        for row in worst_first(excess):
            bounds = self.upper if excess[row] > 0 else self.lower
            causes.append(self._miss(row, excess[row], bounds[snapshot % len(bounds), row]))
        total = f", {megawatts(np.abs(excess).sum())} in all" if len(causes) > 1 else ""
        return Cause(listing(causes, 5) + total, or_shed("Relax that"))

    def _miss(self, row: int, excess: float, bound: float) -> str:
        label = name(self.labels[row])
        return f"the {megawatts(bound)} bound of {label} is missed by {megawatts(abs(excess))}"


@dataclass(eq=False)
class Written(Block):
    """Rows that are written out. The solver has them from its first round.

    Attributes:
        on_buses: `A`, as rows × buses.
        terms: `C`, as rows × elements, by the variable's name.
        offset: By row: a constant, such as the flow that phase shifters drive.
        sums_to: Where rows sum to a balance, so that one row is redundant: by row, that balance.
        zone: Of rows that bids join: by row, a number that those of one area and island share.
    """

    name: str
    labels: pd.Index
    on_buses: Sparse | Floats
    lower: Floats
    upper: Floats
    terms: Mapping[str, Sparse] = field(default_factory=dict)
    offset: Floats | float = 0.0
    sums_to: Ints | None = None
    zone: Ints | None = None
    earns_rent: bool = True

    @classmethod
    def zero(cls, name: str, labels: pd.Index, on_buses: Sparse | Floats, **more: Any) -> Self:
        """Rows that must equal zero."""
        zero = np.zeros((1, len(labels)))
        return cls(name, labels, on_buses, zero, zero, **more)

    def evaluate(self, injection: Floats, values: Values) -> Floats:
        """The value of every row, as snapshots × rows."""
        return self.complete(product(injection, self.on_buses.T), values)

    def write(self, rows: Ints) -> "Written":
        """Some of the rows."""
        if np.array_equal(rows, np.arange(len(self.labels))):
            return self
        terms = {variable: matrix[rows] for variable, matrix in self.terms.items()}
        bounds = self.lower[:, rows], self.upper[:, rows]
        offset = np.broadcast_to(self.offset, len(self.labels))[rows]
        return Written(self.name, self.labels[rows], self.on_buses[rows], *bounds, terms, offset)

    def complete(self, from_buses: Floats, values: Values) -> Floats:
        """The value of every row, given `A p`."""
        terms = (dense(values(variable) @ matrix.T) for variable, matrix in self.terms.items())
        return sum(terms, from_buses + self.offset)


class Balance(Written):
    """`Σ p + terms = 0` in each group of buses, labelled by its first. The dual is `λ`."""

    condition = "the scheduled export of the area of bus"

    @classmethod
    def of(cls, grid: Grid, group: Ints, **terms: Sparse) -> Self:
        """The balance of each group. `group` numbers the buses, and no group spans two islands."""
        first = grid.network.buses[first_of_each(group)].rename(None)
        return cls.zero("energy", first, membership(group, len(first)), terms=terms)

    def explain(self, grid: Grid, excess: Floats, snapshot: int) -> Cause:
        """Word what each island lacks, or has too much."""
        network, causes = grid.network, []
        islands = network.island[network.buses.get_indexer(self.labels)]
        by_island = np.bincount(islands, excess).astype(float)
        for island in worst_first(by_island):
            place = grid.place_of((network.island == island) & ~network.star)
            amount = megawatts(abs(by_island[island]))
            causes.append(
                f"supply in {place} is {amount} short of its load"
                if by_island[island] < 0
                else f"the least supply in {place} is {amount} more than its load"
            )
        remedy = "Lower the units' minimum outputs, or take some out of service."
        short = (by_island < 0).any()
        return Cause(listing(causes, 5), or_shed("Add or connect supply") if short else remedy)


class FlowLimits(Block):
    """`lower ≤ S p + f_shift ≤ upper` on the grid's monitored flows. The dual is `−μ`.

    `S` is the matrix of shift factors, or PTDF. A design that sees the flows otherwise has a
    subclass with its own `evaluate` and `write`, in which `real` is false.
    """

    name, real = "flow", True

    def __init__(self, grid: Grid) -> None:
        self.grid, self.labels = grid, grid.monitored
        self.lower, self.upper = grid.monitored_range

    def see_only(self, seen: Bools) -> None:
        """Lift the limits of the monitored flows that the design's model lacks."""
        self.seen = seen
        self.lower = np.where(seen, self.lower, -np.inf)
        self.upper = np.where(seen, self.upper, np.inf)

    @property
    def operator(self) -> Ints:
        """By branch: who keeps it secure against outages, or -1 if nobody does."""
        return np.full(len(self.grid.network.branches), 0 if self.real else -1)

    def secures(self, pairs: Ints) -> Bools:
        """By number of a pair: whether one operator has its branch and all of its outage."""
        opened, operator = self.grid.outages.opened, self.operator
        outage, branch = np.divmod(pairs, len(operator))
        count, own = np.diff(opened.indptr)[outage], operator[branch]
        total, squares = ((opened @ operator**power)[outage] for power in (1, 2))
        return (own >= 0) & (total == count * own) & (squares == count * own**2)

    def evaluate(self, injection: Floats, values: Values) -> Floats:
        """Every monitored flow, by a power flow."""
        return self.grid.monitored_mw(self.grid.network.flows(injection), values(LINKS))

    def write(self, rows: Ints) -> Written:
        """Some limits as rows of shift factors."""
        shifted = self.grid.monitored_branches[rows] @ self.grid.network.shifter_flow
        return self._written(rows, self.grid.monitored_factors(rows), shifted)

    def _written(self, rows: Ints, factors: Floats, shifted: Floats, **own: Sparse) -> Written:
        factors[np.abs(factors) < ZERO_PTDF] = 0
        terms = {LINKS: self.grid.monitored_links[rows], **own}
        bounds = self.lower[:, rows], self.upper[:, rows]
        return Written(self.name, self.labels[rows], factors, *bounds, terms, shifted)

    def explain(self, grid: Grid, excess: Floats, snapshot: int) -> Cause:
        """Where only ratings are short, a price for more of them is a way out."""
        cause = super().explain(grid, excess, snapshot)
        if grid.overload_price is not None or excess[grid.rated_branch < 0].any():
            return cause
        return Cause(cause.problem, or_shed("Relax that, give overload_price to buy more rating"))

    def _miss(self, row: int, excess: float, bound: float) -> str:
        network, label, amount = self.grid.network, self.labels[row], megawatts(abs(excess))
        if row < len(network.branches):
            one, other = network.buses[[network.from_bus[row], network.to_bus[row]]]
            limit = f"the {megawatts(abs(bound))} limit of {name(label)}"
            return f"{limit} (bus {one} to {other}) is {amount} short"
        if row in self.grid.pair_rows:
            pair = self.grid.limits.pairs[row - len(self.labels)]
            outage, branch = divmod(int(pair), len(network.branches))
            short = FlowLimits._miss(self, branch, excess, bound)
            return f"{short} after the outage of {self.grid.outages.names[outage]}"
        if label[0] == "schedule":
            side = "more" if excess > 0 else "less"
            schedule = f"its {megawatts(bound)} schedule"
            return f"area {label[1]} must export {amount} {side} than {schedule}"
        return super()._miss(row, excess, bound)
