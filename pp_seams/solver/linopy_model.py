"""A linopy model as arrays of snapshots × elements: add to it, solve it, and read it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import require, without_log_lines
from pp_seams.grid.arrays import Floats, Ints, Sparse
from pp_seams.solver.linopy_solver import Optimiser, Search, Solver

_POSITION = "seam_snapshot"

Terms = Sequence[tuple[Sparse | Floats, Ints]]
"""Matrices of rows × elements, each with its variables' labels as snapshots × elements."""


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


class LinopyModel:
    """A linopy model over snapshots, in arrays of snapshots × elements.

    With scenarios or periods, `count` is the number of snapshots in all of them, one after another.
    What is added then lies along a dimension of their positions.
    """

    def __init__(self, model: Any, solver: Solver | None = None, count: int | None = None) -> None:
        self.model, self.solver, self._count = model, solver or Solver(), count
        self._when, self._suffix = slice(None), ""
        self.search = Search()
        self.paid: Floats = np.zeros(0)
        """Once solved, the objective by variable's label. The last, for the label -1, is zero."""

    def during(self, snapshots: slice) -> "LinopyModel":
        """A view of some snapshots. What it adds to the model has a suffix to its name."""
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
        self,
        name: str,
        lower: Any,
        upper: Floats,
        ids: pd.Index,
        cost: Floats | None = None,
        integer: bool = False,
    ) -> Ints:
        """Add variables between these bounds, and return the model's numbers for them."""
        if not len(ids):
            return np.zeros((len(self._snapshots), 0), dtype=int)
        ids = ids.rename(ids.name or f"{name}_id")
        added = self.model.add_variables(
            self._array(lower, ids),
            self._array(upper, ids),
            name=name + self._suffix,
            integer=integer,
        )
        if cost is not None:
            total = self.model.objective.expression + (added * self._array(cost, ids)).sum()
            self.model.add_objective(total, overwrite=True)
        return added.labels.to_numpy()

    def add_rows(
        self,
        name: str,
        terms: Terms,
        lower: Floats,
        upper: Floats | None,
        dimension: str | None = None,
        widened: Terms = (),
    ) -> None:
        """`lower ≤ Σ matrix @ variables ≤ upper`, or equal to `lower` if there is no `upper`.

        The terms `widened` move both bounds outwards. For rows that span snapshots, each matrix has
        the rows of all snapshots, and its variables are those of all snapshots in one row.
        """
        name += self._suffix
        ids = pd.RangeIndex(lower.shape[1], name=dimension or f"{name}_row")
        value = self._expression(*_padded(terms), ids) if not widened else None
        sides = [("_lower", ">=", lower), ("_upper", "<=", upper)]
        for suffix, sense, bound in [("", "=", lower)] if upper is None else sides:
            if bound is None or not np.isfinite(bound).any():
                continue
            if widened:
                wider = [(by if sense == ">=" else -by, variables) for by, variables in widened]
                value = self._expression(*_padded([*terms, *wider]), ids)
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
        """The duals of what `add_rows` added, and 0 if it added nothing by that name."""
        rows, name = self.model.constraints, name + self._suffix
        sides = [side for side in (name, f"{name}_lower", f"{name}_upper") if side in rows]
        return sum(
            rows[side].dual.transpose(self._snapshots.name, ...).fillna(0).to_numpy()
            for side in sides
        )

    def optimise(self, prove: bool = True) -> bool:
        """Solve, then fix any commitment and solve again for prices. False if it is infeasible.

        With `prove`, an answer that misses the Karush-Kuhn-Tucker conditions is an error.
        Between two calls, only rows may be added.
        """
        with without_log_lines("linopy"):
            paid = self.optimiser.optimise(prove)
        if paid is not None:
            self.paid = paid
        return paid is not None

    @cached_property
    def optimiser(self) -> Optimiser:
        """What solves it, and knows the gap of the last solve."""
        return Optimiser(self.model, self.solver, self.search)

    def cost_by_snapshot(self) -> tuple[Floats, float]:
        """The objective by snapshot, and the capital cost, which belongs to no snapshot."""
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

    def _expression(self, coeffs: Floats, used: Ints, ids: pd.Index) -> Any:
        dims = self._snapshots.name, ids.name, "_term"
        shape = len(self._snapshots), len(ids), -1
        data = {"coeffs": (dims, coeffs.reshape(shape)), "vars": (dims, used.reshape(shape))}
        coords = {self._snapshots.name: self._snapshots, ids.name: ids.to_numpy()}
        dataset = require("xarray", "pypsa").Dataset(data, coords)
        return require("linopy", "pypsa").LinearExpression(dataset, self.model)


def _padded(terms: Terms) -> tuple[Floats, Ints]:
    """Coefficients and variables as snapshots × rows × terms. The variable -1 fills short rows."""
    matrix = sparse.hstack([sparse.csr_array(matrix) for matrix, _ in terms], "csr")
    matrix = sparse.csr_array(matrix.multiply(abs(matrix) > 1e-12))
    matrix.eliminate_zeros()
    variables, length = np.hstack([numbers for _, numbers in terms]), np.diff(matrix.indptr)
    filled = np.arange(max(1, length.max())) < length[:, None]
    coeffs, column = np.zeros(filled.shape), np.zeros(filled.shape, dtype=int)
    coeffs[filled], column[filled] = matrix.data, matrix.indices
    used = np.where(filled, variables[:, column], -1)
    return np.broadcast_to(coeffs, used.shape).copy(), used
