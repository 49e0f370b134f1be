"""Reserves, uplift, storage and the integer gap in the analyses, against values by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from pp_seams.analysis.study.breakdown import seam_cost_by_place, seam_cost_per_hour
from pp_seams.analysis.study.result import detail_of
from pp_seams.core.summaries import cautions_of
from pp_seams.engine import problem
from tests.support.grids import make_case

WEST = "gen", 1


def two_buses(west_load=0, east_load=90, west_mw=200, west_min=0, tie_mw=90.0, more=()):
    units = [(1, west_min, west_mw, 10.0), (2, 0, 200, 40.0), *more]
    return make_case({1: (1, west_load), 2: (2, east_load)}, units, [(1, 2, 0.1, tie_mw)])


def loads(*mw):
    return {("bus", "load_mw"): pd.DataFrame({2: mw}, dtype=float)}


def reserved(shortfall_price=None):
    """The west has 100 MW, and holds 30 of them for both areas."""
    case = two_buses(30, 60, west_mw=100)
    seams.create_reserve(case, [1, 2], 30, units=[WEST], shortfall_price=shortfall_price)
    return case


def committed(start_cost=500):
    case = two_buses(west_min=40)
    data = {"committable": True, "start_cost": start_cost, "hours_on": -9, "co2_t_per_mwh": 1.0}
    seams.set_unit_data(case, pd.DataFrame([{"unit": "gen 1", "carrier": "coal"} | data]))
    return case


def words(result):
    return " ".join(str(result).split())


def test_loads_pay_for_reserves_pro_rata():
    books = seams.welfare(seams.clear(reserved(), "jed"))
    assert books.area.reserve_payment.tolist() == approx([300, 600])
    assert books.unit.reserve_revenue.tolist() == approx([900, 0])
    assert books.area.net_cost.tolist() == approx([1200 - 2100 + 300 - 900, 2400 + 600])


def test_a_shortfall_falls_to_the_areas_in_both_stages():
    study = seams.run_study(reserved(shortfall_price=20), ["isolated", "jed"])
    area = seams.welfare(study.reference).area
    assert area.reserve_cost.tolist() == approx([400 / 3, 800 / 3])
    assert area.net_cost.sum() == approx(1300)
    alone = study.results["isolated"]
    sums = alone.seam_cost, study.area.net_cost["isolated"].sum(), seam_cost_by_place(alone).sum()
    assert sums == approx([2700 - 1300] * 3)
    assert "reserves, at its assumed price, takes 400.00 from" in words(study)

    # The market falls short by 20 MW. At the actual load, the west has room for all 30.
    actual = {("bus", "load_mw"): pd.DataFrame({1: [10.0]})}
    delivered = seams.redispatch(study.reference, actual)
    area = seams.welfare(delivered).area
    assert [area.reserve_cost.sum(), area.net_cost.sum()] == approx([0, 700], abs=1e-6)


def test_the_seam_cost_of_a_coupled_hour_counts_its_reserves():
    case = reserved(shortfall_price=20)
    seams.set_unit_data(case, pd.DataFrame([{"unit": "gen 2", "ramp_mw_per_h": 150}]))
    alone = seams.clear(case, "isolated", profiles=loads(60, 60), chronology=True)
    assert seam_cost_per_hour(seams.redispatch(alone)) == approx([1400, 1400])


def test_uplift_changes_hands_within_an_area():
    result = seams.clear(committed(), "jed", profiles=loads(80, 30, 80), chronology="integer")
    books = seams.welfare(result)
    assert books.area.uplift.tolist() == books.unit.uplift.tolist() == approx([1000, 0])
    assert books.net_cost == approx(1600 + 1200 + 1000)
    assert "integer commitment to a gap of 0.5%" in words(books)


@pytest.mark.parametrize(
    ("other", "chronology", "differing"),
    [(committed, "relaxed", "chronology"), (lambda: committed(400), "integer", "unit data")],
)
def test_welfare_names_what_else_differs(other, chronology, differing):
    mine = seams.clear(committed(), "jed", profiles=loads(80, 80), chronology="integer")
    theirs = seams.clear(other(), "jed", profiles=loads(80, 80), chronology=chronology)
    assert f"differ in their {differing}, as" in words(seams.welfare(mine, against=theirs))
    assert "also differ" not in words(seams.welfare(theirs, against=theirs))


def test_welfare_names_other_reserves():
    both = (seams.clear(reserved(price), "jed") for price in (20, None))
    assert "differ in their reserves, as" in words(seams.welfare(*both))


def test_every_design_balances_its_books_and_reports(tmp_path):
    case = committed()
    seams.create_storage(case, 2, 30, 40, efficiency=0.81)
    seams.create_reserve(case, 1, 130, shortfall_price=5)
    how = {"chronology": seams.Chronology(gap=0), "commitment": "held"}
    study = seams.run_study(case, profiles=loads(50, 130, 20), **how)
    assert study.table.seam_cost.notna().all()
    for delivered in study.results.values():
        market = delivered.market
        assert seams.settle(market).residual < 1e-6
        assert seams.welfare(delivered).net_cost == approx(delivered.delivered_cost)
        assert sum(seams.welfare(market.at(hour)).net_cost for hour in range(3)) == approx(
            market.cost - market.bid_cost
        )
    assert study.table.co2_t["jed"] == approx(3 * study.reference.unit.p_mw[WEST])
    assert "chronology=seams.Chronology(gap=0)" in detail_of(study).origin.call
    assert "The market's statuses are held" in words(study)
    seams.report([study, study.reference], tmp_path / "study.html", sensitivity=False)
    page = (tmp_path / "study.html").read_text()
    assert all(title in page for title in ("Output by carrier", "Stored energy", "CO2 (t)"))


def test_nothing_is_ranked_within_the_gap(monkeypatch):
    def run():
        how = {"profiles": loads(80, 80), "chronology": "integer"}
        seams.create_boundary_bids(case := committed(), price=0.01)
        return seams.run_study(case, ["isolated", "gcts", "jed"], **how)

    assert "GCTS does best" in words(run())
    solve = problem.solve_together
    stopped = {"gap": 5000.0, "stopped": True}
    monkeypatch.setattr(problem, "solve_together", lambda *a: replace(solve(*a), **stopped))
    with pytest.warns(seams.SeamsWarning, match="time limit"):
        study = run()
    alone = study.results["isolated"]
    assert [alone.seam_cost, *study.table.seam_cost_error] == approx([6400 - 2100, *[5000] * 3])
    assert not study.pairs.no_worse.any()
    assert "does best" not in words(study)
    assert "(4,000 ± 5,000)" in words(study)
    for result in study, alone, seams.welfare(alone, against=study.reference):
        assert {"gap", "time_limit"} <= {caution.kind for caution in cautions_of(result)}
        assert 'chronology="relaxed"' in words(result)


def test_what_knows_no_reserves_refuses_them():
    case = reserved()
    result = seams.clear(case, "jed")
    for call in (
        lambda: seams.recover_prices(result),
        lambda: seams.recover_prices(case, dispatch=result.unit.p_mw),
        lambda: seams.dispatch_area(result, 1),
    ):
        with pytest.raises(seams.InputError, match="with reserves"):
            call()


def test_ranges_and_curves_count_reserves():
    # The west's 70 MW are all that its reserve leaves, so its price is anything from 10 to 40.
    case = two_buses(west_mw=100, tie_mw=70.0)
    seams.create_reserve(case, 1, 30)
    result = seams.clear(case, "jed")
    assert seams.ranges(result).bus.loc[1, ["low", "high"]].tolist() == approx([10, 40])
    curves = seams.interchange_curves(reserved(shortfall_price=20), 1, 2).from_price
    assert np.interp([20, 50], curves.index, curves) == approx([10, 10 + 20])


@pytest.mark.filterwarnings("ignore::pp_seams.SeamsWarning")
def test_a_committed_unit_at_its_minimum_is_not_marginal():
    case = two_buses(more=[(2, 20, 50, 60.0)])
    data = {"unit": "gen 3", "committable": True, "hours_on": 1, "min_up_h": 5}
    seams.set_unit_data(case, pd.DataFrame([data]))
    result = seams.clear(case, "jed", profiles=loads(150), chronology="integer")
    assert result.unit.p_mw.tolist() == approx([90, 40, 20])
    assert seams.allocate_surplus(result).bus.energy_price.tolist() == approx([25, 25])


def test_a_unit_that_a_profile_switches_off_sets_no_price():
    off = {("gen", "in_service"): pd.DataFrame({1: [True, False]})}
    result = seams.clear(two_buses(east_load=80), "jed", profiles=off)
    assert seams.recover_prices(result).lmp.tolist() == approx([25, 25])
    assert seams.dispatch_area(result, 1).cost == approx(800)
