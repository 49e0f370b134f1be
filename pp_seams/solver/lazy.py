"""Solve a model by bringing in the rows that it violates and the columns that would pay."""

import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, during, membership, take
from pp_seams.solver.backends import Limits, find_integers
from pp_seams.solver.hubs import Hubs
from pp_seams.solver.lazy_columns import ColumnPool
from pp_seams.solver.model import NO_COLUMNS, Answer, Columns, LazyRows, Model, Rows, Status, Terms
from pp_seams.solver.program import Batch, Program
from pp_seams.solver.standard_form import CHECK_TOLERANCE, TOLERANCE
from pp_seams.solver.violated_rows import NearRows

_NEARLY = 0.3
"""A row nearly binds if it would be violated at a value that is larger by this share."""
_SAME_COST, _WHOLE = 1e-5, 1e-6
_BATCH_CELLS = 2_000_000
_BATCH_SNAPSHOTS = 336
_BATCH_GROWTH = 24
_PROOFS = 24
"""The duals of this many infeasible snapshots are tried on the next batch."""
_MANY_COLUMNS = 2000
"""A model with more lazy columns is mostly a network, which the simplex should not scale."""


def solve(
    model: Model, relax: Collection[Rows | LazyRows] = (), start_with: Ints | None = None
) -> Answer:
    """Solve every snapshot of a model.

    With `relax`, costs are ignored and those rows are violated as little as possible, in total.
    `start_with` names lazy columns that are likely to be used.
    """
    if not (relax or model.integer) and (hubs := Hubs.of(model)):
        answer = hubs.spread(solve(hubs.model()))
        if hubs.can_carry(answer):
            return answer
        priced = {rows: np.unique(answer.duals[rows].indices) for rows in model.lazy_rows}
        model, start_with = replace(model, first_rows=priced), np.unique(answer.lazy_values.indices)
    search = _Search(model, relax)
    if start_with is not None:
        search.bring_in_columns(start_with)
    widest = max([1, search.pool.size // 4, *(rows.lower.shape[1] for rows in model.lazy_rows)])
    largest = int(np.clip(_BATCH_CELLS // widest, 1, _BATCH_SNAPSHOTS))
    left: Ints = np.arange(0)
    done, size = 0, 1
    while done < model.snapshots:
        # The first snapshots find most of what all will need, so batches start small. Those that
        # must be solved again cost least among the next batch.
        batch, done = np.r_[left, done : min(done + size, model.snapshots)], done + size
        left = search.finish(batch, len(batch) // 2 * (done < model.snapshots))
        size = min(_BATCH_GROWTH * size, largest)
    if model.integer and search.finished[-1][1].status[0] == Status.OPTIMAL:
        search.branch_and_bound()
    return search.answer()


class _Search:
    """The state of one `solve`: what is in the program, and the snapshots that are finished."""

    def __init__(self, model: Model, relax: Collection[Rows | LazyRows]) -> None:
        self.model, self.relax, lazy = model, relax, model.lazy_columns or NO_COLUMNS
        self.program = Program(scaled=len(lazy) <= _MANY_COLUMNS)
        self.position = {block: self._add_columns(block) for block in model.columns}
        families: list[Rows | LazyRows] = [*model.rows, *model.lazy_rows]
        self.row_position = {rows: np.full(rows.lower.shape[1], -1) for rows in families}
        self.tight = {rows: np.zeros(0, dtype=int) for rows in model.lazy_rows}
        self.finished: list[tuple[Ints, Batch]] = []
        self.gap, self.stopped = 0.0, False
        self._relaxed: _Search | None = None
        self.proofs: list[Floats] = []

        entries = [sparse.csr_array((0, len(lazy)))]
        for rows in model.rows:
            keep_all = relax or rows.implied is None
            kept = np.arange(len(rows)) if keep_all else np.flatnonzero(~np.asarray(rows.implied))
            self._add_rows(rows, kept, rows.terms, rows.lower[:, kept], rows.upper[:, kept], kept)
            entries.append(_term(rows.terms, lazy, len(rows))[kept])
        self.pool = ColumnPool(self._priced(lazy), sparse.vstack(entries, "csc"), lazy.cost[0])
        self.bring_in_columns(self.pool.seeds())
        for family, first in model.first_rows.items():
            self.bring_in_rows(family, first)

    def finish(self, snapshots: Ints, leave: int = 0) -> Ints:
        """Solve again and again, until nothing is left to bring in.

        Once fewer than `leave` snapshots break a row, those that are not finished are returned.
        """
        if self._relaxed:
            proven = self._relaxed.must_miss(snapshots)
            none, status = np.zeros((proven.sum(), 0)), np.full(proven.sum(), Status.INFEASIBLE)
            self.finished.append((snapshots[proven], Batch(none, none, status)))
            snapshots = snapshots[~proven]
        while len(snapshots):
            batch = self.program.solve(snapshots)
            solved = np.isin(batch.status, (Status.OPTIMAL, Status.UNBOUNDED))
            again = self._add_broken_rows(snapshots, batch, solved)
            optimal = batch.status == Status.OPTIMAL
            unsettled = (again | ~solved).sum()
            wanting, columns = self.pool.attractive(snapshots[optimal], batch.dual[optimal])
            again[optimal] |= wanting
            stuck = np.flatnonzero(batch.status == Status.INFEASIBLE)
            if len(stuck) and self.pool.waiting.any() and not self.relax:
                again[stuck], needed = self._columns_for_feasibility(snapshots[stuck])
                columns = np.union1d(columns, needed)
            self.bring_in_columns(columns)
            rest = Batch(batch.x[~again], batch.dual[~again], batch.status[~again])
            self.finished.append((snapshots[~again], rest))
            snapshots = snapshots[again]
            if unsettled < leave:
                break
        return snapshots

    def must_miss(self, snapshots: Ints) -> Bools:
        """Where the duals of the last snapshots prove that the relaxed rows cannot be met."""
        form, proven = take(self.program.form, snapshots), np.zeros(len(snapshots), dtype=bool)
        for dual in self.proofs[-_PROOFS:]:
            dual = np.pad(dual, (0, form.matrix.shape[0] - len(dual)))
            least = form.least_cost(dual, form.cost[0]) - self.pool.most_saved(snapshots, dual)
            proven |= least > CHECK_TOLERANCE
        return proven

    def branch_and_bound(self) -> None:
        """Find integers for the one snapshot, once its relaxation is finished.

        The search is first kept to the floor and the ceiling of each relaxed value, which is quick
        and often ends within the gap. Each proposal is fixed and solved again with all lazy rows,
        which gives its duals. A row that this brings in starts the search afresh, so the rows that
        nearly bind go in first.
        """
        only, model, program = np.arange(1), self.model, self.program
        at = np.concat([self.position[block] for block in model.integer])
        relaxed, deadline = self.finished[-1][1], time.monotonic() + (model.seconds or np.inf)
        bound, whole = self._cost(relaxed), (program.form.lower[:, at], program.form.upper[:, at])
        near = np.floor(relaxed.x[:, at] + _WHOLE), np.ceil(relaxed.x[:, at] - _WHOLE)
        while self._add_broken_rows(only, relaxed, np.ones(1, dtype=bool), _NEARLY).any():
            pass
        # Without duals, no column can be left waiting.
        self.bring_in_columns(np.arange(self.pool.size))
        best, status = None, Status.FAILED

        def propose(values: Floats) -> None:
            nonlocal best
            program.bound(at, values, values)
            self.finish(only)
            found = self.finished[-1][1]
            if (
                found.status[0] == Status.OPTIMAL
                and self._cost(found) < self._cost(best) - _SAME_COST
            ):
                best = found

        def is_good() -> bool:
            cost = self._cost(best)
            return best is not None and cost - bound <= model.gap * abs(cost) + _SAME_COST

        if model.start:
            propose(np.hstack([model.start[block] for block in model.integer]).round().clip(*whole))
        if not is_good() and (near[0] == near[1]).all():
            propose(near[0])
        for bounds in near, whole:
            while not is_good() and (best is None or time.monotonic() < deadline):
                program.bound(at, *bounds)
                rows, enough = program.form.matrix.shape[0], bound + model.gap * abs(bound)
                limits = Limits(model.gap / (1 if bounds is whole else 2), enough, deadline)
                start = None if best is None else best.x[0]
                status, x, proven = find_integers(program.form, at, limits, start)
                bound = max(bound, proven) if bounds is whole else bound
                if status == Status.OPTIMAL:
                    propose(x[at].round())
                if status != Status.OPTIMAL or program.form.matrix.shape[0] == rows:
                    break
        if best is None:
            best = replace(relaxed, status=np.array([status or Status.FAILED]))
        self.gap, self.finished = max(0.0, self._cost(best) - bound), [(only, best)]
        self.stopped = not is_good() and time.monotonic() >= deadline

    def _cost(self, batch: Batch | None) -> float:
        if batch is None:
            return np.inf
        return float(self.program.form.cost[0, : batch.x.shape[1]] @ batch.x[0])

    def bring_in_columns(self, columns: Ints) -> None:
        """Move lazy columns into the program."""
        columns = columns[self.pool.waiting[columns]]
        if len(columns):
            self.pool.position[columns] = self.program.add_columns(*self.pool.select(columns))

    def bring_in_rows(self, family: LazyRows, rows: Ints) -> None:
        """Move lazy rows into the program."""
        if len(rows):
            written = family.write(rows)
            self._add_rows(family, rows, written.terms, written.lower, written.upper)

    def answer(self) -> Answer:
        """The finished snapshots, by the model's own blocks."""
        form, count = self.program.form, self.model.snapshots
        x, dual = np.zeros((count, form.matrix.shape[1])), np.zeros((count, form.matrix.shape[0]))
        status = np.zeros(count, dtype=int)
        for snapshots, batch in self.finished:
            x[snapshots, : batch.x.shape[1]] = batch.x
            dual[snapshots, : batch.dual.shape[1]] = batch.dual
            status[snapshots] = batch.status
        slack = np.ones(x.shape[1], dtype=bool)
        slack[np.concatenate([*self.position.values(), self.pool.position[~self.pool.waiting]])] = 0
        excess = -x[:, slack] @ form.matrix[:, slack].T
        return Answer(
            status=status,
            values={block: x[:, at] for block, at in self.position.items()},
            lazy_values=_gather(x, self.pool.position),
            duals={rows: _gather(dual, at) for rows, at in self.row_position.items()},
            excess={rows: _gather(excess, self.row_position[rows]) for rows in self.relax},
            tight=self.tight,
            gap=self.gap,
            stopped=self.stopped,
        )

    def _add_broken_rows(
        self, snapshots: Ints, batch: Batch, solved: Bools, margin: float = 0.0
    ) -> Bools:
        """Add the worst violated rows, and tell which snapshots violated any."""
        again, when = np.zeros(len(snapshots), dtype=bool), snapshots[solved]
        if not solved.any():
            return again
        values = {block: batch.x[np.ix_(solved, at)] for block, at in self.position.items()}
        for family in self.model.lazy_rows:
            present = self.row_position[family] >= 0
            value = family.evaluate(values, when)
            if margin:
                value = value * (1 + margin)
            lower, upper = during(family.lower, when), during(family.upper, when)
            near = NearRows.of(value, lower, upper)
            again[solved] |= (broke := near.broke(present))
            self.tight[family] = np.union1d(self.tight[family], near.tight(~broke))
            self.bring_in_rows(family, near.worst(present))
        return again

    def _columns_for_feasibility(self, snapshots: Ints) -> tuple[Bools, Ints]:
        """Which infeasible snapshots only lack lazy columns, and which columns those are."""
        relaxed = [rows for rows in self.model.rows if self.model.lazy_columns in rows.terms]
        # It takes only the lazy rows that are here, since those are what cannot be met.
        written = replace(self.model, lazy_rows=[], first_rows={})
        search = self._relaxed = self._relaxed or _Search(written, relaxed)
        for family in self.model.lazy_rows:
            position = search.row_position.setdefault(family, np.full(family.lower.shape[1], -1))
            lacking = (self.row_position[family] >= 0) & (position < 0)
            search.bring_in_rows(family, np.flatnonzero(lacking))
        search.finish(snapshots)
        answer = search.answer()
        excess = sum(abs(answer.excess[rows]).sum(axis=1) for rows in relaxed)
        feasible = ((answer.status == Status.OPTIMAL) & (excess < 10 * TOLERANCE))[snapshots]
        for when, batch in search.finished:
            search.proofs += list(batch.dual[np.isin(when, snapshots[~feasible])])
        search.finished, used = [], answer.lazy_values[snapshots]
        curable = feasible & (used @ self.pool.waiting.astype(float) > 0)
        return curable, np.unique(used[curable].indices)

    def _priced(self, block: Columns) -> Columns:
        zero = np.zeros((1, len(block)))
        return replace(block, cost=zero, quadratic=zero) if self.relax else block

    def _add_columns(self, block: Columns) -> Ints:
        return self.program.add_columns(self._priced(block), sparse.csr_array((0, len(block))))

    def _add_rows(
        self,
        family: Rows | LazyRows,
        rows: Ints,
        terms: Terms,
        lower: Floats,
        upper: Floats,
        kept: Ints | slice = slice(None),
    ) -> None:
        height = next(iter(terms.values())).shape[0]
        blocks = [sparse.csr_array((height, 0))]
        blocks += [_term(terms, block, height) for block in self.model.columns]
        at = self.program.add_rows(sparse.hstack(blocks, format="csr")[kept], lower, upper)
        self.row_position[family][rows] = at
        if family in self.relax:
            ones = np.ones((1, 2 * len(at)))
            signs = np.repeat([1.0, -1.0], len(at))
            slack = membership(np.tile(at, 2), self.program.form.matrix.shape[0], signs)
            self.program.add_columns(Columns.linear(ones, np.inf * ones), slack)


def _term(terms: Terms, block: Columns, height: int) -> Sparse:
    return sparse.csr_array(terms.get(block, (height, len(block))))


def _gather(values: Floats, position: Ints) -> Sparse:
    """The columns of `values` at these positions, and zero where a position is -1."""
    present = np.flatnonzero(position >= 0)
    some = sparse.csr_array(values[:, position[present]])
    entries = some.data, present[some.indices], some.indptr
    return sparse.csr_array(entries, (len(values), len(position)))
