"""The arguments that say which network to study, shared by the commands."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from pp_seams.cases.catalogue import CATALOGUE
from pp_seams.errors import InputError, listing
from pp_seams.findings import separately
from pp_seams.hosts import host_of
from pp_seams.hosts.attach import add_bids, create_boundary_bids, set_areas
from pp_seams.hosts.files import read
from pp_seams.hosts.profile_files import profile_files, read_profiles
from pp_seams.hosts.profiles import Key
from pp_seams.hosts.tables import read_areas, read_bids

Case = Annotated[
    str, typer.Argument(metavar="CASE", help="A network file, or a name from `pp-seams cases`.")
]
Areas = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|COLUMN",
        help="A table with the columns bus and area, or a bus column such as zone.",
    ),
]
Bids = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A table with buy_bus, sell_bus, price and max_p_mw. Replaces the case's own bids.",
    ),
]
BidPrice = Annotated[
    float | None,
    typer.Option(
        metavar="P", help="Use unlimited bids at this price between all boundary buses instead."
    ),
]
Method = Annotated[str, typer.Option(metavar="M", help="gcts, jed, cts, to or isolated.")]
ProxyBuses = Annotated[
    list[str] | None,
    typer.Option(
        "--proxy-bus", metavar="BUS", help="The bus that stands for its area under CTS and TO."
    ),
]
Schedule = Annotated[
    list[str] | None,
    typer.Option(metavar="AREA=MW", help="Fix an area's net export. Repeat it for more areas."),
]
ProfileFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A folder of tables by snapshot, named like load.p_mw.csv."),
]
LostLoad = Annotated[
    float | None, typer.Option(metavar="P", help="Shed load at this price per MWh if need be.")
]


@dataclass(frozen=True)
class Inputs:
    """A network with its areas and bids, and the files that it came from."""

    net: Any
    files: list[Path]
    profiles: dict[Key, Any] | None = None


def open_case(
    case: str,
    areas: str | None,
    bids: Path | None = None,
    bid_price: float | None = None,
    needs_bids: bool = False,
    profiles: Path | None = None,
) -> Inputs:
    """Open the case and attach what the options give. Areas or bids left out stay its own."""
    if bids is not None and bid_price is not None:
        raise InputError("Give --bids or --bid-price, not both.")
    builtin = CATALOGUE.get(case.lower().replace("_", "-"))
    if builtin is None and not (Path(case).expanduser().exists() or Path(case).suffix):
        raise InputError(f"{case} is neither a file nor one of the cases {listing(CATALOGUE, 20)}.")
    net = builtin.build() if builtin else read(case)
    files = [] if builtin else [Path(case).expanduser()]

    host = host_of(net)
    if areas is not None:
        file = Path(areas).expanduser()
        is_file = areas not in host.buses and (file.exists() or bool(file.suffix))
        with separately():
            set_areas(net, read_areas(file) if is_file else areas)
        files += [file] if is_file else []
    if bids is not None or bid_price is not None:
        host.drop_bids()
    with separately():
        if bids is not None:
            add_bids(net, read_bids(bids))
            files.append(bids.expanduser())
        elif bid_price is not None:
            create_boundary_bids(net, bid_price)
        elif needs_bids and host.bids().empty:
            count = len(create_boundary_bids(net))
            typer.echo(
                f"No bids were given, so {count:,} free, unlimited boundary bids were created.",
                err=True,
            )
    if profiles is None:
        return Inputs(net, files)
    if not host.profile_keys:
        raise InputError("A PyPSA network has its own time series. Leave out --profiles.")
    series = read_profiles(profiles, host.profile_keys)
    return Inputs(net, files + profile_files(profiles), series or None)


def parse_schedule(entries: list[str] | None) -> dict[str, float] | None:
    """`--schedule A=100 --schedule B=-40` as `{area: MW}`."""
    schedule: dict[str, float] = {}
    for entry in entries or ():
        area, _, mw = entry.rpartition("=")
        try:
            value = float(mw)
        except ValueError:
            area = ""
        if not area or area in schedule:
            raise InputError(
                f"--schedule {entry}: give AREA=MW, such as 1=250, once for each area."
            )
        schedule[area] = value
    return schedule or None
