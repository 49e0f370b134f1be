"""pandapower's own files, without the objects for which pandapower would import other code."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from pp_seams.errors import InputError, listing, require, warn
from pp_seams.grid.labels import tidy
from pp_seams.io.tables import heading
from pp_seams.io.text import read_text

_KNOWN = re.compile(
    r"pandas(\.core\.(frame|series))? (DataFrame|Series|\w*Index)"
    r"|numpy (array|bool_?|(u?int|float|complex)\d+)"
    r"|builtins (complex|tuple|set|frozenset)"
    r"|networkx MultiGraph|geopandas\.geodataframe GeoDataFrame|shapely (Point|LineString|Polygon)"
    r"|pandapower\.(auxiliary|(control|timeseries|protection)(\.[a-zA-Z]\w*)*) \w+"
)
"""Each module and class that pandapower itself saves."""

_JSON_COLUMNS = ["object", "recycle", "q_max_characteristic", "q_min_characteristic", "geo"]


def read_json(path: Path) -> Any:
    """Read what `pandapower.to_json` wrote."""
    pandapower, (text, _) = require("pandapower", "pandapower"), read_text(path)
    return _net(path, lambda out: pandapower.from_json_string(_sanitised(text, out), convert=True))


def read_excel(path: Path) -> Any:
    """Read what `pandapower.to_excel` wrote."""
    require("openpyxl", "report")

    def load(left_out: set[str]) -> Any:
        tables = pd.read_excel(
            path, None, index_col=0, engine="openpyxl", keep_default_na=False, na_values=[""]
        )
        if "bus" not in tables:
            raise ValueError("it has no sheet called bus")
        _restore_headers(tables)
        for name, table in tables.items():
            if (empty := table.index.isna() & table.isna().all(axis=1)).any():
                table = tables[name] = _without_rows(table, empty)
            for column in table.columns.intersection(_JSON_COLUMNS):
                table[column] = table[column].map(
                    lambda cell: _sanitised(cell, left_out) if isinstance(cell, str) else "null"
                )
        net = require("pandapower.io_utils", "pandapower").from_dict_of_dfs(tables)
        require("pandapower.convert_format", "pandapower").convert_format(net)
        return net

    return _net(path, load)


def _restore_headers(tables: dict[str, pd.DataFrame]) -> None:
    """Undo changes of case and spacing. pandapower would ignore "Scaling", and use its default."""
    saved = tables.get("dtypes", pd.DataFrame()).reindex(columns=["element", "column"]).dropna()
    for element, columns in saved.groupby("element")["column"]:
        if (table := tables.get(element)) is not None:
            lost = {heading(str(column)): column for column in columns if column not in table}
            table.columns = [lost.pop(heading(str(column)), column) for column in table]


def _without_rows(table: pd.DataFrame, empty: pd.Series) -> pd.DataFrame:
    """A sheet without its empty rows, which have also turned its ids into floats."""
    rest = table[~empty]
    return rest.set_axis(pd.Index([tidy(id) for id in rest.index]))


def _sanitised(text: str, left_out: set[str]) -> str:
    """JSON in which every foreign object is null.

    pandapower imports whichever module an object names, which runs that module, and it opens a
    table that is given as a path.
    """

    def screened(item: dict[str, Any]) -> Any:
        if "_module" not in item or "_class" not in item:
            return item
        if not _KNOWN.fullmatch(f"{item['_module']} {item['_class']}"):
            left_out.add(f"{item['_module']}.{item['_class']}")
            return None
        inner = item.get("_object")
        is_table = item["_class"] in ("DataFrame", "Series", "pandapowerNet")
        if isinstance(inner, str) and (is_table or inner.lstrip().startswith(("{", "["))):
            item["_object"] = _sanitised(inner, left_out)
        return item

    return json.dumps(json.loads(text, object_hook=screened))


def _net(path: Path, load: Callable[[set[str]], Any]) -> Any:
    kind, left_out = require("pandapower", "pandapower").pandapowerNet, set[str]()
    remedy = "Save the net with pandapower's to_json or to_excel."
    try:
        net = load(left_out)
    except Exception as error:  # pandapower raises many kinds, UserWarning among them
        raise InputError(f"{path} is not a pandapower net ({error}).", remedy) from error
    if not isinstance(net, kind) or not isinstance(net.get("bus"), pd.DataFrame) or net.bus.empty:
        raise InputError(f"{path} holds no pandapower net with buses.", remedy)
    if left_out:
        warn(
            f"{path} is read without its objects of the class {listing(sorted(left_out))}, because "
            "loading them would run their module.",
            "If you trust the file and need them, open it with pandapower.",
        )
    return net
