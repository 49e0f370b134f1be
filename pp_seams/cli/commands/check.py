"""`pp-seams check`."""

import json
import textwrap
from typing import Annotated

import pandas as pd
import typer

from pp_seams import checks
from pp_seams.cli import inputs as given
from pp_seams.findings import Finding, collecting
from pp_seams.market.arguments import make_rules


def check(
    case: given.Case,
    areas: given.Areas = None,
    bids: given.Bids = None,
    bid_price: given.BidPrice = None,
    method: given.Method = "gcts",
    profiles: given.ProfileFolder = None,
    schedule: given.Schedule = None,
    proxy_buses: given.ProxyBuses = None,
    value_of_lost_load: given.LostLoad = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the findings as one JSON object.")
    ] = False,
) -> None:
    """List every problem of a network, and what the DC model leaves out, without solving it."""
    needs_bids = make_rules(method, value_of_lost_load).uses_bids
    with collecting() as found:
        inputs = given.open_case(case, areas, bids, bid_price, needs_bids, profiles)
        table = checks.check(
            inputs.net,
            method,
            profiles=inputs.profiles,
            schedule=given.parse_schedule(schedule),
            proxy_buses=proxy_buses or None,
            value_of_lost_load=value_of_lost_load,
        )
        found += map(Finding._make, table.itertuples(index=False))
    table = checks.as_table(found)
    counts = {f"{kind}s": int((table["severity"] == kind).sum()) for kind in checks.SEVERITIES}
    if as_json:
        typer.echo(json.dumps(counts | {"findings": table.to_dict("records")}, default=_plain))
    else:
        typer.echo(_listed(table, counts))
    if counts["errors"]:
        raise typer.Exit(2)


def _listed(table: pd.DataFrame, counts: dict[str, int]) -> str:
    lines = []
    for severity, _, problem, remedy in table.itertuples(index=False):
        for label, text in (severity.capitalize() + ":", problem), ("", remedy):
            text = "".join(letter if letter.isprintable() else " " for letter in text)
            indents = {"initial_indent": label.ljust(9), "subsequent_indent": " " * 9}
            lines += textwrap.wrap(text, 100, break_long_words=False, **indents)  # type: ignore[arg-type]
        lines.append("")
    total = ", ".join(f"{n} {kind[:-1] if n == 1 else kind}" for kind, n in counts.items())
    return "\n".join([*lines, f"{total}."])


def _plain(label: object) -> object:
    return label.item() if hasattr(label, "item") else str(label)
