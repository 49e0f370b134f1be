"""The energy part of the LMPs, and how much money moves if the set of marginal units changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pp_seams.analysis.surplus.exchanges import Exchanges
from pp_seams.core.summaries import HALF_CENT
from pp_seams.errors import name
from pp_seams.grid.arrays import Bools, Floats, Ints, membership, ratio
from pp_seams.solution.prices import lmp_of
from pp_seams.solution.solution import Solution
from pp_seams.solver.standard_form import SAME_PRICE

REMEDY = (
    "Do not rely on the split between generators and loads. To settle one snapshot at an energy "
    "price of your choice, use split_exchange_surplus."
)
_NEAR_MW, _NEAR_PRICE = 0.1, 0.1
_FRAGILE = 0.05
"""The part of the surplus above which the sensitivity is warned of."""
_BLOCK_CELLS = 1_000_000


_AT_BOUND_MW = 1e-6
_FLAT, _SLOPED = 0, 1


@dataclass(frozen=True, eq=False)
class EnergyPrice:
    """The mean of the marginal units' LMPs, weighted by 1 / slope of marginal cost.

    Flat units outweigh all others. A system is an island, or the islands that DC links join, and
    has one price. A segment is a piece of a unit's cost curve.
    """

    solution: Solution
    load_mw: Floats

    @cached_property
    def bus(self) -> Ints:
        """The bus of each segment."""
        units = self.solution.grid.units
        return units.bus[units.cost.owner]

    @cached_property
    def room_mw(self) -> tuple[Floats, Floats]:
        """Snapshots × segments: how far the unit can fall, and rise, and stay on the segment."""
        units = self.solution.grid.units
        cost, output = units.cost, self.solution.unit_mw[:, units.cost.owner]
        lower = np.maximum(cost.start, units.min_mw[:, cost.owner])
        upper = np.minimum(cost.end, units.max_mw[:, cost.owner])
        return output - lower, upper - output

    @cached_property
    def marginal(self) -> Bools:
        """Snapshots × segments: whether the unit is on it, and at neither a bound nor a kink.

        A ramp, a commitment or a reserve is a bound too, which shows in a gap to the unit's LMP.
        """
        grid, inside = self.solution.grid, np.minimum(*self.room_mw) > _AT_BOUND_MW
        if not (grid.reserves or grid.dynamics.commitment or grid.dynamics.has_ramps):
            return inside
        cost, lmp = grid.units.cost, lmp_of(self.solution)[:, self.bus]
        at_cost = np.isclose(cost.marginal(cost.fill(self.solution.unit_mw)), lmp, 1e-6, 1e-3)
        return inside & (at_cost | np.isin(cost.owner, grid.dynamics.storage.unit))

    @cached_property
    def by_bus(self) -> Floats:
        """The energy price, as snapshots × buses."""
        return _first_mean(self._sums)[:, self.solution.grid.system]

    @property
    def no_marginal_unit(self) -> Bools:
        """By snapshot: whether a system with load has no marginal unit."""
        flat, sloped, load, _ = self._sums[:, 0]
        return ((flat + sloped == 0) & (load > 0)).any(axis=1)

    def toggled(self, when: Ints, segment: Ints) -> Floats:
        """Its system's price, if each of these segments alone left or joined the marginal ones."""
        bus, each = self.bus[segment], np.arange(len(when))
        quadratic = np.broadcast_to(self.solution.grid.units.cost.quadratic, self.marginal.shape)
        quadratic = quadratic[when, segment]
        tier = np.where(quadratic == 0, _FLAT, _SLOPED)
        weight = np.where(self.marginal[when, segment], -1, 1) * ratio(np.ones(1), quadratic, 1.0)
        sums = self._sums[:, :, when, self.solution.grid.system[bus]]
        before = sums[tier, 0, each]
        sums[tier, 0, each] += weight
        sums[tier, 1, each] += weight * lmp_of(self.solution)[when, bus]
        # When the last unit leaves, only rounding is left of the weights.
        sums[tier, 0, each] *= sums[tier, 0, each] > 1e-12 * before
        return _first_mean(sums)

    @cached_property
    def _sums(self) -> Floats:
        """Four weightings × (weights, weighted LMPs) × snapshots × systems, the best first."""
        grid, lmp = self.solution.grid, lmp_of(self.solution)
        quadratic, at_buses = grid.units.cost.quadratic, grid.at_buses(self.bus).T
        flat = (1.0 * (self.marginal & (quadratic == 0))) @ at_buses
        sloped = ratio(1.0 * self.marginal, quadratic) @ at_buses
        by_system = membership(grid.system, grid.system.max() + 1).T
        weightings = flat, sloped, self.load_mw, np.ones_like(lmp)
        return np.array([[w @ by_system, (w * lmp) @ by_system] for w in weightings])


def _first_mean(sums: Floats) -> Floats:
    """The mean LMP by the first weighting that has any weight."""
    return np.select(list(sums[:, 0] > 0), list(ratio(sums[:, 1], sums[:, 0])))


def sensitivity_by_unit(energy: EnergyPrice, traced: Exchanges, form_4: str) -> Floats:
    """The largest change of the generators' gain in each snapshot, booked to the unit behind it.

    Money is per hour, and each snapshot counts by its share.
    """
    solution, units = energy.solution, energy.solution.grid.units
    when, segment = _borderline(energy)
    bus = energy.bus[segment]
    prices = np.array([energy.by_bus[when, bus], energy.toggled(when, segment)])
    moved = np.flatnonzero(np.abs(prices[1] - prices[0]) > SAME_PRICE)
    if not len(moved):
        return np.zeros(len(units.bus))
    when, segment = when[moved], segment[moved]
    system = solution.grid.system[bus[moved]]
    now, then = _gains(energy, traced, form_4, when, system, prices[:, moved])
    change = np.abs(then - now)
    worst = pd.Series(change).groupby(when).idxmax().to_numpy(int)
    money = change[worst] * solution.share[when[worst]]
    return np.bincount(units.cost.owner[segment[worst]], money, len(units.bus)) + 0.0


def caution(by_unit: pd.Series, surplus: float) -> str:
    """What to warn of, if anything. `by_unit` is in money."""
    total = by_unit.sum()
    if total <= max(_FRAGILE * abs(surplus), HALF_CENT):
        return ""
    others = " Other units do the same in other snapshots." * bool((by_unit > 0).sum() > 1)
    return (
        f"The allocation is fragile: {total:,.2f} can move between generators and loads, of a "
        f"surplus of {surplus:,.2f}. The energy price jumps if {name(by_unit.idxmax())} joins or "
        f"leaves the marginal units, and it is within {_NEAR_MW} MW and {_NEAR_PRICE} per MWh of "
        f"doing so.{others}"
    )


def _borderline(energy: EnergyPrice) -> tuple[Ints, Ints]:
    """The snapshots and segments that are almost marginal, or only just."""
    solution, cost = energy.solution, energy.solution.grid.units.cost
    down, up = energy.room_mw
    at_an_end = np.abs(np.minimum(down, up)) <= _NEAR_MW
    gap = cost.marginal(cost.fill(solution.unit_mw)) - lmp_of(solution)[:, energy.bus]
    counted = ((1.0 * energy.marginal) @ cost.by_owner.T)[:, cost.owner] > 0
    # A unit with a fixed output cannot become marginal, and none counts twice.
    may_join = (np.abs(gap) <= _NEAR_PRICE) & (down + up > 0) & ~counted
    when, segment = np.nonzero(at_an_end & (energy.marginal | may_join))
    return when, segment


def _gains(
    energy: EnergyPrice, traced: Exchanges, form_4: str, when: Ints, system: Ints, prices: Floats
) -> Floats:
    """What a system's generators gain per hour from forms 3 and 4, at each energy price `e`.

    An exchange from `k` to a dearer `n` gains `e − lmp_k` once `e` passes `lmp_k`. Once `e` passes
    `lmp_n` too, it gives back `e − lmp_n`, or all of it under the literal form 4.
    The sums are therefore by bus, and not by exchange.
    """
    lmp = lmp_of(energy.solution)
    source, sink = (traced.when * lmp.shape[1] + bus for bus in (traced.generator, traced.load))
    at_source, at_sink = lmp.ravel()[source], lmp.ravel()[sink]
    mw = traced.mw * (at_sink > at_source + SAME_PRICE)
    settled = mw * (at_sink if form_4 == "load" else at_source)
    sent, received, paid = (
        np.bincount(node, values, lmp.size).reshape(lmp.shape)
        for node, values in ((source, mw), (sink, mw), (sink, settled))
    )
    gains = np.zeros(prices.shape)
    for block in np.array_split(np.arange(len(when)), 1 + len(when) * len(lmp.T) // _BLOCK_CELLS):
        at, price = when[block], prices[:, block, None]
        gain = sent[at] * (price - lmp[at]).clip(min=0)
        gain -= (received[at] * price - paid[at]) * (lmp[at] <= price + SAME_PRICE)
        gains[:, block] = (gain * (energy.solution.grid.system == system[block, None])).sum(axis=2)
    return gains
