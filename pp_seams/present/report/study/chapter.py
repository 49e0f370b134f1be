"""The parts of a study in their order, and the one on seam cost and redispatch."""

from functools import partial

import pandas as pd

from pp_seams.analysis.study import conclusions as answer
from pp_seams.analysis.study.result import Detail, Study, detail_of
from pp_seams.analysis.study.sensitivity import sensitivity_of
from pp_seams.analysis.study.table import (
    design_names,
    errors_of,
    is_delivered,
    least_error,
    premiums_of,
    same_money,
)
from pp_seams.core.money import money
from pp_seams.core.summaries import VISIBLE_MW, title_of
from pp_seams.errors import joined
from pp_seams.present import figures as plot
from pp_seams.present.figures.graphs import MapData
from pp_seams.present.figures.style import MONEY
from pp_seams.present.report import operation
from pp_seams.present.report.content import Chapter, Exhibit, Fact, Part, Tables, styled
from pp_seams.present.report.gains import moves
from pp_seams.present.report.market import map_exhibits
from pp_seams.present.report.study import (
    areas,
    breakdown,
    hurdles,
    opening,
    provenance,
    sensitivity,
    timing,
    zones,
)

_DELIVERED = {
    "delivered_cost": f"Delivered cost ({MONEY})",
    "seam_cost": f"Seam cost ({MONEY})",
    "error": f"Error ({MONEY})",
    "premium_cost": f"Premiums ({MONEY})",
    "redispatch_mw": "Redispatch (MW)",
    "countertrade_mw": "Countertrade (MW)",
    "schedule_error_mw": "Error in scheduled exports (MW)",
}
_CLEARED = {
    "cost": f"Market's own cost ({MONEY})",
    "bid_cost": f"Of which bids ({MONEY})",
    "hurdle_cost": f"Of which hurdles ({MONEY})",
    "congestion_rent": f"Congestion rent ({MONEY})",
    "interchange_mw": "Trade between areas (MW)",
    "overload_mw": "Overloads (MW)",
}
_MEANINGS = {
    "jed": "One market for all areas, which sees the whole grid.",
    "isolated": "Each area serves its own load.",
    "cts": "Coordinated transaction scheduling: traders bid between the areas, and each area takes "
    "its trade to flow to one proxy bus of its neighbour.",
    "to": "Tie optimisation: the operators schedule each border until the prices at its proxy "
    "buses meet.",
    "gcts": "Generalized coordinated transaction scheduling: traders bid between any boundary "
    "buses, and the market sees the real flows.",
    "hurdle": "One market for all areas, in which each MWh across a border pays a hurdle rate.",
    "ntc": "Net transfer capacities: each zone has one price, and each border a capacity.",
    "flow_based": "Flow-based coupling: each zone has one price, and critical branches limit the "
    "zones' net positions.",
}
_FLOOR = (
    "A market's schedule may not fit the real grid. The operators then move units inside the areas "
    "(redispatch), and if need be change the areas' net exports (countertrade). What the power "
    "costs after that is the delivered cost, and the seam cost is that less the cost of joint "
    "dispatch. It is a floor, since the operators are taken to act jointly, perfectly and at cost."
)


def of_study(result: Study, other_prices: bool | None, with_curve: bool = True) -> Chapter:
    """The study in order, without empty parts. `other_prices` is `report`'s `sensitivity`."""
    study, tables = detail_of(result), Tables()
    table = study.table.rename(study.every_name)
    joint, parts = study.reference, [opening.part(study, tables)]
    is_series = joint is not None and len(joint.snapshots) > 1
    if joint is not None:
        shown = f"The prices and flows are those of {study.joint.lower()}."
        parts.append(Part("The grid", [shown], list(map_exhibits(MapData(joint)))))
    parts.append(_costs(table, tables, _meanings(study, tables), is_series))
    if joint is not None and study.designs:
        parts += [*zones.parts(study, tables), *_operation(study, tables)]
        parts += [areas.part(study, tables), breakdown.part(study, joint, tables)]
        if is_series:
            parts.append(timing.part(study, joint, tables))
        runs = sensitivity_of(study, other_prices)
        parts.append(sensitivity.part(runs, same_money(study.table), tables))
        parts += hurdles.parts(result, other_prices, tables) if with_curve else []
    parts.append(provenance.part(study, tables))
    for shown_table in tables.values():
        shown_table.attrs.setdefault("error", least_error(table))
    tables |= {"comparison": study.table, "area": study.area, "pairs": result.pairs}
    return Chapter(title_of(result), "", _facts(table, study.joint), [], tables, parts=parts)


def of_comparison(table: pd.DataFrame) -> Chapter:
    """A table of `compare` that has been changed or read back, and so has no study behind it."""
    tables: Tables = {}
    named = table.set_axis(design_names(table))
    parts = [_costs(named, tables, [])]
    if is_delivered(table):
        joint = (table.delivered_cost - table.seam_cost).mean()
        sentences = list(answer.delivered_costs(named, joint))
        if pd.notna(joint):
            sentences.insert(0, f"Joint dispatch costs {money(joint)}.")
        caveat = (
            "This is the table alone, without its assumptions, so no design is called the best. "
            "For the whole study, report what seams.compare or seams.run_study returned, unchanged."
        )
        parts.insert(0, Part("The answer", sentences, [], [caveat]))
    tables["comparison"] = table
    return Chapter("What the seams cost", "", _facts(named), [], tables, parts=parts)


def _operation(study: Detail, tables: Tables) -> list[Part]:
    """How the units ran under joint dispatch and each delivered design, if that is known."""
    runs = {study.joint: study.reference} | {k: one.final for k, one in study.designs.items()}
    exhibits = list(
        operation.compared({k: one for k, one in runs.items() if one}, study.markets, tables)
    )
    sentence = "These figures are those of each design's dispatch, once it is delivered."
    return [Part("How the units run", [sentence], exhibits)] * bool(exhibits)


def _meanings(study: Detail, tables: Tables) -> list[Exhibit]:
    known = {k: _MEANINGS[m.method] for k, m in study.markets.items() if m.method in _MEANINGS}
    if study.has_actual:
        known[study.joint] = "The reference: one market for all areas, with a perfect forecast."
    tables["meanings"] = pd.Series(known, dtype=object).rename_axis("Design").to_frame("What it is")
    return [Exhibit("The designs", "", None, "meanings")] * bool(known)


def _costs(
    table: pd.DataFrame, tables: Tables, exhibits: list[Exhibit], is_series: bool = False
) -> Part:
    if is_delivered(table) and table.seam_cost.notna().any():
        errors = errors_of(table)
        unused = ["error"] * (not errors.any()) + ["premium_cost"] * (not premiums_of(table).any())
        shown = table.assign(error=errors).drop(columns=unused, errors="ignore")
        tables["designs"] = _in_words(shown, _DELIVERED)
        if table.redispatch_mw.max() < VISIBLE_MW:
            caption, draw = "No design needs redispatch.", None
        else:
            caption = "A design is better the lower and the further left it lies."
            caption += " A difference within a whisker, the error, is none." * bool(errors.any())
            draw = partial(plot.seam_costs, table)
        exhibits.append(Exhibit("Once delivered", caption, draw, "designs"))
    if table.cost.notna().any():
        has_bids = bool(table.reindex(columns=["bid_cost"]).bid_cost.any())
        shown = table.drop(columns=[] if has_bids else ["bid_cost"], errors="ignore")
        tables["markets"] = _in_words(shown, _CLEARED)
        held = "hold any bids and hurdles, and " * (has_bids or "hurdle_cost" in table)
        caption = f"These rank no design: they {held}can rest on overloads."
        gaps = None if is_delivered(table) else partial(plot.comparison, table)
        exhibits.append(Exhibit("The markets as they cleared", caption, gaps, "markets"))
    stopped = table[table["seam_cost" if is_delivered(table) else "cost"].isna()].note.dropna()
    stopped = stopped[stopped != ""]
    reasons = [f"{joined(same.index)}: {why}" for why, same in stopped.groupby(stopped, sort=False)]
    means = ["Money is the total over the snapshots, and MW are means."] * is_series
    return Part("Seam cost and redispatch", [_FLOOR, *means], exhibits, reasons)


def _in_words(table: pd.DataFrame, headers: dict[str, str]) -> pd.DataFrame:
    shown = table.filter(list(headers)).rename(columns=headers).rename_axis("Design")
    return styled(shown, error=errors_of(table).clip(least_error(table)).tolist())


def _facts(table: pd.DataFrame, joint: str = "Joint dispatch") -> list[Fact]:
    """The first rows of a workbook's summary."""
    if not is_delivered(table):
        return []
    facts = [Fact(f"Cost of {joint.lower()}", (table.delivered_cost - table.seam_cost).mean())]
    errors = errors_of(table)
    for name, row in table.iterrows():
        if pd.notna(row.get("saving")):
            facts.append(Fact(f"{name}: saving", row.saving, error=row.saving_error))
        note = "" if pd.isna(row.seam_cost) else moves(row.redispatch_mw, row.countertrade_mw)
        facts.append(Fact(f"{name}: seam cost", row.seam_cost, note, error=errors[name]))
    return facts
