"""CTS and TO in PyPSA's linopy model: the areas' own limits in place of the real ones."""

from typing import Any

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Floats, Ints, ever_outside
from pp_seams.grid.model import Grid
from pp_seams.hosts.pypsa import rows
from pp_seams.hosts.pypsa.components import BRANCHES
from pp_seams.market.formulation import schedule_factors
from pp_seams.solver.standard import TOLERANCE


def add_proxy_rows(model: Any, grid: Grid, watched: Ints) -> None:
    """Add the schedules, the areas' balances, and the limits of the `watched` monitored flows.

    As under GCTS, `p` is the sum of each bus's branch flows, so `marginal_price` is the whole LMP.
    """
    network, proxies = grid.network, grid.proxy_model
    interfaces, flows = proxies.interfaces, rows.branch_flows(model, grid)
    for name in (f"{c}-fix-s-{side}" for c in BRANCHES for side in ("lower", "upper")):
        if name in model.constraints:
            model.remove_constraints(name)

    schedules = flows[:, :0]
    if len(interfaces):
        free = rows.by_snapshot(model, grid, np.full((1, len(interfaces)), np.inf), "interface")
        schedules = model.add_variables(-free, free, name="cts_schedule").labels.to_numpy()
        balance = interfaces.incidence, -network.by_zone @ network.incidence.T
        tied = np.flatnonzero(abs(interfaces.incidence).sum(axis=1))
        carried = sparse.eye_array(len(interfaces)), -proxies.carries
        for name, matrix, variables in (
            ("cts_balance", sparse.hstack(balance, "csr")[tied], flows),
            ("cts_bids", sparse.hstack(carried, "csr"), rows.add_bids(model, grid)),
        ):
            value = rows.expression(model, matrix, np.hstack([schedules, variables]), f"{name}_row")
            model.add_constraints(value == 0, name=name)

    if len(watched):
        at_buses, on_schedules = schedule_factors(grid, watched)
        on_flows = sparse.csr_array(at_buses @ network.incidence.T)
        matrix = sparse.hstack([on_flows, on_schedules, grid.monitored_links[watched]], "csr")
        variables = np.hstack([flows, schedules, rows.labels(model, grid, grid.links.index, "p")])
        lower, upper = (
            mw[:, watched] - proxies.shifter_flow[watched] for mw in grid.modelled_range
        )
        rows.add_limits(model, grid, matrix, variables, lower, upper)


def beyond_limits(grid: Grid, modelled_mw: Floats) -> Ints:
    """The monitored flows that break a limit of the areas' models in some snapshot."""
    lower, upper = grid.modelled_range
    return ever_outside(modelled_mw, lower - TOLERANCE, upper + TOLERANCE)
