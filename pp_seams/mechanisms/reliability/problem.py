"""Both cases as one problem: two ordinary clearings, and the rows that tie them together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import UNLIMITED_MW, Bools, Floats, Sparse
from pp_seams.market.problem import Case, Problem
from pp_seams.market.solution import Rules
from pp_seams.market.ties.dispatch import Aim, Preference
from pp_seams.mechanisms.joint import JointDispatch
from pp_seams.mechanisms.reliability.cases import Cases
from pp_seams.mechanisms.reliability.outcome import Outcome
from pp_seams.solver import Answer, Columns, Rows, Terms
from pp_seams.solver.horizon import in_a_row, repeated
from pp_seams.solver.standard import SAME_MW

_COUPLING = ("the forecast of a reliability dispatch",)


@dataclass(frozen=True, eq=False)
class Reliability(Problem):
    """The bid-in case and the forecast case. The first two of `across` are their ramps."""

    inputs: Cases
    ramped: Bools
    """Snapshots × units: the steps in output that have a row."""

    def preferences(self) -> list[Preference]:
        """The bid-in case's, then the fewest MW of `Δp`, shared pro rata to the units' ranges."""
        bid_in, forecast = (case.preferences(self.coupled) for case in self.cases)
        if self.coupled:
            return bid_in
        width = self.inputs.width_mw.clip(SAME_MW, UNLIMITED_MW)
        steps = [block for block in self.cases[1].output if block not in self.cases[0].output]
        moves = Preference(dict.fromkeys(steps, Aim(0 * width, width, 0 * width)))
        return [*bid_in, forecast[0], moves, forecast[1]]

    def read(self, answer: Answer) -> Outcome:
        """Both cases' dispatch and prices, with a free `Δp` kept small."""
        bid_in, forecast = super().read(answer), self.cases[1].read(answer)
        steps = np.zeros((2, *self.ramped.shape))
        if self.ramped.any():
            steps[:, self.ramped] = [answer.duals[rows].toarray()[0] for rows in self.across[:2]]
        if not (self.inputs.tied or forecast.shed_mw.count_nonzero()):
            # The forecast case then costs nothing, so zero is always among its multipliers.
            none = sparse.csr_array(forecast.multiplier.shape)
            forecast = replace(forecast, energy_price=0 * forecast.energy_price, multiplier=none)
            steps[1] = 0
        if self.coupled and not self.inputs.price.any():
            served = forecast.grid.load_mw - forecast.shed_mw.toarray()
            cases = replace(self.inputs, forecast=replace(forecast.grid, load_mw=served))
            forecast = replace(forecast, **_least_movement(cases, bid_in.unit_mw))
        bid_in, forecast = (replace(case, coupling=_COUPLING) for case in (bid_in, forecast))
        return Outcome(self.inputs, bid_in, forecast, (steps[0], steps[1]))


def build(cases: Cases, without_ramps: Bools = False) -> Reliability:
    """The bid-in case clears by its mechanism, and the forecast case as a joint dispatch.

    With `Δp = raised − lowered`, the forecast case's output is `P + Δp`, within the units' limits.
    """
    bid_in, units = Case(cases.bid_in, cases.rules), cases.forecast.units
    # A bound that only repeats a unit's range is moved out of reach, so that it gets no price.
    up, down = (
        np.where(mw < cases.width_mw, mw, 2 * cases.width_mw + 1)
        for mw in (cases.up_mw, cases.down_mw)
    )
    raised, lowered = Columns.linear(cases.price, up), Columns.linear(0 * cases.price[:1], down)
    each = sparse.eye_array(len(units.index), format="csr")
    joint = replace(cases.rules, mechanism=JointDispatch())
    forecast = Case(cases.forecast, joint, {**bid_in.output, raised: each, lowered: -each})

    first = bid_in.model
    model = replace(
        first,
        columns=[*first.columns, raised, lowered, *forecast.model.columns],
        rows=[Rows(forecast.output, units.min_mw, units.max_mw), *first.rows],
    ).including(*forecast.rows.values())
    ramped = _can_bind(cases) & np.logical_not(without_ramps)
    ramps = [_ramp_rows(cases, case.output, ramped) for case in (bid_in, forecast)]
    return Reliability([bid_in, forecast], model, ramps, cases, ramped)


def across_snapshots(matrix: Sparse, terms: Terms, count: int) -> dict[Columns, Sparse]:
    """`matrix @ x`, where `x` holds these terms for one snapshot after another."""
    return {block: matrix @ repeated(by_unit, count) for block, by_unit in terms.items()}


def earlier(count: int, width: int, lag: int = 1) -> Sparse:
    """The matrix that gives each of `width` elements its value of `lag` snapshots before."""
    return sparse.eye_array(count * width, k=-lag * width, format="csr")


def _least_movement(cases: Cases, output: Floats) -> dict[str, Any]:
    """A free `Δp` is far from unique. Take one that raises the fewest MW; the prices still hold."""
    held = replace(
        cases.forecast, units=replace(cases.forecast.units, min_mw=output, max_mw=output)
    )
    rules = Rules(JointDispatch())
    problem = build(replace(cases, bid_in=held, rules=rules, price=cases.price + 1))
    forecast, model = problem.cases[1], problem.model
    model = replace(model, rows=model.rows[:1], lazy_rows=[]).including(*forecast.rows.values())
    answer = replace(problem, model=model, across=problem.across[1:]).solve()
    # Rounding in `P` can close a forecast case that has no slack. Then `Δp` has little choice.
    if answer.status.any():
        return {}
    moved = forecast.read(answer)
    return {"unit_mw": moved.unit_mw, "link_mw": moved.link_mw}


def _can_bind(cases: Cases) -> Bools:
    """Whether a ramp is any tighter than the unit's limits in its two snapshots."""
    units, (least, most) = cases.forecast.units, cases.step_range
    low, high = (np.broadcast_to(mw, least.shape) for mw in (units.min_mw, units.max_mw))
    first = np.nan_to_num(cases.dynamics.initial_mw)
    return (most < high - np.vstack([first, low[:-1]])) | (
        least > low - np.vstack([first, high[:-1]])
    )


def _ramp_rows(cases: Cases, output: Terms, ramped: Bools) -> Rows:
    """`−fall ≤ output − the output before ≤ rise`."""
    count, width = ramped.shape
    at = np.flatnonzero(ramped)
    step = (earlier(count, width, 0) - earlier(count, width))[at]
    known = cases.steps(np.zeros(ramped.shape))
    least, most = (in_a_row(mw - known, count)[:, at] for mw in cases.step_range)
    return Rows(across_snapshots(step, output, count), least, most)
