"""Solve PyPSA's linopy model so that it has duals, and check that they prove the optimum."""

from typing import Any

import numpy as np
from scipy import sparse

from pp_seams.errors import InputError, NotConvergedError
from pp_seams.market.verify import TOLERANCE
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


def optimise(model: Any, prove: bool = True) -> bool:
    """Solve, then fix any commitment and solve again for prices. False if it is infeasible.

    With `prove`, an answer that misses the Karush-Kuhn-Tucker conditions is an error.
    """
    whole = [*model.binaries, *model.integers]
    if whole and model.is_quadratic:
        raise InputError(
            "The network has both commitment and quadratic costs, which HiGHS cannot solve "
            "together. Use linear costs, or set committable to False."
        )
    if (miss := _solve(model)) is None:
        return False
    if whole:
        decided = {name: model.variables[name].solution.fillna(0).round() for name in whole}
        for name, value in decided.items():
            model.variables[name].fix(value)
            model.variables[name].relax()
        if (miss := _solve(model)) is None:
            raise NotConvergedError("The commitment that the solver chose is not feasible.")
    if prove and not miss <= TOLERANCE:
        raise NotConvergedError(
            f"The solver's answer misses the conditions of an optimum by {miss:.3g}, so it is "
            "withheld. Look for extreme reactances, costs or limits."
        )
    return True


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


def _solve(model: Any) -> float | None:
    """The answer's distance from the optimum, which is NaN for a MILP. None if infeasible."""
    whole, miss = len(model.binaries) or len(model.integers), np.nan
    for method in [{}] if whole or model.is_quadratic else _LP_METHODS:
        _, condition = model.solve(**_OPTIONS, **method)
        if condition == "optimal" and not whole:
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
            "Look for extreme reactances, costs or limits."
        )
    return miss if condition == "optimal" else None
