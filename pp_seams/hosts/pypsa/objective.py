"""The objective of PyPSA's solved model, element by element."""

from typing import Any

import numpy as np
import pandas as pd

from pp_seams.grid.arrays import Floats


def paid_by_element(model: Any, snapshots: int, elements: pd.MultiIndex) -> tuple[Floats, Floats]:
    """What each element costs to run, as snapshots × elements with their weights, and its capital.

    PyPSA calls a variable `<component>-<attribute>`, and one without snapshots is a size.
    """
    arrays = model.matrices
    price = arrays.c if arrays.Q is None else arrays.c + arrays.Q @ arrays.sol / 2
    # The last place stays zero, for the label -1 of a variable that is masked out.
    paid = np.zeros(arrays.vlabels.max() + 2)
    paid[arrays.vlabels] = price * arrays.sol
    running, capital = np.zeros((snapshots, len(elements))), np.zeros((1, len(elements)))
    for name, variable in model.variables.items():
        if "name" not in variable.dims:
            continue
        ids, timed = variable.indexes["name"], "snapshot" in variable.dims
        at = elements.get_indexer(pd.MultiIndex.from_product([[name.partition("-")[0]], ids]))
        total, first = (running, ["snapshot", "name"]) if timed else (capital, ["name"])
        money = paid[variable.labels.transpose(*first, ...).to_numpy()]
        if money.size:
            total[:, at[at >= 0]] += money.reshape(len(total), len(ids), -1).sum(axis=2)[:, at >= 0]
    return running, capital
