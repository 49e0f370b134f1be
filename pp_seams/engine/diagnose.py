"""Why a problem has no solution, in an engineer's terms."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pp_seams.engine.problem import Market, Problem
from pp_seams.engine.rows import LazyBlock
from pp_seams.errors import InputError, NotConvergedError, SeamsError, called, listing, name
from pp_seams.grid.arrays import Floats, Ints, dense, take
from pp_seams.grid.grid import Grid
from pp_seams.model.blocks import Block, Cause, remedy_with
from pp_seams.model.part import Constraint
from pp_seams.model.rules import Rules
from pp_seams.model.variables import BIDS
from pp_seams.solver import Answer, LazyRows, Rows, Status
from pp_seams.solver.program import BOX

MISSED_MW = 1e-8
"""A smaller excess is within the solver's own tolerance."""


class Miss(NamedTuple):
    """Rows that cannot be met: their market, the failing snapshots, and the cause in each."""

    market: Market
    snapshots: Ints
    cause_in: Callable[[int], Cause]

    @property
    def cause(self) -> Cause:
        """That of the first snapshot."""
        return self.cause_in(self.snapshots[0])


def why_infeasible(grid: Grid, rules: Rules, snapshots: Ints) -> dict[int, str]:
    """The cause and the remedy for each of some snapshots that depend on no other."""
    causes: dict[int, str] = {}
    while len(snapshots):
        if not (miss := first_miss(Problem.of(take(grid, snapshots), rules))):
            raise failure()
        causes |= {snapshots.item(at): ". ".join(miss.cause_in(at)) for at in miss.snapshots}
        snapshots = np.delete(snapshots, miss.snapshots)
    return causes


def first_miss(problem: Problem) -> Miss | None:
    """The first block that cannot be met, with its least violation as the MW short.

    The blocks come in one at a time, market by market. The other rows hold throughout,
    and if those alone cannot be met, the answer is None.
    """
    in_blocks = {rows for market in problem.markets for rows in market.rows.values()}
    worded = [
        (m, one, rows)
        for m in problem.markets
        for one, rows in m.constraints.items()
        if one.explain
    ]
    in_blocks |= {rows for _, _, rows in worded}
    others = [rows for rows in problem.model.rows if rows not in in_blocks]
    model = problem.model.with_only(others)
    for market in problem.markets:
        for block, rows in market.rows.items():
            if block is market.formulation.trade:
                model = replace(model, lazy_columns=problem.model.lazy_columns)
            tried = model
            for part in (
                _ratings_first(market.grid, rows) if block is market.formulation.flows else [rows]
            ):
                tried = tried.including(part)
                answer = replace(problem, model=tried).solve(relax=[part])
                if (answer.status == Status.INFEASIBLE).any():
                    return None
                if answer.status.any():
                    raise failure()
                missed = answer.excess[part]
                excess = (part.fold(missed) if isinstance(part, LazyBlock) else missed).toarray()
                excess[np.abs(excess) <= MISSED_MW] = 0
                if len(when := np.flatnonzero(excess.any(axis=1))):
                    return Miss(market, when, partial(_cause, market, block, excess))
            model = model.including(rows)
    for market, one, rows in worded:
        model = model.including(rows)
        if miss := _miss_of(replace(problem, model=model), market, one):
            return miss
    raise failure()


def _cause(market: Market, block: Block, excess: Floats, snapshot: int) -> Cause:
    what, remedy = block.explain(market.grid, excess[snapshot], snapshot)
    return Cause(what, remedy_with(market.rules.value_of_lost_load, remedy))


def first_broken_rule(problem: Problem) -> Miss:
    """Where the units' own rules cannot be met whatever the load: the rule that has to give."""
    (market,) = problem.markets
    within = [rows for one, rows in market.constraints.items() if not (one.spans or one.explain)]
    model = problem.model.with_only(within)
    for one in reversed(market.across):
        if miss := _miss_of(replace(problem, model=model), market, one):
            return miss
    remedy = "Compare the units' first status and output with their limits, ramps and profiles."
    cause = Cause("the units' rules conflict, whatever the load", remedy)
    return Miss(market, np.arange(1), lambda _: cause)


def _miss_of(problem: Problem, market: Market, rows: Constraint) -> Miss | None:
    """The least violation of some rows that makes a problem feasible, if it takes any."""
    answer = problem.solve(relax=[market.constraints[rows]])
    excess = market.by_row(rows, answer.excess[market.constraints[rows]])
    if answer.status.any() or not len(
        when := np.flatnonzero((abs(excess) > MISSED_MW).any(axis=1))
    ):
        return None

    def cause_in(snapshot: int) -> Cause:
        if rows.explain:
            return rows.explain(rows.labels, excess[snapshot])
        worst = (size := np.abs(excess[snapshot])).argmax()
        missed = f"{rows.condition} {name(rows.labels[worst])} is missed by {size[worst]:,.4g}"
        return Cause(missed, "Ease that, or the unit's limits and profiles.")

    return Miss(market, when, cause_in)


def bounded(problem: Problem, answer: Answer) -> Answer:
    """The answer, unless the cost of a snapshot has no lower bound."""
    if not (unbounded := answer.status == Status.UNBOUNDED).any():
        return answer
    market, count = problem.markets[0], len(answer.status)
    each = [one for one in market.variables.values() if one.columns and one.name != BIDS]
    values = {BIDS: answer.lazy_values} | {
        one.name: one.total(answer.values, count) for one in each
    }
    away = {key: abs(dense(mw[unbounded])) > BOX / 100 for key, mw in values.items()}
    # Snapshots that are solved as one share a status, so look for the first that runs away.
    at = np.argmax(sum(mask.sum(axis=1) for mask in away.values()) > 0)
    names = [called("interface bid", [bid]) for bid in market.grid.bids.index[away[BIDS][at]]]
    names += [name(label) for one in each for label in one.labels[away[one.name][at]]]
    raise InputError(
        f"The cost is unbounded: it falls without end as {listing(names)} trade more and more.",
        "Give them finite limits (min_p_mw, max_p_mw), or prices at which no circle pays.",
    )


def failure() -> SeamsError:
    """The error for a solve that ended without an answer or a proof that there is none."""
    return NotConvergedError(
        "The solver stopped without an answer. Look for extreme reactances, costs or limits."
    )


def _ratings_first(grid: Grid, flows: Rows | LazyRows) -> Iterator[LazyRows]:
    """The ratings, and then the schedules and interface limits."""
    assert isinstance(flows, LazyBlock)
    is_branch = np.arange(flows.least.shape[1]) < len(grid.network.branches)
    for kept in filter(np.any, (is_branch, ~is_branch)):
        least, most = np.where(kept, flows.least, -np.inf), np.where(kept, flows.most, np.inf)
        yield replace(flows, least=least, most=most)
