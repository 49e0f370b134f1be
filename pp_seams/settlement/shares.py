"""Each congested flow, and so its rent, split among those who cause it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_seams.errors import name
from pp_seams.grid.arrays import ZERO_MW, Floats, Sparse
from pp_seams.market.solution import Solution

Payers = tuple[str, pd.Index, Floats, Floats]
"""A kind, its payers, and their mean MW and their rent as congested flows × payers."""


def rent_shares(solution: Solution) -> pd.DataFrame:
    """The shares in long form: `element, id, kind, payer, flow_mw, rent`.

    With `q = W p`, a flow is `S (p − q) + S q + f_shift`. The first term belongs to the areas, bus
    by bus. The second belongs to the bids, or with no bids to the interchange as a whole.
    """
    if solution.rules.uses_proxies:
        # The multipliers belong to the areas' models, and so to no real flow that could be split.
        none = pd.DataFrame(columns=["element", "id", "kind", "payer", "flow_mw", "rent"])
        return none.astype({"flow_mw": float, "rent": float})
    blocks = []
    for kind, payers, flow, rent in _payers(solution):
        row, payer = np.nonzero((np.abs(flow) > ZERO_MW) | (np.abs(rent) > ZERO_MW))
        columns = {"kind": kind, "payer": payers.to_numpy(object)[payer]}
        columns |= {"flow_mw": flow[row, payer], "rent": rent[row, payer]}
        blocks.append(pd.DataFrame(columns, index=solution.congested[row]))
    shares = pd.concat([block for block in blocks if len(block)] or blocks[:1])
    shares = shares.sort_index(kind="stable")
    flows = solution.grid.monitored[shares.index.to_numpy()].to_frame(index=False)
    return pd.concat([flows, shares.reset_index(drop=True)], axis=1)


def _payers(solution: Solution) -> Iterator[Payers]:
    grid, network = solution.grid, solution.grid.network
    congested, factors = solution.congested, solution.congested_factors
    hours = grid.weights.sum()

    def moments(part: Solution, mw: Floats | Sparse) -> Floats:
        """In the first row the mean MW, then for each congested flow `Σ weight × μ × MW`."""
        weights = part.grid.weights
        priced = part.multiplier[:, congested].toarray().T * weights
        return np.vstack([weights / hours, priced]) @ mw

    injected = sum(moments(part, part.injection_mw) for part in solution.parts())
    at_boundary = injected @ network.boundary_weights.T @ grid.at_buses(network.boundary.bus).T
    own, by_area = injected - at_boundary, network.by_area.T
    yield "area", network.areas, (factors * own[0]) @ by_area, (factors * own[1:]) @ by_area

    if solution.rules.uses_bids:
        bids, cleared = grid.bids, np.unique(solution.bid_mw.indices)
        traded = moments(solution, solution.bid_mw[:, cleared])
        span = factors[:, bids.buy_bus[cleared]] - factors[:, bids.sell_bus[cleared]]
        yield "bid", bids.index[cleared], span * traded[0], span * traded[1:]
    else:
        flow, rent = (
            (factors * mw).sum(axis=1, keepdims=True) for mw in (at_boundary[0], at_boundary[1:])
        )
        yield "interchange", pd.Index(["interchange"]), flow, rent

    shifters = np.flatnonzero(network.shift)
    direct = grid.monitored_branches[congested][:, shifters].toarray()
    flow = (direct - factors @ network.incidence[shifters].T) * network.shifter_push[shifters]
    price = grid.weights @ solution.multiplier[:, congested]
    yield "phase_shifter", network.branches[shifters].map(name), flow, flow * price[:, None]

    counted = grid.monitored_links[congested].toarray()
    carried = moments(solution, solution.link_mw)
    yield "link", grid.links.index.get_level_values(1), counted * carried[0], counted * carried[1:]
