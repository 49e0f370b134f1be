"""The grid as CTS sees it: each area by itself, with a proxy bus for each of its neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, membership
from pp_seams.grid.bids import Bids
from pp_seams.grid.limits import Limits
from pp_seams.grid.network import Network


@dataclass(frozen=True, eq=False)
class Interfaces:
    """Pairs of areas that share ties in one AC island, each given by its two proxy buses."""

    network: Network
    from_bus: Ints
    to_bus: Ints

    def __len__(self) -> int:
        return len(self.from_bus)

    @cached_property
    def index(self) -> pd.MultiIndex:
        """`(from_area, to_area)`."""
        ends = [self.network.areas[self.network.area[at]] for at in (self.from_bus, self.to_bus)]
        return pd.MultiIndex.from_arrays(ends, names=["from_area", "to_area"])

    @cached_property
    def incidence(self) -> Sparse:
        """Zones × interfaces: +1 where a positive schedule leaves, and −1 where it arrives."""
        zone, count = self.network.zone, self.network.by_zone.shape[0]
        return membership(zone[self.from_bus], count) - membership(zone[self.to_bus], count)

    @cached_property
    def ties(self) -> Sparse:
        """Interfaces × branches: the signs that sum the ties' flows to the real interchange."""
        return self.crossed(self.network.from_bus, self.network.to_bus)

    def crossed(self, one_end: Ints, other_end: Ints) -> Sparse:
        """Interfaces × pairs of buses: +1 for a pair that crosses forwards, −1 for backwards."""
        zone, count = self.network.zone, len(self.network.buses)
        known = pd.Index(zone[self.from_bus] * count + zone[self.to_bus])
        forwards = known.get_indexer(zone[one_end] * count + zone[other_end])
        backwards = known.get_indexer(zone[other_end] * count + zone[one_end])
        return membership(forwards, len(self)) - membership(backwards, len(self))


@dataclass(frozen=True, eq=False)
class ProxyModel:
    """The monitored flows as the areas model them, from the injections `p` and the schedules `x`.

    A branch inside area `a` carries `S p_a − Σ_b S_proxy(b) x_ab + f_shift`. A limit between areas
    holds the schedules in place of the ties' flows. Ties, and limits on branches that do not lie
    in one area, are not seen.
    """

    interfaces: Interfaces
    limits: Limits
    bids: Bids

    @cached_property
    def carries(self) -> Sparse:
        """Interfaces × bids: the signs that sum cleared bids to `x`."""
        return self.interfaces.crossed(self.bids.buy_bus, self.bids.sell_bus)

    @cached_property
    def crossings(self) -> tuple[Ints, Floats]:
        """By bid: its interface and its sign there, or -1 and 0 if it crosses none."""
        numbers = np.arange(1, len(self.interfaces) + 1) @ abs(self.carries)
        return numbers.astype(int) - 1, self.carries.sum(axis=0)

    @cached_property
    def owner(self) -> Ints:
        """By monitored flow: the area that holds all its branches, or -1."""
        network, counted = self.interfaces.network, self.limits.branches.tocoo()
        own = np.where(network.tie, -1, network.area[network.from_bus])
        areas = pd.Series(own[counted.col]).groupby(counted.row)
        sole = areas.min().where(areas.nunique() == 1, -1)
        return np.r_[own, sole.reindex(range(counted.shape[0]), fill_value=-1)].astype(int)

    @cached_property
    def seen(self) -> Bools:
        """By monitored flow: whether the model has it."""
        with_branches = abs(self.limits.branches).sum(axis=1) > 0
        by_branch = np.r_[self.interfaces.network.tie, self._listed & with_branches]
        return (self.owner >= 0) | ~by_branch

    @cached_property
    def on_schedules(self) -> Sparse:
        """Monitored flows × interfaces: the signs with which limits between areas count `x`."""
        ties = self.interfaces.ties
        signs = self.limits.branches.multiply(~self._listed[:, None]) @ ties.T
        none = sparse.csr_array((ties.shape[1], ties.shape[0]))
        return sparse.vstack([none, signs.sign()], format="csr")

    def flows(self, injection: Floats, scheduled: Floats) -> Floats:
        """What `p` and `x` put on the monitored flows, without phase shifters and links."""
        network = self.interfaces.network
        inner = np.zeros((len(scheduled), len(network.branches)))
        for area in range(len(network.areas)):
            balanced = injection * (network.area == area) + scheduled @ self._at_proxies(area).T
            own = self.owner[: inner.shape[1]] == area
            inner[:, own] = network.shift_factors.flows(balanced)[:, own]
        return self._monitored(inner) + scheduled @ self.on_schedules.T

    @cached_property
    def shifter_flow(self) -> Floats:
        """By monitored flow: what the phase shifters drive, which every area knows."""
        network = self.interfaces.network
        return self._monitored(network.shifter_flow[None] * ~network.tie)[0]

    def factors(self, rows: Ints, whole: Floats) -> tuple[Floats, Floats, Floats]:
        """From the whole grid's rows of `S` for some monitored flows, those of the areas' models.

        They are for an injection at each bus, for one in each interface's from area by way of its
        neighbour's proxy, and likewise in its to area.
        """
        interfaces, area = self.interfaces, self.interfaces.network.area
        owner = np.where(self.owner[rows] < 0, -2, self.owner[rows])[:, None]
        return (
            whole * (owner == area),
            whole[:, interfaces.to_bus] * (owner == area[interfaces.from_bus]),
            whole[:, interfaces.from_bus] * (owner == area[interfaces.to_bus]),
        )

    @cached_property
    def _listed(self) -> Bools:
        return np.isin(np.arange(len(self.limits.index)), self.limits.listed)

    def _monitored(self, inner: Floats) -> Floats:
        inside = self.owner[inner.shape[1] :] >= 0
        return np.hstack([inner, inner @ self.limits.branches.T * inside])

    def _at_proxies(self, area: int) -> Sparse:
        """Buses × interfaces: an area's exports, as withdrawals at its neighbours' proxies."""
        network = self.interfaces.network
        one, other = self.interfaces.from_bus, self.interfaces.to_bus
        imports = membership(one, len(network.buses), 1.0 * (network.area[other] == area))
        return imports - membership(other, len(network.buses), 1.0 * (network.area[one] == area))
