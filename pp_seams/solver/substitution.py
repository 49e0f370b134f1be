"""A linear program over a network, solved without its flows: they are substituted by PTDF rows.

Kirchhoff's laws `E_f f + E_x x = b` fix the flows `f` once the other variables `x` are known. So
any other row on the flows can be written on `x` alone. Such rows are dense, and few of them bind,
so each enters one warm HiGHS model only when it is broken. The answer is that of the whole program.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, first_of_each

_ROWS_A_ROUND = 12
"""How many of each snapshot's broken rows come in at once, the worst first."""
_BROKEN, _NOISE = 1e-7, 1e-11


class Linear(NamedTuple):
    """Minimise `cost @ x` with `least ≤ x ≤ most` and `lower ≤ matrix @ x ≤ upper`."""

    cost: Floats
    least: Floats
    most: Floats
    matrix: Sparse
    lower: Floats
    upper: Floats


def solve_without_flows(
    whole: Linear, snapshot: Ints, balances: Bools, loops: Bools
) -> tuple[Floats, Floats] | None:
    """The variables and the rows' duals, or None if this way finds no optimum.

    `snapshot` gives that of each flow or angle, and -1 for other variables. `balances` and `loops`
    mark the rows of the current law and of the voltage law.
    """
    bounds = _Bounds(whole, (snapshot < 0))
    fixed = bounds.least == bounds.most
    flow, own = np.flatnonzero((snapshot >= 0) & ~fixed), np.flatnonzero((snapshot < 0) & ~fixed)
    x = np.where(fixed, bounds.least, 0.0)
    known, by_column = whole.matrix @ x, whole.matrix.tocsc()
    on_flows, on_own = by_column[:, flow].tocsr(), by_column[:, own].tocsr()
    lower, upper = whole.lower - known, whole.upper - known

    laws = np.r_[_independent(on_flows, np.flatnonzero(balances)), np.flatnonzero(loops)]
    if len(laws) != len(flow) or not len(own):
        return None
    try:
        flows = _Flows(on_flows, on_own, laws, lower[laws], snapshot[flow])
    except RuntimeError:  # a loop without reactance has no one flow
        return None
    left = ~bounds.is_bound
    left[laws] = False
    waiting = left & (np.diff(on_flows.indptr) > 0) & (lower != upper)

    highs = _model(whole.cost[own], bounds.least[own], bounds.most[own])
    rows, new = np.zeros(0, dtype=int), np.flatnonzero(left & ~waiting)
    while len(new):
        matrix, constant = flows.substituted(new)
        sides = lower[new] - constant, upper[new] - constant
        highs.addRows(len(new), *sides, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        rows, waiting[new] = np.r_[rows, new], False
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        x[own] = highs.getSolution().col_value
        x[flow] = flows.given(x[own])
        value = whole.matrix @ x
        excess = np.where(waiting, np.maximum(value - whole.upper, whole.lower - value), 0)
        broken = np.flatnonzero(excess > _BROKEN)
        broken = broken[np.argsort(-excess[broken], kind="stable")]
        new = broken[_turns(flows.snapshot_of(broken)) < _ROWS_A_ROUND]

    dual = np.zeros(len(lower))
    dual[rows] = highs.getSolution().row_dual
    dual[laws] = flows.duals(whole.cost[flow] - dual @ on_flows)
    bounds.give_duals(dual, whole.cost - dual @ whole.matrix)
    return x, dual


class _Flows:
    """Kirchhoff's laws of all snapshots, factorised once."""

    def __init__(
        self, on_flows: Sparse, on_own: Sparse, laws: Ints, side: Floats, snapshot: Ints
    ) -> None:
        self._on_flows, self._on_own, self._snapshot = on_flows, on_own, snapshot
        self._factors, self._injects, self._side = splu(on_flows[laws].tocsc()), on_own[laws], side
        self._law_snapshot = self.snapshot_of(laws)

    def snapshot_of(self, rows: Ints) -> Ints:
        """Of rows that count some flow."""
        return self._snapshot[self._on_flows.indices[self._on_flows.indptr[rows]]]

    def given(self, own: Floats) -> Floats:
        """The flows."""
        return self._factors.solve(self._side - self._injects @ own)

    def duals(self, gain: Floats) -> Floats:
        """Those of the laws, at which no flow has a reduced cost."""
        return self._factors.solve(gain, "T")

    def substituted(self, rows: Ints) -> tuple[Sparse, Floats]:
        """Rows on the other variables alone, and their constants.

        The snapshots do not touch, so one solve serves one row of every snapshot.
        """
        counts = np.flatnonzero(np.diff(self._on_flows.indptr)[rows])
        when = self.snapshot_of(rows[counts])
        turn, terms = _turns(when), self._on_flows[rows[counts]].tocoo()
        sides = np.zeros((len(self._snapshot), turn.max(initial=0) + 1), order="F")
        sides[terms.col, turn[terms.row]] = terms.data
        weights = self._factors.solve(sides, "T")
        row = np.full((self._snapshot.max() + 1, sides.shape[1]), -1)
        row[when, turn] = counts
        law, at = np.nonzero(weights)
        entries = weights[law, at], (row[self._law_snapshot[law], at], law)
        by_law = sparse.csr_array(entries, shape=(len(rows), len(self._side)))
        matrix = sparse.csr_array(self._on_own[rows] - by_law @ self._injects)
        matrix.data[np.abs(matrix.data) < _NOISE] = 0
        matrix.eliminate_zeros()
        return matrix, by_law @ self._side


class _Bounds:
    """The variables' bounds, with the rows that count only one of those `among` them."""

    def __init__(self, whole: Linear, among: Bools) -> None:
        matrix = whole.matrix
        rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
        rows = rows[among[matrix.indices[matrix.indptr[rows]]]]
        column, factor = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
        self.is_bound = np.zeros(len(whole.lower), dtype=bool)
        self.is_bound[rows] = True
        low, high = np.sort([whole.lower[rows] / factor, whole.upper[rows] / factor], axis=0)
        self.least, self.most = whole.least.copy(), whole.most.copy()
        np.maximum.at(self.least, column, low)
        np.minimum.at(self.most, column, high)
        self._sides = []
        for sign, tight in (1, low == self.least[column]), (-1, high == self.most[column]):
            at = np.flatnonzero(tight & np.isfinite(low if sign > 0 else high))
            at = at[first_of_each(column[at])]
            self._sides.append((sign, rows[at], column[at], factor[at]))

    def give_duals(self, dual: Floats, reduced_cost: Floats) -> None:
        """Pass each variable's reduced cost on to the row that holds it."""
        for sign, rows, column, factor in self._sides:
            dual[rows] += sign * (sign * reduced_cost[column]).clip(min=0) / factor


def _independent(on_flows: Sparse, balances: Ints) -> Ints:
    """All balances but one in each island, which then holds the island's own."""
    touches = abs(on_flows[balances])
    island = csgraph.connected_components(touches @ touches.T, directed=False)[1]
    return np.delete(balances, first_of_each(island))


def _turns(group: Ints) -> Ints:
    """By member: how many of its group come before it."""
    return pd.Series(group).groupby(group).cumcount().to_numpy(int)


def _model(cost: Floats, least: Floats, most: Floats) -> Any:
    highs: Any = highspy.Highs()
    options = {"output_flag": False, "small_matrix_value": 1e-12, "presolve": "off"}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.addVars(len(cost), least, most)
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    return highs
