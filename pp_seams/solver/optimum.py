"""An optimum as flat arrays, from which the tiebreak moves to other optima.

By complementary slackness, the optima are the feasible points at which only tied columns differ,
and every row with a price stays at its bound. Likewise for the duals.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    arc_ends,
    components,
    during,
    membership,
    side_by_side,
)
from pp_seams.solver.model import NO_COLUMNS, Answer, LazyRows, Model, Rows, Status
from pp_seams.solver.standard_form import SAME_PRICE
from pp_seams.solver.violated_rows import NearRows

GROUND = 0
"""The first row is empty. A lazy column with one entry has its other end there."""

_DENSE_CELLS = 4_000_000


class Optimum:
    """An answer to a model, with the written rows, and the lazy ones that have been at a bound.

    Arrays are snapshots × columns or rows. The lazy columns must form a network: each has at most
    one entry of +1, at its `tail`, and one of −1, at its `head`.
    """

    def __init__(self, model: Model, answer: Answer) -> None:
        self.model, self._answer, self._tight = model, answer, dict(answer.tight)
        self.solved: Bools = answer.status == Status.OPTIMAL
        self.x = np.hstack([answer.values[block] for block in model.columns])
        self.lazy_x = answer.lazy_values
        self.lower, self.upper, self._cost, self.quadratic = (
            np.broadcast_to(side_by_side([getattr(c, name) for c in model.columns]), self.x.shape)
            for name in ("lower", "upper", "cost", "quadratic")
        )
        ends = np.cumsum([0, *map(len, model.columns)])
        self.columns = {c: slice(*ends[at : at + 2]) for at, c in enumerate(model.columns)}
        self.matrix = sparse.csr_array((1, ends[-1]))
        self.dual = np.zeros((model.snapshots, 1))
        self.row_lower: Floats = self.dual[:1] - np.inf
        self.row_upper: Floats = self.dual[:1] + np.inf
        self.repriced = False
        """Code that changes `dual` must set this to True."""
        self.rows: dict[Rows | LazyRows, Ints] = {}
        """By family and row: its position here, or -1."""
        self.lazy = model.lazy_columns or NO_COLUMNS
        self.tail, self.head = np.full((2, len(self.lazy)), GROUND)
        for rows in model.rows:
            self._add_written(rows)
        for family in model.lazy_rows:
            self.rows[family] = np.full(family.lower.shape[1], -1)
        self._add_lazy({f: np.unique(answer.duals[f].indices) for f in model.lazy_rows})

    def answer(self) -> Answer:
        """The optimum as it stands."""
        duals, count = self.dual, self.dual.shape[1]
        chosen = {
            rows: sparse.csr_array(duals) @ membership(at, count)
            for rows, at in (self.rows.items() if self.repriced else ())
        }
        return replace(
            self._answer,
            values={block: self.x[:, at] for block, at in self.columns.items()},
            lazy_values=self.lazy_x,
            duals=self._answer.duals | chosen,
            tight=self._tight,
        )

    def take_in_broken(self, x: Floats, snapshots: Ints) -> Bools:
        """Add the lazy rows that these points break worst, and tell which points broke any.

        Every point must pass through here before it becomes the optimum's.
        """
        broke, new = np.zeros(len(snapshots), dtype=bool), {}
        for family in self.model.lazy_rows if len(snapshots) else []:
            near, present = self._near(family, x, snapshots), self.rows[family] >= 0
            broke |= near.broke(present)
            new[family] = near.worst(present)
            if family in self._tight:
                self._tight[family] = np.union1d(self._tight[family], near.tight(~broke))
        self._add_lazy(new)
        return broke

    def take_in_tight(self) -> None:
        """Add every lazy row that is at a bound, whether or not the solver ever saw it."""
        snapshots = np.flatnonzero(self.solved)
        for family in self.model.lazy_rows if len(snapshots) else []:
            if (rows := self._tight.get(family)) is None:
                rows = self._near(family, self.x[snapshots], snapshots).rows
            self._add_lazy({family: rows[self.rows[family][rows] < 0]})

    def room(self) -> tuple[Floats, Floats]:
        """By row: how far it can fall and rise."""
        value = self.x @ self.matrix.T
        used = self.lazy_x.tocoo()
        np.add.at(value, (used.row, self.tail[used.col]), used.data)
        np.subtract.at(value, (used.row, self.head[used.col]), used.data)
        return (value - self.row_lower).clip(min=0), (self.row_upper - value).clip(min=0)

    def reduced_cost(self) -> Floats:
        """By column: its marginal cost less what the rows pay for it."""
        return self._cost + 2 * self.quadratic * self.x - self.dual @ self.matrix

    def lazy_are_tied(self) -> Bools:
        """By lazy column: whether the rows pay just its cost."""
        gain: Any = self.dual.take(self.tail, axis=1)
        gain -= self.dual.take(self.head, axis=1)
        gain -= self.lazy.cost
        return np.abs(gain, out=gain) <= SAME_PRICE

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """A part of the matrix, dense."""
        if self._dense is None:
            return self.matrix[rows][:, columns].toarray()
        return self._dense[rows[:, None], columns]

    def groups(self, slack: Bools, snapshot: Ints, lazy: Ints) -> Ints:
        """Snapshots × rows: the group of rows that these lazy columns connect, numbered from zero.

        Those columns can pass any amount within a group, so only its sum is a constraint, and its
        duals move as one. Rows that are `slack`, and all that are connected to them, have -1.
        """
        count, rows = slack.shape
        if not len(lazy):
            return np.where(slack, -1, np.cumsum(~slack, axis=1) - 1)
        free = np.flatnonzero(slack)
        one = np.r_[free, snapshot * rows + self.tail[lazy]]
        other = np.r_[free - free % rows + GROUND, snapshot * rows + self.head[lazy]]
        group = components(count * rows, one, other).reshape(count, rows)
        # Components are numbered in order of their first member, which in a snapshot is the ground.
        return group - group[:, [GROUND]] - 1

    def summed(self, group: Ints, columns: Ints) -> Floats:
        """Groups × some columns: the sum of each group's rows in one snapshot."""
        rows = np.flatnonzero(group >= 0)
        members = group[rows] == np.arange(group.max() + 1)[:, None]
        return members @ self.entries(rows, columns)

    @cached_property
    def _dense(self) -> Floats | None:
        return self.matrix.toarray() if np.prod(self.matrix.shape) <= _DENSE_CELLS else None

    def _near(self, family: LazyRows, x: Floats, snapshots: Ints) -> NearRows:
        value = family.evaluate({block: x[:, at] for block, at in self.columns.items()}, snapshots)
        return NearRows.of(value, during(family.lower, snapshots), during(family.upper, snapshots))

    def _add_written(self, rows: Rows) -> None:
        self.rows[rows], kept = np.full(len(rows), -1), np.arange(len(rows))
        if rows.implied is not None:
            kept = kept[~rows.implied | self._answer.duals[rows].toarray().any(axis=0)]
        self._add(rows, kept, rows, kept)
        if self.lazy in rows.terms:
            place, ends = np.append(self.rows[rows], -1), arc_ends(rows.terms[self.lazy])
            for end, row in zip((self.tail, self.head), ends, strict=True):
                np.maximum(end, place[row], out=end)

    def _add_lazy(self, new: dict[LazyRows, Ints]) -> None:
        for family, rows in new.items():
            if len(rows):
                self._add(family, rows, family.write(rows), np.arange(len(rows)))

    def _add(self, family: Rows | LazyRows, rows: Ints, written: Rows, kept: Ints) -> None:
        self.rows[family][rows] = self.matrix.shape[0] + np.arange(len(rows))
        terms = [
            sparse.csr_array(written.terms.get(block, (len(written), len(block))))
            for block in self.model.columns
            if len(block) or block is self.model.columns[0]
        ]
        new = sparse.hstack(terms, "csr")
        self.matrix = sparse.vstack(
            [self.matrix, new if len(kept) == len(written) else new[kept]], "csr"
        )
        self.dual = np.hstack([self.dual, self._answer.duals[family][:, rows].toarray()])
        self.row_lower = side_by_side([self.row_lower, written.lower[:, kept]])
        self.row_upper = side_by_side([self.row_upper, written.upper[:, kept]])
        vars(self).pop("_dense", None)
