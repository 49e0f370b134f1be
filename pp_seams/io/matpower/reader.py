"""MATPOWER's `.m` and `.mat` files as a `MatpowerCase`."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, warn
from pp_seams.grid.arrays import Floats
from pp_seams.io.attached import stored_bids
from pp_seams.io.columns import check_unique
from pp_seams.io.matpower.case import COLUMNS, MatpowerCase, cost_table, no_storage
from pp_seams.io.matpower.interfaces import interface_limits
from pp_seams.io.matpower.statements import assignments
from pp_seams.io.text import read_text

NEEDED = (
    *("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost"),
    *("switch", "interface_bid", "if.map", "if.lims"),
)
"""The fields that the model reads."""

_COLUMNS = COLUMNS | {"switch": "from_bus to_bus p_mw q_mvar closed rate_a_mva status"}
_STORAGE = (
    "bus ps qs energy max_e_mwh charge_rating discharge_rating charge_efficiency "
    "discharge_efficiency thermal_rating qmin qmax r x p_loss q_loss status"
)
_REQUIRED_COLUMNS = {
    "bus": 13,
    "gen": 10,
    "branch": 11,
    "dcline": 17,
    "interface_bid": 4,
    "switch": 7,
}
_USUAL_COLUMNS = {"bus": (13, 17), "gen": (10, 21, 25), "branch": (11, 13, 17, 21)}
"""Without and with the results of a power flow or an OPF."""
_VERSION_1_COLUMNS = {"gen": (10, 14), "branch": (11, 15, 17)}
"""Here results follow the required columns, where version 2 has ramps and angle limits."""
_CODES = {"bus": ("type", (1, 2, 3, 4)), "branch": ("status", (0, 1))}
_INTEGER = {"type", "area", "zone", "status", "closed"}
_INTEGER |= {"bus", "from_bus", "to_bus", "buy_bus", "sell_bus"}
_MEANINGS = {
    "A": "extra constraints",
    "N": "extra costs",
    "if": "interfaces with no limits",
    "reserves": "reserves",
    "softlims": "soft limits",
    "userfcn": "callbacks",
    "storage": "storage",
    "ne_branch": "candidate branches",
}
_LABELS = {"areas", "gentype", "genfuel"}
"""No OPF of MATPOWER's reads these."""
_RESULTS = {"order", "om", "x", "mu", "var", "lin", "nle", "nli", "nln", "qdc", "nlc", "raw"}
"""MATPOWER's solvers add these to a case."""


def read_m(path: Path) -> MatpowerCase:
    """Read a case that is written as MATLAB text."""
    return case_from_fields(path, assignments(path, read_text(path)[0], NEEDED))


def read_mat(path: Path) -> MatpowerCase:
    """Read a case that is saved as a MATLAB struct, or as its separate matrices."""
    from scipy.io import loadmat

    try:
        saved = loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy raises many kinds for a file that is not what it expects
        raise InputError(
            f"{path} cannot be read as a MATLAB file ({error}).", "Save it with the option -v7."
        ) from error
    cases = {k: v for k, v in saved.items() if isinstance(v, dict) and "bus" in v}
    if len(cases) > 1:
        raise InputError(f"{path} holds the cases {listing(cases)}.", "Save one case to a file.")
    separate = {"version": "1"} | {k: v for k, v in saved.items() if not k.startswith("__")}
    return case_from_fields(path, next(iter(cases.values()), separate))


def case_from_fields(path: Path, fields: dict[str, Any]) -> MatpowerCase:
    """Check the fields of a case struct, and name their columns."""
    if missing := [field for field in ("baseMVA", "bus", "gen", "branch") if field not in fields]:
        raise InputError(
            f"{path} has no mpc.{', mpc.'.join(missing)}.",
            "Give a complete MATPOWER case in format version 2.",
        )
    base = _matrix(path, fields, "baseMVA")
    if base.size != 1 or not 0 < base[0, 0] < np.inf:
        shown = listing(base.flat) or "empty"
        raise InputError(f"{path}: mpc.baseMVA is {shown}.", "Give one positive number.")
    version_1 = _is_version_1(path, fields)
    tables = {field: _table(path, fields, field, version_1) for field in _COLUMNS}
    tables["switch"] = tables["switch"].drop(columns=["p_mw", "q_mvar"])
    tables["bus"] = tables["bus"].set_index("bus")
    check_unique(tables["bus"].index, f"mpc.bus of {path}")
    tables["interface_bid"] = stored_bids(tables["interface_bid"].reset_index(drop=True))

    members, bounds = (_matrix(path, fields, field) for field in ("if.map", "if.lims"))
    limits = interface_limits(path, members, bounds, tables["branch"])

    costs, count = _costs(path, fields, "gencost"), len(tables["gen"])
    if len(costs) not in (0, count, 2 * count):
        raise InputError(
            f"{path}: mpc.gencost has {len(costs)} rows for {count} generators.",
            "Give one row for each, or two with reactive costs.",
        )
    named = [f"{field}_name" for field, table in tables.items() if "name" in table]
    if len(storage := _storage(fields)):
        named.append("storage")
    if unread := _unread_tables(fields, [*NEEDED, *named, *(["if"] if len(limits) else [])]):
        warn(
            f"{path} is read without its {listing(unread, 30)}, so results can differ from those "
            "of the program that it was written for.",
            "State what matters as loads, ratings, costs or interface limits.",
        )
    return MatpowerCase(
        name=path.stem,
        base_mva=float(base[0, 0]),
        gencost=costs.iloc[:count].copy(),
        reactive_cost=costs.iloc[count:].rename(lambda row: row - count),
        dclinecost=_costs(path, fields, "dclinecost"),
        interface_limit=limits,
        unread=unread,
        storage=storage,
        **tables,
    )


def _is_version_1(path: Path, fields: dict[str, Any]) -> bool:
    """As the case says, or else by the widths of its tables."""
    if "version" in fields:
        return [str(cell) for cell in np.ravel(fields["version"])[:2]] in (["1"], ["1.0"])
    layouts = _VERSION_1_COLUMNS.items()
    return all(_matrix(path, fields, field).shape[1] in widths for field, widths in layouts)


def _matrix(path: Path, fields: dict[str, Any], field: str) -> Floats:
    value: Any = fields
    for part in field.split("."):
        value = value.get(part, []) if isinstance(value, dict) else []
    try:
        if np.iscomplexobj(value):
            raise TypeError("NumPy would drop the imaginary parts.")
        matrix = np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        problem = f"{path}: mpc.{field} must hold only numbers, and no complex ones."
        raise InputError(problem, "Correct it.") from error
    if matrix.ndim > 2:
        raise InputError(f"{path}: mpc.{field} has {matrix.ndim} dimensions.", "Give a matrix.")
    return matrix if matrix.size else np.zeros((0, 0))


def _table(path: Path, fields: dict[str, Any], field: str, version_1: bool) -> pd.DataFrame:
    names, matrix = _COLUMNS[field].split(), _matrix(path, fields, field)
    usual, inputs = _USUAL_COLUMNS.get(field, ()), matrix
    if version_1 and field in _VERSION_1_COLUMNS:
        usual, inputs = _VERSION_1_COLUMNS[field], _without_results(path, field, matrix)
    table = _labelled(inputs, names)
    for at, column in enumerate(names[: _REQUIRED_COLUMNS[field]]):
        values = table[column]
        bad = (values % 1 != 0) | (values.abs() > 2**53) if column in _INTEGER else values.isna()
        if column in _INTEGER and bad.any():
            raise InputError(
                f"{path}, mpc.{field}, row {bad.idxmax()}: column {at + 1} ({column}) is "
                f"{values[bad.idxmax()]}.",
                "Give a whole number.",
            )
        # A NaN that the file spells out is left to the clearing, which knows if it matters.
        if at == _REQUIRED_COLUMNS[field] - 1 and bad.any():
            raise InputError(
                f"{path}, mpc.{field}, row {bad.idxmax()} is too short.",
                f"Give at least {at + 1} numbers, up to {column}.",
            )
    _check_row_lengths(path, field, matrix, usual)
    _check_codes(path, field, table)
    table = table.astype(dict.fromkeys(_INTEGER & set(names), int))
    table = table.fillna(dict.fromkeys(names[_REQUIRED_COLUMNS[field] :], 0.0))
    given = fields.get(f"{field}_name")
    labels = np.array(given if isinstance(given, list | str | np.ndarray) else [], object, ndmin=1)
    if len(labels) == len(table) and labels.size:
        table["name"] = labels.reshape(len(table), -1)[:, 0]
    return table


def _storage(fields: dict[str, Any]) -> pd.DataFrame:
    """PowerModels' table, in MW and MWh. One of any other layout is left unread."""
    names = _STORAGE.split()
    try:
        matrix = np.array(fields.get("storage", []), dtype=float, ndmin=2)
    except (TypeError, ValueError):
        return no_storage()
    if matrix.shape[1:] != (len(names),) or np.isnan(matrix).any() or (matrix[:, 0] % 1).any():
        return no_storage()
    own = _labelled(matrix, names)
    if (lossy := (own["p_loss"] != 0) & (own["status"] > 0)).any():
        warn(f"The standby loss p_loss of storage {listing(own.index[lossy])} is not read.")
    table = own.assign(
        name=None,
        min_p_mw=-own[["discharge_rating", "thermal_rating"]].min(axis=1),
        max_p_mw=own[["charge_rating", "thermal_rating"]].min(axis=1),
        min_e_mwh=0.0,
        soc_percent=(100 * own["energy"] / own["max_e_mwh"]).fillna(0.0),
    )
    return table[no_storage().columns].astype({"bus": int})


def _without_results(path: Path, field: str, matrix: Floats) -> Floats:
    """The columns of a table in format version 1 that mean the same in version 2."""
    inputs, rest = np.hsplit(matrix, [_REQUIRED_COLUMNS[field]])
    stated = ~(np.isnan(rest) | np.isin(rest, (0, -360, 360)))
    if matrix.shape[1] not in _VERSION_1_COLUMNS[field] and stated.any():
        warn(
            f"{path} is in format version 1, so the columns of mpc.{field} after the first "
            f"{inputs.shape[1]} are not read.",
            "If they hold ramps or angle limits, save the case as a struct with version '2'.",
        )
    return inputs


def _check_row_lengths(path: Path, field: str, matrix: Floats, usual: tuple[int, ...]) -> None:
    """A value too many or too few moves those after it, and a lost line end hides a whole row."""
    lengths = matrix.shape[1] - np.isnan(matrix[:, ::-1]).cumprod(axis=1).sum(axis=1)
    if len(set(lengths)) < 2:
        return
    common = np.bincount(lengths).argmax()
    for row in np.flatnonzero(~np.isin(lengths, [int(common), *usual]))[:1]:
        where = f"{path}, mpc.{field}, row {row + 1} has {lengths[row]} values"
        if lengths[row] >= 2 * common:
            raise InputError(f"{where}, enough for two rows.", "End each row with a semicolon.")
        warn(f"{where}, and most have {common}.", "Check that each value is in its column.")


def _check_codes(path: Path, field: str, table: pd.DataFrame) -> None:
    """MATPOWER refuses another type of bus, and multiplies a branch's admittance by its status."""
    column, codes = _CODES.get(field, ("", ()))
    if column and len(odd := table[column][~table[column].isin(codes)]):
        warn(
            f"{path}, mpc.{field}, row {listing(odd.index, 5)}: the {column} is not one of "
            f"{listing(codes)}. A bus counts as in service, and a branch if its status is above 0.",
            "Check that each value is in its column.",
        )


def _costs(path: Path, fields: dict[str, Any], field: str) -> pd.DataFrame:
    matrix = _matrix(path, fields, field)
    return cost_table(matrix, pd.RangeIndex(1, len(matrix) + 1))


def _labelled(matrix: Floats, names: list[Any]) -> pd.DataFrame:
    """The matrix with its rows numbered from 1, and cut or padded to the named columns."""
    table = pd.DataFrame(matrix, index=pd.RangeIndex(1, len(matrix) + 1))
    return table.reindex(columns=range(len(names))).set_axis(names, axis=1)


def _unread_tables(fields: Mapping[str, Any], read: Collection[str]) -> tuple[str, ...]:
    """A short text for each other field that could change a result. A note or a number cannot."""
    return tuple(
        f"{_MEANINGS.get(field, 'table ' + field)} (mpc.{field})"
        for field, value in fields.items()
        if field not in read and field not in _LABELS and field not in _RESULTS
        if _size(value) > (0 if field in _MEANINGS else 1)
    )


def _size(value: Any) -> float:
    if isinstance(value, list | dict):
        return np.inf if value else 0
    if np.isscalar(value):
        return 1
    return getattr(value, "size", np.inf)
