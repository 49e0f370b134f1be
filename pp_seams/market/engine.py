"""Build, solve, break ties and verify: the path that every clearing takes."""

import numpy as np

from pp_seams.errors import InfeasibleError
from pp_seams.grid.arrays import take
from pp_seams.grid.model import Grid
from pp_seams.market import diagnose
from pp_seams.market.mechanisms import MECHANISMS
from pp_seams.market.solution import Rules, Solution
from pp_seams.market.solver import Status, solve
from pp_seams.market.tiebreak import break_ties
from pp_seams.market.verify import verify


def clear_grid(grid: Grid, rules: Rules) -> Solution:
    """The verified solution of every snapshot."""
    build = MECHANISMS[rules.method]
    problem = build(grid, rules)
    answer = solve(problem.model)
    for at in np.flatnonzero(answer.status):
        if answer.status[at] == Status.UNBOUNDED:
            raise diagnose.unbounded(problem, answer, int(at))
        cause = diagnose.why_infeasible(build(take(grid, slice(at, at + 1)), rules))
        raise InfeasibleError(f"No dispatch is feasible: {cause}")
    solution = break_ties(problem.read(answer))
    verify(solution)
    return solution
