"""How a result shows itself, in a terminal and in Jupyter."""

import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from html import escape
from itertools import zip_longest
from textwrap import fill
from typing import Any, NamedTuple
from unicodedata import east_asian_width

import pandas as pd

from pp_seams.errors import name

HALF_CENT = 0.005
"""Less money than this shows as none."""
VISIBLE_MW = 0.005
"""Less power than this shows as none."""
_COLUMNS = 100
_LONG_CELL = 40
"""In a table that is too wide for a terminal, longer text wraps."""
_SECOND_HALF = "\0"
"""Follows each letter that is two columns wide, until its line is laid out."""


class Caution(NamedTuple):
    """Something that voids or dominates a result's figures, and so comes before them."""

    kind: str
    """What a program can tell it by, such as `"shed_load"`."""
    text: str

    def __str__(self) -> str:
        return f"Caution: {self.text}"


@dataclass(frozen=True)
class Section:
    """A part of a summary: a table, or a Series of labelled figures."""

    title: str
    content: pd.DataFrame | pd.Series
    by: str | None = None
    """The column whose largest values, by size, come first."""
    most: int = 8
    empty: str | None = None
    """What to say if there are no rows. By default the section is left out."""

    def heading(self) -> str:
        """The title, and what the table leaves out."""
        if self.content.empty:
            return f"{self.title}: {self.empty}"
        if self.content.ndim == 2 and len(self.content) > self.most:
            which = "largest" if self.by else "first"
            return f"{self.title} (the {which} {self.most} of {len(self.content):,})"
        return self.title

    def cells(self) -> list[list[str]]:
        """The rows as text, each with its label first. A table's first row is its header."""
        content = self.content
        if content.ndim == 1:
            return [[name(label), _cell(value)] for label, value in content.items()]
        if content.empty:
            return []
        if self.by:
            content = content.sort_values(self.by, key=abs, ascending=False, kind="stable")
        rows = content.head(self.most).itertuples(name=None)
        corner = "" if content.index.nlevels > 1 else str(content.index.name or "")
        header = [corner, *map(str, content.columns)]
        return [header, *([name(label), *map(_cell, values)] for label, *values in rows)]

    def text(self) -> str:
        """For a terminal. Long text wraps in its cell, and columns without room go on below."""
        rows = [[_by_column(cell) for cell in row] for row in self.cells()]
        longest = [max(map(len, column)) for column in zip(*rows, strict=True)]
        blocks = [
            "\n".join(line for row in rows for line in _row_lines(row, longest, widths))
            for widths in _widths(longest)
        ]
        return "\n".join(filter(None, [wrapped(self.heading()), "\n\n".join(blocks)]))

    def html(self) -> str:
        """For a notebook."""
        rows = []
        for at, (label, *values) in enumerate(self.cells()):
            tag = "th" if at == 0 and self.content.ndim == 2 else "td"
            cells = "".join(f"<{tag}>{escape(value)}</{tag}>" for value in values)
            style = "text-align:left;white-space:pre-wrap"
            rows.append(f'<tr><th style="{style}">{escape(label)}</th>{cells}</tr>')
        return f"<p>{escape(self.heading())}</p><table>{''.join(rows)}</table>"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Base of the results: a frozen dataclass of figures and DataFrames, with a summary."""

    _inherited: tuple[Caution, ...] = field(default=(), kw_only=True)
    """The cautions of the clearings that it was made from."""

    def _cautions(self) -> tuple[Caution, ...]:
        """What its summary and its report open with."""
        return self._inherited

    def _title(self) -> str:
        raise NotImplementedError

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def _lead(self) -> list[str]:
        """Sentences that come before the sections: the answer in words."""
        return []

    def _notes(self) -> list[str]:
        """Sentences that follow the sections: what the figures rest on, and cannot say."""
        return []

    def _public(self, kind: Any) -> dict[str, Any]:
        """The public fields of one type, by name."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {k: v for k, v in values.items() if isinstance(v, kind) and not k.startswith("_")}

    def _shown(self) -> list[Section]:
        return [part for part in self._sections() if part.empty or not part.content.empty]

    def __repr__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        blocks = [
            f"<p><b>{escape(self._title())}</b></p>",
            *(f"<p><b>Caution:</b> {escape(one.text)}</p>" for one in self._cautions()),
            *(f"<p>{escape(text)}</p>" for text in self._lead()),
            *(section.html() for section in self._shown()),
            *(f"<p>{escape(text)}</p>" for text in self._notes()),
        ]
        # A notebook would set what stands between two dollar signs as mathematics.
        return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *blocks, "</div>"])


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Result):
    """The summary of tables that have no result class."""

    title: str
    sections: list[Section]

    def _title(self) -> str:
        return self.title

    def _sections(self) -> list[Section]:
        return self.sections


@contextmanager
def progress_bar(title: str, total: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    """Give a function that advances a bar. It shows only in a terminal or in Jupyter."""
    if not wanted:
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    hidden = not (console.is_terminal or console.is_jupyter)
    with Progress(console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task(title, total=total)
        yield lambda steps: bar.advance(task, steps)


def title_of(result: Result) -> str:
    """The first line of a result's summary."""
    return result._title()


def notes_of(result: Result) -> list[str]:
    """The sentences that end a result's summary."""
    return result._notes()


def public_fields(result: Result, kind: Any = pd.DataFrame) -> dict[str, Any]:
    """A result's public fields of one type, by name. By default these are its tables."""
    return result._public(kind)


def summary_text(result: Result, told: Collection[str] = ()) -> str:
    """A result's summary, without the kinds of caution that the reader has just been `told`."""
    cautions = (wrapped(str(one), "  ") for one in result._cautions() if one.kind not in told)
    lead = "\n".join(wrapped(text, "  ") for text in result._lead())
    sections = (section.text() for section in result._shown())
    notes = map(wrapped, result._notes())
    blocks = wrapped(result._title()), "\n".join(cautions), lead, *sections, *notes
    return "\n\n".join(filter(None, blocks))


def cautions_of(result: Any) -> tuple[Caution, ...]:
    """Those of a result, or those that a plain table carries in its `attrs`."""
    if isinstance(result, Result):
        return result._cautions()
    return tuple(map(Caution._make, getattr(result, "attrs", {}).get("cautions", ())))


def with_cautions(table: pd.DataFrame, cautions: Iterable[Caution]) -> pd.DataFrame:
    """The table, which now carries these for `cautions_of`."""
    if found := tuple(cautions):
        table.attrs["cautions"] = found
    return table


def has_columns(table: Any, columns: Iterable[str]) -> bool:
    """Whether this is a table with all of these columns, by which plain results are known."""
    return isinstance(table, pd.DataFrame) and set(table.columns) >= set(columns)


def over_snapshots(count: int, hours: float | None = None) -> str:
    """The end of a title if there is more than one snapshot, with the hours if those differ."""
    weighted = f" that count as {hours:,.6g} hours" if hours not in (None, count) else ""
    return f", over {count:,} snapshots{weighted}" * (count > 1)


def areas_title(is_series: bool) -> str:
    """The title of a table of the areas that has `lmp_min` and `lmp_max`."""
    extremes = ", with means, and the lowest and highest LMP of any bus in any snapshot"
    return "Areas" + extremes * is_series


def amount(value: float) -> str:
    """Money or energy as a sentence gives it: to two decimals, or whole from 1,000 up."""
    return f"{value:z,.{0 if abs(value) >= 1e3 else 2}f}"


def percent(share: float) -> str:
    """A part of a whole, never rounded to nothing."""
    if 0 < share < 1e-4:
        return "under 0.01%"
    return f"{share:z,.{0 if share >= 0.1 else 1 if share >= 0.01 else 2}%}"


def _cell(value: Any) -> str:
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:z,.2f}"
    return name(value)


def printable(text: str) -> str:
    """Users' labels without the control characters that a terminal would act on.

    A letter that standard output cannot encode becomes an escape, such as `\\u0141`.
    """
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return plain.encode(encoding, "backslashreplace").decode(encoding)


def wrapped(text: str, indent: str = "") -> str:
    """A paragraph in lines that fit a terminal. `indent` starts all but the first."""
    return "\n".join(_wrap(_by_column(text), _COLUMNS, indent)).replace(_SECOND_HALF, "")


def _by_column(text: str) -> str:
    """Printable text whose length is its width in a terminal."""
    return "".join(c + _SECOND_HALF * (east_asian_width(c) in "WF") for c in printable(text))


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    if len(text) <= width:
        return [text]
    # A break can fall between the halves of a wide letter, which then takes one column more.
    width -= _SECOND_HALF in text
    lines = fill(text, width, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace(f"\n{indent}{_SECOND_HALF}", f"{_SECOND_HALF}\n{indent}").split("\n")


def _widths(longest: list[int]) -> list[dict[int, int]]:
    """The blocks in which a table is printed: each one's columns, with their widths."""
    if not longest:
        return []
    if sum(longest) + 2 * len(longest) <= _COLUMNS:
        return [dict(enumerate(longest))]

    def room(block: dict[int, int]) -> int:
        return _COLUMNS - sum(block.values()) - 2 * len(block)

    label, *others = (min(width, _LONG_CELL) for width in longest)
    blocks = [{0: label}]
    for column, width in enumerate(others, 1):
        if width + 2 > room(blocks[-1]):
            blocks.append({0: label})
        blocks[-1][column] = width
    for block in blocks:
        for column in reversed(block):
            block[column] = min(longest[column], block[column] + room(block))
    return blocks


def _row_lines(row: list[str], longest: list[int], widths: dict[int, int]) -> Iterator[str]:
    """Labels and long text stand to the left, and all else to the right."""
    lines = (_wrap(row[at], width) for at, width in widths.items())
    for parts in zip_longest(*lines, fillvalue=""):
        cells = (
            part.ljust(width) if at == 0 or longest[at] > _LONG_CELL else part.rjust(width)
            for part, (at, width) in zip(parts, widths.items(), strict=True)
        )
        yield "  ".join(["", *cells]).rstrip().replace(_SECOND_HALF, "")
