"""Long series beside PyPSA's `optimize`, on two workers, and at ten times the hours.

    python benchmarks/series.py [years] [workers] [growth]

Each bus's load is scaled by 0.9 + 0.08 sin(2πh/24), and by its own seeded ±2% in each hour.
"""

import sys
import tempfile
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import (
    against,
    alone,
    cpu_seconds,
    own_bids,
    peak_megabytes,
    pglib,
    print_table,
    quieten,
    timed,
    wall_seconds,
)

import pp_seams as seams
from pp_seams.present.cli.cluster import local_client

YEARS = {"case2000_goc": ("quadratic", 1.0), "case2383wp_k": ("linear", 0.35)}
"""Each case's kind of costs, and the most PyPSA hours that its year may take."""
LONG_WORK = {"case10000_goc": ("quadratic", 1596), "case4661_sdet": ("linear", 868)}
"""Each case's kind of costs, and the hours that take one process a minute or more."""
SAMPLED = [("bus", "lmp"), ("branch", "p_mw"), ("unit", "p_mw"), ("bid", "p_mw")]


def loads(case: seams.MatpowerCase, hours: int) -> dict[tuple[str, str], pd.DataFrame]:
    """The profile of the module's docstring."""
    load = case.bus["load_mw"][case.bus["load_mw"] != 0]
    scaled = np.random.default_rng(0).uniform(0.98, 1.02, (hours, len(load)))
    scaled *= 0.9 + 0.08 * np.sin(2 * np.pi * np.arange(hours) / 24)[:, None]
    scaled *= load.to_numpy()
    return {("bus", "load_mw"): pd.DataFrame(scaled, columns=load.index, copy=False)}


def with_bids(name: str, hours: int, own: bool = False) -> tuple[seams.MatpowerCase, Any]:
    """A case with every boundary bid, at one price or at its `own`, and its profiles."""
    case = pglib(name)
    own_bids(case) if own else seams.create_boundary_bids(case, 0.5, 10_000)
    return case, loads(case, hours)


def settled(case: seams.MatpowerCase, profiles: Any, **more: Any) -> seams.Clearing:
    """GCTS and its settlement, which must have no infeasible hour and books that balance."""
    result = seams.clear(case, profiles=profiles, progress=False, **more)
    assert result.infeasible.empty
    assert seams.settle(result).residual < 0.005
    return result


def pypsa_seconds(name: str, hours: int) -> float:
    """The time of `n.optimize()`."""
    quieten()
    case = pglib(name)
    n = seams.to_pypsa(case, loads(case, hours))
    taken = cpu_seconds(lambda: n.optimize(output_flag=False, progress=False))
    assert n.is_solved
    return taken


def year(name: str, own: bool) -> tuple[float, float, float]:
    """The time, the peak memory, and the most by which 20 hours differ from single clearings."""
    case, profiles = with_bids(name, 8760, own)
    taken, result = timed(partial(settled, case, profiles))
    memory, gaps = peak_megabytes(), []
    for hour in result.snapshots.to_series().sample(20, random_state=0):
        for (element, column), table in profiles.items():
            getattr(case, element).loc[table.columns, column] = table.loc[hour]
        one, other = seams.clear(case), result.at(hour)
        gaps.append(abs(one.cost - other.cost))
        gaps += [(getattr(one, t)[c] - getattr(other, t)[c]).abs().max() for t, c in SAMPLED]
    assert max(gaps) < 1e-4
    return taken, memory, max(gaps)


def years() -> None:
    """Settled GCTS years in PyPSA hours, and a week by JED beside PyPSA's week."""
    rows = []
    for name, (kind, most) in YEARS.items():
        theirs = alone(pypsa_seconds, name, 1)
        for own in True, False:
            ours, memory, gap = alone(year, name, own)
            hours = f"{ours / theirs:.2f}" if own else against(ours / theirs, most=most)
            times = f"{ours:.1f} s", f"{theirs:.1f} s", hours
            bids = "Own prices" if own else "One price"
            rows.append([f"`{name}`, {kind}", bids, *times, f"{memory:,.0f} MB", f"{gap:.0e}"])
    header = ["Year", "Bids", "Time", "One PyPSA hour", "PyPSA hours", "Peak memory", "Largest gap"]
    print_table(header, rows)
    case = pglib("case240_pserc")
    week = partial(seams.clear, case, "jed", profiles=loads(case, 168))
    ours, theirs = cpu_seconds(week, 5), alone(pypsa_seconds, "case240_pserc", 168)
    print(f"\nA week of case240_pserc by JED: {ours:.2f} s, and {theirs:.1f} s in PyPSA.\n")


def one_and_two(name: str, hours: int) -> list[float]:
    """The wall time in one process, and on two workers that have imported the package."""
    case, profiles = with_bids(name, hours)
    one = wall_seconds(partial(settled, case, profiles))
    with local_client(2) as client:
        client.run(settled, *with_bids("case73_ieee_rts", 2))
        return [one, wall_seconds(partial(settled, case, profiles, client=client))]


def workers() -> None:
    """Two workers beside one process."""
    rows = []
    short = {name: (kind, 8760) for name, (kind, _) in YEARS.items()}
    for name, (kind, hours) in (LONG_WORK | short).items():
        one, two = one_and_two(name, hours)
        faster = against(one / two, 1.6 if name in LONG_WORK else 1)
        rows.append([f"`{name}`, {kind}", f"{hours:,}", f"{one:.1f} s", f"{two:.1f} s", faster])
    print_table(["Case", "Hours", "One process", "Two workers", "Times as fast"], rows)
    print()


def stored(name: str, hours: int) -> list[float]:
    """With a store: the time, and the MB that the result holds and that the run needs besides."""
    case, profiles = with_bids(name, hours)
    with tempfile.TemporaryDirectory() as folder:
        settled(*with_bids(name, 2), store=f"{folder}/imports")
        taken = cpu_seconds(partial(settled, case, profiles, store=f"{folder}/timed"))
        tracemalloc.start()
        _result = settled(case, profiles, store=f"{folder}/traced")
        held, peak = tracemalloc.get_traced_memory()
    return [taken, held / 1e6, (peak - held) / 1e6]


def growth() -> None:
    """Ten times the hours, with a store."""
    rows = []
    for name in YEARS:
        short, long = (alone(stored, name, hours) for hours in (876, 8760))
        memory = [f"{short[at]:.0f} and {long[at]:.0f} MB" for at in (1, 2)]
        rows.append([f"`{name}`", against(long[0] / short[0], most=10), *memory])
    print_table(["876 and 8,760 hours", "Times as long", "The result", "Working memory"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (years, workers, growth)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
