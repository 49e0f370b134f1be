"""Solve, diagnose, break ties and verify: the path that every clearing takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_seams.errors import InfeasibleError
from pp_seams.grid.model import Grid
from pp_seams.market import diagnose
from pp_seams.market.problem import Problem
from pp_seams.market.solution import Rules
from pp_seams.market.ties import warn_of_undecided
from pp_seams.market.verify import verify
from pp_seams.solver import Answer


@dataclass(frozen=True, eq=False)
class Chunk:
    """The outcome of a run of snapshots, without its grid: light enough to send and to store."""

    arrays: dict[str, Any]
    """The `Solution`'s arrays for the feasible snapshots. It is empty if there are none."""
    infeasible: dict[int, str]
    """The cause, by position in the run."""
    undecided: tuple[int, ...] = ()
    """The positions at which the tie rules failed."""


def clear_chunk(grid: Grid, rules: Rules) -> Chunk:
    """Clear independent snapshots, with one warm start. Those that are infeasible are named."""
    problem = Problem.of(grid, rules)
    answer = diagnose.bounded(problem, problem.solve())
    failed = np.flatnonzero(answer.status).tolist()
    causes = {at: diagnose.why_infeasible(grid, rules, at) for at in failed}
    if answer.status.all():
        return Chunk({}, causes)
    answer, undecided = problem.break_ties(answer)
    return Chunk(verify(problem.read(answer)).arrays(), causes, tuple(np.flatnonzero(undecided)))


def clear_all(problem: Problem, why_infeasible: Callable[[], str]) -> Any:
    """The verified result of a problem that stands or falls with each of its snapshots."""
    answer, undecided = problem.break_ties(solve_all(problem, why_infeasible))
    warn_of_undecided(problem.cases[0].grid.snapshots[undecided])
    return verify(problem.read(answer))


def solve_all(problem: Problem, why_infeasible: Callable[[], str]) -> Answer:
    """The answer in every snapshot, from which a later stage can build the next problem."""
    answer = diagnose.bounded(problem, problem.solve())
    if answer.status.any():
        raise InfeasibleError(why_infeasible())
    return answer
