"""What each area's loads pay, its units earn and its grid collects: the figures of `welfare`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.redispatch.result import Redispatch
from pp_seams.core.summaries import HALF_CENT
from pp_seams.errors import NotConvergedError
from pp_seams.grid.arrays import Floats, membership, weighted_sum
from pp_seams.model.reserves import HELD, RESERVE_PRICE
from pp_seams.results.area_costs import (
    charged_to_loads,
    element_costs,
    halves,
    own_costs,
    second_stage_costs,
)
from pp_seams.results.clearing import Clearing, carriers_of, solution_of
from pp_seams.results.sectors import other_trade
from pp_seams.solution.flows import branch_mw, delivered_mw, export_mw
from pp_seams.solution.operation import co2_t, curtailment_mw, reserve_revenue, uplift
from pp_seams.solution.price_parts import mean_price
from pp_seams.solution.prices import REAL_COSTS, lmp_of, worth
from pp_seams.solution.solution import CO2_RENT, Solution

_GAINS = {
    "Consumers": (["load_payment", "reserve_payment", "uplift"], -1),
    "Producers": (["producer_surplus", "reserve_revenue", "uplift"], 1),
    "Congestion income": (["congestion_income"], 1),
    "Rent of the CO2 limit": (["co2_rent"], 1),
    "Redispatch": (["redispatch_cost"], -1),
    "Shed load": (["shedding_cost"], -1),
    "Bought rating": (["overload_cost"], -1),
    "Reserve shortfall": (["reserve_cost"], -1),
}


def accounts(
    result: Clearing | Redispatch, parts: Iterable[Solution] | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Welfare.area` and `Welfare.unit` of one result.

    A caller that derives more from a clearing's `parts` gives them, so that flows are found once.
    """
    if isinstance(result, Redispatch):
        area, unit = accounts(result.market)
        change = second_stage_costs(solution_of(result.market), solution_of(result.final))
        sums = {
            "net_cost": sum(change.values()),
            "adjusted_production_cost": change["redispatch_cost"],
        }
        return area.assign(**{k: area[k] + more for k, more in (change | sums).items()}), unit
    solution = solution_of(result)
    by_area, by_unit = defaultdict[str, Any](float), defaultdict[str, Any](float)
    for part in parts or solution.parts():
        for totals, hourly in zip((by_area, by_unit), _hourly(part), strict=True):
            for column, values in hourly.items():
                totals[column] += weighted_sum(part.grid.weights, values)
    area = pd.DataFrame(by_area, solution.grid.network.areas) + 0.0
    size = area.abs().to_numpy().sum()
    gap = area.net_cost.sum() - sum(getattr(result, account) for account in REAL_COSTS)
    if not abs(gap) <= HALF_CENT + 1e-7 * size:
        raise NotConvergedError(
            f"The areas' net costs miss the clearing's cost by {gap:.3g}, so they are withheld. "
            "Look for a cost that belongs to no unit, link or branch."
        )
    return area, result.unit[["bus", "area"]].assign(**{k: v + 0.0 for k, v in by_unit.items()})


def gains(area: pd.DataFrame) -> pd.DataFrame:
    """The parts of `net_cost` in words, signed so that more is better. They sum to its negative.

    Consumers and producers count reserves and uplift. Columns after the third are left out if zero.
    """
    table = pd.DataFrame({k: sign * area[of].sum(axis=1) + 0.0 for k, (of, sign) in _GAINS.items()})
    return table.loc[:, (table.abs() >= HALF_CENT).any() | (np.arange(len(_GAINS)) < 3)]


def _hourly(solution: Solution) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Money per hour, as snapshots × areas and snapshots × units."""
    grid, lmp, own = solution.grid, lmp_of(solution), own_costs(solution)
    network, units, links = grid.network, grid.units, grid.links
    unit_area = membership(network.area[units.bus], len(network.areas)).T
    running, capital = (money[:, : len(units.bus)] for money in element_costs(solution))
    revenue, cost = lmp[:, units.bus] * solution.unit_mw, running + capital

    on_branches = (lmp[:, network.to_bus] - lmp[:, network.from_bus]) * branch_mw(solution)
    on_links = lmp[:, links.to_bus] * delivered_mw(solution)
    on_links += (links.port_value(lmp) - lmp[:, links.from_bus]) * solution.link_mw
    income = on_branches @ halves(network, network.from_bus, network.to_bus)
    own_links = slice(len(units.bus), len(units.bus) + len(links.index))
    link_area = halves(network, *grid.asset_ends[:, own_links])
    income += on_links @ link_area
    # What an area's units do not cost is the cost of its links and branches.
    income -= own["generation_cost"] + own["capital_cost"] - cost @ unit_area

    served_mw = grid.load_mw - solution.shed_mw.toarray("F")
    co2 = solution.own.get(CO2_RENT, np.zeros(revenue.shape))
    payment, surplus = worth(solution, served_mw), (revenue - cost - co2) @ unit_area
    if grid.converts.any():
        margin = on_links - sum(money[:, own_links] for money in element_costs(solution))
        made = (margin * grid.converts) @ link_area
        income, surplus = income - made, surplus + made
    trade = _trade(solution, served_mw) + other_trade(solution, lmp)
    besides = {"reserve_revenue": reserve_revenue(solution), "uplift": uplift(solution)}
    earned, paid = besides["reserve_revenue"] @ unit_area, 0.0 * payment
    if reserves := grid.reserves:
        held = solution.value(HELD) @ membership(reserves.product, len(reserves.index)).T
        paid = charged_to_loads(solution, held * solution.value(RESERVE_PRICE))
    others = own["shedding_cost"] + own["overload_cost"] + own["reserve_cost"] + paid - earned
    area = {
        "load_payment": payment,
        "producer_surplus": surplus,
        "congestion_income": income,
        "shedding_cost": own["shedding_cost"],
        "net_cost": payment - surplus - income - co2 @ unit_area + others,
        "adjusted_production_cost": own["generation_cost"] - trade,
        "overload_cost": own["overload_cost"],
        "redispatch_cost": np.zeros(payment.shape),
        "reserve_payment": paid,
        "reserve_revenue": earned,
        "reserve_cost": own["reserve_cost"],
        "uplift": besides["uplift"] @ unit_area,
        "co2_rent": co2 @ unit_area,
    }
    unit = {"revenue": revenue, "cost": cost, "surplus": revenue - cost - co2}
    return area, unit | besides | {"co2_rent": co2}


def by_carrier(result: Clearing | Redispatch, unit: pd.DataFrame) -> pd.DataFrame:
    """`Welfare.carrier` of one result, from its `Welfare.unit`."""
    stages = (result.market, result.final) if isinstance(result, Redispatch) else (result,)
    totals = [_by_unit(solution_of(stage)) for stage in stages]
    table = unit[["revenue", "cost", "surplus", "co2_rent"]].assign(**totals[-1])
    table["redispatch_cost"] = table.pop("whole_cost") - totals[0]["whole_cost"]
    first = ["energy_mwh", "revenue", "cost", "surplus", "co2_t", "curtailment_mwh"]
    groups = [unit.area, carriers_of(stages[0]).rename("carrier")]
    return table[[*first, *table.columns.drop(first)]].groupby(groups).sum() + 0.0


def _by_unit(solution: Solution) -> dict[str, Floats]:
    """Totals over the snapshots."""
    totals = defaultdict[str, Any](float)
    for part in solution.parts():
        cost = sum(money[:, : part.unit_mw.shape[1]] for money in element_costs(part))
        hourly = {"energy_mwh": part.unit_mw, "co2_t": co2_t(part), "whole_cost": cost}
        for column, values in (hourly | {"curtailment_mwh": curtailment_mw(part)}).items():
            totals[column] += part.grid.weights @ values
    return totals


def _trade(solution: Solution, served_mw: Floats) -> Floats:
    """By area: the value of its net export. An exporter's is at the mean LMP of its generation,
    and an importer's at that of its load.
    """
    grid, network, lmp = solution.grid, solution.grid.network, lmp_of(solution)
    at_buses = grid.at_buses(grid.units.bus).T
    generation = solution.unit_mw.clip(min=0) @ at_buses - served_mw.clip(max=0)
    load = served_mw.clip(min=0) - solution.unit_mw.clip(max=0) @ at_buses
    ports, electric = grid.sector_ports, network.electric
    if len(ports.bus) or not electric.all():
        converted, at_ports = ports.mw(solution.link_mw), grid.at_buses(ports.bus).T
        generation = (generation + converted.clip(min=0) @ at_ports) * electric
        load = (load - converted.clip(max=0) @ at_ports) * electric
    # An area with neither, which imports a link's losses, has the plain mean of its buses.
    sold, bought = (
        mean_price(solution, network.area, len(network.areas), lmp, mw) for mw in (generation, load)
    )
    export = export_mw(solution)
    return export * np.nan_to_num(np.where(export > 0, sold, bought))
