"""A PyPSA network as a Grid, and the areas, bids and limits that are stored in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import FAIL_FAST, Findings, faults_of, rows_of
from pp_seams.core.sizes import check_snapshots
from pp_seams.errors import InputError, listing, require
from pp_seams.grid.arrays import Bools, Floats
from pp_seams.grid.bids import Bids, place_bids
from pp_seams.grid.chronology import described
from pp_seams.grid.costs import ADD_COSTS, NO_COSTS
from pp_seams.grid.grid import Grid
from pp_seams.grid.network import Network
from pp_seams.grid.stages import stages
from pp_seams.grid.zonal import Nameplate
from pp_seams.hosts import Editor, branch_tables
from pp_seams.hosts.angles import warn_of_wide_angles
from pp_seams.hosts.pypsa import arrays as model
from pp_seams.hosts.pypsa import sectors, unit_data
from pp_seams.hosts.pypsa.carriers import warn_of_carriers
from pp_seams.hosts.pypsa.components import (
    BID_CARRIER,
    BRANCHES,
    OMITTED,
    RESERVE_CARRIER,
    UNITS,
    Components,
    Template,
    quietly,
    set_objective,
)
from pp_seams.hosts.pypsa.coupled import CoupledNetwork
from pp_seams.hosts.pypsa.couplings import couplings, refuse_what_is_not_modelled
from pp_seams.hosts.pypsa.dynamics import dynamics, is_stated_exactly
from pp_seams.hosts.pypsa.results import write_results
from pp_seams.hosts.pypsa.windows import refuse_what_spans_windows
from pp_seams.io import attached as stored
from pp_seams.io.interface_limits import connection_table, place_limits
from pp_seams.io.profiles import Key
from pp_seams.model.options import AS_IN_PYPSA, Chronology, ModelOptions
from pp_seams.results.clearing import Clearing, solution_of
from pp_seams.solution.solution import Solution

_BID_ATTRIBUTES = {"buy_bus": "bus0", "sell_bus": "bus1", "price": "marginal_cost"}
"""The attributes of the link that stores a bid. Its size is `p_nom × p_max_pu`."""
NO_ONE_CAPACITY = "and so no one capacity by bus for a shift key. Give FlowBased a gsk by bus."


class PypsaHost(Editor):
    """The `Host` of a PyPSA network."""

    profile_keys, omitted = (), OMITTED
    branch_elements = (*BRANCHES, "Link")

    def __init__(self, n: Any, found: Findings = FAIL_FAST) -> None:
        stored.check_format(n.meta.get("seams_format"))
        self.n, self.found, self.parts = n, found, Components(n, found=found)
        self.parts.check()
        self._coupled: CoupledNetwork | None = None
        self._template = Template()

    def table(self, element: str) -> Any:
        return self.parts.static(element)

    @property
    def buses(self) -> pd.DataFrame:
        return self.parts.static("Bus")

    def bus_in_service(self) -> Bools:
        return np.ones(len(self.buses), dtype=bool)

    def network(self) -> Network:
        refuse_what_is_not_modelled(self.parts)
        return model.wires(self.parts)[0]

    def grid(self, with_bids: bool, profiles: Mapping[Key, Any] | None = None) -> Grid:
        if profiles is not None:
            raise InputError(
                "A PyPSA network has its own series, such as loads_t.p_set.", "Leave out profiles."
            )
        with self.parts.unchanged():
            return self._grid(with_bids)

    def _grid(self, with_bids: bool) -> Grid:
        parts = self.parts
        refuse_what_is_not_modelled(parts)
        check_snapshots(len(self.n.snapshots), len(self.buses))
        shunts = parts.active("ShuntImpedance")
        if shunts["g"].any():
            self.found.warning(
                f"As in PyPSA's optimize, ShuntImpedance {listing(shunts.index[shunts['g'] != 0])} "
                "draws no power.",
                "To count its conductance, add a load.",
            )
        (network, rating), links = model.wires(parts), model.links(parts)
        absent = model.absent_branches(parts)
        warn_of_carriers(parts, network)
        self._warn_of_zero_ratings(network, rating, absent)
        if model.has_no_costs(parts):
            self.found.warning(NO_COSTS.format(0), ADD_COSTS)
        grid = Grid(
            network=network,
            snapshots=self.n.snapshots,
            weights=parts.weights(),
            load_mw=model.load(parts),
            rating_mw=rating,
            units=model.units(parts),
            links=links,
            bids=self._placed_bids(network) if with_bids else Bids.none(),
            limits=place_limits(self.limits(), self.connections, network, links, self.found),
            absent=absent,
            found=self.found,
        )
        return unit_data.with_reserves(parts, described(grid, *model.carriers(parts)))

    def _warn_of_zero_ratings(self, network: Network, rating: Floats, absent: Bools) -> None:
        remedy = "If it is not built or is out of service, set active=False."
        is_zero = ((rating == 0) & ~absent if absent.size else rating == 0).any(axis=0)
        if is_zero.any():  # Only a branch in a loop can block others.
            networkx = require("networkx", "pypsa")
            ends = list(zip(network.from_bus, network.to_bus, strict=True))
            bridges = set(map(frozenset, networkx.bridges(networkx.MultiGraph(ends))))
            is_zero &= np.array([frozenset(pair) not in bridges for pair in ends])
        problem = (
            "<ids> has a rating of 0 (s_nom × s_max_pu). As in PyPSA's optimize, it still holds "
            "its two buses at one angle, which can block the flow on every other path between them."
        )
        self.found.report(faults_of(network.branches, is_zero, problem, remedy, severity="warning"))
        if len(names := self.parts.unsized_transformers()):
            self.found.warning(
                f"Transformer {listing(names)} has s_nom=0 and so an infinite reactance. It is "
                "left out.",
                remedy,
                rows_of("Transformer", names),
            )

    def nameplate(self) -> Nameplate:
        if self.n.snapshots.nlevels > 1:
            raise InputError(f"The network has investment periods, {NO_ONE_CAPACITY}")
        return model.nameplate(self.parts)

    def chronology(self, options: ModelOptions) -> Chronology | None:
        with self.parts.unchanged():
            if options.kinds or options.by_host or not is_stated_exactly(self.parts):
                return None
        if (options.window or np.inf) < len(self.n.snapshots):
            refuse_what_spans_windows(self.parts)
        return options.chronology or AS_IN_PYPSA

    def whole_ratings(self, grid: Grid) -> Floats:
        sizes = [rows["s_nom"][rows["active"]] for rows in self.parts.branch_tables().values()]
        return np.concat([size.to_numpy(float) for size in sizes])[None]

    def coupled(self, options: ModelOptions | None = None) -> CoupledNetwork | None:
        kinds = (*couplings(self.parts), *(options.kinds if options else ()))
        self._coupled = CoupledNetwork(self.n, kinds, self._template) if kinds else None
        return self._coupled

    def with_implied_areas(self, labels: pd.Series) -> pd.Series:
        return sectors.with_served_areas(self.parts, labels)

    def set_areas(self, labels: pd.Series) -> None:
        stored.store_areas(self.buses, labels)
        self._set_format()

    def unit_tables(self) -> dict[str, pd.DataFrame]:
        return {component: self.table(component) for component in UNITS}

    def set_costs(self, terms: pd.DataFrame) -> None:
        """A price replaces the unit's series, and its curve in pieces."""
        problem = "PyPSA has no constant cost for <ids>."
        self.found.report(faults_of(terms.index, terms["constant"] != 0, problem, "Leave it out."))
        for element, rows in terms.groupby(level=0):
            component, ids = self.n.components[element], rows.index.get_level_values(1)
            sign = component.static.loc[ids, "sign"].to_numpy(float)
            costs = sign * rows["price"].to_numpy(), sign**2 * rows["quadratic"].to_numpy()
            for attribute, values in zip(model.MARGINAL_COSTS, costs, strict=True):
                component.static.loc[ids, attribute] = values
                for series in component.dynamic, self.parts.piecewise(element):
                    if attribute in series:
                        theirs = series[attribute].columns.get_level_values(0).isin(ids)
                        series[attribute] = series[attribute].loc[:, ~theirs]

    def unit_data(self) -> dict[str, pd.DataFrame]:
        return unit_data.unit_data(self.parts)

    def set_unit_data(self, table: pd.DataFrame) -> None:
        unit_data.set_unit_data(self.parts, table)

    def add_storage(self, row: dict[str, Any]) -> Any:
        return unit_data.add_storage(self.parts, row)

    def reserves(self) -> pd.DataFrame:
        return unit_data.reserves(self.parts)

    def add_reserves(self, reserves: pd.DataFrame) -> None:
        unit_data.add_reserves(self.parts, reserves)
        self._set_format()

    def bids(self) -> pd.DataFrame:
        rows = self.parts.stored_as_links(BID_CARRIER)
        columns = {ours: rows[theirs] for ours, theirs in _BID_ATTRIBUTES.items()}
        size = (rows["p_nom"] * rows["p_max_pu"]).where(rows["p_max_pu"] != 0, 0.0)
        return pd.DataFrame({"name": rows.index, **columns, "max_p_mw": size}, rows.index)

    def new_bid_ids(self, bids: pd.DataFrame) -> pd.Index:
        """A bid's name is its link's name. One without a name is numbered."""
        taken = self.parts.static("Link").index
        names = bids.reindex(columns=["name"])["name"].to_numpy(object, copy=True)
        unnamed = pd.isna(names)
        numbers = pd.to_numeric(taken.astype(str).str.extract(r"^bid (\d+)$")[0]).dropna()
        names[unnamed] = [f"bid {n}" for n in stored.next_ids(pd.Index(numbers), unnamed.sum())]
        ids = pd.Index(names, dtype=object).map(str)
        if (clash := ids.isin(taken) | ids.duplicated()).any():
            raise InputError(
                f"The name {listing(ids[clash].unique())} is taken by another bid or link.",
                "In PyPSA a bid's name is its id, so give each its own.",
            )
        return ids

    def add_bids(self, bids: pd.DataFrame) -> None:
        if bids.empty:
            return
        values = {theirs: bids[ours] for ours, theirs in _BID_ATTRIBUTES.items()}
        values["p_nom"] = bids["max_p_mw"]
        with quietly():
            if BID_CARRIER not in self.parts.static("Carrier").index:
                self.n.add("Carrier", BID_CARRIER)
            self.n.add("Link", bids.index, carrier=BID_CARRIER, active=False, **values)
        self._set_format()

    def drop_bids(self) -> None:
        self.n.remove("Link", self.parts.stored_as_links(BID_CARRIER).index)

    def connections(self) -> pd.DataFrame:
        tables = branch_tables(self)
        links = tables["Link"]
        tables["Link"] = links[~links["carrier"].isin([BID_CARRIER, RESERVE_CARRIER])]
        return connection_table({key: table[["bus0", "bus1"]] for key, table in tables.items()})

    def limits(self) -> pd.DataFrame:
        try:
            rows = {int(id): row for id, row in self.n.meta.get("interface_limit", {}).items()}
            table = pd.DataFrame(list(rows.values()), list(rows), dtype=object)
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(
                "n.meta['interface_limit'] holds no interface limits.",
                "Delete it, and add the limits with create_interface_limit.",
            ) from error
        return stored.stored_limits(table)

    def add_limits(self, limits: pd.DataFrame) -> None:
        """They go into `meta`, which PyPSA saves as JSON: so ids are text, and nothing is NaN."""
        rows = limits.astype(object).where(limits.notna(), None).rename(index=str).to_dict("index")
        every = self.n.meta.get("interface_limit", {}) | rows
        self.n.meta = self.n.meta | {"interface_limit": every}
        self._set_format()

    def write(self, result: Clearing) -> None:
        self.warn_of_angles(solution := solution_of(result))
        by_host = None if solution.grid.dynamics else self._coupled
        with self.parts.unchanged():
            write_results(self.parts, solution, by_host.outcome if by_host else None)
        set_objective(self.n, result.cost)

    def warn_of_angles(self, solution: Solution) -> None:
        """Name the branches beyond their `v_ang_max`."""
        widest = model.widest_angles(self.parts)
        for stage, own in zip(stages(solution.grid), solution.stages, strict=True):
            there = stage.grid.network.reactance == solution.grid.network.reactance
            warn_of_wide_angles(own, *(np.where(there, widest, np.inf) * side for side in (-1, 1)))

    def dynamics(self, grid: Grid) -> Grid:
        with self.parts.unchanged():
            return dynamics(self.parts, grid)

    def _set_format(self) -> None:
        has_reserves = (self.parts.static("Link")["carrier"] == RESERVE_CARRIER).any()
        self.n.meta["seams_format"] = stored.WITH_RESERVES if has_reserves else stored.FORMAT

    def _placed_bids(self, network: Network) -> Bids:
        rows = self.parts.stored_as_links(BID_CARRIER)
        price = self.parts.values("Link", rows, "marginal_cost")
        size = self.parts.scaled("Link", rows.assign(p_nom_extendable=False), "p_max_pu")
        return place_bids(network, self.bids(), price, size, self.found)
