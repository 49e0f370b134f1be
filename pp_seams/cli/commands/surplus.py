"""`pp-seams surplus`."""

from typing import Annotated

import typer

from pp_seams.cli import inputs as given
from pp_seams.cli.outputs import Json, Out, Report, deliver
from pp_seams.market.arguments import make_rules
from pp_seams.settlement.surplus import allocate_surplus
from pp_seams.settlement.surplus.forms import check_form_4
from pp_seams.study import clear

Form4 = Annotated[
    str,
    typer.Option(
        "--form-4",
        metavar="SIDE",
        help="Whose LMP holds where both are below the energy price: load or generator.",
    ),
]


def surplus(
    case: given.Case,
    areas: given.Areas = None,
    bids: given.Bids = None,
    bid_price: given.BidPrice = None,
    method: given.Method = "gcts",
    profiles: given.ProfileFolder = None,
    schedule: given.Schedule = None,
    value_of_lost_load: given.LostLoad = None,
    form_4: Form4 = "load",
    out: Out = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Clear a network, and hand its surplus back to generators and loads."""
    check_form_4(form_4)
    needs_bids = make_rules(method, value_of_lost_load).uses_bids
    inputs = given.open_case(case, areas, bids, bid_price, needs_bids, profiles)
    result = clear(
        inputs.net,
        method,
        profiles=inputs.profiles,
        schedule=given.parse_schedule(schedule),
        value_of_lost_load=value_of_lost_load,
    )
    allocation = allocate_surplus(result, form_4=form_4)
    deliver(
        {"": result, "surplus_": allocation}, inputs, out, as_json, cleared=result, report=report
    )
