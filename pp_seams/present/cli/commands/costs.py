"""`pp-seams costs`."""

from typing import Annotated, Any

import typer

from pp_seams.analysis.tariffs.allocate import allocate_costs
from pp_seams.analysis.tariffs.result import CostAllocation, ledger_of
from pp_seams.analysis.tariffs.study import check_method
from pp_seams.errors import InputError
from pp_seams.grid.labels import spelling
from pp_seams.hosts import host_of
from pp_seams.present.cli.groups import any_given
from pp_seams.present.cli.inputs import Source
from pp_seams.present.cli.market import Market
from pp_seams.present.cli.outputs import Output
from pp_seams.present.cli.values import number_or_text

BranchCost = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|COLUMN|N",
        help="Each branch's cost per hour: a table with element, id and cost, a branch column, or "
        "one number. By default, the column cost_per_hour, or PyPSA's capital_cost.",
    ),
]
Scheme = Annotated[
    str,
    typer.Option(
        metavar="M",
        help="With mad, each area allocates its own costs. With sa, the grid is a single area. "
        "With max, each area's total under sa is spread pro rata.",
    ),
]
AreaMethod = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[AREA=]M",
        help="Under mad, how an area allocates: ebe (equivalent bilateral exchanges, the default), "
        "tracing or postage_stamp. Repeat it for more areas.",
    ),
]
TieMethod = Annotated[str | None, typer.Option(metavar="M", help="The same, for the tie operator.")]
ClearingMethod = Annotated[
    str | None, typer.Option(metavar="M", help="The market design, as in run (default gcts).")
]
Solved = Annotated[
    bool, typer.Option("--solved", help="Do not clear. Use the power flow saved in the case.")
]
ByBranch = Annotated[
    bool,
    typer.Option("--by-branch", help="Add each user's charge for each branch to the --out tables."),
]
Branch = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[ELEMENT:]ID", help="With --by-branch, only this branch. Can be repeated."
    ),
]
Bus = Annotated[
    list[str] | None,
    typer.Option(metavar="ID", help="With --by-branch, only this bus's users. Can be repeated."),
]
BySnapshot = Annotated[
    bool,
    typer.Option("--by-snapshot", help="Add the buses' charges by snapshot to the --out tables."),
]


def costs(
    *,
    source: Source,
    branch_cost: BranchCost = None,
    method: Scheme = "mad",
    area_method: AreaMethod = None,
    tie_method: TieMethod = None,
    solved: Solved = False,
    clearing: ClearingMethod = None,
    by_branch: ByBranch = False,
    branch: Branch = None,
    bus: Bus = None,
    by_snapshot: BySnapshot = False,
    market: Market,
    output: Output,
) -> None:
    """Share the cost of the branches among generators and loads.

    Example:
        Share 100 per hour for each branch. Area 2 charges its users by flow tracing.
        pp-seams costs ieee14-9-5 --branch-cost 100 --area-method 2=tracing
    """
    check_method(method)
    if (branch or bus) and not by_branch:
        raise InputError("--branch and --bus choose the rows of --by-branch.", "Add --by-branch.")
    if (by_branch or by_snapshot) and output.out is None:
        raise InputError("--by-branch and --by-snapshot write tables.", "Add --out DIR.")
    to_clear = clearing, source.bids, source.bid_price, source.profiles
    if solved and (any_given(market) or any(option is not None for option in to_clear)):
        raise InputError("With --solved nothing is cleared. Leave out the options for a clearing.")
    clearing = clearing or "gcts"
    inputs = source.open() if solved else market.open(source, clearing)
    cost = None if branch_cost is None else number_or_text(branch_cost)
    area_methods = _area_methods(area_method, inputs.net)
    cleared = None if solved else market.clear(inputs, clearing)
    allocation = allocate_costs(
        cleared or inputs.net, cost, method, area_methods=area_methods, tie_method=tie_method
    )
    tables = {}
    if by_branch:
        chosen = [_branch(entry, allocation) for entry in branch] if branch else None
        tables["charge_by_branch"] = allocation.by_branch(branches=chosen, buses=bus or None)
    for column in ("generator_charge", "load_charge") if by_snapshot else ():
        tables[f"bus_{column}_by_snapshot"] = allocation.series(column)
    output.deliver({"": allocation}, source, cleared, [cost], tables)


def _branch(entry: str, allocation: CostAllocation) -> str | tuple[str, str]:
    """`line:3` as `("line", "3")`. An id may hold a colon too."""
    element, _, id_ = entry.partition(":")
    elements = ledger_of(allocation).assets.index.unique(0).str.lower()
    return (element, id_) if id_ and element.strip().lower() in elements else entry


def _area_methods(entries: list[str] | None, net: Any) -> dict[str, str] | None:
    """`--area-method tracing --area-method B=ebe` as `{area: method}`."""
    chosen: dict[str, str] = {}
    for entry in entries or ():
        area, equals, method = entry.rpartition("=")
        if (key := spelling(area) if equals else "") in chosen:
            raise InputError(f"--area-method {entry}: give each area's method only once.")
        chosen[key] = method
    if "" in chosen:
        others = chosen.pop("")
        chosen = dict.fromkeys(map(spelling, host_of(net).network().areas), others) | chosen
    return chosen or None
