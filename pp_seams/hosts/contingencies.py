"""Check the user's contingencies, emergency ratings and overload price, and add them to a grid."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.findings import Finding, rows_of
from pp_seams.errors import InputError, as_number, concerning, listing, name, positive_price, warn
from pp_seams.grid.arrays import Floats, Ints, Sparse, first_of_each, membership
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import spelling
from pp_seams.grid.outages import Outages, opening
from pp_seams.grid.pairs import without_pairs
from pp_seams.hosts import Host, branch_tables
from pp_seams.io.formats.companions import refuse_companion
from pp_seams.io.formats.con import read_con
from pp_seams.io.inputs import read_contingencies, read_emergency_ratings

EVERY_OUTAGE = "n-1"
_FORMS = 'Give "n-1", a list of (element, id), {name: [(element, id), ...]}, or a file.'
_RATINGS = {"rate_b": "rate_b_mva", "rate_c": "rate_c_mva"}


class _Branches:
    """A grid's branches by their labels. The host knows those that are out of service too."""

    def __init__(self, grid: Grid, host: Host | None) -> None:
        self.grid, self.host = grid, host

    def find(self, label: Any) -> list[int]:
        """The branches in service of `(element, id)`, of "element id", or of an id by itself."""
        if isinstance(label, list):
            label = tuple(label)
        parts = label if isinstance(label, tuple) else (label,)
        if len(parts) not in (1, 2) or not all(map(pd.api.types.is_scalar, parts)):
            raise InputError(
                f"{label!r} names no branch.", "Give (element, id), as in result.branch."
            )
        *element, id = map(spelling, parts)
        if not element and id not in self._by_id and " " in id:
            *element, id = id.split(" ", 1)
        known = self._by_id.get(spelling(id), {})
        found = [kind for kind in known if not element or kind.lower() == element[0].lower()]
        if not element and "trafo3w" in found:
            found = [kind for kind in found if not kind.startswith("trafo3w_")]
        if len(found) > 1:
            choices = " or ".join(repr((kind, parts[-1])) for kind in found)
            raise InputError(f"More than one branch has the id {id}.", f"Give {choices}.")
        if not found:
            kinds = self.grid.network.branches.get_level_values(0).unique()
            what = name(label) if element else f"branch {label}"
            raise InputError(
                f"There is no {what}{' in service' * (self.host is None)}.",
                f"Give (element, id), as in result.branch, with the element {listing(kinds)}.",
            )
        if (found[0], spelling(id)) in self._links:
            raise InputError(
                f"{found[0]} {id} is a DC link, and its outage would need a new dispatch.",
                "Give only lines and transformers.",
            )
        return known[found[0]]

    @cached_property
    def _links(self) -> set[tuple[str, str]]:
        return {(element, spelling(id)) for element, id in self.grid.links.index}

    @cached_property
    def _by_id(self) -> dict[str, dict[str, list[int]]]:
        known: dict[str, dict[str, list[int]]] = {}
        others = [] if self.host is None else self.host.connections()[["element", "id"]].to_numpy()
        for element, id in (*others, *self.grid.links.index):
            known.setdefault(spelling(id), {}).update({kind: [] for kind in _kinds(element)})
        for at, (element, id) in enumerate(self.grid.network.branches):
            for kind in _kinds(element):
                known.setdefault(spelling(id), {}).setdefault(kind, []).append(at)
        return known


def _kinds(element: str) -> set[str]:
    """A winding, such as "trafo3w_hv", also answers to the name of its transformer."""
    return {element, element.split("_")[0]}


def _with_outages(grid: Grid, host: Host | None, contingencies: Any, emergency_rating: Any) -> Grid:
    """The grid with these outages and emergency ratings. For None, it keeps what it has."""
    old, branches = grid.outages, _Branches(grid, host)
    if contingencies is None and not len(old.names):
        is_default = pd.api.types.is_scalar(emergency_rating) and as_number(emergency_rating) == 1
        if not (is_default or emergency_rating is None):
            raise InputError(
                "An emergency rating holds after an outage, and no contingencies are given.",
                'Give contingencies, such as "n-1".',
            )
        return grid
    outages = old if contingencies is None else _outages(branches, contingencies)
    if not len(outages.names):
        return replace(grid, outages=Outages())
    factor, fixed_mw = old.factor, old.fixed_mw
    if emergency_rating is not None:
        factor, fixed_mw = _ratings(branches, emergency_rating)
    if contingencies is not None and not outages:
        warn(
            f"Every outage is skipped, so only the intact grid is secured. The first, "
            f"{outages.names[0]}, {outages.reasons[0]}."
        )
    if outages is old and emergency_rating is None:
        return grid
    return replace(grid, outages=replace(outages, factor=factor, fixed_mw=fixed_mw))


def with_outages_of(grid: Grid, other: Grid) -> Grid:
    """A grid with the outages of another that has the same branches, but perhaps other loads."""
    if not len((old := other.outages).names):
        return grid
    empty = np.diff(old.branches.indptr) == 0
    refused = dict(zip(old.names[empty], old.reasons[empty], strict=True))
    new = _studied(grid, old.names, old.branches, refused)
    return replace(grid, outages=replace(new, factor=old.factor, fixed_mw=old.fixed_mw))


def _outages(branches: _Branches, given: Any) -> Outages:
    grid, host = branches.grid, branches.host
    if isinstance(given, str) and given.strip().lower() == EVERY_OUTAGE:
        return _studied(grid, *_every_outage(grid), {})
    if not (path := _file(given)):
        return _studied(grid, *_listed(branches, given), {})
    if path.suffix.lower() != ".con":
        refuse_companion(path, "outages", path.suffix)
        listed = read_contingencies(path)
        with concerning(str(path)):
            return _studied(grid, *_listed(branches, listed), {})
    if host is None:
        raise InputError(
            f"A result from a store has no network in which to find the circuits of {path}.",
            "Call clear again with the same store, which solves nothing twice.",
        )
    connections = host.connections()
    for element, table in branch_tables(host).items():
        if "multi_section" in table:
            rows = connections["element"] == element
            connections.loc[rows, "multi_section"] = connections["id"].map(table["multi_section"])
    is_link = connections["element"].isin(grid.links.index.levels[0])
    labels, refused = read_con(path, connections[~is_link])
    members = [
        sorted({at for one in some for at in branches.find(one)}) for some in labels.values()
    ]
    return _studied(grid, *_as_matrix(grid, list(labels), members), refused)


def _file(given: Any) -> Path | None:
    """The argument as a path, if it is one or looks like one."""
    if isinstance(given, os.PathLike) or (
        isinstance(given, str) and Path(given).suffix[1:].isalpha()
    ):
        return Path(given).expanduser()
    return None


def _studied(grid: Grid, names: pd.Index, branches: Sparse, refused: Mapping[str, str]) -> Outages:
    opened, reasons = opening(grid.network, branches, grid.used)
    reasons = [refused.get(one, why) for one, why in zip(names.tolist(), reasons, strict=True)]
    return Outages(names, branches, opened, pd.Index(reasons, dtype=object))


def _listed(branches: _Branches, contingencies: Any) -> tuple[pd.Index, Sparse]:
    """The outages' names, and outages × branches."""
    if isinstance(contingencies, str | pd.DataFrame) or not isinstance(contingencies, Iterable):
        raise InputError(f"contingencies is {contingencies!r}.", _FORMS)
    index = branches.grid.network.branches
    if isinstance(contingencies, Mapping):
        names = [name(label) for label in contingencies]
        members = [_members(branches, *entry) for entry in contingencies.items()]
    else:
        labels = [contingencies] if _is_label(branches, contingencies) else list(contingencies)
        members = [branches.find(label) for label in labels]
        names = [
            name(index[found[0]] if len(found) == 1 else label)
            for label, found in zip(labels, members, strict=True)
        ]
    return _as_matrix(branches.grid, names, members)


def _as_matrix(grid: Grid, names: list[str], members: list[list[int]]) -> tuple[pd.Index, Sparse]:
    if len(twice := (known := pd.Index(names, dtype=object))[known.duplicated()]):
        raise InputError(f"contingencies has {listing(twice.unique())} twice.", "Keep one.")
    starts = np.cumsum([0, *map(len, members)])
    entries = np.ones(starts[-1]), np.array([at for found in members for at in found], dtype=int)
    return known, sparse.csr_array(
        (*entries, starts), shape=(len(names), len(grid.network.branches))
    )


def _is_label(branches: _Branches, given: Any) -> bool:
    """Whether this is one `(element, id)`, and not a list of branches."""
    kinds = {"trafo3w", *branches.grid.assets.levels[0]}
    return isinstance(given, tuple) and len(given) == 2 and name(given[0]) in kinds


def _members(branches: _Branches, outage: Any, given: Any) -> list[int]:
    is_one = pd.api.types.is_scalar(given) or _is_label(branches, given)
    if not (labels := [given] if is_one or not isinstance(given, Iterable) else list(given)):
        raise InputError(f"The contingency {name(outage)} has no branch.", _FORMS)
    with concerning(f"Contingency {name(outage)}"):
        return sorted({at for label in labels for at in branches.find(label)})


def _every_outage(grid: Grid) -> tuple[pd.Index, Sparse]:
    """One outage for each energised line and transformer, with all of a transformer's windings."""
    network, count = grid.network, len(grid.network.branches)
    star = np.where(network.star[network.from_bus], network.from_bus, network.to_bus)
    key = np.where(network.star[star], count + star, np.arange(count))
    chosen = grid.energised[network.from_bus] & (network.branches.get_level_values(0) != "switch")
    outage: Ints = np.full(count, -1)
    outage[chosen] = pd.factorize(key[chosen])[0]
    first = np.flatnonzero(chosen)[first_of_each(outage[chosen])]
    names = np.array([name(label) for label in network.branches[first]], dtype=object)
    wound = network.star[star[first]]
    stars = network.buses[star[first][wound]]
    names[wound] = [bus if isinstance(bus, str) else f"star point {bus}" for bus in stars]
    return pd.Index(names, dtype=object), membership(outage, len(first))


def _ratings(branches: _Branches, given: Any) -> tuple[float, Floats]:
    """The factor on the normal ratings, and the MW of the branches that have their own."""
    index = branches.grid.network.branches
    fixed_mw = np.full(len(index), np.nan)
    if isinstance(given, str) and given.lower() in _RATINGS:
        return 1.0, _from_case(branches, given.lower())
    if path := _file(given):
        given = read_emergency_ratings(path)
    if not isinstance(given, Mapping | pd.Series):
        if isinstance(given, bool) or not 0 < as_number(given) < np.inf:
            raise InputError(
                f"emergency_rating is {given!r}.",
                'Give a factor on the normal ratings, such as 1.2, "rate_b", "rate_c", '
                "{(element, id): MW}, or a file.",
            )
        if as_number(given) >= 10:
            warn(
                f"emergency_rating is a factor, so {as_number(given):g} allows that many times the "
                "normal rating.",
                "For 120%, give 1.2.",
            )
        return as_number(given), np.zeros(0)
    for label, mw in given.items():
        at = branches.find(label)
        if not as_number(mw) > 0 or not np.isnan(fixed_mw[at]).all():
            raise InputError(
                f"emergency_rating gives {name(label)} {mw!r}.",
                "Give each branch once, with a positive number of MW, or inf for no limit.",
            )
        fixed_mw[at] = as_number(mw)
    return 1.0, fixed_mw


def _from_case(branches: _Branches, rate: str) -> Floats:
    """A column of a MATPOWER case. A branch with 0 there keeps its normal rating."""
    host, index, column = branches.host, branches.grid.network.branches, _RATINGS[rate]
    tables = {} if host is None else branch_tables(host)
    columns = {kind: t[column] for kind, t in tables.items() if column in t}
    if not columns:
        whose = "A result from a store" if host is None else "This network"
        raise InputError(
            f"{whose} has no {rate}, which is a column of a MATPOWER case.",
            "Give emergency_rating as a factor, or as {(element, id): MW}.",
        )
    given = pd.concat(columns).reindex(index)
    mw = pd.to_numeric(given, errors="coerce").to_numpy(float)
    if (wrong := (mw < 0) | (np.isnan(mw) & given.notna())).any():
        raise InputError(
            f"The {rate} of {listing(index[wrong])} is negative or not a number.",
            "Give a positive rating, or 0 to keep the normal one.",
        )
    if not (mw > 0).any():
        warn(f"No branch has a {rate}, so the normal ratings hold after an outage too.")
    return np.where(mw > 0, mw, np.nan)


def with_security(
    grid: Grid,
    host: Host | None,
    contingencies: Any = None,
    emergency_rating: Any = None,
    overload_price: float | None = None,
) -> Grid:
    """The grid with these outages, emergency ratings and price of more rating, and no pairs yet.

    For an argument that is None, the grid keeps what it has. A result from a store has no host.
    """
    price = positive_price("overload_price", overload_price) or grid.overload_price
    grid = _with_outages(without_pairs(grid), host, contingencies, emergency_rating)
    return grid if price == grid.overload_price else replace(grid, overload_price=price)


def skipped_outages(grid: Grid) -> Iterator[Finding]:
    """A note that lists the skipped outages, against which the dispatch is not secured."""
    outages = grid.outages
    if len(names := outages.names[outages.skipped]):
        yield Finding(
            "note",
            tuple(rows_of("outage", names)),
            f"Of {len(outages.names):,} outages, these are skipped: {listing(names, 5)}. The first "
            f"{outages.reasons[outages.skipped][0]}.",
            "After a clearing, result.outage has every reason.",
        )
