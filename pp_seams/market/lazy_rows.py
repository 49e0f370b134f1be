"""A block as the solver's lazy rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Floats, Ints, Sparse, membership
from pp_seams.market.blocks import Block
from pp_seams.solver import Columns, Rows

if TYPE_CHECKING:
    from pp_seams.market.problem import Case


@dataclass(frozen=True, eq=False)
class LazyBlock:
    """The rows of a block, of which those are brought in that leave the range `least` to `most`.

    One variable widens both bounds of a soft row. That takes two rows: the upper bound stays in
    the block's own place, and the lower one follows after all of those.

    Attributes:
        widening: The block's rows × the case's `slack` columns.
    """

    case: "Case"
    block: Block
    least: Floats
    most: Floats
    widening: Sparse | None = None

    @cached_property
    def source(self) -> Ints:
        """By row: the block's row that it stands for."""
        return np.r_[np.arange(self.least.shape[1]), self._soft]

    @cached_property
    def lower(self) -> Floats:
        """Snapshots × rows."""
        if not len(self._soft):
            return self.least
        lower = self.least[:, self.source]
        lower[:, self._soft] = -np.inf
        return lower

    @cached_property
    def upper(self) -> Floats:
        """Snapshots × rows."""
        if not len(self._soft):
            return self.most
        return np.hstack([self.most, np.full((len(self.most), len(self._soft)), np.inf)])

    def evaluate(self, values: Mapping[Columns, Floats], snapshots: Ints) -> Floats:
        """The value of every row."""
        injection = self.case.injection(values, snapshots)
        value = self.block.evaluate(injection, self.case.by_name(values).__getitem__)
        if not len(self._soft):
            return value
        return value[:, self.source] + values[self.case.slack] @ self._slack_terms.T

    def write(self, rows: Ints) -> Rows:
        """Some rows, on the columns."""
        source = self.source[rows]
        written = self.case.translate(self.block.write(source))
        if not len(self._soft):
            return written
        extra, soft = rows >= self.least.shape[1], np.isin(rows, self._soft)
        return Rows(
            {**written.terms, self.case.slack: self._slack_terms[rows]},
            np.where(soft, -np.inf, written.lower),
            np.where(extra, np.inf, written.upper),
        )

    def fold(self, values: Sparse) -> Sparse:
        """Snapshots × the block's rows, from duals or excesses by row."""
        if not len(self._soft):
            return values
        return values @ membership(self.source, self.least.shape[1]).T

    def unfold(self, dual: Sparse) -> Sparse:
        """The inverse of `fold`, for duals."""
        if not len(self._soft):
            return dual
        at_lower = dual[:, self._soft].maximum(0)
        rest = dual - at_lower @ membership(self._soft, dual.shape[1]).T
        return sparse.hstack([rest, at_lower], "csr")

    @cached_property
    def _soft(self) -> Ints:
        if self.widening is None:
            return np.zeros(0, dtype=int)
        return np.flatnonzero(np.diff(self.widening.indptr))

    @cached_property
    def _slack_terms(self) -> Sparse:
        assert self.widening is not None
        return sparse.vstack([-self.widening, self.widening[self._soft]], "csr")
