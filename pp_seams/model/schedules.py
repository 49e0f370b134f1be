"""The net exports that the user fixes, as limits of the grid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import InputError, as_number, listing, megawatts
from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    element_index,
    membership,
    side_by_side,
)
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate, locate_areas
from pp_seams.grid.limits import Limits

Schedule: TypeAlias = Mapping[Any, Any] | pd.DataFrame
"""Net exports in MW: `{area: a number, or a Series by snapshot}`, or snapshots × areas."""
_SAME_ROWS = "Give it the same rows as the profiles, or as a PyPSA network's snapshots."


def with_schedule(grid: Grid, schedule: Schedule) -> Grid:
    """The grid with an equality on each scheduled area's net export."""
    return with_exports(grid, scheduled_exports(grid, schedule))


def with_exports(grid: Grid, export: Floats) -> Grid:
    """The same for exports as snapshots × areas, with NaN for the areas that are free."""
    group = grid.area_group
    whole = _wholly_scheduled(group, ~np.isnan(export[0]))
    export = export - np.nan_to_num(export) @ _mean_by_group(group, whole)
    # An area that has no neighbour needs no row.
    export[:, np.bincount(group)[group] == 1] = np.nan
    held = np.flatnonzero(~np.isnan(export[0]))
    branches, links = grid.exports
    index = element_index({"schedule": grid.network.areas[held]})
    limits = Limits(index, branches[held], links[held], export[:, held], export[:, held])
    return replace(grid, limits=grid.limits.followed_by(limits))


def with_centred_prices(grid: Grid, multiplier: Sparse) -> Sparse:
    """The multipliers, with a mean of zero over the schedules of a group that are all fixed.

    Those exports sum to zero, so only the differences between their prices mean anything. A
    snapshot stays as it is if a price would then be beyond that of countertrade.
    """
    rows, areas, whole = _schedule_rows(grid)
    spread = membership(rows, multiplier.shape[1])
    mean = sparse.csr_array(_mean_by_group(grid.area_group[areas], whole))
    prices = (multiplier @ spread).toarray()
    shift = prices @ mean
    shift[(np.abs(prices - shift) > grid.first_stage.countertrade_price / 2).any(axis=1)] = 0
    return sparse.csr_array(multiplier - sparse.csr_array(shift) @ spread.T)


def with_reference_areas(grid: Grid) -> Grid:
    """The grid without the last row of each group that is all scheduled, which is implied."""
    rows, areas, whole = _schedule_rows(grid)
    implied = rows[whole & ~pd.Index(grid.area_group[areas]).duplicated(keep="last")]
    kept = np.delete(np.arange(len(grid.limits.index)), implied - len(grid.network.branches))
    return replace(grid, limits=grid.limits.only(kept))


def _schedule_rows(grid: Grid) -> tuple[Ints, Ints, Bools]:
    """By schedule: its monitored flow, its area, and whether its whole group is scheduled."""
    (rows, ids), group = grid.monitored_of("schedule"), grid.area_group
    areas = grid.network.areas.get_indexer(ids)
    return rows, areas, _wholly_scheduled(group, np.isin(np.arange(len(group)), areas))[areas]


def _wholly_scheduled(group: Ints, scheduled: Bools) -> Bools:
    return np.bincount(group, ~scheduled)[group] == 0


def _mean_by_group(group: Ints, chosen: Bools) -> Floats:
    """The matrix that gives each chosen member the mean of its group, and the others zero."""
    return (group[:, None] == group) * chosen / np.bincount(group)[group]


def scheduled_exports(grid: Grid, schedule: Schedule) -> Floats:
    """A checked schedule as snapshots × areas, with NaN for the areas that it leaves free."""
    areas = grid.network.areas
    if not isinstance(schedule, Mapping | pd.Series | pd.DataFrame):
        raise InputError(
            f"The schedule is {schedule!r}.",
            "Give it as {area: export in MW}, or as a DataFrame of snapshots × areas.",
        )
    if isinstance(schedule, pd.DataFrame) and not len(schedule.columns):
        raise InputError("The schedule has no columns.", "Give it one for each scheduled area.")
    columns: dict[int, Floats] = {}
    named = locate_areas(areas, schedule.keys(), "The schedule names")
    for (label, value), area in zip(schedule.items(), named, strict=True):
        if isinstance(value, pd.Series):
            if area in columns:
                raise InputError(f"The schedule has area {label} twice.", "Keep one.")
            remedy = "Give its export in every snapshot, or leave the area out."
            whose = f"The schedule of area {label}"
            columns[area] = by_snapshot(value, grid.snapshots, whose, remedy)
        elif area in columns or not np.isfinite(as_number(value)):
            raise InputError(
                f"The schedule gives area {label} the export {value!r}.",
                "Give each area at most one export, as a finite number of MW or a Series by "
                "snapshot.",
            )
        else:
            columns[area] = np.array([as_number(value)])
    free = np.array([np.nan])
    export = side_by_side([columns.get(area, free)[:, None] for area in range(len(areas))])
    _check_sums(grid, export)
    return export


def by_snapshot(values: pd.Series, snapshots: pd.Index, whose: str, remedy: str) -> Floats:
    """A Series of MW, matched by its labels and never by its order. `remedy` is for a gap."""
    row = snapshot_rows(values.index, snapshots, whose)
    mw = np.array([as_number(value) for value in values.iloc[row]])
    if (missing := ~np.isfinite(mw)).any():
        raise InputError(
            f"{whose} has no finite number in snapshot {listing(snapshots[missing], 3)}.",
            remedy,
        )
    return mw


def snapshot_rows(
    labels: pd.Index, snapshots: pd.Index, whose: str, remedy: str = _SAME_ROWS
) -> Ints:
    """The row of each snapshot in a user's table, which must have each of them, and no other."""
    if labels.has_duplicates:
        repeated = listing(labels[labels.duplicated()], 3)
        raise InputError(f"{whose} repeats the snapshot {repeated}.", "Keep one row for each.")
    row = labels.get_indexer(snapshots)
    if (row < 0).any() and (text := labels.map(str)).is_unique:
        row = np.where(row < 0, locate(text, snapshots.map(str)), row)
    if (row < 0).any() or len(labels) > len(snapshots):
        others = labels.delete(row[row >= 0])
        faults = [f"lacks the snapshot {listing(snapshots[row < 0], 3)}"] * bool((row < 0).any())
        faults += [f"has the unknown snapshot {listing(others, 3)}"] * bool(len(others))
        if len(snapshots) == 1 < len(labels):
            faults = [f"has {len(labels):,} snapshots, but the network has only one"]
        raise InputError(
            f"{whose} {', and '.join(faults)}.",
            remedy,
        )
    return row


def _check_sums(grid: Grid, export: Floats) -> None:
    group = grid.area_group
    total = export @ membership(group, group.max() + 1).T
    if len(unbalanced := np.argwhere(np.abs(total) > 1e-6)):
        snapshot, at = unbalanced[0]
        when = f" in snapshot {grid.snapshots[snapshot]}" * (len(export) > 1)
        raise InputError(
            f"The scheduled exports of area {listing(grid.network.areas[group == at])} sum to "
            f"{megawatts(total[snapshot, at])}{when}, and no tie or link leads elsewhere.",
            "Make them sum to zero, or leave one area out.",
        )
