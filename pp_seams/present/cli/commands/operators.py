"""The commands on one operator's view: `dispatch`, `curves`, `factors`, `private`, `recover`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from pp_seams.analysis.operator.curves import interchange_curves
from pp_seams.analysis.operator.dispatch import dispatch_area
from pp_seams.analysis.operator.factors import boundary_equivalent, boundary_weights, shift_factors
from pp_seams.analysis.private.clear import clear_privately
from pp_seams.analysis.recovery.recover import recover_prices
from pp_seams.analysis.settlement.settle import settle
from pp_seams.core.summaries import Section, Summary, cautions_of
from pp_seams.designs import look_up
from pp_seams.errors import InputError
from pp_seams.hosts import host_of
from pp_seams.present.cli.groups import any_given
from pp_seams.present.cli.inputs import Source
from pp_seams.present.cli.market import Market, ProxyBuses, RealFlowMethod, Tolerance
from pp_seams.present.cli.outputs import Output, for_json
from pp_seams.present.report.operator import as_rows

Area = Annotated[str, typer.Option(metavar="A", help="The area to dispatch.")]
HeldBids = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Fix the bids at these MW: a table with bid and p_mw."),
]
FromArea = Annotated[str, typer.Option(metavar="A", help="The exporting area.")]
ToArea = Annotated[str, typer.Option(metavar="B", help="The importing area.")]
Snapshot = Annotated[
    str | None, typer.Option(metavar="LABEL", help="The snapshot to use, if there are several.")
]
Branches = Annotated[
    list[str] | None,
    typer.Option(
        "--branch",
        metavar="BRANCH",
        help="A branch, such as 'line 3'. Repeat it for more. By default, the ties or else all.",
    ),
]
References = Annotated[
    list[str] | None,
    typer.Option(
        "--reference", metavar="BUS", help="The reference bus. Give one for each AC island."
    ),
]
WholeArea = Annotated[
    str | None, typer.Option(metavar="A", help="Keep this area's grid in full in the equivalent.")
]
ClearingMethod = Annotated[
    str | None,
    typer.Option(metavar="M", help="Without --dispatch: clear by gcts (default), jed or isolated."),
]
PrivateMethod = Annotated[str, typer.Option(metavar="M", help="The design: gcts or jed.")]
Dispatch = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A published schedule: a table with unit and p_mw."),
]
ClearedBids = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Its cleared bids: a table with bid and p_mw. Omit it for joint dispatch.",
    ),
]


def dispatch(
    *,
    source: Source,
    area: Area,
    cleared_bids: HeldBids = None,
    tolerance_mw: Tolerance = None,
    method: RealFlowMethod = "gcts",
    market: Market,
    output: Output,
) -> None:
    """Dispatch one area by itself, with the cleared trade fixed.

    Example:
        Clear by GCTS, and then let area 2 dispatch its own units.
        pp-seams dispatch ieee14-9-5 --area 2
    """
    result = market.open_and_clear(source, method)
    own = dispatch_area(result, area, bids=cleared_bids, tolerance_mw=tolerance_mw)
    output.deliver({"own_": own}, source, result, [cleared_bids])


def curves(
    *,
    source: Source,
    from_area: FromArea,
    to_area: ToArea,
    proxy_buses: ProxyBuses = None,
    snapshot: Snapshot = None,
    output: Output,
) -> None:
    """Find how two areas' prices move as they trade more.

    These are the prices at the proxy buses, from which CTS and TO find their schedules.

    Example:
        List both prices against the export from area 1 to area 3.
        pp-seams curves ieee14-9-5 --from-area 1 --to-area 3
    """
    inputs = source.open()
    table = interchange_curves(
        inputs.net,
        from_area,
        to_area,
        proxy_buses=proxy_buses or None,
        profiles=inputs.profiles,
        snapshot=snapshot,
    )
    marked = table.scheduled_by[table.scheduled_by != ""]
    schedules = {
        f"{method.lower()}_mw": mw for mw, both in marked.items() for method in both.split(" and ")
    }
    even = np.linspace(table.index[0], table.index[-1], 11)
    shown = table.iloc[np.unique(table.index.get_indexer([*even, *marked.index], "nearest"))]
    rows = shown.drop(columns=["from_area", "to_area"]).rename(lambda mw: f"{mw:z,.2f}")
    title = f"Interchange from area {table.from_area.iloc[0]} to area {table.to_area.iloc[0]}"
    section = Section(f"Prices at {len(rows)} of {len(table):,} points", rows, most=len(rows))
    summary = repr(Summary(title, [section], _inherited=cautions_of(table)))
    output.send(
        summary,
        for_json(cautions_of(table)) | schedules,
        {"interchange_curves": table},
        [table],
        source,
    )


def factors(
    *,
    source: Source,
    branches: Branches = None,
    references: References = None,
    area: WholeArea = None,
    output: Output,
) -> None:
    """List the shift factors (PTDFs) and the boundary equivalent.

    Example:
        List the shift factors of branch 1, and the grid as area 1 sees it.
        pp-seams factors ieee14-9-5 --branch "branch 1" --area 1
    """
    net = source.open().net
    network = host_of(net).network()
    chosen = branches or list(network.branches[network.tie]) or None
    tables = {"shift_factors": shift_factors(net, chosen, references or None)}
    sections = [Section("Shift factors", as_rows(tables["shift_factors"]), "factor")]
    if network.tie.any() or area is not None:
        tables["boundary_weights"] = weights = boundary_weights(net)
        tables["boundary_equivalent"] = equivalent = boundary_equivalent(net, area)
        sections.append(Section("Boundary weights", as_rows(weights)))
        shown = equivalent.assign(x_pu=equivalent.x_pu.map("{:.4g}".format))
        sections.append(Section("Boundary equivalent", shown, most=12))
    sizes = {f"{key}_rows": len(table) for key, table in tables.items()}
    summary = repr(Summary("Factors and equivalents: --out DIR writes them in full", sections))
    output.send(summary, sizes, tables, list(tables.values()), source)


def private(*, source: Source, method: PrivateMethod = "gcts", output: Output) -> None:
    """Clear a market while each operator keeps its data private.

    Each keeps its costs, loads and grid, and sends a coordinator only arrays about the boundary.

    Example:
        Clear and settle GCTS in this way, and count the messages.
        pp-seams private ieee14-9-5
    """
    inputs = source.open(look_up(method).reads_bids)
    found = clear_privately(inputs.net, method, inputs.profiles)
    results = {"private_": found, "": found.clearing, "settlement_": settle(found.clearing)}
    output.deliver(results, source, found.clearing)


def recover(
    *,
    source: Source,
    dispatch: Dispatch = None,
    cleared_bids: ClearedBids = None,
    tolerance_mw: Tolerance = None,
    method: ClearingMethod = None,
    market: Market,
    output: Output,
) -> None:
    """Recover the prices (LMPs) from a published schedule.

    Example:
        Clear by GCTS, and then find its prices again from the schedule.
        pp-seams recover ieee14-9-5
    """
    if dispatch is None:
        if cleared_bids is not None or tolerance_mw is not None:
            raise InputError(
                "--cleared-bids and --tolerance-mw need a schedule.", "Add --dispatch."
            )
        result = market.open_and_clear(source, method or "gcts")
        output.deliver({"recovery_": recover_prices(result)}, source, result)
        return
    if method is not None or any_given(market):
        raise InputError(
            "With --dispatch nothing is cleared.",
            "Leave out --method and the other options of a clearing, such as --schedule.",
        )
    inputs = source.open(needs_bids=cleared_bids is not None)
    recovery = recover_prices(
        inputs.net,
        dispatch=dispatch,
        bids=cleared_bids,
        tolerance_mw=tolerance_mw,
        profiles=inputs.profiles,
    )
    output.deliver({"recovery_": recovery}, source, other_inputs=(dispatch, cleared_bids))
