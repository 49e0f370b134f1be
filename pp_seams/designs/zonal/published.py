"""A flow-based domain that operators have published, placed on a grid."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.sizes import check_domain
from pp_seams.designs.borders import borders_of
from pp_seams.designs.zonal import zones
from pp_seams.designs.zonal.calculation import zonal_ptdf
from pp_seams.errors import InputError, counted, listing, name, warn
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate, locate_units
from pp_seams.grid.zonal import Zonal, no_elements
from pp_seams.io.domains import read_domain


def published_domain(
    grid: Grid, table: str | os.PathLike[str] | pd.DataFrame, hubs: Mapping[Any, Any]
) -> Zonal:
    """The table's rows for the grid's snapshots, and the limits that can be held beside them."""
    network, borders = grid.zoned, borders_of(grid)
    tied = np.unique(network.area[np.r_[borders.from_bus, borders.to_bus]])
    if len(np.unique(network.island[borders.from_bus])) != 1:
        raise InputError(
            "A published domain is for the zones of one AC island, and this network has "
            f"{'ties in several' if len(borders) else 'no AC tie'}.",
            "Join the domain's zones by lines, and any other zone by DC links.",
        )
    if len(both := [hub for hub in hubs if locate(network.areas, [hub])[0] >= 0]):
        raise InputError(f"The hub {listing(both)} is a zone too.", "Rename one of them.")
    rows = read_domain(table, pd.Index([*network.areas[tied], *hubs], dtype=object), grid.snapshots)
    count = len(rows.ram_mw)
    ram_mw = rows.ram_mw[None]
    if rows.snapshot is not None:
        check_domain(count, len(grid.snapshots))
        ram_mw = np.full((len(grid.snapshots), count), np.inf, order="F")
        ram_mw[rows.snapshot, np.arange(count)] = rows.ram_mw

    bus = zones.zone_buses(grid)
    inside = network.island[bus] == network.island[borders.from_bus[0]]
    ptdf = np.zeros((count, len(bus)))
    ptdf[:, inside] = rows.ptdf[:, tied.searchsorted(network.area[bus[inside]])]
    links, on_links = grid.links, np.zeros((count, len(grid.links.index) * bool(hubs)))
    has_hub = np.zeros(len(links.index), dtype=bool)
    for hub, (link, end, injected) in enumerate(_hub_ends(grid, hubs), len(tied)):
        # The zone's net position counts this injection too, and the hub's PTDF takes its place.
        on_links[:, link] += injected * (rows.ptdf[:, hub] - ptdf[:, network.zone[end]])
        has_hub[link] = True
    beside = inside[network.zone[links.from_bus]] & inside[network.zone[links.to_bus]]
    if (beside := beside & ~zones.inside_zones(grid) & ~has_hub).any():
        warn(
            f"The published domain does not limit {listing(links.index[beside])}, which adds to "
            "the trade between its zones.",
            "Name its virtual hubs in hubs, or take it out of service if the domain counts it.",
        )
    blank: Any = np.full(count, "")
    levels = [rows.name, rows.number, blank, blank]
    return replace(
        _limits_without_factors(grid),
        source="a published domain"
        + ", the same in every snapshot" * (len(ram_mw) < len(grid.snapshots))
        + f", without {counted(rows.left_out, 'row')} whose cnec or presolved is false"
        * bool(rows.left_out),
        held_mw=zones.held_near(grid, 0.0),
        elements=pd.MultiIndex.from_arrays(levels, names=no_elements().names),
        published_ptdf=ptdf,
        published_ram_mw=ram_mw,
        published_link_ptdf=on_links if hubs else np.zeros((1, 0)),
        layout=grid.zonal.layout,
    )


def _hub_ends(grid: Grid, hubs: Mapping[Any, Any]) -> list[tuple[int, int, float]]:
    """For each virtual hub: its link, its bus, and what one MW of the link injects there."""
    links, found = grid.links, list[tuple[int, int, float]]()
    for hub, place in hubs.items():
        if not isinstance(place, tuple | list) or len(place) != 2:
            raise InputError(f"The hub {hub} is {place!r}.", "Give (link, bus).")
        (link,), (bus,) = (
            locate_units(links.index, [place[0]]),
            locate(grid.network.buses, place[1:]),
        )
        if link < 0 or bus not in (ends := (links.from_bus[link], links.to_bus[link])):
            raise InputError(
                f"The hub {hub} is at bus {place[1]} of {name(place[0])}, but no DC link in "
                "service by that name ends there.",
                "Give a link and one of its buses, as result.link has them.",
            )
        end = link, bus, -1.0 if bus == ends[0] else float(links.efficiency[:, link].mean())
        if end in found:
            raise InputError(f"The hub {hub} has the same place as another.", "Give each its own.")
        found.append(end)
    return found


def _limits_without_factors(grid: Grid) -> Zonal:
    """Schedules, and limits on links alone. Any shift key gives those exactly."""
    limits = grid.limits
    on_links_only = abs(limits.branches).sum(axis=1) == 0
    seen = limits.are("schedule") | on_links_only
    remedy = "Add a row to the domain instead."
    zones.warn_of_unseen_limits(grid, seen, "A published domain", remedy)
    watched = len(grid.network.branches) + np.flatnonzero(seen)
    ptdf, on_links = zonal_ptdf(grid, np.ones(len(grid.network.buses)))
    f0_mw = np.zeros((1, len(watched)))
    return Zonal(watched=watched, ptdf=ptdf[watched], link_ptdf=on_links[watched], f0_mw=f0_mw)
