"""Lazy columns, and the choice of those that are worth bringing in."""

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, during
from pp_seams.solver.model import Columns
from pp_seams.solver.standard_form import TOLERANCE

_SMALL_POOL = 500
"""A pool up to this size goes in whole, which is quicker than another round."""
_SEEDS_PER_ROW = 6
_ADDED_PER_ROW = 12


class ColumnPool:
    """Columns that wait outside the program. `matrix` holds their entries in its first rows.

    Of those that would pay, the ones with a low `price` come first, also where costs are ignored.
    """

    def __init__(self, columns: Columns, matrix: sparse.csc_array, price: Floats) -> None:
        self.size = len(columns)
        self.position = np.full(self.size, -1)
        self._columns, self._matrix = columns, matrix
        self._usable = (columns.upper > 0).any(axis=0)
        # Among equal prices, every row would pick the same few partners but for some noise.
        noise = 1e-9 * np.random.default_rng(0).random(self.size)
        self._dearness = price - price.min(initial=np.inf) + noise
        self._dearness /= self._dearness.max(initial=0)

    @property
    def waiting(self) -> Bools:
        """Whether each column is still outside the program."""
        return self.position < 0

    def select(self, chosen: Ints) -> tuple[Columns, Sparse]:
        """Some columns and their entries."""
        columns = Columns.linear(self._columns.cost[:, chosen], self._columns.upper[:, chosen])
        return columns, self._matrix[:, chosen]

    def seeds(self) -> Ints:
        """The columns to start with: the cheapest few on either side of each row."""
        usable = np.flatnonzero(self._usable)
        if self.size <= _SMALL_POOL:
            return usable
        return self._best_by_row(usable, self._dearness[usable], _SEEDS_PER_ROW)

    def attractive(self, snapshots: Ints, dual: Floats) -> tuple[Bools, Ints]:
        """Which snapshots a waiting column would make cheaper, and the best such columns."""
        candidate = self._usable & self.waiting
        if not (len(snapshots) and candidate.any()):
            return np.zeros(len(snapshots), dtype=bool), np.zeros(0, dtype=int)
        gain = self._matrix.T @ dual[:, : self._matrix.shape[0]].T
        gain -= during(self._columns.cost, snapshots).T
        best, rows = np.where(candidate, gain.max(axis=1), -np.inf), self._matrix.shape[0]
        paying = np.flatnonzero(best > TOLERANCE)
        # In a series, the columns that nearly pay are likely to pay in a later snapshot.
        count = min(rows, len(best) - 1) * (len(dual) > 1)
        near = np.argpartition(-best, count)[:count]
        near = near[candidate[near]]
        gain = gain[paying] * (during(self._columns.upper, snapshots)[:, paying].T > 0)
        best = gain.max(axis=1)
        paying, best = paying[best > TOLERANCE], best[best > TOLERANCE]
        chosen = self._best_by_row(paying, best * (self._dearness[paying] - 1.1), _ADDED_PER_ROW)
        return (gain > TOLERANCE).any(axis=0), np.union1d(chosen, near)

    def most_saved(self, snapshots: Ints, dual: Floats) -> Floats:
        """By snapshot: the most that the waiting columns could save at these duals."""
        gain = dual[: self._matrix.shape[0]] @ self._matrix - self._columns.cost.min(axis=0)
        paying = self.waiting & (gain > TOLERANCE)
        return during(self._columns.upper, snapshots)[:, paying] @ gain[paying]

    def _best_by_row(self, columns: Ints, score: Floats, count: int) -> Ints:
        """The `count` lowest scores among the positive, and the negative, entries of each row."""
        entries = self._matrix[:, columns].tocoo()
        group, score = 2 * entries.row + (entries.data > 0), score[entries.col]
        # A column without entries has no row to choose it.
        chosen = np.bincount(entries.col, minlength=len(columns)) == 0
        for _ in range(count):
            lowest = np.full(2 * entries.shape[0], np.inf)
            np.minimum.at(lowest, group, score)
            winners = np.flatnonzero(score == lowest[group])
            chosen[entries.col[winners]], score[winners] = True, np.inf
        return columns[chosen]
