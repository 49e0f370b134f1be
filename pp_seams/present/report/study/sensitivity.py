"""The part of a study's report on how its figures move with the prices that were assumed."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_seams.analysis.study.conclusions import alike, power, subject
from pp_seams.analysis.study.sensitivity import Sensitivity
from pp_seams.core.money import money
from pp_seams.errors import joined
from pp_seams.present.figures.designs import lines_figure
from pp_seams.present.figures.style import MONEY, PRICE
from pp_seams.present.report.content import Exhibit, Part, Tables, styled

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
    if sensitivity.error >= same:
        same = sensitivity.error
        sentences.append(f"A difference within the error of {money(same, same)} counts as none.")
    runs = sensitivity.runs.reset_index()
    exhibits = [
        _exhibit(price, runs[runs.price == price], sensitivity, same, tables)
        for price in sensitivity.own
    ]
    every = runs.assign(price=[_PRICES[price][0] for price in runs.price])
    names = {"price": "What changes", "level": f"Price ({PRICE})", "design": "Design"}
    tables["other_prices"] = every.rename(columns=names | _HEADERS)
    return Part(_TITLE, sentences, exhibits)


class _Level(NamedTuple):
    """A price that was tried. It is NaN for the study's own bids, if their prices differ."""

    price: float
    is_own: bool

    def label(self, form: str = "{}") -> str:
        if np.isnan(self.price):
            return "As studied"
        words = "Forbidden" if np.isinf(self.price) else form.format(f"{self.price:,.10g}")
        return words + " (as studied)" * self.is_own


def _exhibit(
    price: str, rows: pd.DataFrame, sensitivity: Sensitivity, same: float, tables: Tables
) -> Exhibit:
    """`rows` has all levels of one design after another."""
    (title, meaning), designs = _PRICES[price], pd.Index(rows.design.unique())
    levels = [
        _Level(level, level == sensitivity.own[price]) for level in rows.level.unique().tolist()
    ]
    what, amounts = "seam cost", rows.seam_cost
    if price == "premium":
        what, amounts = "seam cost plus premium", amounts + rows.premium_paid
    if sensitivity.sampled:
        amounts = amounts.map(lambda amount: float(f"{amount:.3g}"))
    cost, mw = (
        pd.DataFrame(values.to_numpy().reshape(len(designs), -1).T, columns=designs)
        for values in (amounts, rows.redispatch_mw)
    )
    moving = cost.loc[:, cost.max() - cost.min() >= same]
    found = [_movement(moving, cost, mw, levels, what, same), _lowest(cost, levels, same)]
    if cost.isna().any(axis=None):
        found.insert(0, "A dash is a run without an answer. What follows is of the others.")

    label = f"{what.capitalize()} ({MONEY})"
    shown = cost.set_axis([level.label("At {} per MWh") for level in levels]).T
    tables[f"by_{price}"] = styled(shown.rename_axis(label), money=shown.columns)
    axis = {"title": f"{title} ({PRICE})", "type": "category"}
    ticks = [level.label().replace(" (", "<br>(") for level in levels]
    draw = partial(lines_figure, moving, designs, ticks, axis, label)
    title += ", estimated from a sample" * bool(sensitivity.sampled)
    finding = " ".join(filter(None, found))
    return Exhibit(title, meaning, None if moving.empty else draw, f"by_{price}", finding)


def _at(levels: list[_Level]) -> str:
    """Such as "at 1 and 10 per MWh"."""
    numbers = [f"{one.price:,.10g}" for one in levels if np.isfinite(one.price)]
    words = [f"at {joined(numbers)} per MWh"] if numbers else []
    for one in (one for one in levels if not np.isfinite(one.price)):
        words.append("as studied" if np.isnan(one.price) else "if it is forbidden")
    return " and ".join(words)


def _movement(
    moving: pd.DataFrame,
    cost: pd.DataFrame,
    mw: pd.DataFrame,
    levels: list[_Level],
    what: str,
    same: float,
) -> str:
    """Of the designs whose cost moves, the one that moves most. The tables are levels × designs."""
    if moving.empty:
        return f"No design's {what} moves with it."
    first, *others = alike(moving.max() - moving.min(), same)[-1]
    own = cost[first].round(6)
    ends = own.idxmin(), own.idxmax()
    low, high = (f"{money(own[at])} {_at([levels[at]])}" for at in ends)
    text = f"The {what} moves most under {first}: from {low} to {high}."
    if len(moves := dict.fromkeys(power(mw[first][at]) for at in ends)) > 1:
        text += f" Its redispatch then goes from {' to '.join(moves)}."
    if others:
        text += f" The cost moves as far under {joined(others)}."
    if len(still := cost.drop(columns=moving.columns).dropna(axis=1).columns):
        text += f" {subject(still, 'does', 'do')} not move."
    return text


def _lowest(cost: pd.DataFrame, levels: list[_Level], same: float) -> str:
    """Whether the cheapest design stays the cheapest, if every run has an answer."""
    if cost.shape[1] < 2 or cost.isna().any(axis=None):
        return ""
    best = {levels[at]: alike(row, same)[0] for at, row in cost.iterrows()}
    if always := [name for name in cost if all(name in group for group in best.values())]:
        text = f"At none of these prices is a design cheaper than {joined(always)}."
        return text if len(always) < cost.shape[1] else "At each price, the designs cost the same."
    by_group: dict[str, list[_Level]] = {}
    for level, group in best.items():
        by_group.setdefault(joined(group), []).append(level)
    clauses = (f"{designs} {_at(some)}" for designs, some in by_group.items())
    return f"The cheapest design changes: {'; '.join(clauses)}."
