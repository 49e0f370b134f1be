"""How far exports, prices and rents can move among all optima, snapshot by snapshot."""

from functools import cached_property

import numpy as np
from scipy import sparse

from pp_seams.errors import NotConvergedError
from pp_seams.grid.arrays import Floats, Ints, Sparse, membership
from pp_seams.market.blocks import LINKS, Written
from pp_seams.market.problem import Case
from pp_seams.market.solution import Solution
from pp_seams.market.ties.bids import TiedBids
from pp_seams.market.ties.dispatch import held_rows, tied_columns
from pp_seams.market.ties.prices import OPEN, Multipliers, Prices
from pp_seams.solver import Answer, Columns, Model, Rows, Status, solve
from pp_seams.solver.optimum import SAME_PRICE, Optimum
from pp_seams.solver.projection import null_space


class Extremes:
    """The optima around a solution. Each method gives the most that values can fall and rise.

    Those are two rows, for the snapshot at the position `at`.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution, self._case = solution, Case(solution.grid, solution.rules)
        self._optimum = Optimum(self._case.model, self._case.answer(solution))
        self._bids, self._tied = TiedBids.of(self._optimum), tied_columns(self._optimum)
        arcs = self._bids.arcs
        self._group = self._optimum.groups(~held_rows(self._optimum), arcs.snapshot, self._bids.bid)

    def exports(self, at: int) -> Floats:
        """By area, in MW."""
        columns = np.flatnonzero(self._tied[at])
        forms = self._export_terms[:, columns].toarray()
        free = null_space(self._optimum.summed(self._group[at], columns))
        moves, found = np.abs(forms @ free).max(axis=1, initial=0) > OPEN, np.zeros((2, len(forms)))
        own = self._bids.arcs.snapshot == at
        found[:, moves] = self._over_dispatches(
            at, forms[moves], np.zeros((moves.sum(), own.sum()))
        )
        return found

    def rents(self, at: int, border: Ints, count: int) -> Floats:
        """By border, per hour: the rent that its bids cover. `border` has each bid's, or -1."""
        bid = self._bids.bid[self._bids.arcs.snapshot == at]
        covered = self._solution.rules.mechanism.bid_books(self._solution, 0 * bid + at, bid)[1]
        forms = membership(border[bid], count, covered * (np.abs(covered) > SAME_PRICE / 100))
        moves, found = abs(forms).sum(axis=1) > 0, np.zeros((2, count))
        none = np.zeros((moves.sum(), self._tied[at].sum()))
        found[:, moves] = self._over_dispatches(at, none, forms[moves].toarray())
        return found

    def lmps(self, at: int) -> Floats:
        """By priced bus, per MWh."""
        multipliers, prices = self._prices
        directions = multipliers.directions(at)
        forms = prices.lmp @ directions
        size, found = np.linalg.norm(forms, axis=1), np.zeros((2, len(forms)))
        if not (moves := size > OPEN).any():
            return found
        # Most buses move along with others, and one program serves them all.
        along = forms[moves] / size[moves, None]
        _, first, same = np.unique(
            along.round(9) + 0, axis=0, return_index=True, return_inverse=True
        )
        cost, (rows, most) = (
            np.vstack([along[first], -along[first]]),
            multipliers.limits(at, directions),
        )
        free = np.full((1, cost.shape[1]), np.inf)
        step = Columns(cost, -free, free, np.zeros(free.shape))
        limits = Rows({step: sparse.csr_array(rows)}, most[None] - np.inf, most[None])
        answer = solve(Model(len(cost), [step], [limits]))
        reach = _fall_and_rise(answer, (cost * answer.values[step]).sum(axis=1))
        found[:, moves] = reach[:, same.ravel()] * size[moves]
        return found

    @cached_property
    def _prices(self) -> tuple[Multipliers, Prices]:
        optimum = Optimum(self._case.model, self._case.answer(self._solution))
        return Multipliers(optimum), Prices(optimum, self._case)

    @cached_property
    def _export_terms(self) -> Sparse:
        """Areas × columns."""
        grid = self._solution.grid
        areas, links = grid.network.by_area, {LINKS: grid.exports[1]}
        terms = self._case.translate(
            Written.zero("export", grid.network.areas, areas, terms=links)
        ).terms
        blocks = (terms.get(c, (areas.shape[0], len(c))) for c in self._optimum.columns)
        return sparse.hstack([sparse.csr_array(block) for block in blocks], "csr")

    def _over_dispatches(self, at: int, on_columns: Floats, on_bids: Floats) -> Floats:
        """For linear forms of the tied columns and the tied bids."""
        if not len(on_columns):
            return np.zeros((2, 0))
        optimum, columns = self._optimum, np.flatnonzero(self._tied[at])
        bids = self._bids.select(self._bids.arcs.snapshot == at)
        least, most = (
            (a[at] - optimum.x[at])[None, columns] for a in (optimum.lower, optimum.upper)
        )
        cost = np.vstack([on_columns, -on_columns])
        step = Columns(cost, least.clip(max=0), most.clip(min=0), np.zeros(least.shape))
        trade = Columns.linear(np.vstack([on_bids, -on_bids]), bids.arcs.upper[None])
        while True:
            count, held = optimum.matrix.shape[0], held_rows(optimum)[at]
            tail, head = (
                membership(bids.nodes[a], count) for a in (bids.arcs.tail, bids.arcs.head)
            )
            fall, rise = (np.where(held, 0, room[at])[None] for room in optimum.room())
            now = (tail - head) @ bids.mw
            rows = Rows(
                {step: optimum.matrix[:, columns], trade: tail - head}, now - fall, now + rise
            )
            model = Model(len(cost), [step], [rows], [], trade)
            answer = solve(model, start_with=np.flatnonzero(bids.mw > 0)[: 4 * count])
            x = np.tile(optimum.x[at], (len(cost), 1))
            x[:, columns] += answer.values[step]
            if not optimum.take_in_broken(x, np.full(len(x), at)).any():
                break
        traded = answer.lazy_values.multiply(trade.cost).sum(axis=1) - trade.cost @ bids.mw
        return _fall_and_rise(answer, (cost * answer.values[step]).sum(axis=1) + traded)


def _fall_and_rise(answer: Answer, least: Floats) -> Floats:
    """From the least change of some forms, followed by that of their negatives."""
    if not np.isin(answer.status, (Status.OPTIMAL, Status.UNBOUNDED)).all():
        raise NotConvergedError(
            "The solver could not explore the other optima.",
            "Look for extreme reactances, costs or limits.",
        )
    reach = np.where(answer.status == Status.UNBOUNDED, np.inf, -least)
    return np.where(reach > 1e-7, reach, 0).reshape(2, -1)
