"""The cash flows of CTS and TO, in which each area trades at its neighbours' proxy buses."""

import numpy as np

from pp_seams.grid.arrays import Floats, Ints, membership
from pp_seams.market.solution import Solution


def paid_by_bids(solution: Solution) -> Floats:
    """Snapshots × areas: each area's net schedules, at its own prices for them."""
    network, interfaces = solution.grid.network, solution.grid.proxy_model.interfaces
    one, other = (
        membership(network.area[at], len(network.areas)).T
        for at in (interfaces.from_bus, interfaces.to_bus)
    )
    sold, bought = (price * solution.scheduled_mw for price in solution.proxy_prices)
    return sold @ one - bought @ other


def own_rent(solution: Solution) -> Floats:
    """Snapshots × areas: the rent of the flows that each models, less the shifters' and links'."""
    grid, model = solution.grid, solution.grid.proxy_model
    rent = solution.multiplier.multiply(model.flows(solution.injection_mw, solution.scheduled_mw))
    return (rent @ membership(model.owner, len(grid.network.areas)).T).toarray()


def spans(solution: Solution, when: Ints, bid: Ints) -> tuple[Floats, Floats]:
    """For pairs of a snapshot and a bid: its gap in proxy prices, and its limits' price."""
    model, (sold, bought) = solution.grid.proxy_model, solution.proxy_prices
    limited = (solution.multiplier @ model.on_schedules).toarray()
    interface, sign = model.crossings
    gap, rent = (np.pad(price, ((0, 0), (0, 1))) for price in (bought - sold, limited))
    return sign[bid] * gap[when, interface[bid]], sign[bid] * rent[when, interface[bid]]
