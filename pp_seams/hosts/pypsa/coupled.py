"""A network with coupled snapshots, as PyPSA's own linopy model of a copy."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import InputError, listing, require
from pp_seams.grid.arrays import Floats, during, membership, side_by_side
from pp_seams.grid.model import Grid
from pp_seams.hosts.pypsa import model as parts_of
from pp_seams.hosts.pypsa import scenarios, windows
from pp_seams.hosts.pypsa.carriers import of_other_carrier
from pp_seams.hosts.pypsa.components import (
    BRANCHES,
    NOMINAL,
    UNITS,
    Components,
    copy_with,
    leave_out_cycles,
    quietly,
    working_copy,
)
from pp_seams.hosts.pypsa.objective import paid_by_element
from pp_seams.hosts.pypsa.rows import MANY_BRANCHES, add_own_constraints, host_model
from pp_seams.market.coupled import HostAnswer, HostModel
from pp_seams.market.solution import Rules
from pp_seams.solver.linopy_model import Solver, by_snapshot

_SHED, _SPILL = "pp_seams shed ", "pp_seams spill "
_OUTPUTS = {"Generator-p": 1, "StorageUnit-p_dispatch": 1, "StorageUnit-p_store": -1, "Store-p": 1}
_NEED_CYCLES = {"capacity expansion", "unit commitment", "own constraints", "own solver"}
"""The couplings whose model is solved whole, which is quicker in cycles than in angles."""


class CoupledNetwork:
    """The `RollingHost` of a PyPSA network. `plain` has a network for each of its scenarios."""

    def __init__(
        self, n: Any, kinds: tuple[str, ...], plain: Mapping[str, Any] | None = None
    ) -> None:
        self.n, self.kinds, self._plain = n, kinds, plain or {"": n}
        self.solved: list[Any] = []
        """By scenario: the last copy, with PyPSA's own results."""
        self.past = windows.Past(Components(n))
        self._seen: slice | None = None

    def check_windows(self) -> None:
        if self.n.has_scenarios:
            raise InputError(
                "A rolling horizon cannot hold scenarios.",
                "Clear n.get_scenario(name) for each, or leave out window.",
            )
        windows.refuse_what_spans_windows(Components(self.n))

    def digest(self) -> str:
        return windows.digest(Components(self.n))

    def look_at(self, snapshots: slice) -> None:
        self._seen = snapshots

    def results(self, count: int) -> dict[str, Floats]:
        return self.past.results(Components(self.solved[0]), count)

    def keep(self, results: Mapping[str, Floats]) -> None:
        self.past.keep(results)

    @property
    def outcome(self) -> Components | windows.Past:
        """PyPSA's own results, of a network without scenarios."""
        return self.past or Components(self.solved[0])

    @quietly()
    def build(self, grid: Grid, rules: Rules, ratings: bool, relaxed: bool = False) -> HostModel:
        solver = Solver.named(rules.options.solver_name, rules.options.solver_options)
        first = Components(next(iter(self._plain.values())))
        if not ratings or grid.outages:
            _refuse_extendable_branches(first, grid, rules)
        copies = {name: working_copy(one, self._seen) for name, one in self._plain.items()}
        for at, one in enumerate(copies.values()):
            self.past.start(_prepared(one, grid))
            if len(grid.first_stage.built):
                _hold_sizes(one, pd.Series(grid.first_stage.built, grid.assets))
            if relaxed:
                unlimited = np.full((1, len(grid.network.buses)), np.inf)
                _add_at_buses(one, _SHED, unlimited, at, marginal_cost=1.0)
                _add_at_buses(one, _SPILL, unlimited, at, marginal_cost=1.0, sign=-1.0)
            elif (price := rules.value_of_lost_load) is not None:
                _add_at_buses(one, _SHED, grid.load_mw.clip(min=0), at, marginal_cost=price)
        self._work = work = one
        if self.n.has_scenarios:
            self._work = work = copy_with(one, [])
            work.set_scenarios(self.n.scenario_weightings["weight"])
            scenarios.put_back(work, copies, [c.name for c in one.components if len(c.static)])
        is_large = len(grid.network.branches) >= MANY_BRANCHES and grid.network.reactance.any()
        if is_large and _NEED_CYCLES.isdisjoint(self.kinds):
            leave_out_cycles(work)
        try:
            with warnings.catch_warnings():
                # linopy warns of how PyPSA writes its rows, which the user can do nothing about.
                warnings.filterwarnings("ignore", category=_linopy_s_advice())
                work.optimize.create_model(
                    multi_investment_periods=work.snapshots.nlevels > 1,
                    include_objective_constant=False,
                )
        except (ValueError, KeyError) as error:
            raise InputError(
                f"PyPSA cannot build this network's model ({error}).", "Make n.optimize run on it."
            ) from error
        if rules.options.extra_functionality is not None:
            add_own_constraints(work, rules.options.extra_functionality)
        built = host_model(work, grid, solver, Components(one))
        self._model, self._buses = built.model, grid.network.buses
        if not ratings:
            built.model.remove_rows(
                *(f"{c}-fix-s-{s}" for c in BRANCHES for s in ("lower", "upper"))
            )
        if not grid.first_stage:
            return built
        return _with_units(built, grid, parts_of.unit_signs(first))

    @quietly()
    def read(self, grid: Grid) -> HostAnswer:
        work, model, network = self._work, self._work.model, grid.network
        running, capital = paid_by_element(
            model, self._model.paid, len(grid.snapshots), grid.assets
        )
        work.optimize.assign_solution()
        # PyPSA has no place for the duals of a stochastic model's other rows.
        work.optimize.assign_duals(assign_all_duals=not work.has_scenarios)
        self.solved = list(scenarios.split(work).values()) if work.has_scenarios else [work]
        for one in self.solved:
            generators = Components(one).static("Generator").index
            if len(shed := generators.intersection(_SHED + network.buses)):
                one.remove("Generator", shed)
        each, count = [Components(one, built=True) for one in self.solved], len(work.snapshots)

        def output(attribute: str, *components: str) -> Floats:
            def table(parts: Components, component: str) -> Floats:
                found = parts.dynamic(component)[attribute]
                return (
                    found.reindex(columns=parts.active(component).index).fillna(0).to_numpy(float)
                )

            return np.vstack([np.hstack([table(p, c) for c in components]) for p in each])

        def dual(pattern: str, names: pd.Index) -> Floats:
            rows = (model.constraints[k] for k in model.constraints if re.fullmatch(pattern, k))
            duals = (by_snapshot(row.dual, names, 0.0) for row in rows if row.labels.size)
            return sum(duals, np.zeros((len(grid.snapshots), len(names))))

        return HostAnswer(
            replace(
                grid,
                rating_mw=scenarios.one_below_another([parts_of.wires(p)[1] for p in each], count),
                units=scenarios.stacked([parts_of.units(parts) for parts in each], count),
                links=scenarios.stacked([parts_of.links(parts) for parts in each], count),
            ),
            {
                "unit_mw": output("p", *UNITS) * parts_of.unit_signs(each[0]),
                "link_mw": output("p0", "Link"),
                "shed_mw": sparse.csr_array(self._at_buses(_SHED)),
            },
            np.hstack(
                [dual(f"{c}-(fix|ext)-s-(lower|upper)", each[0].active(c).index) for c in BRANCHES]
            ),
            dual("Bus.*-nodal_balance", network.buses),
            running,
            capital,
            _sizes(each[0], grid.assets),
            np.tile(spread, (len(each), 1))
            if len(spread := _capital_spread(each[0])) > 1
            else spread,
        )

    @quietly()
    def least_shortfall(self) -> Floats | None:
        model, buses = self._work.model, self._buses
        missed = model.variables["Generator-p"].sel(name=[*(_SHED + buses), *(_SPILL + buses)])
        model.add_objective(missed.sum(), overwrite=True)
        if not self._model.optimise(prove=False):
            return None
        return self._at_buses(_SHED) - self._at_buses(_SPILL)

    def _at_buses(self, prefix: str) -> Floats:
        """By bus: the output of the generators of `_add_at_buses`."""
        variables = self._work.model.variables
        if "Generator-p" not in variables:
            return np.zeros((len(self._work.snapshots) * len(self._plain), len(self._buses)))
        return by_snapshot(variables["Generator-p"].solution, prefix + self._buses, 0.0)


def _linopy_s_advice() -> Any:
    return require("linopy.config", "pypsa").LinopySemanticsWarning


def _refuse_extendable_branches(parts: Components, grid: Grid, rules: Rules) -> None:
    for component in BRANCHES:
        table = parts.active(component)
        if len(names := table.index[table["s_nom_extendable"].astype(bool)]):
            if grid.outages:
                raise InputError(
                    f"{component} {listing(names)} is extendable, so it has no emergency rating.",
                    "Fix its s_nom, or leave out contingencies.",
                )
            if rules.mechanism.formulate(grid).flows.real:
                raise InputError(
                    f"{component} {listing(names)} is extendable, so it has no rating to overload.",
                    "Fix its s_nom, or leave out overload_price.",
                )
            raise InputError(
                f"{component} {listing(names)} is extendable, and {rules.mechanism.title} cannot "
                "size a branch, since it does not model the real flows.",
                "Fix its s_nom, or use 'gcts' or 'jed'.",
            )


def _prepared(work: Any, grid: Grid) -> Any:
    """A copy, from which this removes the bids and the inactive elements."""
    parts = Components(work)
    # PyPSA 1.2 keeps an inactive branch in its cycles, and fails on ramps beside an inactive unit.
    for component in NOMINAL:
        names = parts.static(component).index
        if len(idle := names.difference(parts.active(component).index)):
            work.remove(component, idle)
    other, kind = of_other_carrier(parts, grid.network), grid.network.branches.get_level_values(0)
    for component in BRANCHES:
        table = parts.static(component)
        # The fast path has no angle limits, and the two routes must agree.
        table["v_ang_max"] = np.inf
        # PyPSA cannot write these branches' voltage law with no resistance. It is replaced anyway.
        table["r"] = table["r"].mask(other[kind == component], 1.0)
    return work


def _extendable(parts: Components) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each component, the attribute of its size, and its rows that can be sized."""
    for component, size in NOMINAL.items():
        table = parts.active(component)
        yield component, size, table[table[f"{size}_extendable"].astype(bool)]


def _sizes(parts: Components, assets: pd.MultiIndex) -> Floats:
    sizes = np.zeros((1, len(assets)))
    for component, size, rows in _extendable(parts):
        at = assets.get_indexer(pd.MultiIndex.from_product([[component], rows.index]))
        sizes[0, at] = rows[f"{size}_opt"]
    return sizes


def _hold_sizes(work: Any, built: pd.Series) -> None:
    """They stay extendable, so that their capital is counted as it was in the market."""
    parts = Components(work)
    for component, size, rows in _extendable(parts):
        if len(rows):
            held = built[component][rows.index].to_numpy()
            parts.static(component).loc[rows.index, [f"{size}_min", f"{size}_max"]] = np.c_[
                held, held
            ]


def _capital_spread(parts: Components) -> Floats:
    """`HostAnswer.capital_spread`. In each period that it lives, an asset costs the same."""
    if parts.n.snapshots.nlevels == 1:
        return np.ones((1, 1))
    weights, period = parts.weights(), parts.n.snapshots.codes[0]
    in_period = np.bincount(period, weights)[period]
    per_weight = np.divide(parts.period_weights(), in_period, out=0 * weights, where=in_period > 0)
    present = [parts.present(parts.active(c)) for c in (*UNITS, "Link", *BRANCHES)]
    spread = per_weight[:, None] * side_by_side(present)
    mean = weights @ spread / weights.sum()
    return np.divide(spread, mean, out=np.ones(spread.shape), where=mean > 0)


def _with_units(built: HostModel, grid: Grid, sign: Floats) -> HostModel:
    """With the variables of the units' output and of shed load."""
    index, output, variables = grid.units.index, [], built.model.model.variables
    for variable, direction in _OUTPUTS.items():
        at = np.flatnonzero(index.get_level_values(0) == variable.partition("-")[0])
        if len(at):
            matrix = membership(at, len(index), direction * sign[at])
            names = index.get_level_values(1)[at]
            output.append((matrix, by_snapshot(variables[variable].labels, names, -1)))
    shed = []
    if "Generator-p" in variables:
        labels = variables["Generator-p"].labels
        names = labels.indexes["name"].intersection(_SHED + grid.network.buses)
        shed = [by_snapshot(labels, names, -1)] if len(names) else []
    return built._replace(output=output, shed=shed)


def _add_at_buses(
    work: Any, prefix: str, most_mw: Floats, scenario: int, **attributes: float
) -> None:
    """Add a generator wherever `most_mw`, all scenarios' snapshots × buses, is not zero."""
    used, count = most_mw.any(axis=0), len(work.snapshots)
    buses = Components(work).static("Bus").index[used]
    own = during(most_mw, slice(scenario * count, (scenario + 1) * count))
    most = np.broadcast_to(own[:, used], (count, len(buses)))
    most = pd.DataFrame(most.copy(), work.snapshots, prefix + buses)
    work.add("Generator", most.columns, bus=list(buses), p_nom=1.0, p_max_pu=most, **attributes)
