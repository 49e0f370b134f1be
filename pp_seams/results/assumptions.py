"""What a clearing's money rests on, in words, and whether two clearings can be set side by side."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.summaries import HALF_CENT
from pp_seams.errors import InputError, called, counted, listing
from pp_seams.grid.arrays import Bools, Floats, Ints, weighted_sum
from pp_seams.grid.grid import Dispatchable, Grid
from pp_seams.grid.network import Network
from pp_seams.model.options import ROLLING
from pp_seams.results.clearing import Clearing

_SAME_INPUT = "Clear both from one network, with the same areas and profiles."


def basis(result: Clearing, title: str | None = None) -> str:
    """The method, and the settings, bids, proxies and schedules that its prices follow from."""
    solution = result._solution
    grid, design = solution.grid, solution.rules.design
    terms = design.settings(grid)
    if len(grid.bids.index):
        terms.append(bid_terms(grid))
    if grid.proxies:
        pairs = ("/".join(map(str, grid.network.buses[list(pair)])) for pair in grid.proxies)
        terms.append(f"the proxy buses {listing(pairs, 6)}")
    if len(scheduled := grid.monitored_of("schedule")[0]):
        is_zero = not grid.monitored_range[1][:, scheduled].any()
        terms.append("net exports held at " + ("zero" if is_zero else "a schedule"))
    if result.bus.shed_mw.any():
        terms.append(f"load shed at {solution.rules.value_of_lost_load:,g} per MWh")
    if grid.outages and (len(result.domain) or (solution.formulation.flows.operator >= 0).any()):
        rating = f"{grid.outages.factor:.0%} of the normal ratings"
        rating = "emergency ratings" if len(grid.outages.fixed_mw) else rating
        terms.append(f"{counted((~grid.outages.skipped).sum(), 'outage')} at {rating}")
    if result.overload_cost:
        terms.append(f"rating bought at {grid.overload_price:,g} per MWh")
    if grid.reserves:
        terms.append(counted(len(grid.reserves.index), "reserve product"))
    if "unit commitment" in solution.coupling:
        terms.append(solution.rules.options.commitment)
    if ROLLING in solution.coupling:
        terms.append(solution.rules.options.windows)
    if solution.rules.options.extra_functionality is not None:
        terms.append("the constraints of extra_functionality")
    text = f"{title or design.title} was cleared " + (
        f"with {'; '.join(terms)}." if terms else "with no assumed settings."
    )
    return text[0].upper() + text[1:]


def bid_terms(grid: Grid) -> str:
    """Such as "24 bids at 0.1 per MWh"."""
    low, high = grid.bids.price.min(), grid.bids.price.max()
    price = f"{low:zg}" if low == high else f"{low:zg} to {high:zg}"
    return f"{counted(len(grid.bids.index), 'bid')} at {price} per MWh"


def mean_overload_mw(result: Clearing) -> float:
    """How far the real flows lie beyond the ratings and the user's interface limits, in all."""
    tables = result.branch, result.limit
    return float(sum(table["overload_mw"].sum() for table in tables if "overload_mw" in table))


def same_areas(one: Network, other: Network, remedy: str = _SAME_INPUT) -> Ints:
    """Refuse networks with other buses or areas. Give the place in `other` of each bus of `one`."""
    at = same_labels("bus", one.buses, other.buses, "the two results", remedy)
    mine, theirs = (np.array([*n.areas, None], object)[n.area] for n in (one, other))
    if (moved := mine != theirs[at]).any():
        raise InputError(
            f"The two results put bus {listing(one.buses[moved])} in different areas.", remedy
        )
    return at


def same_study(result: Clearing, against: Clearing) -> list[str]:
    """Refuse results of other buses, areas, snapshots or loads. Name the other data that differ."""
    one, other = result._solution.grid, against._solution.grid
    bus = same_areas(one.network, other.network)
    asset = _places(one.assets, other.assets)
    unit = _places(one.units.index, other.units.index)
    link = _places(one.links.index, other.links.index)
    branch = _places(one.network.branches, other.network.branches)
    both = np.flatnonzero(asset >= 0)
    if (moved := (bus[one.asset_ends[:, both]] != other.asset_ends[:, asset[both]]).any(0)).any():
        raise InputError(
            f"The two results have {listing(one.assets[both[moved]])} at different buses.",
            "Give a new element an id of its own.",
        )
    alone = [*one.assets[asset < 0], *other.assets.delete(asset[both])]
    mine, theirs = (np.array([g.network.reactance, g.network.shift]) for g in (one, other))
    is_alike = np.isclose(mine[:, branch >= 0], theirs[:, branch[branch >= 0]], 1e-9, 0)
    either = result.infeasible.index.symmetric_difference(against.infeasible.index, sort=False)
    if len(either := either[either.isin(one.snapshots) | either.isin(other.snapshots)]):
        raise InputError(
            f"Snapshot {listing(either, 3)} is infeasible in only one of the two results.",
            "Clear both with a value_of_lost_load.",
        )
    when = same_labels("snapshot", one.snapshots, other.snapshots, "the two results", _SAME_INPUT)
    if not np.allclose(one.weights, other.weights[when]):
        raise InputError("The two results weigh their snapshots differently.", _SAME_INPUT)

    def differs(mine: Floats, theirs: Floats, at: Ints) -> Bools:
        # Unequal weights tell two series apart, also with equal means, and copy neither.
        key = np.random.default_rng(0).uniform(1, 2, len(when))
        sums = weighted_sum(key[when], mine)[at >= 0], weighted_sum(key, theirs)[at[at >= 0]]
        return ~np.isclose(*sums, rtol=1e-11, atol=1e-9, equal_nan=True)

    if (changed := differs(one.load_mw, other.load_mw, bus)).any():
        raise InputError(
            f"The two results have different loads at bus {listing(one.network.buses[changed])}.",
            _SAME_INPUT,
        )
    data = {
        f"elements (only one has {listing(alone, 5)})": np.array(bool(alone)),
        "reactances or phase shifts": ~is_alike,
        "ratings": differs(one.rating_mw, other.rating_mw, branch),
        "units' limits": differs(one.units.max_mw, other.units.max_mw, unit)
        | differs(one.units.min_mw, other.units.min_mw, unit),
        "links' limits": differs(one.links.max_mw, other.links.max_mw, link)
        | differs(one.links.min_mw, other.links.min_mw, link),
        "units' costs": differs(_sample_costs(one.units), _sample_costs(other.units), unit),
        "links' costs": differs(_sample_costs(one.links), _sample_costs(other.links), link),
        "links' losses": differs(one.links.efficiency, other.links.efficiency, link)
        | differs(one.links.standing_loss[None], other.links.standing_loss[None], link),
        "interface limits": np.array(_limits_of(one, asset) != _limits_of(other)),
    }
    data["contingencies"] = np.array(_outages_of(one, branch) != _outages_of(other))
    if one.outages and other.outages:
        data["emergency ratings"] = differs(one.emergency_mw, other.emergency_mw, branch)
    is_bought = max(result.overload_cost, against.overload_cost) >= HALF_CENT
    data["overload prices"] = np.array(is_bought and one.overload_price != other.overload_price)
    options = [r._solution.rules.options for r in (result, against)]
    rolled = {o.windows for o in options}
    rolls = any(ROLLING in r._solution.coupling for r in (result, against))
    data["windows"] = np.array(rolls and len(rolled) > 1)
    data["own constraints"] = np.array(len({id(o.extra_functionality) for o in options}) > 1)
    held = [(r._solution.rules.options.commitment, r._solution.coupling) for r in (result, against)]
    ways = {(how * ("unit commitment" in ties), bool(ties)) for how, ties in held}
    data["chronology"] = np.array(len(ways) > 1 and options[0].chronology != options[1].chronology)
    # How the units are committed also changes what a grid holds of their data.
    ours, others = (dict(_unit_data(grid, not data["chronology"])) for grid in (one, other))
    none = [np.zeros((1, len(grid.units.bus))) for grid in (one, other)]
    data["unit data"] = np.array(
        [differs(ours.get(k, none[0]), others.get(k, none[1]), unit) for k in ours | others]
    )
    data["reserves"] = np.array(_reserves_of(one, unit) != _reserves_of(other))
    if one.reserves and not data["reserves"]:
        at = other.reserves.index.get_indexer(one.reserves.index)
        data["reserves"] = differs(one.reserves.required_mw, other.reserves.required_mw, at)
    found = [what for what, changed in data.items() if changed.any()]
    prices = {r._solution.rules.value_of_lost_load for r in (result, against)}
    is_shed = max(result.shedding_cost, against.shedding_cost) >= HALF_CENT
    return found + ["values of lost load"] * (is_shed and len(prices) > 1)


def _unit_data(grid: Grid, with_dynamics: bool) -> Iterator[tuple[str, Floats]]:
    """What is known of the units beyond ranges and costs: by name, as snapshots × units."""
    if grid.unit_data:
        yield "co2", grid.unit_data.co2_t_per_mwh
        yield "status", np.nan_to_num(grid.unit_data.status + 1)
    if not (with_dynamics and (dynamics := grid.dynamics)):
        return
    for name, mw in ("rise", dynamics.rise.limit()), ("fall", dynamics.fall.limit()):
        yield name, 1 / (1 + mw)
    yield "was_on", np.nan_to_num(dynamics.was_on + 1)[None]
    yield "initial_mw", np.nan_to_num(dynamics.initial_mw)[None]
    records: tuple[Any, ...] = dynamics.commitment, dynamics.storage
    for record in filter(None, records):
        for name in {item.name for item in fields(record)} - {"unit", "integer"}:
            values = np.atleast_2d(getattr(record, name))
            spread = np.zeros((len(values), len(grid.units.bus)))
            spread[:, record.unit] = values
            yield name, spread


def _reserves_of(grid: Grid, place: Ints | None = None) -> set[tuple[Any, ...]]:
    """Each reserve's terms and areas, and its units by their place in another grid."""
    own = grid.reserves
    unit = own.unit if place is None else place[own.unit]
    terms = zip(own.index, own.is_up, own.minutes, own.shortfall_price, strict=True)
    return {
        (*one, frozenset(grid.network.areas[own.in_area[at]]), frozenset(unit[own.product == at]))
        for at, one in enumerate(terms)
    }


def _outages_of(grid: Grid, place: Ints | None = None) -> set[frozenset[int]]:
    """The branches of each outage that is studied, by their place in another grid."""
    out = grid.outages.branches[~grid.outages.skipped] if grid.outages else grid.outages.opened
    at = out.indices if place is None else place[out.indices]
    return {frozenset(some.tolist()) for some in np.split(at, out.indptr[1:-1]) if len(some)}


def _limits_of(grid: Grid, place: Ints | None = None) -> set[tuple[Any, ...]]:
    """Each interface limit's bounds and signs, with its assets by their place in another grid."""
    limits, found = grid.limits, set()
    place = np.arange(len(grid.assets)) if place is None else place
    for row in np.flatnonzero(limits.are("interface_limit")):
        signs = sparse.hstack([limits.links[[row]], limits.branches[[row]]], "csr")
        members = zip(place[len(grid.units.index) + signs.indices], signs.data, strict=True)
        found.add((frozenset(members), limits.min_mw[0, row], limits.max_mw[0, row]))
    return found


def _sample_costs(elements: Dispatchable) -> Floats:
    """Each one's mean cost at outputs from -100 MW up, in which a change to any part shows."""
    outputs, ones = [-100.0, *np.geomspace(1, 3000, 7)], np.ones((1, len(elements.index)))
    return np.mean([elements.cost.cost(mw * ones) for mw in outputs], axis=0)


def _places(one: pd.Index, other: pd.Index) -> Ints:
    """The place in `other` of each of `one`, or -1."""
    known = {label: at for at, label in enumerate(other)}
    return np.array([known.get(label, -1) for label in one], dtype=int)


def same_labels(what: str, one: pd.Index, other: pd.Index, both: str, remedy: str) -> Ints:
    """The place in `other` of each of `one`, if both have the same labels."""
    if one.equals(other) or not len(one) + len(other):
        return np.arange(len(one))
    mine, theirs = set(one), set(other)
    alone = [label for label in (*one, *other) if (label in mine) != (label in theirs)]
    if alone:
        raise InputError(f"Only one of {both} has {called(what, alone, 3)}.", remedy)
    return other.get_indexer(one)
