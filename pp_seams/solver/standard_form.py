"""A program as plain arrays, and the conditions that its optimum meets."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pp_seams.grid.arrays import Bools, Floats, Sparse, Timed, side_by_side, without_noise

TOLERANCE = 1e-7
"""How far a solution may lie outside a bound, and a reduced cost on the wrong side of zero."""
SAME_MW = 1e-6
"""A value within this of its bound is on it."""
SAME_PRICE = 1e-6
"""Prices that differ by less than this are tied."""
CHECK_TOLERANCE = 1e-5
"""The same for the check of an answer: in MW, and in money per MWh at prices up to 100. It grows in
step with higher prices."""


class Point(NamedTuple):
    """Columns' values, and rows' duals: the rise in cost for a rise in the row's bound."""

    x: Floats
    dual: Floats

    @classmethod
    def zeros(cls, form: "StandardForm", count: int) -> "Point":
        """A point of zeros for each of `count` snapshots."""
        rows, columns = form.matrix.shape
        return cls(np.zeros((count, columns)), np.zeros((count, rows)))


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise `cost·x + quadratic·x²` with `x` and `matrix @ x` between their bounds."""

    matrix: Sparse
    cost: Timed[Floats]
    quadratic: Timed[Floats]
    lower: Timed[Floats]
    upper: Timed[Floats]
    row_lower: Timed[Floats]
    row_upper: Timed[Floats]

    def at(self, snapshot: int) -> "StandardForm":
        """One snapshot. Constant arrays stay the same objects, which a warm solver can skip."""
        arrays = self.cost, self.quadratic, self.lower, self.upper, self.row_lower, self.row_upper
        now = slice(snapshot, snapshot + 1)
        return StandardForm(self.matrix, *(a if len(a) == 1 else a[now] for a in arrays))

    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and the upper bounds of the columns, followed by those of the rows."""
        lower = side_by_side([self.lower, self.row_lower])
        return lower, side_by_side([self.upper, self.row_upper])

    def linear_costs(self) -> Floats:
        """The linear costs in the order of `bounds`. A row costs nothing."""
        return side_by_side([self.cost, np.zeros((1, self.matrix.shape[0]))])

    def places(self, count: int) -> Floats:
        """Snapshots × the costs and bounds that vary, as coordinates that tell which are alike."""
        arrays = self.cost, self.lower, self.upper, self.row_lower, self.row_upper
        varying = [values for values in arrays if len(values) > 1]
        return np.nan_to_num(np.hstack([np.zeros((count, 0)), *varying]), posinf=0, neginf=0)

    def reduced_cost(self, point: Point) -> Floats:
        """Each column's marginal cost less what the rows pay for it."""
        return self.cost + 2 * self.quadratic * point.x - point.dual @ self.matrix

    def is_optimal(self, point: Point) -> Bools:
        """By snapshot: whether the point meets the Karush-Kuhn-Tucker conditions."""
        columns = violation(point.x, self.lower, self.upper, self.reduced_cost(point), TOLERANCE)
        activity = point.x @ self.matrix.T
        rows = violation(activity, self.row_lower, self.row_upper, point.dual, TOLERANCE)
        return (columns <= TOLERANCE).all(axis=1) & (rows <= TOLERANCE).all(axis=1)

    def least_cost(self, dual: Floats, cost: Floats | float) -> Floats:
        """By snapshot: the bound that one set of duals puts on a linear cost, by weak duality.

        A bound above zero on a cost of zero proves that a snapshot is infeasible.
        """
        slope = without_noise(np.append(cost - dual @ self.matrix, dual))
        lower, upper = self.bounds()
        return lower[:, slope > 0] @ slope[slope > 0] + upper[:, slope < 0] @ slope[slope < 0]


def violation(value: Floats, lower: Floats, upper: Floats, slope: Floats, near: float) -> Floats:
    """How far a value is outside its bounds, or how much a move within them would save per unit.

    `slope` is the cost of raising the value. Within `near` of a bound counts as on it.
    """
    above, below = value - lower, upper - value
    saving = np.maximum(slope * (above > near), -slope * (below > near))
    return np.maximum(saving, -np.minimum(above, below))
