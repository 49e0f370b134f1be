"""`pp-seams run`."""

from pp_seams.cli.inputs import Source
from pp_seams.cli.market import Market, Method
from pp_seams.cli.outputs import Output
from pp_seams.studies.settling import settle


def run(*, source: Source, method: Method = "gcts", market: Market, output: Output) -> None:
    """Clear and settle a network."""
    result = market.clear(market.open(source, method), method)
    output.deliver({"": result, "settlement_": settle(result)}, source, result)
