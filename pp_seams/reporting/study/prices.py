"""The part of a study's report on how its figures move with the prices that were assumed."""

from functools import partial

import numpy as np
import pandas as pd

from pp_seams.errors import joined
from pp_seams.plot.study import lines_figure
from pp_seams.plot.style import MONEY, PRICE
from pp_seams.reporting.content import Exhibit, Part, Sensitivity, styled
from pp_seams.reporting.study import Tables
from pp_seams.settlement.study.answer import alike, money, power, subject

_TITLE = "What if the prices were different"
_PRICES = {
    "countertrade_price": (
        "Countertrade price",
        "At a low price, the operators undo more of a market's poor trades. The price itself is "
        "not in the seam cost.",
    ),
    "premium": (
        "Premium on redispatch",
        "A premium is paid on each MWh by which a unit moves, up or down. Here it is added to the "
        "seam cost, to weigh that against the redispatch.",
    ),
    "bid_price": (
        "Price of the bids",
        "Every bid asks for this gap in prices, and keeps its size. What the bids themselves cost "
        "is not in the seam cost.",
    ),
}
_HEADERS = {
    "seam_cost": f"Seam cost ({MONEY})",
    "premium_paid": f"Premium paid ({MONEY})",
    "redispatch_mw": "Redispatch (MW)",
    "countertrade_mw": "Countertrade (MW)",
}


def part(sensitivity: Sensitivity, same: float, tables: Tables) -> Part:
    """An exhibit for each price. `same` is the least difference in money that counts."""
    if sensitivity.reason:
        return Part(_TITLE, [sensitivity.reason])
    sentences = ["Each design was run again with one price changed, and the others as studied."]
    if sensitivity.sampled:
        sentences.append(
            "These are estimates. Each design was run on a sample of at most "
            f"{sensitivity.sampled:,} snapshots, in which its costly ones are more likely. They "
            "are weighted to stand for all, scaled to match the study at its own prices, and "
            "rounded to three digits. Before you quote one, run the study at that price."
        )
    exhibits, runs = [], sensitivity.runs.reset_index()
    for price, own in sensitivity.own.items():
        (title, meaning), rows = _PRICES[price], runs[runs.price == price]
        rows = rows.assign(level=[_level(level, own) for level in rows.level])
        what = "seam cost plus premium" if price == "premium" else "seam cost"
        rows["cost"] = rows.seam_cost + rows.premium_paid * (price == "premium")
        if sensitivity.sampled:
            rows["cost"] = [float(f"{cost:.3g}") for cost in rows.cost]
        order = {"index": rows.level.unique(), "columns": rows.design.unique()}
        cost, mw = (
            rows.pivot(index="level", columns="design", values=column).reindex(**order)
            for column in ("cost", "redispatch_mw")
        )
        moving = cost.loc[:, cost.max() - cost.min() >= same]
        found = [_movement(moving, mw, what, same), _lowest(cost, same)]
        if cost.isna().any(axis=None):
            found.insert(0, "A dash is a run without an answer. What follows is of the others.")
        axis = {"title": f"{title} ({PRICE})", "type": "category"}
        label = f"{what.capitalize()} ({MONEY})"
        draw = partial(lines_figure, moving, cost.columns, cost.index, axis, label)
        shown = cost.T.rename(columns=_header).rename_axis(index=label, columns=None)
        tables[f"by_{price}"] = styled(shown, money=shown.columns)
        finding = " ".join(filter(None, found))
        title += ", estimated from a sample" * bool(sensitivity.sampled)
        exhibits.append(
            Exhibit(title, meaning, None if moving.empty else draw, f"by_{price}", finding)
        )
    every = runs.assign(price=[_PRICES[price][0] for price in runs.price])
    names = {"price": "What changes", "level": f"Price ({PRICE})", "design": "Design"}
    tables["other_prices"] = every.rename(columns=names | _HEADERS)
    return Part(_TITLE, sentences, exhibits)


def _level(level: float, own: float) -> str:
    if np.isnan(level):
        return "As studied"
    return ("Forbidden" if np.isinf(level) else f"{level:,.10g}") + " (as studied)" * (level == own)


def _header(level: str) -> str:
    number, _, note = level.partition(" ")
    return level if level[0].isalpha() else f"At {number} per MWh {note}".rstrip()


def _at(levels: list[str]) -> str:
    """Such as "at 1 and 10 per MWh", from the words of `_level`."""
    numbers = [level.split()[0] for level in levels if level[0] not in "AF"]
    words = {"A": "as studied", "F": "if it is forbidden"}
    others = [words[level[0]] for level in levels if level[0] in words]
    return " and ".join([f"at {joined(numbers)} per MWh", *others] if numbers else others)


def _movement(moving: pd.DataFrame, mw: pd.DataFrame, what: str, same: float) -> str:
    """Of the designs whose cost moves, the one that moves most. Both are levels × designs."""
    if moving.empty:
        return f"No design's {what} moves with it."
    first, *others = alike(moving.max() - moving.min(), same)[-1]
    cost = moving[first].round(6)
    ends = cost.idxmin(), cost.idxmax()
    low, high = (f"{money(cost[level])} {_at([level])}" for level in ends)
    text = f"The {what} moves most under {first}: from {low} to {high}."
    if len(moves := dict.fromkeys(power(mw[first][level]) for level in ends)) > 1:
        text += f" Its redispatch then goes from {' to '.join(moves)}."
    if others:
        text += f" The cost moves as far under {joined(others)}."
    if len(still := mw.columns.drop(moving.columns).intersection(mw.dropna(axis=1).columns, False)):
        text += f" {subject(still, 'does', 'do')} not move."
    return text


def _lowest(cost: pd.DataFrame, same: float) -> str:
    """Whether the cheapest design stays the cheapest, if every run has an answer."""
    if cost.shape[1] < 2 or cost.isna().any(axis=None):
        return ""
    best = {level: alike(row, same)[0] for level, row in cost.iterrows()}
    if always := [name for name in cost if all(name in group for group in best.values())]:
        text = f"At none of these prices is a design cheaper than {joined(always)}."
        return text if len(always) < cost.shape[1] else "At each price, the designs cost the same."
    by_group: dict[str, list[str]] = {}
    for level, group in best.items():
        by_group.setdefault(joined(group), []).append(level)
    clauses = (f"{designs} {_at(levels)}" for designs, levels in by_group.items())
    return f"The cheapest design changes: {'; '.join(clauses)}."
