"""CTS and TO, in which each area trades at its neighbours' proxy buses."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.summaries import Section
from pp_seams.designs.borders import (
    MODELLED_TABLES,
    SCHEDULED,
    Interfaces,
    exchanges,
    live_ties,
    seen_mw,
)
from pp_seams.designs.cts.interfaces import bids_of, with_interfaces
from pp_seams.designs.cts.proxy_limits import ProxyLimits
from pp_seams.errors import listing, megawatts
from pp_seams.grid.arrays import Floats, Ints, membership
from pp_seams.grid.bids import Bids
from pp_seams.grid.grid import Grid
from pp_seams.model.blocks import Balance, Block, Cause, Written, or_shed, worst_first
from pp_seams.model.part import Part
from pp_seams.model.schedules import Schedule
from pp_seams.model.variables import BIDS
from pp_seams.results.design import Design, Tables
from pp_seams.results.tables import LIMIT_PRICES, TABLES, Shown, Table, ends, from_to
from pp_seams.solution.flows import injection_mw, monitored_mw
from pp_seams.solution.solution import Solution


def model_of(solution: Solution) -> ProxyLimits:
    """The areas' models."""
    return cast(ProxyLimits, solution.formulation.flows)


def limit_price(solution: Solution) -> Floats:
    """By interface: the shadow prices of the limits that count its schedule."""
    return (solution.multiplier @ model_of(solution).on_schedules).toarray()


def _proxy_prices(solution: Solution) -> Floats:
    """By interface: the from area's price at its neighbour's proxy, and then the to area's."""
    model, rows = model_of(solution), solution.congested
    zones = solution.grid.network.zone[[model.interfaces.from_bus, model.interfaces.to_bus]]
    congestion = [solution.multiplier[:, rows] @ factors for factors in model.factors(rows)[1:]]
    return np.array([solution.energy_price[:, zone] for zone in zones]) - congestion


def _interface_price(solution: Solution) -> Floats:
    """The dual of the bids' rows: what one more MW of `x` costs, with the limits it counts in."""
    sold, bought = solution.value("proxy_prices")
    return sold - bought + limit_price(solution)


DERIVED: dict[str, Callable[[Solution], Floats]] = {
    SCHEDULED: lambda s: (s.bid_mw @ model_of(s).carries.T).toarray(),
    "proxy_prices": _proxy_prices,
    "interface_price": _interface_price,
    "modelled_mw": seen_mw,
}


def _interfaces(grid: Grid) -> Shown:
    interfaces = Interfaces.of(grid)
    columns = ends(grid, from_proxy=interfaces.from_bus, to_proxy=interfaces.to_bus)
    return Shown(slice(None), interfaces.index, columns)


def _of_interfaces(derive: Callable[[Solution], Any]) -> Callable[[Solution], Any]:
    return lambda s: derive(s)[:, s.grid.monitored_of("interface")[0]]


PROXY_TABLES = dict(MODELLED_TABLES)
PROXY_TABLES["contingency"] = TABLES["contingency"].with_columns(
    modelled_mw=lambda s: s.value("modelled_mw")
)
PROXY_TABLES["interface"] = Table(
    _interfaces,
    {
        "scheduled_mw": lambda s: s.value(SCHEDULED),
        "p_mw": _of_interfaces(lambda s: monitored_mw(s)),
        "limit_mw": _of_interfaces(lambda s: s.grid.monitored_range[1]),
        "from_price": lambda s: s.value("proxy_prices")[0],
        "to_price": lambda s: s.value("proxy_prices")[1],
        **{column: _of_interfaces(derive) for column, derive in LIMIT_PRICES.items()},
    },
)


class Schedules(Written):
    """`x_ab` is the bids cleared from `a` to `b`, less those from `b` to `a`."""

    condition = "the bids on the interface"

    def explain(self, grid: Grid, excess: Floats, snapshot: int) -> Cause:
        """Report what the bids lack on each interface."""
        needs = []
        for at in worst_first(excess):
            one, other = self.labels[at] if excess[at] > 0 else self.labels[at][::-1]
            needs.append(f"{megawatts(abs(excess[at]))} short from area {one} to area {other}")
        problem = f"the interface bids are {listing(needs, 5)}"
        return Cause(problem, or_shed("Add or enlarge bids there"))


@dataclass(frozen=True)
class Cts(Design):
    """Each area keeps its own limits, as if its trade went to its neighbours' proxies.

    Its shadow prices belong to the areas' models and not to real flows, so its rents cannot be
    split among payers.
    """

    name, reads_bids, tables, derived = "cts", True, PROXY_TABLES, DERIVED
    has_proxies = True
    proxy_buses: Any = field(default=None, compare=False)

    def with_proxies(self, proxy_buses: Any) -> Self:
        """The design with the user's proxy buses."""
        return replace(self, proxy_buses=proxy_buses)

    def free_bids(self, grid: Grid) -> Bids:
        """One free bid in each direction along each tie."""
        ties = live_ties(grid)
        one, other = grid.network.from_bus[ties], grid.network.to_bus[ties]
        return Bids.free(pd.RangeIndex(2 * len(one)), np.r_[one, other], np.r_[other, one])

    def prepare(self, grid: Grid, schedule: Schedule | None) -> Grid:
        """Add the proxies, a limit on each interface's schedule, and the bids that count."""
        grid.network.need_two_areas(f"{self.title} needs", ", or use the method 'jed'")
        grid = with_interfaces(grid, self.proxy_buses)
        return super().prepare(replace(grid, bids=bids_of(grid, self.reads_bids)), schedule)

    def parts(self, grid: Grid) -> list[Part | Block]:
        """`Σ p_a = Σ_b x_ab` for each area, island by island, and the bids must sum to `x`."""
        flows, network = ProxyLimits(grid), grid.network
        interfaces, count = flows.interfaces, len(flows.interfaces)
        balance = Balance.of(grid, network.zone, **{SCHEDULED: -interfaces.incidence})
        terms = {SCHEDULED: sparse.eye_array(count, format="csr"), BIDS: -flows.carries}
        no_buses = sparse.csr_array((count, len(network.buses)))
        trade = Schedules.zero("interface", interfaces.index, no_buses, terms=terms)
        return [balance, flows, exchanges(interfaces), trade]

    def area_books(self, solution: Solution) -> tuple[Floats, Floats]:
        """An area is paid its own prices for its schedules, and covers the flows that it models."""
        model, network = model_of(solution), solution.grid.network
        scheduled = solution.value(SCHEDULED)
        ends = network.area[model.interfaces.from_bus], network.area[model.interfaces.to_bus]
        one, other, owner = (membership(at, len(network.areas)).T for at in (*ends, model.owner))
        sold, bought = solution.value("proxy_prices") * scheduled
        rent = solution.multiplier.multiply(model.flows(injection_mw(solution), scheduled))
        return sold @ one - bought @ other, (rent @ owner).toarray()

    def bid_books(self, solution: Solution, when: Ints, bid: Ints) -> tuple[Floats, Floats]:
        """A bid earns the gap in proxy prices, and covers the limits on its interface."""
        signs, (sold, bought) = model_of(solution).carries[:, bid].T, solution.value("proxy_prices")
        gap, rent = (
            signs.multiply(by[when]).sum(axis=1) for by in (bought - sold, limit_price(solution))
        )
        return gap, rent

    def sections(self, solution: Solution, tables: Tables) -> list[Section]:
        """The schedules beside the real flows, and the overloads that follow."""
        overloaded = tables["branch"][tables["branch"].overload_mw > 0]
        overloaded = overloaded.drop(columns=["shadow_price", "rent", "modelled_mw"])
        scheduled = from_to(tables["interface"].drop(columns=["limit_mw", "shadow_price"]))
        return [
            Section("Interfaces, as scheduled and as they flow", scheduled, by="scheduled_mw"),
            Section("Overloads that the proxies hide", overloaded, "overload_mw", empty="none"),
        ]


class TieOptimisation(Cts):
    """CTS with free, unlimited bids in place of the network's own."""

    name, reads_bids = "to", False
