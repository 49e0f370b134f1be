"""`pp-seams redispatch`."""

from dataclasses import replace

import typer

import pp_seams
from pp_seams.cli.cluster import local_client
from pp_seams.cli.designs import SecondStage
from pp_seams.cli.inputs import Source
from pp_seams.cli.market import Market, Method
from pp_seams.cli.outputs import Output


def redispatch(
    *, source: Source, method: Method = "gcts", market: Market, stage: SecondStage, output: Output
) -> None:
    """Clear a network, deliver its schedule on the real grid, and find what each area then pays."""
    inputs, store = market.open(source, method), market.store
    keywords = stage.keywords(source, inputs)
    cleared = replace(market, store=store and store / "market").clear(inputs, method)
    with local_client(market.workers) as client:
        result = pp_seams.redispatch(cleared, client=client, store=store, **keywords)
    output.deliver({"": result, "welfare_": pp_seams.welfare(result)}, source, cleared)
    if len(result.final.infeasible):
        raise typer.Exit(3)
