"""The Grid: a network with all that stands on it, over one snapshot or many."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.findings import Checked, Finding, fault, faults_of
from pp_seams.errors import listing
from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    Timed,
    components,
    empty,
    membership,
    side_by_side,
)
from pp_seams.grid.bids import Bids
from pp_seams.grid.costs import CostCurves
from pp_seams.grid.dynamics import Dynamics, Past
from pp_seams.grid.first_stage import FirstStage
from pp_seams.grid.limits import Limits
from pp_seams.grid.network import Network
from pp_seams.grid.outages import Outages
from pp_seams.grid.ports import Ports
from pp_seams.grid.reserves import Reserves
from pp_seams.grid.unit_data import UnitData
from pp_seams.grid.zonal import Zonal


@dataclass(frozen=True, eq=False)
class Dispatchable(Checked):
    """Elements in service whose MW the clearing chooses, between bounds and at a cost."""

    index: pd.MultiIndex
    min_mw: Timed[Floats]
    max_mw: Timed[Floats]
    cost: Timed[CostCurves]

    def faults(self) -> Iterator[Finding]:
        """The elements that have no MW to choose from."""
        usable = (self.min_mw <= self.max_mw) & (self.min_mw < np.inf) & (self.max_mw > -np.inf)
        yield from faults_of(
            self.index,
            ~usable.all(axis=0),
            "The power range of <ids> is empty: the minimum is above the maximum, or a value is "
            "missing.",
            "Correct the limits or the set point.",
        )


@dataclass(frozen=True, eq=False)
class Units(Dispatchable):
    """Generators, storage and dispatchable loads. Output is injection: a load's is negative."""

    bus: Ints
    is_load: Bools

    @property
    def is_idle(self) -> Bools:
        """By unit: whether it is held at 0 MW in every snapshot."""
        return np.asarray(((self.min_mw == 0) & (self.max_mw == 0)).all(axis=0))

    def with_range(self, at: Ints, least: Floats, most: Floats) -> Self:
        """The units, of which those at these positions have another range."""
        bounds = []
        for old, new in (self.min_mw, least), (self.max_mw, most):
            bounds.append(np.broadcast_to(old, (max(len(old), len(new)), old.shape[1])).copy())
            bounds[-1][:, at] = new
        return replace(self, min_mw=bounds[0], max_mw=bounds[1])


@dataclass(frozen=True, eq=False)
class Links(Dispatchable):
    """DC links. Of `p` MW at the from bus, `efficiency × p − standing_loss` reach the to bus."""

    from_bus: Ints
    to_bus: Ints
    efficiency: Timed[Floats]
    standing_loss: Floats
    ports: Timed[Ports] = field(default_factory=Ports)
    """Any buses beyond those two. Only a host's own model can clear links that have some."""

    def faults(self) -> Iterator[Finding]:
        """The links that have no MW to choose from, or no known losses."""
        yield from super().faults()
        unknown: Bools = ~np.isfinite(self.efficiency + self.standing_loss).all(axis=0)
        unknown[self.ports.link[~np.isfinite(self.ports.efficiency).all(axis=0)]] = True
        problem = "The losses of <ids> are not a finite number."
        remedy = "Use 0 for a link without losses."
        yield from faults_of(self.index, unknown, problem, remedy)

    def delivered_mw(self, link_mw: Floats) -> Floats:
        """By link: what reaches its to bus."""
        return self.efficiency * link_mw - self.standing_loss

    def port_value(self, lmp: Floats) -> Floats:
        """By link: what its buses beyond the first two pay it for each MW that it takes in."""
        ports = self.ports
        return (ports.efficiency * lmp[:, ports.bus]) @ membership(ports.link, len(self.index)).T

    def multiplier(self, link_mw: Floats, earned: Floats) -> Floats:
        """By link: the cost saved by one more MW of its own limit, signed with the flow."""
        return earned - self.cost.marginal_near(link_mw, earned, 1e-6)


Elements = TypeVar("Elements", bound=Dispatchable)


def free_of_cost(elements: Elements) -> Elements:
    """The same units or links, with costs of zero."""
    cost = elements.cost
    segments, owners = np.zeros((1, len(cost.owner))), np.zeros((1, len(elements.index)))
    return replace(
        elements, cost=replace(cost, slope=segments, quadratic=segments, constant=owners)
    )


@dataclass(frozen=True, eq=False)
class Grid(Checked):
    """All that a clearing needs, and nothing of the host that it came from."""

    network: Network
    snapshots: Timed[pd.Index]
    weights: Timed[Floats]
    """The hours that each snapshot stands for."""
    load_mw: Timed[Floats]
    """Fixed demand by bus."""
    rating_mw: Timed[Floats]
    """By branch; infinite where there is no limit."""
    units: Timed[Units]
    links: Timed[Links]
    bids: Timed[Bids]
    limits: Timed[Limits]
    proxies: tuple[tuple[int, int], ...] = ()
    """Under CTS and TO, the two proxy buses of each interface."""
    overload_price: float | None = None
    """The price per MWh at which more rating can be bought for any branch."""
    first_stage: Timed[FirstStage] = field(default_factory=FirstStage)
    absent: Timed[Bools] = empty(1, 0, dtype=bool)
    """By branch, if any is ever so: whether it is not yet built, or retired. `network` then has the
    branches of all periods, and only the grids of `stages` give flows."""
    outages: Outages = field(default_factory=Outages)
    zonal: Timed[Zonal] = field(default_factory=Zonal)
    """Under NTC and flow-based coupling, what the market knows of the grid."""
    dynamics: Timed[Dynamics] = field(default_factory=Dynamics)
    """The units' ramps, commitment and stored energy, if a clearing is to hold them."""
    reserves: Timed[Reserves] = field(default_factory=Reserves)
    unit_data: Timed[UnitData] = field(default_factory=UnitData)
    hurdle_rate: Timed[Floats] = empty(1, 0)
    """Under hurdle rates, by border or DC link and direction: the rate."""
    commitment_rate: Timed[Floats] = empty(1, 0)
    """Likewise the rate at which units are committed, if that is another."""
    past: Past | None = field(default=None, compare=False)
    """If this is a later window of a rolling horizon: what it starts from."""

    def faults(self) -> Iterator[Finding]:
        """The weights, loads and ratings that cannot be used. Each part checks itself."""
        if not (np.isfinite(self.weights) & (self.weights >= 0)).all():
            yield fault("A snapshot's weight is negative or missing.", "Give each its hours.")
        # The solvers take a number far beyond this for infinity.
        unknown = ~((self.load_mw.max(axis=0) < 1e15) & (self.load_mw.min(axis=0) > -1e15))
        problem = "The load at bus <ids> is not a finite number."
        remedy = "Give each load and shunt there its MW, or take it out of service."
        yield from faults_of(self.network.buses, unknown, problem, remedy, "bus")
        negative = ~(self.rating_mw >= 0).all(axis=0)
        problem = "The rating of <ids> is negative or not a number."
        remedy = "Give a positive rating, or remove the limit."
        yield from faults_of(self.network.branches, negative, problem, remedy)

    def at_buses(self, buses: Ints, weight: Floats | float = 1.0) -> Sparse:
        """Buses × elements, for elements that stand at these buses."""
        return membership(buses, len(self.network.buses), weight)

    @cached_property
    def zoned(self) -> Network:
        """The network with the bidding zones in place of its areas. Take flows from `network`."""
        if not (layout := self.zonal.layout):
            return self.network
        return replace(self.network, areas=layout.names, area=layout.zone)

    @property
    def zone_word(self) -> str:
        """What a message calls a bidding zone."""
        return "zone" if self.zonal.layout else "area"

    @cached_property
    def used(self) -> Bools:
        """By bus: whether it has a unit, a link or a load."""
        used = (self.load_mw != 0).any(axis=0)
        used[self.units.bus] = used[self.links.from_bus] = used[self.links.to_bus] = True
        used[self.links.ports.bus] = True
        return used

    @cached_property
    def energised(self) -> Bools:
        """By bus: whether its island has a unit, a link or a load, and so a price."""
        return self.network.connected_to(self.used)

    @cached_property
    def priced(self) -> Bools:
        """By bus: whether the user sees a price there. Star points are not the user's buses."""
        return self.energised & ~self.network.star

    def place_of(self, island: Bools) -> str:
        """What a message calls the buses of an island."""
        if not (self.priced & ~island).any():
            return "the grid"
        return f"the island of bus {listing(self.network.buses[island])}"

    @cached_property
    def assets(self) -> pd.MultiIndex:
        """All that can cost money: the units, then the links, then the branches."""
        return self.units.index.append([self.links.index, self.network.branches])

    @cached_property
    def asset_ends(self) -> Ints:
        """The from and the to buses (2 × n) of the `assets`. Both of a unit's are its own bus.

        Both of a link that `converts` are its electric bus, or if it has none its to bus.
        """
        links, network, ports = self.links, self.network, self.links.ports
        home, on = links.to_bus.copy(), network.electric[ports.bus]
        home[ports.link[on]] = ports.bus[on]
        for end in links.from_bus, links.to_bus:
            home = np.where(network.electric[end], end, home)
        of_links = np.where(self.converts, home, [links.from_bus, links.to_bus])
        wires = [network.from_bus, network.to_bus]
        return np.hstack([[self.units.bus] * 2, of_links, wires]).astype(int)

    @cached_property
    def is_dc(self) -> Bools:
        """By link: whether it takes electricity from one bus to another."""
        return self.network.electric[self.links.from_bus] & self.network.electric[self.links.to_bus]

    @cached_property
    def is_dc_tie(self) -> Bools:
        """By link: whether it is a DC link between two areas."""
        area = self.network.area
        return self.is_dc & (area[self.links.from_bus] != area[self.links.to_bus])

    @cached_property
    def system(self) -> Ints:
        """By bus: its group of AC islands that links join."""
        island, links = self.network.island, self.links
        ends = island[links.from_bus], island[links.to_bus]
        return components(len(self.network.reference), *ends)[island]

    @cached_property
    def converts(self) -> Bools:
        """By link: whether its from and to bus differ in carrier. If not, it only transports."""
        if not len(carrier := self.network.carrier):
            return ~self.is_dc
        return carrier[self.links.from_bus] != carrier[self.links.to_bus]

    @cached_property
    def sector_ports(self) -> Ports:
        """All places where links meet buses, but for the two ends of the DC links."""
        links, other = self.links, np.flatnonzero(~self.is_dc)
        factors = [-np.ones((1, len(other))), links.efficiency[:, other], links.ports.efficiency]
        return Ports(
            np.r_[other, other, links.ports.link],
            np.r_[links.from_bus[other], links.to_bus[other], links.ports.bus].astype(int),
            side_by_side(factors),
        )

    @cached_property
    def monitored(self) -> pd.MultiIndex:
        """The flows that can bind: the branches, then the rows of `limits`."""
        branches = self.network.branches
        return branches.append(self.limits.index) if len(self.limits.index) else branches

    def monitored_of(self, element: str) -> tuple[Ints, pd.Index]:
        """The positions among the monitored flows, and the ids, of one kind of limit."""
        rows = np.flatnonzero(self.limits.are(element))
        ids = self.limits.index.get_level_values(1)[rows].infer_objects()
        return len(self.network.branches) + rows, ids

    @cached_property
    def monitored_branches(self) -> Sparse:
        """Monitored flows × branches."""
        own = sparse.eye_array(len(self.network.branches))
        return sparse.vstack([own, self.limits.branches], format="csr")

    @cached_property
    def monitored_links(self) -> Sparse:
        """Monitored flows × links."""
        none = sparse.csr_array((len(self.network.branches), len(self.links.index)))
        return sparse.vstack([none, self.limits.links], format="csr")

    @cached_property
    def monitored_range(self) -> tuple[Floats, Floats]:
        """The least and the most MW of each monitored flow."""
        return (
            side_by_side([-self.rating_mw, self.limits.min_mw]),
            side_by_side([self.rating_mw, self.limits.max_mw]),
        )

    @cached_property
    def emergency_mw(self) -> Floats:
        """By branch: its rating after an outage."""
        return self.outages.rating_mw(self.rating_mw)

    @property
    def pair_rows(self) -> Ints:
        """The monitored flows that are pairs of an outage and a branch."""
        return np.arange(len(self.monitored) - len(self.limits.pairs), len(self.monitored))

    @cached_property
    def rated_branch(self) -> Ints:
        """By monitored flow: the branch whose rating it has, intact or after an outage, or -1."""
        count = len(self.network.branches)
        others = np.full(len(self.limits.index) - len(self.limits.pairs), -1)
        return np.r_[np.arange(count), others, self.limits.pairs % max(count, 1)]

    @cached_property
    def rated(self) -> Sparse:
        """Monitored flows × branches: 1 where a flow has that branch's rating."""
        return membership(self.rated_branch, len(self.network.branches)).T.tocsr()

    def monitored_mw(self, branch_mw: Floats, link_mw: Floats) -> Floats:
        """The monitored flows, from those of the branches and links."""
        if not len(self.limits.index):
            return branch_mw
        limit_mw = branch_mw @ self.limits.branches.T + link_mw @ self.limits.links.T
        return np.hstack([branch_mw, limit_mw])

    def monitored_factors(self, monitored: Ints) -> Floats:
        """The rows of `S` for some monitored flows."""
        if (monitored < len(self.network.branches)).all():
            return self.network.shift_factors.of_branches(monitored)
        return self.network.shift_factors.rows(self.monitored_branches[monitored])

    @cached_property
    def area_group(self) -> Ints:
        """By area: its group of areas that ties and DC links connect."""
        network = self.network
        one_end = network.area[np.r_[network.from_bus, self.links.from_bus[self.is_dc]]]
        other_end = network.area[np.r_[network.to_bus, self.links.to_bus[self.is_dc]]]
        return components(len(network.areas), one_end, other_end)

    @cached_property
    def exports(self) -> tuple[Sparse, Sparse]:
        """Areas × branches and areas × links: the signs that sum flows to net exports.

        A DC link is metered at its from end, so the areas' exports sum to zero despite its losses.
        Links of other carriers do not count.
        """
        links, counts = self.links, 1.0 * self.is_dc
        ends = self.at_buses(links.from_bus, counts) - self.at_buses(links.to_bus, counts)
        by_area = self.network.by_area
        return (by_area @ self.network.incidence.T).tocsr(), (by_area @ ends).tocsr()
