"""`pp-seams compare`."""

import typer

from pp_seams.cli.designs import MethodList, SecondStage, by_method, study_of
from pp_seams.cli.inputs import Source
from pp_seams.cli.market import Market
from pp_seams.cli.outputs import Output
from pp_seams.settlement.study import Comparison
from pp_seams.studies.comparison import COMPARED


def compare(
    *,
    source: Source,
    methods: MethodList = None,
    market: Market,
    stage: SecondStage,
    output: Output,
) -> None:
    """Compare isolated areas, CTS, TO, GCTS and joint dispatch, in one table."""
    table = Comparison.of(study_of(source, methods or COMPARED, market, stage))
    output.send(repr(table), by_method(table), {"comparison": table}, [table], source)
    if table["cost"].isna().all():
        raise typer.Exit(3)
