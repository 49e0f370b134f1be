"""PyPSA's linopy model as one that a mechanism can add its rows to."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.grid.arrays import Ints
from pp_seams.grid.model import Grid
from pp_seams.grid.network import Network
from pp_seams.hosts.pypsa.carriers import of_other_carrier
from pp_seams.hosts.pypsa.components import BRANCHES, Components
from pp_seams.market.coupled import HostModel
from pp_seams.solver.linopy_model import LinopyModel


def host_model(n: Any, grid: Grid) -> HostModel:
    """The network's model, with its branch flows made to be those of `lpf`."""
    model, network = n.model, grid.network
    ours = LinopyModel(model)

    def variables(index: pd.MultiIndex, attribute: str) -> Ints:
        found = [np.zeros((len(grid.snapshots), 0), dtype=int)]
        for component in index.unique("element"):
            names = index.get_level_values("id")[index.get_level_values("element") == component]
            labels = model.variables[f"{component}-{attribute}"].labels
            found.append(labels.sel(name=list(names)).transpose("snapshot", "name").to_numpy())
        return np.hstack(found)

    flows = variables(network.branches, "s")
    parts = Components(n)
    has_inactive = sum(len(parts.static(c)) for c in BRANCHES) > len(network.branches)
    differs = network.shift.any() or has_inactive or of_other_carrier(parts, network).any()
    if differs and network.reactance.any():
        _restate_voltage_law(ours, network, flows)
    return HostModel(ours, flows, variables(grid.links.index, "p"))


def _restate_voltage_law(model: LinopyModel, network: Network, flows: Ints) -> None:
    """`from angle − to angle − x f = shift`.

    PyPSA takes resistance for a carrier that is not AC. Before 1.3, it also leaves the shift out,
    and keeps an inactive branch in its cycles.
    """
    model.remove_rows("Kirchhoff-Voltage-Law")
    free = np.full((1, len(network.buses)), np.inf)
    free[0, network.reference] = 0
    angle = model.add_variables("seam_angle", -free, free, pd.RangeIndex(free.size, name="angle"))
    # Angles are in units of the typical reactance, which keeps the coefficients near 1.
    unit = np.median(np.abs(network.reactance[network.reactance != 0]))
    terms = [(network.incidence, angle), (sparse.diags_array(-network.reactance / unit), flows)]
    model.add_rows("seam_voltage_law", terms, network.shift[None] / unit, None, "branch")
