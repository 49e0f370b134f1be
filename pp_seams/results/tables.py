"""The tables of a Clearing: which rows each has, and how each column follows from a Solution."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from pp_seams.errors import one_of
from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, dense, membership, weighted_sum
from pp_seams.grid.grid import Grid
from pp_seams.grid.pairs import CONTINGENCY
from pp_seams.grid.zonal import no_elements
from pp_seams.model.formulation import Formulation
from pp_seams.model.part import Solved
from pp_seams.solution.flows import (
    amount,
    boundary_mw,
    branch_mw,
    electric_generation_mw,
    electric_load_mw,
    export_mw,
    injection_mw,
    monitored_mw,
)
from pp_seams.solution.price_parts import LMP_PARTS, area_price
from pp_seams.solution.prices import earned, flow_rent, lmp_of, money_of
from pp_seams.solution.solution import Solution

Source = TypeVar("Source")

_LINEAR = frozenset(
    {"lmp", "injection_mw", "boundary_mw", "p_mw", "generation_mw", "load_mw", "export_mw"}
)
"""The columns whose mean follows from the mean dispatch and multipliers, which is far quicker."""
_LAST = "carrier", "dc"
"""The fixed columns that only some networks have, and that come after all but the LMP's parts."""


class Shown(NamedTuple):
    """The elements that a table shows: their positions, ids and fixed columns."""

    shown: Ints | slice
    ids: pd.Index
    fixed: dict[str, Any]


@dataclass(frozen=True)
class Table(Generic[Source]):
    """One table's schema."""

    describe: Callable[[Grid], Shown]
    """Which elements it has."""
    columns: dict[str, Callable[[Source], Floats | Sparse]]
    """Each gives snapshots × elements. A name that ends in `rent` or `income` is money per hour."""
    applies: Callable[[Source], Bools | None] = lambda _: None
    """Snapshots × elements, if some elements exist only in some. Their means are over those."""

    def with_columns(self, **more: Callable[[Source], Floats | Sparse]) -> Self:
        """The table with more columns after its own."""
        return replace(self, columns=self.columns | more)


def _buses(grid: Grid) -> Shown:
    network = grid.network
    shown = np.flatnonzero(grid.priced)
    area = network.areas[network.area[shown]]
    carrier = network.carrier[shown] if len(network.carrier) else None
    last = {} if carrier is None else {"carrier": carrier.where(carrier != "", "electricity")}
    return Shown(shown, network.bus_ids(shown).rename("bus"), {"area": area} | last)


def _units(grid: Grid) -> Shown:
    network, bus = grid.network, grid.units.bus
    columns = {"bus": network.bus_ids(bus), "area": network.areas[network.area[bus]]}
    return Shown(slice(None), grid.units.index, columns)


def _branches(grid: Grid) -> Shown:
    network = grid.network
    shown = np.flatnonzero(grid.energised[network.from_bus])
    columns = ends(grid, from_bus=network.from_bus[shown], to_bus=network.to_bus[shown])
    return Shown(shown, network.branches[shown], columns | {"tie": network.tie[shown]})


def _for_sale(grid: Grid) -> Shown:
    return Shown(slice(None), grid.network.branches[: None if grid.overload_price else 0], {})


def _bids(grid: Grid) -> Shown:
    columns = ends(grid, buy_bus=grid.bids.buy_bus, sell_bus=grid.bids.sell_bus)
    return Shown(slice(None), grid.bids.index, columns)


def _areas(grid: Grid) -> Shown:
    return Shown(slice(None), grid.network.areas, {})


def _limits(grid: Grid) -> Shown:
    shown, ids = grid.monitored_of("interface_limit")
    return Shown(shown, ids.rename("limit"), {})


def _pairs(grid: Grid) -> Shown:
    outage, branch = np.divmod(grid.limits.pairs, max(len(grid.network.branches), 1))
    shown, ids = grid.monitored_of(CONTINGENCY)
    element, id = (grid.network.branches[branch].get_level_values(level) for level in (0, 1))
    columns = {"outage": grid.outages.names[outage].astype(object), "element": element, "id": id}
    return Shown(shown, ids.rename(CONTINGENCY), columns)


def _outages(grid: Grid) -> Shown:
    outages = grid.outages
    columns = {"branches": np.diff(outages.branches.indptr), "skipped": outages.skipped}
    reasons = outages.reasons.to_numpy(object)
    return Shown(
        slice(None), outages.names.astype(object).rename("outage"), columns | {"reason": reasons}
    )


def _of_outage(grid: Grid, monitored: Sparse) -> Sparse:
    outage = grid.limits.pairs // max(len(grid.network.branches), 1)
    return monitored[:, grid.pair_rows] @ membership(outage, len(grid.outages.names)).T


def _links(grid: Grid) -> Shown:
    columns = ends(grid, from_bus=grid.links.from_bus, to_bus=grid.links.to_bus)
    last = {"dc": grid.is_dc} if len(grid.network.carrier) else {}
    return Shown(slice(None), grid.links.index.get_level_values(1).rename("link"), columns | last)


def ends(grid: Grid, **buses: Ints) -> dict[str, Any]:
    """Columns of bus ids, from positions."""
    return {column: grid.network.bus_ids(at) for column, at in buses.items()}


def _of_schedule(grid: Grid, monitored: Sparse) -> Sparse:
    rows, areas = grid.monitored_of("schedule")
    area = grid.network.areas.get_indexer(areas)
    return monitored[:, rows] @ membership(area, len(grid.network.areas)).T


LIMIT_PRICES: dict[str, Callable[[Solution], Floats | Sparse]] = {
    "shadow_price": lambda s: abs(s.multiplier),
    "rent": lambda s: flow_rent(s),
}

TABLES: dict[str, Table[Solution]] = {
    "bus": Table(
        _buses,
        {
            "lmp": lambda s: lmp_of(s),
            "injection_mw": lambda s: injection_mw(s),
            "boundary_mw": lambda s: boundary_mw(s),
        },
    ),
    "unit": Table(_units, {}),
    "branch": Table(
        _branches,
        {"p_mw": lambda s: branch_mw(s), "limit_mw": lambda s: s.grid.rating_mw, **LIMIT_PRICES},
    ),
    "bid": Table(_bids, {}),
    "area": Table(
        _areas,
        {
            "generation_mw": lambda s: electric_generation_mw(s) @ s.grid.network.by_area.T,
            "load_mw": lambda s: electric_load_mw(s) @ s.grid.network.by_area.T,
            "export_mw": lambda s: export_mw(s),
            "schedule_price": lambda s: _of_schedule(s.grid, s.multiplier),
            "schedule_rent": lambda s: _of_schedule(s.grid, flow_rent(s)),
        },
    ),
    "overload": Table(_for_sale, {}),
    "limit": Table(_limits, {"p_mw": lambda s: monitored_mw(s), **LIMIT_PRICES}),
    "contingency": Table(
        _pairs,
        {
            "p_mw": lambda s: monitored_mw(s),
            "limit_mw": lambda s: s.grid.monitored_range[1],
            **LIMIT_PRICES,
        },
    ),
    "outage": Table(_outages, {"rent": lambda s: _of_outage(s.grid, flow_rent(s))}),
    "link": Table(_links, {}),
    "reserve": Table(
        lambda grid: Shown(slice(None), grid.reserves.index.rename("reserve"), {}), {}
    ),
}
"""The tables of every design, without the columns that their parts add."""


def with_parts(
    tables: Mapping[str, Table[Solution]], formulation: Formulation
) -> dict[str, Table[Solution]]:
    """The tables, each followed by the columns that the parts add to it."""

    def derive(at: int, table: str, column: str, solution: Solution) -> Floats | Sparse:
        solved = Solved(partial(amount, solution), partial(earned, solution))
        return solution.formulation.parts[at].columns[table][column](solved)

    whole = dict(tables)
    if "reserve" not in {table for part in formulation.parts for table in part.columns}:
        del whole["reserve"]
    for at, part in enumerate(formulation.parts):
        for table, columns in part.columns.items():
            more = {column: partial(derive, at, table, column) for column in columns}
            whole[table] = whole[table].with_columns(**more)
    return whole


def no_rows(table: str) -> pd.DataFrame:
    """A table that only some designs or networks fill, for a result of any other."""
    return _no_rows()[table].copy()


@cache
def _no_rows() -> dict[str, pd.DataFrame]:
    borders = pd.MultiIndex.from_arrays([[], []], names=["from_area", "to_area"])
    trade = "from_proxy to_proxy scheduled_mw p_mw limit_mw from_price to_price shadow_price rent"
    tables = {
        "interface": (borders, trade),
        "reserve": (pd.Index([], int, name="reserve"), "required_mw held_mw shortfall_mw price"),
        "hurdle": (borders, "rate charged_mw p_mw hurdle_cost"),
        "zone": (pd.Index([], name="zone"), "export_mw price"),
        "domain": (no_elements(), "limit_mw f0_mw ram_mw market_flow_mw shadow_price rent"),
    }
    return {k: pd.DataFrame(None, ids, names.split(), float) for k, (ids, names) in tables.items()}


def from_to(table: pd.DataFrame, name: str = "areas") -> pd.DataFrame:
    """A table by pairs of areas, with labels like "north to south" for a summary."""
    return table.set_axis(pd.Index([f"{one} to {other}" for one, other in table.index], name=name))


def summarise(
    source: Any,
    tables: Mapping[str, Table[Any]],
    mean: Any = None,
    money: Callable[[Any], Mapping[str, Floats]] = money_of,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Every table, with rents as weighted totals and the rest as weighted means, and the totals.

    `source` has a `grid`, and `parts` that each have their `share`. `money` gives theirs per hour.
    `mean` is its mean snapshot, if it has one.
    """
    sums, totals = defaultdict[tuple[str, str], Any](float), defaultdict[str, float](float)
    covered = defaultdict[str, Any](float)
    for part in source.parts():
        for kind, hourly in money(part).items():
            totals[kind] += float(part.grid.weights @ hourly)
        for name, table in tables.items():
            if (applies := table.applies(part)) is not None:
                covered[name] += weighted_sum(part.share, applies)
            for column, derive in table.columns.items():
                weights = part.grid.weights if is_money(column) else part.share
                values = _shown(mean if mean and column in _LINEAR else part, column, derive)
                values = values if applies is None else np.where(applies, dense(values), 0)
                sums[name, column] += weighted_sum(weights, values)
    for name, column in sums:
        if name in covered and not is_money(column):
            sums[name, column] /= np.where(covered[name] > 0, covered[name], np.nan)
    frames = {}
    for name, table in tables.items():
        shown, ids, fixed = table.describe(source.grid)
        columns = {column: sums[name, column][shown] + 0.0 for column in table.columns}
        first = {column: values for column, values in fixed.items() if column not in _LAST}
        newest = {column: columns.pop(column) for column in LMP_PARTS if column in columns}
        frames[name] = pd.DataFrame(first | columns | fixed | newest, ids)
    return frames, totals


def over_time(
    source: Any, tables: Mapping[str, Table[Any]], table: str, column: str
) -> pd.DataFrame:
    """One column as snapshots × elements. Money is that of the snapshot's weight."""
    columns = tables[one_of(table, tables, "table")].columns
    one_of(column, columns, f"{table} series")
    shown, ids, _ = tables[table].describe(source.grid)
    values, done = np.empty((len(source.grid.snapshots), len(ids))), 0
    for part in source.parts():
        derived = _shown(part, column, columns[column])
        if (applies := tables[table].applies(part)) is not None:
            derived = np.where(applies, dense(derived), np.nan)
        values[done : (done := done + len(part.share))] = dense(derived[:, shown])
    if is_money(column):
        values *= source.grid.weights[:, None]
    return pd.DataFrame(values, source.grid.snapshots, ids, copy=False)


def _shown(part: Any, column: str, derive: Callable[[Any], Floats | Sparse]) -> Floats | Sparse:
    """A column's values. A price that the market sets is NaN in a snapshot that has none."""
    is_price = column == "lmp" or column.endswith("_price") or derive is area_price
    if is_price and isinstance(part, Solution) and part.unpriced.any():
        return part.where_priced(dense(derive(part)))
    return derive(part)


def is_money(column: str) -> bool:
    """Whether a column is summed over snapshots. The others are averaged."""
    return column.endswith(("rent", "income", "cost", "uplift", "starts"))
