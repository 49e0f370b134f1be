"""Independent snapshots, solved in rounds until they are secure, and why some cannot be."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_seams.engine import diagnose
from pp_seams.engine.problem import Problem
from pp_seams.grid.arrays import Bools, Ints, Sparse, take
from pp_seams.grid.first_stage import FirstStage
from pp_seams.grid.grid import Grid, free_of_cost
from pp_seams.grid.pairs import with_pairs, without_pairs
from pp_seams.model.blocks import or_shed, remedy_with
from pp_seams.model.rules import Rules
from pp_seams.solution.flows import evaluate
from pp_seams.solution.security import missing_pairs
from pp_seams.solution.solution import Solution
from pp_seams.solver import Status


class Secured(NamedTuple):
    """The solution of the feasible snapshots, the others, and where the tiebreak failed."""

    solution: Solution | None
    failed: Ints
    undecided: Bools


def secure(grid: Grid, rules: Rules, ties: bool = True, likely: Sparse | None = None) -> Secured:
    """Solve and break ties, again and again until no outage needs a pair that the grid lacks.

    `likely` has the multipliers of a like problem, whose limits come in from the start.
    """
    solution = None
    while True:
        problem = Problem.of(grid, rules).starting_with(solution.multiplier if solution else likely)
        answer = diagnose.bounded(problem, problem.solve())
        failed, undecided = np.flatnonzero(answer.status), np.zeros(len(answer.status), dtype=bool)
        if answer.status.all():
            if problem.coupled and answer.status[0] == Status.FAILED:
                raise diagnose.failure()
            return Secured(None, failed, undecided)
        more = missing_pairs(solution := problem.read(answer), ties) if grid.outages else None
        if ties and not more:
            answer, undecided = problem.break_ties(answer)
            more = missing_pairs(solution := problem.read(answer))
        if not more:
            return Secured(solution or problem.read(answer), failed, undecided)
        grid = with_pairs(grid, more)


def why_infeasible(grid: Grid, rules: Rules, snapshots: Ints) -> dict[int, str]:
    """The cause and the remedy for each of some snapshots that depend on no other.

    Where outages are the cause, it names the least rating that would make the snapshot secure.
    """
    grid, causes = without_pairs(grid), {}
    if grid.outages and len(snapshots):
        intact = Problem.of(take(grid, snapshots), rules).solve().status
        if len(insecure := snapshots[intact == 0]):
            least = secure(*_for_least_rating(take(grid, insecure), rules), ties=False)
            if least.solution is None or len(least.failed):
                raise diagnose.failure()
            words = _why_insecure(least.solution, grid.overload_price)
            causes = dict(zip(insecure.tolist(), words, strict=True))
    return causes | diagnose.why_infeasible(
        grid, rules, snapshots[~np.isin(snapshots, list(causes))]
    )


def _for_least_rating(grid: Grid, rules: Rules) -> tuple[Grid, Rules]:
    """A market in which nothing has a cost but more rating."""
    units, links = free_of_cost(grid.units), free_of_cost(grid.links)
    bids, stage = replace(grid.bids, price=0 * grid.bids.price[:1]), grid.first_stage
    if stage:
        stage = FirstStage(stage.unit_mw, 0, np.inf if np.isinf(stage.countertrade_price) else 0)
    grid = replace(grid, units=units, links=links, bids=bids, first_stage=stage, overload_price=1.0)
    return grid, replace(rules, value_of_lost_load=rules.value_of_lost_load and 0.0)


def _why_insecure(least: Solution, overload_price: float | None) -> Iterator[str]:
    """For each snapshot of that market: the branches that are short, each in its worst outage."""
    remedy = or_shed("Raise emergency_rating, give overload_price to buy more rating")
    remedy = remedy_with(least.rules.value_of_lost_load, remedy)
    if overload_price is not None:
        remedy = "A redispatch buys no more rating than it would with free exports."
    grid, flows = least.grid, least.formulation.flows
    branch = grid.rated_branch[rows := np.flatnonzero(grid.rated_branch >= 0)]
    beyond = np.abs(evaluate(least, flows)[:, rows]) - flows.upper[:, rows]
    for at, mw in enumerate(beyond):
        # Among equals, an outage comes before the intact grid.
        order = len(mw) - 1 - np.argsort(-mw[::-1].round(6), kind="stable")
        worst = order[np.unique(branch[order], return_index=True)[1]]
        worst, excess = worst[mw[worst] > diagnose.MISSED_MW], np.zeros(len(grid.monitored))
        if not len(worst):
            raise diagnose.failure()
        excess[rows[worst]] = mw[worst]
        yield f"{flows.explain(grid, excess, at).problem}. {remedy}"
