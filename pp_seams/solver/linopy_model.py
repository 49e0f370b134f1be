"""The linopy back end: add to a model, solve it so that it has duals, and prove the optimum."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import InputError, NotConvergedError, listing, require
from pp_seams.grid.arrays import Floats, Ints, Sparse
from pp_seams.solver.standard import CHECK_TOLERANCE as TOLERANCE
from pp_seams.solver.standard import violation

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


class LinopyModel:
    """A linopy model over snapshots, in arrays of snapshots × elements."""

    def __init__(self, model: Any, solver: Solver | None = None) -> None:
        self.model, self.solver = model, solver or Solver()

    @cached_property
    def _snapshots(self) -> pd.Index:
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
            self._array(lower, ids), self._array(upper, ids), name=name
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
        if name not in self.model.variables:
            return np.zeros((len(self._snapshots), 0))
        return self.model.variables[name].solution.to_numpy()

    def dual(self, name: str) -> Any:
        """The duals of what `add_rows` added."""
        rows = self.model.constraints
        sides = [name] if name in rows else [f"{name}_lower", f"{name}_upper"]
        return sum(
            rows[side].dual.transpose("snapshot", ...).fillna(0).to_numpy() for side in sides
        )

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
        if (miss := _solve(model, self.solver)) is None:
            return False
        if integer:
            decided = {name: model.variables[name].solution.fillna(0).round() for name in integer}
            for name, value in decided.items():
                model.variables[name].fix(value)
                model.variables[name].relax()
            if (miss := _solve(model, self.solver)) is None:
                raise NotConvergedError("The commitment that the solver chose is not feasible.")
        if prove and not miss <= TOLERANCE:
            raise NotConvergedError(
                f"The solver's answer misses the conditions of an optimum by {miss:.3g}, so it is "
                "withheld. Look for extreme reactances, costs or limits."
            )
        return True

    def cost_by_snapshot(self) -> tuple[Floats, float]:
        """The objective by snapshot, and the rest, which belongs to none and so is capital."""
        arrays = self.model.matrices
        price = arrays.c if arrays.Q is None else arrays.c + arrays.Q @ arrays.sol / 2
        # The last place stays zero, for the label -1 of a variable that is masked out.
        paid = np.zeros(arrays.vlabels.max() + 2)
        paid[arrays.vlabels] = price * arrays.sol
        running, capital = np.zeros(len(self._snapshots)), 0.0
        for _, variable in self.model.variables.items():
            if "snapshot" in variable.dims:
                numbers: Ints = variable.labels.transpose("snapshot", ...).to_numpy()
                running += paid[numbers].reshape(len(running), -1).sum(axis=1)
            else:
                capital += paid[variable.labels.to_numpy()].sum()
        return running, capital

    def _array(self, values: Any, ids: pd.Index) -> Any:
        full = np.broadcast_to(values, (len(self._snapshots), len(ids))).astype(float)
        coords = {"snapshot": self._snapshots, ids.name: ids.to_numpy()}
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
        used, dims = np.where(filled, variables[:, column], -1), ("snapshot", ids.name, "_term")
        data = {"coeffs": (dims, np.broadcast_to(coeffs, used.shape).copy()), "vars": (dims, used)}
        coords = {"snapshot": self._snapshots, ids.name: ids.to_numpy()}
        dataset = require("xarray", "pypsa").Dataset(data, coords)
        return require("linopy", "pypsa").LinearExpression(dataset, self.model)


def _distance_from_optimum(model: Any) -> float:
    arrays = model.matrices
    x, dual, matrix = arrays.sol, np.nan_to_num(arrays.dual), sparse.csr_array(arrays.A)
    marginal = arrays.c if arrays.Q is None else arrays.c + arrays.Q @ x
    money, size = max(1, np.abs(marginal).max() / 100), max(1, np.abs(x).max() / 1e4)
    lower = np.where(arrays.sense == "<", -np.inf, arrays.b)
    upper = np.where(arrays.sense == ">", np.inf, arrays.b)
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
            miss = _distance_from_optimum(model)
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
