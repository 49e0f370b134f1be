"""PyPSA's linopy model as one that a mechanism can add its rows to."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.grid.arrays import Ints
from pp_seams.grid.model import Grid
from pp_seams.grid.network import Network
from pp_seams.market.coupled import HostModel
from pp_seams.solver.linopy_model import LinopyModel


def host_model(model: Any, grid: Grid) -> HostModel:
    """The model, with its branch flows made to obey the phase shifts."""
    ours = LinopyModel(model)

    def variables(index: pd.MultiIndex, attribute: str) -> Ints:
        found = [np.zeros((len(grid.snapshots), 0), dtype=int)]
        for component in index.unique("element"):
            names = index.get_level_values("id")[index.get_level_values("element") == component]
            labels = model.variables[f"{component}-{attribute}"].labels
            found.append(labels.sel(name=list(names)).transpose("snapshot", "name").to_numpy())
        return np.hstack(found)

    flows = variables(grid.network.branches, "s")
    if grid.network.shift.any():
        _restate_voltage_law(ours, grid.network, flows)
    return HostModel(ours, flows, variables(grid.links.index, "p"))


def _restate_voltage_law(model: LinopyModel, network: Network, flows: Ints) -> None:
    """`from angle − to angle − x f = shift`, since PyPSA before 1.3 leaves the shift out."""
    model.remove_rows("Kirchhoff-Voltage-Law")
    free = np.full((1, len(network.buses)), np.inf)
    free[0, network.reference] = 0
    angle = model.add_variables("seam_angle", -free, free, pd.RangeIndex(free.size, name="angle"))
    # Angles are in units of the typical reactance, which keeps the coefficients near 1.
    unit = np.median(np.abs(network.reactance[network.reactance != 0]))
    terms = [(network.incidence, angle), (sparse.diags_array(-network.reactance / unit), flows)]
    model.add_rows("seam_voltage_law", terms, network.shift[None] / unit, None, "branch")
