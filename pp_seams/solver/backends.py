"""The two solvers: HiGHS's simplex for linear costs, and PIQP for quadratic ones."""

import time
from typing import NamedTuple

import highspy
import numpy as np
import piqp
from scipy import sparse

from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.solver.model import Status
from pp_seams.solver.standard_form import Point, StandardForm

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    # The default drops shift factors that, times thousands of MW, are worth cents.
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
}
_UNSCALED = {"simplex_scale_strategy": 0}
_DUAL, _PRIMAL = 1, 4
_MIP_OPTIONS = {"presolve": "on", "solver": "choose", "mip_feasibility_tolerance": 1e-8}
_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.UNBOUNDED,
}


class Simplex:
    """One HiGHS model that keeps its basis for a warm start. It ignores quadratic terms.

    Each form that it is given must extend the last one's matrix. HiGHS's scaling makes a network of
    many bids three to eight times as slow, so those are better not `scaled`.
    """

    def __init__(self, scaled: bool = True) -> None:
        self._highs = highspy.Highs()
        for option, value in (_OPTIONS if scaled else _OPTIONS | _UNSCALED).items():
            self._highs.setOptionValue(option, value)
        self._loaded: StandardForm | None = None

    def solve(self, form: StandardForm) -> tuple[Status, Point]:
        """Solve one snapshot."""
        rows, columns = form.matrix.shape
        nothing = Point(np.zeros(columns), np.zeros(rows))
        if not columns:
            feasible = form.is_optimal(Point(nothing.x[None], nothing.dual[None]))[0]
            return Status.OPTIMAL if feasible else Status.INFEASIBLE, nothing
        self._load(form)
        # HiGHS turns down rows and columns with numbers beyond its range, and carries on without.
        if (self._highs.getNumRow(), self._highs.getNumCol()) != (rows, columns):
            return Status.FAILED, nothing
        status = self._run()
        # On an infeasible program, the dual simplex can stop at huge duals without a verdict.
        for strategy in _DUAL, _PRIMAL:
            if status == Status.FAILED:
                self._highs.clearSolver()
                self._highs.setOptionValue("simplex_strategy", strategy)
                status = self._run()
                self._highs.setOptionValue("simplex_strategy", _DUAL)
        if status != Status.OPTIMAL:
            return status, nothing
        solution = self._highs.getSolution()
        return status, Point(np.array(solution.col_value), np.array(solution.row_dual))

    def basis(self) -> tuple[Bools, Bools]:
        """For the columns, then the rows, of the last optimum: basic, and on the upper bound."""
        basis, kinds = self._highs.getBasis(), highspy.HighsBasisStatus
        status = np.array([kind.value for kind in (*basis.col_status, *basis.row_status)])
        return status == kinds.kBasic.value, status == kinds.kUpper.value

    def _run(self) -> Status:
        self._highs.run()
        return _STATUS.get(self._highs.getModelStatus(), Status.FAILED)

    def _load(self, form: StandardForm) -> None:
        highs, last = self._highs, self._loaded
        if last is None or last.matrix is not form.matrix:
            self._grow(form)
        rows, columns = (np.arange(count, dtype=np.int32) for count in form.matrix.shape)
        if last is None or last.cost is not form.cost:
            highs.changeColsCost(len(columns), columns, form.cost[0])
        if last is None or last.lower is not form.lower or last.upper is not form.upper:
            highs.changeColsBounds(len(columns), columns, form.lower[0], form.upper[0])
        highs.changeRowsBounds(len(rows), rows, form.row_lower[0], form.row_upper[0])
        self._loaded = form

    def _grow(self, form: StandardForm) -> None:
        rows, columns = self._highs.getNumRow(), self._highs.getNumCol()
        right, below = form.matrix[:rows, columns:].tocsc(), form.matrix[rows:]
        self._highs.addCols(
            right.shape[1],
            *(values[0, columns:] for values in (form.cost, form.lower, form.upper)),
            *(right.nnz, right.indptr[:-1], right.indices, right.data),
        )
        self._highs.addRows(
            below.shape[0],
            *(form.row_lower[0, rows:], form.row_upper[0, rows:]),
            *(below.nnz, below.indptr[:-1], below.indices, below.data),
        )


class Limits(NamedTuple):
    """When a search for integers ends: at a relative gap, at a cost, or at a time on the clock."""

    gap: float
    enough: float
    deadline: float


def find_integers(
    form: StandardForm, integer: Ints, limits: Limits, start: Floats | None
) -> tuple[Status, Floats, float]:
    """The best point that branch and bound finds, and a bound on the cost of any other.

    Without a `start`, the search goes on past its deadline until it has one point.
    """
    solver = Simplex()
    solver._load(form)
    highs, kinds = solver._highs, np.full(len(integer), highspy.HighsVarType.kInteger)
    highs.changeColsIntegrality(len(integer), integer.astype(np.int32), kinds)
    options = {**_MIP_OPTIONS, "mip_rel_gap": limits.gap, "objective_target": limits.enough}
    options["time_limit"] = max(limits.deadline - time.monotonic(), 1e-3)
    if start is not None:
        start = np.pad(start, (0, form.matrix.shape[1] - len(start)))
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    for more in options, {"time_limit": np.inf, "mip_max_improving_sols": 1}:
        for option, value in more.items():
            highs.setOptionValue(option, value)
        status, info = solver._run(), highs.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            return Status.OPTIMAL, np.array(highs.getSolution().col_value), info.mip_dual_bound
        if start is not None or highs.getModelStatus() != highspy.HighsModelStatus.kTimeLimit:
            break
    return status or Status.FAILED, np.zeros(0), -np.inf


def interior_point(form: StandardForm) -> tuple[Status, Point]:
    """Solve one snapshot with PIQP. The point is close to the optimum, but on no bound exactly."""
    lower, upper = form.lower[0], form.upper[0]
    moving, equal = lower < upper, form.row_lower[0] == form.row_upper[0]
    x, dual = np.where(moving, 0.0, lower), np.zeros(len(equal))
    if not moving.any():
        return Status.FAILED, Point(x, dual)
    fixed, matrix = form.matrix @ x, form.matrix[:, moving]
    row_lower, row_upper = form.row_lower[0] - fixed, form.row_upper[0] - fixed

    solver = piqp.SparseSolver()
    solver.settings.max_iter = 100
    # A small gap is what tells a bound that binds from one that nearly does.
    solver.settings.eps_duality_gap_rel = 1e-13
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(2 * form.quadratic[0, moving])),
        form.cost[0, moving],
        *(sparse.csc_matrix(matrix[equal]), row_lower[equal]),
        *(sparse.csc_matrix(matrix[~equal]), row_lower[~equal], row_upper[~equal]),
        *(lower[moving], upper[moving]),
    )
    status = Status.OPTIMAL if solver.solve() == piqp.PIQP_SOLVED else Status.FAILED
    result = solver.result
    x[moving], dual[equal], dual[~equal] = result.x, -result.y, result.z_l - result.z_u
    return status, Point(np.nan_to_num(x), np.nan_to_num(dual))
