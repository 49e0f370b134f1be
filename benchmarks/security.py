"""N-1 security beside PyPSA, on a large grid, and over a year. Times are CPU seconds.

python benchmarks/security.py [peers] [large] [year] [congested]
"""

import sys
from functools import partial
from typing import Any

import rts_gmlc
from common import against, best_in_turns, peak_megabytes, pglib, print_table, quieten, timed
from series import loads

import pp_seams as seams

SECURE = {"contingencies": "n-1", "overload_price": 1000.0}
QUIET = {"log_to_console": False}


def settled(case: Any) -> seams.Clearing:
    """Secure GCTS with its settlement."""
    result = seams.clear(case, **SECURE)
    seams.settle(result)
    return result


def outages(result: seams.Clearing) -> str:
    """How many are studied."""
    return f"{(~result.outage.skipped).sum():,}"


def peers() -> None:
    """Against PyPSA's OPF of the intact grid, and against its secure OPF."""
    case = pglib("case2383wp_k")
    n = seams.to_pypsa(case)
    seams.create_boundary_bids(case, 0.5)
    ours, result = timed(lambda: settled(case), 3)
    theirs, _ = timed(lambda: n.optimize(**QUIET), 2)
    rows = [("case2383wp_k, settled GCTS", outages(result), ours, "optimize", theirs)]

    case = pglib("case240_pserc")
    case.branch["rate_a_mva"] *= 3
    n = seams.to_pypsa(case)
    ours, result = timed(lambda: seams.clear(case, "jed", contingencies="n-1"), 3)
    listed = seams.clear(n.copy(), "jed", contingencies="n-1").outage
    studied = listed.index[~listed.skipped].str.split(" ", n=1, expand=True)
    theirs, _ = timed(lambda: n.optimize.optimize_security_constrained(None, studied, **QUIET), 2)
    assert abs(n.objective - result.cost) < 0.01, (n.objective, result.cost)
    rows.append(("case240_pserc, ratings × 3, JED", outages(result), ours, "secure OPF", theirs))
    print_table(
        ["Case", "Outages", "pp_seams", "PyPSA's", "PyPSA", "Ratio"],
        [(*a, f"{ours:.3f}", what, f"{t:.2f}", f"{t / ours:.1f}") for *a, ours, what, t in rows],
    )


def large() -> None:
    """Every outage of a grid with 9,241 buses."""
    case = pglib("case9241_pegase", "zone")
    seconds, result = timed(lambda: seams.clear(case, "jed", **SECURE))
    row = outages(result), len(result.contingency), f"{seconds:.1f}", f"{peak_megabytes():,.0f}"
    print_table(
        ["Case", "Outages", "Priced pairs", "Seconds", "Peak MB"], [["case9241_pegase", *row]]
    )


def year() -> None:
    """RTS-GMLC's 8,784 hours by GCTS, intact and secure."""
    case, profiles = rts_gmlc.year()
    seams.create_boundary_bids(case, 0.5)
    rows = []
    for label, options in ("intact", {}), ("secure", SECURE):
        seconds, result = timed(
            lambda o=options: seams.clear(case, profiles=profiles, progress=False, **o)
        )
        money = (f"{amount:,.0f}" for amount in (result.cost, result.congestion_rent))
        rows.append((label, outages(result), len(result.contingency), *money, f"{seconds:.1f}"))
    print_table(["RTS-GMLC year", "Outages", "Priced pairs", "Cost", "Rent", "Seconds"], rows)


def delivered(case: Any, profiles: Any) -> seams.Redispatch:
    """Secure GCTS with an emergency rating, and its redispatch."""
    return seams.redispatch(seams.clear(case, profiles=profiles, emergency_rating=1.2, **SECURE))


def congested() -> None:
    """A day in which many pairs bind, beside the same grid at its usual load."""
    names, calls = ("case500_goc", "case500_goc__api"), []
    for case in map(pglib, names):
        seams.set_areas(case, seams.suggest_areas(case, 3))
        seams.create_boundary_bids(case, 0.5)
        calls.append(partial(delivered, case, loads(case, 24)))
    usual, heavy = times = best_in_turns(calls, 5)
    pairs = [len(call().market.contingency) for call in calls]
    ratios = "1", against(heavy / usual, most=4)
    rows = zip(names, pairs, (f"{taken:.2f}" for taken in times), ratios, strict=True)
    print_table(["A day, cleared and redispatched", "Priced pairs", "Seconds", "Ratio"], rows)


if __name__ == "__main__":
    quieten()
    for part in sys.argv[1:] or ["large", "peers", "year", "congested"]:
        {"peers": peers, "large": large, "year": year, "congested": congested}[part]()
