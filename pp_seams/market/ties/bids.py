"""The second rule: which bids clear, of all that carry the same trade at the same cost."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import ZERO_MW, Bools, Floats, Ints, Sparse, membership
from pp_seams.solver import Columns, Model, Rows, solve
from pp_seams.solver.network_flow import Arcs, least_squares_flow
from pp_seams.solver.optimum import SAME_MW, SAME_PRICE, Optimum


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
    """

    nodes: Ints
    pair: Ints
    arcs: Arcs
    bid: Ints
    mw: Floats
    fixed: Sparse
    price: Floats

    @classmethod
    def of(cls, optimum: Optimum, all_of_them: bool = False) -> Self:
        """Those whose price equals what they earn, or all, where the duals are not exact."""
        lazy, cleared = optimum.lazy, optimum.lazy_x
        nodes, ends = np.unique(np.r_[optimum.tail, optimum.head], return_inverse=True)
        tail, head = ends.reshape(2, -1)
        tied = (np.abs(optimum.lazy_reduced_cost()) <= SAME_PRICE) | all_of_them
        most, price = (np.broadcast_to(a, tied.shape) for a in (lazy.upper, lazy.cost))
        entries = cleared.tocoo()
        tied[entries.coords] |= (entries.data > SAME_MW) & (
            entries.data < most[entries.coords] - SAME_MW
        )
        when, bid = np.nonzero(tied & (most > 0) & optimum.solved[:, None])
        arcs = Arcs(when, tail[bid], head[bid], np.zeros(len(bid)), most[when, bid])
        mw = cleared.toarray()[when, bid].clip(0, arcs.upper)
        fixed = sparse.csr_array(cleared.multiply(~tied)) if len(bid) else cleared
        pair = np.unique(tail * len(nodes) + head, return_inverse=True)[1]
        return cls(nodes, pair, arcs, bid, mw, fixed, price[when, bid])

    @property
    def carried(self) -> Floats:
        """Snapshots × nodes: the outflow of the tied bids, as the solver cleared them."""
        return self.arcs.outflow(self.mw, (self.fixed.shape[0], len(self.nodes)))

    def select(self, chosen: Any) -> Self:
        """With only some arcs."""
        some = {name: getattr(self, name)[chosen] for name in ("bid", "mw", "price")}
        return replace(self, arcs=self.arcs.select(chosen), **some)

    def least_squares(self, carried: Floats) -> tuple[Self, Floats]:
        """With the least sum of squares of the pairs' totals, and the proof where none exists."""
        arcs, count = self.arcs, self.pair.max(initial=0) + 1
        key = arcs.snapshot * count + self.pair[self.bid]
        _, first, rivals = np.unique(key, return_index=True, return_inverse=True)
        pairs, held = arcs.select(first), np.zeros(len(first))
        if self.fixed.nnz and len(first):
            by_pair = self.fixed @ membership(self.pair, count).T
            held = by_pair[pairs.snapshot, self.pair[self.bid[first]]]
        pairs = replace(pairs, lower=held, upper=held + np.bincount(rivals, arcs.upper))
        total, proof = least_squares_flow(pairs, carried + pairs.outflow(held, carried.shape))
        failed: Bools = proof.any(axis=1)
        # Within a pair, bids share by size. Unlimited ones take it all, in equal parts.
        claim = np.where(np.isinf(pairs.upper)[rivals], np.isinf(arcs.upper), arcs.upper)
        mw = (total - held)[rivals] * claim / np.bincount(rivals, claim)[rivals]
        return replace(self, mw=np.where(failed[arcs.snapshot], self.mw, mw)), proof

    def cheapest(self, cost: Floats, snapshots: Bools) -> Self:
        """Those that are still tied once the trade is carried at the least `cost`, by arc."""
        if not snapshots.any():
            return self
        chosen, count = snapshots[self.arcs.snapshot], snapshots.sum()
        arcs, carried = self.arcs.during(snapshots), self.carried[snapshots]
        _, first, column = np.unique(self.bid[chosen], return_index=True, return_inverse=True)
        price, most = np.zeros((2, count, len(first)))
        price[arcs.snapshot, column], most[arcs.snapshot, column] = cost[chosen], arcs.upper
        tail, head = (membership(at[first], len(self.nodes)) for at in (arcs.tail, arcs.head))
        bids = Columns.linear(price, most)
        rows = Rows({bids: tail - head}, carried, carried)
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
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, when, tied.price)
    np.maximum.at(high, when, tied.price)
    # At one price that is not zero, the same cost means the same total.
    tied = tied.cheapest(np.ones(len(when)), (low < high) | (np.abs(low) <= 10 * SAME_PRICE))
    if not len(tied.bid):
        return tied.cleared, np.zeros(count, dtype=bool)
    tied, proof = tied.least_squares(tied.carried)
    return tied.cleared, proof.any(axis=1)
