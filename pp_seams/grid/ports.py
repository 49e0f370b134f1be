"""Where links meet buses, beyond the two ends of a DC link."""

from dataclasses import dataclass

from pp_seams.grid.arrays import Floats, Ints, Timed, empty


@dataclass(frozen=True, eq=False)
class Ports:
    """For each MW that its link takes in, a port injects `efficiency` MW at its bus."""

    link: Ints = empty(0, dtype=int)
    bus: Ints = empty(0, dtype=int)
    efficiency: Timed[Floats] = empty(1, 0)

    def __bool__(self) -> bool:
        return bool(len(self.link))

    def mw(self, link_mw: Floats) -> Floats:
        """By port: what it injects."""
        return self.efficiency * link_mw[:, self.link]
