"""The quick solve of coupled snapshots, against the solve of the whole model."""

import numpy as np
import pytest
from pytest import approx

import pp_seams as seams
from pp_seams.solver import linopy_solver
from tests.hosts.pypsa.test_adapter import pypsa
from tests.support.copies import built_once


@built_once
def ladder(shift=0.0):
    """Two areas of twelve buses, and an island behind a link. Lines are tight, and costs differ."""
    rng, n = np.random.default_rng(5), pypsa.Network()
    n.set_snapshots(range(3))
    buses = [f"b{at}" for at in range(25)]
    n.add("Bus", buses, v_nom=380.0)
    pairs = [(a, a + 2) for a in range(22)] + [(a, a + 1) for a in range(0, 22, 2)]
    one, other = ([buses[at] for at in end] for end in zip(*pairs, strict=True))
    sizes = {"x": rng.uniform(5, 30, 33), "s_nom": rng.uniform(20, 60, 33)}
    n.add("Line", [f"l{at}" for at in range(33)], bus0=one, bus1=other, **sizes)
    n.add("Transformer", "t", bus0="b22", bus1="b23", x=0.01, s_nom=80.0, phase_shift=shift)
    n.add("Transformer", "typed", bus0="b20", bus1="b23", type="160 MVA 380/110 kV")
    n.add("Link", "dc", bus0="b3", bus1="b24", p_nom=15.0, efficiency=0.95)
    n.add("Generator", buses, bus=buses, p_nom=120.0, marginal_cost=rng.uniform(5, 90, 25))
    n.add("Load", buses, bus=buses, p_set=rng.uniform(5, 70, (3, 25)))
    n.add("StorageUnit", "battery", bus="b7", p_nom=25.0, efficiency_store=0.9)
    seams.set_areas(n, {"A": buses[:12], "B": buses[12:]})
    seams.create_boundary_bids(n, price=2.0)
    seams.create_interface_limit(n, from_area="A", to_area="B", min_p_mw=-20.0, max_p_mw=20.0)
    return n


OUTAGES = [("Line", f"l{at}") for at in range(4)]


def with_stages_and_scenarios():
    """A line comes in the second period. One scenario has more load, and a derated line."""
    n = ladder(1.0)
    n.remove("StorageUnit", "battery")
    n.lines.loc["l3", "build_year"] = 2040
    n.set_investment_periods([2030, 2040])
    n.set_scenarios({"wet": 0.25, "dry": 0.75})
    n.lines.loc[("dry", "l5"), "s_max_pu"] = 0.5
    n.loads_t.p_set["dry", "b8"] *= 1.5
    return n


@pytest.mark.parametrize(
    ("network", "terms"),
    [
        (ladder, {"method": "cts", "contingencies": OUTAGES, "value_of_lost_load": 500.0}),
        (with_stages_and_scenarios, {"value_of_lost_load": 60.0}),
    ],
    ids=["outages", "stages"],
)
def test_it_equals_the_whole_model(network, terms, monkeypatch):
    whole = seams.clear(theirs := network(), **terms, solver_options={"solver": "simplex"})
    monkeypatch.setattr(linopy_solver, "_solve", lambda *_: pytest.fail("It fell back."))
    quick = seams.clear(ours := network(), **terms)
    assert ours.transformers.s_nom_opt.tolist() == theirs.transformers.s_nom_opt.tolist()
    assert (quick.branch.shadow_price > 0).sum() + len(quick.contingency) > 3
    assert quick.cost == approx(whole.cost, rel=1e-9)
    assert quick.series("bus", "lmp").to_numpy() == approx(whole.series("bus", "lmp").to_numpy())


def test_without_an_answer_the_cause_is_named():
    n = ladder()
    n.generators.loc["b24", "p_nom"] = 0.0
    with pytest.raises(seams.InfeasibleError, match="b24"):
        seams.clear(n, "jed")
