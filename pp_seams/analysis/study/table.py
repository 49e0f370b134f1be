"""The table of `compare`, and how its designs stand to each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.redispatch.result import (
    ON_FORECAST,
    Redispatch,
    is_joint_on_forecast,
    subject_of,
    traded_downhill,
)
from pp_seams.core.summaries import HALF_CENT, VISIBLE_MW, has_columns
from pp_seams.designs import NAMED
from pp_seams.engine.verify import TOLERANCE
from pp_seams.errors import listing
from pp_seams.grid.arrays import without_noise
from pp_seams.model.options import ROLLING
from pp_seams.results.cautions import is_undecided
from pp_seams.results.clearing import Clearing, solution_of
from pp_seams.solution.flows import export_mw, overload_mw
from pp_seams.solution.price_parts import area_price
from pp_seams.solution.solution import Solution

_OF_MARKET = [
    "cost",
    "gap_to_jed",
    "congestion_rent",
    "interchange_mw",
    "counterintuitive_share",
    "overload_mw",
]
_COST_PARTS = ["generation_cost", "bid_cost"]
HEADLINE = ["delivered_cost", "seam_cost", "redispatch_mw", "countertrade_mw"]
_OF_DELIVERY = [*HEADLINE, "schedule_error_mw", "uneconomic_share"]
SAVING = ["saving", "saving_error", "saving_share"]
ALLOWANCE = "seam_cost_allowance"
PHYSICAL = ["co2_t", "curtailment_mwh", "shed_mwh"]
_ON_FORECAST = (
    "This is joint dispatch on the forecast, and so not the optimum. The reference is joint "
    "dispatch on the actual values."
)
_ROUNDING = 1e-8
"""The part of a cost that can be the solver's rounding."""
FOR_OPTIMA, FOR_WINDOWS = 0.05, 1e-5
"""The two parts of `allowance`. On two weeks of RTS-GMLC, another optimum moved a zonal market's
seam cost by up to 3.5%, and the areas' gains by up to 2.4% of the largest. The windows moved the
cost of joint dispatch by 0.0007%."""


@dataclass(frozen=True)
class Attempt:
    """One design in a study: its market and its delivery, as far as it got, and its notes."""

    market: Clearing | None = None
    delivered: Redispatch | None = None
    notes: tuple[str, ...] = ()


def is_comparison(table: Any) -> bool:
    """Whether this is a table from `compare`, also of a release that had no second stage."""
    return has_columns(table, ["cost", "gap_to_jed", "overload_mw", "note"])


def is_delivered(table: pd.DataFrame) -> bool:
    """Whether a comparison has the figures of the second stage."""
    return has_columns(table, HEADLINE)


def design_names(table: pd.DataFrame) -> pd.Series:
    """By label: the design as a sentence spells it, unless two would then read the same."""
    labels, titles = table.index, {label: one.title for label, one in NAMED.items()}
    titles |= table.attrs.get("names", {})
    names = pd.Index([titles.get(label, str(label)) for label in labels])
    return pd.Series(names.where(~names.duplicated(keep=False), labels.astype(str)), labels)


def same_money(table: pd.DataFrame) -> float:
    """The difference below which two of a comparison's amounts count as equal."""
    return float(np.fmax(HALF_CENT, _ROUNDING * table.delivered_cost.abs().min()))


def allowance(result: Redispatch) -> float:
    """A rule of thumb for what no run measures in the seam cost of coupled snapshots.

    They have no tiebreak, so a market that does not see the real flows could as well have chosen a
    dispatch that costs more, or less, to deliver. Rolling windows add the luck of what each leaves,
    and a negative seam cost is all luck.
    """
    market = solution_of(result.market)
    if result.market is result.reference or not market.coupling:
        return 0.0
    optima = FOR_OPTIMA * abs(result.seam_cost) * (not market.formulation.flows.real)
    luck = max(FOR_WINDOWS * abs(result.reference.cost), -result.seam_cost)
    return optima + luck * (ROLLING in market.coupling)


def error_of(result: Redispatch) -> float:
    """How far a seam cost can be off: by the gap of an integer commitment, and its `allowance`."""
    return result.seam_cost_error + allowance(result)


def _visible(table: pd.DataFrame, *columns: str) -> pd.Series:
    """By design: the sum of those columns that the table has, or 0 if it is under a cent."""
    total = table.reindex(columns=list(columns)).sum(axis=1)
    return total.where(total >= HALF_CENT, 0.0)


def gaps_of(table: pd.DataFrame) -> pd.Series:
    """By design: how far the gap of an integer commitment can put its seam cost off."""
    return _visible(table, "seam_cost_error")


def errors_of(table: pd.DataFrame) -> pd.Series:
    """By design: that gap and its allowance."""
    return _visible(table, "seam_cost_error", ALLOWANCE)


def least_error(table: pd.DataFrame) -> float:
    """The least error of any design that has one. No amount of the study is surer than that."""
    return min(filter(None, errors_of(table)), default=0.0)


def premiums_of(table: pd.DataFrame) -> pd.Series:
    """By design: the premiums that its redispatch pays."""
    return _visible(table, "premium_cost")


def too_close(cost: pd.Series, error: pd.Series) -> pd.DataFrame:
    """Designs × designs: whether two costs differ by no more than the larger of their errors."""
    apart = np.abs(np.subtract.outer(*[cost.to_numpy()] * 2))
    gap = np.maximum.outer(*[error.to_numpy()] * 2) * (1 - np.eye(len(cost)))
    return pd.DataFrame((apart <= gap) & (gap > 0), cost.index, cost.index)


def table_of(attempts: Mapping[str, Attempt], joint_cost: float) -> pd.DataFrame:
    """A row for each design. `joint_cost` is that of the joint dispatch which the markets saw."""
    rows = []
    for attempt in attempts.values():
        row: dict[str, Any] = {}
        notes = list(attempt.notes)
        if (market := attempt.market) is not None:
            row, overloaded = _market_figures(solution_of(market))
            row |= {
                name: getattr(market, name)
                for name in ("cost", "congestion_rent", "hurdle_cost", *_COST_PARTS)
            }
            # A gap of 1e-11 would turn the whole printed column into powers of ten.
            gap = row["gap_to_jed"] = round(market.cost - joint_cost, 6) + 0.0
            if len(overloaded):
                verdict = "Below JED only because it" if gap < -HALF_CENT else "Not attainable: it"
                notes.append(f"{verdict} overloads {listing(overloaded, 3)}.")
        if (delivered := attempt.delivered) is not None:
            row |= {name: getattr(delivered, name) for name in (*_OF_DELIVERY, "seam_cost_error")}
            row["premium_cost"] = delivered.premium_cost
            row[ALLOWANCE] = allowance(delivered)
            final, real = delivered.final, solution_of(delivered.final)
            shed_mwh = real.grid.weights @ real.shed_mw @ real.grid.network.electric
            row |= zip(PHYSICAL, (final.co2_t, final.curtailment_mwh, shed_mwh), strict=True)
            if is_joint_on_forecast(delivered):
                notes.append(_ON_FORECAST)
            if delivered.market is not delivered.reference and is_undecided(subject_of(delivered)):
                notes.append("Its seam cost is not unique, since the tiebreak could not choose.")
        rows.append(row | {"note": " ".join(notes)})
    columns = [*_OF_MARKET, "note", *_COST_PARTS, *_OF_DELIVERY, "seam_cost_error", *PHYSICAL]
    columns += ["premium_cost"]
    columns += ["hurdle_cost"] * any(
        one.market and len(one.market.hurdle) for one in attempts.values()
    )
    columns += [ALLOWANCE] * any(row.get(ALLOWANCE) for row in rows)
    table = pd.DataFrame(rows, pd.Index(list(attempts), name="method"), columns)
    table = table.astype(dict.fromkeys(table.columns.drop("note"), float))
    if (jed := attempts.get("jed", Attempt()).delivered) and is_joint_on_forecast(jed):
        table.attrs["names"] = {"jed": ON_FORECAST}
    return table


def with_savings(table: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """The table with `SAVING`. There is no share if nothing can be saved beyond the error."""
    possible, errors = table.seam_cost[baseline], errors_of(table).where(table.seam_cost.notna())
    saving = (table.delivered_cost[baseline] - table.delivered_cost).round(6) + 0.0
    is_clear = possible >= max(same_money(table), errors[baseline])
    return table.assign(
        saving=saving,
        saving_error=np.maximum(errors, errors[baseline]) * (table.index != baseline),
        saving_share=(saving / possible).round(6) + 0.0 if is_clear else np.nan,
    )


def pairs_of(results: Mapping[str, Redispatch]) -> pd.DataFrame:
    """`Study.pairs`."""

    def standing(label: str) -> tuple[float, float]:
        return round(results[label].seam_cost, 2), results[label].redispatch_mw

    pairs, rows = list(combinations(sorted(results, key=standing), 2)), []
    for first, second in pairs:
        one, other = results[first], results[second]
        no_worse = one.redispatch_mw < other.redispatch_mw + VISIBLE_MW
        more = _moved_mwh(one) - _moved_mwh(other)
        even = np.nan if no_worse or more <= 0 else (other.seam_cost - one.seam_cost) / more
        gap = max(error_of(one), error_of(other))
        is_ranked = gap < max(other.seam_cost - one.seam_cost, HALF_CENT)
        rows.append((no_worse, even) if is_ranked else (False, np.nan))
    index = pd.MultiIndex.from_tuples(pairs, names=["design", "other"])
    kinds = {"no_worse": bool, "break_even_premium": float}
    return pd.DataFrame(rows, index, list(kinds)).astype(kinds)


def _market_figures(solution: Solution) -> tuple[dict[str, Any], pd.Index]:
    """What a market trades and overloads, and the flows that it overloads, the worst first."""
    grid, traded, backwards = solution.grid, 0.0, 0.0
    overload = np.zeros(len(grid.monitored))
    for part in solution.parts():
        exports = without_noise(export_mw(part), TOLERANCE)
        traded += float(part.share @ exports.clip(min=0).sum(axis=1))
        backwards += float(part.share @ traded_downhill(grid, export_mw(part), area_price(part)))
        overload += part.share @ overload_mw(part)
    # An interface's ties are counted one by one already.
    overload[grid.monitored.get_level_values(0) == "interface"] = 0
    figures = {
        "interchange_mw": traded,
        "counterintuitive_share": backwards / traded if traded else 0.0,
        "overload_mw": overload.sum(),
    }
    # Rating that the market has paid for does not make its cost unattainable.
    if grid.overload_price is not None and solution.formulation.flows.real:
        return figures, grid.monitored[:0]
    worst = np.argsort(-overload, kind="stable")
    return figures, grid.monitored[worst[: np.count_nonzero(overload)]]


def _moved_mwh(result: Redispatch) -> float:
    """The energy on which a premium is paid."""
    hours = solution_of(result.market).grid.weights.sum()
    return float(hours * (result.unit.up_mw + result.unit.down_mw).sum())
