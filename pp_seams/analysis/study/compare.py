"""What the seams cost: market designs on one network, side by side."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from pp_seams.analysis.clearing.run import Run
from pp_seams.analysis.redispatch.actual import actual_grid
from pp_seams.analysis.redispatch.deliver import Delivery, during, need_every_snapshot
from pp_seams.analysis.study.provenance import origin_of
from pp_seams.analysis.study.result import Comparison, Study, make_study
from pp_seams.analysis.study.table import Attempt
from pp_seams.designs import DESIGNS, look_up
from pp_seams.designs.joint import JointDispatch, without_market
from pp_seams.engine.store.folder import locked
from pp_seams.errors import (
    InfeasibleError,
    InputError,
    SeamsError,
    UnsuitedError,
    listing,
    recorded_warnings,
)
from pp_seams.grid.arrays import take
from pp_seams.grid.bids import Bids
from pp_seams.grid.grid import Grid
from pp_seams.hosts import Host, host_of
from pp_seams.hosts.attach.zones import with_zones
from pp_seams.model.options import Chronology
from pp_seams.model.rules import Rules
from pp_seams.results.clearing import Clearing, clearing_of, solution_of
from pp_seams.results.design import Design

Methods: TypeAlias = Iterable[str | Design] | Mapping[str, str | Design]

COMPARED = "isolated", "cts", "to", "gcts", "jed"
"""The designs of `compare`."""
STUDIED = *COMPARED[:-2], *(one for one in DESIGNS if one not in COMPARED), *COMPARED[-2:]
"""Those of `run_study`: any others too, before the last two."""


def run_study(
    net: Any,
    methods: Methods | None = None,
    *,
    profiles: Mapping[tuple[str, str], Any] | None = None,
    proxy_buses: Any = None,
    value_of_lost_load: float | None = None,
    overload_price: float | None = None,
    contingencies: Any = None,
    emergency_rating: Any = 1.0,
    actual: Any = None,
    premium: Any = 0.0,
    countertrade_price: float = 1000.0,
    client: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    window: int | None = None,
    overlap: int = 0,
    extra_functionality: Callable[[Any, Any], Any] | None = None,
    solver_name: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    chronology: Chronology | str | bool | None = None,
    commitment: str = "free",
    baseline: str | Design | None = None,
) -> Study:
    """Clear a network by every design, deliver each on the real grid, and find who gains.

    The network is not changed. If it has no bids, CTS and GCTS are given free, unlimited ones. All
    designs cover the same snapshots: those in which the joint dispatch (JED) is feasible.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`. One area is enough only
            for zonal methods.
        methods: A list of methods as `clear` takes them, or `{label: method}`. By default, all.
        profiles: `{(element, column): DataFrame of snapshots × ids}`, for pandapower and MATPOWER.
        proxy_buses: The proxies of CTS and TO, in the forms that `clear` takes.
        value_of_lost_load: The price per MWh at which fixed load may be shed, in both stages.
        overload_price: The price per MWh at which more rating can be bought, in both stages.
        contingencies: The outages to secure against in both stages, as `clear` takes them.
        emergency_rating: The ratings after an outage, as `clear` takes them.
        actual: Other loads and availability for the second stage, as `redispatch` takes them.
        premium: The price per MWh by which a unit moves in the second stage, or such prices by
            unit or carrier, as `redispatch` takes them. What is paid counts in the ranking.
        countertrade_price: The price per MWh at which the second stage can change net exports.
        client: A `distributed.Client` on which to clear the snapshots.
        store: A folder that keeps every clearing's finished snapshots. A stopped run resumes.
        progress: Whether to show a progress bar. By default, long series have one.
        window: How many coupled snapshots to solve at a time, in every clearing and both stages.
        overlap: How many of a window's last snapshots are only a look ahead.
        extra_functionality: For PyPSA: a function `(n, snapshots)` that adds to every model.
        solver_name: For PyPSA: a solver of linopy's, in place of HiGHS.
        solver_options: For PyPSA: that solver's options, as `{option: value}`.
        chronology: Hold the units' commitment, ramps and stored energy: a `Chronology`, or
            `"integer"` or `"relaxed"` for its defaults. A PyPSA network holds its own in any case.
        commitment: `"held"` keeps each market's statuses in its second stage, as in `redispatch`.
        baseline: Today's seam, such as `Hurdle(5)`: a label among the methods, or a method to add.
            Each design's `saving`, and who gains, are then measured from it.

    Returns:
        A `Study`. `help(seams.Study)` lists its tables and their columns.

    Raises:
        InputError: The network or an argument cannot be used.

    Example:
        >>> import pp_seams as seams
        >>> study = seams.run_study(seams.cases.ieee14_9_5())
        >>> round(study.results["to"].seam_cost, 2), round(study.results["to"].redispatch_mw)
        (4.25, 224)
    """
    run = Run(
        profiles=profiles,
        proxy_buses=proxy_buses,
        value_of_lost_load=value_of_lost_load,
        overload_price=overload_price,
        contingencies=contingencies,
        emergency_rating=emergency_rating,
        actual=actual,
        premium=premium,
        countertrade_price=countertrade_price,
        client=client,
        store=store,
        progress=progress,
        window=window,
        overlap=overlap,
        extra_functionality=extra_functionality,
        solver_name=solver_name,
        solver_options=solver_options,
        chronology=chronology,
        commitment=commitment,
    )
    return study_of(net, methods, run, baseline)


def study_of(
    net: Any, methods: Methods | None, run: Run, baseline: str | Design | None = None
) -> Study:
    """What `run_study` returns."""
    designs = designs_of(STUDIED if methods is None else methods)
    today = None if baseline is None else _add_baseline(designs, baseline)
    designs = with_proxies(designs, run.proxy_buses)
    with recorded_warnings() as warned:
        host = host_of(net)
        grid = run.grid(host, with_bids=True)
        if methods is None or not any(one.has_zones for one in designs.values()):
            grid.network.need_two_areas("A comparison needs")
        markets = markets_of(host, grid, designs, run)
        attempts, best, grids = attempts_of(net, host, grid, markets, run)
    return make_study(
        attempts,
        best.market.cost if best.market else np.nan,
        best.reference,
        origin_of(net, {"methods": methods, "baseline": baseline}, run, grids, warned),
        " ".join([*best.notes, best.cause]),
        today,
    )


def markets_of(
    host: Host, grid: Grid, designs: Mapping[str, Design], run: Run
) -> dict[str, "_Market | Attempt"]:
    """Each design, checked and ready to clear. Nothing is solved yet."""
    joint = run.rules(JointDispatch())
    return {
        k: _prepared(with_zones(host, grid, one.layout()), replace(joint, design=one))
        for k, one in designs.items()
    }


def attempts_of(
    net: Any, host: Host, grid: Grid, markets: Mapping[str, "_Market | Attempt"], run: Run
) -> tuple[dict[str, Attempt], "_Joint", tuple[Grid, ...]]:
    """Clear and deliver each market. With them come the joint dispatches and the grids read."""
    joint, actual, profiles = run.rules(JointDispatch()), run.actual, run.profiles

    def clear(part: Grid, rules: Rules, name: str) -> Clearing:
        return clearing_of(run.solve(host, part, rules, name), net, profiles)

    with ExitStack() as held:
        forecast = joint.prepare(without_market(grid))
        real = (
            (host, forecast)
            if actual is None
            else actual_grid(host, profiles, actual, grid, run.options)
        )
        held.enter_context(locked(run.store))
        folders = {label: _folder_name(number, label) for number, label in enumerate(markets, 1)}
        ready = {label: one for label, one in markets.items() if not isinstance(one, Attempt)}
        start: Callable[..., Callable[[], Any]] = partial
        if run.client is not None and grid.dynamics:
            # One design's windows follow each other, so the designs go side by side instead.
            run, pool = replace(run, progress=False), ThreadPoolExecutor(2 * len(ready) + 1)
            held.callback(pool.shutdown, cancel_futures=True)
            start = partial(_started, pool)
        others = (label for label, one in ready.items() if one.rules != joint)
        cleared = {
            k: start(clear, ready[k].grid, ready[k].rules, folders[k])
            for k in others
            if grid.dynamics
        }
        best = _Joint.of(
            Delivery(*real, joint, run, net),
            None if actual is None else partial(clear, forecast, joint),
        )
        tried = {
            k: start(best.attempt, one, clear, folders[k], cleared.get(k))
            for k, one in ready.items()
        }
        attempts = {
            k: one if isinstance(one, Attempt) else tried[k]() for k, one in markets.items()
        }
    return attempts, best, (grid,) if actual is None else (grid, real[1])


def _started(
    pool: ThreadPoolExecutor, call: Callable[..., Any], *arguments: Any
) -> Callable[[], Any]:
    return pool.submit(call, *arguments).result


def compare(net: Any, methods: Methods | None = None, **options: Any) -> pd.DataFrame:
    """Clear a network in isolation and by CTS, TO, GCTS and JED, and set the costs side by side.

    It is the table of `run_study`. Quote `seam_cost`, with `redispatch_mw` and `countertrade_mw`. A
    market's own `cost` can rest on overloads, and holds the bids' prices. The table keeps its study
    in memory, to print it and to report it. Its `copy()` is a plain DataFrame.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`. One area is enough only
            for zonal methods.
        methods: A list of methods as `clear` takes them, or `{label: method}`, in place of those.
        options: The keywords of `run_study`: `profiles`, `proxy_buses`, `value_of_lost_load`,
            `overload_price`, `contingencies`, `emergency_rating`, `actual`, `premium`,
            `countertrade_price`, `client`, `store`, `progress`, `window`, `overlap`,
            `extra_functionality`, `solver_name`, `solver_options`, `chronology`, `commitment` and
            `baseline`.

    Returns:
        A row for each method. Money is the total over the snapshots, and MW are means.
        `cost`, `congestion_rent`, `generation_cost` and `bid_cost` (money) are those of its market.
        `gap_to_jed` (money) is that cost less JED's.
        `interchange_mw` (MW) is the sum of the exporting areas' net exports.
        `counterintuitive_share` (0 to 1) is the part of that which goes to an area with a lower
        load-weighted LMP.
        `overload_mw` (MW) sums what the real flows exceed ratings and interface limits by. With
        contingencies, each branch counts with its worst outage.
        `note` marks a cost that rests on overloads, and says why a method has no figures.
        `delivered_cost` (money) is the cost once the market is redispatched on the real grid, and
        `seam_cost` (money) is that less JED's.
        `redispatch_mw` and `countertrade_mw` (MW) are how far units rise and net exports move then.
        `schedule_error_mw` (MW) is half the distance between the market's net exports and JED's.
        `uneconomic_share` (0 to 1) is the part of the delivered interchange that raises the cost.
        `seam_cost_error` (money) is how far the gap of an integer commitment can put `seam_cost`
        off. Designs that lie within it cannot be ranked.
        `co2_t` (t), `curtailment_mwh` and `shed_mwh` (MWh) are those of the delivered dispatch.
        `premium_cost` (money) is what the second stage pays in premiums, beside the seam cost.
        `hurdle_cost` (money) is that of its market, if any design has hurdle rates.
        `seam_cost_allowance` (money) is a further error of coupled snapshots, as in `Study`.
        With a baseline, `saving` (money) is its delivered cost less the design's, `saving_error`
        (money) is the larger error of the two, and `saving_share` is the saving over JED's.

    Raises:
        InputError: The network or an argument cannot be used.

    Example:
        >>> import pp_seams as seams
        >>> table = seams.compare(seams.cases.ieee14_9_5())
        >>> table[["gap_to_jed", "seam_cost", "redispatch_mw"]].loc["to"].round().tolist()
        [-3824.0, 4.0, 224.0]
    """
    return Comparison.of(run_study(net, COMPARED if methods is None else methods, **options))


def designs_of(methods: Methods) -> dict[str, Design]:
    """The designs by their labels."""
    if isinstance(methods, str | Design):
        methods = [methods]
    if not isinstance(methods, Iterable) or not (
        given := dict(methods) if isinstance(methods, Mapping) else list(methods)
    ):
        raise InputError(f"methods is {methods!r}.", "Give a list of methods, or {label: method}.")
    if isinstance(given, dict):
        pairs = [(str(label), look_up(method)) for label, method in given.items()]
    else:
        pairs = [(one.name, one) for one in map(look_up, given)]
    if len(twice := (labels := pd.Index([label for label, _ in pairs]))[labels.duplicated()]):
        raise InputError(f"methods has {listing(twice)} twice.", "Give them as {label: method}.")
    return dict(pairs)


def _add_baseline(designs: dict[str, Design], baseline: str | Design) -> str:
    """The baseline's label. If it is not among the designs, it becomes the last of them."""
    if isinstance(baseline, str) and baseline in designs:
        return baseline
    try:
        design = look_up(baseline)
    except InputError as error:
        labels = f"Or give as baseline one of the labels {listing(designs)}."
        raise InputError(f"baseline is {baseline!r}. {error}", labels) from None
    # Not by equality, which leaves out the settings that can be tables.
    for label in (label for label, one in designs.items() if one is design):
        return label
    label = "baseline" if design.name in designs else design.name
    if label in designs:
        raise InputError("methods has the label baseline already.", "Give baseline as a label.")
    designs[label] = design
    return label


def with_proxies(designs: dict[str, Design], proxy_buses: Any) -> dict[str, Design]:
    """The designs, of which those with proxies have the user's."""
    if proxy_buses is None:
        return designs
    # If no design has proxies, the first is given them, and raises the error.
    takers = [label for label, one in designs.items() if one.has_proxies] or list(designs)[:1]
    return {k: one.with_proxies(proxy_buses) if k in takers else one for k, one in designs.items()}


class _Market(NamedTuple):
    """A design that is ready to clear, and its notes."""

    grid: Grid
    rules: Rules
    notes: tuple[str, ...] = ()


def _prepared(grid: Grid, rules: Rules) -> _Market | Attempt:
    """With the network's bids if the design reads them, or with free ones if there are none.

    A design that cannot take a network of this kind gives an `Attempt` with the reason.
    """
    design, notes = rules.design, []
    if not design.reads_bids:
        grid = replace(grid, bids=Bids.none())
    elif not len(grid.bids.index):
        grid = replace(grid, bids=design.free_bids(grid))
        notes.append("With free, unlimited bids, as the network has none.")
    try:
        return _Market(rules.prepare(grid), rules, tuple(notes))
    except UnsuitedError as error:
        return Attempt(notes=(str(error),))


def _folder_name(number: int, label: str) -> str:
    return f"{number}-{re.sub(r'[^a-z0-9_]+', '-', label.lower())[:40]}"


@dataclass(frozen=True, eq=False)
class _Joint:
    """The joint dispatches, which settle the snapshots on which the designs are compared.

    Attributes:
        market: The joint dispatch of the loads that the markets see, if it has an answer.
        reference: The joint dispatch of the real grid. It differs only with actual values.
        notes: What every design's note says if either is infeasible, in some snapshots or in all.
        cause: Why the first such snapshot is infeasible, or why JED has no answer.
    """

    operators: Delivery
    market: Clearing | None = None
    reference: Clearing | None = None
    notes: tuple[str, ...] = ()
    cause: str = ""

    @classmethod
    def of(cls, operators: Delivery, forecast: Callable[[str], Clearing] | None) -> Self:
        try:
            reference = operators.reference
            market = reference if forecast is None else forecast("forecast")
        except SeamsError as error:
            if isinstance(error, InputError):
                raise
            return cls.without_answer(operators, error)
        lost = pd.concat([solution_of(one).infeasible for one in (reference, market)])
        if not len(lost := lost[~lost.index.duplicated()]):
            return cls(operators, market, reference)
        cause, every = f"In {lost.index[0]}, {lost.iloc[0]}", operators.grid.snapshots
        if not len(kept := every[~every.isin(lost.index)]):
            neither = InfeasibleError(f"No snapshot suits both the forecast and actual. {cause}")
            return cls.without_answer(operators, neither)
        operators.use_as_reference(reference := during(reference, kept))
        note = f"Leaves out {len(lost):,} of {len(every):,} snapshots, in which JED is infeasible."
        market = reference if forecast is None else during(market, kept)
        return cls(operators, market, reference, (note,), cause)

    @classmethod
    def without_answer(cls, operators: Delivery, error: SeamsError) -> Self:
        what = "is infeasible" if isinstance(error, InfeasibleError) else "has no answer"
        return cls(operators, notes=(f"JED {what}, so there is no seam cost.",), cause=str(error))

    def attempt(
        self,
        design: _Market,
        clear: Callable[[Grid, Rules, str], Clearing],
        name: str,
        begun: Callable[[], Clearing] | None,
    ) -> Attempt:
        """Clear and deliver a design. What stops it becomes its note."""
        grid, notes, market = design.grid, design.notes, None
        try:
            if design.rules == self.operators.rules:
                market, notes = self.market, (self.cause,) * bool(self.cause)
            else:
                if self.notes and self.market:
                    grid = take(grid, np.flatnonzero(grid.snapshots.isin(self.market.snapshots)))
                cleared = begun() if begun else clear(grid, design.rules, name)
                need_every_snapshot(solution_of(cleared))
                market = cleared
            if market is None or self.reference is None:
                return Attempt(market, None, (*self.notes, *notes))
            delivered = self.operators.deliver(market, f"{name}-final", every_snapshot=True)
        except SeamsError as error:
            why = f"It cannot be delivered. {error}" if market else str(error)
            return Attempt(market, None, (*self.notes, why))
        return Attempt(market, delivered, (*self.notes, *notes))
