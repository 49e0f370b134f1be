"""One HTML file that holds its data, its styles and its scripts."""

import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.money import CURRENCY, LARGE, cents, decimals, with_error, with_units
from pp_seams.errors import name, require
from pp_seams.io.atomic import atomically
from pp_seams.present.figures.style import Figure, text
from pp_seams.present.report.content import Chapter, Fact, flat

PAGE_ROWS = 5_000
"""The most rows of one table that a page holds."""

_RANKED_BY = "rent", "rent_per_hour", "surplus", "p_mw", "loop_mw", "injection_mw", "rate", "factor"
"""Of a longer table, the rows kept are the largest in the first of these that it has."""
_FINE = "rate", "_share", "_pu", "lmp_gap", "lmp_change", "dispatch_gap_mw", "factor"
"""Columns whose values are small, and get four decimals."""


def write_page(chapters: Sequence[Chapter], path: Path, title: str) -> None:
    """Users' text reaches the page through the template's escaping, or as JSON for `report.js`."""
    assets = files(__package__) / "assets"
    template, styles, script = (
        (assets / f"report.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    engine = require("jinja2", "report").Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    engine.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    engine.filters |= {
        "headline": _headline,
        "figure_data": _figure,
        "table_data": _table,
    }
    plotly = require("plotly.offline", "report").get_plotlyjs()
    page = engine.from_string(template).render(
        title=title,
        currency=CURRENCY.get(),
        chapters=chapters,
        styles=styles,
        script=script,
        plotly=plotly,
    )
    with atomically(path) as draft:
        draft.write_text(page, "utf-8", errors="replace")


def _headline(fact: Fact) -> str:
    if (value := fact.value) is None or isinstance(value, str):
        return value or "Not known"
    if isinstance(value, int):
        return f"{value:,}"
    if not fact.is_money:
        return f"{value:z,.2f}"
    return with_error(value, fact.error) if fact.error else cents(value)


def _figure(figure: Figure) -> Any:
    data = json.loads(figure.to_json())
    if not (currency := CURRENCY.get()):
        return data
    # plotly's own JSON escapes the slash of a unit.
    return json.loads(with_units(json.dumps(data), json.dumps(text(currency))[1:-1]))


def _table(table: pd.DataFrame) -> dict[str, Any]:
    rows, note = flat(table), ""
    if len(rows) > PAGE_ROWS:
        by = next((column for column in _RANKED_BY if column in rows), None)
        which = f"{PAGE_ROWS:,} largest by {by}" if by else f"first {PAGE_ROWS:,}"
        note = f"This page holds the {which} of {len(rows):,} rows. An .xlsx report has them all."
        order = (
            np.argsort(-rows[by].abs().to_numpy(), kind="stable") if by else np.arange(len(rows))
        )
        rows = rows.iloc[np.sort(order[:PAGE_ROWS])]
    hints, keys = table.attrs, rows.shape[1] - table.shape[1]
    is_money = np.zeros(rows.shape[1], bool)
    if len(hints.get("money", ())) == table.shape[1]:
        is_money[keys:] = hints["money"]
    most = 0 if (rows.loc[:, is_money].abs() >= LARGE).any(axis=None) else 2
    errors = np.zeros(rows.shape[::-1])
    errors[keys:] = hints.get("error", 0.0) if is_money.any() else 0.0
    columns = []
    for (label, values), money, error in zip(rows.items(), is_money, errors, strict=True):
        places = [min(most, decimals(one)) for one in error] if money else []
        columns.append(_column(name(hints.get("headers", {}).get(label, label)), values, places))
    if "bar" in hints:
        columns[keys + hints["bar"]]["bar"] = True
    if "headers" in hints:
        columns = [one for one in columns if any(one["values"])]
    return {"columns": columns, "note": note, "shaded": hints.get("shaded", 0)}


def _column(label: str, values: pd.Series, places: list[int]) -> dict[str, Any]:
    """Numbers come with their `digits`, and are rounded only here. All else is text.

    Money comes with the decimal `places` of each row.
    """
    if values.dtype.kind == "b":
        return {"label": label, "values": np.where(values, "yes", "no").tolist()}
    if values.dtype.kind != "f":
        texts = [name(value) for value in values.astype(object).where(values.notna(), "")]
        return {"label": label, "values": texts}
    is_whole = label.endswith("(%)") or values.abs().between(LARGE, np.inf, "left").any()
    places = places or [0 if is_whole else 4 if label.endswith(_FINE) else 2] * len(values)
    spelt = {np.inf: "Infinity", -np.inf: "-Infinity"}
    numbers = [
        None if v != v else spelt.get(v, round(v, place) + 0.0)
        for v, place in zip(values.tolist(), places, strict=True)
    ]
    return {"label": label, "values": numbers, "digits": max(min(places), 0)}
