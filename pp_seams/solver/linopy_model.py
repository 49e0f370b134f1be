"""The linopy back end: add to a model, solve it so that it has duals, and prove the optimum."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import InputError, NotConvergedError, listing, require
from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse
from pp_seams.solver.standard import CHECK_TOLERANCE as TOLERANCE
from pp_seams.solver.standard import violation
from pp_seams.solver.substitution import Linear, solve_without_flows

_OPTIONS = {
    "solver_name": "highs",
    # Given the model directly, HiGHS prints and rounds before it has seen these options.
    "io_api": "lp",
    "progress": False,
    # Both would drop Kron weights that, times thousands of MW, are worth cents.
    "sanitize_zeros": False,
    "small_matrix_value": 1e-12,
    "output_flag": False,
    "mip_rel_gap": 1e-9,
    "qp_regularization_value": 1e-12,
}
_LP_METHODS = [{"solver": "ipm"}, {"solver": "ipm", "presolve": "off"}, {"solver": "simplex"}]
"""In order of speed: the dense boundary rows slow the simplex sixfold. The interior point can
stall, or undoing the presolve can leave a bus out of balance, and then the next method is tried."""
_POSITION = "seam_snapshot"


def time_dimensions(array: Any) -> list[str]:
    """The dimensions of a linopy array that make up its snapshots, if it has any."""
    return [d for d in ("scenario", "snapshot") if d in array.dims and "snapshot" in array.dims]


def by_snapshot(array: Any, names: pd.Index, missing: float) -> Any:
    """A linopy array by scenario, snapshot and name, as snapshots × these names."""
    time = time_dimensions(array)
    (dimension,) = (d for d in array.dims if d not in time)
    values = array.transpose(*time, dimension).to_numpy().reshape(-1, array.sizes[dimension])
    at = array.indexes[dimension].get_indexer(names)
    return np.where((at >= 0) & ~np.isnan(values[:, at]), values[:, at], missing)


@contextmanager
def _without_log_lines() -> Iterator[None]:
    """linopy's twenty lines for each solve would bury the progress bar of a rolling horizon."""
    logger = logging.getLogger("linopy")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


class Solver(NamedTuple):
    """One of linopy's solvers, and the user's options for it."""

    name: str = "highs"
    options: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def named(cls, name: str | None, options: tuple[tuple[str, Any], ...]) -> Self:
        """The solver, if it is installed."""
        if name is not None and name not in (known := require("linopy", "pypsa").available_solvers):
            raise InputError(
                f"The solver {name!r} is not installed.", f"Choose from {listing(list(known))}."
            )
        return cls(name or "highs", options)

    def attempts(self, is_lp: bool) -> list[dict[str, Any]]:
        """The keywords of `Model.solve`, in the order in which they are tried."""
        own = dict(self.options)
        if self.name != "highs":
            return [{"solver_name": self.name, "progress": False, "sanitize_zeros": False} | own]
        methods = _LP_METHODS if is_lp and "solver" not in own else [{}]
        return [_OPTIONS | method | own for method in methods]


class Kirchhoff(NamedTuple):
    """Where a model has its network."""

    state: Ints
    """The labels of the flows, and of any angles, as snapshots × elements."""
    balances: list[str]
    loops: list[str]
    """The names of the constraints of the current law, and of the voltage law."""


class LinopyModel:
    """A linopy model over snapshots, in arrays of snapshots × elements.

    With scenarios or periods, `count` is the number of snapshots in all of them, one after another.
    What is added then lies along a dimension of their positions.
    """

    def __init__(self, model: Any, solver: Solver | None = None, count: int | None = None) -> None:
        self.model, self.solver, self._count = model, solver or Solver(), count
        self._when, self._suffix = slice(None), ""
        self._solved: Any = None
        self.kirchhoff: Kirchhoff | None = None
        """If given, a linear program is first tried without its flows, which is far quicker."""
        self.paid: Floats = np.zeros(0)
        """Once solved, the objective by variable's label. The last, for the label -1, is zero."""

    def during(self, snapshots: slice) -> "LinopyModel":
        """The model for adding to some snapshots, and reading those, under names of their own."""
        part = LinopyModel(self.model, self.solver, self._count)
        part._when, part.paid = snapshots, self.paid
        part._suffix = "" if snapshots == slice(None) else f"_from_{snapshots.start}"
        return part

    @cached_property
    def _snapshots(self) -> pd.Index:
        if self._count is not None:
            return pd.RangeIndex(self._count, name=_POSITION + self._suffix)[self._when]
        indexes = (variable.indexes for _, variable in self.model.variables.items())
        return next(index["snapshot"] for index in indexes if "snapshot" in index)

    def add_variables(
        self, name: str, lower: Any, upper: Floats, ids: pd.Index, cost: Floats | None = None
    ) -> Ints:
        """Add variables between these bounds, and return the model's numbers for them."""
        if not len(ids):
            return np.zeros((len(self._snapshots), 0), dtype=int)
        ids = ids.rename(ids.name or f"{name}_id")
        added = self.model.add_variables(
            self._array(lower, ids), self._array(upper, ids), name=name + self._suffix
        )
        if cost is not None:
            total = self.model.objective.expression + (added * self._array(cost, ids)).sum()
            self.model.add_objective(total, overwrite=True)
        return added.labels.to_numpy()

    def add_rows(
        self,
        name: str,
        terms: Sequence[tuple[Sparse | Floats, Ints]],
        lower: Floats,
        upper: Floats | None,
        dimension: str | None = None,
        widened: tuple[Sparse, Ints] | None = None,
    ) -> None:
        """`lower ≤ Σ matrix @ variables ≤ upper`, or equal to `lower` if there is no `upper`.

        The term `widened` moves both bounds outwards.
        """
        name += self._suffix
        ids = pd.RangeIndex(lower.shape[1], name=dimension or f"{name}_row")
        value = self._expression(terms, ids) if widened is None else None
        sides = [("_lower", ">=", lower), ("_upper", "<=", upper)]
        for suffix, sense, bound in [("", "=", lower)] if upper is None else sides:
            if widened is not None:
                matrix, variables = widened
                wider = matrix if sense == ">=" else -matrix, variables
                value = self._expression([*terms, wider], ids)
            mask = np.isfinite(bound := self._array(bound, ids))
            self.model.add_constraints(value, sense, bound.where(mask, 0), name + suffix, mask=mask)

    def remove_rows(self, *names: str) -> None:
        """Remove those of these constraints that the model has."""
        for name in (name for name in names if name in self.model.constraints):
            self.model.remove_constraints(name)

    def value(self, name: str) -> Floats:
        """The solution of what `add_variables` added."""
        if (name := name + self._suffix) not in self.model.variables:
            return np.zeros((len(self._snapshots), 0))
        return self.model.variables[name].solution.to_numpy()

    def dual(self, name: str) -> Any:
        """The duals of what `add_rows` added."""
        rows, name = self.model.constraints, name + self._suffix
        sides = [name] if name in rows else [f"{name}_lower", f"{name}_upper"]
        return sum(
            rows[side].dual.transpose(self._snapshots.name, ...).fillna(0).to_numpy()
            for side in sides
        )

    @_without_log_lines()
    def optimise(self, prove: bool = True) -> bool:
        """Solve, then fix any commitment and solve again for prices. False if it is infeasible.

        With `prove`, an answer that misses the Karush-Kuhn-Tucker conditions is an error.
        """
        model = self.model
        integer = [*model.binaries, *model.integers]
        if integer and model.is_quadratic and self.solver.name == "highs":
            raise InputError(
                "The network has both commitment and quadratic costs, which HiGHS cannot solve "
                "together. Use linear costs, or set committable to False."
            )
        if (miss := self._solve()) is None:
            return False
        if integer:
            decided = {name: model.variables[name].solution.fillna(0).round() for name in integer}
            for name, value in decided.items():
                model.variables[name].fix(value)
                model.variables[name].relax()
            if (miss := self._solve()) is None:
                raise NotConvergedError("The commitment that the solver chose is not feasible.")
        if prove and not miss <= TOLERANCE:
            raise NotConvergedError(
                f"The solver's answer misses the conditions of an optimum by {miss:.3g}, so it is "
                "withheld. Look for extreme reactances, costs or limits."
            )
        arrays, self._solved = self._solved or model.matrices, None
        price = arrays.c if arrays.Q is None else arrays.c + arrays.Q @ arrays.sol / 2
        self.paid = np.zeros(arrays.vlabels.max() + 2)
        self.paid[arrays.vlabels] = price * arrays.sol
        return True

    def _solve(self) -> float | None:
        model, self._solved = self.model, None
        is_lp = not (len(model.binaries) or len(model.integers) or model.is_quadratic)
        if self.kirchhoff and is_lp and self.solver == Solver():
            arrays = model.matrices
            found = _solve_without_flows(model, arrays, self.kirchhoff)
            if found and (miss := _distance_from_optimum(arrays)) <= TOLERANCE:
                self._solved = arrays
                return miss
        return _solve(model, self.solver)

    def cost_by_snapshot(self) -> tuple[Floats, float]:
        """The objective by snapshot, and the rest, which belongs to none and so is capital."""
        running, capital = np.zeros(self._count or len(self._snapshots)), 0.0
        for _, variable in self.model.variables.items():
            own = [dimension for dimension in variable.dims if dimension.startswith(_POSITION)]
            time = own or time_dimensions(variable)
            paid = self.paid[variable.labels.transpose(*time, ...).to_numpy()]
            at = variable.indexes[own[0]] if own else np.arange(len(running))
            if time and np.prod(paid.shape[: len(time)]) == len(at):
                running[at] += paid.reshape(len(at), -1).sum(axis=1)
            else:
                capital += paid.sum()
        return running[self._when], capital

    def _array(self, values: Any, ids: pd.Index) -> Any:
        full = np.broadcast_to(values, (len(self._snapshots), len(ids))).astype(float)
        coords = {self._snapshots.name: self._snapshots, ids.name: ids.to_numpy()}
        return require("xarray", "pypsa").DataArray(full, coords, list(coords))

    def _expression(self, terms: Sequence[tuple[Sparse | Floats, Ints]], ids: pd.Index) -> Any:
        """linopy pads every row to the longest, with the variable -1."""
        matrix = sparse.hstack([sparse.csr_array(matrix) for matrix, _ in terms], "csr")
        matrix = sparse.csr_array(matrix.multiply(abs(matrix) > 1e-12))
        matrix.eliminate_zeros()
        variables, length = np.hstack([numbers for _, numbers in terms]), np.diff(matrix.indptr)
        filled = np.arange(max(1, length.max())) < length[:, None]
        coeffs, column = np.zeros(filled.shape), np.zeros(filled.shape, dtype=int)
        coeffs[filled], column[filled] = matrix.data, matrix.indices
        used = np.where(filled, variables[:, column], -1)
        dims = self._snapshots.name, ids.name, "_term"
        data = {"coeffs": (dims, np.broadcast_to(coeffs, used.shape).copy()), "vars": (dims, used)}
        coords = {self._snapshots.name: self._snapshots, ids.name: ids.to_numpy()}
        dataset = require("xarray", "pypsa").Dataset(data, coords)
        return require("linopy", "pypsa").LinearExpression(dataset, self.model)


def _solve_without_flows(model: Any, arrays: Any, laws: Kirchhoff) -> bool:
    """Leave the answer in the model, as its own solve does. False if there is none."""

    def among(names: list[str]) -> Bools:
        labels = (model.constraints[name].labels.to_numpy().ravel() for name in names)
        return np.isin(arrays.clabels, np.concat([np.zeros(0, dtype=int), *labels]))

    def by_label(values: Floats, labels: Ints, owners: Any) -> Floats:
        found = np.full(max(owner.range[1] for _, owner in owners.items()), np.nan)
        found[labels] = values
        return found

    # The last place is for the label -1 of a flow that is masked out.
    snapshot = np.full(arrays.vlabels.max() + 2, -1)
    snapshot[laws.state] = np.arange(len(laws.state))[:, None]
    whole = Linear(arrays.c, arrays.lb, arrays.ub, sparse.csr_array(arrays.A), *_row_bounds(arrays))
    rows = among(laws.balances), among(laws.loops)
    if (answer := solve_without_flows(whole, snapshot[arrays.vlabels], *rows)) is None:
        return False
    (x, dual), kinds = answer, require("linopy.constants", "pypsa")
    primal = by_label(x, arrays.vlabels, model.variables)
    solution = kinds.Solution(
        primal, by_label(dual, arrays.clabels, model.constraints), x @ arrays.c
    )
    model.assign_result(kinds.Result(kinds.Status.process("ok", "optimal"), solution))
    return True


def _row_bounds(arrays: Any) -> tuple[Floats, Floats]:
    lower = np.where(arrays.sense == "<", -np.inf, arrays.b)
    return lower, np.where(arrays.sense == ">", np.inf, arrays.b)


def _distance_from_optimum(arrays: Any) -> float:
    x, dual, matrix = arrays.sol, np.nan_to_num(arrays.dual), sparse.csr_array(arrays.A)
    marginal = arrays.c if arrays.Q is None else arrays.c + arrays.Q @ x
    money, size = max(1, np.abs(marginal).max() / 100), max(1, np.abs(x).max() / 1e4)
    lower, upper = _row_bounds(arrays)
    reduced = (marginal - dual @ matrix) / money
    # Each row is measured against its largest coefficient, since PyPSA scales some by 1e5.
    reach = size * np.maximum(1, abs(matrix).max(axis=1).toarray())
    return max(
        violation(x / size, arrays.lb / size, arrays.ub / size, reduced, TOLERANCE).max(),
        violation(matrix @ x / reach, lower / reach, upper / reach, dual / money, TOLERANCE).max(),
    )


def _solve(model: Any, solver: Solver) -> float | None:
    """The answer's distance from the optimum, which is NaN for a MILP. None if infeasible."""
    integer, miss = len(model.binaries) or len(model.integers), np.nan
    for keywords in solver.attempts(not (integer or model.is_quadratic)):
        _, condition = model.solve(**keywords)
        if condition == "optimal" and not integer:
            miss = _distance_from_optimum(model.matrices)
        if miss <= TOLERANCE or condition == "unbounded" or "infeasible" in condition:
            break
    if condition == "unbounded":
        raise InputError(
            "The cost is unbounded. Give finite sizes to the bids, units and extendable assets "
            "whose price is negative."
        )
    if condition != "optimal" and "infeasible" not in condition:
        raise NotConvergedError(
            f"The solver stopped without an answer ({condition}). "
            f"Look {'at solver_options, and ' * bool(solver.options)}for extreme reactances, costs "
            "or limits."
        )
    return miss if condition == "optimal" else None
