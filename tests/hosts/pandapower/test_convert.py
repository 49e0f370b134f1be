import copy

import numpy as np
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.data import data_file, pglib
from tests.support.grids import make_case, random_case
from tests.support.nets import power_flow_at_dispatch, pp


def assert_same_clearing(case, net, method):
    ours, theirs = seams.clear(case, method), seams.clear(net, method)
    assert theirs.cost == approx(ours.cost, abs=1e-5)
    assert theirs.bus.lmp.to_dict() == approx(ours.bus.lmp.to_dict(), abs=1e-5)
    assert theirs.bus.area.equals(ours.bus.area)


@pytest.mark.parametrize("seed", range(3))
def test_random_cases_with_taps_and_shifts_on_either_side(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    case.bus["base_kv"] = rng.choice([0, 110.0, 380.0], len(case.bus))
    case.branch["tap"] = rng.choice([0, 0.95, 1.07], len(case.branch))
    case.bus["type"] = rng.choice([1, 2], len(case.bus))
    net = seams.to_pandapower(case)
    assert len(net.ext_grid) == 1
    assert_same_clearing(case, net, "gcts")
    flow = power_flow_at_dispatch(net)
    assert list(net.res_trafo.p_hv_mw) == approx(list(flow.res_trafo.p_hv_mw), abs=1e-7)


def test_a_dispatchable_load_and_a_dc_line_that_runs_backwards():
    gens = [(1, 0, 200, (0.1, 10, 3)), (2, -80, 0, [(-80, -2000), (-30, -1200), (0, 0)])]
    case = make_case({1: (1, 5), 2: (2, 5)}, gens, [], dclines=[(2, 1, -50, 50, 1.0, 0.0)])
    assert_same_clearing(case, seams.to_pandapower(case), "jed")


@pytest.mark.parametrize(
    "name", ["case24_ieee_rts", "case89_pegase", "case300_ieee", "case500_goc"]
)
def test_pglib_equals_rundcopp_and_rundcpp(name):
    case = pglib(name)
    net = seams.to_pandapower(case)
    theirs = copy.deepcopy(net)
    pp.rundcopp(theirs)
    assert_same_clearing(case, net, "jed")
    assert net.res_cost == approx(theirs.res_cost, rel=1e-8)
    assert list(net.res_bus.lam_p) == approx(list(theirs.res_bus.lam_p), abs=1e-3)
    flow = power_flow_at_dispatch(net)
    assert list(net.res_line.p_from_mw) == approx(list(flow.res_line.p_from_mw), abs=1e-6)


def test_rts_gmlc_keeps_its_constants_and_its_dc_line():
    case = seams.read(data_file("rts-gmlc/RTS_GMLC.m"))
    net = seams.to_pandapower(case)
    assert net.dcline[["from_bus", "to_bus"]].to_numpy().tolist() == [[113, 316]]
    assert_same_clearing(case, net, "jed")
