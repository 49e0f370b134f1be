"""Each side's price at the proxy buses against the interchange: the curves behind CTS and TO."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.operator.factors import area_number
from pp_seams.core.summaries import with_cautions
from pp_seams.designs import make_rules
from pp_seams.designs.borders import SCHEDULED, Interfaces
from pp_seams.engine.chunks import solve_all
from pp_seams.engine.problem import Problem
from pp_seams.engine.series import clear_grid
from pp_seams.errors import InfeasibleError, InputError, listing, megawatts, warn
from pp_seams.grid.arrays import Floats, Ints, take
from pp_seams.grid.grid import Grid, free_of_cost
from pp_seams.grid.labels import locate
from pp_seams.hosts import host_of
from pp_seams.model.rules import Rules
from pp_seams.results.cautions import no_costs

_POINTS = 51
_STEP_MW = 0.01
"""A step of a curve is found to within this."""
_SMOOTH = 0.02
"""Neighbouring prices are close enough if they differ by this part of a curve's usual range."""
_MOST_POINTS = 2_000


def interchange_curves(
    net: Any,
    from_area: Any,
    to_area: Any,
    *,
    proxy_buses: Any = None,
    profiles: Mapping[tuple[str, str], Any] | None = None,
    snapshot: Any = None,
) -> pd.DataFrame:
    """Find two areas' prices at their proxy buses, for each interchange between them.

    These are the supply and the demand curve of CTS, each from the area's own model. TO schedules
    where they cross, and CTS where their gap has fallen to the price of the interface bids. If
    they do not cross, the schedule is at the end. Any other interface is held at CTS's schedule, or
    at TO's if the network has no bids. The network is not changed.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        from_area: The area whose export counts as positive.
        to_area: A neighbour with which it shares a tie.
        proxy_buses: As for `clear`.
        profiles: As for `clear`.
        snapshot: The label of the snapshot to draw, if there are several.

    Returns:
        A row for each `interchange_mw`, rising over all that the areas and the ties' ratings allow,
        up to the grid's whole load. Rows lie within 0.01 MW of each other at a large step in price.
        `from_price` and `to_price` are the two areas' prices, per MWh. `bid_price` is that of the
        last bid needed to carry the interchange, and NaN if there are too few. `scheduled_by` is
        "CTS", "TO" or "CTS and TO" at a schedule. One that needs other MW on another interface is
        not marked. `from_area` and `to_area` repeat the areas.

    Raises:
        InputError: The areas share no tie or can exchange only one amount, or the snapshot is not
            named or is coupled to others.
        InfeasibleError: No interchange is feasible.

    Example:
        >>> import pp_seams as seams
        >>> curves = seams.interchange_curves(seams.cases.ieee14_9("S5"), 1, 2, proxy_buses=[7, 18])
        >>> curves.index[curves.scheduled_by.str.contains("CTS")].round(2).tolist()
        [123.37]
    """
    host, rules = host_of(net), make_rules("to")
    given = _one_snapshot(host.grid(True, profiles), snapshot)
    if host.coupled() is not None:
        raise InputError(
            "The network's snapshots or units are coupled, as by storage or ramps, so one snapshot "
            "has no curves of its own.",
            "Take the coupling out, for example by fixing the storage's output.",
        )
    grid = rules.prepare(given, None, proxy_buses)
    areas = [area_number(grid.network, area) for area in (from_area, to_area)]
    at, sign = _interface(grid, *areas)

    schedules = {"TO": clear_grid(grid, rules).value(SCHEDULED)[0]}
    if len(given.bids.index):
        schedules = _cts_schedule(given, proxy_buses) | schedules
    held = next(iter(schedules.values()))
    marks = {
        title: sign * mw[at]
        for title, mw in schedules.items()
        if np.allclose(np.delete(mw, at), np.delete(held, at), rtol=0, atol=1e-4)
    }

    def prices(mw: Floats) -> Floats:
        solution = clear_grid(_held(grid, held, at, sign * mw, sign * mw), rules, progress=False)
        sides = solution.value("proxy_prices")[::sign, :, at].T
        by_point = pd.DataFrame(sides, solution.grid.snapshots).reindex(range(len(mw)))
        return np.c_[by_point, _bid_curve(given, Interfaces.of(grid), at, sign, mw)]

    low, high = np.sort(sign * _reach(grid, rules, held, at))
    if high - low < _STEP_MW:
        raise InputError(
            f"Area {from_area} and area {to_area} can only exchange {megawatts(low)}, with their "
            "other interfaces held, so there are no curves.",
            "Choose two areas that each have a unit which can move.",
        )
    mw, values = _sampled(prices, low, high, list(marks.values()))
    index = pd.Index(mw + 0.0, name="interchange_mw")
    curves = pd.DataFrame(values + 0.0, index, ["from_price", "to_price", "bid_price"])
    named = pd.Series(list(marks), [np.abs(mw - x).argmin() for x in marks.values()])
    marked = named.groupby(level=0).agg(" and ".join).reindex(range(len(mw)), fill_value="")
    labels = grid.network.areas[areas]
    curves = curves.assign(scheduled_by=marked.to_numpy(), from_area=labels[0], to_area=labels[1])
    return with_cautions(curves, no_costs(given))


def _one_snapshot(grid: Grid, snapshot: Any) -> Grid:
    if snapshot is None and len(grid.snapshots) == 1:
        return grid
    at: Ints = np.flatnonzero(grid.snapshots.map(str) == str(snapshot))
    if not len(at) and snapshot is not None and pd.api.types.is_scalar(snapshot):
        at = locate(grid.snapshots, [snapshot])
    if len(at) != 1 or at[0] < 0:
        raise InputError(
            f"The curves are those of one snapshot, and snapshot is {snapshot!r}.",
            f"Choose from {listing(grid.snapshots, 3)}.",
        )
    return replace(take(grid, at), weights=np.ones(1))


def _interface(grid: Grid, one: int, other: int) -> tuple[int, int]:
    """The position of two areas' interface, and 1 if it runs from `one` to `other`, or else −1."""
    interfaces, network = Interfaces.of(grid), grid.network
    start, end = network.area[interfaces.from_bus], network.area[interfaces.to_bus]
    signs = 1 * ((start == one) & (end == other)) - ((start == other) & (end == one))
    pair = f"Area {network.areas[one]} and area {network.areas[other]}"
    if not signs.any():
        pairs = listing(f"{a} and {b}" for a, b in interfaces.index) or "none"
        raise InputError(f"{pair} share no tie.", f"The neighbours are: {pairs}.")
    if np.count_nonzero(signs) > 1:
        raise InputError(
            f"{pair} meet in several AC islands, each with its own interchange.",
            "Give their parts in each island labels of their own.",
        )
    return int(np.abs(signs).argmax()), int(signs.sum())


def _cts_schedule(grid: Grid, proxy_buses: Any) -> dict[str, Floats]:
    rules = make_rules("cts")
    try:
        cleared = clear_grid(rules.prepare(grid, None, proxy_buses), rules)
    except InfeasibleError as error:
        warn(f"The curves show no schedule of CTS. {error}")
        return {}
    return {"CTS": cleared.value(SCHEDULED)[0]}


def _held(grid: Grid, schedules: Floats, at: int, least: Floats, most: Floats) -> Grid:
    """A snapshot for each range of one interface's schedule, with the other schedules fixed."""
    rows, count = grid.monitored_of("interface")[0] - len(grid.network.branches), len(least)
    lower, upper = (mw.repeat(count, axis=0) for mw in (grid.limits.min_mw, grid.limits.max_mw))
    lower[:, rows] = upper[:, rows] = schedules
    lower[:, rows[at]], upper[:, rows[at]] = least, most
    limits = replace(grid.limits, min_mw=lower, max_mw=upper)
    return replace(grid, snapshots=pd.RangeIndex(count), weights=np.ones(count), limits=limits)


def _reach(grid: Grid, rules: Rules, schedules: Floats, at: int) -> Floats:
    """Find the least and the most feasible schedule, by solving with costs on the bids alone."""
    load = grid.load_mw.clip(min=0).sum()
    rating = grid.monitored_range[1][0, grid.monitored_of("interface")[0][at]]
    most = np.full(2, min(rating, max(load, 2 * abs(schedules[at]), 1.0)))
    carried = Interfaces.of(grid).crossed(grid.bids.buy_bus, grid.bids.sell_bus)[[at]].toarray()
    bare = _held(grid, schedules, at, -most, most)
    bare = replace(bare, bids=replace(bare.bids, price=np.r_[carried, -carried]))
    bare = replace(bare, units=free_of_cost(grid.units), links=free_of_cost(grid.links))
    unpriced = np.where(np.isinf(grid.reserves.shortfall_price), np.inf, 0.0)
    bare = replace(bare, reserves=replace(grid.reserves, shortfall_price=unpriced))
    problem = Problem.of(bare, rules)
    answer = solve_all(problem, lambda: "No interchange is feasible.")
    return problem.read(answer).value(SCHEDULED)[:, at]


def _sampled(
    prices: Callable[[Floats], Floats], low: float, high: float, wanted: list[float]
) -> tuple[Floats, Floats]:
    """Even points, and more wherever a price leaps or bends.

    At the very end of the range any higher price is valid too, so each point that would lie there
    takes its prices from just inside.
    """
    inset = _STEP_MW / 10
    mw, values = np.zeros(0), np.zeros((0, 3))
    more = np.unique(np.r_[np.linspace(low, high, _POINTS), wanted].round(6))
    smooth = None
    while len(more) and len(mw) < _MOST_POINTS:
        order = np.argsort(mw := np.r_[mw, more])
        found = prices(more.clip(low + inset, high - inset))
        mw, values = mw[order], np.r_[values, found][order]
        if smooth is None:  # the ends can be very steep, and would hide every other step
            usual = pd.DataFrame(values).quantile([0.1, 0.9]).diff().iloc[1].fillna(0)
            smooth = _SMOOTH * usual.to_numpy() + 1e-6
        # A steep but straight stretch needs no more points.
        rise, width = np.diff(values, axis=0), np.diff(mw)[:, None]
        bend = np.pad(np.abs(np.diff(rise / width, axis=0)), ((1, 1), (0, 0)))
        off_line = np.minimum(np.fmax(bend[1:], bend[:-1]) * width, np.abs(rise))
        leaps = (off_line > smooth) | np.diff(np.isnan(values), axis=0)
        split = leaps.any(axis=1) & (np.diff(mw) > _STEP_MW)
        more = (mw[1:] + mw[:-1])[split] / 2
    return mw, values


def _bid_curve(grid: Grid, interfaces: Interfaces, at: int, sign: int, mw: Floats) -> Floats:
    """The marginal cost of carrying a net interchange. Less of a bid back saves its price."""
    bids = grid.bids
    (way,) = sign * interfaces.crossed(bids.buy_bus, bids.sell_bus)[[at]].toarray()
    price, size, way = bids.price[0, way != 0], bids.max_mw[0, way != 0], way[way != 0]
    size = np.where(np.isfinite(size), size, size[np.isfinite(size)].sum() + 1e9)
    order = np.argsort(way * price)
    edges = np.r_[0, size[order].cumsum()] - size[way < 0].sum()
    return np.r_[np.nan, (way * price)[order], np.nan][np.searchsorted(edges, mw)]
