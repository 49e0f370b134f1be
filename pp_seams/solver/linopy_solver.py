"""Solve a linopy model so that it has duals, and prove the optimum."""

import inspect
from typing import Any, NamedTuple, Self

import highspy
import numpy as np
from scipy import sparse

from pp_seams.errors import InputError, NotConvergedError, listing, require, warn
from pp_seams.grid.arrays import Floats
from pp_seams.solver.standard_form import CHECK_TOLERANCE as TOLERANCE
from pp_seams.solver.standard_form import violation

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
_SEARCH_OPTIONS = {"highs": ("mip_rel_gap", "time_limit"), "gurobi": ("MIPGap", "TimeLimit")}


class Solver(NamedTuple):
    """One of linopy's solvers, and the user's options for it."""

    name: str = "highs"
    options: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def named(cls, name: str | None, options: tuple[tuple[str, Any], ...]) -> Self:
        """The solver, if it is installed. HiGHS would pass over a wrong option in silence."""
        if name is not None and name not in (known := require("linopy", "pypsa").available_solvers):
            raise InputError(
                f"The solver {name!r} is not installed.", f"Choose from {listing(list(known))}."
            )
        if options and name in (None, "highs"):
            linopy_s = inspect.signature(require("linopy", "pypsa").Model.solve).parameters
            if wrong := [f"{k}={v!r}" for k, v in options if not (k in linopy_s or _takes(k, v))]:
                raise InputError(
                    f"HiGHS does not take {listing(wrong)} of solver_options.",
                    "Look up the name and the type in its list of options.",
                )
        return cls(name or "highs", options)

    def attempts(self, is_lp: bool) -> list[dict[str, Any]]:
        """The keywords of `Model.solve`, in the order in which they are tried."""
        own = dict(self.options)
        if self.name != "highs":
            return [{"solver_name": self.name, "progress": False, "sanitize_zeros": False} | own]
        methods = _LP_METHODS if is_lp and "solver" not in own else [{}]
        return [_OPTIONS | method | own for method in methods]


def _takes(option: str, value: Any) -> bool:
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    try:
        # Its log file would be opened at once.
        status = highs.setOptionValue(option, "" if option == "log_file" else value)
    except TypeError:
        return False
    return bool(status != highspy.HighsStatus.kError)


class Search(NamedTuple):
    """When the search for integers stops: at this gap, or after these seconds."""

    gap: float | None = None
    seconds: float | None = None

    def keywords(self, solver: Solver) -> dict[str, float]:
        """As the solver's own options."""
        if self == Search():
            return {}
        if solver.name not in _SEARCH_OPTIONS:
            raise InputError(
                f"The gap and the time limit of chronology cannot be passed to {solver.name}.",
                "Leave out chronology, and give that solver's own options in solver_options.",
            )
        named = zip(_SEARCH_OPTIONS[solver.name], self, strict=True)
        return {name: value for name, value in named if value is not None}


class Optimiser:
    """The solves of one model, which may gain rows between them."""

    def __init__(self, model: Any, solver: Solver, search: Search) -> None:
        self._model, self._solver, self._search = model, solver, search
        self._decided: list[str] = []
        """The integer variables that the last solve left fixed."""
        self.gap, self.stopped = 0.0, False
        """Of the last solve: its cost above the solver's bound, and whether time ran out."""

    def optimise(self, prove: bool) -> Floats | None:
        """Solve, and return the objective by variable, or None if the model is infeasible."""
        model = self._model
        if unpriced := [*model.semi_continuous, *model.variables.sos, *model.constraints.indicator]:
            raise InputError(
                f"The model has no prices, since {listing(map(repr, unpriced))} is "
                "semi-continuous, a special ordered set or an indicator constraint.",
                "Write it with binary variables.",
            )
        for name in self._decided:
            model.variables[name].unfix()
            model.variables[name].unrelax()
        integer, self._decided = [*model.binaries, *model.integers], []
        if integer and model.is_quadratic and self._solver.name == "highs":
            raise InputError(
                "The network has both commitment and quadratic costs, which HiGHS cannot solve "
                "together. Use linear costs, or set committable to False."
            )
        if integer:
            if (bound := self._solve_integer()) is None:
                return None
            decided = {name: model.variables[name].solution.fillna(0).round() for name in integer}
            for name, value in decided.items():
                model.variables[name].fix(value)
                model.variables[name].relax()
            self._decided = integer
        if (solved := _solve(model, self._solver)) is None:
            if integer:
                raise NotConvergedError("The commitment that the solver chose is not feasible.")
            return None
        arrays, miss = solved
        if prove and not miss <= TOLERANCE:
            raise NotConvergedError(
                f"The solver's answer misses the conditions of an optimum by {miss:.3g}, so it is "
                "withheld. Look for extreme reactances, costs or limits."
            )
        price = arrays.c if arrays.Q is None else arrays.c + arrays.Q @ arrays.sol / 2
        paid = np.zeros(arrays.vlabels.max() + 2)
        paid[arrays.vlabels] = price * arrays.sol
        if integer:
            self.gap = max(0.0, paid.sum() - bound)
        return paid

    def _solve_integer(self) -> float | None:
        """Search, and return the bound on the cost, or None if the model is infeasible.

        A solver that reports no bound is trusted to have reached its optimum.
        """
        model, solver = self._model, self._solver
        (keywords,) = solver.attempts(is_lp=False)
        keywords |= self._search.keywords(solver) | dict(solver.options)
        condition = _run(model, keywords, solver)
        bound = getattr(getattr(model.solver, "report", None), "dual_bound", None)
        self.stopped = condition == "time_limit" and bound is not None
        if self.stopped and not np.isfinite(model.objective.value or 0.0):
            raise NotConvergedError(
                "The time limit ended the search before it found any commitment.",
                "Give a longer time_limit, or relaxed commitment.",
            )
        if not (self.stopped or _is_feasible(condition, solver)):
            return None
        return np.inf if bound is None else float(bound)


def unbounded() -> InputError:
    """The error for a model whose cost has no lower bound."""
    return InputError(
        "The cost is unbounded. Give finite sizes to the bids, units and extendable assets "
        "whose price is negative."
    )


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


def _solve(model: Any, solver: Solver) -> tuple[Any, float] | None:
    """The solved model's matrices, and their distance from an optimum. None if it is infeasible."""
    arrays, miss = None, np.nan
    for keywords in solver.attempts(not model.is_quadratic):
        condition = _run(model, keywords, solver)
        if condition == "optimal":
            miss = _distance_from_optimum(arrays := model.matrices)
        if miss <= TOLERANCE or condition == "unbounded" or "infeasible" in condition:
            break
    if solver.name != "highs" and condition in ("optimal", "unknown") and not miss <= TOLERANCE:
        # GLPK writes six digits, and SCIP's duals are those of its presolved model.
        warn(
            f"The solver {solver.name} gave no dispatch with prices that pass the checks, so HiGHS "
            "solved the model again, with any commitment held."
        )
        return _solve(model, Solver())
    return (arrays, miss) if _is_feasible(condition, solver) else None


def _run(model: Any, keywords: dict[str, Any], solver: Solver) -> str:
    """Solve, and return linopy's termination condition."""
    try:
        return model.solve(**keywords)[1]
    except Exception as error:  # each solver raises its own kinds
        if solver == Solver():
            raise
        raise InputError(
            f"The solver {solver.name} failed ({type(error).__name__}: {error}).",
            "Check solver_options, or choose another solver_name.",
        ) from error


def _is_feasible(condition: str, solver: Solver) -> bool:
    """Raise unless the solver found an optimum, or that there is no feasible point."""
    if condition == "unbounded":
        raise unbounded()
    if condition != "optimal" and "infeasible" not in condition:
        raise NotConvergedError(
            f"The solver stopped without an answer ({condition}). "
            f"Look {'at solver_options, and ' * bool(solver.options)}for extreme reactances, costs "
            "or limits."
        )
    return condition == "optimal"
