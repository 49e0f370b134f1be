"""Cash flows at the LMPs, and the books that must balance."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.analysis.settlement.shares import rent_shares
from pp_seams.core.summaries import HALF_CENT, Result, Section, cautions_of
from pp_seams.errors import warn
from pp_seams.grid.arrays import Floats, Sparse
from pp_seams.grid.grid import Grid
from pp_seams.model.variables import BIDS
from pp_seams.results.clearing import Clearing, checked_solution
from pp_seams.results.design import design_of
from pp_seams.results.ranges import wide_ranges
from pp_seams.results.tables import from_to, summarise
from pp_seams.solution.flows import delivered_mw, served_mw
from pp_seams.solution.prices import (
    binding,
    block_rents,
    money_of,
    paid_by_blocks,
    unpaid_rent,
    worth,
)
from pp_seams.solution.solution import Solution

PAYER_NAMES = {
    "bid": "interface bids",
    "interchange": "interchange",
    "phase_shifter": "phase shifters",
    "link": "DC links",
}
_BALANCING = (
    "The balancing rent is for energy alone, without reserves or uplift. An area's part is before "
    "any payment to other areas or to DC links for a change in their flows."
)


def _no_borders() -> pd.DataFrame:
    index = pd.MultiIndex.from_arrays([[], []], names=["from_area", "to_area"])
    return pd.DataFrame(index=index, columns=["market_flow_mw", "spread", "income"], dtype=float)


def _no_balancing() -> pd.DataFrame:
    columns = ["from_loads", "to_generators", "balancing_rent"]
    return pd.DataFrame(index=pd.Index([], name="area"), columns=columns, dtype=float)


@dataclass(frozen=True, eq=False, repr=False)
class Settlement(Result):
    """What `settle` returns: who pays whom, and who covers each congestion rent.

    Money is the total over the snapshots, in the currency of the costs. MW are weighted means.

    Attributes:
        area: By area, all in money and over all carriers.
            `from_loads`: what its loads pay at their LMPs.
            `to_generators`: what its units earn.
            `from_bids`: what bids, or without bids the interchange, pay it at its boundary.
            `from_links`: what DC links, and those of other carriers, pay it.
            `surplus`: `from_loads − to_generators + from_bids + from_links`.
            `rent_covered`: the congestion rent that falls to it, which equals `surplus`.
            `normal_rent`, `potential_rent`: its two parts, after a reliability dispatch only.
        bid: By bid id.
            `buy_bus`, `sell_bus`, and `p_mw` (MW): what cleared.
            `revenue` (money): the gap in prices that it earns, `rent_covered + bid_cost + margin`.
            `bid_cost` (money): its own price times its energy.
            `margin` (money): what it earns beyond that price, which is 0 unless it is at its cap.
            `rent_covered` (money): the congestion rent that falls to it.
            `normal_rent`, `potential_rent` (money): its two parts, after a reliability dispatch.
        interface: By `(buy_area, sell_area)`: the sums of the bids' `p_mw`, `revenue`, `bid_cost`,
            `margin` and `rent_covered`, and of any `normal_rent` and `potential_rent`.
        shares: A row for each congested flow and each who loads it. It is empty under CTS and TO,
            whose rents are not those of the real flows.
            `element`, `id`: the branch, contingency, schedule or interface limit.
            `kind`: `"area"`, `"bid"`, `"interchange"`, `"phase_shifter"` or `"link"`.
            `payer`: the id of that area, bid, branch or link.
            `flow_mw` (MW): its part of the flow.
            `rent` (money): its part of the rent, which is negative where it relieves the flow.
            `normal_rent`, `potential_rent` (money): its two parts, after a reliability dispatch.
        residual: The largest mismatch in the accounting identities, in money.
        border: By `(from_area, to_area)`, under NTC and flow-based coupling only. A published
            domain gives only the total, as the row `("all", "all")`. DC links keep their own.
            `market_flow_mw` (MW): the exchange, or what the net positions put on its ties.
            `spread` (per MWh): the price of `to_area` less that of `from_area`.
            `income` (money): its congestion income, of which each side gets half.
        balancing: Of a `Redispatch` only, by area: the deviations from the market, in money at the
            second stage's LMPs. All other tables are the market's.
            `from_loads`: what its loads pay for taking more than the market cleared.
            `to_generators`: what its units earn for giving more.
            `balancing_rent`: the first less the second. It is before any payment between areas
            or to DC links for a change in their flows.
        balancing_rent: The sum over the areas. It is negative where the market sold capacity that
            the grid lacks.
        hurdle_cost: What hurdle rates collect from trade, in money. It is no congestion rent.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.ieee14_9("S5"))
        >>> books = seams.settle(result)
        >>> round(books.shares.rent.sum().item(), 2), round(result.congestion_rent, 2)
        (71.14, 71.14)
    """

    area: pd.DataFrame
    bid: pd.DataFrame
    interface: pd.DataFrame
    shares: pd.DataFrame
    residual: float
    _solution: Solution | None = None
    border: pd.DataFrame = field(default_factory=_no_borders)
    balancing: pd.DataFrame = field(default_factory=_no_balancing)
    balancing_rent: float = 0.0
    hurdle_cost: float = 0.0

    def _public(self, kind: Any) -> dict[str, Any]:
        found = super()._public(kind).items()
        return {k: v for k, v in found if len(self.balancing) or not k.startswith("balancing")}

    def _lead(self) -> list[str]:
        return [f"The balancing rent is {self.balancing_rent:z,.2f}."] * bool(len(self.balancing))

    def _notes(self) -> list[str]:
        hurdles = (
            f"Hurdle rates collect {self.hurdle_cost:,.2f} from the trade between areas, besides "
            "the rent. Both come out of the gap between what loads pay and what units earn."
        )
        ranges = [] if self._solution is None else wide_ranges(self._solution, of_rents=True)
        return (
            [hurdles] * (self.hurdle_cost >= HALF_CENT)
            + ranges
            + [_BALANCING] * bool(len(self.balancing))
        )

    def _title(self) -> str:
        return f"Settlement: the books balance to {self.residual:.0e}"

    def _sections(self) -> list[Section]:
        areas = self.area.drop(columns="rent_covered")
        trading = from_to(self.interface[self.interface.p_mw > 0])
        return [
            Section("Who covers the rent", rent_by_payer(self).to_frame(), "rent", 12),
            Section(
                "Areas' cash", areas.loc[:, areas.any() | (areas.columns != "from_links")], most=25
            ),
            Section("Interface bids", trading, by="p_mw"),
            Section("Congestion income, half to each side", from_to(self.border), "income"),
            Section("Deviations, at the second stage's LMPs", self.balancing, most=25),
        ]


def settle_market(result: Clearing) -> Settlement:
    """The books of a market clearing."""
    solution = checked_solution(result, "settle", by_stage=True)
    grid, network = solution.grid, solution.grid.network
    area, bid, rents = (defaultdict[str, Any](float) for _ in range(3))
    residual = 0.0
    for part in solution.parts():
        for block, rent in block_rents(part).items():
            rents[block.name] += part.grid.weights @ rent
        area_books, bid_books = _area_books(part), _bid_books(part)
        residual = max(residual, _mismatch(part, area_books, bid_books))
        for totals, books in (area, area_books), (bid, bid_books):
            for column, values in books.items():
                totals[column] += part.grid.weights @ values

    shares, shared = rent_shares(solution)
    for name, by_row in shared.items():
        residual = max(residual, np.abs(by_row - rents[name]).max(initial=0))
    warn_of_gap(residual)

    cleared = {column: result.bid[column].copy() for column in ("buy_bus", "sell_bus", "p_mw")}
    bids = pd.DataFrame(cleared | bid, copy=False)
    borders = design_of(solution).border_table(grid)
    return Settlement(
        area=pd.DataFrame(area, network.areas),
        bid=bids,
        interface=_by_interface(grid, {"p_mw": bids["p_mw"], **bid}),
        shares=shares,
        residual=float(residual),
        _solution=solution if len(grid.bids.index) else None,
        border=summarise(solution, {"": borders})[0][""] if borders else _no_borders(),
        hurdle_cost=result.hurdle_cost,
        _inherited=cautions_of(result),
    )


def warn_of_gap(residual: float) -> None:
    """Warn if the books do not balance."""
    if residual > HALF_CENT:
        warn(f"The books miss by {residual:.3g}. Look for extreme reactances, costs or limits.")


def _by_interface(grid: Grid, by_bid: dict[str, Any]) -> pd.DataFrame:
    """The sums over the bids of each ordered pair of areas that has any."""
    areas, area = grid.network.areas, grid.network.area + 1
    pair = area[grid.bids.buy_bus] * np.int64(len(areas) + 1) + area[grid.bids.sell_bus]
    pairs = np.flatnonzero(np.bincount(pair))
    sums = {name: np.bincount(pair, values)[pairs].astype(float) for name, values in by_bid.items()}
    ends = np.array(np.divmod(pairs, len(areas) + 1)) - 1
    index = pd.MultiIndex([areas] * 2, list(ends), names=["buy_area", "sell_area"])
    return pd.DataFrame(sums, index)[ends.min(axis=0) >= 0]


def at_lmps(solution: Solution, priced: Solution) -> tuple[Floats, Floats, Floats]:
    """Snapshots × areas: what loads pay, units earn and links pay, at the LMPs of `priced`."""
    units, link, at_lmp = solution.grid.units, solution.grid.links, partial(worth, priced)
    loads = at_lmp(served_mw(solution))
    generators = at_lmp(solution.unit_mw * ~units.is_load, units.bus)
    links = at_lmp(solution.link_mw, link.from_bus) - at_lmp(delivered_mw(solution), link.to_bus)
    links -= at_lmp(link.ports.mw(solution.link_mw), link.ports.bus)
    return loads, generators, links


def _area_books(solution: Solution) -> dict[str, Floats]:
    """Snapshots × areas."""
    loads, generators, links = at_lmps(solution, solution)
    bids, covered = design_of(solution).area_books(solution)
    return {
        "from_loads": loads,
        "to_generators": generators,
        "from_bids": bids,
        "from_links": links,
        "surplus": loads - generators + bids + links,
        "rent_covered": covered,
    }


def _bid_books(solution: Solution) -> dict[str, Sparse]:
    """Snapshots × bids."""
    bids, cleared = solution.grid.bids, solution.bid_mw.tocoo()
    when, bid, mw = cleared.row, cleared.col, cleared.data
    price, size = (np.broadcast_to(a, cleared.shape)[when, bid] for a in (bids.price, bids.max_mw))
    price = np.where(np.broadcast_to(solution.unpriced, cleared.shape[0])[when], 0, price)
    used, at = np.unique(bid, return_inverse=True)
    earned = paid_by_blocks(solution, BIDS, used)[when, at] if len(used) else price
    revenue, covered = design_of(solution).bid_books(solution, when, bid)
    margin = (earned - price) * (mw >= size - 1e-6)
    per_mwh = {"revenue": revenue, "bid_cost": price, "margin": margin, "rent_covered": covered}
    return {
        column: sparse.csr_array((money * mw, (when, bid)), shape=cleared.shape)
        for column, money in per_mwh.items()
    }


def _mismatch(solution: Solution, area: dict[str, Floats], bid: dict[str, Sparse]) -> float:
    """The largest gap, in any snapshot, in an area's books, a bid's, or the market's as a whole."""
    bids = bid["revenue"] - bid["rent_covered"] - bid["bid_cost"] - bid["margin"]
    collected = (area["from_loads"] - area["to_generators"] + area["from_links"]).sum(axis=1)
    owed = money_of(solution)["congestion_rent"] + (bid["bid_cost"] + bid["margin"]).sum(axis=1)
    # Nobody pays at the LMPs for what phase shifters, links and other variables put on the limits.
    owed += unpaid_rent(solution)
    counted = {name for rows in binding(solution).values() for name in rows.written.terms} - {BIDS}
    owed += sum(
        (paid_by_blocks(solution, name) * solution.value(name)).sum(axis=1) for name in counted
    )
    gaps = area["surplus"] - area["rent_covered"], bids.data, collected - owed
    return max(np.abs(gap).max(initial=0) for gap in gaps)


def rent_by_payer(books: Settlement) -> pd.Series:
    """What each area and each other kind of payer covers, without those who cover nothing."""
    by_kind = books.shares.groupby("kind").rent.sum()
    covered = {f"area {area}": rent for area, rent in books.area.rent_covered.items()}
    covered |= {label: by_kind[kind] for kind, label in PAYER_NAMES.items() if kind in by_kind}
    if books.shares.empty:
        covered[PAYER_NAMES["bid"]] = books.bid.rent_covered.sum()
    payers = pd.Series(covered, name="rent").rename_axis("payer")
    return payers[payers.abs() >= HALF_CENT]
