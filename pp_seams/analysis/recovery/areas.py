"""A cleared market cut into what each operator knows. No price of the clearing is read.

A terminal is a bus that stays in its area's equivalent. Terminals, boundary nodes, binding
interface limits and links between areas are numbered alike for all. Other numbers are local.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_seams.analysis.recovery.rounding import Rounding
from pp_seams.engine.verify import TOLERANCE
from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, numbered
from pp_seams.grid.grid import Dispatchable
from pp_seams.grid.network import Network
from pp_seams.solution.flows import bought_mw
from pp_seams.solution.solution import Solution


class Range(NamedTuple):
    """The least and the most that some prices can be, if the schedule is to be optimal."""

    floor: Floats
    ceiling: Floats

    def of(self, elements: Ints) -> "Range":
        """The ranges of some elements, in every snapshot."""
        return Range(self.floor[:, elements], self.ceiling[:, elements])


class Branches(NamedTuple):
    """Branches by their ends, which are buses of one area or else terminals."""

    from_end: Ints
    to_end: Ints
    reactance: Floats


@dataclass(frozen=True, eq=False)
class Seam:
    """What all operators know about the boundary."""

    node: Ints
    """By terminal: the boundary node that it stands for, or -1."""
    has_bids: bool


@dataclass(frozen=True, eq=False)
class ScheduledSeam(Seam):
    """The boundary, with what all operators know about the schedule."""

    limits: Range
    """Of the multipliers of the schedules, interface limits and contingencies that bind."""
    crossings: int
    """How many DC links join two areas."""


@dataclass(frozen=True, eq=False)
class OwnLinks:
    """The DC links that start in an area."""

    from_bus: Ints
    to_bus: Ints
    """-1 in another area."""
    crossing: Ints
    """Its number among the links between areas, or -1."""
    efficiency: Floats
    in_limits: Floats
    """Links × binding limits: the sign with which it counts."""
    value: Range


@dataclass(frozen=True, eq=False)
class OwnBids:
    """The interface bids that buy in an area."""

    buy_node: Ints
    sell_node: Ints
    price: Floats
    max_mw: Floats
    cleared_mw: Sparse
    tolerance_mw: float


@dataclass(frozen=True, eq=False)
class OwnRatings:
    """An area's branches for which more rating can be bought, and that are at some limit."""

    on_binding: Floats
    """Those branches × its binding ones: 1 for the branch itself."""
    on_limits: Floats
    """Those branches × binding limits: 1 for each of its pairs with an outage."""
    value: Range
    """Those shadow prices sum to at most the price of rating, and equal it if any is bought."""


@dataclass(frozen=True, eq=False)
class Area:
    """One operator's own grid. A tie belongs to the area at its from end."""

    name: Hashable
    buses: pd.Index
    terminal: Ints
    """By bus: its terminal, or -1."""
    inner: Branches
    ties: Branches


@dataclass(frozen=True, eq=False)
class ScheduledArea(Area):
    """An area with its part of the schedule."""

    lmp: Range
    """By bus, from its units and its shed load."""
    blur: float
    """The widest range of marginal costs that the rounding of one output leaves."""
    binding: Sparse
    """Its branches at a limit × the inner branches and then the ties."""
    binding_ids: list[tuple[str, Hashable]]
    multiplier: Range
    """Of those branches."""
    in_limits: Sparse
    """Binding limits × the inner branches and then the ties."""
    links: OwnLinks
    arrivals: Ints
    """By link between areas: the bus at which it ends here, or -1."""
    bids: OwnBids
    ratings: OwnRatings


@dataclass(frozen=True, eq=False)
class Division:
    """The areas, and where their results go in the whole."""

    seam: ScheduledSeam
    areas: list[ScheduledArea]
    buses: list[Ints]
    limit_ids: pd.MultiIndex


def supporting_prices(mw: Floats, least: Floats, most: Floats, marginal: Floats | float) -> Range:
    """The prices at which nothing is gained by a move within the bounds, at this marginal cost."""
    return Range(
        np.where(mw > least + TOLERANCE, marginal, -np.inf),
        np.where(mw < most - TOLERANCE, marginal, np.inf),
    )


def area_of(network: Network, live: Bools, at: int) -> tuple[Area, Ints, Ints]:
    """An area's `live` part, and the positions in the whole of its buses and its inner branches."""
    inside, terminal = live & (network.area == at), numbered(network.terminal & live)
    buses, own = np.flatnonzero(inside), inside[network.from_bus]
    inner = np.flatnonzero(own & ~network.tie)
    wires = branches_of(network, inner, numbered(inside))
    ties = branches_of(network, np.flatnonzero(own & network.tie), terminal)
    return Area(network.areas[at], network.buses[buses], terminal[buses], wires, ties), buses, inner


def divide(solution: Solution, live: Bools, rounding: Rounding) -> Division:
    """Give each area its own part of the grid and of the schedule, at the `live` buses."""
    grid, network = solution.grid, solution.grid.network
    links, bids, count = grid.links, grid.bids, len(network.branches)
    area = np.where(live, network.area, -1)
    is_node = np.zeros(len(live), dtype=bool)
    is_node[network.boundary.bus] = True
    is_terminal = network.terminal & live
    node = numbered(is_node & live)

    (least, most), bought_by_branch = grid.monitored_range, bought_mw(solution).toarray()
    for_sale = grid.overload_price is not None and not grid.first_stage
    if for_sale:
        wider = bought_by_branch @ grid.rated.T
        least, most = least - wider, most + wider
    multiplier = Range(
        supporting_prices(rounding.lowest_flow, least, most, 0.0).floor,
        supporting_prices(rounding.highest_flow, least, most, 0.0).ceiling,
    )
    binds: Bools = (multiplier.floor < multiplier.ceiling).any(axis=0)
    limits = count + np.flatnonzero(binds[count:])
    crossing = numbered(area[links.from_bus] != area[links.to_bus])
    has_bids, crossings = bool(solution.formulation.trade), int(sum(crossing >= 0))
    seam = ScheduledSeam(node[is_terminal], has_bids, multiplier.of(limits), crossings)

    lmp = _lmp_range(solution, rounding.unit_mw)
    link_value = marginal_costs(links, solution.link_mw, rounding.unit_mw)
    curvature = np.zeros(len(live))
    for cost, bus in (grid.units.cost, grid.units.bus), (links.cost, links.from_bus):
        np.maximum.at(curvature, bus[cost.owner], cost.quadratic.max(axis=0))
    limit_links = grid.monitored_links[limits].toarray().T
    # A bus that is no node takes the last entry.
    node_of = np.append(node[network.boundary.bus], -1)[network.boundary.node]
    buy_node, sell_node = node_of[bids.buy_bus], node_of[bids.sell_bus]
    bidder = np.where(np.minimum(buy_node, sell_node) >= 0, area[bids.buy_bus], -1)

    def cut(at: int) -> ScheduledArea:
        inside, (own, buses, inner) = area == at, area_of(network, live, at)
        local = numbered(inside)
        branches = np.r_[inner, np.flatnonzero(inside[network.from_bus] & network.tie)]
        binding = branches[binds[branches]]
        sent = np.flatnonzero(inside[links.from_bus])
        bought = np.flatnonzero((bidder == at) & seam.has_bids)
        sold = branches[(binds @ grid.rated)[branches] > 0] if for_sale else branches[:0]
        mw = bought_by_branch[:, sold]
        ratings = OwnRatings(
            grid.rated[binding][:, sold].toarray().T,
            grid.rated[limits][:, sold].toarray().T,
            supporting_prices(mw, 0 * mw, np.full(1, np.inf), grid.overload_price or 0.0),
        )
        return ScheduledArea(
            **vars(own),
            lmp=lmp.of(buses),
            blur=4 * rounding.unit_mw * float(curvature[buses].max()),
            binding=grid.monitored_branches[binding][:, branches],
            binding_ids=list(network.branches[binding]),
            multiplier=multiplier.of(binding),
            in_limits=grid.monitored_branches[limits][:, branches],
            links=OwnLinks(
                local[links.from_bus[sent]],
                local[links.to_bus[sent]],
                crossing[sent],
                links.efficiency[:, sent],
                limit_links[sent],
                link_value.of(sent),
            ),
            arrivals=local[links.to_bus[crossing >= 0]],
            bids=OwnBids(
                buy_node[bought],
                sell_node[bought],
                bids.price[:, bought],
                bids.max_mw[:, bought],
                solution.bid_mw[:, bought],
                rounding.bid_mw,
            ),
            ratings=ratings,
        )

    present = np.unique(area[area >= 0])
    buses: list[Ints] = [np.flatnonzero(area == at) for at in present]
    return Division(seam, [cut(at) for at in present], buses, grid.limits.index[limits - count])


def branches_of(network: Network, branches: Ints, number: Ints) -> Branches:
    """Some branches, with `number` in place of each bus."""
    ends = number[network.from_bus[branches]], number[network.to_bus[branches]]
    return Branches(*ends, network.reactance[branches])


def marginal_costs(elements: Dispatchable, output: Floats, tolerance: float) -> Range:
    """By element: the prices that suit some output within the tolerance of this one."""
    cost = elements.cost
    least, most = cost.fill(elements.min_mw), cost.fill(elements.max_mw)
    below, above = (
        supporting_prices(fill, least, most, cost.marginal(fill))
        for fill in (cost.fill(output - tolerance), cost.fill(output + tolerance))
    )
    return _in_common(Range(below.floor, above.ceiling), cost.owner, len(elements.index))


def _lmp_range(solution: Solution, tolerance: float) -> Range:
    grid = solution.grid
    units = marginal_costs(grid.units, solution.unit_mw, tolerance)
    lmp = _in_common(units, grid.units.bus, len(grid.network.buses))
    if (lost_load := solution.rules.value_of_lost_load) is None:
        return lmp
    most = grid.load_mw.clip(min=0)
    shed = supporting_prices(solution.shed_mw.toarray(), 0 * most, most, lost_load)
    # A redispatch sheds only within its allowance, so its prices can pass the value of lost load.
    ceiling = lmp.ceiling if grid.first_stage else np.minimum(lmp.ceiling, shed.ceiling)
    return Range(np.maximum(lmp.floor, shed.floor), ceiling)


def _in_common(members: Range, group: Ints, count: int) -> Range:
    """By group: the prices that suit all its members."""
    floor = np.full((len(members.floor), count), -np.inf)
    ceiling = -floor
    np.maximum.at(floor.T, group, members.floor.T)
    np.minimum.at(ceiling.T, group, members.ceiling.T)
    return Range(floor, ceiling)
