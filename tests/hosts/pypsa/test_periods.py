"""Investment periods and scenarios."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.hosts.pypsa.test_adapter import QUIET, pypsa
from tests.support.copies import built_once


def optimize(n):
    n.snapshots.name = "snapshot"  # PyPSA 1.2 loses this in a copy
    with warnings.catch_warnings(action="ignore"):
        n.optimize(multi_investment_periods=n.has_periods, **QUIET)


def triangle(first_line=0):
    """A second tie and a wind farm come in 2040. `first_line` is when the first tie does."""
    n = pypsa.Network()
    n.set_snapshots(range(2))
    n.snapshot_weightings.iloc[1, :] = 3.0
    n.add("Bus", ["a", "b", "c"], v_nom=380.0)
    ends = {"bus0": ["a", "b", "a"], "bus1": ["b", "c", "c"], "x": [10.0, 20.0, 15.0]}
    years = [0, first_line, 2040]
    n.add("Line", ["ab", "bc", "ac"], s_nom=[500.0, 50.0, 45.0], build_year=years, **ends)
    n.add("Generator", ["coal", "gas"], bus=["a", "c"], p_nom=300.0, marginal_cost=[10, 30])
    n.add("Generator", "old", bus="b", p_nom=20.0, marginal_cost=5, build_year=2000, lifetime=35)
    wind = {"p_nom_extendable": True, "p_nom_max": 8.0, "capital_cost": 7.0, "build_year": 2040}
    n.add("Generator", "wind", bus="c", **wind)
    n.add("Load", "town", bus="c", p_set=pd.Series([40.0, 120.0], n.snapshots))
    return n


@built_once
def with_periods(first_line=0):
    n = triangle(first_line)
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings["objective"] = [9.0, 6.0]
    seams.set_areas(n, {"A": ["a", "b"], "B": ["c"]})
    return n


@built_once
def with_scenarios(periods=False):
    n = with_periods() if periods else triangle()
    n.set_scenarios({"wet": 0.25, "dry": 0.75})
    n.generators.loc[("dry", "gas"), "marginal_cost"] = 50.0
    n.generators.loc[("wet", "coal"), "p_nom"] = 30.0
    seams.set_areas(n, {"A": ["a", "b"], "B": ["c"]})
    return n


@pytest.mark.parametrize("first_line", [0, 2040])
def test_periods_equal_optimize(first_line):
    n, theirs = with_periods(first_line), with_periods(first_line)
    optimize(theirs)
    result = seams.clear(n, "jed")
    assert result.cost == approx(theirs.objective)
    for table, attribute in ("buses_t", "marginal_price"), ("lines_t", "p0"):
        expected = (
            getattr(theirs, table)[attribute].fillna(0).loc[[2040] if first_line else [2030, 2040]]
        )
        ours = getattr(n, table)[attribute].loc[expected.index, expected.columns]
        assert ours.to_numpy() == approx(expected.to_numpy(), abs=1e-6)
    assert n.statistics.opex().sum().to_numpy() == approx(theirs.statistics.opex().sum().to_numpy())
    assert [result.at(year).capital_cost for year in (2030, 2040)] == approx([0, 6 * 7 * 8])
    books = seams.settle(result)
    assert books.residual < 1e-6
    assert books.shares.rent.sum() == approx(result.congestion_rent)
    assert seams.welfare(result).net_cost == approx(result.cost)


def test_cts_prices_a_bus_that_is_not_yet_connected():
    n = with_periods()
    n.add("Bus", "far", v_nom=380.0, area="A")
    n.add("Line", "spur", bus0="far", bus1="a", x=10.0, s_nom=100.0, build_year=2040)
    n.add("Generator", "diesel", bus="far", p_nom=50.0, marginal_cost=90)
    n.add("Load", "village", bus="far", p_set=5.0)
    result = seams.clear(n, "to")
    assert [result.at(year).bus.lmp["far"] for year in (2030, 2040)] == approx([90, 10])


def test_gcts_has_the_boundary_of_each_period(tmp_path):
    """2030 is the same as a plain network without the later line."""
    n, plain = with_periods(), triangle()
    plain.remove("Line", "ac")
    plain.remove("Generator", "wind")
    seams.set_areas(plain, {"A": ["a", "b"], "B": ["c"]})
    for one in n, plain:
        seams.create_boundary_bids(one, price=2.0)
    result, alone = seams.clear(n), seams.clear(plain)
    assert result.at(2030).cost == approx(9 * alone.cost)
    assert result.at(2030).bus.lmp["c"] == approx(alone.bus.lmp["c"])
    assert result.at(2030).branch.p_mw["Line", "ac"] == approx(0, abs=1e-6)
    assert result.at(2040).bid_cost == approx(6 * 2 * 4 * result.at(2040).area.export_mw["A"])
    assert seams.settle(result).residual < 1e-6
    assert seams.redispatch(result).seam_cost == approx(0, abs=1e-5)
    for call in seams.loop_flows, seams.rent_by_cause, seams.allocate_surplus, seams.allocate_costs:
        with pytest.raises(seams.InputError, match="Line ac is not in service in every"):
            call(result)
    assert seams.loop_flows(result.at(2030)).loop_mw.abs().max() < 1e-6
    for keywords in {"method": "ntc"}, {"contingencies": "n-1"}:
        with pytest.raises(seams.InputError, match="Line ac is not in service in every"):
            seams.clear(n, **keywords)
    pytest.importorskip("plotly")
    assert "2040" in seams.report(result, path=tmp_path / "page.html").read_text()


@pytest.mark.parametrize("periods", [False, True])
def test_scenarios_equal_optimize(periods, tmp_path):
    n, theirs = with_scenarios(periods), with_scenarios(periods)
    optimize(theirs)
    seams.create_boundary_bids(n)
    result = seams.clear(n, value_of_lost_load=1000.0)
    assert result.cost == approx(theirs.objective)
    assert n.generators.p_nom_opt.to_dict() == approx(theirs.generators.p_nom_opt.to_dict())
    assert n.buses_t.marginal_price.xs("c", axis=1, level=1).iloc[-1].to_dict() == approx(
        {"wet": 30, "dry": 50}
    )
    assert result.at("wet").cost + result.at("dry").cost == approx(result.cost)
    assert seams.settle(result).residual < 1e-6
    assert seams.welfare(result).net_cost == approx(result.cost)
    assert n.statistics.opex().sum().sum() == approx(theirs.statistics.opex().sum().sum())
    assert "each scenario's probability" in " ".join(str(result).split())
    pytest.importorskip("plotly")
    pytest.importorskip("openpyxl")
    for name in ["page.html", "book.xlsx"] * periods:  # their labels have the most levels
        assert seams.report(result, path=tmp_path / name).stat().st_size


def test_a_study_of_scenarios():
    study = seams.run_study(with_scenarios(), ["isolated"], countertrade_price=np.inf)
    own = 0.25 * 30 + 0.75 * 50
    assert study.table.delivered_cost["isolated"] == approx(own * (32 + 3 * 112) + 7 * 8)


def test_what_scenarios_cannot_hold():
    n = with_scenarios()
    with pytest.raises(seams.InputError, match="cannot hold scenarios"):
        seams.clear(n, "jed", window=1)
    with pytest.raises(seams.InputError, match="no one capacity"):
        seams.clear(n, "flow_based")
    n.lines.loc[("dry", "ab"), "x"] = 11.0
    with pytest.raises(seams.InputError, match="scenarios differ in the network reactance"):
        seams.clear(n, "jed")
    (n := with_scenarios()).set_risk_preference(alpha=0.5, omega=0.5)
    with pytest.raises(seams.InputError, match="risk preference"):
        seams.clear(n, "jed")
