"""One definite set of CTS schedules, where areas in a ring could pass any amount round it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_seams.errors import NotConvergedError
from pp_seams.grid.arrays import Floats, Ints
from pp_seams.grid.model import Grid
from pp_seams.market.formulation import schedule_factors
from pp_seams.market.solution import Solution
from pp_seams.solver import Columns, Model, Rows, solve


def least_schedules(solution: Solution, weight: Floats, same_price: float) -> Floats:
    """The `x` of least weighted MW that suits the solution's dispatch and its prices."""
    grid, scheduled = solution.grid, solution.scheduled_mw
    incidence = grid.proxy_model.interfaces.incidence
    if np.linalg.matrix_rank(incidence.toarray()) == incidence.shape[1]:
        return scheduled

    zero = np.zeros((1, scheduled.shape[1]))
    least, most = _range_at_these_prices(solution, same_price)
    change = Columns(zero, (least - scheduled).clip(max=0), (most - scheduled).clip(min=0), zero)
    forwards, backwards = (Columns.linear(weight[None], zero + np.inf) for _ in range(2))
    each, balanced = sparse.eye_array(zero.size, format="csr"), np.zeros((1, incidence.shape[0]))
    rows = [
        Rows({change: incidence}, balanced, balanced),
        Rows({forwards: each, backwards: -each, change: -each}, scheduled, scheduled),
    ]
    # A flow that has a shadow price must stay at its limit.
    free, (lower, upper) = solution.multiplier.toarray() == 0, grid.modelled_range
    room = _Room(
        grid,
        change,
        np.where(free, lower - solution.modelled_mw, 0).clip(max=0),
        np.where(free, upper - solution.modelled_mw, 0).clip(min=0),
    )
    answer = solve(Model(len(scheduled), [change, forwards, backwards], rows, [room]))
    if answer.status.any():
        raise NotConvergedError("The solver found no way to share the trade among the interfaces.")
    return answer.values[forwards] - answer.values[backwards]


def _range_at_these_prices(solution: Solution, same_price: float) -> tuple[Floats, Floats]:
    """The least and the most `x`: bids that gain clear in full, and those that lose not at all."""
    bids, carries = solution.grid.bids, solution.grid.proxy_model.carries
    gain = solution.schedule_value @ carries - bids.price
    must, may = (np.where(gain > edge, bids.max_mw, 0) for edge in (same_price, -same_price))
    must = np.where(np.isinf(must), 0, must)
    forwards, backwards = (carries > 0).T, (carries < 0).T
    return must @ forwards - may @ backwards, may @ forwards - must @ backwards


@dataclass(frozen=True, eq=False)
class _Room:
    """How far a change in the schedules may move each modelled flow."""

    grid: Grid
    change: Columns
    lower: Floats
    upper: Floats

    def evaluate(self, values: Mapping[Columns, Floats], snapshots: Ints) -> Floats:
        idle = np.zeros((1, len(self.grid.network.buses)))
        return self.grid.proxy_model.flows(idle, values[self.change])

    def write(self, rows: Ints) -> Rows:
        _, factors = schedule_factors(self.grid, rows)
        return Rows({self.change: factors}, self.lower[:, rows], self.upper[:, rows])
