"""RTS-GMLC with its units committed, by joint dispatch.

python benchmarks/production_cost.py plexos         two weeks, beside the published PLEXOS solution
python benchmarks/production_cost.py pypsa          48 hours, beside PyPSA on the same model
python benchmarks/production_cost.py year [days]    relaxed, with time and memory as the days grow
python benchmarks/production_cost.py workers        a relaxed month by every design, on two workers
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from common import DATA, against, alone, peak_megabytes, print_table, quieten, timed

import pp_seams as seams
from pp_seams.present.cli.cluster import local_client

sys.path.append(str(Path(__file__).parents[1]))
from tests.support import rts

FOLDER, PLEXOS = DATA / "rts-gmlc" / "RTS_Data", DATA / "rts-gmlc" / "plexos"
GAP = seams.Chronology().gap
QUIET = {"include_objective_constant": False, "output_flag": False, "progress": False}


def jed(system: Any, commitment: str, **run: Any) -> seams.Clearing:
    """The joint dispatch of a system."""
    return seams.clear(system.net, "jed", profiles=system.profiles, chronology=commitment, **run)


def plexos() -> Iterator[list[str]]:
    """The costs, and the prices at PLEXOS's own statuses."""
    system = rts.as_in_plexos(FOLDER)
    yield ["5 to 18 July 2020", "Cost", "Gap", "% from PLEXOS", "CPU s"]
    for commitment in "relaxed", "integer":
        taken, result = timed(lambda c=commitment: jed(system, c, **rts.ROLLING))
        off = against(100 * abs(result.cost / rts.PLEXOS_COST - 1), most=1)
        yield [commitment, f"{result.cost:,.0f}", f"{result.gap_cost:,.0f}", off, f"{taken:.0f}"]
    for word, tap in ("With", system.net.branch["tap"].copy()), ("Without", 0.0):
        system.net.branch["tap"] = tap
        error = rts.lmp_errors(system, PLEXOS)
        print(
            f"{word} the transformers' ratios, {(error < 0.005).sum():,} of {error.size:,} LMPs at "
            f"its statuses are PLEXOS's to the cent, and all are within {error.max():.2g}.\n"
        )


def peer(system: Any) -> Any:
    """The system in PyPSA. For both, each cost becomes the line through its curve's ends."""
    case, gen = system.net, pd.read_csv(FOLDER / "SourceData" / "gen.csv", index_col=0)
    gen = gen[gen["Fuel Price $/MMBTU"] > 0]
    cost = case.gencost.loc[gen.index]
    slope = (cost[7] - cost[1]) / (cost[6] - cost[0])
    line = pd.DataFrame({"price": slope, "constant": cost[1] - slope * cost[0]})
    seams.set_costs(case, line.reset_index(names="unit"))
    # PyPSA cannot leave the first statuses free, so both start from those of PLEXOS.
    was_on = rts.published(PLEXOS, "commitment").iloc[0][gen.index]
    seams.set_unit_data(case, pd.DataFrame({"hours_on": 200 * was_on - 100}))
    return seams.to_pypsa(case, system.profiles)


def pypsa() -> Iterator[list[str]]:
    """Both models are built and solved in the time that is counted."""
    quieten()
    system = rts.as_in_plexos(FOLDER, days=2)
    network = peer(system)
    yield ["48 hours", "Cost", "CPU s", "PyPSA's cost", "Its CPU s", "Times as fast"]
    for commitment, target in ("relaxed", 20), ("integer", 3):
        n, is_relaxed = network.copy(), commitment == "relaxed"
        ours, result = timed(lambda c=commitment: jed(system, c), 3 if is_relaxed else 1)
        options = {"linearized_unit_commitment": is_relaxed, "mip_rel_gap": GAP, **QUIET}
        theirs, _ = timed(lambda n=n, options=options: n.optimize(**options))
        if abs(result.cost / n.objective - 1) > (1e-8 if is_relaxed else GAP):
            sys.exit(f"The models differ: {result.cost:,.2f}, and {n.objective:,.2f} in PyPSA.")
        figures = f"{result.cost:,.0f}", f"{ours:.2f}", f"{n.objective:,.0f}", f"{theirs:.1f}"
        yield [commitment, *figures, against(theirs / ours, target)]


def _days(days: int) -> tuple[float, float, float]:
    system = seams.read_system(FOLDER, days=days)
    with tempfile.TemporaryDirectory() as store:
        taken, result = timed(lambda: jed(system, "relaxed", store=store, **rts.ROLLING))
    return result.cost, taken, peak_megabytes()


def year(days: int = 366) -> Iterator[list[str]]:
    """The whole published model, from 1 January: a quarter of the days, and then all."""
    yield ["Days", "Cost", "CPU s", "CPU s a window", "Peak MB"]
    for count in max(days // 4, 1), days:
        cost, taken, memory = alone(_days, count)
        each = f"{taken / count:.2f}"
        yield [f"{count}", f"{cost:,.0f}", f"{taken:.0f}", each, against(memory, most=1000)]


def workers(days: int = 31) -> Iterator[list[str]]:
    """A study by the default designs, in wall seconds. The workers have imported the package."""
    quieten()
    system = seams.cases.rts_gmlc("2020-07-01", days)
    seams.create_boundary_bids(system.net, 0.5)
    run = {"profiles": system.profiles, "chronology": "relaxed", "progress": False, **rts.ROLLING}
    study = partial(seams.run_study, system.net, **run)
    one, here = timed(study, clock=time.perf_counter)
    with local_client(2) as client:
        client.run(seams.clear, seams.cases.ieee14_9_5())
        two, there = timed(partial(study, client=client), clock=time.perf_counter)
    assert (here.table.seam_cost - there.table.seam_cost).abs().max() < 0.01
    yield ["Days", "Designs", "One process", "Two workers", "Times as fast"]
    yield [f"{days}", f"{len(here.table)}", f"{one:.0f} s", f"{two:.0f} s", against(one / two, 1.7)]


if __name__ == "__main__":
    parts = {"plexos": plexos, "pypsa": pypsa, "year": year, "workers": workers}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    if not FOLDER.exists():
        sys.exit("This needs RTS-GMLC. Set PP_SEAMS_DATA as docs/benchmarks.md describes.")
    header, *rows = parts[sys.argv[1]](*map(int, sys.argv[2:]))
    print_table(header, rows)
    sys.exit(any("misses" in cell for row in rows for cell in row))
