"""Transfer capability between areas: the linear, first-contingency kind."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any, Self

import numpy as np
import pandas as pd

from pp_seams.analysis.transfer.search import first_limits
from pp_seams.core.summaries import (
    VISIBLE_MW,
    Caution,
    Result,
    Section,
    cautions_of,
    has_columns,
    over_snapshots,
    with_cautions,
)
from pp_seams.designs.zonal.calculation import check_key, given_key, key_shares, named_key
from pp_seams.errors import InputError, counted, fraction, listing, name
from pp_seams.grid.arrays import Floats, Ints, crossed
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate
from pp_seams.grid.outages import Outages
from pp_seams.grid.pairs import without_pairs
from pp_seams.grid.zonal import Zonal
from pp_seams.hosts import Host, host_of
from pp_seams.hosts.contingencies import skipped_outages, with_security
from pp_seams.results.clearing import Clearing, checked_solution, net_of
from pp_seams.results.tables import from_to
from pp_seams.solution.flows import branch_mw

COLUMNS = "base_mw", "incremental_mw", "total_mw", "element", "id", "outage"
PAIR = ["from_area", "to_area"]
_LEAST_FACTOR = 1e-6
"""A smaller factor would turn the rounding of a flow into MW of transfer."""


def transfer_capability(
    result: Clearing,
    pairs: Iterable[tuple[Any, Any]] | None = None,
    contingencies: Any = None,
    emergency_rating: Any = 1.0,
    gsk: Any = "capacity",
    threshold: float = 0.03,
) -> pd.DataFrame:
    """Find how much more can go from one area to another before the first limit is reached.

    From the result's real flows, one area's injection rises and the other's falls, by their shift
    keys. The keys ignore the units' room, and DC links stay as they are. The limits are the
    ratings and the interface limits in the intact grid, and the emergency ratings after each
    outage. Each pair is studied by itself, so the transfers cannot all be made at once.

    Args:
        result: The base case: what `clear` or `open_store` returned, by any method.
        pairs: A list of `(from_area, to_area)`. By default, all pairs that share an AC island.
        contingencies: The outages, as `clear` takes them. By default there are none, also if the
            result was cleared with some.
        emergency_rating: The ratings after an outage, as `clear` takes them.
        gsk: How an area's change is spread over its buses: by `"capacity"`, by `"load"`, `"flat"`,
            or `{bus: weight}`.
        threshold: A flow counts only if at least this share of the transfer takes it.

    Returns:
        A row for each `from_area` and `to_area`, and for a series first by `snapshot`.
        `base_mw` is the base case's flow over the pair's AC ties.
        `incremental_mw` is the transfer at which the first limit is reached. It is negative if the
        base case is beyond that limit, and `inf` if no limit is ever reached.
        `total_mw` is the sum of the two. `Ntc(table)` takes it as the capacity.
        `element` and `id` name the limit, and `outage` is the outage, or "" in the intact grid.

    Raises:
        InputError: `result` is not a clearing of two or more areas, or an argument cannot be used.

    Example:
        >>> import pp_seams as seams
        >>> base = seams.clear(seams.cases.four_bus(loop=False), "isolated")
        >>> seams.transfer_capability(base).total_mw.round(2).to_dict()
        {(1, 2): 10.0, (2, 1): 10.0}
    """
    solution = checked_solution(result, "transfer_capability")
    network = solution.grid.network
    network.need_two_areas("A transfer needs")
    least = fraction("threshold", threshold)
    host = None if net_of(result) is None else host_of(net_of(result))
    grid = replace(without_pairs(solution.grid), outages=Outages(), zonal=Zonal())
    grid = with_security(grid, host, contingencies, emergency_rating)
    areas, zones = _pairs(grid, pairs)

    key = key_shares(network, _key(grid, gsk, host))
    used, place = np.unique(zones, return_inverse=True)
    ptdf = grid.monitored_branches @ network.shift_factors.flows(key[used].toarray()).T
    factors = np.subtract(*(ptdf[:, side] for side in place.reshape(zones.shape)))
    flow_mw = np.vstack([grid.monitored_mw(branch_mw(p), p.link_mw) for p in solution.parts()])
    count = len(network.branches)
    watched = np.r_[np.arange(count), grid.monitored_of("interface_limit")[0]]
    best = first_limits(grid, flow_mw, factors, watched, max(least, _LEAST_FACTOR))

    ties = crossed(areas, network.area[[network.from_bus, network.to_bus]])
    base = (flow_mw[:, :count] @ ties.T).ravel().round(6) + 0.0
    more = best.mw.ravel().round(6) + 0.0
    limits = (np.array([*grid.monitored.get_level_values(at), None], object) for at in (0, 1))
    outage = np.array([*map(str, grid.outages.names), ""], object)[best.outage.ravel()]
    columns = base, more, base + more, *(labels[best.flow.ravel()] for labels in limits), outage
    levels = [network.areas[np.tile(side, len(flow_mw))] for side in areas]
    index = pd.MultiIndex.from_arrays(levels, names=PAIR)
    if len(flow_mw) + len(result.infeasible) > 1:
        when = grid.snapshots.to_flat_index().repeat(areas.shape[1])
        index = pd.MultiIndex.from_arrays([when, *levels], names=["snapshot", *PAIR])
    table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), index)
    table.attrs["basis"] = _basis(grid, solution.rules.design.title, gsk, least)
    if np.ptp(grid.weights):
        table.attrs["hours"] = dict(zip(grid.snapshots, grid.weights.tolist(), strict=True))
    kept = (one for one in cautions_of(result) if one.kind not in ("overloads", "free_links"))
    return with_cautions(table, [*kept, *_insecure(table)])


def _pairs(grid: Grid, pairs: Any) -> tuple[Ints, Ints]:
    """The from and to areas (2 × n), and their zones in the largest AC island that they share."""
    network = grid.network
    live = np.flatnonzero(grid.energised & network.electric & (network.area >= 0))
    first = live[np.unique(network.zone[live], return_index=True)[1]]
    shared: dict[tuple[int, ...], Ints] = {}
    for island in np.argsort(np.bincount(network.island), kind="stable"):
        for ends in map(list, permutations(first[network.island[first] == island], 2)):
            shared[tuple(network.area[ends].tolist())] = network.zone[ends]
    form = "Give a list of (from_area, to_area)."
    if pairs is not None and not (pd.api.types.is_list_like(pairs) and (pairs := list(pairs))):
        raise InputError(f"pairs is {pairs!r}.", form)
    chosen = sorted(shared) if pairs is None else []
    for pair in pairs or ():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"pairs has {pair!r}.", form)
        whose = f"The transfer from area {pair[0]} to area {pair[1]}"
        if min(at := tuple(locate(network.areas, pair).tolist())) < 0:
            raise InputError(f"{whose} names an unknown area. They are {listing(network.areas)}.")
        if at not in shared or at in chosen:
            fault = "is given twice" if at in chosen else "is not between two areas of an AC island"
            raise InputError(f"{whose} {fault}.", "Leave it out.")
        chosen.append(at)
    if not chosen:
        raise InputError("No AC tie joins two areas.", "A DC link's capability is its own limit.")
    return np.array(chosen).T, np.array([shared[pair] for pair in chosen]).T


def _key(grid: Grid, gsk: Any, host: Host | None) -> Floats:
    check_key(gsk)
    if not isinstance(gsk, str):
        return given_key(grid, gsk)
    if host is None:
        raise InputError(
            f"A result from a store has no network in which to find the shift key {gsk!r}.",
            "Give gsk as {bus: weight}, or call clear again with the same store.",
        )
    return named_key(grid, gsk, host.nameplate())


def _basis(grid: Grid, title: str, gsk: Any, threshold: float) -> str:
    limits = "in the intact grid alone"
    if outages := grid.outages:
        rating = "emergency" if len(outages.fixed_mw) else f"{outages.factor:.0%} of the normal"
        studied = counted((~outages.skipped).sum(), "outage")
        limits = f"in the intact grid, and after {studied} at {rating} ratings"
    skipped = "".join(f" {finding.problem}" for finding in skipped_outages(grid))
    return (
        f"The base case is {title}. Limits count {limits}, on the flows that take at least "
        f"{100 * threshold:g}% of a transfer.{skipped} The shift keys are "
        f"{f'by {gsk}' if isinstance(gsk, str) else 'as given'}, and ignore the units' room. Each "
        "pair is studied by itself, so the transfers cannot all be made at once."
    )


def _insecure(table: pd.DataFrame) -> list[Caution]:
    if not (count := (table.incremental_mw <= -VISIBLE_MW).sum()):
        return []
    return [
        Caution(
            "insecure_base",
            f"The base case is already beyond the limit of {count:,} of {len(table):,} transfers, "
            "so their incremental_mw is negative. For a secure base case, clear it by joint "
            "dispatch with the same contingencies.",
        )
    ]


def are_transfers(table: Any) -> bool:
    """Whether this is the table from `transfer_capability`, or some of its rows."""
    return has_columns(table, COLUMNS) and not table.empty and table.index.names[-2:] == PAIR


@dataclass(frozen=True, eq=False, repr=False)
class Transfers(Result):
    """The summary of the table from `transfer_capability`."""

    transfer_capability: pd.DataFrame

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """The summary of a table."""
        return cls(table, _inherited=cautions_of(table))

    def hours(self) -> pd.Series:
        """By row: the weight of its snapshot, relative to the others."""
        table = self.transfer_capability
        weights = table.attrs.get("hours") if "snapshot" in table.index.names else None
        when = table.index.get_level_values(0)
        return pd.Series([weights[one] for one in when] if weights else 1.0, table.index)

    def by_pair(self) -> pd.DataFrame:
        """For each pair: the mean MW, and what limits it most often."""
        table, hours = self.transfer_capability, self.hours()
        limits = [
            "none" if pd.isna(element) else name((element, id)) + f" after {outage}" * bool(outage)
            for element, id, outage in zip(table.element, table.id, table.outage, strict=True)
        ]
        weighted = table[list(COLUMNS[:3])].mul(hours, axis=0).assign(hours=hours)
        # A compensated sum of infinite values is NaN, so each group is summed by itself.
        sums = weighted.groupby(PAIR, sort=False).apply(pd.DataFrame.sum)
        shown = sums.drop(columns="hours").div(sums.hours, axis=0)
        if len(shown) < len(table):
            shown["least_total_mw"] = table.total_mw.groupby(PAIR).min()
        spent = weighted.assign(limit=limits).groupby([*PAIR, "limit"]).hours.sum()
        return shown.assign(limited_by=spent.groupby(PAIR).idxmax().str[-1])

    def _title(self) -> str:
        index = self.transfer_capability.index
        count = len(index.unique("snapshot")) if "snapshot" in index.names else 1
        return f"Transfer capability{over_snapshots(count)}"

    def _sections(self) -> list[Section]:
        shown = from_to(self.by_pair())
        title = "Means, and the most frequent limit" if "least_total_mw" in shown else "By pair"
        return [Section(title, shown, most=30)]

    def _notes(self) -> list[str]:
        return list(filter(None, [self.transfer_capability.attrs.get("basis")]))
