"""The one reader of users' tables: CSV, TSV and xlsx, as spreadsheets really save them."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing
from pp_seams.findings import FAIL_FAST, Findings
from pp_seams.grid.arrays import Floats
from pp_seams.io import dates, numerals
from pp_seams.io.sheets import Sheet, sheets
from pp_seams.sizes import check_snapshots

TIME_COLUMNS = dict.fromkeys(["date", "time", "datetime", "timestamp"], "snapshot")
"""Other headings of a column of snapshots."""
_HEADER_WITHIN = 30
_MOST_LISTED = 50
"""Of the cells that have the same fault. A file in the wrong format can have millions."""
_DECIMAL_COMMA = r"[+-]?[\d. ]*,(?:\d{1,2}|\d{4,})"
_CELL_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?])"
_ONE_MARK = "Use one of them throughout."
_PROBLEMS = {
    "empty": ("the cell is empty.", "Fill it in."),
    "text": ("{cell!r} is not a number.", "Write one, like 12.5."),
    "formula": (
        "{cell!r} is a formula without a value.",
        "Open the file in a spreadsheet and save it.",
    ),
    "comma": ("{cell!r} has a decimal comma, but row {row} has a decimal point.", _ONE_MARK),
    "point": ("{cell!r} has a decimal point, but row {row} has a decimal comma.", _ONE_MARK),
    "ambiguous": (
        "{cell!r} is ambiguous: its mark may set off thousands or decimals.",
        "Drop the mark, or add a fourth decimal.",
    ),
}


@dataclass(frozen=True)
class Table:
    """A table's cells as trimmed text, indexed by their row in the file."""

    path: Path | str
    cells: pd.DataFrame
    usual_decimal: str | None
    """The decimal mark to assume where no value settles it, if the kind of file implies one."""
    found: Findings
    unread_columns: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    """The header as it is written."""
    unreadable: set[int] = field(default_factory=set)
    """The rows with a cell that was reported to `found`."""

    def refuse_each(self, column: str, cells: pd.Series, problem: str, remedy: str) -> None:
        """Refuse some cells of a column. `problem` may quote the `{cell}`."""
        for row, cell in cells.iloc[:_MOST_LISTED].items():
            self._refuse_cell(row, column, problem.format(cell=cell[:60]), remedy)
        self._refuse_the_rest(cells.index[_MOST_LISTED:], [column])

    def labels(self, column: str) -> pd.Series:
        """A column of ids or names, none of which may be blank."""
        values = self.cells[column]
        self.refuse_each(column, values[values == ""], *_PROBLEMS["empty"])
        failed = values[values.str.fullmatch(_CELL_ERROR)]
        self.refuse_each(column, failed, "{cell} is a formula's error.", "Correct the cell.")
        return values

    def numbers(self, column: str, blank: float | None = None) -> pd.Series:
        """A column of numbers, with a decimal point or comma and any thousands separators."""
        values = self.cells[column]
        text = values if blank is None else values[values != ""]
        numbers = pd.Series(self.matrix(text, [column])[:, 0], text.index, name=column)
        return numbers.reindex(values.index, fill_value=blank or 0.0)

    def times(self, column: str, fits: Callable[[pd.Index], bool] | None = None) -> pd.Index:
        """A column of snapshots, in which each may come many times.

        If the day or the month may come first, `fits` can tell which reading is meant.
        """
        cells = self.labels(column)
        distinct = cells.drop_duplicates()
        at = pd.Index(distinct).get_indexer(pd.Index(cells))
        by_row = None if fits is None else lambda times: fits(times[at])
        return dates.snapshots(distinct, partial(self.refuse_each, column), by_row)[at]

    def matrix(self, rows: pd.Series, columns: Sequence[str]) -> Floats:
        """The numbers in rows whose cells are joined by `numerals.SEPARATOR`."""
        values, faults = numerals.parse(rows.tolist(), len(columns), self.usual_decimal)
        for fault in faults:
            places = np.argwhere(fault.cells)
            for row, column in places[:_MOST_LISTED]:
                cell = rows.iloc[row].split(numerals.SEPARATOR)[column].strip()
                kind = {"": "empty", "=": "formula"}.get(cell[:1], fault.kind)
                problem, remedy = _PROBLEMS[kind]
                problem = problem.format(cell=cell[:60], row=rows.index[fault.other_row])
                self._refuse_cell(rows.index[row], columns[column], problem, remedy)
            row, column = places[_MOST_LISTED:].T
            self._refuse_the_rest(rows.index[row], (columns[at] for at in np.unique(column)))
        return values

    def readable(self, values: pd.DataFrame) -> pd.DataFrame:
        """Values by row of the file, without the rows that were refused."""
        return values.drop(list(self.unreadable))

    def _refuse_cell(self, row: int, column: str, problem: str, remedy: str) -> None:
        self.unreadable.add(row)
        self.found.error(f"{self.path}, row {row}, column {column}: {problem}", remedy)

    def _refuse_the_rest(self, rows: pd.Index, columns: Iterable[str]) -> None:
        if len(rows):
            self.unreadable.update(rows)
            self.found.error(
                f"{self.path}, column {listing(columns)}: {len(rows):,} more cells cannot be read, "
                f"from row {rows[0]} on.",
                "Correct them in the same way.",
            )


def read_table(
    path: str | os.PathLike[str],
    required: Sequence[str],
    optional: Sequence[str] = (),
    found: Findings = FAIL_FAST,
    aliases: Mapping[str, str] | None = None,
) -> Table:
    """Read the named columns, below the first row that has all the required ones.

    `aliases` has other headings, each with the column that it stands for.
    """
    file, wanted = Path(path).expanduser(), {heading(c): c for c in (*required, *optional)}
    wanted |= {heading(alias): column for alias, column in (aliases or {}).items()}
    best: list[str] = []
    places = []
    for sheet in sheets(file):
        for at, row in enumerate(_first_rows(sheet)):
            header = [wanted.get(heading(cell), "") for cell in row]
            if set(required) <= set(header):
                places.append((sheet, at, header))
                break
            best = max(best, header, key=lambda names: len(set(required) & set(names)))
    if len(places) > 1:
        raise InputError(f"{file} has more than one sheet with this table.", "Keep only one.")
    if not places:
        raise InputError(
            f"{file} has no column {listing(name for name in required if name not in best)}.",
            f"It needs a header row with {listing(required)}.",
        )
    sheet, at, header = places[0]
    _refuse_repeats(file, header)
    columns = {name: header.index(name) for name in wanted.values() if name in header}
    body = {
        number: [_trimmed(row[position]) for position in columns.values()]
        for number, row in _data_rows(file, sheet, at, found)
    }
    cells = pd.DataFrame(list(body.values()), list(body), list(columns))
    # Beside a column with decimal commas, 1.200 can no longer be taken for 1.2.
    commas = any(cells[column].str.fullmatch(_DECIMAL_COMMA).any() for column in columns)
    titles = tuple(map(_trimmed, _first_rows(sheet)[at]))
    unread = tuple(title for title, name in zip(titles, header, strict=True) if title and not name)
    return Table(file, cells, None if commas else sheet.usual_decimal, found, unread, titles)


def read_wide_table(path: Path, found: Findings = FAIL_FAST) -> pd.DataFrame:
    """A table of numbers with a snapshot in each row's first cell, and an id above each column."""
    sheet, at, header, first = _wide_layout(path)
    ids = [_trimmed(cell) for cell in header[first + 1 : _used_width(header)]]
    if re.fullmatch(r"\d[\d\WT]*", corner := _trimmed(header[first])):
        raise InputError(
            f"{path}, row {at + 1} starts with {corner}, so the table lacks its header or its "
            "column of snapshots.",
            "Start the header with a word such as time, and then the ids.",
        )
    _refuse_repeats(path, ids)
    unnamed = [place for place, cell in enumerate(header) if place != first and not _trimmed(cell)]
    numbers, labels, rows = [], [], []
    for number, row in _data_rows(path, sheet, at, found):
        for place in reversed(unnamed):
            if row[place].strip():
                unnamed.remove(place)
                found.error(
                    f"{path}, row {number}, column {place + 1} has a value, but no id above it.",
                    "Give the column its id, or remove it.",
                )
        values = row[first + 1 : first + 1 + len(ids)]
        if "" in ids:
            values = [value for value, id in zip(values, ids, strict=True) if id]
        numbers.append(number)
        labels.append(_trimmed(row[first]))
        rows.append(numerals.SEPARATOR.join(values))
    check_snapshots(len(rows))
    table = Table(path, pd.DataFrame({"snapshot": labels}, numbers), sheet.usual_decimal, found)
    index, ids = _snapshots(table), list(filter(None, ids))
    dated = not table.unreadable
    matrix = table.matrix(pd.Series(rows, numbers, dtype=object), ids)
    if not dated:
        return pd.DataFrame()
    values = pd.DataFrame(matrix, index.rename("snapshot"), ids, copy=False)
    return values.dropna(axis=1) if table.unreadable else values


def heading(cell: str) -> str:
    """What all spellings of a column's heading share."""
    return re.sub(r"[\s_-]+", "", _trimmed(cell).lower())


def _snapshots(table: Table) -> pd.Index:
    labels, refuse_each = table.labels("snapshot"), partial(table.refuse_each, "snapshot")
    labels = labels.drop(list(table.unreadable))
    index = dates.snapshots(labels, refuse_each)
    if not table.unreadable:
        remedy = "Keep one, or add UTC offsets if clocks go back."
        refuse_each(labels[index.duplicated()], "{cell!r} comes twice.", remedy)
    return index


def _first_rows(sheet: Sheet) -> list[list[str]]:
    """The rows among which a header can be. Under a wrong delimiter, they may break off."""
    rows = []
    with suppress(InputError):
        for row in islice(sheet.rows(), _HEADER_WITHIN):
            rows.append(row)
    return rows


def _wide_layout(path: Path) -> tuple[Sheet, int, list[str], int]:
    """The sheet, the header's position and cells, and the column of the snapshots."""
    layouts = []
    for sheet in sheets(path):
        top = _first_rows(sheet)
        widths = Counter(width for row in top if (width := _used_width(row)) > 1)
        if widths:
            # A title is narrower than the table, and a wrong delimiter splits fewer rows alike.
            width, count = max(widths.items(), key=lambda item: item[::-1])
            at = next(at for at, row in enumerate(top) if _used_width(row) >= width)
            first = min(_leading_blanks(row) for row in top[at:] if _used_width(row))
            if first + 1 < width:
                layouts.append((count, (sheet, at, top[at], first)))
    if not layouts:
        raise InputError(f"{path} needs a column of snapshots, and then a column for each id.")
    if path.suffix.lower().startswith(".xls") and len(layouts) > 1:
        raise InputError(f"{path} has more than one sheet with a table.", "Keep only one.")
    return max(layouts, key=lambda layout: layout[0])[1]


def _used_width(row: list[str]) -> int:
    """The length of a row without the empty cells at its end."""
    return len(row) - _leading_blanks(row[::-1])


def _leading_blanks(row: list[str]) -> int:
    return next((at for at, cell in enumerate(row) if _trimmed(cell)), len(row))


def _trimmed(cell: str) -> str:
    """Without white space, and without the quote that keeps a name from becoming a formula."""
    cell = cell.replace("\N{ZERO WIDTH SPACE}", "").strip()
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _refuse_repeats(file: Path, header: list[str]) -> None:
    if twice := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(f"{file} has the column {listing(twice)} twice.", "Remove one of them.")


def _data_rows(
    file: Path, sheet: Sheet, header_at: int, found: Findings
) -> Iterator[tuple[int, list[str]]]:
    """The rows with content below the header, by their number, each as long as the header."""
    rows, empty = islice(sheet.rows(), header_at, None), True
    header, too_long = next(rows), []
    for number, row in enumerate(rows, header_at + 2):
        if any(map(_trimmed, row[len(header) :])):
            too_long.append(number)
        elif any(map(_trimmed, row)) and row != header:
            empty = False
            yield number, row + [""] * (len(header) - len(row))
    if too_long:
        found.error(
            f"{file}, row {listing(too_long)} has more cells than the header.",
            "Put quotation marks round values that hold the delimiter, such as numbers with a "
            "decimal comma.",
        )
    if empty:
        raise InputError(f"{file} has no rows that can be read below its header.", "Add some.")
