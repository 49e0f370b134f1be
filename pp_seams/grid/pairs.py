"""Pairs of an outage and a branch as rows of a grid's limits, which come after all others."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import name
from pp_seams.grid.arrays import Ints, element_index
from pp_seams.grid.grid import Grid
from pp_seams.grid.limits import Limits
from pp_seams.grid.lodf import Lodf, Pairs

CONTINGENCY = "contingency"
"""The element of a pair's label."""


def with_pairs(grid: Grid, pairs: Pairs | Ints) -> Grid:
    """The grid with more pairs. If only their numbers are given, those are in rising order."""
    if not isinstance(pairs, Pairs):
        pairs = Lodf(grid.network, grid.outages.opened).pairs(pairs)
    if not (count := len(pairs.number)):
        return grid
    most = grid.emergency_mw[:, pairs.branch]
    index = element_index({CONTINGENCY: pair_names(grid, pairs.number)})
    none = sparse.csr_array((count, len(grid.links.index)))
    rows = Limits(index, pairs.rows, none, -most, most, tuple(range(count)), pairs.number)
    return replace(grid, limits=grid.limits.followed_by(rows))


def without_pairs(grid: Grid, but: Ints | None = None) -> Grid:
    """The grid with its outages, and none of the pairs that were found but those at some places."""
    limits = grid.limits
    if not len(limits.pairs):
        return grid
    first, but = len(limits.index) - len(limits.pairs), np.arange(0) if but is None else but
    kept, none = limits.only(np.r_[np.arange(first), first + but]), np.zeros((1, 0))
    kept = kept if len(kept.index) else replace(kept, min_mw=none, max_mw=none)
    return replace(grid, limits=kept)


def pair_names(grid: Grid, numbers: Ints) -> pd.Index:
    """Such as "line 3 after line 7"."""
    outage, branch = np.divmod(numbers, len(grid.network.branches))
    both = zip(grid.network.branches[branch], grid.outages.names[outage].tolist(), strict=True)
    return pd.Index([f"{name(one)} after {other}" for one, other in both], dtype=object)
