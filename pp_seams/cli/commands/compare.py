"""`pp-seams compare`."""

from dataclasses import dataclass

import pandas as pd
import typer

from pp_seams.cli.cluster import Workers, local_client
from pp_seams.cli.inputs import Source
from pp_seams.cli.market import LostLoad, ProxyBuses
from pp_seams.cli.outputs import Output
from pp_seams.display import Result, Section
from pp_seams.studies import comparison


def compare(
    *,
    source: Source,
    proxy_buses: ProxyBuses = None,
    value_of_lost_load: LostLoad = None,
    workers: Workers = None,
    output: Output,
) -> None:
    """Compare isolated areas, CTS, TO, GCTS and joint dispatch."""
    inputs = source.open()
    with local_client(workers) as client:
        table = comparison.compare(
            inputs.net,
            profiles=inputs.profiles,
            proxy_buses=proxy_buses or None,
            value_of_lost_load=value_of_lost_load,
            client=client,
        )
    rows = table.astype(object).where(table.notna(), None).to_dict("index")
    output.send(repr(_Summary(table)), rows, {"comparison": table}, [table], source)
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
