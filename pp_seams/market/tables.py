"""The tables of a Clearing: which rows each has, and how each column follows from a Solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_seams.grid.arrays import Floats, Ints, Sparse, dense, membership, weighted_sum
from pp_seams.grid.model import Grid
from pp_seams.market.solution import Solution

MONEY = frozenset({"rent", "schedule_rent"})
"""The columns that are summed over snapshots. The others are averaged."""
_LINEAR = frozenset(
    {"lmp", "injection_mw", "boundary_mw", "p_mw", "generation_mw", "load_mw", "export_mw"}
)
"""The columns whose mean follows from the mean dispatch and multipliers, which is far quicker."""


class Shown(NamedTuple):
    """The elements that a table shows: their positions, ids and fixed columns."""

    shown: Ints | slice
    ids: pd.Index
    fixed: dict[str, Any]


@dataclass(frozen=True)
class Table:
    """One table's schema."""

    describe: Callable[[Grid], Shown]
    """Which elements it has."""
    columns: dict[str, Callable[[Solution], Floats | Sparse]]


def _buses(grid: Grid) -> Shown:
    network = grid.network
    shown = np.flatnonzero(grid.priced)
    area = network.areas[network.area[shown]]
    return Shown(shown, network.bus_ids(shown).rename("bus"), {"area": area})


def _units(grid: Grid) -> Shown:
    network, bus = grid.network, grid.units.bus
    columns = {"bus": network.bus_ids(bus), "area": network.areas[network.area[bus]]}
    return Shown(slice(None), grid.units.index, columns)


def _branches(grid: Grid) -> Shown:
    network = grid.network
    shown = np.flatnonzero(grid.energised[network.from_bus])
    columns = _ends(grid, from_bus=network.from_bus[shown], to_bus=network.to_bus[shown])
    return Shown(shown, network.branches[shown], columns | {"tie": network.tie[shown]})


def _bids(grid: Grid) -> Shown:
    columns = _ends(grid, buy_bus=grid.bids.buy_bus, sell_bus=grid.bids.sell_bus)
    return Shown(slice(None), grid.bids.index, columns)


def _areas(grid: Grid) -> Shown:
    return Shown(slice(None), grid.network.areas, {})


def _limits(grid: Grid) -> Shown:
    shown, ids = _monitored_of(grid, "interface_limit")
    return Shown(shown, ids.rename("limit"), {})


def _interfaces(grid: Grid) -> Shown:
    interfaces = grid.proxy_model.interfaces
    columns = _ends(grid, from_proxy=interfaces.from_bus, to_proxy=interfaces.to_bus)
    return Shown(slice(None), interfaces.index, columns)


def _links(grid: Grid) -> Shown:
    columns = _ends(grid, from_bus=grid.links.from_bus, to_bus=grid.links.to_bus)
    return Shown(slice(None), grid.links.index.get_level_values(1).rename("link"), columns)


def _ends(grid: Grid, **buses: Ints) -> dict[str, Any]:
    return {column: grid.network.bus_ids(at) for column, at in buses.items()}


def _monitored_of(grid: Grid, element: str) -> tuple[Ints, pd.Index]:
    index = grid.limits.index
    rows = np.flatnonzero(index.get_level_values(0) == element)
    return len(grid.network.branches) + rows, index.get_level_values(1)[rows].infer_objects()


def _of_schedule(grid: Grid, monitored: Sparse) -> Sparse:
    rows, areas = _monitored_of(grid, "schedule")
    area = grid.network.areas.get_indexer(areas)
    return monitored[:, rows] @ membership(area, len(grid.network.areas)).T


_MONITORED: dict[str, Callable[[Solution], Floats | Sparse]] = {
    "shadow_price": lambda s: abs(s.multiplier),
    "rent": lambda s: s.rent,
}

TABLES = {
    "bus": Table(
        _buses,
        {
            "lmp": lambda s: s.lmp,
            "injection_mw": lambda s: s.injection_mw,
            "boundary_mw": lambda s: s.boundary_mw,
            "shed_mw": lambda s: s.shed_mw,
        },
    ),
    "unit": Table(_units, {"p_mw": lambda s: s.unit_mw}),
    "branch": Table(
        _branches,
        {"p_mw": lambda s: s.branch_mw, "limit_mw": lambda s: s.grid.rating_mw, **_MONITORED},
    ),
    "bid": Table(_bids, {"price": lambda s: s.grid.bids.price, "p_mw": lambda s: s.bid_mw}),
    "area": Table(
        _areas,
        {
            "generation_mw": lambda s: s.generation_mw @ s.grid.network.by_area.T,
            "load_mw": lambda s: s.load_mw @ s.grid.network.by_area.T,
            "export_mw": lambda s: s.export_mw,
            "schedule_price": lambda s: _of_schedule(s.grid, s.multiplier),
            "schedule_rent": lambda s: _of_schedule(s.grid, s.rent),
        },
    ),
    "limit": Table(_limits, {"p_mw": lambda s: s.monitored_mw, **_MONITORED}),
    "link": Table(
        _links,
        {
            "p_mw": lambda s: s.link_mw,
            "loss_mw": lambda s: s.link_mw - s.delivered_mw,
            "shadow_price": lambda s: np.abs(s.link_multiplier),
            "rent": lambda s: s.link_multiplier * s.link_mw,
        },
    ),
}


def _of_interfaces(derive: Callable[[Solution], Any]) -> Callable[[Solution], Floats | Sparse]:
    return lambda s: derive(s)[:, _monitored_of(s.grid, "interface")[0]]


_PROXY_FLOWS: dict[str, Callable[[Solution], Floats | Sparse]] = {
    "modelled_mw": lambda s: np.where(s.grid.proxy_model.seen, s.modelled_mw, np.nan),
    "overload_mw": lambda s: s.overload_mw,
}

_PROXY_TABLES = {
    **TABLES,
    **{
        name: replace(TABLES[name], columns=TABLES[name].columns | _PROXY_FLOWS)
        for name in ("branch", "limit")
    },
    "interface": Table(
        _interfaces,
        {
            "scheduled_mw": lambda s: s.scheduled_mw,
            "p_mw": _of_interfaces(lambda s: s.monitored_mw),
            "limit_mw": _of_interfaces(lambda s: s.grid.monitored_range[1]),
            "from_price": lambda s: s.proxy_prices[0],
            "to_price": lambda s: s.proxy_prices[1],
            **{column: _of_interfaces(derive) for column, derive in _MONITORED.items()},
        },
    ),
}


def tables_of(solution: Solution) -> dict[str, Table]:
    """The tables that a solution has. CTS and TO show their model beside the real flows."""
    return _PROXY_TABLES if solution.rules.uses_proxies else TABLES


def no_interfaces() -> pd.DataFrame:
    """The table `interface` of a method that schedules none."""
    index = pd.MultiIndex.from_arrays([[], []], names=["from_area", "to_area"])
    columns = ["from_proxy", "to_proxy", *_PROXY_TABLES["interface"].columns]
    return pd.DataFrame(index=index, columns=columns, dtype=float)


def summarise(solution: Solution) -> dict[str, pd.DataFrame]:
    """Every table, with money as the weighted total and the rest as weighted means."""
    hours, schemas = solution.grid.weights.sum(), tables_of(solution)
    sums: dict[str, dict[str, Any]] = {
        name: dict.fromkeys(t.columns, 0.0) for name, t in schemas.items()
    }
    # What a link delivers is not linear in its flow if its efficiency varies too.
    shortcut = len(solution.grid.snapshots) > len(solution.grid.links.efficiency)
    mean = solution.mean() if shortcut else None
    for part in solution.parts():
        for name, table in schemas.items():
            for column, derive in table.columns.items():
                weights = part.grid.weights / (1 if column in MONEY else hours)
                source = mean if mean and column in _LINEAR else part
                sums[name][column] += weighted_sum(weights, derive(source))
    tables = {}
    for name, table in schemas.items():
        shown, ids, fixed = table.describe(solution.grid)
        totals = {column: total[shown] + 0.0 for column, total in sums[name].items()}
        tables[name] = pd.DataFrame(fixed | totals, ids)
    return tables


def over_time(solution: Solution, table: str, column: str) -> pd.DataFrame:
    """One column as snapshots × elements. Money is that of the snapshot's weight."""
    schema = tables_of(solution)[table]
    shown, ids, _ = schema.describe(solution.grid)
    values = np.empty((len(solution.grid.snapshots), len(ids)))
    done = 0
    for part in solution.parts():
        block, count = schema.columns[column](part)[:, shown], len(part.grid.snapshots)
        values[done : done + count] = dense(block)
        done += count
    if column in MONEY:
        values *= solution.grid.weights[:, None]
    return pd.DataFrame(values, solution.grid.snapshots, ids, copy=False)
