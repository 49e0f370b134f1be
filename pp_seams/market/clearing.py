"""The result of a clearing, as the user sees it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pp_seams.display import Result, Section
from pp_seams.errors import InfeasibleError, InputError, counted, listing
from pp_seams.grid.arrays import take
from pp_seams.market.solution import Solution
from pp_seams.market.tables import no_interfaces, over_time, summarise, tables_of

_INSTANT_HOURS = 2.0**-100
"""The weight of snapshots that all have none: means then exist, and money comes to nothing."""


@dataclass(frozen=True, eq=False, repr=False)
class Clearing(Result):
    """Schedules and prices. Power is in MW, prices per MWh, and money in the costs' currency.

    Over many snapshots, money is the weighted total, and prices and MW are weighted means.
    """

    method: str
    cost: float
    """The sum of the next four, constant terms included."""
    generation_cost: float
    bid_cost: float
    shedding_cost: float
    capital_cost: float
    congestion_rent: float
    """Of branches, schedules, interfaces and their limits. That of DC links is in `link`."""
    bus: pd.DataFrame
    unit: pd.DataFrame
    branch: pd.DataFrame
    bid: pd.DataFrame
    area: pd.DataFrame
    limit: pd.DataFrame
    link: pd.DataFrame
    interface: pd.DataFrame
    """Under CTS and TO, by pair of areas: `scheduled_mw` beside the real `p_mw`."""
    infeasible: pd.DataFrame
    """The `cause` for each snapshot that has no feasible dispatch. No total counts these."""
    _solution: Solution
    _net: Any = None
    """The network that was cleared, unless the result was opened from a store."""

    @classmethod
    def _of(cls, solution: Solution, net: Any = None) -> Self:
        if not (grid := solution.grid).weights.any():
            solution = replace(solution, grid=replace(grid, weights=grid.weights + _INSTANT_HOURS))
        tables = {"interface": no_interfaces()} | summarise(solution)
        costs: dict[str, Any] = solution.total_costs()
        rents = [tables[name].rent for name in ("branch", "limit", "interface")]
        rents.append(tables["area"].schedule_rent)
        return cls(
            method=solution.rules.method,
            cost=sum(costs.values()),
            infeasible=solution.infeasible.to_frame().rename_axis("snapshot"),
            congestion_rent=float(sum(rent.sum() for rent in rents)),
            _solution=solution,
            _net=net,
            **costs,
            **tables,
        )

    @property
    def snapshots(self) -> pd.Index:
        """The snapshots that were cleared."""
        return self._solution.grid.snapshots

    def series(self, table: str, column: str) -> pd.DataFrame:
        """One column of a table as snapshots × elements, such as `series("bus", "lmp")`."""
        tables = tables_of(self._solution)
        if table not in tables:
            raise InputError(f"There is no table {table!r}. Choose from {listing(tables)}.")
        if column not in tables[table].columns:
            choices = listing(tables[table].columns)
            raise InputError(f"Table {table} has no series {column!r}. Choose from {choices}.")
        return over_time(self._solution, table, column)

    def at(self, snapshot: Hashable) -> Self:
        """One snapshot, by its label, as a `Clearing`."""
        if pd.api.types.is_scalar(snapshot) and snapshot in self.infeasible.index:
            cause = self.infeasible.loc[[snapshot], "cause"].iloc[0]
            raise InfeasibleError(f"No dispatch is feasible in {snapshot}: {cause}")
        try:
            found = np.atleast_1d(np.arange(len(self.snapshots))[self.snapshots.get_loc(snapshot)])
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            found = np.zeros(0, dtype=int)
        if len(found) != 1:
            raise InputError(
                f"{snapshot!r} does not name one snapshot. They are {listing(self.snapshots, 3)}."
            )
        alone = replace(take(self._solution, found), infeasible=self._solution.infeasible[:0])
        return self._of(alone, self._net)

    def _title(self) -> str:
        sizes = [
            counted(len(self.bus), "bus", "buses"),
            counted(len(self.area), "area"),
            counted(self.branch.tie.sum(), "tie"),
            counted(len(self.bid), "bid") if len(self.bid) else "",
            counted(len(self.snapshots), "snapshot") if len(self.snapshots) > 1 else "",
            f"and {len(self.infeasible):,} infeasible" if len(self.infeasible) else "",
        ]
        return f"{self.method.upper()} clearing: {', '.join(filter(None, sizes))}"

    def _sections(self) -> list[Section]:
        money = {
            "Cost": self.cost,
            "  generation": self.generation_cost,
            "  interface bids": self.bid_cost,
            "  shed load": self.shedding_cost,
            "  capital": self.capital_cost,
            "Congestion rent": self.congestion_rent,
            "DC link rent": self.link.rent.sum(),
        }
        always = ("Cost", "Congestion rent")
        shown = {label: value for label, value in money.items() if value or label in always}

        by_area = self.bus.groupby("area")
        areas = self.area[["generation_mw", "load_mw", "export_mw"]].assign(
            lmp_min=by_area.lmp.min(), lmp_max=by_area.lmp.max()
        )
        if self.bus.shed_mw.any():
            areas["shed_mw"] = by_area.shed_mw.sum()
        if self.area.schedule_price.any():
            areas["schedule_price"] = self.area.schedule_price

        congested = self.branch[self.branch.shadow_price > 0].drop(columns="limit_mw")
        proxies = []
        if "overload_mw" in self.branch:
            congested = congested.drop(columns=["tie", "overload_mw"])
            overloaded = self.branch[self.branch.overload_mw > 0]
            overloaded = overloaded.drop(columns=["shadow_price", "rent", "modelled_mw"])
            scheduled = self.interface.drop(columns=["limit_mw", "shadow_price"])
            scheduled.index = pd.Index([f"{a} to {b}" for a, b in scheduled.index], name="areas")
            proxies = [
                Section("Interfaces, as scheduled and as they flow", scheduled, by="scheduled_mw"),
                Section("Overloads that the proxies hide", overloaded, "overload_mw", empty="none"),
            ]
        return [
            Section("", pd.Series(shown)),
            Section("Infeasible snapshots, left out of every figure", self.infeasible, most=3),
            Section("Areas", areas, most=25),
            *proxies,
            Section("Congested branches", congested, by="rent", empty="none"),
            Section("Interface limits", self.limit, by="rent"),
            Section("DC links", self.link, by="rent"),
        ]
