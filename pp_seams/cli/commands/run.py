"""`pp-seams run`."""

from pp_seams.cli import inputs as given
from pp_seams.cli.cluster import StoreFolder, Workers, local_client
from pp_seams.cli.outputs import Json, Out, Report, deliver
from pp_seams.market.arguments import make_rules
from pp_seams.settlement.cash import settle
from pp_seams.study import clear


def run(
    case: given.Case,
    areas: given.Areas = None,
    bids: given.Bids = None,
    bid_price: given.BidPrice = None,
    method: given.Method = "gcts",
    proxy_buses: given.ProxyBuses = None,
    profiles: given.ProfileFolder = None,
    schedule: given.Schedule = None,
    value_of_lost_load: given.LostLoad = None,
    workers: Workers = None,
    store: StoreFolder = None,
    out: Out = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Clear and settle a network."""
    needs_bids = make_rules(method, value_of_lost_load).uses_bids
    inputs = given.open_case(case, areas, bids, bid_price, needs_bids, profiles)
    with local_client(workers) as client:
        result = clear(
            inputs.net,
            method,
            profiles=inputs.profiles,
            schedule=given.parse_schedule(schedule),
            proxy_buses=proxy_buses or None,
            value_of_lost_load=value_of_lost_load,
            client=client,
            store=store,
        )
    deliver(
        {"": result, "settlement_": settle(result)},
        inputs,
        out,
        as_json,
        cleared=result,
        report=report,
    )
