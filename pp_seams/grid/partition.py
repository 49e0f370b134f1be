"""A graph cut into connected parts of like size, across few edges.

The graph is halved again and again. Each halving lines the vertices up along several smooth
directions, holds the two ends of each line, and finds the minimum cut between them by a maximum
flow. Then pairs of neighbouring parts are merged and halved anew, wherever that is better. It is a
heuristic without chance: the same arrays give the same parts.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, membership
from pp_seams.grid.canonical import hashed

SIZE_TOLERANCE = 0.15
"""The share by which a part may miss the mean size, to save edges."""
_SMOOTHINGS = np.repeat([1, 2, 3], [6, 4, 2])
"""For each direction: how often the inverse Laplacian smooths it."""
_MANY_PARTS = 25
"""From here on, each pair of parts is tried along fewer directions, to save time."""
_PASSES = 4
"""The most passes over the pairs of neighbouring parts."""


class _Score(NamedTuple):
    """Of a halving. The least is the best."""

    excess: float
    """How far the sizes lie beyond the tolerance."""
    cut: int
    imbalance: float


def partition(graph: Sparse, size: Ints, count: int) -> Ints:
    """The part of each vertex, or -1 in a component that is too small for a part of its own.

    `graph` is symmetric, counts the edges between two vertices, and has at least `count` vertices.
    """
    component = csgraph.connected_components(graph, directed=False)[1]
    seats, part = _seats(component, size, count), np.full(len(size), -1)
    for at in np.flatnonzero(seats):
        inside = np.flatnonzero(component == at)
        piece = graph[inside][:, inside], size[inside]
        part[inside] = part.max() + 1 + _improved(*piece, _split(*piece, int(seats[at])))
    return part


def _seats(component: Ints, size: Ints, count: int) -> Ints:
    """The parts that each component gets, by Sainte-Laguë's rule."""
    total, room = np.bincount(component, size), np.bincount(component)
    seats = np.zeros(len(total), dtype=int)
    claims = [(-total[at], at) for at in np.argsort(-total, kind="stable")[:count]]
    for _ in range(count):
        at = heapq.heappop(claims)[1]
        seats[at] += 1
        if seats[at] < room[at]:
            heapq.heappush(claims, (-total[at] / (2 * seats[at] + 1), at))
    return seats


def _split(graph: Sparse, size: Ints, count: int) -> Ints:
    """The parts of a connected graph, by halving."""
    part = np.zeros(len(size), dtype=int)
    waiting = [(np.arange(len(size)), count)]
    tolerance = SIZE_TOLERANCE / max(1, np.ceil(np.log2(count)))
    while waiting:
        inside, parts = waiting.pop()
        if parts in (1, len(inside)):
            part[inside] += np.arange(parts)
            continue
        weight = size[inside]
        target = weight.sum() * (parts // 2) / parts
        goal = _Goal(target, target * (1 - tolerance), target * (1 + tolerance))
        side = _halved(graph[inside][:, inside], weight, goal)
        fair = round(parts * weight[side].sum() / weight.sum())
        first = int(np.clip(fair, max(1, parts - (~side).sum()), min(parts - 1, side.sum())))
        part[inside[~side]] += first
        waiting += [(inside[side], first), (inside[~side], parts - first)]
    return part


def _improved(graph: Sparse, size: Ints, part: Ints) -> Ints:
    """The parts after each pair of neighbours has shared out its vertices anew."""
    count = int(part.max()) + 1
    mean, changed = size.sum() / count, np.full(count, count > 2)
    smoothings = _SMOOTHINGS[:: min(1 + count // _MANY_PARTS, 6)]
    for _ in range(_PASSES):
        by_part = membership(part, count)
        pairs = np.column_stack(sparse.triu(by_part @ graph @ by_part.T, 1).tocsr().nonzero())
        pairs, changed = pairs[changed[pairs].any(axis=1)], np.zeros(count, dtype=bool)
        for one, other in pairs[np.lexsort(pairs.T)]:
            inside = np.flatnonzero((part == one) | (part == other))
            piece, weight, side = graph[inside][:, inside], size[inside], part[inside] == one
            if len(inside) == 2 or not piece[side][:, ~side].nnz:
                continue
            half = weight.sum() / 2
            room = max(0.0, SIZE_TOLERANCE * mean - abs(half - mean))
            goal = _Goal(half, half - room, half + room)
            new = _halved(piece, weight, goal, smoothings)
            if goal.score(piece, weight, new) < goal.score(piece, weight, side):
                part[inside], changed[[one, other]] = np.where(new, one, other), True
    return part


class _Goal(NamedTuple):
    """The size that one side of a halving should have."""

    target: float
    least: float
    most: float

    def score(self, graph: Sparse, size: Ints, side: Bools) -> _Score:
        """How good a side is."""
        total = size[side].sum()
        excess = max(0.0, self.least - total, total - self.most)
        return _Score(round(excess, 6), (graph @ ~side)[side].sum(), abs(total - self.target))


def _halved(graph: Sparse, size: Ints, goal: _Goal, smoothings: Ints = _SMOOTHINGS) -> Bools:
    """The best side that was found. It is connected, and so is the rest."""
    edges, sides = graph.tocoo(), {}
    for direction in _directions(graph, size, smoothings).T:
        order = np.argsort(direction, kind="stable")
        reached = np.cumsum(size[order])
        first = np.clip(np.searchsorted(reached, goal.least) + 1, 1, len(size) - 1)
        last = np.clip(np.searchsorted(reached, goal.most, "right"), first, len(size) - 1)
        side = _minimum_cut(edges, order[:first], order[last:])
        sides[side.tobytes()] = side
    whole = [_connected(edges, size, side) for side in sides.values()]
    return min([*whole, *(~side for side in whole)], key=lambda side: goal.score(graph, size, side))


def _directions(graph: Sparse, size: Ints, smoothings: Ints) -> Floats:
    """Vertices × directions: fixed noise, smoothed into mixes of the Laplacian's lowest modes.

    Eigenvectors would do as well, but those of a repeated eigenvalue turn with any rounding.
    """
    factors = linalg.splu(csgraph.laplacian(graph.astype(float)).tocsc()[1:, 1:])
    values = hashed(np.arange(len(size) * len(smoothings))).reshape(len(size), -1) / 2.0**64
    for done in range(smoothings.max()):
        rough = done < smoothings
        pushed = size[:, None] * (values[:, rough] - size @ values[:, rough] / size.sum())
        values[0, rough], values[1:, rough] = 0.0, factors.solve(pushed[1:])
    return np.round(values / np.abs(values).max(axis=0).clip(min=1e-300), 9)


def _minimum_cut(edges: sparse.coo_array, sources: Ints, sinks: Ints) -> Bools:
    """The side of the sources, in a cut that parts them from the sinks across the fewest edges."""
    node = np.full(edges.shape[0], -1, np.int32)
    node[sources], node[sinks] = 0, 1
    count = 2 + (free := node < 0).sum()
    if count == 2:
        return node == 0
    node[free] = np.arange(2, count)
    start, end = node[edges.row], node[edges.col]
    kept = start != end
    entries = edges.data[kept].astype(np.int32), (start[kept], end[kept])
    capacity = sparse.csr_array(entries, shape=(count, count))
    spare = capacity - csgraph.maximum_flow(capacity, 0, 1).flow
    spare.eliminate_zeros()
    return np.isin(node, csgraph.breadth_first_order(spare, 0, return_predecessors=False))


def _connected(edges: sparse.coo_array, size: Ints, side: Bools) -> Bools:
    """Each side in turn keeps its largest piece, and hands the other pieces over."""
    for _ in "this side", "the other":
        kept = side[edges.row] == side[edges.col]
        inner = sparse.csr_array(
            (edges.data[kept], (edges.row[kept], edges.col[kept])), edges.shape
        )
        count, piece = csgraph.connected_components(inner, directed=False)
        if count == 2:
            break
        side = piece != np.bincount(piece, size * side).argmax()
    return side
