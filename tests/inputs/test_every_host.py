"""Awkward grids have the same right answer in each host, and by each method that applies."""

import copy

import numpy as np
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.grids import make_case, two_areas

METHODS = ["gcts", "jed", "cts", "to"]
UNITS = [(10, 0, 300, 10.0), (700, 0, 300, 30.0)]
BUSES = {10: (1, 0), 3: (2, 0), 700: (2, 100)}
CHAIN = [(10, 3, 0.1, 50), (3, 700, 0.1, 0)]

GRIDS = {
    # the case, its cost, and the price at bus 700
    "ids out of order, an area with no interior": ((BUSES, UNITS, CHAIN), 2000, 30),
    "no reactance": ((BUSES, UNITS, [CHAIN[0], (3, 700, 0, 0)]), 2000, 30),
    "negative reactance": ((BUSES, UNITS, [CHAIN[0], (3, 700, -0.02, 0)]), 2000, 30),
    "parallel ties": ((BUSES, UNITS, [*CHAIN, (3, 10, 0.1, 50)]), 1000, None),
    "an area in two pieces": (
        (BUSES | {700: (1, 100)}, UNITS, [(10, 3, 0.1, 0), (3, 700, 0.1, 0)]),
        1000,
        10,
    ),
    "a negative load": ((BUSES | {3: (2, -20)}, UNITS, CHAIN), 1400, 30),
    "negative prices": ((BUSES, [(10, 0, 300, -10.0), (700, 0, 300, -2.0)], CHAIN), -600, -2),
    "piecewise beside quadratic": (
        (
            BUSES,
            [(10, 0, 300, [(0, 0), (20, -100), (300, 2700)]), (700, 0, 300, (0.1, 20, 0))],
            CHAIN,
        ),
        200 + 1250,
        30,
    ),
    "a lossy DC line between islands": (
        (BUSES, UNITS, CHAIN[1:], [(10, 3, 0, 50, 1, 0.1)]),
        2180,
        30,
    ),
}


@pytest.fixture(params=["matpower", "pandapower", "pypsa"])
def in_host(request):
    if request.param == "matpower":
        return lambda case: case
    pytest.importorskip(request.param)
    return getattr(seams, f"to_{request.param}")


@pytest.mark.parametrize("name", GRIDS)
def test_awkward_grids(name, in_host):
    rows, cost, price = GRIDS[name]
    case = make_case(*rows)
    seams.create_boundary_bids(case)
    net = in_host(case)
    for method in METHODS:
        result = seams.clear(net, method)
        assert result.cost == approx(cost), method
        assert price is None or result.bus.lmp.rename(int)[700] == approx(price), method
        assert seams.settle(result).residual < 1e-6, method


@pytest.mark.parametrize(
    ("case", "price", "error", "wanted"),
    [
        (two_areas(local_mw=0), 0, seams.InfeasibleError, "50 MW short"),
        (two_areas(), -1, seams.InputError, "unbounded.*bid"),
        (make_case(BUSES, UNITS[:1], CHAIN[:1]), 0, seams.InfeasibleError, "700.* 100 MW short"),
    ],
    ids=["small tie", "paying circle", "cut off"],
)
def test_refusals(case, price, error, wanted, in_host):
    net = in_host(copy.deepcopy(case))
    seams.create_boundary_bids(net, price, np.inf)
    for method in "gcts", "cts":
        with pytest.raises(error, match=wanted):
            seams.clear(net, method)


def test_numbers_beyond_the_solver_fail_by_name():
    with pytest.raises(seams.SeamsError):
        seams.clear(make_case(BUSES, UNITS, CHAIN, [(10, 3, 0, 50, 0, -1e18)]), "jed")
