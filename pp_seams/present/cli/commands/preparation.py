"""The commands to use before a study: `cases` and `check`."""

import textwrap

import pandas as pd
import typer

from pp_seams.analysis import checks
from pp_seams.cases.catalogue import CATALOGUE
from pp_seams.cases.rts import RTS_GMLC
from pp_seams.core.findings import Finding, Findings
from pp_seams.core.summaries import printable
from pp_seams.designs import make_rules
from pp_seams.errors import counted
from pp_seams.present.cli.inputs import Source
from pp_seams.present.cli.market import Method, Terms, parse_schedule
from pp_seams.present.cli.outputs import Output
from pp_seams.present.cli.zones import named
from pp_seams.present.report.findings import counts_of, spelt_out


def cases() -> None:
    """List the built-in cases.

    Example:
        Show each one's name, which other commands take as their CASE.
        pp-seams cases
    """
    width = max(map(len, CATALOGUE))
    for name, entry in CATALOGUE.items():
        typer.echo(f"{name:{width}}  {entry.summary}")
    typer.echo(f"{RTS_GMLC:{width}}  73 buses, 3 areas, unit commitment and the hours of 2020")
    typer.echo(f"\nThe first needs no extra, {RTS_GMLC} needs rts, and the others need pandapower.")


def check(*, source: Source, method: Method = "gcts", terms: Terms, output: Output) -> None:
    """List every problem of the input, without clearing it.

    Example:
        Check a case for a run of CTS, and list what the DC model leaves out.
        pp-seams check ieee14-9-5 --method cts
    """
    needs_bids = make_rules(named(method), terms.value_of_lost_load).design.reads_bids
    found = Findings()
    with found.step():
        inputs = source.open(needs_bids, found)
        design = terms.with_settings(method)
        schedule, keywords = parse_schedule(terms.schedule), terms.keywords(inputs)
        table = checks.check(
            inputs.net, design, profiles=inputs.profiles, schedule=schedule, **keywords
        )
        found.report(map(Finding._make, table.itertuples(index=False)))
    table = checks.as_table(found.listed)
    counts = counts_of(table)
    data = counts | {"findings": table.to_dict("records")}
    tables = {"findings": spelt_out(table)}
    output.send(_listed(table, counts), data, tables, [table], source, terms.files())
    if counts["errors"]:
        raise typer.Exit(2)


def _listed(table: pd.DataFrame, counts: dict[str, int]) -> str:
    lines = []
    for severity, _, problem, remedy in table.itertuples(index=False):
        for label, text in (severity.capitalize() + ":", problem), ("", remedy):
            indents = {"initial_indent": label.ljust(9), "subsequent_indent": " " * 9}
            lines += textwrap.wrap(printable(text), 100, break_long_words=False, **indents)  # type: ignore[arg-type]
        lines.append("")
    total = ", ".join(counted(n, kind.removesuffix("s")) for kind, n in counts.items())
    return "\n".join([*lines, f"{total}."])
