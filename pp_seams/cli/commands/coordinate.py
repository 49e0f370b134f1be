"""`pp-seams coordinate`."""

from typing import Annotated

import typer

from pp_seams.ac import central, coordination
from pp_seams.cli.inputs import Areas, Case, Costs, Source
from pp_seams.cli.market import Schedule, parse_schedule
from pp_seams.cli.outputs import Output

FlowLimit = Annotated[
    str, typer.Option(metavar="KIND", help="What a rating limits: mva, mw or current.")
]
Curvature = Annotated[
    float | None,
    typer.Option(metavar="C", help="Fix the stand-ins' curvature, as the paper does at 0.1."),
]
Tolerance = Annotated[float, typer.Option(metavar="P", help="How closely LMPs must agree.")]
MaxRounds = Annotated[int, typer.Option(metavar="N", help="Give up after this many rounds.")]
Central = Annotated[
    bool, typer.Option("--central", help="Solve one AC OPF with every cost known instead.")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print no line for each round.")]


def coordinate(
    *,
    case: Case,
    areas: Areas = None,
    costs: Costs = None,
    schedule: Schedule = None,
    flow_limit: FlowLimit = "mva",
    curvature: Curvature = None,
    tolerance: Tolerance = 0.01,
    max_rounds: MaxRounds = 50,
    centrally: Central = False,
    quiet: Quiet = False,
    output: Output,
) -> None:
    """Reach the joint AC optimum with operators who keep their costs to themselves."""
    source = Source(case, areas, costs=costs)
    exports, net = parse_schedule(schedule), source.open().net
    if centrally:
        result = central.run_ac_opf(net, exports, flow_limit=flow_limit)
    else:
        result = coordination.coordinate(
            net,
            exports,
            flow_limit=flow_limit,
            curvature=curvature,
            tolerance=tolerance,
            max_rounds=max_rounds,
            progress=not quiet,
        )
    output.deliver({"": result}, source)
