"""Where a study's figures follow from an assumption or the tiebreak, and not from the grid."""

from collections.abc import Iterator, Mapping

import pandas as pd

from pp_seams.analysis.redispatch.result import Designs, terms_of
from pp_seams.analysis.study.conclusions import alike, power, subject
from pp_seams.analysis.study.table import FOR_OPTIMA, FOR_WINDOWS, gaps_of, too_close
from pp_seams.core.money import money
from pp_seams.core.summaries import HALF_CENT, VISIBLE_MW, Caution
from pp_seams.errors import NotConvergedError, counted, joined
from pp_seams.model.options import ROLLING, USE_RELAXED, weighting
from pp_seams.results.assumptions import bid_terms
from pp_seams.results.clearing import Clearing, solution_of
from pp_seams.results.design import design_of
from pp_seams.results.ranges import sampled_ranges, wide_rows

_JOINT = "joint dispatch"
_YEAR = 52 * 7 * 24
FREE_BIDS = "free bids"
FORECAST = Caution(
    "forecast",
    "The markets cleared on a forecast, and the reference knows the actual loads and availability. "
    "So each seam cost holds the forecast's error. So does who gains, which sets payments for the "
    "forecast load against payments for the actual one.",
)
NO_BASELINE = Caution(
    "no_baseline",
    "The baseline has no answer, and its note says why. So there are no savings, and who gains is "
    "measured from joint dispatch.",
)


def assumptions(market: Clearing) -> list[str]:
    """What a design's figures follow from, in a few words each. `basis` has all its settings."""
    grid, design = solution_of(market).grid, design_of(solution_of(market))
    terms = [counted(len(market.zone), "zone")] * bool(grid.zonal.layout)
    if design.reads_bids and len(grid.bids.index):
        terms.append(bid_terms(grid) if grid.bids.price.any() else FREE_BIDS)
    settings = design.settings(grid)
    # Of flow-based coupling's many settings, the minimum margin matters most.
    settings = settings[-2:-1] if len(settings) > 2 else settings
    terms += ["the chosen proxy buses"] * bool(grid.proxies) + settings

    is_closed = len(market.area) > 1 and (market.area.export_mw.abs() < VISIBLE_MW).all()
    return terms or ["no trade" if is_closed else "one market for all areas"]


def of(designs: Designs, reference: Clearing) -> Iterator[str]:
    """A sentence for each thing that could change the answer."""
    if not designs:
        return
    coupling = solution_of(reference).coupling
    yield from _without_ties(designs)
    yield from _countertrade(designs)
    yield from _scope(reference)
    yield from weighting(coupling)
    if not coupling:
        markets = {name: one.market for name, one in designs.items()}
        yield from _tiebreaks({_JOINT: reference} | markets)
        return
    if ROLLING in coupling and any(one.seam_cost <= -HALF_CENT for one in designs.values()):
        yield (
            f"In rolling windows, {_JOINT} is not the least cost: a seam cost can be negative. "
            "That is the luck of what each window leaves the next, and counts as error."
        )
    windows = f", and {100 * FOR_WINDOWS:g}% of {_JOINT}'s cost for the luck of rolling windows"
    yield (
        "The snapshots are solved together, and the solver chose among equally cheap dispatches. "
        f"So the error allows {FOR_OPTIMA:.0%} of the seam cost of a market that does not "
        f"see the whole grid{windows * (ROLLING in coupling)}. An area's gain can be off by "
        f"{FOR_OPTIMA:.0%} of the largest in its design. These are rules of thumb, not bounds."
    )


def _scope(reference: Clearing) -> Iterator[str]:
    """The period, and what the model leaves out."""
    solution = solution_of(reference)
    grid, count = solution.grid, len(reference.snapshots)
    if count < _YEAR:
        yield f"The study has {counted(count, 'snapshot')}. A whole year can give another answer."
    lacks = (
        ["outages"] * (not grid.outages) + ["reserves"] * (not grid.reserves) + ["branch losses"]
    )
    is_committed = "unit commitment" in solution.coupling
    how = solution.rules.options.commitment if is_committed else "no unit commitment"
    yield f"The model has {how}, and leaves out {joined(lacks)}."


def wide_gap(table: pd.DataFrame) -> Iterator[Caution]:
    """A caution if the solver's gap can account for a seam cost, or for the order of two."""
    cost, gap = table.seam_cost, gaps_of(table)
    if len(close := table.index[too_close(cost, gap).any() | ((cost.abs() <= gap) & (gap > 0))]):
        yield Caution(
            "gap",
            f"Within the solver's gap of up to {money(gap[close].max())}, "
            f"{joined(close)} cannot be told from {_JOINT}{' or each other' * (len(close) > 1)}. "
            f"Who gains is no surer. {USE_RELAXED}",
        )


def priced_relief(designs: Designs, reference: Clearing, same: float) -> Iterator[Caution]:
    """The part of each seam cost that is due to an assumed price of relief."""
    for what, part in (
        ("Shed load", "shedding_cost"),
        ("Bought rating", "overload_cost"),
        ("A shortfall of reserves", "reserve_cost"),
    ):
        joint = getattr(reference, part)
        more = pd.Series({name: getattr(one.final, part) - joint for name, one in designs.items()})
        clauses = [
            f"{'adds' if cost > 0 else 'takes'} {money(abs(cost))} {'to' if cost > 0 else 'from'} "
            f"the seam cost of {joined(group)}"
            for group in alike(more, same)
            if abs(cost := more[group[0]]) >= same
        ]
        if clauses:
            yield Caution(
                "assumed_seam_cost", f"{what}, at its assumed price, {'; '.join(clauses)}."
            )


def _without_ties(designs: Designs) -> Iterator[str]:
    idle = []
    for name, one in designs.items():
        market = solution_of(one.market)
        trades_on_ties = market.rules.design.reads_bids or market.rules.design.has_proxies
        idle += [name] * (trades_on_ties and not market.grid.network.tie.any())
    if idle:
        yield (
            f"No AC tie joins the areas, so {subject(idle, 'has', 'have')} nothing to schedule, "
            "and any DC links are dispatched jointly. That is an assumption, and no finding."
        )


def _countertrade(designs: Designs) -> Iterator[str]:
    mw = pd.Series({name: one.countertrade_mw for name, one in designs.items()})
    if len(mw := mw[mw >= VISIBLE_MW]):
        first = designs[mw.index[0]]
        span = " to ".join(dict.fromkeys(map(power, (mw.min(), mw.max()))))
        mean = " on average" * (len(first.market.snapshots) > 1)
        joint = solution_of(first.reference)
        is_relieved = joint.rules.value_of_lost_load or joint.grid.overload_price
        relief = " without more shed load or bought rating" * bool(is_relieved)
        yield (
            f"{subject(mw.index, 'is', 'are')} not delivered as scheduled: the operators "
            f"countertrade {span}{mean}. They do so where the grid cannot carry the schedule"
            f"{relief}, or where that saves more than the assumed "
            f"{terms_of(first).countertrade_price:,g} per MWh. The seam cost does not count that "
            "price, so a poor schedule can have a low one."
        )


def _tiebreaks(markets: Mapping[str, Clearing]) -> Iterator[str]:
    """Name the markets in which the tiebreak chose exports or prices, judged on a sample."""
    exports, prices, unknown = [], [], []
    for name, market in markets.items():
        try:
            wide = wide_rows(sampled_ranges(solution_of(market)))
        except NotConvergedError:
            unknown.append(name)
            continue
        exports += [name] * bool(len(wide["area"]))
        prices += [name] * bool(len(wide["bus"]))
    if exports:
        yield (
            f"Under {joined(exports)}, the tiebreak chose among net exports that cost the market "
            "the same. Another choice could move the flows, the redispatch and a seam cost."
        )
    if prices:
        yield (
            f"Under {joined(prices)}, the tiebreak chose among prices that are equally valid. "
            "Another choice could change who gains, but no design's seam cost."
        )
    if unknown:
        yield f"Under {joined(unknown)}, other optima could not be explored, and there may be some."
