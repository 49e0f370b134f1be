"""Solve many snapshots by following the optimum from each to the most similar next one.

The active set of one snapshot gives a point for the next, which may break some bounds and some
signs of reduced costs. Those are eased until all hold, and then drawn in again. Whenever one is
reached, a pivot changes the active set. This is the self-dual parametric simplex method, extended
to quadratic costs. Like hours are a few pivots apart, and often none, whatever the bids are.

It is a fast path. It keeps the points that meet the optimality conditions and the proofs of
infeasibility that hold, and calls the other snapshots `FAILED`.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pp_seams.grid.arrays import (
    UNLIMITED_MW,
    Bools,
    Floats,
    Ints,
    alike,
    take,
    without_noise,
)
from pp_seams.solver.backends import Simplex
from pp_seams.solver.model import Status
from pp_seams.solver.standard_form import CHECK_TOLERANCE, Point, StandardForm
from pp_seams.solver.tableau import PivotError, Tableau

_TOLERANCE = 1e-9
"""How far a value may be outside its bounds, or a reduced cost on the wrong side of zero."""
_SMALLEST_PIVOT = 1e-7
_NEARLY_LINEAR = 1e-3
"""Below this diagonal entry, a pivot on two variables is sounder than two pivots on one."""
_ZERO = 1e-10
"""The tolerance below which a value or a dual is rounding noise."""
_NUDGE = 1e-5
"""Each bound is eased by up to this much more, at random, so that no two are reached at once."""
_MOST_WALKS, _MOST_AT_ONCE = 4, 32
_FAR = 200
"""A snapshot that is more pivots away than this, and one for each row, gets a new start."""
_CHORDS = 6
"""The segments of a quadratic cost from which the simplex finds the first active set."""


def follow_optimum(
    form: StandardForm, count: int, curved: Ints, simplex: Simplex
) -> tuple[Point, Ints]:
    """A point and a status for each snapshot.

    The simplex gives the first active set. The columns that ever have a quadratic cost are
    `curved`, and must be the same in each call with that simplex.
    """
    point, status = Point.zeros(form, count), np.full(count, Status.FAILED)
    for snapshots in alike(form.quadratic) if len(form.quadratic) > 1 else [np.arange(count)]:
        waiting = snapshots[_tour(take(form, snapshots), len(snapshots))].tolist()
        while before := len(waiting):
            verdict, start = _by_chords(form.at(waiting[0]), curved, simplex)
            if start:
                with suppress(PivotError):
                    _Path(form, waiting[0], start).follow(waiting, point, status)
            # A snapshot is given up only once it has failed from its own start.
            if len(waiting) == before:
                status[waiting.pop(0)] = verdict if verdict == Status.INFEASIBLE else Status.FAILED
    point = Point(*(without_noise(values, _ZERO) for values in point))
    status[(status == Status.OPTIMAL) & ~form.is_optimal(point)] = Status.FAILED
    return point, status


def _tour(form: StandardForm, count: int) -> Ints:
    """The snapshots in order: the most extreme one first, then always the most similar one left."""
    place = form.places(count)
    place = place[:, (place != place[0]).any(axis=0)]
    place -= place.mean(axis=0)
    size = (place**2).sum(axis=1)
    distance, order, taken = size - 2 * place @ place.T, [size.argmax()], np.zeros(count)
    while len(order) < count:
        taken[order[-1]] = np.inf
        order.append((distance[order[-1]] + taken).argmin())
    return np.array(order)


class _Start(NamedTuple):
    """A point, and by variable whether it is free and whether it is on its upper bound."""

    point: Point
    free: Bools
    high: Bools


def _by_chords(one: StandardForm, curved: Ints, simplex: Simplex) -> tuple[Status, _Start | None]:
    """The simplex's verdict on one snapshot whose costs are made piecewise linear, and its optimum.

    Each `curved` column is cut into segments. It keeps the lowest, and the others come first.
    """
    columns, added = one.matrix.shape[1], len(curved) * (_CHORDS - 1)
    source, own = np.r_[np.tile(curved, _CHORDS - 1), np.arange(columns)], added + curved
    least, most = one.lower[0, curved], one.upper[0, curved]
    low, high = (
        np.clip(np.clip(0, least, most) + far * UNLIMITED_MW, least, most) for far in (-1, 1)
    )
    width, segments = (high - low) / _CHORDS, np.r_[own, np.arange(added)]
    middle = low + width * (np.arange(_CHORDS)[:, None] + 0.5)
    cost, lower, upper = (values[:, source] for values in (one.cost, one.lower, one.upper))
    cost[0, segments] += (2 * one.quadratic[0, curved] * middle).ravel()
    lower[0, :added], last = 0, width + most - high
    upper[0, segments] = np.r_[low + width, np.tile(width, _CHORDS - 2), last]
    arrays = one.matrix[:, source], cost, 0 * cost, lower, upper, one.row_lower, one.row_upper
    status, (x, dual) = simplex.solve(StandardForm(*arrays))
    if status != Status.OPTIMAL:
        return status, None
    x, (basic, at_upper) = np.bincount(source, x).astype(float), simplex.basis()
    free, at_upper = basic[added:], at_upper[added:]
    free[source[:added][basic[:added]]] = True
    at_upper[curved], above_low = x[curved] > high - width / 2, x[curved] > low + width / 2
    free[curved] |= above_low & ~at_upper[curved] & (one.quadratic[0, curved] > 0)
    return status, _Start(Point(x, dual), free, at_upper)


class _Path:
    """An active set on its way through snapshots that have the same quadratic costs."""

    def __init__(self, form: StandardForm, first: int, start: _Start) -> None:
        one, self._columns = form.at(first), form.matrix.shape[1]
        self._last, self._free, self._high = start
        self._most_pivots = 100 + 4 * len(start.free)
        self._form, self._tableau = form, Tableau(form.matrix, 2 * one.quadratic[0], self._free)
        self._data = list(map(np.ascontiguousarray, (form.linear_costs(), *form.bounds())))
        self._nudge = _NUDGE * np.random.default_rng(0).uniform(0.1, 1, len(self._free))

    def follow(self, waiting: list[int], found: Point, status: Ints) -> None:
        """Solve the waiting snapshots in their order, and take each off the list."""
        size, walks, free, columns = 1, 0, self._free, self._columns
        while waiting:
            block = np.array(waiting[:size])
            cost, lower, upper = (a[block] if len(a) > 1 else a for a in self._data)
            bound = np.where(self._high, upper, lower)
            bound = np.where(np.isinf(bound), np.minimum(np.maximum(0, lower), upper), bound)
            least = np.where(free, lower, np.where(bound < upper, 0, -np.inf))
            most = np.where(free, upper, np.where(bound > lower, 0, np.inf))
            # Only the change from the last optimum is solved for, which also corrects its errors.
            z, slope = self._tableau.at(self._last)
            slope = slope + cost
            goal = self._tableau.times(np.where(free, -slope, z - bound)) + np.where(free, z, slope)
            within = np.minimum(np.maximum(goal, least), most)
            done = np.abs(goal - within).max(axis=1) <= _TOLERANCE * 4 ** max(walks - 1, 0)
            if solved := int(done.sum()):
                x = np.where(free, within, bound)[done, :columns]
                dual = goal[done, columns:] * ~free[columns:]
                done, self._last = np.resize(done, len(block)), Point(x[-1], dual[-1])
                found.x[block[done]], found.dual[block[done]] = x, dual
                status[block[done]], waiting[:size] = Status.OPTIMAL, block[~done].tolist()
                self._most_pivots = _FAR + len(free) - columns
            size, walks = min(2 * solved + 1, _MOST_AT_ONCE), 0 if done[0] else walks
            if done.all():
                continue
            if (walks := walks + 1) > _MOST_WALKS:
                raise PivotError
            at, size = done.argmin(), max(2, size // 2 + 1)
            ray = self._walk(*(a[at % len(a)] for a in (goal, least, most, lower, upper, bound)))
            if ray is not None:
                proven, walks = self._refuted(np.array(waiting), ray[columns:]), 0
                status[proven], waiting[:] = (
                    Status.INFEASIBLE,
                    [t for t in waiting if t not in proven],
                )

    def _refuted(self, snapshots: Ints, ray: Floats) -> Ints:
        """Those that the first one's ray of duals proves infeasible. It must prove that one so."""
        least = take(self._form, snapshots).least_cost(ray / np.abs(ray).max(initial=_TOLERANCE), 0)
        if not least[0] > CHECK_TOLERANCE:
            raise PivotError
        return snapshots[np.resize(least > CHECK_TOLERANCE, len(snapshots))]

    def _walk(
        self, goal: Floats, least: Floats, most: Floats, lower: Floats, upper: Floats, bound: Floats
    ) -> Floats | None:
        """Pivot until what follows from the active set, `goal`, is within `least` and `most`.

        `bound` is where the held variables are, and `now` is what follows in the eased program. If
        no pivot leads on, the answer is a ray along which the reduced costs can move for ever.
        """
        tableau, free = self._tableau, self._free
        missed = np.maximum(least - goal, goal - most)
        ease = np.where(free, *(missed.max(where=side, initial=0) for side in (free, ~free)))
        ease = np.minimum(ease + self._nudge, (most - least) / 2)
        now = np.minimum(np.maximum(goal, least + ease), most - ease)

        def hold(j: int, high: bool) -> None:
            self._high[j], bound[j] = high, upper[j] if high else lower[j]
            least[j] = 0 if bound[j] < upper[j] else -np.inf
            most[j] = 0 if bound[j] > lower[j] else np.inf

        for _ in range(self._most_pivots):
            missed = np.maximum(least - goal, goal - most)
            if not len(out := (missed > _TOLERANCE).nonzero()[0]):
                x, dual = np.where(free, goal, bound), goal * ~free
                self._last = Point(x[: self._columns], dual[self._columns :])
                return None
            # Go towards the goal, until `j` is the first to reach its limit.
            way = now - goal
            left = missed[out] / (np.abs(way[out]) + 1e-30)
            j = out.item(first := left.argmax())
            now, above = goal + min(left.item(first), 1) * way, bool(goal[j] > most[j])
            column, moved, given = tableau.column(j), {j: above}, 0.0
            columns, bend = column[None], tableau.diagonal(j, column)
            if bend < _NEARLY_LINEAR:
                # It cannot change sides alone, so it trades places with the first that blocks it.
                sign = -1 if above == free[j] else 1
                near = ((np.abs(column) > _SMALLEST_PIVOT) & (free != free[j])).nonzero()[0]
                rate = sign * column[near]
                limit = np.where(rate > 0, most[near], least[near])
                room = np.maximum((limit - now[near]) / rate, 0)
                # Among equal steps, this takes the largest pivot.
                steps = np.concat([room + _NUDGE / 100 / np.abs(rate), [np.inf]])
                span = np.inf if free[j] else (lower[j] if above else upper[j]) - bound[j]
                step = min(steps.item(first := steps.argmin()), abs(span))
                if bend > _TOLERANCE and step * bend > 0.1 * missed[j]:
                    pass  # Nothing blocks it before the goal is near, so it goes alone after all.
                elif step == np.inf:
                    if free[j]:
                        return sign * column * ~free
                    raise PivotError
                elif step == abs(span):  # Its own other bound comes first.
                    goal -= span * column
                    now -= span * column
                    hold(j, not above)
                    continue
                else:
                    given, moved[near.item(first)] = sign * room.item(first), rate.item(first) > 0
                    now += given * column
                    columns = np.array([column, tableau.column(near.item(first))])
            change = [(most[k] if high else least[k]) - goal[k] for k, high in moved.items()]
            goal += tableau.pivot(list(moved), columns, change)
            for k, high in moved.items():
                if free[k]:
                    now[k], least[k], most[k] = bound[k] - given * (k == j), lower[k], upper[k]
                else:
                    hold(k, high)
                    now[k] = given * (k == j)
                goal[k] += bound[k] if free[k] else -bound[k]
        raise PivotError
