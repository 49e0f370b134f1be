"""The values of Liu, Guo, Liu and Sun, with the corrections that docs/validation.md lists."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import pp_seams as seams
from pp_seams.cases.catalogue import SHIPPED
from tests.support.data import data_file

pp = pytest.importorskip("pandapower")

SCENARIOS = {
    # cost, bid cost, rent, ties, LMP at 7, 10, 18 and 20, area 1's surplus, bid revenue
    "S0": (1809.000, 0, 0, 164.050, 150.950, 3, 3, 3, 3, 0, 0),
    "S1": (1840.500, 31.500, 0, 164.050, 150.950, 3, 3, 3.1, 3.1, 0, 31.500),
    "S2": (3044.189, 0, 45.408, 88.702, 5, 2.804, 0.289, 5.401, 8, 0, 45.408),
    "S3": (3071.238, 27.049, 46.165, 88.702, 5, 2.817, 0.261, 5.557, 8, 0, 73.214),
    "S4": (2871.549, 0, 69.404, 100.801, 41.712, 1.363, 9.751, 4.680, 8, 100.578, -31.174),
    "S5": (2893.716, 22.168, 71.139, 100.801, 41.712, 1.298, 9.895, 4.797, 8, 103.092, -9.786),
}


def by_ends(result):
    return result.branch.set_index(["from_bus", "to_bus"]).sort_index()


def test_four_buses_radial():
    result = seams.clear(seams.cases.four_bus(loop=False))
    books = seams.settle(result)
    assert list(result.unit.p_mw) == approx([40, 50])
    assert list(result.bus.lmp) == approx([1, 1, 2, 2])
    assert result.congestion_rent == approx(10)
    assert list(books.bid.rent_covered) == approx([10])
    cash = books.area[["from_loads", "to_generators", "from_bids", "surplus"]].to_numpy()
    assert cash == approx(np.array([[30, 40, 10, 0], [120, 100, -20, 0]]))


def test_four_buses_in_a_loop():
    with pytest.warns(seams.SeamsWarning, match="do not connect"):
        result = seams.clear(seams.cases.four_bus(loop=True))
    ties = result.branch[result.branch.tie]
    assert list(result.unit.p_mw) == approx([70, 20])
    assert list(result.bid.p_mw) == approx([0, 40])
    assert list(ties.p_mw) == approx([10, 30])
    assert list(ties.shadow_price) == approx([4, 0])
    assert list(result.bus.lmp[[2, 4]]) == approx([1, 2])
    assert result.congestion_rent == approx(40)
    assert list(seams.settle(result).bid.rent_covered) == approx([0, 40])


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_ieee14_9(scenario):
    result = seams.clear(seams.cases.ieee14_9(scenario))
    books = seams.settle(result)
    found = [
        *(result.cost, result.bid_cost, result.congestion_rent),
        *by_ends(result).p_mw[[(7, 18), (10, 20)]],
        *result.bus.lmp[[7, 10, 18, 20]],
        *(books.area.surplus[1], books.bid.revenue.sum()),
    ]
    assert found == approx(SCENARIOS[scenario], abs=5.01e-4)


def published_file():
    case = seams.read(data_file("case14_9_5.m"))
    seams.set_areas(case, {1: range(1, 15), 2: range(15, 24), 3: range(24, 29)})
    seams.create_boundary_bids(case, 0.1)
    return case


@pytest.mark.parametrize(
    "build",
    [
        seams.cases.ieee14_9_5,
        lambda: seams.read(SHIPPED),
        published_file,
        lambda: seams.to_pandapower(published_file()),
    ],
    ids=["joined", "shipped", "published", "converted"],
)
def test_ieee14_9_5(build):
    net = build()
    result = seams.clear(net)
    books = seams.settle(result)
    found = [
        *(seams.clear(net, "jed").cost, result.cost, result.bid_cost, result.congestion_rent),
        *(*books.area.surplus, books.bid.revenue.sum()),
        *by_ends(result).shadow_price[[(1, 2), (10, 20)]],
    ]
    wanted = [24865.176, 24912.504, 47.328, 613.754, 370.988, 0, 0, 290.095, 82.564, 40.187]
    assert found == approx(wanted, abs=5.01e-4)


def test_the_shipped_file_is_what_its_script_writes():
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "write_builtin_case.py"))
    assert SHIPPED.read_text() == script["case_text"]()


@pytest.mark.parametrize("scenario", ["S4", "S5"])
@pytest.mark.parametrize("area", [1, 2])
def test_theorem_4(scenario, area):
    """A bid's price in an area's own dispatch, less its congestion term, is the boundary LMP.

    The area's own problem holds the boundary angles where the bids put them. Its duals are not
    unique, so the test shows that they include those which the theorem implies: its optimum
    equals the dual bound that follows from the cleared prices.
    """
    net = seams.cases.ieee14_9(scenario)
    result = seams.clear(net)
    bus, branch, bid = result.bus, result.branch, result.bid
    pp.rundcpp(net)
    at = {id: position for position, id in enumerate(bus.index)}
    unit_vector = np.eye(len(bus))
    ends = unit_vector[branch.from_bus.map(at)] - unit_vector[branch.to_bus.map(at)]
    flow = ends / net._ppc["branch"][:, [3]].real
    nodal = ends.T @ flow
    to_angles = np.linalg.pinv(nodal)
    bought = (unit_vector[bid.buy_bus.map(at)] - unit_vector[bid.sell_bus.map(at)]).T

    mine, edge = (bus.area == area).to_numpy(), bus.index.isin([7, 10, 18, 20])
    units = result.unit[result.unit.area == area]
    price = net.poly_cost.set_index(["et", "element"]).cp1_eur_per_mw[units.index].to_numpy()
    most = np.array([net[table].max_p_mw[id] for table, id in units.index])
    load = net.load.groupby("bus").p_mw.sum().reindex(bus.index, fill_value=0).to_numpy()
    own = (branch.from_bus.map(bus.area) == area) & ~branch.tie
    limited = (own & np.isfinite(branch.limit_mw)).to_numpy()
    rating, no_output = branch.limit_mw[limited], np.zeros((limited.sum(), len(units)))

    def own_cost(cleared):
        bounds = np.tile([-np.inf, np.inf], (len(bus), 1))
        bounds[edge] = (to_angles @ bought @ cleared)[edge, None]
        answer = linprog(
            np.r_[price, np.zeros(len(bus))],
            np.block([[no_output, flow[limited]], [no_output, -flow[limited]]]),
            np.r_[rating, rating],
            np.c_[unit_vector[units.bus.map(at)].T, -nodal][mine],
            load[mine],
            np.r_[np.c_[0 * most, most], bounds],
        )
        return answer.fun if answer.status == 0 else np.inf

    multiplier = (branch.shadow_price * np.sign(branch.p_mw) * own).to_numpy()
    congestion = multiplier @ flow @ to_angles @ bought
    implied = (bus.lmp * mine).to_numpy() @ bought + congestion

    cleared = bid.p_mw.to_numpy()
    base = own_cost(cleared)
    assert base == approx(price @ units.p_mw, abs=1e-6)
    moves = [*np.eye(len(bid)), *-np.eye(len(bid)), *np.random.default_rng(0).normal(size=(40, 8))]
    slopes = pd.Series([(own_cost(cleared + 0.01 * move) - base) / 0.01 for move in moves])
    assert np.isfinite(slopes).sum() >= 5
    assert (slopes >= np.array(moves) @ implied - 1e-5).all()
