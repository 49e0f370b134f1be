"""The first rule: which units, links and schedules carry the load, of all that cost the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.market.ties.bids import TiedBids
from pp_seams.solver import Columns
from pp_seams.solver.network_flow import Arcs
from pp_seams.solver.optimum import SAME_MW, SAME_PRICE, Optimum
from pp_seams.solver.projection import ProjectionError, Region, row_space

UNLIMITED_MW = 1e5
"""Where output is shared pro rata, a limit beyond this counts as this."""

_TYPICAL_MW = 1e3
_MOST_ROUNDS = 100


class Aim(NamedTuple):
    """What a preference asks of a block of columns. Arrays are snapshots × columns."""

    centre: Floats
    width: Floats
    around: Floats | None = None

    @classmethod
    def pro_rata(cls, block: Columns) -> Self:
        """Each column fills the same share of its range, as far as the limits allow."""
        least = np.minimum(block.lower.clip(min=-UNLIMITED_MW), block.upper)
        most = np.minimum(block.upper, least.clip(min=0) + UNLIMITED_MW)
        return cls(least, (most - least).clip(min=SAME_MW))


@dataclass(frozen=True)
class Preference:
    """The least `Σ |x − around|`, where that is given, then the least `Σ (x − centre)² / width`."""

    aims: Mapping[Columns, Aim]

    @classmethod
    def shortest(cls, *blocks: Columns) -> Self:
        """Nothing runs in circles, and parallel routes carry equal parts."""
        zeros = {block: np.zeros((1, len(block))) for block in blocks}
        return cls({block: Aim(zero, zero + 1, zero) for block, zero in zeros.items()})


class _Wishes(NamedTuple):
    """Preferences by column. `rank` is the number of a column's preference, or -1 if it is held."""

    rank: Ints
    in_total: Bools
    around: Floats
    centre: Floats
    width: Floats

    @classmethod
    def of(cls, optimum: Optimum, preferences: Sequence[Preference]) -> Self:
        count = optimum.x.shape[1]
        wishes = cls(
            np.full(count, -1), np.zeros(count, dtype=bool), *np.zeros((3, *optimum.x.shape))
        )
        for number, preference in enumerate(preferences):
            for block, aim in preference.aims.items():
                at = optimum.columns[block]
                wishes.rank[at], wishes.in_total[at] = number, aim.around is not None
                wishes.centre[:, at], wishes.width[:, at] = aim.centre, aim.width
                wishes.around[:, at] = aim.centre if aim.around is None else aim.around
        return wishes


def tied_columns(optimum: Optimum) -> Bools:
    """Snapshots × columns: those whose marginal cost is constant, and equals what they earn."""
    x, lower, upper = optimum.x, optimum.lower, optimum.upper
    inside = (x - lower > SAME_MW) & (upper - x > SAME_MW)
    tied = (np.abs(optimum.reduced_cost()) <= SAME_PRICE) | inside
    return tied & (lower < upper) & (optimum.quadratic == 0) & optimum.solved[:, None]


def held_rows(optimum: Optimum) -> Bools:
    """Snapshots × rows: those that have the same value in every optimum."""
    return (np.abs(optimum.dual) > SAME_PRICE) | (optimum.row_lower == optimum.row_upper)


def choose_dispatch(
    optimum: Optimum, bids: TiedBids, preferences: Sequence[Preference]
) -> tuple[TiedBids, Bools, Bools]:
    """Move the optimum's columns to where the preferences put them, one after another.

    It returns bids that carry the new trade, the snapshots in which those already have the least
    squares, and the snapshots in which the rule failed and nothing has moved.

    The bids are no variables here. What they can carry across a cut through their network is a
    limit, and like a branch's rating it comes in once it is broken.
    """
    wishes, count = _Wishes.of(optimum, preferences), len(optimum.x)
    tied = tied_columns(optimum) & (wishes.rank >= 0)
    group = optimum.groups(~held_rows(optimum), bids.arcs.snapshot, bids.bid)
    equalities = {}
    for at in np.flatnonzero(tied.any(axis=1)).tolist():
        held = row_space(optimum.summed(group[at], np.flatnonzero(tied[at])))
        if len(held) < held.shape[1]:
            equalities[at] = held
    shared, failed = np.zeros((2, count), dtype=bool)
    waiting = np.array(list(equalities), dtype=int)
    cuts: dict[int, list[tuple[Ints, float]]] = {at: [] for at in equalities}
    for _ in range(_MOST_ROUNDS):
        if not len(waiting):
            break
        x, (fall, rise) = optimum.x.copy(), _room_with_bids(optimum, bids)
        for at in waiting.tolist():
            columns = np.flatnonzero(tied[at])
            matrix = optimum.entries(np.arange(rise.shape[1]), columns)
            rows = np.vstack([matrix, -matrix, *(matrix[cut].sum(axis=0) for cut, _ in cuts[at])])
            most = np.concat([rise[at], fall[at], [room for _, room in cuts[at]]])
            try:
                x[at, columns] = _best(optimum, wishes, at, columns, equalities[at], rows, most)
            except ProjectionError:
                failed[at] = True
        moved = waiting[(x[waiting] != optimum.x[waiting]).any(axis=1)]
        again = np.zeros(count, dtype=bool)
        again[moved] = optimum.take_in_broken(x[moved], moved)
        ready = np.isin(np.arange(count), moved) & ~again
        if len(bids.bid) and ready.any():
            change = ((x - optimum.x) @ optimum.matrix[bids.nodes].T) * ready[:, None]
            bids, broken = _carry(bids, change, ready)
            for at, cut in broken.items():
                ready[at], again[at], failed[at] = False, cut is not None, cut is None
                cuts[at] += [cut] if cut else []
        optimum.x[ready], waiting = x[ready], np.flatnonzero(again)
        shared |= ready
    failed[waiting] = True
    return bids, shared, failed


def _room_with_bids(optimum: Optimum, bids: TiedBids) -> tuple[Floats, Floats]:
    """By row: how far the columns' part of it can fall and rise, with all that its bids can do."""
    held = held_rows(optimum)
    fall, rise = (np.where(held, 0, room) for room in optimum.room())
    when, less, more = bids.arcs.snapshot, bids.mw, bids.arcs.upper - bids.mw
    for rows, up, down in (bids.arcs.tail, less, more), (bids.arcs.head, more, less):
        np.add.at(rise, (when, bids.nodes[rows]), up)
        np.add.at(fall, (when, bids.nodes[rows]), down)
    return fall, rise


def _best(
    optimum: Optimum,
    wishes: _Wishes,
    at: int,
    columns: Ints,
    held: Floats,
    rows: Floats,
    most: Floats,
) -> Floats:
    """The tied columns of one snapshot, where `rows` times their change is at most `most`."""
    rank, in_total, around = (
        wishes.rank[columns],
        wishes.in_total[columns],
        wishes.around[at, columns],
    )
    start, lower, upper = (
        a[at, columns] - around for a in (optimum.x, optimum.lower, optimum.upper)
    )
    # In a least total, a column that can lie on either side is two, of which one will be zero.
    both = np.flatnonzero(in_total & (lower < 0) & (upper > 0))
    source = np.concat([np.arange(len(columns)), both])
    point, least, greatest = start[source], lower[source], upper[source]
    least[both], greatest[len(columns) :] = 0, 0
    point = point.clip(least, greatest)
    rows, most = rows[np.isfinite(most)][:, source], most[np.isfinite(most)]
    region = Region(point, rows, most + rows @ point, least, greatest)
    region.hold(held[:, source])
    spread, numbers = np.sqrt(wishes.width[at, columns])[source], np.unique(rank)
    target = (wishes.centre[at, columns] - around)[source]
    for number in numbers:
        if not region.can_move(chosen := rank[source] == number):
            continue
        if (cost := np.where(greatest > 0, 1.0, -1.0) * (chosen & in_total[source])).any():
            region.descend(cost, _TYPICAL_MW)
            region.hold(cost[None])
        region.approach(target, np.where(chosen, spread, np.inf))
        if number != numbers[-1]:
            region.hold(np.eye(len(source))[chosen])
    change = np.bincount(source, region.at - point)
    if np.abs(change).max() < 1e-9:
        return optimum.x[at, columns]
    return (optimum.x[at, columns] + change).clip(
        optimum.lower[at, columns], optimum.upper[at, columns]
    )


def _carry(
    bids: TiedBids, change: Floats, snapshots: Bools
) -> tuple[TiedBids, dict[int, tuple[Ints, float] | None]]:
    """The bids after a change in their rows, and for each snapshot where they cannot, the cut."""
    # The ground, if bids end there, takes what the other rows do not.
    change[:, 0] -= change.sum(axis=1) * (bids.nodes[0] == 0)
    chosen = snapshots[bids.arcs.snapshot]
    some, mw = bids.select(chosen), bids.mw.copy()
    moved, proof = some.least_squares(some.carried - change)
    mw[chosen] = moved.mw
    broken = {}
    for at in np.flatnonzero(proof.any(axis=1)).tolist():
        own = some.arcs.snapshot == at
        cut = _worst_cut(some.arcs.select(own), some.mw[own], change[at], proof[at])
        broken[at] = cut and (bids.nodes[cut[0]], cut[1])
    return replace(bids, mw=mw), broken


def _worst_cut(arcs: Arcs, mw: Floats, change: Floats, proof: Floats) -> tuple[Bools, float] | None:
    """Nodes whose rows rise by more than the bids can make up for, and by how much they may."""
    worst, found = 0.0, None
    for level in np.unique(proof)[:-1]:
        inside = proof <= level
        leaving, entering = (
            inside[arcs.tail] & ~inside[arcs.head],
            inside[arcs.head] & ~inside[arcs.tail],
        )
        room = mw[leaving].sum() + (arcs.upper - mw)[entering].sum()
        if change[inside].sum() - room > worst:
            worst, found = change[inside].sum() - room, (inside, room)
    return found
