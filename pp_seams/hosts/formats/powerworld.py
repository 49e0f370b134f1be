"""PowerWorld's auxiliary files and binary cases."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from pp_seams.hosts.formats.assemble import assemble
from pp_seams.hosts.formats.model import (
    Model,
    damaged,
    extra,
    label_by_numbers,
    parse,
    refer_to_buses,
)
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.io.text import read_text

_HARMLESS = (
    r"DATA (\w*option\w*|owner|zone|area|superarea|substation|balancingauthority|3wxformer|"
    r"multisectionline|contingency\w*|ctg\w*|limitset|ratingset\w*|\w*caseinformation|"
    r"datamaintainer|voltagecontrolgroup|postpowerflowactions|partpoint|injectiongroup) has"
)


def read_aux(path: Path) -> MatpowerCase:
    """Read an auxiliary file that holds a whole case."""
    text = read_text(path)[0]
    model = parse(path, "powerworld", text)
    if base := re.search(r'(?i)"?\bMVABase"?[ \t,]+"?[ \t]*(\d+\.?\d*)', text):
        model.base_mva = float(base[1])
    _transformers(model, text)
    for fields, harmless, what in (
        ("ByPass|SeriesCapStatus", "no", "bypasses of series capacitors"),
        ("ImpCorrTable|XFTableNum", "0", "impedance corrections"),
    ):
        if not _field(model, text, fields).fillna(harmless).str.lower().eq(harmless).all():
            model.unread.append(what)
    if re.search(r"(?i)\bDistMW", text):
        model.unread.append("distributed generation at loads, if it has any")
    gen = model.generators
    if gen["cost"][gen["in_service"]].isna().any() or re.search(r"(?i)VariableOM\b", text):
        gen["cost"] = None
        if re.search(r"(?i)CostModel\b", text):
            model.unread.append("cost curves")
    return _case(model)


def read_pwb(path: Path) -> MatpowerCase:
    """Read a binary case, as far as its layout is known."""
    model = parse(path, "pwb")
    model.unread += ["phase shifts", "DC lines", "MVA base", "open branches, loads and shunts"]
    return _case(model)


def _case(model: Model) -> MatpowerCase:
    branch = model.branches
    # powerio leaves out a circuit id that is the branch's place among its parallels.
    for row, place in zip(branch["extras"], branch.groupby(["from", "to"]).cumcount(), strict=True):
        row.setdefault("LineCircuit", place + 1)
    label_by_numbers(model, "LineCircuit")
    model.report(r"DATA (\S+) has", _HARMLESS)
    return assemble(model)


def _field(model: Model, text: str, names: str) -> pd.Series:
    """A field of the branches that powerio drops. It keeps the same field as a line's length."""
    field = re.compile(rf"(?<=[\[(,\s])(?:{names})(?=\s*[,\])])", re.IGNORECASE)
    if not field.search(text):
        return pd.Series(None, model.branches.index, object)
    renamed = field.sub("LineLength", text.replace("LineLength", "Length"))
    return extra(parse(model.path, "powerworld", renamed).branches, "LineLength")


def _transformers(model: Model, text: str) -> None:
    """A transformer's data can be on its own bases, which powerio takes for the system's."""

    def number(names: str) -> pd.Series:
        try:
            return _field(model, text, names).astype(float)
        except ValueError as error:
            raise damaged(model.path, f"in the field {names.split('|')[0]}, {error}") from error

    branch = model.branches
    on_own_base = number("Xxfbase|LineX:1").notna() & number("X|LineX").isna()
    tap = number("Tap|LineTap|LineXFRatio")
    if (tapped := ~on_own_base & tap.notna() & ((tap != 1) | (branch["tap"] != 0))).any():
        branch.loc[tapped, "tap"] = tap[tapped]
    if not on_own_base.any():
        return
    ratios = []
    for end, fixed, rated in (
        ("from", "TapFixedFrom|XFFixedTap", "XFNomkVbaseFrom|XFNominalKV"),
        ("to", "TapFixedTo|XFFixedTap:1", "XFNomkVbaseTo|XFNominalKV:1"),
    ):
        setting = number(fixed).fillna(1.0)
        if end == "from":
            setting += number("Tapxfbase|LineTap:1").fillna(1.0) - 1
        kv = model.buses["base_kv"].loc[branch[end]].replace(0.0, np.nan).to_numpy()
        ratios.append(
            (setting * (number(rated).replace(0.0, np.nan) / kv).fillna(1.0))[on_own_base]
        )
    scale = (model.base_mva / number("XFMVABase")).fillna(1.0)
    refer_to_buses(branch, on_own_base, ratios[0], ratios[1], scale[on_own_base])
