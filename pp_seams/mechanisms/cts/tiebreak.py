"""One definite set of CTS schedules, where areas in a ring could pass any amount round it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_seams.errors import NotConvergedError
from pp_seams.grid.arrays import Floats, Ints, Sparse
from pp_seams.market.blocks import BIDS
from pp_seams.market.solution import Solution
from pp_seams.market.tiebreak import SAME_PRICE, choose_bids, scatter
from pp_seams.mechanisms.cts.rows import SCHEDULED, ProxyLimits
from pp_seams.solver import Columns, Model, Rows, solve


def choose_schedules(solution: Solution, model: ProxyLimits) -> Solution:
    """The solution with the least schedules, and then with its bids chosen by pairs of areas."""
    carries, count = model.carries, len(model.interfaces)
    if not all(carries.shape):
        return solution
    carried = _least_schedules(solution, model, 1 + scatter(np.arange(count)) / (count + 1))
    number = (np.arange(1, count + 1) @ abs(carries)).astype(int)
    return choose_bids(solution, carries, carried, 2 * number + (carries.sum(axis=0) > 0))


def _least_schedules(solution: Solution, model: ProxyLimits, weight: Floats) -> Floats:
    """The `x` of least weighted MW that suits the solution's dispatch and its prices."""
    scheduled, incidence = solution.value(SCHEDULED), model.interfaces.incidence
    if np.linalg.matrix_rank(incidence.toarray()) == incidence.shape[1]:
        return scheduled

    zero = np.zeros((1, scheduled.shape[1]))
    least, most = _range_at_these_prices(solution, model.carries)
    change = Columns(zero, (least - scheduled).clip(max=0), (most - scheduled).clip(min=0), zero)
    forwards, backwards = (Columns.linear(weight[None], zero + np.inf) for _ in range(2))
    each, balanced = sparse.eye_array(zero.size, format="csr"), np.zeros((1, incidence.shape[0]))
    rows = [
        Rows({change: incidence}, balanced, balanced),
        Rows({forwards: each, backwards: -each, change: -each}, scheduled, scheduled),
    ]
    # A flow that has a shadow price must stay at its limit.
    free, flow = solution.multiplier.toarray() == 0, solution.evaluate(model)
    room = _Room(
        model,
        change,
        np.where(free, model.lower - flow, 0).clip(max=0),
        np.where(free, model.upper - flow, 0).clip(min=0),
    )
    answer = solve(Model(len(scheduled), [change, forwards, backwards], rows, [room]))
    if answer.status.any():
        raise NotConvergedError("The solver found no way to share the trade among the interfaces.")
    return answer.values[forwards] - answer.values[backwards]


def _range_at_these_prices(solution: Solution, carries: Sparse) -> tuple[Floats, Floats]:
    """The least and the most `x`: bids that gain clear in full, and those that lose not at all."""
    bids = solution.grid.bids
    gain = solution.earned(BIDS) - bids.price
    must, may = (np.where(gain > edge, bids.max_mw, 0) for edge in (SAME_PRICE, -SAME_PRICE))
    must = np.where(np.isinf(must), 0, must)
    forwards, backwards = (carries > 0).T, (carries < 0).T
    return must @ forwards - may @ backwards, may @ forwards - must @ backwards


@dataclass(frozen=True, eq=False)
class _Room:
    """How far a change in the schedules may move each modelled flow."""

    model: ProxyLimits
    change: Columns
    lower: Floats
    upper: Floats

    def evaluate(self, values: Mapping[Columns, Floats], snapshots: Ints) -> Floats:
        idle = np.zeros((1, len(self.model.grid.network.buses)))
        return self.model.flows(idle, values[self.change])

    def write(self, rows: Ints) -> Rows:
        factors = self.model.write(rows).terms[SCHEDULED]
        return Rows({self.change: factors}, self.lower[:, rows], self.upper[:, rows])
