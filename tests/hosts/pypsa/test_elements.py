"""What only a PyPSA network can state has PyPSA's meaning, by each method.

The grid has a unit at 10 behind a tie of 50 MW. On the other side, a unit at 30 sets the price.
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.copies import built_once
from tests.support.each_host import METHODS, assert_costs, on_linopy_route, tried


@built_once
def pypsa_units():
    n = pytest.importorskip("pypsa").Network()
    n.add("Bus", ["west", "east"], v_nom=380.0)
    n.add("Line", ["tie", "off"], bus0="west", bus1="east", x=10.0, s_nom=50, active=[True, False])
    n.add("Generator", ["cheap", "dear"], bus=["west", "east"], p_nom=200.0, marginal_cost=[10, 30])
    n.add("Generator", "off", bus="east", p_nom=200.0, active=False)
    n.add("Generator", "fixed", bus="east", p_nom=9.0, p_set=6.0, marginal_cost=70.0)
    n.add("Generator", "pump", bus="east", sign=-1.0, p_nom=20.0, marginal_cost=-45.0)
    n.add("Load", ["town", "roof", "off"], bus="east", p_set=[100, -3, 9], active=[1, 1, 0])
    seams.set_areas(n, {"west": "A", "east": "B"})
    seams.create_boundary_bids(n)
    return n, 30 * (100 - 6 + 20 - 3) + 70 * 6 - 45 * 20


def test_the_units_of_pypsa():
    n, alone = pypsa_units()
    assert_costs(n, alone - 50 * 20, alone)


def with_untyped_flags(n, written):
    for name in "Line", "Generator", "Load", "StorageUnit":
        table = n.components[name].static
        for flag in table.select_dtypes(bool):
            values = [written(value, flag == "active") for value in table[flag]]
            table[flag] = pd.Series(values, table.index, object)
    return n


@pytest.mark.parametrize(
    "written",
    [
        lambda value, default: None if value == default else value,
        lambda value, default: np.nan if value == default else value,
        lambda value, default: str(value),
    ],
    ids=["None", "NaN", "text"],
)
def test_the_flags_of_pypsa(written):
    n, alone = pypsa_units()
    result = seams.clear(with_untyped_flags(n, written))
    assert not result._solution.coupling
    assert result.cost == approx(alone - 50 * 20)
    assert result.bus.lmp.to_dict() == approx({"west": 10, "east": 30})


def test_storage_and_missing_flags_on_the_linopy_route():
    n, alone = pypsa_units()
    n.add("StorageUnit", "lake", bus="east", p_nom=10.0, state_of_charge_initial=8.0)
    with_untyped_flags(on_linopy_route(n), lambda value, usual: np.nan if value == usual else value)
    assert_costs(n, alone - 8 * 30 - 50 * 20, alone - 8 * 30, tried("linopy", METHODS))
