"""The parts that relieve a limit at a price, and the cap on what a redispatch spends on that."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.grid.arrays import membership
from pp_seams.grid.grid import Grid
from pp_seams.model.blocks import FlowLimits
from pp_seams.model.part import Constraint, Part
from pp_seams.model.variables import BOUGHT, SHED, Variable


class Overloads(Part):
    """More rating for any branch, at the grid's `overload_price`. It also holds after an outage."""

    def __init__(self, grid: Grid) -> None:
        price, allowed = grid.overload_price, grid.first_stage.allowance > 0
        labels = grid.network.branches[: None if price else 0]
        most = np.where(allowed, np.full(len(labels), np.inf), 0)
        widens = {FlowLimits.name: grid.rated} if price else {}
        words: Any = {"account": "overload_cost", "noun": "overload of"}
        bought = Variable(BOUGHT, labels, price or 0.0, 0.0, most, widens=widens, **words)
        super().__init__([bought], columns={"overload": {"bought_mw": lambda s: s.value(BOUGHT)}})


class Countertrade(Part):
    """A redispatch's departure from the net exports that the market set. It is a penalty."""

    def __init__(self, grid: Grid) -> None:
        rows, _ = grid.monitored_of("schedule")
        # One MW of countertrade moves the exports of two areas.
        price = grid.first_stage.countertrade_price / 2
        widens = {FlowLimits.name: membership(rows, len(grid.monitored))}
        noun, labels = "countertrade of", grid.monitored[rows]
        super().__init__([Variable("countertrade_mw", labels, price, widens=widens, noun=noun)])


class Allowance(Part):
    """The most that a redispatch may spend on overloads and shed load.

    Its price is what the redispatch would save if it could spend one more. The row is in MW at the
    higher of the two prices, which keeps its coefficients near 1.
    """

    def __init__(self, grid: Grid, value_of_lost_load: float | None) -> None:
        prices = {SHED: value_of_lost_load or 0.0, BOUGHT: grid.overload_price or 0.0}
        counts = {SHED: len(grid.network.buses), BOUGHT: len(grid.network.branches)}
        dearest, allowance = max(prices.values()) or 1.0, grid.first_stage.allowance
        terms = {
            name: sparse.csr_array(np.full((1, counts[name]), price / dearest))
            for name, price in prices.items()
            if price
        }
        labels, most = pd.Index(["overloads and shed load"]), allowance / dearest
        row = Constraint(
            "allowance",
            labels,
            terms,
            np.full(most.shape, -np.inf),
            most,
            implied=allowance == 0,
            condition="the allowance for",
            price_unit=-dearest,
        )
        super().__init__(rows=[row] if terms else [])
