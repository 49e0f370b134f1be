"""PSS/E's RAW and RAWX files."""

import re
from collections import defaultdict
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError
from pp_seams.hosts.formats.assemble import assemble
from pp_seams.hosts.formats.model import Model, damaged, extra, joined, label_by_numbers, parse
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.io.text import read_text

_SECTIONS = [
    "SYSTEM-WIDE",
    "BUS",
    "LOAD",
    "FIXED SHUNT",
    "GENERATOR",
    "BRANCH",
    "SYSTEM SWITCHING DEVICE",
    "TRANSFORMER",
    "AREA",
    "TWO-TERMINAL DC",
    "VSC DC LINE",
    "IMPEDANCE CORRECTION",
    "MULTI-TERMINAL DC",
    "MULTI-SECTION LINE",
    "ZONE",
    "INTER-AREA TRANSFER",
    "OWNER",
    "FACTS DEVICE",
    "SWITCHED SHUNT",
    "GNE",
    "INDUCTION MACHINE",
    "SUBSTATION",
]
_SECTION_END = re.compile(r"\s*0\s*,?\s*([/A-Za-z].*)?")
_SKIPPED = r"(?:PSS/E |table contains \d+ )(?!RAWX)(.+?) (?:section \(|record\(s\))"
_HARMLESS = (
    r"(zone|owner|inter-?area transfer|multi-?section line)s? (section|record)|retained in extras|"
    r"no transformer names|caseid|switched shunt at|apostrophe|system-wide|solver|rating set|"
    r"`(general|gauss|newton|adjust|tysl|rating|zone|owner|iatrans|msline)`"
)
_ZERO_IMPEDANCE_PU = 1e-4
"""PSS/E's own threshold."""


def read_raw(path: Path) -> MatpowerCase:
    """Read a RAW file of revision 32 to 35."""
    return _case(parse(path, "psse", _with_named_sections(path, read_text(path)[0])))


def read_rawx(path: Path) -> MatpowerCase:
    """Read a RAWX file."""
    return _case(parse(path, "psse-rawx", read_text(path)[0]))


def _with_named_sections(path: Path, text: str) -> str:
    """PSS/E knows a section by its place, and powerio by the comment before it, which is free."""
    lines = text.split("\n")
    start = next((at for at, line in enumerate(lines) if line.strip()[:2] not in ("", "@!")), 0)
    header = re.split(r"\s*,\s*|\s+", lines[start].split("/")[0].strip())
    if len(header) < 2:
        raise damaged(path, "its first line has no MVA base")
    revision = header[2].split(".")[0] if len(header) > 2 else "30 or earlier"
    if revision not in ("32", "33", "34", "35") or header[0] == "1":
        kind = "a change to another case" if header[0] == "1" else f"of revision {revision}"
        raise InputError(
            f"By its first line, {path} is {kind}.",
            "Save the whole case from PSS/E as a RAW file of revision 32 to 35.",
        )
    body = [at for at in range(start + 3, len(lines)) if lines[at].strip()[:2] not in ("", "@!")]
    left = [name for name in _SECTIONS if int(revision) >= 34 or "SWITCHING" not in name]
    if body and re.match(r"\s*[1-9]", lines[body[0]]):
        left.pop(0)
    for at in body:
        if lines[at].split("/")[0].strip().upper() == "Q":
            return "\n".join([*lines[:at], "Q\n"])
        if len(left) > 1 and _SECTION_END.fullmatch(lines[at]):
            ended = left.pop(0)
            if "SWITCHING" in left[0] and "BEGIN TRANSFORMER" in lines[at].upper():
                left.pop(0)  # early files of revision 34 lack the section
            lines[at] = f"0 / END OF {ended} DATA, BEGIN {left[0]} DATA"
    if "SWITCHED SHUNT" in left:
        raise damaged(path, f"it stops in its {left[0].lower()} data, with no line Q")
    return "\n".join(lines)


def _case(model: Model) -> MatpowerCase:
    label_by_numbers(model, "id")
    model.generators["label"] = joined("G", model.generators["bus"], _machine_ids(model))
    names = extra(model.hvdc, "psse_dc_name")
    model.hvdc["label"] = names.str.strip().fillna(
        pd.Series(model.hvdc.index + 1).map("DC{}".format)
    )
    model.switches["name"] = extra(model.switches, "psse_name")
    _name_areas(model)
    _correct_impedances(model.branches, extra(model.branches, "impedance_correction"))
    tables = extra(model.windings, "impedance_correction", [None] * 3)
    sides = zip(tables, model.windings["winding"], strict=True)
    _correct_impedances(model.windings, pd.Series([table[side - 1] for table, side in sides]))
    if any(extra(model.windings, "psse_zcod") == 1):
        model.unread.append("impedance corrections from bus to bus (ZCOD 1)")
    _keep_reactance_of_switches(model)
    model.report(_SKIPPED, _HARMLESS)
    return assemble(model)


def _machine_ids(model: Model) -> list[str]:
    """powerio keeps an id only where it is not the first free number at its bus."""
    stated = {
        row["component"]["local_id"]: row["properties"].get("psse_eqid")
        for row in model.details("component_metadata")
        if row["component"]["component_type"] == "generator"
    }
    ids: list[str] = []
    taken: dict[int, set[str]] = defaultdict(set)
    for bus, uid in zip(model.generators["bus"], model.generators["uid"], strict=True):
        free = next(id for id in map(str, count(1)) if id not in taken[bus])
        ids.append((stated.get(uid) or free).strip())
        taken[bus].add(ids[-1])
    return ids


def _name_areas(model: Model) -> None:
    """Names replace the numbers if each area has one of its own, with a letter in it."""
    names = {area["number"]: (area.get("name") or "").strip() for area in model.data["areas"]}
    used = [names.get(number, "") for number in model.buses["area"].unique()]
    if len(set(used)) == len(used) and all(any(map(str.isalpha, name)) for name in used):
        model.buses["area"] = model.buses["area"].map(names)


def _correct_impedances(table: pd.DataFrame, corrections: pd.Series) -> None:
    """A transformer's impedance can depend on its tap or its shift, by a table of factors."""
    correction: dict[str, Any]
    for at, correction in corrections.dropna().items():
        points = pd.DataFrame(correction["points"])
        setting = table.at[at, "shift" if correction["variable"].lower() == "angle" else "tap"]
        factor = np.interp(setting, points["value"], points["factor_re"] + 1j * points["factor_im"])
        impedance = complex(*table.loc[at, ["r", "x"]]) * factor
        table.loc[at, ["r", "x"]] = impedance.real, impedance.imag


def _keep_reactance_of_switches(model: Model) -> None:
    x = extra(model.switches, "psse_xpu", 0.0).astype(float)
    if (real := x.abs() > _ZERO_IMPEDANCE_PU).any():
        rows = model.switches.assign(x=x, r=0.0, b=0.0, tap=0.0, shift=0.0, rate_b=0.0, rate_c=0.0)
        rows = rows.assign(in_service=rows["closed"], rate_a=rows["thermal_rating"].fillna(0))
        model.branches = pd.concat([model.branches, rows[real]], ignore_index=True)
        model.switches = model.switches[~real]
