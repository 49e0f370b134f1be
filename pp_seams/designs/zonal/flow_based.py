"""Flow-based market coupling: the zones' net positions must lie in a domain."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.summaries import Section
from pp_seams.designs.borders import borders_of
from pp_seams.designs.zonal import calculation, zones
from pp_seams.designs.zonal.calculation import select_elements
from pp_seams.designs.zonal.domain import BaseCase, Domain, WatchedLimits, element_name
from pp_seams.designs.zonal.published import published_domain
from pp_seams.designs.zonal.zones import ZONAL_TABLES, HeldLinks, ZonalMarket
from pp_seams.errors import InputError, expect, listing
from pp_seams.grid.arrays import Floats, Ints, Sparse, membership, ratio
from pp_seams.grid.grid import Grid
from pp_seams.grid.labels import locate
from pp_seams.model.blocks import Balance, Block
from pp_seams.model.part import Part
from pp_seams.model.schedules import Schedule
from pp_seams.results.clearing import Clearing
from pp_seams.results.design import Operators, Tables
from pp_seams.results.tables import Shown, Table
from pp_seams.solution.flows import evaluate, injection_mw
from pp_seams.solution.prices import block_rents, lmp_of
from pp_seams.solution.solution import Solution


def domain_of(solution: Solution) -> Domain:
    """The block of the critical elements."""
    return cast(Domain, solution.formulation.own_limits[-1])


def modelled_mw(solution: Solution) -> Floats:
    """By monitored flow: `Z N + F0`, or NaN where the market does not watch it."""
    zonal, market = solution.grid.zonal, evaluate(solution, solution.formulation.flows)
    mw = np.full(market.shape, np.nan, order="F")
    mw[:, zonal.watched] = market[:, zonal.watched] + zonal.f0_mw
    return mw


def _shadow_price(solution: Solution) -> Sparse:
    return abs(solution.value("domain_price"))


def _rent(solution: Solution) -> Sparse:
    return block_rents(solution)[domain_of(solution)]


def _sum_by(group: Ints, count: int, by_element: Sparse) -> Sparse:
    """The sums of the critical elements by branch or outage. A published domain has neither."""
    group = group if len(group) else np.full(by_element.shape[1], -1)
    return by_element @ membership(group, count).T


def _by_branch(solution: Solution, by_element: Sparse) -> Sparse:
    return _sum_by(solution.grid.zonal.branch, len(solution.grid.network.branches), by_element)


def _rent_by_outage(solution: Solution) -> Sparse:
    return _sum_by(solution.grid.zonal.outage, len(solution.grid.outages.names), _rent(solution))


def _elements(grid: Grid) -> Shown:
    zonal, network = grid.zonal, grid.zoned
    domain, fixed = Domain(grid, 0.0, 0.0), {}
    shown = np.arange(len(zonal.elements))
    if domain.published:
        applies = np.isfinite(zonal.published_ram_mw)
        shown = np.flatnonzero(applies.any(axis=0))
        if not applies[:, shown].all():
            fixed["snapshot"] = grid.snapshots[applies[:, shown].argmax(axis=0)]
    area = membership(network.area[zones.zone_buses(grid)], len(network.areas))
    by_area = zip(network.areas, area @ domain.ptdf[shown].T + 0.0, strict=True)
    return Shown(shown, zonal.elements[shown], fixed | {f"ptdf_{a}": z for a, z in by_area})


FLOW_BASED_TABLES = ZONAL_TABLES | {
    "branch": ZONAL_TABLES["branch"].with_columns(
        shadow_price=lambda s: _by_branch(s, _shadow_price(s)),
        rent=lambda s: _by_branch(s, _rent(s)),
    ),
    "outage": ZONAL_TABLES["outage"].with_columns(rent=_rent_by_outage),
    "domain": Table(
        _elements,
        {
            "limit_mw": lambda s: domain_of(s).rating_mw(),
            "f0_mw": lambda s: domain_of(s).f0_mw(),
            "ram_mw": lambda s: domain_of(s).upper,
            "market_flow_mw": lambda s: evaluate(s, domain_of(s)),
            "shadow_price": _shadow_price,
            "rent": _rent,
        },
        lambda s: np.isfinite(domain_of(s).upper) if domain_of(s).published else None,
    ),
}


def _market_flow(solution: Solution) -> Floats:
    ties = borders_of(solution.grid).ties
    return evaluate(solution, solution.formulation.flows)[:, : ties.shape[1]] @ ties.T


def _island_income(solution: Solution) -> Floats:
    """By island: `−Σ N × price`, without what the links earn."""
    island = solution.grid.network.island
    return -(lmp_of(solution) * injection_mw(solution)) @ membership(island, island.max() + 1).T


def _income(solution: Solution) -> Floats:
    """`|market flow × spread|`, scaled so that an island's borders sum to its income."""
    total, borders = _island_income(solution), borders_of(solution.grid)
    island = solution.grid.network.island[borders.from_bus]
    claim = np.abs(_market_flow(solution) * zones.spread(solution))
    claims = (claim @ sparse.csr_array(membership(island, total.shape[1]).T))[:, island]
    return total[:, island] * ratio(claim, claims)


def _unknown(_: Solution) -> Floats:
    return np.full((1, 1), np.nan)


BORDERS = zones.income_by_border(_market_flow, _income)
_ALL = pd.MultiIndex.from_tuples([("all", "all")], names=["from_area", "to_area"])
ALL_BORDERS: Table[Solution] = Table(
    lambda _: Shown(slice(None), _ALL.copy(), {}),
    {
        "market_flow_mw": _unknown,
        "spread": _unknown,
        "income": lambda s: _island_income(s).sum(axis=1, keepdims=True),
    },
)
"""A published domain does not tell the flows on the borders, so only their total is known."""


def _percent(margin: Any, default: float) -> str:
    if not isinstance(margin, tuple):
        return f"{100 * margin:g}%"
    own = listing((f"{100 * share:g}% in area {area}" for area, share in margin), 5)
    return f"{100 * default:g}% (but {own})"


@dataclass(frozen=True)
class FlowBased(ZonalMarket):
    """Flow-based market coupling, as a `method` with your own settings.

    Each bidding zone has one price in each AC island. The zones' net positions `N` must
    meet `PTDF × N ≤ RAM` on every critical element, in each direction. The remaining available
    margin is `RAM = max((1 − frm) × rating − F0, min_ram × rating)`, where `F0` is the flow of the
    base case that its net positions do not explain. This is an outline of Europe's method, and
    does not claim to conform to it. With `contingencies`, a branch after an outage is an element of
    its own, with its emergency rating.

    Attributes:
        gsk: The generation shift key, which spreads a zone's net position over its buses.
            `"capacity"` is pro rata to the maximum output of the units that can move, without
            profiles. Also `"load"`, `"flat"`, or `{bus: weight}`.
        threshold: A rated branch inside a zone is critical from this zone-to-zone PTDF up. A rated
            tie always is.
        frm: The flow reliability margin, as a fraction of the rating, or `{area: fraction}`. An
            area that is left out has the default, and a tie the larger value of its two ends.
        min_ram: The least RAM, in the same forms. 0.7 stands for the EU's 70% rule.
        base: The `Clearing` that gives `F0`, of the same snapshots or of one for all. By default it
            is the joint dispatch of each snapshot, which is a forecast without error.
        domain: A published domain in place of all the above, as a DataFrame or a CSV or xlsx file.
            It has a column `ram`, a column of PTDFs for each zone, and perhaps a `snapshot`, or a
            `date` and a `period`.
        zones: The bidding zones, in any form that `set_areas` takes. By default, the areas. They
            shape the market only: the areas keep the accounts, and a redispatch holds the
            areas' exports.
        derated: Whether the margins are shares of the ratings as derated by PyPSA's `s_max_pu` or
            pandapower's `max_loading_percent`. With False they are shares of the whole ratings.
            Overloads and a redispatch keep the derated ones.
        hubs: The virtual hubs of a published domain, as `{column: (link, bus)}`. A hub's net
            position is what that DC link injects at that one of its two buses.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.ieee14_9_5(), seams.FlowBased(min_ram=0.2))
        >>> round(result.cost, 2), len(result.domain[result.domain.shadow_price > 0])
        (23807.69, 2)
    """

    name, title = "flow_based", "Flow-based"
    tables = FLOW_BASED_TABLES
    derived = {"modelled_mw": modelled_mw}  # noqa: RUF012

    gsk: Any = field(default="capacity", compare=False)
    threshold: float = 0.05
    frm: Any = 0.1
    min_ram: Any = 0.7
    base: Clearing | None = field(default=None, compare=False, repr=False)
    domain: Any = field(default=None, compare=False, repr=False)
    zones: Any = field(default=None, compare=False, repr=False, kw_only=True)
    derated: bool = field(default=True, compare=False, kw_only=True)
    hubs: Any = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        zones.set_fraction(self, "threshold")
        for setting in "frm", "min_ram":
            zones.set_by_area(self, setting)
        if not isinstance(self.derated, bool | np.bool_):
            raise InputError(f"derated is {self.derated!r}.", "Give True or False.")
        if self.hubs is not None and (self.domain is None or not isinstance(self.hubs, Mapping)):
            remedy = "Give {column: (link, bus)}, together with the domain."
            raise InputError("hubs names the virtual hubs of a published domain.", remedy)
        calculation.check_key(self.gsk)
        if self.base is not None:
            expect(self.base, Clearing, "base must be the result of seams.clear(net)")
        if self.domain is None:
            return
        if not isinstance(self.domain, str | os.PathLike | pd.DataFrame):
            raise InputError(
                f"domain is a {type(self.domain).__name__}.", "Give a DataFrame, or a file's name."
            )
        margins = (item for item in fields(self) if item.name not in ("domain", "zones", "hubs"))
        values = ((item, getattr(self, item.name)) for item in margins)
        changed = [i.name for i, x in values if type(x) is not type(i.default) or x != i.default]
        if changed:
            raise InputError(
                f"A published domain has its margins already, so {listing(changed)} cannot act.",
                "Give the domain alone.",
            )

    def prepare(self, grid: Grid, schedule: Schedule | None) -> Grid:
        """Check the shift key, or add the published domain."""
        grid = super().prepare(grid, schedule)
        if self.domain is not None:
            return replace(grid, zonal=published_domain(grid, self.domain, self.hubs or {}))
        self._margins(grid)
        if not isinstance(self.gsk, str):
            calculation.given_key(grid, self.gsk)
        return grid

    def calculate(self, grid: Grid, operators: Operators) -> Grid:
        """Add the critical elements, their PTDFs and their flows in the base case."""
        if self.domain is not None:
            return grid
        if isinstance(self.gsk, str):
            key, weight = self.gsk, calculation.named_key(grid, self.gsk, operators.nameplate())
        else:
            key, weight = "as given", calculation.given_key(grid, self.gsk)
        zonal = select_elements(grid, weight, self.threshold)
        zonal = calculation.with_base_case(grid, zonal, self.base, operators)
        base = "joint dispatch" if self.base is None else f"a given {self.base.method} clearing"
        source, whole = f"gsk {key}, {base} as the base case", operators.whole_ratings(grid)
        rated = zonal.branch[np.isfinite(whole[0, zonal.branch])]
        share = ratio(grid.rating_mw[:, rated].mean(axis=0), whole[0, rated], 1.0)
        if len(share := share[share < 1 - 1e-9]) and self.derated:
            zonal = replace(zonal, derating=float(np.median(share)))
        elif len(share):
            zonal, source = replace(zonal, whole_mw=whole), f"{source}, ratings without derating"
        return replace(grid, zonal=replace(zonal, source=source))

    def _margins(self, grid: Grid) -> list[Any]:
        """`frm` and `min_ram`, each as one number or by critical element."""
        network, branch, margins = grid.network, grid.zonal.branch, []
        for setting in "frm", "min_ram":
            if isinstance(given := getattr(self, setting), tuple):
                labels = pd.Index([area for area, _ in given], dtype=object)
                at = locate(network.areas, labels)
                if (wrong := (at < 0) | pd.Index(at).duplicated()).any():
                    raise InputError(
                        f"{setting} has the unknown or repeated area {listing(labels[wrong])}.",
                        f"The margins are by area, and the areas are {listing(network.areas)}.",
                    )
                by_area = np.full(len(network.areas), getattr(FlowBased, setting))
                by_area[at] = [share for _, share in given]
                ends = np.array([network.from_bus[branch], network.to_bus[branch]])
                given = by_area[network.area[ends]].max(axis=0)
            margins.append(given)
        return margins

    def parts(self, grid: Grid) -> list[Part | Block]:
        """Each island balances, and the net positions lie in the domain."""
        limits = *BaseCase.of(grid), *HeldLinks.of(grid), Domain(grid, *self._margins(grid))
        return [Balance.of(grid, grid.network.island), WatchedLimits(grid), *limits]

    def settings(self, grid: Grid) -> list[str]:
        """The margins, the shift key and the base case, unless the domain is a published one."""
        margins = [
            f"critical elements from a PTDF of {self.threshold:g}",
            f"a reliability margin of {_percent(self.frm, FlowBased.frm)}",
            f"at least {_percent(self.min_ram, FlowBased.min_ram)} of each rating for trade",
        ]
        return [*margins * (not grid.zonal.published_ptdf.size), grid.zonal.source]

    def notes(self, solution: Solution, tables: Tables) -> Iterator[str]:
        """Also what the minimum RAM is of a whole rating, where the ratings are derated."""
        yield from super().notes(solution, tables)
        if (share := solution.grid.zonal.derating) < 1:
            least = share * np.median(domain_of(solution).min_ram)
            yield (
                f"Critical branches are derated, typically to {100 * share:.3g}%, so the minimum "
                f"RAM is only {100 * least:.3g}% of the whole rating. derated=False takes all."
            )

    def border_table(self, grid: Grid) -> Table[Solution]:
        """The borders share the income by their market flows and their spreads."""
        return ALL_BORDERS if grid.zonal.published_ptdf.size else BORDERS

    def sections(self, solution: Solution, tables: Tables) -> list[Section]:
        """The critical elements that bind, and the overloads."""
        table = tables["domain"][tables["domain"].shadow_price > 0]
        table = table.filter(["snapshot", "ram_mw", "shadow_price", "rent"])
        table.index = pd.Index([element_name(label) for label in table.index], name="element")
        title = f"Of {len(tables['domain']):,} critical elements, those that limit the market"
        return [Section(title, table, by="rent", empty="none"), *super().sections(solution, tables)]
