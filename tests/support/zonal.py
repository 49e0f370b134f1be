"""Small zonal cases, and a dense zonal market that is written apart from the engine."""

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from tests.support.grids import make_case


def triangle(areas=(1, 1, 2), costs=(10.0, 20.0, 50.0), ratings=(200, 90, 200), dclines=()):
    """Equal lines 1-2, 1-3 and 2-3, a unit of 300 MW at each bus, and 180 MW of load at bus 3."""
    buses = dict(zip((1, 2, 3), zip(areas, (0, 0, 180), strict=True), strict=True))
    gens = [(bus, 0, 300, cost) for bus, cost in zip(buses, costs, strict=True)]
    lines = [(*ends, 0.1, mw) for ends, mw in zip([(1, 2), (1, 3), (2, 3)], ratings, strict=True)]
    return make_case(buses, gens, lines, dclines)


def three_zones():
    return triangle((1, 2, 3), (20.0, 10.0, 50.0), (0, 0, 80))


def four_countries(hours):
    """One bus for each zone of the CWE region, with invented offers and loads."""
    rng, names = np.random.default_rng(1), ["BE", "DE", "FR", "NL"]
    gens = [(bus, 0, 4000, price) for bus in (1, 2, 3, 4) for price in rng.uniform(5, 90, 5)]
    lines = [(1, 3, 0.1, 0), (1, 4, 0.1, 0), (2, 3, 0.1, 0), (2, 4, 0.1, 0)]
    case = make_case({bus: (bus, 9000) for bus in (1, 2, 3, 4)}, gens, lines)
    case.bus["country"] = names
    load = pd.DataFrame(rng.uniform(3000, 17000, (len(hours), 4)), hours, case.bus.index)
    return case, {("bus", "load_mw"): load}


def dense_flow_based(case, base, key, threshold, frm, min_ram):
    """The least cost, for one island with linear costs and lossless links. `key` is by bus."""
    each, line, gen, link = np.eye(len(case.bus)), case.branch, case.gen, case.dcline
    place = lambda buses: each[:, case.bus.index.get_indexer(buses)]  # noqa: E731
    ends = place(line.from_bus) - place(line.to_bus)
    flow = ends.T / line.x_pu.to_numpy()[:, None]
    factors, area = flow @ np.linalg.pinv(ends @ flow), case.bus.area.to_numpy()
    member = 1.0 * (np.unique(area)[:, None] == area)
    zonal = factors @ (member * key / (member @ key)[:, None]).T
    moved = place(link.to_bus) - place(link.from_bus)
    between = np.abs(member @ moved).any(axis=0)
    rows = np.hstack([zonal @ member @ place(gen.bus), factors @ moved * between])
    of_load = zonal @ member @ case.bus.load_mw.to_numpy()
    f0 = base.branch.p_mw.to_numpy() - (rows @ np.r_[base.unit.p_mw, base.link.p_mw] - of_load)
    rating = line.rate_a_mva.to_numpy()
    critical = (rating > 0) & ((ends.T @ area != 0) | (np.ptp(zonal, axis=1) >= threshold))
    ram = [np.maximum((1 - frm) * rating - s * f0, min_ram * rating) + s * of_load for s in (1, -1)]
    spans = zip(link.min_p_mw, link.max_p_mw, base.link.p_mw, between, strict=True)
    return linprog(
        np.r_[case.gencost[0], np.zeros(len(link))],
        np.vstack([rows[critical], -rows[critical]]),
        np.r_[ram[0][critical], ram[1][critical]],
        np.r_[np.ones(len(gen)), np.zeros(len(link))][None],
        [case.bus.load_mw.sum()],
        [(0, mw) for mw in gen.max_p_mw] + [(a, b) if free else (p, p) for a, b, p, free in spans],
    ).fun
