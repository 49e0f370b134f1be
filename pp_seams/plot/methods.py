"""The mechanisms side by side."""

from typing import Any

import pandas as pd

from pp_seams.errors import InputError
from pp_seams.mechanisms import MECHANISMS
from pp_seams.plot import style
from pp_seams.plot.style import Figure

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


def is_comparison(table: Any) -> bool:
    """Whether this is a table from `compare`."""
    return isinstance(table, pd.DataFrame) and set(table.columns) >= _COLUMNS


def method_name(method: Any) -> str:
    """As a sentence spells it."""
    return MECHANISMS[method].title if method in MECHANISMS else str(method).upper()
