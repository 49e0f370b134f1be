"""Run a study's designs again at other prices of countertrade, of redispatch and of the bids."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.clearing.run import Run
from pp_seams.analysis.redispatch.deliver import Delivery, during, need_every_snapshot
from pp_seams.analysis.redispatch.result import Designs, Redispatch, figures_by_snapshot, terms_of
from pp_seams.analysis.study.result import Detail
from pp_seams.analysis.study.table import error_of, same_money
from pp_seams.core.summaries import HALF_CENT, progress_bar
from pp_seams.designs.joint import without_market
from pp_seams.errors import SeamsError, SeamsWarning
from pp_seams.grid.arrays import Floats, Ints
from pp_seams.grid.pairs import without_pairs
from pp_seams.hosts import host_of
from pp_seams.model.premiums import DEFAULT
from pp_seams.results.clearing import Clearing, clearing_of, net_of, solution_of
from pp_seams.solution.solution import GAP

LEVELS = {
    "countertrade_price": (1.0, 10.0, 100.0, 1000.0),
    "premium": (0.0, 1.0, 5.0, 20.0),
    "bid_price": (0.0, 0.5, 2.0, 5.0),
}
"""Per MWh, where LMPs are below 300. For each power of ten more, these are ten times as high."""

SAMPLE_CELLS, SAMPLE_SHARE, LEAST_SAMPLE = 15_000, 1 / 25, 8
"""A sample has this many snapshots times buses, or this share of the snapshots if that is more."""
COUPLED_CELLS = 20_000
"""Coupled snapshots are run again unasked only up to this many snapshots times assets.
With integer commitment, it is a twentieth of that."""

_QUIET = Run(progress=False)
_HOW = "To see it, give seams.report the argument sensitivity=True, or the flag --sensitivity."


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """A study's designs, run again with one price changed at a time.

    Attributes:
        runs: By `(price, level, design)`, where `price` is `"countertrade_price"`, `"premium"` or
            `"bid_price"`: `seam_cost` and `premium_paid` (money), and `redispatch_mw` and
            `countertrade_mw`. They are NaN where a run has no answer.
        own: By price: the study's own level. It is NaN for bids whose prices differ.
        sampled: The most snapshots that a design was run on, or 0 if it was run on all.
        reason: Why there are no runs.
        error: The largest error of any run's seam cost.
    """

    runs: pd.DataFrame = field(default_factory=pd.DataFrame)
    own: dict[str, float] = field(default_factory=dict)
    sampled: int = 0
    reason: str = ""
    error: float = 0.0


def sensitivity_of(study: Detail, wanted: bool | None) -> Sensitivity:
    """Run the designs again, on a sample if the series is long.

    If `wanted` is None, a large study with coupled snapshots is not run.
    """
    designs, reference = study.designs, study.reference
    if reference is None or not designs:
        return Sensitivity(reason="There is no delivered design to run at other prices.")
    grid, is_coupled = solution_of(reference).grid, bool(solution_of(reference).coupling)
    count = len(grid.snapshots)
    effort = count * len(grid.assets) * (20 if GAP in solution_of(reference).own else 1)
    if wanted is None and is_coupled and effort > COUPLED_CELLS:
        return Sensitivity(
            reason="The snapshots are solved together, so no sample of them can stand for the "
            f"rest, and other prices would take several times as long as the study. {_HOW}"
        )
    if wanted is False:
        return Sensitivity(reason=f"The designs were not run at other prices. {_HOW}")
    most = max(SAMPLE_CELLS // len(grid.network.buses), int(SAMPLE_SHARE * count), LEAST_SAMPLE)
    most = count if is_coupled else min(most, count)
    own, error = _own_levels(designs), 0.0
    rows: dict[tuple[str, float, str], dict[str, float]] = {}
    scale = price_scale(reference)
    is_slow = is_coupled or most * len(grid.network.buses) > 1_000
    with warnings.catch_warnings(), progress_bar("Other prices", len(designs), is_slow) as advance:
        warnings.simplefilter("ignore", SeamsWarning)
        if is_changed(study, reference):
            return Sensitivity(
                reason="The network has changed since the study, so it was not run at other prices."
            )
        for name, result in designs.items():
            runs = _Runs(result, study, most)
            for price, level in own.items():
                levels = np.unique([*(scale * np.array(LEVELS[price])), level])
                rows |= {(price, at, name): row for at, row in runs.sweep(price, levels, level)}
            error = max(error, runs.error)
            advance(1)
    index = pd.MultiIndex.from_tuples(rows, names=["price", "level", "design"])
    table = pd.DataFrame(list(rows.values()), index)
    return Sensitivity(table, own, most * (most < count), error=error)


def _own_levels(designs: Designs) -> dict[str, float]:
    terms = terms_of(next(iter(designs.values())))
    own = {"countertrade_price": terms.countertrade_price, "premium": terms.premium}
    if terms.premiums:
        own["premium"] = np.nan
    prices = [solution_of(one.market).grid.bids.price for one in designs.values() if _has_bids(one)]
    if prices:
        low, high = min(map(np.min, prices)), max(map(np.max, prices))
        own["bid_price"] = float(low) if low == high else np.nan
    return own


def _has_bids(result: Redispatch) -> bool:
    market = solution_of(result.market)
    return market.rules.design.reads_bids and bool(len(market.grid.bids.index))


def price_scale(reference: Clearing) -> float:
    """1 where LMPs are below 300, and ten times that for each power of ten more."""
    return float(10 ** np.floor(np.log10(max(1.0, reference.bus.lmp.abs().median() / 30))))


def is_changed(study: Detail, reference: Clearing) -> bool:
    """Whether the run needs the network's own model, and that no longer gives the reference."""
    solution = solution_of(reference)
    if not solution.coupling or solution.grid.dynamics:
        return False
    try:
        host, grid = host_of(study.origin.real_net), without_market(solution.grid)
        again = clearing_of(_QUIET.solve(host, grid, solution.rules))
    except (SeamsError, LookupError, ValueError):  # It can have other elements by now.
        return True
    return abs(again.cost - reference.cost) >= same_money(study.table)


def delivery_of(result: Redispatch, study: Detail, reference: Clearing, run: Run) -> Delivery:
    """The operators who delivered a study's result, on the snapshots of `reference`."""
    joint, terms, net = solution_of(result.reference), terms_of(result), study.origin.real_net
    operators = Delivery(
        host_of(net) if joint.coupling and not joint.grid.dynamics else None,
        without_market(solution_of(reference).grid),
        joint.rules,
        replace(
            run,
            actual=... if terms.has_actual else None,
            premium=terms.given_premium,
            countertrade_price=terms.countertrade_price,
            commitment="held" if terms.is_held else "free",
        ),
        net,
    )
    operators.use_as_reference(reference)
    return operators


class _Runs:
    """One design on its sample of the snapshots. Each figure is scaled to match the study's own."""

    def __init__(self, result: Redispatch, study: Detail, most: int) -> None:
        joint, figures = solution_of(result.reference), figures_by_snapshot(result)
        at, self.hours = sample(figures, joint.grid.weights, most)
        snapshots = result.market.snapshots[at]
        self.result, self.market = result, during(result.market, snapshots)
        self.reference = during(result.reference, snapshots)
        self.operators = delivery_of(result, study, self.reference, _QUIET)
        self.error = error_of(result)
        self.host = self.operators.host and host_of(net_of(result.market))
        self.totals = joint.grid.weights @ figures
        estimate = self.hours @ figures.iloc[at]
        self.scale = (self.totals / estimate).where(estimate.abs() >= HALF_CENT, 1.0)

    def sweep(
        self, price: str, levels: Floats, own: float
    ) -> Iterator[tuple[float, dict[str, float]]]:
        """The figures at rising prices. Once nobody pays a price, raising it changes nothing."""
        paid_for = {"countertrade_price": "countertrade_mw", "premium": "moved_mw"}.get(price)
        hours, totals = solution_of(self.result.reference).grid.weights.sum(), self.totals * np.nan
        for level in levels.tolist():
            if level == own or np.isnan(level) or not (paid_for or _has_bids(self.result)):
                totals = self.totals
            elif paid_for is None:
                totals = self._estimate(partial(self._with_bids_at, level))
            elif totals[paid_for] != 0:
                totals = self._estimate(partial(self._deliver, self.market, **{price: level}))
            premium = level if price == "premium" else terms_of(self.result).premium
            money = {"seam_cost": totals.seam_cost, "premium_paid": premium * totals.moved_mw}
            if terms_of(self.result).premiums and (price != "premium" or np.isnan(level)):
                money["premium_paid"] = totals.premium_cost
            yield level, money | dict(totals[["redispatch_mw", "countertrade_mw"]] / hours)

    def _estimate(self, run: Callable[[], Redispatch]) -> pd.Series:
        try:
            result = run()
        except SeamsError:
            return self.totals * np.nan
        self.error = max(self.error, result.seam_cost_error)
        return self.scale * (self.hours @ figures_by_snapshot(result))

    def _deliver(self, market: Clearing, **prices: Any) -> Redispatch:
        if "premium" in prices and (own := terms_of(self.result).premiums):
            # All that may move get this premium, and those that are kept out stay out.
            level = prices["premium"]
            kept = {key: tuple(np.where(np.isinf(pair), np.inf, level)) for key, *pair in own}
            prices["premium"] = {DEFAULT: level} | kept
        operators = replace(self.operators, run=replace(self.operators.run, **prices))
        operators.use_as_reference(self.reference)
        return operators.deliver(market, every_snapshot=True)

    def _with_bids_at(self, price: float) -> Redispatch:
        first = solution_of(self.market)
        grid = without_pairs(first.grid)
        bids = replace(grid.bids, price=np.full((1, len(grid.bids.index)), price))
        cleared = _QUIET.solve(self.host, replace(grid, bids=bids), first.rules)
        need_every_snapshot(cleared)
        return self._deliver(clearing_of(cleared))


def sample(figures: pd.DataFrame, hours: Floats, most: int) -> tuple[Ints, Floats]:
    """At most so many snapshots, and the hours that each stands for.

    A few hours often hold most of a seam cost. So the chance of a snapshot goes, in equal parts, by
    its hours, its seam cost and its redispatch. They are drawn at even steps in order of seam cost.
    """
    if len(hours) <= most:
        return np.arange(len(hours)), hours
    sizes = hours * np.array([np.ones(len(hours)), figures.seam_cost.abs(), figures.redispatch_mw])
    sizes = sizes[(sizes.sum(axis=1) >= HALF_CENT) | (np.arange(3) == 0)]
    chance = (sizes / sizes.sum(axis=1, keepdims=True)).mean(axis=0)
    order = np.argsort(figures.seam_cost.round(2).to_numpy(), kind="stable")
    drawn = order[np.searchsorted(chance[order].cumsum(), (np.arange(most) + 0.5) / most)]
    at, times = np.unique(drawn, return_counts=True)
    return at, times * hours[at] / (most * chance[at])
