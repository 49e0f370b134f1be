"""A market cut into what each party holds, and the parties' outcomes put together again."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pp_seams.analysis.private.newton import Offers, Party
from pp_seams.analysis.private.parties import Coordinator, Holdings
from pp_seams.analysis.recovery.areas import Area, Seam, area_of, branches_of
from pp_seams.grid.arrays import Floats, Ints, Sparse, numbered, side_by_side, take
from pp_seams.grid.grid import Grid
from pp_seams.model.rules import Rules
from pp_seams.model.variables import BIDS, LINKS, UNITS, Variable
from pp_seams.solution.solution import Solution

_COORDINATOR = -1


class Division:
    """The columns are the monitored flows, the cost segments, the links' arrivals and the bids.

    Attributes:
        areas: For each operator, all that it is made from.
        coordinator: The one other party.
    """

    def __init__(self, grid: Grid, rules: Rules) -> None:
        self._grid, self._rules = grid, rules
        network, units, links = grid.network, grid.units, grid.links
        formulation, area, live = rules.formulate(grid), network.area, network.area >= 0
        trade, terminals = formulation.trade, np.flatnonzero(network.terminal)
        node = np.full(len(area), -1)
        node[network.boundary.bus] = np.arange(len(network.boundary.bus))
        seam = Seam(node[terminals], bool(trade))

        crossing = np.flatnonzero(area[links.from_bus] != area[links.to_bus])
        lower, upper = grid.monitored_range
        variables = [
            Variable("flows", grid.monitored, 0.0, lower, upper),
            formulation.variables[UNITS],
            formulation.variables[LINKS],
            Variable("arrivals", links.index[crossing], 0.0, -np.inf),
            formulation.variables[BIDS],
        ]
        blocks = [block for one in variables for block in one.columns]
        fields = ((one.cost, one.quadratic, one.lower, one.upper) for one in blocks)
        offers = Offers(*(side_by_side(list(arrays)) for arrays in zip(*fields, strict=True)))
        branches, limits = len(network.branches), len(grid.limits.index)
        holders = [
            np.where(network.tie, _COORDINATOR, area[network.from_bus]),
            np.full(limits, _COORDINATOR),
            area[units.bus][units.cost.owner],
            area[links.from_bus][links.cost.owner],
            area[links.to_bus[crossing]],
            np.full(len(grid.bids.index), _COORDINATOR),
        ]
        holder = np.concatenate(holders)
        self._ends = np.cumsum([len(one) for one in holders])[1:-1]
        each = sparse.eye_array(len(holder), format="csr")
        flow, unit, link, arrival, bid = (each[at] for at in self._split(np.arange(len(holder))))
        unit, link = units.cost.by_owner @ unit, links.cost.by_owner @ link

        delivered = sparse.diags_array(links.efficiency[0]).tocsr() @ link
        within = 1.0 * (area[links.from_bus] == area[links.to_bus])
        at_buses = grid.at_buses(units.bus) @ unit - grid.at_buses(links.from_bus) @ link
        at_buses += grid.at_buses(links.to_bus, within) @ delivered
        at_buses += grid.at_buses(links.to_bus[crossing]) @ arrival
        counted = grid.limits.branches @ flow[:branches] + grid.limits.links @ link
        sums = sparse.vstack([counted - flow[branches:], delivered[crossing] - arrival], "csr")
        load_mw = grid.load_mw + grid.at_buses(links.to_bus) @ links.standing_loss

        def holdings(who: int, buses: Ints, load_mw: Floats) -> Holdings:
            own = np.flatnonzero(holder == who)
            touched = (abs(sums[:, own]).sum(axis=1) > 0) | (who == _COORDINATOR)
            self._held.append((own, buses))
            return Holdings(
                Offers(*(array[:, own] for array in offers)),
                sparse.csr_array(at_buses[buses][:, own]),
                load_mw,
                network.shift[own[own < branches]],
                np.flatnonzero(touched),
                sums[np.flatnonzero(touched)][:, own],
            )

        self._held: list[tuple[Ints, Ints]] = []
        self.areas: list[tuple[Area, Seam, Holdings]] = []
        for at in np.unique(area[live]):
            own, buses, _ = area_of(network, live, at)
            self.areas.append((own, seam, holdings(at, buses, load_mw[:, buses])))
        public = holdings(_COORDINATOR, terminals, np.zeros((1, len(terminals))))
        ties = branches_of(network, np.flatnonzero(network.tie), numbered(network.terminal))
        bids: Sparse = (trade.terms[BIDS] @ bid if trade else each[:0])[:, self._held[-1][0]]
        self.coordinator = Coordinator(ties, seam, public, bids, network.island[terminals])
        self._nodes = len(terminals) + len(ties.reactance) + np.arange(bids.shape[0])

    def _split(self, columns: Any) -> list[Any]:
        return np.split(columns, self._ends)

    def solution(self, snapshot: int, parties: Sequence[Party]) -> Solution:
        """One snapshot's solution, from the operators' parties and then the coordinator's."""
        grid = take(self._grid, slice(snapshot, snapshot + 1))
        network, size = grid.network, sum(len(own) for own, _ in self._held)
        (mw, reduced), price = np.zeros((2, size)), np.zeros(len(network.buses))
        for party, (own, buses) in zip(parties, self._held, strict=True):
            values, slopes, duals = party.outcome()
            mw[own], reduced[own] = values[: len(own)], slopes[: len(own)]
            price[buses] = duals[: len(buses)]
        _, unit, link, _, bid = self._split(mw)
        rho = duals[self._nodes] if len(self._nodes) else np.zeros(len(network.boundary.bus))
        return Solution(
            grid,
            self._rules,
            unit_mw=(grid.units.cost.by_owner @ unit)[None],
            link_mw=(grid.links.cost.by_owner @ link)[None],
            shed_mw=sparse.csr_array((1, len(network.buses))),
            bid_mw=sparse.csr_array(bid[None]),
            # A balance's multiplier is `λ − Sᵀμ`, and `S` is zero at an island's reference.
            energy_price=price[None, network.reference],
            boundary_price=rho[None],
            multiplier=sparse.csr_array(-reduced[None, : len(grid.monitored)]),
            other_cost=np.zeros((1, 2)),
        )
