"""`Run`: the settings of a clearing or a study, checked once, and the route that they lead to."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from pp_seams.designs import look_up
from pp_seams.engine.host_model.clearing import clear_coupled
from pp_seams.engine.host_model.rolling import clear_in_windows, has_host_windows
from pp_seams.engine.losses import warn_of_made_energy
from pp_seams.engine.series import clear_grid
from pp_seams.errors import InputError, as_number, positive_price, warn
from pp_seams.grid.chronology import solved_as
from pp_seams.grid.grid import Grid
from pp_seams.hosts import Host
from pp_seams.hosts.contingencies import with_security
from pp_seams.model.options import ModelOptions, Terms
from pp_seams.model.premiums import checked_premium
from pp_seams.model.rules import Rules
from pp_seams.results.design import Design, Operators
from pp_seams.solution.operation import with_uplift
from pp_seams.solution.solution import GAP, STOPPED, Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """The keywords of `run_study`, which describes them. `clear` and `redispatch` take some.

    Making one checks all that can be checked without the network.
    """

    profiles: Mapping[tuple[str, str], Any] | None = None
    proxy_buses: Any = None
    value_of_lost_load: float | None = None
    overload_price: float | None = None
    contingencies: Any = None
    emergency_rating: Any = 1.0
    actual: Any = None
    premium: Any = 0.0
    countertrade_price: float = 1000.0
    client: Any = None
    store: str | os.PathLike[str] | None = None
    progress: bool | None = None
    window: int | None = None
    overlap: int = 0
    extra_functionality: Callable[[Any, Any], Any] | None = None
    solver_name: str | None = None
    solver_options: Mapping[str, Any] | None = None
    chronology: Any = None
    commitment: str = "free"

    terms: Terms = field(init=False)
    options: ModelOptions = field(init=False)

    def __post_init__(self) -> None:
        premium, premiums = checked_premium(self.premium)
        prices = premium, as_number(self.countertrade_price)
        if not prices[1] >= 0:
            raise InputError(
                f"countertrade_price is {self.countertrade_price!r}.",
                "Give a price per MWh of 0 or more, or inf to forbid countertrade.",
            )
        if self.commitment not in ("free", "held"):
            raise InputError(f"commitment is {self.commitment!r}.", "Give 'free' or 'held'.")
        own = self.extra_functionality, self.solver_name, self.solver_options, self.chronology
        options = ModelOptions.of(self.window, self.overlap, *own)
        vars(self).update(
            terms=Terms(*prices, self.actual is not None, self.commitment == "held", premiums),
            options=replace(options, by_host=has_host_windows(self.store)),
            value_of_lost_load=positive_price("value_of_lost_load", self.value_of_lost_load),
            overload_price=positive_price("overload_price", self.overload_price),
        )

    def rules(self, method: str | Design) -> Rules:
        """The rules of a design under these settings."""
        return Rules(look_up(method), self.value_of_lost_load, self.options)

    def grid(self, host: Host, with_bids: bool) -> Grid:
        """The network's grid, with these profiles and outages."""
        grid = grid_of(host, with_bids, self.profiles, self.options)
        if len(grid.snapshots) > 1:
            host.found.report(host.unused(grid, self.options.chronology is not None))
        return self.secured(grid, host)

    def secured(self, grid: Grid, host: Host | None) -> Grid:
        """A grid with these outages, emergency ratings and price of more rating."""
        outages = self.contingencies, self.emergency_rating
        return with_security(grid, host, *outages, self.overload_price)

    def solve(
        self,
        host: Host | None,
        grid: Grid,
        rules: Rules,
        name: str = "",
        likely: Iterable[int] = (),
    ) -> Solution:
        """Clear a prepared grid, with the folder `name` of the store. No network is changed.

        Without a host, the grid must have all that the design calculates. Infeasible snapshots are
        in the solution, and it is for the caller to tell of them. `likely` is as in `clear_grid`.
        """
        store = None if self.store is None else Path(self.store) / name
        if host is None:
            solution = clear_grid(grid, rules, self.client, store, self.progress, likely)
            return with_warnings(solution) if grid.dynamics else solution

        def dispatch(other: Grid, design: Design) -> Solution:
            return self._solve_by_route(host, other, replace(rules, design=design), None)

        operators = Operators(host.nameplate, dispatch, host.whole_ratings)
        grid = cast(Design, rules.design).calculate(grid, operators)
        return with_warnings(self._solve_by_route(host, grid, rules, store, likely))

    def _solve_by_route(
        self, host: Host, grid: Grid, rules: Rules, store: Path | None, likely: Iterable[int] = ()
    ) -> Solution:
        if grid.dynamics or (coupled := host.coupled(rules.options)) is None:
            return clear_grid(grid, rules, self.client, store, self.progress, likely)
        rolls = (rules.options.window or len(grid.snapshots)) < len(grid.snapshots)
        how = "one window after another" if rolls else "in one piece"
        reason = f"The network's snapshots are coupled, so they are solved {how}"
        if store is not None and not rolls:
            raise InputError(
                f"{reason}, with no chunks to store.",
                "Export the cleared network instead, or give a shorter window.",
            )
        if self.client is not None:
            warn(f"{reason}, here and not on the cluster.")
        if rolls:
            return clear_in_windows(coupled, grid, rules, store, self.progress)
        return with_uplift(clear_coupled(coupled, grid, rules))


def grid_of(host: Host, with_bids: bool, profiles: Any, options: ModelOptions) -> Grid:
    """A network's grid, with the ramps, commitment and stored energy that our solver is to hold."""
    grid = host.grid(with_bids, profiles)
    if (how := host.chronology(options)) is None:
        return grid
    return solved_as(host.dynamics(grid), how.commitment)


def with_warnings(solution: Solution) -> Solution:
    """The solution, after a warning if a lossy link makes energy, or a time limit was reached."""
    study = f"the {solution.rules.design.name.upper()} clearing"
    warn_of_made_energy(solution.grid, solution.link_mw, study)
    warn_if_stopped(solution, study)
    return solution


def warn_if_stopped(solution: Solution, study: str) -> None:
    """Warn if a time limit stopped the search for a commitment."""
    if STOPPED in solution.own and (stopped := solution.own[STOPPED][:, 0] > 0).any():
        gap = float(solution.grid.weights @ solution.own[GAP][:, 0])
        warn(
            f"In {study}, the time limit stopped the search for a commitment, first in the window "
            f"from {solution.grid.snapshots[stopped.argmax()]} on. The best answer found is kept, "
            f"and it costs at most {gap:,.0f} more than the optimum.",
            "Give a longer time_limit, a wider gap, or relaxed commitment.",
        )
