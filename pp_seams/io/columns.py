"""The columns of a host's tables as arrays, with checks for what a user's edits can break."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import Findings, faults_of, rows_of
from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.grid.labels import locate, usable_names

_TRUTH = dict.fromkeys(("true", "1", "1.0", "yes", "y", "wahr", "vrai", "waar", "verdadero"), 1.0)
_TRUTH |= dict.fromkeys(("false", "0", "0.0", "no", "n", "falsch", "faux", "onwaar", "falso"), 0.0)
"""A spreadsheet writes TRUE and FALSE in its own language."""


def check_unique(index: pd.Index, table: str) -> None:
    """Refuse a table whose ids repeat."""
    if index.has_duplicates:
        raise InputError(
            f"The table {table} has the id {listing(index[index.duplicated()].unique())} more than "
            "once.",
            "Give each row its own id.",
        )


def bus_positions(buses: pd.Index, column: pd.Series, element: str, found: Findings) -> Ints:
    """Where the buses that a table's column names stand in the bus table."""
    position = locate(buses, column)
    if (position < 0).any():
        lost = column[position < 0]
        found.error(
            f"{element} {listing(lost.index)} is at bus {listing(lost.unique())}, which does not "
            "exist.",
            "Connect it to a bus of the network, or remove it.",
            rows_of(element, lost.index),
        )
    return position.clip(min=0)


def find_rows(table: pd.DataFrame, labels: Iterable[Any]) -> Ints:
    """The positions of rows given by id or, failing that, by a name that is unique. Else -1.

    A name that reads as a number does not count: bus 7 is never the bus that is called "7".
    """
    wanted = pd.Index(labels if hasattr(labels, "dtype") else list(labels), tupleize_cols=False)
    position = locate(table.index, wanted)
    if (position < 0).any() and "name" in table:
        names = usable_names(table["name"])
        by_name = locate(pd.Index(names), wanted[position < 0])
        position[position < 0] = np.append(names.index, -1)[by_name]
    return position


def ids_of(table: pd.DataFrame, labels: pd.Index | pd.Series) -> pd.Index:
    """The ids that labels stand for. One that names no row stays as it is, to be refused later."""
    given, position = np.asarray(labels, dtype=object), find_rows(table, labels)
    known = np.append(table.index.to_numpy(object), -1)[position]
    return pd.Index(np.where(position < 0, given, known), tupleize_cols=False).infer_objects()


def check_columns(table: Any, element: str, columns: Iterable[str]) -> None:
    """Refuse a table that has lost a column which the clearing reads."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{element} is a {type(table).__name__}, not a table.", "Restore it.")
    if missing := [column for column in columns if column not in table]:
        raise InputError(f"The table {element} has no column {listing(missing)}.", "Restore it.")
    if table.columns.has_duplicates:
        twice = listing(table.columns[table.columns.duplicated()])
        raise InputError(f"The table {element} has the column {twice} twice.", "Remove one.")


def numbers(column: pd.Series, element: str, found: Findings) -> Floats:
    """A column as numbers. A missing value is NaN, and other text is refused."""
    if column.dtype == float:
        return column.to_numpy()
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    text = np.isnan(values) & column.notna().to_numpy()
    problem = f"{column.name} of {element} <ids> is not a number."
    found.report(faults_of(column.index, text, problem, "Correct it.", element))
    return values


def numbers_in(
    rows: pd.DataFrame, element: str, name: str, default: Any, found: Findings
) -> Floats:
    """The same for a table's column, with a default for a missing value or a missing column."""
    if name not in rows:
        return np.full(len(rows), default)
    return np.where(np.isnan(values := numbers(rows[name], element, found)), default, values)


def numbers_or(column: pd.Series, blank: float) -> Floats:
    """A column as numbers, with `blank` for a missing value and NaN for text."""
    return np.where(column.isna(), blank, pd.to_numeric(column, errors="coerce").astype(float))


def flags(table: pd.DataFrame, element: str, name: str, default: bool, found: Findings) -> Bools:
    """A column as flags. What is missing is the default, and the text "False" is false."""
    if name not in table:
        return np.full(len(table), default)
    column = table[name]
    if column.dtype == bool:
        return column.to_numpy()
    values = truth_values(column)
    unclear = (
        np.isnan(values) & (column.notna() & (column.astype(str).str.strip() != "")).to_numpy()
    )
    problem = f"{column.name} of {element} <ids> is neither True nor False."
    found.report(faults_of(column.index, unclear, problem, "Correct it.", element))
    return np.where(np.isnan(values), default, values > 0)


def truth_values(column: pd.Series) -> Floats:
    """A column of flags as 1 and 0, with NaN for a blank and for other text."""
    return column.astype(str).str.strip().str.lower().map(_TRUTH).to_numpy(float)
