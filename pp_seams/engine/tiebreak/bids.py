"""The second rule: which bids clear, of all that carry the same trade at the same cost."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import (
    ZERO_MW,
    Bools,
    Floats,
    Ints,
    Sparse,
    arc_matrix,
    components,
    numbered,
)
from pp_seams.solver import Columns, Model, Rows, solve
from pp_seams.solver.network_flow import Arcs, least_squares_flow
from pp_seams.solver.optimum import Optimum
from pp_seams.solver.standard_form import SAME_MW, SAME_PRICE


@dataclass(frozen=True, eq=False)
class TiedBids:
    """The bids that can move at no cost, as arcs between nodes, and what the others clear.

    Attributes:
        nodes: The rows of the optimum at which bids end.
        pair: By bid: a number for its ordered pair of nodes.
        arcs: One for each tied bid in each snapshot, between positions in `nodes`.
        bid: By arc.
        mw: By arc: what the solver cleared.
        fixed: Snapshots × bids: the MW of those that are not tied.
        price: By arc.
        potential: Snapshots × nodes: where the last `least_squares` ended, for the next to start.
    """

    nodes: Ints
    pair: Ints
    arcs: Arcs
    bid: Ints
    mw: Floats
    fixed: Sparse
    price: Floats
    potential: Floats

    @classmethod
    def of(cls, optimum: Optimum, all_of_them: bool = False) -> Self:
        """Those whose price equals what they earn, or all, where the duals are not exact."""
        lazy, cleared = optimum.lazy, optimum.lazy_x.tocoo()
        is_node = np.zeros(optimum.dual.shape[1], dtype=bool)
        is_node[optimum.tail] = is_node[optimum.head] = True
        nodes, node = np.flatnonzero(is_node), numbered(is_node)
        tail, head = node[optimum.tail], node[optimum.head]
        tied = optimum.lazy_are_tied() | all_of_them
        most, price = (np.broadcast_to(a, tied.shape) for a in (lazy.upper, lazy.cost))
        mw = cleared.data
        tied[cleared.coords] |= (mw > SAME_MW) & (mw < most[cleared.coords] - SAME_MW)
        tied &= lazy.upper > 0
        tied[~optimum.solved] = False
        when, bid = np.divmod(place := np.flatnonzero(tied), max(1, len(lazy)))
        shape, zero = (len(tied), len(nodes)), np.zeros(len(bid))
        arcs = Arcs(shape, when, tail[bid], head[bid], zero, most[when, bid])
        moves, by_arc = tied[cleared.coords], zero.copy()
        at = np.searchsorted(place, np.ravel_multi_index(cleared.coords, tied.shape)[moves])
        by_arc[at] = mw[moves].clip(0, arcs.upper[at])
        fixed = sparse.csr_array((mw[~moves], np.array(cleared.coords)[:, ~moves]), tied.shape)
        pair = tail * len(nodes) + head
        return cls(nodes, pair, arcs, bid, by_arc, fixed, price[when, bid], np.zeros(shape))

    @property
    def carried(self) -> Floats:
        """Snapshots × nodes: the outflow of the tied bids, as the solver cleared them."""
        return self.arcs.outflow(self.mw)

    def select(self, chosen: Bools) -> Self:
        """With only some arcs."""
        if chosen.all():
            return self
        some = {name: getattr(self, name)[chosen] for name in ("bid", "mw", "price")}
        return replace(self, arcs=self.arcs.select(chosen), **some)

    def least_squares(self, carried: Floats) -> tuple[Self, Floats]:
        """With the least sum of squares of the pairs' totals, and the proof where none exists."""
        pairs, count, rivals, share = self.arcs, len(self.nodes) ** 2, None, np.ones(1)
        if len(self.bid) and np.bincount(self.pair).max() > 1:
            key, fixed = pairs.snapshot * count + self.pair[self.bid], self.fixed.tocoo()
            key, first, rivals = np.unique(key, return_index=True, return_inverse=True)
            upper = np.bincount(rivals, pairs.upper).astype(float)
            # Within a pair, bids share by size. Unlimited ones take it all, in equal parts.
            claim = np.where(np.isinf(upper)[rivals], np.isinf(pairs.upper), pairs.upper)
            pairs = replace(pairs.select(first), upper=upper)
            share = claim / np.bincount(rivals, claim)[rivals]
            theirs = fixed.row.astype(np.int64) * count + self.pair[fixed.col]
            at = np.searchsorted(key, theirs).clip(max=len(key) - 1)
            held = np.bincount(at, fixed.data * (key[at] == theirs), len(key)).astype(float)
            pairs = replace(pairs, lower=held, upper=held + pairs.upper)
            carried = carried + pairs.outflow(held)
        total, potential, proof = least_squares_flow(pairs, carried, self.potential)
        mw, failed = total - pairs.lower, np.asarray(proof.any(axis=1))
        mw = mw if rivals is None else mw[rivals] * share
        if failed.any():
            mw = np.where(failed[self.arcs.snapshot], self.mw, mw)
        potential = np.where(potential.any(axis=1, keepdims=True), potential, self.potential)
        return replace(self, mw=mw, potential=potential), proof

    def cheapest(self, cost: Floats, snapshots: Bools) -> Self:
        """Those that are still tied once the trade is carried at the least `cost`, by arc."""
        if not snapshots.any():
            return self
        chosen, count = snapshots[self.arcs.snapshot], snapshots.sum()
        arcs, carried = self.arcs.during(snapshots), self.carried[snapshots]
        _, first, column = np.unique(self.bid[chosen], return_index=True, return_inverse=True)
        price, most = np.zeros((2, count, len(first)))
        price[arcs.snapshot, column], most[arcs.snapshot, column] = cost[chosen], arcs.upper
        carries = arc_matrix(arcs.tail[first], arcs.head[first], len(self.nodes))
        bids = Columns.linear(price, most)
        rows = Rows({bids: carries}, carried, carried)
        used = np.unique(column[self.mw[chosen] > 0])
        answer = solve(Model(count, [], [rows], [], bids), start_with=used)
        dual, found = answer.duals[rows].toarray(), answer.status[arcs.snapshot] == 0
        loss = cost[chosen] - dual[arcs.snapshot, arcs.tail] + dual[arcs.snapshot, arcs.head]
        mw, tied = self.mw.copy(), np.ones(len(self.mw), dtype=bool)
        mw[chosen] = np.where(
            found, answer.lazy_values.toarray()[arcs.snapshot, column], mw[chosen]
        )
        tied[chosen] = (np.abs(loss) <= SAME_PRICE) | ~found
        return replace(self, mw=mw).keeping(tied)

    def keeping(self, tied: Bools) -> Self:
        """With only some arcs still tied. The others keep their MW."""
        return replace(self.select(tied), fixed=self.select(~tied).cleared)

    def by_snapshot(self, snapshots: Ints) -> tuple[Ints, Floats, Floats]:
        """The bids that are tied in any of some snapshots, and their MW and sizes in each."""
        distinct, repeated = np.unique(snapshots, return_inverse=True)
        some = self.select(np.isin(self.arcs.snapshot, distinct))
        used, column = np.unique(some.bid, return_inverse=True)
        mw, most = np.zeros((2, len(distinct), len(used)))
        at = np.searchsorted(distinct, some.arcs.snapshot), column
        mw[at], most[at] = some.mw, some.arcs.upper
        return used, mw[repeated], most[repeated]

    @property
    def cleared(self) -> Sparse:
        """Snapshots × bids: the MW of all."""
        some = self.mw > ZERO_MW
        place = self.arcs.snapshot[some], self.bid[some]
        return self.fixed + sparse.csr_array((self.mw[some], place), shape=self.fixed.shape)


def choose_bids(tied: TiedBids) -> tuple[Sparse, Bools]:
    """The bids of least total MW, then of least squares; and the snapshots where that failed."""
    count, when = tied.fixed.shape[0], tied.arcs.snapshot
    # At one price that is not zero, the same cost means the same total.
    open_total = np.abs(tied.price) <= 10 * SAME_PRICE
    open_total[1:] |= (np.diff(tied.price) != 0) & (np.diff(when) == 0)
    if (is_open := np.bincount(when[open_total], minlength=count) > 0).any():
        # Bids that form no circle can carry a trade in one way only.
        shape = tied.arcs.shape
        groups = np.ptp(components(count * shape[1], *tied.arcs.ends).reshape(shape), axis=1) + 1
        is_open &= np.bincount(when, minlength=count) > shape[1] - groups
    tied = tied.cheapest(np.ones(len(when)), is_open)
    if not len(tied.bid):
        return tied.cleared, np.zeros(count, dtype=bool)
    tied, proof = tied.least_squares(tied.carried)
    return tied.cleared, proof.any(axis=1)
