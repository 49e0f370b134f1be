"""The grid as CTS sees it: each area by itself, with a proxy bus for each of its neighbours."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.designs.borders import SCHEDULED, Interfaces
from pp_seams.errors import megawatts, name
from pp_seams.grid.arrays import Floats, Ints, Sparse
from pp_seams.grid.grid import Grid
from pp_seams.model.blocks import ZERO_PTDF, FlowLimits, Values, Written
from pp_seams.model.variables import LINKS


class ProxyLimits(FlowLimits):
    """The monitored flows as the areas model them, from the injections `p` and the schedules `x`.

    A branch inside area `a` carries `S p_a − Σ_b S_proxy(b) x_ab + f_shift`. A limit between areas
    holds the schedules in place of the ties' flows. Ties, and limits on branches that do not lie
    in one area, are not seen, and so have no bounds.
    """

    real = False

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self.interfaces, limits, network = Interfaces.of(grid), grid.limits, grid.network
        own = np.where(network.tie, -1, network.area[network.from_bus])
        counted = limits.branches.tocoo()
        areas = pd.Series(own[counted.col]).groupby(counted.row)
        sole = areas.min().where(areas.nunique() == 1, -1)
        self.owner = np.r_[own, sole.reindex(range(counted.shape[0]), fill_value=-1)].astype(int)
        """By monitored flow: the area that holds all its branches, or -1."""
        by_branch = np.r_[network.tie, limits.by_branch]
        self.see_only((self.owner >= 0) | ~by_branch)

    @property
    def operator(self) -> Ints:
        """Each area secures its own branches against its own outages, and nobody the ties."""
        return self.owner[: len(self.grid.network.branches)]

    @cached_property
    def carries(self) -> Sparse:
        """Interfaces × bids: the signs that sum cleared bids to `x`."""
        return self.interfaces.crossed(self.grid.bids.buy_bus, self.grid.bids.sell_bus)

    @cached_property
    def on_schedules(self) -> Sparse:
        """Monitored flows × interfaces: the signs with which limits between areas count `x`."""
        ties, limits = self.interfaces.ties, self.grid.limits
        signs = limits.branches.multiply(~limits.by_branch[:, None]) @ ties.T
        none = sparse.csr_array((ties.shape[1], ties.shape[0]))
        return sparse.vstack([none, signs.sign()], format="csr")

    def evaluate(self, injection: Floats, values: Values) -> Floats:
        """Every modelled flow, by a power flow for each area."""
        known = self._shifter_flow + values(LINKS) @ self.grid.monitored_links.T
        return self.flows(injection, values(SCHEDULED)) + known

    def write(self, rows: Ints) -> Written:
        """Some limits as rows of each area's own shift factors."""
        at_buses, exported, imported = self.factors(rows)
        wheeled = np.where(np.abs(imported - exported) < ZERO_PTDF, 0, imported - exported)
        own = {SCHEDULED: sparse.csr_array(wheeled) + self.on_schedules[rows]}
        return self._written(rows, at_buses, self._shifter_flow[rows], **own)

    def flows(self, injection: Floats, scheduled: Floats) -> Floats:
        """What `p` and `x` put on the monitored flows, without phase shifters and links."""
        network = self.grid.network
        inner = np.zeros((len(scheduled), len(network.branches)))
        for area in range(len(network.areas)):
            balanced = injection * (network.area == area) + scheduled @ self._at_proxies(area).T
            own = self.owner[: inner.shape[1]] == area
            inner[:, own] = network.shift_factors.flows(balanced)[:, own]
        return self._monitored(inner) + scheduled @ self.on_schedules.T

    def factors(self, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """The shift factors of some monitored flows in the areas' models.

        They are for an injection at each bus, for one in each interface's from area by way of its
        neighbour's proxy, and likewise in its to area.
        """
        interfaces, area = self.interfaces, self.grid.network.area
        real = self.grid.monitored_factors(rows)
        owner = np.where(self.owner[rows] < 0, -2, self.owner[rows])[:, None]
        return (
            real * (owner == area),
            real[:, interfaces.to_bus] * (owner == area[interfaces.from_bus]),
            real[:, interfaces.from_bus] * (owner == area[interfaces.to_bus]),
        )

    @cached_property
    def _shifter_flow(self) -> Floats:
        """By monitored flow: what the phase shifters drive, which every area knows."""
        network = self.grid.network
        return self._monitored(network.shifter_flow[None] * ~network.tie)[0]

    def _monitored(self, inner: Floats) -> Floats:
        inside = self.owner[inner.shape[1] :] >= 0
        return np.hstack([inner, inner @ self.grid.limits.branches.T * inside])

    def _at_proxies(self, area: int) -> Sparse:
        """Buses × interfaces: an area's exports, as withdrawals at its neighbours' proxies."""
        grid, one, other = self.grid, self.interfaces.from_bus, self.interfaces.to_bus
        imports = grid.at_buses(one, 1.0 * (grid.network.area[other] == area))
        return imports - grid.at_buses(other, 1.0 * (grid.network.area[one] == area))

    def _miss(self, row: int, excess: float, bound: float) -> str:
        if self.labels[row][0] != "interface":
            return super()._miss(row, excess, bound)
        ties = f"the {megawatts(abs(bound))} of ties on {name(self.labels[row])}"
        return f"{ties} are {megawatts(abs(excess))} short"
