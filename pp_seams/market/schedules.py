"""The net exports that the user fixes, as limits of the grid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, megawatts
from pp_seams.grid.arrays import element_index, first_of_each
from pp_seams.grid.labels import locate
from pp_seams.grid.limits import Limits
from pp_seams.grid.model import Grid

Schedule = Mapping[Any, float]
"""`{area: net export in MW}`."""


def with_schedule(grid: Grid, schedule: Schedule) -> Grid:
    """The grid with an equality on each scheduled area's net export."""
    network = grid.network
    if not isinstance(schedule, Mapping | pd.Series):
        raise InputError(f"The schedule is {schedule!r}.", "Give it as {area: export in MW}.")
    export = np.full(len(network.areas), np.nan)
    for (label, value), area in zip(
        schedule.items(), locate(network.areas, schedule.keys()), strict=True
    ):
        if area < 0:
            raise InputError(
                f"The schedule names area {label!r}, but the areas are {listing(network.areas)}."
            )
        if not np.isfinite(as_number(value)) or not np.isnan(export[area]):
            raise InputError(
                f"The schedule gives area {label} the export {value!r}.",
                "Give each area at most one export, as a finite number of MW.",
            )
        export[area] = as_number(value)

    group = grid.area_group
    total = np.bincount(group, export)
    if (unbalanced := np.abs(total) > 1e-6).any():
        at = unbalanced.argmax()
        raise InputError(
            f"The scheduled exports of area {listing(network.areas[group == at])} sum to "
            f"{megawatts(total[at])}, and no tie or link leads elsewhere.",
            "Make them sum to zero, or leave one area out.",
        )
    # Where all of a group are scheduled, the last export follows from the rest. That area gets no
    # row, so the others' schedule prices are measured against it.
    last = len(export) - 1 - first_of_each(group[::-1])
    export[last[~np.isnan(total)]] = np.nan
    held = np.flatnonzero(~np.isnan(export))
    branches, links = grid.exports
    index = element_index({"schedule": network.areas[held]})
    limits = Limits(index, branches[held], links[held], export[None, held], export[None, held])
    return replace(grid, limits=grid.limits.followed_by(limits))


def as_number(value: Any) -> float:
    """An argument as a number, or NaN."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
