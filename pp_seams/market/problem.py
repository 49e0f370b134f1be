"""A mechanism's blocks as a model for our own solver, and the solver's answer as a Solution."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools, Floats, Ints, during, product, take
from pp_seams.grid.model import Dispatchable, Grid
from pp_seams.market.blocks import BIDS, LINKS, Block, Written
from pp_seams.market.lazy_rows import LazyBlock
from pp_seams.market.solution import ALLOWANCE_PRICE, Rules, Solution
from pp_seams.market.ties import Preference, break_ties
from pp_seams.market.ties.dispatch import Aim
from pp_seams.solver import Answer, Columns, LazyRows, Model, Rows, Status, Terms, solve
from pp_seams.solver.horizon import solve_together


class Case:
    """One dispatch of a grid by a mechanism, as columns and rows.

    There is a column for each cost segment of a unit or link, for each load that can be shed, for
    each bid, for each slack, and for each of the mechanism's own variables. `output` gives the
    units' MW in terms of columns that stand elsewhere, for a case that shares them with another.
    """

    def __init__(self, grid: Grid, rules: Rules, output: Terms | None = None) -> None:
        self.grid, self.rules, self.formulation = grid, rules, rules.mechanism.formulate(grid)
        links, lost_load = grid.links, rules.value_of_lost_load
        self._aims = {} if output else _output_columns(grid)
        self.output = output or dict.fromkeys(self._aims, grid.units.cost.by_owner)
        self.variables = {LINKS: _segments(links)}
        for variable, count in self.formulation.own_variables.items():
            zero = np.zeros((1, count))
            self.variables[variable] = Columns(zero, zero - np.inf, zero + np.inf, zero)
        self._shed_bus = np.flatnonzero((grid.load_mw > 0).any(axis=0) & (lost_load is not None))
        self._dearest = rules.dearest(grid)
        allowed, slack = grid.first_stage.allowance > 0, grid.slack
        most = grid.load_mw[:, self._shed_bus].clip(min=0) * allowed
        self._shed = Columns.linear(np.full((1, most.shape[1]), lost_load or 0.0), most)
        self.slack = Columns.linear(slack.price[None], most := slack.most)
        on_links, *own = self.variables.values()
        self._columns = [
            *self._aims,
            on_links,
            self._shed,
            *own,
            *[self.slack] * bool(most.size),
        ]
        self._bids = Columns.linear(grid.bids.price, grid.bids.max_mw)

        # All snapshots share one matrix, so a host keeps varying efficiencies off this path.
        (efficiency,) = links.efficiency
        delivery = grid.at_buses(links.to_bus, efficiency) - grid.at_buses(links.from_bus)
        self._injection = {
            **{block: grid.at_buses(grid.units.bus) @ by for block, by in self.output.items()},
            on_links: delivery @ links.cost.by_owner,
            self._shed: grid.at_buses(self._shed_bus),
        }
        lost = grid.at_buses(links.to_bus) @ links.standing_loss
        self._withdrawal = grid.load_mw + lost if lost.any() else grid.load_mw

    @cached_property
    def rows(self) -> dict[Block, Rows | LazyRows]:
        """The solver's rows for each block."""
        # Rows that pointed back at this case would keep each chunk's arrays in a cycle.
        bare = copy.copy(self)
        rows: dict[Block, Any] = {
            block: self.translate(block)
            if isinstance(block, Written)
            else LazyBlock(bare, block, block.lower, block.upper)
            for block in self.formulation.blocks
        }
        balance, flows, trade = (
            self.formulation.balance,
            self.formulation.flows,
            self.formulation.trade,
        )
        if len(self.slack):
            rows[flows] = replace(rows[flows], widening=self.grid.slack.widening)
        if trade and trade.sums_to is not None:
            implied = np.isin(np.arange(len(balance.labels)), trade.sums_to)
            rows[balance] = replace(rows[balance], implied=implied)
        return rows

    @property
    def model(self) -> Model:
        """What the solver sees. Few of the bids clear, so they are its lazy columns."""
        bids = self._bids if self.formulation.trade else None
        model = Model(len(self.grid.snapshots), self._columns, [], [], bids)
        return model.including(*self.rows.values(), *self._allowance)

    @cached_property
    def _allowance(self) -> list[Rows]:
        """The row that caps the cost of overloads and shed load, in MW at the highest price."""
        most = self.grid.first_stage.allowance
        if not ((most > 0) & (most < np.inf)).any():
            return []
        prices = {
            self._shed: self._shed.cost,
            self.slack: self.slack.cost * self.grid.slack.is_overload,
        }
        terms = {block: sparse.csr_array(price / self._dearest) for block, price in prices.items()}
        # Where nothing is allowed, the columns' own bounds see to it.
        most = np.where(most > 0, most / self._dearest, np.inf)
        return [Rows(terms, np.full(most.shape, -np.inf), most)]

    def translate(self, block: Written) -> Rows:
        """Rows on injections as rows on the columns."""
        terms = {
            at: sparse.csr_array(block.on_buses @ by if len(at) else (len(block.labels), 0))
            for at, by in self._injection.items()
        }
        for variable, matrix in block.terms.items():
            if variable == LINKS:
                if not matrix.nnz:
                    continue
                terms[self.variables[LINKS]] += matrix @ self.grid.links.cost.by_owner
            else:
                terms[self._bids if variable == BIDS else self.variables[variable]] = matrix
        idle = block.offset - product(self._withdrawal, block.on_buses.T)
        return Rows(terms, block.lower - idle, block.upper - idle, zone=block.zone)

    def injection(self, values: Mapping[Columns, Floats], snapshots: Ints) -> Floats:
        """`p` at these values of the columns."""
        matrix = sparse.hstack(list(self._injection.values()), format="csr")
        injection = np.hstack([values[block] for block in self._injection]) @ matrix.T
        injection -= during(self._withdrawal, snapshots)
        return injection

    def by_name(self, values: Mapping[Columns, Floats]) -> dict[str, Floats]:
        """The MW of the links, and the mechanism's own variables."""
        named = {variable: values[block] for variable, block in self.variables.items()}
        return named | {LINKS: named[LINKS] @ self.grid.links.cost.by_owner.T}

    def preferences(self, coupled: bool = False) -> list[Preference]:
        """Among equally cheap dispatches: output pro rata, then the shortest links and schedules.

        Where snapshots are `coupled`, only the mechanism's own variables can move.
        """
        on_links, *own = self.variables.values()
        if coupled:
            return [Preference.shortest(*own)]
        shared = Preference(self._aims | {self._shed: Aim.pro_rata(self._shed)})
        return [shared, Preference.shortest(on_links, *own, *[self.slack] * bool(len(self.slack)))]

    def answer(self, solution: Solution) -> Answer:
        """The inverse of `read`."""
        grid, values = self.grid, {self._shed: solution.shed_mw[:, self._shed_bus].toarray()}
        left = grid.units.cost.fill(solution.unit_mw)
        for block in self.output:
            values[block] = left.clip(block.lower, block.upper)
            left = left - values[block]
        values[block] += left
        values |= {block: solution.value(name) for name, block in self.variables.items()}
        values[self.variables[LINKS]] = grid.links.cost.fill(solution.link_mw)
        values[self.slack] = solution.slack_mw
        duals: dict[Any, Any] = {}
        for block, rows in zip(solution.formulation.blocks, self.rows.values(), strict=True):
            dual = sparse.csr_array(solution.dual(block))
            duals[rows] = rows.unfold(dual) if isinstance(rows, LazyBlock) else dual
        for rows in self._allowance:
            duals[rows] = sparse.csr_array(-solution.allowance_price * self._dearest)
        bids = solution.bid_mw if self.formulation.trade else solution.bid_mw[:, :0]
        return Answer(np.zeros(len(grid.snapshots), dtype=int), values, bids, duals, {})

    def read(self, answer: Answer) -> Solution:
        """The solver's answer in the grid's own terms."""
        values, shed = answer.values, self.grid.at_buses(self._shed_bus).T
        arrays: dict[str, Any] = self.by_name(values) | {
            "unit_mw": sum(values[block] @ by.T for block, by in self.output.items()),
            "shed_mw": sparse.csr_array(sparse.csr_array(values[self._shed]) @ shed),
            BIDS: answer.lazy_values if self.formulation.trade else answer.lazy_values[:, :0],
        }
        if np.isfinite(self.grid.first_stage.allowance).any():
            prices = (answer.duals[rows].toarray() / -self._dearest for rows in self._allowance)
            arrays[ALLOWANCE_PRICE] = sum(prices, np.zeros((len(answer.status), 1)))
        duals = {
            block: rows.fold(answer.duals[rows])
            if isinstance(rows, LazyBlock)
            else answer.duals[rows]
            for block, rows in self.rows.items()
        }
        solution = Solution.solved(self.grid, self.rules, arrays, duals)
        vars(solution)["formulation"] = self.formulation
        return solution


@dataclass(frozen=True, eq=False)
class Problem:
    """What the engine solves: one case or more in one model, and the rows that span snapshots."""

    cases: list[Case]
    model: Model
    across: Sequence[Rows]

    @classmethod
    def of(cls, grid: Grid, rules: Rules) -> Self:
        """A mechanism on independent snapshots."""
        case = Case(grid, rules)
        return cls([case], case.model, [])

    def starting_from(self, earlier: Solution | None) -> Self:
        """The problem, with the limits that had a price in its first round. It may have more."""
        if earlier is None:
            return self
        case = self.cases[0]
        rows, dual = case.rows[case.formulation.flows], -earlier.multiplier
        assert isinstance(rows, LazyBlock)
        dual.resize(dual.shape[0], len(case.grid.monitored))
        first: dict[LazyRows, Ints] = {rows: np.unique(rows.unfold(dual).nonzero()[1])}
        return replace(self, model=replace(self.model, first_rows=first))

    @property
    def coupled(self) -> bool:
        """Whether any row spans snapshots."""
        return any(map(len, self.across))

    def preferences(self) -> list[Preference]:
        """What decides among equally cheap dispatches, in order."""
        return self.cases[0].preferences(self.coupled)

    def break_ties(self, answer: Answer) -> tuple[Answer, Bools]:
        """The optimum that the tie rules choose, and the snapshots in which they failed."""
        priced = [] if self.coupled else self.cases
        return break_ties(self.model, answer, self.preferences(), priced)

    def solve(self, relax: Collection[Rows | LazyRows] = ()) -> Answer:
        """Solve the snapshots one by one if nothing spans them, and otherwise as one."""
        if not self.coupled:
            return solve(self.model, relax)
        grid = self.cases[0].grid
        if not grid.weights.all():
            raise InputError(
                f"Snapshot {listing(grid.snapshots[grid.weights == 0], 3)} has the weight 0. Ramps "
                "or commitment tie it to the others, so neither its dispatch nor its rent is "
                "defined.",
                "Give it a positive weight, or leave it out.",
            )
        return solve_together(self.model, grid.weights, self.across, relax)

    def read(self, answer: Answer) -> Any:
        """The result of the feasible snapshots."""
        solution = self.cases[0].read(answer)
        if answer.status.any():
            solution = take(solution, np.flatnonzero(answer.status == Status.OPTIMAL))
        return solution


def _output_columns(grid: Grid) -> dict[Columns, Aim]:
    """The units' cost segments, and where each is to lie among equally cheap dispatches.

    After a first stage, the fewest MW move. A premium on moves puts a kink into each segment, and
    so makes it two: up to the market's output, and beyond.
    """
    whole, stage = _segments(grid.units), grid.first_stage
    aim = Aim.pro_rata(whole)
    if not stage:
        return {whole: aim}
    start = grid.units.cost.fill(stage.unit_mw)
    if not stage.premium:
        return {whole: aim._replace(around=start)}
    start, zero = start.clip(whole.lower, whole.upper), np.zeros((1, len(whole)))
    below = Columns(whole.cost - stage.premium, whole.lower, start, whole.quadratic)
    marginal = whole.cost + 2 * whole.quadratic * start + stage.premium
    above = Columns(marginal, zero, whole.upper - start, whole.quadratic)
    return {below: aim._replace(around=start), above: Aim(aim.centre - start, aim.width, zero)}


def _segments(elements: Dispatchable) -> Columns:
    cost = elements.cost
    return Columns(
        cost.slope, cost.fill(elements.min_mw), cost.fill(elements.max_mw), cost.quadratic
    )
