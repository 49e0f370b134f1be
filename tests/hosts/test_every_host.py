"""Faulty studies fail by name, and outages and shortages clear, in each host and by each method."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.copies import built_once
from tests.support.each_host import (
    METHODS,
    WITH_BIDS,
    every_host,
    family,
    in_host,
    linopy_on_request,
    table_of,
    tried,
)
from tests.support.grids import make_case

BUSES = {10: (1, 0), 3: (2, 0), 700: (2, 100)}
UNITS = [(10, 0, 300, 10.0), (700, 0, 300, 30.0)]
CHAIN = [(10, 3, 0.1, 50), (3, 700, 0.1, 0)]
CASES = {
    "plain": (BUSES, UNITS, CHAIN),
    "no local unit": (BUSES, UNITS[:1], CHAIN),
    "a small local unit": (BUSES, [UNITS[0], (700, 0, 60, 30.0)], CHAIN),
    "two ties": (BUSES, UNITS, [*CHAIN, (10, 700, 0.1, 50)]),
}


@built_once
def fresh(name, host):
    """A case with free boundary bids, of which the first runs from bus 3 to bus 10."""
    case = make_case(*CASES[name])
    seams.create_boundary_bids(case)
    return in_host(case, host)


def edit_bids(net, host, rows, **values):
    table = table_of(net, host, "bid")
    for column, value in values.items():
        if family(host) == "pypsa":
            theirs = {"buy_bus": "bus0", "price": "marginal_cost", "max_p_mw": "p_nom"}
            column, value = theirs[column], str(value) if column == "buy_bus" else value
        table.loc[table.index[rows], column] = value


def switch_off(net, host, row):
    table = table_of(net, host, "line")
    column = {"matpower": "status", "pandapower": "in_service", "pypsa": "active"}[family(host)]
    table.loc[table.index[row], column] = 0 if host == "matpower" else False


def assert_refused(net, methods, error, wanted, **arguments):
    for method in methods:
        with pytest.raises(error, match=wanted):
            seams.clear(net, method, **arguments)


@every_host
def test_load_cut_off_from_all_supply(host):
    net = fresh("no local unit", host)
    switch_off(net, host, 1)
    assert_refused(net, tried(host, METHODS), seams.InfeasibleError, "700.* 100 MW short")


@linopy_on_request
def test_load_behind_a_small_tie(host):
    net = fresh("no local unit", host)
    for method in METHODS:
        limit = "interface 1 to 2 are" if method in ("cts", "to") else "(branch|line) 1 .* is"
        assert_refused(net, [method], seams.InfeasibleError, f"{limit} 50 MW short")


@linopy_on_request
def test_bids_too_small_for_the_import(host):
    net = fresh("a small local unit", host)
    edit_bids(net, host, slice(None), max_p_mw=20.0)
    for method in WITH_BIDS:
        place = "boundary bus 10 .* bus 3" if method == "gcts" else "from area 1 to area 2"
        assert_refused(net, [method], seams.InfeasibleError, f"bids are 20 MW short.* {place}")


@every_host
def test_unlimited_bids_that_pay_to_run_in_a_circle(host):
    net = fresh("plain", host)
    edit_bids(net, host, slice(None), price=-1.0)
    assert_refused(net, tried(host, WITH_BIDS), seams.InputError, "unbounded.*bid (bid )?0, .*1")


@linopy_on_request
def test_one_area_only(host):
    net = in_host(make_case({bus: (1, mw) for bus, (_, mw) in BUSES.items()}, UNITS, CHAIN), host)
    assert_refused(net, ["gcts", "cts", "to"], seams.InputError, "two or more areas.*set_areas")
    for method in "jed", "isolated":
        assert seams.clear(net, method).cost == approx(2000)


@every_host
def test_buses_without_an_area(host):
    net = fresh("plain", host)
    table_of(net, host, "bus")["area"] = [1, np.nan, None]
    assert_refused(net, METHODS, seams.InputError, "Bus 3, 700 has no area")


@every_host
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"buy_bus": 700}, "interior bus"),
        ({"buy_bus": 10}, "within one area"),
        ({"buy_bus": 99}, "does not exist"),
        ({"price": np.nan}, "finite price"),
        ({"max_p_mw": -5.0}, "0 or more"),
    ],
)
def test_a_bad_bid_is_refused_when_created_and_when_cleared(host, change, reason):
    net, wanted = fresh("plain", host), f"Interface bid .*{reason}.*10 in area 1; 3 in area 2"
    bid = {"buy_bus": 3, "sell_bus": 10, "price": 0.0, "max_p_mw": 9.0}
    with pytest.raises(seams.InputError, match=wanted):
        seams.create_interface_bid(net, **bid | change)
    edit_bids(net, host, 0, **change)
    assert_refused(net, WITH_BIDS, seams.InputError, wanted)


@linopy_on_request
def test_a_bid_at_a_tie_out_of_service_clears_nothing(host):
    net = fresh("two ties", host)
    switch_off(net, host, 2)
    stranded = (seams.interface_bids(net)[["buy_bus", "sell_bus"]].astype(int) == 700).any(axis=1)
    edit_bids(net, host, stranded.to_numpy(), price=-1.0)
    for method in WITH_BIDS:
        with pytest.warns(seams.SeamsWarning, match="clears 0 MW"):
            result = seams.clear(net, method)
        assert list(result.bid.p_mw[stranded]) == [0, 0]
        assert result.cost == approx(2000)


@linopy_on_request
@pytest.mark.parametrize("slacks", [0, 2])
@pytest.mark.filterwarnings("ignore:Bus 10, 700 are angle references")
def test_a_slack_in_each_area_or_in_none(host, slacks):
    net = fresh("plain", host)
    if host == "matpower":
        net.bus["type"] = [3, 1, 3] if slacks else 2
    elif host == "pandapower":
        pp, (old, new) = pytest.importorskip("pandapower"), ("ext_grid", "gen")[:: 1 - slacks]
        (id,) = net[old].index
        unit = net[old].loc[id, ["bus", "min_p_mw", "max_p_mw"]]
        getattr(pp, f"create_{new}")(net, index=id, **unit, **({} if slacks else {"p_mw": 0}))
        net[old], net.poly_cost["et"] = net[old][:0], new
    else:
        net.buses["control"] = ["Slack", "PQ", "Slack"] if slacks else "PQ"
    for method in METHODS:
        assert seams.clear(net, method).cost == approx(3000 if method == "isolated" else 2000)


@every_host
def test_a_cost_that_is_not_convex(host):
    net = fresh("plain", host)
    if host == "matpower":
        net.gencost[2] = 0.0
        net.gencost.loc[2, ["n", 0, 1]] = 3, -0.1, 30
    elif host == "pandapower":
        net.poly_cost.loc[net.poly_cost.element == 2, "cp2_eur_per_mw2"] = -0.1
    else:
        net.generators.loc["gen 2", "marginal_cost_quadratic"] = -0.1
    assert_refused(net, METHODS, seams.InputError, "gen 2 is not convex")


@pytest.mark.parametrize("host", ["matpower", "pandapower", "pypsa"])
@pytest.mark.parametrize(
    ("cost", "wanted"),
    [((1e-4, 0, 30, 0), "cubic"), ([(0, 0), (50, 2000), (300, 3000)], "not convex")],
)
def test_no_conversion_hides_a_cost_that_cannot_be_cleared(host, cost, wanted):
    case = make_case(BUSES, [UNITS[0], (700, 0, 300, cost)], CHAIN)
    with pytest.raises(seams.InputError, match=f"gen 2 is {wanted}"):
        seams.clear(in_host(case, host), "jed")


@every_host
def test_a_profile_for_an_unknown_element(host):
    net, arguments = fresh("plain", host), {}
    if family(host) == "pypsa":
        net.generators_t.p_max_pu["gen 9"] = 0.5
    else:
        arguments = {"profiles": {("gen", "max_p_mw"): pd.DataFrame({9: [5.0, 6.0]})}}
    assert_refused(net, METHODS, seams.InputError, "gen 9, which does not exist", **arguments)


@pytest.mark.parametrize("host", ["matpower", "pandapower"])
def test_a_unique_name_serves_as_an_id_in_a_profile(host):
    net, element = fresh("plain", host), "bus" if host == "matpower" else "load"
    table, key = getattr(net, element), (element, "load_mw" if host == "matpower" else "p_mw")
    table["name"] = ["Twin", "Twin", "Town"][-len(table) :]
    load = pd.DataFrame({"Town": [40.0, 100.0]})
    assert seams.clear(net, profiles={key: load}).cost == approx(400 + 2000)
    assert list(load) == ["Town"]
    profiles = {key: load.set_axis(["Twin"], axis=1)}
    assert_refused(net, ["jed"], seams.InputError, "Twin, which does not exist", profiles=profiles)


@pytest.mark.parametrize("host", ["matpower", "pandapower"])
def test_a_profile_for_an_element_out_of_service(host):
    net = fresh("plain", host)
    net.gen.loc[2, "status" if host == "matpower" else "in_service"] = (
        0 if host == "matpower" else False
    )
    profiles = {("gen", "max_p_mw"): pd.DataFrame({2: [5.0, 6.0]})}
    assert_refused(net, METHODS, seams.InputError, "gen 2, which is out of", profiles=profiles)


@linopy_on_request
def test_prices_are_per_mwh_and_money_is_weighted_once(host):
    """PyPSA states its weights. In the other hosts, they follow from the snapshots' times."""
    net, arguments = fresh("plain", host), {}
    load = pd.Series([40.0, 100.0], pd.date_range("2030-01-01", periods=2, freq="15min"))
    if family(host) == "pypsa":
        hours = np.array([1.0, 3.0])
        net.set_snapshots(load.index)
        net.snapshot_weightings["objective"], net.loads_t.p_set["load 700"] = hours, load
    else:
        hours = np.array([0.25, 0.25])
        key, id = (("bus", "load_mw"), 700) if host == "matpower" else (("load", "p_mw"), 0)
        arguments = {"profiles": {key: load.to_frame(id)}}
    for method in METHODS:
        result, alone = seams.clear(net, method, **arguments), method == "isolated"
        assert result.cost == approx(hours @ ([1200, 3000] if alone else [400, 2000]))
        prices = result.series("bus", "lmp").rename(columns=int)[700]
        assert list(prices) == approx([30, 30] if alone else [10, 30])
        assert result.congestion_rent == approx(0 if alone else hours[1] * 50 * 20, abs=1e-6)


def test_a_bid_that_an_outage_cuts_off_is_not_converted_into_a_fault():
    case = fresh("two ties", "matpower")
    switch_off(case, "matpower", 2)
    pytest.importorskip("pypsa")
    with pytest.warns(seams.SeamsWarning, match="clears 0 MW"):
        n = seams.to_pypsa(case)
    assert seams.clear(n).cost == approx(2000)


def test_numbers_beyond_the_solver_fail_by_name():
    with pytest.raises(seams.SeamsError):
        seams.clear(make_case(BUSES, UNITS, CHAIN, [(10, 3, 0, 50, 0, -1e18)]), "jed")
