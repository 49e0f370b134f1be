"""Numbers as spreadsheets write them, with a decimal point or comma and thousands separators."""

import re
from collections.abc import Sequence

import numpy as np

from pp_seams.grid.arrays import Floats

SEPARATOR = "\0"
"""Between the cells of a row. No text that has been read contains it."""

_PLAIN = b"0123456789+-.,eE\0"
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "∞": "inf", "_": "?"})
_GAPS = re.compile("[\\s'\N{RIGHT SINGLE QUOTATION MARK}\N{ZERO WIDTH SPACE}]+")
_CURRENCY = re.compile(r"(?<![\d.,]) ?[$€£¥₹] ?|[$€£¥₹](?= ?(?:\0|$))")
_BRACKETS = re.compile(r"\( ?([\d.,][\d., ]*)\)")
_GROUPED = {
    mark: re.compile(rf"(?<![\d.,eE])[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+(?![\d{other}])")
    for mark, other in (".,", ",.")
}


class CellError(ValueError):
    """A cell that gives no one number."""

    def __init__(self, kind: str, row: int, column: int, other_row: int = 0) -> None:
        self.kind, self.row, self.column, self.other_row = kind, row, column, other_row


def parse(rows: Sequence[str], width: int, usual_mark: str | None) -> Floats:
    """Rows of cells as numbers, all read with the one decimal mark that fits them.

    If both marks fit, `usual_mark` decides for cells without a comma. Raises `CellError`.
    """
    rows = [row if _is_plain(row) else _without_ornament(row) for row in rows]
    has_comma = any("," in row for row in rows)
    point, bad_as_point = _read(rows, width, ".")
    if bad_as_point is None and not has_comma and (usual_mark or not any("." in r for r in rows)):
        return point
    comma, bad_as_comma = _read(rows, width, ",")
    if bad_as_point is None and bad_as_comma is None:
        if (point != comma).any():
            raise CellError("ambiguous", *np.argwhere(point != comma)[0])
        return point
    if bad_as_point is None or bad_as_comma is None:
        return comma if bad_as_point else point
    for row, column in sorted([bad_as_point, bad_as_comma]):
        cell = rows[row].split(SEPARATOR)[column]
        if all(_read([cell], 1, mark)[1] for mark in ".,"):
            raise CellError("text" if cell.strip() else "empty", row, column)
    raise CellError("mixed", *bad_as_point, bad_as_comma[0])


def _is_plain(row: str) -> bool:
    return row.isascii() and not row.encode().translate(None, _PLAIN)


def _without_ornament(row: str) -> str:
    text = row.translate(_SIGNS)
    return _BRACKETS.sub(r"-\1", _CURRENCY.sub("", _GAPS.sub(" ", text)))


def _read(rows: Sequence[str], width: int, mark: str) -> tuple[Floats, tuple[int, int] | None]:
    """The values under one decimal mark, and the first cell that it does not fit."""
    values, other = np.empty((len(rows), width)), "," if mark == "." else "."
    for at, row in enumerate(rows):
        if other in row or " " in row:
            row = _GROUPED[mark].sub(lambda found: re.sub(r"\D", "", found[0]), row)
        cells = row.replace(other, "?").replace(mark, ".").split(SEPARATOR)
        try:
            values[at] = cells
        except ValueError:
            values[at] = [_number_or_nan(cell) for cell in cells]
        if (missing := np.isnan(values[at])).any():
            return values, (at, int(missing.argmax()))
    return values, None


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan
