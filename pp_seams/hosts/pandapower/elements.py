"""Columns of a net's tables as arrays, with pandapower's meaning for what is missing."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import FAIL_FAST, Findings
from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.grid.network import Network
from pp_seams.hosts.profiles import Profiles
from pp_seams.io.columns import bus_positions, check_columns, check_unique, flags, numbers_in

UNIT_SIGN = {"ext_grid": 1, "gen": 1, "sgen": 1, "storage": -1, "load": -1}
"""The tables that can hold units, and the injection for one MW of each one's `p_mw`."""
DISPATCHED = "seams_dispatched"
"""A column of `storage` that marks the rows of `create_storage`, which a chronology dispatches."""

_NEEDED = {
    "bus": "vn_kv",
    **dict.fromkeys(("ext_grid", "gen", "sgen", "storage", "load", "shunt", "ward"), "bus"),
    **dict.fromkeys(("xward", "motor", "asymmetric_load", "asymmetric_sgen"), "bus"),
    **dict.fromkeys(("line", "impedance", "dcline"), "from_bus to_bus"),
    "trafo": "hv_bus lv_bus",
    "trafo3w": "hv_bus mv_bus lv_bus",
    "switch": "bus element et",
    "poly_cost": "element et",
    "pwl_cost": "element et power_type points",
}
"""The columns that have no default."""


OMITTED = {
    "losses": {
        "line": "r_ohm_per_km",
        "trafo": "vkr_percent pfe_kw",
        "trafo3w": "vkr_hv_percent vkr_mv_percent vkr_lv_percent pfe_kw",
        "impedance": "rft_pu",
    },
    "reactive": {
        **dict.fromkeys(("load", "sgen", "storage", "shunt"), "q_mvar"),
        **dict.fromkeys(("ward", "xward"), "qs_mvar qz_mvar"),
        **dict.fromkeys(("svc", "ssc"), "set_vm_pu"),
        "line": "c_nf_per_km",
        "poly_cost": "cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2",
    },
    "voltage": {"bus": "min_vm_pu max_vm_pu"},
    "commitment": dict.fromkeys(UNIT_SIGN, "start_cost stop_cost"),
    "ramps": dict.fromkeys(UNIT_SIGN, "ramp_mw_per_h"),
    "energy": {"storage": "max_e_mwh"},
    "control": {"controller": "in_service"},
}
"""What a net can state, and the DC model leaves out."""


class Elements:
    """Read access to one net, and to its `profiles` once they are set. Faults go to `found`."""

    def __init__(self, net: Any, found: Findings = FAIL_FAST) -> None:
        self.net, self.found, self.profiles = net, found, Profiles(found=found)
        self._buses: dict[tuple[str, str], Ints] = {}
        for element, columns in _NEEDED.items():
            check_columns(net.get(element), element, columns.split())

    def ids(self, element: str) -> pd.Index:
        """A table's index."""
        check_unique(self.net[element].index, element)
        return self.net[element].index

    def flag(self, element: str, column: str, default: bool) -> Bools:
        """A column of flags. A missing value or column is the default."""
        return flags(self.net[element], element, column, default, self.found)

    def number(self, element: str, column: str, default: float = np.nan) -> Floats:
        """A column of numbers as snapshots × elements. A missing value is the default."""
        static = self.static(element, column, default)
        return self.profiles.over((element, column), self.net[element].index, static)

    def static(self, element: str, column: str, default: float = np.nan) -> Floats:
        """A column of numbers without its profile."""
        return numbers_in(self.net[element], element, column, default, self.found)

    def bounds(self, element: str, quantity: str = "p_mw") -> Any:
        """The columns `min_<quantity>` and `max_<quantity>`. For pandapower, 1e9 is no limit."""
        lower, upper = (self.number(element, f"{end}_{quantity}") for end in ("min", "max"))
        return np.where(lower > -1e9, lower, -np.inf), np.where(upper < 1e9, upper, np.inf)

    def angle_datum(self, network: Network) -> Floats:
        """By island: the angle in degrees that an ext_grid sets at its reference, or else 0."""
        datum, live = np.zeros(len(network.buses)), self.in_service("ext_grid")
        datum[self.bus("ext_grid")[live]] = self.static("ext_grid", "va_degree", 0.0)[live]
        return datum[network.reference]

    def bus(self, element: str, column: str = "bus") -> Ints:
        """The positions of the buses in a column."""
        if (element, column) not in self._buses:
            buses = bus_positions(self.ids("bus"), self.net[element][column], element, self.found)
            self._buses[element, column] = buses
        return self._buses[element, column]

    @cached_property
    def bus_in_service(self) -> Bools:
        """By bus."""
        return self.flag("bus", "in_service", True)

    def in_service(self, element: str, *bus_columns: str) -> Bools:
        """Whether each element is in service, and its buses too."""
        live = self.flag(element, "in_service", True)
        for column in bus_columns or ("bus",):
            live = live & self.bus_in_service[self.bus(element, column)]
        return live
