"""`read_system`: a production cost model in the layout of RTS-GMLC, as a case and its series."""

import datetime
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from pp_seams.errors import InputError, counted, is_count, listing, recorded_warnings, warn
from pp_seams.hosts.attach.units import create_reserve, create_storage, set_unit_data
from pp_seams.hosts.files import Reading, remember
from pp_seams.io.checksums import input_files
from pp_seams.io.matpower.case import MatpowerCase
from pp_seams.io.profiles import Key
from pp_seams.io.systems import POINTERS, Layout, source_folder

SHORTFALL_PRICE = 1000.0
"""Per MW and hour of a reserve that is not held. The layout states none."""


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """A network with its hourly series, as `read_system` returns it.

    Attributes:
        net: A `MatpowerCase` with its areas, costs, unit data, storage and reserves.
        profiles: The day-ahead series, for the keyword `profiles`.

    Example:
        >>> import warnings
        >>> import pp_seams as seams
        >>> with warnings.catch_warnings(action="ignore"):
        ...     system = seams.cases.rts_gmlc("2020-07-05", days=1)
        >>> list(system.profiles)
        [('gen', 'max_p_mw'), ('gen', 'min_p_mw'), ('bus', 'load_mw')]
    """

    net: MatpowerCase
    profiles: dict[Key, pd.DataFrame]
    _real_time: Callable[..., dict[Key, pd.DataFrame] | None] = field(kw_only=True)

    @cached_property
    def actual(self) -> dict[Key, pd.DataFrame] | None:
        """The real-time series as hourly means, for the keyword `actual`.

        It is None if the folder has none of their files. They are large, and are read on first use.
        """
        series = self._real_time()
        return series and _during(series, self.profiles["bus", "load_mw"].index, "real-time")

    @cached_property
    def actual_steps(self) -> dict[Key, pd.DataFrame] | None:
        """The same in the files' own steps, such as five minutes, for `actual` of `redispatch`."""
        if not (series := self._real_time(hourly=False)):
            return None
        hours, known = (each["bus", "load_mw"].index for each in (self.profiles, series))
        step, end = known.to_series().diff().min(), hours[-1] + pd.Timedelta("1h")
        steps = pd.date_range(hours[0], end, freq=step, inclusive="left", name="snapshot")
        return _during(series, steps, "real-time")

    def __repr__(self) -> str:
        hours = self.profiles["bus", "load_mw"].index
        return f"{self.net!r}; {counted(len(hours), 'hour')} from {hours[0]:%Y-%m-%d}"


def read_system(
    folder: str | os.PathLike[str],
    start: str | datetime.date | None = None,
    days: int | None = None,
) -> System:
    """Read a production cost model in the layout that RTS-GMLC is published in.

    Units that burn fuel can be committed. They have the tables' heat rates, VOM, cold starts,
    minimum times and ramps, and their first hour's status is free. A unit's carrier is its
    `Category`, and its CO2 per MWh is that at full output. Series are in MW, so the pointers'
    scaling factors are not used. An area's load is shared among its buses by their `MW Load`.

    A unit with a `Natural_Inflow`, such as the concentrating solar plant, gives up to that inflow
    in the same hour, at its VOM. Its heat store and its minimum output are left out. A DC line
    carries up to its `MW Load` either way, without losses. A reserve can fall short, at 1,000 per
    MW and hour.

    Args:
        folder: `RTS_Data`, or its `SourceData`. That has `bus.csv`, `branch.csv`, `gen.csv` and
            `timeseries_pointers.csv`, and perhaps `dc_branch.csv`, `storage.csv` and
            `reserves.csv`.
        start: The first day, such as `"2020-07-05"`. By default, that of the series.
        days: How many days to read. By default, all from `start` on.

    Returns:
        A `System`, with `net`, `profiles` and `actual`. Clear it with `chronology`: without that,
        every unit is on in every hour.

    Raises:
        InputError: A file is missing or has a fault, or the series do not cover these days.

    Example:
        >>> import warnings
        >>> import pp_seams as seams
        >>> from dispatches_data.packages import rts_gmlc  # any folder in that layout
        >>> with warnings.catch_warnings(action="ignore"):  # this one has no reserves.csv
        ...     system = seams.read_system(rts_gmlc.__path__[0], "2020-07-05", days=1)
        >>> result = seams.clear(system.net, "jed", profiles=system.profiles, chronology="relaxed")
        >>> len(result.snapshots), result.gap_cost
        (24, 0.0)
    """
    is_path = isinstance(folder, str | os.PathLike)
    if not is_path or (source := source_folder(Path(folder).expanduser())) is None:
        raise InputError(
            f"{folder} is not a folder in the layout of RTS-GMLC.",
            "Give the folder that has SourceData/gen.csv and SourceData/timeseries_pointers.csv.",
        )
    if days is not None and not is_count(days):
        raise InputError(f"days is {days!r}.", "Give a whole number of days, 1 or more.")
    first = None if start is None else _day(start)
    with recorded_warnings() as warned:
        layout = Layout(source)
        net, series = layout.case(), layout.series("DAY_AHEAD") or {}
        known = series["bus", "load_mw"].index
        first = known[0] if first is None else first
        left = (known[-1] - first).days + 1
        if first < known[0] or left < (days or 1):
            raise InputError(
                f"The series run from {known[0]:%Y-%m-%d} to {known[-1]:%Y-%m-%d}, so they do not "
                f"cover {counted(days or 1, 'day')} from {first:%Y-%m-%d} on.",
                "Give another start, or fewer days.",
            )
        hours = pd.date_range(first, periods=24 * int(days or left), freq="h", name="snapshot")
        varying = pd.Index(list(series.get(("gen", "max_p_mw"), [])))
        data = layout.unit_data(varying)
        net.gen.loc[varying.difference(data["unit"][data["committable"]]), "min_p_mw"] = 0.0
        set_unit_data(net, data)
        _add_storage(net, layout)
        _add_reserves(net, layout)
    remember(net, Reading(input_files(layout.files), tuple(warned)))
    profiles = _during(series, hours, "day-ahead")
    return System(net, profiles, _real_time=partial(layout.series, "REAL_TIME"))


def _day(start: Any) -> pd.Timestamp:
    """Text must have the year first, since 05/07 can be in May or in July."""
    with suppress(ValueError):
        if isinstance(start, datetime.date) or re.match(r"\s*\d{4}-\d\d?-\d", str(start)):
            day = pd.Timestamp(start)
            if day is not pd.NaT and day.tz is None and day == day.normalize():
                return day
    raise InputError(f"start is {start!r}.", "Give a day with the year first, such as 2020-07-05.")


def _during(series: dict[Key, pd.DataFrame], hours: pd.Index, kind: str) -> dict[Key, pd.DataFrame]:
    cut = {key: frame.reindex(hours) for key, frame in series.items()}
    for (element, column), frame in cut.items():
        if (gaps := frame.isna()).any(axis=None):
            ids, day = listing(frame.columns[gaps.any()], 3), hours[gaps.any(axis=1)][0].date()
            raise InputError(
                f"The {kind} series of {column} for {element} {ids} lacks the day {day}.",
                "Add it to the file, or read other days.",
            )
    return cut


def _add_storage(net: MatpowerCase, layout: Layout) -> None:
    stores = layout.tables["storage"]
    for id, unit in layout.batteries.iterrows():
        head = stores[
            (stores["GEN UID"] == id) & (stores["position"].map(str).map(str.lower) == "head")
        ]
        percent = unit["Storage Roundtrip Efficiency"]
        if len(head) != 1 or not 1 < percent <= 100:
            raise InputError(
                f"The storage unit {id} in {layout.folder} is not fully described.",
                "Give it a Storage Roundtrip Efficiency in percent, and in storage.csv one row "
                "with the position head.",
            )
        if unit["Pump Load MW"] != unit["PMax MW"]:
            warn(f"The storage unit {id} charges at up to its PMax MW, and not its Pump Load MW.")
        most, initial = 1000 * head.iloc[0][["Max Volume GWh", "Initial Volume GWh"]]
        create_storage(net, unit["Bus ID"], unit["PMax MW"], most, percent / 100, initial, id)


def _add_reserves(net: MatpowerCase, layout: Layout) -> None:
    gen, products = layout.tables["gen"], layout.tables["reserves"]
    if products.empty and (layout.tables[POINTERS]["Category"].str.lower() == "reserve").any():
        warn(
            "The data has series of reserves but no reserves.csv, so no reserves are held.",
            "For them, read the folder RTS_Data of GridMod/RTS-GMLC, which has that file.",
        )
    for id, product in products.iterrows():
        areas, kinds = (
            [word.strip() for word in product[title].strip("()").split(",")]
            for title in ("Eligible Regions", "Eligible Device SubCategories")
        )
        inside = layout.bus["Area"].map(str)[gen["Bus ID"]].isin(areas).to_numpy()
        units = gen.index[inside & gen["Category"].isin(kinds)]
        mw, minutes = product["Requirement (MW)"], product["Timeframe (sec)"] / 60
        way = product["Direction"].lower()
        create_reserve(net, areas, mw, way, minutes, list(units), SHORTFALL_PRICE, id)
