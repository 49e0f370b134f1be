import copy

import numpy as np
import pandas as pd
import pytest

import pp_seams as seams
from pp_seams.hosts.attach import create_interface_limit, interface_limits
from pp_seams.hosts.pypsa.convert import to_pypsa
from pp_seams.settlement.surplus import allocate_surplus
from pp_seams.studies.allocation import allocate_costs
from pp_seams.studies.comparison import compare
from tests.support.grids import make_case, two_areas


def square(areas=(1, 2), dclines=()):
    """Buses 1 and 2 have cheap units, and 3 and 4 the load. Branch 3 runs against the flow."""
    west, east = areas
    buses = {1: (1, 0), 2: (1, 10), 3: (2, 70), 4: (2, 50)}
    gens = [(1, 0, 300, 10.0), (2, 0, 300, 15.0), (3, 0, 300, 40.0), (4, 0, 300, 30.0)]
    lines = [(1, 2, 0.1, 0), (1, 3, 0.1, 0), (4, 2, 0.2, 0), (3, 4, 0.1, 0)]
    case = make_case(buses, gens, lines, dclines)
    seams.set_areas(case, {west: [1, 2], east: [3, 4]})
    seams.create_boundary_bids(case)
    return case


def limited(areas=(1, 2)):
    """With a binding limit of each kind. Branch 3 converts to a trafo that is turned round."""
    case = square(areas, [(1, 4, 0, 15)])
    case.bus.loc[4, "base_kv"] = 110.0
    create_interface_limit(case, *areas, 90, -np.inf, name="NA")
    create_interface_limit(case, branches={2: 1, 3: 1, ("dcline", 1): 1}, max_p_mw=20, min_p_mw=-5)
    return case


@pytest.mark.parametrize("method", ["jed", "gcts", "cts", "to"])
@pytest.mark.parametrize(
    "limit", [(1, 2, 80), (2, 1, 80), (2, 1, 5, -80), ("1", "2", 80, -np.inf), (1, 2, 80, 80)]
)
def test_a_limit_between_areas_binds(method, limit):
    case = square()
    id = create_interface_limit(case, *limit)
    result = seams.clear(case, method)
    assert result.cost == pytest.approx(90 * 10 + 40 * 30)
    row = result.limit.loc[id]
    assert [abs(row.p_mw), row.shadow_price, row.rent] == pytest.approx([80, 20, 1600])
    assert result.congestion_rent == pytest.approx(1600)
    books = seams.settle(result)
    assert books.residual < 1e-8
    if method in ("jed", "gcts"):
        assert books.shares.rent[books.shares.element == "interface_limit"].sum() == pytest.approx(
            1600
        )


def test_a_limit_on_one_branch_is_a_rating():
    case, rated = square(), square()
    create_interface_limit(case, branches={("branch", 1): -1}, max_p_mw=12)
    rated.branch.loc[1, "rate_a_mva"] = 12
    for method in "jed", "gcts", "cts":
        result, other = seams.clear(case, method), seams.clear(rated, method)
        assert result.limit.rent[0] == pytest.approx(other.branch.rent["branch", 1])
        assert result.limit.rent[0] > 0
        assert np.allclose(result.bus.lmp, other.bus.lmp)
        assert np.allclose(seams.settle(result).area, seams.settle(other).area)


def test_shadow_prices_are_derivatives_and_the_analyses_work():
    result = seams.clear(limited())
    for id in 0, 1:
        wider = limited()
        wider.interface_limit.loc[id, "max_p_mw"] += 0.01
        saved = (result.cost - seams.clear(wider).cost) / 0.01
        assert result.limit.shadow_price[id] == pytest.approx(saved)
        assert saved > 0
    flow, link = result.branch.p_mw["branch"], result.link.p_mw[1]
    assert [flow[2] - flow[3] + link, flow[2] + flow[3] + link] == pytest.approx([90, 20])
    assert seams.settle(result).residual < 1e-8
    assert np.allclose(np.ravel(seams.recover_prices(result).lmp), result.bus.lmp)
    assert np.allclose(seams.loop_flows(result).filter(regex="^(int|loop|exch)").sum(axis=1), flow)
    paid = -(result.bus.lmp * result.bus.injection_mw).sum()
    assert paid == pytest.approx(result.congestion_rent - link * result.limit.shadow_price.sum())
    surplus = allocate_surplus(result).exchange.surplus.sum()
    assert surplus == pytest.approx(result.congestion_rent + result.link.rent.sum())


def test_costs_are_allocated_under_a_limit():
    case = square()
    create_interface_limit(case, 1, 2, 80)
    charged = allocate_costs(seams.clear(case), 10.0).area[["generator_charge", "load_charge"]]
    assert charged.sum().sum() == pytest.approx(40)


def test_cts_does_not_see_a_limit_on_ties_and_shows_its_overload():
    case = square()
    create_interface_limit(case, branches={2: 1}, max_p_mw=50)
    with pytest.warns(seams.SeamsWarning, match="do not enforce interface_limit 0"):
        result, table = seams.clear(case, "cts"), compare(case)
    assert result.cost == pytest.approx(1300)
    assert result.limit.overload_mw[0] == pytest.approx(result.branch.p_mw["branch", 2] - 50)
    assert table.overload_mw["cts"] == pytest.approx(result.limit.overload_mw[0])
    assert "overloads interface_limit 0" in table.note["cts"]


def test_a_series_and_its_store(tmp_path):
    pytest.importorskip("pyarrow")
    case = two_areas(tie_mw=0)
    create_interface_limit(case, 1, 2, 60)
    create_interface_limit(case, branches={1: 1}, max_p_mw=70)
    profiles = {("bus", "load_mw"): pd.DataFrame({2: [40.0, 100.0]})}
    with pytest.warns(seams.SeamsWarning, match="do not enforce"):
        seams.clear(case, "to", profiles=profiles, store=tmp_path)
    result = seams.open_store(tmp_path)
    assert result.series("limit", "shadow_price")[0].tolist() == pytest.approx([0, 20])
    assert result.limit.modelled_mw.tolist() == pytest.approx([50, np.nan], nan_ok=True)


def test_an_impossible_limit_is_named():
    case = two_areas(local_mw=70)
    create_interface_limit(case, 1, 2, 10)
    for method in "jed", "to":
        with pytest.raises(seams.InfeasibleError, match="interface_limit 0 is missed by 20 MW"):
            seams.clear(case, method)


def test_a_branch_out_of_service_carries_nothing():
    case = square()
    create_interface_limit(case, branches={2: 1, 3: -1}, max_p_mw=80)
    case.branch.loc[3, "status"] = 0
    assert seams.clear(case, "jed").branch.p_mw["branch", 2] == pytest.approx(80)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_p_mw": 5}, "needs from_area and to_area, or else branches"),
        ({"from_area": 1, "to_area": 2, "branches": {2: 1}, "max_p_mw": 5}, "or else branches"),
        ({"from_area": 1, "to_area": 9, "max_p_mw": 5}, "the areas are 1, 2"),
        ({"from_area": 1, "to_area": 1, "max_p_mw": 5}, "two different"),
        ({"from_area": 1, "to_area": 2}, "needs max_p_mw"),
        ({"from_area": 1, "to_area": 2, "max_p_mw": np.nan}, "needs max_p_mw"),
        ({"from_area": 1, "to_area": 2, "max_p_mw": -5}, "minimum not above"),
        ({"branches": [2], "max_p_mw": 5}, r"\+1 or -1"),
        ({"branches": {2: 0.5}, "max_p_mw": 5}, "The sign of 2"),
        ({"branches": {99: 1}, "max_p_mw": 5}, "no branch 99"),
        ({"branches": {1: 1}, "max_p_mw": 5}, "More than one branch"),
        ({"branches": {2: 1, ("branch", "2"): 1}, "max_p_mw": 5}, "branch 2 twice"),
    ],
)
def test_bad_limits_change_nothing(arguments, message):
    case = square(dclines=[(1, 4, 0, 15)])
    with pytest.raises(seams.InputError, match=message):
        create_interface_limit(case, **arguments)
    assert interface_limits(case).empty


def test_areas_that_are_not_neighbours():
    case = square()
    seams.set_areas(case, {1: "a", 2: "b", 3: "b", 4: "c"})
    with pytest.raises(seams.InputError, match="No tie or DC link joins area a to area c"):
        create_interface_limit(case, "a", "c", 5)


def assert_same_limits(net, case):
    result, expected = seams.clear(net), seams.clear(case)
    assert result.cost == pytest.approx(expected.cost)
    pd.testing.assert_frame_equal(result.limit, expected.limit, atol=1e-6)
    pd.testing.assert_frame_equal(
        *(interface_limits(each).drop(columns="branches") for each in (net, case))
    )


@pytest.mark.parametrize(
    ("areas", "suffix"), [((1, 2), "json"), ((1, 2), "xlsx"), (("NA", "01"), "xlsx")]
)
def test_pandapower_keeps_limits(areas, suffix, tmp_path):
    pandapower = pytest.importorskip("pandapower")
    case, path = limited(areas), tmp_path / f"net.{suffix}"
    net = seams.to_pandapower(case)
    assert_same_limits(net, case)
    assert net.res_interface_limit.p_mw.tolist() == pytest.approx([90, 20])
    (pandapower.to_json if suffix == "json" else pandapower.to_excel)(net, str(path))
    again = seams.read(path)
    assert_same_limits(again, case)
    assert interface_limits(again).branches[1] == {
        ("line", 2): 1,
        ("trafo", 3): -1,
        ("dcline", 1): 1,
    }
    assert create_interface_limit(again, *areas, 500) == 2


@pytest.mark.parametrize("areas", [(1, 2), ("NA", "01")])
def test_pypsa_keeps_limits(areas, tmp_path):
    pytest.importorskip("pypsa")
    case = limited(areas)
    n = to_pypsa(case)
    n.export_to_netcdf(tmp_path / "n.nc")
    n.export_to_csv_folder(tmp_path / "csv")
    twin = n.copy()
    for again in seams.read(tmp_path / "n.nc"), seams.read(tmp_path / "csv"), twin:
        assert_same_limits(again, case)
    create_interface_limit(twin, branches={"branch 1": 1}, max_p_mw=1)
    assert (len(interface_limits(twin)), len(interface_limits(n))) == (3, 2)
    n.remove("Line", "branch 2")
    with pytest.raises(seams.InputError, match="Line branch 2, which no longer exists"):
        seams.clear(n, "jed")


def test_renumbered_and_missing_branches_are_detected():
    case = limited()
    case.branch.index = case.branch.index[::-1]
    with pytest.raises(seams.InputError, match=r"counts branch 2.*renumbered"):
        seams.clear(case)

    pandapower = pytest.importorskip("pandapower")
    twins = make_case({1: (1, 0), 2: (2, 9)}, [(1, 0, 99, 1.0)], [(1, 2, 0.1, 0), (1, 2, 0.3, 0)])
    net = seams.to_pandapower(twins)
    create_interface_limit(net, branches={("line", 1): 1}, max_p_mw=50)
    swapped, dropped = copy.deepcopy(net), copy.deepcopy(net)
    pandapower.toolbox.create_continuous_elements_index(swapped)
    pandapower.toolbox.drop_lines(dropped, [1])
    for changed, message in (swapped, "renumbered"), (dropped, "no longer exists"):
        with pytest.raises(seams.InputError, match=message):
            seams.clear(changed, "jed")
    relined = copy.deepcopy(net)
    pandapower.toolbox.reindex_elements(relined, "line", [0, 1])
    with pytest.raises(seams.InputError, match="renumbered"):
        seams.clear(relined, "jed")
