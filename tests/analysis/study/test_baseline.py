"""Savings over a baseline, and the hurdle rate that costs as much as a design."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import pp_seams as seams
from pp_seams.analysis.study.conclusions import savings
from pp_seams.analysis.study.hurdles import _crossing, _doubts
from pp_seams.analysis.study.table import with_savings
from pp_seams.present.cli import app
from tests.support.data import pglib
from tests.support.grids import make_case, random_case, two_areas


def staircase():
    """The east has 100 MW of load at 30. The west has 40 MW at 10, and more at 25."""
    gens = [(1, 0, 40, 10.0), (1, 0, 200, 25.0), (2, 0, 200, 30.0)]
    return make_case({1: (1, 0), 2: (2, 100)}, gens, [(1, 2, 0.1, 500)])


def words(result):
    return " ".join(str(result).split())


def test_savings_and_gains_by_hand():
    """At 8, only the cheap 40 MW are sold, which costs 60 × 5. With 70 MW, half of that is lost."""
    methods = {"capped": seams.Ntc({(1, 2): 70}), "none": "isolated", "jed": "jed"}
    study = seams.run_study(staircase(), methods, baseline=seams.Hurdle(8))
    assert study.table.saving.to_dict() == {"capped": 150, "none": -800, "jed": 300, "hurdle": 0}
    assert study.table.saving_share.tolist() == approx([0.5, -8 / 3, 1, 0], abs=1e-6)
    # Today the west earns 40 × (22 − 10) and half of 40 × 8. Under JED it earns 40 × 15.
    assert study.area.net_cost["jed"].tolist() == approx([40, -340])
    assert study.results["hurdle"].redispatch_cost == approx(0)
    assert words(study).startswith(
        "What the seams cost Joint dispatch, as if one operator ran both areas, costs 1,900 for "
        "one hour. The baseline is Hurdle, which assumes rates of 8 per MWh by schedule. Against "
        "it, capped saves 150.00; none costs 800.00 more. The possible saving, that of joint "
        "dispatch, is 300.00. capped does best, assuming 1 of 2 capacities given, and the others "
        "at 70% of the ties' ratings: no other ranked design has a lower seam cost or needs "
        "less redispatch. Against the baseline, area 2 gains most (340.00 under Joint dispatch)"
    )


def test_the_forms_of_a_baseline():
    case, low = staircase(), seams.Hurdle(2)
    methods = {"low": low, "high": seams.Hurdle(8)}

    def savings(methods, baseline):
        return seams.compare(case, methods, baseline=baseline).saving.to_dict()

    assert savings(methods, "high") == {"low": 300, "high": 0}
    assert savings(methods, low) == {"low": 0, "high": -300}
    assert savings(methods, "isolated") == {"low": 1100, "high": 800, "isolated": 0}
    assert savings([low], seams.Hurdle(8)) == {"hurdle": 300, "baseline": 0}
    assert seams.compare(case, methods, baseline="low").saving_share.isna().all()
    with pytest.raises(seams.InputError, match=r"baseline is 'today'.* labels low, high"):
        savings(methods, "today")


def test_a_baseline_without_an_answer():
    study = seams.run_study(two_areas(local_mw=60.0), ["to", "jed"], baseline="isolated")
    assert study.table.saving.isna().all()
    assert "The baseline has no answer" in words(study)


def test_a_saving_within_the_gap_is_none():
    costs = {"seam_cost": [100.0, 95.0, 20.0], "seam_cost_error": [10.0, 2.0, 20.0]}
    table = pd.DataFrame(costs, ["A", "B", "C"]).eval("delivered_cost = 1000 + seam_cost")
    assert next(savings(with_savings(table, "A"), "A")) == (
        "Against it, C saves 80 ± 20; B saves nothing beyond the error (5 ± 10)."
    )


def test_equivalent_rates_by_hand():
    """The seam cost steps to 300 at a rate of 5, and to 1,100 at 20."""
    methods = {"capped": seams.Ntc({(1, 2): 70}), "none": "isolated", "gcts": "gcts"}
    curve = seams.hurdle_curve(seams.compare(staircase(), methods), [3, 7], step=0.3)
    assert curve.design.equivalent_hurdle.tolist() == [5.1, 20.1, 0]
    assert curve.rate.seam_cost[[3, 6.9]].tolist() == [0, 300]


def test_no_rate_is_needed_to_match_the_forecast_s_error():
    """The market sells the east 100 MW, and the east's unit meets 10 more, at 5 more each."""
    actual = {("bus", "load_mw"): pd.DataFrame({2: [110.0]})}
    curve = seams.hurdle_curve(seams.run_study(staircase(), ["jed"], actual=actual), [6])
    assert curve.rate.seam_cost.to_dict() == approx({0: 50, 6: 350})
    assert curve.design.equivalent_hurdle.tolist() == [0]


def test_values_from_an_independent_model():
    assert seams.equivalent_hurdle(pglib("case73_ieee_rts__api"), "to") == 10.95
    assert seams.equivalent_hurdle(pglib("case39_epri"), "to") == np.inf


@pytest.mark.parametrize("edge", [1, 2, 399, 777, 1024])
def test_a_staircase_takes_few_runs_more_than_bisection(edge):
    tried = set()

    def cost(at):
        tried.add(at)
        return 1e6 * (at >= edge)

    assert _crossing(cost, 0, 1024, 1.0, 0.0) == edge
    assert len(tried - {0, 1024}) <= 12


def test_a_cost_that_falls_beyond_the_gap_is_told():
    table = pd.DataFrame({"seam_cost": [0, 50, 20.0], "seam_cost_error": 0.0}, [0, 1, 2])
    assert "at 2 it is 30.00 less" in _doubts(table, 0.005, 0.0)[0].text
    assert [one.kind for one in _doubts(table, 0.005, 40.0)] == ["hurdle_gap"]


@pytest.mark.parametrize("basis", ["schedule", "flow"])
@pytest.mark.parametrize("seed", range(4))
def test_the_causes_of_the_surplus_include_the_hurdles(basis, seed):
    result = seams.clear(random_case(seed, bids=False), seams.Hurdle(3, basis=basis))
    allocation = seams.allocate_surplus(result)
    assert allocation.branch.surplus.sum() == approx(allocation.exchange.surplus.sum(), abs=1e-3)


def test_the_report_leads_with_the_savings_and_has_the_curve(tmp_path):
    pytest.importorskip("plotly")
    study = seams.run_study(staircase(), ["isolated"], baseline=seams.Hurdle(8))
    page = seams.report(study, tmp_path / "study.html").read_text()
    marks = "The baseline is Hurdle", "What each design saves", "against the hurdle rate"
    assert sorted(marks, key=page.index) == list(marks)


def test_the_command_line(tmp_path):
    pytest.importorskip("pandapower")

    def run(command, *options):
        done = CliRunner().invoke(app, [command, "ieee14-9-5", "--json", *map(str, options)])
        return done.stderr if done.exit_code else json.loads(done.stdout)

    net, file = seams.cases.ieee14_9_5(), tmp_path / "rates.csv"
    file.write_text("from_area;to_area;rate\n1;2;4,5\n")
    design = seams.Hurdle({(1, 2): 4.5, (1, 3): 2}, basis="flow")
    flags = "--hurdle", file, "--hurdle", "1:3=2", "--hurdle-basis", "flow"
    assert run("run", "--method", "hurdle", *flags)["cost"] == approx(seams.clear(net, design).cost)
    assert "no default rate" in run("run", "--method", "hurdle")
    assert "--hurdle is a setting of hurdle" in run("run", "--hurdle", 5)

    flags = "--method", "to", "--hurdle", 5, "--baseline", "isolated", "--equivalent-hurdle"
    rows = run("study", *flags, "--hurdle-step", 1)
    assert rows["to"]["saving"] == approx(rows["isolated"]["seam_cost"] - rows["to"]["seam_cost"])
    rate, cost = rows["to"]["equivalent_hurdle"], rows["to"]["seam_cost"]
    under, over = (seams.redispatch(seams.clear(net, seams.Hurdle(rate - less))) for less in (1, 0))
    assert under.seam_cost < cost <= over.seam_cost
    assert list(rows) == ["to", "hurdle", "isolated"]


def test_a_study_with_commitment_and_its_curve_resume_from_their_store(tmp_path):
    pytest.importorskip("pyarrow")
    gens = [(1, 60, 200, (15.0, 300.0)), (2, 20, 120, (40.0, 200.0)), (2, 0, 150, 90.0)]
    case = make_case({1: (1, 60), 2: (2, 90)}, [*gens, (1, 0, 150, 0.0)], [(1, 2, 0.1, 90.0)])
    data = {"unit": [1, 2], "committable": True, "start_cost": [2000, 400], "min_up_h": [4, 1]}
    seams.set_unit_data(case, pd.DataFrame(data))
    seams.create_storage(case, 2, 30, 90, 0.81)
    hour = np.arange(12)
    profiles = {
        ("bus", "load_mw"): pd.DataFrame({2: 130 - 80 * np.cos(hour * np.pi / 6)}),
        ("gen", "max_p_mw"): pd.DataFrame({4: 80 + 70 * np.cos(hour * np.pi / 5)}),
    }
    run = {"profiles": profiles, "chronology": "relaxed", "window": 6, "overlap": 2}

    def curve():
        study = seams.run_study(case, ["isolated"], store=tmp_path, **run)
        return seams.hurdle_curve(study, [], step=40, store=tmp_path).rate

    assert curve().equals(curve())
