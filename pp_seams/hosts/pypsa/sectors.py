"""The buses of other carriers than electricity, and the areas that they belong to."""

from typing import Any

import numpy as np
import pandas as pd

from pp_seams.grid.arrays import Bools, Ints, membership, side_by_side
from pp_seams.grid.labels import tidy
from pp_seams.grid.ports import Ports
from pp_seams.hosts.pypsa.components import BRANCHES, Components

ELECTRIC = "seams_electric"
"""A flag for a bus that is electric although neither its carrier nor a branch shows it."""
_CARRIERS = {"", "ac", "dc", "el", "elec", "electric", "electricity", "low voltage", "power"}


def carriers(parts: Components) -> pd.Index:
    """By bus: its carrier, or "" for electricity. It is empty if all buses are electric."""
    buses = parts.static("Bus")
    carrier = buses["carrier"].astype(object).fillna("").map(str)
    electric = carrier.str.casefold().isin(_CARRIERS).to_numpy(bool, copy=True)
    if not electric.all():
        electric |= parts.flag("Bus", buses, ELECTRIC)
        for component in BRANCHES:
            ends = parts.static(component)[["bus0", "bus1"]].to_numpy().ravel()
            electric |= buses.index.isin(ends)
    # Buses that all have one carrier are a power system by another name.
    if electric.all() or carrier.nunique() == 1:
        return pd.Index([], dtype=object)
    return pd.Index(np.where(electric, "", carrier), dtype=object)


def further_ends(links: pd.DataFrame) -> dict[str, Bools]:
    """By the number of a port from 2 on: which links have it."""
    buses = links.filter(regex=r"^bus([2-9]|[1-9]\d+)$").astype(object).fillna("")
    used = {column[3:]: (buses[column] != "").to_numpy(bool) for column in buses}
    return {number: has for number, has in used.items() if has.any()}


def ports(parts: Components, links: pd.DataFrame) -> Ports:
    """The links' further ports, from `bus2` on."""
    link, bus, efficiency = [], [], []
    for number, has in further_ends(links).items():
        rows, attribute = links[has], f"efficiency{number}"
        link.append(np.flatnonzero(has))
        bus.append(parts.bus("Link", rows, f"bus{number}"))
        rows = rows if attribute in rows else rows.assign(**{attribute: 1.0})
        efficiency.append(parts.values("Link", rows, attribute))
    return Ports(np.concat(link), np.concat(bus), side_by_side(efficiency)) if link else Ports()


def with_served_areas(parts: Components, labels: pd.Series) -> pd.Series:
    """Give a bus of another carrier the area of the electric buses that it shares a link with.

    One that shares none, such as a hot water tank, takes that of its neighbours which do, and so
    on. Where those are in several areas, it gets none.
    """
    if not len(carrier := carriers(parts)):
        return labels
    codes, areas = pd.factorize(pd.Series([tidy(label) for label in labels], dtype=object))
    if not (missing := (codes < 0) & (carrier != "")).any() or not len(areas):
        return labels
    neighbours, reached = _neighbours(parts), carrier == ""
    while True:
        seen = (neighbours @ membership(np.where(reached, codes, -1), len(areas)).T).toarray() > 0
        if not (new := ~reached & (seen.any(axis=1) | ~missing)).any():
            break
        sure = new & missing & (seen.sum(axis=1) == 1)
        codes[sure] = seen[sure].argmax(axis=1)
        reached = reached | new
    found = missing & (codes >= 0)
    return labels.astype(object).mask(found, np.asarray(areas, object)[codes])


def _neighbours(parts: Components) -> Any:
    """Buses × buses: how often two share a link."""
    links, count = parts.active("Link"), len(parts.static("Bus"))
    more, each = ports(parts, links), np.arange(len(links))
    bus: Ints = np.r_[parts.bus("Link", links, "bus0"), parts.bus("Link", links, "bus1"), more.bus]
    touches = membership(bus, count) @ membership(np.r_[each, each, more.link], len(links)).T
    return touches @ touches.T
