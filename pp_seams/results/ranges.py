"""How certain a clearing's values are: their ranges over all equally good optima."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_seams.core.summaries import Result, Section, progress_bar, public_fields
from pp_seams.errors import InputError, NotConvergedError, counted, listing
from pp_seams.grid.arrays import Floats, Ints, take
from pp_seams.results.design import design_of
from pp_seams.results.extremes import Extremes
from pp_seams.results.tables import from_to
from pp_seams.solution.flows import export_mw
from pp_seams.solution.prices import lmp_of, money_of
from pp_seams.solution.solution import Solution

WIDE_MW, WIDE_PRICE, WIDE_SHARE = 1.0, 0.1, 0.01
"""A range is wide from this many MW, this price per MWh, or this share of the congestion rent."""

_SAMPLED_SNAPSHOTS, _SAMPLED_BORDERS, _SAMPLED_GROUPS, _MANY_BIDS = 8, 6, 24, 20_000
"""What a summary examines, so that printing stays quick."""


@dataclass(frozen=True, eq=False, repr=False)
class Ranges(Result):
    """What `ranges` returns: how far values could move among optima that cost the same.

    Each table has the columns `low` and `high`, and the `value` that the tiebreak chose. A value
    is unique where `low` equals `high`. Each end is reached by itself, and not all together. Over
    many snapshots, MW and prices are weighted means, and money is the total.

    Attributes:
        area: By area: `low`, `high` and `value` of its net export (MW).
        bus: By bus id: `low`, `high` and `value` of its LMP (per MWh). `high` is the cost of one
            more MW of load there, and is `inf` if no more can be served.
        interface: By `(buy_area, sell_area)`: `low`, `high` and `value` of the congestion rent that
            the bids between them cover (money), at the chosen prices. The ends are infinite if
            free, unlimited bids could trade in circles. It has no rows if there are no bids.

    Example:
        >>> import pp_seams as seams
        >>> spans = seams.ranges(seams.clear(seams.cases.ieee14_9_5()))
        >>> float((spans.area.high - spans.area.low).max())
        0.0
    """

    area: pd.DataFrame
    bus: pd.DataFrame
    interface: pd.DataFrame
    _rent: float
    _is_series: bool

    def _title(self) -> str:
        return "Ranges among equally good optima"

    def _notes(self) -> list[str]:
        means = (
            "The low and high of an export or an LMP are means. A single snapshot's can be wider."
        )
        return [means] * self._is_series

    def _sections(self) -> list[Section]:
        wide = wide_rows(self)
        return [
            Section(f"Exports that are open by {WIDE_MW:g} MW or more", wide["area"], empty="none"),
            Section(f"LMPs that are open by {WIDE_PRICE:g} or more", wide["bus"], empty="none"),
            Section(
                f"Rents covered by bids that are open by {WIDE_SHARE:.0%} of all rent or more",
                from_to(wide["interface"]),
                empty="none" if len(self.interface) else None,
            ),
        ]


def ranges_of(
    solution: Solution, groups: int | None = None, borders: int | None = None, bar: bool = False
) -> Ranges:
    """A summary examines only some `groups` of buses and the exports, or some `borders`."""
    if solution.coupling:
        raise InputError(
            f"Ranges are for snapshots that clear by themselves, and these are coupled by "
            f"{listing(solution.coupling)}.",
            "Clear a snapshot without them.",
        )
    grid, network = solution.grid, solution.grid.network
    pairs, border = _borders(solution, borders)
    area, bus, rent = (
        np.zeros((3, n)) for n in (len(network.areas), grid.priced.sum(), len(pairs))
    )
    total = 0.0
    with progress_bar("Ranges", len(grid.snapshots), bar) as advance:
        for part in solution.parts():
            extremes, hours = Extremes(part), part.grid.weights
            area[2] += part.share @ export_mw(part)
            bus[2] += part.share @ lmp_of(part)[:, grid.priced]
            rent[2] += _covered(part, border, len(pairs))
            total += float(hours @ np.abs(money_of(part)["congestion_rent"]))
            for at in np.flatnonzero(part.share).tolist():
                if groups != 0:
                    area[:2] += part.share[at] * extremes.exports(at)
                    bus[:2] += part.share[at] * extremes.lmps(at, groups)
                if len(pairs) and hours[at]:
                    rent[:2] += hours[at] * extremes.rents(at, border, len(pairs))
                advance(1)
    buses = network.bus_ids(np.flatnonzero(grid.priced)).rename("bus")
    tables = _table(area, network.areas), _table(bus, buses), _table(rent, pairs)
    return Ranges(*tables, total, len(grid.snapshots) > 1)


def sampled_ranges(solution: Solution, of_rents: bool = False) -> Ranges:
    """What a summary examines: some exports and prices, or else some borders' rents."""
    count = len(solution.grid.snapshots)
    sample = np.unique(np.linspace(0, count - 1, _SAMPLED_SNAPSHOTS).round().astype(int))
    some = solution if len(sample) == count else take(solution, sample)
    borders = 1 if solution.bid_mw.shape[1] * len(sample) > _MANY_BIDS else _SAMPLED_BORDERS
    return ranges_of(some, *((0, borders) if of_rents else (_SAMPLED_GROUPS, 0)))


def wide_ranges(solution: Solution, of_rents: bool = False) -> list[str]:
    """A sentence for a summary if exports or prices, or else borders' rents, are wide open."""
    if solution.coupling:
        return []
    try:
        ranges = sampled_ranges(solution, of_rents)
    except NotConvergedError:
        return ["Other optima could not be explored, so these values may not be the only ones."]
    if not (findings := "; ".join(widest_in_words(ranges, whole=False))):
        return []
    is_sampled = len(solution.grid.snapshots) > _SAMPLED_SNAPSHOTS
    when = f" over {_SAMPLED_SNAPSHOTS} sampled snapshots" * is_sampled
    return [
        f"The tiebreak chose among optima that cost the same{when}. For example, {findings}. "
        "seams.ranges, or --ranges, has every range."
    ]


def _borders(solution: Solution, most: int | None) -> tuple[pd.MultiIndex, Ints]:
    """The ordered pairs of areas that bids join, and each bid's position among them, or -1."""
    bids, network = solution.grid.bids, solution.grid.network
    buy, sell, count = network.area[bids.buy_bus], network.area[bids.sell_bus], len(network.areas)
    key = np.where(np.minimum(buy, sell) < 0, -1, buy * count + sell)
    traded = pd.Series(solution.bid_mw.sum(axis=0)).groupby(key).sum().drop(-1, errors="ignore")
    keys = (traded if most is None else traded.nlargest(most)).index.astype(int)
    ends = list(np.divmod(keys.to_numpy(), count))
    pairs = pd.MultiIndex([network.areas] * 2, ends, names=["buy_area", "sell_area"])
    return pairs, keys.get_indexer(key)


def _covered(solution: Solution, border: Ints, count: int) -> Floats:
    cleared = solution.bid_mw.tocoo()
    per_mwh = design_of(solution).bid_books(solution, cleared.row, cleared.col)[1]
    money = per_mwh * cleared.data * solution.grid.weights[cleared.row]
    return np.bincount(border[cleared.col] + 1, money, count + 1)[1:].astype(float)


def _table(values: Floats, index: pd.Index) -> pd.DataFrame:
    fall, rise, value = values
    return pd.DataFrame({"low": value - fall, "high": value + rise, "value": value}, index) + 0.0


def _span(low: float, high: float) -> str:
    if np.isinf(low) and np.isinf(high):
        return "anything"
    if np.isinf(low) or np.isinf(high):
        return f"anything up to {high:z,.2f}" if np.isinf(low) else f"{low:z,.2f} or more"
    return f"from {low:z,.2f} to {high:z,.2f}"


def wide_rows(ranges: Ranges) -> dict[str, pd.DataFrame]:
    """The rows of each table whose range is wide, the widest first."""
    least = {
        "area": WIDE_MW,
        "bus": WIDE_PRICE,
        "interface": max(WIDE_SHARE * ranges._rent, 0.01),
    }
    wide = {}
    for name, table in public_fields(ranges).items():
        width = (table.high - table.low).round(6)
        wide[name] = table.loc[width[width >= least[name]].sort_values(ascending=False).index]
    return wide


def widest_in_words(ranges: Ranges, whole: bool = True) -> Iterator[str]:
    """A clause on the widest range of each kind, with their number if the tables are whole."""
    words = {
        "area": ("the export of area {}", " MW", "area", None),
        "bus": ("the LMP at bus {}", "", "bus", "buses"),
        "interface": ("the rent that bids from area {} to {} cover", "", "border", None),
    }
    for name, table in wide_rows(ranges).items():
        if len(table):
            what, unit, one, many = words[name]
            label, (low, high, _) = table.index[0], table.iloc[0]
            others = f" (the widest of {counted(len(table), one, many)})"
            others *= whole and len(table) > 1
            if ranges._is_series and name != "interface":
                what = what.replace("the ", "the mean ", 1)
            what = what.format(*(label if name == "interface" else [label]))
            yield f"{what} could be {_span(low, high)}{unit}{others}"
