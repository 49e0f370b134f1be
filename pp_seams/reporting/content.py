"""What a report holds, whichever format it is written in."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from pp_seams.plot.style import Figure


@dataclass(frozen=True)
class Gap:
    """What a clearing costs beyond the joint dispatch of the same grid."""

    amount: float | None
    joint_cost: float | None = None
    """None if no joint dispatch was found, or the clearing is one itself."""
    reason: str = ""
    """Why there is no `joint_cost`."""


@dataclass(frozen=True)
class Fact:
    """A headline figure. It has no value where the note says why there is none."""

    label: str
    value: float | str | None
    note: str = ""


@dataclass(frozen=True)
class Exhibit:
    """A figure and perhaps a table, with the words that say how to read them."""

    title: str
    caption: str
    draw: Callable[[], Figure]
    table: str | None = None
    """The name of one of the chapter's tables."""


@dataclass(frozen=True, eq=False)
class Chapter:
    """One result."""

    title: str
    prefix: str
    """Of its tables' names in a workbook."""
    facts: list[Fact]
    exhibits: list[Exhibit]
    tables: dict[str, pd.DataFrame]
    cautions: list[str] = field(default_factory=list)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, unless the index only counts the rows."""
    counts = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    return table.reset_index(drop=counts, allow_duplicates=True)
