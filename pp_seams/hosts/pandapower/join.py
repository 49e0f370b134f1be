"""Several pandapower nets and a table of ties as one net with areas."""

import copy
import json
import os
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, require, warn
from pp_seams.grid.labels import locate, locate_areas, spelling, tidy
from pp_seams.hosts.attach.areas import set_areas
from pp_seams.hosts.pandapower.adapter import FORMER_ID, PandapowerHost
from pp_seams.hosts.pandapower.branches import create_branches
from pp_seams.hosts.pandapower.elements import UNIT_SIGN
from pp_seams.hosts.pandapower.merging import append, renumber
from pp_seams.io.attached import HOLDS, listed, next_ids, own_reserves, stored_reserves
from pp_seams.io.columns import find_rows, flags
from pp_seams.io.tables import read_table

_BASE_MVA = 100.0
_ENDS = ["from_area", "from_bus", "to_area", "to_bus"]
_NUMBERS = ["x_pu", "r_pu", "b_pu", "x_ohm", "r_ohm", "max_p_mw"]
_OWN_TABLES = ["interface_bid", "interface_limit"]
_QUANTITY = r"_(?:km|ka|kv|kw|mva|mw|mvar|percent|degree)$"


def join(nets: Mapping[Hashable, Any], ties: Any) -> Any:
    """Join several pandapower nets by ties, into one new net in which each is an area.

    The given nets are not changed. A net whose bus ids clash with an earlier net's has them all
    raised past those, and the column `source_bus` of the new bus table keeps the former ids. Other
    rows get new ids only where they clash, and all that refers to them follows. A tie becomes a
    line, or a transformer if its ends differ in voltage. A reserve becomes that of its net's area.

    Args:
        nets: `{area: pandapower net}`. None may have interface bids or limits.
        ties: A DataFrame, a list of dicts or a file. It needs the columns `from_area`, `from_bus`,
            `to_area` and `to_bus`, with each bus's id or unique name in its own net, and a
            reactance: `x_pu` on 100 MVA, or `x_ohm` at the from bus's voltage. The rating
            `max_p_mw`, `name`, `r_pu` or `r_ohm`, and `b_pu` are optional.

    Returns:
        The new pandapower net, with its areas set and no results.

    Raises:
        InputError: A net is not a pandapower net or has bids or limits. Or a tie names an unknown
            area or bus, stays in one area, or has no reactance or two.

    Example:
        >>> import pp_seams as seams
        >>> from pandapower.networks import case9
        >>> nets = {"north": case9(), "south": case9()}
        >>> tie = {"from_area": "north", "from_bus": 1, "to_area": "south", "to_bus": 2}
        >>> net = seams.join(nets, [tie | {"x_pu": 0.05, "max_p_mw": 100}])
        >>> seams.boundary_buses(net)["area"].to_dict()
        {1: 'north', 11: 'south'}
    """
    pandapower = require("pandapower", "pandapower")
    if not (isinstance(nets, Mapping) and nets) or not all(
        isinstance(net, pandapower.pandapowerNet) and len(net.bus) for net in nets.values()
    ):
        raise InputError(
            "join takes {area: pandapower net}, each with buses. "
            "Convert a MATPOWER case with to_pandapower."
        )
    if len({spelling(area) for area in nets}) < len(nets):
        raise InputError(f"The areas {listing(map(repr, nets))} are not distinct. Rename them.")
    table = _tie_table(ties)
    free = [area for area, net in nets.items() if net.poly_cost.empty and net.pwl_cost.empty]
    if 0 < len(free) < len(nets):
        warn(f"The net of area {listing(free)} has no costs, so its units will run for nothing.")

    joined, buses = None, {}
    for area, net in nets.items():
        part = _as_part(net, area, joined)
        buses[area] = part.bus.index
        if joined is None:
            joined = part
        else:
            append(joined, part)
    assert joined is not None
    for element in "line", "trafo", "shunt":
        # pandapower rounds a new row's values to the type that each column has.
        whole = joined[element].select_dtypes("integer").filter(regex=_QUANTITY)
        joined[element] = joined[element].astype(dict.fromkeys(whole, float))
    set_areas(joined, buses)
    ends = {f"{side}_bus": _tie_buses(table, side, nets, buses) for side in ("from", "to")}
    create_branches(joined, _per_unit(table.assign(**ends), joined), _BASE_MVA, ties=True)
    return joined


def _as_part(net: Any, area: Hashable, joined: Any) -> Any:
    """A copy of a net that can be merged into `joined`."""
    pandapower, part = require("pandapower", "pandapower"), copy.deepcopy(net)
    if any(len(part.get(table, ())) for table in _OWN_TABLES):
        raise InputError(
            f"The net of area {area} has interface bids or limits, and joining makes it one area. "
            "Delete them, and create them on the joined net."
        )
    for entry in *_OWN_TABLES, "res_interface_bid", "res_interface_limit", "res_area":
        part.pop(entry, None)
    part.pop("res_reserve", None)
    pandapower.reset_results(part)
    _move_reserves(part, area, joined)
    part.bus = part.bus.drop(columns=FORMER_ID, errors="ignore").assign(source_bus=part.bus.index)
    if joined is not None:
        # Line charging is stated as a capacitance, so it would change with the frequency.
        part.line["c_nf_per_km"] *= part.f_hz / joined.f_hz
    renumber(part, joined, area)
    return part


def _move_reserves(part: Any, area: Hashable, joined: Any) -> None:
    """Give a net's reserves its one new area and unused ids. The same units can hold them."""
    if (own := own_reserves(part)) is None or own.empty:
        for element in UNIT_SIGN:
            part[element] = part[element].drop(columns=HOLDS, errors="ignore")
        return
    host = PandapowerHost(part)
    table, network = host.reserves(), host.layout()
    ids = next_ids(stored_reserves((joined or {}).get("reserve")).index, len(table))
    named = flags(table, "reserve", "named_units", False, host.found)
    places = [locate(network.areas, listed(cell)) for cell in table["areas"]]
    rows = list(zip(ids.tolist(), table.index, named, places, strict=True))
    for element in UNIT_SIGN:
        holds = map(listed, part[element].reindex(columns=[HOLDS])[HOLDS])
        cells = [
            json.dumps(
                [new for new, old, by_name, at in rows if (old in own if by_name else home in at)]
            )
            for own, home in zip(holds, network.area[host.elements.bus(element)], strict=True)
        ]
        part[element][HOLDS] = pd.Series(cells, part[element].index, object)
    named = named | [len(at) < len(network.areas) for at in places]
    part["reserve"] = table.assign(areas=json.dumps([tidy(area)]), named_units=named).set_axis(ids)


def _tie_table(ties: Any) -> pd.DataFrame:
    if isinstance(ties, str | os.PathLike):
        file = read_table(ties, _ENDS, [*_NUMBERS, "name"], quiet=True)
        numbers = {c: file.numbers(c, blank=np.nan) for c in _NUMBERS if c in file.cells}
        ties = file.cells.assign(**numbers)
        if "max_p_mw" not in ties:
            # One of the other columns may be the limit under another name, so they are reported.
            ties = ties.assign(**dict.fromkeys(file.unread))
        else:
            file.warn_of_unread()
    try:
        table = pd.DataFrame(ties)
        missing = [column for column in _ENDS if len(table) and column not in table]
        unknown = [c for c in table if c not in (*_ENDS, *_NUMBERS, "name")]
        table = table.reindex(columns=[*_ENDS, *_NUMBERS, "name"])
        table = table.astype(dict.fromkeys(_NUMBERS, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"The ties are not a table of numbers ({error}). Correct them.") from error
    if missing:
        raise InputError(f"The ties have no column {listing(missing)}. They need {listing(_ENDS)}.")
    if unknown:
        warn(f"join ignores the ties' column {listing(unknown)}. It reads {listing(_NUMBERS)}.")
    for faulty, problem in (
        (np.isfinite(table["x_pu"]) == np.isfinite(table["x_ohm"]), "needs either x_pu or x_ohm"),
        (table["max_p_mw"] <= 0, "needs a positive max_p_mw, or none for no limit"),
        (table["from_area"].map(spelling) == table["to_area"].map(spelling), "must join two areas"),
    ):
        if faulty.any():
            raise InputError(f"Tie {listing(table.index[faulty])} {problem}. Correct the table.")
    return table


def _tie_buses(
    table: pd.DataFrame, side: str, nets: Mapping[Hashable, Any], buses: dict[Hashable, pd.Index]
) -> list[int]:
    """The joined net's ids of one end of each tie."""
    areas, found = list(nets), []
    for tie, area, bus in table[[f"{side}_area", f"{side}_bus"]].itertuples():
        (at,) = locate_areas(pd.Index(areas), [area], f"Tie {tie} names")
        own = nets[areas[at]].bus
        if (position := find_rows(own, [bus])[0]) < 0:
            raise InputError(
                f"Tie {tie} names bus {bus} of area {area}, whose buses are {listing(own.index)}."
            )
        found.append(buses[areas[at]][position])
    return found


def _per_unit(table: pd.DataFrame, net: Any) -> pd.DataFrame:
    ohm = net.bus["vn_kv"][table["from_bus"]].to_numpy() ** 2 / _BASE_MVA
    return table.assign(
        x_pu=table["x_pu"].fillna(table["x_ohm"] / ohm),
        r_pu=table["r_pu"].fillna(table["r_ohm"] / ohm).fillna(0.0),
        b_pu=table["b_pu"].fillna(0.0),
        rate_a_mva=table["max_p_mw"],
        tap=1.0,
        shift_degree=0.0,
        status=1,
    )
