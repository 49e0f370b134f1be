"""A net's units, DC lines, schedules and interface limits as outputs of the OPF, with costs."""

import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.analysis.ac.model import Circuit, Outputs
from pp_seams.analysis.ac.private import capability_mvar
from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, element_index, membership
from pp_seams.grid.costs import CostCurves, cost_curves
from pp_seams.grid.grid import Dispatchable, Grid
from pp_seams.hosts.pandapower.costs import costs_of
from pp_seams.hosts.pandapower.elements import UNIT_SIGN, Elements


class _Group(NamedTuple):
    index: pd.MultiIndex
    quantity: str
    lower: Floats
    upper: Floats
    area: Ints
    enters: Sparse
    cost: CostCurves | None = None


def linear(slopes: Floats) -> CostCurves:
    """One straight line through zero for each slope."""
    return cost_curves(pd.RangeIndex(len(slopes)), np.outer([1, 0, 0], slopes))


def outputs_of(elements: Elements, grid: Grid, circuit: Circuit) -> tuple[Outputs, CostCurves]:
    """All that the OPF chooses besides voltages, and what it costs."""
    units, links, limits, area = grid.units, grid.links, grid.limits, grid.network.area
    nodes, sums = circuit.nodes, len(limits.index)
    equations = 2 * nodes + sums

    def active(bus: Ints, weight: Floats | float = 1.0) -> Sparse:
        return membership(circuit.node[bus], equations, weight)

    def reactive(bus: Ints, weight: Floats | float = 1.0) -> Sparse:
        return membership(circuit.node[bus] + nodes, equations, weight)

    def in_mw(of: Dispatchable, bus: Ints, enters: Sparse) -> _Group:
        return _Group(of.index, "p_mw", of.min_mw[0], of.max_mw[0], area[bus], enters, of.cost)

    def in_mvar(index: pd.MultiIndex, quantity: str, bus: Ints, ends: Any) -> _Group:
        return _Group(index, quantity, ends[0], ends[1], area[bus], reactive(bus))

    least, most, free, mvar_per_mw, sign = _reactive_ranges(elements, units.index)
    mvar_costs = _reactive_costs(elements, units.index, sign, free)
    summed = membership(2 * nodes + np.arange(sums), equations)
    carried = active(links.to_bus, links.efficiency[0]) - active(links.from_bus)
    injected = active(units.bus) + reactive(units.bus, mvar_per_mw)
    xwards = element_index({"xward": np.arange(len(circuit.source))})
    no_limit = np.full(len(xwards), np.inf)
    at_source = membership(circuit.source + nodes, equations)
    groups = [
        in_mw(units, units.bus, injected),
        in_mw(links, links.from_bus, carried - summed @ limits.links),
        in_mvar(units.index, "q_mvar", units.bus, (least, most))._replace(cost=mvar_costs),
        in_mvar(links.index, "q_from_mvar", links.from_bus, _link_mvar(elements, "from")),
        in_mvar(links.index, "q_to_mvar", links.to_bus, _link_mvar(elements, "to")),
        _Group(xwards, "q_internal_mvar", -no_limit, no_limit, np.full(len(xwards), -1), at_source),
        _Group(
            limits.index, "sum_mw", limits.min_mw[0], limits.max_mw[0], np.full(sums, -1), summed
        ),
    ]
    labels = [(*label, group.quantity) for group in groups for label in group.index]
    index = pd.MultiIndex.from_tuples(labels, names=["element", "id", "quantity"])
    lower, upper, owner = (
        np.concatenate([getattr(group, part) for group in groups])
        for part in ("lower", "upper", "area")
    )
    enters = sparse.hstack([group.enters for group in groups], format="csr")
    costs = CostCurves.joined(
        [group.cost or linear(np.zeros(len(group.index))) for group in groups]
    )
    return Outputs(index, lower, upper, owner, enters), costs


def _reactive_ranges(
    elements: Elements, index: pd.MultiIndex
) -> tuple[Floats, Floats, Bools, Floats, Ints]:
    """By unit: the least and most Mvar injected, whether that is free, Mvar per MW, and its sign.

    A load with an `mvar_per_mw` keeps that power factor, and has no reactive range besides.
    """
    least, most, ratio = np.zeros((3, len(index)))
    free, signs = np.zeros(len(index), dtype=bool), np.ones(len(index), dtype=int)
    for element, sign in UNIT_SIGN.items():
        mine = index.get_level_values("element") == element
        if not mine.any():
            continue
        ids = elements.ids(element)
        row = ids.get_indexer(index.get_level_values("id")[mine])
        lower, upper = np.vstack(elements.bounds(element, "q_mvar"))
        if element in ("gen", "sgen") and (c := capability_mvar(elements.net, element)) is not None:
            lower = c["min_q_mvar"].reindex(ids).fillna(pd.Series(lower, ids)).to_numpy()
            upper = c["max_q_mvar"].reindex(ids).fillna(pd.Series(upper, ids)).to_numpy()
        movable = elements.flag(element, "controllable", False) | (element in ("ext_grid", "gen"))
        fixed = elements.number(element, "q_mvar", 0.0)[0]
        fixed = fixed.clip(lower, upper) if element == "sgen" else fixed
        fixed = fixed * elements.number(element, "scaling", 1.0)[0]
        if element == "load":
            tied = elements.number(element, "mvar_per_mw")[0]
            movable, fixed = movable & np.isnan(tied), np.zeros(len(ids))
            ratio[mine] = np.nan_to_num(tied)[row]
        lower, upper = np.where(movable, [lower, upper], fixed)[:, row]
        least[mine], most[mine] = (lower, upper) if sign > 0 else (-upper, -lower)
        free[mine], signs[mine] = movable[row], sign
    return least, most, free, ratio, signs


def _link_mvar(elements: Elements, side: str) -> Floats:
    live = elements.in_service("dcline", "from_bus", "to_bus")
    return np.vstack(elements.bounds("dcline", f"q_{side}_mvar"))[:, live]


def _reactive_costs(
    elements: Elements, index: pd.MultiIndex, sign: Ints, priced: Bools
) -> CostCurves:
    """The reactive columns and curves, put where the reader of active costs looks."""
    net, view = elements.net, copy.copy(elements.net)
    names = {"0_eur": "0_eur", "1_eur_per_mw": "1_eur_per_mvar", "2_eur_per_mw2": "2_eur_per_mvar2"}
    view["poly_cost"] = net.poly_cost.assign(
        **{f"cp{p}": elements.number("poly_cost", f"cq{q}", 0.0)[0] for p, q in names.items()}
    )
    view["pwl_cost"] = net.pwl_cost[net.pwl_cost["power_type"] == "q"].assign(power_type="p")
    return costs_of(Elements(view), index, sign, priced, default=0.0)
