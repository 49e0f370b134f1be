"""Unit commitment: a status, a start and a stop for each committable unit."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Bools, Floats, Sparse, membership
from pp_seams.grid.dynamics import Ramp
from pp_seams.grid.grid import Grid, Units
from pp_seams.model.part import Constraint, Part, lagged
from pp_seams.model.variables import UNITS, Variable

STATUS, STARTS, STOPS, BEYOND = "committed", "starts", "stops", "beyond_kink_mw"


class UnitCommitment(Part):
    """The status `u` is 1 while a unit runs. Its range, ramps and minimum times depend on that.

    A fraction `u` of a unit is that fraction of its whole cost curve. So the unit's own variable
    has only the curve's first slope, as `at_first_slope` gives it. The constant term is paid times
    `u`, and each later kink at `b` MW adds its rise in slope to the output beyond `b × u`.
    """

    coupling = ("unit commitment",)

    def __init__(self, grid: Grid) -> None:
        self._grid, self._commitment = grid, (commitment := grid.dynamics.commitment)
        cost, unit, self._count = grid.units.cost, commitment.unit, len(grid.snapshots)
        self._labels = labels = grid.units.index[unit]
        self._each = sparse.eye_array(len(unit), format="csr")
        self._kinks = kinks = np.flatnonzero(_is_kink(grid))
        # A start is paid once, however long its snapshot is.
        hours = np.where(grid.weights > 0, grid.weights, 1)[:, None]
        own: Any = {"account": "generation_cost", "asset": unit}
        standby, bounds = (
            commitment.standby_cost + cost.constant[:, unit],
            (commitment.least, commitment.most),
        )
        rise, owner = cost.slope[:, kinks] - cost.slope[:, kinks - 1], cost.owner[kinks]
        start = grid.first_stage.status[:, unit] if grid.first_stage.status.size else None
        super().__init__(
            [
                Variable(
                    STATUS, labels, standby, *bounds, integer=commitment.integer, start=start, **own
                ),
                Variable(STARTS, labels, commitment.start_cost / hours, upper=1.0, **own),
                Variable(STOPS, labels, commitment.stop_cost / hours, upper=1.0, **own),
                Variable(BEYOND, grid.units.index[owner], rise, **own | {"asset": owner}),
            ]
        )
        longest = max(commitment.min_up.max(), commitment.min_down.max())
        self.memory = max(1, int(np.ceil(longest / commitment.clock.clip(min=1e-3).min())))

    def constraints(self) -> list[Constraint]:
        """The rules on switching, on output and on the cost curves."""
        return [*self._switching(), *self._output(), *self._beyond_kinks()]

    def _switching(self) -> Iterator[Constraint]:
        """`u − u before = start − stop`. A recent start keeps a unit on, and a recent stop off."""
        commitment, now = self._commitment, self._lagged()
        was_on = self._at_first(self._grid.dynamics.was_on[commitment.unit])
        terms = {STATUS: now - self._lagged(1), STARTS: -now, STOPS: now}
        most, least = (np.nan_to_num(was_on, nan=free) for free in (np.inf, -np.inf))
        yield self._rows("switch", "the status of", terms, most, least)
        for way, switches, lasting, sign, bound in (
            ("up", STARTS, commitment.min_up, -1, 0.0),
            ("down", STOPS, commitment.min_down, 1, 1.0),
        ):
            recent = self._recent(lasting)
            reaches_back = np.diff(recent.indptr).reshape(self._count, -1) > 1
            terms, most = (
                {switches: recent, STATUS: sign * now},
                np.where(reaches_back, bound, np.inf),
            )
            yield self._rows(f"min_{way}", f"the minimum {way} time of", terms, most)

    def _recent(self, lasting: Floats) -> Sparse:
        """The matrix that sums each unit's switches of this snapshot and the last `lasting`."""
        count, width = self._count, len(lasting)
        clock = np.broadcast_to(self._commitment.clock[:, 0], count)
        began, each = clock.cumsum() - clock, np.arange(count)[:, None]
        first = np.minimum(np.searchsorted(began, began[:, None] - lasting + 1e-9), each)
        length = (each + 1 - first).ravel()
        ends = np.r_[0, length.cumsum()]
        lag = np.repeat(ends[1:], length) - np.arange(ends[-1]) - 1
        columns = np.repeat(np.arange(count * width), length) - lag * width
        return sparse.csr_array((np.ones(len(lag)), columns, ends), (count * width,) * 2)

    def _output(self) -> Iterator[Constraint]:
        """`u × min_mw ≤ output ≤ u × max_mw`, and the ramps, which depend on `u` now and before."""
        commitment, dynamics, unit = self._commitment, self._grid.dynamics, self._commitment.unit
        own, initial = membership(unit, len(self._grid.units.bus)).T, dynamics.initial_mw[unit]
        now, before = lagged(own, self._count), lagged(own, self._count, 1)
        zero, reserves = np.zeros((self._count, len(unit))), self._grid.reserves
        for way, sign, bound, other, ramp in (
            ("up", 1, commitment.max_mw + zero, commitment.min_mw + zero, dynamics.rise),
            ("down", -1, commitment.min_mw + zero, commitment.max_mw + zero, dynamics.fall),
        ):
            terms = {UNITS: sign * now, STATUS: self._lagged(0, -sign * bound)}
            # The row that shares a unit's room with its reserves is tighter than this one.
            holding = reserves.unit[reserves.is_up[reserves.product] == (sign > 0)]
            rows = self._rows(f"output_{way}", "the range of", terms, zero)
            yield replace(rows, implied=np.broadcast_to(np.isin(unit, holding), zero.shape))

            ramp = Ramp(ramp.before[:, unit], ramp.now[:, unit])
            limited = _can_bind(ramp, sign * bound, sign * other, sign * initial)
            if_was_on = np.where(limited, ramp.before, 0)
            allowed = self._lagged(1, if_was_on) + self._lagged(0, ramp.now)
            most = self._at_first(sign * initial + if_was_on[0] * (dynamics.was_on[unit] != 0))
            terms = {UNITS: sign * (now - before), STATUS: -allowed}
            most = np.where(limited, most, np.inf)
            yield self._rows(f"ramp_{way}", "the ramp limit of", terms, most)

    def _beyond_kinks(self) -> Iterator[Constraint]:
        """`output − b × u ≤ the output beyond the kink at b`."""
        units, kinks = self._grid.units, self._kinks
        if len(kinks):
            owner = units.cost.owner[kinks]
            place = np.searchsorted(self._commitment.unit, owner)
            status = membership(place, len(self._labels), units.cost.start[kinks]).T
            terms = {UNITS: membership(owner, len(units.bus)).T, STATUS: -status}
            terms[BEYOND] = -sparse.eye_array(len(kinks))
            terms, most = (
                {name: by.tocsr() for name, by in terms.items()},
                np.zeros((1, len(kinks))),
            )
            yield Constraint("kink", units.index[owner], terms, most - np.inf, most)

    def _lagged(self, lag: int = 0, factor: Floats | float = 1.0) -> Sparse:
        return lagged(self._each, self._count, lag, factor)

    def _at_first(self, values: Floats) -> Floats:
        return np.pad(values[None], ((0, self._count - 1), (0, 0)))

    def _rows(
        self, name: str, what: str, terms: Any, most: Floats, least: Floats | None = None
    ) -> Constraint:
        least = np.full(most.shape, -np.inf) if least is None else least
        words: Any = {"spans": "unit commitment", "condition": what}
        return Constraint(name, self._labels, terms, least, most, **words)


def at_first_slope(grid: Grid) -> Units:
    """The units, with only the first slope of each committable one's cost curve."""
    units, cost, unit = grid.units, grid.units.cost, grid.dynamics.commitment.unit
    if not len(unit):
        return units
    kept, others = ~_is_kink(grid), ~np.isin(np.arange(len(units.bus)), unit)
    end = np.where(others[cost.owner], cost.end, np.inf)
    cost = replace(cost, end=end, constant=cost.constant * others)
    return replace(units, cost=cost.segments(kept))


def _is_kink(grid: Grid) -> Bools:
    """By cost segment: whether it belongs to a committable unit, and is not that unit's first."""
    cost = grid.units.cost
    return np.isin(cost.owner, grid.dynamics.commitment.unit) & np.isfinite(cost.start)


def _can_bind(ramp: Ramp, highest: Floats, lowest: Floats, initial: Floats) -> Bools:
    """Whether a ramp is tighter than the limits, for a unit that runs on, starts or stops."""
    binds = np.zeros(highest.shape, dtype=bool)
    for was_on, is_on in product((False, True), repeat=2):
        step = is_on * highest - np.vstack([initial, was_on * lowest[:-1]])
        binds |= ramp.limit(was_on, is_on) < step
    return binds
