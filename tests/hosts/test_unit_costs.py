"""A table of unit costs, in each host."""

import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.each_host import in_host
from tests.support.grids import make_case

each_host = pytest.mark.parametrize("host", ["matpower", "pandapower", "pypsa"])


def case_with(*costs):
    """Two generators, a load that can take 30 MW more, and a unit that cannot move."""
    ranges = [(1, 0, 200), (2, 0, 200), (2, -30, 0), (2, 5, 5)]
    gens = [(*unit, cost) for unit, cost in zip(ranges, costs, strict=True)]
    return make_case({1: (1, 0), 2: (2, 105)}, gens, [(1, 2, 0.1, 70)])


def without_costs(host):
    net = in_host(case_with(0.0, 0.0, 0.0, 0.0), host)
    if host != "pypsa":
        table = "gencost" if host == "matpower" else "poly_cost"
        setattr(net, table, getattr(net, table)[:0])
    with pytest.warns(seams.SeamsWarning, match="prices mean nothing. .*set_costs.* or --costs"):
        units = seams.clear(net, "jed").unit.index
    return net, sorted(units, key=lambda unit: str(unit[1])[-1])


@each_host
def test_a_network_without_costs_gets_them(host):
    net, units = without_costs(host)
    table = pd.DataFrame({"unit": units[:3], "price": [10, 30, 35], "quadratic": [None, 0.05, 0]})
    with pytest.raises(seams.InputError, match=r"the table gives none for \w+ (gen )?2\. Give"):
        seams.set_costs(net, table.drop(1))
    seams.set_costs(net, table)
    # The second unit's marginal cost meets the load's bid of 35 at 50 MW.
    assert seams.clear(net, "jed").cost == approx(700 + 30 * 50 + 0.05 * 50**2 - 35 * 20)


@each_host
def test_other_units_keep_their_costs(host):
    first = [(0, 0), (200, 2000)] if host != "pypsa" else 10.0
    net = in_host(case_with(first, 30.0, 0.0, 0.0), host)
    if host == "pypsa":
        net.generators_t.marginal_cost["gen 1"] = 10.0
    seams.set_costs(net, {"gen 1" if host == "pypsa" else 1: 20.0})
    assert seams.clear(net, "jed").cost == approx(70 * 20 + 30 * 30)


@pytest.mark.parametrize(
    "text",
    [
        "Costs for 2027\n\nUnit;Price;Constant\nDoel;12,50 €;7\ngen 2;30;\n",
        "element,id,price,constant\ngen,1,12.5,7\ngen,2.0,30,0\n",
    ],
)
def test_a_file_as_people_save_it(text, tmp_path):
    case = case_with(1.0, 1.0, 0.0, 0.0)
    case.gen["name"] = ["Doel", "Tihange", None, None]
    (tmp_path / "costs.csv").write_text(text, "utf-8")
    seams.set_costs(case, tmp_path / "costs.csv")
    assert seams.clear(case, "jed").cost == approx(70 * 12.5 + 7 + 30 * 30)


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ({1: 5, 9: 5}, "name unit 9, which does not exist. Choose from gen 1"),
        ({1: 5, "gen 1": 6}, "cost of gen 1 is given more than once"),
        ({1: "dear"}, "cost of gen 1 is not a finite number"),
        (pd.DataFrame({"price": [5], "quadratic": [-1]}, [2]), "cost of gen 2 is not convex"),
        (pd.DataFrame({"price": [5], "quadratc": [1]}, [2]), "column quadratc is not read"),
        ([5, 6], "hold no price"),
    ],
)
def test_a_refused_table_changes_nothing(costs, message):
    case = case_with(1.0, 2.0, 0.0, 0.0)
    before = case.gencost.copy()
    with pytest.raises((seams.InputError, seams.SeamsWarning), match=message):
        seams.set_costs(case, costs)
    assert case.gencost.equals(before)


def test_pypsa_has_no_place_for_a_constant():
    n = in_host(case_with(1.0, 2.0, 0.0, 0.0), "pypsa")
    with pytest.raises(seams.InputError, match="no constant cost for Generator gen 1"):
        seams.set_costs(n, pd.DataFrame({"price": 5, "constant": 1}, ["gen 1"]))
    assert n.generators.marginal_cost["gen 1"] == 1
