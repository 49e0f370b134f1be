"""The commands that find what the seams cost: `study`, `compare` and `redispatch`."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from pp_seams.analysis.flows.redispatch_causes import RedispatchCauses, redispatch_by_cause
from pp_seams.analysis.redispatch import deliver
from pp_seams.analysis.settlement.settle import settle
from pp_seams.analysis.study.compare import COMPARED, STUDIED, study_of
from pp_seams.analysis.study.curve import HurdleCurve, alone
from pp_seams.analysis.study.hurdles import checked_step, hurdle_curve
from pp_seams.analysis.study.provenance import as_commanded
from pp_seams.analysis.study.result import Study, detail_of, with_origin
from pp_seams.analysis.welfare.welfare import welfare
from pp_seams.core.findings import FAIL_FAST
from pp_seams.core.summaries import cautions_of, public_fields
from pp_seams.errors import InputError, recorded_warnings
from pp_seams.hosts import editor_of, host_of
from pp_seams.hosts.files import read
from pp_seams.io.attached import stored_areas
from pp_seams.io.profiles import profile_files, read_profiles
from pp_seams.present.cli.cluster import local_client
from pp_seams.present.cli.groups import option
from pp_seams.present.cli.inputs import Inputs, Source
from pp_seams.present.cli.market import IntactMarket, Market, Method, Unscheduled
from pp_seams.present.cli.outputs import Output, Sensitivity, as_table, for_json
from pp_seams.present.cli.values import numbers_by_key
from pp_seams.present.cli.zones import named

MethodList = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        metavar="M",
        help="A design to include: jed (joint dispatch), cts (coordinated transaction scheduling), "
        "gcts (generalized CTS), to (tie optimisation), ntc or flow_based (zonal coupling), or "
        "isolated (no trade). Repeat it for more. --hurdle adds the design hurdle.",
    ),
]
Settle = Annotated[bool, typer.Option("--settle", help="Settle the market and the redispatch.")]


@dataclass(frozen=True)
class Designs:
    """The designs of a comparison, and what they are measured by."""

    methods: MethodList = None
    baseline: str | None = option(
        "M", "Measure each design's saving, and who gains, from this design."
    )
    equivalent_hurdle: bool = option(
        "--equivalent-hurdle",
        "Also find the uniform hurdle rate that costs as much as each design.",
        default=False,
    )
    hurdle_step: float = option(
        "P", "Find that rate to within P per MWh. A larger step is quicker.", default=0.01
    )


@dataclass(frozen=True)
class SecondStage:
    """How a market is delivered on the real grid."""

    actual: Path | None = option(
        "DIR|FILE",
        "Redispatch for the actual loads and availability: a folder like --profiles, or a second "
        "PyPSA network. For RTS-GMLC, give real-time for hourly means, or in the command "
        "redispatch real-time-steps for five minutes.",
    )
    premium: list[str] | None = option(
        "[KEY=]P[/P]",
        "What redispatch costs per MWh beyond a unit's own cost: 5, or 5/8 for up and down. "
        "Repeat it with a unit, a carrier or default as the key, as in coal=5/8. With inf, a unit "
        "is not moved.",
    )
    countertrade_price: float = option(
        "P", "The price per MWh of changing the scheduled exports. inf forbids it.", default=1000.0
    )
    commitment: str = option(
        "free|held",
        "With held, redispatch keeps the market's commitment of units whose min_up_h is above 1.",
        default="free",
    )

    def keywords(self, source: Source, inputs: Inputs) -> dict[str, Any]:
        """For `redispatch` and `run_study`."""
        prices = {k: getattr(self, k) for k in ("countertrade_price", "commitment")}
        if self.premium:
            prices["premium"] = numbers_by_key("--premium", self.premium, "P, UP/DOWN or KEY=P")
        if self.actual is None:
            return prices
        if inputs.system and str(self.actual) in ("real-time", "real-time-steps"):
            hourly = str(self.actual) == "real-time"
            if (series := inputs.system.actual if hourly else inputs.system.actual_steps) is None:
                remedy = "Add the REAL_TIME files that its pointers name, or leave out --actual."
                raise InputError(f"{source.case} has no real-time series.", remedy)
            return prices | {"actual": series}
        if keys := (host := host_of(inputs.net)).profile_keys:
            source.other_files.extend(map(str, profile_files(self.actual)))
            return prices | {"actual": read_profiles(self.actual, keys, FAIL_FAST)}
        source.other_files.append(str(self.actual))
        other = read(self.actual)
        if source.areas is not None and (twin := editor_of(other)).buses.index.equals(
            host.buses.index
        ):
            twin.set_areas(stored_areas(host.buses))
        return prices | {"actual": other}


def study(
    *,
    source: Source,
    designs: Designs,
    market: Unscheduled,
    stage: SecondStage,
    output: Output,
    sensitivity: Sensitivity = None,
) -> None:
    """Find each market design's seam cost, and who gains.

    Each design clears its market. The operators then redispatch, so that the real grid can carry
    the schedule. The seam cost is what that costs beyond one joint dispatch of all areas.
    If the case has no bids, free ones are assumed. The saving of GCTS is then an upper bound.

    Example:
        Find what each design saves, compared with no trade between the areas.
        pp-seams study ieee14-9-5 --baseline isolated
    """
    found, curve = _run_study(source, designs, STUDIED, market, stage)
    tables = {"area": found.area, "pairs": found.pairs}
    for label, result in found.results.items() if output.out is not None else ():
        tables |= {f"{label}_{name}": table for name, table in public_fields(result).items()}
        tables[f"{label}_welfare"] = welfare(result).area
    _send(found, curve, tables, source, output, sensitivity)


def compare(
    *,
    source: Source,
    designs: Designs,
    market: Unscheduled,
    stage: SecondStage,
    output: Output,
    sensitivity: Sensitivity = None,
) -> None:
    """Run a shorter study, without the zonal designs.

    By default it compares isolated, cts, to, gcts and jed. --out writes only the comparison.

    Example:
        Compare them if traders ask 2 per MWh to move power between the areas.
        pp-seams compare ieee14-9-5 --bid-price 2
    """
    found, curve = _run_study(source, designs, COMPARED, market, stage)
    _send(found, curve, {}, source, output, sensitivity)


def redispatch(
    *,
    source: Source,
    method: Method = "gcts",
    market: Market,
    stage: SecondStage,
    intact_market: IntactMarket = False,
    settled: Settle = False,
    output: Output,
) -> None:
    """Find the redispatch that one design needs, and who pays.

    Example:
        Clear by CTS, and then redispatch at a premium of 5 per MWh.
        pp-seams redispatch ieee14-9-5 --method cts --premium 5
    """
    inputs, store = market.open(source, method), market.store
    keywords = stage.keywords(source, inputs)
    if intact_market:
        keywords |= {key: getattr(market, key) for key in ("contingencies", "emergency_rating")}
        market = replace(market, contingencies=None, emergency_rating=None)
    cleared = replace(market, store=store and store / "market").clear(inputs, method)
    with local_client(market.workers) as client:
        result = deliver.redispatch(cleared, client=client, store=store, **keywords)
    books: dict[str, Any] = {"settlement_": settle(result)} if settled else {}
    if len(cleared.zone):
        books["causes_"] = RedispatchCauses.of(redispatch_by_cause(result))
    output.deliver({"": result, "welfare_": welfare(result)} | books, source, cleared)
    if len(result.final.infeasible):
        raise typer.Exit(3)


def _run_study(
    source: Source, chosen: Designs, usual: Sequence[str], market: Unscheduled, stage: SecondStage
) -> tuple[Study, HurdleCurve | None]:
    """Clear and deliver the case by the chosen designs, or else by the usual ones."""
    layouts = market.layouts()
    usual = ["flow_based"] if layouts else usual
    methods, curve = market.names(chosen.methods or usual), None
    baseline, by_layout = chosen.baseline, {}
    if len(layouts) > 1:
        zonal = [method for method in methods if named(method).has_zones]
        by_layout = {
            label if len(zonal) == 1 else f"{method} {label}": (method, layout)
            for method in zonal
            for label, layout in layouts.items()
        }
    if baseline is not None and baseline not in by_layout:
        baseline = named(baseline).name
        methods += [baseline] * (baseline not in methods)
    step = checked_step(chosen.hurdle_step)
    with recorded_warnings() as warned:
        inputs = market.open(source)
        run = market.run(inputs, **stage.keywords(source, inputs))
    designs: Any = {
        label: replace(market, zones=[f"layout={layout}"])
        .only_for(name, *methods)
        .design(inputs, name)
        for label, (name, layout) in by_layout.items()
    }
    plain = (name for name in methods if name not in dict(by_layout.values()))
    others = [market.only_for(name, *methods).design(inputs, name) for name in plain]
    designs = designs | {one.name: one for one in others} if designs else others
    with local_client(market.workers) as client:
        study = study_of(inputs.net, designs, replace(run, client=client), baseline)
        if chosen.equivalent_hurdle and study.results:
            curve = alone(hurdle_curve(study, step=step, client=client, store=run.store))
    # A program that calls the app in its own process has other arguments.
    command = ["pp-seams", *sys.argv[1:]] * (source.case in sys.argv)
    files = source.files(market.extra_functionality)
    return with_origin(study, as_commanded(detail_of(study).origin, command, files, warned)), curve


def _send(
    found: Study,
    curve: HurdleCurve | None,
    more: dict[str, Any],
    source: Source,
    output: Output,
    sensitivity: bool | None,
) -> None:
    """Send a study, with `more` tables. Its JSON has null for NaN, and the cautions in each row."""
    table, results = found.table, [found, curve] if curve else [found]
    cautions = [caution for result in results for caution in cautions_of(result)]
    if curve:
        table = table.join(curve.design.equivalent_hurdle)
        more |= {"hurdle_curve": curve.rate}
    rows = table.astype(object).replace(np.inf, "inf").to_dict("index")
    data = {method: row | for_json(cautions) for method, row in rows.items()}
    tables = {"comparison": table} | more | as_table(cautions)
    output.send(
        "\n\n".join(map(repr, results)), data, tables, results, source, sensitivity=sensitivity
    )
    if table["cost"].isna().all():
        raise typer.Exit(3)
