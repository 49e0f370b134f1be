"""The options that say how a network is cleared, shared by the commands."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from pp_seams.cli.cluster import Workers, local_client
from pp_seams.cli.inputs import Inputs, Source
from pp_seams.errors import InputError
from pp_seams.market.clearing import Clearing
from pp_seams.mechanisms import make_rules
from pp_seams.studies.clearing import clear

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
LostLoad = Annotated[
    float | None, typer.Option(metavar="P", help="Shed load at this price per MWh if need be.")
]
StoreFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep finished snapshots there, and resume from them."),
]


@dataclass(frozen=True)
class Terms:
    """What a clearing must obey, besides its method."""

    proxy_buses: ProxyBuses = None
    schedule: Schedule = None
    value_of_lost_load: LostLoad = None

    def keywords(self) -> dict[str, Any]:
        """For `clear` and `check`."""
        return {
            "proxy_buses": self.proxy_buses or None,
            "schedule": parse_schedule(self.schedule),
            "value_of_lost_load": self.value_of_lost_load,
        }


@dataclass(frozen=True)
class Market(Terms):
    """The terms of a clearing, and where it runs."""

    workers: Workers = None
    store: StoreFolder = None

    def open(self, source: Source, method: str) -> Inputs:
        """The case, with bids if the method needs them."""
        return source.open(make_rules(method, self.value_of_lost_load).mechanism.reads_bids)

    def clear(self, inputs: Inputs, method: str) -> Clearing:
        """Clear the case."""
        keywords = self.keywords()
        with local_client(self.workers) as client:
            return clear(
                inputs.net,
                method,
                profiles=inputs.profiles,
                client=client,
                store=self.store,
                **keywords,
            )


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
