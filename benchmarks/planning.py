"""Whole PyPSA models: the SciGRID day against `optimize`, seven models, and a rolling year.

Give `scigrid`, `models`, or `rolling` with a number of hours. Times are CPU seconds.
"""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
import rts_gmlc
from common import DATA, peak_megabytes, print_table

import pp_seams as seams

QUIET = {"include_objective_constant": False, "output_flag": False, "progress": False}
WEEK_HOURS = 168


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """The CPU seconds of a call, and what it returns."""
    start = time.process_time()
    returned = call()
    return time.process_time() - start, returned


def model(name: str) -> Any:
    """At most a week of a model, or of each of its periods, with areas where it can have some."""
    n = seams.read(DATA / "pypsa" / f"{name}.nc")
    if name == "base_s_4_elec":  # its first week has no dispatch, in PyPSA either
        n.set_snapshots(n.snapshots[n.snapshots >= "2013-07-01"])
    hours = n.snapshot_weightings["generators"]
    passed = hours.groupby(level=0).cumsum() if n.has_periods else hours.cumsum()
    if (passed > WEEK_HOURS).any():
        n.set_snapshots(n.snapshots[passed <= WEEK_HOURS])
        # The week stands for all that was cut, so that it still pays to build.
        n.snapshot_weightings["objective"] *= len(hours) / len(n.snapshots)
    if name == "sector-coupling-single-node":  # the file leaves these two at the default, AC
        n.buses.loc[["hydrogen", "heat"], "carrier"] = ["hydrogen", "heat"]
    if name == "scigrid-de":
        seams.set_areas(n, (n.buses.y > 51).map({True: "north", False: "south"}))
    elif "country" in n.buses:
        seams.set_areas(n, "country")
    elif n.has_periods:
        seams.set_areas(n, dict(zip(n.buses.index, "AAB", strict=True)))
    return n


def optimize(n: Any) -> float:
    """PyPSA's own objective, with all capital."""
    n.optimize(multi_investment_periods=n.has_periods, **QUIET)
    return float(n.objective)


def scigrid() -> Iterator[list[str]]:
    """The day with its storage. The bids are those between all boundary buses, at 1 per MWh."""
    first = model("scigrid-de")
    theirs, cost = timed(lambda: optimize(first))
    yield ["`n.optimize()`", f"{cost:,.2f}", f"{theirs:.1f}", "1.0"]
    for method in "jed", "gcts":
        seams.create_boundary_bids(n := model("scigrid-de"), price=1.0)
        ours, result = timed(lambda n=n, method=method: seams.clear(n, method))
        yield [method.upper(), f"{result.cost:,.2f}", f"{ours:.1f}", f"{theirs / ours:.1f}"]


def models(*names: str) -> Iterator[list[str]]:
    """JED against `optimize`, and GCTS with bids at 1 per MWh where there are areas."""
    for name in names or sorted(path.stem for path in (DATA / "pypsa").glob("*.nc")):
        cost, n = optimize(model(name)), model(name)
        results = [seams.clear(n, "jed")]
        if len(results[0].area) > 1:
            if results[0].branch.tie.any():
                seams.create_boundary_bids(n, price=1.0)
            results.append(seams.clear(n))
        for result in results:
            seams.welfare(result)  # raises unless the areas' costs sum to the whole
        residual = max(seams.settle(result).residual for result in results)
        gcts = f"{results[1].cost:,.0f}" if len(results) > 1 else "one area"
        error = f"{abs(results[0].cost / cost - 1):.0e}"
        yield [name, f"{cost:,.0f}", error, gcts, f"{residual:.0e}", f"{len(n.statistics())}"]


def rolling(hours: str = "8784") -> Iterator[list[str]]:
    """RTS-GMLC by GCTS with a battery in each area, in windows of a week and a day."""
    case, profiles = rts_gmlc.year()
    n = seams.to_pypsa(case, {key: table[: int(hours)] for key, table in profiles.items()})
    seams.create_boundary_bids(n, price=1.0)
    buses = pd.Series(n.buses.index, n.buses.index).groupby(n.buses["area"]).first().tolist()
    sizes = {"p_nom": 200.0, "max_hours": 4.0, "efficiency_store": 0.85}
    n.add("StorageUnit", [f"battery {bus}" for bus in buses], bus=buses, **sizes)
    before = peak_megabytes()
    seconds, result = timed(lambda: seams.clear(n, window=192, overlap=24))
    megabytes = f"{before:.0f}", f"{peak_megabytes():.0f}"
    yield [f"{len(n.snapshots):,}", f"{result.cost:,.0f}", f"{seconds:.0f}", *megabytes]


TABLES: dict[str, tuple[Callable[..., Iterator[list[str]]], list[str]]] = {
    "scigrid": (scigrid, ["SciGRID day", "Cost", "CPU s", "Times as fast"]),
    "models": (models, ["Model", "`optimize`", "JED's error", "GCTS", "Books", "Statistics"]),
    "rolling": (rolling, ["Hours", "Cost", "CPU s", "MB before", "Peak MB"]),
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    rows, header = TABLES[sys.argv[1] if sys.argv[1:] else "scigrid"]
    print_table(header, rows(*sys.argv[2:]))
