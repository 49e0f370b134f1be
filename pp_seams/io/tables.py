"""The one reader of users' tables: CSV, TSV and xlsx, as spreadsheets really save them."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import FAIL_FAST, Findings
from pp_seams.core.sizes import check_snapshots
from pp_seams.errors import InputError, listing, name
from pp_seams.grid.arrays import Floats
from pp_seams.io import clocks, dates, numerals
from pp_seams.io.result_columns import result_columns
from pp_seams.io.sheets import Sheet, sheets

_USUAL_TIME_TITLES = "snapshot", "date", "time", "datetime", "timestamp", "datetimeutc"
_TIME_TITLE = re.compile(
    r"(?:snapshots?|mtu|date|time|datetime|timestamp|(?:time)?interval|(?:mtu|interval)?start(?:time)?)"
    r"(?:[(\[].*|utc.*|[wce]et.*)?"
)
_HEADER_WITHIN = 30
_MOST_LISTED = 50
"""Of the cells that have the same fault. A file in the wrong format can have millions."""
_DECIMAL_COMMA = r"[+-]?[\d. ]*,(?:\d{1,2}|\d{4,})"
_DECIMAL_POINT = r"[+-]?(?:\d*\.(?:\d{1,2}|\d{4,})|0\.\d+)"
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
    doubtful: bool = False
    """Whether to warn where only `usual_decimal` settles a value."""
    names: Sequence[str] = ()
    """The columns that it may have."""
    unread: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The other columns, under their headings as written."""
    zone: str = ""
    """The time zone that the heading of the snapshots names."""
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

    def titles(self, column: str) -> pd.Series:
        """A column of names, of which those that look alike are one."""
        return self.labels(column).str.normalize("NFC").str.split().str.join(" ")

    def numbers(self, column: str, blank: float | None = None) -> pd.Series:
        """A column of numbers, with a decimal point or comma and any thousands separators."""
        values = self.cells[column]
        text = values if blank is None else values[values != ""]
        numbers = pd.Series(self.matrix(text, [column])[:, 0], text.index, name=column)
        return numbers.reindex(values.index, fill_value=blank or 0.0)

    def times(self, column: str, fits: dates.Fits | None = None) -> pd.Index:
        """A column of snapshots, in which each may come many times.

        If the day or the month may come first, `fits` can tell which reading is meant.
        """
        cells = self.labels(column)
        distinct = cells.drop_duplicates()
        at = pd.Index(distinct).get_indexer(pd.Index(cells))
        by_row = None if fits is None else lambda times: fits(times[at])
        refuse = partial(self.refuse_each, column)
        return dates.snapshots(distinct, refuse, self.zone, by_row).labels[at]

    def timed_by(self, title: str) -> "Table":
        """The table with one of its unread columns as the column `snapshot`."""
        return replace(
            self,
            cells=self.cells.assign(snapshot=self.unread[title]),
            unread=self.unread.drop(columns=title),
            zone=clocks.zone_in(title),
        )

    @property
    def unread_titles(self) -> list[str]:
        """The headings of the unread columns, other than those of our own results."""
        ours = result_columns([*self.cells, *self.unread])
        return [title for title in self.unread if title not in ours]

    def warn_of_unread(self) -> None:
        """Name the unread columns that hold numbers."""
        if titles := [t for t in self.unread_titles if numerals.holds_numbers(self.unread[t])]:
            self.found.warning(
                f"{self.path}: the column {listing(titles)} is not read.",
                f"The columns that can be read are {listing(self.names, 20)}.",
            )

    def matrix(self, rows: pd.Series, columns: Sequence[str]) -> Floats:
        """The numbers in rows whose cells are joined by `numerals.SEPARATOR`."""
        parse = partial(numerals.parse, rows.tolist(), len(columns))
        values, faults = parse(None if self.doubtful else self.usual_decimal)
        if self.doubtful and faults:
            unsure, (values, faults) = faults[-1].cells, parse(self.usual_decimal)
            if not faults:
                row, column = np.argwhere(unsure)[0]
                self.found.warning(
                    f"{self.path}, row {rows.index[row]}, column {columns[column]}: "
                    f"{values[row, column]:.3f} is read as {values[row, column]:g}, but it is "
                    f"{1000 * values[row, column]:.0f} if its point sets off thousands.",
                    "If it does, save the table without thousands separators.",
                )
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
    quiet: bool = False,
    some_of: Sequence[str] = (),
) -> Table:
    """Read the named columns, below the first row that has all the required ones and `some_of`.

    `aliases` has other headings, each with the column that it stands for. One warning names the
    other columns that hold numbers, unless `quiet` leaves that to the caller.
    """
    file, names = Path(path).expanduser(), [*required, *optional, *some_of]
    wanted = _by_heading(names, aliases)
    best: list[str] = []
    places = []
    for sheet in sheets(file):
        for at, row in enumerate(_first_rows(sheet)):
            header = [wanted.get(heading(cell), "") for cell in row]
            if set(required) <= set(header) and (not some_of or set(some_of) & set(header)):
                places.append((sheet, at, header))
                break
            best = max(best, header, key=lambda names: len(set(required) & set(names)))
    if len(places) > 1:
        raise InputError(f"{file} has more than one sheet with this table.", "Keep only one.")
    if not places and some_of:
        raise InputError(f"{file} has none of the columns {listing(some_of, 20)}.", "Add one.")
    if not places:
        raise InputError(
            f"{file} has no column {listing(name for name in required if name not in best)}.",
            f"It needs a header row with {listing(required)}.",
        )
    sheet, at, header = places[0]
    body = {number: row[: len(header)] for number, row in _data_rows(file, sheet, at, found)}
    text = pd.DataFrame(list(body.values()), list(body), dtype=object).map(_trimmed)
    table = table_of(file, text.set_axis(_first_rows(sheet)[at], axis=1), names, aliases)

    def has(pattern: str) -> bool:
        return any(cells.str.fullmatch(pattern).any() for _, cells in table.cells.items())

    # Beside a column with decimal commas, 1.200 can no longer be taken for 1.2.
    usual = None if has(_DECIMAL_COMMA) else sheet.usual_decimal
    doubtful = sheet.doubtful and not has(_DECIMAL_POINT)
    table = replace(table, usual_decimal=usual, found=found, doubtful=doubtful)
    if not quiet:
        table.warn_of_unread()
    return table


def as_text(frame: pd.DataFrame, spell: Callable[[Any], str] = str) -> pd.DataFrame:
    """A user's DataFrame with its cells as a file would have them: trimmed, and blank if absent."""
    return frame.astype(object).where(frame.notna(), "").map(lambda cell: spell(cell).strip())


def frame_table(
    title: str,
    frame: pd.DataFrame,
    required: Sequence[str],
    optional: Sequence[str],
    aliases: Mapping[str, str] | None = None,
) -> Table:
    """A user's DataFrame as `read_table` gives a file. Its rows are numbered from zero."""
    text = as_text(frame, name).rename(columns=str).reset_index(drop=True)
    table = table_of(title, text, [*required, *optional], aliases)
    if missing := [column for column in required if column not in table.cells]:
        raise InputError(f"{title} has no column {listing(missing)}.", "Add it.")
    return table


def table_of(
    path: Path | str, text: pd.DataFrame, names: Sequence[str], aliases: Mapping[str, str] | None
) -> Table:
    """Cells of text under their headings as written, parted into the named columns and others."""
    wanted = _by_heading(names, aliases)
    titles = [_trimmed(title) for title in text.columns]
    header = [wanted.get(heading(title), "") for title in titles]
    _refuse_repeats(path, header)
    cells = {name: text.iloc[:, header.index(name)] for name in names if name in header}
    unread: dict[str, pd.Series] = {}
    for at, title in enumerate(titles):
        column = text.iloc[:, at]
        # pandas writes its row numbers first, without a heading.
        counter = not at and re.fullmatch("(Unnamed: 0)?", title) and _counts_rows(column)
        if not header[at] and not counter and (title or (column != "").any()):
            unread[title if title and title not in unread else f"{title} no. {at + 1}".strip()] = (
                column
            )
    table = Table(path, pd.DataFrame(cells), ".", FAIL_FAST, False, names, pd.DataFrame(unread))
    return _with_snapshots(table) if "snapshot" in names else table


def _by_heading(names: Sequence[str], aliases: Mapping[str, str] | None) -> dict[str, str]:
    titles = {name: name for name in names} | dict(aliases or {})
    return {heading(title): name for title, name in titles.items()}


def _counts_rows(column: pd.Series) -> bool:
    return bool(column.str.fullmatch(r"\d+").all()) and column.is_unique


def _with_snapshots(table: Table) -> Table:
    """Find the snapshots under another heading. A date is joined with a time of day beside it."""
    usual = [title for title in table.unread if heading(title) in _USUAL_TIME_TITLES]
    others = [t for t in table.unread if _TIME_TITLE.fullmatch(heading(t)) and t not in usual]
    titles = sorted(usual + others, key=lambda title: dates.is_clock(table.unread[title]).all())
    if "snapshot" not in table.cells and titles:
        table = table.timed_by(titles.pop(0))
    if titles and dates.is_clock(clock := table.unread[titles[-1]]).all():
        days = table.cells["snapshot"].str.removesuffix(" 00:00:00")
        if not days.str.contains(":").any():
            zone, table = table.zone, table.timed_by(titles.pop())
            table.cells["snapshot"] = days + " " + clock
            table = replace(table, zone=table.zone or zone)
    if twice := [title for title in titles if title in usual]:
        raise InputError(
            f"{table.path} has a second column of snapshots, {listing(twice)}.", "Keep one."
        )
    return table


def read_wide_table(path: Path, found: Findings = FAIL_FAST, ends: bool = False) -> pd.DataFrame:
    """A table of numbers with a column of snapshots, and an id above each other column.

    Dated intervals are labelled by their starts, or with `ends` by an `IntervalIndex`.
    """
    sheet, at, header, first = _wide_layout(path)
    titles = [_trimmed(cell) for cell in header]
    timed = [place for place, title in enumerate(titles) if _TIME_TITLE.fullmatch(heading(title))]
    when = timed[0] if len(timed) == 1 else first
    if re.fullmatch(r"\d[\d\WT]*", corner := titles[when]):
        raise InputError(
            f"{path}, row {at + 1} starts with {corner}, so the table lacks its header or its "
            "column of snapshots.",
            "Start the header with a word such as time, and then the ids.",
        )
    top = _first_rows(sheet)[at + 1 :]
    places = [
        place
        for place, title in enumerate(titles)
        if title
        and place != when
        and not _is_remark(title, (row[place : place + 1] for row in top))
    ]
    ids = [titles[place] for place in places]
    _refuse_repeats(path, ids)
    unnamed = [place for place, title in enumerate(titles) if place != first and not title]
    numbers, labels, rows = [], [], []
    for number, row in _data_rows(path, sheet, at, found):
        for place in reversed(unnamed):
            if row[place].strip():
                unnamed.remove(place)
                found.error(
                    f"{path}, row {number}, column {place + 1} has a value, but no id above it.",
                    "Give the column its id, or remove it.",
                )
        numbers.append(number)
        labels.append(_trimmed(row[when]))
        rows.append(numerals.SEPARATOR.join([row[place] for place in places]))
    check_snapshots(len(rows))
    cells, text = pd.DataFrame({"snapshot": labels}, numbers), pd.Series(rows, numbers, object)
    table = Table(
        path, cells, sheet.usual_decimal, found, sheet.doubtful, zone=clocks.zone_in(corner)
    )
    (index, hours), skipped = _snapshots(table, text)
    dated = not table.unreadable
    if not ids:
        raise InputError(f"{path} needs a column of snapshots, and then a column for each id.")
    matrix = table.matrix(text.drop(skipped), ids)
    if not dated:
        return pd.DataFrame()
    if ends and hours is not None:
        index = pd.IntervalIndex.from_arrays(
            index, index + pd.to_timedelta(hours, "h").round("s"), "left"
        )
    values = pd.DataFrame(matrix, index.rename("snapshot"), ids, copy=False)
    return values.dropna(axis=1) if table.unreadable else values


def read_numbers(path: Path) -> pd.DataFrame:
    """A table that has only numbers, by their row in the file and their heading."""
    sheet, at, header, _ = _wide_layout(path)
    titles = {place: title for place, cell in enumerate(header) if (title := _trimmed(cell))}
    _refuse_repeats(path, names := list(titles.values()))
    body = _data_rows(path, sheet, at, FAIL_FAST)
    rows = pd.Series({n: numerals.SEPARATOR.join([row[at] for at in titles]) for n, row in body})
    table = Table(path, pd.DataFrame(), sheet.usual_decimal, FAIL_FAST, sheet.doubtful)
    return pd.DataFrame(table.matrix(rows, names), rows.index, names)


def heading(cell: str) -> str:
    """A heading in lower case, without spaces, underscores or hyphens, for comparing."""
    return re.sub(r"[\s_-]+", "", _trimmed(cell).lower())


def _is_remark(title: str, cells: Iterable[list[str]]) -> bool:
    """Whether a column is text for the reader, like the `Area` in ENTSO-E's exports."""
    named = re.fullmatch(r"area|(?:remark|note|comment)s?", heading(title))
    return bool(named) and not numerals.holds_numbers(chain.from_iterable(cells))


def _snapshots(table: Table, values: pd.Series) -> tuple[dates.Snapshots, list[int]]:
    """The snapshots, and the empty rows that ENTSO-E writes for the hour that clocks skip."""
    labels = table.labels("snapshot").drop(list(table.unreadable))
    skipped: list[int] = []

    def refuse(cells: pd.Series, problem: str, remedy: str) -> None:
        if problem == dates.SKIPPED:
            skipped.extend(row for row in cells.index if not re.search(r"\d", values[row]))
        table.refuse_each("snapshot", cells.drop(skipped, errors="ignore"), problem, remedy)

    read = dates.snapshots(labels, refuse, table.zone, series=True)
    if not table.unreadable:
        kept, labels = ~labels.index.isin(skipped), labels.drop(skipped)
        read = dates.Snapshots(read.labels[kept], None if read.hours is None else read.hours[kept])
        remedy = "Keep one. If clocks go back, add UTC offsets, or a heading like time (CET/CEST)."
        refuse(labels[read.labels.duplicated()], "{cell!r} comes twice.", remedy)
    return read, skipped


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


def _refuse_repeats(file: Path | str, header: list[str]) -> None:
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
