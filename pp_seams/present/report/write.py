"""Results as one file: a page to look at, or a workbook to work with."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pp_seams.analysis.projects.result import Appraisal, built_of
from pp_seams.analysis.redispatch.result import Redispatch
from pp_seams.analysis.study.curve import HurdleCurve
from pp_seams.analysis.study.result import detail_of, study_behind
from pp_seams.cases.rts import currency_of
from pp_seams.core.money import cents, in_currency
from pp_seams.core.summaries import cautions_of
from pp_seams.designs.joint import joint_dispatch_of
from pp_seams.engine.series import clear_grid
from pp_seams.errors import InputError, SeamsError, SeamsWarning, require
from pp_seams.present.report.chapters import lay_out
from pp_seams.present.report.content import Chapter, Fact, with_currency
from pp_seams.present.report.market import of_clearing
from pp_seams.present.report.page import write_page
from pp_seams.present.report.study.chapter import of_study
from pp_seams.present.report.workbook import write_workbook
from pp_seams.results.clearing import Clearing, net_of, solution_of
from pp_seams.solution.prices import money_of

_PAGE = "plotly", "jinja2"
_NEEDS = {".html": _PAGE, ".htm": _PAGE, ".xlsx": ("openpyxl",)}


def report(
    result: Any,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    sensitivity: bool | None = None,
    currency: str | None = None,
) -> Path:
    """Write a study as one HTML file that works offline, or all its tables as a workbook.

    It needs the `report` extra. A clearing is reported with its settlement, its loop flows and its
    gap to joint dispatch, for which its grid is cleared once more. The result of `run_study` or
    `compare` opens with one screen that has the answer, and ends with how to repeat it. A page
    rounds large sums, and a workbook keeps every digit. No network is changed.

    Args:
        result: Any result of pp_seams, the table from `compare` or `check`, any other DataFrame, or
            a list of these. Each gets a section.
        path: Ends in `.html` or `.xlsx`. A file there is replaced once the new one is complete.
        title: The page's heading, by default "Seams study". A workbook has none.
        sensitivity: Whether to run a study's designs again at other prices of countertrade, of
            redispatch and of the bids. A long series is sampled. By default they are run, unless
            the snapshots are coupled and the model is large. A small study with hurdle rates also
            gets its `hurdle_curve`, and with True any small study does.
        currency: That of the network's costs, such as `"$"` or `"EUR"`. It labels the money, and
            converts nothing. By default it is dollars for RTS-GMLC, and else not named.

    Returns:
        The path of the file.

    Raises:
        InputError: Something is not a result, the extra is missing, or the file cannot be written.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.four_bus(loop=False))
        >>> seams.report(result, "study.html", title="Two areas").name
        'study.html'
    """
    return write_report(result, path, title, sensitivity=sensitivity, currency=currency)


def write_report(
    result: Any,
    path: str | os.PathLike[str],
    title: str | None = None,
    cautions: Sequence[str] = (),
    sensitivity: bool | None = None,
    currency: str | None = None,
) -> Path:
    """`report`, with cautions of the caller's own in its first section."""
    file = report_path(path)
    results = result if isinstance(result, list | tuple) else [result]
    if not results:
        raise InputError("There is nothing to report. Give a result, such as seams.clear(net).")
    if not isinstance(currency, str | None):
        raise InputError(f"currency is {currency!r}.", 'Give text, such as "$" or "EUR".')
    known = {currency_of(getattr(net, "name", "")) for one in results for net in _nets(one)}
    label = min(known, default="") if currency is None else " ".join(currency.split())
    with_curve = not any(isinstance(one, HurdleCurve) for one in results)
    with in_currency(label):
        chapters = [chapter_of(one, sensitivity, with_curve) for one in results]
        chapters[0] = replace(chapters[0], cautions=[*cautions, *chapters[0].cautions])
        chapters = with_currency(chapters, label) if label else chapters
        if file.suffix.lower() == ".xlsx":
            write_workbook(chapters, file)
        else:
            write_page(chapters, file, "Seams study" if title is None else str(title))
    return file


def _nets(result: Any) -> Iterator[Any]:
    """The networks that a result still knows."""
    if study := study_behind(result):
        yield detail_of(study).origin.real_net
    elif isinstance(result, Appraisal):
        yield from (net_of(cleared) for _, cleared in built_of(result).values())
    elif isinstance(result, Clearing | Redispatch):
        yield net_of(result if isinstance(result, Clearing) else result.market)


def chapter_of(result: Any, sensitivity: bool | None = None, with_curve: bool = True) -> Chapter:
    """What the report says of one result, with the further runs that this takes."""
    if study := study_behind(result):
        chapter = of_study(study, sensitivity, with_curve)
    elif isinstance(result, Clearing):
        chapter = of_clearing(result, _gap_to_joint_dispatch(result))
    else:
        chapter = lay_out(result)
    return replace(chapter, cautions=[caution.text for caution in cautions_of(result)])


def report_path(path: str | os.PathLike[str]) -> Path:
    """The path, if a report can be written in the format that it names."""
    file = Path(path).expanduser() if isinstance(path, str | os.PathLike) else None
    if file is None or file.suffix.lower() not in _NEEDS:
        given = f"a {type(path).__name__}" if file is None else str(file)
        raise InputError(f"A report cannot be written to {given}. Name a .html or .xlsx file.")
    for module in _NEEDS[file.suffix.lower()]:
        require(module, "report")
    return file


def _gap_to_joint_dispatch(result: Clearing) -> Fact:
    gap = partial(Fact, "Gap to joint dispatch")
    if (reference := joint_dispatch_of(solution_of(result))) is None:
        return gap(0.0, "This is the joint dispatch.")
    if solution_of(result).coupling:
        return gap(None, "The snapshots are coupled. seams.compare(net) finds the gap.")
    try:
        with warnings.catch_warnings(action="ignore", category=SeamsWarning):
            joint = clear_grid(*reference)
    except SeamsError as error:
        return gap(None, f"Joint dispatch has no answer. {error}")
    if len(joint.infeasible):
        return gap(None, f"Joint dispatch is infeasible in {joint.infeasible.index[0]}.")
    least = sum(float(part.grid.weights @ money_of(part)["cost"]) for part in joint.parts())
    bids = f" The bids' own cost is {cents(result.bid_cost)} of the gap." if result.bid_cost else ""
    if result.hurdle_cost:
        bids += f" What trade pays at hurdle rates is {cents(result.hurdle_cost)} of the gap."
    return gap(result.cost - least, f"Joint dispatch costs {cents(least)}.{bids}")
