"""Shift factors, boundary weights and the boundary equivalent, as labelled tables."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.sizes import check_factors
from pp_seams.errors import InputError, called, listing
from pp_seams.grid import boundary
from pp_seams.grid.arrays import Floats, Ints, Sparse, components, dense
from pp_seams.grid.labels import locate, locate_units
from pp_seams.grid.network import Network
from pp_seams.hosts import host_of

_BASE_MVA = 100.0
_NO_PATH = 1e-9
"""A susceptance below this, in MW per radian, is rounding noise."""


def shift_factors(net: Any, branches: Any = None, reference: Any = None) -> pd.DataFrame:
    """Find the shift factors (PTDFs): the flow on a branch for 1 MW from a bus to the reference.

    A transfer between two buses loads a branch by the difference of their columns, whatever the
    reference. The flow that phase shifters drive is not included. The network is not changed.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`.
        branches: A list of `("line", 3)`, `"line 3"`, or ids that only one branch has. By default,
            all AC branches in service.
        reference: The bus that takes the MW out, or a list with at most one in each AC island. By
            default it is each island's slack bus. A reference's column is zero.

    Returns:
        A row for each branch, by `(element, id)`, and a column for each bus in service. The values
        are MW per MW, positive from the branch's from bus to its to bus.

    Raises:
        InputError: A branch or bus is not in service, or there would be over 100 million values.

    Example:
        >>> import pp_seams as seams
        >>> factors = seams.shift_factors(seams.cases.ieee14_9_5(), [("line", 0)], reference=7)
        >>> round(factors.loc[("line", 0), 1].item(), 6)
        0.656433
    """
    network = host_of(net).network()
    rows, references = _branches(network, branches), _references(network, reference)
    check_factors(len(rows), len(network.buses), "Choose some, with branches= or --branch.")
    chosen = sparse.eye_array(len(network.branches), format="csr")[rows]
    factors = network.shift_factors.rows(chosen)
    factors -= factors[:, references[network.island]]
    return _by_bus(network, factors, network.branches[rows])


def boundary_weights(net: Any) -> pd.DataFrame:
    """Find `W`, the weights that move each bus's injection onto the boundary buses of its area.

    Seen from outside the area, 1 MW at a bus acts as these MW at the boundary. Under GCTS the
    interface bids must carry `W p`, which is a clearing's `bus.boundary_mw`. Nothing is changed.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`, with its areas.

    Returns:
        A row for each boundary bus, and a column for each bus in service, in MW per MW. A column
        sums to 1, or to 0 in an AC island without ties. Buses that a closed switch joins share
        one row.

    Raises:
        InputError: The network is one area, or there would be over 100 million values.

    Example:
        >>> import pp_seams as seams
        >>> weights = seams.boundary_weights(seams.cases.ieee14_9_5())
        >>> weights.loc[[7, 10], 1].round(6).to_dict()
        {7: 0.674709, 10: 0.325291}
    """
    network = host_of(net).network()
    network.need_two_areas("boundary_weights needs")
    check_factors(len(network.boundary.bus), len(network.buses), "Use fewer areas.")
    nodes = network.bus_ids(network.boundary.bus).rename("boundary_bus")
    return _by_bus(network, network.boundary_weights, nodes)


def boundary_equivalent(net: Any, area: Any = None) -> pd.DataFrame:
    """Reduce the areas to branches between their boundary buses (Kron reduction).

    Between the buses that remain, the equivalent has the shift factors of the whole grid. An
    injection elsewhere enters it by `boundary_weights`. It holds no rating and no phase shift. The
    network is not changed.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`, with its areas.
        area: The area to keep whole, which gives the network as its operator sees it. By default
            all are reduced, which gives the boundary system that they have in common.

    Returns:
        A row for each branch, by `(element, id)`. The ties, the branches of `area`, and any without
        reactance between boundary buses keep their ids. The others are `("equivalent", number)`.
        `from_bus` and `to_bus` are its ends, `from_area` and `to_area` their areas, and `tie` is
        whether these differ. `x_pu` is the reactance, taps included, per unit on 100 MVA. The star
        point of a three-winding transformer between areas stays, as a bus named after it.

    Raises:
        InputError: The network is one area, or has no such area.

    Example:
        >>> import pp_seams as seams
        >>> ring = seams.boundary_equivalent(seams.cases.ieee14_9_5())
        >>> len(ring), ring.x_pu[ring.tie].round(3).tolist()
        (6, [0.075, 0.085, 0.085])
    """
    network = host_of(net).network()
    network.need_two_areas("boundary_equivalent needs")
    one, other, reactance = network.from_bus, network.to_bus, network.reactance
    whole = network.area == (-2 if area is None else area_number(network, area))
    stays = network.terminal | whole
    kept = network.tie | whole[one] | (stays[one] & stays[other] & (reactance == 0))

    reduced, terminals = ~network.tie & ~whole[one], np.flatnonzero(stays & ~whole)
    wires = network.incidence[reduced], reactance[reduced]
    piece = components(len(stays), one[reduced], other[reduced])
    weights = boundary.boundary_weights(*wires, piece, terminals)
    start, end, mutual = boundary.kron_branches(*wires, weights)
    real = np.abs(mutual) > _NO_PATH

    ends = {
        "from": np.r_[one[kept], terminals[start[real]]],
        "to": np.r_[other[kept], terminals[end[real]]],
    }
    columns: dict[str, Any] = {f"{side}_bus": network.bus_ids(at) for side, at in ends.items()}
    columns |= {f"{side}_area": network.areas[network.area[at]] for side, at in ends.items()}
    columns["tie"] = columns["from_area"] != columns["to_area"]
    columns["x_pu"] = _BASE_MVA * np.r_[reactance[kept], 1 / mutual[real]]
    added = pd.MultiIndex.from_product([["equivalent"], range(real.sum())], names=["element", "id"])
    return pd.DataFrame(columns, network.branches[kept].append(added))


def area_number(network: Network, area: Any) -> int:
    """The position of an area, however its label is spelled."""
    if not pd.api.types.is_scalar(area) or (at := locate(network.areas, [area])[0]) < 0:
        raise InputError(f"There is no area {area!r}.", f"Choose from {listing(network.areas)}.")
    return int(at)


def _by_bus(network: Network, values: Floats | Sparse, rows: pd.Index) -> pd.DataFrame:
    shown = np.flatnonzero(network.in_service)
    buses = network.bus_ids(shown).rename("bus")
    return pd.DataFrame(dense(values[:, shown]), rows, buses, copy=False)


def _branches(network: Network, branches: Any) -> Ints:
    if branches is None:
        return np.arange(len(network.branches))
    if isinstance(branches, pd.DataFrame):
        branches = branches.index
    is_one = isinstance(branches, tuple) and branches in network.branches
    labels = list(branches) if pd.api.types.is_list_like(branches) and not is_one else [branches]
    if ((rows := locate_units(network.branches, labels)) < 0).any():
        raise InputError(
            f"There is no {called('AC branch', (labels[at] for at in np.flatnonzero(rows < 0)))} "
            "in service.",
            f"Choose from {listing(network.branches, 5)}.",
        )
    return rows


def _references(network: Network, reference: Any) -> Ints:
    """The reference bus of each island."""
    references = network.reference.copy()
    if reference is None:
        return references
    labels = list(reference) if pd.api.types.is_list_like(reference) else [reference]
    buses = locate(network.buses, labels)
    if len(unknown := np.flatnonzero((buses < 0) | (network.area[buses] < 0))):
        named = listing(labels[at] for at in unknown)
        raise InputError(f"The reference {named} is not a bus in service.", "Choose another.")
    islands = network.island[buses]
    if (shared := np.bincount(islands)[islands] > 1).any():
        named = listing(network.buses[buses[shared]])
        raise InputError(f"The references {named} lie in one AC island.", "Keep one.")
    references[islands] = buses
    return references
