"""The system of Babić and Sarić, "Inter ISO Market Coordination by Calculating Border Locational
Marginal Prices". docs/validation.md lists where it departs from the paper.
"""

from typing import Any

import numpy as np

from pp_seams.cases.building import pandapower_case, rate_branches
from pp_seams.errors import require
from pp_seams.hosts.attach.areas import set_areas

_FIRST_OPERATOR = [*range(1, 60), 113, 114, 115, 117]
_TIE_LIMITS = {
    (24, 70): 200.0,
    (24, 72): 200.0,
    (38, 65): 180.0,
    (47, 69): 200.0,
    (49, 66): 500.0,
    (49, 69): 200.0,
    (59, 60): 200.0,
    (59, 61): 200.0,
    (59, 63): 200.0,
}
_LOAD_BIDS = dict(
    zip([11, 15, 42, 54, 59, 60, 62, 80, 90, 116], [42, 44, 46, 48, 50] * 2, strict=True)
)
"""What the first MW is worth at each bus. The paper does not give its own bids."""


def ieee118(dispatchable_loads: bool = False) -> Any:
    """Build IEEE 118 with buses numbered from 1, two operators, and limits on the ten ties alone.

    It follows Babić and Sarić, "Inter ISO Market Coordination by Calculating Border Locational
    Marginal Prices", with pandapower's costs. Area 1 has buses 1 to 59, 113, 114, 115 and 117.

    Args:
        dispatchable_loads: Add five in each area. Each takes up to 100 MW at unity power factor,
            and its value falls by 0.1 per MWh with each MW.

    Returns:
        A new pandapower net, with its areas and no interface bids.

    Raises:
        InputError: pandapower is not installed.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.ieee118()
        >>> len(net.bus), len(seams.ties(net))
        (118, 10)
    """
    pandapower = require("pandapower", "pandapower")
    net = pandapower_case("case118", first_bus=1)
    net.ext_grid["controllable"] = True
    rate_branches(net, _TIE_LIMITS, others=None)
    set_areas(net, {bus: 1 if bus in _FIRST_OPERATOR else 2 for bus in net.bus.index})
    if dispatchable_loads:
        ranges = {"min_p_mw": 0.0, "max_p_mw": 100.0, "min_q_mvar": 0.0, "max_q_mvar": 0.0}
        loads = pandapower.create_loads(net, list(_LOAD_BIDS), 0.0, controllable=True, **ranges)
        worth = np.array(list(_LOAD_BIDS.values()), dtype=float)
        pandapower.create_poly_costs(net, loads, "load", -worth, cp2_eur_per_mw2=0.05)
    return net
