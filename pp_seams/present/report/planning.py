"""The chapters of an appraisal and of transfer capability."""

from functools import partial

import numpy as np

from pp_seams.analysis.projects.result import (
    Appraisal,
    annual_error,
    ranked,
    sign_conflicts,
    worth_in_words,
)
from pp_seams.analysis.study.table import too_close
from pp_seams.analysis.transfer.capability import Transfers
from pp_seams.core.summaries import notes_of, title_of
from pp_seams.present import figures as plot
from pp_seams.present.figures import style
from pp_seams.present.figures.style import MONEY
from pp_seams.present.report.content import Chapter, Exhibit, Fact, styled

_MOST_PROJECTS = 5
"""So many of the best projects get figures of their own."""
_HEADERS = {
    "project": "Project",
    "method": "Design",
    "area": "Area",
    "saving": f"Saving ({MONEY})",
    "annual_cost": f"Cost a year ({MONEY})",
    "benefit_cost_ratio": "Benefit to cost (ratio)",
    "co2_t": "CO2 (t)",
    "curtailment_mwh": "Curtailment (MWh)",
    "shed_mwh": "Shed load (MWh)",
    "loss_mwh": "Losses (MWh)",
    "redispatch_mw": "Redispatch (MW)",
    "saving_error": f"Error ({MONEY})",
    "premium_cost": f"Premiums ({MONEY})",
    "note": "Note",
    "benefit": f"Benefit ({MONEY})",
    "apc_saving": f"APC saving ({MONEY})",
    "load_saving": f"To loads ({MONEY})",
    "producer_gain": f"To producers ({MONEY})",
    "congestion_gain": f"To the grid ({MONEY})",
    "other_gain": f"Other ({MONEY})",
    "cost_share": "Cost share (of 1)",
    "load_share": "Load share (of 1)",
}


def of_appraisal(result: Appraisal) -> Chapter:
    """The ranking, and for each of the best projects who gains and where it lies."""
    table = ranked(result)
    answered = table.dropna(subset="saving")
    (best, method), row = answered.index[0], answered.iloc[0]
    rivals = answered.xs(method, level="method")
    by = "benefit_cost_ratio" if answered.benefit_cost_ratio.notna().all() else "saving"
    error = (rivals.saving_error * rivals[by] / rivals.saving).abs().fillna(0.0) + 1e-9
    is_close = too_close(rivals[by], error)[best]
    hours = f"Scaled from {result.hours:,g} h, if those are typical."
    facts = [
        Fact("Best project", "Not known", f"{best} is level with another, within the error.")
        if is_close.any()
        else Fact("Best project", best, f"By its {by.replace('_', ' ')}, assuming {method}."),
        Fact(f"{best} saves, a year", row.annual_saving, hours, error=annual_error(row)),
    ]
    if row.annual_cost > 0:
        facts.append(Fact("Benefit to cost", row.benefit_cost_ratio, "Above 1, it pays.", False))
    # A year's figure has about three digits at most.
    annual = np.fmax(table.apply(annual_error, axis=1), table.annual_saving.abs() / 200)
    errors = [(annual if k == "annual_saving" else table.saving_error).tolist() for k in table]
    headers = _HEADERS | {"annual_saving": f"A year, from {result.hours:,g} h ({MONEY})"}
    tables = {
        "table": styled(table, headers=headers, error=errors),
        "area": styled(result.area.copy(), headers=headers),
    }
    (caption, *terms), finding = notes_of(result), "\n".join(worth_in_words(result))
    exhibits = [
        Exhibit("The ranking", caption, partial(plot.projects, result), "table", finding),
        Exhibit(
            "Who gains, and who pays",
            f"Over the {result.hours:,g} h, the benefits sum to the saving. APC is the adjusted "
            "production cost. The cost share is pro rata to the positive benefits, and the load "
            "share is a postage stamp.",
            None,
            "area",
            "".join(sign_conflicts(result)),
        ),
    ]
    for project in answered.index.unique("project")[:_MOST_PROJECTS]:
        benefit = result.area.benefit.xs(project)
        gains = benefit.unstack(0)[benefit.index.unique(0)].rename("Area {}".format)
        exhibits += [
            Exhibit(
                f"Project {project}: each area's benefit",
                f"The fall in its net cost over the {result.hours:,g} h, under each design.",
                partial(style.bars, gains, f"Benefit ({MONEY})", "areas"),
            ),
            Exhibit(
                f"Project {project} on the map",
                f"With the project built, as delivered under {gains.columns[0]}.",
                partial(plot.project_map, result, project),
            ),
        ]
    exhibits.append(Exhibit("What the figures rest on", " ".join(terms), None))
    return Chapter(title_of(result), "appraisal_", facts, exhibits, tables)


def of_transfers(result: Transfers) -> Chapter:
    """The matrix by pair, and for a series the duration curves."""
    table, pairs = result.transfer_capability, result.by_pair()
    (source, sink), is_series = pairs.incremental_mw.idxmin(), len(table) > len(pairs)
    least = pairs.loc[source, sink]
    note = f"From area {source} to area {sink}, limited by {least.limited_by}."
    facts = [Fact("Least incremental capability, MW", f"{least.incremental_mw:z,.2f}", note)]
    caption = "The base flow over a pair's ties, plus the transfer up to the first limit. "
    caption += "These are means, with the most frequent limit. " * is_series
    caption += " ".join(notes_of(result))
    exhibits = [Exhibit("Total capability", caption, partial(plot.transfer_matrix, table), "pair")]
    tables = {"pair": pairs}
    if is_series:
        caption = "For how much of the time each pair's total capability is at least so much."
        exhibits.append(Exhibit("Duration curves", caption, partial(plot.transfer_duration, table)))
        tables["by_snapshot"] = table
    return Chapter(title_of(result), "transfer_", facts, exhibits, tables)
