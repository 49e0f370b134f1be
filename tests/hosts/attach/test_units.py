"""Unit data, storage and reserves on pandapower nets and cases, against values by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pp_seams as seams
from pp_seams.present.cli import app
from pp_seams.results.clearing import solution_of

pp = pytest.importorskip("pandapower")

TWO_BUSES = """
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 220 1 1.1 0.9; 2 2 90 0 0 0 2 1 0 220 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 {most} {least} 0 0 0 0 0 0 0 0 {ramp_30} 0 0;
           2 0 0 99 -99 1 100 1 200 0 0 0 0 0 0 0 0 0 0 0 0];
mpc.gen_name = {{'west'; 'east'}};
mpc.branch = [1 2 0 0.1 0 90 0 0 0 0 1];
mpc.gencost = [2 {start} 0 2 10 {constant}; 2 0 0 2 40 0];
"""


@pytest.fixture
def case(tmp_path):
    """A 90 MW tie, units at 10 in the west and 40 in the east, and all load in the east."""

    def build(more="", **values):
        usual = {"most": 200, "least": 0, "ramp_30": 0, "start": 0, "constant": 0}
        (path := tmp_path / "two.m").write_text(TWO_BUSES.format(**usual | values) + more)
        return seams.read(path)

    return build


@pytest.fixture(params=["case", "pandapower"])
def two(request, case):
    convert = seams.to_pandapower if request.param == "pandapower" else lambda net: net
    return lambda *more, **values: convert(case(*more, **values))


def loads(net, *mw):
    if isinstance(net, seams.MatpowerCase):
        return {("bus", "load_mw"): pd.DataFrame({2: mw})}
    return {("load", "p_mw"): pd.DataFrame({0: mw})}


def west(**data):
    return pd.DataFrame([{"unit": "west"} | data])


def run(net, *mw, chronology="integer", more=None):
    profiles = loads(net, *mw) | (more or {})
    return seams.clear(net, "jed", profiles=profiles, chronology=chronology)


def test_a_battery_moves_energy_to_the_dear_hour(two):
    net = two()
    id = seams.create_storage(net, 2, max_p_mw=30, max_e_mwh=40, efficiency=0.81)
    result = run(net, 50, 130)
    assert result.cost == pytest.approx(2328)
    assert result.unit.loc[("storage", id), "p_mw"] == pytest.approx((24.3 - 30) / 2)


def test_a_ramp_holds_the_cheap_unit_back(two):
    seams.set_unit_data(net := two(), west(ramp_mw_per_h=20))
    assert run(net, 30, 90).cost == pytest.approx(2400)


def test_a_minimum_time_keeps_a_unit_off(two):
    net = two(least=40, constant=100)
    seams.set_unit_data(net, west(committable="yes", start_cost=500, min_up_h=3, hours_on=-np.inf))
    result = run(net, 80, 30, 80)
    assert (result.cost, result.uplift) == pytest.approx((5800, 600))
    assert run(net, 80, 30, 80, chronology="relaxed").cost == pytest.approx(2220)
    seams.set_unit_data(net, west(min_up_h=1, start_cost=None))
    assert run(net, 80, 30, 80).cost == pytest.approx(4000)


def test_a_reserve_costs_the_energy_that_it_displaces(two):
    seams.create_reserve(net := two(most=100), 1, 30, units=["west"], name="spin")
    result = seams.clear(net, "jed")
    assert (result.cost, *result.reserve["price"]) == pytest.approx((1500, 30))
    by_hour = {("reserve", "mw"): pd.DataFrame({"spin": [30, 0]})}
    assert run(net, 90, 90, chronology=None, more=by_hour).cost == pytest.approx(1500 + 900)


@pytest.mark.parametrize("chronology", [None, "integer"])
def test_a_unit_that_a_profile_switches_off_pays_no_constant(two, chronology):
    seams.set_unit_data(net := two(least=40, constant=100), west(committable=True))
    element = "gen" if isinstance(net, seams.MatpowerCase) else "ext_grid"
    status = {(element, "in_service"): pd.DataFrame({"west": [True, False]})}
    assert run(net, 80, 30, chronology=chronology, more=status).cost == pytest.approx(900 + 1200)


def test_without_a_chronology_storage_is_idle_and_one_warning_says_what_is_unused(two):
    net = two()
    seams.create_storage(net, 2, 30, 40, initial_mwh=40)
    seams.set_unit_data(net, west(ramp_mw_per_h=20, committable=True))
    profiles = loads(net, 50, 130)
    with pytest.warns(seams.SeamsWarning, match="stored energy.*ramp rate.*commitment") as caught:
        study = seams.run_study(net, ["isolated", "jed"], profiles=profiles, actual=profiles)
    assert len(caught) == 1
    assert study.table.loc["jed", "cost"] == pytest.approx(500 + 900 + 1600)
    assert seams.clear(net, "jed").cost == pytest.approx(900)


def test_a_ramp_that_cannot_bind_gives_no_warning(two):
    assert run(two(ramp_30=100, start=500), 30, 90, chronology=None).cost == pytest.approx(1200)


def test_matpower_s_own_ramps_and_start_costs_count_until_they_are_overruled(two):
    net = two(ramp_30=10, start=500)
    with pytest.warns(seams.SeamsWarning, match="is not committable"):
        assert run(net, 30, 90).cost == pytest.approx(2400)
    seams.set_unit_data(net, west(committable=True, hours_on=-5, ramp_mw_per_h=np.inf))
    assert run(net, 30, 90).cost == pytest.approx(1200 + 500)
    seams.set_unit_data(net, west(start_cost=0))
    assert run(net, 30, 90).cost == pytest.approx(1200)


def test_powermodels_storage(two):
    """It charges 20 MW at 0.8, and gives 0.9 of what it holds above its first 10 MWh."""
    net = two("mpc.storage = [2 0 0 10 100 20 70 0.8 0.9 100 -50 70 0.1 0 0 0 1];")
    if isinstance(net, seams.MatpowerCase):
        seams.set_costs(net, {1: 10})  # The id means the generator, though the storage has it too.
    assert run(net, 50, 130).cost == pytest.approx(700 + 900 + 40 * (40 - 20 * 0.8 * 0.9))


def test_pandapower_s_own_storage_gets_its_energy_balance(case):
    net = seams.to_pandapower(case())
    pp.create_storage(net, 2, 0, 40, soc_percent=50, min_p_mw=-30, max_p_mw=30, controllable=True)
    assert run(net, 50, 130).cost == pytest.approx(700 + 900 + 40 * 20)
    closed = {("storage", c): pd.DataFrame({0: [0.0, 0.0]}) for c in ("min_p_mw", "max_p_mw")}
    assert run(net, 50, 130, more=closed).cost == pytest.approx(3000)


def test_a_status_profile_stops_storage_and_loads(case):
    net = seams.to_pandapower(case())
    seams.create_storage(net, 2, 30, 40)
    off = pd.DataFrame({0: [0, 1]})
    assert run(net, 50, 130, more={("storage", "in_service"): off}).cost == pytest.approx(3000)
    assert run(net, 50, 130, more={("load", "in_service"): off}).cost == pytest.approx(1600)


def test_minutes_limit_a_reserve_to_the_ramp(two):
    """The west ramps 10 MW in 10 minutes, so 20 MW fall short at 100."""
    seams.set_unit_data(net := two(most=100), west(ramp_mw_per_h=60))
    seams.create_reserve(net, 1, 30, minutes=10, shortfall_price=100)
    assert seams.clear(net, "jed").cost == pytest.approx(900 + 20 * 100)


def test_a_reserve_whose_units_are_all_off_falls_short_at_its_price(two):
    seams.create_reserve(net := two(), 2, 30, shortfall_price=5)
    off = {("gen", "in_service"): pd.DataFrame({"east": [0, 0]})}
    assert run(net, 50, 80, chronology=None, more=off).cost == pytest.approx(1300 + 2 * 30 * 5)


def with_everything(net):
    data = {"committable": "y", "start_cost": 500, "hours_on": -np.inf, "min_up_h": 3}
    seams.set_unit_data(net, west(carrier="NA", co2_t_per_mwh=0.5, **data))
    seams.create_storage(net, 2, 10, 40, 0.81, initial_mwh=10, name="battery")
    seams.create_reserve(net, [1, 2], 30, units=["west"], name="spin")
    seams.create_reserve(net, 2, 5, "down", shortfall_price=7)
    return net


def figures(net):
    result = run(net, 80, 80, 130)
    carriers = set(solution_of(result).grid.unit_data.carrier)
    return [result.cost, result.co2_t, *result.reserve["price"]], carriers


def test_everything_survives_conversion_files_and_renumbering(case, tmp_path):
    pytest.importorskip("openpyxl")
    original = with_everything(case(most=100, least=40))
    wanted, carriers = figures(original)
    assert "NA" in carriers
    assert wanted[2] > 0
    original.gen.index = original.gencost.index = pd.Index(["west", "east"])
    net = seams.to_pandapower(original)
    pp.to_json(net, str(tmp_path / "net.json"))
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    pp.toolbox.reindex_elements(net, "ext_grid", [7])
    pp.toolbox.reindex_buses(net, {1: 2, 2: 1})
    for other in net, seams.read(tmp_path / "net.json"), seams.read(tmp_path / "net.xlsx"):
        assert other["seams_format"] == 2
        assert figures(other) == (pytest.approx(wanted), carriers)


def test_rows_that_pandapower_adds_later_have_no_unit_data(case):
    net = with_everything(seams.to_pandapower(case(most=100)))
    pp.create_ext_grid(net, 2)
    pp.create_storage(net, 2, 0, 10)
    new = net.ext_grid.iloc[-1][["committable", "start_cost", "seams_reserves"]]
    assert new.isna().all()
    assert pd.isna(net.storage["seams_dispatched"].iloc[-1])


def test_a_reserve_whose_units_or_area_are_gone_is_refused(case):
    seams.create_reserve(net := seams.to_pandapower(case()), 2, 30, units=["east"])
    net.gen = net.gen[:0]
    net.poly_cost = net.poly_cost[net.poly_cost["et"] != "gen"]
    with pytest.raises(seams.InputError, match="Reserve 0 has no unit that can hold it"):
        seams.clear(net, "jed")
    pp.toolbox.drop_buses(net, [2])
    with pytest.raises(seams.InputError, match="Reserve 0 names an area that does not exist"):
        seams.clear(net, "jed")


def test_joined_nets_keep_their_reserves_with_the_same_units(case):
    nets = {name: seams.to_pandapower(case(most=100)) for name in "ab"}
    seams.create_reserve(nets["a"], 1, 30)
    seams.create_reserve(nets["b"], [1, 2], 20, units=["west"])
    tie = {"from_area": "a", "from_bus": 2, "to_area": "b", "to_bus": 2, "x_pu": 0.1}
    result = seams.clear(seams.join(nets, [tie]), "jed")
    assert result.cost == pytest.approx(1500 + 1200)


def test_a_file_of_unit_data_as_a_spreadsheet_saves_it(two, tmp_path):
    text = (
        "Our units\n\nUnit;Committable;Start cost;min_up_h;hours on\nwest;WAHR;500,0;3;-9\neast;;;;"
    )
    (file := tmp_path / "units.csv").write_text(text)
    seams.set_unit_data(net := two(least=40, constant=100), file)
    assert run(net, 80, 30, 80).cost == pytest.approx(5800)


def state(net):
    tables = vars(net) if isinstance(net, seams.MatpowerCase) else net
    return {name: t.to_csv() for name, t in tables.items() if isinstance(t, pd.DataFrame)}


def test_bad_input_is_refused_and_changes_nothing(two):
    net = two(least=40)
    seams.set_unit_data(net, west(committable=True, hours_on=2))
    before = state(net)
    data, storage, reserve = seams.set_unit_data, seams.create_storage, seams.create_reserve
    for words, function, *arguments in (
        ("negative min_up_h", data, west(min_up_h=-1, carrier="coal")),
        ("negative start_cost", data, west(start_cost=-1)),
        ("ramp rate that is negative", data, west(ramp_mw_per_h=-1)),
        ("stop_cost of .* is not a number", data, west(stop_cost="dear")),
        ("neither yes nor no", data, west(committable="perhaps")),
        ("neither on nor off", data, west(hours_on=0)),
        ("outside its range", data, west(initial_p_mw=30)),
        ("it was off", data, west(initial_p_mw=50, hours_on=-1)),
        ("unit north, which does not exist", data, west(unit="north", min_up_h=1)),
        ("more than once", data, pd.concat([west(min_up_h=1)] * 2)),
        ("holds no unit data", data, west(price=1)),
        ("bus 9, which does not exist", storage, 9, 10, 10),
        ("max_p_mw of the storage", storage, 2, -10, 10),
        ("efficiency of the storage", storage, 2, 10, 10, 85),
        ("initial_mwh of the storage", storage, 2, 10, 10, 1, 11),
        ("area 3, but the areas are 1, 2", reserve, [1, 3], 10),
        ("mw that is negative", reserve, 1, -10, "up", None, ["west"]),
        ("unknown direction", reserve, 1, 10, "sideways"),
        ("minutes that are not above 0", reserve, 1, 10, "up", -5),
        ("outside its areas", reserve, 1, 10, "up", None, ["east"]),
        ("no unit that can hold it", reserve, 1, 10, "up", None, []),
        ("shortfall_price that is not above 0", reserve, 1, 10, "up", None, None, "free"),
    ):
        with pytest.raises(seams.InputError, match=words):
            function(net, *arguments)
    assert state(net) == before


def test_check_lists_faults_that_were_edited_in(two):
    net = with_everything(two())
    net.storage["min_e_mwh"], net.storage["charge_efficiency"] = 50.0, 1.5
    net.gen["min_down_h"] = -1.0
    status = {("gen", "in_service"): pd.DataFrame({"east": [1, 0.5]})}
    for chronology, severity in ("integer", "error"), (None, "warning"):
        found = seams.check(net, "jed", profiles=status, chronology=chronology)
        said = found.groupby("severity")["problem"].agg(" ".join)
        assert "a status other than 0 or 1" in said["error"]
        for words in "min_e_mwh ≤ max_e_mwh", "efficiency outside", "negative min_down_h":
            assert words in said[severity]


def test_the_ac_opf_refuses_what_it_cannot_hold(two):
    status = {("gen", "in_service"): pd.DataFrame({"east": [1, 0]})}
    with pytest.raises(seams.InputError, match="cannot follow the profile"):
        seams.run_ac_opf(net := two(), profiles=status)
    seams.create_reserve(net, 1, 30)
    with pytest.raises(seams.InputError, match="cannot hold reserve 0"):
        seams.run_ac_opf(net)


def test_the_command_line(case, tmp_path, monkeypatch):
    """The west has been off, and cannot go below 40 MW."""
    case(most=100, least=40, constant=100)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hours").mkdir()
    for name, text in {
        "hours/bus.load_mw.csv": "snapshot,2\n0,80\n1,30\n2,80",
        "units.csv": "unit,committable,start_cost,min_up_h,hours_on\nwest,yes,500,3,-9",
        "storage.csv": "bus,max_p_mw,max_e_mwh,efficiency\n2,10,40,",
        "reserves.csv": "areas,mw,units,shortfall_price\n1;2,1000,west;east,1\n3,1,,",
    }.items():
        (tmp_path / name).write_text(text)

    def call(command, flags):
        words = f"{command} two.m --method jed --profiles hours --unit-data units.csv {flags}"
        return CliRunner().invoke(app, words.split())

    def cost(flags):
        return json.loads(call("run", f"{flags} --json").stdout)["cost"]

    assert cost("--chronology integer --gap 0 --time-limit 60") == pytest.approx(5800)
    # The battery takes the 10 MW that kept the west off, and gives them back in the last hour.
    assert cost("--chronology on --storage storage.csv") == pytest.approx(1900 + 300 + 500)
    assert call("redispatch", "--chronology integer --commitment held").exit_code == 0
    assert (
        "reserves.csv, row 3: The reserve names area 3"
        in call("check", "--reserves reserves.csv").stdout
    )
    assert "Give --chronology integer" in call("run", "--gap 0.1").output
