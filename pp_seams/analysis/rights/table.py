"""A table of rights, from a file or a DataFrame, and the buses and areas that it names."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, warn
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate
from pp_seams.hosts import host_of
from pp_seams.io.columns import ids_of, truth_values
from pp_seams.io.tables import Table, frame_table, heading, read_table

ENDS = "source", "sink"
_NEEDED, _OPTIONAL = [*ENDS, "mw"], ["option", "name"]
_ALIASES = {"p_mw": "mw", "hedge_type": "option"}
_KINDS = {"option": "true", "opt": "true", "obligation": "false", "obl": "false", "": "false"}
_IN_RESULT = "right", "payout"


def read_rights(rights: Any) -> Table:
    """The cells of the user's table. The checks that need no network are made here."""
    if isinstance(rights, str | os.PathLike):
        table = read_table(rights, _NEEDED, _OPTIONAL, aliases=_ALIASES, quiet=True)
    elif isinstance(rights, pd.DataFrame):
        table = frame_table("rights", rights, _NEEDED, _OPTIONAL, _ALIASES)
    else:
        form = f"Give a DataFrame or a file with the columns {listing(_NEEDED)}."
        raise InputError(f"rights is a {type(rights).__name__}.", form)
    if table.cells.empty:
        raise InputError("rights has no rows.", "Give a row for each right.")
    unread = [title for title in table.unread_titles if heading(title) not in _IN_RESULT]
    for title in unread:
        if table.unread[title].str.fullmatch("opt(ions?)?", case=False).any():
            problem = f"{table.path}: the column {title} names options, but is not read."
            raise InputError(problem, "Call it option.")
    if unread:
        warn(
            f"{table.path}: the column {listing(unread)} is not read.",
            "Each row is a right that is held in every snapshot.",
        )
    return table


def placed(table: Table, grid: Grid, net: Any) -> tuple[pd.DataFrame, list[str]]:
    """`name, source, sink, mw, option` by right, and the labels that fit a bus and an area.

    A source or sink is a position among the grid's buses followed by its areas.
    """
    cells, network = table.cells.reindex(columns=_OPTIONAL, fill_value=""), grid.network
    rights, both = pd.DataFrame({"name": cells["name"].where(cells["name"] != "")}), list[str]()
    buses = pd.DataFrame() if net is None else host_of(net).buses
    has_price = np.r_[grid.priced, network.by_area @ (grid.priced & network.electric) > 0]
    for end in ENDS:
        labels = table.labels(end)
        kind, rest = (labels.str.extract(r"^(bus|area)[\s:]+(.+)", re.I)[at] for at in (0, 1))
        bus, area = locate(network.buses, ids_of(buses, labels)), locate(network.areas, labels)
        both += labels[(bus >= 0) & (area >= 0)].tolist()
        unknown, kind, rest = (bus < 0) & (area < 0), kind.fillna("").str.lower(), rest.fillna("")
        bus = np.where(unknown & (kind == "bus"), locate(network.buses, ids_of(buses, rest)), bus)
        area = np.where(unknown & (kind == "area"), locate(network.areas, rest), area)
        remedy = f"Give a bus's id or name, or an area, such as 'area {network.areas[0]}'."
        problem = "there is no bus or area {cell!r}."
        table.refuse_each(end, labels[(bus < 0) & (area < 0)], problem, remedy)
        rights[end] = np.where(bus >= 0, bus, len(network.buses) + area)
        problem = "{cell} has no price, since no unit or load of electricity is connected to it."
        table.refuse_each(end, labels[~has_price[rights[end]]], problem, "Choose another.")
    rights["mw"] = table.numbers("mw")
    odd = table.cells["mw"][~(np.isfinite(rights["mw"]) & (rights["mw"] >= 0))]
    remedy = "For a right in the other direction, swap its source and sink."
    table.refuse_each("mw", odd, "{cell} is negative or not finite.", remedy)
    option = truth_values(cells["option"].str.lower().replace(_KINDS))
    problem, remedy = "{cell!r} is not understood.", "Write option or obligation, or True or False."
    table.refuse_each("option", cells["option"][np.isnan(option)], problem, remedy)
    rights["option"] = option > 0
    return rights.reset_index(drop=True).rename_axis("right"), list(dict.fromkeys(both))
