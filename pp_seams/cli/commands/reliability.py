"""`pp-seams reliability`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pp_seams.cli import inputs as given
from pp_seams.cli.outputs import Json, Out, Report, deliver
from pp_seams.errors import InputError
from pp_seams.hosts.tables import read_table, read_wide_table
from pp_seams.reliability import clear_reliability, settle_reliability

Forecast = Annotated[
    str,
    typer.Option(
        metavar="FACTOR|FILE",
        help="A factor on the load, a table with bus and load_mw, or one of snapshots by buses.",
    ),
]
UpMw = Annotated[
    str | None,
    typer.Option(
        metavar="MW|FILE",
        help="How far a unit can rise for the forecast, or a table with unit and up_mw. "
        "By default, its ramp rate.",
    ),
]
DownMw = Annotated[
    str | None,
    typer.Option(metavar="MW|FILE", help="How far it can fall, or a table with unit and down_mw."),
]
Price = Annotated[
    str,
    typer.Option(
        metavar="P|FILE", help="The cost of a MWh of rise, or a table with unit and price."
    ),
]
Gap = Annotated[
    float, typer.Option(metavar="SHARE", help="How far a unit commitment may be from the best.")
]


def reliability(
    case: given.Case,
    forecast: Forecast,
    up_mw: UpMw = None,
    down_mw: DownMw = None,
    price: Price = "0",
    areas: given.Areas = None,
    bids: given.Bids = None,
    bid_price: given.BidPrice = None,
    profiles: given.ProfileFolder = None,
    commitment_gap: Gap = 1e-9,
    out: Out = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Clear the bid-in load so that the grid can also carry a forecast, and settle both rents."""
    inputs = given.open_case(case, areas, bids, bid_price, profiles=profiles)
    options = {"forecast": forecast, "up_mw": up_mw, "down_mw": down_mw, "price": price}
    values: dict[str, Any] = {}
    for option, text in options.items():
        try:
            values[option] = None if text is None else float(text)
        except ValueError:
            file = Path(str(text)).expanduser()
            values[option] = _read(option, file)
            inputs = replace(inputs, files=[*inputs.files, file])
    result = clear_reliability(
        inputs.net, **values, profiles=inputs.profiles, commitment_gap=commitment_gap
    )
    deliver(
        {"": result, "settlement_": settle_reliability(result)}, inputs, out, as_json, report=report
    )


def _read(option: str, file: Path) -> pd.Series | pd.DataFrame:
    if not file.is_file():
        raise InputError(f"--{option.replace('_', '-')} {file} is neither a number nor a file.")
    key, column = ("bus", "load_mw") if option == "forecast" else ("unit", option)
    if option == "forecast":
        try:
            read_table(file, [key])
        except InputError:
            return read_wide_table(file)
    table = read_table(file, [key, column])
    return table.numbers(column).set_axis(table.labels(key))
