"""The flow-based capacity calculation: shift keys, zonal PTDFs, critical elements and F0."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.sizes import check_critical_elements
from pp_seams.designs.borders import live_ties
from pp_seams.designs.joint import JointDispatch, without_market
from pp_seams.designs.zonal import zones
from pp_seams.errors import InfeasibleError, InputError, as_number, listing
from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, membership, product, without_noise
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate
from pp_seams.grid.lodf import Lodf, Pairs
from pp_seams.grid.network import Network
from pp_seams.grid.zonal import Nameplate, Zonal, no_elements
from pp_seams.results.assumptions import same_labels
from pp_seams.results.clearing import Clearing, solution_of
from pp_seams.results.design import Operators
from pp_seams.solution.flows import injection_mw
from pp_seams.solution.solution import Solution

KEYS = ("capacity", "load", "flat")
NO_BASE_REMEDY = "Give value_of_lost_load or overload_price, or another clearing as the base"
ZERO_ZONAL_PTDF = 1e-10
_BALANCED_MW = 1e-3
_SAME_GRID = "Clear the base case from the same network."


def check_key(gsk: Any) -> None:
    """Refuse what is neither the name of a shift key nor weights by bus."""
    if not (isinstance(gsk, Mapping | pd.Series) or (isinstance(gsk, str) and gsk in KEYS)):
        raise InputError(f"gsk is {gsk!r}.", f"Give one of {listing(KEYS)}, or {{bus: weight}}.")


def key_shares(network: Network, weight: Floats) -> Sparse:
    """Zones × buses: each bus's part in a change of its zone's net position."""
    return (network.by_zone * (weight / (network.by_zone @ weight)[network.zone])).tocsr()


def named_key(grid: Grid, key: str, nameplate: Nameplate) -> Floats:
    """Each bus's weight. A zone with no capacity falls back on load, and then on equal parts."""
    network = grid.zoned
    weight = np.zeros(len(network.buses))
    choices = nameplate.capacity_mw, nameplate.load_mw, 1.0 * ~network.star
    for choice in (*choices[KEYS.index(key) :], 1.0):
        weight = np.where((network.by_zone @ weight)[network.zone] > 0, weight, choice)
    return weight


def given_key(grid: Grid, key: Mapping[Any, Any] | pd.Series) -> Floats:
    """By bus: the user's weight, and zero where there is none."""
    network, given = grid.zoned, list(key.items())
    labels = pd.Index([bus for bus, _ in given], dtype=object, tupleize_cols=False)
    at, values = locate(network.buses, labels), np.array([as_number(x) for _, x in given])
    usable = np.isfinite(values) & (values >= 0)
    for faulty, problem, remedy in (
        (at < 0, "names bus {}, which the network lacks", "Leave it out."),
        (pd.Index(at).duplicated(), "has bus {} twice", "Keep one."),
        (~usable, "has no usable weight for bus {}", "Give 0 or more."),
    ):
        if faulty.any():
            raise InputError(f"The shift key {problem.format(listing(labels[faulty]))}.", remedy)
    weight = np.bincount(at, values, len(network.buses)).astype(float)
    lacking = (network.by_zone @ weight)[network.zone] == 0
    # A zone that has no tie needs no key, since its net position is always zero.
    trades = network.connected_to(network.from_bus[network.tie]) & grid.energised
    if (lacking & trades).any():
        raise InputError(
            f"The shift key has no weight in {grid.zone_word} "
            f"{listing(network.areas[np.unique(network.area[lacking & trades])])}.",
            f"Give a positive weight to one of bus {listing(network.buses[lacking & trades], 5)}.",
        )
    return weight + lacking


def zonal_ptdf(grid: Grid, weight: Floats) -> tuple[Floats, Floats]:
    """Monitored flows × zones and × links: `Z = S G`, and what each link between zones adds.

    An island's net positions sum to zero, so only differences between its zones' PTDFs count. They
    are given a mean of zero, which makes them independent of the reference bus.
    """
    network, links, factors = grid.zoned, grid.links, grid.network.shift_factors
    key = key_shares(network, weight).toarray()
    ptdf = grid.monitored_branches @ factors.flows(key).T

    # A link to another carrier is a unit or a load of its zone, and so follows the shift key.
    between = np.flatnonzero(~zones.inside_zones(grid) & grid.is_dc)
    start, end = links.from_bus[between], links.to_bus[between]
    at_start, at_end = (
        grid.at_buses(at).T.toarray() - key[network.zone[at]] for at in (start, end)
    )
    moved = links.efficiency.mean(axis=0)[between, None] * at_end - at_start
    on_links = grid.monitored_links.toarray()
    if len(between):
        on_links[:, between] += grid.monitored_branches @ factors.flows(moved).T

    island = network.island[zones.zone_buses(grid)]
    members = membership(island, island.max() + 1)
    ptdf -= (ptdf @ members.T / np.bincount(island))[:, island]
    return without_noise(ptdf, ZERO_ZONAL_PTDF), without_noise(on_links, ZERO_ZONAL_PTDF)


def select_elements(grid: Grid, weight: Floats, threshold: float) -> Zonal:
    """The critical elements and the factors of all that the market watches, as yet without F0."""
    network, (ptdf, on_links) = grid.zoned, zonal_ptdf(grid, weight)
    count, live = len(network.branches), grid.energised[network.from_bus]
    # By branch: the zone-to-zone PTDF that makes it critical.
    least = np.where(live, np.where(network.tie, 0, threshold) - ZERO_ZONAL_PTDF, np.inf)
    is_rated = np.isfinite(grid.rating_mw).any(axis=0)
    intact = np.flatnonzero(is_rated & (np.ptp(ptdf[:count], axis=1) >= least))

    parts, found = [], len(intact)
    width = ptdf.shape[1] + on_links.shape[1]
    for part in _critical_pairs(grid, ptdf[:count], least):
        check_critical_elements(2 * (found := found + len(part.number)), width, len(grid.snapshots))
        parts.append(part)
    pairs = Pairs.joined(parts, count)
    pairs = pairs.some(np.argsort(pairs.number))
    flows = sparse.vstack([membership(intact, count).T, pairs.rows], "csr")
    ties = live_ties(grid)
    watched = np.r_[np.union1d(flows.indices, ties), np.arange(count, len(grid.monitored))]

    each, sign = np.repeat(np.arange(found), 2), np.tile([1.0, -1.0], found)
    branch = np.r_[intact, pairs.branch][each]
    outage = np.r_[np.full(len(intact), -1), pairs.number // max(count, 1)][each]
    levels = [
        *(network.branches.get_level_values(level)[branch] for level in (0, 1)),
        np.array([*map(str, grid.outages.names), ""], dtype=object)[outage],
        np.where(sign > 0, "forward", "backward"),
    ]
    places = membership(np.where(watched < count, watched, -1), count)
    on_watched = sparse.csr_array(sparse.diags_array(sign) @ flows[each] @ places)
    return Zonal(
        watched=watched,
        ptdf=ptdf[watched],
        link_ptdf=on_links[watched],
        elements=pd.MultiIndex.from_arrays(levels, names=no_elements().names),
        on_watched=on_watched.sorted_indices(),
        branch=branch,
        outage=outage,
        layout=grid.zonal.layout,
    )


def _critical_pairs(grid: Grid, ptdf: Floats, least: Floats) -> Iterator[Pairs]:
    """Pairs with a zone-to-zone PTDF of `least` or more, unless the intact limit implies them."""
    if not grid.outages:
        return
    reach, trading = np.ptp(ptdf, axis=1), ptdf[:, np.r_[0, np.flatnonzero(ptdf.any(axis=0))]]
    least = np.where(np.isfinite(grid.emergency_mw).any(axis=0), least, np.inf)
    is_implied: Bools = (grid.emergency_mw >= grid.rating_mw).all(axis=0)
    for block in Lodf(grid.network, grid.outages.opened).by_outage():
        pairs = block.beyond(reach, least - reach)
        unmoved = np.diff(pairs.rows.indptr) == 1
        is_critical = np.ptp(pairs.rows @ trading, axis=1) >= least[pairs.branch]
        yield pairs.some(np.flatnonzero(is_critical & ~(unmoved & is_implied[pairs.branch])))


def market_mw(grid: Grid, zonal: Zonal, injection: Floats, link_mw: Floats) -> Floats:
    """By watched flow: what the zones' net positions and the links put on it."""
    mw = product(injection @ grid.zoned.by_zone.T, zonal.ptdf.T)
    return mw + link_mw @ zonal.link_ptdf.T if link_mw.size else mw


def with_base_case(grid: Grid, zonal: Zonal, base: Clearing | None, operators: Operators) -> Zonal:
    """F0 is the base case's flow, less what its net positions and its links explain."""
    if base is None:
        solution = _joint_dispatch(grid, operators)
        when = solution.grid.snapshots.get_indexer(grid.snapshots)
    else:
        solution, when = solution_of(base), _snapshots_of(base, grid)
    both = "the network and its base case"
    bus = same_labels("bus", grid.network.buses, solution.grid.network.buses, both, _SAME_GRID)
    link = same_labels("the link", grid.links.index, solution.grid.links.index, both, _SAME_GRID)
    islands = membership(grid.network.island, grid.network.island.max() + 1)
    parts = []
    for part in solution.parts():
        injection, link_mw = injection_mw(part)[:, bus], part.link_mw[:, link]
        if np.abs(injection @ islands.T).max() > _BALANCED_MW:
            raise InputError(
                "The base case does not balance in this network's islands.", _SAME_GRID
            )
        real = grid.monitored_mw(grid.network.flows(injection), link_mw)[:, zonal.watched]
        parts.append(real - market_mw(grid, zonal, injection, link_mw))
    # Rounding keeps the last digits, which differ between machines, out of a store's fingerprint.
    f0_mw = np.asfortranarray(np.vstack(parts)[when].round(9) + 0.0)
    held_mw = zones.held_near(grid, solution.link_mw[:, link][when])
    no_base = 1.0 * (when < 0)[:, None] if (when < 0).any() else zonal.no_base
    return replace(zonal, f0_mw=f0_mw, held_mw=held_mw, no_base=no_base)


def _joint_dispatch(grid: Grid, operators: Operators) -> Solution:
    try:
        return operators.dispatch(without_market(grid), JointDispatch())
    except InfeasibleError as error:
        raise InfeasibleError(
            f"The flow-based domain has no base case, which is the joint dispatch. {error}"
        ) from error


def _snapshots_of(base: Clearing, grid: Grid) -> Ints:
    """By snapshot: its place in the base case, or -1 if that is infeasible. One serves for all."""
    if len(base.snapshots) == 1 and base.infeasible.empty:
        return np.zeros(1, dtype=int)
    when = base.snapshots.get_indexer(grid.snapshots)
    if (lacking := (when < 0) & ~grid.snapshots.isin(base.infeasible.index)).any():
        raise InputError(
            f"The base case lacks the snapshot {listing(grid.snapshots[lacking], 3)}.",
            "Give a clearing of the same snapshots, or of one that stands for all.",
        )
    return when
