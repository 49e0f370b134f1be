"""The mechanisms, each as a problem that names its variables and constraints."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_seams.grid.model import Grid
from pp_seams.market.formulation import (
    Dispatch,
    FlowLimits,
    ProxyLimits,
    area_balance_rows,
    balance_rows,
    boundary_rows,
    define_dispatch,
    define_schedules,
    define_trade,
    schedule_rows,
)
from pp_seams.market.solution import Rules, Solution
from pp_seams.solver import Answer, Columns, Model, Rows


@dataclass(frozen=True, eq=False)
class Problem:
    """A mechanism on a grid, ready for the solver."""

    grid: Grid
    rules: Rules
    dispatch: Dispatch
    balance: Rows
    flows: FlowLimits
    trade: Columns | None = None
    boundary: Rows | None = None
    """The rows that the bids must meet."""
    schedules: Columns | None = None

    @property
    def model(self) -> Model:
        """What the solver sees."""
        rows = [self.balance] if self.boundary is None else [self.balance, self.boundary]
        columns = self.dispatch.columns + ([] if self.schedules is None else [self.schedules])
        return Model(len(self.grid.snapshots), columns, rows, [self.flows], self.trade)

    def read(self, answer: Answer) -> Solution:
        """The solver's answer in the grid's own terms."""
        grid, dispatch = self.grid, self.dispatch
        nodes = (len(grid.snapshots), len(grid.network.boundary.bus))
        boundary = sparse.csr_array(nodes)
        if self.boundary is not None and self.schedules is None:
            boundary = answer.duals[self.boundary]
        shed = sparse.csr_array(answer.values[dispatch.shed])
        return Solution(
            grid=grid,
            rules=self.rules,
            unit_mw=answer.values[dispatch.units] @ grid.units.cost.by_owner.T,
            link_mw=answer.values[dispatch.links] @ grid.links.cost.by_owner.T,
            shed_mw=sparse.csr_array(shed @ grid.at_buses(dispatch.shed_bus).T),
            bid_mw=answer.lazy_values,
            energy_price=answer.duals[self.balance].toarray(),
            boundary_price=boundary.toarray(),
            multiplier=-answer.duals[self.flows],
            other_cost=np.zeros((len(grid.snapshots), 2)),
        )


def joint_dispatch(grid: Grid, rules: Rules) -> Problem:
    """JED: the least-cost dispatch of the whole grid, as if one operator ran it."""
    dispatch = define_dispatch(grid, rules.value_of_lost_load)
    flows = FlowLimits(grid, dispatch, *grid.monitored_range)
    return Problem(grid, rules, dispatch, balance_rows(grid, dispatch), flows)


def gcts(grid: Grid, rules: Rules) -> Problem:
    """GCTS: joint dispatch in which bids must carry every injection that reaches the boundary."""
    network = grid.network
    dispatch, trade = define_dispatch(grid, rules.value_of_lost_load), define_trade(grid)
    # An island's boundary rows sum to its balance, so there `ρ` takes in `λ`.
    tied = np.isin(np.arange(len(network.reference)), network.island[network.boundary.bus])
    balance = balance_rows(grid, dispatch, implied=tied)
    flows = FlowLimits(grid, dispatch, *grid.monitored_range)
    return Problem(
        grid, rules, dispatch, balance, flows, trade, boundary_rows(grid, dispatch, trade)
    )


def cts(grid: Grid, rules: Rules) -> Problem:
    """CTS: each area keeps its own limits, as if its trade went to its neighbours' proxies."""
    dispatch, trade = define_dispatch(grid, rules.value_of_lost_load), define_trade(grid)
    schedules = define_schedules(grid)
    balance = area_balance_rows(grid, dispatch, schedules)
    flows = ProxyLimits(grid, dispatch, *grid.modelled_range, schedules)
    carried = schedule_rows(grid, schedules, trade)
    return Problem(grid, rules, dispatch, balance, flows, trade, carried, schedules)


MECHANISMS: dict[str, Callable[[Grid, Rules], Problem]] = {
    "gcts": gcts,
    "jed": joint_dispatch,
    "cts": cts,
    "to": cts,
    "isolated": joint_dispatch,
}
