"""The solution of a reliability dispatch, and the conditions that make it optimal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pp_seams.grid.arrays import Floats
from pp_seams.grid.model import Grid
from pp_seams.market.solution import Solution
from pp_seams.market.verify import TOLERANCE, Condition, best_response
from pp_seams.mechanisms.reliability.cases import Cases
from pp_seams.solver.standard import violation


@dataclass(frozen=True, eq=False)
class Outcome:
    """Both cases' dispatch, each with the multipliers of its own constraints."""

    cases: Cases
    bid_in: Solution
    forecast: Solution
    """Its `lmp` is the forecast price, `λʳ − Sᵀσʳ`."""
    step_prices: tuple[Floats, Floats]
    """For each case: the rise in total cost for a rise in the bound on a step in output."""

    @property
    def grid(self) -> Grid:
        """That of the bid-in case."""
        return self.bid_in.grid

    @property
    def share(self) -> Floats:
        """Each snapshot's part in a mean."""
        return self.bid_in.share

    def parts(self) -> list[Self]:
        """Ramps join the snapshots, so there is one part."""
        return [self]

    @cached_property
    def delta_mw(self) -> Floats:
        """`Δp`."""
        return self.forecast.unit_mw - self.bid_in.unit_mw

    @cached_property
    def paid(self) -> Solution:
        """The bid-in dispatch at the prices that it is paid: the sum of both cases' prices."""
        return replace(
            self.bid_in,
            energy_price=self.bid_in.energy_price + self.forecast.energy_price,
            multiplier=self.bid_in.multiplier + self.forecast.multiplier,
        )

    @cached_property
    def potential(self) -> Solution:
        """The bid-in dispatch at the forecast prices. Its rent is the potential rent."""
        return replace(
            self.bid_in,
            energy_price=self.forecast.energy_price,
            boundary_price=self.forecast.boundary_price,
            multiplier=self.forecast.multiplier,
        )

    @cached_property
    def money(self) -> dict[str, Any]:
        """By snapshot and per hour: the cost, its parts, and the rents."""
        own, potential = self.bid_in.money, self.potential.money["congestion_rent"]
        costs = {
            "generation_cost": own["generation_cost"] + self.cases.commitment_cost,
            "bid_cost": own["bid_cost"],
            "delta_cost": (self.cases.price * self.delta_mw.clip(min=0)).sum(axis=1),
            "shedding_cost": own["shedding_cost"],
            "forecast_shedding_cost": self.forecast.money["shedding_cost"],
        }
        rents = {"normal_rent": own["congestion_rent"], "potential_rent": potential}
        return costs | rents | {"cost": sum(costs.values()), "whole_rent": sum(rents.values())}

    def conditions(self) -> Iterator[Condition]:
        """Those of each case's mechanism, and those of the units, which answer to both cases."""
        cases, solutions = self.cases, (self.bid_in, self.forecast)
        units, hours = cases.bid_in.units, cases.bid_in.weights[:, None]
        scale = max(1, *(np.abs(solution.lmp).max() / 100 for solution in solutions))
        earned = []
        for solution, step_price in zip(solutions, self.step_prices, strict=True):
            yield from solution.conditions()
            output, links = solution.unit_mw, solution.grid.links
            yield (
                "the limits of",
                units.index,
                np.maximum(units.min_mw - output, output - units.max_mw),
            )
            error = violation(cases.steps(output), *cases.step_range, step_price / scale, TOLERANCE)
            yield "the ramp limit of", units.index, error

            _, segments, error = best_response(links, solution.link_mw, solution.link_value, scale)
            yield "the best flow on", segments, error

            # One more MW lengthens the step into its snapshot, and shortens the step out of it.
            ramping = -np.diff(step_price, axis=0, append=0) / np.where(hours > 0, hours, 1)
            earned.append(solution.lmp[:, units.bus] + ramping)

        delta = self.delta_mw
        beyond = np.maximum(delta - cases.up_mw, -cases.down_mw - delta)
        yield "up_mw or down_mw of", units.index, beyond
        yield "the best output of", units.index, _gain_from_moving(self, *earned) / scale


def _gain_from_moving(outcome: Outcome, bid_in_price: Floats, forecast_price: Floats) -> Floats:
    """What a unit would gain per MW from the best move of `P`, of `P + Δp`, or of both.

    Each of `P`, `P + Δp` and `Δp` confines the value of one MW of `Δp` to an interval, and the
    unit is at its best if the three overlap.
    """
    cases, units, cost = outcome.cases, outcome.cases.bid_in.units, outcome.cases.bid_in.units.cost
    delta, moved, near = outcome.delta_mw, outcome.forecast.unit_mw, TOLERANCE
    least = np.where(delta > near - cases.down_mw, cases.price * (delta > near), -np.inf)
    most = np.where(delta < cases.up_mw - near, cases.price * (delta > -near), np.inf)
    least = np.maximum(least, np.where(moved < units.max_mw - near, forecast_price, -np.inf))
    most = np.minimum(most, np.where(moved > units.min_mw + near, forecast_price, np.inf))

    fill, lower, upper = map(cost.fill, (outcome.bid_in.unit_mw, units.min_mw, units.max_mw))
    loss = cost.marginal(fill) - bid_in_price[:, cost.owner]
    np.maximum.at(least.T, cost.owner, np.where(fill > lower + near, loss, -np.inf).T)
    np.minimum.at(most.T, cost.owner, np.where(fill < upper - near, loss, np.inf).T)
    return least - most
