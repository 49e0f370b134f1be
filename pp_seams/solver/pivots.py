"""Find the optimal bases of many snapshots from that of one, by dual simplex steps in arrays.

A warm HiGHS needs a step or two for the next hour, but spends far longer on getting ready for them.
Here all snapshots step together. This is a fast path: the caller keeps the points that meet
the optimality conditions, and leaves the rest to HiGHS.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from pp_seams.grid.arrays import Bools, Floats, Ints, without_noise
from pp_seams.solver.standard_form import Point, StandardForm

_MOST_ROWS = 120
_MOST_ENTRIES = 300_000
_FEWEST_SNAPSHOTS = 8
_WAVE_GROWTH = 8
_MOST_STEPS = 100
_TOLERANCE = 1e-9
"""How far a step may leave a value outside its bounds, or a reduced cost on the wrong side."""
_SMALLEST_PIVOT = 1e-7
_ZERO = 1e-11
"""The tolerance below which a value or a dual is rounding noise."""


def worth_pivoting(form: StandardForm, count: int) -> bool:
    """Whether a linear program is small enough for dense arrays, and has enough snapshots."""
    rows, columns = form.matrix.shape
    small = 0 < rows <= _MOST_ROWS and 0 < rows * columns <= _MOST_ENTRIES
    return small and count >= _FEWEST_SNAPSHOTS and not form.quadratic.any()


def pivot_from(form: StandardForm, count: int, basic: Bools, at_upper: Bools) -> Point:
    """A candidate for each snapshot, given the first one's basis over the columns, then the rows.

    The snapshots go in growing waves, and each starts from the most similar finished one.
    """
    program = _Equations.of(form, count)
    first = np.flatnonzero(basic), np.linalg.inv(program.matrix[:, basic]), at_upper
    bases = _Bases(*(np.repeat(part[None], count, axis=0) for part in first))
    order = np.r_[0, 1 + np.random.default_rng(0).permutation(count - 1)]
    place, finished, done = form.places(count), order[:1], 1
    while done < count:
        wave = order[done : done * _WAVE_GROWTH]
        distance = (place[finished] ** 2).sum(axis=1) - 2 * place[wave] @ place[finished].T
        bases.put(wave, bases.rows(finished[distance.argmin(axis=1)]))
        reached = _step_until_feasible(program, bases, wave)
        finished, done = np.r_[finished, reached], done + len(wave)
        if 2 * len(reached) < len(wave):
            break
    return program.point(bases)


@dataclass
class _BySnapshot:
    """Arrays that each have a row for every snapshot."""

    def rows(self, chosen: Any) -> Self:
        return type(self)(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def put(self, chosen: Ints, source: "_BySnapshot") -> None:
        for item in fields(self):
            getattr(self, item.name)[chosen] = getattr(source, item.name)


@dataclass
class _Bases(_BySnapshot):
    basic: Ints
    inverse: Floats
    at_upper: Bools
    """Which of the variables outside the basis are on their upper bound."""


@dataclass
class _Walk(_Bases):
    """Bases that are not yet feasible, with the arrays that a step updates."""

    snapshot: Ints
    value: Floats
    """Of the basic variables."""
    reduced: Floats
    direction: Floats
    """By variable: +1 if it can enter by rising, −1 by falling, and else 0."""


@dataclass(frozen=True)
class _Equations:
    """`[A, −I] z = 0`, where `z` is the columns followed by the rows' values."""

    matrix: Floats
    cost: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, form: StandardForm, count: int) -> Self:
        rows = form.matrix.shape[0]
        matrix = np.hstack([form.matrix.toarray(), -np.eye(rows)])
        arrays = form.linear_costs(), *form.bounds()
        shape = count, matrix.shape[1]
        return cls(matrix, *(np.broadcast_to(values, shape) for values in arrays))

    def values(self, bases: _Bases, snapshots: Any) -> Floats:
        """`z`. The second round removes the error that the steps have left in the inverse."""
        z = np.where(bases.at_upper, self.upper[snapshots], self.lower[snapshots])
        z[np.isinf(z)] = 0
        basic = np.arange(len(z))[:, None], bases.basic
        z[basic] = 0
        for _ in range(2):
            z[basic] -= _times(bases.inverse, z @ self.matrix.T)
        return z

    def reduced_costs(self, bases: _Bases, snapshots: Any) -> Floats:
        """By variable. Those of the rows' values are the rows' duals."""
        reduced = self.cost[snapshots].copy()
        basic = np.arange(len(reduced))[:, None], bases.basic
        for _ in range(2):
            reduced -= _times(bases.inverse.mT, reduced[basic]) @ self.matrix
        reduced[basic] = 0
        return reduced

    def point(self, bases: _Bases) -> Point:
        rows, every = len(self.matrix), slice(None)
        x = self.values(bases, every).clip(self.lower, self.upper)[:, :-rows]
        dual = self.reduced_costs(bases, every)[:, -rows:]
        return Point(*(without_noise(part, _ZERO) for part in (x, dual)))


def _step_until_feasible(program: _Equations, bases: _Bases, wave: Ints) -> Ints:
    """Move the wave's bases in place, and return the snapshots that became feasible."""
    walk, reached = _start(program, bases.rows(wave), wave), [wave[:0]]
    for _ in range(_MOST_STEPS):
        basic = walk.snapshot[:, None], walk.basic
        beyond = walk.value - walk.value.clip(program.lower[basic], program.upper[basic])
        beyond[np.abs(beyond) <= _TOLERANCE] = 0
        if (feasible := ~beyond.any(axis=1)).any():
            reached.append(walk.snapshot[feasible])
            bases.put(reached[-1], walk.rows(feasible))
            walk, beyond = walk.rows(~feasible), beyond[~feasible]
        if not len(beyond):
            break
        if not (moved := _step(program, walk, beyond)).all():
            walk = walk.rows(moved)
    return np.concatenate(reached)


def _start(program: _Equations, start: _Bases, wave: Ints) -> _Walk:
    """Put each variable on the bound that its reduced cost asks for, where it has that bound."""
    reduced = program.reduced_costs(start, wave)
    start.at_upper = np.where(np.abs(reduced) > _TOLERANCE, reduced < 0, start.at_upper)
    lower, upper = program.lower[wave], program.upper[wave]
    bounded = np.isfinite(np.where(start.at_upper, upper, lower))
    direction = np.where(start.at_upper, -1.0, 1.0) * (bounded & (lower < upper))
    basic = np.arange(len(wave))[:, None], start.basic
    direction[basic] = 0
    value = program.values(start, wave)[basic]
    return _Walk(start.basic, start.inverse, start.at_upper, wave, value, reduced, direction)


def _step(program: _Equations, walk: _Walk, beyond: Floats) -> Bools:
    """One dual simplex step by steepest edge, for each snapshot that has a sound pivot."""
    each = np.arange(len(beyond))
    row = (beyond**2 / np.vecdot(walk.inverse, walk.inverse)).argmax(axis=1)
    excess, leaving, pivot_row = beyond[each, row], walk.basic[each, row], walk.inverse[each, row]
    sign = np.sign(excess)
    relief = (pivot_row * sign[:, None]) @ program.matrix
    # The least rise in cost per unit of relief. Among equals, the tolerance picks a large pivot.
    entering = (relief * walk.direction / (np.abs(walk.reduced) + _TOLERANCE)).argmax(axis=1)
    sound = relief[each, entering] * walk.direction[each, entering] > _SMALLEST_PIVOT
    pivot = np.where(sound, relief[each, entering] * sign, np.inf)

    relief *= (walk.reduced[each, entering] * sign / pivot)[:, None]
    walk.reduced -= relief
    column, at = _times(walk.inverse, program.matrix.T[entering]), (walk.snapshot, entering)
    bound = np.where(walk.at_upper[each, entering], program.upper[at], program.lower[at])
    walk.value -= column * (excess / pivot)[:, None]
    walk.value[each, row] = bound + excess / pivot
    pivot_row /= pivot[:, None]
    walk.inverse -= np.einsum("si,sj->sij", column, pivot_row)
    walk.inverse[each, row], walk.basic[each, row] = pivot_row, entering

    movable = program.lower[walk.snapshot, leaving] < program.upper[walk.snapshot, leaving]
    walk.direction[each, entering], walk.direction[each, leaving] = 0, -sign * movable
    walk.at_upper[each, leaving] = sign > 0
    return sound


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]
