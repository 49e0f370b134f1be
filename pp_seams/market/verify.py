"""The check that every solution passes before anyone sees it.

It starts again from the grid, the dispatch and the prices, and uses none of the solver's rows.
A feasible dispatch with prices at which nobody gains from a move is optimal.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_seams.errors import NotConvergedError, name
from pp_seams.grid.arrays import Floats, Ints, ever_outside, first_of_each
from pp_seams.grid.model import Dispatchable
from pp_seams.market.solution import Solution
from pp_seams.solver.standard import violation

TOLERANCE = 1e-5
"""In MW, and in money per MWh at prices up to 100. It grows in step with higher prices."""

Finding = tuple[str, pd.Index, Floats]


def verify(solution: Solution) -> None:
    """Raise `NotConvergedError` unless the solution is balanced, within limits and optimal."""
    for part in solution.parts():
        for what, labels, error in _findings(part):
            if not (error <= TOLERANCE).all():
                worst = np.nan_to_num(error, nan=np.inf).argmax()
                snapshot, element = np.unravel_index(worst, error.shape)
                raise NotConvergedError(
                    f"The solver's answer for snapshot {part.grid.snapshots[snapshot]} misses "
                    f"{what} {name(labels[element])} by {error[snapshot, element]:.3g}, so it is "
                    "withheld. Look there for extreme reactances, costs or limits."
                )


def _findings(solution: Solution) -> Iterator[Finding]:
    grid, network = solution.grid, solution.grid.network
    scale = np.maximum(1, np.abs(solution.lmp).max(axis=1, keepdims=True) / 100)

    mismatch = solution.branch_mw @ network.incidence
    mismatch -= solution.injection_mw
    yield "the balance at bus", network.buses, np.abs(mismatch, out=mismatch)

    yield _limits(solution, scale)

    # A coupled unit does not answer to one snapshot's price. Its host's model checks it instead.
    if not solution.coupling:
        earned = solution.lmp[:, grid.units.bus]
        yield best_response(grid.units, solution.unit_mw, earned, scale)
        yield best_response(grid.links, solution.link_mw, solution.link_value, scale)

    if (lost_load := solution.rules.value_of_lost_load) is not None:
        most, slope = grid.load_mw.clip(min=0), (lost_load - solution.lmp) / scale
        error = violation(solution.shed_mw.toarray(), 0 * most, most, slope, TOLERANCE)
        yield "the best load shedding at bus", network.buses, error
    if solution.rules.uses_proxies:
        yield from _schedule_findings(solution, scale)
    elif solution.rules.uses_bids and len(network.boundary.bus):
        yield from _bid_findings(solution, scale)


def _limits(solution: Solution, scale: Floats) -> Finding:
    grid, flow = solution.grid, solution.modelled_mw
    lower, upper = grid.modelled_range if solution.rules.uses_proxies else grid.monitored_range
    # Only a flow that has a price, or that leaves its range, can be wrong, and those are few.
    suspect = np.union1d(solution.congested, ever_outside(flow, lower, upper))
    slope = -solution.multiplier[:, suspect].toarray() / scale
    error = violation(flow[:, suspect], lower[:, suspect], upper[:, suspect], slope, TOLERANCE)
    return "the limit or the shadow price of", grid.monitored[suspect], error


def best_response(
    elements: Dispatchable, output: Floats, earned: Floats, scale: Floats | float
) -> Finding:
    """By cost segment: how far it is outside its range, or what it would gain by moving."""
    cost = elements.cost
    fill, lower, upper = (cost.fill(mw) for mw in (output, elements.min_mw, elements.max_mw))
    slope = (cost.marginal(fill) - earned[:, cost.owner]) / scale
    error = violation(fill, lower, upper, slope, TOLERANCE)
    return "the limits or the best output of", elements.index[cost.owner], error


def _bid_findings(solution: Solution, scale: Floats) -> Iterator[Finding]:
    network, bids = solution.grid.network, solution.grid.bids
    incidence = bids.incidence(network.boundary.node, len(network.boundary.bus))
    mismatch = solution.boundary_node_mw - (solution.bid_mw @ incidence.T).toarray()
    yield "the trade at boundary bus", network.buses[network.boundary.bus], np.abs(mismatch)

    yield _best_bids(solution, -(incidence.T @ solution.boundary_price.T), scale)


def _schedule_findings(solution: Solution, scale: Floats) -> Iterator[Finding]:
    network, model = solution.grid.network, solution.grid.proxy_model
    exported = solution.scheduled_mw @ model.interfaces.incidence.T
    mismatch = solution.injection_mw @ network.by_zone.T - exported
    buses = network.buses[first_of_each(network.zone)]
    yield "the scheduled export of the area of bus", buses, np.abs(mismatch)
    yield _best_bids(solution, model.carries.T @ solution.schedule_value.T, scale)


def _best_bids(solution: Solution, earned: Floats, scale: Floats) -> Finding:
    """`earned` is bids × snapshots."""
    bids = solution.grid.bids
    gain = earned - bids.price.T
    # Only a bid that clears, or that would gain from it, can be wrong, and those are few.
    suspect: Ints = np.union1d(solution.bid_mw.indices, np.flatnonzero(gain.max(axis=1) > 1e-9))
    cleared, most = solution.bid_mw[:, suspect].toarray(), bids.max_mw[:, suspect]
    error = violation(cleared, np.zeros(1), most, -gain[suspect].T / scale, TOLERANCE)
    return "the best quantity of bid", bids.index[suspect], error
