"""What ties a unit's snapshots together: its ramps, its commitment and its stored energy."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pp_seams.grid.arrays import Bools, Floats, Ints, Timed, empty


@dataclass(frozen=True, eq=False)
class Ramp:
    """The most MW that output can move one way into a snapshot, as snapshots × units.

    It is `before` if the unit was on, plus `now` if it is on. `before` is infinite for no limit.
    """

    before: Timed[Floats] = empty(1, 0)
    now: Timed[Floats] = empty(1, 0)

    def limit(self, was_on: Bools = True, is_on: Bools = True) -> Floats:
        """The MW for a given commitment."""
        return np.where(was_on | np.isinf(self.before), self.before, 0) + self.now * is_on


@dataclass(frozen=True, eq=False)
class Commitment:
    """The units that can be switched off. Arrays are by such unit.

    Attributes:
        unit: Their positions among the grid's units, whose own ranges include 0.
        min_mw: While the unit is on.
        max_mw: Likewise.
        standby_cost: Per hour while it is on, besides the constant term of its cost curve.
        min_up: How long a start keeps it on, in the unit of `clock`.
        min_down: How long a stop keeps it off.
        clock: One column: the length of each snapshot. It is in hours, or 1 to count snapshots.
        least: The lowest status. It is 1 where the unit must be on.
        most: The highest status. It is 0 where the unit must be off.
        integer: Whether a status is 0 or 1. Otherwise it can be any fraction.
    """

    unit: Ints = empty(0, dtype=int)
    min_mw: Timed[Floats] = empty(1, 0)
    max_mw: Timed[Floats] = empty(1, 0)
    start_cost: Timed[Floats] = empty(1, 0)
    stop_cost: Timed[Floats] = empty(1, 0)
    standby_cost: Timed[Floats] = empty(1, 0)
    min_up: Floats = empty(0)
    min_down: Floats = empty(0)
    clock: Timed[Floats] = empty(1, 0)
    least: Timed[Floats] = empty(1, 0)
    most: Timed[Floats] = empty(1, 0)
    integer: bool = True

    def __bool__(self) -> bool:
        return bool(len(self.unit))


@dataclass(frozen=True, eq=False)
class Storage:
    """The units that store energy. Arrays are by such unit, and prices are per MWh.

    `soc = retained × soc before + hours × (efficiency_in × charge − discharge / efficiency_out +
    inflow_mw − spill)`, where `soc` is the energy at the end of a snapshot.

    Attributes:
        unit: Their positions among the grid's units. A unit's output is `discharge − charge`.
        hours: One column: how long each snapshot lasts for storage.
        initial_mwh: Before the first snapshot, over which none of it is lost.
        cyclic: Whether the energy before the first snapshot is that after the last one instead.
        final_mwh: The least energy at the end of each window.
        holding_price: Per MWh that is stored, and hour.
    """

    unit: Ints = empty(0, dtype=int)
    charge_mw: Timed[Floats] = empty(1, 0)
    discharge_mw: Timed[Floats] = empty(1, 0)
    efficiency_in: Timed[Floats] = empty(1, 0)
    efficiency_out: Timed[Floats] = empty(1, 0)
    min_mwh: Timed[Floats] = empty(1, 0)
    max_mwh: Timed[Floats] = empty(1, 0)
    retained: Timed[Floats] = empty(1, 0)
    inflow_mw: Timed[Floats] = empty(1, 0)
    hours: Timed[Floats] = empty(1, 0)
    initial_mwh: Floats = empty(0)
    cyclic: Bools = empty(0, dtype=bool)
    final_mwh: Floats = empty(0)
    charge_price: Timed[Floats] = empty(1, 0)
    discharge_price: Timed[Floats] = empty(1, 0)
    spill_price: Timed[Floats] = empty(1, 0)
    holding_price: Timed[Floats] = empty(1, 0)

    def __bool__(self) -> bool:
        return bool(len(self.unit))


@dataclass(frozen=True, eq=False)
class Dynamics:
    """By default there are none, and the snapshots are independent.

    Attributes:
        initial_mw: By unit: its output before the first snapshot, or NaN if that is not known.
        was_on: By unit: its status then. NaN leaves the first status free, at no cost.
        on: By unit: the status of those that are not in `commitment`.
        segments: Into how many linear segments each quadratic cost was cut, if any was.
    """

    rise: Timed[Ramp] = field(default_factory=Ramp)
    fall: Timed[Ramp] = field(default_factory=Ramp)
    initial_mw: Floats = empty(0)
    was_on: Floats = empty(0)
    commitment: Timed[Commitment] = field(default_factory=Commitment)
    storage: Timed[Storage] = field(default_factory=Storage)
    on: Timed[Bools] = field(default_factory=lambda: np.ones((1, 1), dtype=bool))
    segments: int = 0

    def __bool__(self) -> bool:
        return bool(self.has_ramps or self.commitment or self.storage)

    @cached_property
    def has_ramps(self) -> bool:
        """Whether any unit has a ramp limit."""
        return bool(np.isfinite(self.rise.before).any() or np.isfinite(self.fall.before).any())

    def step_range(self, count: int) -> tuple[Floats, Floats]:
        """The least and the most change in output into `count` snapshots, at the statuses `on`."""
        on = np.broadcast_to(self.on, (count, len(self.initial_mw)))
        was_on, unknown = np.vstack([self.was_on != 0, on[:-1]]), np.isnan(self.initial_mw)
        fall, rise = (ramp.limit(was_on, on) for ramp in (self.fall, self.rise))
        fall[0, unknown] = rise[0, unknown] = np.inf
        return -fall, rise

    def switching_cost(self, on: Floats) -> Floats:
        """By snapshot: the starts and stops of these statuses of the committable units.

        A status that is NaN, now or before, makes no switch.
        """
        own = self.commitment
        step = np.nan_to_num(np.diff(on, axis=0, prepend=self.was_on[None, own.unit]))
        return (step.clip(min=0) * own.start_cost - step.clip(max=0) * own.stop_cost).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Past:
    """What a window of a rolling horizon starts from.

    Attributes:
        grid: The `Grid` of the last few snapshots before the window, followed by the window's own.
        values: By name: the variables in those earlier snapshots.
    """

    grid: Any
    values: dict[str, Floats]
