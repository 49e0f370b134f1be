"""Market-to-market payments: an area pays for its market flow beyond its entitlement."""

import os
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pp_seams.analysis.flows.causes import own_flows
from pp_seams.analysis.flows.loop_flows import net_exports
from pp_seams.core.summaries import HALF_CENT, Result, Section, cautions_of, with_cautions
from pp_seams.errors import InputError, as_number, counted, listing, name, warn
from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.grid.labels import locate_areas, locate_units, spelling
from pp_seams.grid.network import Network
from pp_seams.io.tables import frame_table, read_table
from pp_seams.results.assumptions import basis, same_areas
from pp_seams.results.clearing import Clearing, checked_solution
from pp_seams.solution.flows import injection_mw
from pp_seams.solution.solution import Solution

COLUMNS = [
    *("element", "id", "area", "market_flow_mw", "entitlement_mw", "payment"),
    *("from_area", "to_area"),
]
CAVEAT = (
    "Operators' agreements settle at each operator's own shadow price. One clearing has one shadow "
    "price for each branch, and that is used here."
)
_KEYS, _NEEDED = ["branch", "element", "id"], ["area", "entitlement_mw"]
_FORM = "Give the columns element, id, area and entitlement_mw, or branch for the first two."
_ON_MARGINS = (
    "Nothing is settled: the shadow prices of flow-based coupling are on the margins for trade "
    "between zones, and not on the branches' real flows."
)


def market_to_market(
    result: Clearing, entitlements: pd.DataFrame | str | os.PathLike[str] | Clearing
) -> pd.DataFrame:
    """Find what areas owe each other for their flows on congested branches, beyond entitlements.

    An area's market flow is the flow of its own generation to its own load: its loop flow, as in
    `loop_flows`. In each snapshot it pays the branch's shadow price on its market flow beyond its
    entitlement, in the congested direction, and is paid for what it leaves unused. The money goes
    to the branch's area, or half to each end of a tie.

    The agreements between US operators use each operator's own shadow price. One clearing has one
    for each branch, so this estimates such payments and does not reproduce them. A zonal market
    prices no real flow, and so has no payments.

    Args:
        result: What `clear` or `open_store` returned.
        entitlements: A DataFrame, or a CSV or xlsx file, with the columns `element`, `id`, `area`
            and `entitlement_mw`. MW are positive from the branch's from bus to its to bus. Only
            these pairs of a branch and an area are settled. Or another clearing with the same buses
            and areas: its mean market flows are then the entitlements, on every congested branch.

    Returns:
        A row for each entitlement.
        `element`, `id`: the branch. `area`: who pays.
        `market_flow_mw` (MW): its mean over all snapshots. `entitlement_mw` (MW).
        `payment` (money): the total over the snapshots. It is negative if the area is paid.
        `from_area`, `to_area`: the areas at the branch's ends, each of which receives half.

    Raises:
        InputError: `result` is not a `Clearing` of two or more areas, or an entitlement cannot be
            read or placed.

    Example:
        >>> import pandas as pd
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.ieee14_9_5(), "jed")
        >>> rights = pd.DataFrame({"branch": ["line 0"], "area": [2], "entitlement_mw": [0.0]})
        >>> seams.market_to_market(result, rights)[["area", "to_area"]].to_numpy().tolist()
        [[2, 1]]
    """
    solution = checked_solution(result, "market_to_market")
    network = solution.grid.network
    network.need_two_areas("Market-to-market payments need")
    congested = solution.congested[solution.congested < len(network.branches)]
    notes = [basis(result)]
    if result.domain.shadow_price.any():
        warn(_ON_MARGINS, "Clear by GCTS or JED, or see the income by border in settle(result).")
        notes.append(_ON_MARGINS)
    if isinstance(entitlements, Clearing):
        source = checked_solution(entitlements, "market_to_market")
        branch, area, entitled = _mean_market_flows(source, network, congested)
        title = source.rules.design.title
        notes.append(f"Entitlements are the mean market flows of another clearing, by {title}.")
    else:
        branch, area, entitled = _without_own(network, *place_entitlements(network, entitlements))
    rows, row = np.unique(branch, return_inverse=True)
    flow, rent = (sums[row, area] for sums in _market_flows(solution, rows))
    price = solution.grid.weights @ solution.multiplier[:, branch]
    doubtful = (entitled > 0) & (price < 0) & (flow < 0)
    if not isinstance(entitlements, Clearing) and (entitled >= 0).all() and doubtful.any():
        whose = entitlement_names(network, branch[doubtful], area[doubtful])
        warn(
            f"The entitlement of {whose} is positive, but its market flow and the congestion run "
            "from the to bus to the from bus.",
            "An entitlement in that direction is negative.",
        )

    if len(unlisted := np.setdiff1d(congested, rows)):
        notes.append(
            "Congested branches without an entitlement are not settled: "
            f"{listing(network.branches[unlisted], 5)}."
        )
    if abs(other := result.congestion_rent - result.branch.rent.sum()) >= HALF_CENT:
        notes.append(f"Only branches' ratings are settled. Other limits earn {other:,.2f} of rent.")
    table = network.branches[branch].to_frame(index=False)
    table = table.assign(
        area=network.areas[area],
        market_flow_mw=flow + 0.0,
        entitlement_mw=entitled + 0.0,
        payment=rent - price * entitled + 0.0,
        from_area=network.areas[network.area[network.from_bus[branch]]],
        to_area=network.areas[network.area[network.to_bus[branch]]],
    )
    table.attrs["basis"] = " ".join(notes)
    return with_cautions(table, cautions_of(result))


@dataclass(frozen=True, eq=False, repr=False)
class MarketPayments(Result):
    """The summary of the table from `market_to_market`."""

    branch: pd.DataFrame
    """That table."""
    area: pd.DataFrame
    """What each area pays for its market flows, and receives for those on its branches."""
    net_payments: float
    """What the areas that pay on balance owe to the others."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """The summary of a table."""
        ends = pd.concat([table.payment.set_axis(table[end]) / 2 for end in COLUMNS[-2:]])
        money = {"pays": table.payment.groupby(table.area), "receives": ends.groupby(level=0)}
        areas = pd.DataFrame({column: rows.sum() for column, rows in money.items()}).fillna(0.0)
        areas = areas.assign(net_payment=areas.pays - areas.receives).rename_axis("area")
        owed = float(areas.net_payment.clip(lower=0).sum())
        return cls(table, areas, owed, _inherited=cautions_of(table))

    def _title(self) -> str:
        return f"Market to market: {counted(len(self.branch), 'entitlement')}"

    def _sections(self) -> list[Section]:
        paid = self.branch[self.branch.payment.abs() >= HALF_CENT]
        branches = pd.Index([name(id) for id in zip(paid.element, paid.id, strict=True)])
        return [
            Section("Areas", self.area, most=25),
            Section("Payments", paid[COLUMNS[2:6]].set_axis(branches), "payment", empty="none"),
        ]

    def _notes(self) -> list[str]:
        return list(filter(None, [self.branch.attrs.get("basis"), CAVEAT]))


def _market_flows(solution: Solution, branches: Ints) -> Floats:
    """2 × branches × areas: the mean market flow, and its total worth at the shadow price."""
    grid = solution.grid
    sums = np.zeros((2, len(branches), len(grid.network.areas)))
    if not len(branches):
        return sums
    factors = grid.monitored_factors(branches)
    for part in solution.parts():
        price = part.grid.weights[:, None] * part.multiplier[:, branches].toarray()
        for area, mw in enumerate(own_flows(grid, factors, injection_mw(part) - net_exports(part))):
            sums[:, :, area] += part.share @ mw, (price * mw).sum(axis=0)
    return sums


def _mean_market_flows(
    source: Solution, network: Network, branches: Ints
) -> tuple[Ints, Ints, Floats]:
    """Entitlements on some branches of a network, for every area but a branch's own."""
    theirs, labels = source.grid.network, network.branches[branches]
    remedy = "Take the entitlements from a clearing of the same grid and areas, or from a table."
    bus, at = same_areas(network, theirs, remedy), theirs.branches.get_indexer(labels)
    ends = np.array([network.from_bus, network.to_bus])[:, branches]
    their_ends = np.c_[np.array([theirs.from_bus, theirs.to_bus]), [-1, -1]][:, at]
    if (missing := (bus[ends] != their_ends).any(axis=0)).any():
        raise InputError(
            f"The result that gives the entitlements has no {listing(labels[missing])} in service "
            "from and to the same buses.",
            remedy,
        )
    flow = _market_flows(source, at)[0][:, theirs.areas.get_indexer(network.areas)]
    row, area = np.nonzero(~_is_own(network, branches[:, None], np.arange(len(network.areas))))
    return branches[row], area, flow[row, area]


def _is_own(network: Network, branch: Ints, area: Ints) -> Bools:
    return ~network.tie[branch] & (network.area[network.from_bus[branch]] == area)


def _without_own(
    network: Network, branch: Ints, area: Ints, mw: Floats
) -> tuple[Ints, Ints, Floats]:
    if (own := _is_own(network, branch, area)).any():
        whose = entitlement_names(network, branch[own], area[own])
        warn(
            f"The entitlement of {whose} is left out, since an area pays nothing on its own "
            "branch.",
            "Check the area, or remove the row.",
        )
    return branch[~own], area[~own], mw[~own]


def read_entitlements(path: str | os.PathLike[str]) -> pd.DataFrame:
    """An entitlements file, with its labels as text."""
    table = read_table(path, _NEEDED, _KEYS)
    labels = {key: table.labels(key) for key in [*_keys(table.cells, str(path)), "area"]}
    return pd.DataFrame(labels | {"entitlement_mw": table.numbers("entitlement_mw")})


def place_entitlements(network: Network, given: Any) -> tuple[Ints, Ints, Floats]:
    """The positions of each row's branch and area, and its MW."""
    table = read_entitlements(given) if isinstance(given, str | os.PathLike) else _flat(given)
    keys = _keys(table, "The entitlements")
    words = zip(*(table[key].map(spelling) for key in keys), strict=True)
    labels = [" ".join(parts) for parts in words]
    branch = _locate_branches(network, labels)
    if (branch < 0).any():
        unknown = dict.fromkeys(np.array(labels)[branch < 0])
        raise InputError(
            f"The entitlements name {listing(unknown)}, which is no branch in service.",
            f"Name each as result.branch does, such as {listing(network.branches[:1])}.",
        )
    area = locate_areas(network.areas, table["area"], "The entitlements name")
    mw = table["entitlement_mw"].map(as_number).to_numpy(float)
    for wrong, problem, remedy in (
        (~np.isfinite(mw), "is not a finite number", "Give its MW, or leave the row out."),
        (pd.Index(branch * len(network.areas) + area).duplicated(), "comes twice", "Keep one."),
    ):
        if wrong.any():
            whose = entitlement_names(network, branch[wrong], area[wrong])
            raise InputError(f"The entitlement of {whose} {problem}.", remedy)
    return branch, area, mw


def entitlement_names(network: Network, branch: Ints, area: Ints) -> str:
    """Entitlements as a message names them."""
    both = zip(network.areas[area], network.branches[branch], strict=True)
    return listing((f"area {who} on {name(where)}" for who, where in both), 3)


def _locate_branches(network: Network, labels: list[str]) -> Ints:
    """By element and id, with the element in any case, or by an id that only one branch has."""
    elements = {str(element).lower(): element for element in network.branches.unique(0)}
    parts = (label.partition(" ") for label in labels)
    spelt = [elements.get(first.lower(), first) + space + rest for first, space, rest in parts]
    found = locate_units(network.branches, labels)
    return np.where(found >= 0, found, locate_units(network.branches, spelt))


def _keys(table: pd.DataFrame, whose: str) -> list[str]:
    """The columns that name the branch."""
    keys = [key for key in _KEYS[1:] if key in table] if "id" in table else ["branch"]
    if missing := [column for column in (*keys, *_NEEDED) if column not in table]:
        raise InputError(f"{whose}: there is no column {listing(missing)}.", _FORM)
    return keys


def _flat(table: Any) -> pd.DataFrame:
    """A DataFrame as text, with its index as columns and its headings as we spell them."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"The entitlements are a {type(table).__name__}.",
            "Give a DataFrame, the path of a table, or another result of seams.clear(net).",
        )
    frame = table.reset_index(allow_duplicates=True)
    return frame_table("The table of entitlements", frame, [], [*_KEYS, *_NEEDED]).cells
