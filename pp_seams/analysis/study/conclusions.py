"""A study's answer in sentences. Each table here is by the designs' names."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from pp_seams.analysis.study.table import errors_of, premiums_of, same_money, too_close
from pp_seams.analysis.welfare.accounts import gains
from pp_seams.core.money import money, with_error
from pp_seams.core.summaries import VISIBLE_MW, percent
from pp_seams.errors import counted, joined
from pp_seams.model.options import weighting
from pp_seams.results.clearing import Clearing, solution_of


def power(mw: float) -> str:
    """Power as a sentence gives it."""
    return f"{mw:z,.{2 if VISIBLE_MW <= abs(mw) < 100 else 0}f} MW"


def subject(names: Sequence[object], one: str, many: str) -> str:
    """Names with their verb, such as "CTS and TO cost"."""
    return f"{joined(names)} {one if len(names) == 1 else many}"


def areas(labels: Sequence[object]) -> str:
    """Such as "area 1" or "areas 1 and 2"."""
    return f"area{'s' * (len(labels) > 1)} {joined(labels, 5)}"


def alike(values: pd.Series, same: float) -> list[list[str]]:
    """The labels in groups of equal value, the lowest first. What is nearly zero counts as zero."""
    groups: list[list[str]] = []
    values = values.mask(values.abs() < same, 0.0)
    for label, value in values.sort_values(kind="stable").items():
        if not groups or value - values[groups[-1][0]] >= same:
            groups.append([])
        groups[-1].append(label)
    return [sorted(group, key=values.index.get_loc) for group in groups]


def joint_cost(reference: Clearing, has_actual: bool) -> str:
    """What the designs are measured against, and over which time."""
    solution, count = solution_of(reference), len(reference.snapshots)
    hours = solution.grid.weights.sum()
    if weighting(solution.coupling):
        period = f"as the weighted total of {counted(count, 'snapshot')}"
    else:
        period = "for one hour" if hours == 1 else f"over {hours:,.6g} hours"
        period += f", from {counted(count, 'snapshot')}" * bool(hours != count)
    count = len(reference.area)
    every = {1: "the grid bus by bus", 2: "both areas"}.get(count, f"all {count:,} areas")
    cost = money(reference.cost)
    if has_actual:
        return (
            f"The reference is joint dispatch on the actual values, as if one operator ran {every} "
            f"with a perfect forecast. It costs {cost} {period}."
        )
    return f"Joint dispatch, as if one operator ran {every}, costs {cost} {period}."


def delivered_costs(table: pd.DataFrame, joint: float) -> Iterator[str]:
    """Each design's seam cost, and the designs that have none."""
    same, seam, clauses = same_money(table), table.seam_cost.dropna(), []
    for group in alike(seam, same):
        cost = seam[group[0]]
        error = errors_of(table)[group].max()
        if error and abs(cost) <= error:
            within = f"within the error of that ({with_error(cost, error)})"
            clauses.append(f"{subject(group, 'is', 'are')} {within}")
            continue
        amount = f"{with_error(abs(cost), error)} {'more' if cost > 0 else 'less'}"
        amount += f" ({percent(abs(cost) / joint)})" if joint > same else ""
        amount = amount if abs(cost) >= same else "the same as that"
        clauses.append(f"{subject(group, 'costs', 'cost')} {amount}")
    if clauses:
        yield f"Once delivered on the real grid, {'; '.join(clauses)}."
    stopped = table.seam_cost.isna()
    for names, why in (
        (table.index[stopped & table.cost.isna()], "could not be cleared"),
        (table.index[stopped & table.cost.notna()], "cleared, but could not be delivered"),
    ):
        if len(names):
            yield f"{joined(names)} {why}, so there is no seam cost to give."


def savings(table: pd.DataFrame, baseline: str) -> Iterator[str]:
    """Each design's saving over the baseline."""
    same, clauses = same_money(table), []
    others = table.drop(baseline).dropna(subset="saving")
    for group in reversed(alike(others.saving, same)):
        saving, error = others.saving[group[0]], others.saving_error[group].max()
        verbs, amount = ("saves", "save"), with_error(saving, error)
        if abs(saving) <= error or abs(saving) < same:
            amount = "nothing" + f" beyond the error ({amount})" * bool(error)
        elif saving < 0:
            verbs, amount = ("costs", "cost"), f"{with_error(-saving, error)} more"
        clauses.append(f"{subject(group, *verbs)} {amount}")
    if clauses:
        yield f"Against it, {'; '.join(clauses)}."


def possible_saving(table: pd.DataFrame, baseline: str, joint: str) -> str:
    """What `joint` saves over the baseline."""
    base, error = table.loc[baseline], errors_of(table)[baseline]
    if pd.isna(base.saving_share):
        return f"Even {joint} saves nothing{' beyond the error' * bool(error)} against it."
    return f"The possible saving, that of {joint}, is {with_error(base.seam_cost, error)}."


def ranking(
    table: pd.DataFrame, assumed: Mapping[str, list[str]], break_even: pd.Series
) -> Iterator[str]:
    """The design with the lowest seam cost and premiums, if any, with what it has `assumed`."""
    if len(table := table.dropna(subset="seam_cost")) < 2:
        return
    paid, mw = premiums_of(table), table.redispatch_mw
    cost = table.seam_cost + paid
    groups, errors = alike(cost, same_money(table)), errors_of(table)
    best = groups[0] if paid.any() else alike(mw[groups[0]], VISIBLE_MW)[0]
    terms = [*dict.fromkeys(term for name in best for term in assumed[name])]
    if paid.any():
        terms.append("these premiums")
        clauses = (
            f"{subject(g, 'costs', 'cost')} {money(cost[g[0]], errors[g[0]])}" for g in groups
        )
        yield f"In seam cost and premiums together, {'; '.join(clauses)}."
    assuming, calmer = f"assuming {joined(terms)}", mw.index[mw <= mw[best].min() - VISIBLE_MW]
    if (close := too_close(cost, errors)[best].any(axis=1)).any():
        names = table.index[close | table.index.isin(best)]
        yield f"No design is the best: {joined(names)} differ by less than their error."
    elif len(best) == len(table):
        yield f"Neither seam cost nor redispatch sets {joined(best)} apart."
    elif paid.any():
        yield f"So {subject(best, 'does', 'do')} best, {assuming}."
    elif not len(calmer):
        yield (
            f"{subject(best, 'does', 'do')} best, {assuming}: no other ranked design has a lower "
            "seam cost or needs less redispatch."
        )
    else:
        yield (
            f"{subject(best, 'has', 'have')} the lowest seam cost, {assuming}. But "
            f"{subject(calmer, 'needs', 'need')} less redispatch."
        )
        if len(even := break_even.reindex(pd.MultiIndex.from_product([best[:1], calmer])).dropna()):
            price = np.format_float_positional(even.min(), 3, fractional=False, trim="-")
            yield (
                f"If redispatch cost an extra {price} per MWh, {even.idxmin()[1]} would draw level."
            )


def who_gains(area: pd.DataFrame, same: float, errors: pd.Series, joint: str) -> Iterator[str]:
    """The areas and the consumers against `joint`. `area` is by design and area.

    A gain within its design's error counts as none.
    """
    if area.empty:
        return
    least = same + errors[area.index.get_level_values("design")].to_numpy()
    gain = -area.net_cost.mask(area.net_cost.abs() < least, 0.0)
    paid = -gains(area).Consumers.groupby("design", sort=False).sum()
    paid = paid.mask(paid.abs() <= errors[paid.index], 0.0)
    if gain.any() and len(gain.index.unique("area")) > 1:
        extremes = (_largest(gain, same, errors, "gains"), _largest(-gain, same, errors, "loses"))
        yield f"Against {joint}, {', and '.join(extremes)}."
        by_area = gain.groupby("area", sort=False)
        always = [
            f"{areas(labels)} {verb}{'s' * (len(labels) == 1)}"
            for verb, found in (("gain", by_area.min() > 0), ("lose", by_area.max() < 0))
            if len(labels := found.index[found])
        ]
        if always and len(paid) > 1:
            yield f"Under each of these designs, {', and '.join(always)}."
    elif not gain.any():
        yield f"No area gains or loses against {joint}{', beyond the error' * bool(errors.any())}."
    changes = [
        f"{word} under {'each design' if len(names) == len(paid) > 1 else joined(names)}"
        for word, names in (("less", paid.index[paid <= -same]), ("more", paid.index[paid >= same]))
        if len(names)
    ]
    if changes:
        uncharged = (area.redispatch_cost.abs() >= same).any()
        before = ", before anyone is charged for redispatch" * bool(uncharged)
        yield f"Consumers as a whole pay {', and '.join(changes)}{before}."


def _largest(amount: pd.Series, same: float, errors: pd.Series, verb: str) -> str:
    """Such as "area 3 gains most (10.00 under NTC)". `amount` is by design and area."""
    if not (most := amount.max()) > 0:
        return f"no area {verb}"
    error = errors[amount.idxmax()[0]]
    top = amount[(amount > most - same - error) & (amount > 0)].index
    labels, designs = top.unique("area"), top.unique("design")
    where = f" under {joined(designs)}" * (len(top) == len(labels) * len(designs))
    verb, each = (verb, "") if len(labels) == 1 else (verb[:-1], " each")
    return (
        f"{areas(labels)} {verb} most ({'about ' * bool(error)}{money(most, error)}{each}{where})"
    )
