"""`pp-seams study`."""

import pandas as pd
import typer

from pp_seams.cli.designs import MethodList, SecondStage, by_method, study_of
from pp_seams.cli.inputs import Source
from pp_seams.cli.market import Market
from pp_seams.cli.outputs import Output
from pp_seams.settlement.welfare import welfare


def study(
    *,
    source: Source,
    methods: MethodList = None,
    market: Market,
    stage: SecondStage,
    output: Output,
) -> None:
    """Find what every design costs once it is delivered on the real grid, and who gains."""
    found = study_of(source, methods or None, market, stage)
    tables = {"comparison": found.table, "area": found.area, "pairs": found.pairs}
    for label, result in found.results.items() if output.out is not None else ():
        tables |= {f"{label}_{name}": table for name, table in result._public(pd.DataFrame).items()}
        tables[f"{label}_welfare"] = welfare(result).area
    output.send(repr(found), by_method(found.table), tables, [found], source)
    if found.table["cost"].isna().all():
        raise typer.Exit(3)
