"""Operators who keep their cost curves to themselves solve in turn, until they agree."""

import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.ac.diagnose import explain
from pp_seams.analysis.ac.operators import Operator, Platform, operators_of
from pp_seams.analysis.ac.result import Coordination, WarmStart
from pp_seams.analysis.ac.series import AcRun, Snapshots, SolvedSnapshot
from pp_seams.analysis.ac.solver import LOOSE, TIGHT, Optimum, solve
from pp_seams.analysis.ac.study import AcStudy
from pp_seams.analysis.ac.tables import Solved, result_tables
from pp_seams.errors import InputError, NotConvergedError, counted, is_count, megawatts
from pp_seams.grid.labels import locate
from pp_seams.model.schedules import Schedule

_HISTORY = ["cost", "lmp_change", "lmp_gap", "dispatch_gap_mw", "iterations", "seconds"]

_MW_PER_PRICE = 10.0
"""The tolerance on dispatch, for each unit of the tolerance on prices."""


def coordinate(
    net: Any,
    schedule: Schedule | None = None,
    *,
    flow_limit: str = "mva",
    curvature: float | None = None,
    tolerance: float = 0.01,
    max_rounds: int = 50,
    start: Coordination | None = None,
    progress: bool | Callable[[pd.Series], object] | None = None,
    profiles: Mapping[tuple[str, str], Any] | None = None,
    client: Any = None,
) -> Coordination:
    """Reach the joint AC optimum with one operator for each area, who keeps its cost curves.

    In each round every operator solves the whole grid with its own costs and stand-ins for the
    others', and publishes its LMPs and its units' outputs and marginal costs.

    It needs the `pandapower` extra. It reads the net's branches, units, costs, limits, areas and
    interface limits, but not its interface bids. On success it fills a pandapower net's `res_`
    tables as `runopp` does, sets `res_area`, `res_cost` and `OPF_converged`, and removes
    `res_interface_bid`. No input table is changed, and a `MatpowerCase` is not changed at all.

    Args:
        net: A pandapower net or a `MatpowerCase` with two or more areas.
        schedule: `{area: net export in MW}`, for some areas or all. Ties are metered at their from
            ends. With `profiles`, also a DataFrame of snapshots × areas, or Series as values.
        flow_limit: What a branch's rating limits at both ends: `"mva"`, `"mw"`, or `"current"` as
            in `runopp`.
        curvature: A fixed `c` for the stand-ins `bP + cP²`, in money per MW² and hour, such as 0.1.
            By default each unit's is learnt from its publications, which takes fewer rounds.
        tolerance: How closely LMPs must agree, per MWh. Outputs must agree within ten times this
            in MW, and more closely on a grid with less than 100 MW of load.
        max_rounds: The number of rounds after which to give up.
        start: An earlier result, on this network or a changed one, as a warm start.
        progress: True to print a line for each round, or a function of that row of the history.
            With `profiles`, True or the default shows a progress bar instead, and a function gets
            a snapshot's rows when that is done.
        profiles: `{(element, column): DataFrame of snapshots × ids}`, as for `clear`. Reactive
            loads need their own, or one of `scaling`. Each snapshot is coordinated by itself,
            with the one before as its warm start, and the net's tables get the means.
        client: A `distributed.Client`. Each of its threads gets one block of the snapshots.

    Returns:
        A `Coordination`: the tables of an `AcResult`, with `history` and `publications`.

    Raises:
        InputError: The network or an argument cannot be used.
        InfeasibleError: The schedule or the load cannot be met. If only some snapshots are
            infeasible, the result lists them and a warning says so.
        NotConvergedError: A solve failed, or the rounds ran out. Its `history` has those so far.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.pjm5()
        >>> net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
        >>> agreed = seams.coordinate(net)
        >>> round(agreed.cost), agreed.converged
        (10588, True)
        >>> import pandas as pd
        >>> loads = {("load", "scaling"): pd.DataFrame(dict.fromkeys(net.load.index, [0.9, 1.0]))}
        >>> day = seams.coordinate(net, {1: pd.Series([500, 550])}, profiles=loads)
        >>> day.series("area", "export_mw")[1].round().tolist()
        [500.0, 550.0]
    """
    _check_arguments(curvature, tolerance, max_rounds, start)
    agree = partial(_agree, curvature=curvature, tolerance=tolerance, max_rounds=max_rounds)
    if profiles is None:
        agree = partial(agree, report=_print_round if progress is True else progress or None)
    warm = start._warm_start if start else None
    run = AcRun("the coordination", agree, flow_limit, client, warm)
    if profiles is None:
        return run.one(net, schedule)

    def report(snapshot: Any, result: Coordination) -> None:
        if callable(progress):
            for round, row in result.history.iterrows():
                progress(row.rename((snapshot, round)))

    bar = progress is None or progress is True
    return run.series(Snapshots(net, profiles, schedule), bar, report)


def _agree(
    study: AcStudy,
    start: WarmStart | None,
    curvature: float | None,
    tolerance: float,
    max_rounds: int,
    report: Callable[[pd.Series], object] | None = None,
) -> SolvedSnapshot[Coordination]:
    """Run rounds until the operators agree. `report` gets each row of the history."""
    study.grid.network.need_two_areas("Coordination needs", ", or use run_ac_opf")
    operators = operators_of(study)
    private = np.any([operator.private() for operator in operators], axis=0)
    platform = Platform(study.model, private, curvature)
    if start is not None:
        _resume(platform, study, start)

    mw_tolerance = _MW_PER_PRICE * tolerance * platform.size
    rows: list[dict[str, float]] = []
    published, caution = [], ""
    # Each operator starts from its own last solution. Another's would reveal that one's costs.
    latest = dict(start.optima) if start else {}
    for round in range(1, max_rounds + 1):
        began, before = time.perf_counter(), platform.lmp.copy()
        # Without earlier prices a round cannot be the last, so it need not be exact.
        accuracy = LOOSE if np.isnan(before).all() else TIGHT
        views = []
        for operator in operators:
            area = operator.area
            optimum = solve(study.model, operator.costs(platform), accuracy, latest.get(area))
            if optimum is None:
                failure = f"The operator of area {area} found no solution in round {round}."
                raise explain(study, failure, _history(rows))
            platform.publish(operator.publication(round, optimum))
            views.append(optimum)
            latest[area] = optimum

        row = _measure(operators, views, platform, before)
        rows.append(row | {"seconds": time.perf_counter() - began})
        published.append(platform.lmp.copy())
        if report:
            report(_history(rows).iloc[-1])
        prices_agree = row["lmp_change"] < tolerance and row["lmp_gap"] < tolerance
        if row["dispatch_gap_mw"] >= mw_tolerance:
            continue
        if not prices_agree:
            if not _stalled(rows, mw_tolerance) or any(
                operator.regret(views[-1]) > tolerance / 10 for operator in operators
            ):
                continue
            caution = (
                "The operators agree on the dispatch, but it allows more than one set of prices, "
                f"and theirs differ by up to {row['lmp_gap']:,.4f}. The result has those of area "
                f"{operators[-1].area}, at which no unit would move."
            )
        solved = Solved(study, views[-1])
        fields = solved.fields(np.sum([o.cost(views[-1].output) for o in operators], axis=0))
        optima = tuple((o.area, latest[o.area]) for o in operators)
        result = Coordination(
            **fields,
            rounds=round,
            converged=True,
            history=_history(rows),
            publications=solved.publications(platform.log),
            tie_history=solved.tie_history(published),
            _warm_start=WarmStart(platform.state(), fields["bus"]["lmp"].copy(), optima),
        )
        return SolvedSnapshot(result, result_tables(solved), solved.link_mw, caution)

    raise NotConvergedError(
        f"The operators did not agree in {counted(max_rounds, 'round')}: "
        f"{_gaps(rows[-1])}. Allow more rounds or a wider tolerance"
        + (", or let the curvature adapt." if curvature else "."),
        _history(rows),
    )


def _check_arguments(curvature: Any, tolerance: Any, max_rounds: Any, start: Any) -> None:
    given = {"tolerance": tolerance} | ({} if curvature is None else {"curvature": curvature})
    for argument, value in given.items():
        if not (isinstance(value, Real) and 0 < float(value) < np.inf):
            raise InputError(f"{argument} is {value!r}. Give a finite, positive number.")
    if not is_count(max_rounds):
        raise InputError(f"max_rounds is {max_rounds!r}. Give a whole number, 1 or more.")
    if start is not None and not isinstance(start, Coordination):
        raise InputError(f"start is a {type(start).__name__}. Give a result of coordinate.")


def _resume(platform: Platform, study: AcStudy, start: WarmStart) -> None:
    platform.resume(start.stand_ins)
    bus = locate(study.grid.network.buses, start.lmp.index)
    node = np.append(study.model.circuit.node, -1)[bus]
    platform.lmp[node[node >= 0]] = start.lmp.to_numpy()[node >= 0]


def _measure(
    operators: Sequence[Operator], views: Sequence[Optimum], platform: Platform, before: Any
) -> dict[str, float]:
    """A row of the history. A gap is the largest difference between two operators' solutions."""
    nodes = np.concatenate([operator.nodes for operator in operators])
    lmp = np.array([view.price[nodes] for view in views])
    output = np.array([view.output[platform.private] for view in views])
    return {
        "cost": sum(operator.cost(views[-1].output).sum() for operator in operators),
        "lmp_change": abs(platform.lmp - before)[nodes].max(),
        "lmp_gap": np.ptp(lmp, axis=0).max(),
        "dispatch_gap_mw": np.ptp(output, axis=0).max(initial=0),
        "iterations": sum(view.iterations for view in views),
    }


def _stalled(rows: Sequence[Mapping[str, float]], mw_tolerance: float) -> bool:
    """Whether the dispatch was agreed a round ago, and the prices have come no closer since."""
    if len(rows) < 3 or rows[-2]["dispatch_gap_mw"] >= mw_tolerance:
        return False
    before, now = (max(row["lmp_gap"], row["lmp_change"]) for row in rows[-2:])
    return now > 0.99 * before


def _history(rows: Sequence[Mapping[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="round"), _HISTORY)


def _gaps(row: Any) -> str:
    moved = "" if np.isnan(row["lmp_change"]) else f", and LMPs moved by {row['lmp_change']:,.4f}"
    dispatch = megawatts(round(row["dispatch_gap_mw"], 4))
    return f"they differ by {row['lmp_gap']:,.4f} in LMP and {dispatch} in dispatch{moved}"


def _print_round(row: pd.Series) -> None:
    print(f"Round {row.name}: cost {row['cost']:,.2f}; {_gaps(row)}", file=sys.stderr, flush=True)
