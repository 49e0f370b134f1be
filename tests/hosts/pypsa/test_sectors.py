"""Sector coupling: electricity has seams, and the books hold every carrier."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.hosts.pypsa.test_adapter import QUIET, two_buses
from tests.support.copies import built_once


@built_once
def coupled(chp=True):
    """The west sells hydrogen by pipeline. The east has a CHP plant on the west's gas."""
    n = two_buses()
    n.add("Bus", ["h2 west", "h2 east"], carrier="H2")
    n.add("Bus", ["gas", "heat", "tank"], carrier=["gas", "heat", "water"])
    n.add("Link", "electrolysis", bus0="west", bus1="h2 west", p_nom=90.0, efficiency=0.5)
    n.add("Link", "pipeline", bus0="h2 west", bus1="h2 east", p_nom=10.0)
    n.add("Link", "east electrolysis", bus0="east", bus1="h2 east", p_nom=90.0, efficiency=0.5)
    n.add("Link", "pump", bus0="east", bus1="heat", p_nom=50.0, efficiency=3.0)
    n.add("Link", "charger", bus0="heat", bus1="tank", p_nom=5.0)
    more = {"bus2": "heat", "efficiency2": pd.Series([0.3, 0.45], n.snapshots)} if chp else {}
    n.add("Link", "plant", bus0="gas", bus1="east", p_nom=20.0, efficiency=0.4, **more)
    n.add("Generator", "well", bus="gas", p_nom=99.0, marginal_cost=8.0)
    n.add("Load", ["steel", "homes", "baths"], bus=["h2 east", "heat", "tank"], p_set=[15, 28, 2])
    seams.set_areas(n, {"west": "A", "east": "B", "gas": "A"})
    return n


@pytest.fixture(scope="module")
def cleared():
    return seams.clear(n := coupled(), "jed"), n


def test_it_equals_optimize(cleared):
    (result, n), theirs = cleared, coupled()
    theirs.remove("Link", "eastward")
    theirs.optimize(**QUIET)
    assert result.cost == approx(theirs.objective)
    for table, attribute in ("buses_t", "marginal_price"), ("links_t", "p2"), ("links_t", "p1"):
        expected = getattr(theirs, table)[attribute]
        ours = getattr(n, table)[attribute][expected.columns]
        assert ours.to_numpy() == approx(expected.to_numpy(), abs=1e-6)
    assert n.statistics.energy_balance().groupby("bus_carrier").sum().abs().max() < 1e-4


def test_areas_count_electricity_only(cleared):
    result, n = cleared
    assert n.buses.area[["h2 west", "h2 east", "heat", "tank"]].tolist() == ["A", "B", "B", "B"]
    pump = (30 - 20 * (0.3 + 3 * 0.45) / 4) / 3
    assert result.area.load_mw.tolist() == approx([20, 85 + 10 + pump])
    assert result.area.export_mw.tolist() == approx([50, -50])
    assert result.area.generation_mw.tolist() == approx([70, 45 + pump])
    assert result.bus.carrier["east"] == "electricity"
    area_b = next(line for line in str(result).splitlines() if line.strip().startswith("B "))
    assert area_b.split()[-2:] == ["30.00", "30.00"]


def test_a_mean_price_counts_electricity_only():
    """Area A has no load of electricity at all, and area C has only gas."""
    n = two_buses()
    n.add("Bus", ["gas", "field"], carrier="gas")
    n.add("Generator", "well", bus="field", p_nom=99.0, marginal_cost=8.0)
    n.add("Link", "pipeline", bus0="field", bus1="gas", p_nom=99.0)
    n.add("Load", "stoves", bus="gas", p_set=20.0)
    seams.set_areas(n, {"west": "A", "east": "B", "gas": "A", "field": "C"})
    result = seams.clear(n, "jed")
    assert result.area.price.tolist() == approx([10, (10 + 3 * 30) / 4, np.nan], nan_ok=True)
    assert result.bus.energy_price[["gas", "field"]].tolist() == approx([8, 8])
    assert result.bus.seam_price.tolist() == approx([0] * 4)
    right = pd.DataFrame({"source": ["A"], "sink": "B", "mw": 1.0})
    assert seams.settle_rights(result, right).payout == approx(3 * (30 - 10))
    with pytest.raises(seams.InputError, match="C has no price"):
        seams.settle_rights(result, right.assign(source="C"))


def test_the_books_close_over_all_carriers(cleared):
    result, _ = cleared
    assert seams.settle(result).residual < 1e-6
    area = seams.welfare(result).area
    # The plant earns 0.4 × 30 + 10 for each MWh of heat, less 8. The tie and the pipeline are full.
    assert area.producer_surplus.tolist() == approx([0, 20 * (4 * 4 + 10 * (0.3 + 3 * 0.45))])
    assert area.congestion_income.tolist() == approx([4 * (50 * 20 + 10 * 40) / 2] * 2)
    assert seams.rent_by_cause(result).rent.sum() == approx(result.congestion_rent)


def test_gcts_with_a_third_port():
    result = seams.clear(coupled())
    assert result.bid_cost == approx(3 * 50 * 4)
    assert seams.settle(result).residual < 1e-6


def test_isolation_and_limits_leave_pipelines_free():
    n = coupled(chp=False)
    seams.create_interface_limit(n, from_area="A", to_area="B", max_p_mw=30.0)
    for method, tie_mw in ("isolated", 0), ("jed", 30):
        result = seams.clear(n, method)
        assert result.link.p_mw["pipeline"] == approx(10)
        assert result.branch.p_mw.item() == approx(tie_mw)


def test_the_area_that_burns_more_gas_pays_for_it():
    n, actual = coupled(chp=False), coupled(chp=False)
    n.links.loc["plant", "p_max_pu"] = 0.0
    change = seams.welfare(seams.redispatch(seams.clear(n, "jed"), actual)).area.redispatch_cost
    assert change.tolist() == approx([0, 4 * 20 * (8 - 0.4 * 30)])


def test_a_bus_that_serves_two_areas_needs_its_own():
    n = coupled(chp=False)
    n.add("Link", "west plant", bus0="gas", bus1="west", p_nom=20.0, efficiency=0.4)
    with pytest.raises(seams.InputError, match="Bus gas has no area"):
        seams.set_areas(n, {"west": "A", "east": "B"})
    seams.set_areas(n, {"west": "A", "east": "B", "gas": "EU"})
    study = seams.run_study(n, ["isolated", "to", "gcts"])
    change = seams.welfare(study.results["isolated"], against=study.reference)
    assert change.area.net_cost.sum() == approx(study.table.seam_cost["isolated"])
    assert not study.reference.area.loc["EU"].any()


def test_what_cannot_hold_other_carriers_says_so(cleared):
    result, n = cleared
    for call in seams.allocate_surplus, seams.allocate_costs:
        with pytest.raises(seams.InputError, match="Link plant has more than two buses"):
            call(result)
    with pytest.raises(seams.InputError, match="Link plant has more than two buses"):
        seams.allocate_costs(n)
    with pytest.warns(seams.SeamsWarning, match="counts Link electrolysis"):
        seams.allocate_surplus(seams.clear(coupled(chp=False), "jed"))


@pytest.mark.parametrize("method", ["ntc", "flow_based"])
def test_zonal_designs_hold_links_with_several_buses(method):
    """With one electric bus a zone and the whole tie for trade, they are joint dispatch."""
    design = seams.Ntc(share=1) if method == "ntc" else seams.FlowBased(frm=0)
    zonal, joint = seams.clear(coupled(), design), seams.clear(coupled(), "jed")
    assert zonal.cost == approx(joint.cost)
    assert seams.settle(zonal).residual < 1e-6


def test_plots_show_electricity(cleared, tmp_path):
    pytest.importorskip("plotly")
    result, _ = cleared
    curves = seams.plot.price_duration(result).data
    assert sorted(set(np.round(curves[1].y, 6))) == [30]
    assert "h2 east" in seams.report(result, path=tmp_path / "page.html").read_text()
