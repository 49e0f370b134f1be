"""What projects are worth and where they lie, and how much can cross between areas."""

import numpy as np
import pandas as pd

from pp_seams.analysis.projects.result import Appraisal, built_of, ranked
from pp_seams.analysis.transfer.capability import PAIR, Transfers, are_transfers
from pp_seams.errors import InputError, listing
from pp_seams.present.figures import style
from pp_seams.present.figures.graphs import MapData, of_areas, of_buses
from pp_seams.present.figures.maps import collapses, network_figure
from pp_seams.present.figures.style import Figure, text
from pp_seams.results.clearing import solution_of

_MOST_CURVES = 8


def projects(result: Appraisal) -> Figure:
    """Draw what each project saves in a year under each design, and what it costs.

    Args:
        result: What `seams.appraise` returned.

    Returns:
        A plotly figure with bars in money, for the 12 projects with the largest amounts.

    Raises:
        InputError: `result` is not an `Appraisal`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> upgrade = seams.Project(ratings={("line", 1): 15.0}, annual_cost=20_000)
        >>> found = seams.appraise(seams.cases.four_bus(loop=False), {"upgrade": upgrade})
        >>> [trace.name for trace in seams.plot.projects(found).data]
        ['Cost', 'Saving under jed']
    """
    table = ranked(style.expect(result, Appraisal, "projects", "appraise"))
    order = {"index": table.index.unique("project"), "columns": table.index.unique("method")}
    bars = table.annual_saving.unstack().reindex(**order).add_prefix("Saving under ")
    if table.annual_cost.notna().any():
        bars.insert(0, "Cost", table.annual_cost.groupby("project").first())
    axis = f"A year, scaled from {result.hours:,g} h ({style.MONEY})"
    return style.bars(bars, axis, "projects")


def project_map(result: Appraisal, project: str) -> Figure:
    """Draw the network with one project built, as `network` does, and mark the project.

    Args:
        result: What `seams.appraise` returned.
        project: The project's name. Prices and flows are those delivered under the first method.

    Returns:
        A plotly figure, with prices per MWh and flows in MW.

    Raises:
        InputError: `result` is not an `Appraisal` of that project, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> upgrade = seams.Project(ratings={("line", 1): 15.0})
        >>> found = seams.appraise(seams.cases.four_bus(loop=False), {"upgrade": upgrade})
        >>> seams.plot.project_map(found, "upgrade").data[0].name
        'Project upgrade'
    """
    built = built_of(style.expect(result, Appraisal, "project_map", "appraise"))
    if str(project) not in built:
        raise InputError(f"Project {project} has no figures.", f"Give one of {listing(built)}.")
    own, cleared = built[str(project)]
    data, grid, collapse = MapData(cleared), solution_of(cleared).grid, collapses(cleared)
    graph = of_areas(data) if collapse else of_buses(data)
    labels = {*own.elements, *own.ratings}
    chosen = [(element.split("_")[0], id) in labels for element, id in grid.assets]
    ends, drawn = grid.asset_ends[:, chosen], grid.energised & grid.network.electric
    node = (np.cumsum(drawn) - 1)[ends[:, drawn[ends].all(axis=0)]]
    one, other = graph.points[pd.factorize(data.nodes.area)[0][node] if collapse else node]
    x, y = np.stack([one, other, one * np.nan], axis=1).reshape(-1, 2).T
    colour = style.tint(style.GREEN, 0.55)
    look = {"line": {"color": colour, "width": 16}, "marker": {"color": colour, "size": 30}}
    mark = style.scatter(x, y, "lines+markers", name=f"Project {text(project, 40)}", **look)
    figure = network_figure(data, collapse, graph).add_trace(mark | {"hoverinfo": "skip"})
    figure.data = figure.data[-1:] + figure.data[:-1]
    return figure


def _transfers(table: pd.DataFrame, caller: str) -> Transfers:
    if not are_transfers(table):
        raise InputError(f"plot.{caller} takes the table from seams.transfer_capability(result).")
    return Transfers.of(table)


def transfer_matrix(table: pd.DataFrame) -> Figure:
    """Draw the total transfer capability from each area to each other, as a mean over a series.

    Args:
        table: What `seams.transfer_capability` returned.

    Returns:
        A plotly heat map in MW.

    Raises:
        InputError: `table` is not from `transfer_capability`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> table = seams.transfer_capability(seams.clear(seams.cases.four_bus(loop=False)))
        >>> seams.plot.transfer_matrix(table).data[0].text[0][1]
        '10'
    """
    pairs = _transfers(table, "transfer_matrix").by_pair()
    mw, limits = (
        pairs[column].unstack().sort_index().sort_index(axis=1)
        for column in ("total_mw", "limited_by")
    )
    shown = mw.map(lambda one: "no limit" if np.isinf(one) else f"{one:z,.0f}", na_action="ignore")
    cells = {
        "type": "heatmap",
        "z": mw.replace(np.inf, np.nan).to_numpy(),
        "text": shown.fillna("").to_numpy().tolist(),
        "texttemplate": "%{text}",
        "customdata": limits.fillna("").map(text).to_numpy().tolist(),
        "hovertemplate": "%{text} MW<br>Limited by %{customdata}<extra></extra>",
        "colorscale": [[0, style.VERMILION], [0.5, "white"], [1, style.BLUE]],
        "zmid": 0,
        "xgap": 2,
        "ygap": 2,
        "colorbar": {"title": {"text": "MW"}, "thickness": 14},
    }
    across = style.row_axis(mw.columns) | {"range": None, "title": "To area"}
    down = style.row_axis(mw.index) | {"title": "From area"}
    return style.figure([cells], 160 + min(60 * len(mw), 640), xaxis=across, yaxis=down)


def transfer_duration(table: pd.DataFrame) -> Figure:
    """Draw each pair's total transfer capability, from its highest snapshot to its lowest.

    Args:
        table: What `seams.transfer_capability` returned.

    Returns:
        A plotly figure of MW against the share of time, for the 8 pairs with the lowest means.

    Raises:
        InputError: `table` is not from `transfer_capability`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> table = seams.transfer_capability(seams.clear(seams.cases.four_bus(loop=False)))
        >>> [trace.name for trace in seams.plot.transfer_duration(table).data]
        ['1 to 2', '2 to 1']
    """
    found = _transfers(table, "transfer_duration")
    means, traces = found.by_pair().total_mw, list[dict[str, object]]()
    rows = table.assign(hours=found.hours()).sort_values("total_mw", ascending=False).groupby(PAIR)
    for at, pair in enumerate(means.index[means.rank(method="first") <= _MOST_CURVES]):
        mw, hours = rows.get_group(pair)[["total_mw", "hours"]].to_numpy().T
        share, label = np.r_[0, 100 * hours.cumsum() / hours.sum()], "{} to {}".format(*pair)
        curve = style.scatter(share, np.r_[mw, mw[-1]], "lines", name=text(label, 40))
        traces.append(curve | style.look(at) | {"line_shape": "hv"})
    some = f", the lowest {len(traces)} of {len(means):,} pairs" * (len(traces) < len(means))
    across, up = f"Share of the time (%){some}", "Total capability (MW)"
    return style.figure(traces, showlegend=True, xaxis_title=across, yaxis_title=up)
