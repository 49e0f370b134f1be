"""pandapower nets for the tests."""

import copy

import pandas as pd
import pytest

import pp_seams as seams
from tests.support.copies import built_once

pp = pytest.importorskip("pandapower")


@built_once
def empty_net(sn_mva=1.0):
    return pp.create_empty_network(sn_mva=sn_mva)


def add_line(net, one, other, x_ohm, mw=None):
    current = (mw or 1e3) / net.bus.vn_kv[one] / 3**0.5
    limit = {"max_loading_percent": 100.0} if mw else {}
    return pp.create_line_from_parameters(net, one, other, 1.0, 0.1, x_ohm, 0, current, **limit)


def add_unit(net, element, bus, price, most, least=0.0, **cost):
    """A dispatchable element with a polynomial cost, or a piecewise one if `price` is a list."""
    extra = {"ext_grid": {}, "storage": {"p_mw": 0, "max_e_mwh": 9}}.get(element, {"p_mw": 0})
    create = getattr(pp, f"create_{element}")
    id = create(net, bus, min_p_mw=least, max_p_mw=most, controllable=True, **extra)
    if isinstance(price, list):
        pp.create_pwl_cost(net, id, element, price)
    else:
        pp.create_poly_cost(net, id, element, price, **cost)
    return id


@built_once
def two_buses(tie_mw=50.0):
    """Bus 0 has an ext_grid at 10. Bus 1 has 100 MW of load and a gen at 30."""
    net = empty_net()
    pp.create_buses(net, 2, 110.0)
    add_line(net, 0, 1, 10.0, tie_mw)
    add_unit(net, "ext_grid", 0, 10.0, 200)
    add_unit(net, "gen", 1, 30.0, 200)
    pp.create_load(net, 1, 100.0, controllable=False)
    seams.set_areas(net, {0: "A", 1: "B"})
    return net


@built_once
def every_element():
    """Two areas with each kind of element that pandapower's DC model has."""
    net = empty_net()
    pp.create_buses(net, 7, 110.0, index=[10, 3, 700, 4, 5, 6, 7])
    pp.create_buses(net, 2, 20.0, index=[20, 21])
    pp.create_bus(net, 10.0, index=30)
    pp.create_bus(net, 110.0, index=99, in_service=False)
    for one, other, ohm, mw in (
        (10, 3, 8, 45),
        (3, 700, 12, 60),
        (700, 4, 9, None),
        (10, 5, 20, 70),
        (6, 4, 7, None),
        (10, 4, 5, None),
        (4, 99, 5, None),
    ):
        add_line(net, one, other, ohm, mw)
    pp.create_switch(net, 4, 5, "l", closed=False)
    pp.create_switch(net, 10, 0, "l")
    pp.create_switch(net, 5, 6, "b")
    pp.create_switch(net, 3, 5, "b", closed=False)
    pp.create_switch(net, 700, 7, "b")
    pp.create_impedance(net, 7, 6, 0.01, 0.08, sn_mva=40)
    pp.create_transformer(net, 4, 21, "63 MVA 110/20 kV", tap_pos=2, max_loading_percent=100)
    pp.create_transformer3w(net, 700, 20, 30, "63/25/38 MVA 110/20/10 kV", max_loading_percent=90)
    pp.create_transformer_from_parameters(
        net,
        10,
        3,
        80,
        110,
        110,
        0.3,
        12,
        0,
        0,
        tap_side="hv",
        tap_neutral=0,
        tap_pos=2,
        tap_step_degree=1.0,
        tap_changer_type="Ideal",
        max_loading_percent=100,
    )
    pp.create_dcline(net, 10, 4, 5, 2.0, 0.5, 1.0, 1.0, max_p_mw=15)

    add_unit(net, "ext_grid", 10, 10.0, 300, cp2_eur_per_mw2=0.01, cp0_eur=50)
    add_unit(net, "gen", 20, 20.0, 80)
    add_unit(net, "gen", 4, 45.0, 200, cp2_eur_per_mw2=0.05)
    add_unit(net, "sgen", 21, 25.0, 30)
    add_unit(net, "storage", 6, -28.0, 12, -8)
    add_unit(net, "load", 7, -70.0, 25)
    pp.create_gen(net, 3, 6.0, controllable=False, min_p_mw=0, max_p_mw=50)
    pp.create_sgen(net, 5, 9.0, scaling=0.5, controllable=False)
    pp.create_storage(net, 3, 2.0, 9, controllable=False)
    pp.create_loads(
        net, [700, 4, 30, 21, 99], [60, 130, 12, -3, 5], scaling=0.9, controllable=False
    )
    pp.create_load(net, 4, 40.0, in_service=False, controllable=False)
    pp.create_shunt(net, 6, 1.0, p_mw=0.7, vn_kv=100.0, step=2, max_step=2)
    pp.create_ward(net, 3, 2.0, 0, 1.5, 0)
    pp.create_xward(net, 5, 3.0, 0, 0.5, 0, 1.0, 9.0, 1.0)
    pp.create_motor(net, 30, 0.9, 0.9, efficiency_percent=90, loading_percent=80)
    seams.set_areas(net, {"A": [10, 3], "B": [700, 4, 5, 6, 7, 20, 21, 30]})
    return net


def power_flow_at_dispatch(net):
    """A copy of a cleared net, solved by `rundcpp` with the cleared set points."""
    flow = copy.deepcopy(net)
    for element in "gen", "sgen", "load", "storage":
        flow[element]["p_mw"], flow[element]["scaling"] = net[f"res_{element}"].p_mw, 1.0
    ends = net.dcline.join(net.res_dcline[["p_from_mw", "p_to_mw"]])
    for side in "from", "to":
        for bus, mw in ends[[f"{side}_bus", f"p_{side}_mw"]].itertuples(index=False):
            pp.create_load(flow, bus, mw)
    flow.dcline = flow.dcline[:0]
    pp.rundcpp(flow, numba=False)
    return flow


def assert_same_tables(net, other, results=True):
    def tables(of):
        kept = (key for key in of if not key.startswith("_" if results else ("_", "res_")))
        return {key: of[key] for key in kept if isinstance(of[key], pd.DataFrame)}

    assert tables(net).keys() == tables(other).keys()
    for key, table in tables(net).items():
        pd.testing.assert_frame_equal(table, other[key], obj=key)
