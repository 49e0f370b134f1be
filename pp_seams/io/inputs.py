"""Each kind of table that users give, and its columns. `tables` reads the cells."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import FAIL_FAST, Findings
from pp_seams.errors import InputError, listing
from pp_seams.grid.chronology import DEFAULTS
from pp_seams.grid.labels import spelling
from pp_seams.io.tables import Table, read_table

COST_TERMS = ["price", "quadratic", "constant"]
KNOWN_TERMS = f"A cost has the terms {listing(COST_TERMS)}."
Calls = dict[Any, dict[Any, Any]]
"""By row of a file: a function's keyword arguments, without those of blank cells."""


def read_areas(
    path: str | os.PathLike[str], found: Findings = FAIL_FAST, column: str = "area"
) -> pd.Series:
    """An areas file, or one of zones, as a Series of labels by bus."""
    table = read_table(path, ["bus", column], found=found)
    rows = table.readable(pd.DataFrame({name: table.labels(name) for name in ("bus", column)}))
    # A no-break space looks like any other, and must not make a second area.
    areas = rows[column].str.replace(r"[\s\xa0]+", " ", regex=True)
    spelled = areas.map({label: spelling(label) for label in areas.unique()}).astype(object)
    if spelled.str.fullmatch(r"0|-?[1-9][0-9]{0,14}").all():
        areas = spelled.astype(int)
    return areas.set_axis(rows["bus"])


def read_bids(path: str | os.PathLike[str], found: Findings = FAIL_FAST) -> pd.DataFrame:
    """A bids file. A blank size is no limit."""
    table = read_table(path, ["buy_bus", "sell_bus", "price", "max_p_mw"], ["name"], found)
    names = table.cells.get("name", pd.Series("", table.cells.index))
    bids = pd.DataFrame(
        {
            "name": names.astype(object).where(names != "", None),
            "buy_bus": table.labels("buy_bus"),
            "sell_bus": table.labels("sell_bus"),
            "price": table.numbers("price"),
            "max_p_mw": table.numbers("max_p_mw", blank=np.inf),
        }
    )
    return table.readable(bids)


def read_unit_costs(path: str | os.PathLike[str], found: Findings = FAIL_FAST) -> pd.DataFrame:
    """A costs file, as the `COST_TERMS` by unit. `element` and `id` can stand for `unit`."""
    table = read_table(path, ["price"], ["unit", "element", "id", *COST_TERMS[1:]], found)
    units = _element_labels(table, "unit", "price")
    terms = {
        term: table.numbers(term, None if term == "price" else 0.0) if term in table.cells else 0.0
        for term in COST_TERMS
    }
    return table.readable(pd.DataFrame({"unit": units} | terms)).set_index("unit")


def read_unit_data(path: str | os.PathLike[str], found: Findings = FAIL_FAST) -> pd.DataFrame:
    """A file of unit data, with a column `unit`. A blank cell stays blank."""
    table = read_table(path, [], ["unit", "element", "id"], found, some_of=list(DEFAULTS))
    columns = {
        name: table.cells[name]
        if name in ("committable", "carrier")
        else table.numbers(name, np.nan)
        for name in DEFAULTS
        if name in table.cells
    }
    return table.readable(pd.DataFrame({"unit": _element_labels(table, "unit", "data")} | columns))


def read_storage(path: str | os.PathLike[str], found: Findings = FAIL_FAST) -> Calls:
    """A storage file, as the arguments of `create_storage`."""
    numbers = ["max_p_mw", "max_e_mwh", "efficiency", "initial_mwh"]
    return _calls(path, ["bus", *numbers[:2]], [*numbers[2:], "name"], numbers, found)


def read_reserves(path: str | os.PathLike[str], found: Findings = FAIL_FAST) -> Calls:
    """A reserves file, as the arguments of `create_reserve`. `areas` and `units` hold lists."""
    numbers = ["mw", "minutes", "shortfall_price"]
    calls = _calls(
        path, ["areas", "mw"], [*numbers[1:], "direction", "units", "name"], numbers, found
    )
    for call in calls.values():
        for key in {"areas", "units"} & set(call):
            parts = re.split("[;|]" if re.search("[;|]", call[key]) else ",", call[key])
            call[key] = [part.strip() for part in parts if part.strip()]
    return calls


def _calls(
    path: Any, required: list[str], optional: list[str], numbers: list[str], found: Findings
) -> Calls:
    table, columns = read_table(path, required, optional, found), {}
    for name, cells in table.cells.items():
        if name in numbers:
            columns[name] = table.numbers(str(name), None if name in required else np.nan)
        else:
            columns[name] = table.labels(str(name)) if name in required else cells.mask(cells == "")
    return {
        at: row.dropna().to_dict() for at, row in table.readable(pd.DataFrame(columns)).iterrows()
    }


def read_branch_costs(path: str | os.PathLike[str]) -> pd.Series:
    """A file with the columns `id` and `cost`, and `element` where ids alone are not enough."""
    table = read_table(path, ["id", "cost"], ["element"])
    labels = [table.labels(column) for column in ("element", "id") if column in table.cells]
    index = pd.MultiIndex.from_arrays(labels) if len(labels) == 2 else pd.Index(labels[0])
    return table.numbers("cost", blank=np.nan).set_axis(index)


def read_megawatts(path: str | os.PathLike[str], key: str) -> pd.Series:
    """A schedule's `p_mw` by the column `key`, for which `element` and `id` can stand."""
    table = read_table(path, ["p_mw"], [key, "element", "id"])
    labels = _element_labels(table, key, "p_mw")
    return table.numbers("p_mw").set_axis(labels)


def read_shift_key(path: str | os.PathLike[str]) -> pd.Series:
    """A shift key's `weight` by `bus`."""
    table = read_table(path, ["bus", "weight"])
    return table.numbers("weight").set_axis(table.labels("bus"))


def read_by_direction(path: str | os.PathLike[str], column: str = "capacity_mw") -> Any:
    """A column by `(from_area, to_area)`. With a column `snapshot`, each is a Series by that.

    A saved table of transfer capability stays a table, as `Ntc` takes it.
    """
    required, aliases = ["from_area", "to_area", column], {"total_mw": "capacity_mw"}
    aliases = aliases if column == "capacity_mw" else {}
    table = read_table(path, required, ["snapshot"], aliases=aliases, quiet=True)
    keys = [table.labels(side).map(spelling) for side in ("from_area", "to_area")]
    values = table.numbers(column)
    rows = pd.concat(keys, axis=1)
    if timed := "snapshot" in table.cells:
        rows["snapshot"] = table.times("snapshot")
        values = values.set_axis(rows["snapshot"])
    repeated = table.cells[column][rows.duplicated()]
    problem = f"its direction has a {column.removesuffix('_mw')} already."
    table.refuse_each(column, repeated, problem, "Keep one.")
    if aliases and "incremental_mw" in table.unread:
        return rows.assign(total_mw=values.to_numpy())
    table.warn_of_unread()
    pairs = values.groupby([key.to_numpy() for key in keys], sort=False)
    return {(one, other): part if timed else part.iloc[0] for (one, other), part in pairs}


def read_contingencies(path: str | os.PathLike[str]) -> dict[str, list[Any]] | list[Any]:
    """Branches by `outage`, or without that column the branches, each an outage by itself."""
    aliases = {"contingency": "outage"}
    table = read_table(path, ["id"], ["element", "outage"], aliases=aliases, quiet=True)
    branches = _branch_labels(table)
    if "outage" in table.cells:
        table.warn_of_unread()
        # Names that look alike are one, or their branches would not go out together.
        names = table.titles("outage")
        return branches.groupby(names, sort=False).agg(list).to_dict()
    if titles := table.unread_titles:
        table.found.warning(
            f"{path}: the column {listing(titles)} is not read, so each row is an "
            "outage by itself.",
            "Branches go out together if they have one name in a column outage.",
        )
    return branches.tolist()


def read_emergency_ratings(path: str | os.PathLike[str]) -> pd.Series:
    """The `emergency_mw` by branch."""
    table = read_table(path, ["id", "emergency_mw"], ["element"])
    return table.numbers("emergency_mw").set_axis(_branch_labels(table))


def _element_labels(table: Table, key: str, value: str) -> pd.Series:
    """The column `key`, or else `element` and `id` as one text, such as "gen 3"."""
    keys = [key] if key in table.cells else [c for c in ("element", "id") if c in table.cells]
    if not {key, "id"} & set(keys):
        raise InputError(
            f"{table.path} has no column {key}.", f"It needs a {key} and its {value} in each row."
        )
    labels = pd.DataFrame({column: table.labels(column).map(spelling) for column in keys})
    return labels.agg(" ".join, axis=1)


def _branch_labels(table: Table) -> pd.Series:
    """`(element, id)`, or without the first column, the id."""
    ids = table.labels("id")
    if "element" not in table.cells:
        return ids
    return pd.Series(list(zip(table.labels("element"), ids, strict=True)), ids.index)
