"""How fast each unit can move, and which units are committed, as each host states it."""

from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Floats
from pp_seams.grid.dynamics import Commitment, Dynamics, Ramp
from pp_seams.grid.model import Grid
from pp_seams.hosts import host_of, is_pypsa
from pp_seams.hosts.matpower.case import MatpowerCase

RAMP_COLUMN = "ramp_mw_per_h"
"""pandapower has no ramp rates, so a unit's table may have this column."""

_MATPOWER_MINUTES = {"ramp_agc": 1, "ramp_30": 30, "ramp_10": 10}
"""Each column is the MW in so many minutes. The first that is not zero counts."""


def dynamics_of(net: Any, grid: Grid) -> Dynamics:
    """The ramps and commitment of the grid's units. Any other coupling is refused."""
    if is_pypsa(net):
        return _of_pypsa(host_of(net), grid)
    hourly = _of_matpower(net, grid) if isinstance(net, MatpowerCase) else _of_pandapower(net, grid)
    _refuse(grid.units.index[~(hourly >= 0)], "has a ramp rate that is negative or not a number")
    step = grid.weights[:, None] * hourly
    ramp = Ramp(step, np.zeros_like(step))
    return Dynamics(ramp, ramp, np.full(len(hourly), np.nan))


def _of_matpower(case: MatpowerCase, grid: Grid) -> Floats:
    gen = case.gen.loc[grid.units.index.get_level_values(1)]
    hourly = np.full(len(gen), np.inf)
    for column, minutes in reversed(_MATPOWER_MINUTES.items()):
        rate = _numbers(gen[column], blank=0.0)
        hourly = np.where(rate != 0, rate * 60 / minutes, hourly)
    return hourly


def _of_pandapower(net: Any, grid: Grid) -> Floats:
    element, ids = (grid.units.index.get_level_values(level) for level in (0, 1))
    hourly = np.full(len(ids), np.inf)
    for table in element.unique():
        if RAMP_COLUMN in net[table]:
            rates = net[table].loc[ids[element == table], RAMP_COLUMN]
            hourly[element == table] = _numbers(rates, blank=np.inf)
    return hourly


def _numbers(column: pd.Series, blank: float) -> Floats:
    return np.where(column.isna(), blank, pd.to_numeric(column, errors="coerce").astype(float))


def _of_pypsa(adapter: Any, grid: Grid) -> Dynamics:
    """PyPSA's own rules. With storage refused, the grid's units are the active generators."""
    for kind, elements in adapter.couplings().items():
        if kind in ("ramp limits", "unit commitment"):
            elements = [element for element in elements if not element.startswith("Generator ")]
        if elements:
            raise InputError(
                f"Reliability dispatch does not model the {kind} of {listing(elements)}. "
                "It models the ramp limits and the commitment of generators. Remove the rest."
            )
    parts, index, count = adapter.parts, grid.units.index, len(grid.snapshots)
    gens = parts.active("Generator")
    sign, nominal = gens["sign"].to_numpy(float), gens["p_nom"].to_numpy(float)
    committable = gens["committable"].to_numpy(bool)

    def values(attribute: str) -> Floats:
        return np.broadcast_to(parts.values("Generator", gens, attribute), (count, len(gens)))

    def ramp(running: str, switching: str) -> Ramp:
        """For a rise. A fall has its two parts the other way round."""
        steady, switch = values(f"ramp_limit_{running}"), values(f"ramp_limit_{switching}")
        _refuse(index[((steady < 0) | (switch < 0)).any(axis=0)], "has a negative ramp limit")
        limited = (np.isfinite(steady) | np.isfinite(switch)) & np.isfinite(nominal)
        size = np.where(limited, np.abs(sign) * nominal, 0)
        steady, switch = (size * np.where(np.isfinite(a), a, 1) for a in (steady, switch))
        parts_mw = (steady - switch, switch) if running == "up" else (switch, steady - switch)
        return Ramp(np.where(limited, parts_mw[0], np.inf), parts_mw[1])

    up, down = ramp("up", "start_up"), ramp("down", "shut_down")
    rise = Ramp(*np.where(sign > 0, up, down))
    fall = Ramp(*np.where(sign > 0, down, up))
    on_for, off_for = (gens[f"{way}_time_before"].to_numpy(int) for way in ("up", "down"))
    was_on = ~committable | ((on_for > 0) & (off_for <= 0))
    initial = np.where(was_on, sign * gens["p_init"].to_numpy(float), 0.0)
    if not committable.any():
        return Dynamics(rise, fall, initial)

    _refuse(index[committable & (gens["p_nom_mod"] > 0)], "is committed in modules (p_nom_mod)")
    _refuse(index[committable & ~np.isfinite(nominal)], "is committable but has no finite p_nom")
    unit = np.flatnonzero(committable)
    one, other = (values(f"p_{s}_pu")[:, unit] * (sign * nominal)[unit] for s in ("min", "max"))
    costs = np.array(
        [values(f"{kind}_cost")[:, unit] for kind in ("start_up", "shut_down", "stand_by")]
    )
    usable = np.isfinite(costs).all(axis=(0, 1)) & (costs[:2] >= 0).all(axis=(0, 1))
    _refuse(index[unit[~usable]], "has a start, stop or stand-by cost that is missing or negative")
    min_up, min_down = (gens[f"min_{way}_time"].to_numpy(int) for way in ("up", "down"))
    held = np.where(was_on, min_up - on_for, np.where(off_for > 0, min_down - off_for, 0))
    commitment = Commitment(
        unit=unit,
        min_mw=np.where(sign[unit] > 0, one, other),
        max_mw=np.where(sign[unit] > 0, other, one),
        start_cost=costs[0],
        stop_cost=costs[1],
        standby_cost=costs[2],
        min_up=min_up[unit],
        min_down=min_down[unit],
        was_on=was_on[unit],
        held=held[unit],
    )
    return Dynamics(rise, fall, initial, commitment)


def _refuse(units: pd.Index, fault: str) -> None:
    if len(units):
        raise InputError(f"{listing(units)} {fault}. Correct that for a reliability dispatch.")
