"""What voids or dominates the figures of a market. Every summary and report opens with it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_seams.core.summaries import HALF_CENT, VISIBLE_MW, Caution, amount, percent
from pp_seams.errors import counted, joined, listing, megawatts, warn
from pp_seams.grid.costs import ADD_COSTS
from pp_seams.grid.grid import Grid
from pp_seams.solution.flows import bought_mw
from pp_seams.solution.solution import STOPPED, Solution


class Subject(NamedTuple):
    """A dispatch that a result gives figures of."""

    solution: Solution
    cost: float = np.nan
    """The total cost, if the result shows it."""
    overload_mw: pd.Series | None = None
    """By branch or limit: the mean overload that the market did not see."""
    market: "Subject | None" = None
    """The first stage, if this is a redispatch."""


def cautions_about(
    subjects: Subject | Mapping[str, Subject], missing: pd.Index | None = None
) -> tuple[Caution, ...]:
    """The cautions of one dispatch, or of several by name, with the gravest first.

    `missing` has the snapshots that are left out, if those are more than the subjects know of.
    """
    named = {"": subjects} if isinstance(subjects, Subject) else subjects
    markets = {name: one.market or one for name, one in named.items()}
    stages = [one.solution for one in (*named.values(), *markets.values())]
    lost = [label for one in stages for label in one.infeasible.index]
    found = [
        *(text for one in stages if not one.other_cost.any() for text in no_costs(one.grid)),
        *left_out(list(dict.fromkeys(lost if missing is None else missing))),
        *_relief(named, is_shed=True),
        *_relief(named, is_shed=False),
        *_overloads(named),
        *_stopped(named),
        *_undecided(named),
        *_free_links(markets),
    ]
    return tuple(dict.fromkeys(found))


def no_costs(grid: Grid) -> Iterator[Caution]:
    """A caution if the units have only the flat 0 or 1 per MWh that a host gives without costs."""
    units, cost, links = grid.units, grid.units.cost, grid.links.cost
    if (flat := cost.slope.max(initial=0)) not in (0, 1) or not len(units.index):
        return
    others = cost.quadratic, cost.constant, links.slope, links.quadratic
    can_move = (units.min_mw < units.max_mw)[:, cost.owner].any(axis=0)
    if (cost.slope[:, can_move] == flat).all() and not any(term.any() for term in others):
        yield Caution(
            "no_costs",
            f"The network has no costs: every unit counts {flat:g} per MWh. So the money and the "
            f"prices mean nothing, and the dispatch is arbitrary. {ADD_COSTS}",
        )


def left_out(snapshots: list[object]) -> Iterator[Caution]:
    """A caution if there are snapshots that no figure counts."""
    if snapshots:
        count = counted(len(snapshots), "infeasible snapshot")
        yield Caution("left_out", f"Every figure leaves out {count}: {listing(snapshots, 3)}.")


def warn_of_left_out(causes: pd.Series, count: int) -> None:
    """Warn if some of `count` snapshots are infeasible. `causes` is by those snapshots."""
    if len(causes):
        warn(
            f"{len(causes):,} of {count:,} snapshots are infeasible and are left out of every "
            f"total: {listing(causes.index, 3)}. In the first: {causes.iloc[0]} "
            "result.infeasible has every cause."
        )


def _under(names: list[str]) -> str:
    return f" under {joined(names)}" * any(names)


def _relief(named: Mapping[str, Subject], is_shed: bool) -> Iterator[Caution]:
    """Shed load or bought rating. A first stage is named only if it differs from its second."""
    clauses, prices, branches = defaultdict[str, list[str]](list), set(), []
    for name, subject in named.items():
        told = 0.0
        for who, one in (name, subject), (f"{name} before redispatch", subject.market):
            if one is None:
                continue
            solution = one.solution
            price = solution.rules.value_of_lost_load if is_shed else solution.grid.overload_price
            if not price:
                continue
            if is_shed:
                mwh = solution.grid.weights @ solution.shed_mw
            else:
                mwh = sum(part.grid.weights @ bought_mw(part) for part in solution.parts())
                branches.append(pd.Series(mwh, solution.grid.network.branches)[mwh > 0])
            if min(cost := price * mwh.sum(), abs(cost - told)) >= HALF_CENT:
                share = f" ({percent(cost / one.cost)} of the cost)" if one.cost >= cost else ""
                clauses[f"{amount(mwh.sum())} MWh for {amount(cost)}{share}"].append(who)
                prices.add(price)
                told = cost
    if not clauses:
        return
    assumed = f"at the assumed {joined([f'{price:,g}' for price in sorted(prices)])} per MWh"
    amounts = "; ".join(clause + _under(names) for clause, names in clauses.items())
    if is_shed:
        yield Caution("shed_load", f"Load is shed, {assumed}: {amounts}.")
    else:
        most = pd.concat(filter(len, branches)).sort_values(ascending=False, kind="stable")
        where = listing(most.index.unique(), 3)
        yield Caution("bought_rating", f"Rating is bought on {where}, {assumed}: {amounts}.")


def _overloads(named: Mapping[str, Subject]) -> Iterator[Caution]:
    for name, one in named.items():
        if one.overload_mw is not None and len(mw := one.overload_mw[one.overload_mw > 0]):
            mean = " on average" * (len(one.solution.grid.snapshots) > 1)
            where = listing(mw.sort_values(ascending=False, kind="stable").index, 3)
            yield Caution(
                "overloads",
                f"The cost{_under([name])} is not attainable: the real flows overload the grid by "
                f"{megawatts(mw.sum())}{mean} ({where}). These figures leave out its relief.",
            )


def _stopped(named: Mapping[str, Subject]) -> Iterator[Caution]:
    def is_stopped(one: Subject | None) -> bool:
        return one is not None and bool(np.any(one.solution.own.get(STOPPED, 0)))

    if names := [name for name, one in named.items() if is_stopped(one) or is_stopped(one.market)]:
        yield Caution(
            "time_limit",
            f"The time limit stopped the search for a commitment{_under(names)}. The figures are "
            "those of the best answer found, and another run can give others.",
        )


def is_undecided(subject: Subject) -> bool:
    """Whether the tiebreak gave up on it, or on its first stage."""
    return any(one.solution.undecided.any() for one in (subject, subject.market) if one)


def _undecided(named: Mapping[str, Subject]) -> Iterator[Caution]:
    if names := [name for name, one in named.items() if is_undecided(one)]:
        is_delivered = any(named[name].market for name in names)
        figures = "the seam cost is" if is_delivered else "the dispatch and the prices are"
        yield Caution(
            "not_unique",
            f"The tiebreak could not choose among equally cheap optima{_under(names)}, so "
            f"{figures} not unique. Another order of the input's rows can give other figures.",
        )


def _free_links(markets: Mapping[str, Subject]) -> Iterator[Caution]:
    clauses = defaultdict[str, list[str]](list)
    for name, one in markets.items():
        solution, grid = one.solution, one.solution.grid
        if solution.rules.design.reads_bids and len(grid.links.index):
            mwh = (grid.weights @ np.abs(solution.link_mw[:, grid.is_dc_tie])).sum()
            if mwh >= VISIBLE_MW:
                clauses[f"{amount(mwh)} MWh"].append(name)
    if clauses:
        carried = "; ".join(clause + _under(names) for clause, names in clauses.items())
        yield Caution(
            "free_links",
            f"DC links between areas carry {carried}. They are dispatched as if one operator ran "
            "them, so this trade needs no bid and is free of any bid's price.",
        )
