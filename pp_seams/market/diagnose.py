"""Why a snapshot has no solution, in an engineer's terms."""

from dataclasses import replace

import numpy as np

from pp_seams.errors import InputError, NotConvergedError, SeamsError, listing, megawatts, name
from pp_seams.grid.arrays import Floats, Ints, first_of_each
from pp_seams.market.mechanisms import Problem
from pp_seams.solver import Answer, LazyRows, Model, Rows, Status, solve
from pp_seams.solver.program import BOX

_SHED = "or give value_of_lost_load to shed load instead"


def why_infeasible(problem: Problem) -> str:
    """The cause and the remedy, for a problem of one snapshot.

    The constraints come in one kind at a time: balances, ratings, schedules and interface limits,
    and bids. The first kind that cannot be met is the cause, and its least violation the MW short.
    """
    flows = problem.flows
    is_branch = np.arange(flows.lower.shape[1]) < len(problem.grid.network.branches)
    ratings, limits = (
        replace(
            flows,
            lower=np.where(kept, flows.lower, -np.inf),
            upper=np.where(kept, flows.upper, np.inf),
        )
        for kept in (is_branch, ~is_branch)
    )
    bare = Model(1, problem.model.columns, [problem.balance])
    if (excess := _least_excess(bare, problem.balance)).any():
        return _islands_out_of_balance(problem, excess)
    if (excess := _least_excess(replace(bare, lazy_rows=[ratings]), ratings)).any():
        return _flows_out_of_range(problem, excess)
    if (excess := _least_excess(replace(bare, lazy_rows=[ratings, limits]), limits)).any():
        return _flows_out_of_range(problem, excess)
    if problem.boundary and (excess := _least_excess(problem.model, problem.boundary)).any():
        explain = _schedules_too_small if problem.rules.uses_proxies else _bids_too_small
        return explain(problem, excess)
    raise failure()


def unbounded(problem: Problem, answer: Answer, snapshot: int) -> SeamsError:
    """The error for a snapshot whose cost has no lower bound."""
    grid = problem.grid
    bids = np.abs(answer.lazy_values[[snapshot]].toarray()[0]) > BOX / 100
    names = [f"interface bid {bid}" for bid in grid.bids.index[bids]]
    for elements, block in (
        (grid.units, problem.dispatch.units),
        (grid.links, problem.dispatch.links),
    ):
        running_away = np.abs(answer.values[block][snapshot]) > BOX / 100
        names += map(name, elements.index[elements.cost.owner[running_away]])
    return InputError(
        f"The cost is unbounded: it falls without end as {listing(names)} trade more and more. "
        "Give them finite limits (min_p_mw, max_p_mw), or prices at which no circle pays."
    )


def failure() -> SeamsError:
    """The error for a solve that ended without an answer or a proof that there is none."""
    return NotConvergedError(
        "The solver stopped without an answer. Look for extreme reactances, costs or limits."
    )


def _least_excess(model: Model, rows: Rows | LazyRows) -> Floats:
    answer = solve(model, relax=[rows])
    if answer.status[0] != Status.OPTIMAL:
        raise failure()
    excess = answer.excess[rows].toarray()[0]
    return np.where(np.abs(excess) > 1e-8, excess, 0)


def _worst_first(excess: Floats) -> Ints:
    return np.argsort(-np.abs(excess), kind="stable")[: np.count_nonzero(excess)]


def _islands_out_of_balance(problem: Problem, excess: Floats) -> str:
    grid, network = problem.grid, problem.grid.network
    if problem.rules.uses_proxies:
        excess = np.bincount(network.island[first_of_each(network.zone)], excess).astype(float)
    causes = []
    for island in _worst_first(excess):
        place = grid.place_of((network.island == island) & ~network.star)
        amount = megawatts(abs(excess[island]))
        causes.append(
            f"supply in {place} is {amount} short of its load"
            if excess[island] < 0
            else f"the least supply in {place} is {amount} more than its load"
        )
    remedy = (
        f"Add or connect supply, {_SHED}."
        if (excess < 0).any()
        else "Lower the units' minimum outputs, or take some out of service."
    )
    return f"{listing(causes, 5)}. {remedy}"


def _flows_out_of_range(problem: Problem, excess: Floats) -> str:
    grid, network = problem.grid, problem.grid.network
    causes = []
    for row in _worst_first(excess):
        label, amount = grid.monitored[row], megawatts(abs(excess[row]))
        bound = megawatts((problem.flows.upper if excess[row] > 0 else problem.flows.lower)[0, row])
        if row < len(network.branches):
            ends = network.buses[[network.from_bus[row], network.to_bus[row]]]
            causes.append(
                f"the {bound.lstrip('-')} limit of {name(label)} (bus {ends[0]} to {ends[1]}) "
                f"is {amount} short"
            )
        elif label[0] == "schedule":
            side = "more" if excess[row] > 0 else "less"
            causes.append(f"area {label[1]} must export {amount} {side} than its {bound} schedule")
        elif label[0] == "interface":
            causes.append(f"the {bound.lstrip('-')} of ties on {name(label)} are {amount} short")
        else:
            causes.append(f"the {bound} bound of {name(label)} is missed by {amount}")
    total = f", {megawatts(np.abs(excess).sum())} in all" if len(causes) > 1 else ""
    return f"{listing(causes, 5)}{total}. Relax that, {_SHED}."


def _schedules_too_small(problem: Problem, excess: Floats) -> str:
    pairs = problem.grid.proxy_model.interfaces.index
    needs = []
    for at in _worst_first(excess):
        one, other = pairs[at] if excess[at] > 0 else pairs[at][::-1]
        needs.append(f"{megawatts(abs(excess[at]))} short from area {one} to area {other}")
    return f"the interface bids are {listing(needs, 5)}. Add or enlarge bids there, {_SHED}."


def _bids_too_small(problem: Problem, excess: Floats) -> str:
    network = problem.grid.network
    buses, order = network.buses[network.boundary.bus], _worst_first(excess)
    buying, selling = (
        listing(f"{buses[at]} ({megawatts(abs(excess[at]))})" for at in order[side])
        for side in (excess[order] > 0, excess[order] < 0)
    )
    return (
        f"the interface bids are {megawatts(excess.clip(min=0).sum())} short. More must be bought "
        f"at boundary bus {buying} and sold at boundary bus {selling}. "
        f"Add or enlarge bids there, {_SHED}."
    )
