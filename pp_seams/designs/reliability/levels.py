"""The two load levels of a reliability dispatch, as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_seams.grid.arrays import Bools, Floats
from pp_seams.grid.dynamics import Commitment, Dynamics
from pp_seams.grid.grid import Grid
from pp_seams.grid.limits import Limits
from pp_seams.model.rules import Rules


@dataclass(frozen=True, eq=False)
class LoadLevels:
    """`P` serves the bid-in load, and `P + Δp` the forecast. Arrays are snapshots × units."""

    bid_in: Grid
    forecast: Grid
    """The same grid with the forecast as its load, and no bids, schedules, reserves or costs."""
    rules: Rules
    up_mw: Floats
    down_mw: Floats
    price: Floats
    """Of upward `Δp`."""
    dynamics: Dynamics
    on: Bools
    """An integer commitment. Until it is found, every unit counts as on."""

    @cached_property
    def width_mw(self) -> Floats:
        """The range of each unit's output, which `Δp` cannot exceed."""
        return self.forecast.units.max_mw - self.forecast.units.min_mw

    @cached_property
    def tied(self) -> bool:
        """Whether the forecast can move the bid-in dispatch, at given integer statuses."""
        held, own = np.minimum(self.up_mw, self.down_mw) < self.width_mw, self.dynamics.commitment
        is_relaxed = not own.integer and (own.least < own.most).any()
        return bool(held.any() or self.price.any() or is_relaxed)

    def committed(self, commitment: Commitment, status: Bools) -> "LoadLevels":
        """The levels with the committable units fixed as on or off."""
        on, units, at = self.on.copy(), self.bid_in.units, commitment.unit
        on[:, at] = status
        least = np.maximum(units.min_mw[:, at], status * commitment.min_mw)
        most = np.minimum(units.max_mw[:, at], status * commitment.max_mw)
        units = replace(units.with_range(at, least, most), cost=units.cost.free_while(~on))
        forecast = replace(self.forecast, units=self.forecast.units.with_range(at, least, most))
        return replace(self, bid_in=replace(self.bid_in, units=units), forecast=forecast, on=on)

    @cached_property
    def commitment_cost(self) -> Floats:
        """By snapshot and per hour: the starts, stops and standing by of integer statuses."""
        if not ((commitment := self.dynamics.commitment) and commitment.integer):
            return np.zeros(len(self.on))
        on = 1.0 * self.on[:, commitment.unit]
        switching = self.dynamics.switching_cost(on) / self.bid_in.weights
        return (commitment.standby_cost * on).sum(axis=1) + switching


def without_schedules(limits: Limits) -> Limits:
    """A schedule loses its bounds but keeps its row, so that the levels' prices can be added."""
    free = limits.are("schedule")
    least, most = np.where(free, -np.inf, limits.min_mw), np.where(free, np.inf, limits.max_mw)
    return replace(limits, min_mw=least, max_mw=most)
