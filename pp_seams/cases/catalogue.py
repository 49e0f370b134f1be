"""The built-in cases by the names that the command line uses."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pp_seams.cases import ac_border, allocation, gcts
from pp_seams.hosts.files import read

SHIPPED = Path(__file__).with_name("ieee14_9_5.m")
"""`ieee14_9_5` as a MATPOWER file, which opens with no host installed."""


class Entry(NamedTuple):
    """A case, and one line about it."""

    build: Callable[[], Any]
    summary: str


def _scenario(name: str) -> Entry:
    price, narrow = gcts.SCENARIOS[name]
    limit = f"5 MW on branch {narrow[0]}-{narrow[1]}" if narrow else "no congestion"
    return Entry(partial(gcts.ieee14_9, name), f"23 buses, 2 areas, bids at {price:g}, {limit}")


CATALOGUE = {
    "ieee14-9-5": Entry(partial(read, SHIPPED), "28 buses, 3 areas in a ring, bids at 0.1"),
    "four-bus": Entry(gcts.four_bus, "4 buses, 2 areas, 2 ties in a loop"),
    "four-bus-radial": Entry(partial(gcts.four_bus, loop=False), "4 buses, 2 areas, 1 tie"),
    "ieee14-9": _scenario("S3"),
    **{f"ieee14-9-{name.lower()}": _scenario(name) for name in gcts.SCENARIOS},
    "pjm5": Entry(allocation.pjm5, "5 buses, 2 areas, 1 congested tie"),
    "six-bus": Entry(allocation.six_bus, "6 buses, 3 areas in a row, with line costs"),
    "ieee118": Entry(ac_border.ieee118, "118 buses, 2 operators, 10 ties, for AC coordination"),
    "ieee118-loads": Entry(partial(ac_border.ieee118, True), "the same with 10 dispatchable loads"),
}
