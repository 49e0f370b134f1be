"""Build, solve, break ties and verify: the path that every clearing takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_seams.grid.arrays import take
from pp_seams.grid.model import Grid
from pp_seams.market import diagnose
from pp_seams.market.mechanisms import MECHANISMS
from pp_seams.market.solution import Rules
from pp_seams.market.tiebreak import break_ties
from pp_seams.market.verify import verify
from pp_seams.solver import Status, solve


@dataclass(frozen=True, eq=False)
class Chunk:
    """The outcome of a run of snapshots, without its grid: light enough to send and to store."""

    arrays: dict[str, Any]
    """The `Solution`'s arrays for the feasible snapshots. It is empty if there are none."""
    infeasible: dict[int, str]
    """The cause, by position in the run."""


def clear_chunk(grid: Grid, rules: Rules) -> Chunk:
    """Solve and verify every snapshot, with one solver that stays warm."""
    build = MECHANISMS[rules.method]
    problem = build(grid, rules)
    answer = solve(problem.model)
    infeasible = {}
    for at in np.flatnonzero(answer.status).tolist():
        if answer.status[at] == Status.UNBOUNDED:
            raise diagnose.unbounded(problem, answer, at)
        infeasible[at] = diagnose.why_infeasible(build(take(grid, slice(at, at + 1)), rules))
    if answer.status.all():
        return Chunk({}, infeasible)
    solution = problem.read(answer)
    if infeasible:
        solution = take(solution, np.flatnonzero(answer.status == Status.OPTIMAL))
    solution = break_ties(solution)
    verify(solution)
    return Chunk(solution.arrays(), infeasible)
