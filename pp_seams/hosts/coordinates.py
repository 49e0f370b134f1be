"""What a host knows of its buses that only a picture needs: where they are, and their names."""

import json
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.hosts import host_of


def bus_coordinates(net: Any, buses: pd.Index) -> pd.DataFrame:
    """`x, y` of these buses, from pandapower's `geo` or the columns `x` and `y`. Else NaN."""
    table = _bus_table(net)
    if "geo" in table:
        table = pd.DataFrame(list(map(_point, table["geo"])), table.index, ["x", "y"])
    points = table.reindex(index=buses, columns=["x", "y"]).apply(pd.to_numeric, errors="coerce")
    points = points.astype(float)
    known = np.isfinite(points).all(axis=1)
    # PyPSA puts a bus without coordinates at the origin, where a drawing can have one bus too.
    at_origin = (points == 0).all(axis=1)
    points.loc[~known | (at_origin & (at_origin.sum() > 1))] = np.nan
    return points


def bus_names(net: Any, buses: pd.Index) -> pd.Series:
    """The `name` of each of these buses, or "" where it has none that differs from its id."""
    given = _bus_table(net).reindex(index=buses, columns=["name"])["name"]
    names = [
        "" if pd.isna(text) or str(text) == str(bus) else str(text) for bus, text in given.items()
    ]
    return pd.Series(names, buses, object, "name")


def _bus_table(net: Any) -> pd.DataFrame:
    return pd.DataFrame() if net is None else host_of(net).buses


def _point(geo: Any) -> tuple[float, float]:
    """A GeoJSON point. Anything else, such as a busbar drawn as a line, is left to the layout."""
    try:
        x, y, *_ = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        return np.nan, np.nan
