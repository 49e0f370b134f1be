"""Where branch costs and methods come from, and what is refused."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import pp_seams as seams
from pp_seams.cases.catalogue import CATALOGUE
from pp_seams.cli import app
from pp_seams.studies.allocation import allocate_costs
from tests.support.grids import make_case


@pytest.fixture
def result():
    buses = {1: (1, 0), 2: (1, 5), 3: (2, 10)}
    case = make_case(buses, [(1, 0, 99, 1.0)], [(1, 2, 0.1, 0), (2, 3, 0.1, 0), (1, 3, 0.1, 0)])
    case.branch["status"], case.branch["toll"] = [1, 1, 0], [30.0, 12.5, np.nan]
    case.branch["gappy"] = [1.0, np.nan, 1.0]
    return seams.clear(case, "jed")


def test_every_source_of_costs(result, tmp_path):
    (tmp_path / "ids.csv").write_text("id;cost\n2;12,5\n1;30\n")
    (tmp_path / "full.csv").write_text("Element,ID,Cost\nBranch,2,12.5\nbranch,1,30\n")
    series = pd.Series([30, 12.5], result.branch.index)
    files = tmp_path / "ids.csv", str(tmp_path / "full.csv")
    for source in series[::-1], series.to_dict(), series["branch"], "toll", *files:
        assert allocate_costs(result, source).branch.cost.to_list() == [30, 12.5]
    assert allocate_costs(result, np.int64(7)).branch.cost.to_list() == [7, 7]
    assert allocate_costs(result, 0).bus.load_charge.to_list() == [0, 0, 0]


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ({1: 5}, "cost of branch 2 is missing"),
        ({}, "cost of branch 1, branch 2 is missing"),
        ({1: 5, 2: np.inf}, "cost of branch 2 is missing or not a number"),
        ({1: "dear", 2: 1}, "cost of branch 1 is missing or not a number"),
        ("gappy", "cost of branch 2 is missing"),
        ({1: -5, 2: 1}, "cost of branch 1 is negative"),
        ({("branch", 1): 1, ("branch", 2): 1, ("line", 2): 1}, "given for line 2, which is not"),
        ({1: 1, 2: 1, 3: 1}, "given for 3, which is not a branch or DC link in service"),
        ({1: 1, "1": 1, 2: 1}, "branch 1 has more than one cost"),
        (-1, "cost of every branch is -1"),
        (np.nan, "cost of every branch is nan"),
        ([1, 2], "branch_cost is a list"),
        ("length", "no column 'length' in branch"),
        (None, "no column 'cost_per_hour'"),
        ("nowhere.csv", "nowhere.csv"),
    ],
)
def test_a_bad_cost_is_named(result, costs, message):
    with pytest.raises(seams.InputError, match=message):
        allocate_costs(result, costs)


def test_a_blank_cell_names_its_branch(result, tmp_path):
    (tmp_path / "costs.csv").write_text("id,cost\n1,30\n2,\n")
    with pytest.raises(seams.InputError, match="cost of branch 2 is missing"):
        allocate_costs(result, tmp_path / "costs.csv")


def charging(generator, load):
    return lambda bus, branch: bus.assign(generator_charge=generator, load_charge=load)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gcts"}, "no cost allocation method 'gcts'"),
        ({"method": "sa", "tie_method": "tracing"}, "use MAD"),
        ({"area_methods": "guess"}, "method of area 1 is 'guess'"),
        ({"area_methods": {9: "ebe"}}, "area 9, but the areas are 1, 2"),
        ({"area_methods": {1: "ebe", "1": "tracing"}}, "name an area twice"),
        ({"tie_method": 3}, "method of the tie operator is 3"),
        ({"area_methods": lambda bus, branch: None}, "must return a DataFrame"),
        ({"area_methods": charging([1, 0], 0)}, "charges 1 per hour for branches that cost 10"),
        ({"area_methods": charging([0, 10], 0)}, "gives bus 2 a charge"),
        ({"area_methods": charging([np.nan, 0], 0)}, "gives bus 1 a charge"),
    ],
)
def test_a_bad_method_is_named(result, options, message):
    with pytest.raises(seams.InputError, match=message):
        allocate_costs(result, 10, **options)


def test_only_a_clearing_or_a_network_will_do(result):
    with pytest.raises(seams.InputError, match="not a Settlement"):
        allocate_costs(seams.settle(result), 1)
    with pytest.raises(seams.InputError, match="opened without its network"):
        allocate_costs(seams.Clearing._of(result._solution), "toll")


def costs(*arguments):
    return CliRunner().invoke(app, ["costs", "ieee14-9-5", *map(str, arguments)])


def test_the_command(tmp_path):
    chosen = "--area-method", "tracing", "--area-method", "2=ebe", "--tie-method", "postage_stamp"
    done = costs("--branch-cost", 10, *chosen, "--out", tmp_path, "--json")
    assert done.exit_code == 0
    assert json.loads(done.stdout)["method"] == "mad"
    methods = {1: "tracing", 2: "ebe", 3: "tracing"}
    result = seams.clear(CATALOGUE["ieee14-9-5"].build())
    expected = allocate_costs(result, 10, area_methods=methods, tie_method="postage_stamp")
    written = pd.read_csv(tmp_path / "bus.csv")
    assert written.load_charge.to_numpy() == approx(expected.bus.load_charge)
    assert "SA cost allocation" in costs("--branch-cost", "x_pu", "--method", "sa").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "no column 'cost_per_hour'"),
        (("--branch-cost", "-3"), "every branch is -3"),
        (("--branch-cost", "1", "--method", "jed"), "Choose mad, max or sa"),
        (("--branch-cost", "1", "--area-method", "7=ebe"), "area 7"),
        (("--branch-cost", "1", "--area-method", "1=ebe", "--area-method", "1=ebe"), "once"),
        (("--branch-cost", "1", "--solved"), "it is not solved"),
        (("--branch-cost", "1", "--solved", "--bid-price", "1"), "--solved"),
    ],
)
def test_the_command_refuses_bad_input(arguments, message):
    done = costs(*arguments)
    assert done.exit_code == 2
    assert message in done.stderr


def test_the_command_keeps_its_cost_file(tmp_path):
    ids = CATALOGUE["ieee14-9-5"].build().branch.index
    text = "id,cost\n" + "".join(f"{id},1\n" for id in ids)
    (tmp_path / "branch.csv").write_text(text)
    done = costs("--branch-cost", tmp_path / "branch.csv", "--out", tmp_path)
    assert (done.exit_code, (tmp_path / "branch.csv").read_text()) == (2, text)
    assert "would overwrite" in done.stderr


@pytest.mark.parametrize(("command", "total"), [("costs", "cost"), ("surplus", "surplus")])
def test_the_commands_over_a_series_with_an_infeasible_hour(command, total, tmp_path):
    (tmp_path / "bus.load_mw.csv").write_text("snapshot,2\n0,21.7\n1,1e6\n2,21.7\n")
    arguments = [command, "ieee14-9-5", "--json", *["--branch-cost", "1"] * (command == "costs")]
    hour = CliRunner().invoke(app, arguments)
    series = CliRunner().invoke(app, [*arguments, "--profiles", str(tmp_path)])
    assert (hour.exit_code, series.exit_code) == (0, 3)
    assert json.loads(series.stdout)[total] == approx(2 * json.loads(hour.stdout)[total])
    assert ("costs in it are left out" in series.stderr) == (command == "costs")
