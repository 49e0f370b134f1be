import copy
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import pp_seams as seams
from pp_seams.analysis.clearing.run import Run
from pp_seams.present.cli import app
from pp_seams.present.report.write import chapter_of
from tests.support.cluster import threaded_client
from tests.support.grids import make_case, random_case, random_loads

SECOND = {"second": seams.Project([("branch", 2)], annual_cost=5e6)}


def two_circuits(east_mw=200):
    gens = [(1, 0, 200, 12.0), (2, 0, east_mw, 40.0)]
    case = make_case({1: (1, 0), 2: (2, 120)}, gens, [(1, 2, 0.1, 90)] * 2)
    case.branch["r_pu"] = 0.01
    seams.set_areas(case, {"west": [1], "east": [2]})
    return case


def on_host(host):
    """The two circuits, and the labels of the branches and the units."""
    case = two_circuits()
    if host == "case":
        return case, [("branch", 1), ("branch", 2)], [("gen", 1), ("gen", 2)]
    pytest.importorskip(host)
    net = getattr(seams, f"to_{host}")(case)
    if host == "pypsa":
        net.lines["r"] = net.lines.x / 10
    result = seams.clear(copy.deepcopy(net), "jed")
    return net, list(result.branch.index), list(result.unit.index)


@pytest.mark.parametrize("host", ["case", "pandapower", "pypsa"])
def test_two_buses_by_hand(host):
    net, (first, second), (west, _) = on_host(host)
    projects = {
        "second": seams.Project([second], annual_cost=5e6),
        "uprate": seams.Project(ratings={first: 100}),
    }
    found = seams.appraise(net, projects)
    assert found.table.saving.tolist() == approx([840, 280])
    row, area = found.table.loc["second", "jed"], found.area.loc["second", "jed"]
    assert row.benefit_cost_ratio == approx(1.472, abs=5e-4)
    assert row.loss_mwh == approx(0.01 / 100 * (2 * 60**2 - 90**2))
    columns = ["benefit", "apc_saving", "load_saving", "congestion_gain", "cost_share"]
    assert area.loc["west", columns].tolist() == approx([-1260, 0, 0, -1260, 0])
    assert area.loc["east", columns].tolist() == approx([2100, 3360, 3360, -1260, 1])
    projects["unit"] = seams.Project([west])
    assert seams.appraise(net, projects, approach="toot").table.saving.tolist() == approx(
        [560, 0, 3360]
    )
    unchanged = seams.clear(net, "jed")
    assert (unchanged.cost, *unchanged.branch.limit_mw) == approx((1440, 90, 90))


@pytest.mark.filterwarnings("ignore::pp_seams.SeamsWarning")
@pytest.mark.parametrize(
    ("seed", "method"), [(0, "gcts"), (1, "jed"), (2, "ntc"), (3, "jed"), (4, seams.Hurdle(3))]
)
def test_a_saving_is_that_of_two_networks_built_apart(seed, method):
    without = random_case(seed, bids=False)
    terms = {"profiles": random_loads(without, 3), "value_of_lost_load": 500.0}
    case, new = copy.deepcopy(without), without.branch.index.max() + 1
    case.branch.loc[new] = case.branch.iloc[0]
    case.branch.loc[new, ["from_bus", "to_bus"]] = case.bus.index[[0, -1]]
    methods = [method]
    found = seams.appraise(case, {"new": seams.Project([("branch", new)])}, methods, **terms)
    before, after = (seams.compare(one, methods, **terms).delivered_cost for one in (without, case))
    assert found.table.saving.tolist() == approx((before - after).tolist(), abs=1e-4)
    assert found.table.saving.abs().min() > 0.01
    benefits = found.area.benefit.groupby("method", sort=False).sum()
    assert benefits.tolist() == approx(found.table.saving.tolist(), abs=1e-3)


def square():
    """The new tie 5 is the largest, and ends at buses that are not on the boundary without it."""
    buses = {1: (1, 0), 2: (1, 10), 3: (2, 70), 4: (2, 90)}
    gens = [(1, 0, 300, 10.0), (2, 0, 100, 15.0), (3, 0, 300, 40.0), (4, 0, 100, 30.0)]
    lines = [(1, 2, 0.1, 40), (1, 3, 0.1, 60), (3, 4, 0.1, 45), (1, 3, 0.3, 50), (2, 4, 0.1, 99)]
    case = make_case(buses, gens, lines)
    case.branch.loc[5, "status"] = 0
    return case


def built(case):
    case = copy.deepcopy(case)
    case.branch.loc[5, "status"] = 1
    return case


@pytest.fixture
def solved(monkeypatch):
    found, solve = [], Run.solve
    monkeypatch.setattr(Run, "solve", lambda *given: found.append(solve(*given)) or found[-1])
    return found


@pytest.mark.parametrize("approach", ["pint", "toot"])
def test_a_new_tie_moves_no_proxy(approach, solved):
    seams.appraise(square(), {"tie": seams.Project(["branch 5"])}, "to", approach)
    seams.clear(built(square()), "to")
    proxies = [one.grid.proxies for one in solved if one.rules.design.name == "to"]
    assert proxies == [((0, 2),), ((0, 2),), ((1, 3),)]


def test_a_first_tie_is_worth_all_trade():
    projects = {"ties": seams.Project(["branch 1", "branch 2"])}
    found = seams.appraise(two_circuits(), projects, ["cts", "gcts", "ntc", "flow_based"])
    assert found.table.saving.tolist() == approx([120 * 28] * 4)


def test_a_new_unit_moves_no_shift_key(solved):
    seams.appraise(built(square()), {"unit": seams.Project(["gen 2"])}, "flow_based")
    before, after = (one.grid.zonal.ptdf for one in solved if one.rules.design.name == "flow_based")
    assert after == approx(before)


def test_default_bids_follow_the_boundary_and_others_warn():
    case, whole, tie = square(), built(square()), {"tie": seams.Project(["branch 5"])}
    for one in case, whole:
        seams.create_boundary_bids(one, 17.0)
    before, after = (seams.compare(one, ["gcts"]).delivered_cost.item() for one in (case, whole))
    assert seams.appraise(case, tie, "gcts").table.saving.item() == approx(before - after)
    case.interface_bid["max_p_mw"] = 500.0
    with pytest.warns(seams.SeamsWarning) as warned:
        seams.appraise(case, tie, "gcts")
    assert "makes bus 2, 4 a boundary bus" in str(warned[0].message)


def test_a_unit_with_the_only_profile_and_a_battery():
    case = two_circuits()
    case.branch.loc[2, "status"] = 0
    seams.set_unit_data(case, pd.DataFrame({"unit": ["gen 2"], "co2_t_per_mwh": [0.5]}))
    wind = {("gen", "max_p_mw"): pd.DataFrame({1: [10.0, 50.0]})}
    actual = {("gen", "max_p_mw"): pd.DataFrame({1: [10.0, 20.0]})}
    found = seams.appraise(case, {"wind": seams.Project(["gen 1"])}, profiles=wind, actual=actual)
    assert found.table[["saving", "co2_t"]].to_numpy().tolist() == [[30 * 28, -15]]
    assert found.table.annual_saving.item() == approx(30 * 28 * 8760 / 2)
    battery = seams.Project([("storage", seams.create_storage(case, 2, 30, 40, 0.81))])
    loads = {("bus", "load_mw"): pd.DataFrame({2: [50.0, 130.0]})}
    found = seams.appraise(case, {"battery": battery}, profiles=loads, chronology="relaxed")
    assert found.table.saving.item() == approx(24.3 * 40 - 30 * 12)


def test_a_link_that_runs_backwards_gets_a_new_rating():
    case = make_case(
        {1: (1, 0), 2: (2, 120)},
        [(1, 0, 200, 12.0), (2, 0, 200, 40.0)],
        [(1, 2, 0.1, 90)],
        [(2, 1, -10, 0)],
    )
    found = seams.appraise(case, {"up": seams.Project(ratings={("dcline", 1): 25})})
    assert found.table.saving.item() == approx(15 * 28)


def test_a_snapshot_that_one_run_cannot_serve_is_left_out_of_all():
    loads = {("bus", "load_mw"): pd.DataFrame({2: [120.0, 170.0]})}
    found = seams.appraise(two_circuits(east_mw=50), SECOND, profiles=loads)
    assert (found.table.saving.item(), found.hours) == approx((840, 1))
    assert "leaves out 1 snapshot" in repr(found)


def test_the_summary_says_where_the_two_measures_disagree():
    case = two_circuits()
    case.gencost.loc[1, ["n", 0, 1, 2]] = 3, 0.05, 12.0, 0.0
    found = seams.appraise(case, SECOND)
    assert np.sign(found.area.loc["second", "jed", "west"].iloc[:2]).tolist() == [-1, 1]
    assert "whether an area gains: area west from second" in " ".join(repr(found).split())


def test_shared_runs_are_done_once_and_a_store_resumes_on_workers(tmp_path):
    pytest.importorskip("distributed")
    pytest.importorskip("pyarrow")
    projects = SECOND | {"same": SECOND["second"], "up": seams.Project((), {"branch 1": 100})}
    terms = {"profiles": {("bus", "load_mw"): pd.DataFrame({2: [120.0, 95.0]})}, "store": tmp_path}
    with threaded_client() as client:
        found = seams.appraise(two_circuits(), projects, client=client, **terms)
    assert found.table.saving.tolist() == approx([980, 980, 420])
    assert len(list(tmp_path.iterdir())) == 3
    written = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.parquet")}
    assert seams.appraise(two_circuits(), projects, **terms).table.equals(found.table)
    assert written == {file: file.stat().st_mtime_ns for file in written} != {}


def rows(*values):
    return pd.DataFrame(values, columns=["project", "element", "id", "rating_mw", "annual_cost"])


@pytest.mark.parametrize(
    ("projects", "said"),
    [
        ({"a": seams.Project([("branch", 9)])}, "Project a: There is no branch 9"),
        ({"a": seams.Project([("bus", 1)])}, "bus 1 is no branch"),
        ({"a": seams.Project(["branch 1", "branch 2", "gen 2"])}, "reach the load at bus 2"),
        ({"a": seams.Project((), {"gen 1": 5})}, "gen 1 cannot be given a new rating"),
        (SECOND | {"a": seams.Project((), {"branch 2": 99})}, "branch 2, which is out of service"),
        (rows(("a", "branch", 1, None, 5), ("a", "gen", 1, None, 5)), "2 of its rows have"),
        (rows(("a", "branch", 1, "high", 5)), "row 0, column rating_mw"),
        (SECOND["second"], "projects is a Project"),
    ],
)
def test_bad_projects_are_refused_before_any_solve(projects, said, monkeypatch):
    monkeypatch.delattr(Run, "solve")
    with pytest.raises(seams.InputError, match=said):
        seams.appraise(two_circuits(), projects)


def test_the_commands(tmp_path, monkeypatch):
    pp = pytest.importorskip("pandapower")
    monkeypatch.chdir(tmp_path)

    def run(line):
        done = CliRunner().invoke(app, [*line.split(), "--json"])
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    pp.to_json(seams.to_pandapower(two_circuits()), "net.json")
    (tmp_path / "p.csv").write_text("Project;Element;ID;Annual cost\nNew;Line;2;5.000.000,00\n")
    found = run("appraise net.json --projects p.csv --method cts --bid-price 1")
    assert [(row["saving"], row["annual_cost"]) for row in found["table"]] == [(840, 5e6)]
    found = run("appraise net.json --projects New,line,2, --method cts --bid-price 1")
    assert [(row["saving"], row["annual_cost"]) for row in found["table"]] == [(840, None)]
    found = run("transfer net.json --contingencies n-1 --intact-market --gsk flat --out out")
    assert [row["total_mw"] for row in found["transfer_capability"]] == [90, 90]
    found = run("run net.json --method ntc --capacity out/transfer_capability.csv")
    assert found["cost"] == approx(90 * 12 + 30 * 40)


def test_the_reports_draw_the_project_and_the_transfers():
    pytest.importorskip("plotly")
    found = seams.appraise(square(), {"tie": seams.Project(["branch 5"])}, ["jed", "to"])
    *_, drawn = (one.draw() for one in chapter_of(found).exhibits if one.draw)
    mark, buses = drawn.data[0], drawn.data[-1]
    assert (list(mark.x[:2]), list(mark.y[:2])) == (list(buses.x[[1, 3]]), list(buses.y[[1, 3]]))
    loads = {("bus", "load_mw"): pd.DataFrame({4: [40.0, 90.0]})}
    table = seams.transfer_capability(seams.clear(square(), "jed", profiles=loads))
    matrix, curves = (one.draw() for one in chapter_of(table).exhibits)
    totals = table.total_mw[:, 1, 2]
    assert matrix.data[0].z[0][1] == approx(totals.mean())
    assert list(curves.data[0].y[:2]) == sorted(totals, reverse=True)
