"""From the user's arguments to the grid and the rules that a mechanism runs on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, megawatts, warn
from pp_seams.grid.arrays import components, element_index, first_of_each
from pp_seams.grid.labels import locate
from pp_seams.grid.limits import Limits
from pp_seams.grid.model import Grid
from pp_seams.market.interfaces import with_interfaces
from pp_seams.market.mechanisms import MECHANISMS
from pp_seams.market.solution import Rules


def make_rules(method: str, value_of_lost_load: float | None) -> Rules:
    """Check the arguments that do not depend on the grid."""
    if not isinstance(method, str) or method.lower() not in MECHANISMS:
        raise InputError(f"There is no method {method!r}. Choose from {listing(MECHANISMS)}.")
    if value_of_lost_load is None:
        return Rules(method.lower())
    price = _number(value_of_lost_load)
    if not 0 < price < np.inf:
        raise InputError(
            f"value_of_lost_load is {value_of_lost_load!r}. Give a finite, positive price per MWh."
        )
    return Rules(method.lower(), price)


def prepare(
    grid: Grid, rules: Rules, schedule: Mapping[Any, float] | None, proxy_buses: Any = None
) -> Grid:
    """Check that the method suits the grid, and add the schedule and the proxies to it."""
    areas = grid.network.areas
    if not grid.energised.any():
        raise InputError("The network has no unit and no load in service. Add some to clear it.")
    if (rules.uses_bids or rules.uses_proxies) and len(areas) < 2:
        raise InputError(
            f"{rules.method.upper()} needs two or more areas, and this network has one. Label its "
            "buses with seams.set_areas(net, areas) or --areas, or use the method 'jed'."
        )
    if rules.uses_proxies:
        grid = with_interfaces(grid, proxy_buses, free_bids=not rules.uses_bids)
    elif proxy_buses is not None:
        raise InputError(
            f"{rules.method!r} has no proxy buses. Leave them out, or use 'cts' or 'to'."
        )
    if rules.method == "gcts":
        _warn_of_gaps_in_bids(grid)
    if rules.method == "isolated":
        if schedule is not None:
            raise InputError("'isolated' sets every export to zero. For a schedule, use 'jed'.")
        schedule = dict.fromkeys(areas, 0.0)
    if schedule is None:
        return grid
    return replace(grid, limits=grid.limits.followed_by(_schedule_limits(grid, schedule)))


def _schedule_limits(grid: Grid, schedule: Mapping[Any, float]) -> Limits:
    """An equality on each scheduled area's net export."""
    network = grid.network
    if not isinstance(schedule, Mapping | pd.Series):
        raise InputError(f"The schedule is {schedule!r}. Give it as {{area: export in MW}}.")
    export = np.full(len(network.areas), np.nan)
    for (label, value), area in zip(
        schedule.items(), locate(network.areas, schedule.keys()), strict=True
    ):
        if area < 0:
            raise InputError(
                f"The schedule names area {label!r}, but the areas are {listing(network.areas)}."
            )
        if not np.isfinite(_number(value)) or not np.isnan(export[area]):
            raise InputError(
                f"The schedule gives area {label} the export {value!r}. "
                "Give each area at most one export, as a finite number of MW."
            )
        export[area] = _number(value)

    group = grid.area_group
    total = np.bincount(group, export)
    if (unbalanced := np.abs(total) > 1e-6).any():
        at = unbalanced.argmax()
        raise InputError(
            f"The scheduled exports of area {listing(network.areas[group == at])} sum to "
            f"{megawatts(total[at])}, and no tie or link leads elsewhere. Make them sum to zero, "
            "or leave one area out."
        )
    # Where all of a group are scheduled, the last export follows from the rest. That area gets no
    # row, so the others' schedule prices are measured against it.
    last = len(export) - 1 - first_of_each(group[::-1])
    export[last[~np.isnan(total)]] = np.nan
    held = np.flatnonzero(~np.isnan(export))
    branches, links = grid.exports
    index = element_index({"schedule": network.areas[held]})
    return Limits(index, branches[held], links[held], export[None, held], export[None, held])


def _warn_of_gaps_in_bids(grid: Grid) -> None:
    network, bids = grid.network, grid.bids
    node, buses = network.boundary.node, network.boundary.bus
    usable = (bids.max_mw > 0).any(axis=0)
    group = components(len(buses), node[bids.buy_bus[usable]], node[bids.sell_bus[usable]])
    size, island = np.bincount(group)[group], network.island[buses]
    order = np.argsort(-size, kind="stable")
    islands, largest = np.unique(island[order], return_index=True)
    apart = group != group[order[largest]][np.searchsorted(islands, island)]
    if apart.any():
        apart = apart if usable.any() else np.ones_like(apart)
        warn(
            f"The bids do not connect boundary bus {listing(network.buses[buses[apart]])} "
            "to the rest of the boundary. No net injection can cross that gap, which can raise "
            "the cost a lot. Add bids there, for example with create_boundary_bids."
        )


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
