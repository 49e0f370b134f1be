"""What a market design is to the engine. Nothing outside `mechanisms/` asks which one it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd

from pp_seams.display import Section
from pp_seams.errors import InputError
from pp_seams.grid.arrays import Floats, Ints
from pp_seams.grid.bids import Bids
from pp_seams.grid.model import Grid
from pp_seams.grid.zonal import Nameplate
from pp_seams.market import verify
from pp_seams.market.blocks import Block, Formulation
from pp_seams.market.clearing import Clearing
from pp_seams.market.schedules import Schedule, with_schedule
from pp_seams.market.solution import Solution
from pp_seams.market.tables import TABLES, Table


class Payers(NamedTuple):
    """Those of one kind who load some limits: their mean MW and their rent, as limits × payers."""

    kind: str
    ids: pd.Index
    flow_mw: Floats
    rent: Floats


class Operators(NamedTuple):
    """What the grid's operators can find out before a market opens."""

    nameplate: Callable[[], Nameplate]
    dispatch: Callable[[Grid, "Mechanism"], Solution]
    """Clears a grid by another mechanism, on the market's own terms and by the same route."""


@dataclass(frozen=True)
class Mechanism(ABC):
    """A market design: what it prepares, its rows, its books and its tables.

    Its fields are its settings. A store keeps them as plain values or arrays, but for those with
    `compare=False`, which `prepare` or `calculate` must put into the grid. So must any that vary
    by snapshot.

    Attributes:
        name: What `Clearing.method` and a store call it.
        reads_bids: Whether the network's own interface bids are read into the grid.
        has_proxies: Whether `with_proxies` takes proxy buses.
        tables: The tables of its `Clearing`, and how each column follows from a solution.
        derived: Arrays that follow from the rest of a solution, by name. An own variable or a
            dual that is named here is not stored.
    """

    name: ClassVar[str]
    reads_bids: ClassVar[bool] = False
    has_proxies: ClassVar[bool] = False
    tables: ClassVar[Mapping[str, Table[Solution]]] = TABLES
    derived: ClassVar[Mapping[str, Callable[[Solution], Floats]]] = {}

    @property
    def title(self) -> str:
        """The name as a sentence spells it."""
        return self.name.upper()

    def with_proxies(self, proxy_buses: Any) -> Self:
        """The mechanism with the user's proxy buses."""
        raise InputError(
            f"{self.name!r} has no proxy buses.", "Leave them out, or use 'cts' or 'to'."
        )

    def free_bids(self, grid: Grid) -> Bids:
        """The bids with which it is compared on a network that has none."""
        return Bids.none()

    def prepare(self, grid: Grid, schedule: Schedule | None) -> Grid:
        """Check that the grid suits the mechanism, and add to it what the mechanism needs."""
        return grid if schedule is None else with_schedule(grid, schedule)

    def calculate(self, grid: Grid, operators: Operators) -> Grid:
        """Add to a prepared grid what takes a solve, such as a base case. `check` leaves it out."""
        return grid

    def without_inputs(self) -> Self:
        """The mechanism without the settings that are in the grid by now, as a worker needs it."""
        inputs = (item for item in fields(self) if not item.compare and item.default is not MISSING)
        return replace(self, **{item.name: item.default for item in inputs})

    @abstractmethod
    def formulate(self, grid: Grid) -> Formulation:
        """Its rows on a prepared grid, or on some of that grid's snapshots."""

    def conditions(self, solution: Solution) -> Iterator[verify.Condition]:
        """What an optimum must meet. These follow from the blocks, and a mechanism can add more."""
        return verify.conditions(solution)

    @abstractmethod
    def area_books(self, solution: Solution) -> tuple[Floats, Floats]:
        """Snapshots × areas: what each is paid for its trade, and the rent that it covers."""

    @abstractmethod
    def bid_books(self, solution: Solution, when: Ints, bid: Ints) -> tuple[Floats, Floats]:
        """For pairs of a snapshot and a bid, per MWh: its revenue, and the rent that it covers."""

    def payers(self, solution: Solution, limits: Block) -> list[Payers]:
        """Who loads a block's binding rows. It is empty if their rents cannot be split."""
        return []

    def border_table(self, grid: Grid) -> Table[Solution] | None:
        """How its congestion income falls to the borders, if it has a rule for that."""
        return None

    def settings(self, grid: Grid) -> list[str]:
        """Its settings, in the words of a summary."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.compare}
        return [f"{key} {value}" for key, value in values.items() if isinstance(value, str | float)]

    def notes(self, result: Clearing) -> Iterator[str]:
        """The sentences that it adds below the summary of its `Clearing`."""
        return iter(())

    def sections(self, result: Clearing) -> list[Section]:
        """What it adds to the summary of its `Clearing`."""
        return []
