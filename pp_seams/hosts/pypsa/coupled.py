"""The route for coupled snapshots: PyPSA's own linopy model, with the seams' rows added."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.errors import InfeasibleError, InputError, NotConvergedError, listing, megawatts
from pp_seams.grid.arrays import Floats, Ints, first_of_each, take
from pp_seams.grid.model import Grid
from pp_seams.hosts.pypsa import model as parts_of
from pp_seams.hosts.pypsa import rows
from pp_seams.hosts.pypsa.components import (
    BRANCHES,
    NOMINAL,
    UNITS,
    Components,
    quietly,
    working_copy,
)
from pp_seams.hosts.pypsa.optimise import optimise
from pp_seams.hosts.pypsa.proxy_rows import add_proxy_rows, beyond_limits
from pp_seams.market.diagnose import unbounded, why_infeasible
from pp_seams.market.mechanisms import MECHANISMS
from pp_seams.market.solution import Rules, Solution
from pp_seams.market.tiebreak import break_ties
from pp_seams.market.verify import TOLERANCE, verify
from pp_seams.solver import Status, solve

_SHED, _SPILL = "pp_seams shed ", "pp_seams spill "
_DUST = 1e-9
_HELD_MW = 5e4
"""More than any unit makes, and less than `unbounded` takes for running away."""


def clear_coupled(n: Any, grid: Grid, rules: Rules, kinds: tuple[str, ...]) -> tuple[Solution, Any]:
    """The verified solution, and the solved copy of the network that holds PyPSA's own results."""
    if not grid.weights.all():
        raise InputError(
            f"Snapshot {listing(grid.snapshots[grid.weights == 0], 3)} has the weight 0, and so no "
            "price in a coupled model. Give it a positive weight."
        )
    watched = np.zeros(0, dtype=int)
    if rules.uses_proxies:
        _refuse_extendable_branches(Components(n), rules)
        watched = np.flatnonzero(np.isfinite(np.vstack(grid.modelled_range)).any(axis=0))
        watched = watched[watched >= len(grid.network.branches)]
    solution, work = _solve(n, grid, rules, kinds, watched)
    # The areas' own limits are dense rows, so each comes in only once it is broken.
    while rules.uses_proxies:
        broken = np.setdiff1d(beyond_limits(grid, solution.modelled_mw), watched)
        if not len(broken):
            break
        watched = np.union1d(watched, broken)
        solution, work = _solve(n, grid, rules, kinds, watched)
    solution = break_ties(solution)
    verify(solution)
    return solution, work


def _refuse_extendable_branches(parts: Components, rules: Rules) -> None:
    for component in BRANCHES:
        table = parts.active(component)
        if len(names := table.index[table["s_nom_extendable"].astype(bool)]):
            raise InputError(
                f"{component} {listing(names)} is extendable, and {rules.method.upper()} cannot "
                "size a branch, since it does not model the real flows. Fix its s_nom, or use "
                "'gcts' or 'jed'."
            )


def _solve(
    n: Any, grid: Grid, rules: Rules, kinds: tuple[str, ...], watched: Ints
) -> tuple[Solution, Any]:
    """One run of PyPSA's model. With proxies, only the `watched` monitored flows are limited."""
    with quietly():
        work = _prepared(n)
        if rules.value_of_lost_load is not None:
            _add_at_buses(
                work, _SHED, grid.load_mw.clip(min=0), marginal_cost=rules.value_of_lost_load
            )
        try:
            model = _model(work, grid, rules, watched)
            feasible = optimise(model)
        except InputError:
            # PyPSA does not name a load at a bare bus, nor the solver what is unbounded.
            _fail_by_snapshot(grid, rules)
            raise
        if not feasible:
            _fail_by_snapshot(grid, rules)
            raise InfeasibleError(
                f"No dispatch is feasible{_why_infeasible(n, grid, rules, kinds, watched)}"
            )
        work.optimize.assign_solution()
        work.optimize.assign_duals(assign_all_duals=True)
        shed_mw = _take_out(work, _SHED)
    return replace(_read(work, grid, rules, shed_mw, watched), coupling=kinds), work


def _prepared(n: Any) -> Any:
    """A copy without the bids and the inactive elements."""
    work = working_copy(n)
    parts = Components(work)
    # PyPSA 1.2 keeps an inactive branch in its cycles, and fails on ramps beside an inactive unit.
    for component in NOMINAL:
        names = parts.static(component).index
        if len(idle := names.difference(parts.active(component).index)):
            work.remove(component, idle)
    for component in BRANCHES:
        # The fast path has no angle limits, and the two routes must agree.
        parts.static(component)["v_ang_max"] = np.inf
    return work


def _model(work: Any, grid: Grid, rules: Rules, watched: Ints) -> Any:
    try:
        with warnings.catch_warnings():
            # linopy warns of how PyPSA writes its ramps, which the user can do nothing about.
            warnings.filterwarnings("ignore", "Variable .* has absent slots")
            model = work.optimize.create_model(include_objective_constant=False)
    except (ValueError, KeyError) as error:
        raise InputError(
            f"PyPSA cannot build this network's model ({error}). Make n.optimize run on it."
        ) from error
    if rules.uses_proxies:
        add_proxy_rows(model, grid, watched)
    else:
        rows.add_seam_rows(model, grid, rules.uses_bids)
    return model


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


def _read(work: Any, grid: Grid, rules: Rules, shed_mw: Floats, watched: Ints) -> Solution:
    parts, model, network = Components(work, built=True), work.model, grid.network
    hours, count = grid.weights[:, None], len(grid.snapshots)
    rating, units, links = parts_of.wires(parts)[1], parts_of.units(parts), parts_of.links(parts)
    grid = replace(grid, rating_mw=rating, units=units, links=links)

    def series(component: str, attribute: str, names: pd.Index) -> Floats:
        table = parts.dynamic(component)[attribute]
        return table.reindex(grid.snapshots, columns=names).fillna(0).to_numpy(float)

    def of_active(components: tuple[str, ...], attribute: str) -> Floats:
        return np.hstack([series(c, attribute, parts.active(c).index) for c in components])

    def dual(name: str) -> Floats:
        return model.constraints[name].dual.transpose("snapshot", ...).fillna(0).to_numpy()

    held, branches = np.zeros((count, len(grid.monitored))), len(network.branches)
    if not rules.uses_proxies:
        held[:, :branches] = of_active(BRANCHES, "mu_lower") + of_active(BRANCHES, "mu_upper")
        watched = np.arange(branches, len(grid.monitored))
    if len(watched):
        held[:, watched] = dual(rows.LIMITS[0]) + dual(rows.LIMITS[1])
    multiplier = -held / hours
    boundary_price = np.zeros((count, len(network.boundary.bus)))
    if rows.BOUNDARY in model.constraints:
        boundary_price[:, rows.independent_nodes(grid)] = dual(rows.BOUNDARY) / hours
    bid_mw = np.zeros((count, len(grid.bids.index)))
    if rows.BIDS in model.variables:
        bid_mw = model.variables[rows.BIDS].solution.to_numpy().clip(0, grid.bids.max_mw)
    nodal_price = series("Bus", "marginal_price", network.buses) / hours

    solution = Solution(
        grid=grid,
        rules=rules,
        unit_mw=of_active(UNITS, "p") * parts_of.unit_signs(parts),
        link_mw=of_active(("Link",), "p0"),
        shed_mw=sparse.csr_array(shed_mw),
        bid_mw=sparse.csr_array(bid_mw),
        energy_price=(nodal_price - boundary_price @ network.boundary_weights)[
            :, network.reference
        ],
        boundary_price=boundary_price,
        multiplier=sparse.csr_array(np.where(np.abs(multiplier) > _DUST, multiplier, 0)),
        other_cost=np.zeros((count, 2)),
    )
    if rules.uses_proxies:
        first = first_of_each(network.zone)
        solution = replace(
            solution, energy_price=(nodal_price - solution.congestion_price)[:, first]
        )
    gap = np.abs(solution.lmp - nodal_price)[:, grid.energised].max()
    if not gap <= TOLERANCE * max(1, np.abs(nodal_price).max() / 100):
        raise NotConvergedError(
            f"PyPSA's prices and those from the multipliers differ by {gap:.3g}, so the answer is "
            "withheld. Look for extreme reactances, costs or limits."
        )
    running, capital = _objective_by_snapshot(model)
    other = running / grid.weights - sum(solution.costs.values())
    return replace(solution, other_cost=np.c_[other, np.full(count, capital / hours.sum())])


def _objective_by_snapshot(model: Any) -> tuple[Floats, float]:
    """The objective's value by snapshot, and the rest, which belongs to none and so is capital."""
    arrays = model.matrices
    price = arrays.c if arrays.Q is None else arrays.c + arrays.Q @ arrays.sol / 2
    # The last place stays zero, for the label -1 of a variable that is masked out.
    paid = np.zeros(arrays.vlabels.max() + 2)
    paid[arrays.vlabels] = price * arrays.sol
    running, capital = np.zeros(len(model.parameters.snapshots)), 0.0
    for _, variable in model.variables.items():
        if "snapshot" in variable.dims:
            numbers: Ints = variable.labels.transpose("snapshot", ...).to_numpy()
            running += paid[numbers].reshape(len(running), -1).sum(axis=1)
        else:
            capital += paid[variable.labels.to_numpy()].sum()
    return running, capital


def _fail_by_snapshot(grid: Grid, rules: Rules) -> None:
    """Raise for a snapshot that fails by itself, whatever the couplings do."""
    if len(grid.links.efficiency) > 1:
        return
    build = MECHANISMS[rules.method]
    status = solve(build(grid, rules).model).status
    for at in np.flatnonzero(status == Status.INFEASIBLE)[:1]:
        cause = why_infeasible(build(take(grid, slice(at, at + 1)), rules))
        raise InfeasibleError(f"No dispatch is feasible in {grid.snapshots[at]}: {cause}")
    # Couplings can bound units and links. With those held in, only bids can still run away.
    problem = build(replace(grid, units=_held(grid.units), links=_held(grid.links)), rules)
    answer = solve(problem.model)
    for at in np.flatnonzero(answer.status == Status.UNBOUNDED)[:1]:
        raise unbounded(problem, answer, int(at))


def _held(elements: Any) -> Any:
    least, most = (mw.clip(-_HELD_MW, _HELD_MW) for mw in (elements.min_mw, elements.max_mw))
    return replace(elements, min_mw=least, max_mw=most)


def _why_infeasible(n: Any, grid: Grid, rules: Rules, kinds: tuple[str, ...], watched: Ints) -> str:
    """What the couplings keep from being served."""
    work, unlimited = _prepared(n), np.full((1, len(grid.network.buses)), np.inf)
    _add_at_buses(work, _SHED, unlimited, marginal_cost=1.0)
    _add_at_buses(work, _SPILL, unlimited, marginal_cost=1.0, sign=-1.0)
    model = _model(work, grid, rules, watched)
    names = [p + grid.network.buses for p in (_SHED, _SPILL)]
    missed = model.variables["Generator-p"].sel(name=list(names[0].append(names[1])))
    model.add_objective(missed.sum(), overwrite=True)
    coupled = f"within the network's {listing(kinds)}"
    if not optimise(model, prove=False):
        return f" {coupled}, even with any load shed. Relax those."
    work.optimize.assign_solution()
    short = _take_out(work, _SHED) - _take_out(work, _SPILL)
    at = np.abs(short).sum(axis=1).argmax()
    buses, total = grid.network.buses[np.abs(short[at]) > _DUST], short[at].sum()
    return (
        f" {coupled}: in {grid.snapshots[at]}, supply at bus {listing(buses)} is "
        f"{megawatts(np.abs(short[at]).sum())} {'short' if total > 0 else 'too much'}. "
        "Relax those, or give value_of_lost_load to shed load instead."
    )
