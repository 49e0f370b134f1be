"""The report of a study: each sentence and table against figures that are found another way."""

import gc
import hashlib
import pickle
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import pp_seams as seams
from pp_seams.analysis.study import breakdown as places
from pp_seams.analysis.study import conclusions as answer
from pp_seams.analysis.study import sensitivity
from pp_seams.analysis.study.result import detail_of
from pp_seams.cases.catalogue import SHIPPED
from pp_seams.hosts import files
from pp_seams.present.cli import app
from pp_seams.present.report.write import chapter_of
from tests.support.grids import (
    limited_square,
    make_case,
    random_case,
    random_loads,
    two_areas,
)


def told(study, runs=False):
    """All of a report's sentences as one text, and its tables. Every figure must draw."""
    chapter, texts = chapter_of(study, runs), []
    for part in chapter.parts:
        texts += [*part.sentences, *part.caveats, *(one.finding for one in part.exhibits)]
        assert all(one.draw().data for one in part.exhibits if one.draw)
    return " ".join([*chapter.cautions, *texts]), chapter.tables


def test_two_areas_by_hand():
    """The tie carries 50 MW from 10 to 30 per MWh. NTC has 35 of them, and isolation none."""
    case = two_areas()
    seams.create_boundary_bids(case, price=2.0)
    study = seams.run_study(case, ["isolated", "ntc", "cts", "gcts", "jed"])
    text, tables = told(study)
    assert text.startswith(
        "This study compares 5 market designs on made, which has 2 buses. Joint dispatch, as if "
        "one operator ran both areas, costs 2,000 for one hour. What a design costs beyond that is "
        "its seam cost. CTS and GCTS do best, assuming 2 bids at 2 per MWh and the chosen proxy "
        "buses: no other ranked design has a lower seam cost or needs less redispatch. With bids "
        "as cheap as these, GCTS is joint dispatch. That is only an upper bound on its saving. "
        "Against joint dispatch, no area gains, and areas 1 and 2 lose most (500.00 each under "
        "Isolated)."
    )
    assert (
        "CTS and GCTS cost the same as that; NTC costs 300.00 more (15%); Isolated costs 1,000 "
        "more (50%). CTS and GCTS do best, assuming 2 bids"
    ) in " ".join(str(study).split())
    ntc = approx([300, 0, -150, -150]), "capacities at 70% of the ties' ratings"
    assert (tables["answer"].loc["NTC"].tolist()[:-1], tables["answer"].Assumes["NTC"]) == ntc
    assert tables["places"].T.to_dict("list") == {
        "Unused capacity on branch 1 (bus 1 to 2) between areas 1 and 2": approx([1000, 300])
    }
    assert tables["borders"].loc["Area 1 to 2"].tolist() == approx([50, 0, 35, 50, 50])
    assert "from area 1 to 2: by 50.00 MW under Isolated." in text
    assert tables["gains"].loc["NTC"].tolist() == approx([-300, 0, 0, -300])
    assert "a tie's income goes half to each side" in text
    assert "Nobody gains or loses under CTS and GCTS." in text


@pytest.mark.parametrize(
    ("seam", "mw", "words"),
    [
        ([0, 1e-3], [0, 0], "A and B cost the same as that. Neither seam cost nor redispatch"),
        ([5, 5], [3, 2], "A and B cost 5.00 more (5.0%). B does best, assuming b:"),
        ([-4, 2e6], [0, 0], "A costs 4.00 less (4.0%); B costs 2 million more"),
        ([0.008, 7], [9, 1], "(under 0.01%); B costs 7.00 more (7.0%). A has the lowest seam "
         "cost, assuming a. But B needs less redispatch."),
        ([3, np.nan], [0, np.nan], "(3.0%). B cleared, but could not be delivered, so there is no"),
    ],
)  # fmt: skip
def test_ties_savings_and_failures_in_words(seam, mw, words):
    table = pd.DataFrame({"seam_cost": seam, "redispatch_mw": mw, "cost": 1.0}, ["A", "B"])
    table["delivered_cost"] = 100 + table.seam_cost
    ranking = answer.ranking(table, {"A": ["a"], "B": ["b"]}, pd.Series(dtype=float))
    assert words in " ".join([*answer.delivered_costs(table, 100), *ranking])
    # A cost that is not positive has no percentages.
    assert "%" not in " ".join(answer.delivered_costs(table, -100))


def test_the_answer_names_the_extremes_and_the_saving_of_the_tables():
    study = seams.run_study(random_case(5, quadratic=False), ["isolated", "gcts"])
    text, gain = told(study)[0], -study.area.net_cost
    names = {"isolated": "Isolated", "gcts": "GCTS"}
    for verb, (design, area) in ("gains", gain.idxmax()), ("loses", gain.idxmin()):
        amount = answer.money(abs(gain[design, area]))
        assert f"area {area} {verb} most ({amount} under {names[design]})" in text
    best, calm = study.results["gcts"], study.results["isolated"]
    saved = (calm.seam_cost - best.seam_cost) / (best.unit.up_mw + best.unit.down_mw).sum()
    assert f"If redispatch cost an extra {saved:.3g} per MWh, Isolated would draw level" in text


def equal_units():
    gens = [(1, 0, 200, 10.0), (2, 0, 200, 10.0)]
    return make_case({1: (1, 0), 2: (2, 100)}, gens, [(1, 2, 0.1, 0)])


def only_a_link():
    gens = [(1, 0, 200, 10.0), (2, 0, 200, 30.0)]
    return make_case({1: (1, 0), 2: (2, 100)}, gens, [], [(1, 2, 0, 50)])


def loads(*mw):
    return {("bus", "load_mw"): pd.DataFrame({2: mw}, dtype=float)}


@pytest.mark.parametrize(
    ("build", "options", "words"),
    [
        (two_areas, {}, "With free bids, GCTS is joint dispatch. That is only an upper bound"),
        (lambda: two_areas(local_mw=60), {}, "Isolated could not be cleared, so there is no seam"),
        (lambda: two_areas(local_mw=10), {}, "JED is infeasible, so there is no seam cost."),
        (
            lambda: two_areas(local_mw=20),
            {"value_of_lost_load": 100},
            "100 per MWh: 30.00 MWh for 3,000 (73% of the cost) under joint dispatch and GCTS; 80",
        ),
        (
            lambda: two_areas(local_mw=20),
            {"value_of_lost_load": 3000},
            "50.00 MW. They do so where the grid cannot carry the schedule without more shed load",
        ),
        (two_areas, {"overload_price": 5}, "takes 250.00 from the seam cost of Isolated"),
        (two_areas, {"profiles": loads(40, 100, 900)}, "leaves out 1 infeasible snapshot: 2."),
        (two_areas, {"actual": loads(80)}, "So each seam cost holds the forecast's error."),
        (two_areas, {"countertrade_price": 5}, "Isolated is not delivered as scheduled: the "
         "operators countertrade 50.00 MW. They do so where the grid cannot carry the schedule, "
         "or where that saves more than the assumed 5 per MWh"),
        (only_a_link, {}, "No AC tie joins the areas, so GCTS has nothing to schedule"),
        (equal_units, {}, "Under Isolated the flows differ at no cost"),
        (equal_units, {}, "Under joint dispatch and GCTS, the tiebreak chose among net exports"),
        (lambda: two_areas(local_mw=100), {}, "Under Isolated, the tiebreak chose among prices"),
    ],
)  # fmt: skip
def test_what_a_figure_rests_on_is_said(build, options, words):
    assert words in told(seams.run_study(build(), ["isolated", "gcts", "jed"], **options))[0]


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (lambda: random_case(0), {}),
        (lambda: random_case(3), {"value_of_lost_load": 60}),
        (lambda: random_case(4), {"contingencies": "n-1", "overload_price": 30}),
        (limited_square, {}),
    ],
)
@pytest.mark.filterwarnings("ignore:NTC does not enforce")
def test_places_and_snapshots_sum_to_the_seam_cost(build, options):
    case = build()
    study = seams.run_study(case, ["isolated", "ntc"], profiles=random_loads(case, 3), **options)
    tables, costs = told(study)[1], study.table.seam_cost
    for table in "places", "when":
        assert tables[table].sum().tolist() == approx(costs[costs > 0.005].tolist(), abs=0.02)
    if "overload_price" not in options:  # No dispatch gains at the prices of the optimum.
        assert tables["places"].min(axis=None) > -0.005
    over = places.overloads(study.results["ntc"].market)
    assert over.sum() == approx(study.table.overload_mw["ntc"])


def test_when_the_cost_arises():
    """Isolation costs 20 for each MW of the load, up to 50 MW."""
    days = pd.date_range("2030-01-01", periods=40, freq="D")
    load = pd.DataFrame({2: np.where(days.month == 2, 50.0, 0.0)}, days)
    load.loc["2030-02-04"] = 25.0
    text, tables = told(
        seams.run_study(two_areas(), "isolated", profiles={("bus", "load_mw"): load})
    )
    assert tables["when"].iloc[:, 0].tolist() == approx([0, 0, 0, 0, 3000, 5500])
    assert "The costliest week under Isolated is 2030, week 06." in text
    assert f"Half of the seam cost arises in {4.25 / 40:.0%} of the time" in text


@pytest.mark.filterwarnings("ignore:CTS leaves out")
def test_other_prices_are_those_of_studies_at_those_prices():
    def study(bid_price=1.0, **prices):
        case = random_case(4, quadratic=False)
        case.interface_bid["price"] = bid_price
        return seams.run_study(case, ["ntc", "cts"], **prices)

    runs = (
        sensitivity.sensitivity_of(detail_of(study()), None).runs.reset_index("design").sort_index()
    )
    own = runs.xs(("premium", 0))
    columns, moved = ["seam_cost", "redispatch_mw", "countertrade_mw"], set()
    for price, level in (
        ("countertrade_price", 1),
        ("premium", 5),
        ("premium", 20),
        ("bid_price", 5),
    ):
        again, ours = study(**{price: level}), runs.xs((price, level))
        assert ours[columns].to_numpy() == approx(again.table[columns].to_numpy(), abs=1e-4)
        mwh = [(one.unit.up_mw + one.unit.down_mw).sum() for one in again.results.values()]
        assert ours.premium_paid.tolist() == approx(np.multiply(mwh, level * (price == "premium")))
        moved |= {price} if not np.allclose(ours[columns], own[columns]) else set()
    assert len(moved) == 3


def test_bids_of_several_prices_stand_as_studied_beside_uniform_ones():
    case = two_areas()
    seams.create_boundary_bids(case)
    case.interface_bid["price"] = [25.0, 26.0]
    text, tables = told(seams.run_study(case, ["gcts", "ntc"]), None)
    assert tables["by_bid_price"].loc["GCTS"].to_dict() == approx(
        {f"At {price} per MWh": 0 for price in (0, 0.5, 2, 5)} | {"As studied": 1000}
    )
    assert (
        "moves most under GCTS: from 0.00 at 0 per MWh to 1,000 as studied. NTC does not move. The "
        "cheapest design changes: GCTS at 0, 0.5, 2 and 5 per MWh; NTC as studied."
    ) in text


def test_a_sample_is_declared_and_finds_the_few_costly_hours(monkeypatch):
    monkeypatch.setattr(sensitivity, "SAMPLE_CELLS", 40)
    profiles = loads(*np.r_[np.full(97, 0.1), 50, 40, 30])
    study = seams.run_study(two_areas(), ["isolated"], profiles=profiles, countertrade_price=np.inf)
    text, tables = told(study, None)
    assert "a sample of at most 20 snapshots" in text
    # Below the gap of 20 in price, the operators buy all the trade that isolation forbids.
    assert tables["by_countertrade_price"].loc["Isolated"].tolist() == [0, 0, 2590, 2590, 2590]
    traded = tables["other_prices"]["Countertrade (MW)"][0]
    assert traded == approx(129.7 / 100, rel=0.1)


def with_storage():
    """A day of weight 3 and a night. The battery can move 10 MWh into the day."""
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots(["night", "day"])
    n.snapshot_weightings.loc["day", "objective"] = 3.0
    n.add("Bus", ["west", "east"])
    n.add("Line", "tie", bus0="west", bus1="east", x=0.1, s_nom=50)
    n.add("Generator", ["cheap", "dear"], bus=["west", "east"], p_nom=200, marginal_cost=[10, 30])
    n.add("StorageUnit", "battery", bus="east", p_nom=10)
    n.add("Load", "town", bus="east", p_set=pd.Series([20.0, 100.0], n.snapshots))
    seams.set_areas(n, {"west": "W", "east": "E"})
    return n


@pytest.mark.usefixtures("linopy_route")
def test_coupled_snapshots_are_run_whole_and_only_while_the_network_is_the_same(monkeypatch):
    monkeypatch.setattr(sensitivity, "LEVELS", {"countertrade_price": [1.0], "premium": [0.0]})
    study = seams.run_study(n := with_storage(), ["isolated"])
    text, tables = told(study, None)
    assert "over 4 hours, from 2 snapshots" in text
    # By night 30 MW at 20 more, and by day three times the tie's 50 MW.
    assert tables["when"].iloc[:, 0].tolist() == approx([600, 3000])
    assert tables["by_countertrade_price"].loc["Isolated"].tolist() == approx([0, 3600], abs=0.01)
    n.storage_units["p_nom"] = 20.0
    assert "The network has changed since the study" in told(study, None)[0]
    monkeypatch.setattr(sensitivity, "COUPLED_CELLS", 1)
    assert "sensitivity=True" in told(study, None)[0]


def test_free_bids_win_nothing():
    text, tables = told(seams.run_study(two_areas(), ["isolated", "ntc", "gcts"]))
    assert list(tables["answer"].index) == ["GCTS (upper bound)", "NTC", "Isolated"]
    assert "NTC does best, assuming capacities at 70% of the ties' ratings" in text


def test_coupled_snapshots_rank_nothing_within_the_allowance():
    """Two hours lose 20 on each MW that the tie lacks of 50: 600 with 35 MW, and 620 with 34.5."""
    seams.create_storage(case := two_areas(), 2, 1, 1)
    methods = {"A": seams.Ntc({(1, 2): 35}), "B": seams.Ntc({(1, 2): 34.5}), "C": "isolated"}
    study = seams.run_study(case, methods, profiles=loads(100, 100), chronology="relaxed")
    assert study.table.seam_cost_allowance.tolist() == approx([30, 31, 0])
    assert study.pairs.no_worse.to_dict() == {("A", "B"): False, ("A", "C"): True, ("B", "C"): True}
    assert "No design is the best: A and B differ by less than their error." in told(study)[0]
    assert "A does best" in told(seams.run_study(case, methods, profiles=loads(100)))[0]


def test_periods_are_weighted_and_told_apart():
    pytest.importorskip("pypsa")
    from tests.hosts.pypsa.test_periods import with_periods

    study = seams.run_study(with_periods(), ["isolated", "ntc"])
    (text, tables), result = told(study), study.results["isolated"]
    assert "as the weighted total of 4 snapshots" in text
    assert "NTC could not be cleared" in text
    assert "Line ac is not in service in every investment period" in text
    cost = [result.final.at(year).cost - study.reference.at(year).cost for year in (2030, 2040)]
    assert tables["when"].iloc[:, 0].to_dict() == approx({"2030": cost[0], "2040": cost[1]})
    assert tables["places"].sum().item() == approx(result.seam_cost)


def test_a_zonal_study_of_a_network_with_another_carrier():
    n = with_storage()
    n.add("Bus", "gas", carrier="gas")
    n.add("Link", "boiler", bus0="east", bus1="gas", p_nom=1)
    text = told(seams.run_study(n, ["ntc", "jed"]))[0]
    assert "could not be cleared" not in text
    assert "A bidding zone has one price" in text


def test_the_call_the_files_and_the_warnings(tmp_path):
    (outages := tmp_path / "outages.csv").write_text("id\n3\n")
    case = seams.read(SHIPPED)
    case.interface_bid = case.interface_bid[:1]
    options = {"contingencies": outages, "overload_price": 50, "premium": 0}
    with pytest.warns(seams.SeamsWarning, match="do not connect") as warned:
        study = seams.run_study(case, {"half": seams.Ntc(share=0.5), "b": "gcts"}, **options)
    tables = told(study)[1]
    assert tables["call"].iloc[0, 0] == (
        "seams.run_study(net, methods={'half': seams.Ntc(share=0.5), 'b': 'gcts'}, "
        "overload_price=50, contingencies='outages.csv')"
    )
    *given, model = tables["inputs"].iloc[:, 1]
    assert given == [hashlib.sha256(file.read_bytes()).hexdigest() for file in (SHIPPED, outages)]
    assert tables["warnings"].Warning.tolist() == [str(one.message) for one in warned]
    assert tables["versions"].iloc[0, 0] == seams.__version__

    def checksum(net):
        return told(seams.run_study(net, "jed"))[1]["inputs"].iloc[-1, 1]

    assert checksum(two_areas()) == checksum(two_areas()) != checksum(two_areas(51.0)) != model
    key = id(case)
    del case, study, warned
    gc.collect()
    assert key not in files._READINGS


def test_the_command_is_given_without_a_solvers_secret(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SHIPPED, "my grid.m")
    (tmp_path / "costs.csv").write_text("unit,price\n1,5\n")
    words = ["compare", "my grid.m", "--costs", "costs.csv", "--method", "to", "--no-sensitivity"]
    words += ["--report", "study.xlsx"]
    monkeypatch.setattr(sys, "argv", ["pp-seams", *words, "--solver-option=WLSSecret=a=b"])
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    book = pd.read_excel("study.xlsx", sheet_name=None)
    assert book["call"].iloc[0, 0] == (
        "pp-seams compare 'my grid.m' --costs costs.csv --method to --no-sensitivity --report "
        "study.xlsx --solver-option=WLSSecret=..."
    )
    assert [name.split(" (")[0] for name in book["inputs"].Input[:2]] == ["my grid.m", "costs.csv"]
    assert "by_premium" not in book


def test_a_table_that_has_lost_its_study_tells_what_it_holds():
    table = seams.compare(two_areas(), ["isolated", "ntc"])
    assert "Who gains and who pays" in [part.title for part in chapter_of(table, False).parts]
    changed = pickle.loads(pickle.dumps(table))
    table.loc["ntc", "seam_cost"] = 7.0
    for alone, words in (changed, "300.00 more"), (table, "7.00 more"), (table[:1], "1,000 more"):
        text = told(alone)[0]
        assert words in text
        assert "This is the table alone" in text
    # Before there was a second stage, the table ended with its note.
    assert list(told(changed.loc[:, :"note"])[1]) == ["markets", "comparison"]
