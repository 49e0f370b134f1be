"""The market's outcome from which a redispatch starts, and what it pays to depart from it."""

from dataclasses import dataclass, field

import numpy as np

from pp_seams.grid.arrays import Bools, Floats, Timed, empty


@dataclass(frozen=True, eq=False)
class FirstStage:
    """By default there is none. The net exports that it fixed are the grid's schedules."""

    unit_mw: Timed[Floats] = empty(1, 0)
    premium: float = 0.0
    """Per MWh by which a unit moves, up or down."""
    countertrade_price: float = np.inf
    """Per MWh that one area exports more, and another less."""
    allowance: Timed[Floats] = field(default_factory=lambda: np.full((1, 1), np.inf))
    """One column: the most money per hour that overloads and shed load may cost."""
    built: Floats = empty(0)
    """By `Grid.assets`: the sizes that the market built, if it could choose any."""
    status: Timed[Floats] = empty(1, 0)
    """By unit: the market's commitment, from which the search for a better one starts."""
    premiums: Floats = empty(1, 0)
    """Up and down × units, in place of `premium` if they differ. `inf` forbids that move."""

    @property
    def has_premium(self) -> bool:
        """Whether any move has a price, or is forbidden."""
        return bool(self.premium or self.premiums.any())

    def prices(self, least: float = 0.0) -> tuple[Floats, Bools]:
        """Up and down × units: the premium, at least `least`, and whether the move is allowed."""
        shape = 2, self.unit_mw.shape[1]
        given = self.premiums if self.premiums.size else np.full(shape, self.premium)
        return np.maximum(np.nan_to_num(given, posinf=0), least), np.isfinite(given)

    def __bool__(self) -> bool:
        return bool(self.unit_mw.size)
