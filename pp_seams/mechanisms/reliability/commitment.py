"""Unit commitment over both cases, by PyPSA's rules, as a mixed-integer program."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools, Floats, Sparse
from pp_seams.grid.dynamics import Commitment, Ramp
from pp_seams.mechanisms.reliability.cases import Cases
from pp_seams.mechanisms.reliability.problem import Reliability, across_snapshots, build, earlier
from pp_seams.solver import Columns, Rows, Terms
from pp_seams.solver.horizon import in_a_row


def build_with_commitment(cases: Cases, commitment: Commitment, gap: float) -> Reliability:
    """The two cases with one status for each committable unit, which is the model's `integer`."""
    grid = cases.bid_in
    for elements in grid.units, grid.links:
        if (curved := elements.cost.quadratic.any(axis=0)).any():
            raise InputError(
                f"{listing(elements.index[elements.cost.owner[curved]])} has a quadratic cost, and "
                "HiGHS cannot commit units beside one. Make it linear, or unset committable."
            )
    problem = build(cases, np.isin(np.arange(len(grid.units.index)), commitment.unit))
    count, hours = len(grid.snapshots), grid.weights[:, None]
    held, one = np.arange(count)[:, None] < commitment.held, np.ones((1, len(commitment.unit)))
    was_on = cases.dynamics.was_on[commitment.unit]
    least, most = 1.0 * (held & was_on), 1.0 * (~held | was_on)
    status = Columns(commitment.standby_cost, least, most, 0 * one)
    # A start is paid once, however long its snapshot is.
    starts, stops = (
        Columns.linear(cost / np.where(hours > 0, hours, 1), one)
        for cost in (commitment.start_cost, commitment.stop_cost)
    )
    across = [*problem.across, *_switching_rows(commitment, was_on, status, starts, stops)]
    for case in problem.cases:
        own = {block: matrix[commitment.unit] for block, matrix in case.output.items()}
        across += _output_rows(cases, commitment, own, status)
    columns = [*problem.model.columns, status, starts, stops]
    model = replace(problem.model, columns=columns, integer=status, gap=gap)
    return replace(problem, model=model, across=across)


def _switching_rows(
    commitment: Commitment, on_before: Bools, status: Columns, starts: Columns, stops: Columns
) -> Iterator[Rows]:
    """`u − u_before = start − stop`. A recent start keeps a unit on, and a recent stop off."""
    count, width = commitment.min_mw.shape
    now, was_on = earlier(count, width, 0), _at_first(1.0 * on_before, count)
    yield Rows({status: now - earlier(count, width), starts: -now, stops: now}, was_on, was_on)
    for switches, lasting, sign, bound in (
        (starts, commitment.min_up, -1, 0.0),
        (stops, commitment.min_down, 1, 1.0),
    ):
        recent = now
        for lag in range(1, min(count, lasting.max())):
            binding = _scaled(1.0 * (lag < lasting[None]), count)
            recent = recent + binding @ earlier(count, width, lag)
        yield _at_most({switches: recent, status: sign * now}, np.full((1, count * width), bound))


def _output_rows(
    cases: Cases, commitment: Commitment, output: Terms, status: Columns
) -> Iterator[Rows]:
    """`u × min_mw ≤ output ≤ u × max_mw`, and the ramps, which depend on `u` now and before."""
    (count, width), unit, dynamics = commitment.min_mw.shape, commitment.unit, cases.dynamics
    now, before = earlier(count, width, 0), earlier(count, width)
    initial = dynamics.initial_mw[unit]
    for sign, bound, other, ramp in (
        (1, commitment.max_mw, commitment.min_mw, dynamics.rise),
        (-1, commitment.min_mw, commitment.max_mw, dynamics.fall),
    ):
        terms = across_snapshots(sign * now, output, count)
        terms[status] = -sign * _scaled(bound, count)
        yield _at_most(terms, np.zeros((1, count * width)))

        own = Ramp(ramp.before[:, unit], ramp.now[:, unit])
        limited = _can_bind(own, sign * bound, sign * other, sign * initial)
        if_was_on = np.where(limited, own.before, 0)
        allowed = _scaled(if_was_on, count) @ before + _scaled(own.now, count)
        terms = across_snapshots(sign * (now - before), output, count) | {status: -allowed}
        most = _at_first(sign * initial + if_was_on[0] * dynamics.was_on[unit], count)
        at = np.flatnonzero(limited)
        yield _at_most({block: matrix[at] for block, matrix in terms.items()}, most[:, at])


def _can_bind(ramp: Ramp, highest: Floats, lowest: Floats, initial: Floats) -> Bools:
    """Whether a ramp is tighter than the limits, for a unit that runs on, starts or stops."""
    binds = np.zeros(highest.shape, dtype=bool)
    for was_on, is_on in product((False, True), repeat=2):
        step = is_on * highest - np.vstack([initial, was_on * lowest[:-1]])
        binds |= ramp.limit(was_on, is_on) < step
    return binds


def _scaled(factors: Floats, count: int) -> Sparse:
    return sparse.diags_array(in_a_row(factors, count)[0], format="csr")


def _at_first(values: Floats, count: int) -> Floats:
    return np.pad(values, (0, (count - 1) * len(values)))[None]


def _at_most(terms: Terms, most: Floats) -> Rows:
    return Rows(terms, np.full(most.shape, -np.inf), most)
