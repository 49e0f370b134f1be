"""Every summary and report opens with what voids or dominates its figures, and none misleads.

Bus 1 has a unit at 10. Bus 2, behind a tie of 50 MW, has the load and a unit at 30.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from pp_seams.analysis.clearing.run import Run
from pp_seams.analysis.redispatch.result import cost_parts
from pp_seams.core.summaries import cautions_of
from pp_seams.present.report.write import chapter_of
from tests.support.data import pglib
from tests.support.grids import make_case, two_areas

pytestmark = pytest.mark.filterwarnings("ignore::pp_seams.errors.SeamsWarning")


def loads(*mw):
    return {("bus", "load_mw"): pd.DataFrame({2: mw})}


def said(result):
    return dict(cautions_of(result))


def words(result):
    return " ".join(repr(result).split())


def without_costs():
    case = two_areas()
    case.gencost = case.gencost[:0]
    return case


def with_bids(case):
    seams.create_boundary_bids(case, price=1.0)
    return case


FAULTS = {
    "no_costs": (without_costs, {}, "the money and the prices mean nothing"),
    "left_out": (two_areas, {"profiles": loads(100, 900)}, "leaves out 1 infeasible snapshot: 1."),
    "shed_load": (
        two_areas,
        {"profiles": loads(100, 280, 260), "value_of_lost_load": 500},
        "at the assumed 500 per MWh: 40.00 MWh for 20,000 (57% of the cost)",
    ),
    "bought_rating": (
        two_areas,
        {"overload_price": 5},
        "on branch 1, at the assumed 5 per MWh: 50.00 MWh for 250.00 (20% of the cost)",
    ),
}


@pytest.mark.parametrize("kind", FAULTS)
def test_every_result_opens_with_the_caution(kind):
    build, options, text = FAULTS[kind]
    case = build()
    result = seams.clear(case, "jed", **options)
    study = seams.run_study(case, ["gcts", "jed"], **options)
    summarised = [
        result,
        seams.settle(result),
        seams.redispatch(result),
        study.results["gcts"],
        seams.welfare(result),
        seams.welfare(study.results["gcts"], against=result),
        seams.allocate_surplus(result),
        seams.allocate_costs(result, 10.0),
        seams.ranges(result),
        study,
        seams.compare(case, ["jed"], **options),
    ]
    if kind != "bought_rating":
        summarised += [seams.recover_prices(result), seams.dispatch_area(result, 2)]
    tables = [seams.rent_by_cause(result), seams.market_to_market(result, result)]
    tables += [seams.loop_flows(result), study.table.copy()]
    for one in summarised + tables:
        first = cautions_of(one)[0]
        assert first.kind == kind
        assert text.partition(" (")[0] in first.text
        assert chapter_of(one, sensitivity=False).cautions[0] == first.text
    for one in summarised:
        caution = cautions_of(one)[0]
        assert " ".join(repr(one).split("\n\n")[1].split()).startswith(str(caution))
        assert one._repr_html_().splitlines()[2].startswith("<p><b>Caution:")
    assert text in said(result)[kind]


def test_a_sound_result_has_no_caution():
    free_wind = make_case(
        {1: (1, 0), 2: (2, 100)}, [(1, 0, 60, 0.0), (2, 0, 150, 1.0)], [(1, 2, 0.1, 0)]
    )
    for case in two_areas(), free_wind:
        assert said(seams.run_study(case, value_of_lost_load=500, overload_price=500)) == {}


def test_a_study_without_costs_names_no_winner():
    assert "do best" in words(seams.run_study(two_areas()))
    assert "best" not in words(seams.run_study(without_costs()))


def test_a_page_and_a_workbook_have_the_caution_before_any_figure(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    pytest.importorskip("plotly")
    case = without_costs()
    for result, figures in (seams.clear(case, "jed"), "<dl"), (seams.run_study(case), "The answer"):
        page = seams.report(result, tmp_path / "a.html", sensitivity=False).read_text("utf-8")
        assert page.index("mean nothing") < page.index(figures)
        book = openpyxl.load_workbook(seams.report(result, tmp_path / "a.xlsx", sensitivity=False))
        assert book["summary"]["B2"].value == "Caution"
        assert "mean nothing" in book["summary"]["D2"].value


def test_every_host_without_costs_is_known_also_from_a_store(tmp_path):
    pytest.importorskip("pandapower")
    pypsa = pytest.importorskip("pypsa")
    from tests.support import nets

    net = nets.two_buses()
    net.poly_cost = net.poly_cost[:0]
    seams.clear(net, "jed", store=tmp_path / "kept")
    assert "every unit counts 1 per MWh" in said(seams.open_store(tmp_path / "kept"))["no_costs"]
    assert list(said(seams.clear_reliability(net, 1.1))) == ["no_costs"]
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.95, 1.05
    assert list(said(seams.run_ac_opf(net))) == ["no_costs"]

    n = pypsa.Network()
    n.add("Bus", "a")
    n.add("Generator", "g", bus="a", p_nom=10)
    n.add("Load", "l", bus="a", p_set=5)
    seams.set_areas(n, {"a": 1})
    assert "every unit counts 0 per MWh" in said(seams.clear(n, "jed"))["no_costs"]
    n.generators[["p_nom_extendable", "capital_cost"]] = True, 7.0
    assert said(seams.clear(n, "jed")) == {}


def test_a_reliability_dispatch_tells_of_the_forecast_that_it_sheds():
    result = seams.clear_reliability(two_areas(), 2.6, value_of_lost_load=500)
    for one in result, seams.settle(result):
        assert "10.00 MWh for 5,000 (71% of the cost) under the forecast" in said(one)["shed_load"]


def test_a_study_tells_of_load_that_only_a_market_sheds():
    """Isolated, bus 2 is 40 MW short. Countertrade is cheaper than shedding them."""
    study = seams.run_study(two_areas(local_mw=60), ["isolated"], value_of_lost_load=3000)
    assert "40.00 MWh for 120,000" in said(study)["shed_load"]
    assert "under Isolated before redispatch" in said(study)["shed_load"]


def test_every_row_says_that_jed_is_infeasible():
    """The only unit's power takes the weak line too, which the areas' own models do not see."""
    buses, lines = (
        {1: (1, 0), 2: (2, 100), 3: (2, 0)},
        [(1, 2, 0.1, 200), (1, 3, 0.1, 10), (3, 2, 0.1, 0)],
    )
    study = seams.run_study(make_case(buses, [(1, 0, 200, 10.0)], lines), ["to", "isolated", "jed"])
    assert study.table.cost.notna().tolist() == [True, False, False]
    assert study.table.note.str.startswith("JED is infeasible, so there is no seam cost.").all()
    assert cautions_of(study)[0].kind == "no_reference"


def test_a_seam_cost_is_not_unique_where_the_tie_rules_give_up(monkeypatch):
    solve = Run.solve

    def giving_up_on_to(self, host, grid, rules, *more):
        solution = solve(self, host, grid, rules, *more)
        return replace(solution, undecided=np.array([False, rules.design.name == "to"]))

    monkeypatch.setattr(Run, "solve", giving_up_on_to)
    study = seams.run_study(two_areas(), ["to", "gcts", "jed"], profiles=loads(60, 100))
    assert study.table.note.str.contains("seam cost is not unique").tolist() == [True, False, False]
    for result in study, study.results["to"]:
        assert "under TO, so the seam cost is not unique" in said(result)["not_unique"]


def test_the_summary_of_a_series_has_the_true_extremes():
    """Bus 2's LMP is 10, 30 and 3,000."""
    result = seams.clear(two_areas(), "jed", profiles=loads(20, 100, 260), value_of_lost_load=3000)
    (areas,) = (one for one in result._sections() if one.title.startswith("Areas"))
    assert "in any snapshot" in areas.title
    prices = areas.content.loc[2, ["lmp_mean", "lmp_min", "lmp_max"]]
    assert prices.tolist() == approx([3040 / 3, 10, 3000])
    assert "lowest 10.00 highest 3,000.00" in words(seams.recover_prices(result))


def test_bought_rating_stands_apart_from_the_units_cost():
    """The market sees 50 MW of load, and 120 come. The unit at 30 gives 60, and 10 MW are bought.

    Joint dispatch does the same, so rating is no gain against it.
    """
    options = {"profiles": loads(50), "actual": loads(120), "overload_price": 100}
    study = seams.run_study(two_areas(local_mw=60), ["to"], **options)
    delivered = study.results["to"]
    assert cost_parts(delivered) == approx({"units": 1900, "bought rating": 1000})
    assert "Redispatch cost 2,900.00 units 1,900.00 bought rating 1,000.00" in words(delivered)
    area = seams.welfare(delivered).area
    assert area.overload_cost.tolist() == approx([500, 500])
    assert area.redispatch_cost.sum() == approx(1900)
    assert area.net_cost.sum() == approx(delivered.delivered_cost)
    assert study.area.overload_cost.tolist() == approx([0, 0])


def test_adjusted_production_cost_includes_the_redispatch():
    """Area 2 makes 30 MW more at 30, for a load that the market did not see."""
    market = seams.clear(two_areas(), "jed", profiles=loads(100))
    before = seams.welfare(market).area.adjusted_production_cost
    after = seams.welfare(seams.redispatch(market, loads(130))).area.adjusted_production_cost
    assert (after - before).tolist() == approx([0, 900])


def test_with_actual_values_jed_is_joint_dispatch_on_the_forecast():
    """It schedules 20 MW where 50 would fit, which costs 30 MW times 20."""
    study = seams.run_study(two_areas(), ["jed"], profiles=loads(20), actual=loads(100))
    assert study.table.seam_cost["jed"] == approx(600)
    assert list(said(study)) == ["forecast"]
    assert "on the forecast, and so not the optimum" in study.table.note["jed"]
    assert "The reference is joint dispatch on the actual values" in words(study)
    assert "Joint dispatch on the forecast costs 600.00 more" in words(study)
    assert words(study.results["jed"]).startswith("Joint dispatch on the forecast, delivered")
    assert "on the forecast" in seams.plot.seam_costs(study.table).to_json()
    designs = chapter_of(study, sensitivity=False).tables["designs"]
    assert list(designs.index) == ["Joint dispatch on the forecast"]


@pytest.mark.parametrize("method", ["gcts", "cts"])
def test_a_dc_link_between_areas_trades_free_of_the_bids(method):
    units = [(1, 0, 200, 10.0), (2, 0, 200, 30.0)]
    case = with_bids(
        make_case({1: (1, 0), 2: (2, 100)}, units, [(1, 2, 0.1, 50)], [(2, 1, -20, 20)])
    )
    profiles = loads(100, 90)
    for result in (
        seams.clear(case, method, profiles=profiles),
        seams.run_study(case, [method], profiles=profiles),
    ):
        assert "carry 40.00 MWh" in said(result)["free_links"]
        assert "free of any bid's price" in words(result)
    assert said(seams.clear(case, "jed")) == {}


def test_a_market_that_fits_the_grid_is_delivered_as_it_is():
    """Isolated, it buys more rating than joint dispatch does."""
    case = pglib("case73_ieee_rts__api")
    result = seams.redispatch(
        seams.clear(case, "isolated", contingencies="n-1", overload_price=1000)
    )
    assert result.market.overload_cost > result.reference.overload_cost + 1000
    assert (result.market.cost, result.delivered_cost) == approx((1_740_345.25,) * 2, abs=0.01)
    assert result.redispatch_mw == 0
