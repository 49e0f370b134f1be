"""Welfare and the parts of flows for one snapshot of a MATPOWER case, by loops and a dense PTDF.

It reads only the case and a result's public tables, and shares no code with the product.
"""

from collections import defaultdict

import numpy as np
import pandas as pd


def cost_of(row, mw):
    model, _, _, count, *values = row
    if model == 1:
        return np.interp(mw, *np.reshape(values[: 2 * int(count)], (-1, 2)).T)
    return np.polyval(values[: int(count)], mw)


def dense_welfare(case, result, load, value_of_lost_load=0.0):
    lmp, area = result.bus.lmp, case.bus.area
    money = defaultdict(lambda: pd.Series(0.0, result.area.index))
    made, used = defaultdict(float), defaultdict(float)
    for bus, shed in result.bus.shed_mw.items():
        used[bus] += load[bus] - shed
        money["load_payment"][area[bus]] += lmp[bus] * used[bus]
        money["shedding_cost"][area[bus]] += value_of_lost_load * shed
    for (_, id), unit in result.unit.iterrows():
        bus, cost = int(unit.bus), cost_of(case.gencost.loc[id], unit.p_mw)
        money["producer_surplus"][area[bus]] += lmp[bus] * unit.p_mw - cost
        money["adjusted_production_cost"][area[bus]] += cost
        (made if unit.p_mw > 0 else used)[bus] += abs(unit.p_mw)
    for wire in [*result.branch.assign(loss_mw=0.0).itertuples(), *result.link.itertuples()]:
        income = lmp[wire.to_bus] * (wire.p_mw - wire.loss_mw) - lmp[wire.from_bus] * wire.p_mw
        for bus in wire.from_bus, wire.to_bus:
            money["congestion_income"][area[bus]] += income / 2
    for own, export in result.area.export_mw.items():
        if abs(export) > 1e-9:
            buses = area.index[area == own]
            key = [(made if export > 0 else used)[bus] for bus in buses]
            price = np.average(lmp[buses], weights=key if sum(key) else None)
            money["adjusted_production_cost"][own] -= export * price
    return pd.DataFrame(money)


def dense_parts(case, result, load):
    """`{(kind, area, to_area): MW by branch}`, for a case that is one island."""
    buses, area, branch = case.bus.index, case.bus.area.to_numpy(), case.branch
    ends = np.array(
        [1.0 * (buses == b.from_bus) - (buses == b.to_bus) for b in branch.itertuples()]
    )
    flow_of_angles = ends / branch.x_pu.to_numpy()[:, None]
    ptdf = flow_of_angles @ np.linalg.pinv(ends.T @ flow_of_angles)
    made = result.unit.groupby("bus").p_mw.sum().reindex(buses, fill_value=0.0)
    used = load.astype(float)
    for link in result.link.itertuples():
        used[link.from_bus] += link.p_mw
        made[link.to_bus] += link.p_mw - link.loss_mw
    made, used = made.to_numpy(), used.to_numpy()
    export = {own: (made - used)[area == own].sum() for own in set(area)}
    key = {own: (made if mw > 0 else used) * (area == own) for own, mw in export.items()}
    key = {own: mw / (mw.sum() or 1) for own, mw in key.items()}
    parts, traded = {}, sum(mw for mw in export.values() if mw > 0)
    for own, mw in export.items():
        flow = ptdf @ ((made - used) * (area == own) - mw * key[own])
        inside = np.abs(ends) @ (area == own) == 2
        parts["internal", own, None], parts["loop", own, None] = flow * inside, flow * ~inside
        for other, theirs in export.items():
            if mw > 0 > theirs:
                parts["exchange", own, other] = (
                    ptdf @ (key[own] - key[other]) * mw * -theirs / traded
                )
    push = -np.deg2rad(branch.shift_degree) * case.base_mva / branch.x_pu
    parts["phase_shifter", None, None] = push.to_numpy() - ptdf @ ends.T @ push.to_numpy()
    return parts


def signed_prices(result):
    """By branch, for a market that sees the real flows."""
    return (result.branch.shadow_price * np.sign(result.branch.p_mw)).to_numpy()
