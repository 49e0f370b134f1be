"""The results of the AC OPF and of its coordination."""

from dataclasses import dataclass

import pandas as pd

from pp_seams.display import Result, Section
from pp_seams.errors import counted


@dataclass(frozen=True, eq=False, repr=False)
class AcResult(Result):
    """An AC optimum with its prices. Money is per hour."""

    cost: float
    """Of units and DC lines, constant terms and reactive costs included."""
    loss_mw: float
    """In branches and DC lines."""
    bus: pd.DataFrame
    """`energy_loss`, `congestion_voltage` and `fixed_exchange` sum to `lmp`."""
    unit: pd.DataFrame
    """Power is injection, so a load's is negative."""
    tie: pd.DataFrame
    """The branches and DC lines between areas, metered at their from ends."""
    area: pd.DataFrame
    """`schedule_price` is the cost saved by one more MW of export."""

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
    """What the operators agreed on. The tables are those of the last solve."""

    rounds: int
    converged: bool
    """Always true: a coordination that does not converge raises `NotConvergedError`."""
    history: pd.DataFrame
    """By round: the cost, and how far the operators were from agreeing."""
    publications: pd.DataFrame
    """All that the operators told each other, by round, operator and element."""
    _stand_ins: pd.DataFrame
    """By output: where the platform stood at the end, for a warm start."""

    def _title(self) -> str:
        return f"AC coordination, agreed in {counted(self.rounds, 'round')}: {self._size()}"

    def _sections(self) -> list[Section]:
        rounds = self.history.drop(columns="seconds").tail(10)
        return [*super()._sections(), Section("Rounds", rounds, most=10)]
