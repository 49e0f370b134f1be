"""Solve a model at some costs, and accept only a point that meets the optimality conditions."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pp_seams.ac.equations import Equations
from pp_seams.ac.model import AcModel, Circuit
from pp_seams.ac.private import Finished, interior_point
from pp_seams.ac.problem import Problem, lifted
from pp_seams.grid.arrays import Floats, membership
from pp_seams.grid.costs import CostCurves

TIGHT, LOOSE = 1e-9, 1e-4
"""Errors to stop at, in per unit: for prices that are reported, and for those that are a step."""

_ACCEPTABLE = 1e-6
"""Where many points are equally cheap, rounding can stop the solver at about this error."""

_SUSPECT_MARKUP, _ABSURD_MARKUP = 10.0, 1000.0
"""Prices this many times the dearest offer may be the solver's own, and not the grid's. Congestion
alone can pass the first, but seldom leaves no room at all, as a schedule often does.
"""
_RELAXATION = 1e-7
"""In per unit: how far the limits behind such prices are then moved."""


class _Attempt(NamedTuple):
    barrier: float
    """Its weight at the start."""
    damping: float
    """Curvature for the Newton step only, which is singular where units can trade Mvar freely."""
    lifted: bool
    """Whether each limit is an equation with a bounded variable. That is slower, but PIPS's
    elimination of a binding limit loses digits that the prices may need.
    """


_ATTEMPTS = (
    _Attempt(1.0, 1e-8, lifted=True),
    _Attempt(1.0, 1e-7, lifted=False),
    _Attempt(30.0, 1e-8, lifted=True),
    _Attempt(0.1, 1e-5, lifted=True),
)


@dataclass(frozen=True, eq=False)
class Optimum:
    """A local optimum. Multipliers are scaled to prices per MWh."""

    state: Floats
    output: Floats
    price: Floats
    """By equation. For a balance it is the LMP; for a schedule, the cost that exporting saves."""
    of_limits: Floats
    of_state: Floats
    """Of the bounds on the state."""
    iterations: int = 0


def solve(model: AcModel, costs: CostCurves, tolerance: float = TIGHT) -> Optimum | None:
    """The least-cost point, or None if no attempt finds one.

    If the limits can only just be met, as when a schedule holds an area's units at zero, prices
    have no bound and the interior point runs off along them. With a hair of room in those limits,
    it finds the prices at which the units would leave them.
    """
    exact = _attempted(model, costs, tolerance)
    if exact.markup < (_SUSPECT_MARKUP if model.scheduled.any() else _ABSURD_MARKUP):
        return exact.best
    relaxed = _attempted(model, costs, tolerance / 1000, _RELAXATION * exact.large_dual)
    # Prices that stay where they were are the grid's own, however high.
    if exact.markup > 1.1 * relaxed.markup:
        best = relaxed.best
    else:
        best = exact.best if relaxed.best or exact.markup < _ABSURD_MARKUP else None
    return best and replace(best, iterations=exact.iterations + relaxed.iterations)


def _attempted(
    model: AcModel, costs: CostCurves, tolerance: float, room: Floats | None = None
) -> "_Program":
    """The first attempt that finds an optimum, or the last."""
    iterations = 0
    for attempt in _ATTEMPTS:
        program = _Program(model, costs, attempt, tolerance, room)
        program.run()
        iterations = program.iterations = iterations + program.iterations
        if program.best is not None:
            program.best = replace(program.best, iterations=iterations)
            break
    return program


class _Program:
    """The OPF in per unit. Its variables are the state, and the cost segments that can move.

    `room` and `large_dual` are by variable, and then by limit.
    """

    def __init__(
        self,
        model: AcModel,
        costs: CostCurves,
        attempt: _Attempt,
        tolerance: float,
        room: Floats | None,
    ) -> None:
        self.model, self.costs, self.tolerance = model, costs, tolerance
        self.equations = Equations(model)
        self.size = self.equations.size
        outputs, circuit, base = model.outputs, model.circuit, model.base_mw
        least, most = costs.fill(np.array([outputs.lower, outputs.upper]))
        self.free = free = least < most
        self.held = costs.by_owner @ np.where(free, 0, least)
        self.enters = sparse.csr_matrix((outputs.enters @ costs.by_owner)[:, free].T)
        self.supplied = outputs.enters @ self.held / base

        min_va, max_va = np.full(circuit.nodes, -np.inf), np.full(circuit.nodes, np.inf)
        min_va[circuit.reference] = max_va[circuit.reference] = circuit.reference_va
        self.range = lower, upper = (
            np.r_[min_va, model.min_vm, least[free] / base],
            np.r_[max_va, model.max_vm, most[free] / base],
        )
        self.large_dual = np.arange(len(lower) + self.equations.limits) >= len(lower)
        """What has a multiplier above the dearest offer. With no optimum, every limit may."""
        self.markup = np.inf
        """The optimum's largest price, as a multiple of that offer."""
        own, self.room = np.split(0.0 * self.large_dual if room is None else room, [len(lower)])
        self.lower, self.upper = lower - own * (lower < upper), upper + own * (lower < upper)
        self.start = self._flat_start()

        slope, curvature = costs.slope[0, free], 2 * base * costs.quadratic[0, free]
        offers = abs(slope + curvature * self.start[self.size :])
        self.typical_price = float(np.median(offers[offers > 0])) if offers.any() else 1.0
        self.price_scale = 3 * attempt.barrier * self.typical_price
        self.slope, self.curvature = slope / self.price_scale, curvature / self.price_scale
        self.diagonal = np.r_[np.zeros(self.size), self.curvature + attempt.damping]
        self.lifted = attempt.lifted

        self.iterations, self.least_error = 0, max(tolerance, _ACCEPTABLE)
        self.best: Optimum | None = None

    def objective(self, x: Floats) -> tuple[float, Floats]:
        fill = x[self.size :]
        cost = fill @ (self.slope + self.curvature * fill / 2)
        return float(cost), np.r_[np.zeros(self.size), self.slope + self.curvature * fill]

    def constraints(self, x: Floats) -> tuple[Floats, Floats, Any, Any]:
        state, fill = x[: self.size], x[self.size :]
        self.at = at = self.equations.at(state)
        drawn, by_drawn = self.equations.drawn(at)
        excess, by_excess = self.equations.excess(state, at)
        excess -= self.room
        by_excess.resize(len(x), len(excess))
        by_mismatch = sparse.vstack([by_drawn, -self.enters], format="csr")
        self.latest = excess, drawn - self.supplied - fill @ self.enters, by_excess, by_mismatch
        return self.latest

    def hessian(self, x: Floats, of_equations: Floats, of_limits: Floats) -> Any:
        """PIPS calls this once in each iteration, after `constraints` at the same point."""
        self._judge(x, of_equations, of_limits)
        self.iterations += 1
        network = self.equations.hessian(self.at, of_equations, of_limits)
        network.resize(len(x), len(x))
        return network + sparse.diags(self.diagonal, format="csr")

    def run(self) -> None:
        problem = Problem(
            self.objective, self.constraints, self.hessian, self.start, self.lower, self.upper
        )
        interior_point(lifted(problem) if self.lifted else problem)

    def _judge(self, x: Floats, of_equations: Floats, of_limits: Floats) -> None:
        """Keep the iterate that best meets the optimality conditions, and stop if it is enough.

        What is left of the Lagrangian's gradient must be held by a bound that the variable is at.
        """
        excess, mismatch, by_excess, by_mismatch = self.latest
        gradient = self.objective(x)[1]
        of_bounds = -(gradient + by_mismatch @ of_equations + by_excess @ of_limits)
        room = np.where(of_bounds > 0, self.upper - x, x - self.lower)
        unheld = np.r_[abs(of_bounds) * room.clip(max=1), abs(of_limits * excess), -of_limits]
        violation = np.r_[abs(mismatch), excess, self.lower - x, x - self.upper]
        lmp = self.price_scale * abs(of_equations[: self.model.circuit.nodes]).mean()
        error = np.r_[violation / 10, unheld * self.price_scale / (lmp + self.typical_price)].max()
        if error < self.least_error and violation.max() < max(self.tolerance * 10, _ACCEPTABLE):
            self.least_error = error
            fill = np.zeros(len(self.free))
            fill[self.free] = x.clip(*self.range)[self.size :] * self.model.base_mw
            self.best = Optimum(
                state=x[: self.size],
                output=self.held + self.costs.by_owner @ fill,
                price=self.price_scale * of_equations,
                of_limits=self.price_scale * of_limits,
                of_state=self.price_scale * of_bounds[: self.size],
            )
            dearest = max(abs(gradient).max(), self.typical_price / self.price_scale)
            self.markup = abs(of_equations).max() / dearest
            self.large_dual = abs(np.r_[of_bounds, of_limits]) > dearest
        if error < self.tolerance:
            raise Finished

    def _flat_start(self) -> Floats:
        lower, upper = self.lower, self.upper
        with np.errstate(invalid="ignore"):
            # The middle of a placeholder range is no place to start.
            x = np.where(upper - lower < 100, (lower + upper) / 2, np.clip(0, lower, upper))
        nodes = self.model.circuit.nodes
        x[:nodes] = _unloaded_angles(self.model.circuit)
        x[nodes : self.size] = np.clip(1, self.model.min_vm, self.model.max_vm)
        return x


def _unloaded_angles(circuit: Circuit) -> Floats:
    """The angles that the phase shifts give with no load. As phasors, 330° and −30° agree."""
    count = circuit.branches
    start, end = circuit.near[:count], circuit.far[:count]
    turn = np.exp(1j * circuit.shift)
    apart = membership(start, circuit.nodes) - membership(end, circuit.nodes, turn)
    stiffness = apart.conj() @ sparse.diags_array(abs(circuit.mutual[:count])) @ apart.T
    held, pull = np.zeros(circuit.nodes), np.zeros(circuit.nodes, dtype=complex)
    held[circuit.reference] = pull[circuit.reference] = 1
    matrix = sparse.diags_array(1 - held) @ stiffness + sparse.diags_array(held)
    datum = np.zeros(len(circuit.reference))
    datum[circuit.island[circuit.reference]] = circuit.reference_va
    return np.angle(spsolve(matrix.tocsc(), pull)) + datum[circuit.island]
