"""A table of the units' data as a grid's dynamics and descriptions, alike for every host."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import Findings
from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools, Floats
from pp_seams.grid.costs import CostCurves
from pp_seams.grid.dynamics import Commitment, Dynamics, Ramp, Storage
from pp_seams.grid.grid import Grid, Units
from pp_seams.grid.unit_data import UnitData

DEFAULTS: dict[str, Any] = {
    "committable": False,
    "min_up_h": 0.0,
    "min_down_h": 0.0,
    "start_cost": 0.0,
    "stop_cost": 0.0,
    "hours_on": np.nan,
    "initial_p_mw": np.nan,
    "ramp_mw_per_h": np.inf,
    "carrier": "",
    "co2_t_per_mwh": 0.0,
}
"""The columns of `set_unit_data`, and what stands for a missing value."""

STORAGE_COLUMNS = (
    *("charge_mw", "discharge_mw", "efficiency_in", "efficiency_out"),
    *("min_mwh", "max_mwh", "initial_mwh"),
)
SEGMENTS = 8
"""The linear segments that stand for a quadratic cost where units are committed."""
_WEATHER = r"wind|solar|pv\b|\bror\b|run.of.river"


def described(
    grid: Grid, carrier: Any, co2_t_per_mwh: Floats, status: Floats | None = None
) -> Grid:
    """The grid with what is known of its units. A unit whose `status` is 0 is off, at no cost.

    Wind, solar and run-of-river units can be curtailed. So can any other whose availability varies
    and whose output costs nothing.
    """
    units, carrier = grid.units, pd.Index(carrier, dtype=object)
    status = np.full((1, len(carrier)), np.nan) if status is None else status
    is_free = (units.cost.slope > 0).any(axis=0) @ units.cost.by_owner.T == 0
    curtailable = is_free & (units.max_mw != units.max_mw[0]).any(axis=0)
    curtailable |= np.asarray(carrier.str.contains(_WEATHER, case=False), dtype=bool)
    curtailable &= (units.min_mw >= 0).all(axis=0) & np.isfinite(units.max_mw).all(axis=0)
    if (off := status == 0).any():
        cost = units.cost.free_while(off)
        least, most = (np.where(off, 0, mw) for mw in (units.min_mw, units.max_mw))
        units = replace(units, min_mw=least, max_mw=most, cost=cost, found=Findings())
    known = any(carrier) or co2_t_per_mwh.any() or curtailable.any() or not np.isnan(status).all()
    data = UnitData(carrier, np.atleast_2d(co2_t_per_mwh), curtailable, status)
    # The grid's faults are already reported.
    return replace(grid, units=units, unit_data=data, found=Findings()) if known else grid


def with_dynamics(grid: Grid, table: pd.DataFrame, storage: pd.DataFrame | None = None) -> Grid:
    """The grid with its units' ramps, commitment and stored energy.

    `table` has a row for each of the grid's units, in their order, and the columns of `DEFAULTS`.
    `storage` has `STORAGE_COLUMNS` for some of them, by `(element, id)`.
    """
    units, hours = grid.units, grid.weights[:, None]
    data = {name: table[name].to_numpy(float) for name in DEFAULTS if name != "carrier"}
    rate, on_for, initial = data["ramp_mw_per_h"], data["hours_on"], data["initial_p_mw"]
    refuse_units(units.index[~(rate >= 0)], "has a ramp rate that is negative or not a number")
    status = grid.unit_data.status if grid.unit_data else np.full((1, len(rate)), np.nan)
    switches = (data["committable"] > 0) | ~np.isnan(status).all(axis=0)
    was_on = np.where(np.isnan(on_for), np.where(np.abs(initial) > 0, 1.0, np.nan), on_for > 0)
    was_on = np.where(switches, was_on, 1.0)

    # A unit can start to, and stop from, the larger of its minimum and its ramp.
    step = np.where(np.isinf(rate), 0, rate) * (hours[:1] if np.ptp(hours) == 0 else hours)
    least = np.maximum(units.min_mw, -units.max_mw).max(axis=0)
    jump, none = np.where(switches, np.maximum(step, least), 0), np.where(np.isinf(rate), np.inf, 0)
    away, back = (step - jump + none, jump), (jump + none, step - jump)
    rise, fall = (Ramp(*np.where(units.is_load, a, b)) for a, b in ((back, away), (away, back)))
    dynamics = Dynamics(rise, fall, np.where(was_on == 0, 0, initial), was_on)

    if storage is not None and len(storage):
        # Storage that is idle gets its range from the table. Any other keeps its own.
        at, on = units.index.get_indexer(storage.index), status != 0
        idle = units.is_idle[at]
        mw = (
            np.where(on[:, at], storage[f"{way}_mw"], 0)[:, idle] for way in ("charge", "discharge")
        )
        units = units.with_range(at[idle], -next(mw), next(mw))
        grid = replace(grid, units=units)
        dynamics = replace(dynamics, storage=_storage(grid, storage))
    if switches.any():
        commitment = _commitment(grid, switches, data, status)
        dynamics = replace(dynamics, commitment=commitment)
        if units.cost.quadratic.any():
            units = replace(units, cost=_in_segments(units))
            dynamics = replace(dynamics, segments=SEGMENTS)
        widest = commitment.min_mw.clip(max=0), commitment.max_mw.clip(min=0)
        units = units.with_range(commitment.unit, *widest)
    return replace(grid, units=units, dynamics=dynamics)


def solved_as(grid: Grid, commitment: str | None) -> Grid:
    """The grid, with statuses that are `"integer"`, `"relaxed"`, or with None always on."""
    if not (own := grid.dynamics.commitment):
        return grid
    own = replace(own, integer=commitment == "integer")
    if commitment is None:
        given = grid.unit_data.status[:, own.unit] if grid.unit_data else np.nan * own.least[:1]
        on, never = np.nan_to_num(given, nan=1.0), 0 * own.min_up
        own = replace(own, least=on, most=on, min_up=never, min_down=never)
    for elements in (grid.units, grid.links) if own.integer else ():
        refuse_units(
            elements.index[elements.cost.owner[elements.cost.quadratic.any(axis=0)]],
            "has a quadratic cost, and HiGHS cannot commit units beside one",
            "Make it linear, or use relaxed commitment.",
        )
    return replace(grid, dynamics=replace(grid.dynamics, commitment=own))


def refuse_units(units: pd.Index, fault: str, remedy: str = "Correct that.") -> None:
    """Raise if there are any such units."""
    if len(units):
        raise InputError(f"{listing(units)} {fault}.", remedy)


def _commitment(grid: Grid, switches: Bools, data: dict[str, Floats], status: Floats) -> Commitment:
    units, unit, hours = grid.units, np.flatnonzero(switches), grid.weights[:, None]
    least, most, status = units.min_mw[:, unit], units.max_mw[:, unit], status[:, unit]
    refuse_units(
        units.index[unit[~np.isfinite(most - least).all(axis=0)]],
        "can be switched off, but has no finite range of output",
        "Give it a minimum and a maximum.",
    )
    # A profile says when a unit is on, whatever its minimum times.
    free, on_for = np.isnan(status).all(axis=0), data["hours_on"][unit]
    min_up, min_down = (data[f"min_{way}_h"][unit] * free for way in ("up", "down"))
    elapsed = hours.cumsum(axis=0) - hours + np.abs(on_for) + 1e-9
    on, off = (on_for > 0) & (elapsed < min_up), (on_for <= 0) & (elapsed < min_down)
    is_committable = data["committable"][unit] > 0
    return Commitment(
        unit,
        least,
        most,
        start_cost=data["start_cost"][None, unit],
        stop_cost=data["stop_cost"][None, unit],
        standby_cost=np.zeros((1, len(unit))),
        min_up=min_up,
        min_down=min_down,
        clock=hours,
        least=np.where(np.isnan(status), on | ~is_committable, status),
        most=np.where(np.isnan(status), ~off, status),
    )


def _storage(grid: Grid, table: pd.DataFrame) -> Storage:
    """It ends each window no lower than it began the horizon."""
    row = {name: table[name].to_numpy(float)[None] for name in STORAGE_COLUMNS}
    (initial,), zero = row.pop("initial_mwh"), np.zeros((1, len(table)))
    unit = grid.units.index.get_indexer(table.index)
    row["charge_mw"] = (-grid.units.min_mw[:, unit]).clip(min=0)
    row["discharge_mw"] = grid.units.max_mw[:, unit].clip(min=0)
    prices = dict.fromkeys(
        ("charge_price", "discharge_price", "spill_price", "holding_price"), zero
    )
    return Storage(
        unit=unit,
        retained=zero + 1,
        inflow_mw=zero,
        hours=grid.weights[:, None],
        initial_mwh=initial,
        cyclic=zero[0] > 0,
        final_mwh=initial,
        **row,
        **prices,
    )


def _in_segments(units: Units) -> CostCurves:
    """Each quadratic cost as equal secants across its unit's range, which HiGHS can commit."""
    cost = units.cost
    curved = cost.quadratic.any(axis=0)
    # A unit that a profile switches off has the range 0 to 0 there.
    running = (units.min_mw != 0) | (units.max_mw != 0)
    running |= ~running.any(axis=0)
    low = np.where(running, units.min_mw, np.inf).min(axis=0)[cost.owner]
    high = np.where(running, units.max_mw, -np.inf).max(axis=0)[cost.owner]
    refuse_units(
        units.index[cost.owner[curved & ~np.isfinite(high - low)]],
        "has a quadratic cost and no finite range, so commitment cannot cut it into segments",
        "Give it a minimum and a maximum.",
    )
    count = np.where(curved & (high > low), SEGMENTS, 1)
    old = np.repeat(np.arange(len(count)), count)
    number = np.arange(len(old)) - (count.cumsum() - count)[old]
    low, high = np.where(curved, low, 0), np.where(curved, high, 0)
    width = ((high - low) / count)[old]
    start, end = low[old] + number * width, low[old] + (number + 1) * width
    quadratic = cost.quadratic[:, old]
    shift = (quadratic * start * end * (number == 0)) @ cost.by_owner.T[old]
    return CostCurves(
        cost.owner[old],
        np.where(number == 0, cost.start[old], start),
        np.where(number == count[old] - 1, cost.end[old], end),
        cost.slope[:, old] + quadratic * (start + end),
        np.zeros((1, len(old))),
        cost.constant - shift,
    )
