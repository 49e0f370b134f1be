"""The report's figures, for plotly. They need the `report` extra.

Each function reads a result, changes nothing, and returns a `plotly.graph_objects.Figure`. Use its
`show()`, `update_layout(...)` or `write_html(path)`.

- Of a `Clearing`: `network`, `rent_flow`, `rent_by_areas`, `schedules` and `loop_flows`, and for a
  series also `price_duration` and `worst_hours`. Under flow-based coupling, also `domain`.
- Of the table from `compare`: `seam_costs` and `comparison`. Of a `Study`: `net_costs`.
- Of a `Redispatch`: `redispatch`. Of the table from its namesake: `interchange_curves`.
- Of what the functions of the same names return: `welfare`, `rent_by_cause` and `market_to_market`.
- Of a `ReliabilityClearing`: `reliability_rents`.
- Of a `SurplusAllocation`: `surplus` and `surplus_by_exchange`.
- Of a `CostAllocation`: `cost_allocation` and `charges_by_branch`, and for a series also
  `charges_by_snapshot`.
- Of an `AcResult`: `ac_prices`, `area_totals` and `ac_series`.
- Of a `Coordination`: those, `rounds` and `tie_prices`.
"""

from pp_seams.plot.ac import ac_prices, ac_series, area_totals, rounds, tie_prices
from pp_seams.plot.allocations import (
    charges_by_branch,
    charges_by_snapshot,
    cost_allocation,
    surplus,
    surplus_by_exchange,
)
from pp_seams.plot.curves import interchange_curves
from pp_seams.plot.domains import domain
from pp_seams.plot.flows import loop_flows, schedules
from pp_seams.plot.gains import market_to_market, rent_by_cause, welfare
from pp_seams.plot.maps import network
from pp_seams.plot.methods import comparison, net_costs, redispatch, seam_costs
from pp_seams.plot.reliability import reliability_rents
from pp_seams.plot.rents import rent_by_areas, rent_flow
from pp_seams.plot.series import price_duration, worst_hours

__all__ = [
    "ac_prices",
    "ac_series",
    "area_totals",
    "charges_by_branch",
    "charges_by_snapshot",
    "comparison",
    "cost_allocation",
    "domain",
    "interchange_curves",
    "loop_flows",
    "market_to_market",
    "net_costs",
    "network",
    "price_duration",
    "redispatch",
    "reliability_rents",
    "rent_by_areas",
    "rent_by_cause",
    "rent_flow",
    "rounds",
    "schedules",
    "seam_costs",
    "surplus",
    "surplus_by_exchange",
    "tie_prices",
    "welfare",
    "worst_hours",
]
