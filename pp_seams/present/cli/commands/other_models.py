"""The commands on other models than a DC market: `reliability` and `coordinate`."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pp_seams.analysis.ac import central, coordination
from pp_seams.analysis.reliability.clear import clear_reliability
from pp_seams.analysis.settlement.settle import settle
from pp_seams.errors import InputError
from pp_seams.io.tables import read_table, read_wide_table
from pp_seams.present.cli import market
from pp_seams.present.cli.cluster import Workers, local_client
from pp_seams.present.cli.inputs import Areas, Case, Costs, Days, ProfileFolder, Source, Start
from pp_seams.present.cli.market import Commitment, LostLoad, Schedule, TimeLimit, parse_schedule
from pp_seams.present.cli.outputs import Output
from pp_seams.present.cli.values import number_or_text

Forecast = Annotated[
    str,
    typer.Option(
        metavar="FACTOR|FILE",
        help="The forecast load: a factor on the bid-in load, a table with bus and load_mw, or a "
        "table of snapshots with a column for each bus.",
    ),
]
UpMw = Annotated[
    str | None,
    typer.Option(
        metavar="MW|FILE",
        help="How far each unit can rise to meet the forecast, or a table with unit and up_mw. By "
        "default, its ramp rate.",
    ),
]
DownMw = Annotated[
    str | None,
    typer.Option(metavar="MW|FILE", help="How far it can fall, or a table with unit and down_mw."),
]
Price = Annotated[
    str,
    typer.Option(
        metavar="P|FILE", help="The price per MWh of that rise, or a table with unit and price."
    ),
]
Gap = Annotated[
    float, typer.Option(metavar="SHARE", help="The MIP gap, if there is no --chronology.")
]
FlowLimit = Annotated[
    str, typer.Option(metavar="KIND", help="What a rating limits: mva, mw or current.")
]
Curvature = Annotated[
    float | None,
    typer.Option(
        metavar="C",
        help="Fix the quadratic cost that operators assume for others' units, such as 0.1.",
    ),
]
PriceTolerance = Annotated[
    float, typer.Option(metavar="P", help="Stop once the LMPs agree within P per MWh.")
]
MaxRounds = Annotated[int, typer.Option(metavar="N", help="Give up after this many rounds.")]
Central = Annotated[
    bool, typer.Option("--central", help="Solve one AC OPF with every cost known instead.")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show neither the rounds nor a progress bar.")]


def reliability(
    *,
    source: Source,
    forecast: Forecast,
    up_mw: UpMw = None,
    down_mw: DownMw = None,
    price: Price = "0",
    commitment_gap: Gap = 1e-9,
    chronology: Commitment = None,
    gap: market.Gap = None,
    time_limit: TimeLimit = None,
    schedule: Schedule = None,
    value_of_lost_load: LostLoad = None,
    output: Output,
) -> None:
    """Clear a market that is also ready for the operator's forecast.

    It serves the bid-in load so that the units can still move to the forecast within all limits.

    Example:
        Be ready for 5% more load, if each unit can move by 10 MW.
        pp-seams reliability ieee14-9-5 --forecast 1.05 --up-mw 10 --down-mw 10
    """
    inputs = source.open()
    options = {"forecast": forecast, "up_mw": up_mw, "down_mw": down_mw, "price": price}
    values: dict[str, Any] = {
        option: _read(option, text) for option, text in options.items() if text is not None
    }
    how = market.Terms(chronology=chronology, gap=gap, time_limit=time_limit)
    result = clear_reliability(
        inputs.net,
        **values,
        profiles=inputs.profiles,
        commitment_gap=commitment_gap,
        chronology=how.chronology_for(inputs),
        schedule=parse_schedule(schedule),
        value_of_lost_load=value_of_lost_load,
    )
    files = [*options.values(), *(schedule or ())]
    output.deliver({"": result, "settlement_": settle(result)}, source, other_inputs=files)


def _read(option: str, text: str) -> float | pd.Series | pd.DataFrame:
    if isinstance(number := number_or_text(text), float):
        return number
    if not (file := Path(text).expanduser()).is_file():
        raise InputError(f"--{option.replace('_', '-')} {file} is neither a number nor a file.")
    key, column = ("bus", "load_mw") if option == "forecast" else ("unit", option)
    if option == "forecast":
        try:
            read_table(file, [key], quiet=True)
        except InputError:
            return read_wide_table(file, ends=True)
    table = read_table(file, [key, column])
    return table.numbers(column).set_axis(table.labels(key))


def coordinate(
    *,
    case: Case,
    areas: Areas = None,
    costs: Costs = None,
    profiles: ProfileFolder = None,
    start: Start = None,
    days: Days = None,
    schedule: Schedule = None,
    workers: Workers = None,
    flow_limit: FlowLimit = "mva",
    curvature: Curvature = None,
    tolerance: PriceTolerance = 0.01,
    max_rounds: MaxRounds = 50,
    centrally: Central = False,
    quiet: Quiet = False,
    output: Output,
) -> None:
    """Reach the joint AC optimum without sharing cost curves.

    Each operator solves an AC OPF in each round, until they agree. It needs the extra pandapower.

    Example:
        Coordinate the two operators of IEEE 118, with no net exchange between them.
        pp-seams coordinate ieee118 --schedule 1=0
    """
    source = Source(case, areas, profiles=profiles, costs=costs, start=start, days=days)
    exports, inputs = parse_schedule(schedule), source.open()
    with local_client(workers) as client:
        common: dict[str, Any] = {"flow_limit": flow_limit, "progress": not quiet}
        common |= {"profiles": inputs.profiles, "client": client}
        if centrally:
            result = central.run_ac_opf(inputs.net, exports, **common)
        else:
            result = coordination.coordinate(
                inputs.net,
                exports,
                curvature=curvature,
                tolerance=tolerance,
                max_rounds=max_rounds,
                **common,
            )
    output.deliver({"": result}, source, result, schedule or ())
