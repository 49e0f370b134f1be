"""The unit data, storage and reserves that a network holds, as parts of its grid."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import Finding, Findings, faults_of
from pp_seams.errors import listing
from pp_seams.grid.arrays import Bools, Floats
from pp_seams.grid.bids import Bids
from pp_seams.grid.chronology import DEFAULTS, described, with_dynamics
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate, tidy
from pp_seams.grid.reserves import Reserves
from pp_seams.hosts import Editor
from pp_seams.hosts.profiles import Profiles
from pp_seams.io.attached import HOLDS, listed, unquoted
from pp_seams.io.columns import flags, numbers_in, numbers_or, truth_values
from pp_seams.io.interface_limits import place_limits

RESERVE_KEY = ("reserve", "mw")
Tables = Mapping[str, pd.DataFrame]


def unit_column(tables: Tables, units: pd.MultiIndex, name: str) -> pd.Series:
    """One column of the units' tables for these units. It is blank where a table lacks it."""
    values = np.full(len(units), np.nan, dtype=object)
    for element, table in tables.items():
        if name in table:
            mine = units.get_level_values(0) == element
            values[mine] = table[name].reindex(units.get_level_values(1)[mine]).to_numpy(object)
    return pd.Series(values, units, name=name).infer_objects()


def unit_values(cells: pd.Series, found: Findings) -> Any:
    """A column of unit data as numbers, or for `carrier` as text. A blank cell stays blank."""
    if cells.name == "carrier":
        words = cells.map(lambda cell: tidy(unquoted(cell)), na_action="ignore")
        return words.map(lambda word: str(tidy(word)), na_action="ignore").to_numpy(object)
    if cells.dtype == object or isinstance(cells.dtype, pd.StringDtype):
        cells = cells.mask(cells.astype(str).str.strip() == "")
    if cells.name == "committable":
        values, kind = truth_values(cells), "neither yes nor no"
    else:
        values, kind = numbers_or(cells, np.nan), "not a number"
    if (text := np.isnan(values) & cells.notna().to_numpy()).any():
        problem = f"{cells.name} of <ids> is {kind}."
        found.report(faults_of(cells.index, text, problem, "Correct it."))
    return values


def unit_table(tables: Tables, units: pd.MultiIndex, found: Findings) -> pd.DataFrame:
    """The columns of `DEFAULTS` for these units, with blanks where nothing is stated."""
    columns = {name: unit_values(unit_column(tables, units, name), found) for name in DEFAULTS}
    return pd.DataFrame(columns, units)


def unit_faults(table: pd.DataFrame) -> Iterator[Finding]:
    """The values of a `unit_table` that no unit can have."""
    rules: list[tuple[Any, str, str]] = [
        (table[name] < 0, f"has a negative {name}", "Give 0 or more.")
        for name in ("min_up_h", "min_down_h", "start_cost", "stop_cost")
    ]
    rules += [
        (np.isinf(table[name]), f"has an infinite {name}", "Give a finite number.")
        for name in ("start_cost", "stop_cost", "initial_p_mw", "co2_t_per_mwh")
    ]
    hours, switches = table["hours_on"], table["committable"] > 0
    rules += [
        (
            table["ramp_mw_per_h"] < 0,
            "has a ramp rate that is negative or not a number",
            "Give MW per hour, or inf for no limit.",
        ),
        (
            switches & (hours == 0),
            "has an hours_on of 0, so it was neither on nor off",
            "Give the hours that it has been on, or a negative number for those it has been off.",
        ),
        (
            (hours < 0) & (table["initial_p_mw"].abs() > 0),
            "has an initial_p_mw, but its negative hours_on says that it was off",
            "Give an initial_p_mw of 0, or a positive hours_on.",
        ),
    ]
    for wrong, problem, remedy in rules:
        yield from faults_of(table.index, wrong, f"<ids> {problem}.", remedy)


def storage_table(rows: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Rows of a table `storage`, in pandapower's columns, as `with_dynamics` takes them."""

    def number(name: str, default: Any) -> Floats:
        return numbers_in(rows, "storage", name, default, found)

    least, most = number("min_e_mwh", 0.0), number("max_e_mwh", np.nan)
    initial = number("soc_percent", np.nan) / 100 * np.where(np.isinf(most), np.nan, most)
    table = pd.DataFrame(
        {
            "charge_mw": number("max_p_mw", np.inf),
            "discharge_mw": -number("min_p_mw", -np.inf),
            "efficiency_in": number("charge_efficiency", 1.0),
            "efficiency_out": number("discharge_efficiency", 1.0),
            "min_mwh": least,
            "max_mwh": most,
            "initial_mwh": np.where(np.isnan(initial), least, initial),
        },
        pd.MultiIndex.from_product([["storage"], rows.index]),
    )
    efficiency, has_range = table[["efficiency_in", "efficiency_out"]], least <= most
    outside = (initial < least - 1e-9) | (initial > most + 1e-9)
    for wrong, problem in (
        (~has_range | (least < 0), "needs 0 ≤ min_e_mwh ≤ max_e_mwh"),
        (table["charge_mw"] < -table["discharge_mw"], "has a min_p_mw above its max_p_mw"),
        (((efficiency <= 0) | (efficiency > 1)).any(axis=1), "has an efficiency outside (0, 1]"),
        (has_range & outside, "has a soc_percent that is outside its min_e_mwh to max_e_mwh"),
    ):
        found.report(faults_of(table.index, wrong, f"<ids> {problem}.", "Correct it."))
    return table


def completed(host: Editor, profiles: Profiles, with_bids: bool, **own: Any) -> Grid:
    """The grid of a net or a case, from its `own` fields and from what pp-seams stores in it."""
    network, links = own["network"], own["links"]
    grid = Grid(
        snapshots=profiles.snapshots,
        weights=profiles.weights,
        bids=profiles.bids(network, host.bids()) if with_bids else Bids.none(),
        limits=place_limits(host.limits(), host.connections, network, links, host.found),
        found=host.found,
        **own,
    )
    return _with_unit_data(host, grid, profiles)


def _with_unit_data(host: Editor, grid: Grid, profiles: Profiles) -> Grid:
    """The grid with its units' carriers, CO2 and status profiles, and with its reserves."""
    tables, units, found = host.unit_data(), grid.units.index, host.found
    carrier, co2 = (
        unit_values(unit_column(tables, units, name), found)
        for name in ("carrier", "co2_t_per_mwh")
    )
    problem = "<ids> has an infinite co2_t_per_mwh."
    found.report(faults_of(units, np.isinf(co2), problem, "Give a finite number."))
    status = None
    for element, column in profiles.given:
        if column == "in_service":
            ids, mine = host.table(element).index, units.get_level_values(0) == element
            given = profiles.over((element, column), ids, np.full(len(ids), np.nan))
            odd = ~(np.isnan(given) | np.isin(given, (0, 1))).all(axis=0)
            problem = f"The profile {(element, column)!r} gives {element} <ids> a status "
            remedy = "Give 1 for on and 0 for off."
            found.report(faults_of(ids, odd, problem + "other than 0 or 1.", remedy, element))
            status = np.full((len(given), len(units)), np.nan) if status is None else status
            status[:, mine] = given[:, ids.get_indexer(units.get_level_values(1)[mine])]
    grid = described(grid, np.where(pd.isna(carrier), "", carrier), np.nan_to_num(co2), status)
    if (table := host.reserves()).empty and RESERVE_KEY not in profiles.given:
        return grid
    required = profiles.over(RESERVE_KEY, table.index, numbers_or(table["mw"], np.nan))
    rate = numbers_or(unit_column(tables, units, "ramp_mw_per_h"), np.inf)
    reserves = reserves_of(grid, table, required, tables, rate, found)
    return replace(grid, reserves=reserves, found=Findings())


def dynamics(host: Editor, grid: Grid) -> Grid:
    """The grid with the ramps, commitment and stored energy that the host's tables state."""
    tables, units = host.unit_data(), grid.units.index
    table = unit_table(tables, units, host.found)
    host.found.report(unit_faults(table))
    table = table.fillna({name: value + 0 for name, value in DEFAULTS.items() if name != "carrier"})
    storage = storage_table(rows := stored_energy(tables, units), host.found)
    # Controllable storage has its range already, which a profile may have closed.
    has_range = flags(rows, "storage", "controllable", False, host.found)
    storage.loc[has_range, ["charge_mw", "discharge_mw"]] = 0.0
    return with_dynamics(grid, table, storage)


def unused(host: Editor, grid: Grid, chronology: bool) -> Iterator[Finding]:
    """A warning of the data that could change this grid's dispatch, and that a run does not use."""
    tables, units = host.unit_data(), grid.units
    table = unit_table(tables, units.index, Findings())
    # A unit that a profile switches has no commitment left to choose.
    is_free = np.isnan(grid.unit_data.status).all(axis=0) if grid.unit_data else True
    if chronology:
        stated = (table[["min_up_h", "min_down_h", "start_cost", "stop_cost"]] > 0).any(axis=1)
        stated &= table["committable"].isna() & is_free
        problem = "<ids> is not committable, so it stays on, and its start costs and minimum times "
        remedy = "Set committable to yes with set_unit_data or --unit-data, or to no to keep it on."
        yield from faults_of(units.index, stated, problem + "are not used.", remedy, "", "warning")
        return
    span = units.max_mw.max(axis=0) - units.min_mw.min(axis=0)
    stores = units.index.isin([("storage", id) for id in stored_energy(tables, units.index).index])
    kinds = {
        "the stored energy": stores,
        "the ramp rate": table["ramp_mw_per_h"] * grid.weights.min() < span - 1e-6,
        "the commitment data": (table["committable"] > 0) & is_free,
    }
    if used := [f"{k} of {listing(units.index[at], 3)}" for k, at in kinds.items() if at.any()]:
        yield Finding(
            "warning",
            tuple(units.index[np.any(list(kinds.values()), axis=0)]),
            f"Each snapshot is cleared by itself, without {', or '.join(used)}.",
            "To use these data, give chronology='relaxed' or 'integer', or --chronology.",
        )


def stored_energy(tables: Tables, units: pd.MultiIndex) -> pd.DataFrame:
    """The rows of the table `storage` that are among the units, and have a size."""
    rows = tables["storage"]
    ids = units.get_level_values(1)[units.get_level_values(0) == "storage"]
    return rows[rows.index.isin(ids) & rows.reindex(columns=["max_e_mwh"])["max_e_mwh"].notna()]


def reserves_of(
    grid: Grid,
    table: pd.DataFrame,
    required_mw: Floats,
    tables: Tables,
    ramp_mw_per_h: Floats,
    found: Findings,
    is_new: bool = False,
) -> Reserves:
    """A stored table of reserves as a grid's `Reserves`.

    `required_mw` is snapshots × reserves. `tables` are the host's `unit_data`. `ramp_mw_per_h` is
    by unit, with infinity for no limit. It may have two rows, for up and for down. A reserve
    with a shortfall price needs no unit in these snapshots, unless it `is_new`.
    """
    units, areas, ids = grid.units, grid.network.areas, table.index
    in_area, unknown = np.zeros((len(ids), len(areas)), bool), np.zeros(len(ids), bool)
    for row, labels in enumerate(table["areas"].map(listed)):
        at = locate(areas, labels)
        in_area[row, at[at >= 0]], unknown[row] = True, not labels or (at < 0).any()
    inside = in_area[:, grid.network.area[units.bus]]
    holds = [listed(cell) for cell in unit_column(tables, units.index, HOLDS)]
    named: Bools = np.array([[id in own for own in holds] for id in ids], bool).reshape(
        inside.shape
    )
    is_listed = flags(table, "reserve", "named_units", False, found)[:, None]
    moves = (units.max_mw > units.min_mw).any(axis=0)
    if "storage" in tables:  # It is idle until a chronology gives it its range.
        moves |= units.index.isin([("storage", id) for id in tables["storage"].index])
    eligible = inside & moves & (named | ~is_listed)
    product, unit = np.nonzero(eligible)

    way = table["direction"].astype(str).str.strip().str.lower().to_numpy()
    minutes, price = (numbers_or(table[name], np.inf) for name in ("minutes", "shortfall_price"))
    rate = np.broadcast_to(ramp_mw_per_h, (2, len(units.bus)))[1 * (way[product] != "up"), unit]
    strays = named & is_listed & ~inside & ~unknown[:, None]
    no_rate = np.bincount(product, ~(rate >= 0), len(ids)) > 0
    for wrong, problem, remedy in (
        (unknown, "names an area that does not exist", f"The areas are {listing(areas)}."),
        (~np.isin(way, ("up", "down")), "has an unknown direction", "Give 'up' or 'down'."),
        (
            ~(np.isfinite(required_mw) & (required_mw >= 0)).all(axis=0),
            "has an mw that is negative or not a finite number",
            "Give 0 or more.",
        ),
        (~(minutes > 0), "has minutes that are not above 0", "Correct them, or give none."),
        (~(price > 0), "has a shortfall_price that is not above 0", "Correct it, or give none."),
        (
            strays.any(axis=1),
            f"names {listing(units.index[strays.any(axis=0)])}, which is outside its areas",
            "Add that area to the reserve, or leave the unit out.",
        ),
        (
            ~(eligible | strays).any(axis=1) & ~unknown & (np.isinf(price) | is_new),
            "has no unit that can hold it",
            "It needs a unit in its areas that is in service, and whose output can vary.",
        ),
        (
            no_rate & np.isfinite(minutes),
            "has a unit whose ramp rate is negative or not a number",
            "Correct its ramp_mw_per_h.",
        ),
    ):
        found.report(faults_of(ids, wrong, f"Reserve <ids> {problem}.", remedy, "reserve"))
    rate = np.where(rate >= 0, rate, np.inf)
    return Reserves(ids, required_mw, way == "up", minutes, price, in_area, product, unit, rate)
