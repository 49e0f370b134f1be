"""What `run_study` and `compare` return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pp_seams.analysis.redispatch.result import Redispatch, reference_name, subject_of, terms_of
from pp_seams.analysis.study import caveats, conclusions
from pp_seams.analysis.study.origin import Origin
from pp_seams.analysis.study.table import (
    ALLOWANCE,
    FOR_OPTIMA,
    HEADLINE,
    PHYSICAL,
    SAVING,
    Attempt,
    design_names,
    errors_of,
    gaps_of,
    pairs_of,
    premiums_of,
    same_money,
    table_of,
    with_savings,
)
from pp_seams.analysis.welfare.accounts import accounts
from pp_seams.core.summaries import (
    HALF_CENT,
    VISIBLE_MW,
    Caution,
    Result,
    Section,
    cautions_of,
    over_snapshots,
    with_cautions,
)
from pp_seams.errors import joined
from pp_seams.model.options import ROLLING
from pp_seams.results.assumptions import basis
from pp_seams.results.cautions import cautions_about
from pp_seams.results.clearing import Clearing, solution_of

_CONVENTION = (
    "Who gains rests on conventions: a tie's income goes half to each side, and each area bears "
    "the redispatch of its own units."
)
_BASELINE = (
    "Every saving follows from the assumed baseline. If today's seam works better than that, there "
    "is less to save."
)
_SETTINGS = "Other bids, proxy buses or margins than those assumed can change the designs' order."
_BIDS = "What the bids cost their traders is left out."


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
            `seam_cost_error` (money): how far an integer gap can put the seam cost off.
            `co2_t` (t), `curtailment_mwh`, `shed_mwh` (MWh): of the delivered dispatch.
            `premium_cost` (money): the premiums paid, which count in the ranking.
            `hurdle_cost` (money): of its market, if any design has hurdle rates.
            `seam_cost_allowance` (money): with coupled snapshots, a further error for the solver's
            choice among optima. It is a rule of thumb: 5% of the seam cost of a market that does
            not see the real flows, and in rolling windows 0.001% of the cost of JED, or all of a
            negative seam cost.
            With a baseline, also `saving` (money): its delivered cost less the design's,
            `saving_error` (money): the larger of the two designs' errors with their allowances,
            and `saving_share`: the saving over that of JED. That is NaN if JED saves nothing.
        results: A `Redispatch` by the label of each design that could be delivered.
        reference: The joint dispatch of the real grid, as a `Clearing`, or None if there is none.
        area: By `(design, area)`: each figure of `welfare` for the delivered design, less that of
            `reference`, or of the baseline if there is one, in money.
            `net_cost`: an area gains where it is negative. A design's sum is its seam cost, or with
            a baseline the negative of its saving.
            `load_payment`, `producer_surplus`, `congestion_income`, `shedding_cost`,
            `overload_cost`, `redispatch_cost`: its parts. The last is the units' cost alone.
            `co2_rent`: that of a limit on CO2, which is apart from the producers' surplus.
            `adjusted_production_cost`: generation cost after redispatch, net of trade.
            `reserve_payment`, `reserve_revenue`, `reserve_cost`, `uplift`: as in `Welfare`.
        pairs: By `(design, other)`, where the first has the lower seam cost.
            `no_worse`: whether it also needs no more redispatch. Only then is it the better one.
            It is False if the two seam costs lie within their error and allowance.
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
    _detail: "Detail"

    def _title(self) -> str:
        count = 0 if self.reference is None else len(self.reference.snapshots)
        return "What the seams cost" + over_snapshots(count)

    def _lead(self) -> list[str]:
        return self._detail.lead()

    def _sections(self) -> list[Section]:
        table, most = self.table, len(self.table)
        shares = table[["schedule_error_mw", "uneconomic_share", "counterintuitive_share"]]
        joint, yardstick = self._detail.joint.lower(), self._detail.yardstick
        title = f"Each area's net cost beyond {yardstick}: it gains where that is negative"
        against = f", against {joint}" * self._detail.has_actual
        headline = [
            *HEADLINE[:2],
            *["seam_cost_error"] * int(gaps_of(table).any()),
            *[ALLOWANCE] * (ALLOWANCE in table),
            *["premium_cost"] * int(premiums_of(table).any()),
            *HEADLINE[2:],
        ]
        costs = "cost", *["bid_cost"] * int(table.bid_cost.any()), "hurdle_cost"
        savings = table.filter(SAVING if errors_of(table).any() else SAVING[::2]).dropna(how="all")
        return [
            Section(f"Saving over {yardstick}", savings, most=most),
            Section(f"Once delivered on the real grid{against}", table[headline], most=most),
            Section("The delivered dispatch", self._detail.physical, most=most),
            Section(title, self._detail.net_costs, most=25),
            Section(
                "The markets as they cleared",
                table.filter([*costs, "congestion_rent", "interchange_mw", "overload_mw"]),
                most=most,
            ),
            *[Section("How well they schedule", shares, most=most)]
            * int(shares.any(axis=None) or len(self._detail.net_costs) > 1),
        ]

    def _notes(self) -> list[str]:
        notes = [f"{label}: {note}" for label, note in self.table["note"].items() if note]
        remarks = ["Notes on the markets as they cleared.", *notes] if notes else []
        markets = [basis(market, name) for name, market in self._detail.markets.items()]
        terms = {str(terms_of(one)) for one in self.results.values()}
        paragraphs = self._detail.caveats, remarks, markets, terms
        return [" ".join(texts) for texts in paragraphs if texts]


@dataclass(frozen=True, eq=False)
class Detail:
    """A study's figures, with the names and sentences that its summary and its report share."""

    table: pd.DataFrame
    results: dict[str, Redispatch]
    reference: Clearing | None
    area: pd.DataFrame
    origin: Origin
    attempts: Mapping[str, Attempt]
    baseline: str | None = None
    """The baseline's label, if there is one and it was delivered."""

    @property
    def yardstick(self) -> str:
        """What gains are measured from, as the middle of a sentence names it."""
        return "the baseline" if self.has_baseline else self.joint.lower()

    @property
    def has_baseline(self) -> bool:
        """Whether gains are measured from another design than the reference."""
        return self.baseline in self.names.index

    @property
    def every_name(self) -> pd.Series:
        """By label: the name of each design, and of the reference too."""
        return self.names.reindex(self.table.index, fill_value=self.joint)

    @property
    def has_actual(self) -> bool:
        """Whether the second stage had other loads or availability than the markets."""
        return len(self.origin.grids) > 1

    @property
    def joint(self) -> str:
        """The name of the reference."""
        return reference_name(self.has_actual)

    @cached_property
    def names(self) -> pd.Series:
        """By label: the name of each design but the reference itself, as a sentence spells it."""
        joint = [label for label, one in self.results.items() if one.market is self.reference]
        return design_names(self.table).drop(joint)

    @property
    def designs(self) -> dict[str, Redispatch]:
        """The results by those names."""
        return {name: self.results[k] for k, name in self.names.items() if k in self.results}

    @property
    def markets(self) -> dict[str, Clearing]:
        """Joint dispatch, and then each market that cleared, also one that was not delivered."""
        joint = {} if self.reference is None else {self.joint: self.reference}
        markets = {name: self.attempts[label].market for label, name in self.names.items()}
        return joint | {name: market for name, market in markets.items() if market}

    @property
    def named_table(self) -> pd.DataFrame:
        """The table by those names, without the reference."""
        return self.table.loc[self.names.index].rename(self.names)

    @property
    def named_area(self) -> pd.DataFrame:
        """The areas' figures by those names, without what they are measured from."""
        names = self.every_name.drop(self.baseline) if self.has_baseline else self.names
        kept = self.area.index.get_level_values("design").isin(names.index)
        return self.area[kept].rename(names.to_dict(), level="design")

    @property
    def net_costs(self) -> pd.DataFrame:
        """Areas × the designs under which any area's net cost changes."""
        costs = pd.DataFrame({label: self.area.net_cost[label] for label in self.results})
        return costs.loc[:, (costs.abs() >= HALF_CENT).any()]

    @property
    def physical(self) -> pd.DataFrame:
        """By label: the CO2, curtailment and shed load, if there is any of the first two."""
        table = self.table[PHYSICAL].dropna()
        shown = (table >= HALF_CENT).any()
        return table.loc[:, shown & shown.iloc[:2].any()]

    @property
    def errors(self) -> pd.Series:
        """By `every_name`: the error of each saving, or without a baseline of each seam cost."""
        errors = self.table.saving_error if self.has_baseline else errors_of(self.table)
        return errors.fillna(0.0).rename(self.every_name)

    @property
    def area_errors(self) -> pd.Series:
        """Likewise, of an area's gain. With coupled snapshots, its prices have no tiebreak."""
        if self.reference is None or not solution_of(self.reference).coupling:
            return self.errors
        largest = self.net_costs.abs().max().rename(self.every_name)
        return np.fmax(self.errors, FOR_OPTIMA * largest.reindex(self.errors.index))

    @cached_property
    def assumed(self) -> dict[str, list[str]]:
        """By name: what each delivered design's figures follow from."""
        return {name: caveats.assumptions(one.market) for name, one in self.designs.items()}

    @cached_property
    def upper_bounds(self) -> list[str]:
        """The designs that see the real flows, and whose bids hinder no trade of joint dispatch."""
        table, found = self.named_table, []
        near = same_money(self.table) + errors_of(table)
        is_lossless = (table.seam_cost.abs() < near) & (table.countertrade_mw < VISIBLE_MW)
        is_joint = (table.gap_to_jed.abs() < near) | is_lossless
        for name, one in self.designs.items():
            market = solution_of(one.market)
            if market.formulation.flows.real and len((bids := market.grid.bids).index):
                # In rolling windows, luck can set free bids apart from joint dispatch.
                is_free = not bids.price.any() and np.isinf(bids.max_mw).all()
                found += [name] * bool(is_joint[name] or (is_free and ROLLING in market.coupling))
        return found

    @cached_property
    def caveats(self) -> list[str]:
        """What could change the answer."""
        if self.reference is None:
            return []
        found = [_BASELINE] * self.has_baseline + [_SETTINGS] * (len(self.designs) > 1)
        found += caveats.of(self.designs, self.reference)
        has_bids = any(len(one.market.bid) for one in self.designs.values())
        convention = _CONVENTION + f" {_BIDS}" * has_bids
        return [*found, *[convention] * (len(self.net_costs) > 1)]

    def find_cautions(self, no_reference: str) -> tuple[Caution, ...]:
        """The study's cautions. `no_reference` says why there is no reference, if so."""
        joint, named = self.reference, self.markets | self.designs
        subjects = {k.lower() if one is joint else k: subject_of(one) for k, one in named.items()}
        if joint is None:
            return Caution("no_reference", no_reference), *cautions_about(subjects)
        every = self.origin.grids[0].snapshots
        return (
            *cautions_about(subjects, every[~every.isin(joint.snapshots)]),
            *caveats.priced_relief(self.designs, joint, same_money(self.table)),
            *caveats.wide_gap(self.named_table),
            *[caveats.NO_BASELINE] * ("saving" in self.table and self.baseline is None),
            *[caveats.FORECAST] * self.has_actual,
        )

    def lead(self, with_each: bool = True) -> list[str]:
        """The answer in words, as paragraphs. `with_each` gives every design's figure too."""
        if self.reference is None:
            return ["Without joint dispatch to measure against, the designs cannot be ranked."]
        if any(caution.kind == "no_costs" for caution in cautions_of(self.table)):
            return ["Without costs, the designs cannot be ranked, and who gains is not known."]
        table, same = self.named_table, same_money(self.table)
        costs = table if with_each and not self.has_baseline else table[table.seam_cost.isna()]
        paragraphs = (
            [
                conclusions.joint_cost(self.reference, self.has_actual),
                *conclusions.delivered_costs(costs, self.reference.cost),
            ],
            self._savings(with_each),
            self._ranking(),
            conclusions.who_gains(self.named_area, same, self.area_errors, self.yardstick),
        )
        return list(filter(None, map(" ".join, paragraphs)))

    def _savings(self, with_each: bool) -> Iterator[str]:
        if self.has_baseline:
            table, name = self.named_table, self.names[self.baseline]
            yield f"The baseline is {name}, which assumes {joined(self.assumed[name])}."
            yield from conclusions.savings(table, name) if with_each else ()
            yield conclusions.possible_saving(table, name, self.joint.lower())
            if premiums_of(table).any():
                yield "Savings leave out the premiums, which the ranking counts."

    def _ranking(self) -> Iterator[str]:
        assumed, even = self.assumed, pairs_of(self.designs).break_even_premium
        free = [name for name in self.upper_bounds if caveats.FREE_BIDS in assumed[name]]
        yield from conclusions.ranking(self.named_table.drop(free), assumed, even)
        for name in self.upper_bounds:
            bids = "free bids" if name in free else "bids as cheap as these"
            about = "about " * bool(self.errors[name])
            yield (
                f"With {bids}, {name} is {about}joint dispatch. That is only an upper bound on its "
                f"saving{', so it is not ranked' * (name in free)}."
            )


def make_study(
    attempts: Mapping[str, Attempt],
    joint_cost: float,
    reference: Clearing | None,
    origin: Origin,
    no_reference: str,
    baseline: str | None = None,
) -> Study:
    """The study of these designs. `no_reference` says why there is no reference, if so."""
    results = {label: one.delivered for label, one in attempts.items() if one.delivered}
    index = pd.MultiIndex.from_tuples([], names=["design", "area"])
    area = pd.DataFrame(index=index, columns=["net_cost"], dtype=float)
    table = table_of(attempts, joint_cost)
    table = table if baseline is None else with_savings(table, baseline)
    baseline = baseline if baseline in results else None
    if reference is not None and results:
        before = accounts(reference if baseline is None else results[baseline])[0]
        changes = {label: accounts(one)[0] - before for label, one in results.items()}
        area = pd.concat(changes, names=index.names).round(6) + 0.0
    detail = Detail(table, results, reference, area, origin, attempts, baseline)
    cautions = detail.find_cautions(no_reference)
    table = with_cautions(detail.table, cautions)
    return Study(table, results, reference, area, pairs_of(results), detail, _inherited=cautions)


def detail_of(study: Study) -> Detail:
    """What a report needs to know of a study."""
    return study._detail


def with_origin(study: Study, origin: Origin) -> Study:
    """The study with another record of how it was run."""
    return replace(study, _detail=replace(study._detail, origin=origin))


class Comparison(pd.DataFrame):  # type: ignore[misc]
    """The table of `compare`. It prints and reports as its study does, and a copy is plain."""

    # pandas neither pickles these, nor hands them on to what is made from the table.
    _internal_names_set = pd.DataFrame._internal_names_set | {"_study"}
    _study: Study | None = None

    @classmethod
    def of(cls, study: Study) -> Self:
        """The study's table."""
        table = cls(study.table.copy())
        table._study = study
        table.attrs = study.table.attrs
        return table

    def __repr__(self) -> str:
        return repr(study) if (study := study_behind(self)) else super().__repr__()

    def _repr_html_(self) -> Any:
        return study._repr_html_() if (study := study_behind(self)) else super()._repr_html_()


def study_behind(result: Any) -> Study | None:
    """The study itself, or that of a table from `compare` which has not been changed since."""
    if isinstance(result, Comparison) and (study := result._study):
        return study if result.equals(study.table) else None
    return result if isinstance(result, Study) else None
