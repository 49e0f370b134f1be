"""The steps that the papers' systems share."""

import copy
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import require


def pandapower_case(name: str, first_bus: int) -> Any:
    """A new copy of one of pandapower's cases, with its buses numbered on from `first_bus`."""
    net = copy.deepcopy(_original(name))
    numbers = {bus: bus + first_bus for bus in net.bus.index}
    require("pandapower.toolbox", "pandapower").reindex_buses(net, numbers)
    return net


@cache
def _original(name: str) -> Any:
    require("pandapower", "pandapower")
    return getattr(require("pandapower.networks", "pandapower"), name)()


def rate_branches(net: Any, limits: Mapping[tuple[int, int], float], others: float | None) -> None:
    """Rate the branches between these pairs of buses, and all the others alike or not at all."""

    def wanted(table: pd.DataFrame, *ends: str) -> pd.Series:
        pairs = np.sort(table[list(ends)].to_numpy(int), axis=1)
        return pd.Series([limits.get((a, b), others) for a, b in pairs], table.index, dtype=float)

    line, trafo = net.line, net.trafo
    mw = wanted(line, "from_bus", "to_bus")
    current = mw / net.bus["vn_kv"][line["from_bus"]].to_numpy() / np.sqrt(3)
    line["max_i_ka"] = current.fillna(line["max_i_ka"])
    line["max_loading_percent"] = 100.0 * mw.notna()

    mw = wanted(trafo, "hv_bus", "lv_bus")
    resized = mw.fillna(trafo["sn_mva"])
    for column in "vk_percent", "vkr_percent":
        trafo[column] *= resized / trafo["sn_mva"]
    trafo["sn_mva"], trafo["max_loading_percent"] = resized, 100.0 * mw.notna()


def create_unit(
    net: Any, bus: int, max_mw: float, price: float, slope: float = 0.0, **columns: Any
) -> None:
    """A controllable gen from 0 to `max_mw`, whose marginal cost is `price + slope × MW`."""
    pandapower = require("pandapower", "pandapower")
    columns = {"p_mw": 0.0, "min_p_mw": 0.0, "max_p_mw": max_mw, "controllable": True} | columns
    gen = pandapower.create_gen(net, bus, **columns)
    pandapower.create_poly_cost(net, gen, "gen", price, cp2_eur_per_mw2=slope / 2)
