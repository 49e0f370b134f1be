"""The network by area, with its prices, ties and congested branches."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull, KDTree

from pp_seams.grid.arrays import Floats
from pp_seams.market.clearing import Clearing
from pp_seams.plot import style
from pp_seams.plot.graphs import Graph, of_areas, of_buses
from pp_seams.plot.style import Figure, text

BIG_GRID = 300
"""With more buses than this, each area is drawn as one node."""

_WIDTH, _HEIGHT = 860, 520
"""About the pixels that a map gets, to judge which labels have room."""
_MOST_OUTLINES, _MOST_ARROWS = 12, 60
_EDGES: dict[str, tuple[str, dict[str, Any]]] = {
    "branch": ("Branch", {"color": style.GREY, "width": 1}),
    "tie": ("Tie", {"color": style.INK, "width": 1.6, "dash": "6px,4px"}),
    "link": ("DC link", {"color": style.BLUE, "width": 2, "dash": "2px,3px"}),
}
_CONGESTED = {"color": style.VERMILION, "width": 6}

Trace = dict[str, Any]


def network(result: Clearing, *, collapse: bool | None = None) -> Figure:
    """The buses coloured by LMP, on their coordinates or else in an automatic layout.

    Args:
        result: A clearing. Over many snapshots, prices and flows are weighted means, and a branch
            is congested if it ever is.
        collapse: Draw each area as one node. By default, with over 300 buses in several areas.
    """
    result = style.expect(result, Clearing, "network", "clear")
    collapse = collapses(result) if collapse is None else collapse
    graph = of_areas(result) if collapse else of_buses(result)
    points = graph.nodes[["x", "y"]].to_numpy()
    span = np.maximum(np.ptp(points, axis=0), 1e-12)
    pixel = 1.2 * max(span[0] / _WIDTH, span[1] / _HEIGHT) if len(points) > 1 else 1.0
    room = KDTree(points).query(points, [2])[0][:, 0] / pixel
    size = float(np.clip(0.7 * np.quantile(room.clip(max=99), 0.1), 4, 44 if collapse else 24))
    size = max(size, 9) if len(points) <= BIG_GRID else size

    outlines, names = ([], []) if collapse else _outlines(graph, (size / 2 + 9) * pixel)
    traces = [*outlines, *_lines(graph, size), *_flows(graph, pixel, size)]
    traces += _nodes(graph, size, room, "Mean LMP" if collapse else "LMP")
    return style.figure(
        traces,
        int(np.clip(span[1] / pixel + 200, 320, _HEIGHT + 120)),
        annotations=names,
        showlegend=True,
        xaxis_visible=False,
        yaxis={"visible": False, "scaleanchor": "x"},
    )


def collapses(result: Clearing) -> bool:
    """Whether `network` draws areas in place of buses, unless it is told."""
    return len(result.bus) > BIG_GRID and result.bus.area.nunique() > 1


def _outlines(graph: Graph, margin: float) -> tuple[list[Trace], list[dict[str, Any]]]:
    """A rounded hull round each area, and its name."""
    groups = graph.nodes.groupby("area", sort=False)
    outlines: list[Trace] = []
    names: list[dict[str, Any]] = []
    if not 1 < len(groups) <= _MOST_OUTLINES:
        return outlines, names
    turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring, everyone = margin * np.c_[np.cos(turn), np.sin(turn)], graph.nodes[["x", "y"]].to_numpy()
    ends = everyone[graph.edges.one], everyone[graph.edges.other]
    taken = np.vstack([everyone, *(ends[0] + at * (ends[1] - ends[0]) for at in (0.25, 0.5, 0.75))])
    for (area, nodes), colour in zip(groups, cycle(style.PALETTE)):
        padded = (nodes[["x", "y"]].to_numpy()[:, None] + ring).reshape(-1, 2)
        hull = padded[ConvexHull(padded - padded.mean(axis=0)).vertices]
        outlines.append(
            _scatter(np.vstack([hull, hull[0]]), mode="lines", hoverinfo="skip", fill="toself")
            | {"fillcolor": style.tint(colour, 0.08)}
            | {"line": {"color": style.tint(colour, 0.5), "width": 1}}
        )
        # The name goes above or below its area, whichever is clearer of the rest.
        spots = hull[[hull[:, 1].argmax(), hull[:, 1].argmin()]]
        clearance = KDTree(taken).query(spots + margin * np.array([[0, 1], [0, -1]]))[0]
        below = int(clearance[1] > 1.05 * clearance[0])
        taken = np.vstack([taken, spots[below]])
        names.append(
            {"x": spots[below, 0], "y": spots[below, 1], "yanchor": "top" if below else "bottom"}
            | {"text": f"<b>Area {text(area, 24)}</b>", "showarrow": False}
        )
    return outlines, names


def _lines(graph: Graph, size: float) -> Iterator[Trace]:
    points, edges = graph.nodes[["x", "y"]].to_numpy(), graph.edges
    groups: list[tuple[pd.Series, str, Trace]] = [(edges.congested, "Congested", _CONGESTED)]
    groups += [(edges.kind == kind, label, line) for kind, (label, line) in _EDGES.items()]
    for chosen, label, line in groups:
        if chosen.any():
            one, other = points[edges.one[chosen]], points[edges.other[chosen]]
            path = np.stack([one, other, one * np.nan], axis=1).reshape(-1, 2)
            thin = {"width": 0.6 * line["width"]} if size < 9 and label != "Congested" else {}
            yield _scatter(
                path, mode="lines", line=line | thin, name=label, showlegend=True, hoverinfo="skip"
            )


def _flows(graph: Graph, pixel: float, size: float) -> Iterator[Trace]:
    """At the middle of each edge its hover text, and on ties an arrow with the MW."""
    points, edges = graph.nodes[["x", "y"]].to_numpy(), graph.edges
    one, other = points[edges.one], points[edges.other]
    middle, hover = (one + other) / 2, edges.hover.to_numpy()
    notable = (edges.congested | (edges.kind != "branch")).to_numpy()
    told = notable | (len(points) <= BIG_GRID)
    unseen = {"opacity": 0, "color": style.PALE}
    yield _scatter(middle[told], hovertext=hover[told], marker=unseen)

    mw = edges.p_mw.to_numpy()
    heading = (other - one) * np.sign(mw)[:, None]
    arrows = np.flatnonzero(notable & (abs(mw) >= 0.05) & (np.hypot(*heading.T) > 2 * size * pixel))
    if len(arrows) > _MOST_ARROWS:
        return
    angle = np.degrees(np.arctan2(*heading[arrows].T))
    marker = {"symbol": "arrow", "angle": angle, "size": 12, "color": style.INK}
    forward = heading[arrows] / np.hypot(*heading[arrows].T)[:, None]
    yield _scatter(middle[arrows] + 6 * pixel * forward, marker=marker, hoverinfo="skip")

    # The largest flows are labelled first, each beside its edge on a side that has room.
    along = np.vstack([one + at * (other - one) for at in np.linspace(0, 1, 21)])
    spots, labels = np.zeros((0, 2)), []
    for at in np.argsort(-abs(mw[arrows])):
        label = f"{abs(mw[arrows[at]]):,.{int(abs(mw[arrows[at]]) < 100)}f} MW"
        half = np.array([3.6 * len(label), 7.0])
        across = forward[at, ::-1] * [1, -1]
        for side in across, -across:
            spot = middle[arrows[at]] + side * (abs(side) @ half + 8) * pixel
            obstacles = (points, size / 2), (along, 2), (spots, half)
            if not any(
                (abs(others - spot) / pixel < half + reach).all(axis=1).any()
                for others, reach in obstacles
            ):
                spots = np.vstack([spots, spot])
                labels.append(label)
                break
    font = {"size": 11}
    yield _scatter(spots, mode="text", text=labels, textfont=font, hoverinfo="skip")


def _nodes(graph: Graph, size: float, room: Floats, title: str) -> list[Trace]:
    priced = graph.nodes.lmp.notna().to_numpy()
    nodes, room = graph.nodes[priced], room[priced]
    points = nodes[["x", "y"]].to_numpy()
    low, high, ticks = _price_scale(nodes.lmp)
    marker = {
        "size": size,
        "color": nodes.lmp.to_numpy(),
        "colorscale": "Viridis",
        "cmin": low,
        "cmax": high,
        "line": {
            "color": np.where(nodes.congested, style.VERMILION, "white").tolist(),
            "width": np.where(nodes.congested, 5, 1.0 * (size >= 9)),
        },
        "colorbar": {
            "title": {"text": f"{title} ({style.PRICE})", "side": "right", "font": {"size": 13}}
        }
        | {"thickness": 14, "outlinewidth": 0, "len": 0.85, **ticks},
    }
    letters = nodes.label.str.len().to_numpy()
    trace = _scatter(points, marker=marker, hovertext=nodes.hover.tolist(), cliponaxis=False)
    if 6.5 * letters.max() + 3 <= size:
        colour = np.where(nodes.lmp > (low + high) / 2, "black", "white").tolist()
        labels = {"text": list(map(text, nodes.label)), "textfont": {"size": 11, "color": colour}}
    else:
        fits = (room > 7 * letters.clip(max=16) + size) & (len(nodes) <= 60)
        shown = [
            text(label, 16) * fit for label, fit in zip(nodes.label, fits.tolist(), strict=True)
        ]
        labels = {"text": shown, "textposition": "top center", "textfont": {"size": 11}}
    return [trace | labels | {"mode": "markers+text"}]


def _price_scale(lmp: pd.Series) -> tuple[float, float, dict[str, Any]]:
    """The ends of the colour scale. On a big grid a few extreme prices would wash out the rest."""
    low, high = lmp.quantile([0.02, 0.98]) if len(lmp) > BIG_GRID else (lmp.min(), lmp.max())
    if high - low < 0.05:
        low, high = low - 1, high + 1
    if low <= lmp.min() and lmp.max() <= high:
        return low, high, {}
    values = np.linspace(low, high, 5)
    labels = list(map(style.figures, values))
    labels[0], labels[-1] = f"≤ {labels[0]}", f"≥ {labels[-1]}"
    return low, high, {"tickvals": values, "ticktext": labels}


def _scatter(points: Floats, **options: Any) -> Trace:
    plain = {"type": "scatter", "mode": "markers", "showlegend": False, "hoverinfo": "text"}
    return plain | {"x": points[:, 0], "y": points[:, 1]} | options
