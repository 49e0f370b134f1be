"""A MATPOWER case as tables."""

from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing
from pp_seams.findings import FAIL_FAST, Findings, fault, rows_of
from pp_seams.hosts.columns import check_columns, check_unique
from pp_seams.hosts.stored import stored_bids, stored_limits

COLUMNS = {
    "bus": "bus type load_mw load_mvar shunt_mw shunt_mvar area vm_pu va_degree base_kv zone "
    "max_vm_pu min_vm_pu",
    "gen": "bus p_mw q_mvar max_q_mvar min_q_mvar vm_pu base_mva status max_p_mw min_p_mw "
    "pc1 pc2 qc1_min qc1_max qc2_min qc2_max ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "from_bus to_bus r_pu x_pu b_pu rate_a_mva rate_b_mva rate_c_mva tap shift_degree "
    "status min_angle_degree max_angle_degree",
    "dcline": "from_bus to_bus status p_from_mw p_to_mw q_from_mvar q_to_mvar vm_from_pu vm_to_pu "
    "min_p_mw max_p_mw min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar loss_mw "
    "loss_factor",
    "interface_bid": "buy_bus sell_bus price max_p_mw",
}
"""Our names for the columns of each matrix, in the file's order."""

COST_COLUMNS = ["model", "startup", "shutdown", "n"]
"""A cost table has these, and then its parameters in columns 0, 1, 2 and so on."""

_CLEARED = {
    "bus": "type load_mw shunt_mw",
    "gen": "bus status max_p_mw min_p_mw",
    "branch": "from_bus to_bus x_pu rate_a_mva tap shift_degree status min_angle_degree "
    "max_angle_degree",
    "dcline": "from_bus to_bus status min_p_mw max_p_mw loss_mw loss_factor",
    "gencost": " ".join(COST_COLUMNS),
    "dclinecost": " ".join(COST_COLUMNS),
}
"""The columns that a clearing reads."""

OMITTED = {
    "losses": {"branch": "r_pu"},
    "reactive": {"bus": "load_mvar shunt_mvar", "branch": "b_pu", "reactive_cost": "n"},
    "voltage": {"bus": "min_vm_pu max_vm_pu"},
    "angles": {"branch": "min_angle_degree max_angle_degree"},
    "commitment": {"gencost": "startup shutdown"},
    "ramps": {"gen": "ramp_agc ramp_10 ramp_30"},
}
"""What a case can state, and the DC model leaves out."""

SLACK, ISOLATED = 3, 4
PIECEWISE, POLYNOMIAL = 1, 2


@dataclass(eq=False, repr=False)
class MatpowerCase:
    """The tables of a MATPOWER file, as `seams.read` returns them. They can be edited in place.

    `bus` is indexed by bus number. The other tables are indexed by their row in the file, from 1,
    and a cost table shares the index of the elements that it prices.
    """

    name: str
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    gencost: pd.DataFrame
    reactive_cost: pd.DataFrame
    dcline: pd.DataFrame
    dclinecost: pd.DataFrame
    interface_bid: pd.DataFrame = field(default_factory=lambda: stored_bids(None))
    interface_limit: pd.DataFrame = field(default_factory=lambda: stored_limits(None))

    def __repr__(self) -> str:
        return (
            f"MATPOWER case {self.name}: {len(self.bus):,} buses, {len(self.branch):,} branches, "
            f"{len(self.gen):,} generators, {len(self.interface_bid):,} interface bids"
        )


def check_tables(case: MatpowerCase, found: Findings) -> None:
    """Refuse a case that was edited into something that no file could hold."""
    if not (isinstance(case.base_mva, Real) and 0 < case.base_mva < np.inf):
        raise InputError(f"base_mva is {case.base_mva!r}.", "Give one positive number.")
    faults = []
    for element, names in _CLEARED.items():
        table = getattr(case, element)
        check_columns(table, element, names.split())
        check_unique(table.index, element)
        for column in table.columns if "cost" in element else names.split():
            # Elsewhere a NaN is left to the clearing, which knows if it matters.
            values, is_state = table[column], column in ("status", "type")
            if values.dtype.kind in "iub" or (values.dtype.kind == "f" and not is_state):
                continue
            if (bad := pd.to_numeric(values, "coerce").isna() & (values.notna() | is_state)).any():
                ids = table.index[bad]
                problem = f"{column} of {element} {listing(ids)} is not a number."
                faults.append(fault(problem, "Correct it.", rows_of(element, ids)))
    found.report(faults)
    # No network can be built from text, so the first of these also ends a check.
    FAIL_FAST.report(faults)
