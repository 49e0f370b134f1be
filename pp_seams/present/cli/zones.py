"""The options of NTC, flow-based coupling and hurdle rates, shared by the commands."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from pp_seams.designs import NAMED, look_up
from pp_seams.designs.zonal.calculation import KEYS
from pp_seams.errors import InputError
from pp_seams.io.inputs import read_areas, read_by_direction, read_shift_key
from pp_seams.present.cli.groups import flag_of, option
from pp_seams.present.cli.inputs import stored_run
from pp_seams.present.cli.values import keyed_number, number_or_text, numbers_by_key
from pp_seams.results.clearing import Clearing
from pp_seams.results.design import Design


@dataclass(frozen=True)
class Zones:
    """The settings of the methods. Each has the name of a design's field."""

    capacities: list[str] | None = option(
        "--capacity FROM:TO=MW|FILE",
        "A border's net transfer capacity in one direction. Repeat it for more, or give a table "
        "with from_area, to_area, capacity_mw and optionally snapshot.",
    )
    share: float | None = option(
        "F", "A border without a --capacity gets this share of its ties' ratings (default 0.7)."
    )
    gsk: str | None = option(
        "KEY|FILE",
        "The generation shift key: capacity (default), load, flat, or a table with bus and weight.",
    )
    threshold: float | None = option(
        "F", "The least zone-to-zone PTDF of a critical branch (default 0.05)."
    )
    frm: list[str] | None = option(
        "F|AREA=F", "The flow reliability margin, as a share of the rating (default 0.1)."
    )
    min_ram: list[str] | None = option(
        "F|AREA=F", "The least share of a rating that is offered for trade (default 0.7)."
    )
    base: str | None = option(
        "M|DIR", "The base case: a design (default jed), or the --store of an earlier run."
    )
    domain: Path | None = option(
        "FILE", "A published domain: a table with ram and a PTDF column for each zone."
    )
    zones: list[str] | None = option(
        "[LABEL=]LAYOUT",
        "The bidding zones: a bus column, a table with bus and zone, or the word areas (default). "
        "Repeat it in a study to compare layouts.",
    )
    derated: bool | None = option(
        "--whole-ratings", "Take --frm and --min-ram as shares of the ratings before any derating."
    )
    hubs: list[str] | None = option(
        "--hub COLUMN=LINK@BUS", "Assign a virtual hub of the --domain to one end of a DC link."
    )
    rates: list[str] | None = option(
        "--hurdle P|FROM:TO=P|FILE",
        "The hurdle rate per MWh: one for all borders, one for a direction (repeat it for more), "
        "or a table with from_area, to_area, rate and optionally snapshot.",
    )
    commitment_rates: list[str] | None = option(
        "--commitment-hurdle P|FROM:TO=P|FILE",
        "Commit the units at these rates, and then dispatch them at --hurdle.",
    )
    basis: str | None = option(
        "--hurdle-basis schedule|flow",
        "Charge the rate on scheduled trade (default), or on each border's net flow.",
    )

    @property
    def base_reads_bids(self) -> bool:
        """Whether the base case is a method that needs interface bids."""
        base = NAMED.get((self.base or "").lower())
        return base is not None and base.reads_bids

    def zonal_files(self) -> list[str]:
        """The values that may name an input."""
        tables = *(self.capacities or ()), *(self.rates or ()), *(self.commitment_rates or ())
        return [*tables, *self.layouts().values(), *(str(x) for x in (self.gsk, self.domain) if x)]

    def layouts(self) -> dict[str, str]:
        """The values of `--zones`, by label. One that has none is called by its column or file."""
        found = dict[str, str]()
        for entry in self.zones or ():
            label, _, layout = ("", "", entry) if Path(entry).is_file() else entry.rpartition("=")
            if (label := label or Path(layout).stem) in found:
                raise InputError(f"--zones has {label} twice.", "Give each as LABEL=LAYOUT.")
            found[label] = layout
        return found

    def only_for(self, method: str, *others: str) -> Self:
        """The options without those that this method lacks and one of the others has."""
        theirs = set[str]().union(*map(_settings_of, others)) - self._used_by(method)
        return replace(self, **dict.fromkeys(theirs))

    def _used_by(self, method: str) -> set[str]:
        """Its own settings, and the rates of a base case that has hurdles."""
        own = _settings_of(method)
        has_rates = "base" in own and (self.base or "").lower() == "hurdle"
        return own | _settings_of("hurdle") if has_rates else own

    def with_settings(self, method: str, clear: Callable[[str], Clearing] | None = None) -> Design:
        """The method with these settings. Without `clear`, a base case is not cleared."""
        given = {item.name: getattr(self, item.name) for item in fields(Zones)}
        given = {name: value for name, value in given.items() if value not in (None, [], ())}
        for name in (name for name in given if name not in self._used_by(method)):
            owner = next(other for other in NAMED if name in _settings_of(other))
            raise InputError(
                f"{flag_of(self, name)} is a setting of {owner}.",
                "Leave it out, or use that method.",
            )
        if self.capacities:
            form = "FROM:TO=MW, such as 1:2=250"
            given["capacities"] = _by_direction("--capacity", self.capacities, "capacity_mw", form)
        for name in given.keys() & {"rates", "commitment_rates"}:
            if isinstance(rates := number_or_text(" ".join(given[name])), str):
                form = "one rate for all borders, FROM:TO=P, such as 1:2=5"
                rates = _by_direction(flag_of(self, name), given[name], "rate", form)
            given[name] = rates
        if self.gsk is not None and self.gsk not in KEYS and Path(self.gsk).suffix:
            given["gsk"] = read_shift_key(self.gsk)
        for name in given.keys() & {"frm", "min_ram"}:
            given[name] = numbers_by_key(flag_of(self, name), given[name], "F or AREA=F")
        if self.zones:
            given["zones"] = _layout(*self.layouts().values())
        if self.derated is not None:
            given["derated"] = not self.derated  # The flag says the opposite.
        if self.hubs:
            places = (entry.partition("=") for entry in self.hubs)
            given["hubs"] = {hub: tuple(place.rsplit("@", 1)) for hub, _, place in places}
        if self.base is not None:
            given["base"] = _base_case(self.base, clear)
        design = named(method) if self.rates else look_up(method)
        return replace(design, **{key: given[key] for key in given.keys() & _settings_of(method)})


def named(method: str) -> Design:
    """The design of this name, before it has its settings."""
    return NAMED.get(method.lower()) or look_up(method)


def _settings_of(method: str) -> set[str]:
    return {item.name for item in fields(named(method))} & {item.name for item in fields(Zones)}


def _base_case(base: str, clear: Callable[[str], Clearing] | None) -> Clearing | None:
    if base.lower() in NAMED:
        return clear(base) if clear else None
    return stored_run("--base", base)


def _layout(layout: str, *others: str) -> Any:
    if others:
        raise InputError("This command clears one layout.", "Give --zones once, or use study.")
    if (file := Path(layout).expanduser()).suffix or file.is_file():
        return read_areas(file, column="zone")
    return None if layout == "areas" else layout


def _by_direction(flag: str, entries: list[str], column: str, form: str) -> Any:
    values: dict[tuple[str, ...], Any] = {}
    form += f", or a table with from_area, to_area and {column}"
    for entry in entries:
        given: Any = keyed_number(flag, entry, form, pair=True) or read_by_direction(entry, column)
        if not isinstance(given, dict):
            if len(entries) > 1:
                raise InputError(f"{flag} {entry} is a table of transfers.", "Give it alone.")
            return given
        for pair, value in given.items():
            if pair in values:
                raise InputError(
                    f"{flag} {entry}: area {pair[0]} to area {pair[1]} has one already.",
                    "Give each direction once.",
                )
            values[pair] = value
    return values
