"""Bids as traders place them, beside bids at one price and without a size. Times are CPU seconds.

python benchmarks/bids.py [kinds] [growth]
"""

import sys
from contextlib import suppress
from functools import partial
from typing import Any

from common import against, best_in_turns, own_bids, pglib, print_table, quieten
from series import loads, settled

import pp_seams as seams

HOURS = 336


def kinds() -> None:
    """Two settled weeks of case2000_goc, with each kind of bids."""
    profiles = loads(pglib("case2000_goc"), HOURS)

    def call(size: float | None, feasible: bool = True) -> Any:
        case = pglib("case2000_goc")
        own_bids(case) if size is None else seams.create_boundary_bids(case, 0.5, size)
        return partial(settled if feasible else _refused, case, profiles)

    works = {
        "One price, no size": (call(float("inf")), None),
        "Prices from 0 to 6, sizes from 10 to 60 MW": (call(None), 3),
        "One price, 60 MW each": (call(60), 3),
        "One price, 4 MW each: no hour is feasible": (call(4, feasible=False), 10),
    }
    times = best_in_turns([work for work, _ in works.values()], 5)
    rows = (
        [label, f"{taken:.2f}", against(taken / times[0], most=most) if most else "1"]
        for (label, (_, most)), taken in zip(works.items(), times, strict=True)
    )
    print_table(["Bids", "CPU s", "Times the first"], rows)
    print()


def _refused(case: Any, profiles: Any) -> None:
    with suppress(seams.InfeasibleError):
        seams.clear(case, profiles=profiles, progress=False)
        sys.exit("Bids of 4 MW should carry no hour.")


def growth() -> None:
    """Ten times the hours or the bids, at their own prices and sizes."""
    calls = []
    for hours, copies, share in (HOURS, 1, 1), (10 * HOURS, 1, 1), (HOURS, 10, 1), (HOURS, 10, 0.1):
        own_bids(case := pglib("case2000_goc"), copies)
        case.interface_bid["max_p_mw"] *= share
        calls.append(partial(settled, case, loads(case, hours)))
    # The short call runs ten times over, so that it meets as much noise as the long ones.
    ten, *others = best_in_turns([lambda: [calls[0]().cost for _ in range(10)], *calls[1:]], 2)
    first = ten / 10
    labels = f"{10 * HOURS:,} hours", "40,900 bids", "40,900 bids of 1 to 6 MW"
    rows = (
        [label, f"{taken:.1f}", against(taken / first, most=10)]
        for label, taken in zip(labels, others, strict=True)
    )
    print_table(["Ten times as many", "CPU s", f"Times {first:.2f} s"], rows)


if __name__ == "__main__":
    quieten()
    for part in sys.argv[1:] or ["kinds", "growth"]:
        {"kinds": kinds, "growth": growth}[part]()
