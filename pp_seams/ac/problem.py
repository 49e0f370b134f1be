"""A nonlinear program, in the form that pandapower's solver takes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Floats


class Problem(NamedTuple):
    """Minimise `f(x)` subject to `h(x) ≤ 0`, `g(x) = 0` and bounds."""

    objective: Callable[[Floats], tuple[float, Floats]]
    """`f` and its gradient."""
    constraints: Callable[[Floats], tuple[Floats, Floats, Any, Any]]
    """`h`, `g`, and their gradients with a row for each variable."""
    hessian: Callable[[Floats, Floats, Floats], Any]
    """Of the Lagrangian, given the multipliers of `g` and of `h`."""
    start: Floats
    lower: Floats
    upper: Floats


def lifted(problem: Problem) -> Problem:
    """The same problem with `h(x) = s` and `s ≤ 0`, so that every inequality is a bound."""
    excess, mismatch, _, _ = problem.constraints(problem.start)
    size, limits, equations = len(problem.start), len(excess), len(mismatch)
    if not limits:
        return problem

    def objective(x: Floats) -> tuple[float, Floats]:
        value, gradient = problem.objective(x[:size])
        return value, np.r_[gradient, np.zeros(limits)]

    def constraints(x: Floats) -> tuple[Floats, Floats, Any, Any]:
        excess, mismatch, by_excess, by_mismatch = problem.constraints(x[:size])
        gradients = sparse.bmat([[by_mismatch, by_excess], [None, -sparse.eye(limits)]], "csr")
        return np.zeros(0), np.r_[mismatch, excess - x[size:]], None, gradients

    def hessian(x: Floats, multipliers: Floats, _: Floats) -> Any:
        matrix = problem.hessian(x[:size], multipliers[:equations], multipliers[equations:])
        matrix.resize(len(x), len(x))
        return matrix

    return Problem(
        objective,
        constraints,
        hessian,
        np.r_[problem.start, excess.clip(max=0)],
        np.r_[problem.lower, np.full(limits, -np.inf)],
        np.r_[problem.upper, np.zeros(limits)],
    )
