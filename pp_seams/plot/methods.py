"""The mechanisms side by side."""

from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError
from pp_seams.grid.arrays import components
from pp_seams.mechanisms import MECHANISMS
from pp_seams.plot import style
from pp_seams.plot.style import Figure
from pp_seams.settlement.delivery import Redispatch
from pp_seams.settlement.study import HEADLINE, Study

_COLUMNS = {"cost", "gap_to_jed", "overload_mw", "note"}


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
        method_name(method) + (" (no answer)" if pd.isna(cost) else " (overloads)" * over)
        for method, cost, over in zip(table.index, table.cost, overloads, strict=True)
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
    if not is_comparison(table) or not set(HEADLINE) <= set(table.columns):
        raise InputError("plot.seam_costs takes the table from seams.compare(net).")
    if (table := table.dropna(subset="seam_cost")).empty:
        return style.nothing("No design could be delivered.")
    table = table.assign(design=[style.text(method_name(one), 30) for one in table.index])
    told = table.design + [
        f"<br>Seam cost: {row.seam_cost:z,.2f}<br>Redispatch: {row.redispatch_mw:,.2f} MW"
        f"<br>Countertrade: {row.countertrade_mw:,.2f} MW"
        for row in table.itertuples()
    ]
    # Designs that lie close together share one label, which would otherwise be unreadable.
    x, y = table.redispatch_mw.to_numpy(), table.seam_cost.to_numpy()
    near = (np.abs(x[:, None] - x) <= 0.12 * np.ptp(x)) & (
        np.abs(y[:, None] - y) <= 0.06 * np.ptp(y)
    )
    group = components(len(x), *np.nonzero(near))
    labels = table.design.groupby(group).transform(", ".join).mask(pd.Index(group).duplicated(), "")
    side = np.where(x > x.min() + 0.7 * np.ptp(x), "top left", "top right")
    marker = {"size": 11, "color": style.BLUE, "line": {"color": "white", "width": 1}}
    points = style.scatter(
        x,
        y,
        "markers+text",
        text=list(labels),
        textposition=list(side),
        marker=marker,
        hovertext=list(told),
        hoverinfo="text",
        cliponaxis=False,
    )
    axes = {"xaxis_title": "Redispatch (MW)", "yaxis_title": f"Seam cost ({style.MONEY})"}
    return style.figure([points], 380, showlegend=False, **axes)


def net_costs(study: Study) -> Figure:
    """Draw what each area pays beyond joint dispatch under each design.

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
    area = style.expect(study, Study, "net_costs", "run_study")._net_costs
    if area.empty:
        return style.nothing("No area pays more or less than under joint dispatch.")
    area = area.rename(index="Area {}".format, columns=method_name)
    axis = f"Net cost beyond joint dispatch ({style.MONEY})"
    axis += style.out_of(len(style.PALETTE), area.shape[1], "designs")
    largest = area.abs().sum().nlargest(len(style.PALETTE)).index
    return style.bars(area.loc[:, area.columns.isin(largest)], axis, "areas", most=8)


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


def is_comparison(table: Any) -> bool:
    """Whether this is a table from `compare`."""
    return isinstance(table, pd.DataFrame) and set(table.columns) >= _COLUMNS


def method_name(method: Any) -> str:
    """As a sentence spells it."""
    return MECHANISMS[method].title if method in MECHANISMS else str(method)
