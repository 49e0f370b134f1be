"""The paper's sums written out in full, on dense shift factors, from the public tables."""

import numpy as np
import pandas as pd
from scipy.optimize import linprog, minimize
from scipy.sparse.csgraph import connected_components


def shift_factors(count, one, other, reactance):
    incidence = np.eye(count)[one] - np.eye(count)[other]
    flows = incidence / reactance[:, None]
    return flows @ np.linalg.pinv(incidence.T @ flows)


def triple_sum(factors, cost, generation, load):
    """Branches × sources × sinks: the charge of each exchange for each branch."""
    mw = np.outer(generation, load) / load.sum()
    use = np.abs(factors[:, :, None] - factors[:, None, :]) * mw
    use[use.sum(axis=(1, 2)) < 1e-8] = mw
    return use * (cost / use.sum(axis=(1, 2)))[:, None, None]


def arrays(case, result):
    buses, branch = case.bus.index, case.branch
    generation = result.unit.groupby("bus").p_mw.sum().reindex(buses, fill_value=0).to_numpy()
    one, other = buses.get_indexer(branch.from_bus), buses.get_indexer(branch.to_bus)
    return one, other, branch.x_pu.to_numpy(), generation, case.bus.load_mw.to_numpy()


def single_area(case, result, cost):
    one, other, reactance, generation, load = arrays(case, result)
    return triple_sum(shift_factors(len(load), one, other, reactance), cost, generation, load)


def fitted(count, one, other, reactance, flow):
    """The least relative change with which some angles drive these flows, by SciPy's SLSQP."""
    size = np.abs(reactance * flow).max()
    gaps = np.c_[
        np.diag(reactance * flow / size), (np.eye(count)[one] - np.eye(count)[other])[:, 1:]
    ]
    ties = len(flow)
    free = [(None, None)] * (count - 1)
    if not linprog(0 * gaps[0], None, None, gaps, 0 * flow, [(1, None)] * ties + free).success:
        return reactance
    best = minimize(
        lambda x: ((x[:ties] - 1) ** 2).sum(),
        np.ones(gaps.shape[1]),
        jac=lambda x: np.r_[2 * (x[:ties] - 1), np.zeros(count - 1)],
        bounds=[(1e-6, None)] * ties + free,
        constraints={"type": "eq", "fun": lambda x: gaps @ x, "jac": lambda x: gaps},
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return reactance * best.x[:ties]


def decoupled(case, result, cost):
    """Generators' and loads' charges by bus, and the ties' augmented costs."""
    one, other, reactance, generation, load = arrays(case, result)
    count, area, flow = len(load), case.bus.area.to_numpy(), result.branch.p_mw.to_numpy()
    tie = area[one] != area[other]
    links = np.zeros((count, count))
    links[one[~tie], other[~tie]] = 1
    pieces, piece = connected_components(links, directed=False)
    sending, receiving = np.where(flow > 0, one, other)[tie], np.where(flow > 0, other, one)[tie]
    charges, augmented, mw = np.zeros((2, count)), cost[tie].copy(), np.abs(flow[tie])
    for label in np.unique(piece[one[~tie]]):
        lines, here = ~tie & (piece[one] == label), piece == label
        factors = shift_factors(count, one[lines], other[lines], reactance[lines])
        # Every tie is a source and a sink of its own, after the buses.
        sources = np.r_[generation * here, mw * here[receiving], 0 * mw]
        sinks = np.r_[load * here, 0 * mw, mw * here[sending]]
        factors = np.c_[factors, factors[:, receiving], factors[:, sending]]
        paid = triple_sum(factors, cost[lines], sources, sinks).sum(axis=0)
        local, wheeled = paid[:count, :count], paid[count:, count:]
        charges += local.sum(axis=1) / 2, local.sum(axis=0) / 2
        whole = paid[count:, :count].sum(axis=1) + paid[:count, count:].sum(axis=0)
        augmented += (whole + (wheeled.sum(axis=0) + wheeled.sum(axis=1)) / 2).reshape(2, -1).sum(0)

    start, end = piece[sending], piece[receiving]
    columns = {"flow": mw * np.sign(end - start), "b": 1 / reactance[tie], "cost": augmented}
    merged = pd.DataFrame(columns).groupby([np.minimum(start, end), np.maximum(start, end)]).sum()
    ends = [merged.index.get_level_values(level) for level in (0, 1)]
    equivalent = fitted(pieces, *ends, 1 / merged.b.to_numpy(), merged.flow.to_numpy())
    totals = [np.bincount(piece, side) for side in (generation, load)]
    factors = shift_factors(pieces, *ends, equivalent)
    paid = triple_sum(factors, merged.cost.to_numpy(), *totals).sum(axis=0)
    for side, own in enumerate([generation, load]):
        rate = paid.sum(axis=1 - side) / 2 / np.maximum(totals[side], 1e-12)
        charges[side] += rate[piece] * own
    return charges, augmented
