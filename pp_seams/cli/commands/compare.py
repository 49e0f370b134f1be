"""`pp-seams compare`."""

import json
from dataclasses import dataclass

import pandas as pd
import typer

from pp_seams import comparison
from pp_seams.cli import inputs as given
from pp_seams.cli.cluster import Workers, local_client
from pp_seams.cli.outputs import Json, Out, Report, write_report
from pp_seams.display import Result, Section
from pp_seams.reporting.files import write_tables


def compare(
    case: given.Case,
    areas: given.Areas = None,
    bids: given.Bids = None,
    bid_price: given.BidPrice = None,
    proxy_buses: given.ProxyBuses = None,
    profiles: given.ProfileFolder = None,
    value_of_lost_load: given.LostLoad = None,
    workers: Workers = None,
    out: Out = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Compare isolated areas, CTS, TO, GCTS and joint dispatch."""
    inputs = given.open_case(case, areas, bids, bid_price, profiles=profiles)
    with local_client(workers) as client:
        table = comparison.compare(
            inputs.net,
            profiles=inputs.profiles,
            proxy_buses=proxy_buses or None,
            value_of_lost_load=value_of_lost_load,
            client=client,
        )
    if out is not None:
        write_tables({"comparison": table}, out, keep=inputs.files)
    rows = table.astype(object).where(table.notna(), None).to_dict("index")
    typer.echo(json.dumps(rows) if as_json else repr(_Summary(table)))
    if out is not None:
        typer.echo(f"\nWrote comparison.csv to {out}.", err=True)
    write_report([table], inputs, report)
    if table["cost"].isna().all():
        raise typer.Exit(3)


@dataclass(frozen=True, eq=False, repr=False)
class _Summary(Result):
    table: pd.DataFrame

    def _title(self) -> str:
        return "What the seams cost"

    def _sections(self) -> list[Section]:
        notes = self.table["note"][self.table["note"] != ""]
        lines = pd.Series("", [f"{method}: {note}" for method, note in notes.items()], object)
        return [Section("", self.table.drop(columns="note")), Section("Notes", lines)]

    def __repr__(self) -> str:
        return "\n".join(line.rstrip() for line in super().__repr__().split("\n"))
