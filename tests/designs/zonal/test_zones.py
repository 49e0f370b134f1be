"""Bidding zones that are not the areas."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.grids import linear_case, make_case, random_loads
from tests.support.zonal import dense_flow_based, triangle

SPLIT = {"north": [1, 2], "south": [3]}
pytestmark = pytest.mark.filterwarnings("ignore:Zone .* pieces")


@pytest.mark.parametrize(
    ("method", "cost"),
    [("ntc", 1800), ("flow_based", 1800), (seams.FlowBased(zones=SPLIT), 2520)],
)
def test_the_triangle_as_one_area(method, cost):
    delivered = seams.redispatch(seams.clear(triangle((1, 1, 1)), method))
    assert delivered.market.cost == approx(cost)
    assert (delivered.delivered_cost, delivered.redispatch_mw) == approx((2700, 90))


def test_zones_have_their_table_series_and_store(tmp_path):
    method = seams.Ntc({("north", "south"): 100}, zones=SPLIT)
    result = seams.clear(triangle((1, 1, 1)), method, store=tmp_path)
    for one in result, seams.open_store(tmp_path):
        assert one.zone.export_mw.to_dict() == approx({"north": 100, "south": -100})
        assert one.series("zone", "price").iloc[0].tolist() == approx([10, 50])
        assert one.area.export_mw.tolist() == approx([0])
    assert seams.settle(result).border.income.to_dict() == approx({("north", "south"): 4000})
    with pytest.raises(seams.InputError):
        seams.clear(triangle((1, 1, 1)), seams.Ntc(zones={1: "a", 2: "b", 3: "b"}), store=tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_zones_across_the_areas_against_a_dense_program(seed):
    case, rng = linear_case(seed), np.random.default_rng(seed)
    zones = pd.Series(rng.permutation(len(case.bus)) % 3, case.bus.index)
    key, margins = rng.uniform(0.1, 1, len(case.bus)), (0.1, 0.15, 0.3)
    result = seams.clear(case, seams.FlowBased(pd.Series(key, zones.index), *margins, zones=zones))
    by_ntc, joint = seams.clear(case, seams.Ntc(share=0.2, zones=zones)), seams.clear(case, "jed")
    delivered = seams.redispatch(result, countertrade_price=5)
    assert seams.welfare(delivered).area.net_cost.sum() == approx(delivered.delivered_cost)
    assert seams.settle(result).residual < 1e-6
    case.bus["area"] = zones
    assert result.cost == approx(dense_flow_based(case, joint, key, *margins))
    assert by_ntc.cost == approx(seams.clear(case, seams.Ntc(share=0.2)).cost)


@pytest.mark.parametrize("design", [seams.Ntc, seams.FlowBased])
def test_one_zone_over_several_areas_is_the_merit_order(design):
    case = linear_case(1)
    loads = random_loads(case, 3)
    result = seams.clear(case, design(zones={"all": case.bus.index}), profiles=loads)
    order = np.argsort(price := case.gencost[0].to_numpy())
    size = case.gen.max_p_mw.to_numpy()[order]
    load = loads["bus", "load_mw"].sum(axis=1).to_numpy()[:, None]
    assert result.cost == approx(((load - size.cumsum() + size).clip(0, size) @ price[order]).sum())


def test_faults_of_a_layout_are_named():
    with pytest.raises(seams.InputError, match="Bus 2 has no zone"):
        seams.clear(triangle(), seams.Ntc(zones={1: "a", 3: "b"}))
    with pytest.raises(seams.InputError, match="Zone b spans several areas"):
        seams.clear(triangle(), seams.Ntc(zones={1: "a", 2: "b", 3: "b"}), schedule={1: 0})
    chain = make_case(
        dict.fromkeys((1, 2, 3), (1, 10)), [(1, 0, 99, 1.0)], [(1, 2, 0.1, 0), (2, 3, 0.1, 0)]
    )
    with pytest.warns(seams.SeamsWarning, match="Zone a is in 2 pieces.*bus 3"):
        seams.clear(chain, seams.Ntc(zones={"a": [1, 3], "b": [2]}))


def test_ntc_holds_only_the_limits_that_are_whole_borders():
    case = triangle()
    seams.create_interface_limit(case, 1, 2, 70)
    assert seams.clear(case, seams.Ntc(zones={1: 1, 2: 2, 3: 3})).limit.p_mw.item() == approx(70)
    with pytest.warns(seams.SeamsWarning, match="does not enforce"):
        seams.clear(case, seams.Ntc(zones={1: 1, 2: 2, 3: 2}))


def test_margins_by_area_and_a_tie_has_the_larger(tmp_path):
    method = seams.FlowBased(threshold=0, frm={1: 0.2, 2: 0.4}, min_ram={1: 0.0, 2: 0.0})
    seams.clear(triangle(), method, store=tmp_path)
    domain = seams.open_store(tmp_path).domain
    share = (domain.ram_mw + domain.f0_mw) / domain.limit_mw
    assert share.tolist() == approx([0.8, 0.8, 0.6, 0.6, 0.6, 0.6])
    with pytest.raises(seams.InputError, match="min_ram has the unknown or repeated area 7"):
        seams.clear(triangle(), seams.FlowBased(min_ram={7: 0.2}))


@pytest.mark.parametrize("host", ["pypsa", "pandapower"])
def test_derated_ratings(host):
    pytest.importorskip(host)
    net = getattr(seams, f"to_{host}")(triangle())
    if host == "pypsa":
        net.lines["s_max_pu"] = 0.7
    else:
        net.line["max_loading_percent"] = 70.0
    derated, whole = (seams.clear(net, seams.FlowBased(derated=x)) for x in (True, False))
    assert "only 49% of the whole rating" in " ".join(str(derated).split())
    assert (derated.domain.limit_mw.min(), whole.domain.limit_mw.min()) == approx((63, 90))
    assert whole.branch.limit_mw.min() == approx(63)


def test_the_windings_of_a_trafo3w_have_whole_ratings_too():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [110.0, 20.0, 10.0])
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", max_loading_percent=50.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 10.0)
    pp.create_loads(net, [1, 2], 5.0)
    seams.set_areas(net, {0: "A", 1: "B", 2: "B"})
    for derated, share in (True, 0.5), (False, 1.0):
        domain = seams.clear(net, seams.FlowBased(derated=derated)).domain
        assert domain.limit_mw.unique() == approx([63 * share, 25 * share, 38 * share])


def test_virtual_hubs():
    """The row reads 0.5 × (generation of area 1) − 0.4 × link ≤ 20, and the link takes 30."""
    gens = [(1, 0, 300, 10.0), (2, 0, 300, 30.0)]
    case = make_case({1: (1, 0), 2: (2, 100)}, gens, [(1, 2, 0.1, 0)], [(1, 2, -30, 30)])
    table = pd.DataFrame({1: [0.5], 2: 0.0, "ALBE": 0.3, "ALDE": -0.1, "ram": 20.0})
    hubs = {"ALBE": (1, 1), "ALDE": (1, 2)}
    result = seams.clear(case, seams.FlowBased(domain=table, hubs=hubs))
    assert result.zone.export_mw.tolist() == approx([64, -64])


@pytest.mark.parametrize("method", [seams.Ntc(zones=SPLIT), seams.FlowBased(zones=SPLIT)])
def test_an_electrolyser_pays_its_zones_price(method):
    pytest.importorskip("pypsa")
    n = seams.to_pypsa(triangle((1, 1, 1)))
    plain = n.copy()
    plain.add("Load", "drawn", bus="2", p_set=20)
    n.add("Bus", "H2", carrier="H2")
    n.add("Load", "drawn", bus="H2", p_set=10)
    n.add("Link", "electrolyser", bus0="2", bus1="H2", p_nom=50, efficiency=0.5)
    result, same = seams.clear(n, method), seams.clear(plain, method)
    assert result.cost == approx(same.cost)
    assert result.zone.to_numpy() == approx(same.zone.to_numpy())
    assert result.bus.lmp["H2"] == approx(2 * result.zone.price["north"])
    assert seams.settle(result).residual < 1e-6
