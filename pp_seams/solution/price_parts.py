"""The parts of an LMP as US operators publish them, and each area's price."""

from collections.abc import Callable

import numpy as np

from pp_seams.grid.arrays import ZERO_MW, Floats, Ints, Sparse, dense, membership, product, ratio
from pp_seams.solution.flows import electric_load_mw
from pp_seams.solution.prices import binding, lmp_of
from pp_seams.solution.solution import Solution, cached


@cached
def _load_mw(solution: Solution) -> Floats:
    return electric_load_mw(solution).clip(min=0)


def _weights(solution: Solution, group: Ints, by_group: Sparse, mw: Floats) -> Floats:
    """By bus: its MW or, in a group that has none, 1 if it has a price of electricity."""
    if (has_some := mw @ by_group > ZERO_MW).all():
        return mw
    return np.where(has_some[:, group], mw, solution.grid.priced & solution.grid.network.electric)


def mean_price(
    solution: Solution, group: Ints, count: int, prices: Floats, mw: Floats | None = None
) -> Floats:
    """By group of buses: its mean price of electricity, weighted by its load or by `mw`.

    A group without such MW has the plain mean. Buses of other carriers never count, so a group of
    those alone has NaN.
    """
    by_group = membership(group, count).T
    weight = _weights(solution, group, by_group, _load_mw(solution) if mw is None else mw)
    return ratio((prices * weight) @ by_group, weight @ by_group, np.nan)


def _mean_at(solution: Solution, group: Ints, prices: Floats) -> Floats:
    """By bus: the mean of its group. A bus of another carrier is alone, and has its own price."""
    mean = mean_price(solution, group, group.max() + 1, prices).T[group].T
    np.copyto(mean, prices, where=np.isnan(mean[:1]))
    return mean


def area_weights(solution: Solution) -> Floats:
    """By bus: its share in its area's price."""
    network = solution.grid.network
    weight = _weights(solution, network.area, network.by_area.T, _load_mw(solution))
    return ratio(weight, weight @ network.by_area.T @ network.by_area)


def area_price(solution: Solution) -> Floats:
    """By area: the mean LMP of its buses, weighted by their load of electricity."""
    network = solution.grid.network
    return mean_price(solution, network.area, len(network.areas), lmp_of(solution))


@cached
def _energy(solution: Solution) -> Floats:
    return _mean_at(solution, solution.grid.network.island, lmp_of(solution))


@cached
def _congestion(solution: Solution) -> Floats:
    """`−Sᵀμ` of the grid's own limits, with the island's load as the reference.

    Where each area models only its own grid, as under CTS, that area's load is the reference.
    """
    flows, network = solution.formulation.flows, solution.grid.network
    _, written, dual = binding(solution)[flows]
    is_grid = ~written.labels.get_level_values(0).isin(["schedule", "interface"])
    price = product(dual * is_grid, dense(written.on_buses))
    return price - _mean_at(solution, network.island if flows.real else network.zone, price)


def _seam(solution: Solution) -> Floats:
    rest = lmp_of(solution) - _energy(solution) - _congestion(solution)
    return rest.round(9)


LMP_PARTS: dict[str, Callable[[Solution], Floats]] = {
    "energy_price": _energy,
    "congestion_price": _congestion,
    "seam_price": _seam,
}
"""Columns of the table `bus`, which sum to its `lmp`."""
