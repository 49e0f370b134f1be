"""Awkward grids have the answer worked by hand, in each host and by each method.

The plain grid has a unit at 10 on bus 10 in area 1, and a tie of 50 MW to bus 3 in area 2. Behind
that, bus 700 has 100 MW of load and a unit at 30. The hosts are slow to build and linopy is slow to
solve, so they clear all the grids at once, as islands with areas of their own.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.each_host import HOSTS, METHODS, in_host, tried
from tests.support.grids import make_case

BUSES = {10: (1, 0), 3: (2, 0), 700: (2, 100)}
CHEAP, DEAR = (10, 0, 300, 10.0), (700, 0, 300, 30.0)
TIE, OPEN_TIE, LINE = (10, 3, 0.1, 50), (10, 3, 0.1, 0), (3, 700, 0.1, 0)
LOST_LOAD = 900
LOOP_MW = np.deg2rad(10) / 0.002
"""What a shift of 10° drives round two branches of 0.1 per unit."""
SHIFTED_MW = 2 * (120 - LOOP_MW)


class Answer(NamedTuple):
    cost: float
    price: float | None
    """At bus 700. With all of its load shed, it has no one price."""
    flows: list
    """By branch."""


class Awkward(NamedTuple):
    traded: Answer = Answer(2000, 30, [50, 50])
    isolated: Answer = Answer(3000, 30, [0, 0])
    by_proxy: Answer | None = None
    """Under CTS and TO, where they differ from `traded`."""
    buses: dict = BUSES
    gens: tuple = (CHEAP, DEAR)
    branches: tuple = (TIE, LINE)
    dclines: tuple = ()
    limit_mw: float | None = None
    bid_mw: float = np.inf

    def answer(self, method):
        if self.bid_mw < np.inf and method in ("jed", "to"):
            return GRIDS["load shed behind a small tie"].traded
        if method == "isolated":
            return self.isolated
        return (method in ("cts", "to") and self.by_proxy) or self.traded


def priced(cheap, dear, traded, isolated):
    """The plain grid with other costs. Each answer is a cost and a price."""
    gens = (*CHEAP[:3], cheap), (*DEAR[:3], dear)
    return Awkward(Answer(*traded, [50, 50]), Answer(*isolated, [0, 0]), gens=gens)


def triangle(gens, traded, isolated):
    """Area 2 is a ring of equal lines, in which line 3-700 carries 60 MW at most."""
    ring = OPEN_TIE, (3, 700, 0.1, 60), (3, 4, 0.1, 0), (4, 700, 0.1, 0)
    return Awkward(traded, isolated, buses=BUSES | {4: (2, 0)}, gens=gens, branches=ring)


GRIDS = {
    "ids out of order, and an area with no interior": Awkward(),
    "a phase shifter beside a line": Awkward(
        Answer(3000 - 20 * SHIFTED_MW, 30, [SHIFTED_MW, 120, SHIFTED_MW - 120]),
        Answer(3000, 30, [0, LOOP_MW, -LOOP_MW]),
        branches=(OPEN_TIE, (3, 700, 0.1, 120), (3, 700, 0.1, 0, 10)),
    ),
    "a phase shifter beside a tie": Awkward(
        Answer(3000 - 20 * SHIFTED_MW, 30, [120, SHIFTED_MW - 120, SHIFTED_MW]),
        Answer(3000, 30, [LOOP_MW, -LOOP_MW, 0]),
        Answer(1000, 10, [50 + LOOP_MW, 50 - LOOP_MW, 100]),
        branches=((10, 3, 0.1, 120), (10, 3, 0.1, 120, 10), LINE),
    ),
    "a vector group of 150°": Awkward(
        Answer(2000, 30, [37.5, 12.5, 50]),
        Answer(3000, 30, [0, 0, 0]),
        branches=((10, 3, 0.1, 37.5, 150), (10, 3, 0.3, 12.5, 150), LINE),
    ),
    "a line without reactance": Awkward(branches=(TIE, (3, 700, 0, 0))),
    "a tie without reactance": Awkward(branches=((10, 3, 0, 50), LINE)),
    "a negative reactance": Awkward(branches=(TIE, (3, 700, -0.02, 0))),
    "a negative reactance in a loop": Awkward(
        Answer(2200, 30, [40, 80, -40]),
        Answer(3000, 30, [0, 0, 0]),
        branches=(TIE, (3, 700, 0.1, 80), (3, 700, -0.2, 0)),
    ),
    "a DC line between islands": Awkward(
        Answer(2000, 30, [50]), Answer(3000, 30, [0]), branches=(LINE,), dclines=((10, 3, 0, 50),)
    ),
    "a lossy DC line between islands": Awkward(
        Answer(500 + 56 * 30, 30, [44]),
        Answer(101 * 30, 30, [-1]),
        branches=(LINE,),
        dclines=((10, 3, 0, 50, 1, 0.1),),
    ),
    "an area in two pieces": Awkward(
        Answer(500 + 70 * 30, 30, [50, 30]),
        Answer(500 + 50 * 30 + 20 * 40, 30, [50, 50]),
        # The proxies see one interface, and only its 20 MW of net exchange.
        Answer(1200, 10, [120, 100]),
        buses={10: (1, 0), 3: (2, 20), 700: (1, 100)},
        gens=(CHEAP, DEAR, (3, 0, 300, 40.0)),
    ),
    "parallel ties": Awkward(
        Answer(1500, 30, [50, -25, 75]),
        Answer(3000, 30, [0, 0, 0]),
        Answer(1200, 30, [60, -30, 90]),
        branches=(TIE, (3, 10, 0.2, 40), LINE),
    ),
    "opposite ties under one limit": Awkward(
        Answer(2400, 30, [15, -15, 30]),
        Answer(3000, 30, [0, 0, 0]),
        branches=(TIE, (3, 10, 0.1, 50), LINE),
        limit_mw=30,
    ),
    "a negative load": Awkward(
        Answer(1400, 30, [50, 70]), Answer(2400, 30, [0, 20]), buses=BUSES | {3: (2, -20)}
    ),
    "a fixed unit": Awkward(
        Answer(1400 + 1000, 30, [50, 70]),
        Answer(2400 + 1000, 30, [0, 20]),
        gens=(CHEAP, DEAR, (3, 20, 20, 50.0)),
    ),
    "a controllable load": Awkward(
        Answer(2000 - 20 * 15, 30, [50, 30]),
        Answer(3000 - 20 * 15, 30, [0, -20]),
        gens=(CHEAP, DEAR, (3, -20, 0, 45.0)),
    ),
    "load shed behind a small tie": Awkward(
        Answer(500 + 50 * LOST_LOAD, LOST_LOAD, [50, 50]),
        Answer(100 * LOST_LOAD, None, [0, 0]),
        gens=(CHEAP,),
    ),
    "load shed behind small bids": Awkward(
        Answer(200 + 80 * LOST_LOAD, LOST_LOAD, [20, 20]),
        Answer(100 * LOST_LOAD, None, [0, 0]),
        gens=(CHEAP,),
        bid_mw=20,
    ),
    "one segment": priced([(0, 7), (300, 3007)], 30.0, (2007, 30), (3007, 30)),
    "negative slopes": priced([(0, 0), (20, -100), (300, -380)], 30.0, (1370, 30), (3000, 30)),
    "piecewise beside quadratic": priced(
        [(0, 0), (20, -100), (300, 2700)], (0.1, 20, 0), (200 + 1250, 30), (3000, 40)
    ),
    # The two slopes are levelled to their mean.
    "slopes that dip by rounding": priced(
        [(0, 0), (25, 25 * 8.10352), (50, 25 * (8.10352 + 8.10345))],
        30.0,
        (50 * 8.103485 + 1500, 30),
        (3000, 30),
    ),
    "negative offers": priced(-10.0, -2.0, (-600, -2), (-200, -2)),
    "a price above every offer": triangle(
        (CHEAP, (4, 0, 300, 30.0)),
        Answer(800 + 600, 50, [80, 60, 20, 40]),
        Answer(3000, 30, [0, 100 / 3, -100 / 3, 200 / 3]),
    ),
}


def case_of(names):
    """The grids side by side. Each later one has its buses 1,000 and its areas 10 higher."""
    buses, gens, branches, dclines = {}, [], [], []
    for at, grid in enumerate(map(GRIDS.get, names)):
        up = 1000 * at
        buses |= {bus + up: (area + 10 * at, mw) for bus, (area, mw) in grid.buses.items()}
        gens += [(bus + up, *rest) for bus, *rest in grid.gens]
        for rows, own in (branches, grid.branches), (dclines, grid.dclines):
            rows += [(one + up, other + up, *rest) for one, other, *rest in own]
    case = make_case(buses, gens, branches, dclines)
    seams.create_boundary_bids(case)
    for at, grid in enumerate(map(GRIDS.get, names)):
        bids = case.interface_bid
        bids.loc[bids.buy_bus // 1000 == at, "max_p_mw"] = grid.bid_mw
        if grid.limit_mw:
            seams.create_interface_limit(case, 1 + 10 * at, 2 + 10 * at, grid.limit_mw, -5)
    return case


def assert_right(result, names, method):
    answers = [GRIDS[name].answer(method) for name in names]
    # The converters name a branch by its row in the case, but sort it into their own tables.
    rows = [int(str(id).split()[-1]) for _, id in result.branch.index]
    flows, prices = iter(result.branch.p_mw.set_axis(rows).sort_index()), result.bus.lmp.rename(int)
    for at, (name, answer) in enumerate(zip(names, answers, strict=True)):
        assert [next(flows) for _ in answer.flows] == approx(answer.flows, abs=1e-5), name
        assert answer.price is None or prices[700 + 1000 * at] == approx(answer.price), name
    assert np.isfinite(prices).all()
    assert result.cost == approx(sum(answer.cost for answer in answers), abs=1e-4)
    assert seams.settle(result).residual < 1e-4


@pytest.mark.parametrize("name", GRIDS)
def test_each_grid_by_itself(name):
    case = case_of([name])
    for method in METHODS:
        assert_right(seams.clear(case, method, value_of_lost_load=LOST_LOAD), [name], method)


@cache
def all_grids(host):
    return in_host(case_of(GRIDS), host)


@pytest.mark.parametrize(
    ("host", "method"), [(host, method) for host in HOSTS for method in tried(host, METHODS)]
)
def test_all_grids_in_each_host(host, method):
    result = seams.clear(all_grids(host), method, value_of_lost_load=LOST_LOAD)
    assert bool(result._solution.coupling) == (host == "linopy")
    assert_right(result, GRIDS, method)
    if method != "isolated":
        lossy = result.link.iloc[1]
        # PyPSA has no standing loss, so there it is a load.
        standing = 1 if host in ("matpower", "pandapower") else 0
        assert lossy.loss_mw == approx(5 + standing)
        assert lossy.rent == approx(45 * 30 - 50 * 10)
    if method in ("gcts", "jed"):
        # Both shifters push their loop flow through a line whose shadow price is 40. The rents
        # of the two equal vector groups cancel.
        shares = seams.settle(result).shares.query("kind == 'phase_shifter'")
        assert list(shares.rent).count(approx(40 * LOOP_MW)) == 2
        assert shares.rent.sum() == approx(2 * 40 * LOOP_MW)
