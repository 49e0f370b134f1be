"""Another host's network as a PyPSA network, by way of the Grid."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, name, require, warn
from pp_seams.grid.arrays import Bools, Floats, Ints, ratio
from pp_seams.grid.grid import Dispatchable, Grid, Units
from pp_seams.hosts import Editor, editor_of
from pp_seams.hosts.pypsa.adapter import PypsaHost
from pp_seams.hosts.pypsa.components import BID_CARRIER, COUPLER, REFILL, STAR, quietly
from pp_seams.hosts.unit_data import stored_energy, unit_column, unit_table
from pp_seams.io.attached import HOLDS, listed
from pp_seams.io.interface_limits import Member, carried_over
from pp_seams.io.profiles import Key

_NO_LIMIT_MW = 1e7
"""Stands for an infinite range where PyPSA needs a finite size to scale by."""
_VOLTAGE_KV = 380.0
"""Every bus gets this voltage. A DC model has reactances in per unit, so any would do."""


def to_pypsa(net: Any, profiles: Mapping[Key, Any] | None = None) -> Any:
    """Convert a net or a case to a new PyPSA network, with its DC model, costs, areas and bids.

    The given network is not changed. Its ratings and interface limits carry over, and what is out
    of service does not. Buses keep their ids, as text. Other elements are named like `"gen 3"`.
    Each later segment of a piecewise cost is an element of its own, such as `"gen 3 segment 2"`.
    PyPSA has no constant costs, so they are the cost of a generator, `"constant costs"`, with its
    own load of 1 MW. No limit becomes 1e7 MW.

    Unit data, storage, reserves and status profiles carry over too. A PyPSA network always holds
    them, so it clears as the given one does with `chronology=`. A warning names what PyPSA cannot
    state, such as the cost curve of a committable unit, which becomes a straight line. A status
    profile becomes limits of 0, with its starts among the constant costs. A MATPOWER file's own
    ramps carry over only if the case also has commitment, storage, reserves, statuses or ramps from
    `set_unit_data`. In a single snapshot without such data, controllable storage is a generator.

    Args:
        net: A pandapower net or a `MatpowerCase`.
        profiles: `{(element, column): DataFrame of snapshots × ids}`, as for `clear`. They become
            the network's snapshots and series.

    Returns:
        The PyPSA network. It has no resistance and no reactive power, and every bus is at 380 kV.

    Raises:
        InputError: The network is PyPSA's already, it or a profile has a fault, or PyPSA is not
            installed.

    Example:
        >>> import pp_seams as seams
        >>> network = seams.to_pypsa(seams.cases.four_bus())
        >>> network.generators["marginal_cost"].to_dict()
        {'gen 0': 1.0, 'gen 1': 2.0}
    """
    pypsa, source = require("pypsa", "pypsa"), editor_of(net)
    if isinstance(source, PypsaHost):
        raise InputError("to_pypsa takes a pandapower net or a MatpowerCase. This is PyPSA's own.")
    grid = source.grid(with_bids=True, profiles=profiles)
    data = unit_table(source.unit_data(), grid.units.index, source.found)
    if _has_chronology(source, grid):
        grid = source.dynamics(grid)
    with quietly():
        n = pypsa.Network(name=getattr(net, "name", "") or "converted")
        n.set_snapshots(grid.snapshots)
        for column in n.snapshot_weightings.columns:
            n.snapshot_weightings[column] = grid.weights
        builder = _Builder(n, grid)
        builder.add_network()
        builder.add_injections(data)
        builder.add_reserves(source)
        builder.add_bids(source.bids()["name"])
        builder.add_limits(source.limits())
    return n


def _has_chronology(source: Editor, grid: Grid) -> bool:
    """Whether it has data for a chronology.

    A MATPOWER file's own ramps do not count, nor does the size of a storage unit that pandapower
    dispatches in a single snapshot.
    """
    index, units = grid.units.index, grid.units
    own = unit_table(source.unit_tables(), index, source.found)
    stated = (own["committable"] > 0).any() or own["ramp_mw_per_h"].notna().any()
    has_status = not np.isnan(grid.unit_data.status).all()
    stored = stored_energy(source.unit_data(), index[units.is_idle | (len(grid.snapshots) > 1)])
    return bool(stated or has_status or grid.reserves or len(stored))


class _Builder:
    def __init__(self, n: Any, grid: Grid) -> None:
        self.n, self.grid, self.buses = n, grid, grid.network.buses.map(str)

    def add(self, component: str, names: pd.Index, **attributes: Any) -> None:
        """Add elements. Of an attribute with a snapshot axis, only what varies becomes a series."""
        if not len(names):
            return
        timed = {key: value for key, value in attributes.items() if np.ndim(value) == 2}
        varying = {key: (value != value[0]).any(axis=0) for key, value in timed.items()}
        defaults = self.n.components[component].defaults["default"]
        # PyPSA's files drop a series that equals the default, so the static value must be that.
        static = {key: np.where(varying[key], defaults[key], timed[key][0]) for key in timed}
        values = {key: pd.Series(value, names) for key, value in (attributes | static).items()}
        self.n.add(component, names, **values)
        for key, varies in varying.items():
            if varies.any():
                dynamic = self.n.components[component].dynamic
                series = pd.DataFrame(timed[key][:, varies], self.n.snapshots, names[varies])
                dynamic[key] = pd.concat([dynamic[key], series], axis=1).rename_axis(columns="name")

    def at(self, buses: Ints) -> Any:
        return self.buses[buses].to_numpy(object)

    def add_network(self) -> None:
        network = self.grid.network
        shown = network.area >= 0
        self.n.add("Carrier", "AC")
        self.add("Bus", self.buses[shown], v_nom=_VOLTAGE_KV)
        labels = pd.Series(network.areas[network.area[shown]], self.buses[shown])
        PypsaHost(self.n).set_areas(labels)
        if network.star.any():
            self.n.buses[STAR] = network.star[shown]

        rating = self.grid.rating_mw.clip(max=_NO_LIMIT_MW)
        size = np.where(rating.any(axis=0), rating.max(axis=0), 1.0)
        shifts = network.shift != 0
        line = {"x": network.reactance * _VOLTAGE_KV**2}
        shifter = {"x": network.reactance * size, "phase_shift": np.rad2deg(network.shift)}
        for component, rows, extra in ("Line", ~shifts, line), ("Transformer", shifts, shifter):
            self.add(
                component,
                _names(network.branches[rows]),
                bus0=self.at(network.from_bus[rows]),
                bus1=self.at(network.to_bus[rows]),
                s_nom=size[rows],
                s_max_pu=(rating / size)[:, rows],
                **{key: value[rows] for key, value in extra.items()},
            )
        if network.coupler.any():
            self.n.lines[COUPLER] = network.coupler[~shifts]

    def add_injections(self, data: pd.DataFrame) -> None:
        grid, links = self.grid, self.grid.links
        demand = grid.load_mw + grid.at_buses(links.to_bus) @ links.standing_loss
        loaded = np.flatnonzero(demand.any(axis=0))
        self.add("Load", "load " + self.buses[loaded], bus=self.at(loaded), p_set=demand[:, loaded])

        constant = self.add_units(data) + links.cost.constant.sum(axis=1)
        (names, ranges), owner = _segments(links), links.cost.owner
        ends = {"bus0": self.at(links.from_bus[owner]), "bus1": self.at(links.to_bus[owner])}
        self.add("Link", names, efficiency=links.efficiency[:, owner], **ends, **ranges)

        if constant.any():
            bus, name = self.at(np.flatnonzero(grid.energised)[:1]), pd.Index(["constant costs"])
            self.add(
                "Generator", name, bus=bus, p_nom=1.0, p_min_pu=1.0, marginal_cost=constant[:, None]
            )
            self.add("Load", name, bus=bus, p_set=1.0)

    def add_units(self, data: pd.DataFrame) -> Floats:
        """Add the units with their `data`, and return the cost per hour that no output changes."""
        grid, dynamics = self.grid, self.grid.dynamics
        units, on, fixed_cost = _with_given_statuses(grid)
        is_committed = np.isin(each := np.arange(len(units.bus)), dynamics.commitment.unit)
        is_committed &= np.isnan(on).all(axis=0)
        is_stored, owner = np.isin(each, dynamics.storage.unit), units.cost.owner
        names, ranges = _segments(units)
        plain = ~(is_committed | is_stored)[owner]
        ranges = {key: values[..., plain] for key, values in ranges.items()}
        self.add("Generator", names[plain], bus=self.at(units.bus[owner[plain]]), **ranges)
        self.add_committed(units, is_committed)
        self.add_storage(units)

        kept = plain | (np.diff(owner, prepend=-1) > 0)
        self.origin = owner[kept]
        kinds = np.where(is_stored[self.origin], "StorageUnit", "Generator")
        self.units = pd.MultiIndex.from_arrays([kinds, names[kept]])
        is_whole = (np.bincount(self.origin, minlength=len(each)) == 1) & ~is_stored
        is_ramped = np.isfinite(data["ramp_mw_per_h"].to_numpy()) & dynamics.has_ramps
        _warn_of(
            units.index[is_ramped & ~is_whole],
            "is storage or has a cost in segments, so PyPSA cannot hold its ramp. It has none.",
        )
        is_given = ~np.isnan(on).any(axis=0)
        data = data.copy()
        data.loc[~is_committed, "committable":"hours_on"] = np.nan
        data.loc[~(is_ramped & is_whole & ~is_given), "ramp_mw_per_h"] = np.nan
        data.loc[~is_whole | ~(is_ramped | is_committed), "initial_p_mw"] = np.nan
        data.loc[is_stored, "co2_t_per_mwh"] = np.nan
        if len(data):
            PypsaHost(self.n).set_unit_data(data.iloc[self.origin].set_axis(self.units))
        self.add_given_ramps(np.flatnonzero(is_ramped & is_whole & is_given), on)
        return fixed_cost + units.cost.constant[:, ~is_committed].sum(axis=1)

    def add_committed(self, units: Units, chosen: Bools) -> None:
        """PyPSA commits a unit with one price, so its cost is the line between its two limits."""
        least, most, cost = units.min_mw, units.max_mw, units.cost
        low, high = (cost.cost(np.where(chosen, mw, 0)) for mw in (least, most))
        first = cost.slope[:, np.searchsorted(cost.owner, np.arange(len(chosen)))]
        width = np.where(chosen, most - least, 0)
        slope = np.where(width > 0, ratio(high - low, width), first)
        middle = cost.cost(np.where(chosen, least, 0) + width / 2)
        _warn_of(
            units.index[chosen & ~np.isclose(middle, (low + high) / 2, 1e-9).all(axis=0)],
            "is committable, so PyPSA cannot hold its cost curve. It has the straight line from "
            "its minimum to its maximum, which is dearer in between.",
        )
        low, slope, least, most = (a[:, chosen] for a in (low, slope, least, most))
        sign, size = (
            np.where(units.is_load[chosen], -1.0, 1.0),
            np.maximum(-least, most).max(axis=0),
        )
        one, other = (ratio(sign * mw, size) for mw in (least, most))
        self.add(
            "Generator",
            _names(units.index[chosen]),
            bus=self.at(units.bus[chosen]),
            sign=sign,
            p_nom=size,
            p_min_pu=np.minimum(one, other),
            p_max_pu=np.maximum(one, other),
            marginal_cost=sign * slope,
            stand_by_cost=low - slope * least,
        )

    def add_storage(self, units: Units) -> None:
        if not (storage := self.grid.dynamics.storage):
            return
        cost, unit = units.cost, storage.unit
        is_priced = ((cost.slope != 0) | (cost.quadratic != 0)).any(axis=0) @ cost.by_owner.T > 0
        is_forced = ((units.min_mw > 0) | (units.max_mw < 0)).any(axis=0)
        _warn_of(
            units.index[unit[(is_priced | is_forced)[unit]]],
            "has a cost or must run, which a StorageUnit cannot state. It is free to run or idle.",
        )
        charge, discharge = (
            mw.clip(max=_NO_LIMIT_MW) for mw in (storage.charge_mw, storage.discharge_mw)
        )
        size = np.maximum(charge, discharge).max(axis=0)
        self.add(
            "StorageUnit",
            _names(units.index[unit]),
            bus=self.at(units.bus[unit]),
            p_nom=size,
            p_min_pu=-ratio(charge, size),
            p_max_pu=ratio(discharge, size),
            max_hours=ratio((storage.max_mwh - storage.min_mwh)[0], size),
            state_of_charge_initial=storage.initial_mwh - storage.min_mwh[0],
            efficiency_store=storage.efficiency_in,
            efficiency_dispatch=storage.efficiency_out,
        )
        self.n.storage_units[REFILL] = True

    def add_given_ramps(self, at: Ints, on: Floats) -> None:
        """Where a profile gives the status, the limit into each snapshot allows for a switch."""
        if len(at):
            names, count = _names(self.grid.units.index[at]), len(self.grid.snapshots)
            size = self.n.generators.loc[names, "p_nom"].to_numpy()
            dynamics, series = replace(self.grid.dynamics, on=on != 0), self.n.generators_t
            self.n.generators.loc[names, "p_init"] = dynamics.initial_mw[at]
            fall, rise = dynamics.step_range(count)
            for key, mw in ("ramp_limit_down", -fall), ("ramp_limit_up", rise):
                share = ratio(mw[:, at].clip(0, 2 * size), size)
                series[key] = series[key].join(pd.DataFrame(share, self.n.snapshots, names))

    def add_reserves(self, source: Editor) -> None:
        if not (reserves := self.grid.reserves):
            return
        host, required = PypsaHost(self.n), reserves.required_mw
        holds = unit_column(source.unit_data(), self.grid.units.index, HOLDS).map(listed)
        host.set_unit_data(holds.map(json.dumps).iloc[self.origin].set_axis(self.units).to_frame())
        host.add_reserves(source.reserves().assign(mw=(largest := required.max(axis=0))))
        if (varies := np.ptp(required, axis=0) > 0).any():
            names = "reserve " + reserves.index[varies].astype(str)
            share = pd.DataFrame(ratio(required, largest)[:, varies], self.n.snapshots, names)
            self.n.links_t["p_max_pu"] = self.n.links_t["p_max_pu"].join(share)

    def add_bids(self, names: pd.Series) -> None:
        bids, host = self.grid.bids, PypsaHost(self.n)
        # What is out of service is left behind, and so are the bids that it has cut off.
        network, ends = self.grid.network, np.array([bids.buy_bus, bids.sell_bus])
        kept = (network.boundary.node[ends] >= 0).all(axis=0) & np.equal(*network.island[ends])
        numbered = "bid " + bids.index.astype(str)
        unique = names.notna() & ~names.duplicated(keep=False)
        ids = pd.Index(names.where(unique, numbered)).map(str)
        size, price = bids.max_mw[:, kept], bids.price[:, kept]
        largest = size.max(axis=0)
        largest = np.where(np.isinf(largest) & np.isfinite(size).any(axis=0), _NO_LIMIT_MW, largest)
        part = np.divide(size, largest, out=np.ones(size.shape), where=size < largest)
        if kept.any():
            self.n.add("Carrier", BID_CARRIER)
        self.add(
            "Link",
            host.new_bid_ids(pd.DataFrame({"name": ids[kept]})),
            bus0=self.at(bids.buy_bus[kept]),
            bus1=self.at(bids.sell_bus[kept]),
            carrier=BID_CARRIER,
            active=False,
            p_nom=largest,
            p_max_pu=part,
            marginal_cost=price,
        )

    def add_limits(self, limits: pd.DataFrame) -> None:
        if limits.empty:
            return
        host = PypsaHost(self.n)
        connections = host.connections()
        source = connections["id"].str.replace(r" segment \d+$", "", regex=True)

        def successors(old: Member) -> Any:
            # What is out of service has none, and a link has one for each segment of its cost.
            rows = connections[source == name(old[:2])]
            return zip(rows["element"], rows["id"], strict=True)

        host.add_limits(carried_over(limits, connections, successors))


def _with_given_statuses(grid: Grid) -> tuple[Units, Floats, Floats]:
    """The units with their ranges while on, the statuses that profiles give, and their start costs.

    The statuses are NaN for other units, and the costs are per hour.
    """
    units, commitment, count = grid.units, grid.dynamics.commitment, len(grid.snapshots)
    if not commitment:
        return units, np.full((1, len(units.bus)), np.nan), np.zeros(1)
    on = np.zeros((count, len(units.bus))) + (grid.unit_data.status if grid.unit_data else np.nan)
    units = units.with_range(commitment.unit, commitment.min_mw, commitment.max_mw)
    paid = grid.dynamics.switching_cost(on[:, commitment.unit])
    return replace(units, cost=units.cost.free_while(on == 0)), on, ratio(paid, grid.weights)


def _warn_of(units: pd.Index, loss: str) -> None:
    if len(units):
        warn(f"{listing(units)} {loss}", "To keep it, clear the given network with chronology=.")


def _names(index: pd.MultiIndex) -> pd.Index:
    return pd.Index([name(label) for label in index], dtype=object)


def _segments(elements: Dispatchable) -> tuple[pd.Index, dict[str, Floats]]:
    """The name, range and cost of each segment of the elements' cost curves."""
    cost = elements.cost
    number = np.arange(len(cost.owner)) - np.searchsorted(cost.owner, cost.owner) + 1
    suffixes = [f" segment {k}" * (k > 1) for k in number.tolist()]
    names = _names(elements.index[cost.owner]) + suffixes
    least, most = (
        cost.fill(mw).clip(-_NO_LIMIT_MW, _NO_LIMIT_MW) for mw in (elements.min_mw, elements.max_mw)
    )
    size = np.maximum(np.abs(least), np.abs(most)).max(axis=0)
    scale = np.where(size > 0, size, 1.0)
    return names, {
        "p_nom": size,
        "p_min_pu": least / scale,
        "p_max_pu": most / scale,
        "marginal_cost": cost.slope,
        "marginal_cost_quadratic": cost.quadratic,
    }
