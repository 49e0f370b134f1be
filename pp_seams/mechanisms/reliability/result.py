"""The result of a reliability dispatch, as the user sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pp_seams.display import Result, Section
from pp_seams.errors import InputError, counted, listing
from pp_seams.grid.arrays import Floats, Sparse, dense, weighted_sum
from pp_seams.market.tables import TABLES
from pp_seams.mechanisms.reliability.cases import Outcome

Derived = dict[str, Callable[[Outcome], Floats | Sparse]]


def _bus_rent(outcome: Outcome) -> Floats:
    return -outcome.forecast.lmp * outcome.bid_in.injection_mw


_RENTS: Derived = {
    "whole_rent": lambda o: o.bid_in.rent + o.potential.rent,
    "normal_rent": lambda o: o.bid_in.rent,
    "potential_rent": lambda o: o.potential.rent,
}
_FLOWS: Derived = {
    "p_mw": lambda o: o.bid_in.monitored_mw,
    "forecast_mw": lambda o: o.forecast.monitored_mw,
    "shadow_price": lambda o: abs(o.bid_in.multiplier),
    "forecast_shadow_price": lambda o: abs(o.forecast.multiplier),
}
_COLUMNS: dict[str, Derived] = {
    "bus": {
        "lmp": lambda o: o.whole.lmp,
        "forecast_price": lambda o: o.forecast.lmp,
        "load_mw": lambda o: o.cases.bid_in.load_mw,
        "forecast_mw": lambda o: o.cases.forecast.load_mw,
        "injection_mw": lambda o: o.bid_in.injection_mw,
        "potential_rent": _bus_rent,
    },
    "unit": {
        "p_mw": lambda o: o.bid_in.unit_mw,
        "delta_mw": lambda o: o.delta_mw,
        "committed": lambda o: 1.0 * o.cases.on,
    },
    "branch": {**_FLOWS, "limit_mw": lambda o: o.cases.bid_in.rating_mw, **_RENTS},
    "bid": {"price": lambda o: o.cases.bid_in.bids.price, "p_mw": lambda o: o.bid_in.bid_mw},
    "area": {
        "export_mw": lambda o: o.bid_in.export_mw,
        "forecast_export_mw": lambda o: o.forecast.export_mw,
        "potential_rent": lambda o: _bus_rent(o) @ o.cases.bid_in.network.by_area.T,
    },
    "limit": {**_FLOWS, **_RENTS},
    "link": {
        "p_mw": lambda o: o.bid_in.link_mw,
        "forecast_mw": lambda o: o.forecast.link_mw,
        "rent": lambda o: o.whole.link_multiplier * o.bid_in.link_mw,
    },
}


@dataclass(frozen=True, eq=False, repr=False)
class ReliabilityClearing(Result):
    """The bid-in dispatch, its move to the forecast, both prices, and both congestion rents.

    Over many snapshots, money is the weighted total, and prices and MW are weighted means.
    """

    method: str
    """How the bid-in case cleared: `"gcts"` or `"jed"`."""
    cost: float
    """The sum of the next three."""
    generation_cost: float
    """Of the bid-in output, with starts, stops and standing by."""
    bid_cost: float
    delta_cost: float
    """`price` times upward `Δp`."""
    whole_rent: float
    normal_rent: float
    """The bid-in case's multipliers times the bid-in flows, which are then at their limits."""
    potential_rent: float
    """The forecast case's multipliers times the bid-in flows."""
    bus: pd.DataFrame
    unit: pd.DataFrame
    branch: pd.DataFrame
    bid: pd.DataFrame
    area: pd.DataFrame
    limit: pd.DataFrame
    link: pd.DataFrame
    snapshot: pd.DataFrame
    """The cost and the three rents, by snapshot."""
    _outcome: Outcome

    @classmethod
    def _of(cls, outcome: Outcome) -> Self:
        grid, hours = outcome.cases.bid_in, outcome.cases.bid_in.weights
        tables = {}
        for table, columns in _COLUMNS.items():
            shown, ids, fixed = TABLES[table].describe(grid)
            for column, derive in columns.items():
                weights = hours if column.endswith("rent") else hours / hours.sum()
                fixed[column] = weighted_sum(weights, derive(outcome))[shown] + 0.0
            tables[table] = pd.DataFrame(fixed, ids)
        money = {"cost": sum(outcome.costs.values())}
        money |= {rent: hours * derive(outcome).sum(axis=1) for rent, derive in _RENTS.items()}
        totals = {kind: float(np.sum(values)) for kind, values in (money | outcome.costs).items()}
        return cls(
            method=outcome.cases.rules.method,
            snapshot=pd.DataFrame(money, grid.snapshots),
            _outcome=outcome,
            **totals,
            **tables,
        )

    @property
    def snapshots(self) -> pd.Index:
        """The snapshots that were cleared."""
        return self.snapshot.index

    def series(self, table: str, column: str) -> pd.DataFrame:
        """One column as snapshots × elements, such as `series("branch", "potential_rent")`."""
        if column not in _COLUMNS.get(table, ()):
            raise InputError(
                f"There is no series {column!r} in a table {table!r}. "
                f"Choose from {listing(_COLUMNS.get(table, _COLUMNS))}."
            )
        grid = self._outcome.cases.bid_in
        shown, ids, _ = TABLES[table].describe(grid)
        scale = grid.weights if column.endswith("rent") else np.ones(len(grid.weights))
        values = dense(_COLUMNS[table][column](self._outcome)[:, shown])
        return pd.DataFrame(scale[:, None] * values, grid.snapshots, ids)

    def _title(self) -> str:
        count = len(self.snapshots)
        over = f", {count:,} snapshots" if count > 1 else ""
        buses = counted(len(self.bus), "bus", "buses")
        return f"Reliability dispatch ({self.method.upper()}): {buses}{over}"

    def _sections(self) -> list[Section]:
        parts = {
            "  generation": self.generation_cost,
            "  interface bids": self.bid_cost,
            "  upward moves": self.delta_cost,
        }
        money = {
            "Cost": self.cost,
            **{label: value for label, value in parts.items() if value},
            "Whole rent": self.whole_rent,
            "  normal": self.normal_rent,
            "  potential": self.potential_rent,
        }
        branch = self.branch
        congested = branch[(branch.shadow_price > 0) | (branch.forecast_shadow_price > 0)]
        shown = congested[["from_bus", "to_bus", "p_mw", "forecast_mw", *_RENTS]]
        moved = self.unit[self.unit.delta_mw.abs() >= 0.005].drop(columns="committed")
        return [
            Section("", pd.Series(money)),
            Section("Areas", self.area, most=25),
            Section("Congested branches", shown, by="whole_rent", empty="none"),
            Section("Units that move for the forecast", moved, by="delta_mw"),
            Section("Interface limits", self.limit, by="whole_rent"),
            Section("DC links", self.link, by="rent"),
        ]
