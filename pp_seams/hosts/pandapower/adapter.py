"""A pandapower net as a Grid, and the areas and bids that are stored in it."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools, membership
from pp_seams.grid.bids import Bids
from pp_seams.grid.limits import Limits
from pp_seams.grid.model import Grid
from pp_seams.grid.network import Network
from pp_seams.hosts import stored
from pp_seams.hosts.pandapower import injections
from pp_seams.hosts.pandapower.elements import Elements
from pp_seams.hosts.pandapower.profiles import PROFILE_KEYS, check_profiles
from pp_seams.hosts.pandapower.results import result_tables
from pp_seams.hosts.pandapower.wires import wires
from pp_seams.hosts.profiles import Key, Profiles
from pp_seams.market.clearing import Clearing

FORMER_ID = "seams_id"
"""A bus column with each bus's id when the bids were stored. It moves with its bus."""


class PandapowerHost:
    """The `Host` of a pandapower net."""

    profile_keys: Collection[Key] = PROFILE_KEYS

    def __init__(self, net: Any) -> None:
        stored.check_format(net.get("seams_format"))
        self.net, self.elements = net, Elements(net)

    @property
    def buses(self) -> pd.DataFrame:
        return self.net.bus

    def bus_in_service(self) -> Bools:
        return self.elements.bus_in_service

    def network(self) -> Network:
        return wires(self.elements)[0]

    def grid(self, with_bids: bool, profiles: Mapping[Key, Any] | None = None) -> Grid:
        elements = self.elements = Elements(self.net, Profiles(profiles, self.profile_keys))
        check_profiles(elements)
        (network, rating), links = wires(elements), injections.links(elements)
        load = np.zeros((1, len(network.buses)))
        for element, mw in injections.fixed_demand(elements).items():
            load = load + mw @ membership(elements.bus(element), len(network.buses)).T
        return Grid(
            network=network,
            snapshots=elements.profiles.snapshots,
            weights=elements.profiles.weights,
            load_mw=load,
            rating_mw=rating,
            units=injections.units(elements),
            links=links,
            bids=elements.profiles.bids(network, self.bids()) if with_bids else Bids.none(),
            limits=Limits.none(len(network.branches), len(links.index)),
        )

    def coupled_route(self) -> None:
        return None

    def set_areas(self, labels: pd.Series) -> None:
        stored.store_areas(self.net.bus, labels)
        self.net["seams_format"] = stored.FORMAT

    def bids(self) -> pd.DataFrame:
        bids = stored.stored_bids(self.net.get("interface_bid"))
        if len(bids) and FORMER_ID in self.net.bus:
            _refuse_renumbered(self.net.bus[FORMER_ID], bids)
        return bids

    def new_bid_ids(self, bids: pd.DataFrame) -> pd.Index:
        return stored.next_ids(self.bids().index, len(bids))

    def add_bids(self, bids: pd.DataFrame) -> None:
        self.net["interface_bid"] = stored.appended(self.net.get("interface_bid"), bids)
        self.net.bus[FORMER_ID] = self.net.bus.index.to_numpy(float)
        self.net["seams_format"] = stored.FORMAT

    def drop_bids(self) -> None:
        self.net.pop("interface_bid", None)

    def write(self, result: Clearing) -> None:
        self.net.update(result_tables(self.elements, result))


def _refuse_renumbered(former: pd.Series, bids: pd.DataFrame) -> None:
    """pandapower's tools renumber buses in its own tables only, and leave the bids behind."""
    moved = former[former.notna() & (former != former.index)]
    if moved.empty:
        return
    stale = bids[["buy_bus", "sell_bus"]].isin([*moved.index, *moved]).any(axis=1)
    if stale.any():
        raise InputError(
            f"Buses were renumbered after interface bid {listing(bids.index[stale])} was created, "
            "so it now names other buses. Delete net.interface_bid and create the bids again. Or "
            f"correct it from the former ids in net.bus.{FORMER_ID}, then delete that column."
        )
