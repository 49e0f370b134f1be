"""Rounds and time of the AC coordination, beside one `runopp` and one `run_ac_opf`.

Run it with `python benchmarks/ac_coordination.py`. It fails if coordinating IEEE 118 takes more
CPU time than one `runopp`.
"""

import sys
from typing import Any

import pandapower
from common import cpu_seconds, pglib, print_table

import pp_seams as seams

REPEATS = 5


def peer_seconds(net: Any) -> float:
    """The CPU seconds of `runopp`, or NaN if it does not converge."""
    try:
        return cpu_seconds(lambda: pandapower.runopp(net))
    except pandapower.OPFNotConverged:
        return float("nan")


def measure(label: str, net: Any, schedule: Any = None, **options: Any) -> tuple[list[Any], float]:
    """A row of the table, and the time in `runopp`s. `runopp` takes no schedule."""
    central, agreed = seams.run_ac_opf(net, schedule), seams.coordinate(net, schedule, **options)
    calls = (
        lambda: seams.run_ac_opf(net, schedule),
        lambda: seams.coordinate(net, schedule, **options),
    )
    # They take turns, so that a busy spell slows all three.
    runs = [[peer_seconds(net), *map(cpu_seconds, calls)] for _ in range(REPEATS)]
    peer, alone, together = map(min, zip(*runs, strict=True))
    times = [f"{value:.2f}".replace("nan", "fails") for value in (peer, alone, together)]
    return [
        label,
        agreed.rounds,
        agreed.history.iterations.sum(),
        f"{abs(agreed.cost / central.cost - 1):.0e}",
        f"{(agreed.bus.lmp - central.bus.lmp).abs().max():.0e}",
        *times,
        f"{together / peer:.2f}".replace("nan", ""),
    ], together / peer


def main() -> None:
    later = seams.cases.ieee118()
    later.load["p_mw"] *= 1.01
    targets = [
        measure("IEEE 118", seams.cases.ieee118()),
        measure("IEEE 118 at 0 MW", seams.cases.ieee118(), {1: 0}),
    ]
    others = [
        measure("IEEE 118 at 0 MW, dispatchable loads", seams.cases.ieee118(True), {1: 0}),
        measure(
            "IEEE 118, 1% more load, warm start",
            later,
            start=seams.coordinate(seams.cases.ieee118()),
        ),
        measure("IEEE 118, curvature 0.1", seams.cases.ieee118(), curvature=0.1, max_rounds=200),
        measure("case39_epri", seams.to_pandapower(pglib("case39_epri"))),
        measure("case73_ieee_rts", seams.to_pandapower(pglib("case73_ieee_rts"))),
        measure("case300_ieee by zone", seams.to_pandapower(pglib("case300_ieee", "zone"))),
    ]
    header = ["Case", "Rounds", "Steps", "Cost error", "LMP error"]
    header += ["runopp, s", "run_ac_opf, s", "coordinate, s", "coordinate / runopp"]
    print_table(header, [row for row, _ in targets + others])
    if not all(ratio <= 1 for _, ratio in targets):
        sys.exit("Coordinating IEEE 118 took longer than one runopp.")


if __name__ == "__main__":
    main()
