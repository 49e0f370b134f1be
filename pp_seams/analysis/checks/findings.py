"""What `check` adds to a reader's faults: data that is left out, and islands out of balance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import Element, Finding, rows_of
from pp_seams.errors import listing, megawatts
from pp_seams.grid.arrays import Floats, membership
from pp_seams.grid.grid import Grid
from pp_seams.hosts import Host

_TOLERANCE_MW = 1e-5


_AC = "Use run_ac_opf on a pandapower net to include it."
_TIMED = "Clear with chronology=, or --chronology, to use it."
_NOTES = {
    "losses": ("Losses are left out, though there is resistance in {}.", _AC),
    "reactive": ("Reactive power is left out, though it is given for {}.", _AC),
    "voltage": ("Voltages are 1 per unit, so the limits of {} are not checked.", _AC),
    "angles": (
        "The angle limits of {} are not enforced. A clearing warns if it passes one.",
        "Lower the branch's rating to hold its angle.",
    ),
    "commitment": ("Every unit is on, so the start-up or shut-down cost of {} is unused.", _TIMED),
    "ramps": ("Snapshots are independent, so the ramp rate of {} does not bind `clear`.", _TIMED),
    "energy": ("The state of charge of {} is not followed.", _TIMED),
    "control": (
        "Taps and set points stay as they are: {} is not run.",
        "Run the control first, and clear the net that it leaves.",
    ),
    "ratings": ("There is no limit on {}.", "Give a rating to each branch that can be congested."),
    "prices": (
        "No unit and no load is connected to {}, so there is no price there.",
        "Connect it, if it is meant to take part.",
    ),
}


def omissions(host: Host, grid: Grid | None, chronology: bool) -> Iterator[Finding]:
    """A note on each topic that the network has data for."""
    if host.unread:
        problem = f"The network was read without its {listing(host.unread, 30)}."
        yield Finding("warning", (), problem, "State what matters of these in the case's tables.")
    for topic, tables in host.omitted.items():
        if chronology and _NOTES[topic][1] == _TIMED:
            continue
        stated: list[Element] = []
        for name, columns in tables.items():
            if isinstance(table := host.table(name), pd.DataFrame) and len(table):
                stated += rows_of(name, table.index[_states(table, columns.split(), topic)])
        yield from _note(topic, stated)
    if grid is None:
        return
    network = grid.network
    unlimited = np.isinf(grid.rating_mw).all(axis=0) & ~network.coupler
    yield from _note("ratings", list(network.branches[unlimited]))
    dead = ~grid.energised & network.in_service
    yield from _note("prices", list(rows_of("bus", network.buses[dead])))


def _states(table: pd.DataFrame, columns: list[str], topic: str) -> Any:
    def numbers(names: list[str]) -> Any:
        present = table.loc[:, table.columns.isin(names)]
        return present.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)

    size = np.abs(numbers(columns))
    live = ~(numbers(["in_service", "status", "active"]) <= 0).any(axis=1)
    return live & ((size > 0) & (size < (360 if topic == "angles" else np.inf))).any(axis=1)


def _note(topic: str, elements: list[Element]) -> Iterator[Finding]:
    if elements:
        problem, remedy = _NOTES[topic]
        yield Finding("note", tuple(elements), problem.format(listing(elements, 3)), remedy)


def imbalances(grid: Grid, can_shed: bool) -> Iterator[Finding]:
    """Compare the load of each island, and of the islands that links join, with its supply."""
    network, units, links = grid.network, grid.units, grid.links
    if links.ports:  # then only the host's own model knows what can reach a bus
        return
    reported = np.zeros(len(network.buses), dtype=bool)
    for group in network.island, grid.system:
        by_group = membership(group, group.max() + 1)
        load = grid.load_mw @ by_group.T
        firm = grid.load_mw.clip(max=0) @ by_group.T if can_shed else load
        at_units = membership(group[units.bus], by_group.shape[0]).T
        least, most = _link_range(grid, group)
        for gap, words, remedy in (
            (
                firm - most - units.max_mw @ at_units,
                "Supply in {place} is at least {mw} short of its load",
                "Add or connect supply, or give value_of_lost_load to shed load instead.",
            ),
            (
                least + units.min_mw @ at_units - load,
                "The least supply in {place} is at least {mw} more than its load",
                "Lower the units' minimum outputs, or take some out of service.",
            ),
        ):
            failing = gap > _TOLERANCE_MW
            for at in np.flatnonzero(failing.any(axis=0)):
                inside = (group == at) & ~network.star
                if (reported & inside).any() and group is grid.system:
                    continue
                reported |= inside
                buses, count = network.buses[inside], failing[:, at].sum()
                first = failing[:, at].argmax()
                problem = words.format(place=grid.place_of(inside), mw=megawatts(gap[first, at]))
                if count < len(gap) or count > 1:
                    problem += f" in {grid.snapshots[first]}, and fails in {count:,} snapshots"
                # A series goes on without its infeasible snapshots.
                severity = "error" if count == len(gap) else "warning"
                yield Finding(severity, tuple(rows_of("bus", buses)), f"{problem}.", remedy)


def _link_range(grid: Grid, group: np.ndarray) -> tuple[Floats, Floats]:
    """The least and the most MW that the links can bring to each group of buses."""
    links, count = grid.links, group.max() + 1
    one, other = group[links.from_bus], group[links.to_bus]
    inner = one == other
    least, most = np.zeros((1, count)), np.zeros((1, count))
    for place, gain in (one, inner * links.efficiency - 1), (other, ~inner * links.efficiency):
        ends = [np.where(gain == 0, 0, gain * mw) for mw in (links.min_mw, links.max_mw)]
        least = least + np.minimum(*ends) @ membership(place, count).T
        most = most + np.maximum(*ends) @ membership(place, count).T
    lost = membership(other, count) @ links.standing_loss
    return least - lost, most - lost
