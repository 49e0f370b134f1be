"""A network with coupled snapshots, as PyPSA's own linopy model of a copy."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Floats, Ints, membership
from pp_seams.grid.model import Grid
from pp_seams.hosts.pypsa import model as parts_of
from pp_seams.hosts.pypsa import windows
from pp_seams.hosts.pypsa.carriers import of_other_carrier
from pp_seams.hosts.pypsa.components import (
    BRANCHES,
    NOMINAL,
    UNITS,
    Components,
    quietly,
    working_copy,
)
from pp_seams.hosts.pypsa.objective import paid_by_element
from pp_seams.hosts.pypsa.rows import add_own_constraints, host_model
from pp_seams.market.coupled import HostAnswer, HostModel
from pp_seams.market.solution import Rules
from pp_seams.solver.linopy_model import LinopyModel, Solver

_SHED, _SPILL = "pp_seams shed ", "pp_seams spill "
_OUTPUTS = {"Generator-p": 1, "StorageUnit-p_dispatch": 1, "StorageUnit-p_store": -1, "Store-p": 1}


class CoupledNetwork:
    """The `RollingHost` of a PyPSA network. `work` is the last copy, with PyPSA's own results."""

    def __init__(self, n: Any, kinds: tuple[str, ...]) -> None:
        self.n, self.kinds = n, kinds
        self.work: Any = None
        self.past = windows.Past(Components(n))
        self._seen: slice | None = None

    def check_windows(self) -> None:
        windows.refuse_what_spans_windows(Components(self.n))

    def digest(self) -> str:
        return windows.digest(Components(self.n))

    def look_at(self, snapshots: slice) -> None:
        self._seen = snapshots

    def results(self, count: int) -> dict[str, Floats]:
        return self.past.results(Components(self.work), count)

    def keep(self, results: Mapping[str, Floats]) -> None:
        self.past.keep(results)

    @quietly()
    def build(self, grid: Grid, rules: Rules, ratings: bool, relaxed: bool = False) -> HostModel:
        self._solver = Solver.named(rules.options.solver_name, rules.options.solver_options)
        if not ratings or grid.outages:
            _refuse_extendable_branches(Components(self.n), grid, rules)
        self.work = work = _prepared(working_copy(self.n, self._seen), grid)
        self.past.start(work)
        if len(grid.first_stage.built):
            _hold_sizes(work, pd.Series(grid.first_stage.built, grid.assets))
        if relaxed:
            unlimited = np.full((1, len(grid.network.buses)), np.inf)
            _add_at_buses(work, _SHED, unlimited, marginal_cost=1.0)
            _add_at_buses(work, _SPILL, unlimited, marginal_cost=1.0, sign=-1.0)
        elif (price := rules.value_of_lost_load) is not None:
            _add_at_buses(work, _SHED, grid.load_mw.clip(min=0), marginal_cost=price)
        try:
            with warnings.catch_warnings():
                # linopy warns of how PyPSA writes its ramps, which the user can do nothing about.
                warnings.filterwarnings("ignore", "Variable .* has absent slots")
                work.optimize.create_model(include_objective_constant=False)
        except (ValueError, KeyError) as error:
            raise InputError(
                f"PyPSA cannot build this network's model ({error}).", "Make n.optimize run on it."
            ) from error
        if rules.options.extra_functionality is not None:
            add_own_constraints(work, rules.options.extra_functionality)
        built = host_model(work, grid, self._solver)
        if not ratings:
            built.model.remove_rows(
                *(f"{c}-fix-s-{s}" for c in BRANCHES for s in ("lower", "upper"))
            )
        if not grid.first_stage:
            return built
        return _with_units(built, work, grid, parts_of.unit_signs(Components(self.n)))

    @quietly()
    def read(self, grid: Grid) -> HostAnswer:
        paid = paid_by_element(self.work.model, len(grid.snapshots), grid.assets)
        self.work.optimize.assign_solution()
        self.work.optimize.assign_duals(assign_all_duals=True)
        shed_mw, parts = _take_out(self.work, _SHED), Components(self.work, built=True)

        def series(attribute: str, *components: str) -> Floats:
            tables = (
                parts.dynamic(c)[attribute].reindex(
                    grid.snapshots, columns=(parts.static if c == "Bus" else parts.active)(c).index
                )
                for c in components
            )
            return np.hstack([table.fillna(0).to_numpy(float) for table in tables])

        rating, units, links = (
            parts_of.wires(parts)[1],
            parts_of.units(parts),
            parts_of.links(parts),
        )
        return HostAnswer(
            replace(grid, rating_mw=rating, units=units, links=links),
            {
                "unit_mw": series("p", *UNITS) * parts_of.unit_signs(parts),
                "link_mw": series("p0", "Link"),
                "shed_mw": sparse.csr_array(shed_mw),
            },
            series("mu_lower", *BRANCHES) + series("mu_upper", *BRANCHES),
            series("marginal_price", "Bus"),
            *paid,
            _sizes(Components(self.work), grid.assets),
        )

    @quietly()
    def least_shortfall(self) -> Floats | None:
        model, buses = self.work.model, Components(self.work).static("Bus").index
        missed = model.variables["Generator-p"].sel(name=[*(_SHED + buses), *(_SPILL + buses)])
        model.add_objective(missed.sum(), overwrite=True)
        if not LinopyModel(model, self._solver).optimise(prove=False):
            return None
        self.work.optimize.assign_solution()
        return _take_out(self.work, _SHED) - _take_out(self.work, _SPILL)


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


def _with_units(built: HostModel, work: Any, grid: Grid, sign: Floats) -> HostModel:
    """With the variables of the units' output and of shed load."""
    index, output = grid.units.index, []

    def numbers(variable: str, names: pd.Index) -> Ints:
        labels = work.model.variables[variable].labels.sel(name=list(names))
        return labels.transpose("snapshot", "name").to_numpy()

    for variable, direction in _OUTPUTS.items():
        at = np.flatnonzero(index.get_level_values(0) == variable.partition("-")[0])
        if len(at):
            matrix = membership(at, len(index), direction * sign[at])
            output.append((matrix, numbers(variable, index.get_level_values(1)[at])))
    generators = Components(work).static("Generator").index
    shed = generators[generators.str.startswith(_SHED)]
    return built._replace(output=output, shed=[numbers("Generator-p", shed)] if len(shed) else [])


def _add_at_buses(work: Any, prefix: str, most_mw: Floats, **attributes: float) -> None:
    """Add a generator wherever `most_mw`, snapshots × buses, is not zero."""
    used = most_mw.any(axis=0)
    buses = Components(work).static("Bus").index[used]
    most = np.broadcast_to(most_mw[:, used], (len(work.snapshots), len(buses)))
    most = pd.DataFrame(most.copy(), work.snapshots, prefix + buses)
    work.add("Generator", most.columns, bus=list(buses), p_nom=1.0, p_max_pu=most, **attributes)


def _take_out(work: Any, prefix: str) -> Floats:
    """Remove the generators of `_add_at_buses`, and return their output by bus."""
    parts = Components(work)
    names = prefix + parts.static("Bus").index
    output = parts.dynamic("Generator")["p"].reindex(work.snapshots, columns=names, fill_value=0.0)
    work.remove("Generator", names.intersection(parts.static("Generator").index))
    return output.to_numpy(float)
