"""A Clearing as PyPSA's own result tables, the way `optimize` fills them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_seams.grid.arrays import Floats, during
from pp_seams.hosts.pypsa.arrays import unit_signs
from pp_seams.hosts.pypsa.components import BRANCHES, NOMINAL, UNITS, Components
from pp_seams.hosts.pypsa.sectors import further_ends
from pp_seams.hosts.pypsa.windows import Past
from pp_seams.model.commitment import STARTS, STATUS, STOPS
from pp_seams.model.storage import CHARGE, DISCHARGE, SOC, SPILL, STORED_PRICE
from pp_seams.solution.flows import branch_mw, delivered_mw, injection_mw
from pp_seams.solution.prices import link_multiplier, lmp_of
from pp_seams.solution.solution import RANGE_PRICE, STEP_PRICE, Solution

WRITTEN = [*NOMINAL, "Bus", "Load"]
"""The components that have results."""
_OPERATION = {
    ("Generator", "status"): STATUS,
    ("Generator", "start_up"): STARTS,
    ("Generator", "shut_down"): STOPS,
    ("StorageUnit", "p_store"): CHARGE,
    ("StorageUnit", "p_dispatch"): DISCHARGE,
    ("StorageUnit", "spill"): SPILL,
    ("StorageUnit", "state_of_charge"): SOC,
    ("StorageUnit", "mu_energy_balance"): STORED_PRICE,
    ("Store", "e"): SOC,
    ("Store", "mu_energy_balance"): STORED_PRICE,
}
_PART_CELLS = 100_000
"""Results are derived in parts of this size, to keep the intermediate arrays small."""


def output_series(parts: Components, component: str) -> pd.Index:
    """The attributes of a component that are results by snapshot."""
    ports = further_ends(parts.active("Link")) if component == "Link" else ()
    return parts.outputs(component).union([f"p{number}" for number in ports], sort=False)


def write_results(parts: Components, solution: Solution, solved: Components | Past | None) -> None:
    """Replace every result in the network. `solved` has those of PyPSA's own model, if it ran.

    An infeasible snapshot's rows are NaN.
    """
    n = parts.n
    derived, operated = _derived(parts, solution), dict(_operation(parts, solution))
    source = solved if isinstance(solved, Components) else None
    for component in WRITTEN:
        dynamic, names = parts.dynamic(component), parts.static(component).index
        for attribute in output_series(parts, component):
            if (component, attribute) in derived:
                table = pd.DataFrame(derived[component, attribute], n.snapshots, names, copy=False)
            elif (component, attribute) in operated:
                table = operated[component, attribute]
            elif source is not None:
                table = source.dynamic(component)[attribute].reindex(n.snapshots)
            elif isinstance(solved, Past):
                table = solved.series(component, attribute)
            else:
                table = pd.DataFrame(index=n.snapshots, columns=names[:0], dtype=float)
            dynamic[attribute] = table

    for component, nominal in NOMINAL.items():
        table = parts.static(component)
        size = table[nominal] if source is None else source.static(component)[f"{nominal}_opt"]
        table[f"{nominal}_opt"] = size.reindex(table.index, fill_value=0.0)
        if source is None:
            table.loc[table.index.difference(parts.active(component).index), f"{nominal}_opt"] = 0.0
    if source is not None:
        parts.static("GlobalConstraint")["mu"] = source.static("GlobalConstraint")["mu"]


def _derived(parts: Components, solution: Solution) -> dict[tuple[str, str], Floats]:
    """The results that follow from a solution, as all snapshots × all rows of a component."""
    snapshots, tables = parts.n.snapshots, dict[tuple[str, str], Floats]()
    taking_part = {c: (parts.static if c == "Bus" else parts.active)(c).index for c in WRITTEN}
    wanted = parts.values("Load", parts.active("Load"), "p_set")
    for part in solution.parts(_PART_CELLS):
        when = snapshots.get_indexer(part.grid.snapshots)
        for components, attribute, values in _series(parts, part, during(wanted, when)):
            for component in components:
                names = parts.static(component).index
                if (key := (component, attribute)) not in tables:
                    tables[key] = np.full((len(snapshots), len(names)), np.nan, order="F")
                own = np.zeros((len(when), len(names)))
                at = names.get_indexer(taking_part[component])
                own[:, at], values = values[:, : len(at)] + 0.0, values[:, len(at) :]
                tables[key][when] = own
    return tables


def _operation(
    parts: Components, solution: Solution
) -> Iterator[tuple[tuple[str, str], pd.DataFrame]]:
    """The results of our own storage and commitment. Other elements get 0, as in `optimize`."""
    grid = solution.grid
    storage, commitment = grid.dynamics.storage, grid.dynamics.commitment
    for (component, attribute), name in _OPERATION.items():
        unit = (commitment if component == "Generator" else storage).unit
        elements, ids = (grid.units.index.get_level_values(at)[unit] for at in (0, 1))
        if (own := elements == component).any() and (name != SPILL or storage.inflow_mw.any()):
            values = solution.own[name][:, own] * (-1 if name == STORED_PRICE else 1) + 0.0
            table = pd.DataFrame(values, parts.n.snapshots, ids[own])
            names = parts.static(component).index
            yield (component, attribute), table.reindex(columns=names, fill_value=0.0)


def _series(
    parts: Components, solution: Solution, p_set: Floats
) -> Iterator[tuple[tuple[str, ...], str, Floats]]:
    """Some components, an attribute, and its values for their active rows side by side."""
    grid, network = solution.grid, solution.grid.network
    lmp = np.where(grid.energised, lmp_of(solution), np.nan)
    yield ("Bus",), "marginal_price", solution.where_priced(lmp)
    yield ("Bus",), "p", injection_mw(solution)
    yield ("Bus",), "v_ang", network.angles(injection_mw(solution))
    yield UNITS, "p", solution.unit_mw / unit_signs(parts)
    yield ("Load",), "p", _served(parts, solution, p_set)
    # PyPSA's duals keep the snapshot's weight, and are negative at an upper bound.
    for components, flow, far_end, multiplier in (
        (BRANCHES, branch_mw(solution), branch_mw(solution), solution.multiplier.toarray()),
        (("Link",), solution.link_mw, delivered_mw(solution), link_multiplier(solution)),
    ):
        dual = solution.where_priced(-multiplier * grid.weights[:, None])
        yield components, "p0", flow
        yield components, "p1", -far_end
        yield components, "mu_upper", dual.clip(max=0)
        yield components, "mu_lower", dual.clip(min=0)
    if RANGE_PRICE in solution.own:
        sign, own = unit_signs(parts), solution.own
        of_range = own[RANGE_PRICE].toarray() * sign * grid.weights[:, None]
        yield ("Generator",), "mu_upper", of_range.clip(max=0)
        yield ("Generator",), "mu_lower", of_range.clip(min=0)
        yield ("Generator",), "mu_ramp_limit_up", (own[STEP_PRICE].toarray() * sign).clip(max=0)
        yield ("Generator",), "mu_ramp_limit_down", (own[STEP_PRICE].toarray() * sign).clip(min=0)
    yield ("Link",), "p", solution.link_mw
    ends = further_ends(parts.active("Link"))
    port_mw, done = grid.links.ports.mw(solution.link_mw), 0
    for number, has in ends.items():
        drawn = np.zeros(solution.link_mw.shape)
        drawn[:, has] = -port_mw[:, done : (done := done + has.sum())]
        yield ("Link",), f"p{number}", drawn


def _served(parts: Components, solution: Solution, p_set: Floats) -> Floats:
    """Each load's `p_set`, less its share of what is shed at its bus."""
    rows, grid = parts.active("Load"), solution.grid
    bus, drawn = parts.bus("Load", rows), -rows["sign"].to_numpy(float)
    wanted = np.broadcast_to(p_set, (len(grid.snapshots), len(rows)))
    if not solution.shed_mw.nnz:
        return wanted
    demand, shed = (wanted * drawn).clip(min=0), solution.shed_mw.toarray()
    part = np.divide(shed, demand @ grid.at_buses(bus).T, out=np.zeros(shed.shape), where=shed > 0)
    return wanted * (1 - part[:, bus] * (demand > 0))
