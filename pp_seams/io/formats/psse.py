"""PSS/E's RAW and RAWX files."""

from collections import defaultdict
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import listing, warn
from pp_seams.grid.arrays import components
from pp_seams.io.formats.assemble import assemble
from pp_seams.io.formats.model import RATINGS, Model, joined, model_of, star_leg, with_least_x
from pp_seams.io.formats.psse_dc import dc_lines
from pp_seams.io.formats.psse_text import RawFile, Tables, rawx_tables
from pp_seams.io.formats.records import Records
from pp_seams.io.matpower.case import MatpowerCase

_BUS_KINDS = {1: "PQ", 2: "PV", 3: "REF", 4: "ISOLATED"}
_ZERO_IMPEDANCE_PU = 1e-4
"""PSS/E's own threshold."""


def read_raw(path: Path) -> MatpowerCase:
    """Read a RAW file of revision 32 to 35."""
    return _case(path, RawFile(path).tables())


def read_rawx(path: Path) -> MatpowerCase:
    """Read a RAWX file."""
    return _case(path, rawx_tables(path))


def _case(path: Path, tables: Tables) -> MatpowerCase:
    """A field that the file leaves out has PSS/E's default, and is an error if it has none."""
    base = tables["caseid"].number("sbase", 100.0).item()
    tables["caseid"].refuse([base <= 0], "has an MVA base that is not positive")
    buses = _buses(tables["bus"], tables["area"])
    lines, devices = (_lines(tables[name], buses) for name in ("acline", "sysswd"))
    lines["label"] = joined("L", lines["from"], lines["to"], lines["circuit"])
    devices["label"] = joined("S", devices["from"], devices["to"], devices["circuit"])
    ideal = devices["x"].abs() <= _ZERO_IMPEDANCE_PU
    units = tables["transformer"]
    three = units.whole("kbus", 0) != 0
    corrections = _corrections(tables["impcor"])
    pairs = _two_windings(units.where(~three), buses, base, corrections)
    model = model_of(
        path,
        base,
        buses=[buses],
        loads=[_loads(tables["load"], buses)],
        shunts=[*_shunts(tables, buses, base), _magnetising(units, buses, base)],
        generators=[_generators(tables["generator"], buses, base)],
        branches=[lines, pairs, devices[~ideal]],
        switches=[
            devices[ideal].rename(columns={"in_service": "closed", "rate_a": "thermal_rating"})
        ],
        hvdc=dc_lines(tables, buses),
        windings=[_three_windings(units.where(three), buses, base, corrections)],
    )
    _name_unread(model, tables)
    groups = _multi_section_lines(tables["msline"], buses, lines)
    case = assemble(model)
    for table in (case.branch, case.switch) if groups else ():
        table["multi_section"] = table.index.map(groups).astype(object)
    return case


def _in_service(records: Records) -> pd.Series:
    return records.whole("stat", 1, among=(0, 1)) == 1


def _buses(bus: Records, area: Records) -> pd.DataFrame:
    ids, areas = bus.whole("ibus"), bus.whole("area", 1)
    bus.refuse(ids.duplicated(), "has the number of an earlier bus")
    # Names replace the numbers if each area has one of its own, with a letter in it.
    names = dict(zip(area.whole("iarea"), area.text("arname", ""), strict=True))
    used = [names.get(number, "") for number in areas.unique()]
    if len(set(used)) == len(used) and all(any(map(str.isalpha, name)) for name in used):
        areas = areas.map(names)
    columns = {
        "id": ids,
        "label": ids,
        "name": bus.text("name", ""),
        "kind": bus.whole("ide", 1, among=_BUS_KINDS.keys()).map(_BUS_KINDS),
        "base_kv": bus.number("baskv", 0.0),
        "area": areas,
        "zone": bus.whole("zone", 1),
        "vm": bus.number("vm", 1.0),
        "va": bus.number("va", 0.0),
        "vmax": bus.number("nvhi", 1.1),
        "vmin": bus.number("nvlo", 0.9),
    }
    return pd.DataFrame(columns).set_axis(ids.to_numpy())


def _loads(load: Records, buses: pd.DataFrame) -> pd.DataFrame:
    """At 1 per unit, less the distributed generation that is on. YQ is positive if capacitive."""
    part, on = partial(load.number, default=0.0), load.whole("dgenm", 0) != 0
    power = {
        "p": part("pl") + part("ip") + part("yp") - part("dgenp") * on,
        "q": part("ql") + part("iq") - part("yq") - part("dgenq") * on,
    }
    return pd.DataFrame({"bus": load.bus("ibus", buses), "in_service": _in_service(load), **power})


def _shunts(tables: Tables, buses: pd.DataFrame, base: float) -> list[pd.DataFrame]:
    """Fixed and switched shunts, and those at the ends of lines."""
    line = tables["acline"]
    return [
        pd.DataFrame(
            {
                "bus": records.bus(bus, buses),
                "g": records.number(g, 0.0) * scale,
                "b": records.number(b, 0.0) * scale,
                "in_service": _in_service(records),
            }
        )
        for records, bus, g, b, scale in (
            (tables["fixshunt"], "ibus", "gl", "bl", 1.0),
            (tables["swshunt"], "ibus", "gl", "binit", 1.0),
            (line, "ibus", "gi", "bi", base),
            (line, "jbus", "gj", "bj", base),
        )
    ]


def _magnetising(unit: Records, buses: pd.DataFrame, base: float) -> pd.DataFrame:
    """A transformer's susceptance at its first bus. With CM 2, MAG1 is watts and MAG2 is |Y|."""
    bus, size = unit.bus("ibus", buses), unit.number("mag2", 0.0)
    mva, rated = unit.number("sbase1_2", base), unit.number("nomv1", 0.0)
    reactive = ((size * mva) ** 2 - (unit.number("mag1", 0.0) / 1e6) ** 2).clip(lower=0) ** 0.5
    reactive *= ((bus.map(buses["base_kv"]) / rated) ** 2).where(rated > 0, 1.0)
    mvar = (size * base).mask(unit.whole("cm", 1, among=(1, 2)) == 2, -reactive)
    live = ~unit.whole("stat", 1).isin([0, 4])
    return pd.DataFrame({"bus": bus, "g": 0.0, "b": mvar, "in_service": live})


def _generators(unit: Records, buses: pd.DataFrame, base: float) -> pd.DataFrame:
    bus = unit.bus("ibus", buses)
    fields = {"pg": ("pg", 0.0), "qg": ("qg", 0.0), "vg": ("vs", 1.0), "mbase": ("mbase", base)}
    fields |= {"pmax": ("pt", 9999.0), "pmin": ("pb", -9999.0)}
    fields |= {"qmax": ("qt", 9999.0), "qmin": ("qb", -9999.0)}
    gen = pd.DataFrame({ours: unit.number(*field) for ours, field in fields.items()})
    gen = gen.assign(bus=bus, label=joined("G", bus, unit.text("machid", "1")))
    idle = _in_service(unit) & (bus.map(buses["kind"]) == "PQ")
    if idle.any():
        warn(
            f"In {unit.path}, gen {listing(gen['label'][idle], 5)} is at a bus of type 1, so it "
            "does not run, as in PSS/E.",
            "To run it, give its bus the type 2 in the file, or set its status in case.gen to 1.",
        )
    return gen.assign(in_service=_in_service(unit) & ~idle)


def _ratings(records: Records, prefix: str = "") -> dict[str, pd.Series]:
    return {ours: records.number(f"{prefix}rate{n}", 0.0) for n, ours in enumerate(RATINGS, 1)}


def _lines(line: Records, buses: pd.DataFrame) -> pd.DataFrame:
    """Lines, or switching devices, which have the same fields."""
    columns = {
        "from": line.bus("ibus", buses),
        "to": line.bus("jbus", buses),
        "circuit": line.text("ckt", "1"),
        "name": line.text("name", ""),
        "r": line.number("rpu", 0.0),
        "x": line.number("xpu", None if line.kind == "branch" else _ZERO_IMPEDANCE_PU),
        "b": line.number("bpu", 0.0),
        "in_service": _in_service(line),
    }
    return pd.DataFrame(columns | _ratings(line)).assign(tap=0.0, shift=0.0)


def _corrections(point: Records) -> dict[int, pd.Series]:
    """By table: the factors on a transformer's impedance, by its ratio or its shift."""
    point = point.where((point.number("refact") != 0) | (point.number("imfact", 0.0) != 0))
    table, setting = point.whole("itable").to_numpy(), point.number("tap")
    point.refuse(setting.groupby(table).diff() < 0, "has points that are not in rising order")
    factors = point.number("refact") + 1j * point.number("imfact", 0.0)
    return dict(iter(factors.set_axis(setting).groupby(table)))


def _winding(
    unit: Records, side: int, buses: pd.DataFrame, corrections: dict[int, pd.Series]
) -> pd.DataFrame:
    """One winding of each transformer, with its ratio in per unit of its bus's voltage."""
    bus, code = unit.bus(f"{'ijk'[side - 1]}bus", buses), unit.whole("cw", 1, among=(1, 2, 3))
    kv, rated = bus.map(buses["base_kv"]), unit.number(f"nomv{side}", 0.0)
    unit.refuse(
        (kv <= 0) & ((code == 2) | ((code == 3) & (rated != 0))),
        f"gives winding {side} in kV, and its bus has no base voltage",
    )
    tap = unit.number(f"windv{side}", kv.where(code == 2, 1.0))
    tap = tap.mask(code == 2, tap / kv).mask((code == 3) & (rated != 0), tap * rated / kv)
    unit.refuse(tap < 0, f"has a negative ratio in winding {side}")
    tap = tap.replace(0.0, 1.0)  # as MATPOWER writes a phase shifter
    shift, table = unit.number(f"ang{side}", 0.0), unit.whole(f"tab{side}", 0)
    factor = np.ones(len(unit), dtype=complex)
    for number in table[table != 0].unique():
        rows = (table == number).to_numpy()
        if (points := corrections.get(number)) is None:
            unit.refuse(rows, f"names the impedance correction {number}, which the file lacks")
        else:  # PSS/E tells a table of angles from one of ratios by its range
            setting = shift if points.index[0] < 0.5 or points.index[-1] > 1.5 else tap
            factor[rows] = np.interp(setting[rows], points.index, points)
    columns = {"from": bus, "tap": tap, "shift": shift, "factor": factor, "b": 0.0}
    return pd.DataFrame(columns | _ratings(unit, f"wdg{side}")).assign(name=unit.text("name", ""))


def _impedance(unit: Records, pair: str, base: float) -> pd.Series:
    """Between two windings, on the system's MVA base. With CZ 3, R is in watts and X is |Z|."""
    code, mva = unit.whole("cz", 1, among=(1, 2, 3)), unit.number(f"sbase{pair}", base)
    mva = mva.where((code != 1) & (mva > 0), base)
    r, x = unit.number(f"r{pair}", 0.0), unit.number(f"x{pair}")
    r = r.mask(code == 3, r / 1e6 / mva)
    unit.refuse((code == 3) & (r > x.abs()), "has a load loss that its impedance cannot give")
    x = x.mask(code == 3, np.sign(x) * (x**2 - r**2).abs() ** 0.5)
    return (r + 1j * x) * base / mva


def _two_windings(
    unit: Records, buses: pd.DataFrame, base: float, corrections: dict[int, pd.Series]
) -> pd.DataFrame:
    near, far = (_winding(unit, side, buses, corrections) for side in (1, 2))
    z = (_impedance(unit, "1_2", base) * near.pop("factor") * far["tap"] ** 2).to_numpy(complex)
    label = joined("T", near["from"], far["from"], unit.text("ckt", "1"))
    rows = near.assign(to=far["from"], tap=near["tap"] / far["tap"], r=z.real, x=z.imag)
    return rows.assign(in_service=unit.whole("stat", 1, among=range(5)) != 0, label=label)


def _three_windings(
    unit: Records, buses: pd.DataFrame, base: float, corrections: dict[int, pd.Series]
) -> pd.DataFrame:
    sides = [_winding(unit, side, buses, corrections) for side in (1, 2, 3)]
    pairs = [_impedance(unit, pair, base) for pair in ("1_2", "2_3", "3_1")]
    state = unit.whole("stat", 1, among=range(5))
    shared = {
        "label": joined("T", *(side["from"] for side in sides), unit.text("ckt", "1")),
        "transformer": np.arange(len(unit)),
        "star_vm": unit.number("vmstar", 1.0),
        "star_va": unit.number("anstar", 0.0),
    }
    for at, side in enumerate(sides):
        z = (star_leg(pairs, at) * side.pop("factor")).to_numpy(complex)
        # STAT 4, 2 and 3 each open one winding.
        x, live = with_least_x(z.imag), ~state.isin([0, (4, 2, 3)[at]])
        sides[at] = side.assign(r=z.real, x=x, to=0, winding=at + 1, in_service=live, **shared)
    return pd.concat(sides).sort_values(["transformer", "winding"])


def _multi_section_lines(
    group: Records, buses: pd.DataFrame, lines: pd.DataFrame
) -> dict[str, str]:
    """By section: the id of its multi-section line, such as "L-1-5-&1"."""
    between = defaultdict(list)
    for label, *ends in lines[["label", "from", "to"]].to_numpy() if len(group) else ():
        between[frozenset(ends)].append(label)
    start, end = group.bus("ibus", buses), group.bus("jbus", buses)
    routes = pd.concat([start, *(group.whole(f"dum{n}", 0) for n in range(1, 10)), end], axis=1)
    labels, groups = joined("L", start, end, group.text("mslid", "&1")), dict[str, Any]()
    for label, route in zip(labels, routes.to_numpy(), strict=True):
        sections = [between[frozenset(ends)] for ends in pairwise(route[route != 0])]
        if all(len(found) == 1 for found in sections):  # else its outage is skipped, as not found
            groups |= {found[0]: label for found in sections}
    return groups


def _name_unread(model: Model, tables: Tables) -> None:
    """Name what is in service and is not read."""
    for table, state, default in (
        ("ntermdc", "mdc", 0),
        ("facts", "mode", 1),
        ("gne", "stat", 1),
        ("indmach", "stat", 1),
    ):
        if tables[table].whole(state, default).any():
            model.unread.append(f"{tables[table].kind}s")
    unit = tables["transformer"]
    corrected = sum(unit.whole(f"tab{side}", 0) != 0 for side in (1, 2, 3)) > 0
    if (corrected & (unit.whole("kbus", 0) != 0) & (unit.whole("zcod", 0) == 1)).any():
        model.unread.append("impedance corrections from bus to bus (ZCOD 1)")
    if len(split := _split_buses(tables["subswd"], tables["subterm"])):
        model.unread.append(f"open switches inside substations (at bus {listing(split, 5)})")


def _split_buses(switch: Records, terminal: Records) -> pd.Index:
    """The buses whose equipment is not all joined by the closed switches of their substation."""
    if not len(terminal):
        return pd.Index([])
    closed = switch.where(switch.whole("stat", 1) != 0)
    ends = (closed, "inode"), (closed, "jnode"), (terminal, "inode")
    nodes = pd.Series([n for of, end in ends for n in joined(of.whole("isub"), of.whole(end))])
    one, other, used = np.split(nodes.factorize()[0], [len(closed), 2 * len(closed)])
    part = pd.Series(components(len(nodes), one, other)[used])
    parts = part.groupby(terminal.whole("ibus").to_numpy()).nunique()
    return parts.index[parts > 1]
