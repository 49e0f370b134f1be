"""The chapters of the clearings and of their settlement."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from pp_seams.analysis.flows.loop_flows import loop_flows
from pp_seams.analysis.settlement.cash import Settlement, rent_by_payer, settle_market
from pp_seams.analysis.settlement.settle import settle_reliability
from pp_seams.core.money import cents
from pp_seams.core.summaries import HALF_CENT, notes_of, public_fields, title_of
from pp_seams.designs.reliability.result import ReliabilityClearing, dispatch_of
from pp_seams.errors import counted, listing
from pp_seams.grid.grid import Grid
from pp_seams.present import figures as plot
from pp_seams.present.figures import style
from pp_seams.present.figures.flows import loop_flows_figure, scheduled_and_real, schedules_figure
from pp_seams.present.figures.graphs import MapData
from pp_seams.present.figures.maps import collapses, network_figure
from pp_seams.present.figures.rents import (
    areas_figure,
    contingencies_figure,
    income_figure,
    rent_between_areas,
    shares_figure,
)
from pp_seams.present.figures.series import by_snapshot, worst, worst_hours_figure
from pp_seams.present.report import operation
from pp_seams.present.report.content import Chapter, Exhibit, Fact
from pp_seams.results.clearing import Clearing, solution_of
from pp_seams.results.ranges import Ranges, wide_rows, widest_in_words

_MOST_PAYERS = 3


def of_clearing(result: Clearing, gap: Fact) -> Chapter:
    """A clearing, settled. `gap` is its cost beyond joint dispatch."""
    settlement, tables = settle_market(result), public_fields(result)
    maps = MapData(result)
    if maps.names.any():
        tables["bus"] = pd.concat([maps.names, result.bus], axis=1)
    tables |= _books(settlement)
    if not solution_of(result).grid.absent.size:
        tables["loop_flows"] = loop_flows(result)
    tables["schedules"] = scheduled_and_real(result)
    shared = settlement.border.empty and (settlement.shares.rent.abs() >= HALF_CENT).any()
    if result.branch.tie.any() and shared:
        tables["rent_by_areas"] = rent_between_areas(result, settlement)
    exhibits = list(_exhibits(maps, settlement, tables))
    if len(result.snapshots) > 1:
        hours = by_snapshot(result)
        marked = worst(hours)
        tables |= {"snapshots": hours, "worst_hours": hours.iloc[marked]}
        exhibits += _series_exhibits(result, hours, marked)
    exhibits += operation.of_clearing(result, tables)

    parts = {
        "generation": result.generation_cost,
        "bids": result.bid_cost,
        "hurdle rates": result.hurdle_cost,
        "shed load": result.shedding_cost,
        "overloads": result.overload_cost,
        "capital": result.capital_cost,
        "reserve shortfall": result.reserve_cost,
    }
    split = [f"\n{label}: {cents(cost)}" for label, cost in parts.items() if abs(cost) >= HALF_CENT]
    cost_note = _period(solution_of(result).grid) + "".join(split) * (len(split) > 1)
    facts = [
        Fact("Cost", result.cost, cost_note + _gap(result.gap_cost)),
        gap,
        Fact("Congestion rent", result.congestion_rent, _what_binds(result)),
        _who_covers(rent_by_payer(settlement)),
    ]
    notes = [*_skipped_outages(result), *notes_of(result), *notes_of(settlement)]
    return Chapter(title_of(result), "", facts, exhibits, tables, notes)


def of_reliability(result: ReliabilityClearing) -> Chapter:
    """A reliability dispatch, settled."""
    settlement = settle_reliability(result)
    facts = [
        Fact("Cost", result.cost, _period(dispatch_of(result).grid) + _gap(result.gap_cost)),
        Fact("Normal rent", result.normal_rent, "Of limits that bind with the bid-in load."),
        Fact("Potential rent", result.potential_rent, "Of limits that bind with the forecast."),
        _who_covers(rent_by_payer(settlement)),
    ]
    for label, cost in (
        ("Shed bid-in load", result.shedding_cost),
        ("Shed forecast", result.forecast_shedding_cost),
        ("Reserve shortfall", result.reserve_cost),
    ):
        if cost:
            facts.append(Fact(label, cost, "At its assumed price, and part of the cost."))
    rents = Exhibit(
        "Normal and potential rent",
        f"They sum to the whole rent, {cents(result.whole_rent)}.",
        partial(plot.reliability_rents, result),
    )
    tables = public_fields(result) | _books(settlement)
    return Chapter(
        title_of(result), "", facts, [rents, *_rent_flow(settlement, result.branch)], tables
    )


def of_settlement(settlement: Settlement) -> Chapter:
    """A settlement without its clearing."""
    rent = rent_by_payer(settlement)
    facts = [Fact("Rent covered", float(rent.sum())), _who_covers(rent)]
    tables = public_fields(settlement)
    exhibits, notes = list(_rent_flow(settlement)), notes_of(settlement)
    if len(by_area := settlement.balancing.rename("Area {}".format)):
        note = "What the loads' deviations pay, less what the units' earn."
        facts.insert(0, Fact("Balancing rent", settlement.balancing_rent, note))
        cash = pd.DataFrame(
            {"From loads": by_area.from_loads, "From units": -by_area.to_generators}
        )
        axis = f"Paid to the operator ({style.MONEY})"
        deviations = Exhibit(
            "The second settlement",
            "Each deviation from the market is paid at the second stage's LMP. The sum is negative "
            "where the market sold capacity that the grid lacks.",
            partial(style.bars, cash, axis, "areas", total="Balancing rent"),
            "balancing",
        )
        exhibits.insert(0, deviations)
    return Chapter(title_of(settlement), "settlement_", facts, exhibits, tables, notes)


def of_ranges(ranges: Ranges) -> Chapter:
    """How many values of each kind the tiebreak chose from a wide range."""
    kinds = {"area": "Open exports", "bus": "Open LMPs", "interface": "Borders with open rents"}
    tables = public_fields(ranges)
    facts = [
        Fact(kinds[name], len(wide), f"Of {len(tables[name]):,}.")
        for name, wide in wide_rows(ranges).items()
        if len(tables[name])
    ]
    notes = [f"Among equally good optima, {finding}." for finding in widest_in_words(ranges)]
    return Chapter(title_of(ranges), "ranges_", facts, [], tables, notes)


def _books(settlement: Settlement) -> dict[str, pd.DataFrame]:
    return {f"settlement_{key}": table for key, table in public_fields(settlement).items()}


def _gap(cost: float) -> str:
    return f"\nThe best commitment is at most {cents(cost)} cheaper." if cost >= HALF_CENT else ""


def _period(grid: Grid) -> str:
    hours = grid.weights.sum()
    return "For one hour." if hours == 1 else f"Over {hours:,.10g} hours."


def _what_binds(result: Clearing) -> str:
    branches = (result.branch.shadow_price > 0).sum()
    others = {
        "limit after an outage": len(result.contingency),
        "full interface": sum((t.shadow_price > 0).sum() for t in (result.limit, result.interface)),
        "binding critical element": (result.domain.shadow_price > 0).sum() * (not branches),
        "binding schedule": (result.area.schedule_price != 0).sum(),
    }
    many = {"limit after an outage": "limits after an outage"}
    parts = [counted(count, kind, many.get(kind)) for kind, count in others.items() if count]
    if branches or not parts:
        parts.insert(0, counted(branches, "congested branch", "congested branches"))
    links = result.link.rent[solution_of(result).grid.is_dc].sum()
    return f"{', '.join(parts)}." + f" DC links earn {cents(links)} besides." * bool(
        abs(links) >= HALF_CENT
    )


def _who_covers(by_payer: pd.Series) -> Fact:
    rent = by_payer.sort_values(ascending=False)
    if rent.empty:
        return Fact("Who covers it", "Nobody", "There is no rent to cover.")
    shown, rest = rent.iloc[:_MOST_PAYERS], rent.iloc[_MOST_PAYERS:]
    lines = [f"{payer}: {cents(amount)}" for payer, amount in shown.items()]
    if len(rest):
        who = rest.index[0] if len(rest) == 1 else f"{len(rest):,} others"
        lines.append(f"{who}: {cents(rest.sum())}")
    first = rent.index[0]
    if len(rent) == 1:
        answer = first[0].upper() + first[1:]
    else:
        answer = f"Mostly {first}" if rent.iloc[0] > rent.clip(lower=0).sum() / 2 else "Several"
    return Fact("Who covers it", answer, "\n".join(lines))


def _skipped_outages(result: Clearing) -> Iterator[str]:
    if len(skipped := result.outage.index[result.outage.skipped]):
        yield (
            f"The dispatch is not secured against {len(skipped):,} of {len(result.outage):,} "
            f"outages, which are skipped ({listing(skipped, 3)}). The first "
            f"{result.outage.reason[skipped[0]]}."
        )


def map_exhibits(maps: MapData) -> Iterator[Exhibit]:
    """The buses on their coordinates, or laid out if they have none. A large grid has its areas."""
    result = maps.result
    series, collapse = len(result.snapshots) > 1, collapses(result)
    means = " Prices and flows are means. A branch counts as congested if it ever is." * series
    if collapse:
        yield Exhibit(
            "The areas",
            "Each area has the colour of its buses' mean LMP, and a ring if a branch inside it is "
            "congested. Arrows show the net flow between two areas." + means,
            partial(network_figure, maps, collapse=True),
        )
    if not collapse or maps.is_located:
        yield Exhibit(
            "The network",
            "Each bus has the colour of its LMP. Point at a bus or a tie for its figures, and drag "
            f"to zoom.{means}"
            + " The buses have no coordinates, so the layout is automatic."
            * (not maps.is_located),
            partial(network_figure, maps, collapse=False),
        )


def _exhibits(
    maps: MapData, settlement: Settlement, tables: dict[str, pd.DataFrame]
) -> Iterator[Exhibit]:
    result, series = maps.result, len(maps.result.snapshots) > 1
    mean_flows = " All are means over the snapshots." * series
    yield from map_exhibits(maps)
    yield from _rent_flow(settlement, result.branch)
    if "rent_by_areas" in tables:
        yield Exhibit(
            "Rent by pair of areas",
            "The same rent, by where it is earned. Where several sets of bids are equally cheap, "
            "the split between their pairs rests on the rule that picks one.",
            partial(areas_figure, result, settlement),
        )
    if len(result.contingency):
        yield Exhibit(
            "Congestion after an outage",
            "Each bar is the rent of a branch that would be at its emergency rating if one outage "
            "happened. Outages that load a branch alike share its shadow price.",
            partial(contingencies_figure, result.contingency),
            "contingency",
        )
    if len(settlement.border) > 1 and (settlement.border.income.abs() >= HALF_CENT).any():
        yield Exhibit(
            "Congestion income by border",
            "Each side of a border gets half. DC links keep their own.",
            partial(income_figure, settlement.border),
            "settlement_border",
        )
    if len(result.domain) and solution_of(result).grid.zoned.tie.any():
        yield Exhibit(
            "The flow-based domain",
            "A slice through the market's point, for two exchanges of the largest exporter."
            + " It is of the snapshot with the most congestion rent." * series,
            partial(plot.domain, result),
            "domain",
        )
    if len(tables["schedules"]):
        yield Exhibit(
            "Scheduled and real flows",
            "Power is scheduled from one area to another, but it flows over every path."
            + mean_flows,
            partial(schedules_figure, tables["schedules"]),
        )
    if result.branch.tie.any() and "loop_flows" in tables:
        yield Exhibit(
            "What flows on the ties",
            "Exchange comes from the areas' net exports. Loop flow comes from areas that serve "
            "their own load through their neighbours." + mean_flows,
            partial(loop_flows_figure, result.branch, tables["loop_flows"]),
        )


def _series_exhibits(result: Clearing, hours: pd.DataFrame, marked: list[int]) -> Iterator[Exhibit]:
    yield Exhibit(
        "Price duration",
        "The mean LMP of each area's buses, from its dearest hour to its cheapest.",
        partial(plot.price_duration, result),
    )
    yield Exhibit(
        "The worst hours",
        "Those that shed the most load, and then those with the most congestion rent.",
        partial(worst_hours_figure, hours, marked),
        "worst_hours",
    )


def _rent_flow(settlement: Settlement, branch: pd.DataFrame | None = None) -> Iterator[Exhibit]:
    if (settlement.shares.rent.abs() >= HALF_CENT).any():
        yield Exhibit(
            "Who covers the rent",
            "A payer covers rent by loading a congested branch, and is credited for relieving one.",
            partial(shares_figure, settlement, branch),
        )
