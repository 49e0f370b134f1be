"""A host's power flow, with losses, as the lossless flows that are allocated."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, megawatts
from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    components,
    first_of_each,
    membership,
    without_noise,
)
from pp_seams.grid.factors import ShiftFactors
from pp_seams.grid.network import Network
from pp_seams.grid.usage import Usage

_TOLERANCE_MW, _TOLERANCE = 1e-3, 1e-6
"""A bus may miss its balance by so many MW, plus this part of the grid's whole load."""


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """Results as snapshots × elements. Those of closed switches are left at zero."""

    network: Network
    weights: Floats
    unit_bus: Ints
    unit_mw: Floats
    demand_mw: Floats
    """By bus: loads, shunts, and whatever else is not a unit."""
    from_mw: Floats
    """What enters each branch at its from bus."""
    to_mw: Floats
    """What enters it at its to bus."""
    links: pd.MultiIndex
    link_ends: tuple[Ints, Ints]
    link_mw: tuple[Floats, Floats]
    """What each link takes at its from bus, and what it delivers at its to bus."""
    remedy: str
    """How to solve this network."""
    snapshots: pd.Index = field(default_factory=lambda: pd.RangeIndex(1, name="snapshot"))

    @cached_property
    def energised(self) -> Bools:
        """By bus: whether its island has a unit, a link or a load."""
        used: Bools = self.demand_mw.any(axis=0)
        used[np.r_[self.unit_bus, *self.link_ends]] = True
        return self.network.connected_to(used)

    def usage(self) -> Usage:
        """A branch's losses become load, half at each end. The flows must fit the injections."""
        usage, missing = self._lossless
        if (off := self.unbalanced).any():
            worst = np.abs(missing).max()
            size = f", by up to {megawatts(worst)}" if np.isfinite(worst) else ""
            raise InputError(
                f"The network's results do not balance at bus {listing(self.network.buses[off])}"
                f"{size}: it is not solved, or has changed since. {self.remedy}"
            )
        return usage

    @cached_property
    def unbalanced(self) -> Bools:
        """By bus: whether the flows miss its injection by more than the tolerance."""
        usage, missing = self._lossless
        allowed = _TOLERANCE_MW + _TOLERANCE * usage.load_mw.sum(axis=1, keepdims=True)
        return ~(np.abs(missing) <= allowed).all(axis=0)

    @cached_property
    def _lossless(self) -> tuple[Usage, Floats]:
        network, everywhere = self.network, np.arange(len(self.network.buses))
        lost = (self.from_mw + self.to_mw) / 2 @ abs(network.incidence)
        drawn = (everywhere, -self.demand_mw), (everywhere, -lost)
        injections = [(self.unit_bus, self.unit_mw), *drawn]
        flow = (self.from_mw - self.to_mw) / 2
        usage = Usage.of(network, self.weights, injections, flow, self.link_ends, self.link_mw)
        sending, receiving = (membership(end, len(everywhere)).T for end in self.link_ends)
        injection = usage.generation_mw - usage.load_mw + usage.link_mw @ (receiving - sending)
        if (ideal := network.coupler).any():
            fused = components(len(everywhere), network.from_bus[ideal], network.to_bus[ideal])
            grounded = np.isin(everywhere, first_of_each(fused))
            switches = ShiftFactors(network.incidence[ideal], np.ones(ideal.sum()), grounded)
            flow[:, ideal] = switches.flows(injection - flow @ network.incidence)
            usage = replace(usage, branch_mw=without_noise(flow))
        return usage, injection - flow @ network.incidence
