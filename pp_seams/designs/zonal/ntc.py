"""Coupling by net transfer capacities (NTC): each border carries one exchange."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.summaries import Section, has_columns
from pp_seams.designs.borders import SCHEDULED, borders_of, by_direction, exchanges, seen_mw
from pp_seams.designs.zonal import zones
from pp_seams.designs.zonal.zones import HeldLinks, ZonalMarket
from pp_seams.errors import InputError, megawatts
from pp_seams.grid.arrays import Floats, Ints, Sparse, element_index, membership, side_by_side
from pp_seams.grid.grid import Grid
from pp_seams.grid.zonal import Zonal
from pp_seams.model.blocks import Balance, Block, FlowLimits, Values, Written
from pp_seams.model.part import Part
from pp_seams.model.schedules import Schedule
from pp_seams.model.variables import LINKS
from pp_seams.results.design import Tables
from pp_seams.results.tables import Shown, Table, from_to
from pp_seams.solution.flows import branch_mw
from pp_seams.solution.prices import lmp_of
from pp_seams.solution.solution import Solution

_FORM = "Give {(from_area, to_area): MW}, with a Series by snapshot for a capacity that varies."


class ExchangeLimits(FlowLimits):
    """Schedules and limits between areas, which count the exchanges. No branch is seen."""

    real = False

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        branches = np.zeros(len(grid.network.branches), dtype=bool)
        seen = np.r_[branches, ~grid.limits.by_branch]
        if grid.zonal.layout:
            # A limit between areas is a sum of exchanges only if it counts whole borders of zones.
            ties, live = borders_of(grid).ties, grid.energised[grid.network.from_bus]
            missed = (grid.limits.branches @ ties.T).sign() @ ties - grid.limits.branches
            seen[len(branches) :] &= abs(missed) @ live == 0
        self.see_only(seen)

    @cached_property
    def _terms(self) -> dict[str, Sparse]:
        counted = self.grid.monitored_branches.multiply(self.seen[:, None])
        signs = sparse.csr_array(counted @ borders_of(self.grid).ties.T).sign()
        return {LINKS: self.grid.monitored_links, SCHEDULED: signs}

    def evaluate(self, injection: Floats, values: Values) -> Floats:
        """Every limit's sum of exchanges and links."""
        return values(LINKS) @ self._terms[LINKS].T + values(SCHEDULED) @ self._terms[SCHEDULED].T

    def write(self, rows: Ints) -> Written:
        """Some limits, which have no entry at any bus."""
        factors, offset = np.zeros((len(rows), len(self.grid.network.buses))), np.zeros(len(rows))
        return self._written(rows, factors, offset, **{SCHEDULED: self._terms[SCHEDULED][rows]})


class Capacities(Written):
    """Each border's exchange lies within its capacity in each direction."""

    @classmethod
    def of(cls, grid: Grid) -> "Capacities":
        """The capacity rows of a prepared grid."""
        at, borders = grid.zonal.limited, borders_of(grid).index
        pairs, (forwards, backwards) = borders[at], (mw[:, at] for mw in _capacities(grid))
        labels = element_index({"border": [f"{one} to {other}" for one, other in pairs]})
        no_buses = sparse.csr_array((len(pairs), len(grid.network.buses)))
        terms = {SCHEDULED: sparse.eye_array(len(borders), format="csr")[at]}
        return cls("capacity", labels, no_buses, -backwards, forwards, terms)

    def _miss(self, row: int, excess: float, bound: float) -> str:
        way = "of" if excess > 0 else "against the direction of"
        border = f"{way} border {self.labels[row][1]}"
        return f"the {megawatts(abs(bound))} capacity {border} is {megawatts(abs(excess))} short"


def _capacities(grid: Grid) -> list[Floats]:
    return np.hsplit(grid.zonal.capacity_mw, 2)


def _capacity_price(solution: Solution) -> Floats:
    """By border: the cost saved by one more MW of exchange in its own direction."""
    count = len(borders_of(solution.grid))
    return -solution.value("capacity_price") @ membership(solution.grid.zonal.limited, count).T


def _interfaces(grid: Grid) -> Shown:
    no_proxies = dict.fromkeys(("from_proxy", "to_proxy"), np.nan)
    return Shown(slice(None), borders_of(grid).index, no_proxies)


_INTERFACES: Table[Solution] = Table(
    _interfaces,
    {
        "scheduled_mw": lambda s: s.value(SCHEDULED),
        "p_mw": lambda s: branch_mw(s) @ borders_of(s.grid).ties.T,
        "limit_mw": lambda s: _capacities(s.grid)[0],
        "from_price": lambda s: lmp_of(s)[:, borders_of(s.grid).from_bus],
        "to_price": lambda s: lmp_of(s)[:, borders_of(s.grid).to_bus],
        "shadow_price": lambda s: np.abs(_capacity_price(s)),
        "rent": lambda s: _capacity_price(s) * s.value(SCHEDULED),
        "back_limit_mw": lambda s: _capacities(s.grid)[1],
    },
)


@dataclass(frozen=True)
class Ntc(ZonalMarket):
    """Zonal coupling by net transfer capacities, as a `method` with your own settings.

    Each bidding zone has one price in each AC island. The market sets one exchange for
    each border, within its capacity in each direction, and sees no branch. It dispatches the DC
    links between zones beside the exchanges, and holds one inside a zone as near zero as it can be.

    Attributes:
        capacities: `{(from_area, to_area): MW}`, with a Series by snapshot for one that varies.
            Each is for that direction alone, and for the AC ties alone. Or the table from
            `transfer_capability`: each border then has its `total_mw`, or 0 if that is negative.
            With `zones`, the keys name those.
        share: A direction that is given no capacity has this share of the sum of its ties' ratings.
        zones: The bidding zones, in any form that `set_areas` takes. By default, the areas. They
            shape the market only: the areas keep the accounts, and a redispatch holds the
            areas' exports.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.four_bus(loop=False), seams.Ntc({(1, 2): 4.0}))
        >>> result.interface.scheduled_mw.round(2).to_dict()
        {(1, 2): 4.0}
    """

    name = "ntc"
    tables = zones.ZONAL_TABLES | {"interface": _INTERFACES}
    derived = {"modelled_mw": seen_mw}  # noqa: RUF012

    capacities: Any = field(default=None, compare=False)
    share: float = 0.7
    zones: Any = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        zones.set_fraction(self, "share")
        if not isinstance(self.capacities, Mapping | pd.Series | pd.DataFrame | None):
            raise InputError(f"capacities is {self.capacities!r}.", _FORM)

    def prepare(self, grid: Grid, schedule: Schedule | None) -> Grid:
        """Add each border's capacities."""
        grid = super().prepare(grid, schedule)
        seen = ExchangeLimits(grid).seen[len(grid.network.branches) :]
        remedy = "To limit an exchange, give " + (
            "capacities between the zones."
            if grid.zonal.layout
            else "from_area and to_area instead."
        )
        zones.warn_of_unseen_limits(grid, seen, self.title, remedy)
        ratings = grid.rating_mw @ abs(borders_of(grid).ties).T
        default = self.share * ratings if self.share else np.zeros(ratings.shape)
        columns = dict(enumerate(np.hstack([default, default]).T))
        columns |= (given := _given(grid, self.capacities))
        sources = [f"{len(given):,} of {len(columns):,} capacities given"] * bool(given)
        if len(given) < len(columns) or not given:
            whose = "the others" if given else "capacities"
            sources.append(f"{whose} at {100 * self.share:g}% of the ties' ratings")
        capacity = side_by_side([np.zeros((1, 0)), *(mw[:, None] for mw in columns.values())])
        limited = np.flatnonzero(np.isfinite(np.vstack(np.hsplit(capacity, 2))).any(axis=0))
        zonal = Zonal(", and ".join(sources), capacity, limited, zones.held_near(grid, 0.0))
        return replace(grid, zonal=replace(zonal, layout=grid.zonal.layout))

    def parts(self, grid: Grid) -> list[Part | Block]:
        """`Σ p = Σ exchanges` in each zone, and `−back capacity ≤ exchange ≤ capacity`."""
        balance = Balance.of(grid, grid.zoned.zone, **{SCHEDULED: -borders_of(grid).incidence})
        limits = ExchangeLimits(grid), *HeldLinks.of(grid), Capacities.of(grid)
        return [balance, exchanges(borders_of(grid)), *limits]

    def settings(self, grid: Grid) -> list[str]:
        """Where the capacities come from."""
        return [grid.zonal.source]

    def border_table(self, grid: Grid) -> Table[Solution]:
        """A border earns its exchange times its spread."""
        return zones.income_by_border(
            lambda s: s.value(SCHEDULED), lambda s: s.value(SCHEDULED) * zones.spread(s)
        )

    def sections(self, solution: Solution, tables: Tables) -> list[Section]:
        """The exchanges beside the real flows, and the overloads."""
        table = tables["interface"][["scheduled_mw", "p_mw", "limit_mw", "back_limit_mw", "rent"]]
        table = from_to(table, f"{solution.grid.zone_word}s")
        borders = Section("Borders, as scheduled and as they flow", table, by="scheduled_mw")
        return [borders, *super().sections(solution, tables)]


def _totals(table: pd.DataFrame) -> dict[Any, Any]:
    """The capacities in a table from `transfer_capability`."""
    rows, pair = table.reset_index(), ["from_area", "to_area"]
    keys = [*pair, "snapshot"] if "snapshot" in rows else pair
    if not has_columns(rows, keys) or rows.duplicated(keys).any():
        problem = "The table of capacities needs one total_mw for each from_area and to_area."
        raise InputError(problem, "Give it as transfer_capability returns it.")
    totals = rows.assign(mw=pd.to_numeric(rows.total_mw, errors="coerce").clip(lower=0))
    return {
        areas: part.set_index("snapshot").mw
        if "snapshot" in rows and part.mw.min() < np.inf
        else float(part.mw.iloc[0])
        for areas, part in totals.groupby(pair)
    }


def _given(grid: Grid, capacities: Any) -> dict[int, Floats]:
    """The user's capacities, by their column of `Zonal.capacity_mw`."""
    borders, network, word = borders_of(grid), grid.zoned, grid.zone_word
    one, other = network.area[borders.from_bus], network.area[borders.to_bus]
    directions, columns = np.c_[np.r_[one, other], np.r_[other, one]], {}
    if is_table := has_columns(capacities, ["total_mw"]):
        capacities = _totals(capacities)
    for pair, mw in by_direction(
        grid, {} if capacities is None else capacities, "capacity"
    ).items():
        whose = "The capacity from {0} {1} to {0} {2}".format(word, *network.areas[list(pair)])
        found = np.flatnonzero((directions == pair).all(axis=1)).tolist()
        if not found and is_table:  # The table also has areas that are not neighbours.
            continue
        if not found:
            raise InputError(
                f"{whose} has no border: no AC tie in service joins them.",
                "Leave it out. A DC link keeps its own limits.",
            )
        if len(found) > 1:
            raise InputError(
                f"{whose} is for {len(found)} borders, since they meet in several AC islands.",
                "Limit their sum with create_interface_limit instead.",
            )
        columns[found[0]] = mw
    return columns
