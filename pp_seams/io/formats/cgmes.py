"""CGMES models: a folder or a zip archive with the profiles of one grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, warn
from pp_seams.io.formats import powsybl
from pp_seams.io.formats.assemble import assemble
from pp_seams.io.formats.cgmes_buses import by, first, follow, is_false, objects, read_topology
from pp_seams.io.formats.cgmes_facts import POWERS, Facts, read_profiles
from pp_seams.io.formats.model import RATINGS, Model, damaged, model_of, with_least_x
from pp_seams.io.formats.x_nodes import halves, join_ties
from pp_seams.io.matpower.case import MatpowerCase

_BASE_MVA = 100.0
_RATE_C_SECONDS = 60
"""A temporary limit that holds at most this long is `rate_c`, and a longer one is `rate_b`."""
_NO_LIMIT = 1e300
"""PowSyBl gives the largest float for a limit that the file does not state."""
_CONVERTERS = ["VsConverter", "CsConverter"]
_PASSIVE = ["BusbarSection", "Junction", "Ground", "PetersenCoil", "GroundingImpedance"]


def read_cgmes(path: Path) -> MatpowerCase:
    """Read the EQ, TP, SSH and SV profiles, and the boundary. The regions are the areas."""
    if path.suffix.lower() == ".xml" and path.is_file():
        raise InputError(
            f"{path} can hold just one profile of a CGMES model.",
            "Give the folder or the zip archive that has them all, with the boundary files.",
        )
    profiles, facts = read_profiles(path)
    try:
        model = _model(path, profiles, facts)
    except InputError:
        raise
    except ValueError as error:  # text where a number belongs
        raise damaged(path, str(error)) from error
    # An X-node's voltage is a mere label, so the halves of a tie add up in ohms.
    join_ties(model)
    _lines_to_per_unit(model)
    return assemble(model)


@dataclass
class _Source:
    """A model as the files state it, and as PowSyBl converts it."""

    path: Path
    facts: Facts
    network: Any
    ends: pd.DataFrame

    def table(self, kind: str, columns: str = "") -> pd.DataFrame:
        """PowSyBl's table of one kind of element, with these columns or else with all."""
        wanted = {"attributes": columns.split()} if columns else {"all_attributes": True}
        return self.listed(getattr(self.network, f"get_{kind}")(**wanted))

    def listed(self, table: pd.DataFrame) -> pd.DataFrame:
        """Elements in the files' order, with their `label`, `name` and class."""
        table = table.loc[[id for id in self.facts["class"] if id in table.index]]
        ids = table.index.to_series().astype(object)
        name, kind = (follow(self.facts, ids, key) for key in ("IdentifiedObject.name", "class"))
        return table.assign(label=ids, name=name, kind=kind)

    def end(self, ids: pd.Index, side: Any = 1) -> pd.DataFrame:
        """The terminal of each element on one side."""
        keys = pd.MultiIndex.from_arrays([ids, np.broadcast_to(side, len(ids))])
        if len(lacking := ids[~keys.isin(self.ends.index)]):
            raise damaged(self.path, f"{listing(lacking, 3)} lacks a terminal")
        return self.ends.loc[keys].set_axis(ids)

    def between(self, table: pd.DataFrame) -> pd.DataFrame:
        """Elements with their two buses. One with both ends at one bus carries nothing."""
        one, other = self.end(table.index, 1), self.end(table.index, 2)
        ends = {"from": one["bus"], "to": other["bus"], "kv1": one["kv"], "kv2": other["kv"]}
        table = table.assign(**ends, in_service=one["live"] & other["live"])
        return table[one["bus"] != other["bus"]]

    def drawing(self, table: pd.DataFrame, p: Any, q: Any) -> pd.DataFrame:
        """Elements with their bus, and with `p` and `q`, unless only the SV profile has those."""
        end = self.end(table.index)
        stated = first(*(follow(self.facts, table["label"], name) for name in POWERS)).notna()
        solved = {
            key: end["id"].map(by(self.facts, "SvPowerFlow.Terminal", f"SvPowerFlow.{key}"))
            for key in "pq"
        }
        p, q = (
            solved[key].astype(float).mask(stated, value) for key, value in {"p": p, "q": q}.items()
        )
        if (unstated := p.isna() & end["live"]).any():
            warn(
                f"{self.path} states no power for {_names(table[unstated])}, so each has 0 MW.",
                "Add the SSH profile of every part of the model.",
            )
        return table.assign(bus=end["bus"], in_service=end["live"], p=p.fillna(0), q=q.fillna(0))


def _names(table: pd.DataFrame) -> str:
    return listing(first(table["name"], table["label"]), 3)


def _model(path: Path, profiles: list[bytes], facts: Facts) -> Model:
    """The model of the grid, with its lines still in ohms."""
    buses, ends, bases = read_topology(path, facts)
    if not any(facts[name] for name in [*POWERS, "SvPowerFlow.p"]):
        raise InputError(f"{path} states no load and no output.", "Add its SSH profile.")
    source = _Source(path, facts, powsybl.load(path, profiles, facts, bases), ends)

    loads, generators = _injections(source, buses["border"])
    hvdc, converters = _dc_lines(source)
    shunts = source.table("shunt_compensators", "g b")
    at = source.end(shunts.index)
    shunts = shunts.assign(bus=at["bus"], in_service=at["live"])
    shunts[["g", "b"]] = shunts[["g", "b"]].mul(at["kv"] ** 2, axis=0)
    switches = source.between(source.listed(ends.query("switch and side == 2").droplevel("side")))
    switches = switches.sort_values("kind", kind="stable")
    amperes = follow(facts, switches["label"], "Switch.ratedCurrent").astype(float)
    model = model_of(
        path,
        _BASE_MVA,
        buses=[_with_voltages(source, buses, generators).assign(id=buses.index)],
        loads=[table[["bus", "p", "q", "in_service", "label"]] for table in (*loads, converters)],
        shunts=[shunts],
        generators=[generators],
        branches=[_branches(source)],
        switches=[switches.assign(closed=switches["in_service"], current_rating=amperes)],
        hvdc=[hvdc],
        windings=[_windings(source)],
    )
    model.buses["border"] = buses["border"]
    for table in model.generators, model.switches, model.hvdc:
        table["name"] = follow(facts, table["label"], "IdentifiedObject.name")
    _name_what_is_unread(source, model)
    _drop_equivalents(model, facts)
    return model


def _injections(source: _Source, border: pd.Series) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """The loads and the units. An equivalent is a load, unless it regulates an inland voltage."""
    ranges = ["min_p", "max_p", "min_q_at_target_p", "max_q_at_target_p"]
    load = source.table("loads", "p0 q0")
    gen = source.table("generators", f"target_p local_target_q rated_s {' '.join(ranges)}")
    load = source.drawing(load, load["p0"], load["q0"])
    gen = source.drawing(gen, -gen["target_p"], -gen["local_target_q"])
    limits = gen[ranges]
    gen[["pmin", "pmax", "qmin", "qmax"]] = limits.where(limits.abs() < _NO_LIMIT, 0.0)
    gen = gen.assign(pg=-gen["p"], qg=-gen["q"], mbase=gen["rated_s"].fillna(0.0), cost=None)
    gen["vg"] = _voltage_targets(source, gen["label"])
    regulates = follow(source.facts, gen["label"], "EquivalentInjection.regulationStatus") == "true"
    fixed = (gen["kind"] == "EquivalentInjection") & (~regulates | border.to_numpy()[gen["bus"]])
    return [load, gen[fixed]], gen[~fixed]


def _voltage_targets(source: _Source, units: pd.Series) -> pd.Series:
    """In per unit of the bus that each unit regulates, or 1 if it regulates no voltage."""
    control = follow(source.facts, units, "RegulatingCondEq.RegulatingControl")
    mode, terminal, target = (
        follow(source.facts, control, f"RegulatingControl.{key}")
        for key in ("mode", "Terminal", "targetValue")
    )
    pu = target.astype(float) / terminal.map(source.ends.set_index("id")["kv"]).astype(float)
    return pu.where((pu > 0) & mode.astype(str).str.endswith(".voltage"), 1.0)


def _with_voltages(source: _Source, bus: pd.DataFrame, gen: pd.DataFrame) -> pd.DataFrame:
    """The buses with their solved voltages and their kinds."""
    facts, running = source.facts, gen[gen["in_service"]]
    kv, angle = (
        bus["label"].map(by(facts, "SvVoltage.TopologicalNode", f"SvVoltage.{key}")).astype(float)
        for key in ("v", "angle")
    )
    bus = bus.assign(vm=kv / bus["base_kv"], va=angle.fillna(0.0), vmax=1.1, vmin=0.9, zone=1)
    bus["kind"] = np.where(bus.index.isin(running["bus"]), "PV", "PQ")
    reference = bus["label"].isin(list(facts["TopologicalIsland.AngleRefTopologicalNode"].values()))
    if not reference.any():
        kinds = "SynchronousMachine", "ExternalNetworkInjection"
        ranks = (follow(facts, running["label"], f"{kind}.referencePriority") for kind in kinds)
        ranked = running.assign(rank=first(*ranks).astype(float).where(lambda rank: rank > 0))
        ranked = ranked.sort_values(["rank", "mbase"], ascending=[True, False])
        reference = bus.index.isin(ranked["bus"].head(1))
    bus.loc[reference, "kind"] = "REF"
    return bus


def _branches(source: _Source) -> pd.DataFrame:
    """Lines in ohms, and transformers in per unit."""
    line, unit = source.table("lines"), source.between(source.table("2_windings_transformers"))
    line = line.assign(b=line["b1"] + line["b2"])[["r", "x", "b"]]
    # PowSyBl makes a switch of a line with no impedance, and a line of a switch at the boundary.
    jumpers = pd.DataFrame(0.0, source.table("switches").index, line.columns)
    line = pd.concat([line, jumpers])
    line = source.between(source.listed(line[~source.end(line.index)["switch"]]))
    line = line.sort_values("kind", kind="stable").assign(tap=0.0, shift=0.0)
    parts = line, unit.assign(**_per_unit(unit, "", unit["kv2"])).sort_index()
    columns = ["from", "to", "r", "x", "b", "tap", "shift", "in_service", "label", "name"]
    table = pd.concat(part[columns] for part in parts)
    ratings = _ratings(source).groupby("element_id").min()
    return table.join(ratings).fillna(dict.fromkeys(RATINGS, 0.0))


def _per_unit(unit: pd.DataFrame, leg: Any, far_kv: pd.Series) -> dict[str, pd.Series]:
    """A transformer, or one leg of it. PowSyBl has the ratio first and the impedance after it."""
    ohms = far_kv**2 / _BASE_MVA
    return {
        "r": unit[f"r{leg}_at_current_tap"] / ohms,
        "x": unit[f"x{leg}_at_current_tap"] / ohms,
        "b": unit[f"b{leg}_at_current_tap"] * ohms,
        "tap": far_kv / (unit[f"rho{leg}"] * unit["kv1"]),
        "shift": 0.0 - unit[f"alpha{leg}"],
    }


def _windings(source: _Source) -> pd.DataFrame:
    unit, ratings, legs = source.table("3_windings_transformers").sort_index(), _ratings(source), []
    for side in 1, 2, 3:
        end = source.end(unit.index, side)
        leg = pd.DataFrame(_per_unit(unit.assign(kv1=end["kv"]), side, unit["rated_u0"]))
        leg = leg.join(ratings[ratings.index.get_level_values("side") == side].droplevel("side"))
        leg[["from", "in_service", "label", "name"]] = end[["bus", "live"]].join(
            unit[["label", "name"]]
        )
        legs.append(leg.assign(transformer=np.arange(len(unit)), winding=side))
    table = pd.concat(legs).sort_values(["transformer", "winding"])
    table["x"] = with_least_x(table["x"])
    return table.assign(to=0, star_vm=1.0, star_va=0.0).fillna(dict.fromkeys(RATINGS, 0.0))


def _ratings(source: _Source) -> pd.DataFrame:
    """The lowest limits in MVA, by element and side. Amperes hold at their own end's voltage."""
    limit = source.network.get_loading_limits(show_inactive_sets=True).reset_index()
    limit["side"] = limit["side"].map({"TWO": 2, "THREE": 3}).fillna(1).astype(int)
    kv = source.end(pd.Index(limit["element_id"]), limit["side"])["kv"].to_numpy()
    mva = limit["value"].where(limit["value"].between(0, _NO_LIMIT, inclusive="neither"))
    mva *= np.where(limit["type"] == "CURRENT", np.sqrt(3) * kv / 1000, 1.0)
    seconds = limit["acceptable_duration"]
    rate = np.select([seconds < 0, seconds > _RATE_C_SECONDS], RATINGS[:2], RATINGS[2])
    limit = limit.assign(**{name: mva.where(rate == name) for name in RATINGS})
    return limit.groupby(["element_id", "side"])[RATINGS].min()


def _lines_to_per_unit(model: Model) -> None:
    """A line between two nominal voltages gets their ratio as its tap."""
    branch = model.branches
    near, far = (model.buses["base_kv"].loc[branch[end]].to_numpy() for end in ("from", "to"))
    is_line = branch["tap"].to_numpy() == 0
    branch[["r", "x"]] = branch[["r", "x"]].div(np.where(is_line, far**2 / _BASE_MVA, 1), axis=0)
    branch["b"] *= np.where(is_line, near**2 / _BASE_MVA, 1)
    branch["tap"] = np.where(
        is_line & (near != far) & (branch["x"] != 0), far / near, branch["tap"]
    )


def _dc_lines(source: _Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The DC lines, each under its rectifier's id, and the other converters as fixed loads."""
    facts = source.facts
    equipment = source.listed(source.ends.query("side == 1").droplevel("side"))
    station = equipment[equipment["kind"].isin(_CONVERTERS)]
    mw, target = (
        follow(facts, station["label"], f"ACDCConverter.{key}").astype(float)
        for key in ("p", "targetPpcc")
    )
    station = source.drawing(station, mw.mask(mw == 0, target), 0.0)
    tables = (source.table(f"{kind}_converter_stations", "loss_factor") for kind in ("vsc", "lcc"))
    kept = {id: 1 - loss / 100 for table in tables for id, loss in table["loss_factor"].items()}
    owner = pd.Series(facts["DCTerminal.DCConductingEquipment"], dtype=object)
    off = is_false(follow(facts, owner.index.to_series(), "ACDCTerminal.connected"))
    cut = set(owner[off | is_false(follow(facts, owner, "Equipment.inService"))])

    rows, paired = [], []
    for line in source.network.get_hvdc_lines().itertuples():
        pair = [line.converter_station1_id, line.converter_station2_id]
        paired += pair
        if line.converters_mode.startswith("SIDE_1_INVERTER"):
            pair.reverse()
        sent = line.target_p
        direct = sent * kept[pair[0]]
        delivered = (direct - line.r * (direct / line.nominal_v) ** 2) * kept[pair[1]]
        high, low = station["p"][pair].max(), station["p"][pair].min()
        # The file's own powers hold if it has both, or if the line has no schedule in MW.
        if high * low < 0 or (not sent and not high * low):
            pair.sort(key=lambda id: -station["p"][id])
            sent, delivered = high or -low, -low or high
        one, other = (station.loc[id] for id in pair)
        live = one["in_service"] and other["in_service"] and line.Index not in cut
        rows.append([one["bus"], other["bus"], live, sent, delivered, pair[0]])
    types = {"from": int, "to": int, "in_service": bool, "pf": float, "pt": float}
    lines = pd.DataFrame(rows, columns=[*types, "label"]).astype(types)
    lines = source.listed(lines.set_index("label")).assign(qf=0.0, qt=0.0)
    lines = lines.sort_values("kind", ascending=False, kind="stable")
    return lines, station.drop(paired)


def _drop_equivalents(model: Model, facts: Facts) -> None:
    """Drop the equivalent injections at an X-node if both halves of its tie are in the model."""
    bus, load, ends = model.buses, model.loads, halves(model)
    converters = model.hvdc[["from", "to"]].to_numpy().ravel()
    sides = pd.concat(
        [bus["area"][ends["far"]].set_axis(ends["node"]), pd.Series("DC", converters, object)]
    ).groupby(level=0)
    at = load["bus"].where(follow(facts, load["label"], "class") == "EquivalentInjection", -1)
    # Two lines of one operator can share an X-node, and then its equivalents are real.
    files = follow(facts, load["label"], "file").groupby(at)
    both = (at.map(sides.nunique()) > 1) | (
        (at.map(sides.size()) > 1) & (at.map(files.nunique()) > 1)
    )
    model.loads = load[~(both & at.isin(bus.index[bus["border"]]))]


def _name_what_is_unread(source: _Source, model: Model) -> None:
    """List what is not read: first equipment in service, and last what only an AC OPF needs."""
    facts, ends = source.facts, source.ends
    tables = model.loads, model.generators, model.shunts, model.branches, model.windings
    read = [id for table in tables for id in table["label"]]
    equipment = ends[~ends["switch"]].groupby("equipment")
    looped = (equipment.size() > 1) & (equipment["bus"].nunique() == 1)
    left = equipment["live"].any() & ~looped
    lost = source.listed(left[left & ~left.index.isin(read)].to_frame())
    named = lost[~lost["kind"].isin([*_PASSIVE, *_CONVERTERS, "StaticVarCompensator"])]
    for kind, group in named.groupby("kind"):
        model.unread.append(f"{kind} equipment ({_names(group)})")

    if len(unrated := _lost_ratings(source, model)):
        model.unread.append(f"ratings of {_names(unrated)}")
    units = follow(facts, model.generators["label"], "RotatingMachine.GeneratingUnit").dropna()
    for present, what in (
        (
            follow(facts, model.loads["label"], "class").isin(_CONVERTERS)
            & model.loads["in_service"],
            "DC grids that are not a pair of converters (each converter is a fixed load)",
        ),
        (
            [float(mw) for mw in facts["SvInjection.pInjection"].values()],
            "SvInjection records (the mismatch of its power flow)",
        ),
        (
            units.duplicated(),
            "limits that several machines share (each has its unit's whole range)",
        ),
        (lost["kind"] == "StaticVarCompensator", "static var compensators (for an AC OPF only)"),
    ):
        if any(present):
            model.unread.append(what)


def _lost_ratings(source: _Source, model: Model) -> pd.DataFrame:
    """The elements whose limits PowSyBl drops, such as switches and lines with no impedance."""
    facts, owner = source.facts, source.ends.reset_index().set_index("id")["equipment"]
    limits = pd.concat(
        objects(facts, f"{kind}Limit") for kind in ("Current", "ActivePower", "ApparentPower")
    )
    sets = follow(facts, limits, "OperationalLimit.OperationalLimitSet")
    limited = first(
        follow(facts, sets, "OperationalLimitSet.Terminal").map(owner).astype(object),
        follow(facts, sets, "OperationalLimitSet.Equipment"),
    )
    tables = model.branches, model.windings, model.switches.assign(rate_a=0.0)
    rating = (
        pd.concat(table.set_index("label")["rate_a"] for table in tables).groupby(level=0).max()
    )
    return source.listed(rating[(rating == 0) & rating.index.isin(limited)].to_frame())
