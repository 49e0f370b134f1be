"""Each congested flow, and so its rent, split among those who cause it."""

import numpy as np
import pandas as pd

from pp_seams.grid.arrays import ZERO_MW, Floats
from pp_seams.market.solution import Solution


def rent_shares(solution: Solution) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """The shares as `element, id, kind, payer, flow_mw, rent`, and their sum for each limit.

    Only the names of those blocks are in the sums whose rents the mechanism can split.
    """
    if solution.grid.absent.size:
        each, totals = zip(*map(rent_shares, solution.stages), strict=True)
        by_payer = stacked(list(each)).groupby(["element", "id", "kind", "payer"], sort=False)
        summed = {name: np.sum([total[name] for total in totals], axis=0) for name in totals[0]}
        return by_payer.sum().reset_index(), summed
    tables, sums = [], {}
    for block in solution.formulation.limits:
        parts, rows = [], solution.binding[block].rows
        for kind, payers, flow, rent in solution.rules.mechanism.payers(solution, block):
            row, payer = np.nonzero((np.abs(flow) > ZERO_MW) | (np.abs(rent) > ZERO_MW))
            columns = {"kind": kind, "payer": payers.to_numpy(object)[payer]}
            columns |= {"flow_mw": flow[row, payer], "rent": rent[row, payer]}
            parts.append(pd.DataFrame(columns, index=rows[row]))
        if parts:
            shares = stacked(parts).sort_index(kind="stable")
            sums[block.name] = np.bincount(shares.index, shares["rent"], len(block.labels)).astype(
                float
            )
            limits = block.labels[shares.index.to_numpy()].to_frame(index=False)
            tables.append(pd.concat([limits, shares.reset_index(drop=True)], axis=1))
    none = pd.DataFrame(columns=["element", "id", "kind", "payer", "flow_mw", "rent"])
    tables = tables or [none.astype({"flow_mw": float, "rent": float})]
    return stacked(tables).reset_index(drop=True), sums


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The tables one below another. Those without rows have no say in the columns' types."""
    return pd.concat([table for table in tables if len(table)] or tables[:1])
