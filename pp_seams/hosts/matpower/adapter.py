"""A MATPOWER case as a Grid, by the DC model of MATPOWER itself."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.findings import FAIL_FAST, Findings
from pp_seams.grid.arrays import Bools, Floats, Ints, element_index
from pp_seams.grid.bids import Bids
from pp_seams.grid.costs import cost_curves
from pp_seams.grid.dynamics import Dynamics, steady_ramps
from pp_seams.grid.labels import number_areas
from pp_seams.grid.model import Grid, Links, Units
from pp_seams.grid.network import Network
from pp_seams.hosts import Host, stored
from pp_seams.hosts.angles import warn_of_wide_angles
from pp_seams.hosts.columns import bus_positions, numbers_or
from pp_seams.hosts.interface_limits import connection_table, place_limits
from pp_seams.hosts.matpower.case import ISOLATED, OMITTED, SLACK, MatpowerCase, check_tables
from pp_seams.hosts.matpower.costs import cost_terms
from pp_seams.hosts.power_flow import PowerFlow
from pp_seams.hosts.profiles import BID_KEYS, Profiles
from pp_seams.io.profiles import Key
from pp_seams.market.clearing import Clearing

_RAMP_MINUTES = {"ramp_agc": 1, "ramp_30": 30, "ramp_10": 10}
"""Each column is the MW in so many minutes. The first that is not zero counts."""


class MatpowerHost(Host):
    """The `Host` of a `MatpowerCase`."""

    profile_keys: Collection[Key] = (
        ("bus", "load_mw"),
        ("gen", "min_p_mw"),
        ("gen", "max_p_mw"),
        ("branch", "rate_a_mva"),
        ("dcline", "min_p_mw"),
        ("dcline", "max_p_mw"),
        *BID_KEYS,
    )
    omitted, branch_elements = OMITTED, ("branch", "dcline")

    def __init__(self, case: MatpowerCase, found: Findings = FAIL_FAST) -> None:
        self.case, self.found, self._profiles = case, found, Profiles()
        check_tables(case, found)

    def table(self, element: str) -> Any:
        return vars(self.case).get(element)

    def bus_in_service(self) -> Bools:
        return self.case.bus["type"].to_numpy(float) != ISOLATED

    def network(self) -> Network:
        case = self.case
        live, ends = self._branches
        branch = case.branch[live]
        areas, area = number_areas(stored.stored_areas(case.bus), self.bus_in_service(), self.found)
        tap = branch["tap"].astype(float).replace(0.0, 1.0)
        return Network(
            buses=case.bus.index,
            star=np.zeros(len(area), dtype=bool),
            slack=case.bus["type"].to_numpy(float) == SLACK,
            areas=areas,
            area=area,
            branches=element_index({"branch": branch.index}),
            from_bus=ends[0, live],
            to_bus=ends[1, live],
            reactance=(branch["x_pu"].astype(float) * tap).to_numpy(float) / case.base_mva,
            shift=np.deg2rad(branch["shift_degree"].to_numpy(float)),
            coupler=np.zeros(len(branch), dtype=bool),
            open_ends=ends[:, ~live],
            found=self.found,
        )

    def grid(self, with_bids: bool, profiles: Mapping[Key, Any] | None = None) -> Grid:
        self._profiles = Profiles(profiles, self.profile_keys, vars(self.case), self.found)
        network, links, on = self.network(), self._links(), self.bus_in_service()
        demand = self._column("bus", "load_mw", on)
        demand += self.case.bus["shunt_mw"].to_numpy(float)
        demand[:, ~on] = 0
        rating = self._column("branch", "rate_a_mva", self._branches[0])[:, self._branches[0]]
        return Grid(
            network=network,
            snapshots=self._profiles.snapshots,
            weights=self._profiles.weights,
            load_mw=demand,
            rating_mw=np.where(rating == 0, np.inf, rating),
            units=self._units(),
            links=links,
            bids=self._profiles.bids(network, self.bids()) if with_bids else Bids.none(),
            limits=place_limits(self, network, links),
            found=self.found,
        )

    def set_areas(self, labels: pd.Series) -> None:
        stored.store_areas(self.case.bus, labels)

    def add_bids(self, bids: pd.DataFrame) -> None:
        self.case.interface_bid = stored.appended(self.case.interface_bid, bids)

    def drop_bids(self) -> None:
        self.case.interface_bid = stored.stored_bids(None)

    def connections(self) -> pd.DataFrame:
        tables = self.branch_tables()
        return connection_table({k: table[["from_bus", "to_bus"]] for k, table in tables.items()})

    def add_limits(self, limits: pd.DataFrame) -> None:
        self.case.interface_limit = stored.appended(self.case.interface_limit, limits)

    def write(self, result: Clearing) -> None:
        """A case has no result tables. But MATPOWER would enforce its angle limits: say so."""
        branch = self.case.branch[self._branches[0]]
        least, most = branch[["min_angle_degree", "max_angle_degree"]].to_numpy(float).T
        none = (least == 0) & (most == 0)
        least = np.where(none | (least <= -360), -np.inf, least)
        warn_of_wide_angles(result._solution, least, np.where(none | (most >= 360), np.inf, most))

    def dynamics(self, grid: Grid) -> Dynamics:
        gen = self.case.gen.loc[grid.units.index.get_level_values(1)]
        hourly = np.full(len(gen), np.inf)
        for column, minutes in reversed(_RAMP_MINUTES.items()):
            rate = numbers_or(gen[column], 0.0)
            hourly = np.where(rate != 0, rate * 60 / minutes, hourly)
        return steady_ramps(grid.units.index, hourly, grid.weights)

    def power_flow(self) -> PowerFlow:
        """The flows that the saved voltages give, by the AC model or else by the DC model."""
        case, network, on = self.case, self.network(), self.bus_in_service()
        running, gen_bus = self.in_service("gen", "bus")
        linked, link_ends = self.in_service("dcline", "from_bus", "to_bus")
        bus, line = case.bus, case.dcline[linked]
        angle = np.deg2rad(bus["va_degree"].to_numpy(float))
        magnitude = bus["vm_pu"].to_numpy(float)
        load, shunt = (np.where(on, bus[c].to_numpy(float), 0.0) for c in ("load_mw", "shunt_mw"))
        sent, delivered = line[["p_from_mw", "p_to_mw"]].to_numpy(float).T
        branch = case.branch.loc[network.branches.get_level_values("id")]
        r, x, tap = (branch[column].to_numpy(float) for column in ("r_pu", "x_pu", "tap"))

        # What is not finite will not balance.
        with np.errstate(divide="ignore", invalid="ignore"):
            dc_mw = (network.incidence @ angle - network.shift)[None] / network.reactance
            voltage = magnitude * np.exp(1j * angle)
            ratio = np.where(tap == 0, 1, tap) * np.exp(1j * network.shift)
            near, far = voltage[network.from_bus] / ratio, voltage[network.to_bus]
            current = case.base_mva * np.conj((near - far) / (r + 1j * x))
            ac = PowerFlow(
                network=network,
                weights=np.ones(1),
                unit_bus=gen_bus[0, running],
                unit_mw=case.gen["p_mw"].to_numpy(float)[None, running],
                demand_mw=(load + shunt * magnitude**2)[None],
                from_mw=(near * current).real[None],
                to_mw=-(far * current).real[None],
                links=element_index({"dcline": line.index}),
                link_ends=(link_ends[0, linked], link_ends[1, linked]),
                link_mw=(sent[None], delivered[None]),
                remedy="Solve and save it in MATPOWER, or pass the result of seams.clear(case).",
            )
            dc = replace(ac, demand_mw=(load + shunt)[None], from_mw=dc_mw, to_mw=-dc_mw)
            return min(ac, dc, key=lambda flow: flow.unbalanced.sum())

    def in_service(self, element: str, *columns: str) -> tuple[Bools, Ints]:
        """Which rows of a table are in service, and the buses that its columns name."""
        table = self.table(element)
        buses = np.array(
            [bus_positions(self.buses.index, table[c], element, self.found) for c in columns]
        )
        connected = self.bus_in_service()[buses].all(axis=0)
        return (table["status"].to_numpy(float) > 0) & connected, buses

    @cached_property
    def _branches(self) -> tuple[Bools, Ints]:
        return self.in_service("branch", "from_bus", "to_bus")

    def _column(self, element: str, column: str, live: Bools) -> Floats:
        """A column as snapshots × elements."""
        table, key = self.table(element), (element, column)
        self._profiles.check_in_service(key, table.index, live)
        return self._profiles.over(key, table.index, table[column].to_numpy(float, copy=True))

    def _units(self) -> Units:
        live, buses = self.in_service("gen", "bus")
        gen = self.case.gen[live]
        index = element_index({"gen": gen.index})
        terms, curves = cost_terms(self.case.gencost, gen.index, "gen", self.found)
        least, most = (self._column("gen", c, live)[:, live] for c in ("min_p_mw", "max_p_mw"))
        is_load = (least < 0).any(axis=0) & (most <= 0).all(axis=0)
        cost = cost_curves(index, terms, curves, self.found)
        return Units(index, least, most, cost, buses[0, live], is_load, found=self.found)

    def _links(self) -> Links:
        live, buses = self.in_service("dcline", "from_bus", "to_bus")
        line = self.case.dcline[live]
        index = element_index({"dcline": line.index})
        cost = cost_curves(index, np.zeros((3, len(line))))
        if len(self.case.dclinecost):
            terms, curves = cost_terms(self.case.dclinecost, line.index, "dcline", self.found)
            cost = cost_curves(index, terms, curves, self.found)
        return Links(
            index=index,
            min_mw=self._column("dcline", "min_p_mw", live)[:, live],
            max_mw=self._column("dcline", "max_p_mw", live)[:, live],
            cost=cost,
            from_bus=buses[0, live],
            to_bus=buses[1, live],
            efficiency=1 - line["loss_factor"].to_numpy(float)[None],
            standing_loss=line["loss_mw"].to_numpy(float),
            found=self.found,
        )
