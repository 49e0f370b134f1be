"""Buses and branches: all that does not change from one snapshot to the next."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pp_seams.core.findings import Checked, Finding, faults_of
from pp_seams.errors import InputError
from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    components,
    field_values,
    first_of_each,
    incidence,
    membership,
)
from pp_seams.grid.boundary import Boundary, boundary_weights, find_boundary
from pp_seams.grid.factors import ShiftFactors


@dataclass(frozen=True, eq=False)
class Network(Checked):
    """The wires of a grid. Buses, areas and branches are positions in the three indexes."""

    buses: pd.Index
    """The user's bus ids, then the names of the star points."""
    star: Bools
    """Star points of three-winding transformers: buses here, but not to the user."""
    slack: Bools
    """Buses that the host would take as an angle reference."""
    areas: pd.Index
    area: Ints
    """By bus. Only a bus that is out of service can have none, which is -1."""
    branches: pd.MultiIndex
    """`(element, id)` of the branches in service."""
    from_bus: Ints
    to_bus: Ints
    reactance: Floats
    """Radians per MW, taps included. It can be zero or negative."""
    shift: Floats
    """Radians. The flow is `(from angle − to angle − shift) / reactance`."""
    coupler: Bools
    """Closed switches without impedance. Within an area, their two buses trade as one."""
    open_ends: Ints
    """The from and the to buses (2 × n) of the branches out of service."""
    carrier: pd.Index = field(default_factory=lambda: pd.Index([], dtype=object))
    """By bus: what it carries, or "" for electricity. It is empty if all buses are electric."""

    def faults(self) -> Iterator[Finding]:
        """The branches whose flow the DC model cannot give."""
        broken = ~np.isfinite(self.reactance) | ~np.isfinite(self.shift)
        problem = "The reactance or phase shift of <ids> is not a finite number."
        remedy = "Complete the branch's data, or take it out of service."
        yield from faults_of(self.branches, broken, problem, remedy)
        forced = (self.reactance == 0) & (self.shift != 0)
        problem = "<ids> shifts the phase but has no reactance."
        yield from faults_of(self.branches, forced, problem, "Give it a reactance.")

    def need_two_areas(self, who_needs: str, otherwise: str = "") -> None:
        """Refuse a network that is one area. `otherwise` is another remedy, as a clause."""
        if len(self.areas) < 2:
            raise InputError(
                f"{who_needs} two or more areas, and this network has one.",
                "Label its buses with seams.set_areas(net, areas) or --areas, or have areas found "
                f"by seams.suggest_areas(net, count) or --areas N{otherwise}.",
            )

    __getstate__ = field_values  # A factorisation cannot be pickled.

    @cached_property
    def electric(self) -> Bools:
        """By bus: whether it carries electricity. No other bus has a branch."""
        return self.carrier == "" if len(self.carrier) else np.ones(len(self.buses), dtype=bool)

    @cached_property
    def in_service(self) -> Bools:
        """By bus: whether it is one of the user's own buses, and in service."""
        return ~self.star & (self.area >= 0)

    @cached_property
    def incidence(self) -> Sparse:
        """Branches × buses: +1 at the from bus and −1 at the to bus."""
        return incidence(self.from_bus, self.to_bus, len(self.buses))

    @cached_property
    def island(self) -> Ints:
        """The AC island of each bus."""
        return components(len(self.buses), self.from_bus, self.to_bus)

    @cached_property
    def reference(self) -> Ints:
        """The angle reference of each island. No price, flow or share depends on it."""
        return first_of_each(self.island, preferred=self.slack)

    @cached_property
    def by_area(self) -> Sparse:
        """Areas × buses."""
        return membership(self.area, len(self.areas))

    @cached_property
    def zone(self) -> Ints:
        """By bus: its part of an area that lies in one AC island, and so balances by itself."""
        key = self.island.astype(np.int64) * (len(self.areas) + 1) + self.area
        return np.unique(key, return_inverse=True)[1]

    @cached_property
    def by_zone(self) -> Sparse:
        """Zones × buses."""
        return membership(self.zone, self.zone.max() + 1)

    @cached_property
    def tie(self) -> Bools:
        """Whether a branch joins two areas."""
        return self.area[self.from_bus] != self.area[self.to_bus]

    @cached_property
    def boundary(self) -> Boundary:
        """The ends of the ties."""
        return find_boundary(self.area, self.star, self.from_bus, self.to_bus, self.coupler)

    @cached_property
    def terminal(self) -> Bools:
        """By bus: whether it stays in its area's equivalent.

        These are the boundary nodes and the ends of ties, with any path of no reactance between two
        of them. Such a path has no finite susceptance, so it cannot be reduced away.
        """
        end = np.zeros(len(self.buses), dtype=bool)
        end[np.r_[self.boundary.bus, self.from_bus[self.tie], self.to_bus[self.tie]]] = True
        ideal = (self.reactance == 0) & ~self.tie
        cluster = components(len(end), self.from_bus[ideal], self.to_bus[ideal])
        return end | (np.bincount(cluster, end)[cluster] > 1)

    @cached_property
    def boundary_weights(self) -> Sparse:
        """Boundary nodes × buses: the Kron weights `W` that move injections to the boundary."""
        inner = ~self.tie
        piece = components(len(self.buses), self.from_bus[inner], self.to_bus[inner])
        return boundary_weights(
            self.incidence[inner], self.reactance[inner], piece, self.boundary.bus
        )

    @cached_property
    def shift_factors(self) -> ShiftFactors:
        """`S`, with each island's reference as its slack."""
        grounded = np.zeros(len(self.buses), dtype=bool)
        grounded[self.reference] = True
        return ShiftFactors(self.incidence, self.reactance, grounded)

    @cached_property
    def shifter_push(self) -> Floats:
        """The flow that each branch would carry between equal angles."""
        shifting = self.shift != 0
        return np.divide(-self.shift, self.reactance, out=np.zeros(len(shifting)), where=shifting)

    @cached_property
    def shifter_flow(self) -> Floats:
        """The flow that the phase shifters drive when nothing is injected, `f_shift`."""
        push = self.shifter_push
        return push - self.shift_factors.flows((push @ self.incidence)[None])[0]

    def flows(self, injection: Floats) -> Floats:
        """Branch flows, snapshots × branches, for injections that balance in each island."""
        flows = self.shift_factors.flows(injection)
        flows += self.shifter_flow
        return flows

    def angles(self, injection: Floats) -> Floats:
        """Bus angles in radians, zero at each island's reference."""
        return self.shift_factors.angles(injection - self.shifter_push @ self.incidence)

    def connected_to(self, buses: Ints | Bools) -> Bools:
        """By bus: whether it lies in one AC island with any of these."""
        return np.isin(self.island, self.island[buses])

    def bus_ids(self, buses: Ints) -> pd.Index:
        """The user's ids of some buses, in their own dtype unless a star point is among them."""
        return self.buses[buses].infer_objects()
