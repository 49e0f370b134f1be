"""Outages in each host, and on PyPSA's own model."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.each_host import in_host
from tests.support.grids import linear_case, random_loads
from tests.support.nets import add_line, add_unit, empty_net

SECURE = {"contingencies": "n-1", "emergency_rating": 1.1, "overload_price": 300.0}


@pytest.mark.filterwarnings("ignore:.*proxy:pp_seams.SeamsWarning")
@pytest.mark.parametrize("method", ["gcts", "to"])
@pytest.mark.parametrize("host", ["pandapower", "pypsa", "linopy"])
def test_every_host_gives_the_same_secure_market(host, method):
    case = linear_case(4)
    expected = seams.clear(case, method, **SECURE)
    ends = expected.interface[["from_proxy", "to_proxy"]]
    proxies = dict(zip(ends.index, map(tuple, ends.to_numpy()), strict=True)) or None
    result = seams.clear(in_host(case, host), method, proxy_buses=proxies, **SECURE)
    assert result.cost == approx(expected.cost)
    assert result.contingency.rent.sum() > 1
    assert result.outage.skipped.sum() == expected.outage.skipped.sum()
    assert seams.settle(result).residual < 1e-5


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_storage_and_windows_agree_with_the_secure_opf_of_pypsa(tmp_path, request):
    pytest.importorskip("pypsa")
    pytest.importorskip("pyarrow")
    case = linear_case(4)
    case.branch["shift_degree"] = 0.0
    case.branch["rate_a_mva"] = case.branch.rate_a_mva.replace(0, 900)
    n = seams.to_pypsa(case, profiles=random_loads(case, 4))
    alone = seams.clear(n.copy(), "jed", contingencies="n-1")
    rolled = seams.clear(
        n.copy(), "jed", contingencies="n-1", solver_name="highs", window=2, store=tmp_path
    )
    assert seams.open_store(tmp_path).cost == approx(alone.cost)
    assert rolled.contingency.rent.sum() == approx(alone.contingency.rent.sum())

    n.add("StorageUnit", "pump", bus=alone.bus.lmp.idxmax(), p_nom=20.0, max_hours=2)
    n.storage_units["state_of_charge_initial"] = 30.0
    result = seams.clear(n.copy(), "jed", contingencies="n-1")
    assert result.cost < alone.cost - 1
    request.getfixturevalue("linopy_route")
    by_linopy = seams.clear(n.copy(), "jed", contingencies="n-1")
    n.remove("Link", n.links.index)
    n.optimize.optimize_security_constrained(
        branch_outages=[name.split(" ", 1)[1] for name in result.outage.query("not skipped").index]
    )
    assert [result.cost, by_linopy.cost] == approx([n.objective] * 2)


def test_a_coupled_network_that_is_insecure_or_extendable_says_so():
    pytest.importorskip("pypsa")
    n = in_host(linear_case(4), "linopy")
    n.generators["p_min_pu"] = 0.1
    with pytest.raises(seams.InfeasibleError, match=r"short after the outage of .*overload_pr"):
        seams.clear(n, "jed", contingencies="n-1", emergency_rating=0.01)
    n.lines.loc[n.lines.index[0], "s_nom_extendable"] = True
    with pytest.raises(seams.InputError, match="extendable, so it has no emergency rating"):
        seams.clear(n, "jed", contingencies="n-1")


def test_a_three_winding_transformer_and_a_double_line_go_out_whole():
    pp = pytest.importorskip("pandapower")
    net = empty_net()
    hv, mv, lv = (pp.create_bus(net, kv) for kv in (110.0, 20.0, 10.0))
    pp.create_transformer3w(net, hv, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_transformer(net, hv, mv, "25 MVA 110/20 kV", max_loading_percent=100)
    pp.create_transformer(net, hv, lv, "40 MVA 110/10 kV", max_loading_percent=100)
    net.trafo["shift_degree"] = 0.0
    add_unit(net, "ext_grid", hv, 10.0, 200)
    add_unit(net, "sgen", mv, 30.0, 200)
    pp.create_loads(net, [mv, lv], [40.0, 5.0])
    far = pp.create_bus(net, 110.0)
    add_line(net, hv, far, 1.0)
    net.line["parallel"] = 2
    result = seams.clear(net, "jed", contingencies="n-1")
    assert result.outage.skipped.to_dict() == {
        "line 0": True,
        "trafo 0": False,
        "trafo 1": False,
        "trafo3w 0": False,
    }
    assert list(result.contingency.index) == ["trafo 0 after trafo3w 0"]
    assert result.cost == approx(30 * 10 + 15 * 30)
    named = seams.clear(net, "jed", contingencies=[("trafo3w", 0)])
    pd.testing.assert_frame_equal(named.contingency, result.contingency)

    net.trafo3w["in_service"] = False
    net.sgen["p_mw"] = net.res_sgen.p_mw
    pp.rundcpp(net)
    assert net.res_trafo.p_hv_mw[0] == approx(result.contingency.p_mw.iloc[0])
    with pytest.warns(seams.SeamsWarning, match="Every outage is skipped"):
        result = seams.clear(net, "jed", contingencies=[("trafo3w", 0)])
    assert np.all(result.outage.reason == "takes out no branch that is in service")
