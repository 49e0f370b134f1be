"""Every problem of a network at once, before any solve."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.checks.balance import imbalances
from pp_seams.checks.omissions import omissions
from pp_seams.findings import SEVERITIES, Finding, Findings
from pp_seams.grid.model import Grid
from pp_seams.hosts import host_of
from pp_seams.market.arguments import make_rules, prepare


def check(
    net: Any,
    method: str = "gcts",
    *,
    profiles: Mapping[tuple[str, str], Any] | None = None,
    schedule: Mapping[Any, float] | None = None,
    proxy_buses: Any = None,
    value_of_lost_load: float | None = None,
) -> pd.DataFrame:
    """List what would stop or mislead `clear` with the same arguments. Nothing is changed.

    Returns:
        A row for each finding: `severity`, the `elements` that it concerns as `(table, id)`, the
        `problem` and its `remedy`. An `"error"` stops the clearing, a `"warning"` does not, and a
        `"note"` says what the DC model leaves out of this network.
    """
    rules, grid = make_rules(method, value_of_lost_load), None
    found, derived = Findings(), Findings()
    with found.step():
        host = host_of(net, found)
        with found.step():
            grid = host.grid(rules.uses_bids, profiles)
        found.report(omissions(host, grid))
    if grid is None:
        return as_table(found.listed)

    sound = not any(item.severity == "error" for item in found.listed)
    with derived.step():
        if _all_in_areas(grid):
            with derived.step():
                prepare(grid, rules, schedule, proxy_buses)
        derived.report(imbalances(grid, can_shed=rules.value_of_lost_load is not None))
        if sound:
            _ = grid.network.shift_factors
    # A warning that is worked out from faulty data may be false.
    found.report(item for item in derived.listed if sound or item.severity == "error")
    return as_table(found.listed)


def _all_in_areas(grid: Grid) -> bool:
    """What a method asks of the areas can be checked only once every bus has one."""
    network, links = grid.network, grid.links
    ends = np.r_[network.from_bus, network.to_bus, links.from_bus, links.to_bus]
    return bool((network.area[ends] >= 0).all())


def as_table(findings: Iterable[Finding]) -> pd.DataFrame:
    """Each finding once, the gravest first."""
    once: dict[str, Finding] = {}
    for item in findings:
        once.setdefault(item.problem, item)
    rows = sorted(once.values(), key=lambda item: SEVERITIES.index(item.severity))
    return pd.DataFrame(rows, columns=Finding._fields).rename_axis("finding")
