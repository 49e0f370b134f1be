"""Generation, load and lossless flows, from a clearing or from a host's own power flow."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pp_seams.grid.arrays import Floats, Ints, Timed, membership, without_noise
from pp_seams.grid.network import Network


@dataclass(frozen=True, eq=False)
class Usage:
    """A grid in use, without losses on its branches and links. Arrays are snapshots × elements."""

    network: Network
    weights: Timed[Floats]
    generation_mw: Timed[Floats]
    """By bus: all that feeds in, negative loads included. Never negative."""
    load_mw: Timed[Floats]
    """By bus: all that draws, charging storage and losses included. Never negative."""
    branch_mw: Timed[Floats]
    link_from: Ints
    link_to: Ints
    link_mw: Timed[Floats]
    """What both enters and leaves a link, positive from its from bus."""

    @classmethod
    def of(
        cls,
        network: Network,
        weights: Floats,
        injections: list[tuple[Ints, Floats]],
        branch_mw: Floats,
        link_ends: tuple[Ints, Ints],
        link_mw: tuple[Floats, Floats],
    ) -> Self:
        """From elements' buses and injections, and what links take in and deliver."""
        sent, delivered = link_mw
        carried = np.clip(0.0, np.minimum(sent, delivered), np.maximum(sent, delivered))
        # The rest is a link's loss, which falls to the end that sends.
        losses = (link_ends[0], carried - sent), (link_ends[1], delivered - carried)
        generation, load = np.zeros((2, len(weights), len(network.buses)))
        for bus, mw in *injections, *losses:
            at_buses, mw = membership(bus, len(network.buses)).T, without_noise(mw)
            generation += mw.clip(min=0) @ at_buses
            load -= mw.clip(max=0) @ at_buses
        flows = without_noise(branch_mw)
        return cls(network, weights, generation, load, flows, *link_ends, without_noise(carried))
