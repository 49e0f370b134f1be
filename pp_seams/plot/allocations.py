"""Who gets the surplus, and who pays for the wires."""

import pandas as pd

from pp_seams.plot import style
from pp_seams.plot.style import Figure
from pp_seams.settlement.surplus import SurplusAllocation
from pp_seams.tariffs.result import CostAllocation

_MOST_AREAS = 12


def surplus(allocation: SurplusAllocation) -> Figure:
    """What the generators and the loads of each area gain from the allocation of the surplus."""
    area = style.expect(allocation, SurplusAllocation, "surplus", "allocate_surplus").area
    gains = {"Generators earn more": area.generator_delta, "Loads pay less": 0.0 - area.load_delta}
    return _by_area(pd.DataFrame(gains), f"Share of the surplus ({style.MONEY})")


def cost_allocation(allocation: CostAllocation) -> Figure:
    """What the generators and the loads of each area are charged, beside its own network's cost."""
    area = style.expect(allocation, CostAllocation, "cost_allocation", "allocate_costs").area
    money = {
        "Generators pay": area.generator_charge,
        "Loads pay": area.load_charge,
        "Own network costs": area.network_cost,
    }
    return _by_area(pd.DataFrame(money), f"Charge or cost ({style.MONEY})")


def _by_area(table: pd.DataFrame, axis: str) -> Figure:
    shown = style.largest(table, _MOST_AREAS).rename(index=lambda area: f"Area {area}")
    return style.bars(shown, axis + style.out_of(len(shown), len(table), "areas"))
