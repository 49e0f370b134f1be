"""What a report holds, whichever format it is written in."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, is_dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from pp_seams.core.money import with_units
from pp_seams.grid.arrays import field_values
from pp_seams.present.figures.style import MONEY, Figure

Tables: TypeAlias = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Fact:
    """A headline figure. It has no value where the note says why there is none."""

    label: str
    value: float | str | None
    note: str = ""
    is_money: bool = True
    """Whether a value that is a float is money."""
    error: float = 0.0


@dataclass(frozen=True)
class Exhibit:
    """A figure, a table or both, with the words that say how to read them."""

    title: str
    caption: str
    draw: Callable[[], Figure] | None
    table: str | None = None
    """The name of one of the chapter's tables."""
    finding: str = ""
    """What it shows, with a line for each paragraph."""
    half: bool = False
    """Whether two such can stand side by side."""


@dataclass(frozen=True)
class Part:
    """One step of a chapter that is told in order."""

    title: str
    sentences: list[str]
    exhibits: list[Exhibit] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    """What the sentences rest on."""


@dataclass(frozen=True, eq=False)
class Chapter:
    """One result."""

    title: str
    prefix: str
    """Of its tables' names in a workbook."""
    facts: list[Fact]
    exhibits: list[Exhibit]
    tables: Tables
    notes: list[str] = field(default_factory=list)
    """What to read beside the facts."""
    parts: list[Part] = field(default_factory=list)
    """If it has any, a page shows these and their tables, and no facts or other tables."""
    cautions: list[str] = field(default_factory=list)
    """What voids or dominates its figures, and so comes first."""


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, unless the index only counts the rows."""
    counts = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    return table.reset_index(drop=counts, allow_duplicates=True)


def styled(table: pd.DataFrame, *, money: Collection[str] = (), **hints: Any) -> pd.DataFrame:
    """The table with hints for a page. A workbook ignores them, and keeps every digit.

    Args:
        table: It is changed in place.
        money: Columns to round alike, besides those whose header has the unit of money.
        hints: `error` rounds the money: one number, one for each row, or a list of those for each
            column. The first `shaded` rows are tinted, and the column at the place `bar` gets bars.
            `headers` renames columns, and leaves out those that are empty or zero.
    """
    labels = [hints.get("headers", {}).get(column, column) for column in table]
    is_money = [a in money or f"({MONEY})" in str(b) for a, b in zip(table, labels, strict=True)]
    table.attrs = hints | {"money": is_money}
    return table


def with_currency(item: Any, label: str) -> Any:
    """A chapter, or any piece of one, with the currency in its sentences and headers."""
    if isinstance(item, str):
        return with_units(item, label)
    if isinstance(item, list):
        return [with_currency(one, label) for one in item]
    if isinstance(item, dict):
        return {key: with_currency(one, label) for key, one in item.items()}
    if isinstance(item, pd.DataFrame):
        spelt = partial(with_currency, label=label)
        table = item.rename(columns=spelt)
        if "money" in item.attrs:  # Only a styled table has our own words in its rows.
            table = table.apply(lambda x: x if x.dtype.kind == "f" else x.map(spelt))
            table = table if isinstance(table.index, pd.RangeIndex) else table.rename(spelt)
        table.index = table.index.set_names(spelt(list(table.index.names)))
        table.attrs = spelt(item.attrs)
        return table
    if is_dataclass(item) and not isinstance(item, type):
        return replace(item, **with_currency(field_values(item), label))
    return item
