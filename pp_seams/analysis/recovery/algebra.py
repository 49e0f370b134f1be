"""The set of multipliers that meet some equations and inequalities."""

import numpy as np
from scipy import linalg, sparse

from pp_seams.analysis.recovery.messages import Equations, Inequalities, Solutions
from pp_seams.errors import NotConvergedError
from pp_seams.grid.arrays import Bools, Floats, least_distance
from pp_seams.solver import Status
from pp_seams.solver.backends import Simplex
from pp_seams.solver.standard_form import StandardForm

CLOSED_RANGE = 1e-7
"""A range of prices that is no wider than this is one price."""
_NO_EFFECT = 1e-9
"""Rows are made of shift factors and weights, of order 1. Below this, they hold only rounding."""


def combined(first: Equations, second: Equations) -> Equations:
    """A triangular system with the solutions that both have in common.

    The rotation mixes the rows, and leaves their rank to be judged once, when all are in. An
    operator that judged it alone would blow up the rounding in directions that it barely sees.
    """
    stacked = np.vstack([np.column_stack(first), np.column_stack(second)])
    triangle = np.asarray(np.linalg.qr(stacked, mode="r"))[: first.rows.shape[1]]
    return Equations(triangle[:, :-1], triangle[:, -1])


def solutions(equations: Equations) -> Solutions:
    """The solution nearest to zero, and the directions in which the others lie."""
    rows, values = equations
    # The default driver is faster, but now and then fails on matrices of low rank.
    try:
        left, sizes, right = np.linalg.svd(rows, full_matrices=len(rows) < rows.shape[1])
    except np.linalg.LinAlgError:
        left, sizes, right = linalg.svd(rows, lapack_driver="gesvd")
    rank = int((sizes > _NO_EFFECT).sum())
    point = (values @ left[:, :rank] / sizes[:rank]) @ right[:rank]
    return Solutions(point, right[rank:].T)


def inverse(rows: Floats) -> Floats:
    """The map from the values of some equations to the solution that `solutions` gives."""
    return linalg.pinv(rows, atol=_NO_EFFECT, rtol=0)


def moves(rows: Floats) -> Bools:
    """By row of effects, one for each direction: whether any is more than rounding."""
    return np.abs(rows).max(axis=1, initial=0) > 10 * _NO_EFFECT


def tightest(inequalities: Inequalities) -> Inequalities:
    """The same set, with one row of length 1 for each direction that is bounded."""
    kept = moves(inequalities.rows)
    rows, floor, ceiling = (array[kept] for array in inequalities)
    if not len(rows):
        return Inequalities(rows, floor, ceiling)
    length = np.linalg.norm(rows, axis=1)
    leading = (np.abs(rows) > 1e-3 * length[:, None]).argmax(axis=1)
    scale = length * np.sign(rows[np.arange(len(rows)), leading])
    rows, ends = rows / scale[:, None], np.array([floor, ceiling]) / scale
    floor, ceiling = np.where(scale > 0, ends, ends[::-1])

    rounded = np.ascontiguousarray(rows.round(11) + 0.0)
    key = rounded.view(f"V{rounded.itemsize * rounded.shape[1]}").ravel()
    order = np.argsort(key, kind="stable")
    starts = np.flatnonzero(np.r_[True, key[order][1:] != key[order][:-1]])
    return Inequalities(
        rows[order[starts]],
        np.maximum.reduceat(floor[order], starts),
        np.minimum.reduceat(ceiling[order], starts),
    )


def narrowed(found: Solutions, inequalities: Inequalities) -> Solutions:
    """The smallest solution within the inequalities, and the directions in which they leave room.

    Inequalities can pin a price as well as an equation does: take a free bid each way, both idle.
    """
    point, directions = found
    while directions.shape[1]:
        rows, floor, ceiling = inequalities = tightest(inequalities)
        if (pinned := ceiling - floor <= CLOSED_RANGE).any():
            values = (floor[pinned] + ceiling[pinned]) / 2
        else:
            inside, pinned = _deepest_point(inequalities)
            if not pinned.any():
                return Solutions(point + directions @ _nearest(inequalities, inside), directions)
            values = rows[pinned] @ inside
        step, left = solutions(Equations(rows[pinned], values))
        point, directions = point + directions @ step, directions @ left
        inequalities = Inequalities(rows @ left, floor - rows @ step, ceiling - rows @ step)
    return Solutions(point, directions)


def _one_sided(inequalities: Inequalities) -> tuple[Floats, Floats, Bools]:
    """`rows @ z ≥ least`, and which of the floors and then the ceilings these are."""
    rows, floor, ceiling = inequalities
    least = np.r_[floor, -ceiling]
    finite = np.isfinite(least)
    return np.vstack([rows, -rows])[finite], least[finite], finite


def _deepest_point(inequalities: Inequalities) -> tuple[Floats, Bools]:
    """A point far from every bound. If there is none, also rows that hold every point."""
    count, size = inequalities.rows.shape
    if count <= 1:
        along = np.clip(0.0, inequalities.floor, inequalities.ceiling)
        return along @ inequalities.rows, np.zeros(count, dtype=bool)
    rows, least, finite = _one_sided(inequalities)
    free, depth = np.full((1, size + 1), np.inf), np.eye(1, size + 1, size)
    form = StandardForm(
        matrix=sparse.csr_array(np.column_stack([rows, -np.ones(len(rows))])),
        cost=-depth,
        quadratic=0 * depth,
        lower=-free,
        upper=np.where(depth, 1.0, free),
        row_lower=least[None],
        row_upper=np.full((1, len(rows)), np.inf),
    )
    status, (x, dual) = Simplex().solve(form)
    if status != Status.OPTIMAL:
        raise NotConvergedError(
            "The solver found no prices within the operators' inequalities. Look for extreme "
            "reactances, costs or limits."
        )
    holding = np.zeros(2 * count, dtype=bool)
    holding[finite] = (np.abs(dual) > 1e-7) & (x[-1] <= CLOSED_RANGE / 2)
    return x[:-1], holding.reshape(2, count).any(axis=0)


def _nearest(inequalities: Inequalities, inside: Floats) -> Floats:
    """The point nearest to zero."""
    rows, least, _ = _one_sided(inequalities)
    if (least <= 0).all():
        return np.zeros(len(inside))

    # The method loses digits with the square of the distance, so that is brought below 1.
    scale = max(1.0, float(np.linalg.norm(inside)))
    return scale * least_distance(rows, least / scale)
