"""The options that say where results go, shared by the commands."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pp_seams.cli.inputs import Inputs
from pp_seams.display import Result
from pp_seams.reporting.files import write_tables

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write every table there as CSV.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print the totals as one JSON object, not the summary.")
]


def deliver(results: Mapping[str, Result], inputs: Inputs, out: Path | None, as_json: bool) -> None:
    """Print the results and write their tables. Each key is the prefix of its result's files."""
    totals: dict[str, Any] = {}
    tables: dict[str, pd.DataFrame] = {}
    for prefix, result in results.items():
        totals |= result._public(str | float | int)
        tables |= {prefix + name: table for name, table in result._public(pd.DataFrame).items()}
    if out is not None:
        write_tables({"summary": pd.DataFrame([totals]), **tables}, out, keep=inputs.files)
    typer.echo(json.dumps(totals) if as_json else "\n\n".join(map(repr, results.values())))
    if out is not None:
        typer.echo(f"\nWrote {len(tables) + 1} tables to {out}.", err=True)
