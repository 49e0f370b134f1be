"""The seam cost against a uniform hurdle rate, and the rate that costs as much as each design."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count
from math import ceil, log2
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.clearing.run import Run
from pp_seams.analysis.redispatch.deliver import need_every_snapshot
from pp_seams.analysis.redispatch.result import Redispatch
from pp_seams.analysis.study.compare import run_study
from pp_seams.analysis.study.curve import HurdleCurve
from pp_seams.analysis.study.result import Detail, Study, detail_of, study_behind
from pp_seams.analysis.study.sensitivity import delivery_of, is_changed, price_scale
from pp_seams.analysis.study.table import gaps_of, same_money
from pp_seams.core.money import money
from pp_seams.core.summaries import HALF_CENT, Caution, cautions_of
from pp_seams.designs.hurdle import Hurdle
from pp_seams.designs.joint import without_market
from pp_seams.engine.store.folder import locked
from pp_seams.errors import InfeasibleError, InputError, as_number, warn
from pp_seams.hosts import host_of
from pp_seams.model.options import USE_RELAXED
from pp_seams.results.clearing import clearing_of, net_of, solution_of
from pp_seams.results.design import Design

_SPARE_RUNS = 2
"""How many runs more than bisection the search for one rate may take."""


def equivalent_hurdle(net: Any, method: str | Design, **run: Any) -> float:
    """Find the hurdle rate that costs as much as a design, to stand for it in another simulator.

    It takes about ten clearings and deliveries. For several designs, `hurdle_curve` shares them.
    With rolling windows, an integer gap, a forecast or DC links, the seam cost need not rise with
    the rate. The answer is then a rate at which it passes the design's, and a warning says so if
    the runs show that.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`, with two areas or more.
        method: A design, as `clear` takes it.
        run: The keywords of `run_study`, which hold for the design and for each rate.

    Returns:
        The least uniform rate per MWh, by schedule and rounded up to 0.01, whose seam cost is at
        least the design's. It is `inf` if no rate costs as much.

    Raises:
        InputError: The network or an argument cannot be used.
        InfeasibleError: The design, or joint dispatch, has no answer.

    Example:
        >>> import pp_seams as seams
        >>> seams.equivalent_hurdle(seams.cases.four_bus(loop=False), "gcts")
        0.0
    """
    study = run_study(net, [method], **run)
    if (label := study.table.index[0]) not in study.results:
        raise InfeasibleError(f"{label} has no seam cost. {study.table.note[label]}")
    where: dict[str, Any] = {key: run.get(key) for key in ("client", "store", "progress")}
    curve = _curve(study, [label], (), 0.01, Run(**where))
    for caution in cautions_of(curve):
        warn(caution.text)
    return float(curve.design.equivalent_hurdle[label])


def hurdle_curve(
    study: Study | pd.DataFrame,
    rates: Iterable[float] | None = None,
    *,
    step: float = 0.01,
    client: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> HurdleCurve:
    """Run a study's network at uniform hurdle rates, and find each design's equivalent rate.

    Each rate is one clearing and one delivery, with the study's settings and its reference. A
    design takes up to about ten more rates, and fewer with a wider `step`.

    Args:
        study: What `run_study` or `compare` returned.
        rates: Rates per MWh to run in any case. By default 1, 2, 4, 8 and 16, or ten times those
            for each power of ten by which the LMPs exceed 30.
        step: How finely each equivalent rate is found, per MWh. All rates are rounded to it.
        client: A `distributed.Client` on which to clear the snapshots.
        store: A folder that keeps every clearing's finished snapshots. A stopped run resumes.
        progress: Whether to show a progress bar. By default, long series have one.

    Returns:
        A `HurdleCurve`, which `plot.hurdle_curve` draws.

    Raises:
        InputError: `study` is none, it delivered no design, or an argument cannot be used.
        InfeasibleError: A rate's market has no answer, or cannot be delivered.

    Example:
        >>> import pp_seams as seams
        >>> study = seams.run_study(seams.cases.four_bus(loop=False), ["isolated", "gcts"])
        >>> seams.hurdle_curve(study, step=0.3).design.equivalent_hurdle.to_dict()
        {'isolated': 1.2, 'gcts': 0.0}
    """
    if not (found := study_behind(study)) or not found.results:
        raise InputError(
            "hurdle_curve takes a study in which a design was delivered.",
            "Give what seams.run_study or seams.compare returned, unchanged.",
        )
    if rates is not None:
        rates = list(map(as_number, rates)) if pd.api.types.is_list_like(rates) else [np.nan]
        if not all(0 <= rate < np.inf for rate in rates):
            raise InputError("rates cannot be used.", "Give a list of finite rates of 0 or more.")
    labels = [label for label, one in found.results.items() if one.market is not found.reference]
    run = Run(client=client, store=store, progress=progress)
    return _curve(found, labels, rates, checked_step(step), run)


def checked_step(step: float) -> float:
    """The step of a search for rates, as a number."""
    if not 1e-6 <= as_number(step) < np.inf:
        raise InputError(f"The step is {step!r}.", "Give a price per MWh above 0, such as 0.01.")
    return as_number(step)


def _curve(
    found: Study, labels: list[str], rates: Iterable[float] | None, step: float, run: Run
) -> HurdleCurve:
    study, first = detail_of(found), next(iter(found.results.values()))
    if is_changed(study, first.reference):
        raise InputError("The network has changed since the study.", "Run the study again.")
    joint, scale = solution_of(first.reference), price_scale(first.reference)
    same, errors = same_money(study.table), gaps_of(study.table)
    # Rates are counted in steps. Without a rate, the market is the reference.
    is_joint = not (study.has_actual or joint.grid.overload_price)
    points = {0: (0.0, 0.0, 0.0)} if is_joint else {}
    deliver = _runner(study, first, run)

    def cost(at: int) -> float:
        if at not in points:
            one = deliver(round(at * step, 9))
            points[at] = one.seam_cost, one.seam_cost_error, one.market.hurdle_cost
        return points[at][0]

    # The last rate is far above any price at which trade could still be worth it.
    top = 10 * max(1e3 * scale, joint.rules.value_of_lost_load or 0, joint.grid.overload_price or 0)
    ladder = [ceil(rate / step) for rate in (4 * scale, 16 * scale, 64 * scale, top)]

    def least(target: float, error: float) -> float:
        if cost(0) >= target:
            return 0.0
        for at in ladder:
            is_closed = any(k and paid < HALF_CENT for k, (*_, paid) in points.items())
            if not is_closed and max(map(cost, points)) < target:
                cost(at)
        if not (enough := [at for at in points if cost(at) >= target]):
            return np.inf
        high = min(enough)
        low = max(at for at in points if at < high)
        return round(step * _crossing(cost, low, high, target, max(error, points[high][1])), 9)

    with locked(run.store):
        for rate in scale * 2.0 ** np.arange(5) if rates is None else rates:
            cost(round(rate / step))
        design = study.table.loc[labels, ["seam_cost"]].copy()
        design["equivalent_hurdle"] = [least(design.seam_cost[k] - same, errors[k]) for k in labels]
    design.attrs = {}
    columns = ["seam_cost", "seam_cost_error", "hurdle_cost"]
    index = pd.Index(np.round(np.array(list(points)) * step, 9), name="rate")
    table = pd.DataFrame(list(points.values()), index, columns).sort_index()
    own = _doubts(table, same, max(errors[labels].tolist(), default=0.0))
    return HurdleCurve(design, table, dict(study.names), step, own, _inherited=cautions_of(found))


def _runner(study: Detail, like: Redispatch, run: Run) -> Callable[[float], Redispatch]:
    """A function that clears and delivers the study's snapshots at a rate."""
    operators, market = delivery_of(like, study, like.reference, run), solution_of(like.market)
    host = operators.host and host_of(net_of(like.market))

    def deliver(rate: float) -> Redispatch:
        rules, name = replace(market.rules, design=Hurdle(rate)), f"hurdle-at-{rate:.9g}"
        cleared = run.solve(host, rules.prepare(without_market(market.grid)), rules, name)
        need_every_snapshot(cleared)
        return operators.deliver(clearing_of(cleared), f"{name}-final", every_snapshot=True)

    return deliver


def _crossing(
    cost: Callable[[int], float], low: int, high: int, target: float, error: float
) -> int:
    """The step after `low` at which the cost reaches the target, as it has by `high`.

    A seam cost rises about as the square of the rate, so its root is interpolated. Each guess stays
    so near the middle that a staircase takes only `_SPARE_RUNS` more runs than bisection would. The
    search ends early once the two costs lie within the solver's `error`.
    """
    while high > 8 * low > 0:
        middle = round((low * high) ** 0.5)
        low, high = (low, middle) if cost(middle) >= target else (middle, high)
    floor = min(cost(0), cost(low))
    for left in count(ceil(log2(high - low)) + _SPARE_RUNS - 1, -1):
        if high - low == 1 or cost(high) - cost(low) <= error:
            break
        under, wanted, over = np.sqrt(np.maximum([cost(low), target, cost(high)], floor) - floor)
        guess = low + (high - low) * (wanted - under) / (over - under)
        # A nudge towards the middle brings in the far end too.
        guess += np.sign(low + high - 2 * guess) * max(0.5, 0.05 * (high - low))
        at = min(max(round(guess), high - 2**left, low + 1), low + 2**left, high - 1)
        low, high = (low, at) if cost(at) >= target else (at, high)
    return high


def _doubts(table: pd.DataFrame, same: float, error: float) -> tuple[Caution, ...]:
    """Cautions if the solver's gap blurs the rates, or if the seam cost falls somewhere."""
    found, error = [], max(error, table.seam_cost_error.max())
    if error >= HALF_CENT:
        text = (
            f"The seam costs are known only to the solver's gap of up to {money(error)}, so any "
            f"rate that costs within that of a design is as equivalent. {USE_RELAXED}"
        )
        found.append(Caution("hurdle_gap", text))
    if (fall := table.seam_cost.cummax() - table.seam_cost).max() > max(same, error):
        text = (
            f"The seam cost does not always rise with the rate: at {fall.idxmax():g} it is "
            f"{money(fall.max())} less than at a lower rate. So a design can have several "
            "equivalent rates, and the one given is the least that was found."
        )
        found.append(Caution("hurdle_falls", text))
    return tuple(found)
