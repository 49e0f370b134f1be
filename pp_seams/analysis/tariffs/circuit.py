"""One connected network as its operator sees it, and the rates that a method sets on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, incidence, membership, ratio
from pp_seams.grid.factors import ShiftFactors

_IDLE_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Circuit:
    """One operator's network in use. Arrays are snapshots × elements, and money is per hour."""

    buses: pd.Index
    branches: pd.Index
    from_bus: Ints
    to_bus: Ints
    reactance: Floats
    cost: Floats
    flow_mw: Floats
    generation_mw: Floats
    load_mw: Floats
    import_mw: Floats
    export_mw: Floats

    @cached_property
    def source_mw(self) -> Floats:
        """Generation and imports."""
        return self.generation_mw + self.import_mw

    @cached_property
    def sink_mw(self) -> Floats:
        """Load and exports."""
        return self.load_mw + self.export_mw

    @cached_property
    def busy(self) -> Bools:
        """By snapshot: whether anybody is there to charge."""
        return np.minimum(self.source_mw.sum(axis=1), self.sink_mw.sum(axis=1)) > _IDLE_MW

    @cached_property
    def volume(self) -> Floats:
        """By snapshot: sources times sinks, `Σ g_i d_j`, or 0 if it is not busy."""
        return self.source_mw.sum(axis=1) * self.sink_mw.sum(axis=1) * self.busy

    @cached_property
    def incidence(self) -> Sparse:
        """Branches × buses."""
        return incidence(self.from_bus, self.to_bus, len(self.buses))

    def factors(self, branches: Ints) -> Floats:
        """The PTDFs, as branches × buses × snapshots. The last is 1 if reactances are fixed."""
        if len(self.reactance) > 1:
            return self._varying_factors[branches]
        chosen = membership(branches, len(self.branches)).T.tocsr()
        return self._fixed_factors.rows(chosen)[:, :, None]

    @cached_property
    def _fixed_factors(self) -> ShiftFactors:
        return ShiftFactors(self.incidence, self.reactance[0], np.arange(len(self.buses)) == 0)

    @cached_property
    def _varying_factors(self) -> Floats:
        """Only the few equivalent ties have reactances that vary, so dense arrays will do."""
        grounded = self.incidence.toarray()[:, 1:]
        flows = grounded.T / self.reactance[:, None, :]
        factors = np.linalg.solve(flows @ grounded, flows)
        return np.pad(factors, ((0, 0), (1, 0), (0, 0))).T


@dataclass(frozen=True, eq=False)
class Rates:
    """Charges per MW, as snapshots × buses. They recover the cost in every busy snapshot."""

    generator: Floats
    load: Floats
    imports: Floats
    exports: Floats
    wheeling: Floats
    """By snapshot: the part of the charges that is for wheeling, half on imports and exports."""
    unused: Bools
    """Snapshots × branches: whose cost was spread pro rata, because nobody uses them."""
    use_mw: Floats
    """Snapshots × branches: the MW over which the method spreads each branch's cost."""

    @classmethod
    def alike(cls, source: Floats, sink: Floats, unused: Bools, use_mw: Floats) -> Self:
        """Imports pay what generators pay, and exports what loads pay."""
        return cls(source, sink, source, sink, np.zeros(len(source)), unused, use_mw)


def blocks(items: Ints, size: int) -> list[Ints]:
    """The items in order, at most `size` at a time, and at least one."""
    size = max(size, 1)
    return [items[at : at + size] for at in range(0, len(items), size)]


def pro_rata(amount: Floats, generation: Floats, load: Floats) -> tuple[Floats, Floats]:
    """The rates that put half on generation and half on load, or all on the one that is there."""
    sides = 1.0 * (generation > 0) + (load > 0)
    return ratio(amount, sides * generation), ratio(amount, sides * load)
