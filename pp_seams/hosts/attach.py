"""Attach areas, bids and interface limits to a user's network, and look at its seams."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing
from pp_seams.findings import FAIL_FAST, Findings, faults_of
from pp_seams.grid.arrays import Ints
from pp_seams.grid.bids import boundary_ends, boundary_pairs
from pp_seams.grid.labels import locate, tidy
from pp_seams.grid.network import Network
from pp_seams.hosts import Host, host_of
from pp_seams.hosts import interface_limits as limits
from pp_seams.hosts.columns import check_unique, find_rows, ids_of
from pp_seams.hosts.profiles import Profiles
from pp_seams.hosts.stored import BID_COLUMNS, LIMIT_COLUMNS, next_ids, quoted, unquoted


def set_areas(net: Any, areas: Mapping[Any, Any] | pd.Series | str) -> None:
    """Label the buses with their market areas, in place of any earlier labels.

    It writes the column `area` of the network's bus table, which the host's files keep. If a
    spreadsheet would change a label, such as "NA" or "007", a quoted copy goes to `seams_area`.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        areas: `{bus: area}`, a Series by bus, `{area: [buses]}`, or the name of a column of the
            bus table, such as `"zone"`. A bus is given by its id, or by a name that is unique.
            An area is an integer or a text. Every bus in service needs one. A PyPSA bus of another
            carrier than electricity can take that of the electric buses which it is linked to.

    Raises:
        InputError: A bus does not exist, is in two areas, or is in service and has no area.
            The network is then left as it was.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus()
        >>> seams.set_areas(net, {"west": [1, 2], "east": [3, 4]})
        >>> net.bus["area"].tolist()
        ['west', 'west', 'east', 'east']
    """
    label_buses(host_of(net), areas)


def label_buses(host: Host, areas: Mapping[Any, Any] | pd.Series | str) -> None:
    """`set_areas` on a host, which takes the faults of single buses."""
    buses = host.buses
    check_unique(buses.index, "bus")
    given = _labels_by_bus(buses, areas)
    position = find_rows(buses, given.index)
    problem = "The areas name bus <ids>, which does not exist."
    remedy = f"The network's bus ids are {listing(buses.index, 5)}."
    host.found.report(faults_of(given.index, position < 0, problem, remedy, "bus"))
    given, position = given[position >= 0], position[position >= 0]
    labels = pd.Series([tidy(label) for label in given], position, dtype=object).dropna()
    if any(isinstance(label, str) for label in labels.unique()):
        labels = labels.map(str)
    count = labels.groupby(level=0).nunique().reindex(range(len(buses)), fill_value=0)
    problem = "Bus <ids> is in more than one area."
    host.found.report(faults_of(buses.index, count > 1, problem, "Give each bus one area.", "bus"))
    labels = labels[~labels.index.duplicated()].reindex(range(len(buses))).set_axis(buses.index)
    labels = host.with_implied_areas(labels)
    unlabelled = labels.isna() & host.bus_in_service()
    problem = "Bus <ids> has no area."
    remedy = "Give every bus in service one."
    host.found.report(faults_of(buses.index, unlabelled, problem, remedy, "bus"))
    host.set_areas(labels.infer_objects())


def create_interface_bid(
    net: Any,
    buy_bus: Hashable,
    sell_bus: Hashable,
    price: float,
    max_p_mw: float,
    name: str | None = None,
) -> Any:
    """Add a bid to buy at one boundary bus and sell at one in another area.

    It reads the areas and the branches, to check that both buses are on the boundary.
    The bid goes into the table `interface_bid`. A PyPSA network keeps it as an inactive link with
    the carrier `interface_bid`, which PyPSA's own `optimize` leaves out.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        buy_bus: Where the power is bought: an id from `boundary_buses`, or a unique name.
        sell_bus: Where it is sold, in another area of the same AC island.
        price: The price gap that the bidder asks for, in money per MWh. It may be negative.
        max_p_mw: The most MW that may clear. It may be `inf`.
        name: Any text. In a PyPSA network it is the bid's id, and so must be unique.

    Returns:
        The bid's id: the next free integer, or in PyPSA its name, by default like `"bid 0"`.

    Raises:
        InputError: A bus does not exist or is interior, both are in one area or in different AC
            islands, the price is not finite, or the size is negative.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus()
        >>> seams.create_interface_bid(net, buy_bus=1, sell_bus=4, price=0.5, max_p_mw=20)
        2
    """
    row = [name, buy_bus, sell_bus, price, max_p_mw]
    if not all(map(pd.api.types.is_scalar, row)):
        raise InputError("create_interface_bid adds one bid.", "Give one value for each argument.")
    return add_bids(net, pd.DataFrame([row], columns=BID_COLUMNS)).tolist()[0]


def create_boundary_bids(net: Any, price: float = 0.0, max_p_mw: float = np.inf) -> pd.Index:
    """Add a bid for each ordered pair of boundary buses in different areas of one AC island.

    With the default price and size, GCTS gives the joint dispatch. It reads the areas and the
    branches, and stores each bid as `create_interface_bid` does. Earlier bids stay.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        price: The price gap that each bid asks for, in money per MWh.
        max_p_mw: The most MW that each bid may clear.

    Returns:
        The ids of the new bids, as in the index of `interface_bids`.

    Raises:
        InputError: The network has one area, the price is not finite, the size is negative, or
            there would be more than 10 million bids.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus()
        >>> seams.create_boundary_bids(net, price=0.1).tolist()
        [2, 3, 4, 5, 6, 7, 8, 9]
    """
    return add_boundary_bids(host_of(net), price, max_p_mw)


def add_boundary_bids(host: Host, price: float = 0.0, max_p_mw: float = np.inf) -> pd.Index:
    """`create_boundary_bids` on a host."""
    network = host.layout()
    network.need_two_areas("Boundary bids need")
    buy, sell = map(network.bus_ids, boundary_pairs(network))
    names = pd.Series(np.full(len(buy), None), dtype=object, copy=False)
    columns = {"name": names, "buy_bus": buy, "sell_bus": sell}
    table = pd.DataFrame(columns | {"price": price, "max_p_mw": max_p_mw}, copy=False)
    return _add(host, network, table)


def add_bids(net: Any, bids: pd.DataFrame, found: Findings = FAIL_FAST) -> pd.Index:
    """Add a table of bids, all of them or none. Its buses may be given by id or by name."""
    host = host_of(net, found)
    ends = {column: ids_of(host.buses, bids[column]) for column in ("buy_bus", "sell_bus")}
    return _add(host, host.layout(), bids.assign(**ends))


def interface_bids(net: Any) -> pd.DataFrame:
    """List the interface bids that a network holds. The network is not changed.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.

    Returns:
        A copy, with a row for each `bid`: its `name`, the ids `buy_bus` and `sell_bus`, the `price`
        gap that it asks for in money per MWh, and `max_p_mw` in MW, which is `inf` for no limit.

    Raises:
        InputError: The stored table lacks a column or repeats an id, or a pandapower net's buses
            were renumbered after the bids were created.

    Example:
        >>> import pp_seams as seams
        >>> seams.interface_bids(seams.cases.four_bus()).loc[0].to_dict()
        {'name': None, 'buy_bus': 1, 'sell_bus': 3, 'price': 0.0, 'max_p_mw': 200.0}
    """
    return host_of(net).bids().rename_axis("bid")


def create_interface_limit(
    net: Any,
    from_area: Hashable = None,
    to_area: Hashable = None,
    max_p_mw: float | None = None,
    min_p_mw: float | None = None,
    *,
    branches: Mapping[Any, int] | None = None,
    name: str | None = None,
) -> int:
    """Limit the net flow from one area to another, or the signed sum over a set of branches.

    It reads the areas, branches and DC links. The limit goes into the table `interface_limit`, or
    into a PyPSA network's `meta`, and the host's files keep it.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        from_area: With `to_area`, limits the sum over all ties and DC links between the two.
        to_area: The area towards which the flow is positive.
        max_p_mw: The most MW that may flow in the positive direction. It may be `inf`.
        min_p_mw: The least MW. By default it is `-max_p_mw`, and it may be `-inf`.
        branches: In place of the areas, `{(element, id): +1 or -1}` as in `result.branch`. With +1
            a flow counts from its from bus to its to bus. An id alone will do if it is unique.
        name: Any text.

    Returns:
        The limit's id, which is the next free integer.

    Raises:
        InputError: Both the areas and the branches are given, or neither. Or an area or a branch
            does not exist, nothing joins the two areas, or the minimum is above the maximum.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus()
        >>> seams.create_interface_limit(net, from_area=1, to_area=2, max_p_mw=25)
        0
        >>> seams.clear(net, "jed").area["export_mw"].round(1).tolist()
        [25.0, -25.0]
    """
    host = host_of(net)
    existing, connections = host.limits(), host.connections()
    limits.check_members(existing, connections)
    (id,) = next_ids(existing.index, 1).tolist()
    if (from_area is None) != (to_area is None) or (from_area is None) == (branches is None):
        raise InputError("An interface limit needs from_area and to_area, or else branches.")
    if not all(map(pd.api.types.is_scalar, (from_area, to_area, name))):
        raise InputError(
            "create_interface_limit adds one limit.", "Give one value for each argument."
        )
    given: list[Any] = [max_p_mw] if min_p_mw is None else [max_p_mw, min_p_mw]
    if not all(isinstance(mw, Real) and mw == mw for mw in given):
        raise InputError(
            "An interface limit needs max_p_mw, and perhaps min_p_mw, as numbers of MW, not "
            f"{listing(map(repr, given))}.",
            "Use inf or -inf for no bound.",
        )
    most = float(given[0])
    row = {"name": quoted(name), "max_p_mw": most}
    row["min_p_mw"] = -most if min_p_mw is None else float(min_p_mw)
    if branches is None:
        row |= _joined_areas(host, connections, from_area, to_area, id)
    else:
        row["branches"] = _listed_branches(connections, branches)
    table = pd.DataFrame([[row.get(c) for c in LIMIT_COLUMNS]], [id], LIMIT_COLUMNS, object)
    least, greatest = (np.where(np.isinf(mw), np.nan, mw) for mw in limits.bounds(table))
    host.add_limits(table.assign(min_p_mw=least, max_p_mw=greatest))
    return id


def interface_limits(net: Any) -> pd.DataFrame:
    """List the interface limits that a network holds. The network is not changed.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.

    Returns:
        A copy, with a row for each `limit`: its `name`; `from_area` and `to_area`, or else
        `branches` as `{(element, id): +1 or -1}`; and `min_p_mw` and `max_p_mw` in MW, which are
        infinite for no bound.

    Raises:
        InputError: The stored limits were edited so that they cannot be read.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus()
        >>> limit = seams.create_interface_limit(net, branches={("line", 1): 1}, max_p_mw=5)
        >>> seams.interface_limits(net).loc[limit, ["branches", "min_p_mw", "max_p_mw"]].to_dict()
        {'branches': {('line', 1): 1}, 'min_p_mw': -5.0, 'max_p_mw': 5.0}
    """
    table = host_of(net).limits().rename_axis("limit")
    for column in "name", "from_area", "to_area":
        labels = [unquoted(cell) if isinstance(cell, str) else tidy(cell) for cell in table[column]]
        table[column] = pd.Series(labels, table.index, object)
    table["min_p_mw"], table["max_p_mw"] = limits.bounds(table)
    table["branches"] = table["branches"].map(
        lambda text: {m[:2]: m.sign for m in limits.members(text) or ()}, na_action="ignore"
    )
    return table


def ties(net: Any) -> pd.DataFrame:
    """List the AC branches in service that join two areas. DC links are not ties.

    It reads the areas, branches and switches. The network is not changed.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.

    Returns:
        A row for each tie, indexed by `element` and `id`: the bus ids `from_bus` and `to_bus`, and
        their areas `from_area` and `to_area`.

    Raises:
        InputError: The buses or branches cannot be read, or only some buses have an area.

    Example:
        >>> import pp_seams as seams
        >>> seams.ties(seams.cases.four_bus()).loc[("line", 1)].to_dict()
        {'from_bus': 1, 'to_bus': 3, 'from_area': 1, 'to_area': 2}
    """
    network = host_of(net).network()
    ends = {"from": network.from_bus[network.tie], "to": network.to_bus[network.tie]}
    buses = {f"{side}_bus": network.bus_ids(at) for side, at in ends.items()}
    areas = {f"{side}_area": network.areas[network.area[at]] for side, at in ends.items()}
    return pd.DataFrame(buses | areas, network.branches[network.tie])


def boundary_buses(net: Any) -> pd.DataFrame:
    """List the buses at which ties end, and at which interface bids can therefore trade.

    It reads the areas, branches and switches. The network is not changed. Where a three-winding
    transformer joins areas, its terminals are the boundary buses.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.

    Returns:
        A row for each `bus`, in the order of the ids, with its `area`.

    Raises:
        InputError: The buses or branches cannot be read, or only some buses have an area.

    Example:
        >>> import pp_seams as seams
        >>> seams.boundary_buses(seams.cases.four_bus(loop=False))["area"].to_dict()
        {1: 1, 3: 2}
    """
    network = host_of(net).network()
    ends = boundary_ends(network)
    area = network.areas[network.area[ends]]
    return pd.DataFrame({"area": area}, network.bus_ids(ends).rename("bus"))


def _labels_by_bus(buses: pd.DataFrame, areas: Mapping[Any, Any] | pd.Series | str) -> pd.Series:
    if isinstance(areas, str):
        if areas not in buses:
            raise InputError(
                f"The bus table has no column {areas!r}.", f"It has {listing(buses.columns, 20)}."
            )
        return buses[areas]
    if not isinstance(areas, Mapping | pd.Series):
        raise InputError(
            f"A {type(areas).__name__} cannot give the areas.",
            "Use {bus: area}, a Series by bus, {area: [buses]}, or the name of a bus column.",
        )
    grouped = [pd.api.types.is_list_like(value) for _, value in areas.items()]
    if any(grouped) and not all(grouped):
        raise InputError("The areas mix {bus: area} with {area: [buses]}.", "Use one of the forms.")
    pairs = list(areas.items())
    if any(grouped):
        pairs = [(bus, area) for area, members in pairs for bus in members]
    return pd.Series([area for _, area in pairs], [bus for bus, _ in pairs], dtype=object)


def _joined_areas(
    host: Host, connections: pd.DataFrame, from_area: Any, to_area: Any, id: int
) -> dict[str, Any]:
    network = host.network()
    pair = limits.area_pair(network, from_area, to_area, id)
    ends = [locate(network.buses, connections[side]) for side in ("from_bus", "to_bus")]
    every = np.hstack([ends, [network.from_bus, network.to_bus], network.open_ends])
    every = every[:, network.electric[every].all(axis=0)]
    if not limits.crossing(network.area[every], pair).any():
        raise InputError(
            f"No tie or DC link joins area {from_area} to area {to_area}, so there is no flow to "
            "limit.",
            "Choose two neighbours, or give branches.",
        )
    one, other = network.areas[pair].tolist()
    return {"from_area": quoted(one), "to_area": quoted(other)}


def _listed_branches(connections: pd.DataFrame, branches: Any) -> str:
    if not (isinstance(branches, Mapping | pd.Series) and len(branches)):
        raise InputError(f"branches is {branches!r}.", "Give {(element, id): +1 or -1}.")
    found = [limits.member_of(connections, label, sign) for label, sign in branches.items()]
    labels = [member[:2] for member in found]
    if repeated := {label for label in labels if labels.count(label) > 1}:
        raise InputError(f"branches names {listing(repeated)} twice.", "Give each branch once.")
    return limits.as_text(found)


def _ids_or_given(network: Network, buses: Ints, given: pd.Series) -> pd.Index:
    """A bus that was reported as missing must not turn into another one."""
    ids = network.bus_ids(buses)
    return ids if (buses >= 0).all() else pd.Index(np.where(buses < 0, given, ids), dtype=object)


def _add(host: Host, network: Network, table: pd.DataFrame) -> pd.Index:
    ids, table = host.new_bid_ids(table), table.copy(deep=False)
    table.index = ids
    bids = Profiles(found=host.found).bids(network, table)
    # There can be millions, so each column is made once and not copied again.
    columns = {
        "name": table.reindex(columns=["name"])["name"],
        "buy_bus": _ids_or_given(network, bids.buy_bus, table["buy_bus"]),
        "sell_bus": _ids_or_given(network, bids.sell_bus, table["sell_bus"]),
        "price": bids.price[0].copy(),
        "max_p_mw": table["max_p_mw"].to_numpy(float, copy=True),
    }
    host.add_bids(pd.DataFrame(columns, ids, copy=False))
    return bids.index
