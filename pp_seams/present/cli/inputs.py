"""The arguments that say which network to study, shared by the commands."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import typer

from pp_seams.analysis.clearing.clear import open_store
from pp_seams.cases.catalogue import CATALOGUE
from pp_seams.cases.rts import RTS_GMLC, rts_gmlc
from pp_seams.core.findings import FAIL_FAST, Findings
from pp_seams.designs import DESIGNS
from pp_seams.errors import InputError, counted, listing
from pp_seams.hosts import Editor, editor_of
from pp_seams.hosts.attach.areas import label_buses
from pp_seams.hosts.attach.bids import add_bids, add_boundary_bids
from pp_seams.hosts.attach.units import add_unit_data, create_reserve, create_storage
from pp_seams.hosts.files import read
from pp_seams.hosts.suggestion import suggest_areas
from pp_seams.hosts.systems import System, read_system
from pp_seams.hosts.unit_costs import price_units
from pp_seams.io.inputs import read_areas, read_bids, read_reserves, read_storage
from pp_seams.io.profiles import Key, profile_files, read_profiles
from pp_seams.io.systems import source_folder
from pp_seams.present.cli.groups import option
from pp_seams.results.clearing import Clearing

Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE", help="A network file or folder, or a name from `pp-seams cases`."
    ),
]
Areas = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|COLUMN|N",
        help="The market areas: a table with bus and area, a bus column such as zone, or a number "
        "of areas to suggest.",
    ),
]
Costs = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Unit costs: a table with unit and price, and optionally quadratic and constant.",
    ),
]
ProfileFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Time series: a folder of tables like load.p_mw.csv."),
]
Start = Annotated[
    str | None,
    typer.Option(
        metavar="YYYY-MM-DD", help="The first day, for rts-gmlc or a folder in its layout."
    ),
]
Days = Annotated[int | None, typer.Option(metavar="N", help="The number of days from --start.")]


@dataclass(frozen=True)
class Inputs:
    """A network with its areas and bids, and its profiles. `cautions` are those of its `Source`."""

    net: Any
    profiles: dict[Key, Any] | None = None
    system: System | None = None
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """The case, and what is attached to it."""

    case: Case
    areas: Areas = None
    bids: Path | None = option(
        "FILE",
        "Replace the case's interface bids: a table with buy_bus, sell_bus, price and max_p_mw.",
    )
    bid_price: float | None = option(
        "P", "Replace them by unlimited bids at P per MWh between all boundary buses."
    )
    profiles: ProfileFolder = None
    costs: Costs = None
    start: Start = None
    days: Days = None
    unit_data: Path | None = option(
        "FILE",
        "A table with unit, and any of committable, min_up_h, min_down_h, start_cost, stop_cost, "
        "hours_on, initial_p_mw, ramp_mw_per_h, carrier and co2_t_per_mwh.",
    )
    storage: Path | None = option(
        "FILE",
        "Add storage: a table with bus, max_p_mw and max_e_mwh, and optionally efficiency, "
        "initial_mwh and name.",
    )
    reserves: Path | None = option(
        "FILE",
        "Add reserves: a table with areas and mw, and optionally direction, minutes, units, "
        "shortfall_price and name.",
    )

    def open(self, needs_bids: bool = False, found: Findings = FAIL_FAST) -> Inputs:
        """Open the case and attach what the options give. Areas or bids left out stay its own."""
        if self.bids is not None and self.bid_price is not None:
            raise InputError("Give --bids or --bid-price, not both.")
        system = self._system()
        net = system.net if system else _open_network(self.case)
        host = editor_of(net, found)
        if self.areas is not None:
            with found.step():
                self._attach_areas(self.areas, net, host)
        if self.costs is not None:
            with found.step():
                price_units(net, self.costs, found)
        if self.unit_data is not None:
            with found.step():
                add_unit_data(net, self.unit_data, found)
        _add_rows(net, self.storage, read_storage, create_storage, found)
        _add_rows(net, self.reserves, read_reserves, create_reserve, found)
        if self.bids is not None or self.bid_price is not None:
            host.drop_bids()
        with found.step():
            if self.bids is not None:
                add_bids(net, read_bids(self.bids, found), found)
            elif self.bid_price is not None:
                add_boundary_bids(host, self.bid_price)
            elif needs_bids and host.bids().empty:
                count = len(add_boundary_bids(host))
                typer.echo(
                    f"No bids were given, so {count:,} free, unlimited boundary bids were created.",
                    err=True,
                )
        if self.profiles is not None and not host.profile_keys:
            raise InputError("A PyPSA network has its own time series.", "Leave out --profiles.")
        own = system.profiles if system else {}
        given = read_profiles(self.profiles, host.profile_keys, found) if self.profiles else {}
        if twice := [".".join(key) for key in given if key in own]:
            raise InputError(
                f"{self.case} has its own series of {listing(twice)}.",
                f"Change them there, and remove them from {self.profiles}.",
            )
        return Inputs(net, own | given or None, system, self.cautions)

    def _system(self) -> System | None:
        """The case, if it is in the layout of RTS-GMLC."""
        folder = Path(self.case).expanduser()
        if folder.is_dir() and source_folder(folder):
            return read_system(folder, self.start, self.days)
        if self.case.lower().replace("_", "-") == RTS_GMLC:
            return rts_gmlc(self.start, self.days)
        if self.start is not None or self.days is not None:
            raise InputError(
                f"--start and --days choose the days of {RTS_GMLC}, or of a folder in its layout, "
                f"and {self.case} is neither.",
                "Check the path, or leave them out.",
            )
        return None

    @cached_property
    def cautions(self) -> list[str]:
        """What `open` had to assume. Every summary and report starts with these."""
        return []

    @cached_property
    def other_files(self) -> list[str]:
        """The values of other options that may name an input, which no output may replace."""
        return []

    def _attach_areas(self, areas: str, net: Any, host: Editor) -> None:
        """A bus column comes before a file of the same name, and both before a number."""
        file, is_column = Path(areas).expanduser(), areas in host.buses
        if is_column or file.is_file() or not re.fullmatch(r"\s*[+-]?[0-9]{1,18}\s*", areas):
            is_file = not is_column and (file.exists() or bool(file.suffix))
            label_buses(host, read_areas(file, host.found) if is_file else areas)
            return
        label_buses(host, suggest_areas(net, int(areas)))
        self.cautions.append(
            f"The areas were suggested from the shape of the grid (--areas {int(areas)}). They "
            "are not those of a real market."
        )
        if self.bids is None and self.bid_price is None and (own := len(host.bids())):
            host.drop_bids()
            left_out = f"Left out the case's {counted(own, 'bid')}, made for other borders."
            typer.echo(left_out, err=True)

    def files(self, *others: object) -> list[Path]:
        """The files that these options and some others name, whether or not they can be read."""
        named = self.case, self.areas, self.bids, self.costs, *self.other_files, *others
        named += self.unit_data, self.storage, self.reserves
        paths = [Path(text).expanduser() for text in named if isinstance(text, str | Path)]
        if self.profiles is not None:
            with suppress(InputError):
                paths += profile_files(self.profiles)
        return [path for path in paths if path.exists()]


def _add_rows(net: Any, file: Path | None, reader: Any, create: Any, found: Findings) -> None:
    """Create an element for each row of a file, if there is one. An error names the row."""
    with found.step():
        for row, arguments in reader(file, found).items() if file else ():
            try:
                create(net, **arguments)
            except InputError as error:
                found.error(f"{file}, row {row}: {error.problem}", error.remedy)


def stored_run(option: str, folder: str) -> Clearing:
    """The store that an option names, where it could also have named a method."""
    if not Path(folder).expanduser().is_dir():
        raise InputError(
            f"{option} {folder} is neither a method nor a folder.",
            f"Give one of {listing(DESIGNS)}, or the --store of an earlier run.",
        )
    return open_store(folder)


def _open_network(case: str) -> Any:
    if builtin := CATALOGUE.get(case.lower().replace("_", "-")):
        return builtin.build()
    if not (Path(case).expanduser().exists() or Path(case).suffix):
        raise InputError(
            f"{case} is neither a file nor one of the cases {listing([*CATALOGUE, RTS_GMLC], 20)}."
        )
    return read(case)
