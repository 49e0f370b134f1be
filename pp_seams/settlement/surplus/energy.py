"""The energy part of the LMPs."""

import numpy as np

from pp_seams.grid.arrays import Bools, Floats, components, membership
from pp_seams.market.solution import Solution
from pp_seams.settlement.tracing import ratio

_AT_BOUND_MW = 1e-6


def energy_prices(solution: Solution, load_mw: Floats) -> tuple[Floats, Bools]:
    """The energy price by bus, and the snapshots in which some load has no marginal unit.

    It is the mean of the marginal units' LMPs, weighted by 1 / slope of marginal cost. Flat units
    outweigh all others. Islands that DC links join have one price.
    """
    grid, lmp = solution.grid, solution.lmp
    island, units, cost = grid.network.island, grid.units, grid.units.cost
    joined = island[grid.links.from_bus], island[grid.links.to_bus]
    system = components(len(grid.network.reference), *joined)[island]
    by_system = membership(system, system.max() + 1).T

    output = solution.unit_mw[:, cost.owner]
    lower = np.maximum(cost.start, units.min_mw[:, cost.owner])
    upper = np.minimum(cost.end, units.max_mw[:, cost.owner])
    marginal = (lower + _AT_BOUND_MW < output) & (output < upper - _AT_BOUND_MW)
    at_buses = grid.at_buses(units.bus[cost.owner]).T
    flat = (1.0 * (marginal & (cost.quadratic == 0))) @ at_buses
    sloped = ratio(1.0 * marginal, cost.quadratic) @ at_buses

    price = np.zeros((len(lmp), by_system.shape[1]))
    for weights in np.ones_like(lmp), load_mw, sloped, flat:  # each overrules those before it
        total = weights @ by_system
        price = np.where(total > 0, ratio((weights * lmp) @ by_system, total), price)
    unpriced = ((flat + sloped) @ by_system == 0) & (load_mw @ by_system > 0)
    return price[:, system], unpriced.any(axis=1)
