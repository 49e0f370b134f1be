"""The part of a study's report on the borders and branches that cause the cost."""

from collections.abc import Iterator

import pandas as pd

from pp_seams.analysis.redispatch.result import Designs
from pp_seams.analysis.study import breakdown as places
from pp_seams.analysis.study.conclusions import alike, power
from pp_seams.analysis.study.result import Detail
from pp_seams.analysis.study.table import errors_of, same_money
from pp_seams.core.money import money
from pp_seams.core.summaries import VISIBLE_MW
from pp_seams.errors import joined
from pp_seams.present.figures.style import MONEY
from pp_seams.present.report.content import Exhibit, Part, Tables, styled
from pp_seams.results.clearing import Clearing

_MOST_ROWS = 10


def part(study: Detail, reference: Clearing, tables: Tables) -> Part:
    """The seam cost by limit and area, the borders' flows, and what the markets overload."""
    designs, mean = study.designs, ", on average" * (len(reference.snapshots) > 1)
    same = same_money(study.table)
    exhibits = [
        *_costs(designs, same, errors_of(study.named_table), tables),
        *_borders(study, reference, mean, tables),
        *_overloads(designs, mean, tables),
    ]
    sentence = (
        "A seam cost arises where a design trades other amounts than joint dispatch. Redispatch is "
        "needed where its market overloads a branch, and is also done where it saves cost."
    )
    return Part("Borders and branches", [sentence], exhibits)


def _costs(designs: Designs, same: float, errors: pd.Series, tables: Tables) -> Iterator[Exhibit]:
    if not (costly := {name: one for name, one in designs.items() if abs(one.seam_cost) >= same}):
        return
    cost = _side_by_side({name: places.seam_cost_by_place(one) for name, one in costly.items()})
    shown = _largest_rows(cost, same, "All other limits and areas").add_suffix(f" ({MONEY})")
    tables["places"] = styled(shown.rename_axis("Cause"), shaded=_MOST_ROWS)
    caption = (
        "Each column sums to the seam cost, at joint dispatch's prices. A branch that limits joint "
        "dispatch has the worth of the capacity that the design leaves unused. An area has the "
        "cost of dear units that run and of cheap ones that stand idle, and of any change in shed "
        "load, bought rating, reserve shortfall or capital."
    )
    finding = "\n".join(_largest_parts(cost, same, errors))
    yield Exhibit("The seam cost by branch and area", caption, None, "places", finding)


def _borders(study: Detail, reference: Clearing, mean: str, tables: Tables) -> Iterator[Exhibit]:
    designs, same = study.designs, same_money(study.table)
    joint, flows, gaps = places.border_flows(designs, reference)
    if joint.empty:
        return
    order = gaps.sum(axis=1).round(2).sort_values(ascending=False, kind="stable").index
    flows, shown = (
        table.loc[order].rename(_capital).add_suffix(" (MW)").rename_axis("Border")
        for table in (pd.concat([joint.rename(study.joint), flows], axis=1), gaps)
    )
    text = "The flow furthest from joint dispatch's is that from {place}: by {mw} under {designs}"
    finding = _extreme(gaps, text, mean) or "Every design delivers the flows of joint dispatch."
    free = [
        k for k, one in designs.items() if abs(one.seam_cost) < same and gaps[k].max() >= VISIBLE_MW
    ]
    if free:
        finding += (
            f" Under {joined(free)} the flows differ at no cost, so a part of any distance can be "
            "a choice among flows that are equally cheap."
        )
    tables["borders"] = flows
    caption = f"The real flow over all ties and DC links, once delivered{mean}."
    yield Exhibit("Flows across the borders", caption, None, "borders", "" if mean else finding)
    if mean:
        tables["border_gaps"] = styled(shown, shaded=len(shown))
        caption = "The mean distance from joint dispatch's flow. Too much counts like too little."
        yield Exhibit("How far off those flows are", caption, None, "border_gaps", finding)


def _overloads(designs: Designs, mean: str, tables: Tables) -> Iterator[Exhibit]:
    mw = _side_by_side({name: places.overloads(one.market) for name, one in designs.items()})
    if finding := _extreme(mw, "The worst is on {place}: {mw} under {designs}", mean):
        shown = _largest_rows(mw.loc[:, mw.any()], VISIBLE_MW, "All other limits")
        shown = shown.add_suffix(" (MW)")
        tables["overloads"] = styled(shown.rename_axis("Limit"), shaded=_MOST_ROWS)
        caption = f"How far each schedule would load the real grid beyond its limits{mean}."
        yield Exhibit("What the markets overload", caption, None, "overloads", finding)


def _side_by_side(columns: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.concat(columns, axis=1, sort=False).fillna(0.0)


def _capital(place: str) -> str:
    return place[0].upper() + place[1:]


def _largest_rows(table: pd.DataFrame, least: float, rest: str) -> pd.DataFrame:
    """The rows that weigh most in their columns, and the others as one."""
    size = table.abs()
    weight = (size / size.sum()).sum(axis=1)[(size >= least).any(axis=1)]
    shown = table.loc[
        weight.round(9).sort_values(ascending=False, kind="stable").index[:_MOST_ROWS]
    ]
    if len(weight) > _MOST_ROWS:
        shown.loc[rest] = table.sum() - shown.sum()
    return shown.rename(_capital)


def _largest_parts(cost: pd.DataFrame, same: float, errors: pd.Series) -> Iterator[str]:
    """A sentence for each place that has the largest part of some design's seam cost."""
    by_place: dict[str, list[str]] = {}
    for design, parts in cost.items():
        if parts.max() >= same:
            first, *others = alike(parts, same)[-1]
            amount = money(parts.max(), errors[design]) + ", as much as another part" * bool(others)
            by_place.setdefault(first, []).append(f"{design} ({amount})")
    for place, designs in by_place.items():
        yield f"{_capital(place)}: the largest part under {joined(designs)}."


def _extreme(mw: pd.DataFrame, text: str, mean: str) -> str:
    """A sentence on the largest of places × designs, unless all are zero."""
    if mw.empty or (most := mw.max(axis=None)) < VISIBLE_MW:
        return ""
    top = mw > most - VISIBLE_MW
    first, *others = mw.index[top.any(axis=1)]
    text = text.format(place=first, mw=power(most), designs=joined(mw.columns[top.loc[first]]))
    return f"{text}{mean}{', and as much elsewhere' * bool(others)}."
