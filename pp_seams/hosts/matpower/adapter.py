"""A MATPOWER case as a Grid, by the DC model of MATPOWER itself."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import FAIL_FAST, Findings, faults_of
from pp_seams.grid.arrays import Bools, Floats, Ints, element_index, side_by_side
from pp_seams.grid.costs import ADD_COSTS, NO_COSTS, cost_curves
from pp_seams.grid.grid import Grid, Links, Units
from pp_seams.grid.labels import number_areas
from pp_seams.grid.network import Network
from pp_seams.grid.zonal import Nameplate
from pp_seams.hosts import Editor, branch_tables, static_nameplate, unit_data
from pp_seams.hosts.angles import warn_of_wide_angles
from pp_seams.hosts.matpower.costs import cost_terms, unit_costs, with_costs
from pp_seams.hosts.profiles import BID_KEYS, Profiles
from pp_seams.io import attached as stored
from pp_seams.io.columns import bus_positions, flags, numbers_or
from pp_seams.io.interface_limits import connection_table
from pp_seams.io.matpower.case import (
    ISOLATED,
    OMITTED,
    SLACK,
    MatpowerCase,
    angle_limits,
    check_tables,
)
from pp_seams.io.profiles import Key
from pp_seams.results.clearing import Clearing, solution_of

_RAMP_MINUTES = {"ramp_agc": 1, "ramp_30": 30, "ramp_10": 10}
"""Each column is the MW in so many minutes. The first that is not zero counts."""


class MatpowerHost(Editor):
    """The `Host` of a `MatpowerCase`."""

    profile_keys: Collection[Key] = (
        ("bus", "load_mw"),
        ("bus", "load_mvar"),  # for the AC OPF
        ("gen", "min_p_mw"),
        ("gen", "max_p_mw"),
        ("branch", "rate_a_mva"),
        ("dcline", "min_p_mw"),
        ("dcline", "max_p_mw"),
        *BID_KEYS,
        ("gen", "in_service"),
        ("storage", "in_service"),
        unit_data.RESERVE_KEY,
    )
    omitted, branch_elements = OMITTED, ("branch", "switch", "dcline")

    def __init__(self, case: MatpowerCase, found: Findings = FAIL_FAST) -> None:
        self.case, self.found, self._profiles = case, found, Profiles()
        self.unread = case.unread
        check_tables(case, found)

    def table(self, element: str) -> Any:
        return vars(self.case).get(element)

    @property
    def buses(self) -> pd.DataFrame:
        return self.case.bus[~self._star] if self._star.any() else self.case.bus

    def bus_in_service(self) -> Bools:
        return self.live_buses[~self._star]

    @property
    def live_buses(self) -> Bools:
        """By row of the case's bus table, star points included."""
        return self.case.bus["type"].to_numpy(float) != ISOLATED

    def network(self) -> Network:
        case, (live, ends), (closed, switch_ends) = self.case, self._branches, self._switches
        branch, none = case.branch[live], np.zeros(closed.sum())
        labels = stored.stored_areas(self.buses)
        areas, area = number_areas(labels, self.bus_in_service(), self.found)
        tap = branch["tap"].astype(float).replace(0.0, 1.0)
        reactance = (branch["x_pu"].astype(float) * tap).to_numpy(float) / case.base_mva
        from_bus, to_bus = np.hstack([ends[:, live], switch_ends[:, closed]])
        return Network(
            buses=case.bus.index,
            star=self._star,
            slack=case.bus["type"].to_numpy(float) == SLACK,
            areas=areas,
            area=area[self._home(area)],
            branches=element_index({"branch": branch.index, "switch": case.switch.index[closed]}),
            from_bus=from_bus,
            to_bus=to_bus,
            reactance=np.r_[reactance, none],
            shift=np.r_[np.deg2rad(branch["shift_degree"].to_numpy(float)), none],
            coupler=np.arange(len(from_bus)) >= len(branch),
            open_ends=np.hstack([ends[:, ~live], switch_ends[:, ~closed]]),
            found=self.found,
        )

    def grid(self, with_bids: bool, profiles: Mapping[Key, Any] | None = None) -> Grid:
        self._profiles = Profiles(profiles, self.profile_keys, vars(self.case), self.found)
        network, links, on = self.network(), self._links(), self.live_buses
        demand = self._column("bus", "load_mw", on)
        demand += self.case.bus["shunt_mw"].to_numpy(float)
        demand[:, ~on] = 0
        rating = self._column("branch", "rate_a_mva", self._branches[0])[:, self._branches[0]]
        switches = self.case.switch["rate_a_mva"].to_numpy(float)[None, self._switches[0]]
        rating = side_by_side([rating, switches])
        self._warn_of_references(network)
        rating = np.where(rating == 0, np.inf, rating)
        own = {"network": network, "load_mw": demand, "rating_mw": rating, "units": self._units()}
        return unit_data.completed(self, self._profiles, with_bids, links=links, **own)

    def nameplate(self) -> Nameplate:
        return static_nameplate(self.case)

    def set_areas(self, labels: pd.Series) -> None:
        home = self._home(pd.factorize(labels)[0])
        stored.store_areas(self.case.bus, labels.iloc[home].set_axis(self.case.bus.index))

    def unit_tables(self) -> dict[str, pd.DataFrame]:
        return {"gen": self.case.gen}

    def set_costs(self, terms: pd.DataFrame) -> None:
        self.case.gencost = with_costs(self.case, terms.droplevel(0))

    def add_bids(self, bids: pd.DataFrame) -> None:
        self.case.interface_bid = stored.appended(self.case.interface_bid, bids)

    def drop_bids(self) -> None:
        self.case.interface_bid = stored.stored_bids(None)

    def connections(self) -> pd.DataFrame:
        tables = branch_tables(self)
        return connection_table({k: table[["from_bus", "to_bus"]] for k, table in tables.items()})

    def add_limits(self, limits: pd.DataFrame) -> None:
        self.case.interface_limit = stored.appended(self.case.interface_limit, limits)

    def write(self, result: Clearing) -> None:
        """A case has no result tables. This adds its names to the result, and checks its angles."""
        if "name" in self.case.bus:
            result.bus.insert(
                result.bus.columns.get_loc("energy_price"), "name", self.case.bus["name"]
            )
        for shown, elements in (
            (result.unit, ["gen", "storage"]),
            (result.branch, ["branch", "switch"]),
        ):
            tables = {e: self.table(e) for e in elements if e != "storage" or len(self.table(e))}
            if names := {e: table["name"] for e, table in tables.items() if "name" in table}:
                shown["name"] = pd.concat(names).reindex(shown.index)
        limits = angle_limits(self.case.branch[self._branches[0]])
        limits = np.pad(limits, ((0, self._switches[0].sum()), (0, 0)), constant_values=np.nan)
        least, most = np.where(np.isnan(limits), [-np.inf, np.inf], limits).T
        warn_of_wide_angles(solution_of(result), least, most)

    dynamics, unused = unit_data.dynamics, unit_data.unused

    def unit_data(self) -> dict[str, pd.DataFrame]:
        """MATPOWER's own ramps, and its costs of a start and a stop, fill the blanks of `gen`."""
        gen, costs = self.case.gen, self.case.gencost
        hourly = np.full(len(gen), np.nan)
        for column in filter(gen.__contains__, reversed(_RAMP_MINUTES)):
            rate = numbers_or(gen[column], 0.0)
            per_hour = np.nan_to_num(rate * 60 / _RAMP_MINUTES[column], nan=-1.0, posinf=np.inf)
            hourly = np.where(rate != 0, per_hour, hourly)
        own = {"ramp_mw_per_h": pd.Series(hourly, gen.index)}
        for name, column in ("start_cost", "startup"), ("stop_cost", "shutdown"):
            own[name] = costs[column].where(costs[column] != 0).reindex(gen.index)
        own |= {name: gen[name].fillna(own[name]) for name in own if name in gen}
        return {"gen": gen.assign(**own), "storage": self.case.storage}

    def set_unit_data(self, table: pd.DataFrame) -> None:
        super().set_unit_data(table)
        if "ramp_mw_per_h" in table:  # A blank would leave MATPOWER's own ramp in force.
            ids = [
                id for kind, id in table.index[np.isinf(table["ramp_mw_per_h"])] if kind == "gen"
            ]
            self.case.gen.loc[ids, "ramp_mw_per_h"] = np.inf

    def add_storage(self, row: dict[str, Any]) -> Any:
        id = int(max(self.case.storage.index, default=0)) + 1
        rows = pd.DataFrame([row | {"status": 1}], [id])
        self.case.storage = stored.appended(self.case.storage, rows)
        return id

    def add_reserves(self, reserves: pd.DataFrame) -> None:
        self.case.reserve = stored.appended(self.case.reserve, reserves)

    def in_service(self, element: str, *columns: str) -> tuple[Bools, Ints]:
        """Which rows of a table are in service, and the buses that its columns name."""
        table = self.table(element)
        buses = np.array(
            [bus_positions(self.case.bus.index, table[c], element, self.found) for c in columns]
        )
        connected = self.live_buses[buses].all(axis=0)
        return (table["status"].to_numpy(float) > 0) & connected, buses

    @cached_property
    def _branches(self) -> tuple[Bools, Ints]:
        return self.in_service("branch", "from_bus", "to_bus")

    @cached_property
    def _switches(self) -> tuple[Bools, Ints]:
        if self.case.switch.empty:
            return np.zeros(0, dtype=bool), np.zeros((2, 0), dtype=int)
        live, ends = self.in_service("switch", "from_bus", "to_bus")
        return live & (self.case.switch["closed"].to_numpy(float) > 0), ends

    @cached_property
    def _star(self) -> Bools:
        """The buses marked `star` that still come last and have no unit, load or DC line."""
        case = self.case
        if not (star := flags(case.bus, "bus", "star", False, self.found)).any():
            return star
        used = [*case.gen["bus"], *case.dcline["from_bus"], *case.dcline["to_bus"]]
        used += list(case.storage["bus"])
        star = star & ~case.bus.index.isin(used) & (case.bus["load_mw"] == 0).to_numpy()
        return np.logical_and.accumulate(star[::-1])[::-1]

    def _home(self, area: Ints) -> Ints:
        """By bus: the bus whose area it has. A star point has that of most of its terminals."""
        home = np.where(self._star, 0, np.arange(len(self._star)))
        if self._star.any():
            terminal, star = np.sort(self._branches[1], axis=0)
            ends = pd.DataFrame({"star": star, "terminal": terminal, "area": area[home[terminal]]})
            ends = ends[self._star[star] & ~self._star[terminal] & (ends["area"] >= 0)]
            votes = ends.groupby(["star", "area"])["area"].transform("size")
            best = ends.iloc[np.argsort(-votes.to_numpy(), kind="stable")].drop_duplicates("star")
            home[best["star"]] = best["terminal"]
        return home

    def _warn_of_references(self, network: Network) -> None:
        references = np.bincount(network.island, network.slack)[network.island]
        problem = (
            "Bus <ids> are angle references in one island. Only the first has its angle fixed "
            "here, and MATPOWER fixes them all, so its results can differ."
        )
        remedy, several = "Give the others the type 2.", network.slack & (references > 1)
        self.found.report(faults_of(network.buses, several, problem, remedy, "bus", "warning"))

    def _column(self, element: str, column: str, live: Bools) -> Floats:
        """A column as snapshots × elements."""
        table, key = self.table(element), (element, column)
        self._profiles.check_in_service(key, table.index, live)
        return self._profiles.over(key, table.index, table[column].to_numpy(float, copy=True))

    def _units(self) -> Units:
        live, buses = self.in_service("gen", "bus")
        gen = self.case.gen[live]
        stores, (homes,) = self.in_service("storage", "bus")
        for element, on in ("gen", live), ("storage", stores):
            self._profiles.check_in_service((element, "in_service"), self.table(element).index, on)
        ids = {"storage": self.case.storage.index[stores]} if stores.any() else {}
        index = element_index({"gen": gen.index} | ids)
        if self.case.gencost.empty and len(gen):
            self.found.warning(NO_COSTS.format(1), ADD_COSTS)
        terms, curves = cost_terms(unit_costs(self.case), gen.index, "gen", self.found)
        least, most = (self._column("gen", c, live)[:, live] for c in ("min_p_mw", "max_p_mw"))
        if ids:  # Storage is idle until a chronology gives it its range, and costs nothing.
            terms, least, most = (
                np.pad(a, ((0, 0), (0, stores.sum()))) for a in (terms, least, most)
            )
        is_load = (least < 0).any(axis=0) & (most <= 0).all(axis=0)
        cost = cost_curves(index, terms, curves, self.found)
        return Units(
            index,
            least,
            most,
            cost,
            np.r_[buses[0, live], homes[stores]],
            is_load,
            found=self.found,
        )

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
