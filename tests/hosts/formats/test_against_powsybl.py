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


@pytest.mark.parametrize("name", ["IEEE_24_bus", "IEEE_24_bus_rev35", "IEEE300Bus"])
def test_flows_of_raw_files(name):
    path = data_file(f"formats/{name}.raw")
    case, network = quietly_read(path), powsybl.network.load(path)
    powsybl.loadflow.run_dc(network, powsybl.loadflow.Parameters(distributed_slack=False))
    if name == "IEEE300Bus":  # docs/grid-formats.md gives these two differences
        assert case.bus.shunt_mw.sum() == approx(1.3)
        assert case.dcline[["p_from_mw", "p_to_mw"]].iloc[0].tolist() == approx([100.293006, 100])
        sent, drawn = network.get_lcc_converter_stations().p
        case.bus["shunt_mw"] = 0.0
        case.dcline[["min_p_mw", "max_p_mw", "loss_mw"]] = sent, sent, sent + drawn
    ours = at_its_dispatch(case).branch.p_mw["branch"]
    assert ours.to_dict() == approx(flows(network).rename(str.strip).to_dict(), abs=1e-6)


@pytest.mark.parametrize("name", UCTE)
def test_flows_of_ucte_files(name):
    path = data_file(f"formats/{name}.uct")
    ours = at_its_dispatch(quietly_read(path)).branch.p_mw["branch"]
    assert ours.to_dict() == approx(flows(solved(powsybl.network.load(path))).to_dict(), abs=1e-6)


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
