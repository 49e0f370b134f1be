"""Cash flows at the LMPs, and the books that must balance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.display import HALF_CENT, Result, Section
from pp_seams.errors import InputError, warn
from pp_seams.grid.arrays import Floats, Ints, Sparse, membership
from pp_seams.market.clearing import Clearing
from pp_seams.market.solution import Solution
from pp_seams.settlement import proxy_books
from pp_seams.settlement.shares import rent_shares

PAYER_NAMES = {
    "bid": "interface bids",
    "interchange": "interchange",
    "phase_shifter": "phase shifters",
    "link": "DC links",
}


@dataclass(frozen=True, eq=False, repr=False)
class Settlement(Result):
    """Who pays whom, and who covers each congestion rent. Money is the total over snapshots."""

    area: pd.DataFrame
    """`surplus = from_loads − to_generators + from_bids + from_links`, which is `rent_covered`."""
    bid: pd.DataFrame
    """`revenue = rent_covered + bid_cost + margin`."""
    interface: pd.DataFrame
    """The bids' figures, summed by the areas in which they buy and sell."""
    shares: pd.DataFrame
    """Empty under CTS and TO, whose rents are not those of the real flows."""
    residual: float
    """The largest mismatch in the accounting identities, each side computed by itself."""

    def _title(self) -> str:
        return f"Settlement: the books balance to {self.residual:.0e}"

    def _rent_by_payer(self) -> pd.Series:
        """What each area and each other kind of payer covers, without those who cover nothing."""
        by_kind = self.shares.groupby("kind").rent.sum()
        covered = {f"area {area}": rent for area, rent in self.area.rent_covered.items()}
        covered |= {label: by_kind[kind] for kind, label in PAYER_NAMES.items() if kind in by_kind}
        if self.shares.empty:
            covered[PAYER_NAMES["bid"]] = self.bid.rent_covered.sum()
        payers = pd.Series(covered, name="rent").rename_axis("payer")
        return payers[payers.abs() >= HALF_CENT]

    def _sections(self) -> list[Section]:
        areas = self.area.drop(columns="rent_covered")
        trading = self.interface[self.interface.p_mw > 0]
        trading.index = pd.Index([f"{buy} to {sell}" for buy, sell in trading.index], name="areas")
        return [
            Section("Who covers the rent", self._rent_by_payer().to_frame(), "rent", 12),
            Section(
                "Areas' cash", areas.loc[:, areas.any() | (areas.columns != "from_links")], most=25
            ),
            Section("Interface bids", trading, by="p_mw"),
        ]


def settle_market(result: Clearing) -> Settlement:
    """The books of a market clearing."""
    solution = solution_of(result, "settle")
    grid, network = solution.grid, solution.grid.network
    area: dict[str, Any] = {}
    bid: dict[str, Any] = {}
    residual, rent = 0.0, np.zeros(len(grid.monitored))
    for part in solution.parts():
        rent += part.grid.weights @ part.rent
        area_books, bid_books = _area_books(part), _bid_books(part)
        residual = max(residual, _mismatch(part, area_books, bid_books))
        for totals, books in (area, area_books), (bid, bid_books):
            for column, values in books.items():
                totals[column] = totals.get(column, 0.0) + part.grid.weights @ values

    shares = rent_shares(solution)
    if not solution.rules.uses_proxies:
        shared = np.zeros(len(grid.monitored))
        flows = grid.monitored.get_indexer(pd.MultiIndex.from_frame(shares[["element", "id"]]))
        np.add.at(shared, flows, shares.rent.to_numpy())
        residual = max(residual, np.abs(shared - rent).max(initial=0))
    if residual > HALF_CENT:
        warn(f"The books miss by {residual:.3g}. Look for extreme reactances, costs or limits.")

    bids = result.bid[["buy_bus", "sell_bus", "p_mw"]].assign(**bid)
    buy_area, sell_area = network.area[grid.bids.buy_bus], network.area[grid.bids.sell_bus]
    interface = bids[["p_mw", *bid]].groupby([buy_area, sell_area]).sum()
    ends = [interface.index.get_level_values(level).to_numpy(int) for level in (0, 1)]
    interface.index = pd.MultiIndex([network.areas] * 2, ends, names=["buy_area", "sell_area"])
    return Settlement(
        area=pd.DataFrame(area, network.areas),
        bid=bids,
        interface=interface[np.minimum(*ends) >= 0],
        shares=shares,
        residual=float(residual),
    )


def solution_of(result: Clearing, caller: str) -> Solution:
    """The arrays behind a `Clearing`, or a clear error for anything else."""
    if not isinstance(result, Clearing):
        raise InputError(
            f"{caller} takes the result of seams.clear(net), not a {type(result).__name__}."
        )
    return result._solution


def _area_books(solution: Solution) -> dict[str, Floats]:
    """Snapshots × areas. With no bids, the interchange pays for `q` in their place."""
    grid, network = solution.grid, solution.grid.network

    def worth(
        mw: Floats, buses: Ints | slice = slice(None), price: Floats = solution.lmp
    ) -> Floats:
        return (price[:, buses] * mw) @ membership(network.area[buses], len(network.areas)).T

    units, link, edge = grid.units, grid.links, network.boundary.bus
    loads, generators = worth(solution.load_mw), worth(solution.unit_mw * ~units.is_load, units.bus)
    links = worth(solution.link_mw, link.from_bus) - worth(solution.delivered_mw, link.to_bus)
    if solution.rules.uses_proxies:
        bids, covered = proxy_books.paid_by_bids(solution), proxy_books.own_rent(solution)
    else:
        if solution.rules.uses_bids:
            cleared = np.unique(solution.bid_mw.indices)
            mw = solution.bid_mw[:, cleared].toarray()
            bids = worth(mw, grid.bids.buy_bus[cleared]) - worth(mw, grid.bids.sell_bus[cleared])
        else:
            bids = worth(solution.boundary_node_mw, edge)
        congestion = solution.congestion_price
        covered = worth(solution.boundary_node_mw, edge, congestion)
        covered -= worth(solution.injection_mw, price=congestion)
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

    def spanned(price: Floats) -> Floats:
        return price[when, bids.sell_bus[bid]] - price[when, bids.buy_bus[bid]]

    if solution.rules.uses_proxies:
        revenue, covered = proxy_books.spans(solution, when, bid)
    else:
        revenue, covered = spanned(solution.lmp), spanned(solution.congestion_price)
    capped = mw >= np.broadcast_to(bids.max_mw, cleared.shape)[when, bid] - 1e-6
    prices = {
        "revenue": revenue,
        "bid_cost": np.broadcast_to(bids.price, cleared.shape)[when, bid],
        "margin": solution.bid_gain(when, bid) * capped,
        "rent_covered": covered,
    }
    return {
        column: sparse.csr_array((price * mw, (when, bid)), shape=cleared.shape)
        for column, price in prices.items()
    }


def _mismatch(solution: Solution, area: dict[str, Floats], bid: dict[str, Sparse]) -> float:
    """The largest gap, in any snapshot, in an area's books, a bid's, or the market's as a whole."""
    grid = solution.grid
    bids = bid["revenue"] - bid["rent_covered"] - bid["bid_cost"] - bid["margin"]

    collected = (area["from_loads"] - area["to_generators"] + area["from_links"]).sum(axis=1)
    shifted = grid.monitored_branches @ grid.network.shifter_flow
    if solution.rules.uses_proxies:
        shifted = grid.proxy_model.shifter_flow
    unpaid = solution.multiplier @ shifted
    unpaid += (solution.multiplier @ grid.monitored_links).multiply(solution.link_mw).sum(axis=1)
    owed = solution.rent.sum(axis=1) - unpaid + (bid["bid_cost"] + bid["margin"]).sum(axis=1)

    gaps = area["surplus"] - area["rent_covered"], bids.data, collected - owed
    return max(np.abs(gap).max(initial=0) for gap in gaps)
