"""A mechanism's blocks as rows of the host's linopy model, and its answer as a `Solution`.

There `p` is the sum of each bus's branch flows. So the host's own nodal price is the whole LMP,
which it would not be if the rows were written on the generators.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import NotConvergedError
from pp_seams.grid.arrays import (
    Floats,
    Ints,
    ever_outside,
    first_of_each,
    membership,
)
from pp_seams.grid.model import Grid
from pp_seams.market.blocks import BIDS, LINKS, Block, Written
from pp_seams.market.coupled.host import HostAnswer, HostModel
from pp_seams.market.solution import ALLOWANCE_PRICE, BUILT, CAPITAL, OTHER_RUNNING, Rules, Solution
from pp_seams.market.verify import TOLERANCE
from pp_seams.solver import standard
from pp_seams.solver.linopy_model import LinopyModel

_BIDS, _REAL_LIMITS = "interface_bid", "seam_limit"
_SLACK, _MOVED, _MOVES, _ALLOWANCE = "seam_slack", "seam_moved", "seam_moves", "seam_allowance"
_LEAST_PREMIUM = 1e-4
"""Among equally cheap redispatches, this picks the one that moves the fewest MW."""
_ZERO_PRICE = 1e-9


class Translation:
    """A mechanism's blocks as linopy rows. Limits on the real branch flows are the host's own."""

    def __init__(
        self, grid: Grid, rules: Rules, when: slice = slice(None), bridges: Ints | None = None
    ) -> None:
        """The grid can be one `Stage` of the model's, with its snapshots and its bridges."""
        self.rules, self._when, self._bridges = rules, when, bridges
        self._wanted: dict[str, Ints] = {}
        """By a block's name: the rows that the model should have."""
        self.extend(grid)

    def extend(self, grid: Grid) -> None:
        """Go on with the same grid, which now has more pairs. Their rows are wanted too."""
        self.grid, self.formulation = grid, self.rules.mechanism.formulate(grid)
        flows, count = self.formulation.flows, len(grid.network.branches)
        bounded = np.isfinite(np.vstack([flows.lower, flows.upper])).any(axis=0)
        self.host_has_ratings = flows.real and grid.overload_price is None
        bounded[:count] &= flows.real and not self.host_has_ratings
        for block in self.formulation.blocks:
            first = np.flatnonzero(bounded) if block is flows else self._first_rows(block)
            self._wanted[block.name] = np.union1d(self._wanted.get(block.name, first), first)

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
        variables[_SLACK] = model.add_variables(
            _SLACK, 0, slack.most, pd.RangeIndex(len(slack.price)), slack.price * hours
        )
        if grid.first_stage:
            self._add_first_stage(host, variables[_SLACK])
        self._host, self._variables = host, variables
        self._added: dict[str, list[Ints]] = {name: [] for name in self._wanted}
        """By a block's name: the rows that the model has, in the batches in which they came."""
        self.add_missing()

    def add_missing(self) -> None:
        """Add the rows that are wanted, and that the model does not have yet."""
        grid, host, variables = self.grid, self._host, self._variables
        for block in self.formulation.blocks:
            wanted, batches = self._wanted[block.name], self._added[block.name]
            if not len(rows := np.setdiff1d(wanted, np.concat([wanted[:0], *batches]))):
                continue
            soft = block is self.formulation.flows and len(grid.slack.flow)
            offset: Floats | float = 0.0
            if self._is_real(block):
                on_branches = grid.monitored_branches[rows]
                terms: Mapping[str, Any] = {LINKS: grid.monitored_links[rows]}
            else:
                written = block.write(rows)
                on_branches = written.on_buses @ grid.network.incidence.T
                terms, offset = written.terms, written.offset
            host.model.add_rows(
                self._name(block, len(batches)),
                [(on_branches, host.branches), *((by, variables[v]) for v, by in terms.items())],
                block.lower[:, rows] - offset,
                None if block.lower is block.upper else block.upper[:, rows] - offset,
                "limit" if self._is_real(block) else block.labels.name,
                (grid.slack.widening[rows], variables[_SLACK]) if soft else None,
            )
            batches.append(rows)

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
            dearest = self.rules.dearest(grid)
            terms = [(price[None] / dearest, variables) for price, variables in prices]
            most = stage.allowance / dearest
            model.add_rows(_ALLOWANCE, terms, np.full(most.shape, -np.inf), most)

    @property
    def _premium(self) -> float:
        return max(self.grid.first_stage.premium, _LEAST_PREMIUM)

    def read(self, model: LinopyModel, host: HostAnswer, grid: Grid) -> Solution:
        """The answer, once the host's nodal prices agree with those of the blocks' duals.

        `grid` is this one's with the sizes that were built.
        """
        weights, when, duals = self.grid.weights, self._when, {}
        model, all_hours = model.during(when), host.grid.weights.sum()
        # A dual over a weight of zero is no price, and is held as 0.
        hours = np.where(weights > 0, weights, np.inf)[:, None]
        for block in self.formulation.blocks:
            dual = np.zeros((len(hours), len(block.labels)))
            if self._is_real(block) and self.host_has_ratings:
                dual[:, : host.rating_dual.shape[1]] = host.rating_dual[when]
            for batch, rows in enumerate(self._added[block.name]):
                dual[:, rows] = model.dual(self._name(block, batch))
            dual /= hours
            duals[block] = sparse.csr_array(np.where(np.abs(dual) > _ZERO_PRICE, dual, 0))
        values = {name: model.value(name) for name in self.formulation.own_variables}
        values[BIDS] = sparse.csr_array(model.value(_BIDS).clip(0, grid.bids.max_mw))
        if np.isfinite(grid.first_stage.allowance).any():
            values[ALLOWANCE_PRICE] = -model.dual(_ALLOWANCE) / hours / self.rules.dearest(grid)
        if host.capital_cost.any() or host.built.any():
            values[BUILT] = host.built
        values |= {name: mw[when] for name, mw in host.dispatch.items()}
        solution = Solution.solved(grid, self.rules, values, duals)

        # The host's nodal balances hold a part of each energy price, or all of it.
        nodal_price = host.nodal_dual[when] / hours
        if self._bridges is not None and len(self._bridges):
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
        """Want the lazy rows that a solution breaks, and tell whether any of them is new."""
        before = sum(map(len, self._wanted.values()))
        for block in self.formulation.limits:
            if not (isinstance(block, Written) or self._is_real(block)):
                bounds = block.lower - standard.TOLERANCE, block.upper + standard.TOLERANCE
                broken = ever_outside(solution.evaluate(block), *bounds)
                self._wanted[block.name] = np.union1d(self._wanted[block.name], broken)
        return sum(map(len, self._wanted.values())) > before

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

    def _name(self, block: Block, batch: int) -> str:
        name = _REAL_LIMITS if self._is_real(block) else f"{self.rules.mechanism.name}_{block.name}"
        return f"{name}_{batch}" if batch else name


def _costs_by_asset(solution: Solution, host: HostAnswer, when: slice) -> dict[str, Floats]:
    """`other_cost`, asset by asset."""
    grid, weights = solution.grid, solution.grid.weights
    curves = [grid.units.cost.cost(solution.unit_mw), grid.links.cost.cost(solution.link_mw)]
    paid, counts = host.running_cost[when, : sum(c.shape[1] for c in curves)], weights > 0
    other = np.zeros(paid.shape) + paid[~counts].sum(axis=0) / weights.sum()
    other[counts] += paid[counts] / weights[counts, None] - np.hstack(curves)[counts]
    capital = host.capital_cost / host.grid.weights.sum()
    return {OTHER_RUNNING: other} | ({CAPITAL: capital} if capital.any() else {})
