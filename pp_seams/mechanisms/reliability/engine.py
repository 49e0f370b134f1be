"""Commit, solve, break ties and verify."""

from dataclasses import replace

import numpy as np

from pp_seams.errors import InfeasibleError, NotConvergedError
from pp_seams.grid.arrays import dense
from pp_seams.market import diagnose
from pp_seams.market.solution import Rules
from pp_seams.market.tiebreak import break_ties
from pp_seams.mechanisms.reliability.builder import Reliability, build
from pp_seams.mechanisms.reliability.cases import Cases, Outcome, free_of_cost
from pp_seams.mechanisms.reliability.commitment import build_with_commitment
from pp_seams.mechanisms.reliability.diagnose import why_infeasible
from pp_seams.mechanisms.reliability.verify import verify_outcome
from pp_seams.solver import Answer, Status


def clear_cases(cases: Cases, gap: float) -> Outcome:
    """The verified dispatch of both cases, with its prices at a fixed commitment."""
    if (commitment := cases.dynamics.commitment) is None:
        problem = build(cases)
        answer = _solved(problem)
    else:
        mixed = build_with_commitment(cases, commitment, gap)
        assert mixed.model.whole is not None
        status = _solved(mixed).values[mixed.model.whole] > 0.5
        problem = build(cases.committed(commitment, status))
        if (answer := problem.solve()).status.any():
            raise NotConvergedError(
                "The commitment that the solver found has no dispatch once it is rounded. "
                "Look for committable units with extreme limits."
            )
    outcome = problem.read(answer)
    outcome = replace(outcome, bid_in=break_ties(outcome.bid_in))
    if not cases.price.any():
        outcome = _with_least_movement(outcome)
    verify_outcome(outcome)
    return outcome


def _solved(problem: Reliability) -> Answer:
    answer = problem.solve()
    if (unbounded := answer.status == Status.UNBOUNDED).any():
        # Snapshots that are solved as one share a status, so look for the one that runs away.
        dispatch = problem.bid_in.dispatch
        mw = answer.values[dispatch.units], answer.values[dispatch.links], answer.lazy_values
        largest = np.abs(np.hstack(list(map(dense, mw)))).max(axis=1, initial=0)
        raise diagnose.unbounded(problem.bid_in, answer, int((largest * unbounded).argmax()))
    if answer.status.any():
        raise InfeasibleError(why_infeasible(problem))
    return answer


def _with_least_movement(outcome: Outcome) -> Outcome:
    """A free `Δp` is far from unique. Take one that raises the fewest MW; the prices still hold."""
    cases, output = outcome.cases, outcome.bid_in.unit_mw
    held = replace(free_of_cost(cases.bid_in.units), min_mw=output, max_mw=output)
    grid = replace(cases.forecast, units=held)
    problem = build(replace(cases, bid_in=grid, rules=Rules("jed"), price=cases.price + 1))
    rows = [rows for rows in problem.model.rows if rows is not problem.bid_in.balance]
    model = replace(problem.model, rows=rows, lazy_rows=[problem.forecast.flows])
    answer = replace(problem, model=model, across=problem.across[1:]).solve()
    if answer.status.any():
        # Rounding in `P` can close a forecast case that has no slack. Then `Δp` has little choice.
        return outcome
    moved = replace(outcome.forecast, **problem.forecast_dispatch(answer))  # type: ignore[arg-type]
    return replace(outcome, forecast=moved)
