"""Both cases as one problem: two ordinary clearings, and the rows that tie them together."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools, Floats, Sparse
from pp_seams.market.formulation import FlowLimits, balance_rows, define_dispatch
from pp_seams.market.mechanisms import MECHANISMS, Problem
from pp_seams.market.solution import Rules
from pp_seams.mechanisms.reliability.cases import COUPLING, Cases, Outcome
from pp_seams.solver import (
    Answer,
    Columns,
    LazyRows,
    Model,
    Rows,
    Terms,
    solve,
    solve_together,
)
from pp_seams.solver.horizon import in_a_row, repeated


@dataclass(frozen=True, eq=False)
class Reliability:
    """The two cases, ready for the solver."""

    cases: Cases
    bid_in: Problem
    forecast: Problem
    outputs: tuple[Terms, Terms]
    """`P` and `P + Δp`, by unit."""
    model: Model
    ramped: Bools
    """Snapshots × units: the steps in output that have a row."""
    across: list[Rows]
    """The rows that span snapshots. The first two are the ramps of the two cases."""

    def solve(self, relax: Collection[Rows | LazyRows] = ()) -> Answer:
        """Solve the snapshots one by one if nothing spans them, and otherwise as one."""
        grid = self.cases.bid_in
        if not any(len(rows) for rows in self.across):
            return solve(self.model, relax)
        if not grid.weights.all():
            raise InputError(
                f"Snapshot {listing(grid.snapshots[grid.weights == 0], 3)} has the weight 0, so "
                "with ramps or commitment it has no price. Give it a positive weight."
            )
        return solve_together(self.model, grid.weights, self.across, relax)

    def forecast_dispatch(self, answer: Answer) -> dict[str, Floats]:
        """The MW of the units and the links in the forecast case."""
        values, links = answer.values, self.forecast.dispatch.links
        return {
            "unit_mw": sum(values[block] @ by.T for block, by in self.outputs[1].items()),
            "link_mw": values[links] @ self.cases.forecast.links.cost.by_owner.T,
        }

    def read(self, answer: Answer) -> Outcome:
        """The solver's answer in the grid's own terms."""
        bid_in = replace(self.bid_in.read(answer), coupling=COUPLING)
        forecast = replace(
            self.forecast.read(answer),
            bid_mw=sparse.csr_array((len(self.ramped), 0)),
            coupling=COUPLING,
            **self.forecast_dispatch(answer),  # type: ignore[arg-type]
        )
        steps = np.zeros((2, *self.ramped.shape))
        if self.ramped.any():
            steps[:, self.ramped] = [answer.duals[rows].toarray()[0] for rows in self.across[:2]]
        if not self.cases.tied:
            # The forecast case then costs nothing, so zero is always among its multipliers.
            none = sparse.csr_array(forecast.multiplier.shape)
            forecast = replace(forecast, energy_price=0 * forecast.energy_price, multiplier=none)
            steps[1] = 0
        return Outcome(self.cases, bid_in, forecast, (steps[0], steps[1]))


def build(cases: Cases, without_ramps: Bools = False) -> Reliability:
    """The bid-in case clears by its mechanism, and the forecast case as a joint dispatch.

    With `Δp = raised − lowered`, the forecast case's output is `P + Δp`, within the units' limits.
    """
    bid_in, grid = MECHANISMS[cases.rules.method](cases.bid_in, cases.rules), cases.forecast
    units, own = grid.units, define_dispatch(grid, None)
    # A bound that only repeats a unit's range is moved out of reach, so that it gets no price.
    up, down = (
        np.where(mw < cases.width_mw, mw, 2 * cases.width_mw + 1)
        for mw in (cases.up_mw, cases.down_mw)
    )
    raised, lowered = Columns.linear(cases.price, up), Columns.linear(0 * cases.price[:1], down)
    each = sparse.eye_array(len(units.index), format="csr")
    output = {bid_in.dispatch.units: units.cost.by_owner}
    moved = {**output, raised: each, lowered: -each}

    terms = {block: grid.at_buses(units.bus) @ matrix for block, matrix in moved.items()}
    dispatch = replace(
        own,
        units=bid_in.dispatch.units,
        shed=bid_in.dispatch.shed,
        terms={**terms, own.links: own.terms[own.links]},
    )
    flows = FlowLimits(grid, dispatch, *grid.monitored_range)
    forecast = Problem(grid, Rules("jed"), dispatch, balance_rows(grid, dispatch), flows)

    first = bid_in.model
    model = replace(
        first,
        columns=[*first.columns, raised, lowered, own.links],
        rows=[Rows(moved, units.min_mw, units.max_mw), *first.rows, forecast.balance],
        lazy_rows=[*first.lazy_rows, flows],
    )
    ramped = _can_bind(cases) & np.logical_not(without_ramps)
    ramps = [_ramp_rows(cases, terms, ramped) for terms in (output, moved)]
    return Reliability(cases, bid_in, forecast, (output, moved), model, ramped, ramps)


def over_time(matrix: Sparse, terms: Terms, count: int) -> dict[Columns, Sparse]:
    """`matrix @ x`, where `x` holds these terms for one snapshot after another."""
    return {block: matrix @ repeated(by_unit, count) for block, by_unit in terms.items()}


def earlier(count: int, width: int, lag: int = 1) -> Sparse:
    """The matrix that gives each of `width` elements its value of `lag` snapshots before."""
    return sparse.eye_array(count * width, k=-lag * width, format="csr")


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
    return Rows(over_time(step, output, count), least, most)
