"""The results of the AC OPF and of its coordination."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from textwrap import shorten
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pp_seams.analysis.ac.solver import Optimum
from pp_seams.core.summaries import Caution, Result, Section, areas_title
from pp_seams.errors import counted, one_of
from pp_seams.grid.arrays import Floats
from pp_seams.results.cautions import left_out
from pp_seams.results.clearing import find_snapshot

_TABLES = "bus", "unit", "tie", "area"
_BY_SNAPSHOT = "hours", "cost", "loss_mw", "lmp_min", "lmp_max"
_LABELS = "area", "bus", "from_bus", "to_bus", "from_area", "to_area"
_TOTALS = ["capacity_mw", "load_mw", "loss_mw", "capacity_mvar", "generation_mvar", "load_mvar"]


class WarmStart(NamedTuple):
    """Where a coordination ended: the platform's stand-ins by output, and the LMPs by bus."""

    stand_ins: pd.DataFrame
    lmp: pd.Series
    optima: tuple[tuple[Any, Optimum], ...] = ()
    """Each area with its operator's last solution."""


def _no_snapshots(*columns: str) -> Callable[[], pd.DataFrame]:
    return lambda: pd.DataFrame(index=pd.Index([], name="snapshot"), columns=columns)


@dataclass(frozen=True, eq=False, repr=False)
class AcResult(Result):
    """An AC optimum with its prices, from `run_ac_opf`.

    With profiles, costs are totals over the snapshots' hours, and all else in `loss_mw`, `bus`,
    `unit`, `tie` and `area` is a mean. `series` and `at` give single snapshots.

    Attributes:
        cost: Of the units and DC lines, per hour, with constant terms and reactive costs.
        loss_mw: The losses in branches and DC lines, in MW.
        bus: By bus. `area` is its area. `lmp` is the price of active power, per MWh, and `lmp_q`
            that of reactive power, per Mvarh. The LMP is the sum of three parts, each per MWh:
            `energy_loss` from the reference bus's balances, `congestion_voltage` from the limits,
            and `fixed_exchange` from the schedules. `vm_pu` is the voltage magnitude, per unit, and
            `va_degree` its angle, in degrees.
        unit: By `(element, id)`. `bus` and `area` say where it is. `p_mw` and `q_mvar` are what it
            injects, in MW and Mvar, so a load's are negative.
        tie: By `(element, id)`, the branches and DC lines between areas. `from_bus`, `to_bus`,
            `from_area` and `to_area` are its ends. `p_mw` and `q_mvar` are what enters at the from
            end, in MW and Mvar. `lmp_from` and `lmp_to` are the LMPs at the ends, and
            `lmp_difference` is the second less the first, all per MWh. `limit` is its rating, in MW
            if `flow_limit` is "mw" and else in MVA, and `shadow_price` the cost per hour saved by
            one more of that. A DC line has its limit in MW, and NaN for a shadow price.
        area: By area. `cost` is that of its units and of the DC lines that start in it, per hour.
            `generation_mw` is its generation and `export_mw` its net export, in MW.
            `schedule_price` is the cost saved by one more MW of scheduled export, per MWh, and is 0
            without a schedule. `load_mw` is what its loads and shunts draw, and `loss_mw` the
            losses of its branches and of the ties that end in it, so generation less these two is
            the export. `generation_mvar` and `load_mvar` are its generators' and loads' Mvar.
            `capacity_mw` and `capacity_mvar` sum its generators' maxima. `shunt_mvar` and
            `charging_mvar` are the Mvar that its shunts and those branches supply.
        by_snapshot: By snapshot that was solved, and empty without profiles. `hours` is how long it
            lasts, and `cost` is for that time. `loss_mw` is in MW, and `lmp_min` and `lmp_max` are
            per MWh.
        infeasible: By snapshot, those with no feasible dispatch, which no figure counts. `cause`
            says what cannot be met.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.pjm5()
        >>> net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
        >>> result = seams.run_ac_opf(net)
        >>> round(result.cost), result.bus.lmp.round().tolist()
        (10588, [19.0, 31.0, 35.0, 47.0, 10.0])
    """

    cost: float
    loss_mw: float
    bus: pd.DataFrame
    unit: pd.DataFrame
    tie: pd.DataFrame
    area: pd.DataFrame
    _: KW_ONLY
    by_snapshot: pd.DataFrame = field(default_factory=_no_snapshots(*_BY_SNAPSHOT))
    infeasible: pd.DataFrame = field(default_factory=_no_snapshots("cause"))
    _parts: pd.Series | None = None
    """The result of each snapshot, if there were profiles."""
    _warm_start: WarmStart | None = None

    @property
    def snapshots(self) -> pd.Index:
        """The labels of the snapshots that were solved. Without profiles there is one, 0."""
        return self._each().index

    def series(self, table: str, column: str) -> pd.DataFrame:
        """One column of a table, snapshot by snapshot.

        Args:
            table: `"bus"`, `"unit"`, `"tie"` or `"area"`.
            column: One of its columns, such as `"lmp"`.

        Returns:
            Snapshots × the table's rows, in the column's unit. A cost is for the snapshot's hours.

        Raises:
            InputError: There is no such table or column.
        """
        columns = getattr(self, one_of(table, _TABLES, "table")).columns
        one_of(column, columns, f"{table} series")
        rows = [getattr(part, table)[column].to_numpy() for part in self._each()]
        return pd.DataFrame(np.array(rows), self.snapshots, getattr(self, table).index)

    def at(self, snapshot: Hashable) -> Self:
        """One snapshot as a result of its own, which can be plotted or reported.

        Args:
            snapshot: Its label, as in `snapshots`.

        Returns:
            Its prices, voltages and power, and the costs for its hours.

        Raises:
            InputError: The label does not name one snapshot.
            InfeasibleError: That snapshot has no feasible dispatch.
        """
        return self._each().iloc[find_snapshot(snapshot, self.snapshots, self.infeasible)[0]]

    def _each(self) -> pd.Series:
        alone = pd.Series([self], pd.RangeIndex(1, name="snapshot"), object)
        return alone if self._parts is None else self._parts

    def _of_series(self, parts: pd.Series, hours: Floats, infeasible: pd.DataFrame) -> Self:
        """One result for all the `parts`, which are of this kind."""
        tables = {name: mean_table([getattr(p, name) for p in parts], hours) for name in _TABLES}
        tables["area"]["cost"] = sum(part.area.cost for part in parts)
        rows = [(p.cost, p.loss_mw, p.bus.lmp.min(), p.bus.lmp.max()) for p in parts]
        by_snapshot = pd.DataFrame(np.c_[hours, rows], parts.index, _BY_SNAPSHOT)
        return replace(
            self,
            cost=float(by_snapshot.cost.sum()),
            loss_mw=float(np.average(by_snapshot.loss_mw, weights=hours)),
            by_snapshot=by_snapshot,
            infeasible=infeasible,
            _parts=parts,
            _warm_start=parts.iloc[-1]._warm_start,
            **tables,
        )

    def _cautions(self) -> tuple[Caution, ...]:
        return *self._inherited, *left_out(list(self.infeasible.index))

    def _title(self) -> str:
        return f"AC OPF: {self._size()}"

    def _size(self) -> str:
        sizes = [
            counted(len(self.bus), "bus", "buses"),
            counted(len(self.area), "area"),
            counted(len(self.tie), "tie"),
            counted(len(self.by_snapshot), "snapshot") if len(self.by_snapshot) else "",
        ]
        return ", ".join(filter(None, sizes))

    def _sections(self) -> list[Section]:
        lmp, is_series = self.series("bus", "lmp"), len(self.by_snapshot) > 1
        by_area = self.bus.assign(low=lmp.min(), high=lmp.max()).groupby("area")
        areas = self.area[["cost", "generation_mw", "export_mw", "schedule_price"]]
        if is_series:
            areas = areas.assign(lmp_mean=by_area.lmp.mean())
        areas = areas.assign(lmp_min=by_area.low.min(), lmp_max=by_area.high.max())
        if not areas.schedule_price.any():
            areas = areas.drop(columns="schedule_price")
        ties = self.tie.drop(columns=["from_area", "to_area", "q_mvar", "shadow_price"])
        causes = self.infeasible.map(lambda cause: shorten(cause, 70, placeholder=" ..."))
        means = ", with mean power and prices" * is_series
        return [
            Section("", pd.Series({"Cost": self.cost, "Losses, MW": self.loss_mw})),
            Section("Infeasible snapshots", causes, most=3),
            Section(areas_title(is_series), areas, most=25),
            Section(f"The areas' totals{means and ', as means'}", self.area[_TOTALS], most=25),
            Section(f"Ties{means}", ties, by="p_mw" if len(ties) > 15 else None, most=15),
            Section("Snapshots", self.by_snapshot, most=24),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Coordination(AcResult):
    """What the operators agreed on in `coordinate`: an `AcResult`, and the rounds that led to it.

    The dispatch and the prices are those of the last operator's last solve.

    With profiles, costs are totals over the snapshots' hours, and all else in `loss_mw`, `bus`,
    `unit`, `tie` and `area` is a mean. `series` and `at` give single snapshots.

    Attributes:
        cost: Of the units and DC lines, per hour, with constant terms and reactive costs.
        loss_mw: The losses in branches and DC lines, in MW.
        bus: By bus. `area` is its area. `lmp` is the price of active power, per MWh, and `lmp_q`
            that of reactive power, per Mvarh. The LMP is the sum of three parts, each per MWh:
            `energy_loss` from the reference bus's balances, `congestion_voltage` from the limits,
            and `fixed_exchange` from the schedules. `vm_pu` is the voltage magnitude, per unit, and
            `va_degree` its angle, in degrees.
        unit: By `(element, id)`. `bus` and `area` say where it is. `p_mw` and `q_mvar` are what it
            injects, in MW and Mvar, so a load's are negative.
        tie: By `(element, id)`, the branches and DC lines between areas. `from_bus`, `to_bus`,
            `from_area` and `to_area` are its ends. `p_mw` and `q_mvar` are what enters at the from
            end, in MW and Mvar. `lmp_from` and `lmp_to` are the LMPs at the ends, and
            `lmp_difference` is the second less the first, all per MWh. `limit` is its rating, in MW
            if `flow_limit` is "mw" and else in MVA, and `shadow_price` the cost per hour saved by
            one more of that. A DC line has its limit in MW, and NaN for a shadow price.
        area: By area. `cost` is that of its units and of the DC lines that start in it, per hour.
            `generation_mw` is its generation and `export_mw` its net export, in MW.
            `schedule_price` is the cost saved by one more MW of scheduled export, per MWh, and is 0
            without a schedule. `load_mw` is what its loads and shunts draw, and `loss_mw` the
            losses of its branches and of the ties that end in it, so generation less these two is
            the export. `generation_mvar` and `load_mvar` are its generators' and loads' Mvar.
            `capacity_mw` and `capacity_mvar` sum its generators' maxima. `shunt_mvar` and
            `charging_mvar` are the Mvar that its shunts and those branches supply.
        by_snapshot: By snapshot that was solved, and empty without profiles. `hours` is how long it
            lasts, and `cost` is for that time. `loss_mw` is in MW, and `lmp_min` and `lmp_max` are
            per MWh. `rounds` is how many it took.
        infeasible: By snapshot, those with no feasible dispatch, which no figure counts. `cause`
            says what cannot be met.
        rounds: How many rounds it took, in all snapshots together.
        converged: Always true, since a coordination that fails raises `NotConvergedError`.
        history: By round, from 1. `cost` is the true cost of the round's last dispatch, per hour.
            `lmp_change` is the most that an LMP moved since the round before, and `lmp_gap` the
            most that two operators' LMPs differ, both per MWh. `dispatch_gap_mw` is the most that
            they differ in an output, in MW. `iterations` counts the solver's steps, and `seconds`
            is the time taken.
        publications: All that the operators told each other, by `(round, operator, element, id)`. A
            unit's or DC line's row has `p_mw` in MW or `q_mvar` in Mvar, with its `marginal_cost`
            per MWh or Mvarh. A bus's row has its `lmp`, per MWh. The other cells are NaN.
        tie_history: By `(round, element, id)`, each tie's prices as published by the end of the
            round: `lmp_from` and `lmp_to`, per MWh. With profiles, this table and the two before
            have `snapshot` as the first level of their index.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.pjm5()
        >>> net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
        >>> agreed = seams.coordinate(net)
        >>> bool(agreed.history.lmp_gap.iloc[-1] < 0.01)
        True
    """

    rounds: int
    converged: bool
    history: pd.DataFrame
    publications: pd.DataFrame
    tie_history: pd.DataFrame

    def _of_series(self, parts: pd.Series, hours: Floats, infeasible: pd.DataFrame) -> Self:
        whole = super()._of_series(parts, hours, infeasible)
        logs = {
            name: pd.concat([getattr(p, name) for p in parts], keys=parts.index, names=["snapshot"])
            for name in ("history", "publications", "tie_history")
        }
        rounds = [part.rounds for part in parts]
        by_snapshot = whole.by_snapshot.assign(rounds=rounds)
        return replace(whole, rounds=sum(rounds), by_snapshot=by_snapshot, **logs)

    def _title(self) -> str:
        return f"AC coordination, agreed in {counted(self.rounds, 'round')}: {self._size()}"

    def _sections(self) -> list[Section]:
        if len(self.by_snapshot):
            return super()._sections()
        rounds = self.history.drop(columns="seconds").tail(10)
        return [*super()._sections(), Section("Rounds", rounds, most=10)]


def mean_table(tables: Sequence[pd.DataFrame], weights: Floats) -> pd.DataFrame:
    """The weighted mean of tables with the same rows. Angles are unwrapped at ±180° first."""
    mean = tables[0].copy()
    for column in mean.select_dtypes(float).columns.difference(_LABELS) if len(mean) else ():
        values = np.array([table[column].to_numpy(float) for table in tables])
        if column.endswith("_degree"):
            turned = np.average(np.unwrap(values, period=360, axis=0), 0, weights)
            mean[column] = (turned + 180) % 360 - 180
        else:
            mean[column] = np.average(values, 0, weights)
    return mean
