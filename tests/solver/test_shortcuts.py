"""What makes a series quick gives the same numbers as the plain way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

import pp_seams as seams
from pp_seams.grid.arrays import incidence
from pp_seams.grid.factors import ShiftFactors
from pp_seams.market.tables import MONEY, tables_of
from pp_seams.solver import Columns, Model, Rows, Status, pivots, program, solve
from pp_seams.solver.backends import Simplex
from tests.support.grids import make_case, random_case, two_areas

HOURS = 60


def random_program(seed):
    """Whole numbers make it degenerate. Some snapshots are infeasible, and some bounds infinite."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 12), rng.integers(12, 40)
    matrix = rng.integers(-2, 3, (rows, columns)) * (rng.random((rows, columns)) < 0.5)
    cost = 1.0 * rng.integers(-3, 9, (HOURS if seed % 2 else 1, columns))
    upper = 1.0 * rng.integers(0, 6, (HOURS if seed % 3 else 1, columns))
    upper[:, (cost > 0).all(axis=0) & (rng.random(columns) < 0.3)] = np.inf
    row_lower = 1.0 * rng.integers(-6, 7, (HOURS, rows))
    row_upper = row_lower + rng.choice([0, 3, np.inf], rows)
    return 1.0 * matrix, cost, upper, row_lower, row_upper


@pytest.mark.parametrize("seed", range(12))
def test_snapshots_that_step_together_reach_their_own_optima(seed):
    matrix, cost, upper, row_lower, row_upper = random_program(seed)
    columns = Columns.linear(cost, upper)
    rows = Rows({columns: sparse.csr_array(matrix)}, row_lower, row_upper)
    answer = solve(Model(HOURS, [columns], [rows]))
    for hour in range(HOURS):
        price, most = cost[hour % len(cost)], upper[hour % len(upper)]
        sides = np.r_[row_upper[hour], -row_lower[hour]]
        finite = np.isfinite(sides)
        alone = linprog(
            price, np.r_[matrix, -matrix][finite], sides[finite], bounds=np.c_[0 * price, most]
        )
        assert answer.status[hour] == (Status.OPTIMAL if alone.success else Status.INFEASIBLE)
        if alone.success:
            assert price @ answer.values[columns][hour] == approx(alone.fun, abs=1e-7)


def loads(case, seed=0):
    factor = np.random.default_rng(seed).uniform(0.5, 1, (HOURS, len(case.bus)))
    table = pd.DataFrame(factor * case.bus.load_mw.to_numpy(), columns=case.bus.index)
    return {("bus", "load_mw"): table}


def test_few_hours_go_to_the_solver_though_the_active_set_keeps_changing(monkeypatch):
    calls, run = [], Simplex.solve
    monkeypatch.setattr(Simplex, "solve", lambda *given: calls.append(1) or run(*given))
    case = random_case(4)
    lmp = seams.clear(case, "jed", profiles=loads(case)).series("bus", "lmp")
    assert lmp.round(6).diff().any(axis=1).sum() > HOURS / 2
    assert len(calls) < HOURS / 3


def test_a_wrong_candidate_goes_to_the_solver(monkeypatch):
    case = random_case(4)
    wanted = seams.clear(case, profiles=loads(case)).cost
    monkeypatch.setattr(pivots, "_MOST_STEPS", 1)
    assert seams.clear(case, profiles=loads(case)).cost == approx(wanted, abs=1e-5)
    monkeypatch.setattr(program, "worth_pivoting", lambda *_: False)
    assert seams.clear(case, profiles=loads(case)).cost == approx(wanted, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_flows_of_many_snapshots_equal_those_of_each(seed):
    rng, count = np.random.default_rng(seed), 40
    one = np.r_[np.arange(1, count), rng.integers(count // 2, size=25)]
    other = np.r_[rng.integers(np.arange(1, count)), rng.integers(count // 2, count, 25)]
    reactance = rng.uniform(0.01, 1, len(one)) * rng.choice([1, 1, 1, 0, -0.3], len(one))
    edges = incidence(one, other, count)
    factors = ShiftFactors(edges, reactance, np.arange(count) == seed)
    injection = rng.normal(size=(HOURS, count))
    injection -= injection.mean(axis=1, keepdims=True)
    flows = factors.flows(injection)
    assert flows == approx(np.vstack([factors.flows(row[None]) for row in injection]), abs=1e-8)
    assert flows @ edges == approx(injection, abs=1e-8)


@pytest.mark.filterwarnings("ignore::pp_seams.SeamsWarning")
@pytest.mark.parametrize("method", ["gcts", "jed", "cts"])
@pytest.mark.parametrize("seed", [0, 3])
def test_every_column_is_the_weighted_mean_or_total_of_its_series(method, seed):
    case = random_case(seed)
    solution = seams.clear(case, method, profiles=loads(case), value_of_lost_load=70)._solution
    weights = 1.0 * np.random.default_rng(seed).integers(0, 4, HOURS)
    result = seams.Clearing._of(replace(solution, grid=replace(solution.grid, weights=weights)))
    for name, table in tables_of(solution).items():
        for column in table.columns:
            series = result.series(name, column).to_numpy()[weights > 0]
            share = (
                np.ones(len(series)) if column in MONEY else weights[weights > 0] / weights.sum()
            )
            wanted = approx(share @ series, abs=1e-6, nan_ok=True)
            assert getattr(result, name)[column].to_numpy() == wanted, (name, column)
    if method != "cts":
        priced = result.series("branch", "shadow_price") * result.series("branch", "p_mw").abs()
        assert result.branch.rent.to_numpy() == approx(weights @ priced.to_numpy(), abs=1e-6)


@pytest.mark.parametrize("parallel", [1, 120])
def test_one_hour_with_a_wide_angle_is_noticed(parallel):
    branches = [(1, 2, 0.5 * parallel, 0)] * parallel
    case = make_case({1: (1, 0), 2: (2, 0)}, [(1, 0, 200, 10.0)], branches)
    case.branch[["min_angle_degree", "max_angle_degree"]] = -30.0, 30.0
    # 30 degrees are reached at 104.72 MW.
    load = pd.DataFrame({2: [104.7] * HOURS})
    seams.clear(case, "jed", profiles={("bus", "load_mw"): load})
    load.loc[7] = 104.8
    with pytest.warns(seams.SeamsWarning, match="The angle across branch"):
        seams.clear(case, "jed", profiles={("bus", "load_mw"): load})


def test_a_snapshot_without_weight_has_prices_and_no_money():
    pytest.importorskip("pypsa")
    n = seams.to_pypsa(two_areas(), {("bus", "load_mw"): pd.DataFrame({2: [100.0, 40.0]})})
    n.snapshot_weightings.iloc[0] = 0.0
    result = seams.clear(n, "jed")
    instant = result.at(result.snapshots[0])
    assert (result.cost, instant.cost) == approx((400, 0))
    assert list(instant.bus.lmp) == list(seams.recover_prices(instant).lmp.round(9)) == [10, 30]
    assert list(seams.loop_flows(instant).exchange_mw) == approx([50])
    assert seams.settle(instant).shares.flow_mw.sum() == approx(50)
    n.snapshot_weightings.iloc[1] = 0.0
    with pytest.raises(seams.InputError, match="Every snapshot's weight is zero"):
        seams.clear(n, "jed")
