"""Snapshots that share a basis get the same numbers as if each were solved alone."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

import pp_seams as seams
from pp_seams.solver import Columns, Model, Rows, Status, pivots, program, solve
from pp_seams.solver.backends import Simplex
from tests.support.grids import random_case, random_loads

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


def test_few_hours_go_to_the_solver_though_the_active_set_keeps_changing(monkeypatch):
    calls, run = [], Simplex.solve
    monkeypatch.setattr(Simplex, "solve", lambda *given: calls.append(1) or run(*given))
    case = random_case(4)
    lmp = seams.clear(case, "jed", profiles=random_loads(case, HOURS)).series("bus", "lmp")
    assert lmp.round(6).diff().any(axis=1).sum() > HOURS / 2
    assert len(calls) < HOURS / 3


def test_a_wrong_candidate_goes_to_the_solver(monkeypatch):
    case = random_case(4)
    wanted = seams.clear(case, profiles=random_loads(case, HOURS)).cost
    monkeypatch.setattr(pivots, "_MOST_STEPS", 1)
    assert seams.clear(case, profiles=random_loads(case, HOURS)).cost == approx(wanted, abs=1e-5)
    monkeypatch.setattr(program, "worth_pivoting", lambda *_: False)
    assert seams.clear(case, profiles=random_loads(case, HOURS)).cost == approx(wanted, abs=1e-5)
