"""Pay transmission rights at a market's LMPs, and set that against its rent."""

import os
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.rights.flows import Paths
from pp_seams.analysis.rights.result import Rights
from pp_seams.analysis.rights.table import ENDS, placed, read_rights
from pp_seams.core.summaries import HALF_CENT, cautions_of, over_snapshots
from pp_seams.designs.reliability.result import ReliabilityClearing, dispatch_of
from pp_seams.errors import listing
from pp_seams.grid.arrays import Floats, Ints, membership, weighted_sum, without_noise
from pp_seams.grid.grid import Grid
from pp_seams.io.tables import Table
from pp_seams.results.clearing import Clearing, checked_solution, net_of
from pp_seams.results.ranges import wide_ranges
from pp_seams.solution.flows import monitored_mw
from pp_seams.solution.prices import lmp_of, money_of, unpaid_rent
from pp_seams.solution.solution import Solution

_TOLERANCE_MW = 1e-5
_CELLS = 1_000_000


def settle_rights(
    result: Clearing | ReliabilityClearing, rights: pd.DataFrame | str | os.PathLike[str]
) -> Rights:
    """Pay financial transmission rights, test their feasibility, and find whether rent funds them.

    In each snapshot, an obligation is paid `mw × (LMP at sink − LMP at source)` for each hour, and
    an option only where that is positive. The rights do not change the dispatch.

    Args:
        result: What `clear`, `open_store` or `clear_reliability` returned, by any method.
        rights: A DataFrame, or a CSV or Excel file, with `source`, `sink` and `mw`, and perhaps
            `option` (True or False, or "option" or "obligation") and `name`. A source or sink is a
            bus's id or unique name, or an area at its load-weighted price. A label that fits both
            is the bus, so write `"area 1"` for the area.

    Returns:
        A `Rights`. `help(seams.Rights)` lists its figures, tables and columns.

    Raises:
        InputError: `result` is not a clearing, or the table has a fault, whose row is named.

    Example:
        >>> import pandas as pd
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.pjm5(), "jed")
        >>> table = pd.DataFrame({"source": [5], "sink": [4], "mw": [100]})
        >>> round(seams.settle_rights(result, table).payout)
        4215
    """
    return rights_under(result, read_rights(rights))


def rights_under(result: Clearing | ReliabilityClearing, table: Table) -> Rights:
    """The same for a table that is already read."""
    if isinstance(result, ReliabilityClearing):
        solution, net, design = dispatch_of(result).paid, None, "the reliability dispatch"
    else:
        solution, net = checked_solution(result, "settle_rights"), net_of(result)
        design = solution.rules.design.title
    grid, network = solution.grid, solution.grid.network
    right, ambiguous = placed(table, grid, net)
    alike = right.groupby([*ENDS, "option"], as_index=False)
    paths, path = alike[["mw"]].sum(), alike.ngroup().to_numpy()
    shown = np.flatnonzero(_row_of(grid) == np.arange(len(grid.monitored)))

    totals, overload = defaultdict[str, Any](float), np.zeros(len(shown))
    on_grid = np.ones(len(paths), dtype=bool)
    for part in solution.parts(_CELLS * len(network.buses) // max(len(network.buses), len(paths))):
        held = Paths(part, paths)
        for key, money in _money(part, held, paths).items():
            totals[key] += part.grid.weights @ money
        least, most = held.flow_range(grid.monitored_branches[shown])
        lower, upper = (mw[:, shown] for mw in part.grid.monitored_range)
        means = {"least": least, "most": most, "lower": lower, "upper": upper}
        for key, mw in (means | {"p_mw": monitored_mw(part)[:, shown]}).items():
            totals[key] += weighted_sum(part.share, mw)
        after = np.pad(held.overload_after_outages(), (0, len(shown) - len(network.branches)))
        overload = np.max([overload, after, *np.maximum(most - upper, lower - least)], axis=0)
        on_grid &= held.on_grid

    forward = totals["most"] >= -totals["least"]
    columns = {
        "rights_mw": np.where(forward, totals["most"], totals["least"]),
        "limit_mw": np.where(forward, totals["upper"], -totals["lower"]),
        "shortfall": totals["shortfall"][shown],
        "p_mw": totals["p_mw"],
        "overload_mw": without_noise(overload, _TOLERANCE_MW),
    }
    branch = pd.DataFrame(columns, grid.monitored[shown]).round(9) + 0.0
    right["payout"] = right["mw"] * totals["paid"][path] + 0.0
    payout, rent = float(right["payout"].sum()), float(totals["rent"])
    seam = _by_seam(grid, right, totals["seam"][path], payout - rent - branch.shortfall.sum())
    places = np.array([*map("bus {}".format, network.buses), *map("area {}".format, network.areas)])
    stranded = right.index[~on_grid[path] & (right["mw"] > 0)]
    remarks = [
        f"Right {listing(stranded, 3)} joins different AC islands. It is paid, but it loads no "
        "branch and fails the test, since DC links keep their own rent."
    ] * bool(len(stranded))
    remarks += [
        f"{listing(ambiguous, 3)} is read as a bus, though an area has that label too. For the "
        f"area, write 'area {label}'."
        for label in ambiguous[:1]
    ]
    return Rights(
        payout,
        rent,
        funding=rent / payout if payout >= HALF_CENT else np.nan,
        feasible=not (branch.overload_mw.any() or len(stranded)),
        right=right.assign(**{end: places[right[end]] for end in ENDS}),
        branch=branch,
        seam=seam,
        _heading=design + over_snapshots(len(grid.snapshots), grid.weights.sum()),
        _remarks=(*remarks, *wide_ranges(solution)),
        _inherited=cautions_of(result),
    )


def _row_of(grid: Grid) -> Ints:
    """By monitored flow: its branch, or itself if an interface limit, or -1 if the market's."""
    is_limit = grid.monitored.get_level_values(0) == "interface_limit"
    return np.where(is_limit, np.arange(len(is_limit)), grid.rated_branch)


def _money(solution: Solution, held: Paths, paths: pd.DataFrame) -> dict[str, Floats]:
    """Per hour: each path's pay per MW and the seam's part of it, the shortfalls, and the rent."""
    grid, row = solution.grid, _row_of(solution.grid)
    spread = held.spread(lmp_of(solution))
    pays = ~paths["option"].to_numpy() | (spread > 1e-9)
    priced = solution.congested[row[solution.congested] >= 0]
    multiplier = solution.multiplier[:, priced].toarray()
    on_branches = held.spread(-multiplier @ grid.monitored_factors(priced)) * held.on_grid
    flows = held.flows(pays * paths["mw"].to_numpy()) + grid.network.shifter_flow
    beyond = flows @ grid.monitored_branches[priced].T - monitored_mw(solution)[:, priced]
    return {
        "paid": pays * spread,
        "seam": pays * (spread - on_branches),
        "shortfall": (multiplier * beyond) @ membership(row[priced], len(row)).T,
        "rent": money_of(solution)["congestion_rent"] + unpaid_rent(solution),
    }


def _by_seam(grid: Grid, right: pd.DataFrame, per_mw: Floats, shortfall: float) -> pd.DataFrame:
    """The rights' part of the seams' whole `shortfall` by pair of areas, and then the rest."""
    areas = grid.network.areas
    area = np.r_[grid.network.area, np.arange(len(areas))]
    ends = {f"{end}_area": areas[area[right[end]]] for end in ENDS}
    seam = right[["payout"]].assign(shortfall=right["mw"] * per_mw, **ends).groupby([*ends]).sum()
    if abs(rest := shortfall - seam.shortfall.sum()) >= HALF_CENT:
        index = pd.MultiIndex.from_tuples([*seam.index, ("all", "all")], names=[*ends])
        seam = pd.DataFrame([*seam.to_numpy(), [0.0, rest]], index, seam.columns)
    return seam.round(9) + 0.0
