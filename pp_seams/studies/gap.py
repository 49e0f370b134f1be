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
from pp_seams.reporting.content import Gap


def gap_to_joint_dispatch(result: Clearing) -> Gap:
    """Joint dispatch keeps the interface limits, and has no bids, schedules or proxies."""
    solution = result._solution
    grid, limits = solution.grid, solution.grid.limits
    kept = np.flatnonzero(~limits.index.get_level_values(0).isin(["schedule", "interface"]))
    if result.method == "jed" and len(kept) == len(limits.index):
        return Gap(0.0, reason="This is the joint dispatch.")
    if solution.coupling:
        return Gap(None, reason="The snapshots are coupled. seams.compare(net) finds the gap.")
    unscheduled = Limits(
        limits.index[kept],
        limits.branches[kept],
        limits.links[kept],
        limits.min_mw[:, kept],
        limits.max_mw[:, kept],
    )
    # A grid cannot be built with weights that are all zero, so this one finds the mean hour's cost.
    free = replace(grid, weights=solution.share, bids=Bids.none(), limits=unscheduled, proxies=())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SeamsWarning)
            joint = clear_grid(free, Rules("jed", solution.rules.value_of_lost_load))
    except SeamsError as error:
        return Gap(None, reason=f"Joint dispatch has no answer. {error}")
    if len(joint.infeasible):
        return Gap(None, reason=f"Joint dispatch is infeasible in {joint.infeasible.index[0]}.")
    least = sum(joint.total_costs().values()) * float(grid.weights.sum())
    return Gap(result.cost - least, least)
