"""What only one host can state has that host's meaning, by each method.

Each grid has a unit at 10 behind a tie of 50 MW. On the other side, a unit at 30 sets the price.
"""

import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.each_host import METHODS, on_linopy_route, tried
from tests.support.grids import make_case


def assert_costs(net, traded, isolated, methods=METHODS):
    for method in methods:
        result = seams.clear(net, method)
        assert result.cost == approx(isolated if method == "isolated" else traded), method
        assert seams.settle(result).residual < 1e-6, method


@pytest.fixture
def nets():
    return pytest.importorskip("tests.support.nets")


def test_what_is_out_of_service_in_matpower():
    buses = {1: (1, 0), 2: (2, 100), 3: (2, 40)}
    gens = [(1, 0, 200, 10.0), (2, 0, 200, 30.0), (2, 5, 200, (0, 1.0, 99)), (3, 0, 200, 1.0)]
    case = make_case(buses, gens, [(1, 2, 0.1, 50), (2, 3, 0.1, 0)], [(1, 2, 0, 50)])
    case.gen.loc[3, "status"], case.bus.loc[3, "type"], case.dcline["status"] = 0, 4, 0
    seams.create_boundary_bids(case)
    assert_costs(case, 2000, 3000)


def test_the_units_of_pandapower(nets):
    pp, net = nets.pp, nets.two_buses()
    net.gen.loc[nets.add_unit(net, "gen", 1, 1.0, 200), "in_service"] = False
    nets.add_unit(net, "load", 1, -45.0, 20)
    nets.add_unit(net, "storage", 1, -25.0, 12, -8)
    pp.create_gen(net, 1, 6.0, controllable=False, min_p_mw=0, max_p_mw=50)
    pp.create_sgen(net, 1, 20.0, scaling=0.5, controllable=False)
    pp.create_storage(net, 1, 2.0, 9, controllable=False)
    pp.create_load(net, 1, -3.0, controllable=False)
    alone = 30 * (100 + 20 - 8 - 6 - 10 + 2 - 3) - 45 * 20 + 25 * 8
    seams.create_boundary_bids(net)
    assert_costs(net, alone - 50 * 20, alone)
    pp.rundcopp(net)
    assert net.res_cost == approx(alone - 50 * 20, abs=1e-3)


@cache
def every_element_and_its_cost():
    net = pytest.importorskip("tests.support.nets").every_element()
    net.ward["ps_mw"] += 1  # or else area A could not use its fixed output by itself
    seams.create_boundary_bids(net, 0.5)
    return net, {method: seams.clear(net, method).cost for method in METHODS}


@pytest.mark.parametrize(("gap", "dtype"), [(None, object), (np.nan, object), (pd.NA, "boolean")])
def test_a_missing_flag_of_pandapower_is_its_default(gap, dtype):
    net, costs = copy.deepcopy(every_element_and_its_cost())
    for element, table in net.items():
        for flag in table.select_dtypes(bool) if isinstance(table, pd.DataFrame) else ():
            default = flag in ("in_service", "closed") or (element, flag) == ("gen", "controllable")
            stated = [gap if value == default else value for value in table[flag]]
            table[flag] = pd.Series(stated, table.index, dtype)
    assert net.bus.in_service.isna().sum() == len(net.bus) - 1
    assert {method: seams.clear(net, method).cost for method in METHODS} == approx(costs)


def test_a_coupler_between_areas(nets):
    net = nets.two_buses()
    net.line["in_service"] = False
    nets.pp.create_switch(net, 0, 1, "b")
    seams.create_boundary_bids(net)
    assert_costs(net, 1000, 3000)


def test_a_three_winding_transformer_between_areas(nets):
    pp, net = nets.pp, nets.two_buses()
    net.line["in_service"], net.bus.loc[1, "vn_kv"] = False, 20.0
    pp.create_load(net, pp.create_bus(net, 10.0, area="B"), 5.0, controllable=False)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    net.trafo3w[["sn_mv_mva", "max_loading_percent"]] = 90.0, 100.0
    seams.create_boundary_bids(net)
    assert list(seams.ties(net).index) == [("trafo3w_hv", 0)]
    assert_costs(net, 63 * 10 + 42 * 30, 105 * 30)


@pytest.mark.parametrize(
    "area_a", [[10, 3, 20, 30], [10, 3, 4, 21]], ids=["star point", "ties at coupled buses"]
)
def test_to_pypsa_keeps_the_boundary(nets, tmp_path, area_a):
    pytest.importorskip("pypsa")
    net = nets.every_element()
    seams.set_areas(net, {bus: "A" if bus in area_a else "B" for bus in net.bus.index})
    seams.create_boundary_bids(net, 0.5)
    seams.to_pypsa(net).export_to_netcdf(tmp_path / "n.nc")
    ours, theirs = seams.clear(net), seams.clear(seams.read(tmp_path / "n.nc"))
    assert theirs.cost == approx(ours.cost)
    assert list(theirs.bus.lmp) == approx(list(ours.bus.lmp))


def pypsa_units():
    n = pytest.importorskip("pypsa").Network()
    n.add("Bus", ["west", "east"], v_nom=380.0)
    n.add("Line", ["tie", "off"], bus0="west", bus1="east", x=10.0, s_nom=50, active=[True, False])
    n.add("Generator", ["cheap", "dear"], bus=["west", "east"], p_nom=200.0, marginal_cost=[10, 30])
    n.add("Generator", "off", bus="east", p_nom=200.0, active=False)
    n.add("Generator", "fixed", bus="east", p_nom=9.0, p_set=6.0, marginal_cost=70.0)
    n.add("Generator", "pump", bus="east", sign=-1.0, p_nom=20.0, marginal_cost=-45.0)
    n.add("Load", ["town", "roof", "off"], bus="east", p_set=[100, -3, 9], active=[1, 1, 0])
    seams.set_areas(n, {"west": "A", "east": "B"})
    seams.create_boundary_bids(n)
    return n, 30 * (100 - 6 + 20 - 3) + 70 * 6 - 45 * 20


def test_the_units_of_pypsa():
    n, alone = pypsa_units()
    assert_costs(n, alone - 50 * 20, alone)


def with_untyped_flags(n, written):
    for name in "Line", "Generator", "Load", "StorageUnit":
        table = n.components[name].static
        for flag in table.select_dtypes(bool):
            values = [written(value, flag == "active") for value in table[flag]]
            table[flag] = pd.Series(values, table.index, object)
    return n


@pytest.mark.parametrize(
    "written",
    [
        lambda value, default: None if value == default else value,
        lambda value, default: np.nan if value == default else value,
        lambda value, default: str(value),
    ],
    ids=["None", "NaN", "text"],
)
def test_the_flags_of_pypsa(written):
    n, alone = pypsa_units()
    result = seams.clear(with_untyped_flags(n, written))
    assert not result._solution.coupling
    assert result.cost == approx(alone - 50 * 20)
    assert result.bus.lmp.to_dict() == approx({"west": 10, "east": 30})


def test_storage_and_missing_flags_on_the_linopy_route():
    n, alone = pypsa_units()
    n.add("StorageUnit", "lake", bus="east", p_nom=10.0, state_of_charge_initial=8.0)
    with_untyped_flags(on_linopy_route(n), lambda value, usual: np.nan if value == usual else value)
    assert_costs(n, alone - 8 * 30 - 50 * 20, alone - 8 * 30, tried("linopy", METHODS))
