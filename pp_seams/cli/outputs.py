"""The options that say where results go, shared by the commands."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pp_seams.cli.inputs import Inputs
from pp_seams.display import Result
from pp_seams.market.clearing import Clearing
from pp_seams.reporting.files import write_tables

_BY_SNAPSHOT = ("bus", "lmp"), ("area", "export_mw")

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write every table there as CSV.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print the totals as one JSON object, not the summary.")
]


def deliver(
    results: Mapping[str, Result],
    inputs: Inputs,
    out: Path | None,
    as_json: bool,
    cleared: Clearing | None = None,
) -> None:
    """Print the results and write their tables. Each key is the prefix of its result's files.

    `cleared` is the clearing behind them. If it left snapshots out, the exit status is 3.
    """
    totals: dict[str, Any] = {}
    tables: dict[str, pd.DataFrame] = {}
    for prefix, result in results.items():
        totals |= result._public(str | float | int)
        tables |= {prefix + name: table for name, table in result._public(pd.DataFrame).items()}
    left_out = 0 if cleared is None else len(cleared.infeasible)
    if cleared is not None and len(cleared.snapshots) + left_out > 1:
        totals |= {"snapshots": len(cleared.snapshots), "infeasible_snapshots": left_out}
        if out is not None and cleared in results.values():
            tables |= {f"{t}_{c}_by_snapshot": cleared.series(t, c) for t, c in _BY_SNAPSHOT}
    if out is not None:
        write_tables({"summary": pd.DataFrame([totals]), **tables}, out, keep=inputs.files)
    typer.echo(json.dumps(totals) if as_json else "\n\n".join(map(repr, results.values())))
    if out is not None:
        typer.echo(f"\nWrote {len(tables) + 1} tables to {out}.", err=True)
    if left_out:
        raise typer.Exit(3)
