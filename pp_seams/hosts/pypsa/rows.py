"""The rows that the seams add to PyPSA's linopy model."""

from typing import Any

import numpy as np
from scipy import sparse

from pp_seams.errors import require
from pp_seams.grid.arrays import Floats, Ints, Sparse, first_of_each
from pp_seams.grid.model import Grid
from pp_seams.hosts.pypsa.components import BRANCHES

BIDS, BOUNDARY = "interface_bid", "gcts_boundary"
LIMITS = "seam_limit_lower", "seam_limit_upper"


def add_seam_rows(model: Any, grid: Grid, with_bids: bool) -> None:
    """Add the phase shifts, the schedules and interface limits, and perhaps the bids."""
    flows, limits = branch_flows(model, grid), grid.limits
    if len(limits.index):
        matrix = sparse.hstack([limits.branches, limits.links], "csr")
        variables = np.hstack([flows, labels(model, grid, grid.links.index, "p")])
        add_limits(model, grid, matrix, variables, limits.min_mw, limits.max_mw)
    if with_bids and len(grid.network.boundary.bus):
        _add_gcts(model, grid, flows)


def branch_flows(model: Any, grid: Grid) -> Ints:
    """Make the branch flows obey the phase shifts, and return their variables."""
    flows = labels(model, grid, grid.network.branches, "s")
    if grid.network.shift.any():
        _restate_voltage_law(model, grid, flows)
    return flows


def labels(model: Any, grid: Grid, index: Any, attribute: str) -> Ints:
    """The model's numbers of the variables of some `(component, name)`, snapshots × elements."""
    found = [np.zeros((len(grid.snapshots), 0), dtype=int)]
    for component in index.unique("element"):
        names = index.get_level_values("id")[index.get_level_values("element") == component]
        variable = model.variables[f"{component}-{attribute}"].labels
        found.append(variable.sel(name=list(names)).transpose("snapshot", "name").to_numpy())
    return np.hstack(found)


def independent_nodes(grid: Grid) -> Ints:
    """All boundary nodes but one of each island, whose row follows from the others'."""
    island = grid.network.island[grid.network.boundary.bus]
    return np.delete(np.arange(len(island)), first_of_each(island))


def _add_gcts(model: Any, grid: Grid, flows: Ints) -> None:
    """`W p = M s`, with `p` as the sum of each bus's branch flows.

    Written on the generators instead, the rows would leave `Wᵀρ` out of `marginal_price`.
    """
    network, bids, kept = grid.network, grid.bids, independent_nodes(grid)
    bought = bids.incidence(network.boundary.node, len(network.boundary.bus))
    matrix = sparse.hstack([network.boundary_weights @ network.incidence.T, -bought], "csr")
    variables = np.hstack([flows, add_bids(model, grid)])
    model.add_constraints(expression(model, matrix[kept], variables, "node") == 0, name=BOUNDARY)


def add_bids(model: Any, grid: Grid) -> Ints:
    """Add the bids and their cost, and return their variables."""
    bids = grid.bids
    if not len(bids.index):
        return np.zeros((len(grid.snapshots), 0), dtype=int)
    size = by_snapshot(model, grid, bids.max_mw, "bid")
    cleared = model.add_variables(0, size.assign_coords(bid=bids.index.to_numpy()), name=BIDS)
    price = by_snapshot(model, grid, bids.price * grid.weights[:, None], "bid")
    cost = (cleared * price.assign_coords(bid=bids.index.to_numpy())).sum()
    model.add_objective(model.objective.expression + cost, overwrite=True)
    return cleared.labels.to_numpy()


def add_limits(
    model: Any, grid: Grid, matrix: Sparse, variables: Ints, lower: Floats, upper: Floats
) -> None:
    """`lower ≤ matrix @ variables ≤ upper`."""
    value = expression(model, matrix, variables, "limit")
    for name, sense, bound in zip(LIMITS, (">=", "<="), (lower, upper), strict=True):
        mw = by_snapshot(model, grid, bound, "limit")
        model.add_constraints(
            value, sense, mw.where(np.isfinite(mw), 0), name, mask=np.isfinite(mw)
        )


def _restate_voltage_law(model: Any, grid: Grid, flows: Ints) -> None:
    """`from angle − to angle − x f = shift`, since PyPSA before 1.3 leaves the shift out."""
    network = grid.network
    if "Kirchhoff-Voltage-Law" in model.constraints:
        model.remove_constraints("Kirchhoff-Voltage-Law")
    free = np.full((1, len(network.buses)), np.inf)
    free[0, network.reference] = 0
    bound = by_snapshot(model, grid, free, "angle")
    angle = model.add_variables(-bound, bound, name="seam_angle").labels.to_numpy()
    # Angles are in units of the typical reactance, which keeps the coefficients near 1.
    unit = np.median(np.abs(network.reactance[network.reactance != 0]))
    matrix = sparse.hstack(
        [network.incidence, sparse.diags_array(-network.reactance / unit)], "csr"
    )
    law = expression(model, matrix, np.hstack([angle, flows]), "branch")
    shift = by_snapshot(model, grid, network.shift[None] / unit, "branch")
    model.add_constraints(law, "=", shift, "seam_voltage_law")


def _snapshots(model: Any) -> Any:
    component = next(c for c in (*BRANCHES, "Link", "Generator") if _variable(c) in model.variables)
    return model.variables[_variable(component)].indexes["snapshot"]


def _variable(component: str) -> str:
    return f"{component}-{'s' if component in BRANCHES else 'p'}"


def by_snapshot(model: Any, grid: Grid, values: Floats, dimension: str) -> Any:
    full = np.broadcast_to(values, (len(grid.snapshots), values.shape[1]))
    coords = {"snapshot": _snapshots(model), dimension: np.arange(values.shape[1])}
    return require("xarray", "pypsa").DataArray(full.copy(), coords, list(coords))


def expression(model: Any, matrix: Sparse, variables: Ints, dimension: str) -> Any:
    """`matrix @ variables` in each snapshot. linopy pads every row to the longest with -1."""
    matrix = sparse.csr_array(matrix.multiply(abs(matrix) > 1e-12))
    matrix.eliminate_zeros()
    length = np.diff(matrix.indptr)
    filled = np.arange(max(1, length.max())) < length[:, None]
    coeffs, column = np.zeros(filled.shape), np.zeros(filled.shape, dtype=int)
    coeffs[filled], column[filled] = matrix.data, matrix.indices
    terms, dims = np.where(filled, variables[:, column], -1), ("snapshot", dimension, "_term")
    data = {"coeffs": (dims, np.broadcast_to(coeffs, terms.shape).copy()), "vars": (dims, terms)}
    coords = {"snapshot": _snapshots(model), dimension: np.arange(len(length))}
    dataset = require("xarray", "pypsa").Dataset(data, coords)
    return require("linopy", "pypsa").LinearExpression(dataset, model)
