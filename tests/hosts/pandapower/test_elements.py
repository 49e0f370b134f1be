"""What only a pandapower net can state has pandapower's meaning, by each method.

Each grid has a unit at 10 behind a tie of 50 MW. On the other side, a unit at 30 sets the price.
"""

import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.each_host import METHODS, assert_costs


@pytest.fixture
def nets():
    return pytest.importorskip("tests.support.nets")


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
