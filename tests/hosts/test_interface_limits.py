"""Each host checks its interface limits, and keeps them through saving and editing."""

import copy

import numpy as np
import pandas as pd
import pytest

import pp_seams as seams
from tests.support.grids import limited_square, make_case, square


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_p_mw": 5}, "needs from_area and to_area, or else branches"),
        ({"from_area": 1, "to_area": 2, "branches": {2: 1}, "max_p_mw": 5}, "or else branches"),
        ({"from_area": 1, "to_area": 9, "max_p_mw": 5}, "the areas are 1, 2"),
        ({"from_area": 1, "to_area": 1, "max_p_mw": 5}, "two different"),
        ({"from_area": 1, "to_area": 2}, "needs max_p_mw"),
        ({"from_area": 1, "to_area": 2, "max_p_mw": np.nan}, "needs max_p_mw"),
        ({"from_area": 1, "to_area": 2, "max_p_mw": -5}, "minimum not above"),
        ({"branches": [2], "max_p_mw": 5}, r"\+1 or -1"),
        ({"branches": {2: 0.5}, "max_p_mw": 5}, "The sign of 2"),
        ({"branches": {99: 1}, "max_p_mw": 5}, "no branch 99"),
        ({"branches": {1: 1}, "max_p_mw": 5}, "More than one branch"),
        ({"branches": {2: 1, ("branch", "2"): 1}, "max_p_mw": 5}, "branch 2 twice"),
    ],
)
def test_bad_limits_change_nothing(arguments, message):
    case = square(dclines=[(1, 4, 0, 15)])
    with pytest.raises(seams.InputError, match=message):
        seams.create_interface_limit(case, **arguments)
    assert seams.interface_limits(case).empty


def test_areas_that_are_not_neighbours():
    case = square()
    seams.set_areas(case, {1: "a", 2: "b", 3: "b", 4: "c"})
    with pytest.raises(seams.InputError, match="No tie or DC link joins area a to area c"):
        seams.create_interface_limit(case, "a", "c", 5)


def assert_same_limits(net, case):
    result, expected = seams.clear(net), seams.clear(case)
    assert result.cost == pytest.approx(expected.cost)
    pd.testing.assert_frame_equal(result.limit, expected.limit, atol=1e-6)
    pd.testing.assert_frame_equal(
        *(seams.interface_limits(each).drop(columns="branches") for each in (net, case))
    )


@pytest.mark.parametrize(
    ("areas", "suffix"), [((1, 2), "json"), ((1, 2), "xlsx"), (("NA", "01"), "xlsx")]
)
def test_pandapower_keeps_limits(areas, suffix, tmp_path):
    pandapower = pytest.importorskip("pandapower")
    case, path = limited_square(areas), tmp_path / f"net.{suffix}"
    net = seams.to_pandapower(case)
    assert_same_limits(net, case)
    assert net.res_interface_limit.p_mw.tolist() == pytest.approx([90, 20])
    (pandapower.to_json if suffix == "json" else pandapower.to_excel)(net, str(path))
    again = seams.read(path)
    assert_same_limits(again, case)
    assert seams.interface_limits(again).branches[1] == {
        ("line", 2): 1,
        ("trafo", 3): -1,
        ("dcline", 1): 1,
    }
    assert seams.create_interface_limit(again, *areas, 500) == 2


@pytest.mark.parametrize("areas", [(1, 2), ("NA", "01")])
def test_pypsa_keeps_limits(areas, tmp_path):
    pytest.importorskip("pypsa")
    case = limited_square(areas)
    n = seams.to_pypsa(case)
    n.export_to_netcdf(tmp_path / "n.nc")
    n.export_to_csv_folder(tmp_path / "csv")
    twin = n.copy()
    for again in seams.read(tmp_path / "n.nc"), seams.read(tmp_path / "csv"), twin:
        assert_same_limits(again, case)
    seams.create_interface_limit(twin, branches={"branch 1": 1}, max_p_mw=1)
    assert (len(seams.interface_limits(twin)), len(seams.interface_limits(n))) == (3, 2)
    n.remove("Line", "branch 2")
    with pytest.raises(seams.InputError, match="Line branch 2, which no longer exists"):
        seams.clear(n, "jed")


def test_renumbered_and_missing_branches_are_detected():
    case = limited_square()
    case.branch.index = case.branch.index[::-1]
    with pytest.raises(seams.InputError, match=r"counts branch 2.*renumbered"):
        seams.clear(case)

    pandapower = pytest.importorskip("pandapower")
    twins = make_case({1: (1, 0), 2: (2, 9)}, [(1, 0, 99, 1.0)], [(1, 2, 0.1, 0), (1, 2, 0.3, 0)])
    net = seams.to_pandapower(twins)
    seams.create_interface_limit(net, branches={("line", 1): 1}, max_p_mw=50)
    swapped, dropped = copy.deepcopy(net), copy.deepcopy(net)
    pandapower.toolbox.create_continuous_elements_index(swapped)
    pandapower.toolbox.drop_lines(dropped, [1])
    for changed, message in (swapped, "renumbered"), (dropped, "no longer exists"):
        with pytest.raises(seams.InputError, match=message):
            seams.clear(changed, "jed")
    relined = copy.deepcopy(net)
    pandapower.toolbox.reindex_elements(relined, "line", [0, 1])
    with pytest.raises(seams.InputError, match="renumbered"):
        seams.clear(relined, "jed")
