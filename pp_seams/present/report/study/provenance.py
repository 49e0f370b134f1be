"""The last part of a study's report: all that another person needs to repeat it."""

from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.redispatch.result import terms_of
from pp_seams.analysis.study.result import Detail
from pp_seams.engine.store.archive import fingerprint, flatten
from pp_seams.errors import counted, joined, name
from pp_seams.grid.grid import Grid
from pp_seams.present.report.content import Exhibit, Part, Tables, styled
from pp_seams.results.assumptions import basis

_GRIDS = "The model", "The model with the actual values"


def part(study: Detail, tables: Tables) -> Part:
    """The model, the designs' settings, the warnings, the call, the files and the versions."""
    origin = study.origin
    sentences = [_model(origin.grids[0]), *{str(terms_of(one)) for one in study.results.values()}]
    settings = [(design, basis(market, "It")) for design, market in study.markets.items()]
    model = [(what, _checksum(grid)) for what, grid in zip(_GRIDS, origin.grids, strict=False)]
    files = [(f"{file.name} ({file.size:,} bytes)", file.sha256) for file in origin.files]
    inputs = (
        "A file's checksum is of the file as it was read. "
        if files
        else "The network was not opened by seams.read, so no file is known. "
    ) + (
        "The model's covers the grid, areas, loads, costs and other data as the study saw them, "
        "and is the same for the same input in these versions."
    )
    call = ""
    if origin.call.startswith("seams."):
        call = "Here net is the network with its own data. A workbook lists each bus's area."
        call += " What stands in angle brackets was given in memory." * ("<" in origin.call)
    network = origin.grids[0].network
    buses = np.flatnonzero(~network.star & (network.area >= 0))
    tables["bus_areas"] = pd.DataFrame(
        {"bus": network.bus_ids(buses), "area": network.areas[network.area[buses]]}
    )
    listed: dict[str, tuple[str, str, list[str], list[Any]]] = {
        "assumptions": ("The designs' settings", "", ["Design", "Settings"], settings),
        "warnings": ("Warnings", "", ["Warning"], list(origin.warnings)),
        "call": ("How it was run", call, ["Command or call"], [origin.call]),
        "inputs": ("Inputs", inputs, ["Input", "Checksum (SHA-256)"], files + model),
        "versions": ("Versions", "", list(origin.versions), [list(origin.versions.values())]),
    }
    exhibits = []
    for key, (title, caption, columns, rows) in listed.items():
        if rows:
            tables[key] = pd.DataFrame(rows, columns=columns)
            exhibits.append(Exhibit(title, caption, None, key))
    if settings:
        styled(tables["assumptions"])
    sentences += ["The study gave no warnings."] * (not origin.warnings)
    return Part("Assumptions, and how to repeat the study", sentences, exhibits)


def _model(grid: Grid) -> str:
    network, snapshots = grid.network, grid.snapshots
    sizes = [
        counted(int(grid.priced.sum()), "bus", "buses"),
        counted(len(network.areas), "area"),
        counted(len(network.branches), "branch", "branches"),
        *[counted(int(grid.is_dc.sum()), "DC link")] * bool(grid.is_dc.any()),
        counted(len(grid.units.index), "unit"),
    ]
    text = f"The model is a DC power flow, without losses on its branches. It has {joined(sizes)}."
    if len(snapshots) > 1:
        first, last = name(snapshots[0]), name(snapshots[-1])
        text += f" Its {len(snapshots):,} snapshots run from {first} to {last}."
    if grid.outages:
        secured = counted(int((~grid.outages.skipped).sum()), "outage")
        skipped = int(grid.outages.skipped.sum())
        text += f" Each delivery is secure against {secured}"
        text += f", and not against {skipped:,} more that are skipped." if skipped else "."
    else:
        text += " No outage is studied."
    return text


def _checksum(grid: Grid) -> str:
    arrays: dict[str, Any] = {}
    return fingerprint(flatten(grid, arrays), arrays)
