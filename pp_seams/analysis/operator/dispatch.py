"""An area's own dispatch under the cleared interchange."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.operator.factors import area_number
from pp_seams.analysis.operator.own_problem import AreaGrid, OwnDispatch, area_grid
from pp_seams.analysis.operator.published import read_cleared_bids, tolerance_of
from pp_seams.core.summaries import Result, Section
from pp_seams.engine.series import clear_grid
from pp_seams.errors import InfeasibleError, InputError, SeamsWarning, called, listing
from pp_seams.grid.arrays import Floats, dense
from pp_seams.grid.lodf import Pairs
from pp_seams.model.rules import Rules
from pp_seams.model.variables import BIDS
from pp_seams.results.cautions import Subject, cautions_about
from pp_seams.results.clearing import Clearing, checked_solution
from pp_seams.solution.flows import bought_mw, boundary_node_mw, branch_mw
from pp_seams.solution.prices import lmp_of, money_of
from pp_seams.solution.security import pairs_for, with_more_pairs
from pp_seams.solution.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class AreaDispatch(Result):
    """One area's least-cost dispatch under the cleared interchange, from `dispatch_area`.

    Money is the total over the snapshots. MW and prices are weighted means.

    Attributes:
        area: The area's label.
        cost: Of its units, and of the DC links that start in it, constant terms included.
        shedding_cost: Of the load that it sheds, at the clearing's value of lost load.
        tolerance_mw: How far each bid was allowed to be from the MW that were given.
        unit: By `(element, id)`: its `bus`, its injection `p_mw` (MW) in the area's own dispatch,
            and `cleared_mw` (MW) in the clearing. They can differ between equally cheap units.
        bus: By bus id, per MWh: the clearing's `lmp`, and `own_dual`, the dual of the bus's balance
            in the area's own problem. That is **not a price to settle at**: with the boundary held,
            many duals are often valid, and the solver gives one of them.
        boundary: By the area's boundary buses, in MW: `held_mw`, which the bids buy there, and
            `p_mw`, which its dispatch sends there. They differ only within the tolerance.
        bid: By bid id: `buy_bus`, `sell_bus` and the cleared `p_mw` (MW). The rest is per MWh.
            `price`: what one more MW of the bid costs this area, the sum of the next two. It is
            the slope of the area's cost that agrees with the clearing's multipliers. At a kink,
            more MW cost at least this, and fewer save at most this.
            `boundary_price`: the LMP at which the bid buys here, or minus that at which it sells.
            `congestion_price`: the rent that it covers on the area's own limits.

    Example:
        >>> import pp_seams as seams
        >>> own = seams.dispatch_area(seams.clear(seams.cases.four_bus(loop=False)), 1)
        >>> own.unit.p_mw.round(2).tolist(), own.bid.price.round(2).tolist()
        ([40.0], [1.0])
    """

    area: Hashable
    cost: float
    shedding_cost: float
    tolerance_mw: float
    unit: pd.DataFrame
    bus: pd.DataFrame
    boundary: pd.DataFrame
    bid: pd.DataFrame
    _is_series: bool = False

    def _notes(self) -> list[str]:
        gap = (self.bus.own_dual - self.bus.lmp).abs().max()
        which = "their means" if self._is_series else "they"
        differ = f" Here {which} differ by up to {gap:,.2f} per MWh." if gap >= 0.005 else ""
        return [f"The area's own duals are not the LMPs.{differ}"]

    def _title(self) -> str:
        within = f", with each bid within {self.tolerance_mw:g} MW" * (self.tolerance_mw > 0)
        return f"Own dispatch of area {self.area}{within}"

    def _sections(self) -> list[Section]:
        money = {"Cost": self.cost}
        if self.shedding_cost:
            money["Shed load"] = self.shedding_cost
        felt = self.bid[(self.bid.p_mw > 0) & (self.bid.price != 0)]
        return [
            Section("", pd.Series(money)),
            Section("Units", self.unit, by="p_mw"),
            Section("Sent to the boundary", self.boundary, by="p_mw"),
            Section("What one more MW of a bid costs the area", felt, "p_mw"),
        ]


def dispatch_area(
    result: Clearing, area: Any, *, bids: Any = None, tolerance_mw: float | None = None
) -> AreaDispatch:
    """Dispatch one area by itself, under the interchange that was cleared.

    The area meets its own load with its own units at the least cost, within its own limits. The
    cleared bids hold the angles at all boundary buses. No unit, load or rating of another area is
    read. The areas' costs sum to the clearing's `generation_cost`, but **the duals of an area's own
    problem are not the LMPs**. Nothing is changed.

    Args:
        result: What `clear` returned. After JED or isolation, its `bus.boundary_mw` is held.
        area: The area's label.
        bids: MW to hold in place of the cleared ones, such as those that were published, in the
            forms that `recover_prices` takes. A bid that is left out has 0 MW.
        tolerance_mw: How far each bid may be from its true MW. By default it is half of the last
            decimal place of `bids`, and 0 without them. The area uses that room to save cost.

    Returns:
        An `AreaDispatch`, with its `cost`, its `unit` table, and what each bid costs it.

    Raises:
        InputError: There is no such area or bid, the clearing is zonal, CTS or TO, or has coupled
            snapshots.
        InfeasibleError: The area cannot deliver the `bids` within the tolerance.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.ieee14_9_5())
        >>> [round(seams.dispatch_area(result, area).cost, 2) for area in (1, 2, 3)]
        [1499.14, 13215.0, 10151.04]
    """
    cleared = checked_solution(result, "dispatch_area")
    _check_divisible(cleared)
    network = cleared.grid.network
    at = area_number(network, area)
    boundary_mw, room_mw, tolerance = _interchange(cleared, bids, tolerance_mw)
    rules = Rules(OwnDispatch(), cleared.rules.value_of_lost_load)
    while True:
        grid = area_grid(cleared, at, boundary_mw, room_mw)
        own = _solve(grid, rules, network.areas[at])
        if not (pairs := _broken_pairs(cleared, own, at)):
            break
        cleared = with_more_pairs(cleared, pairs)

    mean, inside = own.mean(), network.area == at
    units = result.unit[inside[cleared.grid.units.bus]]
    buses = result.bus[inside[cleared.grid.priced]]
    nodes = network.boundary.bus[grid.own_nodes]
    held, sent = cleared.share @ boundary_mw, boundary_node_mw(mean)[0]
    return AreaDispatch(
        area=network.areas.tolist()[at],
        cost=_total(own, "generation_cost"),
        shedding_cost=_total(own, "shedding_cost"),
        tolerance_mw=tolerance,
        unit=units[["bus"]].assign(p_mw=mean.unit_mw[0, : len(units)], cleared_mw=units.p_mw),
        bus=buses[["lmp"]].assign(own_dual=lmp_of(mean)[0, inside & cleared.grid.priced] + 0.0),
        boundary=pd.DataFrame(
            {"held_mw": held[grid.own_nodes], "p_mw": sent[grid.own_nodes]},
            network.bus_ids(nodes).rename("bus"),
        ),
        bid=result.bid[["buy_bus", "sell_bus", "p_mw"]].assign(**_bid_prices(cleared, grid, at)),
        _is_series=len(result.snapshots) > 1,
        _inherited=cautions_about(Subject(cleared)),
    )


def _check_divisible(cleared: Solution) -> None:
    if not cleared.formulation.flows.real:
        raise InputError(
            f"This {cleared.rules.design.title} clearing fixes schedules at proxy buses or "
            "between zones, and not the injections at the boundary.",
            "Clear by GCTS or JED, or see the areas' own models with interchange_curves.",
        )
    if cleared.grid.hurdle_rate.size:
        raise InputError(
            "An area cannot be dispatched by itself in a clearing with hurdle rates.",
            "Clear by GCTS or JED.",
        )
    if cleared.grid.reserves:
        raise InputError(
            "An area cannot be dispatched by itself in a clearing with reserves, since the "
            "interchange does not say which area holds them.",
            "Clear the network without its reserves.",
        )
    if cleared.coupling or cleared.formulation.own_limits:
        what = cleared.coupling or [block.name for block in cleared.formulation.own_limits]
        raise InputError(
            f"An area cannot be dispatched by itself in a clearing with {listing(what)}.",
            "Clear the network without that, for example with the storage's output fixed.",
        )


def _interchange(
    cleared: Solution, bids: Any, tolerance_mw: float | None
) -> tuple[Floats, Floats, float]:
    """The boundary MW `q` and their tolerance, as snapshots × nodes, and one bid's tolerance."""
    grid, trade = cleared.grid, cleared.formulation.trade
    tolerance = 0.0 if tolerance_mw is None else tolerance_of(tolerance_mw)
    if trade is None:
        if bids is not None:
            raise InputError(
                f"A {cleared.rules.design.title} clearing has no bids.",
                "Leave them out, or clear by GCTS.",
            )
        boundary_mw = np.vstack([boundary_node_mw(part) for part in cleared.parts()])
        return boundary_mw, np.full(boundary_mw.shape, tolerance), tolerance
    mw: Any = cleared.bid_mw
    if bids is not None:
        mw, tolerance = read_cleared_bids(grid, bids, tolerance_mw)
        if (beyond := ((mw < -tolerance) | (mw > grid.bids.max_mw + tolerance)).any(axis=0)).any():
            raise InputError(
                f"The MW of {called('bid', grid.bids.index[beyond])} is negative or above its "
                "size.",
                "Give each from 0 to its max_p_mw.",
            )
    bought = -trade.terms[BIDS].T
    # The 1 is for a bid that cleared so little that it was published as zero.
    return dense(mw @ bought), tolerance * (dense((mw != 0) @ abs(bought)) + 1), tolerance


def _solve(grid: AreaGrid, rules: Rules, area: Hashable) -> Solution:
    try:
        with warnings.catch_warnings(action="ignore", category=SeamsWarning):
            own = clear_grid(grid, rules)
    except InfeasibleError as error:
        raise InfeasibleError(f"Area {area} cannot keep to this interchange. {error}") from None
    if len(own.infeasible):
        raise InfeasibleError(
            f"Area {area} cannot keep to this interchange in snapshot "
            f"{listing(own.infeasible.index, 3)}. In the first, {own.infeasible.iloc[0]}"
        )
    return own


def _broken_pairs(cleared: Solution, own: Solution, area: int) -> Pairs | None:
    """The pairs of an outage and a branch that are overloaded by the area's own dispatch."""
    grid, network = cleared.grid, cleared.grid.network
    if not grid.outages:
        return None
    inner = (network.area[network.from_bus] == area) & ~network.tie
    flow_mw = np.where(inner, branch_mw(own), branch_mw(cleared))
    run = flow_mw, grid.rating_mw, bought_mw(cleared).toarray()
    return pairs_for(cleared.formulation.flows, [run], tight=False)


def _total(own: Solution, cost: str) -> float:
    return sum(float(part.grid.weights @ money_of(part)[cost]) for part in own.parts())


def _bid_prices(cleared: Solution, grid: AreaGrid, area: int) -> dict[str, Floats]:
    """Equation 28, `∇ₛCᵢ = lmpᵀMᵢ + μᵢᵀ S M`, at the clearing's multipliers."""
    mean, bids = cleared.mean(), cleared.grid.bids
    own = np.r_[np.isfinite(grid.rating_mw).any(axis=0), np.ones(len(grid.limits.index), bool)]
    rows = mean.congested[own[mean.congested]]
    (congestion,) = dense(mean.multiplier[:, rows]) @ grid.monitored_factors(rows)
    lmp = lmp_of(mean)[0] * (grid.network.area == area)
    energy, loading = (by[bids.buy_bus] - by[bids.sell_bus] for by in (lmp, congestion))
    return {"boundary_price": energy, "congestion_price": loading, "price": energy + loading}
