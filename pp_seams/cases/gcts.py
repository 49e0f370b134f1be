"""The three systems of Liu, Guo, Liu and Sun, "Joint Covering Congestion Rents in Multi-area Power
Systems Considering Loop Flow Effects". docs/validation.md says where they depart from its tables.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pp_seams.cases.building import create_unit, pandapower_case, rate_branches
from pp_seams.errors import InputError, listing, require
from pp_seams.hosts.attach.areas import set_areas
from pp_seams.hosts.attach.bids import add_bids, create_boundary_bids, create_interface_bid
from pp_seams.hosts.pandapower.join import join

SCENARIOS = {
    "S0": (0.0, None),
    "S1": (0.1, None),
    "S2": (0.0, (10, 20)),
    "S3": (0.1, (10, 20)),
    "S4": (0.0, (9, 10)),
    "S5": (0.1, (9, 10)),
}
"""The bids' price, and the branch that is limited to 5 MW."""

_KV = 345.0
_TIE = ["from_area", "from_bus", "to_area", "to_bus", "x_pu"]
_OFFERS_14 = {1: 0.5, 2: 2.0, 3: 3.0, 6: 4.0, 8: 5.0}


def four_bus(loop: bool = True) -> Any:
    """Build two areas of two buses each, joined by a 10 MW tie from bus 1 to bus 3.

    It is from Liu, Guo, Liu and Sun, "Joint Covering Congestion Rents in Multi-area Power Systems
    Considering Loop Flow Effects". Area 1 has 30 MW of load and a unit at 1 per MWh at bus 2. Area
    2 has 60 MW and a unit at 2 per MWh at bus 4. A free bid of 200 MW runs along each tie.

    Args:
        loop: Close a ring with a second tie, from bus 2 to bus 4, which has no limit. The two bids
            then do not connect the boundary, so `clear` warns under GCTS.

    Returns:
        A new pandapower net, with its areas and bids.

    Raises:
        InputError: pandapower is not installed.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus()
        >>> round(seams.clear(net, "jed").cost, 2)
        110.0
    """
    pandapower = require("pandapower", "pandapower")
    net = pandapower.create_empty_network("four buses", sn_mva=100.0)
    pandapower.create_buses(net, 4, 100.0, index=[1, 2, 3, 4])
    for one, other in [(1, 2), (1, 3), (3, 4), (2, 4)][: 4 if loop else 3]:
        pandapower.create_line_from_parameters(net, one, other, 1.0, 0.0, 100.0, 0.0, 1.0)
    rate_branches(net, {(1, 3): 10.0}, others=None)
    for bus, price, load in (2, 1.0, 30.0), (4, 2.0, 60.0):
        create_unit(net, bus, 100.0, price, slack=bus == 2)
        pandapower.create_load(net, bus, load, controllable=False)
    set_areas(net, {1: [1, 2], 2: [3, 4]})
    for buy, sell in [(1, 3), (2, 4)][: 2 if loop else 1]:
        create_interface_bid(net, buy, sell, 0.0, 200.0)
    return net


def ieee14_9(scenario: str = "S3") -> Any:
    """Build IEEE 14 (area 1, buses 1 to 14) and IEEE 9 (area 2, buses 15 to 23), with two ties.

    It is from Liu, Guo, Liu and Sun, "Joint Covering Congestion Rents in Multi-area Power Systems
    Considering Loop Flow Effects". The ties are 7-18 and 10-20, and eight bids span them.

    Args:
        scenario: `"S0"` to `"S5"`. Bids are free in S0, S2 and S4, and ask 0.1 per MWh in S1, S3
            and S5. Tie 10-20 is limited to 5 MW in S2 and S3, and line 9-10 in S4 and S5.

    Returns:
        A new pandapower net, with its areas and bids.

    Raises:
        InputError: There is no such scenario, or pandapower is not installed.

    Example:
        >>> import pp_seams as seams
        >>> round(seams.clear(seams.cases.ieee14_9("S3")).cost, 2)
        3071.24
    """
    if str(scenario).upper() not in SCENARIOS:
        raise InputError(f"There is no scenario {scenario!r}. Choose from {listing(SCENARIOS)}.")
    price, narrow = SCENARIOS[scenario.upper()]
    west, east = _ieee14(), _ieee("case9", first_bus=15)
    west.trafo["tap_pos"] = west.trafo["tap_neutral"]
    east.gen["min_p_mw"] = east.ext_grid["min_p_mw"] = 0.0
    _offer(east, {15: 50.0, 16: 12.0, 17: 8.0})

    ties = pd.DataFrame([(1, 7, 2, 18, 0.161), (1, 10, 2, 20, 0.085)], columns=_TIE)
    net = join({1: west, 2: east}, ties)
    net.name = f"IEEE 14 + 9, {scenario.upper()}"
    rate_branches(
        net, {(7, 18): 500.0, (10, 20): 500.0} | ({narrow: 5.0} if narrow else {}), others=None
    )
    eastward = [(7, 18, 200.0), (10, 18, 250.0), (7, 20, 300.0), (10, 20, 350.0)]
    bids = eastward + [(sell, buy, size) for buy, sell, size in eastward]
    add_bids(
        net, pd.DataFrame(bids, columns=["buy_bus", "sell_bus", "max_p_mw"]).assign(price=price)
    )
    return net


def ieee14_9_5() -> Any:
    """Build IEEE 14, IEEE 9 and PJM 5 as three areas in a ring.

    It is from Liu, Guo, Liu and Sun, "Joint Covering Congestion Rents in Multi-area Power Systems
    Considering Loop Flow Effects". Area 1 has buses 1 to 14, area 2 has 15 to 23, and area 3 has 24
    to 28. Line 1-2 and tie 10-20 are limited to 5 MW, and all other branches to 1,000 MW.

    Returns:
        A new pandapower net, with its areas, and boundary bids at 0.1 per MWh.

    Raises:
        InputError: pandapower is not installed.

    Example:
        >>> import pp_seams as seams
        >>> round(seams.clear(seams.cases.ieee14_9_5()).congestion_rent)
        614
    """
    nine, five = _ieee("case9", first_bus=15), _ieee("case5", first_bus=24)
    _offer(nine, {15: 21.0, 16: 22.0, 17: 28.0})
    for table in "gen", "sgen", "ext_grid", "poly_cost":
        five[table] = five[table].iloc[:0]
    five.load = five.load[five.load["bus"] != 26]
    for bus, price, mw, mvar in (24, 44.0, 400.0, 30.0), (25, 45.0, 800.0, 127.5):
        create_unit(five, bus, mw, price, min_q_mvar=-mvar, max_q_mvar=mvar)

    ties = [(1, 10, 2, 20, 0.075), (1, 7, 3, 26, 0.085), (2, 18, 3, 28, 0.085)]
    table = pd.DataFrame(ties, columns=_TIE).assign(r_pu=0.01, b_pu=0.176)
    net = join({1: _ieee14(), 2: nine, 3: five}, table)
    net.name = "IEEE 14 + 9 + 5"
    rate_branches(net, {(1, 2): 5.0, (10, 20): 5.0}, others=1000.0)
    create_boundary_bids(net, price=0.1)
    return net


def _ieee(name: str, first_bus: int) -> Any:
    """One of pandapower's cases, with its buses numbered on from `first_bus`, at 345 kV."""
    net = pandapower_case(name, first_bus)
    net.bus["name"] = net.bus.index
    scale = (_KV / net.bus["vn_kv"][net.line["from_bus"]].to_numpy()) ** 2
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] *= scale[:, None]
    net.line["c_nf_per_km"] /= scale
    net.bus["vn_kv"] = net.shunt["vn_kv"] = net.trafo["vn_hv_kv"] = net.trafo["vn_lv_kv"] = _KV
    # Each has coordinates of its own, which would lie on top of the others'.
    net.bus["geo"] = net.line["geo"] = None
    return net


def _ieee14() -> Any:
    net = _ieee("case14", first_bus=1)
    net.load = net.load[net.load["bus"] != 10]
    _offer(net, _OFFERS_14)
    return net


def _offer(net: Any, prices: Mapping[int, float]) -> None:
    """Give each unit the linear cost of its bus. Constant costs stay."""
    cost = net.poly_cost
    buses = [
        net[table].at[id, "bus"] for table, id in zip(cost["et"], cost["element"], strict=True)
    ]
    cost["cp1_eur_per_mw"], cost["cp2_eur_per_mw2"] = [prices[bus] for bus in buses], 0.0
