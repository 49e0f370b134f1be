"""A reliability dispatch of a user's network."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pp_seams.analysis.clearing.run import warn_if_stopped
from pp_seams.analysis.reliability.forecast import by_unit, forecast_load, with_snapshots_of
from pp_seams.designs import make_rules
from pp_seams.designs.reliability.dispatch import clear_levels
from pp_seams.designs.reliability.levels import LoadLevels, without_schedules
from pp_seams.designs.reliability.result import ReliabilityClearing, reliability_clearing
from pp_seams.errors import InputError, is_number, listing, warn
from pp_seams.grid.bids import Bids
from pp_seams.grid.chronology import DEFAULTS, solved_as, with_dynamics
from pp_seams.grid.dynamics import Commitment
from pp_seams.grid.grid import Grid, free_of_cost
from pp_seams.grid.reserves import Reserves
from pp_seams.hosts import Editor, editor_of, host_of, is_pypsa
from pp_seams.hosts.unit_data import stored_energy, unit_table
from pp_seams.io.columns import ids_of
from pp_seams.model.options import Chronology, ModelOptions
from pp_seams.model.schedules import Schedule

ByUnit: TypeAlias = float | Mapping[Any, float] | pd.Series
_GAP = 1e-9


def clear_reliability(
    net: Any,
    forecast: float | Mapping[Any, float] | pd.Series | pd.DataFrame,
    up_mw: ByUnit | None = None,
    down_mw: ByUnit | None = None,
    price: ByUnit = 0.0,
    *,
    profiles: Mapping[tuple[str, str], Any] | None = None,
    commitment_gap: float = _GAP,
    schedule: Schedule | None = None,
    value_of_lost_load: float | None = None,
    chronology: Chronology | str | bool | None = None,
) -> ReliabilityClearing:
    """Clear the bid-in load so that, with the units moved by `Δp`, the grid carries the forecast.

    The bid-in level clears by GCTS if the network has interface bids, and otherwise by JED. The
    forecast level is a joint dispatch of the same units, within the same limits. Ramps hold at
    both levels, and reserves at the bid-in one. The network's own result tables are not filled.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`. It is not changed.
        forecast: A factor on the bid-in load, `{bus: MW}`, or a DataFrame of snapshots × buses.
            A bus that is left out keeps its bid-in load.
        up_mw: How far a unit's output at the forecast level may lie above that at the bid-in level:
            a number, or `{unit: MW}`. The default is its ramp over one snapshot, if it has one.
        down_mw: The same, for below.
        price: The cost per MWh of upward `Δp`: a number, or `{unit: price}`.
        profiles: The bid-in level by snapshot, as for `clear`.
        commitment_gap: The share of the cost by which a commitment may miss the best one, if
            there is no `chronology`.
        schedule: Net exports in MW, as for `clear`. They bind the bid-in level only.
        value_of_lost_load: The price per MWh at which either level sheds load. Each level pays for
            its own, so a MW that both lack costs twice this. By default no load is shed.
        chronology: Hold the units' commitment and stored energy too, as `clear` takes it. The two
            levels share one commitment, and each has its own energy balance. A PyPSA network holds
            its own in any case.

    Returns:
        A `ReliabilityClearing`, with the normal and the potential congestion rent.

    Raises:
        InputError: The network or an argument cannot be used.
        InfeasibleError: A load level cannot be served. The message says where and by how much.
        NotConvergedError: The solver gave no answer that passes the checks.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.ieee14_9_5()
        >>> result = seams.clear_reliability(net, forecast=1.05, up_mw=10, down_mw=10)
        >>> round(result.cost, 2), round(result.normal_rent, 2), round(result.potential_rent, 2)
        (26134.66, 27.79, 393.25)
    """
    if not (is_number(commitment_gap) and 0 <= commitment_gap < 1):
        raise InputError(f"commitment_gap is {commitment_gap!r}. Give a share, such as 0.0001.")
    host = host_of(net)
    rules = make_rules("jed" if host.bids().empty else "gcts", value_of_lost_load)
    options = ModelOptions.of(None, 0, None, None, None, chronology)
    if options.chronology and commitment_gap != _GAP:
        raise InputError(
            "Both chronology and commitment_gap are given.", "Give seams.Chronology(gap=...) alone."
        )
    how = options.chronology or Chronology(gap=commitment_gap)
    rules = replace(rules, options=replace(options, chronology=how))
    grid = host.grid(rules.design.reads_bids, profiles)
    if isinstance(forecast, pd.DataFrame):
        forecast = forecast.set_axis(ids_of(host.buses, forecast.columns), axis=1)
    elif isinstance(forecast, Mapping | pd.Series):
        forecast = pd.Series(forecast, dtype=object)
        forecast = forecast.set_axis(ids_of(host.buses, forecast.index))
    has_series = profiles is not None or is_pypsa(net)
    if isinstance(forecast, pd.DataFrame) and not (has_series or forecast.empty):
        grid = with_snapshots_of(forecast, grid)
    grid = rules.prepare(grid, schedule)
    if options.chronology or is_pypsa(net):
        grid = solved_as(host.dynamics(grid), how.commitment)
    else:
        grid = _with_ramps(editor_of(net), grid)
    dynamics, shape = grid.dynamics, (len(grid.snapshots), len(grid.units.index))
    prices = by_unit(grid, "price", price, np.zeros((1, shape[1])))
    if np.isinf(prices).any():
        raise InputError("price is infinite. To keep a unit from rising, set its up_mw to 0.")
    levels = LoadLevels(
        bid_in=grid,
        forecast=replace(
            grid,
            load_mw=forecast_load(grid, forecast),
            units=free_of_cost(grid.units),
            links=free_of_cost(grid.links),
            bids=Bids.none(),
            limits=without_schedules(grid.limits),
            reserves=Reserves(),
        ),
        rules=rules,
        up_mw=by_unit(grid, "up_mw", up_mw, dynamics.rise.limit()),
        down_mw=by_unit(grid, "down_mw", down_mw, dynamics.fall.limit()),
        price=prices,
        dynamics=dynamics,
        on=np.ones(shape, dtype=bool),
    )
    solved = clear_levels(levels)
    warn_if_stopped(solved.bid_in, "the reliability dispatch")
    if not (solved.levels.tied or solved.forecast.shed_mw.count_nonzero()):
        warn(
            "Nothing ties the forecast level to the bid-in level, so the potential rent must be "
            "zero: every unit can move over its whole range for free. Give up_mw, down_mw or price."
        )
    return reliability_clearing(solved)


def _with_ramps(host: Editor, grid: Grid) -> Grid:
    """The grid with its units' ramps alone, at the statuses that any profile gives them."""
    tables, index = host.unit_data(), grid.units.index
    data = unit_table(tables, index, host.found)
    unused = [*index[data["committable"] > 0]]
    unused += [("storage", id) for id in stored_energy(tables, index).index]
    if unused and len(grid.snapshots) > 1:
        warn(
            f"The commitment data or the stored energy of {listing(unused, 3)} are not used.",
            "To use them, give chronology='relaxed' or 'integer', or --chronology.",
        )
    table = pd.DataFrame(DEFAULTS | {"ramp_mw_per_h": data["ramp_mw_per_h"].fillna(np.inf)})
    own = with_dynamics(replace(grid, units=free_of_cost(grid.units)), table).dynamics
    on = grid.unit_data.status != 0 if grid.unit_data else own.on
    return replace(grid, dynamics=replace(own, commitment=Commitment(), on=on))
