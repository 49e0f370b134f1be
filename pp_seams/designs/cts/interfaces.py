"""Set a grid up for CTS or TO: its interfaces, their proxy buses and limits, and the bids."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.designs.borders import Interfaces, group_ties, live_ties
from pp_seams.designs.cts.proxy_limits import ProxyLimits
from pp_seams.errors import InputError, called, listing, warn
from pp_seams.grid.arrays import Bools, Ints, element_index
from pp_seams.grid.bids import Bids
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate, locate_areas
from pp_seams.grid.limits import Limits
from pp_seams.grid.network import Network

_FORMS = "Give a list of buses, {area: bus}, or {(area, neighbour): (bus, neighbour's bus)}."


def with_interfaces(grid: Grid, proxy_buses: Any) -> Grid:
    """The grid with its proxies, and a limit on each interface's schedule."""
    ends, arbitrary = _ends_of_largest_ties(grid)
    if proxy_buses is not None:
        arbitrary &= ~_choose(grid.network, ends, proxy_buses)
    grid = replace(grid, proxies=tuple(map(tuple, ends.tolist())))
    interfaces = Interfaces.of(grid)
    _warn_of_arbitrary_proxies(interfaces, arbitrary.any(axis=1))
    unseen = ~ProxyLimits(grid).seen[len(grid.network.branches) :]
    if unseen.any():
        warn(
            f"CTS and TO do not enforce {listing(grid.limits.index[unseen])}, whose branches do "
            "not lie inside one area.",
            "To limit a schedule, give from_area and to_area instead.",
        )
    capacity = grid.rating_mw @ abs(interfaces.ties).T
    limits = Limits(
        element_index({"interface": _names(interfaces)}),
        interfaces.ties,
        sparse.csr_array((len(interfaces), len(grid.links.index))),
        -capacity,
        capacity,
    )
    return replace(grid, limits=grid.limits.followed_by(limits))


def _ends_of_largest_ties(grid: Grid) -> tuple[Ints, Bools]:
    """The ends of each interface's largest tie, and whether an equally large tie ends elsewhere.

    Both are interfaces × 2, with the earlier area first. The largest tie has the highest rating,
    and then the highest susceptance.
    """
    network = grid.network
    ties = live_ties(grid)
    # Values that come from currents, voltages and per-unit bases are equal only within rounding.
    rating = grid.rating_mw[:, ties].max(axis=0).round(6)
    reactance = np.abs(network.reactance[ties]).astype(np.float32)
    order = np.lexsort((reactance, -rating))
    ties, rating, reactance = ties[order], rating[order], reactance[order]
    ends, first, interface = group_ties(network, ties)
    best = first[interface]
    equal = (rating == rating[best]) & np.isclose(reactance, reactance[best], 1e-6, 0)
    rivalled = np.zeros((len(first), 2), dtype=bool)
    np.logical_or.at(rivalled, interface, equal[:, None] & (ends != ends[best]))
    return ends[first], rivalled


def _warn_of_arbitrary_proxies(interfaces: Interfaces, arbitrary: Bools) -> None:
    if not arbitrary.any():
        return
    buses = interfaces.network.bus_ids
    ends = zip(
        _names(interfaces), buses(interfaces.from_bus), buses(interfaces.to_bus), strict=True
    )
    taken = np.array([f"{areas} (buses {one} and {other})" for areas, one, other in ends])
    warn(
        f"The largest ties of interface {listing(taken[arbitrary])} are equal in rating and "
        "reactance, but end at different buses. The first one's ends are the proxies, and another "
        "choice would give another market.",
        "Choose them with proxy_buses or --proxy-bus.",
    )


def _choose(network: Network, ends: Ints, proxy_buses: Any) -> Bools:
    """Put the user's proxies in place of the default ones, and tell which those are."""
    chosen, island = np.zeros(ends.shape, dtype=bool), network.island[ends]
    for bus, neighbour in _choices(network, proxy_buses):
        side = (network.area[ends] == network.area[bus]) & (island == network.island[bus])
        if neighbour is not None:
            side &= network.area[ends[:, ::-1]] == neighbour
        place = f"Proxy bus {network.buses[bus]} of area {network.areas[network.area[bus]]}"
        if not side.any():
            other = "another area" if neighbour is None else f"area {network.areas[neighbour]}"
            raise InputError(
                f"{place} has no interface: in its AC island, no tie in service joins that area "
                f"to {other}.",
                "Choose another bus, or leave it out.",
            )
        if (rivals := ends[side & chosen & (ends != bus)]).size:
            raise InputError(
                f"{place} is a second one, beside bus {network.buses[rivals[0]]}.",
                "Give one bus for each side of an interface.",
            )
        ends[side], chosen[side] = bus, True
    return chosen


def _choices(network: Network, proxy_buses: Any) -> Iterator[tuple[int, int | None]]:
    """Each proxy bus, and the one neighbour that it faces, if it does not face them all."""

    def area_of(label: Any) -> int:
        return int(locate_areas(network.areas, [label], "proxy_buses names")[0])

    def bus_of(label: Any, area: int | None = None) -> int:
        if not pd.api.types.is_scalar(label):
            raise InputError(f"{label!r} cannot be a proxy bus.", _FORMS)
        bus = int(locate(network.buses, [label])[0])
        if bus < 0 or network.area[bus] < 0:
            raise InputError(f"Proxy bus {label} is not a bus in service.", "Choose another.")
        if area not in (None, network.area[bus]):
            raise InputError(
                f"Proxy bus {label} lies in area {network.areas[network.area[bus]]}, not in area "
                f"{network.areas[area]}.",
                "Give each area one of its own buses.",
            )
        return bus

    if not pd.api.types.is_list_like(proxy_buses) or isinstance(proxy_buses, pd.DataFrame):
        raise InputError(f"proxy_buses is {proxy_buses!r}.", _FORMS)
    if not isinstance(proxy_buses, Mapping | pd.Series):
        yield from ((bus_of(label), None) for label in proxy_buses)
        return
    for key, value in proxy_buses.items():
        if not isinstance(key, tuple):
            yield bus_of(value, area_of(key)), None
        elif isinstance(value, tuple | list) and len(key) == len(value) == 2:
            one, other = map(area_of, key)
            yield from ((bus_of(value[0], one), other), (bus_of(value[1], other), one))
        else:
            raise InputError(f"proxy_buses gives {value!r} for {key!r}.", _FORMS)


def _names(interfaces: Interfaces) -> list[str]:
    """Like "1 to 2", with the proxy if the two areas also meet in another island."""
    buses, repeated = interfaces.network.buses, interfaces.index.duplicated(keep=False)
    return [
        f"{one} to {other}" + f" at bus {buses[bus]}" * bool(again)
        for (one, other), bus, again in zip(
            interfaces.index, interfaces.from_bus, repeated, strict=True
        )
    ]


def bids_of(grid: Grid, reads_bids: bool) -> Bids:
    """The bids that clear. TO has one free, unlimited bid in each direction on each interface.

    CTS has the grid's own bids, with no size for those that cross no interface.
    """
    bids, interfaces = grid.bids, Interfaces.of(grid)
    if not reads_bids:
        one, other = interfaces.from_bus, interfaces.to_bus
        both = Interfaces(grid.network, np.c_[one, other].ravel(), np.c_[other, one].ravel())
        return Bids.free(pd.Index(_names(both), dtype=object), both.from_bus, both.to_bus)
    crosses = abs(interfaces.crossed(bids.buy_bus, bids.sell_bus))
    usable, counted = (bids.max_mw > 0).any(axis=0), crosses.sum(axis=0) > 0
    if (usable & ~counted).any():
        warn(
            f"CTS leaves out {called('interface bid', bids.index[usable & ~counted])}, between "
            "areas that share no tie.",
            "To trade through a third area, bid on each of its interfaces.",
        )
    if (idle := crosses @ usable == 0).any():
        warn(
            f"No bid crosses interface {listing(np.array(_names(interfaces))[idle])}, so CTS "
            "schedules nothing there.",
            "Add bids, for example with create_boundary_bids, or use 'to'.",
        )
    return replace(bids, max_mw=np.where(counted, bids.max_mw, 0.0))
