"""Coupled snapshots: a mechanism's blocks, added to a linopy model that the host builds.

There `p` is the sum of each bus's branch flows. So the host's own nodal price is the whole LMP,
which it would not be if the rows were written on the generators.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import InfeasibleError, InputError, NotConvergedError, listing, megawatts
from pp_seams.grid.arrays import (
    ZERO_MW,
    Floats,
    Ints,
    Sparse,
    ever_outside,
    first_of_each,
    membership,
    stacked,
)
from pp_seams.grid.model import Grid
from pp_seams.grid.pairs import with_pairs
from pp_seams.grid.ports import Ports
from pp_seams.grid.stages import need_one_stage, stages
from pp_seams.market import diagnose
from pp_seams.market.blocks import BIDS, LINKS, Block, Formulation, Written, or_shed
from pp_seams.market.problem import Case, Problem
from pp_seams.market.rounds import why_infeasible
from pp_seams.market.schedules import with_centred_prices
from pp_seams.market.security import missing_pairs, with_priced_pairs
from pp_seams.market.solution import ALLOWANCE_PRICE, BUILT, CAPITAL, OTHER_RUNNING, Rules, Solution
from pp_seams.market.ties import break_ties, warn_of_undecided
from pp_seams.market.verify import TOLERANCE, verify
from pp_seams.solver import Status, standard
from pp_seams.solver.linopy_model import LinopyModel

_BIDS, _REAL_LIMITS = "interface_bid", "seam_limit"
_SLACK, _MOVED, _MOVES, _ALLOWANCE = "seam_slack", "seam_moved", "seam_moves", "seam_allowance"
_LEAST_PREMIUM = 1e-4
"""Among equally cheap redispatches, this picks the one that moves the fewest MW."""
_ZERO_PRICE = 1e-9
_HELD_MW = 5e4
"""More than any unit makes, and less than `diagnose.bounded` takes for running away."""


class HostModel(NamedTuple):
    """A host's model, with the numbers of its branch and link flows as snapshots × elements."""

    model: LinopyModel
    branches: Ints
    links: Ints
    output: Sequence[tuple[Sparse, Ints]] = ()
    """After a first stage: the units' injections, as matrices on variables."""
    shed: Sequence[Ints] = ()
    """After a first stage: the variables of shed load, if there are any."""

    def during(self, when: slice) -> "HostModel":
        """The same for some snapshots."""
        output = [(matrix, variables[when]) for matrix, variables in self.output]
        flows, shed = (self.branches[when], self.links[when]), [v[when] for v in self.shed]
        return HostModel(self.model.during(when), *flows, output, shed)


class HostAnswer(NamedTuple):
    """What a host reads from its solved model. Duals keep their snapshot's weight."""

    grid: Grid
    """With the sizes that were built."""
    dispatch: dict[str, Any]
    """`unit_mw`, `link_mw` and `shed_mw`."""
    rating_dual: Floats
    nodal_dual: Floats
    running_cost: Floats
    """By `Grid.assets`, with each snapshot's weight: what the objective holds for running it."""
    capital_cost: Floats
    """One row, by `Grid.assets`: what the objective holds for its size."""
    built: Floats
    """One row, by `Grid.assets`: the size of those that are extendable."""
    capital_spread: Floats
    """By `Grid.assets`: its capital cost per hour over its mean. Only periods vary it."""


class CoupledHost(Protocol):
    """A network whose snapshots or units depend on each other, in the `kinds` of coupling."""

    kinds: tuple[str, ...]

    def build(self, grid: Grid, rules: Rules, ratings: bool, relaxed: bool = False) -> HostModel:
        """A new model, with or without its ratings. If `relaxed`, any bus can shed and spill."""

    def read(self, grid: Grid) -> HostAnswer:
        """The last model's answer."""

    def least_shortfall(self) -> Floats | None:
        """Solve the last, relaxed model for the least MW that each bus is short, or has over."""


def clear_coupled(host: CoupledHost, grid: Grid, rules: Rules) -> Solution:
    """The verified solution. Lazy rows are dense, so each comes in only once it is broken.

    Where branches are built or retired, each stage has its own rows in the one model.
    """
    if grid.outages:
        need_one_stage(grid, "contingencies", "Clear each period by itself.")
    if not all(stage.grid.weights.any() for stage in stages(grid)):
        raise InputError("An investment period has the weight 0.", "Give it one, or remove it.")
    each = [
        Translation(stage.grid, rules, stage.snapshots, stage.bridges) for stage in stages(grid)
    ]
    real = each[0].host_has_ratings

    def build(relaxed: bool = False) -> LinopyModel:
        built = host.build(grid, rules, real, relaxed)
        for rows in each:
            rows.add_to(built)
        return built.model

    while True:
        try:
            feasible = (model := build()).optimise()
        except InputError:
            # The host does not name a load at a bare bus, nor the solver what is unbounded.
            _fail_by_snapshot(grid, rules)
            raise
        if not feasible:
            _fail_by_snapshot(grid, rules)
            build(relaxed=True)
            raise InfeasibleError(_why_infeasible(host, grid))
        answer = host.read(grid)
        built = stages(answer.grid)
        parts = [
            replace(rows.read(model, answer, stage.grid), coupling=host.kinds)
            for rows, stage in zip(each, built, strict=True)
        ]
        broken = [rows.bring_in_broken(part) for rows, part in zip(each, parts, strict=True)]
        again, more = any(broken), missing_pairs(parts[0], tight=False)
        if not (again or more):
            parts = [_with_ties_broken(part) for part in parts]
            more = missing_pairs(parts[0], tight=False)
        if more:
            each = [each[0].extended(grid := with_pairs(grid, more))]
        elif not again:
            whole = _joined(parts, answer.grid) if grid.absent.size else with_priced_pairs(parts[0])
            return verify(_with_capital_by_period(whole, answer.capital_spread))


def _joined(parts: list[Solution], grid: Grid) -> Solution:
    """The stages' solutions as one."""
    arrays = {name: stacked([part.arrays()[name] for part in parts]) for name in parts[0].arrays()}
    arrays |= {name: parts[0].own[name] for name in (BUILT, CAPITAL) if name in arrays}
    unpriced = np.concat([part.unpriced for part in parts])
    return Solution.of(grid, parts[0].rules, arrays, coupling=parts[0].coupling, unpriced=unpriced)


def _with_capital_by_period(solution: Solution, spread: Floats) -> Solution:
    if len(spread) == 1 or CAPITAL not in solution.own:
        return solution
    even, other_cost = solution.own[CAPITAL], solution.other_cost.copy()
    other_cost[:, 1] += (even * (spread - 1)).sum(axis=1)
    return replace(solution, other_cost=other_cost, own=solution.own | {CAPITAL: even * spread})


def _with_ties_broken(solution: Solution) -> Solution:
    """Choose the bids and the mechanism's own variables. The dispatch and the LMPs stay."""
    grid, links = solution.grid, solution.grid.links
    solution = replace(solution, multiplier=with_centred_prices(grid, solution.multiplier))
    if not (solution.formulation.trade or solution.formulation.own_variables):
        return solution
    # A case has one matrix for all snapshots, so what further ports and varying efficiencies add
    # counts as load.
    first = links.efficiency[:1]
    added = ((links.efficiency - first) * solution.link_mw) @ grid.at_buses(links.to_bus).T
    added += links.ports.mw(solution.link_mw) @ grid.at_buses(links.ports.bus).T
    load_mw = grid.load_mw - added - solution.shed_mw.toarray()
    steady = replace(grid, links=replace(links, efficiency=first, ports=Ports()), load_mw=load_mw)
    case = Case(steady, replace(solution.rules, value_of_lost_load=None))
    answer, undecided = break_ties(case.model, case.answer(solution), case.preferences(True), [])
    warn_of_undecided(grid.snapshots[undecided])
    chosen = case.read(answer)
    own = {name: chosen.own[name] for name in case.variables if name in solution.own}
    return replace(solution, bid_mw=chosen.bid_mw, own=solution.own | own)


class Translation:
    """A mechanism's blocks as linopy rows. Limits on the real branch flows are the host's own."""

    def __init__(
        self, grid: Grid, rules: Rules, when: slice = slice(None), bridges: Ints | None = None
    ) -> None:
        """The grid can be one `Stage` of the model's, with its snapshots and its bridges."""
        self.grid, self.rules, self._when, self._bridges = grid, rules, when, bridges
        self.formulation: Formulation = rules.mechanism.formulate(grid)
        flows, count = self.formulation.flows, len(grid.network.branches)
        self._rows = {block: self._first_rows(block) for block in self.formulation.blocks}
        """The rows of each block that the model has."""
        bounded = np.isfinite(np.vstack([flows.lower, flows.upper])).any(axis=0)
        self.host_has_ratings = flows.real and grid.overload_price is None
        bounded[:count] &= flows.real and not self.host_has_ratings
        self._rows[flows] = np.flatnonzero(bounded)

    def extended(self, grid: Grid) -> "Translation":
        """The same rows for a grid that has more pairs, and those too."""
        new = Translation(grid, self.rules)
        for block, rows in zip(new.formulation.blocks, self._rows.values(), strict=True):
            new._rows[block] = np.union1d(new._rows[block], rows)
        return new

    def add_to(self, host: HostModel) -> None:
        """Add the mechanism's variables and rows to a host's model."""
        host = host.during(self._when)
        grid, model, bids = self.grid, host.model, self.grid.bids
        variables = {LINKS: host.links}
        for name, count in self.formulation.own_variables.items():
            free = np.full((1, count), np.inf)
            variables[name] = model.add_variables(name, -free, free, pd.RangeIndex(count))
        if self.formulation.trade:
            cost = bids.price * grid.weights[:, None]
            variables[BIDS] = model.add_variables(_BIDS, 0, bids.max_mw, bids.index, cost)
        slack, hours = grid.slack, grid.weights[:, None]
        most = np.where((grid.first_stage.allowance > 0) | ~slack.is_overload, np.inf, 0)
        bought = model.add_variables(
            _SLACK, 0, most, pd.RangeIndex(most.shape[1]), slack.price * hours
        )
        if grid.first_stage:
            self._add_first_stage(host, bought)
        for block, rows in self._rows.items():
            if not len(rows):
                continue
            soft = block is self.formulation.flows and len(slack.flow)
            offset: Floats | float = 0.0
            if self._is_real(block):
                on_branches = grid.monitored_branches[rows]
                terms: Mapping[str, Any] = {LINKS: grid.monitored_links[rows]}
            else:
                written = block.write(rows)
                on_branches = written.on_buses @ grid.network.incidence.T
                terms, offset = written.terms, written.offset
            model.add_rows(
                self._name(block),
                [(on_branches, host.branches), *((by, variables[v]) for v, by in terms.items())],
                block.lower[:, rows] - offset,
                None if block.lower is block.upper else block.upper[:, rows] - offset,
                "limit" if self._is_real(block) else block.labels.name,
                (slack.widening[rows], bought) if soft else None,
            )

    def _add_first_stage(self, host: HostModel, bought: Ints) -> None:
        """The premium on the units' moves, and the allowance for overloads and shed load."""
        grid, model, stage = self.grid, host.model, self.grid.first_stage
        count = len(grid.units.index)
        cost, free = self._premium * grid.weights[:, None], np.full((1, count), np.inf)
        moved = model.add_variables(_MOVED, 0, free, pd.RangeIndex(count), cost)
        each = sparse.eye_array(count, format="csr")
        model.add_rows(_MOVES, host.output, stage.unit_mw, stage.unit_mw, widened=(each, moved))
        if np.isfinite(stage.allowance).any():
            prices = [(grid.slack.price * grid.slack.is_overload, bought)]
            prices += [(np.full(v.shape[1], self.rules.value_of_lost_load), v) for v in host.shed]
            terms = [(price[None] / self._dearest, variables) for price, variables in prices]
            most = stage.allowance / self._dearest
            model.add_rows(_ALLOWANCE, terms, np.full(most.shape, -np.inf), most)

    @property
    def _premium(self) -> float:
        return max(self.grid.first_stage.premium, _LEAST_PREMIUM)

    @property
    def _dearest(self) -> float:
        return max(self.rules.value_of_lost_load or 0.0, self.grid.overload_price or 0.0)

    def read(self, model: LinopyModel, host: HostAnswer, grid: Grid) -> Solution:
        """The answer, once the host's nodal prices agree with those of the blocks' duals.

        `grid` is this one's with the sizes that were built.
        """
        weights, when, duals = self.grid.weights, self._when, {}
        model, all_hours = model.during(when), host.grid.weights.sum()
        # A dual over a weight of zero is no price, and is held as 0.
        hours = np.where(weights > 0, weights, np.inf)[:, None]
        for block, rows in self._rows.items():
            dual = np.zeros((len(hours), len(block.labels)))
            if self._is_real(block) and self.host_has_ratings:
                dual[:, : host.rating_dual.shape[1]] = host.rating_dual[when]
            if len(rows):
                dual[:, rows] = model.dual(self._name(block))
            dual /= hours
            duals[block] = sparse.csr_array(np.where(np.abs(dual) > _ZERO_PRICE, dual, 0))
        values = {name: model.value(name) for name in self.formulation.own_variables}
        values[BIDS] = sparse.csr_array(model.value(_BIDS).clip(0, grid.bids.max_mw))
        if np.isfinite(grid.first_stage.allowance).any():
            values[ALLOWANCE_PRICE] = -model.dual(_ALLOWANCE) / hours / self._dearest
        if host.capital_cost.any() or host.built.any():
            values[BUILT] = host.built
        values |= {name: mw[when] for name, mw in host.dispatch.items()}
        solution = Solution.solved(grid, self.rules, values, duals)

        # The host's nodal balances hold a part of each energy price, or all of it.
        nodal_price = host.nodal_dual[when] / hours
        if self._bridges is not None and len(self._bridges) and self.formulation.flows.real:
            # The host has no row for a branch that is not built. Its rating of 0 holds the gap.
            gap = (nodal_price - solution.lmp) @ grid.network.incidence[self._bridges].T
            held = sparse.csr_array(np.where(np.abs(gap) > _ZERO_PRICE, gap, 0))
            held = held @ membership(self._bridges, len(grid.monitored)).T
            solution = replace(solution, multiplier=solution.multiplier - held)
        at = grid.network.buses.get_indexer(self.formulation.balance.labels)
        energy_price = solution.energy_price + (nodal_price - solution.lmp)[:, at]
        solution = replace(solution, energy_price=energy_price)
        gap = np.abs(solution.lmp - nodal_price)[:, grid.energised].max()
        if not gap <= TOLERANCE * max(1, np.abs(nodal_price).max() / 100):
            raise NotConvergedError(
                f"The host's prices and those from the multipliers differ by {gap:.3g}, so the "
                "answer is withheld. Look for extreme reactances, costs or limits."
            )
        solution = replace(solution, own=solution.own | _costs_by_asset(solution, host, when))
        running, capital = model.cost_by_snapshot()
        penalties = model.value(_SLACK) @ (grid.slack.price * ~grid.slack.is_overload)
        running -= weights * (penalties + self._premium * model.value(_MOVED).sum(axis=1))
        # A start is paid even where the weight is zero. The other snapshots share its cost.
        shared = np.array([running[weights == 0].sum() / weights.sum(), capital / all_hours])
        own = np.where(weights > 0, running / hours[:, 0] - solution.money["cost"], 0)
        return replace(solution, other_cost=np.c_[own, 0 * own] + shared, unpriced=weights == 0)

    def bring_in_broken(self, solution: Solution) -> bool:
        """Take in the lazy rows that a solution breaks, and tell whether there were any."""
        before = sum(map(len, self._rows.values()))
        for block in self.formulation.limits:
            if not (isinstance(block, Written) or self._is_real(block)):
                bounds = block.lower - standard.TOLERANCE, block.upper + standard.TOLERANCE
                broken = ever_outside(solution.evaluate(block), *bounds)
                self._rows[block] = np.union1d(self._rows[block], broken)
        return sum(map(len, self._rows.values())) > before

    def _first_rows(self, block: Block) -> Ints:
        """A written block's rows, but for those that follow from the host's nodal balances."""
        if not isinstance(block, Written):
            return np.zeros(0, dtype=int)
        matrices = block.on_buses @ self.grid.network.incidence.T, *block.terms.values()
        needed = np.sum([abs(matrix).sum(axis=1) for matrix in matrices], axis=0) > 0
        if block.sums_to is not None:
            needed[first_of_each(block.sums_to)] = False
        return np.flatnonzero(needed)

    def _is_real(self, block: Block) -> bool:
        return block is self.formulation.flows and self.formulation.flows.real

    def _name(self, block: Block) -> str:
        return _REAL_LIMITS if self._is_real(block) else f"{self.rules.mechanism.name}_{block.name}"


def _costs_by_asset(solution: Solution, host: HostAnswer, when: slice) -> dict[str, Floats]:
    """`other_cost`, asset by asset."""
    grid, weights = solution.grid, solution.grid.weights
    curves = [grid.units.cost.cost(solution.unit_mw), grid.links.cost.cost(solution.link_mw)]
    paid, counts = host.running_cost[when, : sum(c.shape[1] for c in curves)], weights > 0
    other = np.zeros(paid.shape) + paid[~counts].sum(axis=0) / weights.sum()
    other[counts] += paid[counts] / weights[counts, None] - np.hstack(curves)[counts]
    capital = host.capital_cost / host.grid.weights.sum()
    return {OTHER_RUNNING: other} | ({CAPITAL: capital} if capital.any() else {})


def _fail_by_snapshot(grid: Grid, rules: Rules) -> None:
    """Raise for a snapshot that fails by itself, whatever the couplings do."""
    if len(grid.links.efficiency) > 1 or grid.links.ports or grid.absent.size:
        return
    status = Problem.of(grid, rules).solve().status
    failed = np.flatnonzero(status == Status.INFEASIBLE)
    for at, cause in why_infeasible(grid, rules, failed[:1]).items():
        raise InfeasibleError(f"No dispatch is feasible in {grid.snapshots[at]}: {cause}")
    # Couplings can bound units and links. With those held in, only bids can still run away.
    problem = Problem.of(replace(grid, units=_held(grid.units), links=_held(grid.links)), rules)
    diagnose.bounded(problem, problem.solve())


def _held(elements: Any) -> Any:
    least, most = (mw.clip(-_HELD_MW, _HELD_MW) for mw in (elements.min_mw, elements.max_mw))
    return replace(elements, min_mw=least, max_mw=most)


def _why_infeasible(host: CoupledHost, grid: Grid) -> str:
    """What the couplings keep from being served."""
    start = f"No dispatch is feasible within the network's {listing(host.kinds)}"
    start += ", with its contingencies" * bool(len(grid.limits.pairs))
    if (short := host.least_shortfall()) is None:
        return f"{start}, even with any load shed. Relax those."
    at = np.abs(short).sum(axis=1).argmax()
    buses, total = grid.network.buses[np.abs(short[at]) > ZERO_MW], short[at].sum()
    return (
        f"{start}: in {grid.snapshots[at]}, supply at bus {listing(buses)} is "
        f"{megawatts(np.abs(short[at]).sum())} {'short' if total > 0 else 'too much'}. "
        + or_shed("Relax those")
    )
