"""A pandapower net as a Grid, and the areas, bids and limits that are stored in it."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import FAIL_FAST, Findings, rows_of
from pp_seams.errors import InputError, listing, require
from pp_seams.grid.arrays import Bools, Floats
from pp_seams.grid.grid import Grid
from pp_seams.grid.network import Network
from pp_seams.grid.zonal import Nameplate
from pp_seams.hosts import Editor, static_nameplate, unit_data
from pp_seams.hosts.pandapower import injections
from pp_seams.hosts.pandapower.costs import store_costs
from pp_seams.hosts.pandapower.elements import DISPATCHED, OMITTED, UNIT_SIGN, Elements
from pp_seams.hosts.pandapower.network import TWO_ENDED, WINDINGS, unit_models, wires
from pp_seams.hosts.pandapower.results import result_tables
from pp_seams.hosts.profiles import BID_KEYS, Profiles
from pp_seams.io import attached as stored
from pp_seams.io.interface_limits import connection_table, members
from pp_seams.io.profiles import Key
from pp_seams.results.clearing import Clearing

FORMER_ID = "seams_id"
"""A column with a bus's or branch's id when bids or limits were stored. It moves with its row."""
_SET_POINTS, _BOUNDS = ("p_mw", "scaling"), ("min_p_mw", "max_p_mw")

_PROFILE_KEYS = (
    *product(("load", "sgen", "gen", "storage"), _SET_POINTS + _BOUNDS),
    *product(["ext_grid"], _BOUNDS),
    # Reactive power has no part in a DC model, but SimBench's profiles come with it.
    *product(("load", "sgen", "storage"), ["q_mvar"]),
    ("line", "max_loading_percent"),
    ("trafo", "max_loading_percent"),
    ("poly_cost", "cp1_eur_per_mw"),
    *BID_KEYS,
    *product(UNIT_SIGN, ["in_service"]),
    unit_data.RESERVE_KEY,
)


class PandapowerHost(Editor):
    """The `Host` of a pandapower net."""

    profile_keys, omitted = _PROFILE_KEYS, OMITTED
    branch_elements = ("line", "trafo", "trafo3w", "impedance", "switch", "dcline")

    def __init__(self, net: Any, found: Findings = FAIL_FAST) -> None:
        stored.check_format(net.get("seams_format"))
        self.net, self.found, self.elements = net, found, Elements(net, found)

    def table(self, element: str) -> Any:
        return self.net.get(element)

    def bus_in_service(self) -> Bools:
        return self.elements.bus_in_service

    def network(self) -> Network:
        return wires(self.elements)[0]

    def layout(self) -> Network:
        return wires(self.elements, unit_models)[0]

    def grid(self, with_bids: bool, profiles: Mapping[Key, Any] | None = None) -> Grid:
        elements = self.elements
        elements.profiles = Profiles(profiles, self.profile_keys, self.net, self.found)
        _check_profiles(elements)
        (network, rating), links = wires(elements), injections.links(elements)
        load = injections.load_by_bus(elements, len(network.buses))
        units = injections.units(elements)
        own = {"network": network, "load_mw": load, "rating_mw": rating, "units": units}
        return unit_data.completed(self, elements.profiles, with_bids, links=links, **own)

    def nameplate(self) -> Nameplate:
        return static_nameplate(self.net)

    def whole_ratings(self, grid: Grid) -> Floats:
        rating = wires(Elements(self.net, Findings()))[1][:1].copy()
        element, id = (grid.network.branches.get_level_values(level) for level in (0, 1))
        element = element.map(_table_of)
        for table in "line", "trafo", "trafo3w":
            if (percent := self.net[table].get("max_loading_percent")) is not None:
                share = percent.reindex(id[element == table]).to_numpy(float) / 100
                rating[0, element == table] /= np.where(share > 0, share, 1.0)
        return rating

    def set_areas(self, labels: pd.Series) -> None:
        stored.store_areas(self.net.bus, labels)
        self._set_format()

    def unit_tables(self) -> dict[str, pd.DataFrame]:
        """Loads and storage count only if they are controllable, so other ids cause no clash."""
        tables = {element: self.net[element] for element in UNIT_SIGN}
        for element in "load", "storage":
            tables[element] = tables[element][injections.is_unit(self.elements, element)]
        return tables

    def set_costs(self, terms: pd.DataFrame) -> None:
        store_costs(self.net, terms)

    def bids(self) -> pd.DataFrame:
        bids = super().bids()
        if len(bids) and FORMER_ID in self.net.bus:
            _refuse_renumbered(self.net.bus[FORMER_ID], bids)
        return bids

    def add_bids(self, bids: pd.DataFrame) -> None:
        self.net["interface_bid"] = stored.appended(self.net.get("interface_bid"), bids)
        self.net.bus[FORMER_ID] = self.net.bus.index.to_numpy(float)
        self._set_format()

    def drop_bids(self) -> None:
        self.net.pop("interface_bid", None)

    def connections(self) -> pd.DataFrame:
        net = self.net
        columns = {k: [f"{one}_bus", f"{other}_bus"] for k, (one, other, _) in TWO_ENDED.items()}
        # A winding's other end is the star point, which has no id of its own.
        columns |= {f"trafo3w_{side}": [f"{side}_bus"] * 2 for side in WINDINGS}
        columns |= {"switch": ["bus", "element"], "dcline": ["from_bus", "to_bus"]}
        rows = {element: net[_table_of(element)] for element in columns}
        rows["switch"] = net.switch[net.switch["et"] == "b"]
        table = connection_table({element: rows[element][c] for element, c in columns.items()})
        former = np.concat([t.reindex(columns=[FORMER_ID]).to_numpy(float) for t in rows.values()])
        return table.assign(renumbered=np.abs(former[:, 0] - table["id"].to_numpy(float)) > 0)

    def add_limits(self, limits: pd.DataFrame) -> None:
        self.net["interface_limit"] = stored.appended(self.net.get("interface_limit"), limits)
        # Parallel circuits have the same buses, so only this mark tells when they swap ids.
        for element in {m.element for text in limits["branches"] for m in members(text) or ()}:
            table = self.net[_table_of(element)]
            table[FORMER_ID] = table.index.to_numpy(float)
        self._set_format()

    def write(self, result: Clearing) -> None:
        self.net.update(result_tables(self.elements, result))

    dynamics, unused = unit_data.dynamics, unit_data.unused

    def add_storage(self, row: dict[str, Any]) -> Any:
        """It is not controllable, so that it is idle wherever its energy is not counted."""
        create = require("pandapower", "pandapower").create_storage
        return int(create(self.net, p_mw=0.0, controllable=False, **row, **{DISPATCHED: 1.0}))

    def reserves(self) -> pd.DataFrame:
        return stored.stored_reserves(stored.own_reserves(self.net))

    def add_reserves(self, reserves: pd.DataFrame) -> None:
        if "reserve" in self.net and stored.own_reserves(self.net) is None:
            raise InputError("The net has a table reserve of its own.", "Give it another name.")
        self.net["reserve"] = stored.appended(self.net.get("reserve"), reserves)
        self._set_format()

    def _set_format(self) -> None:
        has_reserves = len(self.reserves())
        self.net["seams_format"] = stored.WITH_RESERVES if has_reserves else stored.FORMAT


def _table_of(element: str) -> str:
    return element.partition("_")[0]


def _refuse_renumbered(former: pd.Series, bids: pd.DataFrame) -> None:
    """pandapower's tools renumber buses in its own tables only, and leave the bids behind."""
    moved = former[former.notna() & (former != former.index)]
    if moved.empty:
        return
    stale = bids[["buy_bus", "sell_bus"]].isin([*moved.index, *moved]).any(axis=1)
    if stale.any():
        raise InputError(
            f"Buses were renumbered after interface bid {listing(bids.index[stale])} was created, "
            "so it now names other buses.",
            "Delete net.interface_bid and create the bids again. Or correct it from the former ids "
            f"in net.bus.{FORMER_ID}, then delete that column.",
        )


def _check_profiles(elements: Elements) -> None:
    """Refuse profiles for what is out of service, and report those that the clearing overrules."""
    profiles = elements.profiles
    for key in profiles.given:
        element, column = key
        if element in TWO_ENDED:
            ends = (f"{side}_bus" for side in TWO_ENDED[element][:2])
            live = elements.in_service(element, *ends)
            profiles.check_in_service(key, elements.ids(element), live)
        elif element in UNIT_SIGN:
            ids, free = elements.ids(element), injections.dispatchable(elements, element)
            profiles.check_in_service(key, ids, elements.in_service(element))
            overruled = profiles.covers(key, ids) & (free if column in _SET_POINTS else ~free)
            if overruled.any() and column not in ("q_mvar", "in_service"):
                kind, other = ("", "max_p_mw") if column in _SET_POINTS else ("not ", "p_mw")
                elements.found.warning(
                    f"The profile {key!r} does not set the power of {element} "
                    f"{listing(ids[overruled])}, which is {kind}controllable.",
                    f"Give a profile of {other}, or change `controllable`.",
                    rows_of(element, ids[overruled]),
                )
