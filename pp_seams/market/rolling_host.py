"""What a rolling horizon asks of a host."""

from collections.abc import Mapping
from typing import Protocol

from pp_seams.grid.arrays import Floats
from pp_seams.market.coupled import CoupledHost


class RollingHost(CoupledHost, Protocol):
    """A coupled host that can model some snapshots, from the state that those before them left."""

    def check_windows(self) -> None:
        """Refuse what only a model of all snapshots can hold."""

    def digest(self) -> str:
        """A hash of the network's inputs, which are more than the Grid holds."""

    def look_at(self, snapshots: slice) -> None:
        """Build only these snapshots from now on."""

    def results(self, count: int) -> dict[str, Floats]:
        """The last model's own results in its first snapshots, by name."""

    def keep(self, results: Mapping[str, Floats]) -> None:
        """Take such results as final, and start the next window from them."""
