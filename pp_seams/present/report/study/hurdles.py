"""The part of a study's report on the hurdle rate that costs as much as each design."""

import warnings
from functools import partial

import numpy as np

from pp_seams.analysis.study.curve import HurdleCurve, alone, named_designs
from pp_seams.analysis.study.hurdles import hurdle_curve
from pp_seams.analysis.study.result import Study, detail_of
from pp_seams.core.summaries import cautions_of, notes_of, title_of
from pp_seams.errors import SeamsError, SeamsWarning
from pp_seams.present import figures as plot
from pp_seams.present.figures.style import MONEY, PRICE
from pp_seams.present.report.content import Chapter, Exhibit, Part, Tables, styled
from pp_seams.results.clearing import solution_of

_TITLE = "Equivalent hurdle rates"
_MOST_CELLS = 2_000
"""The most snapshots times buses for which a report runs the rates, or a tenth if coupled."""
_TOO_LARGE = (
    "Finding the rate that costs as much as each design would take many times as long as the "
    "study. To see it, report seams.hurdle_curve(study) too, or give the flag --equivalent-hurdle."
)


def parts(study: Study, wanted: bool | None, tables: Tables) -> list[Part]:
    """The curve of a small study, if that has a design with hurdle rates or it is `wanted`."""
    markets = detail_of(study).markets.values()
    if not (any(len(one.hurdle) for one in markets) if wanted is None else wanted):
        return []
    first = next(iter(markets))
    if (
        len(first.snapshots) * len(first.bus) * (10 if solution_of(first).coupling else 1)
        > _MOST_CELLS
    ):
        return [Part(_TITLE, [_TOO_LARGE])]
    try:
        with warnings.catch_warnings(action="ignore", category=SeamsWarning):
            curve = alone(hurdle_curve(study, progress=False))
    except SeamsError as error:
        return [Part(_TITLE, [f"They could not be found. {error}"])]
    doubts = [caution.text for caution in cautions_of(curve)]
    return [Part(_TITLE, notes_of(curve), [_exhibit(curve, tables)], doubts)]


def of_curve(curve: HurdleCurve) -> Chapter:
    """A curve by itself."""
    tables = Tables()
    return Chapter(title_of(curve), "", [], [_exhibit(curve, tables)], tables, notes_of(curve))


def _exhibit(curve: HurdleCurve, tables: Tables) -> Exhibit:
    headers = [f"Seam cost ({MONEY})", f"Equivalent rate ({PRICE})"]
    table = named_designs(curve).set_axis(headers, axis=1).rename_axis("Design")
    tables["equivalent_hurdle"] = styled(table.replace(np.inf, np.nan))
    tables["hurdle_curve"] = curve.rate
    caption = "Each dot is a run. A design that no rate matches is a level line, and has no rate."
    draw = partial(plot.hurdle_curve, curve)
    return Exhibit("The seam cost against the hurdle rate", caption, draw, "equivalent_hurdle")
