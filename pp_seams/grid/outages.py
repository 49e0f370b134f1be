"""The outages against which a grid is kept secure, and the ratings that hold after them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from pp_seams.errors import counted, listing
from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    components,
    empty,
    field_values,
    incidence,
)
from pp_seams.grid.network import Network


def _no_names() -> pd.Index:
    return pd.Index(np.zeros(0, dtype=int))


@dataclass(frozen=True, eq=False)
class Outages:
    """By default there are none. A pair is an outage and a branch, `outage × branches + branch`."""

    names: pd.Index = field(default_factory=_no_names)
    branches: Sparse = field(default_factory=lambda: sparse.csr_array((0, 0)))
    """Outages × branches: those in service that each takes out."""
    opened: Sparse = field(default_factory=lambda: sparse.csr_array((0, 0)))
    """Likewise those that the power flow opens. See `opening`. A skipped outage has none."""
    reasons: pd.Index = field(default_factory=_no_names)
    """By outage: why it is skipped, or no text."""
    factor: float = 1.0
    """The emergency rating as a multiple of the normal one."""
    fixed_mw: Floats = empty(0)
    """By branch, if any has one: an emergency rating of its own. Others have NaN."""

    def __bool__(self) -> bool:
        return bool(self.opened.nnz)

    __getstate__ = field_values

    @cached_property
    def cache(self) -> dict[Network, Any]:
        """What a screening has learnt of a network. It serves every round and every chunk."""
        return {}

    @property
    def skipped(self) -> Bools:
        """By outage."""
        return np.diff(self.opened.indptr) == 0

    def rating_mw(self, normal_mw: Floats) -> Floats:
        """The emergency ratings that go with these normal ones."""
        scaled = normal_mw * self.factor
        if not len(self.fixed_mw):
            return scaled
        return np.where(np.isnan(self.fixed_mw), scaled, self.fixed_mw)


def opening(network: Network, branches: Sparse, used: Bools) -> tuple[Sparse, list[str]]:
    """What a power flow opens for each outage, and why an outage cannot be studied.

    An outage of several branches may cut off buses that are not `used`, such as the star point of a
    transformer. Those stay on one of the branches, which then carries nothing.
    """
    size, opened = np.diff(branches.indptr), sparse.csr_array(branches, dtype=float, copy=True)
    reasons = np.where(size == 0, "takes out no branch that is in service", "").astype(object)
    single, cut_off = np.flatnonzero(size == 1), _cut_off_by_bridges(network)
    for outage in single[np.isin(branches.indices[branches.indptr[single]], list(cut_off))]:
        reasons[outage] = _splits(network, cut_off[branches.indices[branches.indptr[outage]]])
    for outage in np.flatnonzero(size > 1):
        entries = slice(*branches.indptr[outage : outage + 2])
        opened.data[entries], reasons[outage] = _several(network, branches.indices[entries], used)
    opened.data[np.repeat(reasons != "", size)] = 0
    opened.eliminate_zeros()
    return opened, reasons.tolist()


def _several(network: Network, out: Ints, used: Bools) -> tuple[Bools, str]:
    closed = np.ones(len(network.branches), dtype=bool)
    closed[out] = False
    piece = components(len(used), network.from_bus[closed], network.to_bus[closed])
    live = np.bincount(piece, used) > 0
    for branch in out:
        one, other = piece[[network.from_bus[branch], network.to_bus[branch]]]
        if one != other and not (live[one] and live[other]):
            piece[piece == other], closed[branch] = one, True
            live[one] |= live[other]
    ends = piece[np.array([network.from_bus[out], network.to_bus[out]])]
    if (apart := ends[0] != ends[1]).any():
        smallest = min(ends[:, apart].ravel(), key=np.bincount(piece).__getitem__)
        return ~closed[out], _splits(network, np.flatnonzero(piece == smallest))
    return ~closed[out], "cuts off only buses with nothing on them" * bool(closed[out].all())


def _splits(network: Network, buses: Ints) -> str:
    shown = np.sort(buses[~network.star[buses]] if not network.star[buses].all() else buses)
    if len(shown) > 3:
        return f"splits the grid: it cuts off {counted(len(shown), 'bus', 'buses')}"
    return f"splits the grid: it cuts off bus {listing(network.buses.to_numpy()[shown])}"


def _cut_off_by_bridges(network: Network) -> dict[int, Ints]:
    """By branch that lies in no loop: the buses on its smaller side.

    In a depth-first tree, each other branch leads from a bus to one of its ancestors. Send a unit
    back along each, and the tree's branches that carry nothing are the bridges.
    """
    count, roots = len(network.buses), network.reference
    one, other = np.r_[network.from_bus, 0 * roots + count], np.r_[network.to_bus, roots]
    graph = sparse.csr_array((np.ones(len(one)), (one, other)), shape=(count + 1,) * 2)
    order, parent = csgraph.depth_first_order(graph, count, directed=False)
    place = np.argsort(order)
    below = np.where(place[one] > place[other], one, other)
    above, buses = one + other - below, np.arange(count)
    tree = incidence(buses, parent[:count], count + 1)[:, :count].T.tocsc()
    leaving = np.bincount(below, minlength=count + 1) - np.bincount(above, minlength=count + 1)
    crossing, size = spsolve(tree, np.c_[leaving[:count], np.ones(count)]).round().astype(int).T
    real = slice(len(network.branches))
    is_bridge = (parent[below[real]] == above[real]) & (crossing[below[real]] == 1)
    found = {}
    for branch in np.flatnonzero(is_bridge).tolist():
        bus = below[branch]
        root = roots[network.island[bus]]
        found[branch] = order[place[bus] : place[bus] + size[bus]]
        if 2 * size[bus] > size[root]:
            found[branch] = np.setdiff1d(order[place[root] :][: size[root]], found[branch])
    return found
