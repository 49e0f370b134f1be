"""Branch costs from a file, from a column of the host's tables, or from PyPSA's capital costs."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing
from pp_seams.grid.model import Grid
from pp_seams.hosts import is_pypsa
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.hosts.pypsa.components import BRANCHES, NOMINAL, Components
from pp_seams.io.tables import read_table

DEFAULT_COLUMN = "cost_per_hour"
CAPITAL_COST = "capital_cost"

_MAY_LACK_IT = {"switch", "dcline", "Link"}


def cost_file(given: Any, net: Any) -> Path | None:
    """The file that `given` names, unless it is something else, such as a column of `net`."""
    if isinstance(given, os.PathLike):
        return Path(given).expanduser()
    if not isinstance(given, str) or any(given in table for table in _tables(net).values()):
        return None
    file = Path(given).expanduser()
    return file if os.path.isfile(file) or file.suffix else None  # noqa: PTH113 (never raises)


def read_costs(path: Path) -> pd.Series:
    """A file with the columns `id` and `cost`, and `element` where ids alone are not enough."""
    table = read_table(path, ["id", "cost"], ["element"])
    labels = [table.labels(column) for column in ("element", "id") if column in table.cells]
    index = pd.MultiIndex.from_arrays(labels) if len(labels) == 2 else pd.Index(labels[0])
    return table.numbers("cost", blank=np.nan).set_axis(index)


def column_costs(
    net: Any, column: str | None, assets: pd.MultiIndex, cleared: Grid | None
) -> pd.Series:
    """The cost per hour of some branches and links, from a column of their tables."""
    if net is None:
        raise InputError(
            "This clearing was opened without its network, so it has no columns to take costs "
            "from. Give them as a Series, a file or one number."
        )
    tables = _tables(net)
    if column is None:
        stated = any(DEFAULT_COLUMN in table for table in tables.values())
        column = CAPITAL_COST if is_pypsa(net) and not stated else DEFAULT_COLUMN
    if not any(column in table for table in tables.values()):
        raise InputError(
            f"There is no column {column!r} in {listing(k for k, t in tables.items() if len(t))}. "
            "Give the branch costs per hour as a column's name, a file, a Series or one number."
        )
    kind, ids = (assets.get_level_values(level) for level in (0, 1))
    cost = np.full(len(assets), np.nan)
    kind = kind.str.replace(r"^trafo3w_.*", "trafo3w", regex=True)
    for element in kind.unique():
        table, mine = tables[element], kind == element
        if column == CAPITAL_COST and is_pypsa(net):
            values = _capital_costs(net, element, cleared)
        elif column in table:
            values = pd.to_numeric(table[column], errors="coerce")
        else:
            values = pd.Series(0.0 if element in _MAY_LACK_IT else np.nan, table.index)
        # The windings of a three-winding transformer share its cost.
        sharing = ids[mine].value_counts().reindex(ids[mine]).to_numpy()
        cost[mine] = values.reindex(ids[mine]).to_numpy(float, na_value=np.nan) / sharing
    return pd.Series(cost, assets)


def _capital_costs(net: Any, element: str, cleared: Grid | None) -> pd.Series:
    """PyPSA states a cost per MW for the whole of the modelled period."""
    table, nominal = Components(net).static(element), NOMINAL[element]
    built, extendable = table[f"{nominal}_opt"], table[f"{nominal}_extendable"]
    if cleared is not None and extendable.any():
        # A later run may have left other sizes in the network's tables.
        built = _cleared_sizes(net, element, cleared).reindex(table.index).fillna(built)
    size = built.where(extendable, table[nominal])
    # Unlike the column, this is the annuity of `overnight_cost` where that is given.
    per_mw = net.components[element].capital_cost
    return per_mw * size / net.snapshot_weightings["objective"].sum()


def _cleared_sizes(net: Any, element: str, grid: Grid) -> pd.Series:
    """The limits in a clearing over their values per unit, or NaN where those are always zero."""
    if element == "Link":
        index, most_mw, per_unit = grid.links.index, grid.links.max_mw, "p_max_pu"
    else:
        index, most_mw, per_unit = grid.network.branches, grid.rating_mw, "s_max_pu"
    factor = net.get_switchable_as_dense(element, per_unit).reindex(grid.snapshots).abs().max()
    return pd.Series(np.abs(most_mw).max(axis=0), index)[element] / factor.where(factor > 0)


def _tables(net: Any) -> dict[str, pd.DataFrame]:
    if net is None:
        return {}
    if isinstance(net, MatpowerCase):
        return {"branch": net.branch, "dcline": net.dcline}
    if is_pypsa(net):
        return {element: Components(net).static(element) for element in (*BRANCHES, "Link")}
    return {
        name: net[name] for name in ("line", "trafo", "trafo3w", "impedance", "switch", "dcline")
    }
