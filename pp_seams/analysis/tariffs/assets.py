"""The branches and DC links whose costs are to be recovered."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, called, is_number, listing
from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.grid.labels import locate
from pp_seams.grid.network import Network

TIE_OPERATOR = "tie operator"


@dataclass(frozen=True, eq=False)
class Assets:
    """A network's branches, followed by its DC links."""

    network: Network
    energised: Bools
    """By bus."""
    links: pd.MultiIndex
    link_from: Ints
    link_to: Ints

    @cached_property
    def index(self) -> pd.MultiIndex:
        """`(element, id)`."""
        branches = self.network.branches
        return branches.append(self.links) if len(self.links) else branches

    @cached_property
    def ends(self) -> Ints:
        """The from and the to buses, 2 × assets."""
        network = self.network
        return np.hstack([[network.from_bus, network.to_bus], [self.link_from, self.link_to]])

    @cached_property
    def is_link(self) -> Bools:
        """By asset."""
        return np.arange(len(self.index)) >= len(self.network.branches)

    @cached_property
    def live(self) -> Bools:
        """By asset: whether it is in a part of the grid that has power."""
        return self.energised[self.ends[0]]

    @cached_property
    def user_buses(self) -> Ints:
        """The buses at which users can be: those with power, but no transformer's star point."""
        return np.flatnonzero(self.energised & ~self.network.star)

    @cached_property
    def tie(self) -> Bools:
        """By asset: whether it joins two areas."""
        return np.not_equal(*self.network.area[self.ends])

    @cached_property
    def owner(self) -> Ints:
        """By asset: its area, or for a tie the tie operator, who comes after the areas."""
        return np.where(self.tie, len(self.network.areas), self.network.area[self.ends[0]])


def hourly_costs(assets: Assets, given: Any) -> Floats:
    """Each asset's cost per hour, from one number for every branch or from a Series.

    DC links and closed switches may be left out of a Series, and then cost nothing.
    """
    if is_number(given):
        if not 0 <= float(given) < np.inf:
            raise InputError(f"The cost of every branch is {given}. Give a finite one, 0 or more.")
        return float(given) * (assets.live & ~assets.is_link)
    if not isinstance(given, pd.Series | Mapping):
        raise InputError(
            f"branch_cost is a {type(given).__name__}. Give a Series on result.branch.index, a "
            "column's name, a file, or one number."
        )
    costs = given if isinstance(given, pd.Series) else pd.Series(dict(given))
    remedy = (
        "Index the costs by (element, id), as result.branch is. In a file, add the column element."
    )
    at = _positions(assets, costs.index, remedy)
    if (at < 0).any():
        raise InputError(
            f"A cost is given for {listing(costs.index[at < 0])}, which is not a branch or DC link "
            "in service in a part of the grid that has power. Remove it, or correct its name."
        )
    if (twice := pd.Index(at).duplicated()).any():
        raise InputError(f"{listing(assets.index[at[twice]])} has more than one cost. Keep one.")

    optional = np.r_[assets.network.coupler, np.ones(len(assets.links), dtype=bool)]
    cost = np.where(optional | ~assets.live, 0.0, np.nan)
    cost[at] = pd.to_numeric(costs, errors="coerce").to_numpy(float, na_value=np.nan)
    for bad, problem in (~np.isfinite(cost), "missing or not a number"), (cost < 0, "negative"):
        if bad.any():
            raise InputError(
                f"The cost of {listing(assets.index[bad])} is {problem}. Give its cost per hour, "
                "or 0 if there is nothing to recover."
            )
    return cost


def select(assets: Assets, labels: Any) -> Ints:
    """The live assets that some labels name, in the network's order. None names them all."""
    if labels is None:
        return np.flatnonzero(assets.live)
    if pd.api.types.is_scalar(labels) or (isinstance(labels, tuple) and len(labels) == 2):
        labels = [labels]
    labels = list(labels)
    at = np.full(len(labels), -1)
    paired = np.array([isinstance(label, tuple) for label in labels], dtype=bool)
    for kind in np.flatnonzero(paired), np.flatnonzero(~paired):
        remedy = "Name each branch by its element and its id."
        at[kind] = _positions(assets, pd.Index([labels[k] for k in kind]), remedy)
    if (at < 0).any():
        raise InputError(
            f"The allocation has no "
            f"{called('branch', [labels[k] for k in np.flatnonzero(at < 0)])}.",
            f"Choose from {listing(assets.index[assets.live])}.",
        )
    return np.unique(at)


def groups(label: Ints) -> Iterator[tuple[int, Ints]]:
    """Each label that is not negative, and the positions that have it."""
    order = np.argsort(label, kind="stable")
    found, starts = np.unique(label[order], return_index=True)
    members = np.split(order, starts[1:])
    return ((int(key), at) for key, at in zip(found, members, strict=False) if key >= 0)


def _positions(assets: Assets, labels: pd.Index, remedy: str) -> Ints:
    """The live asset that each label names, or -1. An id alone will do where none is shared."""
    live = np.flatnonzero(assets.live)
    elements, ids = (assets.index.get_level_values(level)[live] for level in (0, 1))
    at = np.full(len(labels), -1)
    if labels.nlevels == 2:
        named = labels.get_level_values(0).astype(str).str.strip().str.lower()
        for element in elements.unique():
            mine, asked = elements == element, named == element.lower()
            found = locate(ids[mine], labels.get_level_values(1)[asked])
            at[asked] = np.r_[live[mine], -1][found]
    elif labels.nlevels == 1 and len(labels):
        branches = ~assets.is_link[live]
        if ids[branches].has_duplicates:
            raise InputError(
                f"Ids alone do not tell {listing(elements[branches].unique())} apart.", remedy
            )
        at = np.r_[live[branches], -1][locate(ids[branches], labels)]
    return at
