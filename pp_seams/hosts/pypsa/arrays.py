"""A PyPSA network's components as the parts of a Grid."""

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools, Floats, element_index, membership, side_by_side
from pp_seams.grid.costs import cost_curves
from pp_seams.grid.grid import Links, Units
from pp_seams.grid.labels import number_areas
from pp_seams.grid.network import Network
from pp_seams.grid.zonal import Nameplate
from pp_seams.hosts.pypsa import sectors
from pp_seams.hosts.pypsa.carriers import island_carriers
from pp_seams.hosts.pypsa.components import BRANCHES, CO2, COUPLER, STAR, UNITS, Components
from pp_seams.io.attached import stored_areas
from pp_seams.io.columns import numbers

MARGINAL_COSTS = ("marginal_cost", "marginal_cost_quadratic")


def wires(parts: Components) -> tuple[Network, Floats]:
    """The network as `lpf` sees it, and the ratings of its branches."""
    buses = parts.static("Bus")
    if buses.empty:
        raise InputError("The network has no buses.", "Add some.")
    if (labels := stored_areas(buses)) is not None:
        labels = sectors.with_served_areas(parts, labels)
    areas, area = number_areas(labels, np.ones(len(buses), dtype=bool), parts.found)
    ids, ends, open_ends, impedance, shift, rating, switch = {}, [], [], [], [], [], []
    for component, table in parts.branch_tables().items():
        both = np.array([parts.bus(component, table, column) for column in ("bus0", "bus1")])
        live = table["active"].to_numpy(bool)
        rows, ids[component] = table[live], table.index[live]
        ends.append(both[:, live])
        open_ends.append(both[:, ~live])
        impedance.append(rows[["r_pu_eff", "x_pu_eff"]].to_numpy(float))
        shifts = component == "Transformer"
        degrees = parts.values(component, rows, "phase_shift")[0] if shifts else np.zeros(len(rows))
        shift.append(degrees)
        rating.append(parts.scaled(component, rows, "s_max_pu"))
        switch.append(parts.flag(component, rows, COUPLER))
    from_bus, to_bus = np.hstack(ends)
    # The lines of a DC island share the flow by their resistance.
    resistive = island_carriers(buses, from_bus, to_bus).eq("DC").to_numpy(bool)[from_bus]
    reactance = np.where(resistive, *np.vstack(impedance).T)
    network = Network(
        buses=buses.index,
        star=_star_points(parts),
        slack=(buses["control"] == "Slack").to_numpy(),
        areas=areas,
        area=area,
        branches=element_index(ids),
        from_bus=from_bus,
        to_bus=to_bus,
        reactance=reactance,
        shift=np.deg2rad(np.concat(shift)),
        coupler=np.concat(switch) & (reactance == 0),
        open_ends=np.hstack(open_ends),
        carrier=sectors.carriers(parts),
        found=parts.found,
    )
    return network, side_by_side(rating)


def _star_points(parts: Components) -> Bools:
    """The buses marked as star points that still come last and have no unit, load or link."""
    star = parts.flag("Bus", parts.static("Bus"), STAR).copy()
    ends = [(component, "bus") for component in ("Load", *UNITS)]
    for component, column in [*ends, ("Link", "bus0"), ("Link", "bus1")] if star.any() else ():
        star[parts.bus(component, parts.active(component), column)] = False
    return np.logical_and.accumulate(star[::-1])[::-1]


def absent_branches(parts: Components) -> Bools:
    """Snapshots × branches: those that are not yet built or are retired. Empty if none is."""
    absent = side_by_side([parts.present(parts.active(component)) for component in BRANCHES]) == 0
    return absent if absent.any() else absent[:1, :0]


def widest_angles(parts: Components) -> Floats:
    """`v_ang_max` by branch, in degrees."""
    return np.concat(
        [parts.active(component)["v_ang_max"].to_numpy(float) for component in BRANCHES]
    )


def load(parts: Components) -> Floats:
    """The demand by bus."""
    rows = parts.active("Load")
    drawn = -rows["sign"].to_numpy(float)
    at_bus = membership(parts.bus("Load", rows), len(parts.static("Bus")), drawn)
    return parts.values("Load", rows, "p_set") @ at_bus.T


def units(parts: Components) -> Units:
    """Generators and storage, with the widest range that any commitment and size allow.

    Storage has no cost curve. Its costs are in the grid's dynamics, or in PyPSA's own model.
    """
    tables = {component: parts.active(component) for component in UNITS}
    index = element_index({component: rows.index for component, rows in tables.items()})
    sign = unit_signs(parts)
    if (sign == 0).any():
        raise InputError(f"{listing(index[sign == 0])} has the sign 0.", "Give it 1 or -1.")
    ranges = [_range(parts, component, rows) for component, rows in tables.items()]
    one, other = (sign * side_by_side(bounds) for bounds in zip(*ranges, strict=True))
    least, most = np.where(sign > 0, one, other), np.where(sign > 0, other, one)

    gens = tables["Generator"]
    free = np.zeros((1, len(index) - len(gens)))
    linear, quadratic = (side_by_side([term, free]) for term in _cost(parts, "Generator", gens))
    terms = [linear / sign, quadratic / sign**2, np.zeros(len(index))]
    cost = cost_curves(index, terms, found=parts.found)
    bus = np.concat([parts.bus(component, rows) for component, rows in tables.items()])
    is_load = (least < 0).any(axis=0) & (most <= 0).all(axis=0) & (np.arange(len(bus)) < len(gens))
    return Units(index, least, most, cost, bus, is_load, found=parts.found)


def carriers(parts: Components) -> tuple[pd.Index, Floats]:
    """By unit: its carrier, and a generator's tonnes of CO2 for each MWh that it injects."""
    tables = [parts.active(component) for component in UNITS]
    names = pd.Index(np.concat([t["carrier"].astype(object).fillna("") for t in tables])).map(str)
    gens, per_fuel = tables[0], parts.typed("Carrier")["co2_emissions"]
    emitted = per_fuel.reindex(gens["carrier"]).fillna(0).to_numpy(float)
    output = parts.values("Generator", gens, "efficiency") * np.abs(gens["sign"].to_numpy(float))
    co2 = np.divide(emitted, output, out=np.zeros(output.shape), where=output > 0)
    if CO2 in gens:
        own = numbers(gens[CO2], "Generator", parts.found)
        co2 = np.where(np.isnan(own), co2, own)
    return names, np.pad(co2, ((0, 0), (0, len(names) - len(gens))))


def nameplate(parts: Components) -> Nameplate:
    """Generators and storage units at `p_nom`. A load with no static value counts by its mean."""
    buses, ranges = [], []
    for component in "Generator", "StorageUnit":
        rows = parts.active(component)
        free = np.isnan(parts.values(component, rows, "p_set")).any(axis=0)
        size = (rows["sign"] * rows["p_nom"]).to_numpy(float)
        with np.errstate(invalid="ignore"):
            mw = rows[["p_min_pu", "p_max_pu"]].to_numpy(float) * size[:, None]
        buses.append(parts.bus(component, rows)[free])
        ranges.append(np.sort(mw[free]))
    rows = parts.active("Load")
    static = rows["p_set"].to_numpy(float)
    mw = np.where(np.abs(static) > 0, static, parts.values("Load", rows, "p_set").mean(axis=0))
    drawn = -rows["sign"].to_numpy(float) * mw
    by_bus = membership(parts.bus("Load", rows), len(parts.static("Bus"))) @ drawn
    least, most = np.vstack(ranges).T
    return Nameplate.of(np.concat(buses), least, most, by_bus)


def unit_signs(parts: Components) -> Floats:
    """By unit: the injection for one MW of its `p`."""
    return np.concat([parts.active(component)["sign"].to_numpy(float) for component in UNITS])


def links(parts: Components) -> Links:
    """The links, but not the bids that are stored as links."""
    rows = parts.active("Link")
    index, none = element_index({"Link": rows.index}), np.zeros(len(rows))
    efficiency, ports = parts.values("Link", rows, "efficiency"), sectors.ports(parts, rows)
    # The length of `efficiency` tells whether what any link delivers is linear in its flow.
    varies = np.ptp(efficiency, axis=0).any() or np.ptp(ports.efficiency, axis=0).any()
    count = len(parts.n.snapshots) if varies else 1
    least, most = _range(parts, "Link", rows)
    return Links(
        index=index,
        min_mw=least,
        max_mw=most,
        cost=cost_curves(index, [*_cost(parts, "Link", rows), none], found=parts.found),
        from_bus=parts.bus("Link", rows, "bus0"),
        to_bus=parts.bus("Link", rows, "bus1"),
        efficiency=np.broadcast_to(efficiency[:count], (count, len(rows))),
        standing_loss=none,
        ports=ports,
        found=parts.found,
    )


def has_no_costs(parts: Components) -> bool:
    """Whether there are generators, and nothing at all costs money to run, start or build."""
    for component in *UNITS, "Link", *BRANCHES:
        rows = parts.active(component)
        curves = parts.piecewise(component)
        tables = [rows.filter(regex="_cost(_quadratic|_storage)?$")]
        tables += [
            t for key, t in (*parts.dynamic(component).items(), *curves.items()) if "cost" in key
        ]
        if any(table.fillna(0).to_numpy().any() for table in tables):
            return False
    return not parts.active("Generator").empty


def _cost(parts: Components, component: str, rows: pd.DataFrame) -> list[Floats]:
    return [parts.values(component, rows, attribute) for attribute in MARGINAL_COSTS]


def _range(parts: Components, component: str, rows: pd.DataFrame) -> tuple[Floats, Floats]:
    if component == "Store":
        return np.full((1, len(rows)), -np.inf), np.full((1, len(rows)), np.inf)
    least, most = (parts.scaled(component, rows, f"p_{side}_pu") for side in ("min", "max"))
    can_be_zero = rows.get("committable", False) | (rows["p_nom_extendable"] & (not parts.built))
    least = np.where(can_be_zero, least.clip(max=0), least)
    most = np.where(can_be_zero, most.clip(min=0), most)
    fixed = parts.values(component, rows, "p_set")
    if np.isnan(fixed).all():
        return least, most
    fixed = np.where(parts.present(rows), fixed, np.nan)
    return np.where(fixed > least, fixed, least), np.where(fixed < most, fixed, most)
