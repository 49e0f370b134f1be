import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from pp_seams.engine.verify import need
from tests.support.grids import make_case, random_case, two_areas

UP = {1: 100, 2: 20}


def two_buses():
    return two_areas(tie_mw=100.0, load=90.0)


@pytest.mark.parametrize("host", ["matpower", "pandapower", "pypsa"])
def test_the_two_bus_example(host):
    net = two_buses()
    if host != "matpower":
        pytest.importorskip(host)
        net = getattr(seams, f"to_{host}")(net)
    units = seams.clear(net, "jed").unit
    up = units.bus.astype(int).map(UP)
    result = seams.clear_reliability(net, {2: 130}, up_mw=up)
    assert result.unit.sort_values("bus").p_mw.tolist() == approx([80, 10])
    assert result.unit.delta_mw.tolist() == approx([20, 20])
    assert result.cost == approx(1100)
    assert result.bus.lmp.tolist() == approx([10, 30])
    assert result.bus.forecast_price.tolist() == approx([0, 20])
    assert (result.normal_rent, result.potential_rent, result.whole_rent) == approx((0, 1600, 1600))
    line = result.branch.iloc[0]
    assert (line.p_mw, line.forecast_mw) == approx((80, 100))
    assert (line.shadow_price, line.forecast_shadow_price) == approx((0, 20))
    assert result.bus.potential_rent.tolist() == approx([0, 1600])
    assert result.area.potential_rent.tolist() == approx([0, 1600])
    assert "1,600.00" in repr(result)
    assert "1,600.00" in result._repr_html_()


def test_a_bid_covers_the_potential_rent():
    case = two_buses()
    seams.create_interface_bid(case, 1, 2, 3.0, 500.0)
    result = seams.clear_reliability(case, {2: 130}, up_mw=UP)
    assert (result.method, result.cost) == ("gcts", approx(1100 + 3 * 80))
    books = seams.settle(result)
    for table in books.bid, books.interface:
        row = table.iloc[0]
        assert (row.revenue, row.normal_rent, row.potential_rent) == approx((1600, 0, 17 * 80))


def test_a_price_on_upward_moves():
    result = seams.clear_reliability(two_buses(), {2: 130}, price=2.0)
    assert (result.generation_cost, result.delta_cost, result.cost) == approx((900, 80, 980))
    assert result.bus.forecast_price.tolist() == approx([2, 2])


def test_untied_cases_have_no_potential_rent_and_say_so():
    with pytest.warns(seams.SeamsWarning, match="potential rent must be zero"):
        result = seams.clear_reliability(two_buses(), {2: 300})
    assert (result.cost, result.potential_rent) == approx((900, 0))
    assert not result.bus.forecast_price.any()


@pytest.mark.parametrize(
    ("column", "rate"), [("ramp_agc", 1 / 3), ("ramp_10", 10 / 3), ("ramp_30", 10)]
)
def test_matpower_ramp_rates_are_the_default(column, rate):
    case = two_buses()
    case.gen.loc[2, column] = rate
    assert seams.clear_reliability(case, {2: 130}).cost == approx(1100)
    assert seams.clear_reliability(case, {2: 130}, up_mw={("gen", 2): 25}).cost == approx(1000)


def test_pandapower_ramp_rates_are_the_default():
    pytest.importorskip("pandapower")
    net = seams.to_pandapower(two_buses())
    net.gen["ramp_mw_per_h"] = np.where(net.gen.bus == 2, 20, np.nan)
    assert seams.clear_reliability(net, {2: 130}).cost == approx(1100)


def test_a_ramp_in_the_forecast_case_moves_the_bid_in_case_an_hour_before():
    case = two_buses()
    case.gen.loc[2, "ramp_30"] = 10
    result = seams.clear_reliability(case, pd.DataFrame({2: [90, 165]}, ["six", "seven"]))
    # At seven the forecast needs 65 MW of the dear unit: 45 MW bid in, and so 25 MW at six.
    assert result.series("unit", "p_mw")["gen", 2].tolist() == approx([25, 45])
    assert result.snapshot.cost.tolist() == approx([1400, 1800])
    assert result.snapshot.potential_rent.sum() == approx(40 * 45)
    assert result.series("branch", "potential_rent").sum(axis=1).tolist() == approx(
        result.snapshot.potential_rent.tolist()
    )


def test_quarter_hours_scale_ramps_and_money():
    case = two_buses()
    case.gen.loc[2, "ramp_30"] = 40
    times = pd.date_range("2030-01-01", periods=2, freq="15min")
    result = seams.clear_reliability(case, pd.DataFrame({2: 130}, times))
    assert (result.cost, result.potential_rent) == approx((550, 800))
    assert result.bus.lmp.tolist() == approx([10, 30])


@pytest.mark.parametrize(
    ("forecast", "up", "message"),
    [
        (
            315,
            None,
            "within the units' limits, the 100 MW limit of branch 1 .bus 1 to 2. is 15 MW short",
        ),
        (450, None, "within the units' limits, supply in the grid is 50 MW short"),
        (130, 15, "within up_mw and down_mw, supply in the grid is 10 MW short"),
        (230, UP, "within up_mw and down_mw, supply in the grid is 20 MW short"),
    ],
)
def test_a_forecast_that_cannot_be_served(forecast, up, message):
    case = two_buses()
    before = copy.deepcopy(case)
    with pytest.raises(seams.InfeasibleError, match=f"forecast .* snapshot seven: {message}"):
        seams.clear_reliability(case, pd.DataFrame({2: [95, forecast]}, ["six", "seven"]), up_mw=up)
    assert case.gen.equals(before.gen)
    assert case.bus.equals(before.bus)


def test_ramps_and_bids_that_are_too_small():
    case = two_buses()
    case.gen["ramp_30"] = 5
    with pytest.raises(
        seams.InfeasibleError, match=r"forecast .* ramp limits, supply in the grid is 30 MW"
    ):
        seams.clear_reliability(case, pd.DataFrame({2: [90, 140]}), up_mw=100)
    limits = {
        ("gen", "min_p_mw"): pd.DataFrame({2: [0, 40]}),
        ("gen", "max_p_mw"): pd.DataFrame({2: [5, 200]}),
    }
    with pytest.raises(seams.InfeasibleError, match="1, the ramp limit of gen 2 is 25 MW short"):
        seams.clear_reliability(case, 1.0, profiles=limits)
    case = two_areas(local_mw=60)
    seams.create_interface_bid(case, 1, 2, 0.0, 30.0)
    with pytest.raises(
        seams.InfeasibleError,
        match=r"bid-in load .* bids are 10 MW short. More must be bought at boundary bus 1",
    ):
        seams.clear_reliability(case, 1.0, up_mw=5)


def test_a_forecast_on_a_dead_island_is_not_dropped():
    case = make_case({1: (1, 10), 2: (1, 0)}, [(1, 0, 50, 10.0)], [])
    with pytest.raises(seams.InfeasibleError, match="island of bus 2 is 5 MW short"):
        seams.clear_reliability(case, {2: 5}, up_mw=10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"forecast": -1}, "times the load"),
        ({"forecast": "high"}, "is a str"),
        ({"forecast": {}}, "names no bus"),
        ({"forecast": {7: 1}}, "names bus 7"),
        ({"forecast": {2: "x"}}, "bus 2 is x"),
        ({"forecast": {2: 1, "2": 2}}, "twice"),
        ({"forecast": pd.DataFrame({2: [1, np.nan]})}, "no number"),
        (
            {
                "forecast": pd.DataFrame({2: [1]}),
                "profiles": {("bus", "load_mw"): pd.DataFrame({2: [1, 2]})},
            },
            "forecast lacks the snapshot 1",
        ),
        ({"up_mw": {3: 1}}, "up_mw names unit 3"),
        ({"down_mw": -1}, "down_mw of gen 1, gen 2 is negative"),
        ({"up_mw": [1, 2]}, "Give a number"),
        ({"price": np.inf}, "infinite"),
        ({"commitment_gap": 2}, "commitment_gap"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(seams.InputError, match=message):
        seams.clear_reliability(two_buses(), **{"forecast": 1.1} | arguments)


@pytest.mark.parametrize("seed", range(2))
def test_the_check_catches_a_wrong_answer(seed):

    outcome = seams.clear_reliability(random_case(seed), 1.04, up_mw=3, down_mw=3)._solved
    forecast = outcome.forecast
    for wrong in (
        replace(outcome, forecast=replace(forecast, energy_price=forecast.energy_price + 1)),
        replace(outcome, forecast=replace(forecast, unit_mw=forecast.unit_mw + 0.01)),
        replace(outcome, levels=replace(outcome.levels, up_mw=outcome.levels.up_mw / 2)),
    ):
        with pytest.raises(seams.NotConvergedError):
            need(wrong.conditions(), wrong.grid.snapshots)


def test_a_forecast_and_units_go_by_names_however_they_are_spaced():
    case = two_areas(load=40.0)
    case.bus["name"] = ["West", "New York"]
    wanted = seams.clear_reliability(case, {2: 80.0}, up_mw={("gen", 2): 10.0}).cost
    # 50 MW cross the tie, so the dear unit needs 30 MW in the forecast, and 20 MW before it.
    assert wanted == approx(20 * 10 + 20 * 30)
    for forecast in {"New\xa0York": 80.0}, pd.DataFrame({"New  York": [80.0]}):
        assert seams.clear_reliability(case, forecast, up_mw={"gen\xa02": 10.0}).cost == wanted
