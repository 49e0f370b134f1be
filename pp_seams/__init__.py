"""What the seams between electricity market areas cost, and who pays whom."""

from pp_seams import cases, plot
from pp_seams.ac.central import run_ac_opf
from pp_seams.ac.coordination import coordinate
from pp_seams.ac.result import AcResult, Coordination
from pp_seams.checks import check
from pp_seams.errors import (
    InfeasibleError,
    InputError,
    NotConvergedError,
    SeamsError,
    SeamsWarning,
)
from pp_seams.hosts.attach import (
    boundary_buses,
    create_boundary_bids,
    create_interface_bid,
    create_interface_limit,
    interface_bids,
    interface_limits,
    set_areas,
    ties,
)
from pp_seams.hosts.files import read
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.hosts.pandapower.convert import to_pandapower
from pp_seams.hosts.pandapower.join import join
from pp_seams.hosts.pypsa.convert import to_pypsa
from pp_seams.hosts.pypsa.extra import add_gcts_constraints
from pp_seams.market.clearing import Clearing
from pp_seams.mechanisms.reliability.result import ReliabilityClearing
from pp_seams.settlement.cash import Settlement
from pp_seams.settlement.loop_flows import loop_flows
from pp_seams.settlement.recovery.result import Recovery, recover_prices
from pp_seams.settlement.surplus.cleared import allocate_surplus
from pp_seams.settlement.surplus.given import split_exchange_surplus
from pp_seams.settlement.surplus.result import SurplusAllocation
from pp_seams.studies.allocation import allocate_costs
from pp_seams.studies.clearing import clear, open_store
from pp_seams.studies.comparison import compare
from pp_seams.studies.reliability import clear_reliability
from pp_seams.studies.report import report
from pp_seams.studies.settling import settle
from pp_seams.tariffs.result import CostAllocation

__version__ = "0.1.0"

__all__ = [
    "AcResult",
    "Clearing",
    "Coordination",
    "CostAllocation",
    "InfeasibleError",
    "InputError",
    "MatpowerCase",
    "NotConvergedError",
    "Recovery",
    "ReliabilityClearing",
    "SeamsError",
    "SeamsWarning",
    "Settlement",
    "SurplusAllocation",
    "add_gcts_constraints",
    "allocate_costs",
    "allocate_surplus",
    "boundary_buses",
    "cases",
    "check",
    "clear",
    "clear_reliability",
    "compare",
    "coordinate",
    "create_boundary_bids",
    "create_interface_bid",
    "create_interface_limit",
    "interface_bids",
    "interface_limits",
    "join",
    "loop_flows",
    "open_store",
    "plot",
    "read",
    "recover_prices",
    "report",
    "run_ac_opf",
    "set_areas",
    "settle",
    "split_exchange_surplus",
    "ties",
    "to_pandapower",
    "to_pypsa",
]
