"""What a case can hold besides MATPOWER's usual tables, and what it can lack."""

import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.grids import make_case, two_areas


def with_switch(closed=1, rating=0.0):
    case = two_areas(tie_mw=70)
    case.switch = pd.DataFrame([[1, 2, closed, rating, 1]], [7], case.switch.columns)
    return case


@pytest.mark.parametrize(
    ("closed", "rating", "cost"), [(1, 0, 1000), (0, 0, 1600), (1, 40, 40 * 10 + 60 * 30)]
)
def test_a_closed_switch_takes_all_the_flow_of_the_line_beside_it(closed, rating, cost):
    case = with_switch(closed, rating)
    result = seams.clear(case, "jed")
    assert result.cost == approx(cost)
    assert (("switch", 7) in result.branch.index) == bool(closed)
    if not rating:
        pytest.importorskip("pandapower")
        assert seams.clear(seams.to_pandapower(case), "jed").cost == approx(cost)


def test_a_switch_carries_what_balances_a_solved_case():
    case = with_switch()
    case.gen["p_mw"] = [100.0, 0.0]
    assert seams.allocate_costs(case, 10.0).tie.p_mw.to_dict() == approx(
        {("branch", 1): 0, ("switch", 7): 100}
    )


def test_a_star_point_is_no_bus_to_the_user():
    windings = [(1, 9, 0.1, 0), (2, 9, 0.1, 60), (3, 9, 0.1, 0)]
    gens = [(1, 0, 200, 10.0), (2, 0, 200, 30.0)]
    case = make_case({1: (1, 0), 2: (1, 100), 3: (1, 0), 9: (1, 0)}, gens, windings)
    case.bus["star"] = case.bus.index == 9
    seams.set_areas(case, {1: "a", 2: "b", 3: "b"})
    assert seams.boundary_buses(case).index.tolist() == [1, 2, 3]
    seams.create_boundary_bids(case)
    result = seams.clear(case)
    assert result.bus.lmp.to_dict() == approx({1: 10, 2: 30, 3: 10})
    assert result.branch.tie.tolist() == [True, False, False]


def test_without_costs_every_unit_costs_one():
    case = two_areas(tie_mw=70)
    case.gencost = case.gencost[:0]
    with pytest.warns(seams.SeamsWarning, match="prices mean nothing. .*set_costs"):
        assert seams.clear(case, "jed").cost == approx(100)


def test_a_second_reference_is_freed_with_a_warning():
    case = two_areas(tie_mw=70)
    case.bus["type"] = 3
    with pytest.warns(seams.SeamsWarning, match="Bus 1, 2 are angle references in one island"):
        assert seams.clear(case, "jed").cost == approx(1600)


def test_check_lists_what_was_not_read():
    case = two_areas()
    case.unread = ("storage (mpc.storage)",)
    first = seams.check(case, "jed").iloc[0]
    assert (first.severity, "storage (mpc.storage)" in first.problem) == ("warning", True)
