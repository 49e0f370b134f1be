"""What the seams cost: every mechanism on one network, side by side."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.display import HALF_CENT
from pp_seams.errors import InfeasibleError, InputError, SeamsError, SeamsWarning, listing
from pp_seams.grid.arrays import Floats, membership, take
from pp_seams.grid.bids import Bids, boundary_pairs
from pp_seams.grid.model import Grid
from pp_seams.hosts import host_of
from pp_seams.market.arguments import make_rules, prepare
from pp_seams.market.solution import Solution
from pp_seams.market.verify import TOLERANCE
from pp_seams.studies.clearing import solve_on

METHODS = ("isolated", "cts", "to", "gcts", "jed")
_FIGURES = [
    "cost",
    "gap_to_jed",
    "congestion_rent",
    "interchange_mw",
    "counterintuitive_share",
    "overload_mw",
]
_SAME_PRICE = 1e-4


def compare(
    net: Any,
    *,
    profiles: Mapping[tuple[str, str], Any] | None = None,
    proxy_buses: Any = None,
    value_of_lost_load: float | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Clear a network in isolation and by CTS, TO, GCTS and JED. It is not changed.

    The keywords are those of `clear`. A network without bids is given free, unlimited ones.

    Returns:
        A row for each method. `gap_to_jed` is its `cost` less JED's. `interchange_mw` is the sum of
        the exporting areas' net exports, and `counterintuitive_share` the part of it that goes to
        an area with a lower load-weighted LMP. `overload_mw` sums what the real flows exceed
        ratings and interface limits by. `note` marks a cost that rests on overloads, and gives the
        reason where a method has no figures.
    """
    host = host_of(net)
    rules = {method: make_rules(method, value_of_lost_load) for method in METHODS}
    grid = host.grid(True, profiles)
    if len(grid.network.areas) < 2:
        raise InputError(
            "A comparison needs two or more areas, and this network has one. "
            "Label its buses with seams.set_areas(net, areas) or --areas."
        )
    without_bids, has_bids = replace(grid, bids=Bids.none()), bool(len(grid.bids.index))
    grids = {}
    for method, rule in rules.items():
        given = grid if rule.uses_bids else without_bids
        if rule.uses_bids and not has_bids:
            given = replace(grid, bids=_free_bids(grid, only_neighbours=rule.uses_proxies))
        grids[method] = prepare(given, rule, None, proxy_buses if rule.uses_proxies else None)

    table = pd.DataFrame(np.nan, pd.Index(METHODS, name="method"), _FIGURES)
    notes: dict[str, list[str]] = {method: [] for method in METHODS}
    kept, shared = None, []
    for method in reversed(METHODS):
        part = grids[method] if kept is None else take(grids[method], kept)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* snapshots are infeasible", SeamsWarning)
                solution = solve_on(host, part, rules[method], client, None, progress)
            if len(lost := solution.infeasible):
                count = f"{len(lost):,} of {len(part.snapshots):,} snapshots"
                cause = f"In {lost.index[0]}, {lost.iloc[0]}"
                if method != "jed":
                    raise InfeasibleError(f"No dispatch is feasible in {count}. {cause}")
                # No method can really serve these, so all are compared on the rest.
                kept = np.flatnonzero(~part.snapshots.isin(lost.index))
                shared = [f"Leaves out {count}, in which JED is infeasible."]
                notes[method].append(cause)
        except SeamsError as error:
            if method == "jed" and isinstance(error, InputError):
                raise
            notes[method].append(str(error))
            continue
        figures, overloaded = _figures(solution)
        table.loc[method, list(figures)] = list(figures.values())
        # A gap of 1e-11 would turn the whole printed column into powers of ten.
        gap = round(figures["cost"] - table["cost"]["jed"], 6) + 0.0
        table.at[method, "gap_to_jed"] = gap
        if len(overloaded):
            verdict = "Below JED only because it" if gap < -HALF_CENT else "Not attainable: it"
            notes[method].append(f"{verdict} overloads {listing(overloaded, 3)}.")
        if rules[method].uses_bids and not has_bids:
            notes[method].append("With free, unlimited bids, as the network has none.")
    return table.assign(note=[" ".join(shared + notes[method]) for method in METHODS])


def _free_bids(grid: Grid, only_neighbours: bool) -> Bids:
    network = grid.network
    buy, sell = boundary_pairs(network)
    if only_neighbours:
        live = network.tie & grid.energised[network.from_bus]
        one, other = network.from_bus[live], network.to_bus[live]
        buy, sell = np.r_[one, other], np.r_[other, one]
    return Bids.free(pd.RangeIndex(len(buy)), buy, sell)


def _figures(solution: Solution) -> tuple[dict[str, float], pd.Index]:
    """One row's figures, and the flows that it overloads, the worst first."""
    grid = solution.grid
    cost = rent = traded = backwards = 0.0
    overload = np.zeros(len(grid.monitored))
    for part in solution.parts():
        weights, exports = part.grid.weights, part.export_mw
        exports = np.where(np.abs(exports) > TOLERANCE, exports, 0.0)
        cost += sum(float(weights @ hourly) for hourly in part.costs.values())
        rent += weights @ part.rent.sum(axis=1)
        traded += weights @ exports.clip(min=0).sum(axis=1)
        backwards += float(weights @ _counterintuitive_mw(part, exports))
        overload += weights @ part.overload_mw
    # An interface's ties are counted one by one already.
    overload[grid.monitored.get_level_values(0) == "interface"] = 0
    hours, worst = grid.weights.sum(), np.argsort(-overload, kind="stable")
    figures = {
        "cost": cost,
        "congestion_rent": rent,
        "interchange_mw": traded / hours,
        "counterintuitive_share": backwards / traded if traded else 0.0,
        "overload_mw": overload.sum() / hours,
    }
    return figures, grid.monitored[worst[: np.count_nonzero(overload)]]


def _counterintuitive_mw(solution: Solution, exports: Floats) -> Floats:
    """By snapshot. Each exporter supplies the importers that it is connected to, pro rata."""
    grid, network = solution.grid, solution.grid.network
    load, by_area = solution.load_mw.clip(min=0), network.by_area.T
    loaded = (load @ by_area > 0)[:, network.area]
    weight = np.where(loaded, load, grid.priced)
    price = (solution.lmp * weight) @ by_area / (weight @ by_area).clip(min=1e-12)

    group, sent, taken = grid.area_group, exports.clip(min=0), (-exports).clip(min=0)
    total = (taken @ membership(group, group.max() + 1).T)[:, group]
    share = np.divide(taken, total, out=np.zeros(taken.shape), where=total > 0)
    dearer = (price[:, :, None] > price[:, None, :] + _SAME_PRICE) & (group[:, None] == group)
    return np.einsum("ta,tb,tab->t", sent, share, dearer)
