"""Who pays and who earns under a clearing, and who gains from a change."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from pp_seams.analysis.redispatch.result import (
    Redispatch,
    design_name,
    seam_cautions,
    subject_of,
    terms_of,
)
from pp_seams.analysis.welfare.accounts import accounts, by_carrier
from pp_seams.core.summaries import HALF_CENT, VISIBLE_MW, Caution, Result, Section, over_snapshots
from pp_seams.errors import counted, expect, joined
from pp_seams.model.options import USE_RELAXED
from pp_seams.results.assumptions import basis, mean_overload_mw, same_study
from pp_seams.results.cautions import cautions_about
from pp_seams.results.clearing import Clearing, solution_of

Cleared: TypeAlias = Clearing | Redispatch

_MOST_SENTENCES = 6
_PARTS = {
    "load_payment": "its loads pay",
    "producer_surplus": "its producers make",
    "congestion_income": "its grid collects",
    "shedding_cost": "its shed load costs",
    "overload_cost": "its bought rating costs",
    "redispatch_cost": "its redispatch costs",
    "reserve_payment": "its loads pay for reserves",
    "reserve_revenue": "its reserves earn",
    "reserve_cost": "its reserve shortfall costs",
    "uplift": "its loads pay its units in uplift",
    "co2_rent": "the rent on its CO2 is",
}
"""The parts of an area's net cost, and how a sentence tells of a change in each."""
_SELDOM = list(_PARTS)[3:]


@dataclass(frozen=True, eq=False, repr=False)
class Welfare(Result):
    """What `welfare` returns: who pays and who earns, at a clearing's own prices and real flows.

    Print it for a summary, which says what the figures rest on. All figures are money, as totals
    over the snapshots. With `against`, each is the result's less the other's, so that an area
    gains if its `net_cost` is negative.

    Attributes:
        net_cost: The sum over the areas, which is the `cost` less bids and hurdles, or the
            `delivered_cost` of a `Redispatch`.
        area: By area.
            `load_payment`: what the fixed load that is served pays at its LMPs.
            `producer_surplus`: the sum of its units' `surplus`, and that of its links which turn
            one carrier into another. This and all other money is over all carriers.
            `congestion_income`: the value of what its branches and DC links deliver, less that of
            what they take, less their own cost. One between two areas gives half to each. It is
            gross of what the traders of interface bids keep.
            `shedding_cost`: its shed load times `value_of_lost_load`.
            `net_cost`: `load_payment − producer_surplus − congestion_income − co2_rent`, plus the
            other costs, plus `reserve_payment − reserve_revenue`.
            `adjusted_production_cost`: its generation cost, plus its net imports at its
            load-weighted LMP, less its net exports at its generation-weighted LMP, snapshot by
            snapshot. It includes `redispatch_cost`, but no capital, shed load or bought rating.
            `overload_cost`: the rating bought for its branches, and half of that for its ties.
            `redispatch_cost`: for a `Redispatch`, the change in its units' cost, less its change of
            export at the market's load-weighted LMP. Shed load and bought rating are then as
            delivered, and the first three columns are those of the market.
            `reserve_payment`: what its loads pay for reserves. Each product's price times what is
            held falls to the product's areas, pro rata to their load in each snapshot.
            `reserve_revenue`: what its units earn for reserves, beside `producer_surplus`.
            `reserve_cost`: its share of the shortfalls times their prices, likewise by load. For a
            `Redispatch`, it is as delivered.
            `uplift`: what its loads pay to make its units whole. It leaves `net_cost` as it is.
            `co2_rent`: its units' emissions times the shadow price of a PyPSA network's limit on
            CO2. It goes to whoever holds the allowances, and is no part of `producer_surplus`.
        unit: Generators, storage and dispatchable loads, by `(element, id)`.
            `bus`, `area`.
            `revenue`: its injection times its LMP, which is negative for what it draws.
            `cost`: with constant terms, starts and the capital of an extendable unit. That of a
            dispatchable load is the negative of what its consumption is worth to it.
            `surplus`: `revenue − cost − co2_rent`.
            `reserve_revenue`, `uplift`: what it is paid beside that.
            `co2_rent`: as for an area.
        carrier: The units by `(area, carrier)`. One without a carrier counts by its element.
            `energy_mwh` (MWh): their net output. For a `Redispatch`, it is as delivered.
            `revenue`, `cost`, `surplus`: the sums of those in `unit`.
            `co2_t` (t), `curtailment_mwh` (MWh): likewise as delivered.
            `co2_rent`: as for an area.
            `redispatch_cost`: for a `Redispatch`, the change in their cost, which is made good.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.ieee14_9_5(), "jed")
        >>> round(seams.welfare(result).area.net_cost.sum().item(), 2), round(result.cost, 2)
        (24865.18, 24865.18)
    """

    net_cost: float
    area: pd.DataFrame
    unit: pd.DataFrame
    _heading: str
    _basis: tuple[str, ...]
    """What the figures rest on."""
    _remarks: tuple[str, ...]
    """What to read beside the total."""
    _verdict: str = ""
    """What the total says, if the figures are differences."""
    carrier: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _title(self) -> str:
        return self._heading

    def _sections(self) -> list[Section]:
        unused = [c for c in _SELDOM if (self.area[c].abs() < HALF_CENT).all()]
        parts = self.area.drop(columns=["adjusted_production_cost", *unused])
        change, by = ("Change in ", "net_cost") if self._verdict else ("", None)
        adjusted = self.area[["adjusted_production_cost"]]
        parts = parts[[*parts.columns.drop("net_cost"), "net_cost"]]
        units = self.unit.drop(columns=unused, errors="ignore")
        units = units[(units.loc[:, "surplus":].abs() >= HALF_CENT).any(axis=1)]
        carriers = self.carrier.groupby("carrier").sum().drop(columns=["revenue", "cost"])
        carriers = carriers.loc[:, (carriers.abs() >= HALF_CENT).any()]
        shown = [Section(f"{change}the units by carrier".capitalize(), carriers, most=15)]
        return [
            Section(f"{change}the areas' money".capitalize(), parts, by, 25),
            Section(f"{change}production cost, net of trade".capitalize(), adjusted, most=25),
            *shown * (min(carriers.shape) > 1),
            Section(f"{change}the units' money".capitalize(), units, "surplus", 5),
        ]

    def _lead(self) -> list[str]:
        total = f"The areas' net costs sum to {self.net_cost:z,.2f}."
        return [*who_gains(self), self._verdict or total, *self._remarks]

    def _notes(self) -> list[str]:
        return [" ".join(self._basis)]


def welfare(result: Cleared, against: Cleared | None = None) -> Welfare:
    """Find what each area's loads pay, its producers make and its grid collects.

    Everything is valued at the result's own LMPs and its real flows. Under a method that does not
    see the real flows, such as CTS, the cost of relieving its overloads is counted only for a
    `Redispatch`.

    Args:
        result: What `clear`, `open_store` or `redispatch` returned, by any method.
        against: Another result with the same buses, areas, snapshots and loads. Every figure is
            then that of `result` less that of `against`, and the summary says who gains. The two
            may differ in their branches, links, units and storage.

    Returns:
        A `Welfare`. `help(seams.Welfare)` lists its tables and their columns.

    Raises:
        InputError: One of the two is no such result, or they are not of the same study.
        NotConvergedError: The areas' net costs do not sum to the clearing's cost.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus(loop=False)
        >>> change = seams.welfare(seams.clear(net, "jed"), against=seams.clear(net, "isolated"))
        >>> change.area.net_cost.round(2).to_dict()
        {1: -5.0, 2: -5.0}
    """
    market = _market_of(result, "welfare takes the result of seams.clear or seams.redispatch")
    title = design_name(result)
    period = over_snapshots(len(hours := solution_of(market).grid.weights), hours.sum())
    if against is None:
        area, unit = accounts(result)
        return Welfare(
            float(area.net_cost.sum()),
            area,
            unit,
            f"Welfare under {title}: {counted(len(area), 'area')}{period}",
            (basis(market), *_conventions({title: result})),
            tuple(_moves({title: result})),
            carrier=by_carrier(result, unit),
            _inherited=_cautions({title: result}),
        )

    before = _market_of(against, "against must be the result of seams.clear or seams.redispatch")
    other_data, other = same_study(market, before), design_name(against)
    title, other = (f"this {title}", f"the other {other}") if title == other else (title, other)
    (area, unit), (area_before, unit_before) = accounts(result), accounts(against)
    carrier = by_carrier(result, unit).sub(by_carrier(against, unit_before), fill_value=0.0)
    area -= area_before.reindex(area.index)
    money = unit.columns.drop(["bus", "area"])
    if (is_gone := ~unit_before.index.isin(unit.index)).any():
        unit = pd.concat([unit, unit_before[is_gone].assign(**dict.fromkeys(money, 0.0))])
    unit[money] -= unit_before[money].reindex(unit.index, fill_value=0.0)
    both, total = {title: result, other: against}, float(area.net_cost.sum())
    remarks = list(_moves(both))
    if abs(kept := market.bid_cost - before.bid_cost) >= HALF_CENT:
        remarks.append(
            f"The areas do not keep all that their grids collect: the bids cost {abs(kept):,.2f} "
            f"{'more' if kept > 0 else 'less'} under {title}, which no area's gain or loss counts."
        )
    if abs(kept := market.hurdle_cost - before.hurdle_cost) >= HALF_CENT:
        remarks.append(
            f"Hurdle rates collect {abs(kept):,.2f} {'more' if kept > 0 else 'less'} under "
            f"{title}, which is counted in what the grids collect."
        )
    if other_data:
        remarks.append(f"The two also differ in their {joined(other_data)}, as given or as built.")
    return Welfare(
        total,
        area,
        unit,
        f"Who gains: {title} against {other}{period}",
        (basis(market, title), basis(before, other), *_conventions(both)),
        tuple(remarks),
        _verdict(total, title, result, against),
        carrier=carrier,
        _inherited=_cautions(both),
    )


def _market_of(result: Cleared, wanted: str = "") -> Clearing:
    return result.market if isinstance(result, Redispatch) else expect(result, Clearing, wanted)


def _cautions(named: dict[str, Cleared]) -> tuple[Caution, ...]:
    delivered = [one for one in named.values() if isinstance(one, Redispatch)]
    luck = dict.fromkeys(caution for one in delivered for caution in seam_cautions(one))
    return *cautions_about({title: subject_of(one) for title, one in named.items()}), *luck


def _moves(named: dict[str, Cleared]) -> Iterator[str]:
    for title, result in named.items():
        if isinstance(result, Redispatch):
            yield (
                f"Delivering {title} takes {result.redispatch_mw:,.2f} MW of redispatch and "
                f"{result.countertrade_mw:,.2f} MW of countertrade."
            )


def _verdict(total: float, title: str, *both: Cleared) -> str:
    change = f"{abs(total):,.2f} {'higher' if total > 0 else 'lower'}"
    change = change if abs(total) >= HALF_CENT else "the same"
    sentence = f"In all, the areas' net cost is {change} under {title}."
    if any(mean_overload_mw(one) for one in both if isinstance(one, Clearing)):
        return f"{sentence} That does not rank the two, because of overloads."
    gap = max(one.gap_cost if isinstance(one, Clearing) else one.seam_cost_error for one in both)
    if gap >= max(abs(total), HALF_CENT):
        within = f"as it lies within the solver's gap of {gap:,.2f}"
        return f"{sentence} That does not rank the two, {within}. {USE_RELAXED}"
    mine, theirs = (one.redispatch_mw if isinstance(one, Redispatch) else 0.0 for one in both)
    if abs(total) >= HALF_CENT and (theirs - mine) * np.sign(total) > VISIBLE_MW:
        return f"{sentence} That does not rank the two, as the cheaper one needs more redispatch."
    return sentence


def _conventions(given: dict[str, Cleared]) -> Iterator[str]:
    results = {title: _market_of(one) for title, one in given.items()}
    yield "Money is at the LMPs and the real flows. A tie's income goes half to each side."
    for title, result in results.items():
        if abs(result.bid_cost) >= HALF_CENT:
            yield (
                f"Under {title}, congestion income is gross of what traders keep, and net cost "
                f"leaves out the bids' own cost of {result.bid_cost:,.2f}."
            )
        if result.hurdle_cost >= HALF_CENT:
            yield (
                f"Under {title}, congestion income includes the {result.hurdle_cost:,.2f} that "
                "hurdle rates collect, and net cost leaves that out."
            )
    if terms := [str(terms_of(one)) for one in given.values() if isinstance(one, Redispatch)]:
        yield "Countertrade is settled at the market's load-weighted LMP."
        yield from dict.fromkeys(terms)
    if any(len(result.reserve) for result in results.values()):
        yield "A reserve's areas pay for it and bear its shortfall, pro rata to their load."
    if any("uplift" in result.unit for result in results.values()):
        yield "Uplift makes each committable unit whole for each day, and its area's loads pay it."
    committed = (
        one for one in map(solution_of, results.values()) if "unit commitment" in one.coupling
    )
    if any("integer" in one.rules.options.commitment for one in committed):
        yield "Prices hold the commitment fixed, so they do not cover starts."


def who_gains(result: Welfare) -> Iterator[str]:
    """A sentence for each of the areas that change most, from the greatest gain down."""
    if not result._verdict:
        return
    changed = result.area[(result.area[list(_PARTS)].abs() >= HALF_CENT).any(axis=1)]
    shown = changed.sort_values("net_cost", key=abs, ascending=False, kind="stable")
    for area, row in shown[:_MOST_SENTENCES].sort_values("net_cost", kind="stable").iterrows():
        parts = [
            f"{who} {abs(row[part]):,.2f} {'more' if row[part] > 0 else 'less'}"
            for part, who in _PARTS.items()
            if abs(row[part]) >= HALF_CENT
        ]
        outcome = f"{'gains' if row.net_cost < 0 else 'loses'} {abs(row.net_cost):,.2f}"
        outcome = outcome if abs(row.net_cost) >= HALF_CENT else "breaks even"
        yield f"Area {area} {outcome}: {joined(parts)}."
    if changed.empty:
        yield "No area gains or loses."
    if len(rest := shown[_MOST_SENTENCES:]):
        yield f"The net cost of {counted(len(rest), 'other area')} changes by less."


def verdict_of(result: Welfare) -> str:
    """The sentence on the total change. It is empty unless the figures are differences."""
    return result._verdict


def remarks_of(result: Welfare) -> list[str]:
    """The sentences to read beside the total."""
    return list(result._remarks)
