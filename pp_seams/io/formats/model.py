"""A grid file as tables, in the form that every format shares."""

import io
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, require

RATINGS = ["rate_a", "rate_b", "rate_c"]
_BRANCH = "from to r x b rate_a rate_b rate_c tap shift in_service name uid extras"
_WINDING = f"{_BRANCH} transformer winding mva star_vm star_va"
_COLUMNS = {
    "buses": "id kind vm va base_kv vmax vmin area zone name uid extras",
    "loads": "bus p q in_service uid",
    "shunts": "bus g b in_service",
    "generators": "bus pg qg pmax pmin qmax qmin vg mbase in_service cost uid",
    "branches": _BRANCH,
    "switches": "from to closed thermal_rating current_rating uid extras",
    "hvdc": "from to in_service pf pt qf qt pmin pmax uid extras",
}
_TYPES: dict[str, type] = dict.fromkeys(
    ["id", "bus", "from", "to", "area", "zone", "transformer", "winding"], int
)
_TYPES |= dict.fromkeys(["kind", "label", "name", "uid", "extras", "cost"], object)
_TYPES |= dict.fromkeys(["in_service", "closed"], bool)
_LEAST_X_PU = 1e-6


@dataclass(eq=False)
class Model:
    """A grid under powerio's column names, with the file's own ids in a column `label`."""

    path: Path
    data: dict[str, Any]
    """All that powerio read, for the formats that it parses."""
    remarks: list[str]
    """What powerio says of the file."""
    base_mva: float
    buses: pd.DataFrame
    """By number. `border` marks the X-nodes."""
    loads: pd.DataFrame
    shunts: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    switches: pd.DataFrame
    hvdc: pd.DataFrame
    windings: pd.DataFrame
    """Branches to star points, with the `transformer` that each is part of, and its `winding`."""
    unread: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.buses.empty:
            raise damaged(self.path, "it has no buses")
        self.buses = self.buses.set_index("id", drop=False).rename_axis(None).assign(border=False)


def parse(path: Path, kind: str, text: str | None = None) -> Model:
    """Read a file, or `text` in its place. `kind` is powerio's name for the format."""
    powerio = require("powerio", "formats")
    try:
        module = powerio.parse(path if text is None else io.StringIO(text), format=kind)
        data = json.loads(powerio.serialize(module).text, object_hook=_unwrapped)["value"]["data"]
    except powerio.PowerIOError as error:
        cause = re.sub(r"^[A-Z_.]+: ", "", str(error))
        raise damaged(path, cause) from error
    tables = {name: _table_of(data.get(name, []), names) for name, names in _COLUMNS.items()}
    tables["hvdc"]["label"] = tables["hvdc"]["uid"]
    remarks = [remark.message for remark in module.diagnostics]
    return Model(path, data, remarks, data["base_mva"], windings=_windings(data), **tables)


def model_of(path: Path, base_mva: float, **parts: list[pd.DataFrame]) -> Model:
    """A model from the parts of each of its tables, whose elements have their `label`."""
    tables = {}
    for name, names in (_COLUMNS | {"windings": _WINDING}).items():
        rows = [part for part in parts.get(name, []) if len(part)]
        table = pd.concat(rows, ignore_index=True) if rows else pd.DataFrame()
        table = table.reindex(columns=[*names.split(), "label"])
        own = {"label", "area"} if rows else set()  # numbers or names, as the file has them
        tables[name] = table.astype({c: _TYPES.get(c, float) for c in table if c not in own})
    return Model(path, {}, [], base_mva, **tables)


def _unwrapped(record: dict[str, Any]) -> Any:
    """powerio wraps a record that its older releases would misread, such as an open winding."""
    return record["value"] if record.keys() == {"type", "value"} else record


def damaged(path: Path, cause: str) -> InputError:
    """The error for a file that cannot be read as its format."""
    return InputError(
        f"{path} cannot be read: {cause.rstrip('.')}.",
        "Correct that, or export the case again from the program that wrote it.",
    )


def _table_of(rows: list[dict[str, Any]], names: str) -> pd.DataFrame:
    """Records as a table with just these columns, of the same types even if it is empty."""
    table = pd.DataFrame(rows, columns=names.split())
    return table.astype({column: _TYPES.get(column, float) for column in table})


def star_leg(pairs: Any, side: int) -> Any:
    """The impedance from a winding to the star point. `pairs` has those of 1-2, 2-3 and 3-1."""
    return sum(pairs) / 2 - pairs[(side + 1) % 3]


def with_least_x(x_pu: Any) -> Any:
    """The reactance of windings. A winding's share can be zero, but it needs a flow of its own."""
    return np.where(abs(x_pu) > _LEAST_X_PU, x_pu, _LEAST_X_PU)


def _windings(data: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for at, unit in enumerate(data.get("transformers_3w", [])):
        pairs = np.array([[pair["r"], pair["x"]] for pair in unit["z"]], dtype=float)
        for side, winding in enumerate(unit["windings"]):
            ends = {"from": winding["bus"], "to": 0, "transformer": at, "winding": side + 1}
            (r, x), mva = star_leg(pairs, side), unit["z"][0]["base_mva"]
            own = {"r": r, "x": float(with_least_x(x)), "b": 0.0, "mva": mva}
            rows.append(unit | winding | ends | own)
    return _table_of(rows, _WINDING)


def extra(table: pd.DataFrame, key: str, default: Any = None) -> pd.Series:
    """A field of the file that powerio keeps beside its own, or `default` where it does not."""
    return pd.Series([row.get(key, default) for row in table["extras"]], table.index, object)


def joined(*parts: Any, between: str = "-") -> list[str]:
    """Ids such as "L-1-5-1", from columns and single words."""
    rows = zip(
        *np.broadcast_arrays(*(np.asarray(part, dtype=object) for part in parts)), strict=True
    )
    return [between.join(str(part).strip() for part in row) for row in rows]


def label_by_numbers(model: Model, circuit: str) -> None:
    """Ids for a format with numbered buses, where the extra `circuit` tells parallels apart.

    The first letter keeps a spreadsheet from taking an id for a date.
    """
    branch, winding, gen, link = model.branches, model.windings, model.generators, model.hvdc
    model.buses["label"] = model.buses.index
    kind = np.where(branch["tap"] == 0, "L", "T")
    branch["label"] = joined(kind, branch["from"], branch["to"], extra(branch, circuit, "1"))
    terminals = np.repeat(winding["from"].to_numpy().reshape(-1, 3), 3, axis=0)
    winding["label"] = joined("T", *terminals.T, extra(winding, circuit, "1"))
    gen["label"] = unit_labels(gen)
    link["label"] = joined("DC", link["from"], link["to"])
    model.switches["label"] = joined("S", model.switches["uid"])


def unit_labels(gen: pd.DataFrame) -> list[str]:
    """Ids such as "G-5#2", for the second unit at bus 5."""
    return joined(joined("G", gen["bus"]), gen.groupby("bus").cumcount() + 1, between="#")
