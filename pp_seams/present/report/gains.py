"""The chapters of welfare, rent by cause, market-to-market payments and a redispatch."""

from functools import partial

from pp_seams.analysis.flows.causes import RentCauses
from pp_seams.analysis.flows.market_flows import CAVEAT, MarketPayments
from pp_seams.analysis.flows.redispatch_causes import RULE, RedispatchCauses
from pp_seams.analysis.redispatch.result import Redispatch, cost_parts, reference_name, terms_of
from pp_seams.analysis.welfare.accounts import gains
from pp_seams.analysis.welfare.welfare import Welfare, remarks_of, verdict_of, who_gains
from pp_seams.core.money import cents
from pp_seams.core.summaries import HALF_CENT, notes_of, public_fields, title_of
from pp_seams.present import figures as plot
from pp_seams.present.figures.style import MONEY, bars
from pp_seams.present.report.content import Chapter, Exhibit, Fact


def of_welfare(result: Welfare) -> Chapter:
    """The welfare of one clearing, or the differences between two."""
    area, words = result.area, "\n".join([*who_gains(result), *notes_of(result)])
    if verdict := verdict_of(result):
        title, facts = "Who gains", [Fact("Change in net cost", result.net_cost, verdict)]
        for label, gain in ("Gains most", -area.net_cost), ("Loses most", area.net_cost):
            if gain.max() >= HALF_CENT:
                facts.append(Fact(label, f"Area {gain.idxmax()}", cents(gain.max())))
    else:
        title = "Each area's net cost"
        parts = gains(area).sum()
        facts = [
            Fact("Net cost", result.net_cost, "The clearing's cost without bids and hurdles."),
            Fact("Loads pay", float(-parts.Consumers)),
            Fact("Producers make", float(parts.Producers), "Revenue less cost."),
            Fact("The grid collects", float(area.congestion_income.sum())),
        ]
    exhibit = Exhibit(title, words, partial(plot.welfare, result), "area")
    tables = public_fields(result)
    return Chapter(title_of(result), "welfare_", facts, [exhibit], tables, remarks_of(result))


def of_causes(result: RentCauses) -> Chapter:
    """Rent by cause."""
    table = result.rent_by_cause
    facts = [Fact("Congestion rent", result.congestion_rent)]
    if len(table):
        facts += [Fact(kind, float(rent)) for kind, rent in result.by_kind().sum().items()]
    caption = " ".join(["A negative part relieves the flow.", *notes_of(result)])
    exhibit = Exhibit(
        "What causes each rent", caption, partial(plot.rent_by_cause, table), "rent_by_cause"
    )
    return Chapter("Rent by cause", "", facts, [exhibit], {"rent_by_cause": table})


def of_redispatch_causes(result: RedispatchCauses) -> Chapter:
    """Redispatch by cause."""
    cost, tables = result.by("area"), {"redispatch_by_cause": result.redispatch_by_cause}
    facts = [Fact("Redispatch cost", result.redispatch_cost)]
    facts += [Fact(str(kind), float(total)) for kind, total in cost.sum().items()]
    draw = partial(bars, cost, f"Cost ({MONEY})", "areas", total="In all") if len(cost) else None
    exhibit = Exhibit("Who causes the redispatch", RULE, draw, "redispatch_by_cause")
    return Chapter("Redispatch by cause", "", facts, [exhibit], tables)


def of_payments(result: MarketPayments) -> Chapter:
    """Market-to-market payments."""
    table = result.branch
    facts = [Fact("Net payments", result.net_payments, "What the areas that pay owe the others.")]
    caption = "An area pays for its market flow beyond its entitlement. "
    exhibit = Exhibit(
        "Who pays whom",
        caption + table.attrs.get("basis", ""),
        partial(plot.market_to_market, table),
        "branch",
    )
    tables = public_fields(result)
    return Chapter(title_of(result), "market_to_market_", facts, [exhibit], tables, [CAVEAT])


def of_redispatch(result: Redispatch) -> Chapter:
    """One market, delivered."""
    parts = "".join(f"\n{label}: {cents(cost)}" for label, cost in cost_parts(result).items())
    moved = moves(result.redispatch_mw, result.countertrade_mw)
    facts = [
        Fact("Seam cost", result.seam_cost, moved, error=result.seam_cost_error),
        Fact(
            "Delivered cost",
            result.delivered_cost,
            f"{reference_name(terms_of(result).has_actual)} costs {cents(result.reference.cost)}.",
        ),
        Fact(
            "Redispatch cost",
            result.redispatch_cost,
            f"Beyond the market's, without bids and hurdles.{parts}",
        ),
        Fact("Schedule error, MW", result.schedule_error_mw, "Against joint dispatch.", False),
    ]
    if result.premium_cost:
        facts.append(Fact("Premiums", result.premium_cost, "Beside the delivered cost."))
    by_area = Exhibit(
        "The redispatch in each area",
        " ".join(notes_of(result)),
        partial(plot.redispatch, result),
        "area",
    )
    tables = public_fields(result)
    return Chapter(title_of(result), "redispatch_", facts, [by_area], tables)


def moves(redispatch_mw: float, countertrade_mw: float) -> str:
    """The note that stands beside every seam cost."""
    return f"Redispatch: {redispatch_mw:,.2f} MW\nCountertrade: {countertrade_mw:,.2f} MW"
