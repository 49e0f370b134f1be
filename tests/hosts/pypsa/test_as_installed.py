"""Carriers, ramps and weights mean what they mean to the installed PyPSA."""

import logging
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from pp_seams.hosts.pypsa.components import before_release
from tests.support.copies import built_once
from tests.support.each_host import ALL_CASES, METHODS
from tests.support.grids import make_case

pypsa = pytest.importorskip("pypsa")
logging.getLogger("pypsa").setLevel(logging.ERROR)
logging.getLogger("linopy").setLevel(logging.ERROR)

QUIET = {"include_objective_constant": False, "output_flag": False}


@built_once
def triangle(carriers=("electricity",) * 3, r=(1.0, 1.0, 4.0)):
    """Of what goes from a to c, line ac takes 2/3 by reactance, and 1/3 by resistance."""
    n = pypsa.Network()
    n.add("Bus", ["a", "b", "c"], v_nom=380.0, carrier=list(carriers))
    ends = {"bus0": ["a", "b", "a"], "bus1": ["b", "c", "c"]}
    n.add("Line", ["ab", "bc", "ac"], x=10.0, r=list(r), s_nom=[99, 99, 50], **ends)
    n.add("Generator", ["cheap", "dear"], bus=["a", "c"], p_nom=200.0, marginal_cost=[10, 30])
    n.add("Load", "town", bus="c", p_set=90.0)
    seams.set_areas(n, {"A": ["a", "b"], "B": ["c"]})
    seams.create_boundary_bids(n)
    return n


BY_REACTANCE, BY_RESISTANCE = 75 * 10 + 15 * 30, 90 * 10


@pytest.mark.parametrize(("storage", "r"), [(0, (1, 1, 4)), (1, (1, 1, 4)), (1, (0, 0, 0))])
@pytest.mark.usefixtures("each_route")
def test_another_carrier_shares_flow_by_reactance_and_warns_of_optimize(storage, r):
    n = triangle(r=r)
    if storage:
        n.add("StorageUnit", "empty", bus="c", p_nom=5.0)
    with pytest.warns(seams.SeamsWarning, match="Line ab.*'electricity'.*optimize uses resistance"):
        result = seams.clear(n)
    assert result.cost == approx(BY_REACTANCE)
    assert seams.check(n).problem.str.contains("'electricity'").any()
    n.generators_t.p_set = n.generators_t.p.copy()
    n.lpf()
    assert list(result.branch.p_mw) == approx(list(n.lines_t.p0.iloc[0]))


def test_no_warning_where_resistance_shares_flow_alike():
    n = triangle(r=(2.0, 2.0, 2.0))
    n.add("Bus", "d", v_nom=380.0, carrier="electricity")
    n.add("Line", "spur", bus0="c", bus1="d", x=1.0, r=7.0, s_nom=9.0)
    seams.set_areas(n, {"A": ["a", "b"], "B": ["c", "d"]})
    assert seams.clear(n).cost == approx(BY_REACTANCE)


@pytest.mark.parametrize(
    ("carriers", "cost"), [(("AC", "DC", "AC"), BY_REACTANCE), (("DC", "AC", "DC"), BY_RESISTANCE)]
)
def test_an_island_has_the_carrier_of_its_first_bus(carriers, cost):
    with pytest.warns(seams.SeamsWarning, match="Bus b takes the carrier of the first bus"):
        assert seams.clear(triangle(carriers)).cost == approx(cost)


def test_the_users_own_model_gets_the_flows_that_the_rows_assume():
    n = triangle()
    with pytest.warns(seams.SeamsWarning, match="by reactance"):
        n.optimize(extra_functionality=seams.add_gcts_constraints, **QUIET)
    assert n.objective == approx(BY_REACTANCE)
    n = triangle(("AC",) * 3)
    n.add("Line", "off", bus0="a", bus1="b", x=1.0, s_nom=99.0, active=False)
    n.optimize(extra_functionality=seams.add_gcts_constraints, **QUIET)
    assert n.objective == approx(BY_REACTANCE)


@built_once
def two_units(hours=2):
    """50 MW of load, beside a unit at 50. A unit at 10 lies behind a tie of 60 MW."""
    n = pypsa.Network()
    n.set_snapshots(range(hours))
    n.add("Bus", ["west", "east"], v_nom=380.0)
    n.add("Line", "tie", bus0="west", bus1="east", x=10.0, r=1.0, s_nom=60.0)
    n.add("Generator", ["cheap", "dear"], bus=["west", "east"], p_nom=100.0, marginal_cost=[10, 50])
    n.add("Load", "town", bus="east", p_set=50.0)
    seams.set_areas(n, {"west": "A", "east": "B"})
    return n


@pytest.mark.parametrize(
    ("cheap", "committed", "until_1_3", "from_1_4"),
    [
        ({"ramp_limit_start_up": 0.1, "up_time_before": 0}, False, 3000, 1000),
        ({"ramp_limit_start_up": 0.1, "up_time_before": 0}, True, 2600, 1000),
        ({"ramp_limit_shut_down": 0.1, "p_init": 155.0}, False, 1060, 1060),
    ],
)
def test_a_limit_on_starts_or_stops_alone(cheap, committed, until_1_3, from_1_4, request):
    n = two_units()
    n.generators.loc["cheap", list(cheap)] = list(cheap.values())
    n.generators.loc["dear", "committable"] = committed
    if "p_init" in cheap:  # It can fall by 100 MW, so a pump must take 5 MW.
        n.add("Generator", "pump", bus="west", sign=-1.0, p_nom=9.0, marginal_cost=2.0)
    cost = until_1_3 if before_release(1, 4) else from_1_4
    assert seams.clear(n, "jed").cost == approx(cost)
    assert seams.clear_reliability(n, 1.0, up_mw=5).cost == approx(cost)
    request.getfixturevalue("linopy_route")
    assert seams.clear(n, "jed").cost == approx(cost)
    n.optimize(**QUIET)
    assert n.objective == approx(cost)


def test_a_start_limit_couples_a_two_way_link_but_not_a_unit_that_it_cannot_hold():
    n = two_units()
    n.generators["ramp_limit_start_up"] = 0.1
    assert not seams.clear(n, "jed")._solution.coupling
    n.lines["s_nom"] = 0.0
    n.add("Link", "dc", bus0="west", bus1="east", p_nom=40.0, p_min_pu=-1, ramp_limit_start_up=1)
    n.add("Load", "village", bus="west", p_set=40.0)
    n.generators_t.marginal_cost["cheap"] = [60.0, 10.0]
    # The flow can rise by only 40 MW, so the link idles before it runs eastward.
    assert seams.clear(n, "jed").cost == approx((40 * 60 + 50 * 50) + (80 * 10 + 10 * 50))


def test_a_unit_that_was_both_up_and_down_starts_off():
    n = two_units()
    n.generators.loc["cheap", ["committable", "start_up_cost", "down_time_before"]] = True, 7.0, 1
    if before_release(1, 4):
        with pytest.warns(seams.SeamsWarning, match="cheap has both up_time_before and down"):
            assert seams.clear_reliability(n, 1.0, up_mw=5).cost == approx(1007)
    else:
        assert seams.clear_reliability(n, 1.0, up_mw=5).cost == approx(1007)


def with_a_free_hour():
    """In the hour that costs nothing, the tie binds and leaves the battery 15 of its 20 MWh."""
    n = two_units(3)
    n.snapshot_weightings["objective"] = [0.0, 3.0, 4.0]
    n.loads_t.p_set["town"] = [50.0, 70.0, 100.0]
    n.add("StorageUnit", "battery", bus="east", p_nom=20.0)
    n.generators_t.p_max_pu["dear"] = [0.05, 1.0, 1.0]
    seams.create_interface_bid(n, "west", "east", 2.0, 500.0)
    return n


@pytest.mark.parametrize("method", METHODS if ALL_CASES else METHODS[:3])
def test_an_hour_without_weight_has_no_price_and_the_books_close(method):
    n = with_a_free_hour()
    if method == "isolated":
        n.generators_t.p_max_pu.loc[0, "dear"] = 0.65
    result = seams.clear(n, method)
    traded = 7 * 60 * (method != "isolated")
    cost = 50 * (3 * 75 + 4 * 80) - 40 * traded + 2 * traded * (method in ("gcts", "cts"))
    assert result.cost == approx(cost)
    for prices in result.series("bus", "lmp"), n.buses_t.marginal_price:
        assert list(prices["east"]) == approx([np.nan, 50, 50], nan_ok=True)
    assert result.bus.lmp["east"] == approx(50)
    assert np.isnan(result.series("branch", "shadow_price").iloc[0, 0])
    free = result.at(0)
    assert free.bus.lmp.isna().all()
    assert (free.cost, free.unit.p_mw["StorageUnit", "battery"]) == approx((0, -15))
    assert seams.settle(result).residual < 1e-6


def test_the_analyses_leave_out_an_hour_without_weight(tmp_path):
    n = with_a_free_hour()
    n.lines["capital_cost"] = 1.0
    result = seams.clear(n)
    assert seams.allocate_surplus(result).bus.lmp.to_dict() == approx({"west": 10, "east": 50})
    with pytest.raises(seams.InputError, match="Snapshot 0 has the weight 0"):
        seams.allocate_surplus(result.at(0))
    assert seams.loop_flows(result).notna().all(axis=None)
    if find_spec("plotly"):
        assert [min(line.y) for line in seams.plot.price_duration(result).data] == approx([10, 50])
        seams.report(result, tmp_path / "study.html")


def test_a_start_in_an_hour_without_weight_is_paid():
    n = two_units(3)
    n.snapshot_weightings["objective"] = [0.0, 3.0, 4.0]
    n.loads_t.p_set["town"] = [90.0, 50.0, 50.0]
    n.generators.loc["dear", ["committable", "start_up_cost", "up_time_before"]] = True, 70.0, 0
    result = seams.clear(n, "jed")
    assert result.generation_cost == approx(7 * 500 + 70)
    with pytest.raises(seams.InputError, match="Snapshot 0 has the weight 0"):
        seams.clear_reliability(n, 1.0, up_mw=5)


def test_quarter_hours_keep_their_weight_in_to_pypsa():
    case = make_case({1: (1, 0), 2: (2, 0)}, [(1, 0, 99, 10)], [(1, 2, 0.1, 0)])
    load = pd.DataFrame({2: [10.0, 20.0, 50.0]}, pd.date_range("2030", periods=3, freq="15min"))
    n = seams.to_pypsa(case, {("bus", "load_mw"): load})
    assert (n.snapshot_weightings == 0.25).all(axis=None)
    assert seams.clear(n, "jed").cost == approx(80 * 10 / 4)
