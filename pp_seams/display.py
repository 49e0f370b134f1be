"""How a result shows itself, in a terminal and in Jupyter."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from html import escape
from textwrap import fill
from typing import Any

import pandas as pd

from pp_seams.errors import name

HALF_CENT = 0.005
"""Less money than this shows as none."""
_COLUMNS = 100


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


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Base of the results: a frozen dataclass of figures and DataFrames, with a summary."""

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
        lead = (fill(printable(text), _COLUMNS, subsequent_indent="  ") for text in self._lead())
        blocks = list(filter(None, [self._title(), "\n".join(lead)]))
        for section in self._shown():
            rows = [[printable(cell) for cell in row] for row in section.cells()]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines = [
                "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
                for row in rows
            ]
            blocks.append("\n".join(filter(None, [section.heading(), *lines])))
        blocks += [
            fill(printable(note), _COLUMNS, break_on_hyphens=False) for note in self._notes()
        ]
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        blocks = [f"<p><b>{escape(self._title())}</b></p>"]
        blocks += [f"<p>{escape(text)}</p>" for text in self._lead()]
        for section in self._shown():
            rows = []
            for at, (label, *values) in enumerate(section.cells()):
                tag = "th" if at == 0 and section.content.ndim == 2 else "td"
                cells = "".join(f"<{tag}>{escape(value)}</{tag}>" for value in values)
                style = "text-align:left;white-space:pre"
                rows.append(f'<tr><th style="{style}">{escape(label)}</th>{cells}</tr>')
            blocks.append(f"<p>{escape(section.heading())}</p><table>{''.join(rows)}</table>")
        return "\n".join(blocks + [f"<p>{escape(note)}</p>" for note in self._notes()])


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
