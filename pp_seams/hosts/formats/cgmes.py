"""CGMES models: a folder or a zip archive with the profiles of one grid."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pp_seams.errors import InputError
from pp_seams.hosts.formats.assemble import assemble
from pp_seams.hosts.formats.cgmes_facts import Facts, read_facts
from pp_seams.hosts.formats.model import Model, parse, refer_to_buses, table_of
from pp_seams.hosts.formats.ties import halves, join_ties
from pp_seams.hosts.matpower.case import MatpowerCase

_SKIPPED = r"^\d+ (\w+) object\(s\)"
_HARMLESS = (
    r"FullModel|mRID|BaseFrequency|value\(s\) that no field|angle reference|BaseVoltage|SvVoltage|"
    r"^SvPowerFlow|VoltageLimit|acceptableDuration|retains it as|internal to one|reactive limits|"
    r"EquivalentInjection\(s\)|ExternalNetworkInjection `|diagram|geograph|dynamics|ratedUdc|"
    r"calculated bus|RegulatingControl|LoadResponse|BusbarSection|sequenceNumber|no SSH [pq] |"
    r"^\d+ \w*(Region|Area|Group|Line|Bay|Name|Type|Schedule|Point|Season|Analog|Discrete|Value|"
    r"Location|System|Fuel|Plant|Pump|TieFlow|Curve|Network|Island) object"
)


def read_cgmes(path: Path) -> MatpowerCase:
    """Read the EQ, TP, SSH and SV profiles, and the boundary. The regions are the areas."""
    if path.suffix.lower() == ".xml" and path.is_file():
        raise InputError(
            f"{path} can hold just one profile of a CGMES model.",
            "Give the folder or the zip archive that has them all, with the boundary files.",
        )
    facts = read_facts(path)
    model = parse(path, "cgmes")
    if not any(facts[f"{kind}.p"] for kind in ("EnergyConsumer", "RotatingMachine", "SvPowerFlow")):
        raise InputError(f"{path} states no load and no output.", "Add its SSH profile.")
    _dc_lines(model)
    names = {_id(row): row.get("name") for row in model.details("component_metadata")}
    for table in model.buses, model.generators, model.branches, model.switches, model.hvdc:
        table["label"], table["name"] = table["uid"], table["uid"].map(names).astype(object)
    model.windings["label"] = model.windings["uid"]
    _areas(model, facts)
    _ratings(model)
    _drop_equivalents(model, facts)
    # An X-node's voltage is a mere label, so the halves of a tie add up in ohms.
    _rebase_lines(model, 2)
    join_ties(model)
    _rebase_lines(model, -2)
    _ratios(model, facts)
    if model.data.get("static_var_compensators"):
        model.unread.append("static var compensators (for an AC OPF only)")
    model.report(_SKIPPED, _HARMLESS)
    return assemble(model)


def _id(row: dict[str, Any], key: str = "component") -> Any:
    return (row.get(key) or {}).get("local_id")


def _areas(model: Model, facts: Facts) -> None:
    """A boundary node is in no substation, or in one that PowSyBl has made up for it."""
    names, region = facts["IdentifiedObject.name"], dict[int, Any]()
    for level in model.details("voltage_levels"):
        substation = _id(level, "substation")
        if substation and not names.get(substation, "").startswith("fictS_"):
            part = facts["Substation.Region"].get(substation, "")
            whole = facts["SubGeographicalRegion.Region"].get(part)
            region |= dict.fromkeys(level["buses"], names.get(whole or "", whole))
    bus = model.buses
    bus["area"] = bus["id"].map(region).astype(object)
    bus["border"] = ~bus.index.isin(list(region)) & bool(region)


def _drop_equivalents(model: Model, facts: Facts) -> None:
    """Where both halves of a tie are there, what stood for the other side must go."""
    ends = halves(model)
    live = ends["node"][ends["in_service"]]

    def real(table: pd.DataFrame) -> pd.DataFrame:
        equivalent = table["uid"].isin(list(facts["EquivalentInjection"]))
        return table[~(equivalent & table["bus"].isin(live[live.duplicated()]))].copy()

    model.loads, model.generators = real(model.loads), real(model.generators)


def _rebase_lines(model: Model, power: int) -> None:
    branch = model.branches
    kv = model.buses["base_kv"].loc[branch["from"]].to_numpy()
    scale = np.where(branch["tap"] == 0, kv**power, 1.0)
    branch["r"], branch["x"], branch["b"] = (
        branch["r"] * scale,
        branch["x"] * scale,
        branch["b"] / scale,
    )


def _ratings(model: Model) -> None:
    """A limit in amperes holds at its own end's voltage. powerio takes the first end's."""
    branch = model.branches
    kv = [model.buses["base_kv"].loc[branch[end]].to_numpy() for end in ("from", "to")]
    row_of, least = (
        dict(zip(branch["uid"], branch.index, strict=True)),
        np.full(len(branch), np.inf),
    )
    for group in model.details("operational_limit_groups"):
        if (row := row_of.get(_id(group, "equipment"))) is None:
            continue
        per_ampere = np.sqrt(3) * kv[group["terminal"] == 2][row] / 1000
        for kind, scale in ("current", per_ampere), ("apparent_power", 1), ("active_power", 1):
            if limit := (group.get(f"{kind}_limits") or {}).get("permanent_limit"):
                least[row] = min(least[row], limit * scale)
    branch["rate_a"] = np.where(np.isfinite(least), least, branch["rate_a"])


def _ratios(model: Model, facts: Facts) -> None:
    """Refer each impedance to its buses' voltages, and apply all that a tap's step changes."""
    branch, winding = model.branches, model.windings
    ratio: dict[tuple[str, int], float] = defaultdict(lambda: 1.0)
    turned, scale = ratio.copy(), defaultdict[tuple[str, int], float](lambda: 1.0)
    for changer in model.details("tap_changers"):
        end = _id(changer, "transformer"), changer["winding"]
        position = changer.get("tap_position", changer.get("solved_tap_position"))
        for step in changer["steps"]:
            if step["position"] == position:
                (turned if changer["kind"] == "phase" else ratio)[end] *= step["rho"]
                scale[end] *= 1 + step["reactance_deviation_percent"] / 100
    rated = {
        (unit, int(float(facts["TransformerEnd.endNumber"].get(end, 1)))): float(kv)
        for end, unit in facts["PowerTransformerEnd.PowerTransformer"].items()
        if (kv := facts["PowerTransformerEnd.ratedU"].get(end)) and float(kv) > 0
    }

    def at(values: dict[tuple[str, int], float], table: pd.DataFrame, side: Any) -> np.ndarray:
        ends = zip(table["uid"], np.broadcast_to(side, len(table)), strict=True)
        return np.array([values.get(end, np.nan if values is rated else 1.0) for end in ends])

    winding["tap"] *= at(turned, winding, winding["winding"])
    winding["x"] *= at(scale, winding, winding["winding"])
    kv_from, kv_to = (model.buses["base_kv"].loc[branch[end]].to_numpy() for end in ("from", "to"))
    is_line = branch["tap"].to_numpy() == 0
    second = np.nan_to_num(at(rated, branch, 2) / kv_to, nan=1.0) * at(ratio, branch, 2)
    # A line is in per unit of its first bus, and its second can have another voltage.
    near = np.where(is_line, 1.0, branch["tap"] * second * at(turned, branch, 1))
    far = np.where(is_line, kv_from / kv_to, second * at(turned, branch, 2))
    rows = ~is_line | (far != 1)
    branch["x"] *= at(scale, branch, 1) * at(scale, branch, 2)
    refer_to_buses(branch, rows, near[rows], far[rows])


def _dc_lines(model: Model) -> None:
    """Two converters that DC equipment joins are a DC line. Any other is a fixed load."""
    converters = model.details("voltage_source_converters", "line_commutated_converters")
    if not converters:
        return
    parts = converters + model.details("dc_lines", "dc_series_devices", "dc_switches")
    nodes = [
        _id(part[end], "dc_topological_node") or _id(part[end], "dc_node") or _id(part[end])
        for end in ("dc_terminal1", "dc_terminal2")
        for part in parts
    ]
    ends = pd.factorize(np.array(nodes, dtype=object))[0].reshape(2, -1)
    closed = np.array([not part.get("open") for part in parts])
    graph = sparse.coo_array((np.ones(closed.sum()), ends[:, closed]), (ends.max() + 1,) * 2)
    grid = connected_components(graph, directed=False)[1][ends[0]]

    buses = {_id(row): row.get("calculated_bus") for row in model.details("bus_breaker_buses")}
    nodes_at = {_id(row): row.get("calculated_bus") for row in model.details("connectivity_nodes")}
    terminals = {_id(row, "equipment"): row for row in model.details("terminals")}
    stations = defaultdict(list)
    for converter, its_grid in zip(converters, grid, strict=False):
        terminal = terminals.get(_id(converter), {})
        bus = buses.get(_id(terminal, "bus")) or nodes_at.get(_id(terminal, "node"))
        mw = converter.get("active_power_at_pcc_mw", converter.get("target_active_power_mw"))
        if bus is None or mw is None:
            model.unread.append(f"converter {_id(converter)}")
            continue
        state = {"in_service": terminal["connected"], "uid": _id(converter)}
        stations[its_grid].append({"bus": bus, "p": mw, "q": 0.0} | state)

    pairs = [
        sorted(pair, key=lambda end: -end["p"]) for pair in stations.values() if len(pair) == 2
    ]
    lines = [
        {
            "from": one["bus"],
            "to": other["bus"],
            "pf": one["p"],
            "pt": -other["p"],
            "qf": 0,
            "qt": 0,
        }
        | {"in_service": one["in_service"] and other["in_service"], "uid": one["uid"]}
        for one, other in pairs
    ]
    model.hvdc = table_of(lines, " ".join(model.hvdc.columns))
    if others := [end for group in stations.values() if len(group) != 2 for end in group]:
        loads = table_of(others, " ".join(model.loads.columns))
        model.loads = pd.concat([model.loads, loads], ignore_index=True)
        model.unread.append("DC grids that lack just two converters, which become fixed loads")
