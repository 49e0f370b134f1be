"""The recovery of a clearing's prices, as the user sees it."""

from dataclasses import dataclass

import pandas as pd

from pp_seams.analysis.recovery.messages import traffic
from pp_seams.core.summaries import Result, Section
from pp_seams.errors import counted, one_of


@dataclass(frozen=True, eq=False, repr=False)
class Recovery(Result):
    """The prices that the operators found from the schedule, from `recover_prices`.

    Over many snapshots, prices and multipliers are weighted means. An LMP is `λ − Sᵀμ + Wᵀρ`, with
    the shift factors (PTDFs) `S`, and the weights `W` that move injections onto the boundary buses.

    Attributes:
        lmp: A Series on the index of `result.bus`, per MWh.
        multipliers: By `(element, id)`. The element "energy" is `λ`, at one bus of each island, and
            "boundary" is `ρ`, at each boundary bus under GCTS. Any other row is the `μ` of a flow
            at its limit: the cost saved by one more MW in its positive direction. `value` is the
            multiplier, per MWh, and `determined` is whether the schedule allows no other.
        messages: All that passed between the operators, numbered in order. `snapshot` is the one
            that it is about. `sender` is an area, and `receiver` an area or "all". `kind` is
            "equivalent", "shift_factors", "equations", "open_directions", "inequalities" or
            "multipliers". `numbers` counts the numbers sent, and `content` has them as a dict of
            arrays. Once ten million have been sent, the content of later snapshots is None.
        unique: Whether the schedule allows no other LMP, at any bus in any snapshot.
        determined: The same for each bus, as a Series on the index of `lmp`. Of a published
            schedule, it is true only where the rounding cannot move the LMP by more than 0.01.
        bus: By bus id: `lmp`, `determined`, `area`, and `rounding_error` (per MWh): the most
            that the rounding of a published schedule moves the LMP through quadratic costs, in any
            snapshot. It is NaN where the schedule leaves the LMP open anyway.
        tolerance_mw: How far each unit's true MW was allowed to be from the published one, or 0
            for a clearing.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.four_bus(loop=False))
        >>> recovery = seams.recover_prices(result)
        >>> recovery.unique, round(float(recovery.multipliers.value.max()), 2)
        (True, 1.0)
    """

    lmp: pd.Series
    multipliers: pd.DataFrame
    messages: pd.DataFrame
    unique: bool
    determined: pd.Series
    bus: pd.DataFrame
    tolerance_mw: float
    _series: dict[str, pd.DataFrame]

    def series(self, field: str = "lmp") -> pd.DataFrame:
        """Give the prices, or whether they are determined, in every snapshot.

        Args:
            field: `"lmp"` for the prices, per MWh, or `"determined"`.

        Returns:
            A new table with a row for each snapshot and a column for each bus.

        Raises:
            InputError: `field` is neither of the two.

        Example:
            >>> import pp_seams as seams
            >>> result = seams.clear(seams.cases.four_bus(loop=False))
            >>> seams.recover_prices(result).series("lmp").round(2).to_numpy().tolist()
            [[1.0, 1.0, 2.0, 2.0]]
        """
        return self._series[one_of(field, self._series, "series")].copy()

    def _title(self) -> str:
        buses, snapshots = len(self.lmp), len(self._series["lmp"])
        title = f"Recovered prices: {counted(buses, 'bus', 'buses')}"
        title += f", {snapshots:,} snapshots" * (snapshots > 1)
        title += f", from MW within {self.tolerance_mw:g}" * (self.tolerance_mw > 0)
        if self.unique:
            return f"{title}, all unique"
        return f"{title}; the schedule also allows other prices at {(~self.determined).sum():,}"

    def _sections(self) -> list[Section]:
        lmp = self._series["lmp"]
        extremes = pd.Series({"lowest": lmp.min(axis=None), "highest": lmp.max(axis=None)})
        return [
            Section("LMP" + ", of any bus in any snapshot" * (len(lmp) > 1), extremes),
            Section("Multipliers" + ", as means" * (len(lmp) > 1), self.multipliers, by="value"),
            Section("Messages", traffic(self.messages)),
        ]
