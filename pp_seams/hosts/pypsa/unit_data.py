"""Unit data, storage and reserves, in PyPSA's own attributes wherever it has them."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import Findings
from pp_seams.errors import InputError, listing, warn
from pp_seams.grid.chronology import DEFAULTS, refuse_units
from pp_seams.grid.grid import Grid
from pp_seams.hosts.pypsa.components import (
    CO2,
    LONG_AGO,
    REFILL,
    RESERVE_CARRIER,
    UNITS,
    UNKNOWN_STATUS,
    Components,
    quietly,
)
from pp_seams.hosts.pypsa.couplings import was_on
from pp_seams.hosts.unit_data import reserves_of
from pp_seams.io import attached as stored

_OF_GENERATORS = [name for name in DEFAULTS if name != "carrier"]
_RAMPS = "ramp_limit_up", "ramp_limit_down"


def unit_data(parts: Components) -> dict[str, pd.DataFrame]:
    """The units' tables, with what new unit data must agree with. `hours_on` has only its sign."""
    gens = parts.typed("Generator")
    is_off = gens["committable"] & ~was_on(gens)
    own = {
        "hours_on": np.where(is_off, -1.0, np.nan),
        "initial_p_mw": gens["p_init"] * gens["sign"],
    }
    own["initial_p_mw"] = own["initial_p_mw"].mask(is_off)
    return {component: parts.static(component) for component in UNITS} | {
        "Generator": gens.assign(**own)
    }


def set_unit_data(parts: Components, table: pd.DataFrame) -> None:
    """Store the cells that are not blank. Nothing is changed if one of them cannot be stored."""
    table = table.reindex(columns=[*DEFAULTS, stored.HOLDS])
    numbers, is_gen = table[_OF_GENERATORS].astype(float), table.index.isin(["Generator"], level=0)
    stated = numbers.notna() & (numbers != pd.Series(DEFAULTS)[_OF_GENERATORS])
    refuse_units(
        table.index[~is_gen & stated.any(axis=1)],
        "is no Generator, so PyPSA has no commitment, ramp or emission rate for it",
        "Give it only a carrier.",
    )
    gens = parts.static("Generator")
    values, ramps, jump = _attributes(parts, numbers[is_gen].droplevel(0))
    for attribute, cells in values.items():
        if len(cells := cells.dropna()):
            if attribute not in gens:
                gens[attribute] = False if attribute == UNKNOWN_STATUS else np.nan
            is_whole = attribute.endswith(("_time", "_before"))
            kind = bool if attribute in ("committable", UNKNOWN_STATUS) else float
            gens.loc[cells.index, attribute] = cells.astype(int if is_whole else kind)
    for attribute, switch in zip(_RAMPS, ("start_up", "shut_down"), strict=True):
        gens.loc[ramps.columns, f"ramp_limit_{switch}"] = jump
        varies, series = ramps.nunique() > 1, parts.dynamic("Generator")
        gens.loc[ramps.columns, attribute] = ramps.iloc[0].mask(varies)
        kept = series[attribute].drop(columns=ramps.columns, errors="ignore")
        series[attribute] = kept.join(ramps.loc[:, varies]).rename_axis(columns="name")
    for component, rows in table.groupby(level=0):
        own, rows = parts.static(str(component)), rows.droplevel(0)
        if len(carrier := rows["carrier"].dropna()):
            own.loc[carrier.index, "carrier"] = carrier
            _add_carriers(parts, carrier)
        if len(holds := rows[stored.HOLDS].dropna()):
            old = own.get(stored.HOLDS, pd.Series(index=own.index, dtype=object))
            own[stored.HOLDS] = holds.reindex(own.index).fillna(old).fillna("[]")


def _attributes(parts: Components, given: pd.DataFrame) -> tuple[dict[str, Any], pd.DataFrame, Any]:
    """The generators' static attributes, their ramp limits by snapshot, and those of a switch."""
    gens, hours = parts.typed("Generator").loc[given.index], parts.hours()
    units = pd.MultiIndex.from_product([["Generator"], given.index])
    times, rate = given[["min_up_h", "min_down_h", "hours_on"]], given["ramp_mw_per_h"]
    refuse_units(
        units[(times.abs() > 0).iloc[:, :2].any(axis=1) & (np.ptp(hours) > 0)],
        "has a minimum time, which PyPSA counts in snapshots, and those differ in length",
        "Set its min_up_time and min_down_time yourself.",
    )
    size = (gens["p_nom"] * gens["sign"]).abs()
    refuse_units(
        units[np.isfinite(rate) & (gens["p_nom_extendable"] | np.isinf(size))],
        "has no fixed p_nom, and PyPSA's ramp limits are a share of it",
        "Set its ramp_limit_up and ramp_limit_down yourself.",
    )
    committable = given["committable"].fillna(1.0 * gens["committable"]) > 0
    on_for, initial = given["hours_on"], given["initial_p_mw"]
    if (idle := ~committable & (on_for < 0)).any():
        warn(f"{listing(units[idle])} is not committable, so its negative hours_on is not kept.")

    # Without hours_on, a unit that becomes committable has no minimum time left to serve.
    is_new = committable & ~gens["committable"] & on_for.isna() & was_on(gens)
    is_new &= (gens["up_time_before"] == 1) & (gens["down_time_before"] == 0)
    on_for = on_for.mask(idle).mask(is_new, np.inf)
    before = np.floor(on_for.abs() / hours[0] + 1e-9).clip(1, LONG_AGO)
    is_known = given["hours_on"].notna() | (initial.abs() > 0)
    steps = np.ceil(times / hours[0] - 1e-9).clip(0, LONG_AGO)
    values = {
        "committable": given["committable"],
        "min_up_time": steps["min_up_h"],
        "min_down_time": steps["min_down_h"],
        "start_up_cost": given["start_cost"],
        "shut_down_cost": given["stop_cost"],
        "up_time_before": before * (on_for > 0),
        "down_time_before": before * (on_for < 0),
        "p_init": initial / gens["sign"],
        UNKNOWN_STATUS: (1.0 * ~is_known).where(is_new | (is_known & (UNKNOWN_STATUS in gens))),
        CO2: given["co2_t_per_mwh"],
    }
    # A unit can start to, and stop from, the larger of its minimum and its ramp.
    ramped = rate.notna().to_numpy()
    share = (rate / size).replace(np.inf, np.nan)[ramped]
    ramps = pd.DataFrame(np.outer(hours, share), parts.n.snapshots, share.index)
    least, most = (parts.values("Generator", gens, f"p_{s}_pu")[:, ramped] for s in ("min", "max"))
    jump = np.maximum(ramps.max(), np.maximum(least, -most).max(axis=0))
    return values, ramps, jump


def add_storage(parts: Components, row: dict[str, Any]) -> str:
    """Add a StorageUnit, and return its name. One without a name is numbered."""
    taken = parts.static("StorageUnit").index
    numbered = (f"storage {number}" for number in range(len(taken) + 1))
    name = next(n for n in numbered if n not in taken) if pd.isna(row["name"]) else str(row["name"])
    if name in taken:
        raise InputError(
            f"The name {name} is taken by another storage unit.",
            "In PyPSA its name is its id, so give each its own.",
        )
    with quietly():
        parts.n.add(
            "StorageUnit",
            name,
            bus=row["bus"],
            p_nom=row["max_p_mw"],
            max_hours=row["max_e_mwh"] / row["max_p_mw"],
            state_of_charge_initial=row["max_e_mwh"] * row["soc_percent"] / 100,
            efficiency_store=row["charge_efficiency"],
            efficiency_dispatch=row["discharge_efficiency"],
        )
    table = parts.static("StorageUnit")
    table[REFILL] = parts.flag("StorageUnit", table, REFILL) | (table.index == name)
    return name


def reserves(parts: Components) -> pd.DataFrame:
    """The stored reserves. Each is an inactive Link, whose `type` holds its terms as JSON."""
    links = parts.stored_as_links(RESERVE_CARRIER)
    try:
        terms = [json.loads(text) for text in links["type"]]
        table = pd.DataFrame(terms, [one["id"] for one in terms], dtype=object)
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(
            f"Of Link {listing(links.index)}, one has the carrier {RESERVE_CARRIER} but no terms.",
            "Remove it, and add the reserve with create_reserve.",
        ) from error
    return stored.stored_reserves(table.assign(mw=links["p_nom"].to_numpy()))


def add_reserves(parts: Components, table: pd.DataFrame) -> None:
    """Store more reserves, as links named like `reserve 0`."""
    names = "reserve " + table.index.astype(str)
    if len(taken := names.intersection(parts.static("Link").index)):
        raise InputError(f"The name {listing(taken)} is taken by a link.", "Rename that link.")
    terms = table.drop(columns="mw").assign(id=table.index).astype(object)
    texts = [json.dumps(row) for row in terms.where(terms.notna(), None).to_dict("records")]
    bus, size = parts.static("Bus").index[0], table["mw"].to_numpy(float).tolist()
    _add_carriers(parts, [RESERVE_CARRIER])
    with quietly():
        own = {"carrier": RESERVE_CARRIER, "active": False, "type": texts, "p_nom": size}
        parts.n.add("Link", names, bus0=bus, bus1=bus, **own)


def with_reserves(parts: Components, grid: Grid) -> Grid:
    """The grid with the network's reserves. Each requires its link's `p_nom × p_max_pu`."""
    if (links := parts.stored_as_links(RESERVE_CARRIER)).empty:
        return grid
    required = parts.scaled("Link", links.assign(p_nom_extendable=False), "p_max_pu")
    gens, hours = parts.active("Generator"), parts.hours()[:, None]
    size, sign = (gens["p_nom"] * gens["sign"]).abs().to_numpy(float), gens["sign"].to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = [np.fmin.reduce(parts.values("Generator", gens, a) / hours) for a in _RAMPS]
        rates = np.where(sign > 0, shares, shares[::-1]) * size
    rate = np.full((2, len(grid.units.index)), np.inf)
    rate[:, : len(gens)] = np.where(np.isnan(rates), np.inf, rates)
    tables = {component: parts.static(component) for component in UNITS}
    held = reserves_of(grid, reserves(parts), required, tables, rate, parts.found)
    return replace(grid, reserves=held, found=Findings())


def refuse_reserves_beside_host(parts: Components, grid: Grid) -> None:
    """In PyPSA's own model, a reserve knows of a unit only its output and its fixed range."""
    gens, held = parts.active("Generator"), grid.reserves
    plain = np.flatnonzero(~(gens["committable"] | gens["p_nom_extendable"]))
    if (odd := ~np.isin(held.unit, plain)).any():
        raise InputError(
            "This network or these arguments need PyPSA's own model, in which storage and "
            f"committable or extendable units cannot hold a reserve: reserve "
            f"{listing(held.index[np.unique(held.product[odd])])} counts "
            f"{listing(grid.units.index[np.unique(held.unit[odd])], 3)}.",
            "Name the other units in create_reserve, or leave out what needs that model.",
        )


def _add_carriers(parts: Components, names: Any) -> None:
    if len(new := pd.Index(names).unique().difference([*parts.static("Carrier").index, ""])):
        with quietly():
            parts.n.add("Carrier", new)
