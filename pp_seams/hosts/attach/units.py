"""Unit data, storage and reserves, stored in any host's own form."""

import json
import os
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import FAIL_FAST, Findings, faults_of
from pp_seams.errors import InputError, as_number, listing, warn
from pp_seams.grid.arrays import element_index
from pp_seams.grid.chronology import DEFAULTS
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate_areas
from pp_seams.hosts import editor_of
from pp_seams.hosts.unit_costs import find_units, unit_labels
from pp_seams.hosts.unit_data import (
    Tables,
    reserves_of,
    unit_column,
    unit_faults,
    unit_table,
    unit_values,
)
from pp_seams.io.attached import HOLDS, RESERVE_COLUMNS, listed, next_ids, quoted
from pp_seams.io.columns import check_columns, find_rows, numbers_or
from pp_seams.io.inputs import read_unit_data


def set_unit_data(net: Any, table: pd.DataFrame | str | Path) -> None:
    """Give units their commitment data, ramp rates, carriers and emission rates.

    The values go into the units' own tables, and the host's files keep them. A blank cell leaves a
    value as it is. A pandapower net or a case holds commitment and ramps only with `chronology=`.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        table: A DataFrame, or the path of a CSV or xlsx file. The column `unit` names each unit as
            for `set_costs`, and the index, or `element` and `id`, can stand for it. The others are
            optional. A unit that is `committable` (yes or no) can be switched off, and then has
            `min_up_h` and `min_down_h` in hours, and `start_cost` and `stop_cost` in money.
            `hours_on` is how long it has been on before the first snapshot, or if negative off.
            `initial_p_mw` is its injection then. `ramp_mw_per_h` holds both ways, and may be `inf`.
            `carrier` is its fuel or technology, and `co2_t_per_mwh` is in tonnes per MWh of output.

    Raises:
        InputError: A unit does not exist or is named twice, a time, cost or ramp rate is negative,
            or an initial output is outside the unit's range or belongs to a unit that was off. The
            network is then left as it was.

    Example:
        >>> import pandas as pd
        >>> import pp_seams as seams
        >>> net = seams.cases.pjm5()
        >>> data = pd.DataFrame({"unit": seams.clear(net, "jed").unit.index, "co2_t_per_mwh": 0.5})
        >>> seams.set_unit_data(net, data)
        >>> round(seams.clear(net, "jed").co2_t)
        400
    """
    add_unit_data(net, table)


def add_unit_data(net: Any, table: Any, found: Findings = FAIL_FAST) -> None:
    """Like `set_unit_data`, but the faults of single rows are reported to `found`."""
    if isinstance(table, str | os.PathLike):
        table = read_unit_data(table, found)
    known = f"Unit data has the column unit, and some of {listing(DEFAULTS, 10)}."
    if not isinstance(table, pd.DataFrame) or table.columns.intersection(list(DEFAULTS)).empty:
        raise InputError("The table holds no unit data.", known)
    check_columns(table, "of unit data", ())
    labels, rest = unit_labels(table)
    if unread := [column for column in rest if column not in DEFAULTS]:
        warn(f"The unit data's column {listing(unread)} is not read.", known)
    host = editor_of(net, found)
    exists, units = find_units(tables := host.unit_data(), labels, "The unit data names", found)
    problem = "The unit data has <ids> more than once."
    found.report(faults_of(units, twice := units.duplicated(), problem, "Keep one row."))
    cells = table[exists].set_axis(units)[~twice]
    given = pd.DataFrame(
        {name: unit_values(cells[name], found) for name in DEFAULTS if name in cells}, cells.index
    )
    whole = unit_table(tables, given.index, Findings())
    whole = whole.assign(
        **{name: given[name].where(given[name].notna(), whole[name]) for name in given}
    )
    found.report(unit_faults(whole))
    if whole["initial_p_mw"].notna().any():
        _check_initial_output(_grid(net), whole, found)
    host.set_unit_data(given)


def _check_initial_output(grid: Grid, table: pd.DataFrame, found: Findings) -> None:
    """Storage has no range without a chronology, and a unit that was off gave 0 MW."""
    units, table = grid.units, table.reindex(grid.units.index)
    mw = table["initial_p_mw"].to_numpy(float)
    outside = (mw < units.min_mw.min(axis=0) - 1e-6) | (mw > units.max_mw.max(axis=0) + 1e-6)
    outside &= ~((mw == 0) & (table["committable"] > 0) & ~(table["hours_on"] > 0)).to_numpy()
    outside &= (units.index.get_level_values(0) != "storage") | (units.max_mw > units.min_mw)[0]
    problem = "The initial_p_mw of <ids> is outside its range of output."
    remedy = "Correct it. A committable unit that was off has 0, and a negative hours_on."
    found.report(faults_of(units.index, outside, problem, remedy))


def _grid(net: Any) -> Grid:
    """The network's grid. Faults that it can be built with are left for a clearing to report."""
    grid, found = None, Findings()
    with found.step():
        grid = editor_of(net, found).grid(with_bids=False)
    if grid is None:
        raise InputError(found.listed[-1].problem, found.listed[-1].remedy)
    return grid


def create_storage(
    net: Any,
    bus: Hashable,
    max_p_mw: float,
    max_e_mwh: float,
    efficiency: float = 1.0,
    initial_mwh: float = 0.0,
    name: str | None = None,
) -> Any:
    """Add a battery or another store of energy, which costs nothing to run.

    It goes into the table `storage`, or becomes a storage unit in PyPSA. In a pandapower net or a
    case it is idle without `chronology=`. With it, it ends each window no lower than it began.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        bus: Its bus, by id or by a unique name.
        max_p_mw: The most MW that it takes from the grid, and that it gives.
        max_e_mwh: The most MWh that it holds.
        efficiency: Of a round trip. Charging and discharging each have its square root.
        initial_mwh: What it holds before the first snapshot.
        name: Any text. In a PyPSA network it is the id, and so must be unique.

    Returns:
        Its id, which is the next free integer, or in PyPSA its name.

    Raises:
        InputError: The bus does not exist, a size is not above 0, the efficiency is outside (0, 1],
            or the initial energy is negative or above the size.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus()
        >>> seams.create_storage(net, bus=4, max_p_mw=10, max_e_mwh=40, efficiency=0.85)
        0
    """
    if not all(map(pd.api.types.is_scalar, (bus, name))):
        raise InputError("create_storage adds one unit.", "Give one value for each argument.")
    host = editor_of(net)
    if (at := find_rows(host.buses, [bus])[0]) < 0:
        remedy = f"The buses are {listing(host.buses.index, 5)}."
        raise InputError(f"The storage is at bus {bus}, which does not exist.", remedy)
    mw, mwh, share, initial = map(as_number, (max_p_mw, max_e_mwh, efficiency, initial_mwh))
    for argument, given, fits, remedy in (
        ("max_p_mw", max_p_mw, 0 < mw < np.inf, "a finite number above 0"),
        ("max_e_mwh", max_e_mwh, 0 < mwh < np.inf, "a finite number above 0"),
        ("efficiency", efficiency, 0 < share <= 1, "a share above 0 and at most 1, such as 0.85"),
        ("initial_mwh", initial_mwh, 0 <= initial <= mwh, f"0 to its max_e_mwh of {mwh:g}"),
    ):
        if not fits:
            problem = f"{argument} of the storage at bus {bus} is {given!r}."
            raise InputError(problem, f"Give {remedy}.")
    row = {"name": name, "bus": host.buses.index[at], "min_p_mw": -mw, "max_p_mw": mw}
    row |= {"min_e_mwh": 0.0, "max_e_mwh": mwh, "soc_percent": 100 * initial / mwh}
    return host.add_storage(
        row | dict.fromkeys(("charge_efficiency", "discharge_efficiency"), share**0.5)
    )


def create_reserve(
    net: Any,
    areas: Hashable | Iterable[Hashable],
    mw: float,
    direction: str = "up",
    minutes: float | None = None,
    units: Iterable[Any] | None = None,
    shortfall_price: float | None = None,
    name: str | None = None,
) -> int:
    """Require the units of some areas to keep room free, to raise or to lower their output.

    Every clearing holds it, with or without `chronology=`, and prices it in `result.reserve`. It
    goes into the table `reserve`, or becomes an inactive link in PyPSA. The host's files keep it.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        areas: An area, or a list of areas that hold it together.
        mw: The MW to hold. The profile `("reserve", "mw")` sets them by snapshot.
        direction: `"up"` or `"down"`. Reserves of one direction share a unit's room.
        minutes: How soon it must be delivered. A unit then holds at most what it ramps in that
            time. By default, ramp rates do not limit it.
        units: A list of the units that may hold it, each named as for `set_costs`. By default, all
            in its areas whose output can vary, with storage and dispatchable loads.
        shortfall_price: What each MW that is not held costs per hour. By default all must be held.
        name: Any text.

    Returns:
        The reserve's id, which is the next free integer.

    Raises:
        InputError: An area or a unit does not exist, a unit is outside the areas, no unit can hold
            the reserve, `mw` is negative, or `minutes` or `shortfall_price` is not above 0.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus()
        >>> seams.create_reserve(net, areas=[1, 2], mw=5)
        0
        >>> seams.clear(net, "jed").reserve["held_mw"].round(1).tolist()
        [5.0]
    """
    if not all(map(pd.api.types.is_scalar, (mw, direction, minutes, shortfall_price, name))):
        raise InputError("create_reserve adds one reserve.", "Give one value for each argument.")
    host, grid = editor_of(net), _grid(net)
    wanted: list[Any] = list(areas) if pd.api.types.is_list_like(areas) else [areas]  # type: ignore[arg-type]
    known = grid.network.areas
    at = locate_areas(known, wanted or [None], "The reserve names")
    ids = next_ids(host.reserves().index, 1)
    labels = json.dumps(known[np.unique(at)].tolist(), ensure_ascii=False)
    row = [quoted(name), labels, mw, direction, minutes, shortfall_price, units is not None]
    table, tables = pd.DataFrame([row], ids, RESERVE_COLUMNS, object), host.unit_data()
    holds = _marked(tables, int(ids[0]), units)
    marked = {k: pd.DataFrame({HOLDS: holds.get(k)}, own.index) for k, own in tables.items()}
    required, rate = numbers_or(table["mw"], np.nan)[None], np.array(np.inf)
    new = reserves_of(grid, table, required, marked, rate, FAIL_FAST, is_new=True)
    # JSON has no infinity, so a missing value stands for it.
    within, price = (np.where(np.isinf(x), np.nan, x) for x in (new.minutes, new.shortfall_price))
    table = table.assign(mw=required[0], minutes=within, shortfall_price=price)
    if len(holds):
        host.set_unit_data(holds.to_frame(HOLDS))
    way = "up" if new.is_up[0] else "down"
    host.add_reserves(table.assign(direction=way, named_units=units is not None))
    return int(ids[0])


def _marked(tables: Tables, id: int, units: Any) -> pd.Series:
    """The cells of `HOLDS` that a new reserve sets. A deleted one may have had its id."""
    every = element_index({element: table.index for element, table in tables.items()})
    is_one = not pd.api.types.is_list_like(units) or (
        isinstance(units, tuple) and len(units) == 2 and units[0] in tables
    )
    labels = [] if units is None else [units] if is_one else list(units)
    named = every.isin(find_units(tables, labels, "The reserve names", FAIL_FAST)[1])
    cells = {
        unit: json.dumps([other for other in old if other != id] + [id] * bool(is_named))
        for unit, old, is_named in zip(
            every, map(listed, unit_column(tables, every, HOLDS)), named, strict=True
        )
        if is_named or id in old
    }
    return pd.Series(list(cells.values()), every[every.isin(list(cells))], object)
