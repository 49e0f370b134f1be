"""The MW of a published schedule, matched to a grid's units, links and bids."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, as_number, counted, listing
from pp_seams.grid.arrays import Floats, Ints, side_by_side
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate, locate_units
from pp_seams.io.inputs import read_megawatts
from pp_seams.io.tables import read_wide_table
from pp_seams.model.schedules import snapshot_rows

_MOST_DECIMALS = 5


def read_dispatch(grid: Grid, given: Any, tolerance_mw: float | None) -> tuple[Floats, float]:
    """Snapshots × the units and then the links, and how far each may be from its true MW."""
    units, links = grid.units, grid.links
    index = units.index.append(links.index) if len(links.index) else units.index
    labels, values = _by_snapshot(grid, given, "dispatch", "unit")
    mw = _placed(index, labels, locate_units(index, labels), values, "unit")
    least = side_by_side([units.min_mw, links.min_mw])
    most = side_by_side([units.max_mw, links.max_mw])
    if (missing := (np.isnan(mw) & (least < most)).any(axis=0)).any():
        raise InputError(
            f"The dispatch gives no MW for {listing(index[missing])}.",
            "Give every unit and DC link whose MW can vary, with 0 for one that is idle.",
        )
    return np.where(np.isnan(mw), least, mw), _tolerance(values, tolerance_mw)


def read_cleared_bids(grid: Grid, given: Any, tolerance_mw: float | None) -> tuple[Floats, float]:
    """Snapshots × bids, and how far each may be from its true MW. One left out cleared nothing."""
    labels, values = _by_snapshot(grid, given, "bids", "bid")
    index = grid.bids.index
    mw = _placed(index, labels, locate(index, labels), values, "bid")
    return np.nan_to_num(mw), _tolerance(values, tolerance_mw)


def _by_snapshot(grid: Grid, given: Any, argument: str, key: str) -> tuple[list[Any], Floats]:
    """The user's labels, and snapshots × their MW."""
    count = len(grid.snapshots)
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        given = read_wide_table(path) if count > 1 else read_megawatts(path, key)
    if isinstance(given, pd.DataFrame) and "p_mw" in list(given.columns):
        keys = [key] if key in given else [c for c in ("element", "id") if c in given]
        given = (given.set_index(keys) if keys else given)["p_mw"]
    if isinstance(given, Mapping | pd.Series) and count == 1:
        labels = [label for label, _ in given.items()]
        values = np.array([[as_number(mw) for _, mw in given.items()]])
    elif isinstance(given, pd.DataFrame):
        remedy = "Give one row for each snapshot, or for a single snapshot a column p_mw."
        rows = snapshot_rows(given.index, grid.snapshots, f"The table {argument}", remedy)
        labels = list(given.columns)
        values = given.iloc[rows].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    else:
        form = f"a table of snapshots × {key}s" if count > 1 else f"{{{key}: MW}} or a Series"
        raise InputError(
            f"{argument} is a {type(given).__name__}, and the network has "
            f"{counted(count, 'snapshot')}.",
            f"Give {form}, or a file.",
        )
    if len(unknown := np.flatnonzero(~np.isfinite(values).all(axis=0))):
        raise InputError(
            f"The MW of {key} {listing(labels[at] for at in unknown)} is not a finite number.",
            "Use 0 for one that is idle.",
        )
    return labels, values


def _placed(index: pd.Index, labels: list[Any], at: Ints, values: Floats, key: str) -> Floats:
    """Order the MW by `index`, with NaN where none is given. Unknown labels may have only 0 MW."""
    if len(unknown := np.flatnonzero((at < 0) & values.any(axis=0))):
        raise InputError(
            f"The schedule names {key} {listing(labels[i] for i in unknown)}, which does not exist "
            "or is out of service.",
            f"Choose from {listing(index, 5)}." if len(index) else f"The network has no {key}s.",
        )
    if (twice := np.bincount(at[at >= 0], minlength=len(index)) > 1).any():
        raise InputError(
            f"The schedule gives {key} {listing(index[twice])} more than once.", "Keep one."
        )
    mw = np.full((len(values), len(index)), np.nan)
    mw[:, at[at >= 0]] = values[:, at >= 0]
    return mw


def tolerance_of(given: Any) -> float:
    """The user's tolerance, checked."""
    if not 0 <= as_number(given) < np.inf:
        raise InputError(f"tolerance_mw is {given!r}.", "Give a finite number, 0 or more.")
    return as_number(given)


def _tolerance(values: Floats, given: float | None) -> float:
    """The user's tolerance, or else half of the last decimal place that any value uses."""
    if given is not None:
        return tolerance_of(given)
    for decimals in range(_MOST_DECIMALS + 1):
        if np.abs(values - values.round(decimals)).max(initial=0) < 1e-9:
            return 0.5 / 10**decimals
    return 0.5 / 10 ** (_MOST_DECIMALS + 1)
