"""The options that say where results go, shared by the commands."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pp_seams.analysis.ac.result import AcResult
from pp_seams.analysis.private.result import PrivateClearing
from pp_seams.analysis.recovery.result import Recovery
from pp_seams.analysis.settlement.cash import Settlement
from pp_seams.cases.rts import currency_of
from pp_seams.core.summaries import (
    Caution,
    Result,
    cautions_of,
    public_fields,
    summary_text,
    wrapped,
)
from pp_seams.present.cli.groups import option
from pp_seams.present.cli.inputs import Source
from pp_seams.present.report.files import refuse_to_overwrite, write_tables
from pp_seams.present.report.write import report_path, write_report
from pp_seams.results.clearing import Clearing

_BY_SNAPSHOT = ("bus", "lmp"), ("area", "export_mw")

Sensitivity = Annotated[
    bool | None,
    typer.Option(
        help="Whether the report runs the designs again at other prices. By default it does, "
        "unless the snapshots are coupled and the model is large."
    ),
]


@dataclass(frozen=True)
class Output:
    """Where a command's results go. They never replace a file of its `source` or `other_inputs`."""

    out: Path | None = option(
        "DIR", "Write every table there as CSV, in place of an earlier run's."
    )
    report: Path | None = option(
        "FILE", "Write a report: one offline .html page, or an .xlsx with every table."
    )
    as_json: bool = option("--json", "Print one JSON object, not the summary.", default=False)
    currency: str | None = option(
        "TEXT", "The report's currency, such as EUR. Nothing is converted. RTS-GMLC is in dollars."
    )
    title: str | None = option("TEXT", "The heading of an .html report.")

    def __post_init__(self) -> None:
        # A report that cannot be made is refused before the study runs, not after.
        if self.report is not None:
            report_path(self.report)

    def deliver(
        self,
        results: Mapping[str, Result],
        source: Source,
        cleared: Clearing | AcResult | None = None,
        other_inputs: Iterable[object] = (),
        more_tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        """Send results. Each key is the prefix of its result's files.

        `cleared` is the clearing behind them. If it left snapshots out, the exit status is 3.
        """
        totals: dict[str, Any] = {}
        tables: dict[str, pd.DataFrame] = {}
        for prefix, result in results.items():
            totals |= public_fields(result, str | float | int)
            tables |= {prefix + name: rows for name, rows in public_fields(result).items()}
            if isinstance(result, Recovery | PrivateClearing):  # arrays do not fit into a cell
                tables[f"{prefix}messages"] = result.messages.drop(columns="content")
            if isinstance(result, Recovery) and self.out and len(lmp := result.series()) > 1:
                tables[f"{prefix}lmp_by_snapshot"] = lmp
        # A clearing's chapter has its settlement already, but for a second stage.
        reported = [
            r for r in results.values() if not isinstance(r, Settlement) or len(r.balancing)
        ]
        left_out = 0 if cleared is None else len(cleared.infeasible)
        if cleared is not None and len(cleared.snapshots) + left_out > 1:
            totals |= {"snapshots": len(cleared.snapshots), "infeasible_snapshots": left_out}
            if self.out is not None and cleared in reported:
                tables |= {f"{t}_{c}_by_snapshot": cleared.series(t, c) for t, c in _BY_SNAPSHOT}
        if cleared is not None and cleared not in reported:
            reported.append(cleared)
        summaries, told = [], list[Caution]()
        for result in results.values():
            kinds = {caution.kind for caution in told}
            summaries.append(summary_text(result, kinds))
            told += [caution for caution in cautions_of(result) if caution.kind not in kinds]
        tables = {"summary": pd.DataFrame([totals]), **tables, **(more_tables or {})}
        tables |= as_table(told)
        data = for_json(told) | totals
        self.send("\n\n".join(summaries), data, tables, reported, source, other_inputs)
        if left_out:
            raise typer.Exit(3)

    def send(
        self,
        summary: str,
        data: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        reported: Sequence[Any],
        source: Source,
        other_inputs: Iterable[object] = (),
        sensitivity: bool | None = None,
    ) -> None:
        """Print the summary or the data, and write the tables and the report that are wanted."""
        keep = source.files(*other_inputs)
        if self.report is not None:
            refuse_to_overwrite(self.report.expanduser(), keep)
        if self.out is not None:
            write_tables(tables, self.out.expanduser(), keep)
        for caution in source.cautions:
            typer.echo(caution if self.as_json else f"{wrapped(caution)}\n", err=self.as_json)
        typer.echo(json.dumps(_plain(data), default=str) if self.as_json else summary)
        if self.out is not None:
            what = f"{len(tables)} tables" if len(tables) > 1 else f"{next(iter(tables))}.csv"
            typer.echo(f"\nWrote {what} to {self.out}.", err=True)
        if self.report is not None:
            currency = self.currency or currency_of(Path(source.case).stem) or None
            write_report(reported, self.report, self.title, source.cautions, sensitivity, currency)
            typer.echo(f"Wrote the report to {self.report}.", err=True)


def for_json(cautions: Iterable[Caution]) -> dict[str, Any]:
    """The key `cautions`, if there are any, with each one's `kind` and `text`."""
    listed = [caution._asdict() for caution in cautions]
    return {"cautions": listed} if listed else {}


def as_table(cautions: Sequence[Caution]) -> dict[str, pd.DataFrame]:
    """The table `cautions`, if there are any."""
    return {"cautions": pd.DataFrame(cautions)} if cautions else {}


def _plain(value: Any) -> Any:
    """For JSON: Python's own numbers, and None for NaN."""
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if pd.isna(value) else value.item() if hasattr(value, "item") else value
