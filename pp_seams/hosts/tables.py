"""The one reader of users' tables: CSV, TSV and xlsx, as spreadsheets really save them."""

import csv
import io
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, require, warn
from pp_seams.hosts.text import read_text

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 30
_SPACES = "[\\s'\u2019]"
_PLAIN = (
    r"[+-]?(?:(?:\d+(?:{0}\d*)?|{0}\d+)(?:e[+-]?\d+)?"
    r"|[1-9]\d{{0,2}}(?:{1}\d{{3}})+(?:{0}\d*)?"
    r"|inf(?:inity)?)"
)
_NUMBER = {".": _PLAIN.format(r"\.", "[, ]"), ",": _PLAIN.format(",", r"[. ]")}


@dataclass(frozen=True)
class Table:
    """A table's cells as trimmed text, indexed by their row in the file."""

    path: Path
    cells: pd.DataFrame
    usual_decimal: str | None
    """The decimal mark to assume where no value settles it, if the kind of file implies one."""

    def error(self, row: int, column: str, problem: str) -> InputError:
        """An error that points at a cell."""
        return InputError(f"{self.path}, row {row}, column {column}: {problem}")

    def labels(self, column: str) -> pd.Series:
        """A column of ids or names, none of which may be blank."""
        values = self.cells[column]
        if (values == "").any():
            raise self.error((values == "").idxmax(), column, "the cell is empty. Fill it in.")
        return values

    def numbers(self, column: str, blank: float | None = None) -> pd.Series:
        """A column of numbers, with a decimal point or comma and any thousands separators."""
        values = self.labels(column) if blank is None else self.cells[column]
        text = values.str.lower().str.replace("−", "-").str.replace(_SPACES, " ", regex=True)
        text = text[text != ""]
        fits = {mark: text.str.fullmatch(pattern) for mark, pattern in _NUMBER.items()}
        if not (readable := fits["."] | fits[","]).all():
            row = (~readable).idxmax()
            raise self.error(row, column, f"{values[row]!r} is not a number. Write one, like 12.5.")
        marks = [mark for mark in fits if fits[mark].all()]
        if not marks:
            point, comma = (~fits[","]).idxmax(), (~fits["."]).idxmax()
            problem = f"{values[comma]!r} has a decimal comma, but row {point} has a decimal point."
            raise self.error(comma, column, f"{problem} Use one of them throughout.")
        if len(marks) == 2:
            unclear = text.str.contains("[.,]" if self.usual_decimal is None else ",")
            if unclear.any():
                row = unclear.idxmax()
                problem = (
                    f"{values[row]!r} is ambiguous: its mark may set off thousands or decimals."
                )
                raise self.error(row, column, f"{problem} Drop the mark, or add a fourth decimal.")
        thousands = "[, ]" if marks[0] == "." else "[. ]"
        plain = text.str.replace(thousands, "", regex=True).str.replace(",", ".")
        return plain.astype(float).reindex(values.index, fill_value=blank or 0.0)


def read_table(
    path: str | os.PathLike[str], required: Sequence[str], optional: Sequence[str] = ()
) -> Table:
    """Read the named columns, below the first row that has all the required ones."""
    file = Path(path).expanduser()
    best: list[str] = []
    found = []
    for rows, usual_decimal in _readings(file):
        for at, row in enumerate(rows[:_HEADER_WITHIN]):
            header = [_heading(cell) for cell in row]
            if set(required) <= set(header):
                cells = _below(file, rows, at, header, [*required, *optional])
                found.append(Table(file, cells, usual_decimal))
                break
            best = max(best, header, key=lambda names: len(set(required) & set(names)))
    if len(found) > 1:
        raise InputError(f"{file} has more than one sheet with this table. Keep only one.")
    if not found:
        raise InputError(
            f"{file} has no column {listing(name for name in required if name not in best)}. "
            f"It needs a header row with {listing(required)}."
        )
    return found[0]


def read_wide_table(path: Path) -> pd.DataFrame:
    """A table of numbers with a snapshot in each row's first cell, and an id above each column."""
    rows, usual_decimal = max(
        _readings(path), key=lambda reading: min(map(len, filter(any, reading[0])), default=0)
    )
    at = next((at for at, row in enumerate(rows) if any(row[1:])), None)
    if at is None:
        raise InputError(f"{path} needs a column of snapshots, and then a column for each id.")
    header = ["snapshot", *map(_trimmed, rows[at][1:])]
    table = Table(path, _below(path, rows, at, header, header), usual_decimal)
    values = pd.DataFrame({column: table.numbers(column) for column in header[1:]})
    labels = table.labels("snapshot")
    if labels.str.fullmatch(r"-?\d{1,15}").all():
        return values.set_axis(labels.astype(int))
    times = pd.to_datetime(labels, format="ISO8601", errors="coerce")
    return values.set_axis(times if times.notna().all() else labels)


def read_areas(path: str | os.PathLike[str]) -> pd.Series:
    """An areas file, as a Series of areas by bus."""
    table = read_table(path, ["bus", "area"])
    areas = table.labels("area")
    if areas.str.fullmatch(r"(0|-?[1-9]\d{0,14})(\.0*)?").all():
        areas = areas.astype(float).astype(int)
    return areas.set_axis(table.labels("bus"))


def read_bids(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A bids file. A blank size is no limit."""
    table = read_table(path, ["buy_bus", "sell_bus", "price", "max_p_mw"], ["name"])
    names = table.cells.get("name", pd.Series("", table.cells.index))
    return pd.DataFrame(
        {
            "name": names.astype(object).where(names != "", None),
            "buy_bus": table.labels("buy_bus"),
            "sell_bus": table.labels("sell_bus"),
            "price": table.numbers("price"),
            "max_p_mw": table.numbers("max_p_mw", blank=np.inf),
        }
    )


def _readings(file: Path) -> list[tuple[list[list[str]], str | None]]:
    return _sheets(file) if file.suffix.lower() in (".xlsx", ".xlsm") else _splits(file)


def _splits(file: Path) -> list[tuple[list[list[str]], str | None]]:
    """The file's rows under each delimiter that it holds."""
    text, guess = read_text(file)
    if guess:
        warn(f"{file} is not Unicode, and was read as {guess}. If names look odd, save as UTF-8.")
    try:
        return [
            (
                list(csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)),
                None if mark == ";" else ".",
            )
            for mark in _DELIMITERS
            if mark in text or mark == ","
        ]
    except csv.Error as error:
        raise InputError(f"{file} is not a table ({error}). Check its quotation marks.") from error


def _sheets(file: Path) -> list[tuple[list[list[str]], str | None]]:
    require("openpyxl", "report")
    try:
        sheets = pd.read_excel(file, None, header=None, dtype=str, keep_default_na=False)
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{file} cannot be read as a workbook ({error}). Save it again."
        ) from error
    return [(sheet.fillna("").to_numpy().tolist(), ".") for sheet in sheets.values()]


def _trimmed(cell: str) -> str:
    return cell.replace("\u200b", "").strip()


def _heading(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", _trimmed(cell).lower())


def _below(
    file: Path, rows: list[list[str]], header_at: int, header: list[str], wanted: list[str]
) -> pd.DataFrame:
    if twice := [column for column in wanted if header.count(column) > 1]:
        raise InputError(f"{file} has the column {listing(twice)} twice. Remove one of them.")
    body = {}
    for number, row in enumerate(rows[header_at + 1 :], header_at + 2):
        cells = [_trimmed(cell) for cell in row]
        if any(cells[len(header) :]):
            raise InputError(
                f"{file}, row {number} has more cells than the header. Put quotation marks round "
                "values that hold the delimiter, such as numbers with a decimal comma."
            )
        if any(cells) and row != rows[header_at]:
            body[number] = [*cells, *[""] * len(header)][: len(header)]
    if not body:
        raise InputError(f"{file} has no rows below its header. Add some.")
    cells = pd.DataFrame.from_dict(body, orient="index", columns=header)
    return cells[[column for column in wanted if column in header]]
