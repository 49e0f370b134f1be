"""A table's column of snapshots: integers, names, or times and intervals in their spellings."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, warn
from pp_seams.grid.arrays import Floats
from pp_seams.io import clocks

_INTEGER = r"-?[0-9]{1,15}(?:[.,]0{1,2})?"
_SERIAL = r"[3-6][0-9]{4}(?:[.,][0-9]+)?"
"""A spreadsheet's count of days, which shows where a cell has lost its date format."""
_YEAR_FIRST = re.compile(r"^(\d{4})([-/.]) ?(\d\d?)\2 ?(\d\d?)(?!\d)")
_YEAR_LAST = re.compile(r"^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SPELLED = re.compile(
    rf"(?i)^(?:[a-z]+,? )?(?:\d\d?\w*\W+{_MONTH}|{_MONTH}\W+\d\d?\w*)\W+\d\d(?![\d]?:)|^\d{{8}}T\d"
)
_COMPACT = re.compile(
    r"^((?:19|20|21)\d\d)(0[1-9]|1[0-2])([0-3]\d)[ _-]?"
    r"([0-2]\d):?([0-5]\d)(?::?([0-5]\d))?(?:\.0)?$"
)
"""A time like `202601010015` or `20260101 00:15:00`, which a reader may have made a number."""
_DAY, _HOUR, _MOMENT = pd.Timedelta(days=1), pd.Timedelta(hours=1), pd.Timedelta(seconds=1)
_ANY_DAY = pd.Timestamp("2000-01-01")
_WRITE = "Write it like 2020-01-31 13:00."
SKIPPED = "{cell!r} does not exist: the clocks skip that hour."

Refuse = Callable[[pd.Series, str, str], None]
"""Reports faulty labels with their problem and its remedy. It may raise, or return."""
Fits = Callable[[pd.Index], bool]
"""Tells whether a reading is the one meant, where the day or the month may come first."""


class Snapshots(NamedTuple):
    """Labels as an index. An interval is labelled by its start, and has its length in `hours`."""

    labels: pd.Index
    hours: Floats | None = None


def snapshots(
    labels: pd.Series,
    refuse: Refuse,
    zone: str = "",
    fits: Fits | None = None,
    series: bool = False,
) -> Snapshots:
    """Read distinct labels, or with `series` a row for each snapshot in the order of time.

    `zone` is the one that their heading names. Labels that are refused may be missing.
    """
    if labels.str.fullmatch(_SERIAL).all() and not labels.str.fullmatch(_INTEGER).all():
        days = pd.to_timedelta(labels.str.replace(",", ".").astype(float), unit="D")
        labels = (pd.Timestamp("1899-12-30") + days).dt.round("s").astype(str)
    dated, integer = is_dated(labels), labels.str.fullmatch(_INTEGER)
    for kind, alike in ("a date", dated), ("a whole number", integer), ("a time", is_clock(labels)):
        # A row of totals or of units would otherwise be cleared as one more snapshot.
        if 0.5 < alike.mean() < 1:
            refuse(
                labels[~alike], f"{{cell!r}} is not {kind}, as the others are.", "Remove the row."
            )
            return snapshots(labels[alike], refuse, zone, series=series)
    if integer.all():
        return Snapshots(pd.Index(labels.str.replace(r"[.,]0*$", "", regex=True).astype("int64")))
    return (
        _times(labels, refuse, zone, fits, series) if dated.all() else Snapshots(pd.Index(labels))
    )


def is_dated(labels: pd.Series) -> pd.Series:
    """Whether each label starts with a date."""
    patterns = _YEAR_FIRST, _YEAR_LAST, _SPELLED
    return labels.map(lambda x: any(p.match(x.lstrip("[(")) for p in patterns)).astype(bool)


def is_clock(labels: pd.Series) -> pd.Series:
    """Whether each label starts with a time of day."""
    return labels.str.match(clocks.CLOCK)


def as_times(index: pd.Index) -> Snapshots:
    """The times that an index stands for. Times of day become durations, and other labels stay."""

    def refuse(faulty: pd.Series, problem: str, remedy: str) -> None:
        if len(faulty):
            raise InputError(f"The snapshot {problem.format(cell=index[faulty.index[0]])}", remedy)

    if isinstance(index, pd.PeriodIndex):
        return Snapshots(index.to_timestamp())
    if isinstance(index, pd.IntervalIndex) and index.left.dtype.kind in "mM":
        return Snapshots(index.left, np.asarray(index.length / _HOUR))
    if index.nlevels > 1 or not len(index):
        return Snapshots(index)
    if index.dtype.kind != "O" and not _COMPACT.match(str(index[0])):
        return Snapshots(index)
    labels = pd.Series(index.map(str), dtype=object).str.strip()
    if labels.str.match(_COMPACT).all():
        labels = labels.str.replace(_COMPACT, r"\1-\2-\3 \4:\5:\6", regex=True).str.rstrip(":")
    if is_dated(labels).all():
        return _times(labels, refuse, "", None, series=True)
    if labels.str.fullmatch(r"\d\d?(:[0-5]\d){1,2}").all():
        return Snapshots(
            pd.to_timedelta(pd.Index(labels.where(labels.str.len() > 5, labels + ":00")))
        )
    parts = clocks.split(labels)
    if is_clock(parts["start"]).all():
        ends = parts["end"].mask(parts["end"] != "", " - " + parts["end"])
        dated = f"{_ANY_DAY.date()} " + parts["start"] + ends
        times, hours = _times(dated, refuse, "", None, series=True)
        return Snapshots(pd.DatetimeIndex(times) - _ANY_DAY, hours)
    refuse(labels[labels.str.contains(r"\d:(?:15|30|45)")], "{cell!r} is not a time.", _WRITE)
    return Snapshots(index)


def matched(labels: pd.Index, snapshots: pd.Index, quiet: bool = False) -> pd.Index:
    """The labels, with each that means one of the snapshots spelled as that one is.

    Beside labels with a time zone, snapshots without one are taken as UTC, as PyPSA's are.
    """
    if labels.equals(snapshots) or labels.nlevels > 1 or not snapshots.is_unique:
        return labels
    given, own = labels, snapshots
    with suppress(InputError):  # labels that are no clear times can still be equal as text
        given, own = as_times(labels).labels, as_times(snapshots).labels
    if getattr(given, "tz", None) and isinstance(own, pd.DatetimeIndex) and own.tz is None:
        own = own.tz_localize("UTC")
        if not quiet:
            warn(
                "A table's times have a time zone and the snapshots have none, so the snapshots "
                "are taken as UTC.",
                "If they are local times, give both in the same way.",
            )
    place = own.get_indexer(given) if own.is_unique else snapshots.get_indexer(labels)
    if (place < 0).all() and (text := snapshots.map(str)).is_unique:
        place = text.get_indexer(labels.map(str))
    spelled = np.where(place < 0, labels.to_numpy(object), snapshots.to_numpy(object)[place])
    return (
        snapshots[place] if (place >= 0).all() else pd.Index(spelled, object, tupleize_cols=False)
    )


def _times(
    labels: pd.Series, refuse: Refuse, zone: str, fits: Fits | None, series: bool
) -> Snapshots:
    parts = clocks.split(labels)
    intervals, zoned = parts["end"] != "", parts["zone"] != ""
    for has, lacked in (intervals, "end"), (zoned | bool(zone), "time zone"):
        if has.any() and not has.all():
            refuse(labels[~has], f"{{cell!r}} has no {lacked}, but other rows have.", "Add it.")
            return _times(labels[has], refuse, zone, None, series)
    orders = (True, False) if any(map(_YEAR_LAST.match, parts["start"])) else (True,)
    readings = [_on_the_clock(parts, day_first) for day_first in orders]
    valid = [times for times in readings if times.notna().all(axis=None)]
    if not valid:
        valid = [min(readings, key=lambda times: times.isna().sum().sum())]
        unread = valid[0].isna().any(axis=1)
        refuse(labels[unread], "{cell!r} is not a date.", _WRITE)
        return Snapshots(pd.DatetimeIndex(valid[0]["start"]))
    if len(valid) == 2 and (differ := valid[0]["start"] != valid[1]["start"]).any():
        # Hours that run on through midnight show which number is the day.
        valid = [times for times in valid if _in_even_hours(times)] or valid
        if fits is not None:
            placed = (_placed(labels, parts, t, lambda *_: None, zone, series) for t in valid)
            valid = [t for t, p in zip(valid, placed, strict=True) if fits(p.labels)] or valid
        if len(valid) == 2:
            problem = "{cell!r} is ambiguous: the day or the month may come first."
            refuse(labels[differ].iloc[:1], problem, "Write the dates like 2020-01-31.")
    return _placed(labels, parts, valid[0], refuse, zone, series)


def _on_the_clock(parts: pd.DataFrame, day_first: bool) -> pd.DataFrame:
    """The `start` of each label, and any `end`, as a clock on the wall shows them."""
    times = _read(parts["start"], day_first).to_frame("start")
    if (parts["end"] != "").all():
        start, undated = times["start"], is_clock(parts["end"])
        end = _read(parts["end"].mask(undated, f"{_ANY_DAY.date()} " + parts["end"]), day_first)
        end = end.mask(undated, start.dt.normalize() + (end - _ANY_DAY))
        overnight = undated & (end <= start) & (parts["zone"] == parts["end_zone"])
        times["end"] = end.mask(overnight, end + _DAY)
    return times


def _placed(
    labels: pd.Series,
    parts: pd.DataFrame,
    times: pd.DataFrame,
    refuse: Refuse,
    zone: str,
    series: bool,
) -> Snapshots:
    """Clock times in UTC, if they or their heading name a zone."""
    start, end, region = times["start"], times.get("end"), clocks.REGIONS.get(zone)
    own, end_offset = (clocks.utc_offsets(parts[name]) for name in ("zone", "end_zone"))
    if region is None:
        offset = own.fillna(clocks.utc_offsets(pd.Series(zone or "UTC", labels.index)))
        end_offset = end_offset.fillna(offset)
    else:
        # Of two rows with one time, the first is before the clocks go back.
        summer = ~start.duplicated()
        offset = own.fillna(clocks.local_offsets(start, region, summer))
        refuse(labels[offset.isna()], SKIPPED, "Remove the row, or give the times in UTC.")
        if not series:
            twice = own.isna() & (offset > clocks.local_offsets(start, region, False))
            problem = "{cell!r} is ambiguous: that hour comes twice when the clocks go back."
            refuse(labels[twice], problem, "Add each row's UTC offset, or give the times in UTC.")
        if end is not None:
            # An end at the moment when the clocks change is written in the old time or the new.
            old = clocks.local_offsets(end - _MOMENT, region, summer)
            old = old.where(end - old > start - offset, clocks.local_offsets(end, region, False))
            end_offset = end_offset.fillna(old)
    named = ~parts["zone"].str.contains(r"[+-]|^Z|UTC|GMT")
    # Single times stay as they are written, as long as that keeps their spacing.
    as_written = series and end is None and named.all() and offset.nunique() == 1
    index = pd.DatetimeIndex(start).rename(None)
    if (zone or own.notna().any()) and not as_written:
        index = pd.DatetimeIndex(start - offset).tz_localize("UTC")
        _warn_of_winter_time(labels, parts["zone"], start)
    if end is None:
        return Snapshots(index)
    minutes = np.ceil(((end - end_offset) - (start - offset)) / _HOUR * 60)
    minutes += (minutes % 5 == 4) & (minutes > 0)  # 00:00 - 00:14 names its last minute
    refuse(labels[minutes <= 0], "{cell!r} does not end after its start.", "Correct it.")
    if series:
        begins = ((start - offset - _ANY_DAY) / _HOUR * 60).sort_values()
        reaches = begins + minutes[begins.index]
        inside = (begins < reaches.shift() - 0.5) & ~begins.duplicated()
        problem = "{cell!r} starts before the interval before it ends."
        refuse(labels[begins.index[inside]], problem, "Correct one of them.")
    return Snapshots(index, minutes.to_numpy() / 60)


def _warn_of_winter_time(labels: pd.Series, zones: pd.Series, times: pd.Series) -> None:
    for zone in clocks.REGIONS.keys() & set(zones):
        summer = clocks.local_offsets(times, clocks.REGIONS[zone], False) > clocks.utc_offsets(
            zones
        )
        if len(odd := labels[summer & (zones == zone)]):
            warn(
                f"The label {odd.iloc[0]!r} is read as winter time, though it is in summer.",
                "If the labels are local times, name the zone in their heading instead.",
            )


def _in_even_hours(times: pd.DataFrame) -> bool:
    if "end" in times and (times["end"] - times["start"]).max() > 27 * _DAY:
        return False
    steps = times["start"].diff().iloc[1:].unique()
    return len(steps) == 1 and abs(steps[0]) < _DAY


def _read(labels: pd.Series, day_first: bool) -> pd.Series:
    def reordered(found: re.Match[str]) -> str:
        day, mark, month, year = found.groups()
        # Nobody writes the month first with dots.
        day, month = (day, month) if day_first or mark == "." else (month, day)
        century = "" if len(year) == 4 else "20" if year < "69" else "19"
        return f"{century}{year}-{month}-{day}"

    def padded(found: re.Match[str]) -> str:
        # pandas would swap a month above 12 with the day.
        return f"{found[1]}-{found[3]:0>2}-{found[4]:0>2}" if int(found[3]) <= 12 else "?"

    text = labels.map(lambda x: _YEAR_FIRST.sub(padded, _YEAR_LAST.sub(reordered, x)))
    text = text.mask(text.str.startswith("?"))
    # Market data often ends a day with 24:00.
    midnight = text.str.contains(r"[ T]24:00", na=False)
    text = text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    times = pd.to_datetime(text, format="mixed", errors="coerce")
    if times.dtype.kind != "M" or times.dt.tz is not None:  # a zone in a spelling that we lack
        return pd.Series(pd.NaT, labels.index)
    return times + pd.to_timedelta(midnight.astype(int), unit="D")
