"""A published flow-based domain: a row for each critical element, with its PTDFs and its RAM."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, warn
from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.grid.labels import spelling
from pp_seams.grid.zonal import no_elements
from pp_seams.io import dates, numerals
from pp_seams.io.columns import truth_values
from pp_seams.io.tables import Table, as_text, heading, read_table, table_of

_ALIASES = {
    **dict.fromkeys(["ram_mw", "ram (mw)", "ram [mw]", "remaining available margin"], "ram"),
    "hour": "period",
    "cne_name": "name",
}
_KNOWN = "ram", "snapshot", "period", "name", "cnec", "presolved"
_RESULTS = *no_elements().names, "limit_mw", "f0_mw", "market_flow_mw", "shadow_price", "rent"
"""The other columns of `Clearing.domain`, which can be given as a domain."""
_JAO = re.compile(
    r"tso|cne(?:eic|status)|cont(?:name|tso|ingencies)|(?:hub|substation)(?:from|to)|elementtype|"
    r"fmax(?:type)?|imax|frm|fref(?:init)?|fnrao|f0?core|f0?all|fuaf|amr|ltamargin|cva|iva|"
    r"ftotalltn|minram.*|justification"
)
"""JAO's other columns, which describe an element or are terms of its RAM."""
_LEVEL = "index level"
_STEP = r"(?i)(?:h|he|hour|t|qh?|mtu|period|step)[ _]?\d+"
_END = re.compile(r"(?i)end|until|stop|\bto\b|_to$")
_LARGEST_PTDF = 2.0


class DomainRows(NamedTuple):
    """The rows for some snapshots. `snapshot` has each one's position, or is None if all apply.

    `left_out` counts their other rows, whose `cnec` or `presolved` is false.
    """

    name: Any
    number: Ints
    ptdf: Floats
    ram_mw: Floats
    snapshot: Ints | None
    left_out: int


def read_domain(
    source: str | os.PathLike[str] | pd.DataFrame, areas: pd.Index, snapshots: pd.Index
) -> DomainRows:
    """The PTDFs of these areas, from columns named like `BE` or `ptdf_BE`."""
    columns = [f"ptdf_{spelling(area)}" for area in areas]
    aliases = {spelling(area): column for area, column in zip(areas, columns, strict=True)}
    names, aliases = [*_KNOWN, *columns], aliases | _ALIASES
    if isinstance(source, pd.DataFrame):
        table = _as_table(source, names, aliases, snapshots)
    else:
        table = read_table(source, ["ram"], names, aliases=aliases, quiet=True)
    if lacking := [area for area, c in zip(areas, columns, strict=True) if c not in table.cells]:
        raise InputError(
            f"{table.path} has no column of PTDFs for area {listing(lacking)}.",
            "Every area with an AC tie needs one, under its name. Join other areas by DC links.",
        )
    table = _with_times(table, snapshots)
    _warn_of_unread(table, snapshots)
    enforced = _enforced(table)
    cells, numeric = table.cells[enforced], [*columns, "ram"]
    if cells.empty:
        raise InputError(
            f"{table.path} has no row whose cnec and presolved are true.",
            "Remove those columns to enforce every row.",
        )
    values = table.matrix(cells[numeric].agg(numerals.SEPARATOR.join, axis=1), numeric)
    for column, wrong in zip(columns, ~(np.abs(values[:, :-1].T) <= _LARGEST_PTDF), strict=True):
        remedy = "Give it as a fraction, and not in per cent."
        table.refuse_each(column, cells[column][wrong], "{cell} is no PTDF.", remedy)
    unlimited = cells["ram"][np.isinf(values[:, -1])]
    table.refuse_each("ram", unlimited, "{cell} is no margin.", "Leave the row out.")

    when = _positions(table, snapshots, enforced)
    applies = np.full(len(enforced), True) if when is None else when >= 0
    kept = applies[enforced]
    return DomainRows(
        cells.get("name", pd.Series("", cells.index)).replace("", "row").to_numpy(object)[kept],
        cells.index.to_numpy()[kept],
        values[kept, :-1],
        values[kept, -1],
        None if when is None else when[enforced][kept],
        int((applies & ~enforced).sum()),
    )


def _as_table(
    frame: pd.DataFrame, names: list[str], aliases: dict[str, str], snapshots: pd.Index
) -> Table:
    """A DataFrame as the text that a file would hold. Its rows are numbered from zero."""
    levels = frame.index.set_names([None] * frame.index.nlevels).to_frame(index=False)
    levels.columns = [
        spelling(name) if name is not None else f"{_LEVEL} {at}"
        for at, name in enumerate(frame.index.names)
    ]
    text = pd.concat([levels, frame.reset_index(drop=True).rename(columns=spelling)], axis=1)
    table = table_of("The domain", as_text(text), names, aliases)
    if "ram" not in table.cells or frame.empty:
        raise InputError(
            f"The domain has no {'rows' if frame.empty else 'column ram'}.",
            "Give it a row for each critical element, with its ram and a PTDF for each area.",
        )
    for at, title in enumerate(levels):
        if title not in table.unread or title in _RESULTS:
            continue
        labels, untimed = table.unread[title], not _is_timed(table)
        dated = (
            "snapshot" not in table.cells
            and (dates.is_dated(labels) | dates.is_clock(labels)).all()
        )
        # Whole numbers may count the rows, as they do in a plain index or after pd.concat.
        counts = levels.dtypes.iloc[at].kind in "iu" and (at > 0 or levels.shape[1] == 1)
        has_all = untimed and _has_snapshots(table, title, snapshots)
        if dated or (has_all and not counts):
            table = table.timed_by(title)
        elif title.startswith(_LEVEL):
            named = labels.isin(snapshots.map(str)).any() or labels.str.fullmatch(_STEP).all()
            plain = frame.index.equals(pd.RangeIndex(len(frame)))
            if plain or not (has_all or (untimed and named and not counts)):
                table.unread.pop(title)  # it needs no warning
    return table


def _with_times(table: Table, snapshots: pd.Index) -> Table:
    """Find the rows' times under any heading, by the snapshots that the column holds."""
    if "period" in table.cells and not numerals.holds_numbers(period := table.cells["period"]):
        days = table.cells.get("snapshot", pd.Series("", period.index))
        times = (days.str.removesuffix(" 00:00:00") + " " + period).str.strip()
        return replace(table, cells=table.cells.drop(columns="period").assign(snapshot=times))
    if "snapshot" in table.cells:
        return table
    titles = [
        t
        for t in _unknown(table)
        if not (_END.search(t) or numerals.holds_numbers(table.unread[t]))
    ]
    timed = [t for t in titles if _has_snapshots(table, t, snapshots)]
    if len({tuple(table.unread[title]) for title in timed}) > 1:
        raise InputError(
            f"{table.path} has times in the columns {listing(timed)}.",
            "Call the one with each row's start snapshot.",
        )
    return table.timed_by(timed[0]) if timed else table


def _has_snapshots(table: Table, title: str, snapshots: pd.Index) -> bool:
    """Whether an unread column has a label for every snapshot."""
    with suppress(InputError):
        timed = replace(table.timed_by(title), unreadable=set())
        return _covers(_read_times(timed, snapshots, lambda times: times), snapshots)
    return False


def _unknown(table: Table) -> list[str]:
    titles = {title: heading(title) for title in table.unread_titles if title not in _RESULTS}
    voltage = "u" if "imax" in titles.values() else ""  # anywhere else, U may be a zone
    return [title for title, key in titles.items() if key != voltage and not _JAO.fullmatch(key)]


def _warn_of_unread(table: Table, snapshots: pd.Index) -> None:
    """Name the columns that may be zones, or the rows' times under a heading that is not known."""
    problems, remedies, unknown = [], [], _unknown(table)
    columns = [title for title in unknown if not title.startswith(_LEVEL)]
    if numbers := [title for title in columns if numerals.holds_numbers(table.unread[title])]:
        problems += [f"the column {listing(numbers)} is not read"]
        remedies += ["If that is a zone, its net position counts as zero: add it to the network."]
    if unknown and not _is_timed(table) and len(snapshots) > 1:
        problems += ["there is no column snapshot, so every row holds in every snapshot"]
        remedies += [f"If {listing(unknown)} has the rows' times, call it snapshot."]
    if problems:
        warn(f"{table.path}: {', and '.join(problems)}.", " ".join(remedies))


def _enforced(table: Table) -> Bools:
    """By row: whether neither `cnec` nor `presolved` is false. A `cnec` of names becomes `name`."""
    cells, enforced = table.cells, np.full(len(table.cells), True)
    for column in [column for column in ("cnec", "presolved") if column in cells]:
        words, truth = cells[column], truth_values(cells[column])
        unclear = (words != "") & np.isnan(truth)
        numbered = numerals.holds_numbers(words)
        alone = "name" not in cells and "presolved" not in cells
        if column == "cnec" and (unclear.mean() > 0.5 or (numbered and (unclear.any() or alone))):
            if not unclear.any():
                warn(
                    f"{table.path}: the numbers in the column cnec are read as names.",
                    "To leave rows out, write true and false.",
                )
            cells["name"] = cells.get("name", cells[column])
            continue
        problem = "{cell!r} is neither true nor false."
        table.refuse_each(column, cells[column][unclear], problem, "Correct it.")
        enforced &= truth != 0
    return enforced


def _is_timed(table: Table) -> bool:
    return "snapshot" in table.cells or "period" in table.cells


def _positions(table: Table, snapshots: pd.Index, enforced: Bools) -> Ints | None:
    """By row: the position of its snapshot, or -1. Rows are matched by label, never by order."""
    if not _is_timed(table):
        return None
    codes, unique = pd.factorize(_labels(table, snapshots))
    place = snapshots.get_indexer(dates.matched(pd.Index(unique), snapshots))[codes]
    if len(lacking := snapshots.delete(place[place >= 0])):
        raise InputError(
            f"{table.path} has no row for the snapshot {listing(lacking, 3)}. Its own are "
            f"{listing(unique, 3)}.",
            "Give the network or its profiles the same snapshots, with the same time zone or none.",
        )
    if len(lacking := snapshots.delete(place[enforced & (place >= 0)])):
        raise InputError(
            f"{table.path} has no row whose cnec and presolved are true for the snapshot "
            f"{listing(lacking, 3)}.",
            "Add its rows, or leave the snapshot out.",
        )
    return place


def _covers(labels: pd.Index, snapshots: pd.Index) -> bool:
    return bool(snapshots.isin(dates.matched(labels.unique(), snapshots, quiet=True)).all())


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
    return complete(table.times("snapshot", lambda times: _covers(complete(times), snapshots)))
