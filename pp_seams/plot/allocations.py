"""Who gets the surplus, and who pays for the wires."""

import pandas as pd

from pp_seams.plot import style
from pp_seams.plot.style import Figure
from pp_seams.settlement.surplus.result import SurplusAllocation
from pp_seams.tariffs.result import CostAllocation


def surplus(allocation: SurplusAllocation) -> Figure:
    """What the generators and the loads of each area gain from the allocation of the surplus."""
    area = style.expect(allocation, SurplusAllocation, "surplus", "allocate_surplus").area
    gains = {"Generators earn more": area.generator_delta, "Loads pay less": 0.0 - area.load_delta}
    return _by_area(gains, "Share of the surplus")


def cost_allocation(allocation: CostAllocation) -> Figure:
    """What the generators and the loads of each area are charged, beside its own network's cost."""
    area = style.expect(allocation, CostAllocation, "cost_allocation", "allocate_costs").area
    money = {
        "Generators pay": area.generator_charge,
        "Loads pay": area.load_charge,
        "Own network costs": area.network_cost,
    }
    return _by_area(money, "Charge or cost")


def _by_area(money: dict[str, pd.Series], axis: str) -> Figure:
    return style.bars(
        pd.DataFrame(money).rename("Area {}".format), f"{axis} ({style.MONEY})", "areas"
    )
