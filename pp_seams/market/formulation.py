"""The variables and constraints that the mechanisms are built from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, during, product
from pp_seams.grid.model import Dispatchable, Grid
from pp_seams.solver import Columns, Rows, Terms


@dataclass(frozen=True, eq=False)
class Dispatch:
    """What the operators decide, and the injections `p = terms − withdrawal` that follow."""

    units: Columns
    links: Columns
    shed: Columns
    shed_bus: Ints
    terms: Terms
    withdrawal: Floats

    @property
    def columns(self) -> list[Columns]:
        """All its variables."""
        return [self.units, self.links, self.shed]

    def injection(self, values: Mapping[Columns, Floats], snapshots: Ints) -> Floats:
        """`p` at these values of the variables."""
        matrix = sparse.hstack(list(self.terms.values()), format="csr")
        injection = np.hstack([values[block] for block in self.terms]) @ matrix.T
        injection -= during(self.withdrawal, snapshots)
        return injection


def define_dispatch(grid: Grid, value_of_lost_load: float | None) -> Dispatch:
    """A variable for each cost segment of a unit or link, and for each load that can be shed."""
    units, links = _segments(grid.units), _segments(grid.links)
    can_shed = (grid.load_mw > 0).any(axis=0) & (value_of_lost_load is not None)
    shed_bus = np.flatnonzero(can_shed)
    shed = Columns.linear(
        np.full((1, len(shed_bus)), value_of_lost_load or 0.0),
        grid.load_mw[:, shed_bus].clip(min=0),
    )
    # All snapshots share one matrix, so a host keeps varying efficiencies off this path.
    (efficiency,) = grid.links.efficiency
    sending, receiving = grid.at_buses(grid.links.from_bus), grid.at_buses(grid.links.to_bus)
    delivery = grid.at_buses(grid.links.to_bus, efficiency) - sending
    terms = {
        units: grid.at_buses(grid.units.bus) @ grid.units.cost.by_owner,
        links: delivery @ grid.links.cost.by_owner,
        shed: grid.at_buses(shed_bus),
    }
    lost = receiving @ grid.links.standing_loss
    withdrawal = grid.load_mw + lost if lost.any() else grid.load_mw
    return Dispatch(units, links, shed, shed_bus, terms, withdrawal)


def define_trade(grid: Grid) -> Columns:
    """The cleared bids, `0 ≤ s ≤ max_mw`, at their prices."""
    return Columns.linear(grid.bids.price, grid.bids.max_mw)


def balance_rows(grid: Grid, dispatch: Dispatch, implied: Bools | None = None) -> Rows:
    """`Σ p = 0` in each island. The dual is the energy price, `λ`."""
    return _summed(grid.network.by_island, dispatch, {}, implied)


def boundary_rows(grid: Grid, dispatch: Dispatch, trade: Columns) -> Rows:
    """`W p = M s` at each boundary node. The dual is `ρ`."""
    boundary = grid.network.boundary
    bought = grid.bids.incidence(boundary.node, len(boundary.bus))
    return _summed(grid.network.boundary_weights, dispatch, {trade: -bought})


@dataclass(frozen=True, eq=False)
class FlowLimits:
    """`lower ≤ S p + f_shift ≤ upper` on the monitored flows. The dual is `−μ`."""

    grid: Grid
    dispatch: Dispatch
    lower: Floats
    upper: Floats

    def evaluate(self, values: Mapping[Columns, Floats], snapshots: Ints) -> Floats:
        """Every monitored flow."""
        branch_mw = self.grid.network.flows(self.dispatch.injection(values, snapshots))
        link_mw = values[self.dispatch.links] @ self.grid.links.cost.by_owner.T
        return self.grid.monitored_mw(branch_mw, link_mw)

    def write(self, rows: Ints) -> Rows:
        """Some limits as rows of shift factors."""
        shifted = self.grid.monitored_branches[rows] @ self.grid.network.shifter_flow
        return self._rows(rows, self.grid.monitored_factors(rows), shifted, {})

    def _rows(self, rows: Ints, factors: Floats, shifted: Floats, extra: Terms) -> Rows:
        grid, dispatch = self.grid, self.dispatch
        factors[np.abs(factors) < 1e-12] = 0
        terms = {block: sparse.csr_array(factors @ at) for block, at in dispatch.terms.items()}
        terms[dispatch.links] += grid.monitored_links[rows] @ grid.links.cost.by_owner
        idle = shifted - dispatch.withdrawal @ factors.T
        return Rows({**terms, **extra}, self.lower[:, rows] - idle, self.upper[:, rows] - idle)


def define_schedules(grid: Grid) -> Columns:
    """`x`: the net schedule of each interface, from its first area to its second."""
    zero = np.zeros((1, len(grid.proxies)))
    return Columns(zero, zero - np.inf, zero + np.inf, zero)


def area_balance_rows(grid: Grid, dispatch: Dispatch, schedules: Columns) -> Rows:
    """`Σ p_a = Σ_b x_ab` for each area, island by island. The dual is the area's `λ`."""
    interfaces = grid.proxy_model.interfaces
    return _summed(grid.network.by_zone, dispatch, {schedules: -interfaces.incidence})


def schedule_rows(grid: Grid, schedules: Columns, trade: Columns) -> Rows:
    """`x_ab` is the bids cleared from `a` to `b`, less those from `b` to `a`."""
    each, zero = sparse.eye_array(len(schedules), format="csr"), np.zeros((1, len(schedules)))
    return Rows({schedules: each, trade: -grid.proxy_model.carries}, zero, zero)


@dataclass(frozen=True, eq=False)
class ProxyLimits(FlowLimits):
    """`lower ≤ S p_a − Σ_b S_proxy(b) x_ab + f_shift ≤ upper`, and the limits on `x` itself."""

    schedules: Columns

    def evaluate(self, values: Mapping[Columns, Floats], snapshots: Ints) -> Floats:
        """Every modelled flow."""
        link_mw = values[self.dispatch.links] @ self.grid.links.cost.by_owner.T
        injection = self.dispatch.injection(values, snapshots)
        return self.grid.modelled_mw(injection, values[self.schedules], link_mw)

    def write(self, rows: Ints) -> Rows:
        """Some limits as rows of each area's own shift factors."""
        at_buses, on_schedules = schedule_factors(self.grid, rows)
        shifted = self.grid.proxy_model.shifter_flow[rows]
        return self._rows(rows, at_buses, shifted, {self.schedules: on_schedules})


def schedule_factors(grid: Grid, rows: Ints) -> tuple[Floats, Sparse]:
    """What one MW at each bus, and one MW of each schedule, adds to some modelled flows."""
    model = grid.proxy_model
    at_buses, exported, imported = model.factors(rows, grid.monitored_factors(rows))
    wheeled = np.where(np.abs(imported - exported) < 1e-12, 0, imported - exported)
    return at_buses, sparse.csr_array(wheeled) + model.on_schedules[rows]


def _segments(elements: Dispatchable) -> Columns:
    cost = elements.cost
    return Columns(
        cost.slope, cost.fill(elements.min_mw), cost.fill(elements.max_mw), cost.quadratic
    )


def _summed(
    weights: Sparse, dispatch: Dispatch, extra: Terms, implied: Bools | None = None
) -> Rows:
    """`weights @ p + extra = 0`."""
    terms = {block: weights @ matrix for block, matrix in dispatch.terms.items()}
    demand = product(dispatch.withdrawal, weights.T)
    return Rows({**terms, **extra}, demand, demand, implied)
