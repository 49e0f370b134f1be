"""Areas for a network that has none, from the shape of its grid."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.findings import FAIL_FAST, Findings, rows_of
from pp_seams.errors import InputError, counted, is_count, listing, warn
from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, components, first_of_each, membership
from pp_seams.grid.canonical import canonical_rank, colour_of, coloured_graph, hashed, refined
from pp_seams.grid.grid import Grid
from pp_seams.grid.network import Network
from pp_seams.grid.partition import partition
from pp_seams.hosts import editor_of


def suggest_areas(net: Any, count: int) -> pd.Series:
    """Suggest connected areas with like numbers of buses and few ties between them.

    The network is not changed, and any areas that it has play no part. No area's border runs
    through a closed switch, a branch without reactance or a three-winding transformer. An island
    that is too small for an area of its own, or has no supply, joins another's. The other islands
    share the areas in proportion to their buses. A DC link between islands counts as a branch.

    Bus ids, the order of rows and the direction of branches do not matter. Only in a grid that is
    symmetric, with its reactances, loads and units, may the order of the buses have to choose
    between mirror images. A warning then says so.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        count: The number of areas.

    Returns:
        The `area` of each `bus` in service, for `set_areas`. The areas are called `"suggested_1"`,
        `"suggested_2"` and so on from the largest down, so that every result shows them as such.

    Raises:
        InputError: `count` is not a whole number from 1 to the number of buses that can be parted,
            or the buses or branches cannot be read.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.ieee14_9_5()
        >>> areas = seams.suggest_areas(net, 2)
        >>> areas.value_counts().sort_index().to_dict()
        {'suggested_1': 14, 'suggested_2': 14}
        >>> seams.set_areas(net, areas)
        >>> len(seams.ties(net))
        2
    """
    if not is_count(count):
        raise InputError(f"{count!r} is no number of areas.", "Give a whole number, 1 or more.")
    network, live, grid = _read(net)
    node = _nodes(network)
    size = np.bincount(node, live & ~network.star).astype(int)
    # Within an AC island, a DC link neither holds an area together nor makes a tie.
    links = np.array([grid.links.from_bus, grid.links.to_bus]) if grid else np.zeros((2, 0), int)
    links = links[:, network.island[links[0]] != network.island[links[1]]]
    ends = np.hstack([[network.from_bus, network.to_bus], links])
    island = components(len(size), *node[ends])
    fed = _fed(grid, node, island, size)
    if count > fed.sum():
        raise InputError(
            f"This network cannot have {counted(int(count), 'area')}: it has only "
            f"{counted(fed.sum(), 'bus', 'buses')} with supply, if those that closed switches or "
            "three-winding transformers join count as one.",
            "Ask for fewer.",
        )
    opened = node[network.open_ends]
    opened = opened[:, (island[opened[0]] != island[opened[1]]) & (size[opened] > 0).all(axis=0)]

    reactance = np.r_[network.reactance, np.full(links.shape[1] + opened.shape[1], np.inf)]
    is_open = np.arange(len(reactance)) >= ends.shape[1]
    power = (
        np.zeros((1, len(size))) if grid is None else _power(grid) @ membership(node, len(size)).T
    )
    rank, twins = _order(np.hstack([node[ends], opened]), is_open, reactance, size, fed, power)

    # From here on the nodes are in that order, so the user's order has no effect.
    order, node, ends, opened = np.argsort(rank), rank[node], rank[node[ends]], rank[opened]
    size, fed = size[order], fed[order]
    area = np.full(len(size), -1)
    area[fed] = partition(_graph(len(size), ends)[fed][:, fed], size[fed], int(count))
    area = _with_the_other_islands(area, size, fed, ends, opened)

    buses = network.bus_ids(np.flatnonzero(live)).rename("bus")
    _warn_of_mirror_images(buses, twins[order][node[live]], area[node[live]])
    return pd.Series(_labels(area, size)[area[node[live]]], buses, object, "area")


def _read(net: Any) -> tuple[Network, Bools, Grid | None]:
    """The network, the user's buses in service, and the whole grid if it can be read."""
    host = editor_of(net, found := Findings())
    network = host.network()
    live = np.zeros(len(network.buses), dtype=bool)
    live[: len(host.buses)] = host.bus_in_service()
    # Buses that lack an area are no fault here, and faults of the units can wait for a clearing.
    unlabelled = tuple(rows_of("bus", network.buses[live & (network.area < 0)]))
    errors = (item for item in found.listed if item.severity == "error")
    FAIL_FAST.report(item for item in errors if not unlabelled or item.elements != unlabelled)
    with found.step():
        return network, live, host.grid(with_bids=False)
    return network, live, None


def _nodes(network: Network) -> Ints:
    """By bus: its node, which is a group of buses that must stay in one area."""
    whole = (network.reactance == 0) | (network.branches.get_level_values("element") == "switch")
    whole |= network.coupler | network.star[network.from_bus] | network.star[network.to_bus]
    return components(len(network.buses), network.from_bus[whole], network.to_bus[whole])


def _fed(grid: Grid | None, node: Ints, island: Ints, size: Ints) -> Bools:
    """By node: whether its island has a unit. Where there is none at all, every island counts."""
    if grid is None or not len(grid.units.bus):
        return size > 0
    return np.isin(island, island[node[grid.units.bus]]) & (size > 0)


def _power(grid: Grid) -> Floats:
    """By bus: the highest load, and the most that its units can give."""
    most = np.nan_to_num(grid.units.max_mw.max(axis=0)).clip(-1e9, 1e9)
    return np.array([grid.load_mw.max(axis=0), grid.at_buses(grid.units.bus) @ most])


def _order(
    ends: Ints, is_open: Bools, reactance: Floats, size: Ints, fed: Bools, power: Floats
) -> tuple[Ints, Ints]:
    """Each node's place in an order without ids, and its class of nodes that are wholly alike.

    The order follows the wiring. Reactances and power decide only where that is symmetric.
    """
    outer = ends[0] != ends[1]
    wiring = coloured_graph(len(size), ends[:, outer], hashed(is_open)[outer])
    detail = coloured_graph(len(size), ends[:, outer], hashed(is_open, colour_of(reactance))[outer])
    colour = refined(detail, hashed(size, fed, *map(colour_of, power)))
    preference = canonical_rank(detail, colour, np.arange(len(size)))
    return canonical_rank(wiring, hashed(size, fed), preference), pd.factorize(colour)[0]


def _graph(count: int, ends: Ints) -> Sparse:
    """The number of edges between each two nodes."""
    one, other = ends[:, ends[0] != ends[1]]
    both = np.r_[one, other], np.r_[other, one]
    return sparse.csr_array((np.ones(2 * len(one), dtype=np.int32), both), shape=(count, count))


def _with_the_other_islands(area: Ints, size: Ints, fed: Bools, ends: Ints, opened: Ints) -> Ints:
    """An island without an area joins the one to which most branches out of service lead.

    If there are none, it joins the smallest area, or the largest if it has no supply.
    """
    count, left = area.max() + 1, area < 0
    loose = np.hstack([ends, opened[:, left[opened].all(axis=0)]])
    group = np.where(left, components(len(area), *loose), -1)
    by_group = membership(group, group.max() + 1)
    touching = (by_group @ _graph(len(area), opened) @ membership(area, count).T).toarray()
    total, weight = np.bincount(area[~left], size[~left]), by_group @ size
    joins = np.where(touching.any(axis=1), touching.argmax(axis=1), total.argmax())
    apart = ~touching.any(axis=1) & (by_group @ fed > 0)
    for at in np.flatnonzero(apart)[np.argsort(-weight[apart], kind="stable")]:
        joins[at] = total.argmin()
        total[joins[at]] += weight[at]
    return np.where(left, np.append(joins, -1)[group], area)


def _labels(area: Ints, size: Ints) -> Any:
    """By area: its name. They sort from the largest area to the smallest."""
    place = np.argsort(np.lexsort((first_of_each(area), -np.bincount(area, size)))) + 1
    return np.array([f"suggested_{at:0{len(str(len(place)))}}" for at in place], dtype=object)


def _warn_of_mirror_images(buses: pd.Index, twins: Ints, area: Ints) -> None:
    if (parted := pd.Series(area).groupby(twins).transform("nunique").to_numpy() > 1).any():
        warn(
            f"The grid is symmetric: bus {listing(buses[parted])} each have a mirror image in "
            "another suggested area, so the order of the bus table chose which is in which.",
            "Either choice is as good. To keep this one, save the areas.",
        )
