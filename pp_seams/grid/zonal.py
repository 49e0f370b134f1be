"""What a zonal market knows of the grid, as data. Under other methods all of it is empty."""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.grid.arrays import UNLIMITED_MW, Floats, Ints, Sparse, Timed, empty


class Nameplate(NamedTuple):
    """By bus, and without profiles: the most output of the units that can move, and the load.

    An unlimited unit stands for an outside grid, and has no part in a shift key.
    """

    capacity_mw: Floats
    load_mw: Floats

    @classmethod
    def of(cls, bus: Ints, min_mw: Floats, max_mw: Floats, load_mw: Floats) -> Self:
        """From each unit's bus and range, and each bus's load."""
        counts = (min_mw < max_mw) & (max_mw > 0) & (max_mw < UNLIMITED_MW)
        capacity = np.bincount(bus[counts], max_mw[counts], len(load_mw)).astype(float)
        return cls(capacity, np.where(load_mw > 0, load_mw, 0.0))


@cache
def no_elements() -> pd.MultiIndex:
    """The index of a domain without critical elements."""
    return pd.MultiIndex.from_arrays([[]] * 4, names=["element", "id", "outage", "direction"])


@dataclass(frozen=True, eq=False)
class Layout:
    """The bidding zones, if they are not the areas."""

    names: pd.Index = field(default_factory=lambda: pd.Index([], dtype=object))
    zone: Ints = empty(0, dtype=int)
    """By bus: its place in `names`, or -1 if it is out of service or carries no electricity."""

    def __bool__(self) -> bool:
        return bool(len(self.names))


@dataclass(frozen=True, eq=False)
class Zonal:
    """The result of a capacity calculation. A bidding zone counts once for each AC island."""

    source: str = ""
    """Where the domain comes from, in the words of a summary."""
    capacity_mw: Timed[Floats] = empty(1, 0)
    """Under NTC: each border's capacity forwards, and then each one's backwards."""
    limited: Ints = empty(0, dtype=int)
    """Under NTC: the borders whose capacity is finite, in some direction and snapshot."""
    held_mw: Timed[Floats] = empty(1, 0)
    """By link inside a zone: the flow at which it is held."""
    watched: Ints = empty(0, dtype=int)
    """The monitored flows that the market models as `ptdf N + link_ptdf links + f0_mw`."""
    ptdf: Floats = empty(1, 0)
    """Watched flows × zones, on their net injections `N` into the AC grid."""
    link_ptdf: Floats = empty(1, 0)
    """Watched flows × links: what a link adds because its ends are buses, and not whole zones."""
    f0_mw: Timed[Floats] = empty(1, 0)
    """By watched flow: what it carries when no zone trades."""
    no_base: Timed[Floats] = empty(1, 0)
    """If some snapshots have no base case: one column, which is 1 in those."""
    elements: pd.MultiIndex = field(default_factory=no_elements)
    """The critical elements, each in one direction."""
    on_watched: Sparse = field(default_factory=lambda: sparse.csr_array((0, 0)))
    """Critical elements × watched flows: the weights that sum those to each one's flow."""
    branch: Ints = empty(0, dtype=int)
    """By critical element: its branch. It is empty if the domain is a published one."""
    outage: Ints = empty(0, dtype=int)
    """Likewise its outage, or -1 in the intact grid."""
    published_ptdf: Floats = empty(1, 0)
    """Critical elements × zones."""
    published_ram_mw: Timed[Floats] = empty(1, 0)
    """By critical element. It is infinite in the snapshots that the element is not for."""
    layout: Layout = field(default_factory=Layout)
    whole_mw: Floats = empty(1, 0)
    """By branch: its rating without derating, if the domain is to take that."""
    derating: float = field(default=1.0, compare=False)
    """The median share of its whole rating that a derated critical branch has, for the summary."""
    published_link_ptdf: Floats = empty(1, 0)
    """Critical elements × links, if the published domain has virtual hubs."""
