"""The rows and columns that are in the solver so far, and their solution by snapshot."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Floats, Ints, Sparse, side_by_side, take
from pp_seams.solver.active_set import ActiveSet, polish, polish_by_simplex
from pp_seams.solver.backends import Simplex, interior_point
from pp_seams.solver.model import Columns, Status
from pp_seams.solver.parametric import follow_optimum
from pp_seams.solver.pivots import pivot_from, worth_pivoting
from pp_seams.solver.standard_form import Point, StandardForm
from pp_seams.solver.symmetry import Folded, is_worth_folding

BOX = 1e7
"""Unbounded columns get this bound, to show in which direction a program is unbounded."""
_FEWEST_SNAPSHOTS, _MOST_ROWS, _HUGE = 8, 300, 3000


@dataclass(frozen=True)
class Batch:
    """The points and the statuses of some snapshots."""

    x: Floats
    dual: Floats
    status: Ints


class Program:
    """A program to which rows and columns can be added. Each solve starts from the last one."""

    def __init__(self, scaled: bool = True) -> None:
        empty = np.zeros((1, 0))
        self.form = StandardForm(sparse.csr_array((0, 0)), *[empty] * 6)
        self._folded, self._site = Folded(), np.zeros(0, dtype=int)
        self._simplex, self._chords = Simplex(scaled), Simplex(scaled)

    def add_columns(self, columns: Columns, matrix: Sparse) -> Ints:
        """Add columns with these entries in the first rows, and return their positions."""
        form = self.form
        rows, before = form.matrix.shape
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.resize((rows, len(columns)))
        self.form = replace(
            form,
            matrix=sparse.hstack([form.matrix, matrix], format="csr"),
            cost=side_by_side([form.cost, columns.cost]),
            quadratic=side_by_side([form.quadratic, columns.quadratic]),
            lower=side_by_side([form.lower, columns.lower]),
            upper=side_by_side([form.upper, columns.upper]),
        )
        site = np.zeros(len(columns), dtype=int) if columns.site is None else columns.site
        self._site = np.r_[self._site, site]
        return np.arange(before, before + len(columns))

    def add_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> Ints:
        """Add rows with these entries in the first columns, and return their positions."""
        form = self.form
        before, columns = form.matrix.shape
        matrix.resize((matrix.shape[0], columns))
        self.form = replace(
            form,
            matrix=sparse.vstack([form.matrix, matrix], format="csr"),
            row_lower=side_by_side([form.row_lower, lower]),
            row_upper=side_by_side([form.row_upper, upper]),
        )
        return np.arange(before, before + matrix.shape[0])

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some columns."""
        least, most = self.form.lower.copy(), self.form.upper.copy()
        least[:, columns], most[:, columns] = lower, upper
        self.form = replace(self.form, lower=least, upper=most)

    def solve(self, snapshots: Ints) -> Batch:
        """Solve the snapshots together by a fast path, and those that it leaves one by one."""
        form, count = take(self.form, snapshots), len(snapshots)
        curved = np.flatnonzero(self.form.quadratic.any(axis=0))
        if worth_pivoting(form, count) and self._simplex.solve(form.at(0))[0] == Status.OPTIMAL:
            point = pivot_from(form, count, *self._simplex.basis())
            status = np.where(form.is_optimal(point), Status.OPTIMAL, Status.FAILED)
        elif _is_worth_following(form, count):
            point, status = follow_optimum(form, count, curved, self._chords)
        else:
            point, status = Point.zeros(form, count), np.full(count, Status.FAILED)
        batch = Batch(*point, status)
        for at in np.flatnonzero(status == Status.FAILED).tolist():
            batch.status[at], (batch.x[at], batch.dual[at]) = self._solve_one(form.at(at))
        return batch

    def _solve_one(self, form: StandardForm) -> tuple[Status, Point]:
        status, point = self._run(form)
        if status in (Status.OPTIMAL, Status.INFEASIBLE):
            return status, point
        boxed = replace(form, lower=form.lower.clip(min=-BOX), upper=form.upper.clip(max=BOX))
        # The interior point cannot prove infeasibility, and the simplex can.
        status, point = self._simplex.solve(boxed)
        if status == Status.OPTIMAL and form.quadratic.any():
            status, point = self._run(boxed)
        if status != Status.OPTIMAL or np.abs(point.x).max(initial=0) < BOX / 1000:
            return status, point
        # Columns can also be far out because they run in a circle that costs nothing.
        if (exact := polish_by_simplex(form, point)) is not None:
            return Status.OPTIMAL, exact[0]
        return Status.UNBOUNDED if np.abs(point.x).max() > BOX / 2 else status, point

    @cached_property
    def _folds(self) -> bool:
        """It is decided at the first solve, since a change would lose the warm start."""
        return is_worth_folding(self.form.at(0), self._site)

    def _run(self, form: StandardForm) -> tuple[Status, Point]:
        if not form.quadratic.any():
            return (
                self._folded.solve(form, self._site) if self._folds else self._simplex.solve(form)
            )
        status, point = interior_point(form)
        polished = polish(form, point)
        if polished is None:
            return status, point
        return Status.OPTIMAL, self._with_bounded_duals(form, *polished)

    def _with_bounded_duals(self, form: StandardForm, point: Point, active: ActiveSet) -> Point:
        """Replace an interior point's huge duals, which occur where duals are not unique.

        If such a dual is above every marginal cost, the simplex picks a vertex instead: the linear
        program with the optimum's marginal costs has the same duals.
        """
        marginal = form.cost + 2 * form.quadratic * point.x
        large = np.abs(point.dual) > np.abs(marginal).max()
        if not large.any():
            return point
        least = active.solve(form, Point(point.x, np.zeros_like(point.dual))).dual[0]
        if np.allclose(least[large], point.dual[large]):
            return point
        vertex = self._simplex.solve(replace(form, cost=marginal))[1].dual
        valid = form.is_optimal(Point(point.x[None], vertex[None]))[0]
        return Point(point.x, vertex) if valid else point


def _is_worth_following(form: StandardForm, count: int) -> bool:
    """HiGHS is quicker on a few linear programs or on large ones, and PIQP on one huge program."""
    rows, columns = form.matrix.shape
    if not (rows and columns):
        return False
    if form.quadratic.any():
        return count > 1 or rows <= _HUGE
    return count >= _FEWEST_SNAPSHOTS and rows <= _MOST_ROWS
