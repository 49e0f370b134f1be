"""What a cost allocation reads from a host: a power flow that the host solved, and branch costs."""

from typing import Any

from pp_seams.errors import InputError
from pp_seams.hosts import host_of, is_pandapower, is_pypsa
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.hosts.solved.flow import PowerFlow
from pp_seams.hosts.solved.of_matpower import matpower_flow
from pp_seams.hosts.solved.of_pandapower import pandapower_flow
from pp_seams.hosts.solved.of_pypsa import pypsa_flow


def power_flow(net: Any) -> PowerFlow:
    """The results that stand in a network's own tables."""
    if isinstance(net, MatpowerCase):
        return matpower_flow(net)
    if is_pypsa(net):
        return pypsa_flow(net, host_of(net).network())
    if is_pandapower(net):
        return pandapower_flow(net, host_of(net).network())
    raise InputError(
        "allocate_costs takes the result of seams.clear(net), or a network that its host has "
        f"solved, not a {type(net).__name__}."
    )
