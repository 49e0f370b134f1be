"""What `hurdle_curve` returns."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pp_seams.core.money import money
from pp_seams.core.summaries import Caution, Result, Section


@dataclass(frozen=True, eq=False, repr=False)
class HurdleCurve(Result):
    """What `hurdle_curve` returns: the seam cost against a uniform hurdle rate by schedule.

    Attributes:
        design: By the label of each design that was delivered.
            `seam_cost` (money): the study's.
            `equivalent_hurdle` (per MWh): the least rate that costs as much, or `inf` if none does.
        rate: By each rate per MWh that was run.
            `seam_cost`, `seam_cost_error` (money): those of that market, once it is delivered.
            `hurdle_cost` (money): what its trade pays.

    Example:
        >>> import pp_seams as seams
        >>> study = seams.run_study(seams.cases.four_bus(loop=False), ["isolated"])
        >>> seams.hurdle_curve(study, [0.5, 2]).rate.seam_cost[[0.5, 2]].tolist()
        [0.0, 10.0]
    """

    design: pd.DataFrame
    rate: pd.DataFrame
    _names: dict[str, str]
    _step: float
    _own: tuple[Caution, ...]

    def _title(self) -> str:
        return "Equivalent hurdle rates"

    def _cautions(self) -> tuple[Caution, ...]:
        return *self._inherited, *self._own

    def _sections(self) -> list[Section]:
        return [Section("", self.design, most=len(self.design))]

    def _notes(self) -> list[str]:
        never = (
            " A rate of inf means that none costs as much as the design: the most is "
            f"{money(self.rate.seam_cost.max())}."
        ) * bool(np.isinf(self.design.equivalent_hurdle).any())
        return [
            f"Each is the least uniform rate per MWh, by schedule and to {self._step:g}, whose "
            f"seam cost is at least the design's.{never} A rate matches only that total, and not "
            "the design's flows, prices or redispatch."
        ]


def named_designs(curve: HurdleCurve) -> pd.DataFrame:
    """Its table `design`, by the names that a sentence gives the designs."""
    return curve.design.rename(curve._names)


def alone(curve: HurdleCurve) -> HurdleCurve:
    """The curve without its study's cautions, to be shown after that study."""
    return replace(curve, _inherited=())
