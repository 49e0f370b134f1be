"""Costs that no cost curve holds go to their own units and areas, as PyPSA's tables have them."""

import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams

pypsa = pytest.importorskip("pypsa")


def network(weights=(2.0, 1.0, 3.0, 1.0)):
    n = pypsa.Network()
    n.set_snapshots(range(4))
    n.snapshot_weightings["objective"] = weights
    n.add("Bus", ["a", "b", "c"])
    n.add("Line", "ab", bus0="a", bus1="b", x=0.1, s_nom_extendable=True, capital_cost=45.0)
    n.add("Line", "bc", bus0="b", bus1="c", x=0.1, s_nom=20.0)
    grows = {"p_nom_extendable": True, "p_nom_max": 5.0, "capital_cost": 7.0}
    n.add("Link", "ac", bus0="a", bus1="c", efficiency=0.9, marginal_cost=0.5, **grows)
    n.add("Generator", "a", bus="a", marginal_cost=10.0, p_nom_extendable=True, capital_cost=30.0)
    starts = {"start_up_cost": 110.0, "stand_by_cost": 3.0, "up_time_before": 0, "p_min_pu": 0.2}
    n.add("Generator", "c", bus="c", p_nom=90.0, marginal_cost=40.0, committable=True, **starts)
    # It shares its name with a generator in another area.
    n.add("StorageUnit", "a", bus="c", p_nom=8.0, max_hours=2.0, marginal_cost=1.5)
    n.add("Store", "b", bus="b", e_nom_extendable=True, capital_cost=2.0, marginal_cost_storage=0.1)
    n.add("Load", "b", bus="b", p_set=pd.Series([10.0, 50.0, 60.0, 30.0]))
    n.add("Load", "c", bus="c", p_set=pd.Series([5.0, 70.0, 140.0, 60.0]))
    seams.set_areas(n, {"a": "A", "b": "B", "c": "C"})
    seams.create_boundary_bids(n, 0.25)
    return n


def test_starts_storage_and_capital_are_their_owners():
    n = network(weights=(2.0, 0.0, 3.0, 1.0))
    result = seams.clear(n, "gcts", value_of_lost_load=300.0)
    found, hours = seams.welfare(result), n.snapshot_weightings.objective
    made, status = hours @ n.generators_t.p, n.generators_t.status["c"]
    costs = {
        ("Generator", "a"): 10 * made["a"] + 30 * n.generators.p_nom_opt["a"],
        ("Generator", "c"): 40 * made["c"] + 3 * hours @ status + 110,
        ("StorageUnit", "a"): 1.5 * hours @ n.storage_units_t.p_dispatch["a"],
        ("Store", "b"): 2 * n.stores.e_nom_opt["b"] + 0.1 * hours @ n.stores_t.e["b"],
    }
    assert status.tolist() == [0, 1, 1, 1]
    assert min(costs.values()) > 1
    assert found.unit.cost.to_dict() == approx(costs)

    price = n.buses_t.marginal_price.fillna(0)
    income = pd.Series(0.0, ["a", "b", "c"])
    for flows, id, own in (
        (n.lines_t, "ab", 45 * n.lines.s_nom_opt["ab"]),
        (n.lines_t, "bc", 0.0),
        (n.links_t, "ac", 7 * 5 + 0.5 * hours @ n.links_t.p0["ac"]),
    ):
        earned = -hours @ (flows.p0[id] * price[id[0]] + flows.p1[id] * price[id[1]])
        income[list(id)] += (earned - own) / 2
    assert found.area.congestion_income.tolist() == approx(income.tolist(), abs=1e-5)
    # What is built without a limit earns its capital cost and no more.
    assert found.unit.surplus["Generator", "a"] == approx(0, abs=1e-5)
    assert min(result.shedding_cost, result.bid_cost) > 1
    assert found.net_cost == approx(result.cost - result.bid_cost)
    assert sum(seams.welfare(result.at(at)).net_cost for at in range(4)) == approx(found.net_cost)
    assert "Prices hold the commitment fixed" in " ".join(repr(found).split())


def test_a_cost_in_pieces_is_its_unit_s():
    n = network()
    if not hasattr(n.components["Generator"], "piecewise"):
        pytest.skip("this PyPSA has no piecewise costs")
    n.add("Generator", "pieces", bus="b", p_nom=10.0, marginal_cost={0.0: 0.0, 0.5: 2.0, 1.0: 4.0})
    found = seams.welfare(seams.clear(n, "jed", value_of_lost_load=300.0))
    assert n.generators_t.p["pieces"].tolist() == approx([10] * 4)
    assert found.unit.cost["Generator", "pieces"] == approx(7 * (5 * 2 + 5 * 4))
