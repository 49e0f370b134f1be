"""A network's storage, ramp limits and commitment as a grid's dynamics, by PyPSA's own rules."""

from dataclasses import replace

import numpy as np

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools, Floats, side_by_side
from pp_seams.grid.dynamics import Commitment, Dynamics, Ramp, Storage
from pp_seams.grid.grid import Grid
from pp_seams.hosts.pypsa.components import REFILL, Components
from pp_seams.hosts.pypsa.couplings import couplings, has_unknown_status, was_on

_SET_POINTS = {
    "StorageUnit": ("state_of_charge_set", "p_dispatch_set", "p_store_set"),
    "Store": ("e_set", "p_set"),
}


def is_stated_exactly(parts: Components) -> bool:
    """Whether the network is coupled, and `dynamics` gives the very model that PyPSA would."""
    if not (kinds := couplings(parts)) or _beyond_our_parts(parts, kinds):
        return False
    gens, links = parts.active("Generator"), parts.active("Link")
    committed = gens[gens["committable"]]
    is_curved = any(
        parts.values(component, rows, "marginal_cost_quadratic").any()
        for component, rows in (("Generator", gens), ("Link", links))
    )
    was_both = (was_on(committed) & (committed["down_time_before"] > 0)).any()
    return bool(parts.weights().all()) and not (was_both or (is_curved and len(committed)))


def dynamics(parts: Components, grid: Grid) -> Grid:
    """The grid with the network's storage, ramps and commitment. Any other coupling is refused."""
    for kind, elements in _beyond_our_parts(parts, couplings(parts)).items():
        raise InputError(
            f"Reliability dispatch does not model the {kind} of {listing(elements)}.",
            "It models storage, and the ramp limits and commitment of generators. Remove the rest.",
        )
    own = _of_generators(parts, grid)
    if not (more := len(grid.units.index) - len(own.was_on)):
        return replace(grid, dynamics=own)

    def padded(values: Floats, value: float) -> Floats:
        return np.concat([values, np.full((*values.shape[:-1], more), value)], axis=-1)

    rise, fall = (Ramp(padded(r.before, np.inf), padded(r.now, 0)) for r in (own.rise, own.fall))
    before = padded(own.initial_mw, np.nan), padded(own.was_on, 1)
    storage = _storage(parts, len(own.was_on))
    return replace(grid, dynamics=Dynamics(rise, fall, *before, own.commitment, storage))


def _beyond_our_parts(parts: Components, kinds: dict[str, list[str]]) -> dict[str, list[str]]:
    """What only PyPSA's own model can state, with the elements that have it."""
    found = {kind: elements for kind, elements in kinds.items() if kind != "storage"}
    for kind in "ramp limits", "unit commitment":
        found[kind] = [one for one in found.get(kind, []) if not one.startswith("Generator ")]

    def values(*attributes: str) -> Floats:
        return np.vstack([parts.values(component, rows, name) for name in attributes])

    def note(kind: str, has: Bools) -> None:
        names = rows.index[np.atleast_2d(has).any(axis=0)]
        found.setdefault(kind, []).extend(f"{component} {name}" for name in names)

    rows = parts.active(component := "Generator")
    ramps = (f"ramp_limit_{way}" for way in ("up", "down", "start_up", "shut_down"))
    note("negative ramp limit", values(*ramps) < 0)
    rows = rows[rows["committable"]]
    note("commitment in modules (p_nom_mod)", values("p_nom_mod") > 0)
    note("commitment without a finite p_nom", ~np.isfinite(values("p_nom")))
    odd = ~np.isfinite(values("start_up_cost", "shut_down_cost", "stand_by_cost")).all(axis=0)
    odd |= (values("start_up_cost", "shut_down_cost") < 0).any(axis=0)
    note("missing or negative start, stop or stand-by cost", odd)

    for component, set_points in _SET_POINTS.items():
        if not len(rows := parts.active(component)):
            continue
        for attribute in set_points:
            note(attribute, ~np.isnan(values(attribute)))
        note("sign", values("sign") != 1)
        note("quadratic cost", values("marginal_cost_quadratic") != 0)
        curves = parts.piecewise(component).values()
        note("piecewise costs", np.full(len(rows), any(not one.empty for one in curves)))
    if "storage" in kinds and not any(found.values()):
        with np.errstate(all="ignore"):
            storage = _storage(parts, 0)
            sizes = storage.charge_mw, storage.discharge_mw, storage.max_mwh - storage.min_mwh
            factors = storage.efficiency_in, 1 / storage.efficiency_out, storage.retained
        prices = storage.discharge_price, storage.spill_price, storage.holding_price
        numbers = np.vstack([*factors, *prices, storage.inflow_mw, storage.initial_mwh])
        usable = (np.vstack(sizes) >= 0).all(axis=0) & np.isfinite(numbers).all(axis=0)
        found["missing or impossible data"] = list(np.array(kinds["storage"])[~usable])
    return {kind: elements for kind, elements in found.items() if elements}


def _storage(parts: Components, first: int) -> Storage:
    """The StorageUnits and then the Stores, which are the units from `first` on."""
    units, stores = parts.active("StorageUnit"), parts.active("Store")
    hours = parts.hours()[:, None]
    hours = hours[:1] if np.ptp(hours) == 0 else hours

    def both(of_units: str | Floats, of_stores: str | Floats | float) -> Floats:
        each = ("StorageUnit", units, of_units), ("Store", stores, of_stores)
        return side_by_side(
            [
                parts.values(c, rows, x) if isinstance(x, str) else x + np.zeros((1, len(rows)))
                for c, rows, x in each
            ]
        )

    def energy(per_unit: str) -> Floats:
        return parts.scaled("Store", stores, per_unit)

    def power(per_unit: str) -> Floats:
        return parts.scaled("StorageUnit", units, per_unit)

    # A Store has no limit on its power. This one is more than its energy ever allows.
    levels = np.vstack([energy("e_min_pu"), energy("e_max_pu"), stores["e_initial"]])
    ample = (3 * np.abs(levels).max(axis=0) + 1) / hours.min()
    (initial,), none = both("state_of_charge_initial", "e_initial"), np.zeros(len(units))
    refills = np.r_[parts.flag("StorageUnit", units, REFILL), np.zeros(len(stores), dtype=bool)]
    cyclic = both("cyclic_state_of_charge", "e_cyclic")[0] > 0
    return Storage(
        unit=first + np.arange(len(initial)),
        charge_mw=both(-power("p_min_pu"), ample),
        discharge_mw=both(power("p_max_pu"), ample),
        efficiency_in=both("efficiency_store", 1),
        efficiency_out=both("efficiency_dispatch", 1),
        min_mwh=both(none, energy("e_min_pu")),
        max_mwh=both(power("max_hours"), energy("e_max_pu")),
        retained=(1 - both("standing_loss", "standing_loss")) ** hours,
        inflow_mw=both("inflow", 0),
        hours=hours,
        initial_mwh=initial,
        cyclic=cyclic,
        final_mwh=np.where(refills & ~cyclic, initial, -np.inf),
        charge_price=-both(none, "marginal_cost"),
        discharge_price=both("marginal_cost", "marginal_cost"),
        spill_price=both("spill_cost", 0),
        holding_price=both("marginal_cost_storage", "marginal_cost_storage"),
    )


def _of_generators(parts: Components, grid: Grid) -> Dynamics:
    """The ramps and the commitment, by generator. Those are the grid's first units."""
    gens, count = parts.active("Generator"), len(grid.snapshots)
    index = grid.units.index[: len(gens)]
    sign, nominal = gens["sign"].to_numpy(float), gens["p_nom"].to_numpy(float)
    committable = gens["committable"].to_numpy(bool)

    def values(attribute: str) -> Floats:
        return np.broadcast_to(parts.values("Generator", gens, attribute), (count, len(gens)))

    # Limits without a series keep one row, which saves a long horizon most of its memory.
    ways = "up", "down", "start_up", "shut_down"
    given = (parts.values("Generator", gens, f"ramp_limit_{way}") for way in ways)
    limits = dict(zip(ways, np.broadcast_arrays(*given), strict=True))

    def ramp(running: str, switching: str) -> tuple[Floats, Floats]:
        """The ramp limit in one direction, with its allowance for a start or a stop."""
        steady, switch = limits[running], limits[switching]
        limited = (np.isfinite(steady) | np.isfinite(switch)) & np.isfinite(nominal)
        size = np.where(limited, np.abs(sign) * nominal, 0)
        steady, switch = (size * np.where(np.isfinite(a), a, 1) for a in (steady, switch))
        # PyPSA allows for a start or a stop only in a model that commits some generator.
        switch = switch * committable.any()
        parts_mw = (steady - switch, switch) if running == "up" else (switch, steady - switch)
        return np.where(limited, parts_mw[0], np.inf), parts_mw[1]

    up, down = ramp("up", "start_up"), ramp("down", "shut_down")
    rise = Ramp(*np.where(sign > 0, up, down))
    fall = Ramp(*np.where(sign > 0, down, up))
    on_for, off_for = (gens[f"{way}_time_before"].to_numpy(int) for way in ("up", "down"))
    on_before = was_on(gens)
    if (both := on_before & committable & (off_for > 0)).any():
        parts.found.warning(
            f"{listing(index[both])} has both up_time_before and down_time_before. It starts off "
            "here, but before PyPSA 1.4, optimize and clear take it as on.",
            "Set its up_time_before to 0.",
            index[both],
        )
        on_before = on_before & ~both
    initial = np.where(on_before, sign * gens["p_init"].to_numpy(float), 0.0)
    if not committable.any():
        return Dynamics(rise, fall, initial, 1.0 * on_before)

    unit = np.flatnonzero(committable)
    one, other = (values(f"p_{s}_pu")[:, unit] * (sign * nominal)[unit] for s in ("min", "max"))
    costs = np.array(
        [values(f"{kind}_cost")[:, unit] for kind in ("start_up", "shut_down", "stand_by")]
    )
    min_up, min_down = (gens[f"min_{way}_time"].to_numpy(int) for way in ("up", "down"))
    held = np.where(on_before, min_up - on_for, np.where(off_for > 0, min_down - off_for, 0))
    is_held = np.arange(count)[:, None] < held[unit]
    commitment = Commitment(
        unit=unit,
        min_mw=np.where(sign[unit] > 0, one, other),
        max_mw=np.where(sign[unit] > 0, other, one),
        start_cost=costs[0],
        stop_cost=costs[1],
        standby_cost=costs[2],
        min_up=min_up[unit],
        min_down=min_down[unit],
        clock=np.ones((1, 1)),
        least=1.0 * (is_held & on_before[unit]),
        most=1.0 * (~is_held | on_before[unit]),
    )
    status = np.where(has_unknown_status(parts, gens), np.nan, on_before)
    return Dynamics(rise, fall, initial, status, commitment)
