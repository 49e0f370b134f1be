"""A table's column of snapshots: integers, dates in their usual spellings, or names."""

import re
from collections.abc import Callable

import pandas as pd

_INTEGER = r"-?[0-9]{1,15}(?:[.,]0{1,2})?"
_SERIAL = r"[3-6][0-9]{4}(?:[.,][0-9]+)?"
"""A spreadsheet's count of days, which shows where a cell has lost its date format."""
_YEAR_FIRST = re.compile(r"^(\d{4})([-/.]) ?(\d\d?)\2 ?(\d\d?)(?!\d)")
_YEAR_LAST = re.compile(r"^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SPELLED = re.compile(
    rf"(?i)^(?:[a-z]+,? )?(?:\d\d?\w*\W+{_MONTH}|{_MONTH}\W+\d\d?\w*)\W+\d\d(?![\d]?:)|^\d{{8}}T\d"
)
_OFFSET = r"(?:Z|UTC|GMT|:\d\d(?:\.\d+)? ?[+-]\d\d(?::?\d\d)?)$"

Refuse = Callable[[pd.Series, str, str], None]
"""Reports faulty labels with their problem and its remedy. It may raise, or return."""


def snapshots(
    labels: pd.Series, refuse: Refuse, fits: Callable[[pd.Index], bool] | None = None
) -> pd.Index:
    """The labels as an index. Those that are refused may be missing from it.

    If the day or the month may come first, `fits` can tell whether a reading is the one meant.
    """
    if labels.str.fullmatch(_SERIAL).all() and not labels.str.fullmatch(_INTEGER).all():
        days = pd.to_timedelta(labels.str.replace(",", ".").astype(float), unit="D")
        return pd.DatetimeIndex(pd.Timestamp("1899-12-30") + days).round("s")
    dated = labels.map(lambda x: any(p.match(x) for p in (_YEAR_FIRST, _YEAR_LAST, _SPELLED)))
    integer = labels.str.fullmatch(_INTEGER)
    for kind, alike in ("a date", dated), ("a whole number", integer):
        # A row of totals or of units would otherwise be cleared as one more snapshot.
        if 0.5 < alike.mean() < 1:
            refuse(
                labels[~alike], f"{{cell!r}} is not {kind}, as the others are.", "Remove the row."
            )
            return snapshots(labels[alike], refuse)
    if integer.all():
        return pd.Index(labels.str.replace(r"[.,]0*$", "", regex=True).astype("int64"))
    return _times(labels, refuse, fits) if dated.all() else pd.Index(labels)


def has_offset(labels: pd.Series) -> pd.Series:
    """Whether each time names its zone."""
    return labels.str.contains(_OFFSET)


def _times(
    labels: pd.Series, refuse: Refuse, fits: Callable[[pd.Index], bool] | None = None
) -> pd.Index:
    zoned = has_offset(labels)
    if zoned.any() and not zoned.all():
        refuse(labels[~zoned], "{cell!r} has no time zone, but other rows have.", "Add it.")
        return _times(labels[zoned], refuse)
    orders = (True, False) if any(map(_YEAR_LAST.match, labels)) else (True,)
    readings = [_read(labels, day_first, zoned.all()) for day_first in orders]
    valid = [times for times in readings if times.notna().all()]
    if not valid:
        valid = [min(readings, key=lambda times: times.isna().sum())]
        refuse(
            labels[valid[0].isna()], "{cell!r} is not a date.", "Write it like 2020-01-31 13:00."
        )
    if len(valid) == 2 and (differ := valid[0] != valid[1]).any():
        # Hours that run on through midnight show which number is the day.
        valid = [times for times in valid if _in_even_hours(times)] or valid
        if fits is not None:
            valid = [times for times in valid if fits(pd.DatetimeIndex(times))] or valid
        if len(valid) == 2:
            problem = "{cell!r} is ambiguous: the day or the month may come first."
            refuse(labels[differ].iloc[:1], problem, "Write the dates like 2020-01-31.")
    return pd.DatetimeIndex(valid[0])


def _in_even_hours(times: pd.Series) -> bool:
    steps = times.diff().iloc[1:].unique()
    return len(steps) == 1 and abs(steps[0]) < pd.Timedelta(days=1)


def _read(labels: pd.Series, day_first: bool, zoned: bool) -> pd.Series:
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
    times = pd.to_datetime(text, format="mixed", errors="coerce", utc=zoned)
    if times.dtype.kind != "M":
        return pd.Series(pd.NaT, labels.index)
    return times + pd.to_timedelta(midnight.astype(int), unit="D")
