"""The transmission cases that come with pandapower, split in two."""

import warnings

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.csgraph import breadth_first_order

import pp_seams as seams
from pp_seams.hosts import host_of
from tests.support.data import data_file
from tests.support.each_host import ALL_CASES

pp = pytest.importorskip("pandapower")
SMALL = ["case5", "case24_ieee_rts", "case89pegase", "case300"]
ALL = """case4gs case5 case6ww case9 case11_iwamoto case14 case24_ieee_rts case30 case_ieee30 case39
case57 case89pegase case118 case145 case_illinois200 case300 case1354pegase case1888rte case2848rte
case2869pegase case3120sp case6470rte case6495rte case6515rte case9241pegase GBreducednetwork
GBnetwork iceland"""


def clears_in_two_halves(net):
    network = host_of(net).network()
    links = abs(network.incidence.T @ network.incidence)
    near = breadth_first_order(links, 0, directed=False)[0][: len(net.bus) // 2]
    net.bus["area"] = np.where(net.bus.index.isin(network.buses[near]), "near", "far")
    seams.create_boundary_bids(net)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The network has no costs")
        try:
            joint = seams.clear(net, "jed")
        except seams.InfeasibleError as error:
            print(error)
            with pytest.raises(pp.OPFNotConverged):
                pp.rundcopp(net)
            return
        result = seams.clear(net)
    assert result.cost == approx(joint.cost, rel=1e-7)
    assert np.isfinite(result.bus.lmp).all()
    assert seams.settle(result).residual < 0.005


@pytest.mark.parametrize("name", ALL.split() if ALL_CASES else SMALL)
def test_a_case_of_pandapower(name):
    clears_in_two_halves(getattr(pytest.importorskip("pandapower.networks"), name)())


def test_rts_gmlc_as_its_publishers_saved_it():
    clears_in_two_halves(seams.read(data_file("rts-gmlc/pandapower_net.json")))
