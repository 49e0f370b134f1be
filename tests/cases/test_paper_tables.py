"""Printed tables and figures of the papers that no test of their own subject holds."""

import numpy as np
import pytest
from pytest import approx

import pp_seams as seams

pytest.importorskip("pandapower")

GCTS = {
    # Table IX's outputs, Table X's bids with their order corrected, and Table XI's payments.
    "S1": ([332.4, 140, 92.6, 0, 0, 0, 0, 0], [134.1, 48, 98.5, 34.5, 0, 0, 0, 0], [945, -976.5]),
    "S3": (
        [332.4, 11.3, 0, 0, 0, 0, 0, 221.3],
        [113.6, 68.5, 0, 0, 0, 0, 32.6, 55.8],
        [231.62, -304.84],
    ),
    "S5": (
        [332.4, 0, 0, 60.1, 0, 0, 0, 172.5],
        [111.2, 70.9, 0, 0, 0, 0, 13.1, 26.5],
        [566.6, -556.88],
    ),
}


@pytest.mark.parametrize("scenario", GCTS)
def test_tables_9_to_11_and_figure_13_of_gcts(scenario):
    outputs, bids, payments = GCTS[scenario]
    result, edge = seams.clear(seams.cases.ieee14_9(scenario)), np.c_[[7, 10, 18, 20]]
    bought = 1 * (edge == result.bid.buy_bus.values) - (edge == result.bid.sell_bus.values)
    assert list(result.unit.sort_values("bus").p_mw) == approx(outputs, abs=0.05)
    assert np.allclose(result.bus.boundary_mw[edge[:, 0]], bought @ bids, atol=0.1)
    assert list(seams.settle(result).area.from_bids) == approx(payments, abs=0.1)
    assert list(seams.recover_prices(result).lmp) == approx(list(result.bus.lmp))


@pytest.mark.filterwarnings("ignore:The bids do not connect")
def test_recovery_picks_the_prices_of_table_3_of_gcts():
    result = seams.clear(seams.cases.four_bus(loop=True))
    assert list(seams.recover_prices(result).lmp) == approx([0, 1, 3, 2], abs=1e-8)


def test_figure_5_of_gcts():
    net = seams.cases.ieee14_9()
    views = [seams.boundary_equivalent(net, area) for area in (1, 2)]
    assert [len({*view.from_bus, *view.to_bus}) for view in views] == [16, 11]


def test_tables_1_to_3_of_ac_coordination():
    net = seams.cases.ieee118(dispatchable_loads=True)
    agreed = seams.coordinate(net, schedule={1: 0}, flow_limit="mw", curvature=0.1)
    assert (round(agreed.cost, 2), agreed.rounds) == (129144.87, 3)
    assert (len(seams.ties(net)), len(agreed.bus), len(net.line) + len(net.trafo)) == (10, 118, 186)
    assert agreed.area.capacity_mw.round().tolist() == [4102, 5864]
    assert agreed.area.capacity_mvar.tolist() == [4847, 6930]
    assert sorted(agreed.tie.limit.round()) == [180, *[200] * 7, 500, 500]

    gap = agreed.tie.lmp_difference.abs()
    assert not agreed.tie.shadow_price.any()
    assert (round(gap.min(), 2), round(gap.max(), 2)) == (4.44, 7.45)
    assert round(agreed.area.schedule_price[1], 3) == -6.687
