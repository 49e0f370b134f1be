"""The commands of a planner: `appraise` and `transfer`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from pp_seams.analysis.projects.appraise import appraisal_of
from pp_seams.analysis.transfer.capability import Transfers, transfer_capability
from pp_seams.core.summaries import Result, cautions_of, public_fields
from pp_seams.io.inputs import read_shift_key
from pp_seams.present.cli.cluster import local_client
from pp_seams.present.cli.commands.studies import MethodList, SecondStage
from pp_seams.present.cli.inputs import Source
from pp_seams.present.cli.market import IntactMarket, Market, Method, Unscheduled
from pp_seams.present.cli.outputs import Output, as_table, for_json
from pp_seams.present.cli.values import rows_or_file

Projects = Annotated[
    list[str],
    typer.Option(
        metavar="FILE|NAME,ELEMENT,ID,MW",
        help="A table with project, element and id, and optionally rating_mw and annual_cost. "
        "Or one row, where MW is a new rating, or blank for a new element. Repeat it for more.",
    ),
]
Approach = Annotated[
    str,
    typer.Option(
        metavar="pint|toot",
        help="Put in one project at a time (pint), or start with all and take out one (toot).",
    ),
]
Pairs = Annotated[
    list[str] | None,
    typer.Option(
        "--pair", metavar="FROM:TO", help="A pair of areas. Repeat it for more. By default, all."
    ),
]
TransferThreshold = Annotated[
    float,
    typer.Option(
        metavar="F", help="Ignore a branch that carries less than this share of the transfer."
    ),
]


def appraise(
    *,
    source: Source,
    projects: Projects,
    approach: Approach = "pint",
    methods: MethodList = None,
    market: Unscheduled,
    stage: SecondStage,
    output: Output,
) -> None:
    """Find what a project saves, who gains, and who should pay.

    The case must hold the projects' elements, in service or not. The default design is jed.

    Example:
        Value a project called uprate, which rates branch 31 at 10 MW.
        pp-seams appraise ieee14-9-5 --projects uprate,branch,31,10
    """
    table = rows_or_file("--projects", projects, ["project", "element", "id", "rating_mw"])
    source.other_files.extend(projects)
    inputs, names = market.open(source), market.names(methods or ["jed"])
    run = market.run(inputs, **stage.keywords(source, inputs))
    designs = [market.only_for(name, *names).design(inputs, name) for name in names]
    with local_client(market.workers) as client:
        found = appraisal_of(inputs.net, table, designs, approach, replace(run, client=client))
    _send(found, source, output)


def transfer(
    *,
    source: Source,
    method: Method = "jed",
    pairs: Pairs = None,
    transfer_threshold: TransferThreshold = 0.03,
    market: Market,
    intact_market: IntactMarket = False,
    output: Output,
) -> None:
    """Find how much more power can go from one area to another.

    From the cleared market, the transfer rises until a limit binds. --gsk spreads it over buses.

    Example:
        Find the transfer capability between all areas, from a base case without trade.
        pp-seams transfer ieee14-9-5 --method isolated
    """
    gsk: Any = market.gsk or "capacity"
    base = replace(market, gsk=market.only_for(method, "flow_based").gsk)
    inputs = base.open(source, method)
    source.other_files.append(gsk)
    gsk = read_shift_key(gsk) if Path(gsk).suffix else gsk
    if intact_market:
        base = replace(base, contingencies=None, emergency_rating=None)
    cleared, outages = base.clear(inputs, method), (market.contingencies, market.emergency_rating)
    chosen: Any = [tuple(pair.split(":")) for pair in pairs] if pairs else None
    table = transfer_capability(cleared, chosen, *outages, gsk, transfer_threshold)
    _send(Transfers.of(table), source, output)
    if len(cleared.infeasible):
        raise typer.Exit(3)


def _send(result: Result, source: Source, output: Output) -> None:
    """Its JSON has the rows of each table, with null for a blank or an infinite value."""
    tables, cautions = public_fields(result), cautions_of(result)
    data = for_json(cautions) | public_fields(result, float)
    for name, table in tables.items():
        data[name] = table.reset_index().replace(np.inf, np.nan).to_dict("records")
    output.send(repr(result), data, tables | as_table(cautions), [result], source)
