"""PowSyBl reads the same files by other code, and solves its own DC power flow."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from tests.support.data import data_file
from tests.support.formats import at_its_dispatch, quietly_read

powsybl = pytest.importorskip("pypowsybl")
UCTE = ["simple-eu", "NETWORK_LOOP_FLOW_WITH_COUNTRIES"]
CGMES = [
    "microgrid_t2_hvdc", "microgrid_v3", "microgrid_v3_be_alone", "minigrid_node_breaker",
    "smallgrid_hvdc",
]  # fmt: skip
FILES = [
    *(f"{name}.raw" for name in ("IEEE_24_bus", "IEEE_24_bus_rev35", "IEEE300Bus")),
    *(f"{name}.uct" for name in UCTE),
    *(f"cgmes/{name}.zip" for name in CGMES),
]


def solved(network):
    """It with a DC power flow, whose imbalance is shared out and written to the set points."""
    every = powsybl.loadflow.ComponentMode.ALL_CONNECTED
    options = powsybl.loadflow.Parameters(component_mode=every, hvdc_ac_emulation=False)
    powsybl.loadflow.run_dc(network, options)
    output = network.get_generators().p.dropna()
    network.update_generators(id=output.index, target_p=-output)
    return network


def flows(network):
    return pd.concat([network.get_lines().p1, network.get_2_windings_transformers().p1])


def flows_with_ties(network):
    """By our ids. A tie's flow is at its first half, and a lone half's at its inland end."""
    three = network.get_3_windings_transformers()
    legs = [three[f"p{side}"].add_suffix(f"-w{side}") for side in (1, 2, 3)]
    every = pd.concat([flows(network), network.get_boundary_lines().p, *legs])
    return every.rename(str.strip).fillna(0.0)


def ratings(network):
    """The lowest permanent limit of each branch, winding and half of a tie, in MVA."""
    limit = network.get_loading_limits(show_inactive_sets=True).reset_index()
    limit = limit[(limit.acceptable_duration == -1) & (limit.element_type != "TIE_LINE")]
    levels = {"NONE": network.get_boundary_lines().voltage_level_id}
    branches = pd.concat([network.get_branches(), network.get_3_windings_transformers()])
    for at, side in enumerate(["ONE", "TWO", "THREE"], 1):
        levels[side] = branches[f"voltage_level{at}_id"]
    level = [levels[side][id] for id, side in zip(limit.element_id, limit.side, strict=True)]
    kv = network.get_voltage_levels().nominal_v[level].set_axis(limit.index)
    mva = limit.value * (kv * 3**0.5 / 1000).where(limit.type == "CURRENT", 1.0)
    assert mva.notna().all()
    leg = limit.side.map({"ONE": "-w1", "TWO": "-w2", "THREE": "-w3"})
    leg = leg.where(limit.element_type == "THREE_WINDINGS_TRANSFORMER", "")
    return mva.groupby(limit.element_id.str.strip() + leg).min()


@pytest.mark.filterwarnings("ignore:.*static var compensators")
@pytest.mark.parametrize("name", FILES)
def test_load_generation_ratings_and_flows_of_public_files(name):
    """PowSyBl builds its own buses and ties here. docs/validation.md lists the differences."""
    path = data_file(f"formats/{name}")
    case = quietly_read(path)
    network = powsybl.network.load(path, {"iidm.import.cgmes.cgm-with-subnetworks": "false"})
    halves = network.get_boundary_lines()
    load = network.get_loads().query("connected").p0.sum()
    load += halves.query("connected and not paired").p0.sum()
    units = network.get_generators(attributes=["target_p", "connected"]).query("connected")
    assert case.bus.load_mw[case.bus.type != 4].sum() == approx(load)
    assert case.gen.p_mw[case.gen.status > 0].sum() == approx(units.target_p.sum())

    parts = case.branch.index.to_series().str.split(" + ", regex=False).explode()
    limits = ratings(network)
    if "microgrid" in name:  # amperes hold at the 220 kV X-node too, and PowSyBl has no bus there
        limits[halves.index[halves.name.isin(["BE-Line_1", "BE-Line_7"])]] *= 220 / 225
    rated = parts.map(limits).groupby(level=0).min().fillna(0.0)
    assert case.branch.rate_a_mva.to_dict() == approx(rated.to_dict())

    case.bus["shunt_mw"] = 0.0  # which PowSyBl's DC power flow leaves out
    if name.endswith(".raw"):
        powsybl.loadflow.run_dc(network, powsybl.loadflow.Parameters(distributed_slack=False))
    else:
        solved(network)
    if name == "IEEE300Bus.raw":  # PowSyBl takes a negative SETVL at the rectifier
        assert case.dcline[["p_from_mw", "p_to_mw"]].iloc[0].tolist() == approx([100.293006, 100])
        sent, drawn = network.get_lcc_converter_stations().p
        case.dcline[["min_p_mw", "max_p_mw", "loss_mw"]] = sent, sent, sent + drawn
    if "t2_hvdc" in name:  # PowSyBl drops the DC line that has a smoothing reactor
        assert network.get_hvdc_lines().target_p.tolist() == [150]
        case.dcline.loc[case.dcline.p_from_mw == 100, "status"] = 0
    if name.startswith("cgmes"):
        case.gen["p_mw"] = network.get_generators(attributes=["target_p"]).target_p
        case.bus["type"] = case.bus.type.replace(3, 2).mask(
            case.bus.index == case.gen.bus.iloc[0], 3
        )
    ours, theirs = at_its_dispatch(case).branch.p_mw["branch"], flows_with_ties(network)
    first_halves = parts.groupby(level=0).first()[ours.index]
    theirs = first_halves.map(theirs)
    # PowSyBl's flow on a half runs from its inland end, whichever end the file names first.
    lone = ours.index.isin(halves.index)
    assert ours.mask(lone, ours.abs()).to_dict() == approx(
        theirs.mask(lone, theirs.abs()).to_dict(), abs=0.01 if name.startswith("cgmes") else 1e-6
    )


@pytest.mark.parametrize("name", UCTE)
def test_loop_flows(name):
    case = quietly_read(data_file(f"formats/{name}.uct"))
    result = at_its_dispatch(case)
    theirs = pd.read_csv(data_file(f"formats/{name}.decomposition.csv"), index_col="branch_id")
    theirs = theirs.rename(columns=lambda column: column.removeprefix("loop_flow_from_").upper())
    flow = result.branch.p_mw["branch"]
    parts = [seams.loop_flows(result, by_area=by, imports="generation") for by in (False, True)]
    ours = pd.concat(parts, axis=1).loc["branch"].mul(np.sign(flow), axis=0).loc[theirs.index]
    assert ours.phase_shifter_mw.to_numpy() == approx(theirs.PST_FLOW, abs=1e-6)

    # PowSyBl takes the net positions from an AC power flow. The difference moves between the parts.
    ties = theirs[theirs.COUNTRY1 != theirs.COUNTRY2]
    ac = ((ties.AC_REFERENCE_FLOW1 - ties.AC_REFERENCE_FLOW2) / 2).fillna(ties.DC_REFERENCE_FLOW)
    more = ac - ties.DC_REFERENCE_FLOW
    position = (
        more.groupby(ties.COUNTRY1).sum().sub(more.groupby(ties.COUNTRY2).sum(), fill_value=0)
    )
    network, units = result._solution.grid.network, result.unit
    share = units.p_mw / units.p_mw.groupby(units.area).transform("sum")
    own = theirs.COUNTRY1.where(theirs.COUNTRY1 == theirs.COUNTRY2)
    exchange, internal = ours.exchange_mw.copy(), ours.internal_mw.copy()
    for area, mw in position.items():
        at = (mw * share * (units.area == area)).groupby(units.bus).sum()
        at = at.reindex(network.buses, fill_value=0.0)
        slack = case.gen.groupby("bus").size()  # PowSyBl shares it by size, and all are alike
        at[slack.index] -= mw * slack / slack.sum()
        moved = pd.Series(network.shift_factors.flows(at.to_numpy()[None])[0], flow.index)
        moved = (moved * np.sign(flow))[theirs.index]
        exchange += moved
        internal -= moved.where(own == area, 0)
        loop = ours[area] - moved.mask(own == area, 0)
        assert loop.to_numpy() == approx(theirs[area], abs=1e-4)
    assert exchange.to_numpy() == approx(theirs.COMMERCIAL_FLOW, abs=1e-4)
    assert internal.to_numpy() == approx(theirs.INTERNAL_FLOW, abs=1e-4)
    assert ours.exchange_mw.to_numpy() == approx(theirs.COMMERCIAL_FLOW, abs=0.21)


@pytest.mark.filterwarnings("ignore:.*static var compensators")
@pytest.mark.parametrize("grid", ["micro", "four_substations_node_breaker_network", "ieee14"])
def test_flows_and_ratings_of_cgmes_models(grid, tmp_path):
    """Between them they have boundary nodes, three windings, tap tables, switches and HVDC."""
    if grid == "micro":
        network = powsybl.network.create_micro_grid_be_network()
        network.merge([powsybl.network.create_micro_grid_nl_network()])
    else:
        network = getattr(powsybl.network, f"create_{grid}")()
    options = {"iidm.export.cgmes.cim-version": "100", "iidm.export.cgmes.profiles": "EQ,TP,SSH"}
    solved(network).save(tmp_path / "grid.zip", "CGMES", options)
    case = quietly_read(tmp_path / "grid.zip")
    limits = network.get_loading_limits().reset_index().query("acceptable_duration == -1")
    for id, sides in limits[limits.element_id.isin(flows(network).index)].groupby("element_id"):
        ends = network.get_branches().loc[id, ["voltage_level1_id", "voltage_level2_id"]]
        kv = dict(zip(["ONE", "TWO"], network.get_voltage_levels().nominal_v[ends], strict=True))
        mva = sides.value * sides.side.map(kv) * 3**0.5 / 1000
        assert case.branch.rate_a_mva[id] == approx(mva.min())
    case.bus["shunt_mw"] = 0.0  # which PowSyBl's DC power flow leaves out
    if "GTH1" in case.gen.index:  # in a second island
        case.bus.loc[case.gen.bus["GTH1"], "type"] = 3
    ours, theirs = at_its_dispatch(case).branch.p_mw["branch"], flows(network)
    assert ours[theirs.index].to_dict() == approx(theirs.to_dict(), abs=0.01)
    ties = ours[seams.ties(case).index.get_level_values("id")]
    theirs = network.get_branches().p1[network.get_tie_lines().index]
    assert sorted(ties.abs()) == approx(sorted(theirs.abs()), abs=0.01)
