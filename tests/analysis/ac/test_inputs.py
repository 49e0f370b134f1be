"""Awkward nets, and failures."""

import copy

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.data import pglib
from tests.support.grids import make_case, two_areas

pytest.importorskip("pandapower")

TWO_UNITS = [(10, 0, 300, 10.0), (3, 0, 300, 30.0)]


@pytest.fixture
def pair(two_buses, unit):
    net = two_buses(100.0, rating_mva=80.0)
    unit(net, 10, 200, 10.0)
    unit(net, 3, 50, 30.0)
    return net


def assert_same_tables(net, before, results):
    assert set(net) - {"res_area", "res_cost"} == set(before)
    for name, table in before.items():
        if isinstance(table, pd.DataFrame) and (results or not name.startswith("res_")):
            pd.testing.assert_frame_equal(net[name], table)


def test_a_power_flow_at_the_dispatch_gives_the_same_tables(pp):
    """Switches, a trafo3w, an xward, 150° shifts, and elements that are out of service."""
    net = pytest.importorskip("pandapower.networks").example_multivoltage()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.85, 1.1
    net.trafo.loc[1, "shift_degree"] = 150.0
    net.gen["min_p_mw"], net.gen["max_p_mw"] = 0.0, 120.0
    net.sgen.loc[1, "in_service"], net.sgen.loc[2, "scaling"] = False, 0.5
    net.impedance["sn_mva"] = 100.0
    pp.create_asymmetric_load(net, net.load.bus[0], p_a_mw=1.0, q_b_mvar=0.5)
    pp.create_storage(net, net.load.bus[1], 2.0, 10.0, q_mvar=1.0)
    pp.create_poly_cost(net, 0, "ext_grid", 30.0)
    pp.create_poly_cost(net, 0, "gen", 20.0, cp2_eur_per_mw2=0.1)
    seams.set_areas(net, (net.bus.vn_kv >= 110).map({True: "high", False: "low"}))
    before = copy.deepcopy(net)
    result = seams.run_ac_opf(net)
    assert_same_tables(net, before, results=False)

    before.gen[["p_mw", "vm_pu"]] = net.res_gen[["p_mw", "vm_pu"]]
    pp.runpp(before, numba=False, calculate_voltage_angles=True, init="dc")
    for name, table in before.items():
        if name.startswith("res_") and len(table):
            pd.testing.assert_frame_equal(net[name][table.columns], table, rtol=0, atol=1e-3)
    into_low = net.res_trafo3w.p_mv_mw[0] + net.res_trafo3w.p_lv_mw[0]
    assert result.tie.loc["trafo3w_hv", "p_mw"].item() == approx(-into_low, rel=0.05)
    assert result.bus.lmp.notna().all()


def test_one_bus_with_no_limit_at_all(pp, empty_net):
    net = empty_net()
    bus = pp.create_bus(net, 20.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus), "ext_grid", 5.0)
    pp.create_load(net, bus, 3.0)
    result = seams.run_ac_opf(net)
    assert [result.cost, result.bus.lmp.item()] == approx([15, 5])
    assert "1 area, 0 ties" in repr(result)


def test_a_dispatchable_load_pays_its_own_curve(pp, two_buses, unit):
    net = two_buses(0.0)
    unit(net, 10, 200, 10.0)
    load = pp.create_load(net, 3, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=150.0)
    pp.create_poly_cost(net, load, "load", -30.0, cp2_eur_per_mw2=0.1, cp0_eur=7.0)
    result = seams.run_ac_opf(net)
    assert net.res_load.p_mw[load] == approx(100, abs=1e-4)
    assert result.unit.p_mw["load", load] == approx(-100, abs=1e-4)
    assert result.cost == approx(1000 - 3000 + 1000 + 7, abs=1e-4)


def test_a_case_holds_the_power_factor_of_a_dispatchable_load():
    case = pglib("case5_pjm")
    ranges = ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]
    case.gen.loc[1, ranges] = [-400.0, 0.0, -100.0, 0.0]
    case.gencost.loc[1, [0, 1]] = [0.05, 30.0]
    load = seams.run_ac_opf(case).unit.loc["gen", 1]
    assert -390 < load.p_mw < -10
    assert load.q_mvar == approx(load.p_mw / 4)


def test_a_capability_curve_of_a_case_is_not_dropped_silently():
    case = pglib("case5_pjm")
    case.gen.loc[2, ["pc1", "pc2"]] = [0.0, 100.0]
    with pytest.warns(seams.SeamsWarning, match="gen 2 has a PQ capability curve"):
        seams.run_ac_opf(case)


def test_reactive_costs_set_the_reactive_price(pair):
    pair.load["q_mvar"] = 10.0
    pair.poly_cost["cq2_eur_per_mvar2"] = [0.1, 0.2]
    central, agreed = seams.run_ac_opf(pair), seams.coordinate(pair)
    mw, mvar = central.unit[["p_mw", "q_mvar"]].to_numpy().T
    assert central.cost == approx(mw @ [10, 30] + mvar**2 @ [0.1, 0.2])
    assert central.bus.lmp_q.to_numpy() == approx(mvar * [0.2, 0.4], abs=1e-5)
    assert agreed.bus.lmp_q.to_numpy() == approx(central.bus.lmp_q.to_numpy(), abs=0.01)


@pytest.mark.parametrize("solve", [seams.run_ac_opf, seams.coordinate])
def test_islands_joined_by_a_lossy_dc_line(pp, pair, solve):
    pair.line["in_service"] = False
    pp.create_dcline(pair, 10, 3, 1.0, 5.0, 1.0, 1.0, 1.0, max_p_mw=200.0)
    dead = pp.create_bus(pair, 110.0)
    seams.set_areas(pair, {"west": [10, dead], "east": [3]})
    free = solve(pair)
    assert free.cost == approx(1060, abs=1e-3)
    assert free.loss_mw == approx(6, abs=1e-4)
    assert free.bus.lmp.to_list() == approx([10, 10.5, np.nan], abs=1e-4, nan_ok=True)
    assert pair.res_dcline.loc[0, ["p_from_mw", "p_to_mw"]].to_list() == approx([106, -100])
    assert pair.res_bus.p_mw[[10, 3]].to_list() == approx([-106, 100], abs=1e-5)
    held = solve(pair, {"west": 85})
    assert held.cost == approx(850 + 20 * 30, abs=1e-3)
    assert held.area.schedule_price["west"] == approx(30 / 1.05 - 10, abs=1e-4)


@pytest.mark.parametrize(("mw", "price"), [(1e-4, 1.0), (1.0, 1e4), (1.0, 1e-3)])
def test_any_size_of_grid_and_of_currency(two_buses, unit, mw, price):
    net = two_buses(100 * mw, kv=110 * np.sqrt(mw))
    unit(net, 10, 200 * mw, 10 * price, 0.1 * price / mw, mvar=100 * mw)
    unit(net, 3, 200 * mw, 20 * price, 0.1 * price / mw, mvar=100 * mw)
    for result in seams.run_ac_opf(net), seams.coordinate(net, tolerance=0.01 * min(price, 1)):
        assert result.unit.p_mw.to_numpy() / mw == approx([75, 25], abs=1e-3)
        assert result.bus.lmp.to_numpy() / price == approx(25, abs=1e-3)


@pytest.mark.parametrize(
    ("solve", "who"),
    [
        (seams.run_ac_opf, "The AC OPF found no"),
        (seams.coordinate, "operator of area east .* in round 1"),
    ],
)
def test_a_schedule_that_cannot_be_met(pair, solve, who):
    before = copy.deepcopy(pair)
    message = f"{who}.*schedule itself cannot be met.*west exports 50 MW, not 20 MW"
    with pytest.raises(seams.InfeasibleError, match=message):
        solve(pair, {"west": 20})
    assert "res_area" not in pair
    assert_same_tables(pair, before, results=True)


def test_load_that_cannot_be_met_is_not_blamed_on_the_schedule(pair):
    pair.load["p_mw"] = 150.0
    with pytest.raises(seams.InfeasibleError, match=r"without the schedule.* 20 MW short at bus 3"):
        seams.run_ac_opf(pair, {"west": 70}, flow_limit="mw")


def test_an_unbounded_cost_gives_no_prices(two_buses, unit):
    net = two_buses(10.0)
    unit(net, 3, np.nan, 10.0, least=np.nan)
    unit(net, 3, np.nan, 20.0, least=np.nan)
    with pytest.raises(seams.NotConvergedError, match="unbounded"):
        seams.run_ac_opf(net)
    assert net.res_bus.empty


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "x_ohm_per_km", 0.0, "impedance of line 0 is zero"),
        ("line", "c_nf_per_km", np.nan, "bus 10, 3 .* not a finite number"),
        ("load", "q_mvar", np.nan, "bus 3 .* not a finite number"),
        ("gen", "min_q_mvar", 600.0, "range of gen 0 q_mvar, gen 1 q_mvar is empty"),
        ("bus", "min_vm_pu", 1.2, "No voltage is allowed at bus 10, 3"),
        ("line", "c_nf_per_km", 1e5, "charging of line 0"),
    ],
)
def test_bad_data_is_named(pair, table, column, value, message):
    pair[table][column] = value
    with pytest.raises(seams.SeamsError, match=message):
        seams.run_ac_opf(pair)


def test_load_cut_off_from_supply(pair):
    pair.line["in_service"], pair.gen["in_service"] = False, [True, False]
    with pytest.raises(seams.InfeasibleError, match="Bus 3 has 100 MW"):
        seams.run_ac_opf(pair)


def test_a_switch_between_areas_needs_an_impedance(pp, pair):
    pair.line["in_service"] = False
    pp.create_switch(pair, 10, 3, "b")
    with pytest.raises(seams.InputError, match="switch 0 joins two areas"):
        seams.run_ac_opf(pair)
    pair.switch["z_ohm"] = 0.1
    assert seams.run_ac_opf(pair, {"west": 70}).tie.p_mw["switch", 0] == approx(70, abs=1e-4)


def test_what_the_opf_does_not_model_is_said(pp, pair):
    pair.load["const_z_p_percent"] = 50.0
    with pytest.warns(seams.SeamsWarning, match="load 0 depends on voltage"):
        seams.run_ac_opf(pair)
    pp.create_svc(pair, 3, 1.0, -10.0, 1.0, 120.0)
    with pytest.raises(seams.InputError, match="svc 0"):
        seams.run_ac_opf(pair)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flow_limit": "amps"}, "no flow limit 'amps'"),
        ({"schedule": {"north": 0}}, "names area north, but"),
        ({"schedule": {"west": 5, "east": 5}}, "sum to 10 MW"),
        ({"curvature": 0}, "curvature is 0"),
        ({"tolerance": np.nan}, "tolerance is nan"),
        ({"max_rounds": 2.5}, "max_rounds is 2.5"),
        ({"start": "yesterday"}, "start is a str"),
    ],
)
def test_bad_arguments(pair, arguments, message):
    with pytest.raises(seams.InputError, match=message):
        seams.coordinate(pair, **arguments)


def test_a_branch_with_resistance_alone(pair):
    pair.line[["r_ohm_per_km", "x_ohm_per_km"]] = 1.0, 0.0
    result = seams.run_ac_opf(pair, flow_limit="mw")
    lost = 1.0 * (80 / (1.05 * 110)) ** 2
    assert [result.loss_mw, result.cost] == approx([lost, 800 + 30 * (20 + lost)], abs=1e-4)


def test_a_line_beside_a_phase_shifter_flows_as_in_runpp(pp):
    rows = [(10, 3, 0.5, 50), (10, 3, 0.5, 50, 10)]
    net = seams.to_pandapower(make_case({10: (1, 0), 3: (2, 100)}, TWO_UNITS, rows))
    result = seams.run_ac_opf(net)
    net.gen[["p_mw", "vm_pu"]] = net.res_gen[["p_mw", "vm_pu"]]
    net.ext_grid["vm_pu"] = result.bus.vm_pu[10]
    pp.runpp(net, numba=False, init="dc")
    flows = [net.res_line.p_from_mw.item(), net.res_trafo.p_hv_mw.item()]
    assert result.tie.p_mw.to_list() == approx(flows, abs=1e-4)
    assert result.tie.shadow_price["line", 1] > 0


def test_angle_limits_behind_half_a_turn():
    """Both ends of the limited line lie at 180°, reached from either side."""
    rows = [(10, 3, 0.1, 25, 180), (10, 7, 0.1, 25, -180), (3, 7, 0.1, 0)]
    case = make_case({10: (1, 0), 3: (2, 50), 7: (2, 50)}, [*TWO_UNITS, (7, 0, 99, 30.0)], rows)
    case.branch.loc[3, ["min_angle_degree", "max_angle_degree"]] = -30.0, 30.0
    assert seams.run_ac_opf(case, flow_limit="mw").cost == approx(2000, abs=1e-3)


@pytest.mark.parametrize("solve", [seams.run_ac_opf, seams.coordinate])
@pytest.mark.parametrize(("export", "cost"), [(0, 3000), (80, 1400)])
def test_a_schedule_that_can_only_just_be_met_has_its_units_prices(pair, solve, export, cost):
    """West's unit is held at its minimum, or the tie at its limit, so prices have no bound."""
    pair.gen["max_p_mw"] = 200.0
    result = solve(pair, {"west": export}, flow_limit="mw")
    assert result.cost == approx(cost, abs=1e-3)
    assert result.bus.lmp.to_list() == approx([10, 30], abs=0.01)


def test_operators_whose_dispatch_allows_many_prices_still_agree():
    case = two_areas(tie_mw=100.0)
    with pytest.warns(seams.SeamsWarning, match="more than one set of prices"):
        result = seams.coordinate(case, flow_limit="mw")
    assert [result.cost, result.bus.lmp[1]] == approx([1000, 10], abs=1e-3)
    assert 10 <= result.bus.lmp[2] <= 30


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("gen", "min_q_mvar", 2000.0, "range of gen 1 q_mvar, gen 2 q_mvar is empty"),
        ("branch", "b_pu", 9.0, "charging of branch 1 "),
    ],
)
def test_faults_of_a_case_have_its_own_names(table, column, value, message):
    case = two_areas()
    getattr(case, table)[column] = value
    with pytest.raises(seams.SeamsError, match=message):
        seams.run_ac_opf(case)
