"""What a clearing costs beyond the joint dispatch of the same grid."""

import warnings
from dataclasses import replace

import numpy as np

from pp_seams.errors import SeamsError, SeamsWarning
from pp_seams.grid.bids import Bids
from pp_seams.grid.limits import Limits
from pp_seams.market.clearing import Clearing
from pp_seams.market.series import clear_grid
from pp_seams.market.solution import Rules
from pp_seams.reporting.content import Fact

_LABEL = "Gap to joint dispatch"


def gap_to_joint_dispatch(result: Clearing) -> Fact:
    """Joint dispatch keeps the interface limits, and has no bids, schedules or proxies."""
    solution = result._solution
    grid, limits = solution.grid, solution.grid.limits
    kept = np.flatnonzero(~limits.index.get_level_values(0).isin(["schedule", "interface"]))
    if result.method == "jed" and len(kept) == len(limits.index):
        return Fact(_LABEL, 0.0, "This is the joint dispatch.")
    if solution.coupling:
        return Fact(_LABEL, None, "The snapshots are coupled. seams.compare(net) finds the gap.")
    unscheduled = Limits(
        limits.index[kept],
        limits.branches[kept],
        limits.links[kept],
        limits.min_mw[:, kept],
        limits.max_mw[:, kept],
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SeamsWarning)
            joint = clear_grid(
                replace(grid, bids=Bids.none(), limits=unscheduled, proxies=()),
                Rules("jed", solution.rules.value_of_lost_load),
            )
    except SeamsError as error:
        return Fact(_LABEL, None, f"Joint dispatch has no answer. {error}")
    if len(joint.infeasible):
        return Fact(_LABEL, None, f"Joint dispatch is infeasible in {joint.infeasible.index[0]}.")
    least = sum(joint.total_costs().values())
    note = f"Joint dispatch costs {least:z,.2f}."
    if result.bid_cost:
        note += f" The bids' own cost is {result.bid_cost:z,.2f} of the gap."
    return Fact(_LABEL, result.cost - least, note)
