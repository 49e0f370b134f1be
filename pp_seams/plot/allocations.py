"""Who gets the surplus, and who pays for the wires."""

import pandas as pd

from pp_seams.plot import style
from pp_seams.plot.style import Figure
from pp_seams.settlement.surplus.result import PAIR, SurplusAllocation
from pp_seams.tariffs.result import CostAllocation

_MOST_EXCHANGES = 10


def surplus(allocation: SurplusAllocation) -> Figure:
    """Draw what the generators and the loads of each area gain from the allocation of the surplus.

    Args:
        allocation: What `allocate_surplus` or `split_exchange_surplus` returned.

    Returns:
        A plotly figure with bars in money, for the 12 areas with the largest amounts.

    Raises:
        InputError: `allocation` is not a `SurplusAllocation`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.four_bus(loop=False))
        >>> figure = seams.plot.surplus(seams.allocate_surplus(result))
        >>> [trace.name for trace in figure.data]
        ['Generators earn more', 'Loads pay less']
    """
    area = style.expect(allocation, SurplusAllocation, "surplus", "allocate_surplus").area
    gains = {"Generators earn more": area.generator_delta, "Loads pay less": 0.0 - area.load_delta}
    return _by_area(gains, "Share of the surplus")


def surplus_by_exchange(allocation: SurplusAllocation) -> Figure:
    """Draw each exchange's revenue and payment at the LMPs, and what both become.

    An exchange is the power from one generator bus to one load bus. The gap between its payment
    and its revenue is its surplus, which the allocation closes.

    Args:
        allocation: What `allocate_surplus` or `split_exchange_surplus` returned.

    Returns:
        A plotly figure with bars in money, for the 10 exchanges with the largest surplus in size.

    Raises:
        InputError: `allocation` is not a `SurplusAllocation`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.pjm5())
        >>> figure = seams.plot.surplus_by_exchange(seams.allocate_surplus(result))
        >>> [trace.name for trace in figure.data]
        ['Revenue before', 'Payment before', 'Both after']
    """
    style.expect(allocation, SurplusAllocation, "surplus_by_exchange", "allocate_surplus")
    if allocation.exchange.empty:
        return style.nothing("No power is exchanged.")
    names = {
        "generator_before": "Revenue before",
        "load_before": "Payment before",
        "load_after": "Both after",
    }
    pairs = allocation.exchange.groupby(PAIR, sort=False)[["surplus", *names]].sum()
    shown = pairs.sort_values("surplus", key=abs, ascending=False, kind="stable")
    shown = shown.head(_MOST_EXCHANGES)[list(names)].rename(columns=names)
    shown.index = pd.Index([f"Bus {one} to {other}" for one, other in shown.index])
    left_out = style.out_of(len(shown), len(pairs), "exchanges by surplus")
    return style.bars(shown, f"Revenue or payment ({style.MONEY}){left_out}", "exchanges")


def cost_allocation(allocation: CostAllocation) -> Figure:
    """Draw what each area's generators and loads are charged, beside its own network's cost.

    Args:
        allocation: What `allocate_costs` returned.

    Returns:
        A plotly figure with bars in money, for the 12 areas with the largest amounts.

    Raises:
        InputError: `allocation` is not a `CostAllocation`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.six_bus())
        >>> figure = seams.plot.cost_allocation(seams.allocate_costs(result))
        >>> [trace.name for trace in figure.data]
        ['Generators pay', 'Loads pay', 'Own network costs']
    """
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
