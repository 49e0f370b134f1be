"""The merchandising surplus, handed back to the generators and loads whose exchanges make it.

After Ehsani, Akbari Foroud and Soofiabadi, "A New Method for Merchandizing Surplus Allocation".
"""

from pp_seams.settlement.surplus.cleared import allocate_surplus
from pp_seams.settlement.surplus.given import split_exchange_surplus
from pp_seams.settlement.surplus.result import SurplusAllocation

__all__ = ["SurplusAllocation", "allocate_surplus", "split_exchange_surplus"]
