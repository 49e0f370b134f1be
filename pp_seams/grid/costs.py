"""Convex cost curves: linear, quadratic and piecewise linear, as one table of segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_seams.core.findings import FAIL_FAST, Element, Findings, faults_of
from pp_seams.errors import listing, name
from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, Timed, membership, side_by_side

ROUNDING_DIP = 1e-4
"""A slope may fall by this fraction from one segment to the next and still count as convex."""
NO_COSTS = "The network has no costs, so every unit costs {} per MWh, and the prices mean nothing."
ADD_COSTS = "Add a table of costs, with seams.set_costs(net, table) or --costs."
_CONVEX = "Use a cost whose slope does not fall as output rises."


class Piecewise(NamedTuple):
    """A curve through points. Its first and last slopes run on beyond them."""

    mw: Floats
    cost: Floats


FREE = Piecewise(np.zeros(1), np.zeros(1))
"""Stands in for a faulty curve, so that `check` can go on."""


@dataclass(frozen=True, eq=False)
class CostCurves:
    """The costs per hour of some elements. Each has one segment or more, in order of output.

    An element's output is the sum of its segments' fills. The first segment fills with all output
    below its end, and each later one with the output between its start and its end.
    """

    owner: Ints
    start: Floats
    end: Floats
    slope: Timed[Floats]
    quadratic: Timed[Floats]
    constant: Timed[Floats]
    """By element."""

    @cached_property
    def by_owner(self) -> Sparse:
        """Elements × segments."""
        return membership(self.owner, self.constant.shape[1])

    def fill(self, output: Floats) -> Floats:
        """Each segment's part of its element's output."""
        base = np.where(np.isfinite(self.start), self.start, 0)
        return np.clip(output[:, self.owner], self.start, self.end) - base

    def marginal(self, fill: Floats) -> Floats:
        """Each segment's marginal cost at its fill."""
        return self.slope + 2 * self.quadratic * fill

    def marginal_near(self, output: Floats, price: Floats, within: float) -> Floats:
        """Each element's marginal cost. `within` MW of a kink, the price clipped to its slopes."""
        slope, at = self.marginal(self.fill(output)), output[:, self.owner]
        below, above = (
            np.where((self.start <= side) & (side < self.end), slope, 0) @ self.by_owner.T
            for side in (at - within, at + within)
        )
        return np.clip(price, below, above)

    def cost(self, output: Floats) -> Floats:
        """Each element's cost per hour."""
        fill = self.fill(output)
        return self.constant + (fill * (self.slope + self.quadratic * fill)) @ self.by_owner.T

    def segments(self, kept: Bools) -> "CostCurves":
        """The curves with only some of their segments."""
        names = "owner", "start", "end", "slope", "quadratic"
        return replace(self, **{name: getattr(self, name)[..., kept] for name in names})

    def free_while(self, off: Bools) -> "CostCurves":
        """The curves of units that cost nothing while `off`, whatever their curves give at 0 MW."""
        idle = self.constant - self.cost(np.zeros((1, self.constant.shape[1])))
        return replace(self, constant=np.where(off, idle, self.constant))

    @staticmethod
    def joined(parts: Sequence["CostCurves"]) -> "CostCurves":
        """The curves of several sets of elements, one after another."""
        first = np.cumsum([0, *(part.constant.shape[1] for part in parts)])
        places = ((p.owner + at, p.start, p.end) for p, at in zip(parts, first, strict=False))
        terms = zip(*((p.slope, p.quadratic, p.constant) for p in parts), strict=True)
        owner, start, end = map(np.concat, zip(*places, strict=True))
        return CostCurves(owner, start, end, *map(side_by_side, terms))


def cost_curves(
    labels: pd.Index,
    terms: Sequence[Floats] | Floats,
    piecewise: Mapping[int, Piecewise] | None = None,
    found: Findings = FAIL_FAST,
) -> CostCurves:
    """Curves from the linear, quadratic and constant terms, or else from points."""
    linear, quadratic, constant = (np.array(term, dtype=float, ndmin=2) for term in terms)
    unknown = ~np.isfinite(linear + quadratic + constant).all(axis=0)
    problem = "The cost of <ids> has a term that is not a finite number."
    remedy = "Use 0 for a term that does not apply."
    found.report(faults_of(labels, unknown, problem, remedy))
    problem = "The cost of <ids> is not convex: its quadratic term is negative."
    found.report(faults_of(labels, (quadratic < 0).any(axis=0), problem, _CONVEX))

    curves = {at: _convex(labels[at], curve, found) for at, curve in (piecewise or {}).items()}
    count = np.ones(len(labels), dtype=int)
    count[list(curves)] = [len(slopes) for _, slopes in curves.values()]
    owner, first = np.repeat(np.arange(len(labels)), count), np.cumsum(count) - count
    start, end = np.full(len(owner), -np.inf), np.full(len(owner), np.inf)
    slope = linear[:, owner]
    for at, (curve, slopes) in curves.items():
        head, tail = first[at], first[at] + count[at]
        start[head + 1 : tail] = end[head : tail - 1] = curve.mw[1:-1]
        slope[:, head:tail] = slopes
        constant[:, at] += curve.cost[0] - slopes[0] * curve.mw[0]
    return CostCurves(owner, start, end, slope, quadratic[:, owner], constant)


def _convex(label: Element, curve: Piecewise, found: Findings) -> tuple[Piecewise, Floats]:
    """The curve without repeated points, and its slopes with the dips of rounding levelled."""
    distinct = np.r_[True, (np.diff(curve.mw) != 0) | (np.diff(curve.cost) != 0)]
    usable = len(curve.mw) > 0 and np.isfinite(curve).all()
    if usable:
        curve = Piecewise(curve.mw[distinct], curve.cost[distinct])
    width = np.diff(curve.mw)
    if not usable or (width <= 0).any():
        found.error(
            f"The piecewise cost of {name(label)} needs finite points in order of rising MW, but "
            f"they are at {listing(curve.mw) or 'no'} MW.",
            "Correct its points.",
            [label],
        )
        return FREE, np.zeros(1)
    if not len(width):
        return curve, np.zeros(1)
    slopes = np.diff(curve.cost) / width
    dip = np.maximum.accumulate(slopes) - slopes
    if (deep := dip > ROUNDING_DIP * np.maximum(np.abs(slopes), 1)).any():
        at = deep.argmax()
        found.error(
            f"The cost of {name(label)} is not convex: its slope falls from "
            f"{slopes[at] + dip[at]:g} to {slopes[at]:g} at {curve.mw[at]:g} MW.",
            _CONVEX,
            [label],
        )
    if dip.any():
        from scipy.optimize import isotonic_regression  # slow to import and seldom needed

        slopes = isotonic_regression(slopes, weights=width).x
    return curve, slopes
