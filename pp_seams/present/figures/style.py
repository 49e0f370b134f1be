"""What all figures share: colours, type, units, safe labels, and the bar chart."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pp_seams import errors
from pp_seams.core.money import LARGE
from pp_seams.core.summaries import HALF_CENT
from pp_seams.errors import name, require

Figure: TypeAlias = Any
"""A `plotly.graph_objects.Figure`. plotly is imported only when one is drawn."""

# The palette of Okabe and Ito, "Color Universal Design", which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, VERMILION, YELLOW = "#56B4E9", "#D55E00", "#F0E442"
INK, GREY, PALE = "#1f2933", "#9aa5b1", "#e4e7eb"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, INK, YELLOW)
_DASHES = "solid", "8px,3px", "2px,2px"
_SYMBOLS = "circle", "square", "diamond", "triangle-up", "x", "triangle-down", "cross"

PRICE, MONEY, HOURLY = "currency/MWh", "currency", "currency/h"

T = TypeVar("T")


def figure(traces: Iterable[Mapping[str, Any]], height: int = 400, **layout: Any) -> Figure:
    """A figure in the common style. `layout` takes plotly's names, such as `xaxis_title`."""
    axis = {
        "automargin": True,
        "gridcolor": PALE,
        "zerolinecolor": GREY,
        "separatethousands": True,
        "exponentformat": "none",
        "title": {"standoff": 14, "font": {"size": 13}},
    }
    common = {
        "font": {"family": "system-ui, Helvetica, Arial, sans-serif", "size": 13, "color": INK},
        "colorway": PALETTE,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 20, "r": 20, "t": 40, "b": 20},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"align": "left", "namelength": -1},
        "xaxis": axis,
        "yaxis": axis,
    }
    graphs = require("plotly.graph_objects", "report")
    drawn = graphs.Figure(list(traces), {"template": {"layout": common}, "height": height})
    return drawn.update_layout(**layout)


def scatter(x: Any, y: Any, mode: str, **options: Any) -> dict[str, Any]:
    """A trace of `"lines"`, `"markers"` or both."""
    return {"type": "scatter", "mode": mode, "x": x, "y": y} | options


def look(place: int) -> dict[str, Any]:
    """The line and the marker of the trace in this place, which differ also without colour."""
    colour, dash, symbol = (some[place % len(some)] for some in (PALETTE, _DASHES, _SYMBOLS))
    return {
        "line": {"color": colour, "dash": dash, "width": 2},
        "marker": {"color": colour, "symbol": symbol, "size": 8},
    }


def nothing(message: str) -> Figure:
    """A figure that says why there is nothing to draw."""
    note = {"text": message, "showarrow": False, "xref": "paper", "yref": "paper"}
    return figure([], 120, annotations=[note], xaxis_visible=False, yaxis_visible=False)


def bars(table: pd.DataFrame, axis: str, what: str, most: int = 12, total: str = "") -> Figure:
    """Horizontal bars for the `most` largest rows, in their own order, and a colour by column.

    `what` names the rows, for the axis to say how many are left out. With `total`, the bars are
    stacked, and a diamond of that name marks their sum.
    """
    largest = np.argsort(-table.abs().sum(axis=1).to_numpy(), kind="stable")[:most]
    axis += out_of(len(largest), len(table), what)
    table = table.iloc[np.sort(largest)]
    # Rows are placed by number, since plotly would merge labels that read the same.
    rows, labels = np.arange(len(table)), [text(label) for label in table.index]
    stacked, outline = bool(total), {"color": "white", "width": 1}
    places = 0 if table.abs().max(axis=None) >= 1e4 else 2
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": text(column),
            "x": values.to_numpy(float).round(6) + 0.0,
            "y": rows,
            "marker": {"color": colour, "line": outline},
            "hoverinfo": "text",
            "hovertext": [
                f"{label}<br>{text(column)}: {value:z,.2f}"
                for label, value in zip(labels, values, strict=True)
            ],
            "text": None if stacked else [number(value, places) for value in values],
            "textposition": "none" if stacked else "outside",
            "constraintext": "none",
            "cliponaxis": False,
            "textfont": {"size": 11},
        }
        for (column, values), colour in zip(table.items(), PALETTE, strict=False)
    ]
    if stacked:
        diamond = {"symbol": "diamond", "size": 11, "color": INK, "line": outline}
        sums, told = table.sum(axis=1).to_numpy(), total + ": %{x:,.2f}<extra></extra>"
        traces.append(
            scatter(sums, rows, "markers", name=total, marker=diamond, hovertemplate=told)
        )
    # The axis leaves room for the numbers beside the longest bars.
    low, high = min(table.min().min(), 0.0), max(table.max().max(), 0.0)
    room = 0.16 * (high - low) or 1.0
    reach = None if stacked else [low - room * (low <= -HALF_CENT), high + room]
    row_height = 30 if stacked else 14 + 17 * table.shape[1]
    return figure(
        traces,
        120 + row_height * len(table),
        barmode="relative" if stacked else "group",
        showlegend=table.shape[1] > 1,
        legend_traceorder="normal",
        xaxis={"title": axis, "range": reach},
        yaxis=row_axis(table.index),
    )


def row_axis(labels: pd.Index) -> dict[str, Any]:
    """The axis of horizontal bars that stand at 0, 1 and so on, from the top down."""
    return {
        "tickvals": np.arange(len(labels)),
        "ticktext": [text(label, 40) for label in labels],
        "range": [len(labels) - 0.5, -0.5],
        "showgrid": False,
        "zeroline": False,
        "ticklabelstandoff": 8,
    }


def text(label: Any, most: int = 200) -> str:
    """A user's label for plotly, which would otherwise read it as markup or as TeX."""
    plain = name(label)
    plain = plain if len(plain) <= most else plain[: most - 1] + "…"
    return escape(plain, quote=False).replace("$", "&#36;")


def number(value: float, places: int = 2) -> str:
    """A number as a label shows it. A large one has three digits."""
    value = float(f"{value:.3g}") if abs(value) >= LARGE else value
    return "" if np.isnan(value) else f"{value:z,.{places}f}"


def tint(colour: str, opacity: float) -> str:
    """A see-through version of a `#rrggbb` colour."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def out_of(shown: int, count: int, what: str) -> str:
    """For an axis title: what the figure leaves out, if anything."""
    return f", the largest {shown} of {count:,} {what}" if shown < count else ""


def expect(given: Any, kind: type[T], caller: str, source: str) -> T:
    """The argument, if it is the kind of result that the figure shows."""
    return errors.expect(given, kind, f"plot.{caller} takes the result of seams.{source}")
