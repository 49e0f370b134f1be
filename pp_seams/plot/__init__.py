"""The report's figures. Each function returns a plotly figure, and needs the `report` extra."""

from pp_seams.plot.ac import ac_prices, rounds
from pp_seams.plot.allocations import cost_allocation, surplus
from pp_seams.plot.flows import loop_flows, schedules
from pp_seams.plot.maps import network
from pp_seams.plot.methods import comparison
from pp_seams.plot.reliability import reliability_rents
from pp_seams.plot.rents import rent_flow
from pp_seams.plot.series import price_duration, worst_hours

__all__ = [
    "ac_prices",
    "comparison",
    "cost_allocation",
    "loop_flows",
    "network",
    "price_duration",
    "reliability_rents",
    "rent_flow",
    "rounds",
    "schedules",
    "surplus",
    "worst_hours",
]
