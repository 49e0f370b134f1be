"""The tables of an AC optimum: those of an `AcResult`, and pandapower's own result tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import splu

from pp_seams.analysis.ac.equations import Equations, terminals
from pp_seams.analysis.ac.model import AcModel, named
from pp_seams.analysis.ac.operators import Publication
from pp_seams.analysis.ac.solver import Optimum
from pp_seams.analysis.ac.study import AcStudy
from pp_seams.errors import NotConvergedError
from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.hosts.pandapower.elements import UNIT_SIGN
from pp_seams.results.cautions import no_costs
from pp_seams.results.tables import TABLES

PARTS = ("energy_loss", "congestion_voltage", "fixed_exchange")
_PRICE_TOLERANCE = 1e-5
"""A limit's price below this is only the interior point's distance from it."""


class Solved:
    """An optimum, looked up by the buses, units and branches of its study."""

    def __init__(self, study: AcStudy, optimum: Optimum) -> None:
        self.study, self.optimum, self.grid = study, optimum, study.grid
        self.network, model = study.grid.network, study.model
        self.circuit, outputs, units = model.circuit, model.outputs, len(study.grid.units.index)
        self.power = terminals(self.circuit, optimum.state).power
        self.unit_mw, self.link_mw = np.split(optimum.output[outputs.are("p_mw")], [units])
        with_mw = outputs.enters[self.circuit.nodes : model.balances, :units].sum(axis=0)
        self.unit_mvar = self.output("q_mvar") + with_mw * self.unit_mw
        links = self.grid.links
        self.link_received = links.efficiency[0] * self.link_mw - links.standing_loss
        va, vm = optimum.state.reshape(2, -1)
        self.state = np.array([np.angle(np.exp(1j * va)), vm])
        """Angles within ±180°, as pandapower reports them, and magnitudes."""
        self.va, self.vm = map(self.by_bus, self.state)
        self.lmp, self.lmp_q = map(self.by_bus, optimum.price[: model.balances].reshape(2, -1))
        self.sent = np.append(self.power, 0)[self.circuit.branch]

    def output(self, quantity: str) -> Floats:
        """All the outputs of one quantity."""
        return self.optimum.output[self.study.model.outputs.are(quantity)]

    def by_bus(self, by_node: Floats) -> Floats:
        """Look up the nodes' values by bus. A dead bus gets NaN."""
        return np.append(by_node, np.nan)[self.circuit.node]

    def fields(self, cost_by_output: Floats) -> dict[str, Any]:
        """The fields of an `AcResult`."""
        lost = self.power[: 2 * self.circuit.branches].real.sum()
        return {
            "cost": float(cost_by_output.sum()),
            "loss_mw": float(lost + (self.link_mw - self.link_received).sum()),
            "bus": self._buses(),
            "unit": self._units(),
            "tie": self._ties(),
            "area": self._areas(cost_by_output),
            "_inherited": tuple(no_costs(self.grid)),
        }

    def publications(self, log: Sequence[Publication]) -> pd.DataFrame:
        """A platform's log: a row for each published output, and one for each bus's LMP."""
        outputs, network, node = self.study.model.outputs, self.network, self.circuit.node
        labels, is_mw = named(outputs.index, self.study.case), outputs.are("p_mw")
        element, ids = (labels.get_level_values(level).to_numpy() for level in (0, 1))
        parts = []
        for said in log:
            at, bus = said.outputs, np.flatnonzero(np.isin(node, said.nodes))
            of_outputs = {
                "element": element[at],
                "id": ids[at],
                "p_mw": np.where(is_mw[at], said.quantity, np.nan),
                "q_mvar": np.where(is_mw[at], np.nan, said.quantity),
                "marginal_cost": said.marginal_cost,
            }
            lmp = said.lmp[np.searchsorted(said.nodes, node[bus])]
            of_buses = {"element": "bus", "id": network.bus_ids(bus), "lmp": lmp}
            who = {"round": said.round, "operator": said.operator}
            parts += [pd.DataFrame(who | columns) for columns in (of_outputs, of_buses)]
        index = ["round", "operator", "element", "id"]
        table = pd.concat([part for part in parts if len(part)]).set_index(index).sort_index()
        return table.reindex(columns=["p_mw", "q_mvar", "marginal_cost", "lmp"])

    def tie_history(self, lmp: Sequence[Floats]) -> pd.DataFrame:
        """The prices at each tie's ends, from the nodes' published LMPs after each round."""
        tie, index, start, end = self._tie_ends()
        rounds = {
            round: self._labelled({"lmp_from": at[start[tie]], "lmp_to": at[end[tie]]}, index)
            for round, at in enumerate(map(self.by_bus, lmp), 1)
        }
        return pd.concat(rounds, names=["round"])

    def _tie_ends(self) -> tuple[Bools, pd.MultiIndex, Ints, Ints]:
        """Among the branches and links: which are ties, the ties' index, and the ends of all."""
        network, links = self.network, self.grid.links
        start, end = np.r_[network.from_bus, links.from_bus], np.r_[network.to_bus, links.to_bus]
        tie = network.area[start] != network.area[end]
        index = network.branches.append(links.index) if len(links.index) else network.branches
        return tie, index[tie], start, end

    def _labelled(self, columns: dict[str, Any], index: pd.MultiIndex) -> pd.DataFrame:
        table = pd.DataFrame(columns, named(index, self.study.case))
        return table.sort_index() if self.study.case else table

    def _buses(self) -> pd.DataFrame:
        network = self.network
        parts = map(self.by_bus, price_parts(self.study.model, self.optimum))
        columns = {"lmp": self.lmp, "lmp_q": self.lmp_q, **dict(zip(PARTS, parts, strict=True))}
        columns |= {"vm_pu": self.vm, "va_degree": np.rad2deg(self.va)}
        shown = np.flatnonzero(network.in_service)
        return pd.DataFrame(
            {"area": network.areas[network.area[shown]]}
            | {name: values[shown] for name, values in columns.items()},
            network.bus_ids(shown).rename("bus"),
        )

    def _units(self) -> pd.DataFrame:
        _, index, columns = TABLES["unit"].describe(self.grid)
        return self._labelled(columns | {"p_mw": self.unit_mw, "q_mvar": self.unit_mvar}, index)

    def _ties(self) -> pd.DataFrame:
        network, links, equations = self.network, self.grid.links, Equations(self.study.model)
        price = equations.limit_prices(equations.at(self.optimum.state), self.optimum.of_limits)
        tie, index, start, end = self._tie_ends()
        price = np.r_[np.append(price, 0)[self.circuit.branch], self.link_mw * np.nan]
        columns = {
            "from_bus": network.bus_ids(start),
            "to_bus": network.bus_ids(end),
            "from_area": network.areas[network.area[start]],
            "to_area": network.areas[network.area[end]],
            "limit": np.r_[self.grid.rating_mw[0], np.maximum(links.max_mw, -links.min_mw)[0]],
            "p_mw": np.r_[self.sent.real, self.link_mw],
            "q_mvar": np.r_[self.sent.imag, -self.output("q_from_mvar")],
            "lmp_from": self.lmp[start],
            "lmp_to": self.lmp[end],
            "lmp_difference": self.lmp[end] - self.lmp[start],
            "shadow_price": np.where(price < _PRICE_TOLERANCE, 0, price),
        }
        return self._labelled({name: values[tie] for name, values in columns.items()}, index)

    def _areas(self, cost_by_output: Floats) -> pd.DataFrame:
        grid, network, model = self.grid, self.network, self.study.model
        by_branch, by_link = grid.exports
        price = np.zeros(len(network.areas))
        held = grid.limits.index[model.scheduled[model.balances :]].get_level_values("id")
        price[network.areas.get_indexer(held)] = self.optimum.price[model.scheduled]
        generating = grid.at_buses(grid.units.bus) @ (self.unit_mw * ~grid.units.is_load)
        columns = {
            "cost": np.bincount(model.outputs.area + 1, cost_by_output, len(price) + 1)[1:],
            "generation_mw": network.by_area @ generating,
            "export_mw": by_branch @ self.sent.real + by_link @ self.link_mw,
            "schedule_price": price,
        }
        return pd.DataFrame(columns | _area_totals(self), network.areas)


def _area_totals(solved: Solved) -> dict[str, Floats]:
    """Columns by area. A tie is metered at its from end, so it counts in the area at its to end."""
    network, circuit, units = solved.network, solved.circuit, solved.grid.units
    outputs, ends = solved.study.model.outputs, 2 * circuit.branches

    def total(area: Ints, values: Floats) -> Floats:
        return np.bincount(area + 1, values, len(network.areas) + 1)[1:] + 0.0

    # An open end of a line, and the source of an xward, are nodes of no bus.
    at_node, live = np.full(circuit.nodes, -1), circuit.node >= 0
    at_node[circuit.node[live]] = network.area[live]
    start, end = at_node[circuit.near[:ends]].reshape(2, -1)
    at_end = np.tile(np.where(end < 0, start, end), 2)
    at_load = np.where(units.is_load, network.area[units.bus], -1)
    at_generator = np.where(units.is_load, -1, network.area[units.bus])
    shunt, vm = solved.power[ends:], solved.state[1]
    link_loss = total(network.area[solved.grid.links.to_bus], solved.link_mw - solved.link_received)
    return {
        "load_mw": total(at_node, (circuit.demand + shunt).real) - total(at_load, solved.unit_mw),
        "loss_mw": total(at_end, solved.power[:ends].real) + link_loss,
        "capacity_mw": total(at_generator, units.max_mw[0]),
        "generation_mvar": total(at_generator, solved.unit_mvar),
        "load_mvar": total(at_node, circuit.demand.imag) - total(at_load, solved.unit_mvar),
        "capacity_mvar": total(at_generator, outputs.upper[outputs.are("q_mvar")]),
        "shunt_mvar": total(at_node, -shunt.imag),
        "charging_mvar": total(at_end, circuit.charging * vm[circuit.near[:ends]] ** 2),
    }


def price_parts(model: AcModel, optimum: Optimum) -> Floats:
    """Split each LMP into its `PARTS`, as parts × nodes, by equation 11 of Babić and Sarić.

    Each part comes from its own multipliers, and none is a remainder.

    With `J` the Jacobian of the balances by the state, both without the reference nodes,
    `Jᵀλ = −(∇g_r λ_r + ∇h μ + ∇e λ_e)`: the reference's balances, the limits, the schedules.
    """
    circuit, equations, price = model.circuit, Equations(model), optimum.price
    at = equations.at(optimum.state)
    by_equation = equations.drawn(at)[1].compressed(equations.size, len(price))
    by_limit = equations.excess(optimum.state, at)[1].compressed(equations.size, equations.limits)

    row = np.arange(len(price))
    at_reference = np.isin(row, np.r_[circuit.reference, circuit.reference + circuit.nodes])
    interface = (row >= model.balances) & ~model.scheduled
    pull = np.c_[
        by_equation @ (price * at_reference),
        by_equation @ (price * interface) + by_limit @ optimum.of_limits + optimum.of_state,
        by_equation @ (price * model.scheduled),
    ]
    parts = np.zeros((model.balances, len(PARTS)))
    parts[:, 0] = price[: model.balances]
    rest = np.flatnonzero(~at_reference[: model.balances])
    try:
        parts[rest] = -splu(by_equation[rest][:, rest].tocsc()).solve(pull[rest])
    except RuntimeError as error:
        raise NotConvergedError(
            "The optimum lies where the power flow's Jacobian is singular, so its prices have no "
            "parts. Tighten the voltage limits, or move the ext_grid."
        ) from error
    return parts[: circuit.nodes].T + 0.0


def result_tables(solved: Solved) -> dict[str, pd.DataFrame]:
    """pandapower's `res_` tables as `runopp` fills them, by name. A MATPOWER case has none."""
    study = solved.study
    if study.case:
        return {}
    net, units, links = study.elements.net, study.grid.units, study.grid.links
    tables: dict[str, Any] = study.passive.tables(solved.state, solved.power)

    def fill(element: str, ids: pd.Index, columns: dict[str, Floats]) -> None:
        table = tables[f"res_{element}"].reindex(net[element].index, fill_value=0.0).astype(float)
        if len(ids):
            table.loc[ids, list(columns)] = np.column_stack(list(columns.values()))
        tables[f"res_{element}"] = table

    def voltage(bus: Ints, side: str = "") -> dict[str, Floats]:
        return {f"vm{side}_pu": solved.vm[bus], f"va{side}_degree": np.rad2deg(solved.va[bus])}

    for element, sign in UNIT_SIGN.items():
        mine = units.index.get_level_values("element") == element
        columns = {"p_mw": sign * solved.unit_mw[mine], "q_mvar": sign * solved.unit_mvar[mine]}
        columns |= voltage(units.bus[mine]) if element == "gen" else {}
        fill(element, units.index.get_level_values("id")[mine], columns)

    at_from = solved.link_mw - 1j * solved.output("q_from_mvar")
    at_to = -solved.link_received - 1j * solved.output("q_to_mvar")
    columns = {"pl_mw": (at_from + at_to).real}
    for side, drawn, bus in ("from", at_from, links.from_bus), ("to", at_to, links.to_bus):
        columns |= {f"p_{side}_mw": drawn.real, f"q_{side}_mvar": drawn.imag}
        columns |= voltage(bus, f"_{side}")
    fill("dcline", links.index.get_level_values("id"), columns)

    count = len(net.bus)
    # pandapower leaves the DC lines out of a bus's power, as it does the other branches.
    drawn = (solved.grid.at_buses(units.bus) @ (-solved.unit_mw - 1j * solved.unit_mvar))[:count]
    bus = tables["res_bus"]
    tables["res_bus"] = bus.assign(
        p_mw=bus["p_mw"] + drawn.real,
        q_mvar=bus["q_mvar"] + drawn.imag,
        lam_p=solved.lmp[:count],
        lam_q=solved.lmp_q[:count],
    )
    return tables
