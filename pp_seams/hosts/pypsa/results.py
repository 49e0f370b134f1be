"""A Clearing as PyPSA's own result tables, the way `optimize` fills them."""

import numpy as np
import pandas as pd

from pp_seams.grid.arrays import Floats
from pp_seams.hosts.pypsa.components import BRANCHES, NOMINAL, UNITS, Components
from pp_seams.hosts.pypsa.model import unit_signs
from pp_seams.hosts.pypsa.sectors import further_ends
from pp_seams.hosts.pypsa.windows import Past
from pp_seams.market.solution import Solution

WRITTEN = [*NOMINAL, "Bus", "Load"]
"""The components that have results."""


def output_series(parts: Components, component: str) -> pd.Index:
    """The attributes of a component that are results by snapshot."""
    known = parts.n.components[component].defaults
    outputs = known.index[known["varying"] & (known["status"] == "Output")]
    ports = further_ends(parts.active("Link")) if component == "Link" else ()
    return outputs.union([f"p{number}" for number in ports], sort=False)


def write_results(parts: Components, solution: Solution, solved: Components | Past | None) -> None:
    """Replace every result in the network. `solved` has those of PyPSA's own model, if it ran.

    An infeasible snapshot's rows are NaN.
    """
    n = parts.n
    pieces = [_series(parts, part) for part in solution.parts()]
    source = solved if isinstance(solved, Components) else None
    for component in WRITTEN:
        dynamic, names = parts.dynamic(component), parts.static(component).index
        for attribute in output_series(parts, component):
            if (component, attribute) in pieces[0]:
                table = pd.concat([piece[component, attribute] for piece in pieces])
                table = table.reindex(columns=names, fill_value=0.0)
            elif source is not None:
                table = source.dynamic(component)[attribute]
            elif isinstance(solved, Past):
                table = solved.series(component, attribute)
            else:
                table = pd.DataFrame(index=n.snapshots, columns=names[:0], dtype=float)
            dynamic[attribute] = table.reindex(n.snapshots)

    for component, nominal in NOMINAL.items():
        table = parts.static(component)
        size = table[nominal] if source is None else source.static(component)[f"{nominal}_opt"]
        table[f"{nominal}_opt"] = size.reindex(table.index, fill_value=0.0)
        if source is None:
            table.loc[table.index.difference(parts.active(component).index), f"{nominal}_opt"] = 0.0
    if source is not None:
        parts.static("GlobalConstraint")["mu"] = source.static("GlobalConstraint")["mu"]


def _series(parts: Components, solution: Solution) -> dict[tuple[str, str], pd.DataFrame]:
    grid, network = solution.grid, solution.grid.network
    tables = {}

    def put(components: tuple[str, ...], attribute: str, values: Floats) -> None:
        start = 0
        for component in components:
            names = (parts.static if component == "Bus" else parts.active)(component).index
            block = values[:, start : start + len(names)] + 0.0
            tables[component, attribute] = pd.DataFrame(block, grid.snapshots, names, copy=False)
            start += len(names)

    put(
        ("Bus",),
        "marginal_price",
        solution.where_priced(np.where(grid.energised, solution.lmp, np.nan)),
    )
    put(("Bus",), "p", solution.injection_mw)
    put(("Bus",), "v_ang", network.angles(solution.injection_mw))
    put(UNITS, "p", solution.unit_mw / unit_signs(parts))
    put(("Load",), "p", _served(parts, solution))
    # PyPSA's duals keep the snapshot's weight, and are negative at an upper bound.
    for components, flow, far_end, multiplier in (
        (BRANCHES, solution.branch_mw, solution.branch_mw, solution.multiplier.toarray()),
        (("Link",), solution.link_mw, solution.delivered_mw, solution.link_multiplier),
    ):
        dual = solution.where_priced(-multiplier * grid.weights[:, None])
        put(components, "p0", flow)
        put(components, "p1", -far_end)
        put(components, "mu_upper", dual.clip(max=0))
        put(components, "mu_lower", dual.clip(min=0))
    put(("Link",), "p", solution.link_mw)
    ends = further_ends(parts.active("Link"))
    port_mw, done = grid.links.ports.mw(solution.link_mw), 0
    for number, has in ends.items():
        drawn = np.zeros(solution.link_mw.shape)
        drawn[:, has] = -port_mw[:, done : (done := done + has.sum())]
        put(("Link",), f"p{number}", drawn)
    return tables


def _served(parts: Components, solution: Solution) -> Floats:
    """Each load's `p_set`, less its share of what is shed at its bus."""
    rows, grid = parts.active("Load"), solution.grid
    bus, drawn = parts.bus("Load", rows), -rows["sign"].to_numpy(float)
    wanted = parts.values("Load", rows, "p_set")
    wanted = np.broadcast_to(wanted, (len(parts.n.snapshots), len(rows)))
    wanted = wanted[parts.n.snapshots.get_indexer(grid.snapshots)]
    if not solution.shed_mw.nnz:
        return wanted
    demand, shed = (wanted * drawn).clip(min=0), solution.shed_mw.toarray()
    part = np.divide(shed, demand @ grid.at_buses(bus).T, out=np.zeros(shed.shape), where=shed > 0)
    return wanted * (1 - part[:, bus] * (demand > 0))
