"""Where a seam cost arises: on which limits, in which areas and across which borders."""

import numpy as np
import pandas as pd

from pp_seams.errors import joined
from pp_seams.grid.arrays import Floats, Ints, Sparse, dense, membership
from pp_seams.grid.model import Grid
from pp_seams.market.clearing import Clearing
from pp_seams.market.solution import Solution
from pp_seams.settlement.delivery import Designs, Redispatch, without_noise
from pp_seams.settlement.own_costs import halves, own_costs


def seam_cost_by_place(result: Redispatch) -> pd.Series:
    """The seam cost by limit and by area, valued at the joint dispatch's prices.

    A limit that binds under joint dispatch has its shadow price times the MW that the delivery
    leaves unused. An area has the rise in its own costs, less what the change in its output is
    worth at those LMPs. As the LMPs are `λ − Sᵀμ`, the two sum to the seam cost.
    """
    grid = result.reference._solution.grid
    flows, links = np.zeros(len(grid.monitored)), np.zeros(len(grid.links.index))
    areas, first_link = np.zeros(len(grid.network.areas)), len(grid.units.index)
    owner = halves(grid.network, *grid.asset_ends[:, first_link : first_link + len(links)])
    for best, final in result.reference._solution.parts_beside(result.final._solution):
        hours, less = best.grid.weights, best.link_mw - final.link_mw
        unused_mw = best.monitored_mw - best.grid.monitored_mw(final.branch_mw, final.link_mw)
        flows += hours @ best.multiplier.multiply(unused_mw)
        on_links = best.link_multiplier * less * grid.is_dc
        links += hours @ on_links
        more_mw = final.generation_mw - final.load_mw - best.generation_mw + best.load_mw
        dearer = sum(own_costs(final).values()) - sum(own_costs(best).values())
        areas += hours @ (
            dearer - best.worth(more_mw) + (best.link_value * less - on_links) @ owner
        )
    # A limit after an outage counts for its branch.
    own = np.where(grid.rated_branch < 0, np.arange(len(flows)), grid.rated_branch)
    limits = np.r_[membership(own, len(flows)) @ flows, links]
    at = np.flatnonzero(limits)
    places = [f"unused capacity on {limit}" for limit in _described(grid, at)]
    places += [f"units out of merit in area {area}" for area in grid.network.areas]
    return pd.Series(np.r_[limits[at], areas], places)


def overloads(market: Clearing) -> pd.Series:
    """By place: the mean MW by which the market's real flows exceed a limit."""
    solution = market._solution
    if solution.formulation.flows.real:
        return pd.Series(dtype=float)
    mw = sum(part.share @ part.overload_mw for part in solution.parts())
    # The schedule of a border is no limit of the real grid.
    is_real = solution.grid.monitored.get_level_values(0) != "interface"
    at = np.flatnonzero(mw * is_real)
    return pd.Series(np.asarray(mw)[at], _described(solution.grid, at))


def border_flows(
    designs: Designs, reference: Clearing
) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame]:
    """By border: joint dispatch's mean flow, each delivery's, and their mean distance in MW.

    A border is named in the direction of the first.
    """
    solution = reference._solution
    one, other, signs = _borders(solution.grid)

    def flows(of: Solution) -> Floats:
        return np.vstack([np.hstack([p.branch_mw, p.link_mw]) @ signs.T for p in of.parts()])

    share, best, labels = solution.share, flows(solution), solution.grid.network.areas
    turn = np.where(share @ best < 0, -1, 1)
    ends = zip(labels[one], labels[other], turn, strict=True)
    index = pd.Index(["area {} to {}".format(*(a, b)[::step]) for a, b, step in ends])
    mean, gap = {}, {}
    for label, result in designs.items():
        mw = flows(result.final._solution)
        mean[label], gap[label] = turn * (share @ mw), share @ np.abs(without_noise(mw - best))
    joint = pd.Series(turn * (share @ best), index)
    return joint, pd.DataFrame(mean, index), pd.DataFrame(gap, index)


def _borders(grid: Grid) -> tuple[Ints, Ints, Sparse]:
    """The two areas of each border, and borders × branches and links: the signs of its flow."""
    network, links, count = grid.network, grid.links, len(grid.network.areas)
    start = network.area[np.r_[network.from_bus, links.from_bus]]
    end = network.area[np.r_[network.to_bus, links.to_bus]]
    low, high = np.minimum(start, end), np.maximum(start, end)
    crosses = np.r_[network.tie, grid.is_dc] & (low != high) & (low >= 0)
    keys = np.unique((low * count + high)[crosses])
    border = np.where(crosses, np.searchsorted(keys, low * count + high), -1)
    return keys // count, keys % count, membership(border, len(keys), np.sign(end - start) * 1.0)


def _described(grid: Grid, at: Ints) -> list[str]:
    """Some of the monitored flows and then the links, each with the areas that it lies in."""
    network, links, count = grid.network, grid.links, len(grid.monitored)
    of_branches = halves(network, network.from_bus, network.to_bus)
    of_links = halves(network, links.from_bus, links.to_bus)
    flows, own = at[at < count], at[at >= count] - count
    touched = abs(grid.monitored_branches[flows]) @ of_branches
    touched += abs(grid.monitored_links[flows]) @ of_links
    labels = [*grid.monitored[flows], *links.index[own]]
    words, buses = [], network.buses
    rows = np.vstack([dense(touched), dense(of_links[own])])
    for place, (element, label), row in zip(at, labels, rows, strict=True):
        areas, ends = network.areas[row > 0], ""
        if place < len(network.branches):
            both = [network.from_bus[place], network.to_bus[place]]
            ends = "" if network.star[both].any() else " (bus {} to {})".format(*buses[both])
        where = "between areas" if len(areas) > 1 else "in area"
        words.append(f"{element.replace('_', ' ')} {label}{ends} {where} {joined(areas)}")
    return words
