"""The results of the AC OPF and of its coordination."""

from dataclasses import dataclass

import pandas as pd

from pp_seams.display import Result, Section
from pp_seams.errors import counted


@dataclass(frozen=True, eq=False, repr=False)
class AcResult(Result):
    """An AC optimum with its prices, from `run_ac_opf`.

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
            without a schedule.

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

    def _title(self) -> str:
        return f"AC OPF: {self._size()}"

    def _size(self) -> str:
        buses = counted(len(self.bus), "bus", "buses")
        return f"{buses}, {counted(len(self.area), 'area')}, {counted(len(self.tie), 'tie')}"

    def _sections(self) -> list[Section]:
        by_area = self.bus.groupby("area")
        areas = self.area.assign(lmp_min=by_area.lmp.min(), lmp_max=by_area.lmp.max())
        if not areas.schedule_price.any():
            areas = areas.drop(columns="schedule_price")
        ties = self.tie.drop(columns=["from_area", "to_area", "q_mvar", "shadow_price"])
        return [
            Section("", pd.Series({"Cost": self.cost, "Losses, MW": self.loss_mw})),
            Section("Areas", areas, most=25),
            Section("Ties", ties, by="p_mw" if len(ties) > 15 else None, most=15),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Coordination(AcResult):
    """What the operators agreed on in `coordinate`: an `AcResult`, and the rounds that led to it.

    The dispatch and the prices are those of the last operator's last solve.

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
            without a schedule.
        rounds: How many rounds it took.
        converged: Always true, since a coordination that fails raises `NotConvergedError`.
        history: By round, from 1. `cost` is the true cost of the round's last dispatch, per hour.
            `lmp_change` is the most that an LMP moved since the round before, and `lmp_gap` the
            most that two operators' LMPs differ, both per MWh. `dispatch_gap_mw` is the most that
            they differ in an output, in MW. `iterations` counts the solver's steps, and `seconds`
            is the time taken.
        publications: All that the operators told each other, by `(round, operator, element, id)`. A
            unit's or DC line's row has `p_mw` in MW or `q_mvar` in Mvar, with its `marginal_cost`
            per MWh or Mvarh. A bus's row has its `lmp`, per MWh. The other cells are NaN.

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
    _stand_ins: pd.DataFrame
    """By output: where the platform stood at the end, for a warm start."""

    def _title(self) -> str:
        return f"AC coordination, agreed in {counted(self.rounds, 'round')}: {self._size()}"

    def _sections(self) -> list[Section]:
        rounds = self.history.drop(columns="seconds").tail(10)
        return [*super()._sections(), Section("Rounds", rounds, most=10)]
