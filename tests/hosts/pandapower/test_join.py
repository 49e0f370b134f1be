import copy

import pytest
from pytest import approx

import pp_seams as seams
from tests.support.nets import assert_same_tables, every_element, pp, two_buses

TIE = {"from_area": "W", "from_bus": 0, "to_area": "E", "to_bus": 1, "x_pu": 0.1}


def test_each_net_keeps_its_own_dispatch_when_isolated():
    nets = {"W": two_buses(), "E": two_buses(tie_mw=20), "N": every_element(), "S": every_element()}
    before = copy.deepcopy(nets)
    ties = [TIE, TIE | {"to_area": "N", "to_bus": 21}, TIE | {"to_area": "S", "to_bus": 700}]
    joined = seams.join(nets, ties)
    for area, net in nets.items():
        assert_same_tables(net, before[area])
    alone = sum(seams.clear(net, "jed").cost for net in nets.values())
    assert seams.clear(joined, "isolated").cost == approx(alone)
    found = seams.ties(joined)
    assert set(found.from_area) == {"W"}
    assert sorted(joined.bus.source_bus[found.to_bus]) == [1, 21, 700]


def test_flags_that_only_one_net_has_keep_their_meaning():
    west, east = two_buses(), two_buses()
    west.line["watched"] = True
    del east.gen["controllable"], east.load["controllable"]
    assert seams.clear(seams.join({"W": west, "E": east}, [TIE]), "isolated").cost == approx(4000)


def test_a_tie_file_with_ohms_and_a_limit(tmp_path):
    path = tmp_path / "ties.csv"
    path.write_text("from_area,from_bus,to_area,to_bus,x_ohm,max_p_mw\nW,0,E,1,12.1,15\n")
    joined = seams.join({"W": two_buses(), "E": two_buses()}, path)
    assert seams.clear(joined, "jed").cost == approx(4000 - 15 * 20)
    assert joined.line.x_ohm_per_km.iloc[-1] == approx(12.1)
    pp.runpp(joined, numba=False)


@pytest.mark.parametrize(
    ("change", "wanted"),
    [
        ({"to_bus": 5}, "bus 5 of area E"),
        ({"to_area": "X"}, "names area X"),
        ({"to_area": "W"}, "must join two areas"),
        ({"x_pu": None}, "x_pu or x_ohm"),
        ({"max_p_mw": -1}, "positive max_p_mw"),
    ],
)
def test_bad_ties(change, wanted):
    with pytest.raises(seams.InputError, match=wanted):
        seams.join({"W": two_buses(), "E": two_buses()}, [TIE | change])


def test_a_limit_under_another_name_is_not_dropped_in_silence(tmp_path):
    (tmp_path / "t.csv").write_text("from_area,from_bus,to_area,to_bus,x_pu,Rating\nW,0,E,1,0.1,5")
    with pytest.warns(seams.SeamsWarning, match="ignores the ties' column Rating"):
        seams.join({"W": two_buses(), "E": two_buses()}, tmp_path / "t.csv")
