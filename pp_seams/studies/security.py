"""The three keywords that say how far a grid's ratings must hold."""

from dataclasses import replace
from typing import Any

from pp_seams.grid.model import Grid
from pp_seams.grid.pairs import without_pairs
from pp_seams.hosts import Host
from pp_seams.hosts.contingencies import with_outages
from pp_seams.mechanisms import positive_price


def with_security(
    grid: Grid,
    host: Host | None,
    contingencies: Any = None,
    emergency_rating: Any = None,
    overload_price: float | None = None,
) -> Grid:
    """The grid with these outages, emergency ratings and price of more rating, and no pairs yet.

    For an argument that is None, the grid keeps what it has. A result from a store has no host.
    """
    price = positive_price("overload_price", overload_price) or grid.overload_price
    grid = with_outages(without_pairs(grid), host, contingencies, emergency_rating)
    return grid if price == grid.overload_price else replace(grid, overload_price=price)
