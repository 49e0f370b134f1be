"""The recovery of a clearing's prices, as the user sees it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_seams.display import Result, Section
from pp_seams.errors import InputError, NotConvergedError, counted, listing
from pp_seams.grid.arrays import Bools, Floats
from pp_seams.market.clearing import Clearing
from pp_seams.market.solution import Solution
from pp_seams.market.verify import TOLERANCE
from pp_seams.settlement.cash import solution_of
from pp_seams.settlement.recovery.algebra import moves
from pp_seams.settlement.recovery.areas import divide
from pp_seams.settlement.recovery.messages import Log
from pp_seams.settlement.recovery.operator import Operator
from pp_seams.settlement.recovery.ring import agree, introduce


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
        determined: The same for each bus, as a Series on the index of `lmp`.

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
        if not isinstance(field, str) or field not in self._series:
            raise InputError(f"There is no series {field!r}. Choose from {listing(self._series)}.")
        return self._series[field].copy()

    def _title(self) -> str:
        buses, snapshots = len(self.lmp), len(self._series["lmp"])
        title = f"Recovered prices: {counted(buses, 'bus', 'buses')}"
        title += f", {snapshots:,} snapshots" * (snapshots > 1)
        if self.unique:
            return f"{title}, all unique"
        return f"{title}; the schedule also allows other prices at {(~self.determined).sum():,}"

    def _sections(self) -> list[Section]:
        by_kind = self.messages.groupby("kind", sort=False).numbers
        sent = pd.DataFrame({"messages": by_kind.size(), "numbers": by_kind.sum()})
        return [
            Section("LMP", pd.Series({"lowest": self.lmp.min(), "highest": self.lmp.max()})),
            Section("Multipliers", self.multipliers, by="value"),
            Section("Messages", sent),
        ]


def recover_prices(result: Clearing) -> Recovery:
    """Find the LMPs again from the schedule alone, with each operator keeping its data.

    Each operator has its own area and the others' boundary equivalents. They share only the logged
    messages, and none sees a price of the clearing. Where the schedule allows more than one set of
    prices, they agree on the one with the smallest multipliers, and `unique` is false. Nothing is
    changed.

    Args:
        result: What `clear` returned, by GCTS, JED or with the areas isolated.

    Returns:
        A `Recovery`, with the LMPs, the multipliers behind them, and the operators' messages.

    Raises:
        InputError: `result` is not a `Clearing`, is by CTS or TO, or has coupled snapshots.
        NotConvergedError: No prices were found at which the schedule is optimal.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.four_bus(loop=False))
        >>> seams.recover_prices(result).lmp.round(2).to_dict()
        {1: 1.0, 2: 1.0, 3: 2.0, 4: 2.0}
    """
    solution = solution_of(result, "recover_prices")
    _check_recoverable(solution)
    grid, log = solution.grid, Log()
    shown = grid.priced
    lmp = np.empty((len(grid.snapshots), shown.sum()))
    determined, books, done = np.empty(lmp.shape, dtype=bool), [], 0
    for part in solution.parts():
        run = slice(done, done := done + len(part.grid.snapshots))
        prices, fixed, multipliers = _recover(part, grid.energised, log)
        lmp[run], determined[run] = prices[:, shown], fixed[:, shown]
        books.append(multipliers)

    buses = result.bus.index
    grouped = pd.concat(books).groupby(["element", "id"], sort=False)
    return Recovery(
        lmp=pd.Series(solution.share @ lmp + 0.0, buses, name="lmp"),
        multipliers=pd.DataFrame(
            {"value": grouped.value.sum() + 0.0, "determined": grouped.determined.all()}
        ),
        messages=log.table(),
        unique=bool(determined.all()),
        determined=pd.Series(determined.all(axis=0), buses, name="determined"),
        _series={
            field: pd.DataFrame(values, grid.snapshots, buses, copy=False)
            for field, values in (("lmp", lmp), ("determined", determined))
        },
    )


def _check_recoverable(solution: Solution) -> None:
    if solution.formulation.own_limits or not solution.formulation.flows.real:
        raise InputError(
            f"Prices cannot be recovered from a {solution.rules.mechanism.title} clearing: they do "
            "not follow from the network's shift factors. Clear by one of gcts, jed, isolated."
        )
    if solution.coupling:
        raise InputError(
            f"Prices cannot be recovered from a clearing that is coupled by "
            f"{listing(solution.coupling)}: a unit between its bounds then need not price at its "
            "marginal cost. Use result.bus.lmp, or clear the network without that coupling."
        )


def _recover(solution: Solution, live: Bools, log: Log) -> tuple[Floats, Bools, pd.DataFrame]:
    """A run of snapshots: the LMPs, which are determined, and its part of the mean multipliers."""
    grid, division = solution.grid, divide(solution, live)
    operators = [Operator(area, division.seam) for area in division.areas]
    log.begin(grid.snapshots[0])
    introduce(operators, log)

    lmp = np.zeros((len(grid.snapshots), len(live)))
    determined = np.ones(lmp.shape, dtype=bool)
    total, moving = np.zeros(operators[0].size), np.zeros(operators[0].size, dtype=bool)
    for at, snapshot in enumerate(grid.snapshots):
        log.begin(snapshot)
        found, misses = agree(operators, log, at), np.zeros(len(operators))
        for turn, (one, buses) in enumerate(zip(operators, division.buses, strict=True)):
            lmp[at, buses], determined[at, buses], misses[turn] = one.prices(found)
        if not misses.max() <= TOLERANCE * max(1, np.abs(lmp[at]).max() / 100):
            raise NotConvergedError(
                f"The prices recovered for snapshot {snapshot} miss the optimality conditions of "
                f"area {operators[misses.argmax()].name} by {misses.max():.3g}, so they are "
                "withheld. Look there for extreme reactances, costs or limits."
            )
        total += solution.share[at] * found.point
        moving |= moves(found.directions)

    named = {name: at for one in operators for name, at in one.named_multipliers().items()}
    named |= dict(zip(division.limit_ids, operators[0].limits, strict=True))
    names, places = pd.DataFrame(list(named), columns=["element", "id"]), list(named.values())
    return lmp, determined, names.assign(value=total[places], determined=~moving[places])
