"""Rounds and time of the AC coordination, beside one `runopp` and one `run_ac_opf`.

Run it with `python benchmarks/ac_coordination.py`. It fails if coordinating IEEE 118 takes more
than 10 times one `runopp`.
"""

import sys
from typing import Any

import pandapower
from common import pglib, print_table, seconds

import pp_seams as seams

TARGET = 10


def measure(label: str, net: Any, schedule: Any = None, **options: Any) -> tuple[list[Any], float]:
    """A row of the table, and the time in `runopp`s. `runopp` takes no schedule."""
    central, agreed = seams.run_ac_opf(net, schedule), seams.coordinate(net, schedule, **options)
    try:
        peer = seconds(lambda: pandapower.runopp(net), repeats=3)
    except pandapower.OPFNotConverged:
        peer = float("nan")
    alone = seconds(lambda: seams.run_ac_opf(net, schedule), repeats=3)
    together = seconds(lambda: seams.coordinate(net, schedule, **options), repeats=2)
    times = [f"{value:.2f}".replace("nan", "fails") for value in (peer, alone, together)]
    return [
        label,
        agreed.rounds,
        f"{abs(agreed.cost / central.cost - 1):.0e}",
        f"{(agreed.bus.lmp - central.bus.lmp).abs().max():.0e}",
        *times,
        f"{together / peer:.1f}".replace("nan", ""),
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
    header = ["Case", "Rounds", "Cost error", "LMP error"]
    header += ["runopp, s", "run_ac_opf, s", "coordinate, s", "coordinate / runopp"]
    print_table(header, [row for row, _ in targets + others])
    if not all(ratio <= TARGET for _, ratio in targets):
        sys.exit(f"Coordinating IEEE 118 took more than {TARGET} times one runopp.")


if __name__ == "__main__":
    main()
