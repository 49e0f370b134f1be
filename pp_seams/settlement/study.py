"""Market designs side by side: what each costs once it is delivered, and who gains."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from pp_seams.display import HALF_CENT, Result, Section
from pp_seams.errors import listing
from pp_seams.grid.arrays import Floats
from pp_seams.market.clearing import Clearing
from pp_seams.market.solution import Solution
from pp_seams.settlement.accounts import accounts
from pp_seams.settlement.basis import basis
from pp_seams.settlement.delivery import Redispatch, traded_downhill, without_noise
from pp_seams.settlement.sectors import demand_weights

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
_SAME_MW = 0.005
_CONVENTION = (
    "An area's net cost is at its market's LMPs, with half of each tie's income, and with "
    "countertrade at the load-weighted LMP. It leaves out the bids' own cost."
)


@dataclass(frozen=True)
class Outcome:
    """How far one design got, and what is to be said of it."""

    market: Clearing | None = None
    delivered: Redispatch | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """What `run_study` returns: every design's market, its delivery, and the table of them all.

    Print it for a summary, which says what the figures rest on. Money is the total over the
    snapshots, and MW are weighted means.

    Attributes:
        table: By design: the table of `compare`. A design without an answer has NaN.
            `cost`, `congestion_rent`, `generation_cost`, `bid_cost` (money): of its market.
            `gap_to_jed` (money): its market's cost less that of joint dispatch (JED).
            `interchange_mw`, `overload_mw` (MW), `counterintuitive_share` (0 to 1): of its market.
            `note`: what its market overloads, or why it has no figures.
            `delivered_cost`, `seam_cost` (money), `redispatch_mw`, `countertrade_mw`,
            `schedule_error_mw` (MW), `uneconomic_share` (0 to 1): those of its `Redispatch`.
        results: A `Redispatch` by the label of each design that could be delivered.
        reference: The joint dispatch of the real grid, as a `Clearing`, or None if there is none.
        area: By `(design, area)`: each figure of `welfare` for the delivered design, less that of
            `reference`, in money.
            `net_cost`: an area gains where it is negative. A design's sum is its seam cost.
            `load_payment`, `producer_surplus`, `congestion_income`, `shedding_cost`,
            `overload_cost`, `redispatch_cost`: its parts.
            `adjusted_production_cost`: generation cost, net of trade.
        pairs: By `(design, other)`, where the first has the lower seam cost.
            `no_worse`: whether it also needs no more redispatch. Only then is it the better one.
            `break_even_premium` (per MWh moved): otherwise, the premium at which the two would cost
            the same, with both dispatches held.

    Example:
        >>> import pp_seams as seams
        >>> study = seams.run_study(seams.cases.ieee14_9_5(), ["to", "gcts"])
        >>> study.table.redispatch_mw.round().to_dict()
        {'to': 224.0, 'gcts': 0.0}
    """

    table: pd.DataFrame
    results: dict[str, Redispatch]
    reference: Clearing | None
    area: pd.DataFrame
    pairs: pd.DataFrame

    @classmethod
    def _of(
        cls, outcomes: Mapping[str, Outcome], joint_cost: float, reference: Clearing | None
    ) -> Self:
        results = {label: one.delivered for label, one in outcomes.items() if one.delivered}
        index = pd.MultiIndex.from_tuples([], names=["design", "area"])
        area = pd.DataFrame(index=index, columns=["net_cost"], dtype=float)
        if reference is not None and results:
            joint = accounts(reference)[0]
            changes = {label: accounts(one)[0] - joint for label, one in results.items()}
            area = pd.concat(changes, names=index.names).round(6) + 0.0
        return cls(table_of(outcomes, joint_cost), results, reference, area, _pairs(results))

    def _title(self) -> str:
        count = 0 if self.reference is None else len(self.reference.snapshots)
        return "What the seams cost" + f", over {count:,} snapshots" * (count > 1)

    def _sections(self) -> list[Section]:
        table, most = self.table, len(self.table)
        shares = table[["schedule_error_mw", "uneconomic_share", "counterintuitive_share"]]
        title = "Each area's net cost beyond joint dispatch: it gains where that is negative"
        return [
            Section("Once delivered on the real grid", table[HEADLINE], most=most),
            Section(title, self._net_costs, most=25),
            Section(
                "The markets as they cleared",
                table[["cost", "bid_cost", "congestion_rent", "interchange_mw", "overload_mw"]],
                most=most,
            ),
            Section("How well they schedule", shares, most=most),
        ]

    def _notes(self) -> list[str]:
        notes = [f"{label}: {note}" for label, note in self.table["note"].items() if note]
        remarks = " ".join(["Notes on the markets as they cleared.", *notes] if notes else [])
        return [*filter(None, [" ".join(self._ranking()), remarks]), *self._basis]

    @cached_property
    def _basis(self) -> list[str]:
        """What the figures rest on: the markets' bids and proxies, the second stage's prices."""
        markets = [basis(one.market, label) for label, one in self._designs.items()]
        terms = {str(one._terms) for one in self.results.values()}
        cautions = [f"{k}: {text}" for k, one in self.results.items() for text in one._cautions()]
        paragraphs = " ".join(markets), " ".join([*terms, _CONVENTION] if terms else [])
        return [*cautions, *filter(None, paragraphs)]

    @property
    def _net_costs(self) -> pd.DataFrame:
        """Areas × the designs under which any area's net cost changes."""
        costs = pd.DataFrame({label: self.area.net_cost[label] for label in self.results})
        return costs.loc[:, (costs.abs() >= HALF_CENT).any()]

    @property
    def _designs(self) -> dict[str, Redispatch]:
        """The results by the name that a sentence uses, without the reference itself."""
        others = (item for item in self.results.items() if item[1].market is not self.reference)
        return {one._design if label == one.market.method else label: one for label, one in others}

    def _ranking(self) -> Iterator[str]:
        """How the design with the lowest seam cost stands to each of the others."""
        designs = self._designs
        if len(designs) < 2:
            return
        pairs = _pairs(designs)
        first = pairs.index[0][0]
        own = pairs.loc[first]
        if own.no_worse.any():
            others = listing(own.index[own.no_worse], len(own))
            yield f"In both seam cost and redispatch, {first} is no worse than {others}."
        for other, premium in own.break_even_premium[~own.no_worse].items():
            even = f": they break even at a premium of {premium:,.4g} per MWh moved"
            yield (
                f"{first} has a lower seam cost than {other}, but more redispatch"
                f"{even * bool(np.isfinite(premium))}."
            )


class Comparison(pd.DataFrame):  # type: ignore[misc]
    """The table of `compare`. It prints as its study does, and what is made from it is plain."""

    _metadata = ["_printed"]  # noqa: RUF012
    _printed: tuple[pd.DataFrame, str, str, list[str]]

    @classmethod
    def of(cls, study: Study) -> Self:
        """The study's table, which keeps the summary and none of the results."""
        table = cls(study.table.copy())
        words = [*study._ranking(), *study._basis]
        table._printed = study.table, repr(study), study._repr_html_(), words
        return table

    @property
    def words(self) -> list[str]:
        """The summary's sentences, unless the table has been changed since."""
        return self._printed[3] if self.equals(self._printed[0]) else []

    def __repr__(self) -> str:
        return self._printed[1] if self.equals(self._printed[0]) else super().__repr__()

    def _repr_html_(self) -> Any:
        return self._printed[2] if self.equals(self._printed[0]) else super()._repr_html_()


def table_of(outcomes: Mapping[str, Outcome], joint_cost: float) -> pd.DataFrame:
    """A row for each design. `joint_cost` is that of the joint dispatch which the markets saw."""
    rows = []
    for outcome in outcomes.values():
        row: dict[str, Any] = {}
        notes = list(outcome.notes)
        if (market := outcome.market) is not None:
            row, overloaded = _market_figures(market._solution)
            row |= {
                name: getattr(market, name) for name in ("cost", "congestion_rent", *_COST_PARTS)
            }
            # A gap of 1e-11 would turn the whole printed column into powers of ten.
            gap = row["gap_to_jed"] = round(market.cost - joint_cost, 6) + 0.0
            if len(overloaded):
                verdict = "Below JED only because it" if gap < -HALF_CENT else "Not attainable: it"
                notes.append(f"{verdict} overloads {listing(overloaded, 3)}.")
        if outcome.delivered is not None:
            row |= {name: getattr(outcome.delivered, name) for name in _OF_DELIVERY}
        rows.append(row | {"note": " ".join(notes)})
    numbers = [*_OF_MARKET, *_COST_PARTS, *_OF_DELIVERY]
    columns = [*_OF_MARKET, "note", *_COST_PARTS, *_OF_DELIVERY]
    table = pd.DataFrame(rows, pd.Index(list(outcomes), name="method"), columns)
    return table.astype(dict.fromkeys(numbers, float))


def _pairs(results: Mapping[str, Redispatch]) -> pd.DataFrame:
    def standing(label: str) -> tuple[float, float]:
        return round(results[label].seam_cost, 2), results[label].redispatch_mw

    pairs, rows = list(combinations(sorted(results, key=standing), 2)), []
    for first, second in pairs:
        one, other = results[first], results[second]
        no_worse, more = (
            one.redispatch_mw < other.redispatch_mw + _SAME_MW,
            one._moved_mwh - other._moved_mwh,
        )
        even = np.nan if no_worse or more <= 0 else (other.seam_cost - one.seam_cost) / more
        rows.append((no_worse, even))
    index = pd.MultiIndex.from_tuples(pairs, names=["design", "other"])
    kinds = {"no_worse": bool, "break_even_premium": float}
    return pd.DataFrame(rows, index, list(kinds)).astype(kinds)


def _market_figures(solution: Solution) -> tuple[dict[str, Any], pd.Index]:
    """What a market trades and overloads, and the flows that it overloads, the worst first."""
    grid, traded, backwards = solution.grid, 0.0, 0.0
    overload = np.zeros(len(grid.monitored))
    for part in solution.parts():
        traded += float(part.share @ without_noise(part.export_mw).clip(min=0).sum(axis=1))
        backwards += float(part.share @ traded_downhill(grid, part.export_mw, _area_prices(part)))
        overload += part.share @ part.overload_mw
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


def _area_prices(solution: Solution) -> Floats:
    """The load-weighted LMP, or the mean one of an area without load."""
    weight, by_area = demand_weights(solution), solution.grid.network.by_area.T
    return (solution.lmp * weight) @ by_area / (weight @ by_area).clip(min=1e-12)
