"""The text of a flag as a number, numbers by key, or the rows of a table."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pp_seams.errors import InputError


def number_or_text(text: str) -> float | str:
    """A number, if the text is one."""
    with suppress(ValueError):
        return float(text)
    return text


def numbers_by_key(flag: str, entries: list[str], form: str) -> Any:
    """A flag's one value, or its `KEY=VALUE` as a mapping. `A/B` is a pair of numbers."""
    values = dict[str, Any]()
    for entry in entries:
        key, _, text = entry.rpartition("=")
        try:
            numbers = tuple(map(float, text.split("/")))
        except ValueError:
            raise InputError(f"{flag} {entry}: give {form}.") from None
        if key in values or (not key and len(entries) > 1):
            raise InputError(f"{flag} {entry}: give one value for all, or each key once.")
        values[key] = numbers if len(numbers) > 1 else numbers[0]
    return values.get("", values)


def keyed_number(flag: str, entry: str, form: str, pair: bool = False) -> dict[Any, Any] | None:
    """`AREA=N`, or with `pair` `FROM:TO=N`, as a mapping. None if the entry names a file."""
    key, _, text = entry.rpartition("=")
    with suppress(ValueError):
        if key.count(":") == 1 if pair else key:
            return {tuple(key.split(":")) if pair else key: float(text)}
    if Path(entry).expanduser().is_file() or (not key and Path(entry).suffix[1:].isalpha()):
        return None
    raise InputError(f"{flag} {entry}: give {form}.")


def rows_or_file(flag: str, entries: list[str], columns: list[str]) -> pd.DataFrame | str:
    """The one file that a flag names, or else a table with a row for each of its entries."""
    rows = [entry.split(",") for entry in entries if not Path(entry).expanduser().is_file()]
    if len(rows) == len(entries) and all(len(row) == len(columns) for row in rows):
        return pd.DataFrame(rows, columns=columns)
    if len(entries) > 1:
        raise InputError(f"{flag} takes one file, or {','.join(columns).upper()} for each row.")
    return entries[0]
