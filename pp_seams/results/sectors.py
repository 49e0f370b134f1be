"""Areas' trade where some buses carry something else than electricity."""

import numpy as np

from pp_seams.errors import InputError, listing, warn
from pp_seams.grid.arrays import Floats, membership
from pp_seams.grid.grid import Grid
from pp_seams.solution.solution import Solution


def other_trade(solution: Solution, price: Floats) -> Floats:
    """By area: its net sales to other areas that are no export of electricity, at these prices.

    A link's owner sells what its ports inject, and the area of each port's bus buys it.
    """
    grid, ports = solution.grid, solution.grid.sector_ports
    area, count = grid.network.area, len(grid.network.areas)
    owners = grid.asset_ends[:, len(grid.units.bus) + ports.link]
    sellers = sum(membership(area[end], count, 0.5) for end in owners)
    value = price[:, ports.bus] * ports.mw(solution.link_mw)
    return value @ (sellers - membership(area[ports.bus], count)).T


def check_traceable(grid: Grid, caller: str) -> None:
    """Flow tracing knows only links with two ends, and takes every carrier for electricity."""
    if ports := grid.links.ports:
        raise InputError(
            f"{listing(grid.links.index[np.unique(ports.link)])} has more than two buses, and "
            f"{caller} cannot trace power through it.",
            "Use settle, welfare or rent_by_cause.",
        )
    if not grid.is_dc.all():
        warn(
            f"{caller} counts {listing(grid.links.index[~grid.is_dc], 3)} as a DC link, and the "
            "loads and units of other carriers as users of the grid.",
            "For figures of electricity alone, use rent_by_cause.",
        )
