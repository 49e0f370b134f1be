"""A surplus allocation, as the user sees it."""

from dataclasses import dataclass

import pandas as pd

from pp_seams.display import HALF_CENT, Result, Section
from pp_seams.errors import counted, name
from pp_seams.grid.arrays import Floats

PAIR = ["generator_bus", "load_bus"]
EXCHANGE_COLUMNS = [*PAIR, "p_mw", "surplus", "form", "price", "generator_delta", "load_delta"]


@dataclass(frozen=True, eq=False, repr=False)
class SurplusAllocation(Result):
    """Who gets the surplus. Over many snapshots, money is the total and MW are weighted means.

    A delta is the change in what a generator earns or in what a load pays, so that
    `surplus = generator_delta − load_delta`.
    """

    surplus: float
    """What loads pay at the LMPs, less what generators earn."""
    to_generators: float
    to_loads: float
    residual: float
    """What loads pay after the allocation, less what generators earn, in size."""
    bus: pd.DataFrame
    """`lmp = energy_price + congestion_price`."""
    exchange: pd.DataFrame
    """One row for each generator bus, load bus and form."""
    generator: pd.DataFrame
    """By bus: the revenue `before`, its `delta`, and the revenue `after`."""
    load: pd.DataFrame
    """By bus: the payment `before`, its `delta`, and the payment `after`."""
    unit: pd.DataFrame
    """Each unit's revenue, which is negative for what it draws."""
    area: pd.DataFrame
    branch: pd.DataFrame
    """Each exchange's surplus by its causes, in long form."""

    def _title(self) -> str:
        count = len(self.exchange.drop_duplicates(PAIR))
        return f"Surplus allocation: {counted(count, 'exchange')}"

    def _sections(self) -> list[Section]:
        money = {
            "Surplus": self.surplus,
            "  to generators": self.to_generators,
            "  to loads": self.to_loads,
        }
        causes = self.branch.groupby(["element", "id"], sort=False)[["surplus"]].sum()
        causes.index = pd.Index([name(cause).removesuffix(" seam") for cause in causes.index])
        exchanges = self.exchange[self.exchange.surplus.abs() >= HALF_CENT]
        exchanges = exchanges.set_index(PAIR)
        return [
            Section("", pd.Series(money)),
            Section("Areas", self.area, most=25),
            Section("Causes", causes, by="surplus"),
            Section("Exchanges, by generator bus and load bus", exchanges, by="surplus"),
            Section("Generators' revenue", self.generator, by="delta"),
            Section("Loads' payments", self.load, by="delta"),
        ]


def accounts(rows: pd.DataFrame, mw: Floats, before: Floats, delta: Floats) -> pd.DataFrame:
    """Money before and after, beside the columns that describe each row."""
    before, delta = before + 0.0, delta + 0.0
    return rows.assign(p_mw=mw + 0.0, before=before, delta=delta, after=before + delta)


def assemble(
    generator: pd.DataFrame, load: pd.DataFrame, areas: pd.Index, **tables: pd.DataFrame
) -> SurplusAllocation:
    """Add the totals and the sums by area."""
    sums = [
        table.groupby("area")[["before", "delta", "after"]].sum().add_prefix(prefix)
        for prefix, table in (("generator_", generator), ("load_", load))
    ]
    return SurplusAllocation(
        surplus=float(load["before"].sum() - generator["before"].sum()),
        to_generators=float(generator["delta"].sum()),
        to_loads=float(0.0 - load["delta"].sum()),
        residual=float(abs(load["after"].sum() - generator["after"].sum())),
        generator=generator,
        load=load,
        area=pd.concat([part.reindex(areas, fill_value=0.0) for part in sums], axis=1),
        **tables,
    )
