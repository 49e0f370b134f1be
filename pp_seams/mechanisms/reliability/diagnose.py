"""Why the bid-in load or the forecast cannot be served: when, at which limit, and by how much."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_seams.errors import listing, megawatts, name
from pp_seams.grid.arrays import Floats
from pp_seams.market.diagnose import failure
from pp_seams.market.mechanisms import Problem
from pp_seams.mechanisms.reliability.builder import Reliability, build
from pp_seams.solver import LazyRows, Rows, Status

_MISSED_MW = 1e-7
"""A smaller excess is within the solver's own tolerance."""


def why_infeasible(problem: Reliability) -> str:
    """The first restriction on the units that leaves no dispatch, and the least that is missed."""
    for within, attempt in _ever_tighter(problem):
        if attempt is problem or attempt.solve().status.any():
            return _first_miss(attempt, within)
    raise failure()


def _ever_tighter(problem: Reliability) -> Iterator[tuple[str, Reliability]]:
    cases = problem.cases
    free = np.full(cases.up_mw.shape, np.inf)
    untied = replace(cases, up_mw=free, down_mw=free)
    yield "the units' limits", build(untied, without_ramps=True)
    yield "up_mw and down_mw", build(cases, without_ramps=True)
    if problem.model.whole is None:
        yield "the ramp limits", problem
    else:
        yield "the units' commitment rules and ramp limits", problem


def _first_miss(problem: Reliability, within: str) -> str:
    """The constraints come in one kind at a time, and the first that cannot be met is the cause."""
    bid_in, forecast, grid = problem.bid_in, problem.forecast, problem.cases.bid_in
    model = replace(problem.model, rows=problem.model.rows[:1], lazy_rows=[])
    if problem.ramped.any() and (stuck := _stuck_unit(replace(problem, model=model))):
        return stuck
    for case, family in (
        (bid_in, bid_in.balance),
        (bid_in, bid_in.flows),
        (bid_in, bid_in.boundary),
        (forecast, forecast.balance),
        (forecast, forecast.flows),
    ):
        if family is None:
            continue
        if isinstance(family, Rows):
            model = replace(model, rows=[*model.rows, family])
        else:
            model = replace(model, lazy_rows=[*model.lazy_rows, family])
        answer = replace(problem, model=model).solve(relax=[family])
        if (answer.status == Status.INFEASIBLE).any():
            return (
                f"No commitment meets {within}, whatever the load. Compare the committable units' "
                "p_init, p_set, limits, ramps and minimum times."
            )
        if answer.status.any():
            raise failure()
        excess = answer.excess[family].toarray()
        if len(when := np.flatnonzero((np.abs(excess) > _MISSED_MW).any(axis=1))):
            load = "forecast" if case is forecast else "bid-in load"
            causes = listing(_causes(case, family, when[0], excess[when[0]]), 5)
            later = f" It also fails in {listing(grid.snapshots[when[1:]], 5)}." * (len(when) > 1)
            return (
                f"The {load} cannot be served in snapshot {grid.snapshots[when[0]]}: within "
                f"{within}, {causes}.{later} Change the {load}, or ease those limits."
            )
    raise failure()


def _stuck_unit(problem: Reliability) -> str | None:
    """A unit whose own limits move faster than it can."""
    grid, ramps = problem.cases.bid_in, problem.across[:2]
    answer = problem.solve(relax=ramps)
    excess = np.abs(answer.excess[ramps[0]].toarray()[0])
    if answer.status.any() or excess.max() <= _MISSED_MW:
        return None
    snapshot, unit = np.argwhere(problem.ramped)[excess.argmax()]
    return (
        f"In snapshot {grid.snapshots[snapshot]}, the ramp limit of {name(grid.units.index[unit])} "
        f"is {megawatts(excess.max())} short of following its own limits. Raise it, or widen them."
    )


def _causes(case: Problem, family: Rows | LazyRows, at: int, excess: Floats) -> Iterator[str]:
    grid, network = case.grid, case.grid.network
    for row in np.argsort(-np.abs(excess), kind="stable")[: (np.abs(excess) > _MISSED_MW).sum()]:
        amount = megawatts(abs(excess[row]))
        if family is case.balance:
            buses = network.buses[(network.island == row) & ~network.star]
            place = f" in the island of bus {listing(buses, 3)}" * (len(network.reference) > 1)
            yield f"supply{place} is {amount} {'short' if excess[row] < 0 else 'too much'}"
        elif family is case.boundary:
            bus = network.buses[network.boundary.bus[row]]
            yield f"the interface bids at boundary bus {bus} are {amount} short"
        else:
            bounds = family.upper if excess[row] > 0 else family.lower
            bound = megawatts(abs(bounds[at % len(bounds), row]))
            yield f"the {bound} limit of {name(grid.monitored[row])} is {amount} short"
