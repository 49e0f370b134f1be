"""Settings that a result keeps: the windows, the user's own model, and a redispatch's prices."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pp_seams.errors import InputError, as_number, counted, is_count
from pp_seams.model.premiums import Premiums, premiums_in_words

ROLLING = "rolling windows"
"""In `Solution.coupling`, if the snapshots were not solved in one piece."""
CUT_OUT = "snapshots outside this result"
"""Likewise, if they were taken out of a longer run."""
USE_RELAXED = 'To rank them, use chronology="relaxed", whose optimum is proven, or a smaller gap.'


@dataclass(frozen=True)
class Chronology:
    """How a run holds the units' commitment, ramps and stored energy, as its `chronology`.

    A pandapower net or a case holds them only with this setting, from the data of `set_unit_data`
    and `create_storage`. A PyPSA network always holds its own, and this says how they are solved.

    Attributes:
        commitment: With `"integer"`, a unit is on or off, and prices are those at the statuses
            that were found. With `"relaxed"`, it can be partly on. That is much quicker, its
            optimum is proven, and its prices include the starts. With None, all units are on.
        gap: The share of each window's cost by which an integer answer may miss the best one.
        time_limit: The seconds after which each window's search stops, and keeps its best answer.

    Example:
        >>> import pandas as pd
        >>> import pp_seams as seams
        >>> net = seams.cases.ieee14_9_5()
        >>> load = {("load", "p_mw"): pd.DataFrame({0: [10.0, 20.0, 30.0]})}
        >>> seams.clear(net, profiles=load, chronology=seams.Chronology("relaxed")).gap_cost
        0.0
    """

    commitment: str | None = "integer"
    gap: float = 0.005
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if self.commitment not in ("integer", "relaxed", None):
            remedy = "Give 'integer', 'relaxed', or None for all units on."
            raise InputError(f"commitment is {self.commitment!r}.", remedy)
        if isinstance(self.gap, bool) or not 0 <= (gap := as_number(self.gap)) < 1:
            raise InputError(
                f"gap is {self.gap!r}.", "Give a share below 1, such as 0.005 for 0.5%."
            )
        limit = None if self.time_limit is None else as_number(self.time_limit)
        if limit is not None and not limit > 0:
            raise InputError(
                f"time_limit is {self.time_limit!r}.", "Give seconds above 0, or None."
            )
        vars(self).update(gap=gap, time_limit=None if limit == math.inf else limit)

    @classmethod
    def _of(cls, given: Any) -> Self | None:
        """From the user's argument, which can also be True or the kind of commitment."""
        if given is None or isinstance(given, cls | bool):
            return cls() if given is True else given or None
        if not isinstance(given, str):
            remedy = "Give seams.Chronology(...), 'integer' or 'relaxed'."
            raise InputError(f"chronology is {given!r}.", remedy)
        return cls(given)


AS_IN_PYPSA = Chronology(gap=1e-9)
"""How a network that has commitment of its own is solved, unless the user says otherwise."""


@dataclass(frozen=True)
class ModelOptions:
    """The keywords of `clear` by the same names. Every later stage of a study keeps them."""

    window: int | None = None
    overlap: int = 0
    extra_functionality: Callable[[Any, Any], Any] | None = None
    solver_name: str | None = None
    solver_options: tuple[tuple[str, Any], ...] = ()
    chronology: Chronology | None = None
    by_host: bool = False
    """Whether to use the host's own model in any case, since a store was begun with it."""

    @classmethod
    def of(
        cls,
        window: Any,
        overlap: Any,
        extra_functionality: Any,
        solver_name: Any,
        solver_options: Any,
        chronology: Any = None,
    ) -> Self:
        """From the user's arguments, which it checks."""
        if window is not None and not is_count(window):
            raise InputError(f"window is {window!r}.", "Give a number of snapshots, 1 or more.")
        if not is_count(overlap, 0) or overlap >= (window or 1):
            raise InputError(
                f"overlap is {overlap!r}, and window is {window!r}.",
                "Give an overlap of 0 or more snapshots, and a window that is longer.",
            )
        if not (extra_functionality is None or callable(extra_functionality)):
            raise InputError(
                f"extra_functionality is {extra_functionality!r}.",
                "Give a function of the network and its snapshots.",
            )
        if not isinstance(solver_name, str | None):
            raise InputError(f"solver_name is {solver_name!r}.", "Give a name, such as 'highs'.")
        if not isinstance(solver_options, Mapping | None):
            raise InputError(f"solver_options is {solver_options!r}.", "Give {option: value}.")
        options = tuple((str(key), value) for key, value in (solver_options or {}).items())
        own = extra_functionality, solver_name, options, Chronology._of(chronology)
        return cls(window and int(window), int(overlap), *own)

    @property
    def kinds(self) -> tuple[str, ...]:
        """What needs the host's own model, whatever the network holds."""
        own_solver = bool(self.solver_name or self.solver_options)
        constraints = ("own constraints",) * (self.extra_functionality is not None)
        return constraints + ("own solver",) * own_solver

    @property
    def commitment(self) -> str:
        """How the units are committed, in words."""
        how = self.chronology or AS_IN_PYPSA
        if how.commitment == "integer":
            return f"integer commitment to a gap of {100 * how.gap:g}%"
        return "relaxed commitment" if how.commitment else "no choice of commitment"

    @property
    def windows(self) -> str:
        """The windows in words."""
        overlap = f" that overlap by {self.overlap:,}" * bool(self.overlap)
        return f"{ROLLING} of {counted(self.window or 0, 'snapshot')}{overlap}"


@dataclass(frozen=True)
class Terms:
    """What the second stage pays, and whether it sees other values than the market did."""

    premium: float
    countertrade_price: float
    has_actual: bool
    is_held: bool = False
    premiums: Premiums = ()

    @property
    def given_premium(self) -> Any:
        """The argument `premium` that gives these terms."""
        return {key: (up, down) for key, up, down in self.premiums} or self.premium

    def __str__(self) -> str:
        price = self.countertrade_price
        trade = "no countertrade" if math.isinf(price) else f"countertrade at {price:,g} per MWh"
        premium = f"a premium of {self.premium:,g} per MWh moved" if self.premium else "no premium"
        if self.premiums:
            premium = f"premiums per MWh moved ({premiums_in_words(self.premiums)})"
        values = ", on the actual loads and availability" * self.has_actual
        return (
            f"The operators redispatch with {trade} and {premium}{values}. They do so jointly, "
            "perfectly and at cost, so the seam cost is a floor: read it with the MW of redispatch."
        ) + self.is_held * (
            " The market's statuses are held, except for units with a minimum up time of an hour "
            "or less."
        )


def weighting(coupling: tuple[str, ...]) -> list[str]:
    """A sentence on how periods and scenarios are summed, if there are any."""
    weights = {
        "scenarios": "each scenario's probability",
        "investment periods": "each period's objective weight, which discounts it",
    }
    used = " and ".join(words for kind, words in weights.items() if kind in coupling)
    return [f"Totals and means are weighted by {used}."] * bool(used)
