"""What a quadratic program's variables have done so far, and the small program that this leaves.

From one snapshot to the next, most units stay on their bound, most limits stay slack, and most
boundary buses trade in the same direction. A variable that keeps to a bound is a constant. A linear
one that joins two rows and keeps off its bounds makes one row of them. Both are guesses, so the
variables that break their habit join the small program, and those snapshots are solved again.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    components,
    side_by_side,
)
from pp_seams.solver.interior import Equations, solve_equations
from pp_seams.solver.standard import TOLERANCE, Point, StandardForm, violation

_LOW, _INSIDE, _HIGH = 1, 2, 4
_ANY = _LOW | _INSIDE | _HIGH
_MOST_ROUNDS = 5
_FEWEST = 3
"""For fewer snapshots, the rounds that a wrong guess takes cost more than a right one saves."""
_FEWEST_SOLVED = 12
_MOST_ENTRIES = 2_000_000
_ZERO = 1e-10
"""The tolerance below which a dual is rounding noise."""


class Habits:
    """By variable, where it has been. The variables are the columns, then the rows' values."""

    def __init__(self) -> None:
        self._seen, self._last = np.zeros(0, dtype=int), np.zeros(0)
        self._columns = self._solved = 0

    def solve(self, form: StandardForm, count: int) -> tuple[Point, Bools]:
        """A point for each snapshot, and where it is optimal."""
        rows, columns = form.matrix.shape
        point = Point(np.zeros((count, columns)), np.zeros((count, rows)))
        optimal = np.zeros(count, dtype=bool)
        if not 0 < rows * columns <= _MOST_ENTRIES:
            return point, optimal
        self._grow(rows, columns)
        whole, waiting = _Variables.of(form), np.arange(count)
        doubted = np.full(len(self._seen), count < _FEWEST)
        for _ in range(_MOST_ROUNDS):
            part = whole.during(waiting)
            # A few snapshots tell little about the units, and many arcs must go for any gain.
            trusted = (whole.is_arc | (self._solved >= _FEWEST_SOLVED)) & ~doubted
            guess = np.where(trusted, self._seen, _ANY)
            z, dual = part.solve(len(waiting), guess, self._last)
            slope = part.cost + part.curvature * z - dual @ part.matrix
            broken = ~(violation(z, part.lower, part.upper, slope, TOLERANCE) <= TOLERANCE)
            good = ~broken.any(axis=1) & (np.abs(z @ part.matrix.T) <= TOLERANCE).all(axis=1)
            z = z.clip(part.lower, part.upper)
            point.x[waiting], point.dual[waiting] = z[:, :columns], dual
            optimal[waiting] = good
            if good.any():
                low, high = z <= part.lower + TOLERANCE, z >= part.upper - TOLERANCE
                for place, there in (_LOW, low), (_INSIDE, ~low & ~high), (_HIGH, high):
                    self._seen[there[good].any(axis=0)] |= place
                self._last, self._solved = z[good].mean(axis=0), self._solved + good.sum()
            wrong = broken.any(axis=0) & np.isin(guess, (_LOW, _INSIDE, _HIGH))
            # A variable that never leaves its bound can still be what holds a dual in range.
            self._seen[wrong & (guess != _INSIDE)] = _ANY
            doubted, waiting = doubted | wrong, waiting[~good]
            if not len(waiting) or not wrong.any():
                break
        return point, optimal

    def _grow(self, rows: int, columns: int) -> None:
        """A program only grows, at the end of its columns and of its rows."""
        new = [columns - self._columns, rows - len(self._seen) + self._columns]
        at = np.repeat([self._columns, len(self._seen)], new)
        self._seen, self._last = np.insert(self._seen, at, 0), np.insert(self._last, at, 0)
        self._columns = columns


@dataclass(frozen=True, eq=False)
class _Variables:
    """A program as `[A, −I] z = 0`. An arc is a linear variable that is one of a network's."""

    matrix: Floats
    is_arc: Bools
    ends: Ints
    """Of each arc: its two rows, where the row after the last stands for none."""
    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, form: StandardForm) -> Self:
        rows = form.matrix.shape[0]
        matrix, zero = np.hstack([form.matrix.toarray(), -np.eye(rows)]), np.zeros((1, rows))
        cost, curvature = side_by_side([form.cost, zero]), 2 * side_by_side([form.quadratic, zero])
        lower = side_by_side([form.lower, form.row_lower])
        upper = side_by_side([form.upper, form.row_upper])
        signs = np.stack([matrix == 1, matrix == -1])
        is_arc = np.count_nonzero(matrix, axis=0) == signs.any(axis=1).sum(axis=0)
        ends = np.where(signs.any(axis=1), signs.argmax(axis=1), rows)
        return cls(matrix, is_arc & ~curvature.any(axis=0), ends, cost, curvature, lower, upper)

    def during(self, snapshots: Ints) -> Self:
        arrays = self.cost, self.curvature, self.lower, self.upper
        some = (values if len(values) == 1 else values[snapshots] for values in arrays)
        return type(self)(self.matrix, self.is_arc, self.ends, *some)

    def solve(self, count: int, seen: Ints, last: Floats) -> tuple[Floats, Floats]:
        """The variables and the duals, if the variables keep their habits."""
        rows, constant = len(self.matrix), (self.lower == self.upper).all(axis=0)
        low = constant | (seen == _LOW) & np.isfinite(self.lower).all(axis=0)
        high = (seen == _HIGH) & np.isfinite(self.upper).all(axis=0)
        loose = (seen == _INSIDE) & self.is_arc & ~constant
        moving = ~(low | high | loose)
        z = np.zeros((count, len(seen)))
        z += np.where(low, self.lower, np.where(high, self.upper, last * loose))

        group = components(rows + 1, *self.ends[:, loose])
        groups = np.setdiff1d(group, group[-1:])
        summed, arcs = 1.0 * (group[:-1] == groups[:, None]), self.matrix[:, loose]
        # The arcs' Laplacian, made regular. It gives the duals at which every arc earns its cost.
        inverse = np.linalg.inv(arcs @ arcs.T + summed.T @ summed)
        dual = self.cost[:, loose] @ arcs.T @ inverse
        matrix = self.matrix[:, moving]
        cost = self.cost[:, moving] - dual @ matrix
        arrays = cost, self.curvature[:, moving], self.lower[:, moving], self.upper[:, moving]
        small = Equations(
            summed @ matrix,
            -z @ (summed @ self.matrix).T,
            *(np.broadcast_to(values, (count, moving.sum())) for values in arrays),
        )
        z[:, moving], shift = solve_equations(small)
        z[:, loose] -= z @ self.matrix.T @ inverse @ arcs
        dual = dual + shift @ summed
        return z, np.where(np.abs(dual) > _ZERO, dual, 0)
