"""Limits on signed sums of flows."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    Timed,
    element_index,
    empty,
    side_by_side,
)


@dataclass(frozen=True, eq=False)
class Limits:
    """Rows like a branch's own, each on a signed set of branches and links."""

    index: pd.MultiIndex
    branches: Sparse
    links: Sparse
    min_mw: Timed[Floats]
    max_mw: Timed[Floats]
    listed: tuple[int, ...] = ()
    """The rows whose branches were named one by one. The others hold all that joins some areas."""
    pairs: Ints = empty(0, dtype=np.int64)
    """The last rows are pairs of an outage and a branch, and these are their numbers."""

    @classmethod
    def none(cls, branches: int, links: int) -> Self:
        """No limits, for a grid with this many branches and links."""
        index, mw = element_index({"interface_limit": []}), np.zeros((1, 0))
        return cls(index, sparse.csr_array((0, branches)), sparse.csr_array((0, links)), mw, mw)

    @property
    def by_branch(self) -> Bools:
        """By row: whether it names branches, so that only a market that sees those can hold it."""
        listed = np.isin(np.arange(len(self.index)), self.listed)
        return listed & (abs(self.branches).sum(axis=1) > 0)

    def are(self, element: str) -> Bools:
        """By row: whether it is of this kind, such as `"schedule"`."""
        return self.index.get_level_values(0) == element

    def only(self, rows: Ints) -> "Limits":
        """Some of the rows. Those of pairs must come last."""
        pairs = rows - (len(self.index) - len(self.pairs))
        return Limits(
            self.index[rows].remove_unused_levels(),
            self.branches[rows],
            self.links[rows],
            self.min_mw[:, rows],
            self.max_mw[:, rows],
            tuple(np.flatnonzero(np.isin(rows, self.listed)).tolist()),
            self.pairs[pairs[pairs >= 0]],
        )

    def followed_by(self, other: "Limits") -> "Limits":
        """These limits and then the others."""
        assert not len(self.pairs) or len(other.pairs) == len(other.index)
        return Limits(
            self.index.append(other.index) if len(self.index) else other.index,
            sparse.vstack([self.branches, other.branches], format="csr"),
            sparse.vstack([self.links, other.links], format="csr"),
            side_by_side([self.min_mw, other.min_mw]),
            side_by_side([self.max_mw, other.max_mw]),
            self.listed + tuple(len(self.index) + row for row in other.listed),
            np.r_[self.pairs, other.pairs],
        )
