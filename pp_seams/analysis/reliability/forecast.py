"""The forecast and the values by unit, from the forms in which users give them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, is_number, listing
from pp_seams.grid.arrays import Floats, Ints
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate, locate_units
from pp_seams.hosts.profiles import Profiles
from pp_seams.io.dates import matched
from pp_seams.model.schedules import snapshot_rows


def with_snapshots_of(forecast: pd.DataFrame, grid: Grid) -> Grid:
    """A grid that has no series of its own, repeated for each row of the forecast."""
    key = ("forecast", "load_mw")
    table = Profiles({key: forecast}, [key])
    return replace(grid, snapshots=table.snapshots, weights=table.weights)


def forecast_load(grid: Grid, forecast: Any) -> Floats:
    """The forecast as snapshots × buses. A bus that it does not name keeps its bid-in load."""
    if is_number(forecast):
        if not 0 <= forecast < np.inf:
            raise InputError(
                f"The forecast is {forecast} times the load. Give 0 or more, like 1.05."
            )
        return forecast * grid.load_mw
    if isinstance(forecast, pd.Series):
        table = forecast.to_frame().T
    elif isinstance(forecast, pd.DataFrame):
        labels = matched(forecast.index, grid.snapshots)
        table = forecast.iloc[snapshot_rows(labels, grid.snapshots, "The forecast")]
    else:
        raise InputError(
            f"The forecast is a {type(forecast).__name__}. Give a factor on the bid-in load, "
            "{bus: MW}, or a DataFrame of snapshots × buses."
        )
    buses = grid.network.buses
    at = locate(buses, table.columns)
    _check_names("The forecast", "bus", table.columns, at, buses)
    if (idle := grid.network.area[at] < 0).any():
        raise InputError(
            f"The forecast names bus {listing(buses[at[idle]])}, which is out of service."
        )
    values = (
        pd.to_numeric(table.to_numpy().ravel(), errors="coerce").astype(float).reshape(table.shape)
    )
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        when = f" in snapshot {grid.snapshots[row]}" * (len(values) > 1)
        raise InputError(
            f"The forecast for bus {table.columns[column]}{when} is {table.iloc[row, column]}. "
            "Give a finite number of MW."
        )
    load = np.broadcast_to(grid.load_mw, (len(grid.snapshots), len(buses))).copy()
    load[:, at] = values
    return load


def by_unit(grid: Grid, argument: str, given: Any, default: Floats) -> Floats:
    """A number or `{unit: number}` as snapshots × units. Units that are left out keep `default`."""
    index, values = grid.units.index, default.copy()
    if is_number(given):
        values[:] = given
    elif isinstance(given, Mapping | pd.Series):
        labels = list(given.keys())
        at = locate_units(index, labels)
        _check_names(argument, "unit", pd.Index(labels, tupleize_cols=False), at, index)
        numbers = pd.Series([value for _, value in given.items()], dtype=object)
        values[:, at] = pd.to_numeric(numbers, errors="coerce").to_numpy(float)
    elif given is not None:
        raise InputError(f"{argument} is {given!r}. Give a number, or {{unit: number}}.")
    if (wrong := ~(values >= 0).all(axis=0)).any():
        raise InputError(
            f"{argument} of {listing(index[wrong], 3)} is negative or not a number. Give 0 or more."
        )
    return values


def _check_names(what: str, kind: str, labels: pd.Index, at: Ints, valid: pd.Index) -> None:
    if not len(at):
        raise InputError(f"{what} names no {kind}. Choose from {listing(valid, 5)}.")
    if (at < 0).any():
        raise InputError(
            f"{what} names {kind} {listing(labels[at < 0])}, which does not exist or is out of "
            f"service. Choose from {listing(valid, 5)}."
        )
    if (twice := pd.Index(at).duplicated()).any():
        raise InputError(f"{what} names {kind} {listing(labels[twice])} twice. Keep one.")
