"""GCTS for users' own calls of `n.optimize`."""

from typing import Any

import pandas as pd

from pp_seams.errors import InputError
from pp_seams.grid.arrays import take
from pp_seams.hosts import host_of
from pp_seams.hosts.pypsa.adapter import PypsaHost
from pp_seams.hosts.pypsa.rows import add_seam_rows
from pp_seams.market.arguments import make_rules, prepare


def add_gcts_constraints(n: Any, snapshots: Any = None) -> None:
    """Add the bids and their rows to `n.model`: `n.optimize(extra_functionality=this)`.

    The cleared bids are the variable `"interface_bid"`, and `marginal_price` includes their price.
    Interface limits and phase shifts hold as they do in `clear`.
    """
    host = host_of(n)
    if not isinstance(host, PypsaHost) or n.model is None:
        raise InputError(
            "add_gcts_constraints needs a PyPSA network whose model is built. Pass it as "
            "n.optimize(extra_functionality=seams.add_gcts_constraints)."
        )
    modelled = pd.Index(n.model.parameters.snapshots.to_numpy() if snapshots is None else snapshots)
    grid = prepare(host.grid(with_bids=True), make_rules("gcts", None), None)
    add_seam_rows(n.model, take(grid, grid.snapshots.get_indexer(modelled)), with_bids=True)
