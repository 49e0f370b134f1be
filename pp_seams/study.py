"""Clear a user's network: from its host, through the market, and back."""

from collections.abc import Mapping
from typing import Any

from pp_seams.hosts import host_of
from pp_seams.market.arguments import make_rules, prepare
from pp_seams.market.clearing import Clearing
from pp_seams.market.engine import clear_grid


def clear(
    net: Any,
    method: str = "gcts",
    *,
    schedule: Mapping[Any, float] | None = None,
    value_of_lost_load: float | None = None,
) -> Clearing:
    """Find the least-cost dispatch and its prices, and fill the host's result tables.

    Args:
        net: A pandapower net or a `MatpowerCase`. No input table is changed.
        method: `"gcts"` clears the interface bids with the units. `"jed"` is the joint dispatch of
            the whole grid, and `"isolated"` is that with no area exporting.
        schedule: `{area: net export in MW}`, for some areas or all.
        value_of_lost_load: The price per MWh at which fixed load may be shed.

    Raises:
        InputError: The network or an argument cannot be used.
        InfeasibleError: No dispatch meets the load. The message names the cause and the MW short.
        NotConvergedError: The solver gave no answer that passes the checks.
    """
    host, rules = host_of(net), make_rules(method, value_of_lost_load)
    grid = prepare(host.grid(with_bids=rules.uses_bids), rules, schedule)
    result = Clearing._of(clear_grid(grid, rules), net)
    host.write(result)
    return result
