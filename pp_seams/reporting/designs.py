"""The chapters of a redispatch, of a comparison and of a whole study."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from pp_seams import plot
from pp_seams.plot.methods import method_name
from pp_seams.reporting.content import Chapter, Exhibit, Fact
from pp_seams.settlement.delivery import Redispatch
from pp_seams.settlement.study import HEADLINE, Study


def of_redispatch(result: Redispatch) -> Chapter:
    """One market, delivered."""
    facts = [
        Fact("Seam cost", result.seam_cost, _moves(result.redispatch_mw, result.countertrade_mw)),
        Fact(
            "Delivered cost",
            result.delivered_cost,
            f"Joint dispatch costs {result.reference.cost:z,.2f}.",
        ),
        Fact("Redispatch cost", result.redispatch_cost, "Beyond the market's, without the bids'."),
        Fact("Schedule error, MW", result.schedule_error_mw, "Against the joint dispatch."),
    ]
    moves = Exhibit(
        "The redispatch in each area",
        " ".join(result._notes()),
        partial(plot.redispatch, result),
        "area",
    )
    tables = result._public(pd.DataFrame)
    return Chapter(result._title(), "redispatch_", facts, [moves], tables, result._cautions())


def of_comparison(table: pd.DataFrame, words: Sequence[str] = ()) -> Chapter:
    """The table of `compare`. `words` say what its figures rest on."""
    exhibits = []
    if is_delivered := set(HEADLINE) <= set(table.columns):
        caption = (
            "The seam cost is what a design costs beyond joint dispatch (JED), once it is "
            "delivered on the real grid. One design is better than another only if it is no higher "
            "and no further right."
        )
        drawn = partial(plot.seam_costs, table)
        exhibits.append(
            Exhibit("Seam cost and redispatch", " ".join([caption, *words]), drawn, "comparison")
        )
    cost, gap = ("delivered_cost", "seam_cost") if is_delivered else ("cost", "gap_to_jed")
    facts = [Fact("Cost of joint dispatch", _known((table[cost] - table[gap]).mean()))]
    for method, row in table.iterrows():
        label, value = method_name(method), _known(row[gap])
        if is_delivered and value is not None:
            moves = _moves(row["redispatch_mw"], row["countertrade_mw"])
            facts.append(Fact(f"{label}: seam cost", value, moves))
        else:
            facts.append(Fact(f"{label}: {'seam cost' if is_delivered else 'gap to JED'}", value))
    gaps = Exhibit(
        "The markets' own costs",
        "These do not rank the designs. They hold the bids' prices, and can rest on overloads.",
        partial(plot.comparison, table),
        None if is_delivered else "comparison",
    )
    notes = [f"{method_name(method)}: {note}" for method, note in table["note"].items() if note]
    shown = table.drop(columns="note")
    first = shown.columns.intersection(HEADLINE, sort=False)
    shown = shown[[*first, *shown.columns.drop(first)]]
    return Chapter(
        "What the seams cost", "", facts, [*exhibits, gaps], {"comparison": shown}, notes
    )


def of_study(study: Study) -> Chapter:
    """The comparison, and who gains."""
    chapter = of_comparison(study.table, [*study._ranking(), *study._basis])
    gains = Exhibit(
        "Who gains",
        "Each area's net cost beyond that under joint dispatch, at its market's prices and with "
        "its part of the redispatch. An area gains where that is negative.",
        partial(plot.net_costs, study),
        "area",
    )
    first, *rest = chapter.exhibits
    tables = chapter.tables | {"area": study.area, "pairs": study.pairs}
    exhibits = [first, *[gains] * bool(study.results), *rest]
    return replace(chapter, title=study._title(), exhibits=exhibits, tables=tables)


def _moves(redispatch_mw: float, countertrade_mw: float) -> str:
    return f"Redispatch: {redispatch_mw:,.2f} MW\nCountertrade: {countertrade_mw:,.2f} MW"


def _known(value: float) -> float | None:
    return None if pd.isna(value) else float(value)
