"""The flows of a case that MATPOWER has solved and saved."""

from dataclasses import replace

import numpy as np

from pp_seams.grid.arrays import element_index
from pp_seams.hosts.matpower.adapter import MatpowerHost
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.hosts.solved.flow import PowerFlow


def matpower_flow(case: MatpowerCase) -> PowerFlow:
    """The flows that follow from the saved voltages, by the AC model or else by the DC model."""
    host = MatpowerHost(case)
    network, on = host.network(), host.bus_in_service()
    running, gen_bus = host.in_service("gen", "bus")
    linked, link_ends = host.in_service("dcline", "from_bus", "to_bus")
    bus, line = case.bus, case.dcline[linked]
    angle, magnitude = np.deg2rad(bus["va_degree"].to_numpy(float)), bus["vm_pu"].to_numpy(float)
    load, shunt = (np.where(on, bus[c].to_numpy(float), 0.0) for c in ("load_mw", "shunt_mw"))
    branch = case.branch.loc[network.branches.get_level_values("id")]
    r, x, tap = (branch[column].to_numpy(float) for column in ("r_pu", "x_pu", "tap"))

    with np.errstate(divide="ignore", invalid="ignore"):  # what is not finite will not balance
        dc_mw = (network.incidence @ angle - network.shift) / network.reactance
        voltage = magnitude * np.exp(1j * angle)
        near = voltage[network.from_bus] / (np.where(tap == 0, 1, tap) * np.exp(1j * network.shift))
        far = voltage[network.to_bus]
        current = case.base_mva * np.conj((near - far) / (r + 1j * x))
        ac = PowerFlow(
            network=network,
            weights=np.ones(1),
            unit_bus=gen_bus[0, running],
            unit_mw=case.gen["p_mw"].to_numpy(float)[None, running],
            demand_mw=(load + shunt * magnitude**2)[None],
            from_mw=(near * current).real[None],
            to_mw=-(far * current).real[None],
            links=element_index({"dcline": line.index}),
            link_ends=(link_ends[0, linked], link_ends[1, linked]),
            link_mw=(
                line["p_from_mw"].to_numpy(float)[None],
                line["p_to_mw"].to_numpy(float)[None],
            ),
            remedy="Solve and save it in MATPOWER, or pass the result of seams.clear(case).",
        )
        dc = replace(ac, demand_mw=(load + shunt)[None], from_mw=dc_mw[None], to_mw=-dc_mw[None])
        return min(ac, dc, key=lambda flow: flow.unbalanced.sum())
