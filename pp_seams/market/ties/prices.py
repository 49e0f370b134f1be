"""The third rule: which multipliers stand, of all that support the dispatch."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, dense, membership
from pp_seams.market.blocks import Block
from pp_seams.market.lazy_rows import LazyBlock
from pp_seams.solver.optimum import SAME_MW, Optimum
from pp_seams.solver.projection import ProjectionError, Region, null_space

if TYPE_CHECKING:
    from pp_seams.market.problem import Case

Form = Callable[[Floats], Floats]
"""A linear map of duals, given as rows × any number of columns."""

OPEN = 1e-7
"""A price that moves by less than this along a unit direction of the duals does not move."""
_ZERO_PRICE = 1e-9


class Multipliers:
    """The duals that support an optimum, snapshot by snapshot.

    A column inside its range must earn its marginal cost, which gives equalities. One on a bound
    must not gain from leaving it, and a limit's dual must keep its sign, which give inequalities.
    """

    def __init__(self, optimum: Optimum) -> None:
        optimum.take_in_tight()
        self.optimum, (fall, rise) = optimum, optimum.room()
        priced = np.abs(optimum.dual) > _ZERO_PRICE
        self.at_lower = (fall <= SAME_MW) | (priced & (optimum.dual > 0))
        self.at_upper = (rise <= SAME_MW) | (priced & (optimum.dual < 0))
        self._can_fall = optimum.x - optimum.lower > SAME_MW
        self._can_rise = optimum.upper - optimum.x > SAME_MW
        self._inside = self._can_fall & self._can_rise
        cleared = optimum.lazy_x.tocoo()
        most = np.broadcast_to(optimum.lazy.upper, cleared.shape)[cleared.coords]
        inside = (cleared.data > SAME_MW) & (cleared.data < most - SAME_MW)
        # A row without entries, such as the balance of a dead island, has no price to choose.
        used = np.diff(optimum.matrix.indptr) > 0
        used[optimum.tail] = used[optimum.head] = True
        slack = ~(self.at_lower | self.at_upper) | ~used
        self._group = optimum.groups(slack, cleared.row[inside], cleared.col[inside])

    def directions(self, at: int) -> Floats:
        """Rows × the independent ways in which a snapshot's duals can move."""
        group = self._group[at]
        free = null_space(self.optimum.summed(group, np.flatnonzero(self._inside[at])).T)
        return np.vstack([free, np.zeros(free.shape[1])])[group]

    def limits(self, at: int, directions: Floats) -> tuple[Floats, Floats]:
        """`rows` and `most`, such that a move `z` along the directions needs `rows z ≤ most`."""
        optimum, dual, lazy = self.optimum, self.optimum.dual[at], self.optimum.lazy
        paid, loss = optimum.matrix.T @ directions, self._reduced_cost[at]
        sides = [
            (paid, loss, self._can_rise[at] & ~self._inside[at]),
            (-paid, -loss, self._can_fall[at] & ~self._inside[at]),
            (-directions, dual, ~self.at_upper[at]),
            (directions, -dual, ~self.at_lower[at]),
        ]
        rows, most = [a[kept] for a, _, kept in sides], [b[kept] for _, b, kept in sides]
        if len(lazy):
            # Of all bids from one group of rows to another, only the nearest to a gain counts.
            group, mw = self._group[at] + 1, optimum.lazy_x[[at]].toarray()[0]
            loss = lazy.cost[at % len(lazy.cost)] - dual[optimum.tail] + dual[optimum.head]
            tail, head = group[optimum.tail], group[optimum.head]
            least = np.full((group.max() + 1,) * 2, np.inf)
            rises, falls = lazy.upper[at % len(lazy.upper)] - mw > SAME_MW, mw > SAME_MW
            np.minimum.at(least, (tail[rises], head[rises]), loss[rises])
            np.minimum.at(least, (head[falls], tail[falls]), -loss[falls])
            by_group = np.zeros((len(least), directions.shape[1]))
            by_group[group] = directions
            one, other = np.nonzero(np.isfinite(least))
            rows.append(by_group[one] - by_group[other])
            most.append(least[one, other])
        matters = np.abs(stacked := np.vstack(rows)).max(axis=1) > 1e-10
        return stacked[matters], np.concat(most)[matters].clip(min=0)

    @cached_property
    def _reduced_cost(self) -> Floats:
        return self.optimum.reduced_cost()


class Prices:
    """What the duals of an optimum mean in one case of a market."""

    def __init__(self, optimum: Optimum, case: "Case") -> None:
        self._blocks: dict[Block, tuple[Ints, Ints]] = {}
        """By block: some of its rows, and their positions in the optimum."""
        for block, family in case.rows.items():
            rows = np.flatnonzero((at := optimum.rows[family]) >= 0)
            self._blocks[block] = (
                family.source[rows] if isinstance(family, LazyBlock) else rows,
                at[rows],
            )
        self._limits, grid = case.formulation.limits, case.grid
        self.buses = np.flatnonzero(grid.priced)
        self._island = np.unique(grid.network.island[self.buses], return_inverse=True)[1]
        self._count = optimum.dual.shape[1]

    @cached_property
    def lmp(self) -> Sparse:
        """Priced buses × rows of the optimum: the LMP is this times the duals."""
        parts = (
            membership(at, self._count) @ sparse.csr_array(block.write(rows).on_buses)
            for block, (rows, at) in self._blocks.items()
        )
        return sparse.csr_array(sum(parts)).T.tocsr()[self.buses]

    @cached_property
    def level(self) -> Floats:
        """Islands × rows of the optimum: the mean LMP is this times the duals."""
        share = 1 / np.bincount(self._island)[self._island]
        return dense(membership(self._island, self._island.max() + 1, share) @ self.lmp)

    def spread(self, duals: Floats) -> Floats:
        """Each LMP less its island's mean."""
        return self.lmp @ duals - (self.level @ duals)[self._island]

    def limits(self, at: int, at_upper: Bools) -> Iterator[tuple[Ints, Floats]]:
        """By block of limits: its rows, and the MW of their bounds, or 0 for a schedule."""
        for block in self._limits:
            rows, place = self._blocks[block]
            lower, upper = (bound[at % len(bound), rows] for bound in (block.lower, block.upper))
            mw = np.abs(np.where(at_upper[place], upper, lower))
            yield place, np.where((lower == upper) | np.isinf(mw), 0, mw)


def choose_multipliers(optimum: Optimum, cases: Sequence["Case"]) -> Bools:
    """Move the duals to where the rule puts them, and return the snapshots where it failed."""
    multipliers, failed = Multipliers(optimum), np.zeros(len(optimum.x), dtype=bool)
    markets: list[Prices] = []
    for at in np.flatnonzero(optimum.solved).tolist():
        if (directions := multipliers.directions(at)).size:
            markets = markets or [Prices(optimum, case) for case in cases]
            choice = _Choice(optimum.dual[at], directions, *multipliers.limits(at, directions))
            try:
                _apply_rule(choice, markets, at, multipliers.at_upper[at])
            except ProjectionError:
                failed[at] = True
            else:
                optimum.repriced = True
                optimum.dual[at] = np.where(np.abs(choice.dual) > 1e-7, choice.dual, 0)
    return failed


def _apply_rule(choice: "_Choice", markets: list[Prices], at: int, at_upper: Bools) -> None:
    limits = [pair for market in markets for pair in market.limits(at, at_upper)]
    rows, mw = (np.concat(part) for part in zip(*limits, strict=True))
    choice.least_squares(lambda duals: duals[rows[mw == 0]])
    choice.least_squares(lambda duals: duals[rows[mw > 0]], np.sqrt(mw[mw > 0]))
    choice.least_squares(lambda duals: np.vstack([market.spread(duals) for market in markets]))
    if choice.directions.size:
        levels = np.vstack([market.level for market in markets])
        for sign in -1, 1:
            for level in levels:
                choice.least_if_bounded(sign * level)
        choice.least_squares(lambda duals: levels @ duals)


class _Choice:
    """Duals that move along ever fewer directions, as each objective uses some up."""

    def __init__(self, dual: Floats, directions: Floats, rows: Floats, most: Floats) -> None:
        self.dual, self.directions, self._rows, self._most = dual, directions, rows, most

    def least_squares(self, form: Form, weight: Floats | float = 1.0) -> None:
        """Take the least `Σ (weight × form(dual))²`."""
        if not self.directions.size:
            return
        both = form(np.c_[self.dual, self.directions])
        seen, unseen = _split(both[:, 1:])
        if not seen.size:
            return
        both = both * np.reshape(weight, (-1, 1))
        left, size, turn = np.linalg.svd(both[:, 1:] @ seen, full_matrices=False)
        self._turn(np.c_[seen @ turn.T, unseen])
        free = np.full(unseen.shape[1], np.inf)
        region = self._region()
        region.approach(
            np.r_[-both[:, 0] @ left / size, np.zeros(len(free))], np.r_[1 / size, free]
        )
        self._move(region.at)
        self._turn(np.eye(len(region.at))[:, len(size) :])

    def least_if_bounded(self, form: Floats) -> None:
        """Take the least `form · dual`, if there is one."""
        cost = form @ self.directions
        if np.abs(cost).max(initial=0) < OPEN:
            return
        region, cost = self._region(), cost / np.linalg.norm(cost)
        if region.is_bounded(cost):
            region.descend(cost, 100 + np.abs(self.dual).max())
            self._move(region.at)
            self._turn(null_space(cost[None]))

    def _region(self) -> Region:
        free = np.full(self.directions.shape[1], np.inf)
        return Region(np.zeros(len(free)), self._rows, self._most, -free, free)

    def _move(self, step: Floats) -> None:
        self.dual = self.dual + self.directions @ step
        self._most = (self._most - self._rows @ step).clip(min=0)

    def _turn(self, basis: Floats) -> None:
        self.directions, self._rows = self.directions @ basis, self._rows @ basis


def _split(matrix: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns along which a matrix changes, and those along which it does not."""
    if not matrix.size:
        return np.zeros((matrix.shape[1], 0)), np.eye(matrix.shape[1])
    _, size, basis = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    rank = np.count_nonzero(size > OPEN)
    return basis[:rank].T, basis[rank:].T
