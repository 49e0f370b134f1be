"""Clear a user's network: from its host, through the market, and back."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pp_seams.analysis.clearing.run import Run, with_warnings
from pp_seams.designs import NAMED, look_up
from pp_seams.designs.second_stage import SecondStage
from pp_seams.engine.host_model.rolling import stored_windows
from pp_seams.engine.series import assemble
from pp_seams.engine.store.folder import Store
from pp_seams.errors import InfeasibleError, InputError
from pp_seams.hosts import host_of
from pp_seams.hosts.attach.zones import with_zones
from pp_seams.model.options import Chronology, ModelOptions
from pp_seams.model.schedules import Schedule
from pp_seams.results.cautions import warn_of_left_out
from pp_seams.results.clearing import Clearing, clearing_of
from pp_seams.results.design import Design
from pp_seams.solution.solution import Solution


def clear(
    net: Any,
    method: str | Design = "gcts",
    *,
    profiles: Mapping[tuple[str, str], Any] | None = None,
    schedule: Schedule | None = None,
    proxy_buses: Any = None,
    value_of_lost_load: float | None = None,
    client: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    overload_price: float | None = None,
    contingencies: Any = None,
    emergency_rating: Any = 1.0,
    window: int | None = None,
    overlap: int = 0,
    extra_functionality: Callable[[Any, Any], Any] | None = None,
    solver_name: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    chronology: Chronology | str | bool | None = None,
) -> Clearing:
    """Find the least-cost dispatch and its prices, and fill the host's result tables.

    It reads the network's buses, branches, ratings, loads, units, costs and DC links as the host's
    own DC OPF does, and the areas, bids and interface limits that were attached to it. The model is
    lossless DC, and each answer is checked for balance, limits and optimality before you see it.

    It writes pandapower's `res_bus`, `res_line`, `res_gen` and the like, with `res_cost`, or
    PyPSA's `buses_t.marginal_price`, `generators_t.p`, `lines_t.p0` and the like, as `optimize`
    does. A call that fails writes nothing.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`. No input table is changed.
        method: `"gcts"` clears the interface bids with the units. `"jed"` is the joint dispatch of
            the whole grid, and `"isolated"` is that with no area exporting. `"cts"` clears the bids
            at proxy buses, and `"to"` is that with free, unlimited bids. `"ntc"` and
            `"flow_based"` give each area one price. For other settings than their defaults, give an
            `Ntc` or a `FlowBased`. A `Hurdle` is joint dispatch with rates on trade between areas.
        profiles: `{(element, column): DataFrame of snapshots × ids}`, for pandapower and MATPOWER.
        schedule: `{area: net export in MW}`, for some areas or all. For exports that vary, a
            DataFrame of snapshots × areas, or a Series by snapshot as an area's value.
        proxy_buses: For CTS and TO: a list of buses, `{area: bus}`, or
            `{(area, neighbour): (bus, neighbour's bus)}`. By default, the ends of the largest tie.
        value_of_lost_load: The price per MWh at which fixed load may be shed.
        client: A `distributed.Client` on which to clear the snapshots.
        store: A folder that keeps finished snapshots. A stopped run resumes from it.
        progress: Whether to show a progress bar. By default, long series have one.
        overload_price: The price per MWh at which more rating can be bought for any branch.
        contingencies: The outages after each of which the same dispatch must keep every branch
            within its emergency rating: `"n-1"` for each line and transformer, a list of
            `(element, id)`, `{name: [(element, id), ...]}`, or the path of a table or `.con` file.
        emergency_rating: A factor on the normal ratings, `"rate_b"` or `"rate_c"` of a MATPOWER
            case, `{(element, id): MW}`, or a table's path. Any other branch keeps its normal one.
        window: Where snapshots are coupled, how many to solve at a time. Each
            window starts from the storage levels, outputs and commitment that the last one left.
        overlap: How many of a window's last snapshots are only a look ahead, and are solved again.
        extra_functionality: For PyPSA: a function `(n, snapshots)` that adds to `n.model`, as for
            `optimize`. It is given a copy of the network, once for each model that is built.
        solver_name: For PyPSA: a solver of linopy's, such as `"gurobi"`, in place of HiGHS.
        solver_options: For PyPSA: that solver's options, as `{option: value}`.
        chronology: Hold the units' commitment, ramps and stored energy: a `Chronology`, or
            `"integer"` or `"relaxed"` for its defaults. A PyPSA network holds its own in any case.

    Returns:
        A `Clearing`. `help(seams.Clearing)` lists its tables and their columns.

    Raises:
        InputError: The network or an argument cannot be used.
        InfeasibleError: No dispatch meets the load. The message names the cause and the MW short.
            If only some snapshots are infeasible, the result lists them and a warning says so.
        NotConvergedError: The solver gave no answer that passes the checks.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.ieee14_9_5()
        >>> round(seams.clear(net).cost, 2)
        24912.5
        >>> held = seams.clear(net, "jed", schedule={1: 50.0})
        >>> round(held.area.export_mw[1].item(), 2)
        50.0
    """
    run = Run(
        profiles=profiles,
        proxy_buses=proxy_buses,
        value_of_lost_load=value_of_lost_load,
        overload_price=overload_price,
        contingencies=contingencies,
        emergency_rating=emergency_rating,
        client=client,
        store=store,
        progress=progress,
        window=window,
        overlap=overlap,
        extra_functionality=extra_functionality,
        solver_name=solver_name,
        solver_options=solver_options,
        chronology=chronology,
    )
    return clear_by(net, method, run, schedule)


def clear_by(net: Any, method: str | Design, run: Run, schedule: Schedule | None) -> Clearing:
    """What `clear` does, with its settings as a `Run`."""
    host, rules = host_of(net), run.rules(method)
    grid = with_zones(host, run.grid(host, rules.design.reads_bids), rules.design.layout())
    grid = rules.prepare(grid, schedule, run.proxy_buses)
    try:
        solution = run.solve(host, grid, rules)
    except InfeasibleError as error:
        error.finished = error.finished and clearing_of(error.finished, net, run.profiles)
        raise
    result = clearing_of(warn_of_infeasible(solution), net, run.profiles)
    host.write(result)
    return result


def warn_of_infeasible(solution: Solution) -> Solution:
    """The solution, after a warning if it leaves snapshots out."""
    warn_of_left_out(solution.infeasible, len(solution.infeasible) + len(solution.grid.snapshots))
    return solution


def _stored_design(name: str) -> Design:
    return (NAMED | {SecondStage.name: SecondStage()}).get(name) or look_up(name)


def open_store(folder: str | os.PathLike[str]) -> Clearing:
    """Open the result of an earlier `clear(..., store=folder)`. It needs neither network nor host.

    Args:
        folder: The store. Nothing in it is changed.

    Returns:
        The same `Clearing` as that call returned. Its plots lack the buses' names and places.

    Raises:
        InputError: The folder is no store, is damaged, or holds a run that was not finished.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.ieee14_9_5(), "jed", store="study")
        >>> round(seams.open_store("study").cost, 2)
        24865.18
    """
    store = Store.open(folder)
    grid, rules = store.inputs(_stored_design)
    chunks = store.chunks(len(grid.snapshots))
    starts = range(0, len(grid.snapshots), store.chunk_snapshots)
    if missing := [start for start in starts if start not in chunks]:
        raise InputError(
            f"The store {folder} lacks {len(missing)} of its {len(starts)} chunks, the first from "
            f"snapshot {grid.snapshots[missing[0]]} on. Run the same clearing again to finish it."
        )
    if "kinds" in (windows := store.manifest.get("windows", {})):
        return clearing_of(with_warnings(stored_windows(store, grid, rules, chunks)))
    if windows:
        how = windows["chronology"] and Chronology(*windows["chronology"])
        options = ModelOptions(
            windows["window"], windows["window"] - windows["step"], chronology=how
        )
        rules = replace(rules, options=options)
    return clearing_of(warn_of_infeasible(with_warnings(assemble(grid, rules, chunks))))
