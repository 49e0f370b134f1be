"""The objective of PyPSA's solved model, element by element."""

from typing import Any

import numpy as np
import pandas as pd

from pp_seams.grid.arrays import Floats
from pp_seams.solver.linopy_model import time_dimensions


def paid_by_element(
    model: Any, paid: Floats, snapshots: int, elements: pd.MultiIndex
) -> tuple[Floats, Floats]:
    """What each element costs to run, as snapshots × elements with their weights, and its capital.

    `paid` is the objective by variable, as `LinopyModel.paid` gives it.
    PyPSA calls a variable `<component>-<attribute>`, and one without snapshots is a size.
    """
    running, capital = np.zeros((snapshots, len(elements))), np.zeros((1, len(elements)))
    for name, variable in model.variables.items():
        if "name" not in variable.dims:
            continue
        ids, time = variable.indexes["name"], time_dimensions(variable)
        timed = len(time) > 0 and np.prod([variable.sizes[d] for d in time]) == snapshots
        at = elements.get_indexer(pd.MultiIndex.from_product([[name.partition("-")[0]], ids]))
        total, first = (running, [*time, "name"]) if timed else (capital, ["name"])
        money = paid[variable.labels.transpose(*first, ...).to_numpy()]
        if money.size:
            total[:, at[at >= 0]] += money.reshape(len(total), len(ids), -1).sum(axis=2)[:, at >= 0]
    return running, capital
