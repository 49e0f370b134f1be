"""A saved pandapower net names the modules of its objects, and pandapower would import them."""

import json
import sys

import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.nets import pp, two_buses

MODULE = """
from pandapower.control.basic_controller import Controller
class Own(Controller):
    pass
"""


@pytest.fixture
def net(tmp_path, monkeypatch):
    """A net with one of pandapower's controllers, and one from a module that is not loaded."""
    (tmp_path / "own_controller.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    net = two_buses()
    pp.control.ConstControl(net, "load", "p_mw", [0])
    __import__("own_controller").Own(net)
    del sys.modules["own_controller"]
    return net


@pytest.mark.parametrize("file", ["net.json", "net.xlsx"])
def test_a_foreign_object_is_left_out(tmp_path, net, file):
    (pp.to_json if file == "net.json" else pp.to_excel)(net, str(tmp_path / file))
    with pytest.warns(seams.SeamsWarning, match="without its objects of the class own_contr"):
        read = seams.read(tmp_path / file)
    assert "own_controller" not in sys.modules
    assert isinstance(read.controller.object[0], pp.control.ConstControl)
    assert seams.clear(read, "jed").cost == approx(50 * 10 + 50 * 30)


def test_a_table_is_not_fetched_from_another_file(tmp_path):
    saved = json.loads(pp.to_json(two_buses()))
    (tmp_path / "other.json").write_text(saved["_object"]["load"]["_object"])
    saved["_object"]["load"]["_object"] = str(tmp_path / "other.json")
    (tmp_path / "net.json").write_text(json.dumps(saved))
    with pytest.raises(seams.InputError, match="is not a pandapower net"):
        seams.read(tmp_path / "net.json")


def test_a_zone_called_na_survives_a_workbook(tmp_path):
    net = two_buses()
    net.bus["zone"] = ["NA", "EU"]
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    pd.testing.assert_series_equal(seams.read(tmp_path / "net.xlsx").bus.zone, net.bus.zone)
