"""The flow with the least sum of squares in a network, for many snapshots at once.

Each arc carries the difference of its nodes' potentials, clipped to its bounds. Newton's method
finds the potentials at which every node balances. It ends with the exact flow.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pp_seams.grid.arrays import Bools, Floats, Ints, components

_BALANCED = 1e-11
_SHORT = 1e-7
"""A group of nodes whose supplies miss their balance by less than this only has rounding errors."""
_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Arcs:
    """The arcs of all snapshots, in order of snapshot. Each takes flow from `tail` to `head`."""

    snapshot: Ints
    tail: Ints
    head: Ints
    lower: Floats
    upper: Floats

    def select(self, chosen: Any) -> Self:
        """Some of the arcs."""
        return type(self)(*(values[chosen] for values in vars(self).values()))

    def during(self, snapshots: Bools) -> Self:
        """The arcs of some snapshots, with those numbered from zero."""
        some = self.select(snapshots[self.snapshot])
        number = (np.cumsum(snapshots) - 1)[some.snapshot]
        return type(self)(number, some.tail, some.head, some.lower, some.upper)

    def ends(self, nodes: int) -> tuple[Ints, Ints]:
        """The tails and the heads, where each snapshot has nodes of its own."""
        return self.snapshot * nodes + self.tail, self.snapshot * nodes + self.head

    def outflow(self, flow: Floats, shape: tuple[int, ...]) -> Floats:
        """Snapshots × nodes: what leaves, less what arrives."""
        tail, head = (np.bincount(at, flow, np.prod(shape)) for at in self.ends(shape[1]))
        return (tail - head).reshape(shape).astype(float)

    def groups(self, shape: tuple[int, ...]) -> Ints:
        """Snapshots × nodes: a number for each group of nodes that the arcs connect."""
        return components(shape[0] * shape[1], *self.ends(shape[1])).reshape(shape)


def least_squares_flow(arcs: Arcs, supply: Floats) -> tuple[Floats, Floats]:
    """The flow by arc whose outflow is `supply`, and by node a proof where there is none.

    The proof is zero in the other snapshots. The nodes above some level of it have more supply than
    their arcs can take away. It is NaN where the method found neither.
    """
    count, nodes = supply.shape
    flow, proof = np.zeros(len(arcs.tail)), np.zeros(supply.shape)
    size = max(1, _CELLS // nodes**2)
    for start in range(0, count, size):
        some = np.arange(count) // size == start // size
        flow[some[arcs.snapshot]], proof[some] = _newton(arcs.during(some), supply[some])
    return flow, proof


def _newton(arcs: Arcs, supply: Floats) -> tuple[Floats, Floats]:
    flow, proof = np.zeros(len(arcs.tail)), np.full(supply.shape, np.nan)
    arc_at, snapshot_at, nodes = np.arange(len(flow)), np.arange(len(supply)), supply.shape[1]
    group = arcs.groups(supply.shape)
    potential = _potentials(arcs, supply - _mean_by_group(supply, group)[0], group)
    for _ in range(200 + 20 * nodes):
        drive = _difference(arcs, potential)
        flow[arc_at] = now = drive.clip(arcs.lower, arcs.upper)
        residual = supply - arcs.outflow(now, supply.shape)
        inside = arcs.select((arcs.lower < drive) & (drive < arcs.upper))
        mean, members = _mean_by_group(residual, group := inside.groups(supply.shape))
        # A group that is short shifts as a whole, until an arc to another group takes up flow.
        shift = np.where(np.abs(mean * members) > _SHORT, mean, 0)
        short: Bools = shift.any(axis=1)
        residual -= mean
        noise = _BALANCED + 1e-13 * np.abs(supply).max(axis=1)
        done = ~short & (np.abs(residual).max(axis=1) < noise)
        direction = shift
        if (solving := ~short & ~done).any():
            direction[solving] = _potentials(
                inside.during(solving), residual[solving], group[solving]
            )
        length = _step_length(arcs, drive, direction, np.where(short[:, None], shift, residual))
        endless: Bools = np.isinf(length) & ~done
        proof[snapshot_at[done]], proof[snapshot_at[endless]] = 0, direction[endless]
        going: Bools = ~done & ~endless
        if not going.any():
            break
        potential = potential[going] + length[going, None] * direction[going]
        arc_at, snapshot_at = arc_at[going[arcs.snapshot]], snapshot_at[going]
        arcs, supply = arcs.during(going), supply[going]
    return flow, proof


def _difference(arcs: Arcs, potential: Floats) -> Floats:
    tail, head = arcs.ends(potential.shape[1])
    return potential.ravel()[tail] - potential.ravel()[head]


def _mean_by_group(values: Floats, group: Ints) -> tuple[Floats, Ints]:
    members = np.bincount(group.ravel())
    return (np.bincount(group.ravel(), values.ravel()) / members)[group], members[group]


def _potentials(arcs: Arcs, supply: Floats, group: Ints) -> Floats:
    """Those that drive supplies, which balance in each group, through arcs without bounds."""
    count, nodes = supply.shape
    joined = np.bincount(arcs.ends(nodes)[0] * nodes + arcs.head, minlength=count * nodes**2)
    laplacian = -joined.reshape(count, nodes, nodes).astype(float)
    laplacian = laplacian + laplacian.mT
    diagonal = np.arange(nodes)
    laplacian[:, diagonal, diagonal] -= laplacian.sum(axis=2)
    # This term gives each group's potentials a sum of zero.
    laplacian += group[:, :, None] == group[:, None, :]
    return np.linalg.solve(laplacian, supply[:, :, None])[:, :, 0]


def _step_length(arcs: Arcs, drive: Floats, direction: Floats, residual: Floats) -> Floats:
    """By snapshot: a step along the direction that gains well, or infinity if the gain is endless.

    The gain's slope is `direction · residual`, and falls as the arcs take up the residual.
    """
    count, rate = len(direction), _difference(arcs, direction)
    now, first = drive.clip(arcs.lower, arcs.upper), (direction * residual).sum(axis=1)
    taken = ((drive + rate).clip(arcs.lower, arcs.upper) - now) * rate
    left = first - np.bincount(arcs.snapshot, taken, count)
    length = np.ones(count)
    if not (searching := np.abs(left) > 0.5 * first).any():
        return length
    # The slope is piecewise linear, with a kink where an arc leaves a bound or reaches one.
    chosen = searching[arcs.snapshot] & (np.abs(rate) > 1e-14)
    some, drive, rate = arcs.select(chosen), drive[chosen], rate[chosen]
    start, end = np.sort([(some.lower - drive) / rate, (some.upper - drive) / rate], axis=0).clip(
        min=0
    )
    starts = np.searchsorted(some.snapshot, np.arange(count + 1))
    for at in np.flatnonzero(searching):
        own = slice(starts[at], starts[at + 1])
        length[at] = _root(first[at], start[own], end[own], rate[own] ** 2)
    return length


def _root(value: float, start: Floats, end: Floats, weight: Floats) -> float:
    """The least `t` at which `Σ weight × (clip(t, start, end) − start)` reaches the value."""
    kinks, bends = np.concat([start, end]), np.concat([weight, -weight])
    order = np.argsort(kinks)[: np.isfinite(kinks).sum()]
    if not len(order):
        return np.inf
    kinks, slope = kinks[order], np.cumsum(bends[order])
    reached = np.cumsum(slope[:-1] * np.diff(kinks))
    at = np.searchsorted(np.maximum.accumulate(reached), value * (1 - 1e-9))
    if at == len(reached) and np.isfinite(end).all():
        return np.inf
    return kinks[at] + (value - (reached[at - 1] if at else 0)) / slope[at]
