import itertools
import logging
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.copies import built_once
from tests.support.data import data_file
from tests.support.each_host import on_linopy_route
from tests.support.grids import random_case

pypsa = pytest.importorskip("pypsa")
logging.getLogger("pypsa").setLevel(logging.ERROR)
logging.getLogger("linopy").setLevel(logging.ERROR)

QUIET = {"include_objective_constant": False, "output_flag": False}


@built_once
def two_buses(load=(40.0, 100.0), tie_mw=50.0, areas=("A", "B")):
    """A unit at 10 in the west, and the load and a unit at 30 in the east. Weights are 1 and 3."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=len(load), freq="h"))
    n.snapshot_weightings.iloc[1, :] = 3.0
    n.add("Bus", ["west", "east"], v_nom=380.0)
    n.add("Line", "tie", bus0="west", bus1="east", x=10.0, r=1.0, s_nom=tie_mw)
    n.add("Generator", ["cheap", "dear"], bus=["west", "east"], p_nom=200.0, marginal_cost=[10, 30])
    n.add("Load", "town", bus="east", p_set=pd.Series(load, n.snapshots))
    seams.set_areas(n, dict(zip(["west", "east"], areas, strict=True)))
    seams.create_interface_bid(n, "west", "east", 3.0, np.inf, name="eastward")
    return n


ROUTES = pytest.mark.parametrize("route", [lambda n: n, on_linopy_route], ids=["fast", "linopy"])


@ROUTES
def test_prices_are_per_mwh_and_money_is_weighted_once(route, capfd):
    n = route(two_buses())
    result = seams.clear(n)
    assert capfd.readouterr().out == "", "the solver must print nothing"
    assert bool(result._solution.coupling) == (route is on_linopy_route)
    assert n.buses_t.marginal_price[["west", "east"]].to_numpy() == approx(
        np.array([[10, 13], [10, 30]])
    )
    assert (result.cost, result.bid_cost) == approx((520 + 3 * 2150, 120 + 3 * 150))
    assert result.congestion_rent == approx(3 * 850)
    assert result.bus.lmp["east"] == approx((13 + 3 * 30) / 4)
    assert list(n.lines_t.p0["tie"]) == approx([40, 50])
    assert list(n.lines_t.mu_upper["tie"]) == approx([0, -3 * 17])
    assert n.statistics.opex().sum() == approx(result.generation_cost)
    assert n.objective == approx(result.cost)
    assert result.at(n.snapshots[1]).cost == approx(3 * 2150)


@ROUTES
def test_every_input_can_vary(route):
    n = route(two_buses(load=(100.0, 100.0, 100.0)))
    n.lines_t.s_max_pu["tie"] = [0.5, 1.0, 1.0]
    n.generators_t.marginal_cost["dear"] = [30.0, 40.0, 50.0]
    n.generators_t.p_max_pu["cheap"] = [1.0, 0.1, 1.0]
    n.links.loc["eastward", ["p_nom", "marginal_cost"]] = 100.0, 0.0
    n.links_t.marginal_cost["eastward"] = [1.0, 2.0, 4.0]
    n.links_t.p_max_pu["eastward"] = [1.0, 1.0, 0.3]
    result = seams.clear(n)
    assert list(result.series("bid", "p_mw")["eastward"]) == approx([25, 20, 30])
    assert result.cost == approx(
        (25 * 11 + 75 * 30) + 3 * (20 * 12 + 80 * 40) + (30 * 14 + 70 * 50)
    )
    assert seams.settle(result).bid.margin["eastward"] == approx(30 * 36)


@pytest.mark.parametrize("seed", [0, 1], ids=["linear", "quadratic"])
def test_one_grid_in_three_hosts_and_by_both_routes(seed):
    case = random_case(seed)
    case.branch.loc[2, "shift_degree"] = 0.4
    nets = [seams.to_pypsa(case), on_linopy_route(seams.to_pypsa(case))]
    if find_spec("pandapower"):
        nets += [seams.to_pandapower(case), seams.to_pypsa(seams.to_pandapower(case))]
    for method, options in ("gcts", {}), ("jed", {"schedule": {1: 5.0}}):
        wanted = seams.clear(case, method, **options)
        for net in nets:
            result = seams.clear(net, method, **options)
            assert result.cost == approx(wanted.cost, abs=1e-4)
            assert list(result.bus.lmp) == approx(list(wanted.bus.lmp), abs=1e-4)
            assert list(result.bid.p_mw) == approx(list(wanted.bid.p_mw), abs=1e-3)
            assert seams.settle(result).residual < 1e-3


def test_types_taps_dc_lines_and_links_as_pypsa_has_them():
    n = two_buses(tie_mw=30.0)
    n.add("Bus", ["low", "dc1", "dc2"], v_nom=[220.0, 200.0, 200.0], carrier=["AC", "DC", "DC"])
    n.add(
        "Line",
        "typed",
        bus0="west",
        bus1="east",
        type="Al/St 240/40 4-bundle 380.0",
        length=90,
        s_nom=99,
    )
    n.add("Line", "off", bus0="west", bus1="east", x=1.0, s_nom=99, active=False)
    n.add("Line", ["d1", "d2"], bus0="dc1", bus1="dc2", r=[1.0, 3.0], s_nom=9.0)
    n.add("Transformer", "t1", bus0="west", bus1="low", type="160 MVA 380/110 kV", tap_position=3)
    n.add("Transformer", "t2", bus0="east", bus1="low", x=0.2, s_nom=90.0, tap_ratio=1.05)
    n.add(
        "Link",
        ["in", "out"],
        bus0=["west", "dc2"],
        bus1=["dc1", "east"],
        p_nom=20.0,
        efficiency=0.9,
        marginal_cost=0.5,
    )
    n.add("Generator", "pump", bus="east", sign=-1.0, p_nom=9.0, marginal_cost=-50.0)
    n.add("Generator", "must", bus="low", p_nom=9.0, p_set=4.0, marginal_cost=70.0)
    seams.set_areas(n, {"A": ["west", "low", "dc1", "dc2"], "B": ["east"]})
    theirs, before = n.copy(), n.copy()
    theirs.remove("Line", "off")
    theirs.optimize(**QUIET)
    assert seams.clear(on_linopy_route(n.copy()), "jed").cost == approx(theirs.objective)
    assert seams.clear(n, "jed").cost == approx(theirs.objective)
    for table, attribute in (
        ("buses_t", "marginal_price"),
        ("lines_t", "p0"),
        ("transformers_t", "p1"),
        ("links_t", "p1"),
        ("generators_t", "p"),
        ("loads_t", "p"),
    ):
        wanted = getattr(theirs, table)[attribute].fillna(0)
        assert getattr(n, table)[attribute][wanted.columns].to_numpy() == approx(wanted.to_numpy())
    assert n.lines.drop(columns="s_nom_opt").equals(before.lines.drop(columns="s_nom_opt"))


@ROUTES
def test_a_phase_shifter_follows_lpf(route):
    n = route(two_buses(tie_mw=5000.0))
    n.add("Transformer", "shifter", bus0="west", bus1="east", x=1.0, s_nom=5000.0, phase_shift=10.0)
    result = seams.clear(n)
    n.generators_t.p_set = n.generators_t.p.copy()
    n.lpf()
    assert list(result.series("branch", "p_mw")["Line", "tie"]) == approx(list(n.lines_t.p0["tie"]))


@pytest.mark.usefixtures("each_route")
def test_storage_moves_energy_through_the_tie_when_it_has_room():
    n = two_buses(load=(20.0, 100.0))
    n.snapshot_weightings.iloc[:, :] = 1.0
    n.add("StorageUnit", "battery", bus="east", p_nom=10.0, marginal_cost=1.0)
    result = seams.clear(n)
    assert list(n.storage_units_t.state_of_charge["battery"]) == approx([10, 0])
    assert result.cost == approx(80 * 13 + 40 * 30 + 10)
    assert result.at(n.snapshots[0]).cost == approx(30 * 13)
    with pytest.raises(seams.InputError, match="storage"):
        seams.recover_prices(result)


@pytest.mark.usefixtures("each_route")
def test_commitment_is_fixed_for_prices():
    n = two_buses()
    columns = ["committable", "p_min_pu", "start_up_cost", "up_time_before"]
    n.generators.loc["dear", columns] = True, 0.3, 500.0, 0
    result = seams.clear(n)
    assert list(n.generators_t.status["dear"]) == approx([0, 1])
    assert list(n.buses_t.marginal_price["east"]) == approx([13, 13])
    assert result.cost == approx(520 + 3 * (40 * 13 + 60 * 30) + 500)


def test_a_tie_is_built_until_its_rent_pays_for_it():
    n = two_buses()
    n.lines.loc["tie", ["s_nom_extendable", "capital_cost"]] = True, 12.0
    result = seams.clear(n)
    assert n.lines.s_nom_opt["tie"] == result.branch.limit_mw.iloc[0] == approx(100)
    assert (result.capital_cost, result.congestion_rent) == approx((1200, 1200))
    assert n.statistics.capex().sum() == approx(1200)


def test_an_energy_limit_and_a_varying_efficiency_are_not_ignored():
    n = two_buses()
    n.generators.loc["cheap", "e_sum_max"] = 10.0
    assert seams.clear(n).cost == approx(340 * 30 - 10 * 17)
    n = two_buses(tie_mw=0.0)
    n.add(
        "Link",
        "dc",
        bus0="west",
        bus1="east",
        p_nom=500.0,
        efficiency=pd.Series([0.5, 0.8], n.snapshots),
    )
    assert seams.clear(n).cost == approx(800 + 3 * 1250)


@ROUTES
def test_shedding(route):
    n = route(two_buses(load=(40.0, 300.0)))
    result = seams.clear(n, value_of_lost_load=900)
    assert result.shedding_cost == approx(3 * 50 * 900)
    assert list(n.loads_t.p["town"]) == approx([40, 250])
    assert list(n.generators.index) == list(n.generators_t.p) == ["cheap", "dear"]


def test_an_infeasible_hour_is_left_empty_on_the_fast_path():
    n = two_buses(load=(40.0, 300.0))
    with pytest.warns(seams.SeamsWarning, match="01:00:00.*Line tie .* is 50 MW short"):
        assert seams.clear(n).cost == approx(520)
    assert list(n.buses_t.marginal_price["east"]) == approx([13, np.nan], nan_ok=True)


def test_an_infeasible_coupled_model_names_its_cause_and_changes_nothing():
    n = on_linopy_route(two_buses(load=(40.0, 300.0)))
    before = n.copy()
    with pytest.raises(seams.InfeasibleError, match=r"01:00:00.*Line tie .* is 50 MW short"):
        seams.clear(n)
    assert n.equals(before)


@pytest.mark.usefixtures("each_route")
def test_ramps_that_cannot_follow_the_load_are_named():
    n = two_buses(load=(0.0, 100.0))
    n.generators["ramp_limit_up"] = 0.1
    with pytest.raises(seams.InfeasibleError, match=r"ramp limits: in 2030.* 60 MW"):
        seams.clear(n)


def test_the_rows_serve_the_users_own_optimize():
    n = two_buses()
    n.optimize(n.snapshots[:1], extra_functionality=seams.add_gcts_constraints, **QUIET)
    assert list(n.buses_t.marginal_price.loc[n.snapshots[0], ["west", "east"]]) == approx([10, 13])
    assert n.model.variables["interface_bid"].solution.item() == approx(40)
    assert seams.clear(on_linopy_route(n)).cost == approx(6970)


@pytest.mark.parametrize(
    ("form", "areas"),
    [*itertools.product(["n.nc", "folder"], [(1, 2), ("1", "NA")]), ("copy", (1, 2))],
)
def test_areas_and_bids_survive(tmp_path, areas, form):
    n = two_buses(areas=areas)
    seams.create_boundary_bids(n, 2.0, 10.0)
    if form != "copy":
        (n.export_to_netcdf if form == "n.nc" else n.export_to_csv_folder)(tmp_path / form)
    loaded = n.copy() if form == "copy" else seams.read(tmp_path / form)
    assert seams.interface_bids(loaded).to_dict() == seams.interface_bids(n).to_dict()
    assert list(seams.boundary_buses(loaded).area[["west", "east"]]) == list(areas)
    assert seams.clear(loaded).cost == approx(6970 - 40)


@pytest.mark.parametrize(
    ("edit", "wanted"),
    [
        (
            lambda n: n.add("Link", "chp", bus0="west", bus1="east", bus2="west", delay=1),
            "Link chp has a delay",
        ),
        (
            lambda n: n.add("Line", "lost", bus0="west", bus1="north", x=1),
            "Line lost is at bus north",
        ),
        (lambda n: setattr(n.loads_t.p_set, "town", "high"), "p_set for Load cannot be read"),
        (lambda n: setattr(n.loads, "sign", "x"), "sign of Load town is not a number"),
        (lambda n: n.loads_t.p_set.insert(0, "ghost", 1.0), "Load ghost"),
        (lambda n: seams.create_interface_bid(n, "east", "west", 0, 1, "eastward"), "is taken"),
    ],
)
def test_refusals(edit, wanted):
    n = two_buses()
    with pytest.raises(seams.InputError, match=wanted):  # noqa: PT012
        edit(n)
        seams.clear(n)


@pytest.mark.parametrize(
    ("file", "cost", "priced_hours"),
    [("ac-dc-meshed.nc", 18_441_021.48, 10), ("scigrid-de.nc", 6_684_817.32, 2)],
)
def test_pypsas_examples(file, cost, priced_hours):
    n = seams.read(data_file(f"pypsa/{file}"))
    seams.set_areas(
        n, "country" if "country" in n.buses else (n.buses.y > 51).map({True: "N", False: "S"})
    )
    bids = seams.create_boundary_bids(n)
    free = seams.clear(n)
    assert free.cost == approx(cost, abs=0.01)
    if priced_hours < len(n.snapshots):  # priced bids make a large grid five times slower
        n.set_snapshots(n.snapshots[:priced_hours])
        free = seams.clear(n)
    n.links.loc[bids, "marginal_cost"] = 0.5
    priced = seams.clear(n)
    assert priced.cost > free.cost + 1
    assert seams.settle(priced).residual < 1e-3
    assert priced.series("bus", "lmp").to_numpy() == approx(n.buses_t.marginal_price.to_numpy())


@pytest.mark.parametrize(
    ("component", "cost"), [("Line", (40 + 3 * 100) * 30), ("Transformer", 400 + 3 * (500 + 1500))]
)
def test_a_branch_of_no_size_gives_pypsa_s_cost_and_a_warning(component, cost):
    """Beside the tie, such a line stops all flow. Such a transformer has an infinite reactance."""
    n = two_buses()
    n.add(component, "planned", bus0="west", bus1="east", x=10.0, s_nom=0.0)
    for one in n, on_linopy_route(n.copy()):
        with pytest.warns(seams.SeamsWarning, match=f"{component} planned has .* active=False"):
            assert seams.clear(one, "jed").cost == approx(cost)
        assert one.components[component].static.active["planned"]
    n.optimize(**QUIET)
    assert n.objective == approx(cost)
    n.components[component].static.loc["planned", "active"] = False
    assert seams.clear(n, "jed").cost == approx(400 + 3 * (500 + 1500))
