"""The results of `optimize`, `lpf` or `pf`."""

from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError
from pp_seams.grid.arrays import Floats, Ints, element_index, membership
from pp_seams.grid.network import Network
from pp_seams.hosts.pypsa.components import UNITS, Components
from pp_seams.hosts.solved.flow import PowerFlow

_REMEDY = "Run n.optimize(), n.lpf() or n.pf(), or pass the result of seams.clear(n)."


def pypsa_flow(net: Any, network: Network) -> PowerFlow:
    """The time series of results, for the active components."""
    if net.buses_t.p.empty and net.generators_t.p.empty:
        raise InputError(f"The network has no results. {_REMEDY}")
    parts = Components(net)

    def result(component: str, column: str, names: pd.Index) -> Floats:
        series = parts.dynamic(component)[column]
        return series.reindex(index=net.snapshots, columns=names).to_numpy(float, na_value=0.0)

    def injections(*components: str) -> tuple[Ints, Floats]:
        tables = {component: parts.active(component) for component in components}
        buses = [parts.bus(component, rows) for component, rows in tables.items()]
        mw = [
            result(c, "p", rows.index) * rows["sign"].to_numpy(float) for c, rows in tables.items()
        ]
        return np.concatenate(buses), np.hstack(mw)

    kind, names = (network.branches.get_level_values(level) for level in (0, 1))
    inflow = np.zeros((2, len(net.snapshots), len(kind)))
    for element in kind.unique():
        mine = kind == element
        inflow[:, :, mine] = [result(element, end, names[mine]) for end in ("p0", "p1")]
    inflow[:, :, network.coupler] = 0
    unit_bus, unit_mw = injections(*UNITS)
    load_bus, load_mw = injections("Load", "ShuntImpedance")
    links = parts.active("Link")
    one, other = (parts.bus("Link", links, end) for end in ("bus0", "bus1"))
    return PowerFlow(
        network=network,
        weights=net.snapshot_weightings["objective"].to_numpy(float),
        unit_bus=unit_bus,
        unit_mw=unit_mw,
        demand_mw=-load_mw @ membership(load_bus, len(network.buses)).T,
        from_mw=inflow[0],
        to_mw=inflow[1],
        links=element_index({"Link": links.index}),
        link_ends=(one, other),
        link_mw=(result("Link", "p0", links.index), -result("Link", "p1", links.index)),
        remedy=_REMEDY,
    )
