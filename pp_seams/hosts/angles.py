"""Limits on the angle across a branch, which the hosts know and the clearing does not enforce."""

import numpy as np

from pp_seams.errors import listing, warn
from pp_seams.grid.arrays import Floats
from pp_seams.market.solution import Solution


def warn_of_wide_angles(solution: Solution, least_degree: Floats, most_degree: Floats) -> None:
    """Name the branches whose angle leaves its range in some snapshot."""
    network = solution.grid.network
    # Where the ratings hold, they nearly always keep the angles in range by themselves.
    most_mw = np.inf if solution.rules.uses_proxies else solution.grid.rating_mw.max(axis=0)
    swing = np.where(network.reactance == 0, 0, most_mw) * np.abs(network.reactance)
    reach = np.rad2deg(swing + np.abs(network.shift))
    if (reach <= np.minimum(-least_degree, most_degree)).all():
        return
    beyond = np.zeros(len(network.branches), dtype=bool)
    for part in solution.parts():
        for flow in part.branch_mw.min(axis=0), part.branch_mw.max(axis=0):
            angle = np.rad2deg(flow * network.reactance + network.shift)
            beyond |= (angle < least_degree - 1e-6) | (angle > most_degree + 1e-6)
    if beyond.any():
        warn(
            f"The angle across {listing(network.branches[beyond])} is outside the network's "
            "limits, which pp-seams does not enforce. To hold it, lower the branch's rating."
        )
