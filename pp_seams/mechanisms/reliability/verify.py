"""The check of a reliability dispatch, from its MW and prices and none of the solver's rows."""

from collections.abc import Iterator

import numpy as np

from pp_seams.errors import NotConvergedError, name
from pp_seams.grid.arrays import Floats
from pp_seams.market.verify import TOLERANCE, Finding, best_response, verify
from pp_seams.mechanisms.reliability.cases import Outcome
from pp_seams.solver.standard import violation


def verify_outcome(outcome: Outcome) -> None:
    """Raise `NotConvergedError` unless both cases are balanced, within limits and optimal."""
    verify(outcome.bid_in)
    verify(outcome.forecast)
    for what, labels, error in _findings(outcome):
        for snapshot, element in np.argwhere(~(error <= TOLERANCE))[:1]:
            raise NotConvergedError(
                f"In snapshot {outcome.cases.bid_in.snapshots[snapshot]}, the reliability dispatch "
                f"misses {what} {name(labels[element])} by {error[snapshot, element]:.3g}, so it "
                "is withheld. Look there for extreme costs or limits."
            )


def _findings(outcome: Outcome) -> Iterator[Finding]:
    cases, solutions = outcome.cases, (outcome.bid_in, outcome.forecast)
    units, hours = cases.bid_in.units, cases.bid_in.weights[:, None]
    scale = max(1, *(np.abs(solution.lmp).max() / 100 for solution in solutions))
    earned = []
    for solution, step_price in zip(solutions, outcome.step_prices, strict=True):
        output, links = solution.unit_mw, solution.grid.links
        yield "the limits of", units.index, np.maximum(units.min_mw - output, output - units.max_mw)
        error = violation(cases.steps(output), *cases.step_range, step_price / scale, TOLERANCE)
        yield "the ramp limit of", units.index, error

        _, segments, error = best_response(links, solution.link_mw, solution.link_value, scale)
        yield "the best flow on", segments, error

        # One more MW lengthens the step into its snapshot, and shortens the step out of it.
        ramping = -np.diff(step_price, axis=0, append=0) / np.where(hours > 0, hours, 1)
        earned.append(solution.lmp[:, units.bus] + ramping)

    delta = outcome.delta_mw
    beyond = np.maximum(delta - cases.up_mw, -cases.down_mw - delta)
    yield "up_mw or down_mw of", units.index, beyond
    yield "the best output of", units.index, _gain_from_moving(outcome, *earned) / scale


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
