"""The reactances with which the network of ties, on its own, carries the real flows."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from pp_seams.grid.arrays import Bools, Floats, Ints, incidence, least_distance

_LEAST = 1e-6
"""The smallest part of its own reactance that a tie keeps."""
_BLOCK_CELLS = 1_000_000


def parallel_reactances(group: Ints, reactance: Floats, count: int) -> Floats:
    """One positive reactance for each group of ties. A DC link's own is infinite.

    Groups without a usable one get a stand-in: the median for DC links alone, and a thousandth of
    the least for a closed switch.
    """
    size = np.abs(reactance)
    usable = size[(size > 0) & np.isfinite(size)]
    usable = usable if len(usable) else np.ones(1)
    susceptance = np.bincount(group, 1 / np.where(size > 0, size, usable.min() / 1e3), count)
    return 1 / np.where(susceptance > 0, susceptance, 1 / np.median(usable))


def fit_reactances(
    from_node: Ints, to_node: Ints, reactance: Floats, flow_mw: Floats
) -> tuple[Floats, Bools]:
    """The reactances by snapshot, and the snapshots in which none fit and the given ones stay.

    With `r` the ratios of new to given reactances, minimise `Σ (r − 1)²` such that `r > 0` and the
    angle drops `r × reactance × flow` sum to zero round every loop.
    """
    ties, nodes = len(reactance), np.r_[from_node, to_node].max() + 1
    if ties < nodes:
        return reactance[None], np.zeros(len(flow_mw), dtype=bool)
    loops = linalg.null_space(incidence(from_node, to_node, nodes).toarray().T).T
    loops[np.abs(loops) < 1e-12] = 0  # or rounding would put radial ties on a loop

    circling = _circling(from_node, to_node, flow_mw, nodes)
    ratios = np.ones(flow_mw.shape)
    fitting = np.flatnonzero(~circling)
    for block in np.array_split(fitting, 1 + len(fitting) * ties**2 // _BLOCK_CELLS):
        drops = loops * (reactance * flow_mw[block])[:, None]
        allowed = np.eye(ties) - np.linalg.pinv(drops, rtol=1e-13) @ drops
        ratios[block] = allowed.sum(axis=2)
        for at in np.flatnonzero(ratios[block].min(axis=1) < _LEAST):
            ratios[block[at]] = _nearest_positive(allowed[at])
    circling |= ~np.isfinite(ratios).all(axis=1)
    return reactance * np.where(circling[:, None], 1.0, ratios), circling


def _circling(from_node: Ints, to_node: Ints, flow_mw: Floats, nodes: int) -> Bools:
    """By snapshot: whether a loop has flow in only one sense, which no angles can drive."""
    first = np.arange(len(flow_mw))[:, None] * nodes
    one, other = first + from_node, first + to_node
    forward, backward = flow_mw >= 0, flow_mw <= 0
    ends = np.r_[one[forward], other[backward]], np.r_[other[forward], one[backward]]
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(flow_mw) * nodes,) * 2)
    ring = csgraph.connected_components(graph, connection="strong")[1]
    return ((ring[one] == ring[other]) & (flow_mw != 0)).any(axis=1)


def _nearest_positive(allowed: Floats) -> Floats:
    """The ratios nearest to 1 in the range of a projection that are all `_LEAST` or more.

    They are NaN if a flow is so near zero that, within rounding, the others circle.
    """
    nearest = allowed.sum(axis=1)
    return np.maximum(nearest + allowed @ least_distance(allowed.T, _LEAST - nearest), _LEAST)
