"""Array types and small array helpers.

An array that can vary in time has a leading snapshot axis, of length 1 where it does not vary.
The large ones are in column order, which SciPy's sparse products take and give without a copy.
Arithmetic on arrays of mixed order is several times slower.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import field, fields, is_dataclass
from typing import Annotated, Any, TypeAlias, TypeVar, get_origin

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = Any
"""A boolean array. NumPy's own types cannot tell that `any(axis=...)` returns one."""
Sparse: TypeAlias = sparse.csr_array
Snapshots: TypeAlias = Ints | slice

Record = TypeVar("Record")

ZERO_MW = 1e-9
"""The tolerance below which power is rounding noise, and counts as zero."""
UNLIMITED_MW = 1e5
"""A range this wide stands for no limit. Where MW are shared pro rata, it counts as this."""

MANY_SNAPSHOTS = 48
"""From here on it pays to prepare a matrix for all snapshots at once."""
_DENSE_SHARE = 0.1
"""The share of nonzeros from which a product is quicker with a dense matrix."""


Timed: TypeAlias = Annotated[Record, "timed"]
"""Marks a dataclass field that has the snapshot axis, or that holds fields which have it."""


def empty(*shape: int, dtype: type = float) -> Any:
    """A dataclass field whose default is an array without elements."""
    return field(default_factory=lambda: np.zeros(shape, dtype))


def field_values(record: Any) -> dict[str, Any]:
    """A dataclass's fields by name. As `__getstate__`, it keeps cached values out of a pickle."""
    return {item.name: getattr(record, item.name) for item in fields(record)}


def timed_fields(record: Any) -> dict[str, Any]:
    """The values of a dataclass's `Timed` fields."""
    timed = (item.name for item in fields(record) if get_origin(item.type) is Annotated)
    return {name: getattr(record, name) for name in timed}


def take(record: Record, snapshots: Snapshots) -> Record:
    """A dataclass with its `Timed` fields cut down to some snapshots. It is not checked again."""
    cut = {
        name: (take if is_dataclass(value) else during)(value, snapshots)
        for name, value in timed_fields(record).items()
    }
    part = object.__new__(type(record))
    vars(part).update(field_values(record) | cut)
    return part


def during(values: Any, snapshots: Snapshots) -> Any:
    """Some snapshots of an array, or of named ones. A constant array keeps its one row.

    A dense part is always laid out alike, since the last digit of a product depends on the layout.
    """
    if isinstance(values, dict):
        return {name: during(array, snapshots) for name, array in values.items()}
    if values.shape[0] == 1:
        return values
    if not isinstance(values, np.ndarray):
        return values[snapshots]
    if values.flags.f_contiguous and not isinstance(snapshots, slice):
        return values.T.take(np.arange(len(values))[snapshots], axis=-1).T
    return np.asfortranarray(values[snapshots])


def keep_freed_memory() -> None:
    """Spare a long series the page faults of arrays that it frees and makes again in each chunk.

    The C library of Linux keeps twice the largest block that was freed so far, up to 32 MB.
    """
    np.empty(32_000_000, dtype=np.uint8)


def weighted_sum(weights: Floats, values: Floats | Sparse) -> Floats:
    """The sum over snapshots, also of an array that does not vary."""
    if values.shape[0] == 1:
        return weights.sum(keepdims=True) @ values if weights.any() else np.zeros(values.shape[1])
    # A rating can be infinite, and zero times that is not a number.
    return weights @ values if weights.all() else weights[weights > 0] @ values[weights > 0]


def side_by_side(blocks: Sequence[Floats]) -> Floats:
    """Join arrays along the element axis, repeating the constant ones only if another varies."""
    blocks = [block for block in blocks if block.shape[1]] or blocks[:1]
    count = max(len(block) for block in blocks)
    return np.hstack([np.broadcast_to(block, (count, block.shape[1])) for block in blocks])


def stacked(blocks: Sequence[Any]) -> Any:
    """Join dense or sparse arrays along the snapshot axis."""
    is_sparse = sparse.issparse(blocks[0])
    return sparse.vstack(blocks, "csr") if is_sparse else np.asfortranarray(np.concat(blocks))


def dense(values: Any) -> Floats:
    """A dense array, from one that may be sparse."""
    return values.toarray() if sparse.issparse(values) else values


def product(values: Floats, matrix: Floats | Sparse) -> Floats:
    """`values @ matrix` in column order. For many rows, a well-filled matrix is quicker dense."""
    filled = matrix.size >= _DENSE_SHARE * np.prod(matrix.shape)
    return ((dense(matrix) if filled and len(values) >= MANY_SNAPSHOTS else matrix).T @ values.T).T


def membership(group: Ints, count: int, weight: Floats | float = 1.0) -> Sparse:
    """Groups × members, so that a product sums by group. Group -1 is no group."""
    ends = np.bincount(group + 1, minlength=count + 1).cumsum()
    members = np.argsort(group, kind="stable")[ends[0] :]
    values = np.broadcast_to(weight, group.shape)[members]
    return sparse.csr_array((values, members, ends - ends[0]), shape=(count, len(group)))


def numbered(chosen: Bools) -> Ints:
    """By element: its number among the chosen ones, or -1."""
    return np.where(chosen, np.cumsum(chosen) - 1, -1)


def ratio(amount: Floats, base: Floats, otherwise: float = 0.0) -> Floats:
    """`amount / base` where the base is not zero."""
    out = np.full(np.broadcast_shapes(np.shape(amount), np.shape(base)), otherwise)
    return np.divide(amount, base, out=out, where=base != 0)


def least_distance(rows: Floats, least: Floats) -> Floats:
    """The shortest `z` with `rows @ z ≥ least`, or NaN if there is none, by Lawson and Hanson."""
    from scipy.optimize import nnls  # slow to import and seldom needed

    matrix, target = np.vstack([rows.T, least]), np.r_[np.zeros(rows.shape[1]), 1.0]
    gap = matrix @ nnls(matrix, target, maxiter=100 * max(matrix.shape))[0] - target
    return -gap[:-1] / (gap[-1] if gap[-1] <= -1e-14 else np.nan)


def without_noise(values: Floats, tolerance: float = ZERO_MW) -> Floats:
    """Zero in place of what lies within the tolerance of it."""
    return np.where(np.abs(values) > tolerance, values, 0.0)


def ever_outside(values: Floats, lower: Floats, upper: Floats) -> Ints:
    """The elements that are out of their range, or not a number, in some snapshot."""
    return np.flatnonzero(~((lower <= values) & (values <= upper)).all(axis=0))


def incidence(one_end: Ints, other_end: Ints, count: int) -> Sparse:
    """Edges × vertices: +1 at an edge's one end and −1 at its other."""
    return arc_matrix(one_end, other_end, count).T.tocsr()


def arc_matrix(tail: Ints, head: Ints, count: int) -> Sparse:
    """Vertices × arcs: +1 at an arc's tail and −1 at its head. Vertex -1 is none."""
    return membership(tail, count) - membership(head, count)


def crossed(pairs: Ints, ends: Ints) -> Sparse:
    """Pairs × edges, both given as 2 × n groups: +1 for an edge along a pair, and −1 against it."""
    count = 1 + max(pairs.max(initial=0), ends.max(initial=0))
    known = pd.Index(pairs[0] * count + pairs[1])
    along, against = (known.get_indexer(one * count + other) for one, other in (ends, ends[::-1]))
    return arc_matrix(along, against, len(known))


def arc_ends(matrix: Sparse) -> tuple[Ints, Ints]:
    """By column of a network's matrix: the row of its +1 and that of its −1, or -1 for none."""
    ends, row = np.full((2, matrix.shape[1]), -1), np.arange(matrix.shape[0])
    ends[(matrix.data < 0).view(np.int8), matrix.indices] = np.repeat(row, np.diff(matrix.indptr))
    return ends[0], ends[1]


def components(count: int, one_end: Ints, other_end: Ints) -> Ints:
    """The connected component of each vertex of an undirected graph."""
    graph = sparse.coo_array((np.ones(len(one_end)), (one_end, other_end)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]


def first_of_each(group: Ints, preferred: Bools | None = None) -> Ints:
    """The first member of each group, taken from the preferred ones if it has any."""
    order = np.arange(len(group)) if preferred is None else np.argsort(~preferred, kind="stable")
    return order[np.unique(group[order], return_index=True)[1]]


def alike(*arrays: Any) -> list[Ints]:
    """The snapshots in groups, within which each of these arrays has equal rows."""
    groups = defaultdict[tuple[bytes, ...], list[int]](list)
    for at, rows in enumerate(zip(*arrays, strict=True)):
        groups[tuple(row.tobytes() for row in rows)].append(at)
    return [np.array(group) for group in groups.values()]


def element_index(ids: dict[str, Any]) -> pd.MultiIndex:
    """The index `(element, id)` of several element tables, one after another."""
    parts = [np.asarray(part) for part in ids.values()]
    filled = [part for part in parts if len(part)] or [np.array([], dtype=int)]
    if len({part.dtype.kind for part in filled}) > 1:
        filled = [part.astype(object) for part in filled]
    id_codes, id_levels = pd.factorize(np.concatenate(filled), sort=True)
    elements = sorted(ids)
    codes = np.repeat([elements.index(element) for element in ids], [len(part) for part in parts])
    return pd.MultiIndex([elements, id_levels], [codes, id_codes], names=["element", "id"])
