"""A user's network as an AC OPF: checked, and read into a model and its costs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pp_seams.analysis.ac.model import FLOW_LIMITS, AcModel, AngleLimits, Circuit, Outputs, named
from pp_seams.analysis.ac.outputs import outputs_of
from pp_seams.analysis.ac.private import PassiveNet
from pp_seams.designs import make_rules
from pp_seams.errors import InfeasibleError, InputError, listing, megawatts, warn
from pp_seams.grid.arrays import Floats, membership
from pp_seams.grid.costs import CostCurves
from pp_seams.grid.grid import Grid
from pp_seams.hosts import host_of
from pp_seams.hosts.pandapower.adapter import PandapowerHost
from pp_seams.hosts.pandapower.convert import to_pandapower
from pp_seams.hosts.pandapower.elements import Elements
from pp_seams.io.matpower.case import MatpowerCase
from pp_seams.model.schedules import with_reference_areas

_MAX_VM = 2.0
"""pandapower's limit for a bus that has none."""


@dataclass(frozen=True, eq=False)
class AcStudy:
    """One network, for the length of one call."""

    elements: Elements
    case: MatpowerCase | None
    """What the net was made from, if it was."""
    grid: Grid
    passive: PassiveNet
    model: AcModel
    costs: CostCurves
    """By output."""


def open_study(net: Any, schedule: Mapping[Any, float] | None, flow_limit: str) -> AcStudy:
    """Read a pandapower net or a MATPOWER case. It is not changed."""
    if not isinstance(flow_limit, str) or flow_limit.lower() not in FLOW_LIMITS:
        raise InputError(
            f"There is no flow limit {flow_limit!r}. Choose from {listing(FLOW_LIMITS)}."
        )
    case = net if isinstance(net, MatpowerCase) else None
    if case:
        _warn_of_capability_curves(net)
    expect_ac_network(net)
    host = PandapowerHost(to_pandapower(net) if case else net)
    elements = host.elements
    _refuse_what_is_not_modelled(elements)
    try:
        grid = host.grid(with_bids=False)
    except InputError:
        if case:  # the case itself has the same fault, under the names that the user knows
            host_of(net).grid(with_bids=False)
        raise
    if grid.reserves:
        raise InputError(
            f"The AC OPF cannot hold reserve {listing(grid.reserves.index)}.",
            "Give it a copy of the network without the rows of the table reserve.",
        )
    if case:
        buses = {"buses": case.bus.index, "star": host_of(case).network().star}
        grid = replace(grid, network=replace(grid.network, **buses))
    # The interior point needs equalities that are independent, so one export follows from the rest.
    grid = with_reference_areas(make_rules("jed").prepare(grid, schedule))
    _refuse_load_without_supply(grid)
    passive = PassiveNet(elements, grid, case)
    circuit = passive.circuit
    _check_circuit(grid, circuit)

    outputs, costs = outputs_of(elements, grid, circuit)
    _check_ranges(outputs, case)
    demand = circuit.demand.copy()
    np.add.at(demand, circuit.node[grid.links.to_bus], grid.links.standing_loss)
    rating, known = np.full(circuit.branches, np.inf), circuit.branch >= 0
    rating[circuit.branch[known]] = grid.rating_mw[0, known]
    min_vm, max_vm = _voltage_ranges(elements, grid, circuit)
    draws = membership(circuit.near, circuit.nodes)
    from_ends = grid.limits.branches @ membership(circuit.branch, len(circuit.near)).T
    scheduled = grid.limits.are("schedule")
    model = AcModel(
        circuit=circuit,
        gather=sparse.vstack([draws, -1j * draws, from_ends], format="csr"),
        constant=np.r_[demand.real, demand.imag, np.zeros(len(scheduled))],
        outputs=outputs,
        scheduled=np.r_[np.zeros(2 * circuit.nodes, dtype=bool), scheduled],
        min_vm=min_vm,
        max_vm=max_vm,
        rating=rating,
        flow_limit=flow_limit.lower(),
        angles=_angle_limits(elements, grid, circuit),
        base_mw=_base_mw(grid),
    )
    return AcStudy(elements, case, grid, passive, model, costs)


def expect_ac_network(net: Any) -> None:
    """Refuse what has no AC model here, such as a PyPSA network."""
    if not (isinstance(net, MatpowerCase) or isinstance(host_of(net), PandapowerHost)):
        raise InputError(
            f"The AC OPF takes a pandapower net or a MatpowerCase, not a {type(net).__name__}."
        )


def _warn_of_capability_curves(case: MatpowerCase) -> None:
    gen = case.gen.reindex(columns=["pc1", "pc2", "status"]).fillna(0)
    if (curved := (gen["pc1"] != gen["pc2"]) & (gen["status"] > 0)).any():
        warn(
            f"gen {listing(gen.index[curved])} has a PQ capability curve, which pandapower's model "
            "cannot hold. Only its ranges of MW and Mvar apply here."
        )


def _refuse_what_is_not_modelled(elements: Elements) -> None:
    for element in "svc", "ssc":
        if (live := elements.in_service(element)).any():
            raise InputError(
                f"{element} {listing(elements.ids(element)[live])} has no place in pandapower's "
                "OPF. Replace it by a gen with no active power, or take it out of service."
            )
    columns = [f"const_{part}_{power}_percent" for part in "zi" for power in "pq"]
    varying = np.any([elements.number("load", column, 0.0)[0] for column in columns], axis=0)
    if (varying := varying & elements.in_service("load")).any():
        warn(
            f"load {listing(elements.ids('load')[varying])} depends on voltage, but as in "
            "pandapower's OPF it draws constant power here."
        )


def _refuse_load_without_supply(grid: Grid) -> None:
    network, links = grid.network, grid.links
    fed = network.connected_to(np.r_[grid.units.bus, links.from_bus, links.to_bus])
    if (cut := ~fed & (grid.load_mw[0] != 0)).any():
        raise InfeasibleError(
            f"Bus {listing(network.buses[cut])} has {megawatts(grid.load_mw[0, cut].sum())} of "
            "load and is cut off from all supply. Connect it, or take the load out of service."
        )


def _check_circuit(grid: Grid, circuit: Circuit) -> None:
    network = grid.network
    metered = network.tie | (abs(grid.limits.branches).sum(axis=0) > 0)
    if (fused := metered & network.coupler).any():
        raise InputError(
            f"{listing(network.branches[fused])} joins two areas or is part of an interface, but "
            "pandapower makes one bus of its two ends, so it has no AC flow. Give it a z_ohm."
        )
    broken = ~np.isfinite(circuit.demand)
    broken[circuit.near[~np.isfinite(circuit.own + circuit.mutual)]] = True
    if broken.any():
        buses = network.buses[np.append(broken, False)[circuit.node]]
        raise InputError(
            f"A load, shunt or branch at bus {listing(buses)} has a reactive power or an "
            "admittance that is not a finite number. Complete its data."
        )


def _check_ranges(outputs: Outputs, case: MatpowerCase | None) -> None:
    if (empty := ~(outputs.lower <= outputs.upper)).any():
        raise InputError(
            f"The range of {listing(named(outputs.index[empty], case))} is empty: the "
            "minimum is above the maximum, or a value is missing.",
            "Correct the limits or the set point.",
        )


def _voltage_ranges(elements: Elements, grid: Grid, circuit: Circuit) -> tuple[Floats, Floats]:
    """A node obeys the limits of all its buses and gens. A source that is not controllable holds
    its set point instead.
    """
    least, most = np.zeros(circuit.nodes), np.full(circuit.nodes, _MAX_VM)
    gen = np.where(elements.in_service("gen"), circuit.node[elements.bus("gen")], -1)
    for element, node in ("bus", circuit.node[: len(elements.net.bus)]), ("gen", gen):
        live = node >= 0
        np.fmax.at(least, node[live], elements.number(element, "min_vm_pu")[0, live])
        np.fmin.at(most, node[live], elements.number(element, "max_vm_pu")[0, live])

    nodes, set_points = [circuit.source], [circuit.source_vm]
    for element in "ext_grid", "gen":
        held = ~elements.flag(element, "controllable", element == "gen")
        held = held & elements.in_service(element)
        nodes.append(circuit.node[elements.bus(element)[held]])
        set_points.append(elements.number(element, "vm_pu", 1.0)[0, held])
    node, vm = np.concatenate(nodes), np.concatenate(set_points)
    least[node], most[node] = -np.inf, np.inf
    np.maximum.at(least, node, vm)
    np.minimum.at(most, node, vm)
    if (empty := np.append(~(least <= most) | (most <= 0), False)[circuit.node]).any():
        raise InputError(
            f"No voltage is allowed at bus {listing(grid.network.buses[empty])}: min_vm_pu is "
            "above max_vm_pu, or two sources there hold different set points. Correct them."
        )
    unlimited = np.append((least <= 0) | (most == _MAX_VM), False)[circuit.node]
    if (unlimited := unlimited & ~grid.network.star).any():
        warn(
            f"Bus {listing(grid.network.buses[unlimited])} lacks a lower or an upper voltage "
            f"limit, so the AC OPF may choose a voltage as far off as 0 or {_MAX_VM:g} per unit, "
            "and the losses and prices follow it.",
            "Set min_vm_pu and max_vm_pu in the bus table, such as to 0.9 and 1.1.",
        )
    return least, most


def _angle_limits(elements: Elements, grid: Grid, circuit: Circuit) -> AngleLimits:
    """From the columns `min_angle_degree` and `max_angle_degree`, which `to_pandapower` adds."""
    branches = grid.network.branches
    most = np.full((2, len(branches)), np.nan)
    for element in "line", "trafo":
        mine = (branches.get_level_values("element") == element) & (circuit.branch >= 0)
        row = elements.ids(element).get_indexer(branches.get_level_values("id")[mine])
        most[0, mine] = elements.number(element, "max_angle_degree")[0, row]
        most[1, mine] = -elements.number(element, "min_angle_degree")[0, row]
    side, branch = np.nonzero(np.isfinite(most))
    terminal = circuit.branch[branch] + side * circuit.branches
    most = np.deg2rad(most)
    middle = np.where(np.isfinite(most), most, np.nan)
    middle = np.nan_to_num(middle - middle[::-1]) / 2
    ends = circuit.near[terminal], circuit.far[terminal]
    return AngleLimits(*ends, most[side, branch], middle[side, branch])


def _base_mw(grid: Grid) -> float:
    """The net's own `sn_mva` is often 1, whatever its size."""
    least = grid.units.min_mw
    demand = abs(grid.load_mw).sum() + abs(least[np.isfinite(least) & grid.units.is_load]).sum()
    return float(min(10 ** np.floor(np.log10(demand)), 100)) if demand > 0 else 1.0
