"""Whose cost each part of a clearing's cost is."""

from collections import defaultdict
from typing import Any

import numpy as np

from pp_seams.grid.arrays import Floats, Ints, Sparse, membership, ratio
from pp_seams.grid.network import Network
from pp_seams.model.reserves import SHORTFALL
from pp_seams.results.sectors import other_trade
from pp_seams.solution.flows import bought_mw, electric_load_mw, export_mw
from pp_seams.solution.operation import running_costs
from pp_seams.solution.price_parts import mean_price
from pp_seams.solution.prices import lmp_of
from pp_seams.solution.solution import CAPITAL, Solution


def halves(network: Network, one_end: Ints, other_end: Ints) -> Sparse:
    """Branches or links × areas: a half for the area at each end."""
    one, other = (
        membership(network.area[end], len(network.areas), 0.5) for end in (one_end, other_end)
    )
    return (one + other).T.tocsr()


def element_costs(solution: Solution) -> tuple[Floats, Floats]:
    """Per hour, by `Grid.assets`: the running cost with starts, and the capital cost.

    The first has a row for each snapshot, and no columns for the branches. The second has one row.
    """
    grid = solution.grid
    return running_costs(solution), solution.own.get(CAPITAL, np.zeros((1, len(grid.assets))))


def own_costs(solution: Solution) -> dict[str, Floats]:
    """Per hour, as snapshots × areas: each area's part of the costs that `Solution.money` names.

    They are `generation_cost` (with starts), `capital_cost`, `shedding_cost`, `overload_cost` and
    `reserve_cost`. The bids' cost is no area's. A link or a branch between two areas is half of
    each. On a long series, call this on each of `solution.parts()`.
    """
    grid, network = solution.grid, solution.grid.network
    running, capital = element_costs(solution)
    owner = halves(network, *grid.asset_ends)
    shed_mw = (solution.shed_mw @ network.by_area.T).toarray()
    bought = bought_mw(solution) @ halves(network, network.from_bus, network.to_bus)
    short = np.zeros(shed_mw.shape)
    if grid.reserves:
        price = np.nan_to_num(grid.reserves.shortfall_price, posinf=0)
        short = charged_to_loads(solution, solution.value(SHORTFALL) * price)
    return {
        "generation_cost": running @ owner[: running.shape[1]],
        "capital_cost": np.broadcast_to(capital @ owner, shed_mw.shape),
        "shedding_cost": shed_mw * (solution.rules.value_of_lost_load or 0.0),
        "overload_cost": bought.toarray() * (grid.overload_price or 0.0),
        "reserve_cost": short,
    }


def charged_to_loads(solution: Solution, by_product: Floats) -> Floats:
    """By area: money by reserve product, shared among each product's areas pro rata to load.

    Areas that together have no load share it equally.
    """
    in_area, by_area = 1.0 * solution.grid.reserves.in_area, solution.grid.network.by_area.T
    load = electric_load_mw(solution).clip(min=0) @ by_area
    total = load @ in_area.T
    unloaded = (by_product * (total == 0) / in_area.sum(axis=1)) @ in_area
    return load * (ratio(by_product, total) @ in_area) + unloaded


def second_stage_costs(market: Solution, final: Solution) -> dict[str, Floats]:
    """By area: the change in its cost of shed load, bought rating and reserve shortfall.

    Its `redispatch_cost` is the change in its other costs, less its change of export at the
    load-weighted LMP of the areas that it is connected to, so the exports cancel. What it sells
    more of other carriers counts at the market's prices of those.
    """
    grid, totals = market.grid, defaultdict[str, Any](float)
    group = np.append(grid.area_group, -1)[grid.network.area]
    for first, second in market.parts_beside(final):
        price = mean_price(first, group, grid.area_group.max() + 1, lmp_of(first))
        price = np.nan_to_num(price[:, grid.area_group])
        before = own_costs(first)
        change = {kind: cost - before[kind] for kind, cost in own_costs(second).items()}
        sold = other_trade(second, lmp_of(first)) - other_trade(first, lmp_of(first))
        sold = sold + price * (export_mw(second) - export_mw(first))
        change["redispatch_cost"] = (
            change.pop("generation_cost") + change.pop("capital_cost") - sold
        )
        for kind, hourly in change.items():
            totals[kind] += first.grid.weights @ hourly
    return totals
