"""The result of a reliability dispatch, as the user sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from pp_seams.core.summaries import VISIBLE_MW, Caution, Result, Section
from pp_seams.designs.reliability.solution import ReliabilitySolution
from pp_seams.errors import counted
from pp_seams.grid.arrays import Floats, Sparse
from pp_seams.model.storage import SOC
from pp_seams.results.cautions import Subject, cautions_about
from pp_seams.results.tables import TABLES, Table, no_rows, over_time, summarise, with_parts
from pp_seams.solution.flows import export_mw, injection_mw, monitored_mw
from pp_seams.solution.operation import committed
from pp_seams.solution.prices import flow_rent, link_multiplier, lmp_of

Derived = dict[str, Callable[[ReliabilitySolution], Floats | Sparse]]


def _bus_rent(solved: ReliabilitySolution) -> Floats:
    return -lmp_of(solved.forecast) * injection_mw(solved.bid_in)


def _normal_bus_rent(solved: ReliabilitySolution) -> Floats:
    return -lmp_of(solved.bid_in) * injection_mw(solved.bid_in)


def _of_schedule(column: str) -> Callable[[ReliabilitySolution], Floats | Sparse]:
    return lambda solved: TABLES["area"].columns[column](solved.bid_in)


_RESIDUALS: Derived = {
    "residual_mw": lambda o: o.grid.monitored_range[1] - monitored_mw(o.bid_in),
    "reverse_residual_mw": lambda o: monitored_mw(o.bid_in) - o.grid.monitored_range[0],
    "forecast_residual_mw": lambda o: o.grid.monitored_range[1] - monitored_mw(o.forecast),
    "forecast_reverse_residual_mw": lambda o: monitored_mw(o.forecast) - o.grid.monitored_range[0],
}
_RENTS: Derived = {
    "whole_rent": lambda o: flow_rent(o.bid_in) + flow_rent(o.potential),
    "normal_rent": lambda o: flow_rent(o.bid_in),
    "potential_rent": lambda o: flow_rent(o.potential),
}
_FLOWS: Derived = {
    "p_mw": lambda o: monitored_mw(o.bid_in),
    "forecast_mw": lambda o: monitored_mw(o.forecast),
    "shadow_price": lambda o: abs(o.bid_in.multiplier),
    "forecast_shadow_price": lambda o: abs(o.forecast.multiplier),
}
_COLUMNS: dict[str, Derived] = {
    "bus": {
        "lmp": lambda o: lmp_of(o.paid),
        "forecast_price": lambda o: lmp_of(o.forecast),
        "load_mw": lambda o: o.levels.bid_in.load_mw,
        "forecast_mw": lambda o: o.levels.forecast.load_mw,
        "injection_mw": lambda o: injection_mw(o.bid_in),
        "potential_rent": _bus_rent,
        "normal_rent": _normal_bus_rent,
        "shed_mw": lambda o: o.bid_in.shed_mw,
        "forecast_shed_mw": lambda o: o.forecast.shed_mw,
    },
    "unit": {
        "p_mw": lambda o: o.bid_in.unit_mw,
        "delta_mw": lambda o: o.delta_mw,
        "committed": lambda o: committed(o.bid_in) * o.levels.on,
    },
    "branch": {**_FLOWS, "limit_mw": lambda o: o.levels.bid_in.rating_mw, **_RENTS, **_RESIDUALS},
    "bid": {"price": lambda o: o.levels.bid_in.bids.price, "p_mw": lambda o: o.bid_in.bid_mw},
    "area": {
        "export_mw": lambda o: export_mw(o.bid_in),
        "forecast_export_mw": lambda o: export_mw(o.forecast),
        "potential_rent": lambda o: _bus_rent(o) @ o.levels.bid_in.network.by_area.T,
        "normal_rent": lambda o: _normal_bus_rent(o) @ o.levels.bid_in.network.by_area.T,
        "schedule_price": _of_schedule("schedule_price"),
        "schedule_rent": _of_schedule("schedule_rent"),
    },
    "limit": {**_FLOWS, **_RENTS, **_RESIDUALS},
    "link": {
        "p_mw": lambda o: o.bid_in.link_mw,
        "forecast_mw": lambda o: o.forecast.link_mw,
        "rent": lambda o: link_multiplier(o.paid) * o.bid_in.link_mw,
    },
}
_TABLES = {name: Table(TABLES[name].describe, columns) for name, columns in _COLUMNS.items()}


def _tables(solved: ReliabilitySolution) -> dict[str, Table[ReliabilitySolution]]:
    """The usual ones, with the stored energy and the reserves if there are any."""

    def of_level(
        level: str, table: str, column: str, whole: ReliabilitySolution
    ) -> Floats | Sparse:
        one = getattr(whole, level)
        return with_parts(TABLES, one.formulation)[table].columns[column](one)

    tables = dict(_TABLES)
    if solved.grid.dynamics.storage:
        own, other = (partial(of_level, level, "unit", SOC) for level in ("bid_in", "forecast"))
        tables["unit"] = tables["unit"].with_columns(soc_mwh=own, forecast_soc_mwh=other)
    if solved.grid.reserves:
        names = no_rows("reserve").columns
        columns: Derived = {c: partial(of_level, "bid_in", "reserve", c) for c in names}
        tables["reserve"] = Table(TABLES["reserve"].describe, columns)
    return tables


@dataclass(frozen=True, eq=False, repr=False)
class ReliabilityClearing(Result):
    """What `clear_reliability` returns: both load levels' dispatch and prices, and both rents.

    Money is in the currency of the costs. Over many snapshots, money is the weighted total, and
    prices and MW are weighted means. `series` gives any of those columns by snapshot.

    Attributes:
        method: How the bid-in level cleared: `"gcts"` or `"jed"`.
        cost: The sum of the five costs that follow and `reserve_cost`, in money.
        generation_cost: The cost of the bid-in output, with starts, stops and standing by.
        bid_cost: The cleared interface bids times their prices.
        delta_cost: The argument `price` times the upward moves for the forecast.
        shedding_cost: The load that the bid-in level sheds, times `value_of_lost_load`.
        forecast_shedding_cost: The same, for the forecast level.
        whole_rent: `normal_rent + potential_rent`, in money.
        normal_rent: The bid-in level's multipliers times the bid-in flows, which are then at their
            limits. It includes the schedules' rent.
        potential_rent: The forecast level's multipliers times the bid-in flows.
        bus: By bus id.
            `area`.
            `lmp` (per MWh): the cost of one more MW of both bid-in load and forecast.
            `forecast_price` (per MWh): the cost of one more MW of forecast alone.
            `load_mw`, `forecast_mw` (MW): the fixed load at each level.
            `injection_mw` (MW): the net injection into the AC grid at the bid-in level.
            `potential_rent` (money): `forecast_price` times the bid-in net withdrawal.
            `normal_rent` (money): `lmp − forecast_price` times that withdrawal.
            `shed_mw`, `forecast_shed_mw` (MW): the load that is shed at each level.
        unit: By `(element, id)`.
            `bus`, `area`.
            `p_mw` (MW): the bid-in output.
            `delta_mw` (MW): the move from there to the forecast level.
            `committed`: the share of the time that the unit is on, from 0 to 1.
            `soc_mwh`, `forecast_soc_mwh` (MWh), with stored energy only: what storage holds at the
            end of a snapshot, at each level.
        branch: By `(element, id)`.
            `from_bus`, `to_bus`, and `tie`: whether it joins two areas.
            `p_mw`, `forecast_mw` (MW): the flow at each level, positive towards `to_bus`.
            `shadow_price`, `forecast_shadow_price` (per MWh): the value of a MW of rating in each.
            `limit_mw` (MW): the rating, or `inf`.
            `whole_rent`, `normal_rent`, `potential_rent` (money).
            `residual_mw`, `reverse_residual_mw` (MW): how much more the bid-in level could send
            towards `to_bus`, and towards `from_bus`.
            `forecast_residual_mw`, `forecast_reverse_residual_mw` (MW): the same, for the forecast.
        bid: By bid id.
            `buy_bus`, `sell_bus`, `price` (per MWh), and `p_mw` (MW): what cleared.
        area: By area.
            `export_mw`, `forecast_export_mw` (MW): the net export at each level.
            `potential_rent`, `normal_rent` (money): the sums over its buses.
            `schedule_price` (per MWh): if it has a schedule, the cost saved by one more MW of it.
            `schedule_rent` (money): that price times the export.
        limit: By id of the interface limit. Its columns are those of `branch`: `p_mw`,
            `forecast_mw`, `shadow_price`, `forecast_shadow_price`, `whole_rent`, `normal_rent`,
            `potential_rent`, `residual_mw`, `reverse_residual_mw`, `forecast_residual_mw` and
            `forecast_reverse_residual_mw`.
        link: By id of the DC link.
            `from_bus`, `to_bus`.
            `p_mw`, `forecast_mw` (MW): what enters at `from_bus` at each level.
            `rent` (money): what its own limit earns at the LMPs.
        snapshot: By snapshot, for its whole weight: `cost`, `whole_rent`, `normal_rent` and
            `potential_rent` (money).
        reserve_cost: The reserves' shortfalls at the bid-in level, times their prices.
        gap_cost: With integer commitment, `cost` less the solver's bound on it.
        reserve: By id of the reserve product, at the bid-in level.
            `required_mw`, `held_mw`, `shortfall_mw` (MW), and `price` (per MW and hour).

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear_reliability(seams.cases.ieee14_9_5(), 1.05, up_mw=10, down_mw=10)
        >>> round(result.unit.delta_mw.sum() / result.bus.load_mw.sum(), 4).item()
        0.05
    """

    method: str
    cost: float
    generation_cost: float
    bid_cost: float
    delta_cost: float
    shedding_cost: float
    forecast_shedding_cost: float
    whole_rent: float
    normal_rent: float
    potential_rent: float
    bus: pd.DataFrame
    unit: pd.DataFrame
    branch: pd.DataFrame
    bid: pd.DataFrame
    area: pd.DataFrame
    limit: pd.DataFrame
    link: pd.DataFrame
    snapshot: pd.DataFrame
    _solved: ReliabilitySolution
    reserve_cost: float = 0.0
    gap_cost: float = 0.0
    reserve: pd.DataFrame = field(default_factory=lambda: no_rows("reserve"))

    @property
    def snapshots(self) -> pd.Index:
        """The labels of the snapshots that were cleared."""
        return self.snapshot.index

    def series(self, table: str, column: str) -> pd.DataFrame:
        """One column of a table, snapshot by snapshot.

        Args:
            table: Such as `"branch"`.
            column: One of its MW, prices or rents, such as `"potential_rent"`.

        Returns:
            Snapshots × the table's rows, in the column's unit. Money is for the snapshot's weight.

        Raises:
            InputError: There is no such table or column.

        Example:
            >>> import pp_seams as seams
            >>> result = seams.clear_reliability(seams.cases.ieee14_9_5(), 1.05, up_mw=10)
            >>> result.series("bus", "forecast_price").shape
            (1, 28)
        """
        return over_time(self._solved, _tables(self._solved), table, column)

    def _cautions(self) -> tuple[Caution, ...]:
        bid_in = self._solved.bid_in
        # The forecast's own grid has neither costs nor bids.
        forecast = replace(bid_in, shed_mw=self._solved.forecast.shed_mw)
        if not forecast.shed_mw.nnz:
            return cautions_about(Subject(bid_in, self.cost))
        levels = {"the bid-in load": bid_in, "the forecast": forecast}
        return cautions_about({name: Subject(one, self.cost) for name, one in levels.items()})

    def _title(self) -> str:
        count = len(self.snapshots)
        over = f", {count:,} snapshots" if count > 1 else ""
        buses = counted(len(self.bus), "bus", "buses")
        return f"Reliability dispatch ({self.method.upper()}): {buses}{over}"

    def _notes(self) -> list[str]:
        levels = self._solved.levels
        how = f"Both load levels have the same statuses, by {levels.rules.options.commitment}."
        if segments := levels.dynamics.segments:
            how += f" For that, each quadratic cost became {segments} linear segments."
        return [how] * bool(levels.dynamics.commitment)

    def _sections(self) -> list[Section]:
        parts = {
            "  generation": self.generation_cost,
            "  interface bids": self.bid_cost,
            "  upward moves": self.delta_cost,
            "  shed bid-in load": self.shedding_cost,
            "  shed forecast": self.forecast_shedding_cost,
            "  reserve shortfall": self.reserve_cost,
            "Gap to the solver's bound": round(self.gap_cost, 2),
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
        moved = self.unit[self.unit.delta_mw.abs() >= VISIBLE_MW].drop(columns="committed")
        areas = self.area[["export_mw", "forecast_export_mw", "normal_rent", "potential_rent"]]
        if self.area.schedule_price.any():
            areas = areas.assign(schedule_price=self.area.schedule_price)
        shed = self.bus[["area", "shed_mw", "forecast_shed_mw", "lmp"]]
        shed = shed[(shed.shed_mw + shed.forecast_shed_mw) >= VISIBLE_MW]
        return [
            Section("", pd.Series(money)),
            Section("Areas", areas, most=25),
            Section("Load that is shed", shed, by="forecast_shed_mw"),
            Section("Congested branches", shown, by="whole_rent", empty="none"),
            Section("Units that move for the forecast", moved, by="delta_mw"),
            Section("Reserves", self.reserve, most=12),
            Section("Interface limits", self.limit.drop(columns=list(_RESIDUALS)), by="whole_rent"),
            Section("DC links", self.link, by="rent"),
        ]


def reliability_clearing(solved: ReliabilitySolution) -> ReliabilityClearing:
    """The tables and the totals of a reliability dispatch."""
    tables, totals = summarise(solved, _tables(solved), money=lambda part: part.money)
    money = {kind: solved.grid.weights * solved.money[kind] for kind in ("cost", *_RENTS)}
    return ReliabilityClearing(
        method=solved.levels.rules.design.name,
        snapshot=pd.DataFrame(money, solved.grid.snapshots),
        _solved=solved,
        **totals,
        **tables,
    )


def dispatch_of(result: ReliabilityClearing) -> ReliabilitySolution:
    """The arrays behind a result, for both load levels."""
    return result._solved
