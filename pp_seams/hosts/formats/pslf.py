"""PSLF's EPC files."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from pp_seams.hosts.formats.assemble import assemble
from pp_seams.hosts.formats.model import (
    RATINGS,
    Model,
    damaged,
    extra,
    label_by_numbers,
    parse,
    refer_to_buses,
)
from pp_seams.hosts.formats.ties import in_series
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.io.text import read_text

_TRANSFORMERS = re.compile(r"(?ims)^\s*transformer data\s*\[.*?(?=^\s*[a-z][a-z ]* data\s*\[|\Z)")
_TAIL = [
    "vnomp",
    "vnoms",
    "vnomt",
    "anglp",
    "gmag",
    "bmag",
    "rate_a",
    "rate_b",
    "rate_c",
    "r4",
    "aloss",
    "tmax",
    "tmin",
    "vtmax",
    "vtmin",
    "stepp",
    "tapp",
    "tapfp",
    "tapfs",
    "tapft",
]
"""The fields of a transformer that follow its impedances."""
_HARMLESS = (
    r"ZIP load|svd data|jump threshold|reg_kv|3-winding transformer\(s\) mapped|control fields|"
    r"^(area|zone|owner|substation|dc bus|gcd|ba|qtable|transaction) data:"
)


def read_epc(path: Path) -> MatpowerCase:
    """Read an EPC file."""
    model = parse(path, "pslf", _TRANSFORMERS.sub(_on_one_line, read_text(path)[0]))
    for remark in model.remarks:
        if re.search(
            r"declared \d+, parsed|no end marker|duplicate section|ignored outside", remark
        ):
            raise damaged(path, remark)
    _two_windings(model)
    _three_windings(model)
    label_by_numbers(model, "pslf_circuit")
    # The sections of one circuit are in series, though each names the circuit's two ends.
    # Records with the same section number too are parallels that were not told apart.
    section = extra(model.branches, "pslf_section_id", 1.0)
    parallel = model.branches.groupby(["label", section], sort=False).cumcount()
    model.branches = in_series(model.branches.assign(parallel=parallel), ["label", "parallel"])
    model.report(r"^(.+) data: \d+ record", _HARMLESS)
    return assemble(model)


def _on_one_line(section: re.Match[str]) -> str:
    """powerio misplaces fields on a second line. It hands over a long first line as it is."""
    records = re.sub(r"/[ \t]*\n", " ", section[0])
    return re.sub(r"(?m)^.*:.*$", r"\g<0>" + " 0" * len(_TAIL) + " 1 1", records)


def _tails(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    tails = pd.DataFrame(extra(table, "pslf_rhs_extra", []).tolist(), table.index)
    tails = tails.reindex(columns=range(len(_TAIL))).set_axis(_TAIL, axis=1)
    try:
        tails = tails.astype(float).fillna(0.0)
    except ValueError as error:
        raise damaged(model.path, f"in its transformer data, {error}") from error
    # powerio's own files have no rated voltage, and keep the shift in the place of a loss factor.
    tails["shift"] = tails["anglp"].mask(
        (tails["vnomp"] == 0) & (tails["tapfp"] == 0), tails["aloss"]
    )
    taps = ["tapp", "tapfp", "tapfs", "tapft"]
    tails[taps] = tails[taps].replace(0.0, 1.0)
    tails["tapfp"] += tails["tapp"] - 1
    return tails


def _ratio(model: Model, buses: pd.Series, rated_kv: np.ndarray) -> np.ndarray:
    kv = model.buses["base_kv"].loc[buses].to_numpy()
    return np.divide(rated_kv, kv, out=np.ones(len(kv)), where=(rated_kv > 0) & (kv > 0))


def _two_windings(model: Model) -> None:
    rows = model.branches["tap"] != 0
    unit = model.branches[rows]
    tail = _tails(model, unit)
    model.branches.loc[rows, [*RATINGS, "shift"]] = tail[[*RATINGS, "shift"]]
    near = tail["tapfp"] * _ratio(model, unit["from"], tail["vnomp"].to_numpy())
    far = tail["tapfs"] * _ratio(model, unit["to"], tail["vnoms"].to_numpy())
    mva = extra(unit, "pslf_tbase", 0.0).astype(float).replace(0.0, model.base_mva)
    refer_to_buses(model.branches, rows, near, far, model.base_mva / mva)


def _three_windings(model: Model) -> None:
    if (winding := model.windings).empty:
        return
    tail, own = _tails(model, winding), (np.arange(len(winding)), winding["winding"] - 1)
    first = winding["winding"] == 1
    winding.loc[first, [*RATINGS, "shift"]] = tail.loc[first, [*RATINGS, "shift"]]
    ratio = _ratio(model, winding["from"], tail[["vnomp", "vnoms", "vnomt"]].to_numpy()[own])
    ratio *= tail[["tapfp", "tapfs", "tapft"]].to_numpy()[own]
    scale = model.base_mva / winding["mva"].replace(0.0, model.base_mva)
    refer_to_buses(winding, winding.index, ratio, 1.0, scale)
    model.unread.append("ratings, shifts and MVA bases of second and third windings")
