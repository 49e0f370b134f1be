"""The stages of a reliability dispatch on the engine, and the wording of its diagnosis."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np

from pp_seams.designs.reliability.levels import LoadLevels
from pp_seams.designs.reliability.problem import Reliability, build
from pp_seams.designs.reliability.solution import ReliabilitySolution
from pp_seams.engine.chunks import clear_all, solve_all
from pp_seams.engine.diagnose import MISSED_MW, first_miss
from pp_seams.engine.losses import warn_of_made_energy
from pp_seams.engine.verify import need
from pp_seams.errors import NotConvergedError, listing, megawatts, name
from pp_seams.grid.dynamics import Commitment, Dynamics
from pp_seams.model.commitment import STATUS
from pp_seams.model.ramps import RAMPS
from pp_seams.solution.solution import GAP, STOPPED


def clear_levels(levels: LoadLevels) -> ReliabilitySolution:
    """The verified dispatch of both load levels, with its prices at any integer statuses."""
    solved = _solve(levels)
    need(solved.conditions(), solved.grid.snapshots)
    for level, load in (solved.bid_in, "bid-in"), (solved.forecast, "forecast"):
        warn_of_made_energy(level.grid, level.link_mw, f"the {load} load level")
    return solved


def _solve(levels: LoadLevels) -> ReliabilitySolution:
    if not ((commitment := levels.dynamics.commitment) and commitment.integer):
        problem = build(levels, levels.dynamics)
        return clear_all(problem, partial(_why_infeasible, problem))
    mixed = build(levels, levels.dynamics)
    found = mixed.markets[0].read(solve_all(mixed, partial(_why_infeasible, mixed))).own
    levels = levels.committed(commitment, found[STATUS] > 0.5)
    fixed = replace(levels.dynamics, commitment=Commitment(), on=levels.on)
    solved = clear_all(build(levels, fixed), _lost_in_rounding)
    own = solved.bid_in.own | {name: found[name] for name in (GAP, STOPPED)}
    return replace(solved, bid_in=replace(solved.bid_in, own=own))


def _lost_in_rounding() -> NoReturn:
    raise NotConvergedError(
        "The commitment that the solver found has no dispatch once it is rounded. "
        "Look for committable units with extreme limits."
    )


def _why_infeasible(problem: Reliability) -> str:
    """The first restriction on the units that leaves no dispatch, and the least that is missed."""
    within, failing = next(
        (within, attempt)
        for within, attempt in _ever_tighter(problem)
        if attempt is problem or attempt.solve().status.any()
    )
    if stuck := _stuck_unit(failing):
        return stuck
    if (miss := first_miss(failing)) is None:
        return (
            f"No commitment meets {within}, whatever the load. Compare the committable units' "
            "p_init, p_set, limits, ramps and minimum times."
        )
    load = "bid-in load" if miss.market is failing.markets[0] else "forecast"
    first, *rest = miss.market.grid.snapshots[miss.snapshots]
    later = f" It also fails in {listing(rest, 5)}." * bool(rest)
    return (
        f"The {load} cannot be served in snapshot {first}: within {within}, "
        f"{miss.cause.problem}.{later} Change the {load}, or ease those limits."
    )


def _ever_tighter(problem: Reliability) -> Iterator[tuple[str, Reliability]]:
    levels, free = problem.inputs, np.full(problem.inputs.up_mw.shape, np.inf)
    yield "the units' limits", build(replace(levels, up_mw=free, down_mw=free), Dynamics())
    yield "up_mw and down_mw", build(levels, Dynamics())
    dynamics = problem.markets[0].grid.dynamics
    rules = (
        "the units' commitment rules and ramp limits" if dynamics.commitment else "the ramp limits"
    )
    if dynamics.storage:
        rules = "the stored energy" + f" and {rules}" * bool(
            dynamics.commitment or dynamics.has_ramps
        )
    yield rules, problem


def _stuck_unit(problem: Reliability) -> str | None:
    """A unit whose own limits move faster than it can."""
    grid, model, market = problem.inputs.bid_in, problem.model, problem.markets[0]
    ramps = [(c, rows) for m in problem.markets for c, rows in m.across.items() if c.name == RAMPS]
    if not ramps:
        return None
    alone = replace(model, rows=model.rows[:1], lazy_rows=[], lazy_columns=None)
    answer = replace(problem, model=alone).solve(relax=[rows for _, rows in ramps])
    excess = np.abs(market.by_row(ramps[0][0], answer.excess[ramps[0][1]]))
    if answer.status.any() or excess.max() <= MISSED_MW:
        return None
    snapshot, unit = np.unravel_index(excess.argmax(), excess.shape)
    return (
        f"In snapshot {grid.snapshots[snapshot]}, the ramp limit of {name(grid.units.index[unit])} "
        f"is {megawatts(excess.max())} short of following its own limits. Raise it, or widen them."
    )
