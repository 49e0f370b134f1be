"""Tap changers that pandapower misreads give the flows of the forms that it reads rightly."""

import copy

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.nets import add_unit, empty_net, pp


def side_by_side(**tap):
    """Two like three-winding transformers feed 100 MW. The first has the tap."""
    net = empty_net()
    pp.create_buses(net, 3, [110.0, 20.0, 10.0], min_vm_pu=0.8, max_vm_pu=1.2)
    for own in {"tap_side": "hv", "tap_neutral": 0} | tap, {}:
        lv = 2 if own else pp.create_bus(net, 10.0, min_vm_pu=0.8, max_vm_pu=1.2)
        ratings = [110, 20, 10, 100, 100, 100, 10, 10, 10, 0, 0, 0, 0, 0]
        pp.create_transformer3w_from_parameters(net, 0, 1, lv, *ratings, **own)
    add_unit(net, "ext_grid", 0, 10.0, 300)
    net.ext_grid["controllable"] = False
    pp.create_load(net, 1, 100.0)
    return net


def assert_flows_of(net, plain, warning):
    """In the DC and the AC model, with one warning each."""
    for ours, theirs in (seams.run_ac_opf, pp.runpp), (lambda n: seams.clear(n, "jed"), pp.rundcpp):
        with pytest.warns(seams.SeamsWarning, match=warning) as caught:
            ours(net)
        assert sum(item.category is seams.SeamsWarning for item in caught) == 1
        theirs(plain, numba=False, calculate_voltage_angles=True)
        for column in "p_hv_mw", "q_hv_mvar":
            assert list(net.res_trafo3w[column]) == approx(
                list(plain.res_trafo3w[column]), abs=1e-3
            )


@pytest.mark.parametrize(("side", "percent", "mw"), [("hv", 0.0, 32.55), ("mv", np.nan, 67.45)])
def test_an_ideal_shifter_at_the_star_point(side, percent, mw):
    tap = {"tap_changer_type": "Ideal", "tap_side": side, "tap_pos": 2, "tap_step_degree": 1.0}
    net = side_by_side(**tap, tap_step_percent=percent, tap_at_star_point=True)
    assert_flows_of(net, side_by_side(**tap), "trafo3w 0 has an ideal phase shifter")
    assert net.res_trafo3w.p_hv_mw[0] == approx(mw, abs=0.005)
    assert net.trafo3w.tap_at_star_point[0]


def test_a_ratio_at_the_star_point_without_an_angle():
    tap = {"tap_changer_type": "Ratio", "tap_pos": 4, "tap_step_percent": 2.5}
    net = side_by_side(**tap, tap_at_star_point=True)
    plain = side_by_side(**tap, tap_at_star_point=True, tap_step_degree=0.0)
    assert_flows_of(net, plain, "trafo3w 0 .* no tap_step_degree")
    assert abs(net.res_trafo3w.p_hv_mw[0] - 50) > 1
    net.trafo3w["tap_pos"] = 0.0
    assert "warning" not in set(seams.check(net, "jed").severity)


def test_transformers_that_share_a_characteristic_keep_their_own_steps():
    net = side_by_side()
    steps = {"id_characteristic": 0, "step": [0, 2], "voltage_ratio": 1.0, "angle_deg": [0.0, 2.0]}
    for side in "hv", "mv", "lv":
        steps |= {f"vk_{side}_percent": 10.0, f"vkr_{side}_percent": 0.0}
    net["trafo_characteristic_table"] = table = pd.DataFrame(steps)
    tabled = {"tap_dependency_table": True, "id_characteristic_table": 0, "tap_pos": [2.0, 0.0]}
    net.trafo3w = net.trafo3w.assign(tap_side="hv", tap_changer_type="Tabular", **tabled)
    plain = copy.deepcopy(net)
    plain.trafo3w["id_characteristic_table"] = [1, 0]
    plain["trafo_characteristic_table"] = table.assign(id_characteristic=[0, 1])
    assert_flows_of(net, plain, "trafo3w 0, 1 share a characteristic")
    assert net.res_trafo3w.p_hv_mw[0] == approx(32.55, abs=0.005)

    net.trafo3w.loc[0, "tap_pos"] = 1.0
    with pytest.raises(seams.InputError, match="trafo3w 0 has no row for its tap_pos"):
        seams.clear(net, "jed")
