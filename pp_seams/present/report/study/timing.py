"""The part of a study's report on when the cost of a series arises."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from pp_seams.analysis.study.breakdown import seam_cost_per_hour
from pp_seams.analysis.study.conclusions import alike
from pp_seams.analysis.study.result import Detail
from pp_seams.analysis.study.table import same_money
from pp_seams.core.summaries import percent
from pp_seams.errors import joined, name
from pp_seams.grid.arrays import Floats
from pp_seams.present.figures.designs import lines_figure
from pp_seams.present.figures.series import snapshot_axis
from pp_seams.present.figures.style import MONEY
from pp_seams.present.report.content import Exhibit, Part, Tables, styled
from pp_seams.results.clearing import Clearing, solution_of

_MOST_SPANS, _MOST_POINTS = 31, 400
_CALENDAR = {"day": "%Y-%m-%d", "week": "%G, week %V", "month": "%b %Y", "year": "%Y"}
_TITLE = "When the cost arises"


def part(study: Detail, reference: Clearing, tables: Tables) -> Part:
    """The seam cost as it adds up, by month or the like, and by the hour of the day."""
    same, hours = same_money(study.table), solution_of(reference).grid.weights
    designs, snapshots = pd.Index(list(study.designs)), reference.snapshots
    each = {design: seam_cost_per_hour(one) for design, one in study.designs.items()}
    rate, total = pd.DataFrame(each, snapshots), study.named_table.seam_cost[designs]
    cost = rate.mul(hours, axis=0).loc[:, total.abs() >= same]
    levels = [str(level or "snapshot").capitalize() for level in snapshots.names]
    tables["seam_cost_by_snapshot"] = cost.add_suffix(f" ({MONEY})").rename_axis(levels)
    if cost.empty:
        return Part(_TITLE, ["No design has a seam cost."])

    kind, spans = _spans(snapshots)
    by_span = cost.groupby(spans, sort=False).sum().rename_axis(kind.capitalize())
    sentences, shaded = list(_dearest(by_span, kind, same)), len(by_span)
    if not (is_coupled := solution_of(reference).coupling):
        sentences += _concentration(rate[cost.columns], hours)
    elif ((rest := total[cost.columns] - cost.sum()).abs() >= same).any():
        by_span.loc["Not tied to one time"] = rest
        sentences.append(
            "Storage, ramps, starts and capital join the snapshots, so their part of the seam cost "
            "is not tied to one time. It has the table's last row, and the charts leave it out."
        )
    by_span = by_span.add_suffix(f" ({MONEY})")
    tables["when"] = styled(by_span, shaded=shaded)

    when, along = snapshot_axis(snapshots)
    at = np.unique(np.linspace(0, len(when) - 1, _MOST_POINTS).round().astype(int))
    so_far = cost.cumsum().iloc[at]
    draw = partial(
        lines_figure, so_far, designs, when[at], {"title": along}, f"Seam cost ({MONEY})"
    )
    exhibits = [
        Exhibit("The seam cost as it adds up", "A line is steep where cost arises.", draw),
        Exhibit(f"The seam cost by {kind}", "Each column sums to the seam cost.", None, "when"),
    ]
    positive = cost.loc[:, (cost.sum() >= same) & (not is_coupled)]
    if isinstance(snapshots, pd.DatetimeIndex) and kind != "snapshot" and not positive.empty:
        share = 100 * positive.groupby(snapshots.hour).sum() / positive.sum()
        if len(share) > 1:
            axis = {"title": "Hour of the day (h)", "dtick": 3}
            draw = partial(lines_figure, share, designs, share.index, axis, "Part of seam cost (%)")
            caption = "Each design's line sums to 100%."
            exhibits.append(Exhibit("The seam cost by hour of the day", caption, draw))
    return Part(_TITLE, sentences, exhibits)


def _spans(snapshots: pd.Index) -> tuple[str, pd.Index]:
    """The finest grouping that a table has room for: its name, and each snapshot's group."""
    if snapshots.nlevels > 1:
        outer = snapshots.droplevel(-1)
        return joined(level or "group" for level in outer.names), pd.Index(map(name, outer))
    is_dated = isinstance(snapshots, pd.DatetimeIndex)
    if len(snapshots) <= _MOST_SPANS:
        labels = snapshots.strftime("%Y-%m-%d %H:%M") if is_dated else snapshots.map(name)
        return "snapshot", labels if labels.is_unique else pd.Index(map(name, snapshots))
    if is_dated:
        for kind, form in _CALENDAR.items():
            if (labels := snapshots.strftime(form)).nunique() <= _MOST_SPANS:
                return kind, labels
    runs = np.array_split(np.arange(len(snapshots)), 12)
    ends = [f"{snapshots[run[0]]} to {snapshots[run[-1]]}" for run in runs]
    return "run of snapshots", pd.Index(ends).repeat(list(map(len, runs)))


def _dearest(by_span: pd.DataFrame, kind: str, same: float) -> Iterator[str]:
    """Only for the designs that have one dearest span."""
    by_label: dict[str, list[str]] = {}
    for design, cost in by_span.items():
        if len(by_span) > 1 and len(top := alike(cost, same)[-1]) == 1 and cost.max() >= same:
            by_label.setdefault(top[0], []).append(design)
    if by_label:
        (label, designs), *others = by_label.items()
        rest = "".join(f"; under {joined(names)}, {span}" for span, names in others)
        yield f"The costliest {kind} under {joined(designs)} is {label}{rest}."


def _concentration(rate: pd.DataFrame, hours: Floats) -> Iterator[str]:
    """The least part of the time in which half of each seam cost arises."""
    by_share: dict[str, list[str]] = {}
    for design, per_hour in rate.clip(lower=0).items():
        order = np.argsort(-per_hour.to_numpy(), kind="stable")
        cost, time = (np.r_[0, x[order].cumsum()] for x in (per_hour.to_numpy() * hours, hours))
        share = np.interp(cost[-1] / 2, cost, time) / time[-1]
        by_share.setdefault(percent(share), []).append(design)
    (first, designs), *others = by_share.items()
    rest = "".join(f"; {part} under {joined(names)}" for part, names in others)
    yield f"Half of the seam cost arises in {first} of the time under {joined(designs)}{rest}."
