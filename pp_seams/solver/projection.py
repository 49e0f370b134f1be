"""Exact least squares and linear steps within a small polyhedron, by projecting onto it.

The set of a program's optima is thin, and often has no interior. An interior point stalls there,
and Lawson and Hanson's active-set method for the least distance does not.
"""

import numpy as np

from pp_seams.grid.arrays import Floats

RANK_TOLERANCE = 1e-9
"""A direction that changes an equality by less than this per unit is taken to keep it."""
_SLACK = 1e-8
"""Inequalities that together make an equality would, with rounding, cut away true optima."""
_MISS = 5e-8
_ROWS_PER_ROUND = 100
_PROXIMAL_ROUNDS = 40
_LOOSER = 1e3
"""How much more freely a variable moves if the objective does not count it."""


class ProjectionError(ArithmeticError):
    """Rounding errors kept a projection from its answer."""


def row_space(matrix: Floats) -> Floats:
    """An orthonormal basis of the rows."""
    if not matrix.size:
        return matrix[:0]
    _, size, basis = np.linalg.svd(matrix, full_matrices=False)
    return basis[size > RANK_TOLERANCE]


def null_space(matrix: Floats) -> Floats:
    """Orthonormal columns that the matrix maps to zero."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, size, basis = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return basis[np.count_nonzero(size > RANK_TOLERANCE) :].T


class Region:
    """A point `at` that moves within `held z = const`, `rows z ≤ most` and `lower ≤ z ≤ upper`.

    It starts inside, and each objective moves it. The rows of `held` are orthonormal.
    """

    def __init__(
        self,
        at: Floats,
        rows: Floats,
        most: Floats,
        lower: Floats,
        upper: Floats,
        held: Floats | None = None,
    ) -> None:
        self.at, self._rows, self._most, self._lower, self._upper = at, rows, most, lower, upper
        self._held = rows[:0] if held is None else held

    def approach(self, target: Floats, spread: Floats) -> None:
        """Go to the least `Σ ((z − target) / spread)²`. A variable of infinite spread is free."""
        loose = np.isinf(spread)
        if not loose.any():
            self.at = self.at + self._step(target - self.at, spread)
            return
        # Proximal steps: a free variable is drawn, very weakly, to where it stands.
        spread = np.where(loose, _LOOSER * spread[~loose].max(), spread)
        for done in range(_PROXIMAL_ROUNDS):
            step = self._step(np.where(loose, 0, target - self.at), spread)
            self.at = self.at + step
            if np.abs(step[~loose]).max() < _MISS or np.abs(step[loose]).max() < _MISS:
                return
            spread[loose] *= 4 if 1 < done < 6 else 1
        if np.abs(step[~loose]).max() > 100 * _MISS:
            raise ProjectionError

    def descend(self, cost: Floats, stride: float) -> None:
        """Go to a least `cost · z`, which must exist. `stride` is the size of a typical move."""
        for done in range(_PROXIMAL_ROUNDS):
            step = self._step(-cost * stride * 4.0 ** min(done, 5), np.ones(len(cost)))
            self.at = self.at + step
            if cost @ step > -10 * _MISS:
                return
        raise ProjectionError

    def is_bounded(self, cost: Floats) -> bool:
        """Whether `cost · z` has a least value."""
        most, lower, upper = (
            np.where(np.isinf(b), b, 0) for b in (self._most, self._lower, self._upper)
        )
        cone = Region(0 * self.at, self._rows, most, lower, upper, self._held)
        return bool(cost @ cone._step(-1e3 * cost, np.ones(len(cost))) > -1e-4)

    def _across(self, rows: Floats) -> Floats:
        """The part of each row that the equalities leave free."""
        return rows - rows @ self._held.T @ self._held

    def _step(self, wanted: Floats, spread: Floats) -> Floats:
        """The feasible step that is nearest to the wanted one."""
        count, spread = len(wanted), spread / spread.min()
        uniform = spread.max() == 1 or not len(self._held)
        held = self._held if uniform else np.linalg.qr((self._held * spread).T)[0].T
        free = wanted / spread
        for _ in range(2):
            free = free - free @ held.T @ held
        room = np.concat(
            [self._upper - self.at, self.at - self._lower, self._most - self._rows @ self.at]
        ).clip(min=0)
        step, taken = free * spread, np.zeros(len(room), dtype=bool)
        normals, limits = self._rows[:0], self._most[:0]
        while True:
            over = np.concat([step, -step, self._rows @ step]) - room
            new = np.flatnonzero((over > _MISS) & ~taken)
            if not len(new):
                break
            new = np.sort(new[np.argsort(-over[new])[: _ROWS_PER_ROUND + taken.sum()]])
            taken[new] = True
            bounds = new[new < 2 * count]
            rows: Floats = np.zeros((len(bounds), count))
            rows[np.arange(len(bounds)), bounds % count] = np.where(bounds < count, 1, -1)
            rows = np.vstack([rows, self._rows[new[len(bounds) :] - 2 * count]])
            rows = self._across(rows)
            matters = np.linalg.norm(rows, axis=1) > RANK_TOLERANCE
            rows = rows[matters] * spread
            normals = np.vstack([normals, rows - rows @ held.T @ held])
            limits = np.concat([limits, room[new[matters]]])
            step = _nearest(free, normals, limits) * spread
        if not over.max() < 40 * _MISS:
            raise ProjectionError
        return step


def _nearest(point: Floats, normals: Floats, limits: Floats) -> Floats:
    """The `z` nearest to a point with `normals z ≤ limits`, of which zero is one."""
    from scipy.optimize import nnls  # slow to import, and most clearings have no tie

    if not len(limits):
        return point
    size, far = np.linalg.norm(normals, axis=1), np.linalg.norm(point)
    over = normals @ point - limits
    system = np.vstack([normals.T, (over - _SLACK) / far]) / size
    last = np.zeros(len(system))
    last[-1] = 1
    try:
        weight = nnls(system, last, maxiter=10 * len(limits) + 100)[0]
    except RuntimeError as error:
        raise ProjectionError from error
    # The weights tell which limits bind. Solving for those takes the slack out again.
    binding = weight > 0
    unit_normals = normals[binding] / size[binding, None]
    for slack in 0, _SLACK:
        nearest = point
        for _ in range(3):
            miss = normals[binding] @ nearest - limits[binding] - slack
            if np.abs(miss).max(initial=0) < 1e-11:
                break
            nearest = nearest - np.linalg.lstsq(unit_normals, miss / size[binding], rcond=1e-12)[0]
        if (normals @ nearest - limits).max() <= _MISS:
            break
    return nearest
