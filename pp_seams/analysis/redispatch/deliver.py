"""Deliver a market's schedule on the real grid."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.clearing.run import Run
from pp_seams.analysis.redispatch.actual import actual_grid, unchanged_grid
from pp_seams.analysis.redispatch.result import Redispatch, real_cost, terms_of
from pp_seams.analysis.redispatch.steps import held_through
from pp_seams.core.summaries import HALF_CENT
from pp_seams.designs.joint import JointDispatch, joint_dispatch_of, without_market
from pp_seams.designs.second_stage import (
    SecondStage,
    allowance_of,
    with_free_exports,
    with_held_commitment,
    with_held_exports,
)
from pp_seams.engine.store.folder import locked
from pp_seams.engine.windows import with_gap_of
from pp_seams.errors import InfeasibleError, InputError, listing, warn
from pp_seams.grid.arrays import take
from pp_seams.grid.grid import Grid
from pp_seams.hosts import Host, host_of
from pp_seams.model.options import CUT_OUT
from pp_seams.model.premiums import placed_premiums
from pp_seams.model.rules import Rules
from pp_seams.results.clearing import (
    Clearing,
    checked_solution,
    clearing_of,
    net_of,
    profiles_of,
    solution_of,
)
from pp_seams.solution.flows import overload_mw
from pp_seams.solution.solution import Solution


def redispatch(
    result: Clearing,
    actual: Any = None,
    premium: Any = 0.0,
    countertrade_price: float = 1000.0,
    *,
    value_of_lost_load: float | None = None,
    overload_price: float | None = None,
    contingencies: Any = None,
    emergency_rating: Any = None,
    client: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    commitment: str = "free",
    write: bool = False,
) -> Redispatch:
    """Make a market's schedule feasible on the real grid, and find what it then costs.

    The operators dispatch the whole grid within its real limits, and hold each area's net export at
    what the market cleared, unless countertrade is cheaper. Links, storage and commitment are
    chosen afresh, and built capacity stays. The market's windows, own constraints and solver
    hold, also in the reference. The result is not changed, nor its network without `write`.

    Args:
        result: What `clear` or `open_store` returned, by any method.
        actual: Other loads and availability than the market saw: profiles as for `clear`, which
            replace the market's only where they give a value, or a PyPSA network with the same
            elements and snapshots. The reference is then the joint dispatch of these. They may have
            finer steps, such as five minutes, each labelled by its start. The market's schedule
            then holds through its snapshot, and the result, with its `market`, is in those steps.
        premium: The price per MWh by which a unit moves: one number, a pair `(up, down)`, or either
            by key, as in `{("gen", 2): inf, "coal": (5, 8), "default": 1}`. A key is a unit, a
            carrier or a kind of element, and the narrowest counts. Other units pay nothing. `inf`
            keeps a unit out. What is paid is `premium_cost`, and no part of the delivered cost.
        countertrade_price: The price per MWh of moving export from one area to another. It steers
            likewise. `inf` forbids countertrade, and with 0 the exports are free.
        value_of_lost_load: The price per MWh at which load may be shed. By default, the market's.
        overload_price: The price per MWh of more rating. By default, the market's. The second stage
            may spend on overloads and shed load the larger of two sums: what it would with free
            exports, and what the market itself spent.
        contingencies: The outages to secure against, as `clear` takes them. By default, the
            market's, and with `[]` none.
        emergency_rating: The ratings after an outage, likewise. By default, the market's.
        client: A `distributed.Client` on which to clear the snapshots.
        store: A folder that keeps finished snapshots. A stopped run resumes from it.
        progress: Whether to show a progress bar. By default, long series have one.
        commitment: `"free"` chooses the units' statuses afresh. `"held"` keeps the market's, except
            for units with a minimum up time of an hour or less, as operators do within the day.
        write: Fill the host's result tables with the delivered state, as `clear` does with the
            market's. If `actual` is a PyPSA network, that one is filled.

    Returns:
        A `Redispatch`. `help(seams.Redispatch)` lists its figures, tables and columns.

    Raises:
        InputError: `result` is not a clearing, or an argument cannot be used.
        InfeasibleError: The real grid cannot serve the load, or without countertrade not with these
            exports. If that is so in only some snapshots, they are left out, with a warning.

    Example:
        >>> import pp_seams as seams
        >>> market = seams.clear(seams.cases.ieee14_9_5(), "to")
        >>> round(market.cost, 2), round(seams.redispatch(market).delivered_cost, 2)
        (21041.11, 24869.43)
    """
    market = checked_solution(result, "redispatch", by_stage=True)
    if value_of_lost_load is None:
        value_of_lost_load = market.rules.value_of_lost_load
    run = Run(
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
        commitment=commitment,
    )
    host, grid, options = None, market.grid, market.rules.options
    if grid.dynamics and CUT_OUT in market.coupling:
        raise InputError(
            "This result is a snapshot of a longer run, on whose other snapshots it depends.",
            "Redispatch the whole run.",
        )
    if write or actual is not None or (market.coupling and not grid.dynamics):
        if net_of(result) is None:
            raise InputError(
                "A result from a store has no network to read actual against, or to write to.",
                "Call clear again with the same store, which solves nothing twice.",
            )
        grid = unchanged_grid(host := host_of(net_of(result)), profiles_of(result), grid, options)
        if actual is not None:
            host, grid = actual_grid(host, profiles_of(result), actual, grid, options, finer=True)
            result, options = held_through(result, grid, options)
    named = host or (None if net_of(result) is None else host_of(net_of(result)))
    grid = run.secured(without_market(grid), named)
    rules = replace(run.rules(JointDispatch()), options=options)
    likely = market.grid.limits.pairs if contingencies is None and actual is None else ()
    operators = Delivery(host, grid, rules, run, net_of(result), likely)
    same = rules == market.rules and grid.overload_price == market.grid.overload_price
    same &= contingencies is None and emergency_rating is None
    # PyPSA's own results, such as the storage levels, can be written only after a solve.
    same &= not (write and market.coupling and not grid.dynamics)
    if same and actual is None and joint_dispatch_of(market) is None:
        operators.use_as_reference(result)
    with locked(store):
        delivered = operators.deliver(result)
    if write and host is not None:
        host.write(delivered.final)
    return delivered


@dataclass(frozen=True, eq=False)
class Delivery:
    """The real grid, with the rules of its joint dispatch, on which markets are delivered."""

    host: Host | None
    grid: Grid
    rules: Rules
    run: Run
    net: Any
    likely: Iterable[int] = ()
    """The pairs of an outage and a branch that are likely to bind."""

    @cached_property
    def reference(self) -> Clearing:
        """The joint dispatch."""
        return clearing_of(
            self.run.solve(self.host, self.grid, self.rules, "reference", self.likely), self.net
        )

    def use_as_reference(self, joint: Clearing) -> None:
        """Use a joint dispatch of this grid that was already solved."""
        vars(self)["reference"] = joint

    def deliver(
        self, market: Clearing, name: str = "final", every_snapshot: bool = False
    ) -> Redispatch:
        """The second stage of a market. `name` is that of its store."""
        placed_premiums(self.grid, self.run.terms.premiums)  # A wrong key fails before any solve.
        reference = self.reference
        if market is reference:
            return Redispatch._of(market, market, market, self.run.terms)
        first = solution_of(during(market, reference.snapshots))
        grid = take(self.grid, self.grid.snapshots.get_indexer(first.grid.snapshots))
        grid = with_free_exports(grid, first, self.run.terms)
        if is_held := self.run.commitment == "held":
            if "unit commitment" in first.coupling and not grid.dynamics:
                raise InputError(
                    "This network needs PyPSA's own model, in which the statuses cannot be held.",
                    "Leave commitment at 'free'.",
                )
            grid = with_held_commitment(grid)
        rules, allowance = replace(self.rules, design=SecondStage()), grid.first_stage.allowance
        if rules.value_of_lost_load or grid.overload_price:
            stage = grid.first_stage
            is_reference = not (stage.has_premium or len(stage.built) or is_held)
            free = (
                solution_of(during(reference, grid.snapshots))
                if is_reference
                else self.run.solve(self.host, grid, rules, f"{name}-free")
            )
            allowance = allowance_of(free, first)
        grid = with_held_exports(grid, first, self.run.terms.countertrade_price, allowance)
        try:
            likely = solution_of(reference).grid.limits.pairs
            second = self.run.solve(self.host, grid, rules, name, likely)
            if grid.dynamics.commitment and self._is_needlessly_dear(second, first):
                kept = with_held_commitment(grid, but_quick=False)
                with suppress(InfeasibleError):
                    again = self.run.solve(self.host, kept, rules, f"{name}-held")
                    second = min(second, with_gap_of(second, again), key=_real_cost)
            if every_snapshot:
                need_every_snapshot(second)
        except InfeasibleError as error:
            if np.isinf(grid.first_stage.premiums).any():
                raise InfeasibleError(f"{error} Or keep fewer units out by premium.") from error
            if np.isfinite(self.run.terms.countertrade_price):
                raise
            raise InfeasibleError(f"{error} Or give a finite countertrade_price.") from error
        lost = solution_of(reference).infeasible
        lost = [c for c in (lost[lost.index.isin(market.snapshots)], second.infeasible) if len(c)]
        if lost:
            second = replace(second, infeasible=pd.concat(lost))
            warn(
                f"The real grid cannot deliver snapshot {listing(second.infeasible.index, 3)}, "
                f"which every figure leaves out. In the first, {second.infeasible.iloc[0]}"
            )
        final = clearing_of(second, self.net)
        others = (during(one, final.snapshots) for one in (market, reference))
        return Redispatch._of(next(others), final, next(others), self.run.terms)

    def _is_needlessly_dear(self, second: Solution, market: Solution) -> bool:
        """Whether a market that needs no relief costs less than its second stage.

        Each window keeps its best commitment, but over several windows that can lose.
        """
        if self.run.terms.has_actual or _real_cost(second) <= _real_cost(market) + HALF_CENT:
            return False
        return not any(overload_mw(part).any() for part in market.parts())


def _real_cost(solution: Solution) -> float:
    return sum(float(part.grid.weights @ real_cost(part)) for part in solution.parts())


def need_every_snapshot(solution: Solution) -> None:
    """Raise if any of its snapshots is infeasible."""
    if len(lost := solution.infeasible):
        count = f"{len(lost):,} of {len(lost) + len(solution.grid.snapshots):,} snapshots"
        raise InfeasibleError(
            f"No dispatch is feasible in {count}. In {lost.index[0]}, {lost.iloc[0]}"
        )


def delivered_during(result: Redispatch, snapshots: pd.Index) -> Redispatch:
    """A delivery, cut down to the given snapshots."""
    if result.final.snapshots.isin(snapshots).all():
        return result
    stages = result.market, result.final, result.reference
    cut = {one: during(one, snapshots) for one in set(stages)}
    return Redispatch._of(cut[stages[0]], cut[stages[1]], cut[stages[2]], terms_of(result))


def during(result: Clearing, snapshots: pd.Index) -> Clearing:
    """The result, cut down to the given snapshots."""
    if (kept := result.snapshots.isin(snapshots)).all():
        return result
    return clearing_of(
        take(solution_of(result), np.flatnonzero(kept)), net_of(result), profiles_of(result)
    )
