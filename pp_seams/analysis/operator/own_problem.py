"""One area's own dispatch problem, with the rest of the grid as injections at the boundary."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.designs.joint import JointDispatch
from pp_seams.errors import listing
from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    Timed,
    element_index,
    field_values,
    numbered,
    side_by_side,
)
from pp_seams.grid.bids import Bids
from pp_seams.grid.costs import CostCurves, cost_curves
from pp_seams.grid.grid import Elements, Grid, Units
from pp_seams.grid.limits import Limits
from pp_seams.grid.outages import Outages
from pp_seams.model.blocks import Block, Cause, Written, worst_first
from pp_seams.model.part import Part
from pp_seams.solution.flows import bought_mw, branch_mw, delivered_mw, widened_mw
from pp_seams.solution.solution import Solution


@dataclass(frozen=True, eq=False)
class AreaGrid(Grid):
    """The whole grid's wires, with one area's units, loads and limits on them."""

    own_nodes: Bools = field(kw_only=True)
    least_mw: Timed[Floats] = field(kw_only=True)
    """By own boundary node: the range of its `q`."""
    most_mw: Timed[Floats] = field(kw_only=True)


class OwnDispatch(JointDispatch):
    """`W p = q` at the area's boundary. With the others' `q`, that fixes every boundary angle."""

    name = "area"

    def parts(self, grid: Grid) -> list[Part | Block]:
        """The rows of joint dispatch, and those that hold the area's boundary."""
        own, network = cast(AreaGrid, grid), grid.network
        labels = element_index({"bus": network.bus_ids(network.boundary.bus[own.own_nodes])})
        weights = network.boundary_weights[own.own_nodes]
        held = _Held("held", labels, weights, own.least_mw, own.most_mw)
        return [*super().parts(grid), held]


class _Held(Written):
    def explain(self, grid: Grid, excess: Floats, snapshot: int) -> Cause:
        buses = self.labels.get_level_values(1)
        missed = (f"{buses[at]} (by {abs(excess[at]):,.3g} MW)" for at in worst_first(excess))
        return Cause(
            f"it misses the interchange at boundary bus {listing(missed, 5)}",
            "If the bids are rounded, give a larger tolerance_mw.",
        )


def area_grid(cleared: Solution, area: int, boundary_mw: Floats, room_mw: Floats) -> AreaGrid:
    """An area's problem, with `q` within `room_mw` of `boundary_mw` at every boundary node.

    Its units come first. Then come those that stand for the other areas' boundary nodes. A DC link
    to another area keeps its cleared MW, and is the cost of the area in which it starts. With
    outages, the rating that was bought stays as cleared.
    """
    grid, network = cleared.grid, cleared.grid.network
    inside, nodes = network.area == area, network.boundary.bus
    own_nodes, branches = inside[nodes], inside[network.from_bus] & ~network.tie
    least, most = boundary_mw - room_mw, boundary_mw + room_mw

    starts, ends = inside[grid.links.from_bus], inside[grid.links.to_bus]
    own_links = starts & ends
    limits = _own_limits(cleared, branches, own_links)
    units = _some(grid.units, inside[grid.units.bus])
    outside = ~own_nodes
    units = _with_injections(units, nodes[outside], least[:, outside], most[:, outside])
    parts: dict[str, Any] = field_values(grid) | {
        "load_mw": grid.load_mw * inside,
        "rating_mw": np.where(branches, grid.rating_mw, np.inf),
        "units": _with_link_ends(units, cleared, starts & ~ends, ends & ~starts),
        "links": _some(grid.links, own_links),
        "bids": Bids.none(),
        "limits": limits,
    }
    if grid.outages:
        # A pair also counts other areas' flows, so it is a limit like the others here.
        rating = parts["rating_mw"] + bought_mw(cleared).toarray()
        parts |= {"rating_mw": rating, "overload_price": None, "outages": Outages()}
    return AreaGrid(
        **parts, own_nodes=own_nodes, least_mw=least[:, own_nodes], most_mw=most[:, own_nodes]
    )


def _with_link_ends(units: Units, cleared: Solution, leaving: Bools, arriving: Bools) -> Units:
    links = cleared.grid.links
    buses = np.r_[links.from_bus[leaving], links.to_bus[arriving]]
    mw = np.hstack([-cleared.link_mw[:, leaving], delivered_mw(cleared)[:, arriving]])
    cost = np.zeros(mw.shape)
    cost[:, : leaving.sum()] = links.cost.cost(cleared.link_mw)[:, leaving]
    return _with_injections(units, buses, mw, mw, cost)


def _own_limits(cleared: Solution, branches: Bools, links: Bools) -> Limits:
    """The area's part of each limit, with the room that the other parts' cleared flows leave."""
    limits = cleared.grid.limits
    on_branches = sparse.csr_array(limits.branches.multiply(branches))
    on_links = limits.links[:, links]
    has_part = abs(on_branches).sum(axis=1) + abs(on_links).sum(axis=1) > 0
    others = np.zeros((1, len(has_part)))
    if has_part.any():
        others = branch_mw(cleared) @ (limits.branches - on_branches).T
        others += cleared.link_mw[:, ~links] @ limits.links[:, ~links].T
    wider: Any = 0.0
    if len(limits.pairs):
        wider = widened_mw(cleared, cleared.formulation.flows, slice(len(branches), None))
    least = np.where(has_part, limits.min_mw - wider - others, -np.inf)
    most = np.where(has_part, limits.max_mw + wider - others, np.inf)
    return Limits(limits.index, on_branches, on_links, least, most, limits.listed)


def _some(elements: Elements, kept: Bools) -> Elements:
    cost = elements.cost.segments(kept[elements.cost.owner])
    cost = replace(cost, owner=numbered(kept)[cost.owner], constant=cost.constant[:, kept])
    cut: dict[str, Any] = {"index": elements.index[kept], "cost": cost}
    # Links with further ports are cleared only in a host's own model, which is refused here.
    arrays = (item.name for item in fields(elements) if item.name not in (*cut, "ports"))
    return replace(elements, **cut, **{name: getattr(elements, name)[..., kept] for name in arrays})


def _with_injections(
    units: Units, buses: Ints, least: Floats, most: Floats, constant: Floats | None = None
) -> Units:
    """The units, and more that cost nothing but a constant."""
    numbers, zero = len(units.index) + np.arange(len(buses)), np.zeros((1, len(buses)))
    added = pd.MultiIndex.from_product([["injection"], numbers], names=units.index.names)
    cost = cost_curves(added, [zero, zero, zero if constant is None else constant])
    return Units(
        units.index.append(added),
        side_by_side([units.min_mw, least]),
        side_by_side([units.max_mw, most]),
        CostCurves.joined([units.cost, cost]),
        np.r_[units.bus, buses],
        np.r_[units.is_load, np.zeros(len(buses), dtype=bool)],
    )
