"""Every table as a sheet of a workbook, in which text is never a formula."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import count
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from pp_seams.core.money import CURRENCY
from pp_seams.errors import name, require
from pp_seams.io.atomic import atomically
from pp_seams.present.report.content import Chapter, Fact, flat

SHEET_ROWS = 1_048_575
"""What Excel holds under a header. A longer table goes on in another sheet."""

_EXACT_DIGITS = 15
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(chapters: Sequence[Chapter], path: Path) -> None:
    """The cautions and the headline figures, and then each table that has rows."""
    openpyxl = require("openpyxl", "report")
    with atomically(path) as draft, draft.open("wb") as file:
        book, bold = openpyxl.Workbook(write_only=True), openpyxl.styles.Font(bold=True)

        def cell(sheet: Any, value: Any, font: Any = None) -> Any:
            if not isinstance(value := _plain(value), str):
                return value
            made = openpyxl.cell.WriteOnlyCell(sheet, _NOT_XML.sub(_escaped, value))
            made.data_type = "s"
            if font:
                made.font = font
            return made

        for title, table in _sheets(chapters):
            titles = (f"{title}_{number}" if number > 1 else title for number in count(1))
            sheet = book.create_sheet(next(free for free in titles if free not in book.sheetnames))
            sheet.freeze_panes = "A2"
            for at, (column, values) in enumerate(table.head(50).items(), 1):
                width = max(
                    len(name(column)), *(len(v) if isinstance(v, str) else 17 for v in values)
                )
                letter = openpyxl.utils.get_column_letter(at)
                sheet.column_dimensions[letter].width = min(width, 60) + 2
            sheet.append([cell(sheet, name(column), bold) for column in table.columns])
            for row in table.itertuples(index=False, name=None):
                sheet.append([cell(sheet, value) for value in row])
        book.save(file)


def _sheets(chapters: Sequence[Chapter]) -> Iterator[tuple[str, pd.DataFrame]]:
    facts: list[tuple[Any, ...]] = []
    facts += [(c.title, "Caution", None, caution) for c in chapters for caution in c.cautions]
    facts += [(c.title, f.label, f.value, _note(f)) for c in chapters for f in c.facts]
    facts += [(c.title, "Note", None, note) for c in chapters for note in c.notes]
    for result, part in ((c.title, part) for c in chapters for part in c.parts):
        texts = [(part.title, text) for text in (*part.sentences, *part.caveats)]
        for one in (one for one in part.exhibits if one.table):
            texts += [
                (one.title, text) for text in (one.caption, *one.finding.splitlines()) if text
            ]
        facts += [(result, title, None, text) for title, text in texts]
    facts += [(chapters[0].title, "Currency", None, CURRENCY.get())] * bool(CURRENCY.get())
    if facts:
        yield "summary", pd.DataFrame(facts, columns=["result", "figure", "value", "note"])
    for chapter in chapters:
        for title, table in chapter.tables.items():
            rows = flat(table)
            for start in range(0, len(rows), SHEET_ROWS):
                yield chapter.prefix + title, rows.iloc[start : start + SHEET_ROWS]


def _note(fact: Fact) -> str:
    return f"Error: ± {fact.error:,.2f}\n" * bool(fact.error) + fact.note


def _plain(value: Any) -> Any:
    """The value if a cell can hold it as it is, and else its text."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if pd.api.types.is_bool(value):
        return bool(value)
    if pd.api.types.is_integer(value) and abs(value) < 10**_EXACT_DIGITS:
        return int(value)
    if pd.api.types.is_float(value) and isfinite(value):
        return float(value)
    return value if isinstance(value, datetime) and value.tzinfo is None else name(value)


def _escaped(found: re.Match[str]) -> str:
    """The workbook format's own escape, which a spreadsheet turns back into the character."""
    return f"_x{ord(found[0]):04X}_"
