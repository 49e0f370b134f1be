"""Tables as CSV files that are safe to open in a spreadsheet."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pp_seams.errors import InputError
from pp_seams.io.atomic import atomically
from pp_seams.reporting.content import flat

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, keep: Collection[Path]) -> None:
    """Write each table to `<name>.csv`. If one would replace a file in `keep`, write nothing."""
    paths = {name: folder / f"{name}.csv" for name in tables}
    for path in paths.values():
        refuse_to_overwrite(path, keep)
    for name, table in tables.items():
        with atomically(paths[name]) as draft:
            _safe(table).to_csv(draft, index=False, encoding="utf-8")


def refuse_to_overwrite(path: Path, keep: Collection[Path]) -> None:
    """Raise if `path` is one of the input files."""
    if path.exists() and any(path.samefile(kept) for kept in keep):
        raise InputError(f"The output would overwrite the input {path}. Choose another place.")


def _safe(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, and a quote before text that looks like a formula."""
    rows = flat(table)
    for at, kind in enumerate(rows.dtypes):
        if isinstance(kind, pd.CategoricalDtype):  # each label once, however long the table
            rows.isetitem(at, rows.iloc[:, at].map(_quoted, na_action="ignore"))
        elif kind.kind == "O":
            rows.isetitem(at, rows.iloc[:, at].astype(object).map(_quoted))
    return rows.rename(columns=_quoted)


def _quoted(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
