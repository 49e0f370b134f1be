"""The options that say where results go, shared by the commands."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pp_seams.cli.inputs import Inputs
from pp_seams.display import Result
from pp_seams.errors import InputError
from pp_seams.market.clearing import Clearing
from pp_seams.reliability.result import ReliabilityClearing
from pp_seams.reporting.document import report, report_path
from pp_seams.reporting.files import refuse_to_overwrite, write_tables
from pp_seams.settlement.cash import Settlement

_BY_SNAPSHOT = ("bus", "lmp"), ("area", "export_mw")

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write every table there as CSV.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print the totals as one JSON object, not the summary.")
]


def _checked(file: Path | None) -> Path | None:
    """Refuse a report that cannot be made before the study runs, not after."""
    try:
        return None if file is None else report_path(file)
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from error


Report = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        callback=_checked,
        help="Write a report: one offline .html page, or an .xlsx with every table.",
    ),
]


def write_report(results: Sequence[Any], inputs: Inputs, file: Path | None) -> None:
    """Write the report, if one is wanted."""
    if file is None:
        return
    refuse_to_overwrite(file, inputs.files)
    if any(isinstance(result, Clearing | ReliabilityClearing) for result in results):
        # A clearing's chapter has its settlement already.
        results = [result for result in results if not isinstance(result, Settlement)]
    report(results, file)
    typer.echo(f"Wrote the report to {file}.", err=True)


def deliver(
    results: Mapping[str, Result],
    inputs: Inputs,
    out: Path | None,
    as_json: bool,
    cleared: Clearing | None = None,
    report: Path | None = None,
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
    behind = [] if cleared is None or cleared in results.values() else [cleared]
    write_report([*results.values(), *behind], inputs, report)
    if left_out:
        raise typer.Exit(3)
