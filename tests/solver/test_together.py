"""Hours that follow from one another, and bids that go through hubs, change no number."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse

import pp_seams as seams
from pp_seams.designs.gcts import Gcts
from pp_seams.engine.problem import Problem
from pp_seams.hosts import host_of
from pp_seams.model.rules import Rules
from pp_seams.solver import (
    Columns,
    Model,
    Rows,
    Status,
    hubs,
    lazy,
    lazy_columns,
    parametric,
    program,
    solve,
)
from pp_seams.solver.backends import Simplex
from pp_seams.solver.horizon import solve_together
from tests.solver.test_pivots import HOURS, random_program
from tests.support.data import pglib
from tests.support.grids import make_case, random_case, random_loads
from tests.support.reference import reference

SERIES = [("bus", "lmp"), ("branch", "p_mw"), ("branch", "rent"), ("unit", "p_mw"), ("bid", "p_mw")]


def calls_of(monkeypatch, owner, name):
    """The list that gets each result of a function."""
    results, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: results.append(function(*given)) or results[-1])
    return results


def general_solvers_only(monkeypatch):
    monkeypatch.setattr(program, "_is_worth_following", lambda *_: False)
    monkeypatch.setattr(hubs.Hubs, "of", lambda _: None)
    monkeypatch.setattr(program, "worth_pivoting", lambda *_: False)


@pytest.mark.parametrize("seed", range(8))
def test_degenerate_programs_have_the_general_solvers_optima(seed, monkeypatch):
    matrix, cost, upper, row_lower, row_upper = random_program(seed)
    curved = np.random.default_rng(seed).choice([0, 0.05, 1], (1, cost.shape[1]))
    columns = Columns(cost, 0 * curved, upper, curved)
    model = Model(
        HOURS, [columns], [Rows({columns: sparse.csr_array(matrix)}, row_lower, row_upper)]
    )
    tries = calls_of(monkeypatch, program, "follow_optimum")
    answer = solve(model)
    feasible = answer.status == Status.OPTIMAL
    assert sum((status != Status.FAILED).sum() for _, status in tries) == HOURS
    general_solvers_only(monkeypatch)
    wanted = solve(model)
    assert (answer.status == wanted.status).all()
    ours, theirs = (
        (cost + curved * a.values[columns]) * a.values[columns] for a in (answer, wanted)
    )
    assert ours.sum(axis=1)[feasible] == approx(theirs.sum(axis=1)[feasible], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "method", "price"),
    [
        ("case2000_goc", "gcts", 0.5),
        ("case2000_goc", "gcts", "own"),
        ("case2000_goc", "isolated", 0),
        ("case2383wp_k", "gcts", 0),
    ],
)
def test_hours_of_a_series_equal_single_clearings_by_the_general_solvers(
    name, method, price, monkeypatch
):
    """case2000_goc has open prices, and units whose costs tie, or miss that by a billionth."""
    case = pglib(name)
    bids = seams.create_boundary_bids(case, 0 if price == "own" else price)
    if price == "own":
        drawn = np.random.default_rng(0).uniform([0, 10], [6, 60], (len(bids), 2))
        case.interface_bid[["price", "max_p_mw"]] = drawn
    shape = 0.9 + 0.08 * np.sin(np.arange(40) * np.pi / 12)[:, None]
    noise = np.random.default_rng(0).uniform(0.98, 1.02, (40, len(case.bus)))
    key, scaled = ("bus", "load_mw"), shape * noise * case.bus.load_mw.to_numpy()
    load = pd.DataFrame(scaled, columns=case.bus.index)
    alone = calls_of(monkeypatch, program.Program, "_solve_one")
    series = seams.clear(case, method, profiles={key: load})
    assert len(alone) < 15
    general_solvers_only(monkeypatch)
    for hour in 5, 18, 30:
        single = seams.clear(case, method, profiles={key: load.loc[[hour]]})
        assert series.at(hour).cost == approx(single.cost, abs=1e-4)
        for column in SERIES:
            ours, theirs = (r.series(*column).loc[hour].to_numpy() for r in (series, single))
            np.testing.assert_allclose(ours, theirs, atol=1e-5, err_msg=str(column))


def test_a_quadratic_cost_holds_far_beyond_the_range_that_is_cut_into_segments():
    """Equal marginal costs: 2e-4 × 400,000 = 4e-4 × 200,000."""
    zero, least, load = np.zeros((1, 2)), np.array([[3e5, -np.inf]]), np.array([[6e5]])
    units = Columns(zero, least, zero + np.inf, np.array([[1e-4, 2e-4]]))
    answer = solve(Model(1, [units], [Rows({units: sparse.csr_array(zero + 1)}, load, load)]))
    assert answer.values[units][0] == approx([4e5, 2e5])


def test_a_wrong_candidate_goes_to_the_general_solver(monkeypatch):
    case = random_case(5)
    wanted = seams.clear(case, profiles=random_loads(case, 20)).cost
    monkeypatch.setattr(parametric, "_TOLERANCE", 50.0)
    alone = calls_of(monkeypatch, program.Program, "_solve_one")
    assert seams.clear(case, profiles=random_loads(case, 20)).cost == approx(wanted, abs=1e-5)
    assert len(alone) > 5


def test_hours_that_the_bids_cannot_carry_are_those_that_fail_alone(monkeypatch):
    """Most are proven infeasible by another hour's duals, and all are diagnosed together."""
    case = make_case(
        {1: (1, 0), 2: (1, 0), 3: (2, 0), 4: (2, 0)},
        [(1, 0, 500, (0.01, 10.0, 0)), (4, 0, 30, (0.1, 20.0, 0))],
        [(1, 2, 0.1, 0), (1, 3, 0.1, 0), (2, 4, 0.1, 0), (3, 4, 0.1, 0)],
    )
    for price in range(6):
        seams.create_boundary_bids(case, price, 5.0)
    monkeypatch.setattr(lazy_columns, "_SMALL_POOL", 0)
    monkeypatch.setattr(lazy_columns, "_SEEDS_PER_ROW", 1)
    load = pd.DataFrame({3: np.random.default_rng(0).uniform(10, 150, 60)})
    load.loc[0] = 140.0
    proofs = calls_of(monkeypatch, lazy._Search, "must_miss")
    with pytest.warns(seams.SeamsWarning, match="feasible"):
        result = seams.clear(case, profiles={("bus", "load_mw"): load})
    # All that bus 3 takes must come through its twelve bids from area 1, of 5 MW each.
    short = (load[3] - 60)[load[3] > 60]
    assert result.infeasible.index.tolist() == short.index.tolist()
    assert sum(proven.sum() for proven in proofs) > len(short) / 2
    said = result.infeasible.cause.str.extract(r"are ([\d.]+) MW short")[0].astype(float)
    assert said.to_numpy() == approx(short.to_numpy(), abs=1e-3)


def test_an_infeasible_start_on_which_the_dual_simplex_gives_up_is_called_infeasible():
    """With too few bids, this hour's duals grow until HiGHS's dual simplex stops."""
    case = pglib("case2000_goc")
    bids, rng = seams.create_boundary_bids(case), np.random.default_rng(0)
    case.interface_bid["price"] = rng.uniform(0, 6, len(bids))
    case.interface_bid["max_p_mw"] = rng.uniform(10, 60, len(bids))
    loaded = case.bus.load_mw != 0
    case.bus.loc[loaded, "load_mw"] *= 0.9 * np.random.default_rng(0).uniform(
        0.98, 1.02, loaded.sum()
    )
    rules = Rules(Gcts())
    model = Problem.of(rules.prepare(host_of(case).grid(True)), rules).model
    assert Simplex().solve(lazy._Search(model, ()).program.form)[0] == Status.INFEASIBLE


def scattered_areas(seed, price, size):
    """Nearly every bus is on the boundary, and one area has half of them."""
    case = random_case(seed, bids=False)
    case.bus["area"] = np.resize([1, 2, 1, 3], len(case.bus))
    seams.create_boundary_bids(case, price, size)
    return case


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 7])
@pytest.mark.parametrize("bids", ["alike", "some differ", "small"])
def test_hubs_clear_as_the_bids_that_they_stand_for(seed, bids, monkeypatch):
    case = scattered_areas(seed, 3.0, 2.0 if bids == "small" else np.inf)
    if bids == "some differ":
        one, cheap, gone = case.interface_bid.sample(3, random_state=seed).index
        case.interface_bid.loc[cheap, ["price", "max_p_mw"]] = -1.0, 5.0
        case.interface_bid.loc[one, "price"] = 0.5
        case.interface_bid = case.interface_bid.drop(gone)
    carried = calls_of(monkeypatch, hubs.Hubs, "can_carry")
    result = seams.clear(case)
    assert carried == [bids != "small"]
    assert result.cost == approx(reference(case, gcts=True).cost, abs=1e-3)
    general_solvers_only(monkeypatch)
    wanted = seams.clear(case)
    for table, column in SERIES:
        ours, theirs = (getattr(r, table)[column].to_numpy() for r in (result, wanted))
        assert ours == approx(theirs, abs=1e-5)


@pytest.mark.parametrize("miss", [-5e-7, 5e-7, 1e-3])
def test_hubs_that_miss_their_balance_clear_no_bid_at_a_loss(miss):
    """HiGHS left 4e-6 MW over in an hour of case4661_sdet, and it fell to a bid that lost money."""
    case = scattered_areas(2, 3.0, np.inf)
    rules = Rules(Gcts())
    model = Problem.of(rules.prepare(host_of(case).grid(True)), rules).model
    network = hubs.Hubs.of(model)
    exact = solve(network.model())
    *_, (arcs, flow) = exact.values.items()
    for column in np.flatnonzero(flow[0]):
        rough = flow + miss * (np.arange(len(arcs)) == column)
        answer = network.spread(replace(exact, values=exact.values | {arcs: rough}))
        gain = answer.duals[network.rows] @ network.rows.terms[model.lazy_columns]
        assert gain.toarray()[answer.lazy_values.nonzero()] == approx(3.0)
        if column < 2 * len(network.zone):
            assert network.can_carry(answer) == (miss < 1e-5)


def test_columns_of_one_site_and_price_share_pro_rata_unless_a_row_tells_them_apart():
    """Three free units at one bus serve 30 and 60 MW. The third may give 10 MWh in all."""
    zero, most, load = np.zeros((1, 4)), np.array([[10.0, 30, 20, 99]]), np.array([[30.0], [60]])
    units = Columns(np.array([[0.0, 0, 0, 7]]), zero, most, zero, np.ones(4, dtype=int))
    balance = Rows({units: sparse.csr_array(np.ones((1, 4)))}, load, load)
    energy = sparse.csr_array(np.tile([0.0, 0, 1, 0], (1, 2)))
    across = Rows({units: energy}, np.zeros((1, 1)), np.full((1, 1), 10.0))
    answer = solve_together(Model(2, [units], [balance]), np.ones(2), [across])
    assert answer.values[units] == approx(np.array([[7.5, 22.5, 0, 0], [10, 30, 10, 10]]))
    assert answer.duals[balance].toarray().ravel() == approx([0, 7])
