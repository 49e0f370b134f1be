"""What both zonal designs share: zones' prices, links inside zones, and the books."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.summaries import Section
from pp_seams.designs.borders import MODELLED_TABLES, borders_of
from pp_seams.designs.joint import loading
from pp_seams.errors import InputError, fraction, listing, megawatts, name, warn
from pp_seams.grid.arrays import Bools, Floats, Ints, first_of_each, membership
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import tidy
from pp_seams.grid.stages import need_one_stage
from pp_seams.grid.zonal import Zonal
from pp_seams.model.blocks import Block, Cause, Written, or_shed, worst_first
from pp_seams.model.schedules import Schedule
from pp_seams.model.variables import LINKS
from pp_seams.results.design import Design, Payers, Tables
from pp_seams.results.tables import Shown, Table
from pp_seams.solution.flows import evaluate_few, injection_mw
from pp_seams.solution.price_parts import mean_price
from pp_seams.solution.prices import binding, lmp_of, worth
from pp_seams.solution.solution import Solution


class ZonalMarket(Design):
    """A market in which each bidding zone has one price in each AC island.

    A bus of another carrier has no branch, so it is an island with its own balance and price.
    """

    has_zones = True
    zones: Any

    def layout(self) -> Any:
        """The setting `zones`."""
        return self.zones

    def prepare(self, grid: Grid, schedule: Schedule | None) -> Grid:
        """Check the zones. Those that are the areas need no layout."""
        need_one_stage(grid, self.title, "Use 'gcts' or 'jed', or clear each period by itself.")
        network, layout = grid.network, grid.zonal.layout
        if self.zones is not None and not layout:
            raise InputError("This function takes the areas as the zones.", "Leave out zones.")
        if layout:
            at = grid.priced & network.electric
            pairs = np.unique(np.c_[layout.zone[at], network.area[at]], axis=0)
            if layout.names.equals(network.areas) and (pairs[:, 0] == pairs[:, 1]).all():
                grid = replace(grid, zonal=Zonal())
            elif schedule is not None and len(wide := np.flatnonzero(np.bincount(pairs[:, 0]) > 1)):
                raise InputError(
                    f"Zone {listing(layout.names[wide])} spans several areas, so the market "
                    "cannot hold an area's export.",
                    "Leave out the schedule, or give zones that each lie in one area.",
                )
        return super().prepare(grid, schedule)

    @abstractmethod
    def border_table(self, grid: Grid) -> Table[Solution]:
        """The congestion income by border."""

    def area_books(self, solution: Solution) -> tuple[Floats, Floats]:
        """A zone is paid its own price for its net position, so it keeps no surplus."""
        paid = worth(solution, injection_mw(solution))
        return paid, np.zeros(paid.shape)

    def bid_books(self, solution: Solution, when: Ints, bid: Ints) -> tuple[Floats, Floats]:
        """There are no interface bids."""
        return np.zeros(len(bid)), np.zeros(len(bid))

    def payers(self, solution: Solution, limits: Block) -> list[Payers]:
        """The interchange covers every rent, but for what links add."""
        grid, (_, written, dual) = solution.grid, binding(solution)[limits]
        moments = np.vstack([solution.share, -dual.T * grid.weights])
        no_links = sparse.csr_array((dual.shape[1], len(grid.links.index)))
        on_links = written.terms.get(LINKS, no_links)
        traded = np.vstack([evaluate_few(part, written) for part in solution.parts()])
        traded -= solution.link_mw @ on_links.T
        flow, rent = moments[0] @ traded, (moments[1:].T * traded).sum(axis=0)
        ids = grid.links.index.get_level_values(1)
        return [
            Payers("interchange", pd.Index(["interchange"]), flow[:, None], rent[:, None]),
            loading("link", ids, on_links.toarray(), moments @ solution.link_mw),
        ]

    def sections(self, solution: Solution, tables: Tables) -> list[Section]:
        """The overloads that follow from one price for each zone."""
        columns = ["from_bus", "to_bus", "tie", "p_mw", "limit_mw", "overload_mw"]
        overloaded = tables["branch"].loc[tables["branch"].overload_mw > 0, columns]
        hidden = Section("Overloads that the zones hide", overloaded, "overload_mw", empty="none")
        zones = [Section("Bidding zones", tables["zone"], most=25)]
        return [*zones * bool(solution.grid.zonal.layout), hidden]

    def notes(self, solution: Solution, tables: Tables) -> Iterator[str]:
        """State the settings, and whether the cost leaves out a redispatch."""
        grid = solution.grid
        settings = listing(self.settings(grid))
        yield f"{self.title} was cleared with {settings}." + (
            " The cost leaves out the redispatch that would relieve the overloads."
            * bool(tables["branch"].overload_mw.any() or tables["limit"].overload_mw.any())
        )
        if len(grid.zoned.areas) == 1:
            yield "The network is one zone, so no border limits the market."
        if grid.outages and not len(grid.zonal.outage):
            yield "The market does not see the outages. They count in overloads and a redispatch."


def _export_mw(solution: Solution) -> Floats:
    """By bidding zone, over ties and DC links. A link is metered at its from end."""
    grid, links = solution.grid, solution.grid.links
    ends = grid.at_buses(links.from_bus) - grid.at_buses(links.to_bus)
    by_bus = injection_mw(solution) + (solution.link_mw * grid.is_dc) @ ends.T
    return by_bus @ grid.zoned.by_area.T


def _price(solution: Solution) -> Floats:
    """By bidding zone. One that lies in several AC islands has their mean, weighted by load."""
    zoned = solution.grid.zoned
    mean = mean_price(solution, zoned.area, len(zoned.areas), lmp_of(solution))
    return solution.where_priced(mean)


ZONAL_TABLES = MODELLED_TABLES | {
    "zone": Table(
        lambda grid: Shown(slice(None), grid.zoned.areas.rename("zone"), {}),
        {"export_mw": _export_mw, "price": _price},
    )
}


def zone_buses(grid: Grid) -> Ints:
    """A bus of each zone."""
    return first_of_each(grid.zoned.zone)


def spread(solution: Solution) -> Floats:
    """By border: the price of its second zone less that of its first."""
    borders = borders_of(solution.grid)
    return lmp_of(solution)[:, borders.to_bus] - lmp_of(solution)[:, borders.from_bus]


def income_by_border(
    flow: Callable[[Solution], Floats], income: Callable[[Solution], Floats]
) -> Table[Solution]:
    """The table `Settlement.border`, from a design's market flows and its incomes."""
    return Table(
        lambda grid: Shown(slice(None), borders_of(grid).index, {}),
        {"market_flow_mw": flow, "spread": lambda s: s.where_priced(spread(s)), "income": income},
    )


def inside_zones(grid: Grid) -> Bools:
    """By link: whether both its ends lie in one zone."""
    return grid.zoned.zone[grid.links.from_bus] == grid.zoned.zone[grid.links.to_bus]


def held_near(grid: Grid, link_mw: Floats | float) -> Floats:
    """By link inside a zone: the flow in its range that is nearest to this one."""
    return np.clip(link_mw, grid.links.min_mw, grid.links.max_mw)[:, inside_zones(grid)]


class HeldLinks(Written):
    """The market does not dispatch a link inside a zone, since its ends have one price."""

    @classmethod
    def of(cls, grid: Grid) -> list[Block]:
        """The block, if there are such links."""
        if not len(at := np.flatnonzero(inside_zones(grid))):
            return []
        no_buses, mw = sparse.csr_array((len(at), len(grid.network.buses))), grid.zonal.held_mw
        terms = {LINKS: sparse.csr_array(membership(at, len(grid.links.index)).T)}
        return [cls("held", grid.links.index[at], no_buses, mw, mw, terms)]

    def explain(self, grid: Grid, excess: Floats, snapshot: int) -> Cause:
        """Report which links cannot stay where they are held."""
        causes = (
            f"{name(self.labels[at])}, which is held inside its zone, must move by "
            f"{megawatts(abs(excess[at]))}"
            for at in worst_first(excess)
        )
        return Cause(listing(causes, 5), or_shed("Relax the limits that count it"))


def warn_of_unseen_limits(grid: Grid, seen: Bools, title: str, remedy: str) -> None:
    """Name the user's interface limits that the market cannot hold. `seen` is by limit."""
    if not seen.all():
        warn(
            f"{title} does not enforce {listing(grid.limits.index[~seen])}, since it does not see "
            "the flows on single branches.",
            remedy,
        )


def set_fraction(settings: Any, setting: str) -> None:
    """Check a setting that is a fraction, and keep it as a float."""
    object.__setattr__(settings, setting, fraction(setting, getattr(settings, setting)))


def set_by_area(settings: Any, setting: str) -> None:
    """Likewise one that may be `{area: fraction}`. It is kept as pairs, for the stores."""
    value = getattr(settings, setting)
    if isinstance(value, Mapping | pd.Series):
        value = tuple(value.items())
    elif not (isinstance(value, tuple) and all(isinstance(pair, tuple) for pair in value)):
        return set_fraction(settings, setting)
    pairs = ((tidy(area), fraction(f"{setting} of area {area}", x)) for area, x in value)
    return object.__setattr__(settings, setting, tuple(pairs))
