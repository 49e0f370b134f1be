"""The commands on one market and who pays: `run`, `welfare`, `causes`, `rights` and `surplus`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from pp_seams.analysis.clearing.ranges import ranges
from pp_seams.analysis.flows.causes import RentCauses, rent_by_cause
from pp_seams.analysis.flows.market_flows import MarketPayments, market_to_market, read_entitlements
from pp_seams.analysis.rights.settle import rights_under
from pp_seams.analysis.rights.table import read_rights
from pp_seams.analysis.settlement.settle import settle
from pp_seams.analysis.surplus.allocate import allocate_surplus
from pp_seams.analysis.surplus.forms import check_form_4
from pp_seams.analysis.welfare.welfare import welfare as welfare_of
from pp_seams.core.summaries import Result
from pp_seams.designs import NAMED
from pp_seams.present.cli.inputs import Source, stored_run
from pp_seams.present.cli.market import Market, Method
from pp_seams.present.cli.outputs import Output
from pp_seams.present.cli.values import rows_or_file
from pp_seams.present.cli.zones import named
from pp_seams.results.clearing import Clearing

WithRanges = Annotated[
    bool,
    typer.Option(
        "--ranges", help="Show how exports, prices and rents differ between equally cheap optima."
    ),
]
Against = Annotated[
    str | None,
    typer.Option(
        metavar="M|DIR",
        help="Find who gains against this design (cleared without --schedule), or against the "
        "--store of an earlier run.",
    ),
]
Entitlements = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|M|DIR",
        help="Charge areas for loop flows beyond these entitlements: a table with element, id, "
        "area and entitlement_mw, or the mean flows of another design or of a --store.",
    ),
]
GivenRights = Annotated[
    list[str],
    typer.Option(
        "--rights",
        metavar="FILE|SOURCE,SINK,MW",
        help="A table with source, sink and mw, and optionally option and name. Or one obligation, "
        "which can be repeated. A source or sink is a bus, or an area written like 'area 2'.",
    ),
]
Form4 = Annotated[
    str,
    typer.Option(
        "--form-4",
        metavar="SIDE",
        help="If the LMPs at both ends are below the energy price, use that of: load or generator.",
    ),
]


def run(
    *,
    source: Source,
    method: Method = "gcts",
    market: Market,
    with_ranges: WithRanges = False,
    output: Output,
) -> None:
    """Clear one market, and settle its congestion rent.

    Example:
        Find the prices, flows and payments under CTS.
        pp-seams run ieee14-9-5 --method cts
    """
    result = market.open_and_clear(source, method)
    results: dict[str, Result] = {"": result, "settlement_": settle(result)}
    if with_ranges:
        results["ranges_"] = ranges(result)
    output.deliver(results, source, result)


def welfare(
    *,
    source: Source,
    method: Method = "gcts",
    against: Against = None,
    market: Market,
    output: Output,
) -> None:
    """Find what each area's loads pay and its producers earn.

    Example:
        Find who gains from GCTS, compared with no trade.
        pp-seams welfare ieee14-9-5 --method gcts --against isolated
    """
    if against is None:
        result, other = market.open_and_clear(source, method), None
    else:
        result, other = _clear_both(source, market, method, against, "--against")
    output.deliver({"welfare_": welfare_of(result, other)}, source, result)


def causes(
    *,
    source: Source,
    method: Method = "gcts",
    entitlements: Entitlements = None,
    market: Market,
    output: Output,
) -> None:
    """Split the congestion rent into internal, loop and trade flows.

    Example:
        Also charge each area for loop flows beyond those that it causes without trade.
        pp-seams causes ieee14-9-5 --entitlements isolated
    """
    rights: Any = None
    path = Path(entitlements or "").expanduser()
    if entitlements is None or path.is_file() or (path.suffix and not path.is_dir()):
        rights = None if entitlements is None else read_entitlements(path)
        result = market.open_and_clear(source, method)
    else:
        result, rights = _clear_both(source, market, method, entitlements, "--entitlements")
    results: dict[str, Result] = {"": RentCauses.of(rent_by_cause(result))}
    if rights is not None:
        results["market_to_market_"] = MarketPayments.of(market_to_market(result, rights))
    output.deliver(results, source, result, [entitlements])


def rights(
    *, source: Source, given: GivenRights, method: Method = "gcts", market: Market, output: Output
) -> None:
    """Pay transmission rights, and test whether the rent funds them.

    Example:
        Pay a right of 10 MW from bus 15 to bus 5.
        pp-seams rights ieee14-9-5 --rights 15,5,10
    """
    table = read_rights(rows_or_file("--rights", given, ["source", "sink", "mw"]))
    result = market.open_and_clear(source, method)
    output.deliver({"rights_": rights_under(result, table)}, source, result, given)


def surplus(
    *,
    source: Source,
    method: Method = "gcts",
    market: Market,
    form_4: Form4 = "load",
    output: Output,
) -> None:
    """Return the merchandising surplus to generators and loads.

    The surplus is what loads pay beyond what generators earn. Flow tracing finds who gets it.

    Example:
        Return the surplus of joint dispatch.
        pp-seams surplus ieee14-9-5 --method jed
    """
    check_form_4(form_4)
    result = market.open_and_clear(source, method)
    allocation = allocate_surplus(result, form_4=form_4)
    output.deliver({"": result, "surplus_": allocation}, source, result)


def _clear_both(
    source: Source, market: Market, method: str, second: str, option: str
) -> tuple[Clearing, Clearing]:
    """Clear by `method` and by `second`. The schedule and the store are the first's alone."""
    if second.lower() not in NAMED:
        stored = stored_run(option, second)
        return market.open_and_clear(source, method), stored
    second = second.lower()
    one = market.only_for(method, second)
    other = replace(market.only_for(second, method), schedule=None, store=None)
    opener, opened = (other, second) if named(second).reads_bids else (one, method)
    source.other_files.extend(market.files())
    inputs = opener.open(source, opened)
    # Proxies go to the methods that have them. If neither does, the first one refuses them.
    if named(second).has_proxies:
        one = one if named(method).has_proxies else replace(one, proxy_buses=None)
    else:
        other = replace(other, proxy_buses=None)
    return one.clear(inputs, method), other.clear(inputs, second)
