"""Long series beside PyPSA's `optimize`, and the year of RTS-GMLC.

    python benchmarks/series.py [week] [year] [quadratic] [rts]

Each bus's load is scaled by 0.9 + 0.08 sin(2πh/24), and by its own seeded ±2% in each hour.
"""

import logging
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
import rts_gmlc
from common import peak_megabytes, pglib, print_table, seconds

import pp_seams as seams
from pp_seams.cli.cluster import local_client

Rows = list[list[str]]


def loads(case: seams.MatpowerCase, hours: int) -> dict[tuple[str, str], pd.DataFrame]:
    """The profile of the module's docstring."""
    load = case.bus["load_mw"][case.bus["load_mw"] != 0]
    scaled = np.random.default_rng(0).uniform(0.98, 1.02, (hours, len(load)))
    scaled *= 0.9 + 0.08 * np.sin(2 * np.pi * np.arange(hours) / 24)[:, None]
    scaled *= load.to_numpy()
    return {("bus", "load_mw"): pd.DataFrame(scaled, columns=load.index, copy=False)}


def pypsa_seconds(name: str, hours: int) -> float:
    """The time of `n.optimize()`."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    case = pglib(name)
    n = seams.to_pypsa(case, loads(case, hours))
    taken = seconds(lambda: n.optimize(output_flag=False, progress=False))
    assert n.is_solved
    return taken


def settled_seconds(name: str, hours: int, workers: int | None = None) -> tuple[float, float]:
    """The time of GCTS with all boundary bids and of its settlement, and the peak memory."""
    case = pglib(name)
    seams.create_boundary_bids(case, 0.5, 10_000)
    profiles = loads(case, hours)

    def study() -> None:
        result = seams.clear(case, profiles=profiles, client=client)
        assert result.infeasible.empty
        assert seams.settle(result).residual < 0.005

    with local_client(workers) as client:
        return seconds(study), peak_megabytes()


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a process of its own, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def row(
    label: str, ours: float, peer: str, theirs: float, memory: float | None = None
) -> list[str]:
    """One line of the table."""
    size = "" if memory is None else f"{memory:,.0f} MB"
    return [label, f"{ours:.2f} s", peer, f"{theirs:.2f} s", f"{theirs / ours:.2f}", size]


def week() -> Rows:
    """168 hours by JED."""
    case = pglib("case240_pserc")
    profiles = loads(case, 168)
    ours = seconds(lambda: seams.clear(case, "jed", profiles=profiles), 5)
    theirs = alone(pypsa_seconds, "case240_pserc", 168)
    return [row("`case240_pserc`, 168 h, JED", ours, "`n.optimize()`, 168 h", theirs)]


def year() -> Rows:
    """8,760 hours by GCTS with linear costs."""
    name = "case2383wp_k"
    label, (ours, memory) = f"`{name}`, 8,760 h, GCTS, settled", alone(settled_seconds, name, 8760)
    return [
        row(label, ours, "`n.optimize()`, 1 h", alone(pypsa_seconds, name, 1), memory),
        row("The first 876 h", alone(settled_seconds, name, 876)[0], "All 8,760 h", ours),
        row("Two workers", settled_seconds(name, 8760, 2)[0], "One process", ours),
    ]


def quadratic() -> Rows:
    """8,760 hours by GCTS with quadratic costs."""
    ours, memory = alone(settled_seconds, "case2000_goc", 8760)
    return [
        [
            "`case2000_goc`, 8,760 h, GCTS, settled",
            f"{ours:.2f} s",
            "",
            "",
            "",
            f"{memory:,.0f} MB",
        ],
        row("Two workers", settled_seconds("case2000_goc", 8760, 2)[0], "One process", ours),
    ]


def rts() -> Rows:
    """RTS-GMLC's year, of which some hours are cleared again by themselves."""
    case, profiles = rts_gmlc.year()
    seams.create_boundary_bids(case, 0.5)
    ours = seconds(lambda: seams.settle(seams.clear(case, profiles=profiles)))
    result = seams.clear(case, profiles=profiles)
    assert len(result.snapshots) == 8784
    for hour in result.snapshots.to_series().sample(50, random_state=0):
        for (element, column), table in profiles.items():
            getattr(case, element).loc[table.columns, column] = table.loc[hour]
        assert abs(seams.clear(case).cost - result.at(hour).cost) < 1e-4
    return [["RTS-GMLC, 8,784 h, GCTS, settled", f"{ours:.2f} s", "", "", "", ""]]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (week, year, quadratic, rts)}
    rows = [line for name in sys.argv[1:] or parts for line in parts[name]()]
    print_table(["Study", "Time", "Beside", "Its time", "Times faster", "Peak memory"], rows)
