"""The options that say how a network is cleared, shared by the commands."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from pp_seams.analysis.clearing.clear import clear_by
from pp_seams.analysis.clearing.run import Run
from pp_seams.designs import make_rules
from pp_seams.errors import InputError
from pp_seams.io.tables import read_wide_table
from pp_seams.model.options import Chronology
from pp_seams.present.cli import own_model
from pp_seams.present.cli.cluster import Workers, local_client
from pp_seams.present.cli.groups import option
from pp_seams.present.cli.inputs import Inputs, Source
from pp_seams.present.cli.values import keyed_number
from pp_seams.present.cli.zones import Zones, named
from pp_seams.results.clearing import Clearing
from pp_seams.results.design import Design

Method = Annotated[
    str,
    typer.Option(
        metavar="M",
        help="The market design: jed (joint dispatch), cts (coordinated transaction scheduling), "
        "gcts (generalized CTS), to (tie optimisation), ntc or flow_based (zonal coupling), hurdle "
        "(hurdle rates) or isolated (no trade).",
    ),
]
RealFlowMethod = Annotated[
    str, typer.Option(metavar="M", help="The design: gcts, jed or isolated.")
]
Tolerance = Annotated[
    float | None,
    typer.Option(
        metavar="MW", help="The largest error in a published MW value. By default, its rounding."
    ),
]
ProxyBuses = Annotated[
    list[str] | None,
    typer.Option(
        "--proxy-bus",
        metavar="BUS",
        help="The bus at which CTS and TO price an area's trade. Repeat it for more areas.",
    ),
]
Schedule = Annotated[
    list[str] | None,
    typer.Option(
        metavar="AREA=MW|FILE",
        help="Fix an area's net export. Repeat it for more areas, or give a table of snapshots "
        "with a column for each area.",
    ),
]
LostLoad = Annotated[
    float | None, typer.Option(metavar="P", help="Allow load shedding at this price per MWh.")
]
Commitment = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="Model unit commitment, ramps and storage. With integer, units are on or off. With "
        "relaxed they can be partly on, which is much quicker. With on, all are on. With none, "
        "each snapshot is cleared by itself. RTS-GMLC defaults to relaxed.",
    ),
]
Gap = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="The MIP gap of an integer commitment (default 0.005)."),
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="S", help="Stop each window's MIP search after S seconds.")
]
IntactMarket = Annotated[
    bool, typer.Option("--intact-market", help="Clear the market without the --contingencies.")
]

_RELAXED = (
    "Commitment is relaxed, as it is by default for this layout: a unit can be partly on. For "
    "whole units, give --chronology integer, which takes many times as long."
)


@dataclass(frozen=True)
class Terms(Zones):
    """What a clearing must obey, besides its method."""

    proxy_buses: ProxyBuses = None
    schedule: Schedule = None
    value_of_lost_load: LostLoad = None
    overload_price: float | None = option("P", "Allow overloads at this price per MWh.")
    contingencies: str | None = option(
        "n-1|FILE",
        "The outages that the dispatch must withstand: n-1 for each line and transformer, a PSS/E "
        ".con file, or a table with id, and optionally element and outage.",
    )
    emergency_rating: str | None = option(
        "F|RATE|FILE",
        "The ratings after an outage: a factor on the normal ones (default 1), rate_b, rate_c, or "
        "a table with id, emergency_mw and optionally element.",
    )
    chronology: Commitment = None
    gap: Gap = None
    time_limit: TimeLimit = None

    def files(self) -> list[str]:
        """The values that may name an input."""
        secure = filter(None, (self.contingencies, self.emergency_rating))
        return [*(self.schedule or ()), *self.zonal_files(), *secure]

    def keywords(self, inputs: Inputs) -> dict[str, Any]:
        """The keywords of `check` and of a `Run`."""
        return {
            "proxy_buses": self.proxy_buses or None,
            "value_of_lost_load": self.value_of_lost_load,
            "overload_price": self.overload_price,
            "contingencies": self.contingencies,
            "emergency_rating": self.emergency_rating,
            "chronology": self.chronology_for(inputs),
        }

    def chronology_for(self, inputs: Inputs) -> Chronology | None:
        """The keyword `chronology`, from --chronology, --gap and --time-limit."""
        kinds = {"integer": "integer", "relaxed": "relaxed", "on": None}
        limits = {k: v for k in ("gap", "time_limit") if (v := getattr(self, k)) is not None}
        if (kind := self.chronology and self.chronology.lower()) not in (None, "none", *kinds):
            raise InputError(
                f"--chronology is {self.chronology!r}.", "Give integer, relaxed, on or none."
            )
        if limits and kind != "integer":
            problem = "--gap and --time-limit end the search for an integer commitment."
            raise InputError(problem, "Give --chronology integer, or leave them out.")
        if kind is None and inputs.system:
            kind = "relaxed"
            inputs.cautions.extend({_RELAXED} - set(inputs.cautions))
        return Chronology(kinds[kind], **limits) if kind in kinds else None


@dataclass(frozen=True)
class Market(Terms):
    """The terms of a clearing, and where it runs."""

    workers: Workers = None
    store: Path | None = option(
        "DIR", "Save finished snapshots there. A stopped run resumes from them."
    )
    window: int | None = option("N", "Solve in a rolling horizon of N snapshots.")
    overlap: int = option("N", "The look-ahead: the last N snapshots of a window.", default=0)
    extra_functionality: Path | None = option(
        "FILE.py", "Run this file, and call its extra_functionality(n, snapshots)."
    )
    solver_name: str | None = option("NAME", "Another solver than HiGHS.")
    solver_options: list[str] | None = option(
        "--solver-option KEY=VALUE", "An option for that solver. Repeat it for more."
    )

    def open(self, source: Source, method: str | None = None) -> Inputs:
        """The case, with bids if the method or the base case needs them."""
        source.other_files.extend(self.files())
        designs = [] if method is None else [self.with_settings(method)]
        needs = any(make_rules(one, self.value_of_lost_load).design.reads_bids for one in designs)
        return source.open(needs or self.base_reads_bids)

    def design(self, inputs: Inputs, method: str) -> Design:
        """The method with its settings. A base case is cleared now, with no schedule or proxies."""
        plain = replace(self, schedule=None, store=None, proxy_buses=None, base=None)
        return self.with_settings(
            method, lambda base: plain.only_for(base, method).clear(inputs, base)
        )

    def run(self, inputs: Inputs, **second_stage: Any) -> Run:
        """These options as a `Run`. It has no client yet."""
        run = Run(
            profiles=inputs.profiles,
            store=self.store,
            window=self.window,
            overlap=self.overlap,
            extra_functionality=own_model.function_in(self.extra_functionality),
            solver_name=self.solver_name,
            solver_options=own_model.parse_options(self.solver_options),
            **self.keywords(inputs),
            **second_stage,
        )
        rolls = inputs.system and run.chronology and run.window is None
        return replace(run, window=48, overlap=24) if rolls else run

    def clear(self, inputs: Inputs, method: str) -> Clearing:
        """Clear the case."""
        schedule, run = parse_schedule(self.schedule), self.run(inputs)
        design = self.design(inputs, method)
        with local_client(self.workers) as client:
            return clear_by(inputs.net, design, replace(run, client=client), schedule)

    def open_and_clear(self, source: Source, method: str) -> Clearing:
        """Open the case, and clear it."""
        return self.clear(self.open(source, method), method)


@dataclass(frozen=True)
class Unscheduled(Market):
    """The market of several designs. Each finds its own schedule, so `--schedule` is refused."""

    schedule: Annotated[list[str] | None, typer.Option(hidden=True)] = None

    def __post_init__(self) -> None:
        if self.schedule:
            raise InputError("Each design finds its own schedule here.", "Leave out --schedule.")

    def names(self, methods: Iterable[str]) -> list[str]:
        """The designs' own names, and `hurdle` if it has rates."""
        names = [named(method).name for method in methods]
        return [*names, "hurdle"] if self.rates and "hurdle" not in names else names


def parse_schedule(entries: list[str] | None) -> dict[str, Any] | None:
    """`--schedule A=100 --schedule hours.csv` as `{area: MW, or a Series of MW by snapshot}`."""
    schedule: dict[str, Any] = {}
    form = "AREA=MW, such as 1=250, or a table of snapshots with a column for each area"
    for entry in entries or ():
        exports = keyed_number("--schedule", entry, form)
        if exports is None and (exports := read_wide_table(Path(entry).expanduser())).empty:
            remedy = "Give it a column of snapshots, and one for each area."
            raise InputError(f"{entry} has no exports.", remedy)
        for area, export in exports.items():
            if area in schedule:
                raise InputError(
                    f"--schedule {entry}: area {area} already has a schedule.",
                    "Give AREA=MW, or a column of a table, once for each area.",
                )
            schedule[area] = export
    return schedule or None
