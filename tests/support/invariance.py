"""The same market written in other ways, and how far a clearing's tables differ between them."""

import copy

import numpy as np
import pandas as pd

import pp_seams as seams


def rewritten(case, seed, split=True):
    """The case with new bus numbers, area names and row order, and with some branches reversed.

    With `split`, some lines, units and bids become two. Elements keep their id in the column `was`,
    and a branch has its direction in `sign`. It also gives the new buses and areas by the old.
    """
    rng, other = np.random.default_rng(seed), copy.deepcopy(case)
    bus = pd.Series(rng.permutation(len(case.bus)) * 3 + 7, case.bus.index)
    areas = case.bus.area
    area = pd.Series(rng.permutation(areas.nunique()) + 11, areas.unique())

    branch = case.branch.assign(was=case.branch.index, sign=1)
    turned = rng.random(len(branch)) < 0.5
    branch.loc[turned, ["from_bus", "to_bus"]] = branch.loc[turned, ["to_bus", "from_bus"]].values
    branch.loc[turned, ["shift_degree", "sign"]] *= -1
    branch[["min_angle_degree", "max_angle_degree"]] = -360.0, 360.0
    gen, bid = case.gen.assign(was=case.gen.index), case.interface_bid.copy()
    bid["was"] = bid.index
    cost = case.gencost.loc[gen.index].copy()
    if split:
        branch, _ = _split(branch, rng.random(len(branch)) < 0.3, 0.5, ["rate_a_mva"], ["x_pu"])
        finite = np.isfinite(gen[["min_p_mw", "max_p_mw"]]).all(axis=1)
        linear = (cost.model == 2) & ((cost.n == 2) | (cost.n == 3) & (cost[0] == 0))
        chosen = (rng.random(len(gen)) < 0.4) & finite & linear
        gen, source = _split(gen, chosen, 0.3, ["min_p_mw", "max_p_mw"])
        cost = cost.iloc[source].reset_index(drop=True)
        for terms in 2, 3:  # the second part has no constant term
            cost.loc[(cost.index >= len(case.gen)) & (cost.n == terms), terms - 1] = 0.0
        chosen = (rng.random(len(bid)) < 0.4) & np.isfinite(bid.max_p_mw.astype(float))
        bid, _ = _split(bid, chosen, 0.3, ["max_p_mw"])

    def renumbered(table, *columns):
        table = table.assign(**{column: table[column].map(bus) for column in columns})
        order = rng.permutation(len(table))
        return table.iloc[order].set_axis(pd.RangeIndex(1, len(table) + 1)), order

    other.branch, _ = renumbered(branch, "from_bus", "to_bus")
    other.gen, order = renumbered(gen, "bus")
    other.gencost = cost.iloc[order].set_axis(other.gen.index)
    other.interface_bid, _ = renumbered(bid, "buy_bus", "sell_bus")
    other.dcline = case.dcline.assign(
        **{c: case.dcline[c].map(bus) for c in ("from_bus", "to_bus")}
    )
    other.bus = case.bus.rename(index=bus).sample(frac=1, random_state=seed)
    other.bus["type"] = other.bus["type"].replace(3, 2)
    seams.set_areas(other, areas.map(area).rename(index=bus))
    return other, bus, area


def _split(table, chosen, share, shared, divided=()):
    """The table with the chosen rows in two parts, and the position that each row comes from."""
    at = np.flatnonzero(chosen)
    part = np.r_[np.where(chosen, share, 1.0), np.full(len(at), 1 - share)]
    source = np.r_[np.arange(len(table)), at]
    table = table.iloc[source].reset_index(drop=True)
    table[shared] = table[shared].astype(float).mul(part, axis=0)
    table[list(divided)] = table[list(divided)].div(part, axis=0)
    return table, source


def proxies_of(result, bus=None, area=None):
    """The `proxy_buses` of a result, in new names if those are given."""
    if result.interface.from_proxy.isna().all():
        return None
    table = result.interface.reset_index()
    areas, buses = table[["from_area", "to_area"]], table[["from_proxy", "to_proxy"]]
    if bus is not None:
        areas, buses = areas.map(area.get), buses.map(bus.get)
    return dict(zip(map(tuple, areas.values), map(tuple, buses.values), strict=True))


def tables(result, case=None, bus=None, area=None):
    """Every number of a clearing and its settlement, by the ids from before `rewritten`."""
    books = seams.settle(result)
    found = {
        "total": pd.DataFrame({"cost": [result.cost], "rent": [result.congestion_rent]}),
        "bus": result.bus.drop(columns="area"),
        "unit": result.unit[["p_mw"]].droplevel(0),
        "branch": result.branch.drop(columns=["from_bus", "to_bus", "tie", "limit_mw"]).droplevel(
            0
        ),
        "link": result.link.drop(columns=["from_bus", "to_bus"]),
        "area": result.area.join(books.area),
        "bid": books.bid.drop(columns=["buy_bus", "sell_bus"]),
        "border": books.interface,
        "income": pd.concat([books.border, _turned(books.border, "market_flow_mw", "spread")]),
        "interface": _both_ways(result.interface.drop(columns=["from_proxy", "to_proxy"])),
    }
    found = {name: table.select_dtypes("number") for name, table in found.items()}
    if result.method != "gcts" and result.method != "cts":
        del found["bid"]
    if case is None:
        return found
    old_bus, old_area = (dict(zip(new, new.index, strict=True)) for new in (bus, area))
    found["bus"] = found["bus"].rename(index=old_bus)
    for name in "area", "border", "income", "interface":
        found[name] = found[name].rename(index=old_area)
    branch = found["branch"]
    for column in branch.columns.intersection(["p_mw", "modelled_mw"]):
        branch[column] *= case.branch.sign[branch.index]
    halves = branch.groupby(case.branch.was)
    found["branch"] = halves.sum(min_count=1).assign(shadow_price=halves.shadow_price.max())
    found["unit"] = found["unit"].groupby(case.gen.was).sum()
    if "bid" in found:
        found["bid"] = found["bid"].groupby(case.interface_bid.was).sum()
    return found


def _both_ways(interface):
    back = _turned(interface, "scheduled_mw", "p_mw")
    back = back.assign(from_price=back.to_price, to_price=back.from_price)
    if "back_limit_mw" in back:
        back = back.assign(limit_mw=back.back_limit_mw, back_limit_mw=back.limit_mw)
    return pd.concat([interface, back])


def _turned(by_pair, *signed):
    back = by_pair.swaplevel().rename_axis(by_pair.index.names)
    return back.assign(**{column: -back[column] for column in signed})


def largest_gap(one, other):
    """The largest difference between two sets of tables, and where it is."""
    gaps = {}
    for name, table in one.items():
        assert len(table) == len(other[name]), name
        if len(table):
            twin = other[name].loc[table.index, table.columns]
            gap = (table - twin).abs().where(table != twin, 0)
            gap = gap.where(table.notna() | twin.notna(), 0).fillna(np.inf)
            gaps |= {f"{name}.{column}": value for column, value in gap.max().items()}
    worst = max(gaps, key=gaps.get)
    return gaps[worst], worst


def gap_when_rewritten(case, method, seed, split=True, **options):
    """How far the tables move when the case is written in another way, and which moves most."""
    result = seams.clear(case, method, **options)
    other, bus, area = rewritten(case, seed, split)
    twin = seams.clear(other, method, **options | {"proxy_buses": proxies_of(result, bus, area)})
    return largest_gap(tables(result), tables(twin, other, bus, area))
