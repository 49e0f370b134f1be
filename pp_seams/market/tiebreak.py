"""One definite set of cleared bids, among all that carry the same boundary injections.

The clearing fixes only `M s`. Of the bids that give it at the least bid cost, the rule takes the
least total MW, then breaks ties by bus id, and shares equal bids on one pair of buses pro rata.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import NotConvergedError
from pp_seams.grid.arrays import ZERO_MW, Floats, Ints, Sparse
from pp_seams.grid.bids import Bids
from pp_seams.market.blocks import BIDS
from pp_seams.market.solution import Solution
from pp_seams.solver import Columns, Model, Rows, solve

SAME_PRICE = 1e-6


def choose_bids(solution: Solution, incidence: Sparse, carried: Floats, pair: Ints) -> Solution:
    """The solution with the bids `s` that the rule picks among those with `M s = carried`.

    `incidence` is `M`, and `pair` numbers each bid's ordered pair of buses or areas.
    """
    bids = solution.grid.bids
    # A circle of bids has at most one leg for each node. So with these weights, no sum of
    # tie-breakers outweighs one MW, and no sum of MW outweighs one MW that raises the bid cost.
    legs = len(solution.grid.network.boundary.bus) + 1
    weight = (legs + scatter(pair))[None]
    if np.ptp(bids.price, axis=1).any() or (bids.price < 0).any():
        gain = solution.earned(BIDS) - bids.price
        weight = weight - legs * (legs + 1) * np.sign(gain) * (np.abs(gain) > SAME_PRICE)

    trade = Columns.linear(weight, bids.max_mw)
    model = Model(len(carried), [], [Rows({trade: incidence}, carried, carried)], [], trade)
    used = np.unique(solution.bid_mw.indices)
    answer = solve(model, start_with=used)
    if answer.status.any():
        raise NotConvergedError("The solver found no way to share the trade among the bids.")
    cleared = answer.lazy_values
    cleared.data[cleared.data < ZERO_MW] = 0
    cleared.eliminate_zeros()
    return replace(solution, bid_mw=_pro_rata(cleared, bids, pair))


def scatter(numbers: Ints) -> Floats:
    """Fixed values in [0, 1) without a pattern, so that no two sets of them have equal sums."""
    return pd.util.hash_array(numbers + 1) / 2.0**64


def _pro_rata(cleared: Sparse, bids: Bids, pair: Ints) -> Sparse:
    """Share each pair's MW at each price by size. Unlimited bids take it all, in equal parts."""
    rivals = np.flatnonzero(pd.Index(pair).duplicated(keep=False))
    if not len(rivals):
        return cleared
    count = cleared.shape[0]
    snapshot, bid = np.repeat(np.arange(count), len(rivals)), np.tile(rivals, count)
    price, size = (
        np.broadcast_to(a, cleared.shape)[snapshot, bid] for a in (bids.price, bids.max_mw)
    )
    group = pd.Series(bid).groupby([snapshot, pair[bid], price]).ngroup().to_numpy()

    def total(values: Floats) -> Floats:
        return np.bincount(group, values)[group]

    claim = np.where(total(1.0 * np.isinf(size)) > 0, np.isinf(size), size)
    share = np.divide(claim, total(claim), out=np.zeros(len(claim)), where=claim > 0)
    shared = total(cleared[:, rivals].toarray().ravel()) * share
    alone = np.ones(len(pair))
    alone[rivals] = 0
    return sparse.csr_array(
        cleared.multiply(alone) + sparse.csr_array((shared, (snapshot, bid)), shape=cleared.shape)
    )
