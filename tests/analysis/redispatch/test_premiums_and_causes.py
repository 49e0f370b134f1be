"""Premiums by unit, who causes a redispatch, and the delivered state in the network."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.grids import make_case, random_case, random_loads
from tests.support.zonal import triangle


def one_zone(route="case"):
    case = triangle((1, 1, 1))
    seams.set_unit_data(case, pd.DataFrame({"unit": [1, 2, 3], "carrier": ["coal", "gas", "gas"]}))
    if route == "case":
        return seams.clear(case, "ntc")
    pytest.importorskip("pypsa")
    own = {"extra_functionality": lambda *_: None} if route == "linopy" else {}
    return seams.clear(seams.to_pypsa(case), "ntc", **own)


@pytest.mark.parametrize("route", ["case", "linopy"])
def test_premiums_by_hand(route):
    """Relief takes 90 MW from bus 1 to bus 2 at 10 a MW, or 45 MW to bus 3 at 40."""
    market = one_zone(route)
    second = market.unit.index[1]
    cases = [
        ({second: np.inf, "gas": (2, 99)}, (3600, 45, 90)),
        ({second: (0, np.inf), "coal": (99, 3)}, (2700, 90, 270)),
        ((7, 14), (3600, 45, 945)),
    ]
    # The last is the same rows with other prices, and linopy takes seconds for each.
    for premium, figures in cases[: 2 if route == "linopy" else 3]:
        got = seams.redispatch(market, premium=premium)
        assert (got.delivered_cost, got.redispatch_mw, got.premium_cost) == approx(figures)


def test_faults_of_premiums():
    market = one_zone()
    with pytest.raises(seams.InputError, match=r"names lignite.*coal, gas"):
        seams.redispatch(market, premium={"lignite": 1})
    with pytest.raises(seams.InputError, match="premium of coal is"):
        seams.redispatch(market, premium={"coal": (1, -2)})
    with pytest.raises(seams.InfeasibleError, match="keep fewer units out"):
        seams.redispatch(market, premium={"coal": (0, np.inf)})


def test_a_loop_flow_bears_the_whole_cost():
    gens, lines = [(1, 0, 300, 10.0), (2, 0, 300, 30.0)], [(1, 2, 200), (1, 3, 30), (2, 3, 200)]
    lines = [(one, other, 0.1, mw) for one, other, mw in lines]
    case = make_case({1: (1, 0), 2: (1, 150), 3: (2, 0)}, gens, lines)
    table = seams.redispatch_by_cause(seams.redispatch(seams.clear(case, "ntc")))
    assert table.to_numpy().tolist() == [["branch", 2, "loop", 1, approx(20), approx(1200)]]


def test_each_end_of_a_tie_bears_half_of_what_trade_overloads():
    delivered = seams.redispatch(seams.clear(triangle(), "ntc"))
    table = seams.redispatch_by_cause(delivered)
    assert table[["kind", "area"]].to_numpy().tolist() == [["owner", 1], ["owner", 2]]
    assert table[["flow_mw", "cost"]].to_numpy() == approx(np.array([[15, 450]] * 2))


@pytest.mark.parametrize(("seed", "method"), [(2, "ntc"), (5, "flow_based"), (3, "cts")])
def test_the_causes_sum_to_the_cost_with_outages(seed, method):
    case = random_case(seed)
    terms = {"contingencies": "n-1", "overload_price": 80, "value_of_lost_load": 120}
    market = seams.clear(case, method, profiles=random_loads(case, 3), **terms)
    delivered = seams.redispatch(market)
    table = seams.redispatch_by_cause(delivered)
    assert table.cost.sum() == approx(delivered.redispatch_cost)
    pairs = set(table.id[table.element == "contingency"])
    assert pairs
    assert pairs <= set(seams.loop_flows(market, outages=True).index)


def test_the_parts_of_a_flow_after_an_outage_are_those_of_the_grid_without_the_branch():
    case = triangle()
    market = seams.clear(case, "ntc", contingencies=[("branch", 3)])
    parts = seams.loop_flows(market, outages=True)
    case.branch.loc[3, "status"] = 0
    without = seams.loop_flows(seams.clear(case, seams.Ntc({(1, 2): 999})))
    assert parts.loc["branch 2 after branch 3"].tolist() == approx(without.iloc[1].tolist())


@pytest.mark.parametrize("route", ["pypsa", "linopy"])
def test_write_fills_the_network_with_the_delivered_state(route):
    market = one_zone(route)
    seams.redispatch(market)
    assert market._net.generators_t.p.iloc[0].tolist() == approx([180, 0, 0])
    seams.redispatch(market, write=True)
    assert market._net.generators_t.p.iloc[0].tolist() == approx([90, 90, 0])
    assert market._net.lines_t.p0.iloc[0].tolist() == approx([0, 90, 90], abs=1e-6)


def test_welfare_by_carrier_is_as_delivered():
    table = seams.welfare(seams.redispatch(one_zone())).carrier.loc[1]
    assert table.energy_mwh.to_dict() == approx({"coal": 90, "gas": 90})
    assert table.redispatch_cost.to_dict() == approx({"coal": -900, "gas": 1800})


def test_the_rent_of_a_co2_limit_is_no_surplus():
    """The limit leaves coal 60 MW for two hours, so CO2 costs 20 and neither unit has a margin."""
    n = pytest.importorskip("pypsa").Network()
    n.snapshot_weightings[:] = 2.0
    n.add("Carrier", ["coal", "wood"], co2_emissions=[0.5, 0.0])
    n.add("Bus", "b")
    n.add("Load", "l", bus="b", p_set=100)
    n.add("Generator", "c", bus="b", p_nom=200, carrier="coal", efficiency=0.5, marginal_cost=10)
    n.add("Generator", "w", bus="b", p_nom=200, carrier="wood", marginal_cost=30)
    n.add("GlobalConstraint", "cap", type="primary_energy", sense="<=", constant=120)
    n.global_constraints["carrier_attribute"] = "co2_emissions"
    books = seams.welfare(seams.clear(n, "jed"))
    assert books.area[["producer_surplus", "co2_rent"]].iloc[0].tolist() == approx([0, 2400])
    coal = books.carrier.loc["system", "coal"]
    assert coal[["co2_t", "co2_rent", "surplus"]].tolist() == approx([120, 2400, 0])


def test_the_rent_of_a_co2_limit_on_a_store_of_co2():
    """As sector models have it: 10 t are there already, and the limit allows 30 more."""
    n = pytest.importorskip("pypsa").Network()
    n.add("Carrier", "co2", co2_emissions=-1.0)
    n.add("Bus", ["b", "gas", "air"], carrier=["AC", "gas", "co2"])
    n.add("Load", "l", bus="b", p_set=100)
    n.add("Generator", ["well", "wood"], bus=["gas", "b"], p_nom=200, marginal_cost=[10, 30])
    n.add("Link", "plant", bus0="gas", bus1="b", bus2="air", p_nom=200, efficiency2=0.5)
    n.add("Store", "air", bus="air", carrier="co2", e_nom=999, e_initial=10)
    n.add("GlobalConstraint", "cap", sense="<=", constant=30, type="primary_energy")
    n.global_constraints["carrier_attribute"] = "co2_emissions"
    books = seams.welfare(seams.clear(n, "jed"))
    assert books.area[["producer_surplus", "co2_rent"]].iloc[0].tolist() == approx([0, 1200])
