"""The systems of the two papers on allocation: of the surplus, and of transmission costs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pp_seams.cases.building import create_unit
from pp_seams.errors import require
from pp_seams.hosts.attach.areas import set_areas
from pp_seams.hosts.attach.bids import create_boundary_bids

_KV, _BASE_MVA = 230.0, 100.0


def pjm5() -> Any:
    """Build the PJM five-bus system, with quadratic costs and one congested tie.

    It is Tables 1 to 3 of Ehsani, Akbari Foroud and Soofiabadi, "A New Method for Merchandizing
    Surplus Allocation". Buses 1 to 5 are A to E. Area 1 is the generation centre, A and E, and area
    2 the load centre.

    Returns:
        A new pandapower net, with its areas and free boundary bids.

    Raises:
        InputError: pandapower is not installed.

    Example:
        >>> import pp_seams as seams
        >>> seams.clear(seams.cases.pjm5()).bus.lmp.round(1).tolist()
        [19.8, 33.1, 38.2, 52.2, 10.0]
    """
    lines = [
        (5, 4, 0.0297, 240.0),
        (5, 1, 0.0064, 700.0),
        (1, 2, 0.0281, 400.0),
        (1, 4, 0.0304, 800.0),
        (4, 3, 0.0297, 900.0),
        (3, 2, 0.0108, 900.0),
    ]
    net = _wired("PJM five buses", list("ABCDE"), lines, {2: 200.0, 3: 300.0, 4: 300.0})
    for name, bus, mw, most, intercept, slope in (
        ("Brighton", 5, 500.0, 600.0, 10.0, 0.0),
        ("Alta", 1, 40.0, 40.0, 14.0, 0.00559),
        ("Park City", 1, 170.0, 170.0, 15.0, 0.02148),
        ("Sundance", 4, 45.0, 200.0, 35.0, 0.365),
        ("Solitude", 3, 45.0, 520.0, 30.0, 0.37937),
    ):
        create_unit(net, bus, most, intercept, slope, name=name, p_mw=mw, slack=bus == 5)
    set_areas(net, {1: [1, 5], 2: [2, 3, 4]})
    create_boundary_bids(net)
    return net


def six_bus() -> Any:
    """Build three areas in a row, with a cost for each line.

    It is from Gil, Galiana and Conejo, "Multiarea Transmission Network Cost Allocation". Buses 1
    and 2 are area 1, and so on. `net.line.cost_per_hour` is 300 for a line and 100 for a tie. The
    paper gives no offers or reactances: these clear, and solve, to its dispatch.

    Returns:
        A new pandapower net, with its areas and free boundary bids.

    Raises:
        InputError: pandapower is not installed.

    Example:
        >>> import pp_seams as seams
        >>> seams.clear(seams.cases.six_bus()).unit.p_mw.round(2).tolist()
        [108.0, 10.0, 40.0]
    """
    names = [f"area {area}, bus {bus}" for area in (1, 2, 3) for bus in (1, 2)]
    lines = [(bus, bus + 1, 0.02, 500.0) for bus in range(1, 6)]
    net = _wired("six buses", names, lines, {2: 20.0, 3: 8.0, 6: 130.0})
    net.line["name"] = ["L1", "TL1", "L2", "TL2", "L3"]
    net.line["cost_per_hour"] = [300.0, 100.0, 300.0, 100.0, 300.0]
    create_unit(net, 1, 108.0, 10.0, name="G1", p_mw=108.0, slack=True)
    create_unit(net, 4, 10.0, 20.0, name="G2", p_mw=10.0)
    create_unit(net, 5, 100.0, 30.0, name="G3", p_mw=40.0)
    set_areas(net, {1: [1, 2], 2: [3, 4], 3: [5, 6]})
    create_boundary_bids(net)
    return net


def _wired(
    title: str,
    buses: list[str],
    lines: Sequence[tuple[int, int, float, float]],
    loads: dict[int, float],
) -> Any:
    """Buses numbered from 1, their loads, and lossless lines `(from, to, x per unit, MW)`."""
    pandapower = require("pandapower", "pandapower")
    net = pandapower.create_empty_network(title, sn_mva=_BASE_MVA)
    pandapower.create_buses(net, len(buses), _KV, index=range(1, len(buses) + 1), name=buses)
    for one, other, x_pu, mw in lines:
        ohm, ka = x_pu * _KV**2 / _BASE_MVA, mw / _KV / np.sqrt(3)
        pandapower.create_line_from_parameters(
            net, one, other, 1.0, 0.0, ohm, 0.0, ka, max_loading_percent=100.0
        )
    for bus, mw in loads.items():
        pandapower.create_load(net, bus, mw, controllable=False)
    return net
