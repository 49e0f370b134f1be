"""A published flow-based domain: a row for each critical element, with its PTDFs and its RAM."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, warn
from pp_seams.findings import FAIL_FAST
from pp_seams.grid.arrays import Floats, Ints
from pp_seams.grid.labels import spelling
from pp_seams.grid.zonal import no_elements
from pp_seams.io import dates, numerals
from pp_seams.io.tables import TIME_COLUMNS, Table, heading, read_table

_ALIASES = {
    **dict.fromkeys(["ram_mw", "ram (mw)", "ram [mw]", "remaining available margin"], "ram"),
    **TIME_COLUMNS,
    "datetime_utc": "snapshot",
    "hour": "period",
    **dict.fromkeys(["cne_name", "cnec"], "name"),
}
_KNOWN = "ram", "snapshot", "period", "name"
_RESULTS = *no_elements().names, "limit_mw", "f0_mw", "market_flow_mw", "shadow_price", "rent"
"""The other columns of `Clearing.domain`, which can be given as a domain."""
_LARGEST_PTDF = 2.0


class DomainRows(NamedTuple):
    """The rows for some snapshots. `snapshot` has each one's position, or is None if all apply."""

    name: Any
    number: Ints
    ptdf: Floats
    ram_mw: Floats
    snapshot: Ints | None


def read_domain(
    source: str | os.PathLike[str] | pd.DataFrame, areas: pd.Index, snapshots: pd.Index
) -> DomainRows:
    """The PTDFs of these areas, from columns named like `BE` or `ptdf_BE`."""
    columns = [f"ptdf_{spelling(area)}" for area in areas]
    aliases = {spelling(area): column for area, column in zip(areas, columns, strict=True)}
    aliases |= _ALIASES
    if isinstance(source, pd.DataFrame):
        table = _as_table(source, columns, aliases)
    else:
        table = read_table(source, ["ram"], [*_KNOWN, *columns], aliases=aliases)
        if "snapshot" in table.cells and "datetimeutc" in map(heading, table.titles):
            times = table.cells["snapshot"]
            table.cells["snapshot"] = times.where(dates.has_offset(times), times + " UTC")
    if lacking := [area for area, c in zip(areas, columns, strict=True) if c not in table.cells]:
        raise InputError(
            f"{table.path} has no column of PTDFs for area {listing(lacking)}.",
            "Every area with an AC tie needs one, under its name. Join other areas by DC links.",
        )
    _warn_of_unread(table)
    numeric = [*columns, "ram"]
    values = table.matrix(table.cells[numeric].agg(numerals.SEPARATOR.join, axis=1), numeric)
    for column, wrong in zip(columns, ~(np.abs(values[:, :-1].T) <= _LARGEST_PTDF), strict=True):
        remedy = "Give it as a fraction, and not in per cent."
        table.refuse_each(column, table.cells[column][wrong], "{cell} is no PTDF.", remedy)
    unlimited = table.cells["ram"][np.isinf(values[:, -1])]
    table.refuse_each("ram", unlimited, "{cell} is no margin.", "Leave the row out.")

    when = _positions(table, snapshots)
    kept = slice(None) if when is None else when >= 0
    names = table.cells.get("name", pd.Series("", table.cells.index)).replace("", "row")
    return DomainRows(
        names.to_numpy(object)[kept],
        table.cells.index.to_numpy()[kept],
        values[kept, :-1],
        values[kept, -1],
        None if when is None else when[kept],
    )


def _as_table(frame: pd.DataFrame, columns: list[str], aliases: dict[str, str]) -> Table:
    """A DataFrame as the text that a file would hold. Its rows are numbered from zero."""
    wanted = {
        heading(title): c for title, c in ({c: c for c in (*_KNOWN, *columns)} | aliases).items()
    }
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("snapshot")
    levels = [name for name in frame.index.names if heading(str(name)) in wanted]
    frame = frame.reset_index(levels, allow_duplicates=True) if levels else frame
    titles = [spelling(title) for title in frame.columns]
    names = pd.Index([wanted.get(heading(title), "") for title in titles])
    if (twice := names.duplicated() & (names != "")).any():
        raise InputError(f"The domain has the column {listing(names[twice])} twice.", "Keep one.")
    if "ram" not in names or frame.empty:
        raise InputError(
            f"The domain has no {'rows' if frame.empty else 'column ram'}.",
            "Give it a row for each critical element, with its ram and a PTDF for each area.",
        )
    known = frame.loc[:, names != ""].set_axis(names[names != ""], axis=1).reset_index(drop=True)
    cells = known.astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell).strip())
    unread = tuple(title for title, name in zip(titles, names, strict=True) if not name)
    return Table("The domain", cells, ".", FAIL_FAST, unread, tuple(titles))


def _warn_of_unread(table: Table) -> None:
    """Name the columns that may be zones, or the rows' times under a heading that is not known."""
    prefixed = any(heading(title).startswith("ptdf") for title in table.titles)
    unread = [title for title in table.unread_columns if title not in _RESULTS]
    if zones := [title for title in unread if heading(title).startswith("ptdf") or not prefixed]:
        warn(
            f"{table.path}: the column {listing(zones)} is not read, since no area with an AC tie "
            "has that name. If it is a zone, its net position counts as zero.",
            "Add the area to the network, or remove the column.",
        )
    if unread and not _is_timed(table):
        warn(
            f"{table.path} has no column snapshot, so every row holds in every snapshot.",
            f"If column {listing(unread)} has the rows' times, call it snapshot.",
        )


def _is_timed(table: Table) -> bool:
    return "snapshot" in table.cells or "period" in table.cells


def _positions(table: Table, snapshots: pd.Index) -> Ints | None:
    """By row: the position of its snapshot, or -1. Rows are matched by label, never by order."""
    if not _is_timed(table):
        return None
    labels = _labels(table, snapshots)
    codes, unique = pd.factorize(labels)
    place = _find(snapshots, pd.Index(unique))
    if len(lacking := snapshots.delete(place[place >= 0])):
        raise InputError(
            f"{table.path} has no row for the snapshot {listing(lacking, 3)}. Its own are "
            f"{listing(unique, 3)}.",
            "Give the network or its profiles the same snapshots, with the same time zone or none.",
        )
    return place[codes]


def _find(snapshots: pd.Index, labels: pd.Index) -> Ints:
    place = snapshots.get_indexer(labels)
    if (place < 0).all() and (text := snapshots.map(str)).is_unique:
        return text.get_indexer(labels.map(str))
    return place


def _labels(table: Table, snapshots: pd.Index) -> pd.Index:
    """By row: its snapshot. A period counts the hours of its date from 1."""
    if "period" not in table.cells:
        return _read_times(table, snapshots, lambda times: times)
    period, cells = table.numbers("period"), table.cells["period"]
    if "snapshot" not in table.cells or not isinstance(snapshots, pd.DatetimeIndex):
        if "snapshot" in table.cells and table.labels("snapshot").nunique() > 1:
            raise InputError(
                f"{table.path} has several dates, but the network's snapshots are not times.",
                "Label those by their times.",
            )
        table.refuse_each("period", cells[period % 1 != 0], "{cell} is no period.", "Correct it.")
        return pd.Index(period.astype(int))
    # The day on which clocks go back has 25 hours, which only a time zone can tell apart.
    table.refuse_each(
        "period",
        cells[~period.isin(range(1, 25 if snapshots.tz is None else 26))],
        "{cell} is not an hour of the day, counted from 1.",
        "In place of the date and the period, give each row its time in a column snapshot.",
    )

    def at_period(days: pd.Index) -> pd.Index:
        if not isinstance(days, pd.DatetimeIndex) or (days != days.normalize()).any():
            raise InputError(
                f"{table.path} has periods, but no plain dates beside them.",
                "Write the dates like 2020-01-31, or leave the periods out.",
            )
        local = days if days.tz else days.tz_localize(snapshots.tz)
        return local + pd.to_timedelta(period.to_numpy() - 1, unit="h")

    return _read_times(table, snapshots, at_period)


def _read_times(
    table: Table, snapshots: pd.Index, complete: Callable[[pd.Index], pd.Index]
) -> pd.Index:
    """If the day or the month may come first, the reading that has every snapshot is taken."""

    def fits(times: pd.Index) -> bool:
        return len(set(_find(snapshots, complete(times).unique())) - {-1}) == len(snapshots)

    return complete(table.times("snapshot", fits))
