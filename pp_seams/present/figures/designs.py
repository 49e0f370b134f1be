"""The designs side by side, in a comparison or in a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.redispatch.result import Redispatch
from pp_seams.analysis.study.curve import HurdleCurve, named_designs
from pp_seams.analysis.study.result import Study, detail_of
from pp_seams.analysis.study.table import (
    design_names,
    errors_of,
    is_comparison,
    is_delivered,
)
from pp_seams.core.summaries import HALF_CENT
from pp_seams.errors import InputError
from pp_seams.present.figures import style
from pp_seams.present.figures.style import Figure

_MOST_MARKERS = 31


def comparison(table: pd.DataFrame) -> Figure:
    """Draw what each method costs beyond joint dispatch.

    Args:
        table: What `compare` returned. Its `cost`, `gap_to_jed` and `overload_mw` are read.

    Returns:
        A plotly figure with a bar in money for each method. One that rests on overloads is hatched.

    Raises:
        InputError: `table` is not from `compare`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> table = seams.compare(seams.cases.four_bus(loop=False))
        >>> seams.plot.comparison(table).layout.xaxis.title.text
        'Cost beyond joint dispatch (currency)'
    """
    if not is_comparison(table):
        raise InputError("plot.comparison takes the table from seams.compare(net).")
    overloads = (table.overload_mw > 0).tolist()
    labels = [
        name + (" (no answer)" if pd.isna(cost) else " (overloads)" * over)
        for name, cost, over in zip(design_names(table), table.cost, overloads, strict=True)
    ]
    gaps = table[["gap_to_jed"]].set_axis(labels).set_axis(["Gap"], axis=1)
    axis = f"Cost beyond joint dispatch ({style.MONEY})"
    return style.bars(gaps, axis, "methods", most=len(gaps)).update_traces(
        marker_color=[style.ORANGE if over else style.BLUE for over in overloads],
        marker_pattern_shape=["/" * over for over in overloads],
    )


def seam_costs(table: pd.DataFrame) -> Figure:
    """Draw each design's seam cost against the redispatch that it needs.

    Args:
        table: What `compare` returned, or the `table` of a `Study`.

    Returns:
        A plotly figure with a point for each design that could be delivered, in MW and money.

    Raises:
        InputError: `table` is not from `compare`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> table = seams.compare(seams.cases.four_bus(loop=False))
        >>> seams.plot.seam_costs(table).layout.yaxis.title.text
        'Seam cost (currency)'
    """
    if not is_comparison(table) or not is_delivered(table):
        raise InputError("plot.seam_costs takes the table from seams.compare(net).")
    if (table := table.dropna(subset="seam_cost")).empty:
        return style.nothing("No design could be delivered.")
    x, y = table[["redispatch_mw", "seam_cost"]].round(6).to_numpy().T
    across, up = (np.abs(v[:, None] - v) / max(np.ptp([0, *v]), HALF_CENT) for v in (x, y))
    # Points in one spot share a label. One that has others close by is left to the legend.
    same, near = (across <= 0.005) & (up <= 0.005), (across <= 0.2) & (up <= 0.07)
    has_label = (near == same).all(axis=1) & (same.argmax(axis=1) == np.arange(len(x)))
    names = np.array([style.text(name, 30) for name in design_names(table)])
    points = []
    for at, (label, row) in enumerate(zip(names.tolist(), table.itertuples(), strict=True)):
        told = (
            f"{label}<br>Seam cost: {row.seam_cost:z,.2f}<br>Redispatch: {row.redispatch_mw:,.2f} "
            f"MW<br>Countertrade: {row.countertrade_mw:,.2f} MW"
        )
        # Open markers show through each other.
        marker = style.look(at)["marker"]
        marker |= {"symbol": f"{marker['symbol']}-open", "size": 13, "line": {"width": 2.5}}
        points.append(
            style.scatter(
                [x[at]],
                [y[at]],
                "markers+text" if has_label[at] else "markers",
                name=label,
                text=", ".join(names[same[at]]),
                textposition="top left" if x[at] > 0.7 * x.max() else "top right",
                marker=marker,
                error_y=_whiskers(table.iloc[[at]]),
                hovertext=told,
                hoverinfo="text",
                cliponaxis=False,
            )
        )
    axes = {"xaxis_title": "Redispatch (MW)", "yaxis_title": f"Seam cost ({style.MONEY})"}
    axes |= {"xaxis_rangemode": "tozero", "yaxis_rangemode": "tozero"}
    return style.figure(points, 380, showlegend=True, legend_y=1.06, **axes)


def net_costs(study: Study) -> Figure:
    """Draw what each area pays beyond joint dispatch, or the study's baseline, under each design.

    Args:
        study: What `run_study` returned.

    Returns:
        A plotly figure with a bar in money for each design, for the 8 areas that differ most.

    Raises:
        InputError: `study` is not a `Study`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> study = seams.run_study(seams.cases.ieee14_9_5(), ["isolated", "to"])
        >>> [trace.name for trace in seams.plot.net_costs(study).data]
        ['Isolated', 'TO']
    """
    detail = detail_of(style.expect(study, Study, "net_costs", "run_study"))
    if (area := detail.net_costs).empty:
        return style.nothing(f"No area pays more or less than under {detail.yardstick}.")
    area = area.rename(index="Area {}".format, columns=design_names(study.table))
    axis = f"Net cost beyond {detail.yardstick} ({style.MONEY})"
    axis += style.out_of(len(style.PALETTE), area.shape[1], "designs")
    largest = area.abs().sum().nlargest(len(style.PALETTE)).index
    return style.bars(area.loc[:, area.columns.isin(largest)], axis, "areas", most=8)


def hurdle_curve(curve: HurdleCurve) -> Figure:
    """Draw the seam cost against a uniform hurdle rate, with each design at its equivalent rate.

    Args:
        curve: What `seams.hurdle_curve` returned.

    Returns:
        A plotly figure of money against price per MWh. A design that no rate matches is a level
        line. The figure opens on the rates near the designs'.

    Raises:
        InputError: `curve` is not a `HurdleCurve`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> study = seams.run_study(seams.cases.four_bus(loop=False), ["isolated"])
        >>> [trace.name for trace in seams.plot.hurdle_curve(seams.hurdle_curve(study)).data]
        ['Hurdle rates', 'Isolated: 1.01']
    """
    runs = style.expect(curve, HurdleCurve, "hurdle_curve", "hurdle_curve").rate
    designs, x = named_designs(curve), runs.index.to_numpy()
    rates = designs.equivalent_hurdle
    right = 1.1 * max([*rates[rates < np.inf], x[x <= 4 * np.median(x)].max()]) or 1.0
    grey = {"color": style.GREY}
    look: dict[str, Any] = {"line": grey, "marker": grey | {"size": 5}, "error_y": _whiskers(runs)}
    traces = [style.scatter(x, runs.seam_cost, "lines+markers", name="Hurdle rates", **look)]
    for at, (name, cost, rate) in enumerate(designs.itertuples()):
        look = style.look(at) | {"cliponaxis": False, "name": f"{style.text(name, 30)}: "}
        look["name"] += f"{rate:,.2f}" if rate < np.inf else "no rate"
        look["marker"] |= {"symbol": f"{look['marker']['symbol']}-open", "size": 13}
        look["marker"]["line"] = {"width": 2.5}
        places = ([rate], [cost], "markers") if rate < np.inf else ([0, right], [cost] * 2, "lines")
        traces.append(style.scatter(*places, **look))
    costs = [0.0, *designs.seam_cost, *runs.seam_cost[x <= right]]
    room = 0.06 * np.ptp(costs) or 1.0
    return style.figure(
        traces,
        380,
        showlegend=True,
        xaxis={"title": f"Hurdle rate ({style.PRICE})", "range": [-0.02 * right, right]},
        yaxis_title=f"Seam cost ({style.MONEY})",
        yaxis_range=[min(costs) - room, max(costs) + room],
    )


def redispatch(result: Redispatch) -> Figure:
    """Draw how far the second stage raises and lowers the units of each area.

    Args:
        result: What `seams.redispatch` returned.

    Returns:
        A plotly figure with stacked bars in MW, for the 12 areas with the largest moves.

    Raises:
        InputError: `result` is not a `Redispatch`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.redispatch(seams.clear(seams.cases.ieee14_9_5(), "to"))
        >>> [trace.name for trace in seams.plot.redispatch(result).data]
        ['Up', 'Down', 'Net']
    """
    unit = style.expect(result, Redispatch, "redispatch", "redispatch").unit
    moves = pd.DataFrame({"Up": unit.up_mw, "Down": -unit.down_mw}).groupby(unit.area).sum()
    if not moves.any(axis=None):
        return style.nothing("No unit moves.")
    return style.bars(moves.rename("Area {}".format), "Redispatch (MW)", "areas", total="Net")


def _whiskers(table: pd.DataFrame) -> dict[str, Any] | None:
    error = errors_of(table)
    return {"array": error.to_numpy(), "color": style.INK, "thickness": 1} if error.any() else None


def lines_figure(
    table: pd.DataFrame, designs: pd.Index, x: Any, xaxis: Mapping[str, Any], ytitle: str
) -> Figure:
    """A line for each column. A design keeps its look, by its place among all `designs`."""
    mode = "lines+markers" if len(table) <= _MOST_MARKERS else "lines"
    traces = [
        style.scatter(x, values.to_numpy(), mode, name=style.text(name, 30), cliponaxis=False)
        | style.look(designs.get_loc(name))
        for name, values in table.items()
    ]
    yaxis = {"title": ytitle, "rangemode": "tozero", "hoverformat": ",.2f"}
    xaxis = {"ticklabelstandoff": 6, **xaxis}
    return style.figure(
        traces, 320, showlegend=True, hovermode="x unified", xaxis=xaxis, yaxis=yaxis
    )
