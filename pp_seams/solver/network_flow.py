"""The flow with the least sum of squares in a network, for many snapshots at once.

Each arc carries the difference of its nodes' potentials, clipped to its bounds. Newton's method
finds the potentials at which every node balances. It ends with the exact flow.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pp_seams.grid.arrays import Bools, Floats, Ints, numbered
from pp_seams.solver.standard_form import SAME_MW

_BALANCED = 1e-11
_CLOSER = 1e-10
"""The share of its residual that one of Newton's steps may leave."""
_NEARLY = 0.3
"""A start that misses more than this share of the supplies is worse than none."""
_PER_SAMPLE = 17
_NEAR = 1.0
"""An arc is near if its drive falls short by less than this many times the mean flow."""


@dataclass(frozen=True, eq=False)
class Arcs:
    """The arcs of all snapshots, in order of snapshot. Each takes flow from `tail` to `head`.

    `shape` is that of an array by node: snapshots × nodes.
    """

    shape: tuple[int, int]
    snapshot: Ints
    tail: Ints
    head: Ints
    lower: Floats
    upper: Floats

    def select(self, chosen: Any) -> Self:
        """Some of the arcs, by a mask or by their positions."""
        arrays: Any = self.snapshot, self.tail, self.head, self.lower, self.upper
        at = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return type(self)(self.shape, *(values.take(at) for values in arrays))

    def during(self, snapshots: Bools) -> Self:
        """The arcs of some snapshots, with those numbered from zero."""
        if snapshots.all():
            return self
        some = self.select(snapshots[self.snapshot])
        number = numbered(snapshots)[some.snapshot]
        return replace(some, shape=(int(snapshots.sum()), self.shape[1]), snapshot=number)

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """The tails and the heads, where each snapshot has nodes of its own."""
        first = self.snapshot * self.shape[1]
        return first + self.tail, first + self.head

    def outflow(self, flow: Floats) -> Floats:
        """By node: what leaves, less what arrives."""
        tail, head = (np.bincount(at, flow, math.prod(self.shape)) for at in self.ends)
        return (tail - head).reshape(self.shape).astype(float)

    def difference(self, potential: Floats) -> Floats:
        """By arc: the potential of its tail less that of its head."""
        return potential.take(self.ends[0]) - potential.take(self.ends[1])


class _Graph:
    """Some arcs, without their bounds and directions, and the groups of nodes that they connect."""

    def __init__(self, arcs: Arcs, chosen: Any = slice(None)) -> None:
        (tail, head), size = (end[chosen] for end in arcs.ends), math.prod(arcs.shape)
        ends = np.concat([tail, head]), np.concat([head, tail])
        self._joined = sparse.coo_array((np.ones(2 * len(tail)), ends), (size, size)).tocsr()
        self._degree = np.bincount(ends[0], minlength=size).reshape(arcs.shape).astype(float)
        self._group = csgraph.connected_components(self._joined, connection="strong")[1]
        self._members = np.bincount(self._group)

    def total(self, values: Floats) -> Floats:
        """By node: the sum over its group."""
        return np.bincount(self._group, values.ravel())[self._group].reshape(values.shape)

    def mean(self, values: Floats) -> Floats:
        """By node: the mean over its group."""
        return self.total(values) / self._members[self._group].reshape(values.shape)

    def potentials(self, supply: Floats) -> Floats:
        """The potentials that drive these supplies through the arcs. Each group must balance.

        Bids join most nodes in a few steps, and on such a graph conjugate gradients are quick.
        """
        count, nodes = supply.shape
        ease, left = 1 / self._degree.clip(min=1), supply.copy()
        potential, direction = np.zeros(supply.shape), ease * left
        size = np.vecdot(left, direction)
        enough = np.maximum(_CLOSER**2 * size, (_BALANCED / 100) ** 2)
        for _ in range(10 + 2 * nodes):
            if not (going := size > enough).any():
                break
            outflow = self._degree * direction
            outflow -= (self._joined @ direction.ravel()).reshape(count, nodes)
            curvature = np.vecdot(direction, outflow)
            length = np.divide(size, curvature, out=np.zeros(count), where=going & (curvature > 0))
            potential += length[:, None] * direction
            left -= length[:, None] * outflow
            pull = ease * left
            last, size = size, np.vecdot(left, pull)
            direction *= np.divide(size, last, out=np.zeros(count), where=going)[:, None]
            direction += pull
        return potential - self.mean(potential)


class Flow(NamedTuple):
    """The MW by arc, and two arrays of snapshots × nodes.

    `proof` is zero in a snapshot that has a flow. In one that has none, it ranks the nodes so that
    the highest have more supply than their arcs can take away. It is NaN if the method failed.
    """

    mw: Floats
    potential: Floats
    proof: Floats


def least_squares_flow(arcs: Arcs, supply: Floats, start: Floats) -> Flow:
    """The flow whose outflow is `supply`. `start` has the potentials of a like flow, or zeros."""
    unknown: Bools = ~start.any(axis=1) & supply.any(axis=1)
    if unknown.sum() > _PER_SAMPLE:
        # A few snapshots go first, and each of the others starts from the one most like it.
        first = unknown & (np.cumsum(unknown) % _PER_SAMPLE == 1)
        known, start = supply[first], start.copy()
        distance = (known**2).sum(axis=1) - 2 * supply[unknown] @ known.T
        sample = least_squares_flow(arcs.during(first), known, start[first])
        start[unknown] = sample.potential[distance.argmin(axis=1)]
        # Most arcs are far from carrying anything, so a first try leaves those out.
        drive = arcs.difference(start) - arcs.lower
        if (near := drive > -_NEAR * np.abs(sample.mw).mean()).mean() < 0.7:
            idle = arcs.outflow(arcs.lower * ~near) if arcs.lower.any() else 0
            rough = _newton(arcs.select(near), supply - idle, start)
            start = np.where(rough.proof.any(axis=1, keepdims=True), start, rough.potential)
    mw = arcs.difference(start).clip(arcs.lower, arcs.upper)
    missed, flow = np.abs(supply - arcs.outflow(mw)), Flow(mw, start.copy(), 0 * supply)
    if (far := missed.sum(axis=1) > _NEARLY * np.abs(supply).sum(axis=1)).any():
        graph = _Graph(arcs.during(far))
        flow.potential[far] = graph.potentials(supply[far] - graph.mean(supply[far]))
    going: Bools = (missed >= _noise(supply)).any(axis=1)
    if going.any():
        found = _newton(arcs.during(going), supply[going], flow.potential[going])
        flow.mw[going[arcs.snapshot]], flow.potential[going], flow.proof[going] = found
    return flow


def _noise(supply: Floats) -> Floats:
    """By snapshot: the residual at a node below which it balances."""
    return _BALANCED + 1e-13 * np.abs(supply).max(axis=1, keepdims=True)


def _newton(arcs: Arcs, supply: Floats, potential: Floats) -> Flow:
    found = Flow(np.zeros(len(arcs.tail)), np.zeros(supply.shape), np.full(supply.shape, np.nan))
    arc_at, snapshot_at = np.arange(len(arcs.tail)), np.arange(len(supply))
    for _ in range(200 + 20 * supply.shape[1]):
        drive = arcs.difference(potential)
        found.mw[arc_at] = now = drive.clip(arcs.lower, arcs.upper)
        residual = supply - arcs.outflow(now)
        unsolved: Bools = (np.abs(residual) >= _noise(supply)).any(axis=1)
        moving = (arcs.lower < drive) & (drive < arcs.upper) & unsolved[arcs.snapshot]
        inside = _Graph(arcs, np.flatnonzero(moving))
        # A group that is short by more than a dispatch's rounding errors shifts as a whole, until
        # an arc to another group takes up flow.
        shift = np.where(np.abs(inside.total(residual)) > SAME_MW, mean := inside.mean(residual), 0)
        short: Bools = shift.any(axis=1)
        residual -= mean
        done = ~short & (np.abs(residual) < _noise(supply)).all(axis=1)
        found.proof[snapshot_at[done]], found.potential[snapshot_at[done]] = 0, potential[done]
        if done.all():
            break
        direction = shift + inside.potentials(residual * (~short & ~done)[:, None])
        gain = np.vecdot(direction, np.where(short[:, None], shift, residual))
        length = _step_length(arcs, drive, now, direction, gain)
        endless: Bools = np.isinf(length) & ~done
        found.proof[snapshot_at[endless]] = direction[endless]
        going: Bools = ~done & ~endless
        if not going.any():
            break
        potential = potential[going] + length[going, None] * direction[going]
        if not going.all():
            arc_at, snapshot_at = arc_at[going[arcs.snapshot]], snapshot_at[going]
            arcs, supply = arcs.during(going), supply[going]
    return found


def _step_length(
    arcs: Arcs, drive: Floats, now: Floats, direction: Floats, first: Floats
) -> Floats:
    """By snapshot: a good step along the direction, or infinity if the gain has no bound.

    The gain's slope is `first` at the flows `now`, and falls as the arcs take up the residual.
    """
    count, rate = len(direction), arcs.difference(direction)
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
