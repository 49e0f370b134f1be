"""What the designs that trade border by border share: CTS, TO and zonal coupling."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, as_number, listing
from pp_seams.grid.arrays import Floats, Ints, Sparse, arc_matrix, crossed
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate
from pp_seams.grid.network import Network
from pp_seams.io.dates import matched
from pp_seams.model.part import Part
from pp_seams.model.schedules import by_snapshot
from pp_seams.model.variables import Variable
from pp_seams.results.tables import TABLES
from pp_seams.solution.flows import evaluate, overload_mw
from pp_seams.solution.solution import Solution

MODELLED_TABLES = TABLES | {
    table: TABLES[table].with_columns(
        modelled_mw=lambda s: s.value("modelled_mw"), overload_mw=lambda s: overload_mw(s)
    )
    for table in ("branch", "limit")
}
"""The tables of a market whose flows are not the real ones."""

SCHEDULED = "scheduled_mw"
"""The variable `x`: the net schedule of each interface, from its first area to its second."""


@dataclass(frozen=True, eq=False)
class Interfaces:
    """Pairs of areas that share ties in one AC island, each given by a bus on either side."""

    network: Network
    from_bus: Ints
    to_bus: Ints

    @classmethod
    def of(cls, grid: Grid) -> "Interfaces":
        """Those of a grid that has its proxies."""
        return cls(grid.network, *np.array(grid.proxies, dtype=int).reshape(-1, 2).T)

    def __len__(self) -> int:
        return len(self.from_bus)

    @cached_property
    def index(self) -> pd.MultiIndex:
        """`(from_area, to_area)`."""
        ends = [self.network.areas[self.network.area[at]] for at in (self.from_bus, self.to_bus)]
        return pd.MultiIndex.from_arrays(ends, names=["from_area", "to_area"])

    @cached_property
    def incidence(self) -> Sparse:
        """Zones × interfaces: +1 where a positive schedule leaves, and −1 where it arrives."""
        zone, count = self.network.zone, self.network.by_zone.shape[0]
        return arc_matrix(zone[self.from_bus], zone[self.to_bus], count)

    @cached_property
    def ties(self) -> Sparse:
        """Interfaces × branches: the signs that sum the ties' flows to the real interchange."""
        return self.crossed(self.network.from_bus, self.network.to_bus)

    def crossed(self, one_end: Ints, other_end: Ints) -> Sparse:
        """Interfaces × pairs of buses: +1 for a pair that crosses forwards, −1 for backwards."""
        zone = self.network.zone
        return crossed(zone[[self.from_bus, self.to_bus]], zone[[one_end, other_end]])


def exchanges(interfaces: Interfaces) -> Part:
    """The variable `SCHEDULED`, which is free and costs nothing."""
    return Part([Variable(SCHEDULED, interfaces.index, lower=-np.inf, noun="schedule of")])


def seen_mw(solution: Solution) -> Floats:
    """By monitored flow: its MW in the design's model, or NaN if that lacks it."""
    flows = solution.formulation.flows
    return np.where(flows.seen, evaluate(solution, flows), np.nan)


def live_ties(grid: Grid) -> Ints:
    """The ties in islands that have a price."""
    return np.flatnonzero(grid.zoned.tie & grid.energised[grid.network.from_bus])


def group_ties(network: Network, ties: Ints) -> tuple[Ints, Ints, Ints]:
    """The ties' ends, the earlier area first; each border's first tie; and each tie's border."""
    ends = np.c_[network.from_bus[ties], network.to_bus[ties]]
    ends = np.take_along_axis(ends, network.area[ends].argsort(axis=1), axis=1)
    pair = np.c_[network.area[ends], network.island[ends[:, 0]]]
    _, first, border = np.unique(pair, axis=0, return_index=True, return_inverse=True)
    return ends, first, border.ravel()


def borders_of(grid: Grid) -> Interfaces:
    """The pairs of zones that share ties, the earlier area first, each by the ends of one tie."""
    ends, first, _ = group_ties(grid.zoned, live_ties(grid))
    return Interfaces(grid.zoned, *ends[first].T)


def by_direction(
    grid: Grid, given: Any, noun: str, finite: bool = False
) -> dict[tuple[int, int], Floats]:
    """`{(from_area, to_area): value}` by the zones' positions, with the values of `by_time`."""
    areas, word, values = grid.zoned.areas, grid.zone_word, dict[tuple[int, int], Floats]()
    for key, value in given.items():
        if not isinstance(key, tuple) or len(key) != 2:
            form = f"Give {{(from_area, to_area): {noun}}}, with a Series by snapshot if it varies."
            raise InputError(f"A {noun} has the key {key!r}.", form)
        whose = f"The {noun} from {word} {key[0]} to {word} {key[1]}"
        one, other = locate(areas, key).tolist()
        if min(one, other) < 0:
            raise InputError(f"{whose} names an unknown {word}. They are {listing(areas)}.")
        if (one, other) in values:
            raise InputError(f"{whose} is given twice.", "Keep one.")
        values[one, other] = by_time(grid, value, whose, finite)
    return values


def by_time(grid: Grid, value: Any, whose: str, finite: bool) -> Floats:
    """A number of zero or more, or a Series of those by snapshot."""
    if isinstance(value, pd.Series):
        timed = value.set_axis(matched(value.index, grid.snapshots))
        numbers = by_snapshot(timed, grid.snapshots, whose, "Give it in every snapshot.")
    else:
        numbers = np.array([as_number(value)])
    if not (numbers >= 0).all() or (finite and np.isinf(numbers).any()):
        shown = f"{numbers.min():g}" if isinstance(value, pd.Series) else repr(value)
        raise InputError(
            f"{whose} is {shown}.", f"Give a {'finite ' * finite}number of zero or more."
        )
    return numbers
