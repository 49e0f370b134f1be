"""A cleared market as arrays: dispatch and multipliers are stored, and the rest is derived."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.grid.arrays import (
    Floats,
    Ints,
    Sparse,
    Timed,
    product,
    take,
    timed_fields,
    weighted_sum,
)
from pp_seams.grid.model import Grid

_PART_CELLS = 1_000_000
_OVERLOAD_DUST_MW = 1e-5


@dataclass(frozen=True)
class Rules:
    """How a grid is to be cleared."""

    method: str
    value_of_lost_load: float | None = None

    @property
    def uses_bids(self) -> bool:
        """Whether the user's interface bids take part."""
        return self.method in ("gcts", "cts")

    @property
    def uses_proxies(self) -> bool:
        """Whether the areas see each other only as proxy buses."""
        return self.method in ("cts", "to")


@dataclass(frozen=True, eq=False)
class Solution:
    """Every array is snapshots × elements, and money is per hour.

    Derived arrays are dense and are kept once computed, so on a long series use `parts`.
    """

    grid: Timed[Grid]
    rules: Rules
    unit_mw: Timed[Floats]
    link_mw: Timed[Floats]
    shed_mw: Timed[Sparse]
    bid_mw: Timed[Sparse]
    energy_price: Timed[Floats]
    """`λ`, by island. With proxies it is by zone: an area's part of an island."""
    boundary_price: Timed[Floats]
    """`ρ`, by boundary node."""
    multiplier: Timed[Sparse]
    """`μ`, by monitored flow: the cost saved by one more MW in its positive direction."""
    other_cost: Timed[Floats]
    """Two columns: the running costs that no cost curve holds, such as starts, and capital."""
    infeasible: pd.Series = field(default_factory=lambda: pd.Series(dtype=object, name="cause"))
    """The causes of the snapshots that are left out of `grid`."""
    coupling: tuple[str, ...] = ()
    """What ties snapshots or units together, so that a unit need not price at its marginal cost."""

    def arrays(self) -> dict[str, Any]:
        """The stored arrays, by field."""
        return {name: values for name, values in timed_fields(self).items() if name != "grid"}

    def parts(self, cells: int | None = None) -> Iterator[Self]:
        """The snapshots in runs that are short enough to derive dense arrays for.

        `cells` is the most that snapshots times buses may come to.
        """
        count = len(self.grid.snapshots)
        step = max(1, (_PART_CELLS if cells is None else cells) // len(self.grid.network.buses))
        if count <= step:
            yield self
        else:
            for at in range(0, count, step):
                part = take(self, slice(at, at + step))
                vars(part)["share"] = self.share[at : at + step]
                yield part

    @cached_property
    def share(self) -> Floats:
        """Each snapshot's part in a mean: by its weight, or equal if all weights are zero.

        The shares of one of `parts` are those that it has in the whole.
        """
        weights = self.grid.weights if self.grid.weights.any() else np.ones(len(self.grid.weights))
        return weights / weights.sum()

    def mean(self) -> Self:
        """One snapshot with the weighted means. It is good only for what is linear in them."""
        grid, share = self.grid, self.grid.weights / self.grid.weights.sum()

        def averaged(values: Any) -> Any:
            row = weighted_sum(share, values)[None]
            return sparse.csr_array(row) if sparse.issparse(values) else row

        arrays = {name: averaged(values) for name, values in self.arrays().items()}
        first = replace(take(grid, slice(1)), weights=np.ones(1), load_mw=averaged(grid.load_mw))
        return replace(self, grid=first, **arrays)

    @cached_property
    def generation_mw(self) -> Floats:
        """By bus. Storage that charges is negative generation."""
        units = self.grid.units
        return self.unit_mw @ self.grid.at_buses(units.bus, 1.0 * ~units.is_load).T

    @cached_property
    def load_mw(self) -> Floats:
        """By bus: the fixed load that is served, and the dispatchable load."""
        grid, units = self.grid, self.grid.units
        load = np.broadcast_to(grid.load_mw, self.shed_mw.shape)
        if units.is_load.any():
            load = load - self.unit_mw @ grid.at_buses(units.bus, 1.0 * units.is_load).T
        return load - self.shed_mw.toarray("F") if self.shed_mw.nnz else load

    @cached_property
    def delivered_mw(self) -> Floats:
        """By link: what reaches its to bus."""
        return self.grid.links.efficiency * self.link_mw - self.grid.links.standing_loss

    @cached_property
    def link_injection_mw(self) -> Floats:
        """By bus: what links bring, less what they take."""
        grid, links = self.grid, self.grid.links
        ends = grid.at_buses(np.r_[links.to_bus, links.from_bus])
        return np.hstack([self.delivered_mw, -self.link_mw]) @ ends.T

    @cached_property
    def injection_mw(self) -> Floats:
        """`p`, by bus: the net injection into the AC grid."""
        own = self.generation_mw - self.load_mw
        return own + self.link_injection_mw if self.link_mw.size else own

    @cached_property
    def boundary_node_mw(self) -> Floats:
        """`q = W p`, by boundary node."""
        return product(self.injection_mw, self.grid.network.boundary_weights.T)

    @cached_property
    def boundary_mw(self) -> Floats:
        """`q`, by bus."""
        return self.boundary_node_mw @ self.grid.at_buses(self.grid.network.boundary.bus).T

    @cached_property
    def branch_mw(self) -> Floats:
        """By branch, positive from its from bus to its to bus."""
        return self.grid.network.flows(self.injection_mw)

    @cached_property
    def monitored_mw(self) -> Floats:
        """By monitored flow."""
        return self.grid.monitored_mw(self.branch_mw, self.link_mw)

    def some_monitored_mw(self, rows: Ints, factors: Floats) -> Floats:
        """A few columns of `monitored_mw`, from their rows of `S` and with no power flow."""
        grid, links, at_bus = self.grid, self.grid.links, factors.T
        flow = self.unit_mw @ at_bus[grid.units.bus] + self.shed_mw @ at_bus - grid.load_mw @ at_bus
        flow += self.delivered_mw @ at_bus[links.to_bus] - self.link_mw @ at_bus[links.from_bus]
        flow += self.link_mw @ grid.monitored_links[rows].T
        return flow + grid.monitored_branches[rows] @ grid.network.shifter_flow

    @cached_property
    def scheduled_mw(self) -> Floats:
        """`x`, by interface: the net cleared bids."""
        return (self.bid_mw @ self.grid.proxy_model.carries.T).toarray()

    @cached_property
    def modelled_mw(self) -> Floats:
        """By monitored flow: what the mechanism takes it to be. Only proxies get it wrong."""
        if not self.rules.uses_proxies:
            return self.monitored_mw
        return self.grid.modelled_mw(self.injection_mw, self.scheduled_mw, self.link_mw)

    @cached_property
    def overload_mw(self) -> Floats:
        """By monitored flow: how far the real flow lies outside its limits."""
        lower, upper = self.grid.monitored_range
        beyond = np.maximum(self.monitored_mw - upper, lower - self.monitored_mw)
        return np.where(beyond > _OVERLOAD_DUST_MW, beyond, 0.0)

    @cached_property
    def export_mw(self) -> Floats:
        """By area, over ties and links."""
        branches, links = self.grid.exports
        return self.branch_mw @ branches.T + self.link_mw @ links.T

    @cached_property
    def congested(self) -> Ints:
        """The monitored flows that have a multiplier in some snapshot."""
        return np.unique(self.multiplier.indices)

    @cached_property
    def congested_factors(self) -> Floats:
        """Their rows of `S`."""
        return self.grid.monitored_factors(self.congested)

    @cached_property
    def congestion_price(self) -> Floats:
        """`−Sᵀμ`, by bus. With proxies, a bus answers only for its own area's flows."""
        factors = self._proxy_factors[0] if self.rules.uses_proxies else self.congested_factors
        return product(-self.multiplier[:, self.congested].toarray(), factors)

    @cached_property
    def _proxy_factors(self) -> tuple[Floats, Floats, Floats]:
        return self.grid.proxy_model.factors(self.congested, self.congested_factors)

    @cached_property
    def proxy_prices(self) -> tuple[Floats, Floats]:
        """By interface: the from area's price at its neighbour's proxy, and the to area's."""
        interfaces, held = self.grid.proxy_model.interfaces, self.multiplier[:, self.congested]
        zone, (_, exported, imported) = self.grid.network.zone, self._proxy_factors
        return (
            self.energy_price[:, zone[interfaces.from_bus]] - held @ exported,
            self.energy_price[:, zone[interfaces.to_bus]] - held @ imported,
        )

    @cached_property
    def schedule_value(self) -> Floats:
        """By interface: what one more MW of `x` earns, after the limits that it counts in."""
        sold, bought = self.proxy_prices
        return bought - sold - (self.multiplier @ self.grid.proxy_model.on_schedules).toarray()

    @cached_property
    def lmp(self) -> Floats:
        """`λ − Sᵀμ + Wᵀρ`, by bus."""
        network = self.grid.network
        if self.rules.uses_proxies:
            return self.energy_price[:, network.zone] + self.congestion_price
        weights = sparse.vstack([network.by_island, network.boundary_weights])
        lmp = product(np.hstack([self.energy_price, self.boundary_price]), weights)
        lmp += self.congestion_price
        return lmp

    @cached_property
    def rent(self) -> Sparse:
        """By monitored flow: its multiplier times its flow, as modelled."""
        if self.rules.uses_proxies:
            return self.multiplier.multiply(self.modelled_mw).tocsr()
        flow = self.some_monitored_mw(self.congested, self.congested_factors)
        held = self.multiplier
        when = np.repeat(np.arange(len(flow)), np.diff(held.indptr))
        rent = held.data * flow[when, np.searchsorted(self.congested, held.indices)]
        return sparse.csr_array((rent, held.indices, held.indptr), held.shape, copy=True)

    @cached_property
    def link_value(self) -> Floats:
        """By link: what one more MW earns, after losses and the limits that it counts in."""
        links = self.grid.links
        if not len(links.index):
            return self.link_mw
        gap = links.efficiency * self.lmp[:, links.to_bus] - self.lmp[:, links.from_bus]
        return gap - (self.multiplier @ self.grid.monitored_links).toarray()

    @cached_property
    def link_multiplier(self) -> Floats:
        """By link: the cost saved by one more MW of its own limit, signed with the flow."""
        cost, near = self.grid.links.cost, 1e-6
        marginal, output = cost.marginal(cost.fill(self.link_mw)), self.link_mw[:, cost.owner]
        below = marginal * ((cost.start < output - near) & (output - near <= cost.end))
        above = marginal * ((cost.start <= output + near) & (output + near < cost.end))
        own_cost = self.link_value.clip(below @ cost.by_owner.T, above @ cost.by_owner.T)
        return self.link_value - own_cost

    def bid_gain(self, snapshot: Ints, bid: Ints) -> Floats:
        """For pairs of a snapshot and a bid: its gap in `ρ` or value of `x`, less its price."""
        bids, node = self.grid.bids, self.grid.network.boundary.node
        if self.rules.uses_proxies:
            interface, sign = self.grid.proxy_model.crossings
            value = np.pad(self.schedule_value, ((0, 0), (0, 1)))
            gap = sign[bid] * value[snapshot, interface[bid]]
        else:
            seam = self.boundary_price
            gap = seam[snapshot, node[bids.sell_bus[bid]]] - seam[snapshot, node[bids.buy_bus[bid]]]
        return gap - np.broadcast_to(bids.price, self.bid_mw.shape)[snapshot, bid]

    @cached_property
    def bid_cost(self) -> Sparse:
        """By bid."""
        return self.bid_mw.multiply(self.grid.bids.price).tocsr()

    def total_costs(self) -> dict[str, float]:
        """The parts of the cost, as weighted totals."""
        totals: dict[str, float] = {}
        for part in self.parts():
            for kind, hourly in part.costs.items():
                totals[kind] = totals.get(kind, 0.0) + float(part.grid.weights @ hourly)
        return totals

    @cached_property
    def costs(self) -> dict[str, Floats]:
        """The parts of the cost, by snapshot."""
        units, links = self.grid.units.cost, self.grid.links.cost
        running = units.cost(self.unit_mw).sum(axis=1) + links.cost(self.link_mw).sum(axis=1)
        return {
            "generation_cost": running + self.other_cost[:, 0],
            "capital_cost": self.other_cost[:, 1],
            "bid_cost": self.bid_cost.sum(axis=1),
            "shedding_cost": self.shed_mw.sum(axis=1) * (self.rules.value_of_lost_load or 0.0),
        }
