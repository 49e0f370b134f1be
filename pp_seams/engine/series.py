"""Many independent snapshots: in chunks, here or on a Dask cluster, in memory or in a store."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.summaries import progress_bar
from pp_seams.engine.chunks import PAIRS, Chunk, clear_chunk
from pp_seams.engine.store.folder import Store
from pp_seams.engine.tiebreak import warn_of_undecided
from pp_seams.engine.unit_rules import unit_rules
from pp_seams.engine.verify import need
from pp_seams.engine.windows import check_window, clear_window, window_of
from pp_seams.engine.workers import Tasks, check_workers, on_cluster
from pp_seams.errors import InfeasibleError, counted
from pp_seams.grid.arrays import Ints, keep_freed_memory, membership, stacked, take
from pp_seams.grid.grid import Grid
from pp_seams.grid.pairs import with_pairs
from pp_seams.model.options import ROLLING
from pp_seams.model.rules import Rules
from pp_seams.solution.operation import with_uplift
from pp_seams.solution.solution import Solution

CHUNK_SNAPSHOTS = 336
"""Each chunk starts a cold solver, so that its answer is the same wherever and whenever it runs."""
_CHUNK_BIDS = 8_000_000
"""The most that a chunk's snapshots times its bids come to. The tiebreak then takes 700 MB."""


def clear_grid(
    grid: Grid,
    rules: Rules,
    client: Any = None,
    folder: Any = None,
    progress: bool | None = None,
    likely: Iterable[int] = (),
) -> Solution:
    """The verified solution of the feasible snapshots, which also names the others.

    `likely` numbers pairs of an outage and a branch that independent snapshots start with.
    """
    if client is not None:
        check_workers(client, grid, _for_workers(rules))
    if _coupling(grid, rules):
        return _clear_in_windows(grid, rules, client, folder, progress)
    size = min(CHUNK_SNAPSHOTS, 1 + _CHUNK_BIDS // (1 + len(grid.bids.index)))
    with Store.claim(folder, grid, rules, size) as (store, grid):
        chunks = _all_chunks(grid, rules, size, client, store, progress, likely)
    return assemble(grid, rules, chunks)


def _coupling(grid: Grid, rules: Rules) -> tuple[str, ...]:
    """What ties the snapshots together. The parts of the first two show it."""
    if len(grid.snapshots) == 1 and not grid.dynamics:
        return ()
    kinds = rules.formulate(take(grid, slice(2))).coupling
    rolls = (rules.options.window or np.inf) < len(grid.snapshots)
    return (*kinds, ROLLING) if kinds and rolls else kinds


def _clear_in_windows(
    grid: Grid, rules: Rules, client: Any, folder: Any, progress: bool | None
) -> Solution:
    """One window after another, each from what the last left. Without `window`, there is one."""
    check_window(grid, rules)
    options, count, chunks = rules.options, len(grid.snapshots), dict[int, Chunk]()
    window = min(options.window or count, count)
    step = window - options.overlap if window < count else count
    memory, likely = max(part.memory for part in rules.formulate(grid).parts), None
    about = {"window": window, "chronology": options.chronology and astuple(options.chronology)}
    with (
        Store.claim(folder, grid, rules, step, about) as (store, grid),
        progress_bar(
            rules.design.title, count, step < count if progress is None else progress
        ) as advance,
    ):
        for start in range(0, count, step):
            if store and store.has(start):
                chunks[start] = store.chunk(start, count)
            else:
                part = window_of(with_found_pairs(grid, chunks), start, window, memory, chunks)
                with Tasks(client) as tasks:
                    # A study ends soonest if the design with the most work left goes first.
                    work = clear_window, part, _for_workers(rules), step, likely
                    tasks.submit(start, *work, priority=(0 if grid.first_stage else count) - start)
                    try:
                        chunks |= dict(tasks)
                    except InfeasibleError as error:
                        raise _stopped_at(start, error, grid, rules, chunks, store) from None
                if store:
                    store.write(start, chunks[start])
            likely = chunks[start].arrays["multiplier"][:, : len(grid.monitored)]
            advance(min(step, count - start))
    return assemble(grid, rules, chunks)


def _stopped_at(
    start: int,
    error: InfeasibleError,
    grid: Grid,
    rules: Rules,
    chunks: Mapping[int, Chunk],
    store: Any,
) -> InfeasibleError:
    """The error of an infeasible window, with the solution of those before it."""
    if not start:
        return error
    kept = "stay in the store, and are" if store else "are kept as"
    stopped = InfeasibleError(
        f"{error} That is in the window from {grid.snapshots[start]} on, which starts from what "
        "the earlier ones left. A longer window or overlap sees further ahead. The "
        f"{counted(start, 'snapshot')} before it {kept} the error's `finished`."
    )
    finished = assemble(take(grid, slice(start)), rules, chunks)
    stopped.finished = replace(finished, coupling=_coupling(grid, rules))
    return stopped


def _for_workers(rules: Rules) -> Rules:
    return replace(rules, design=rules.design.without_inputs())


def _all_chunks(
    grid: Grid,
    rules: Rules,
    size: int,
    client: Any,
    store: Store | None,
    progress: bool | None,
    likely: Iterable[int],
) -> dict[int, Chunk]:
    """Each chunk by its first snapshot. Those that the store lacks are cleared, and added to it."""
    size, count = store.chunk_snapshots if store else size, len(grid.snapshots)
    chunks = store.chunks(count) if store else {}
    waiting = [start for start in range(0, count, size) if start not in chunks]
    work = (
        (start, take(grid, slice(start, start + size)) if count > size else grid)
        for start in waiting
    )
    cleared = (
        (
            (start, clear_chunk(with_found_pairs(part, chunks, likely), rules))
            for start, part in work
        )
        if client is None
        else on_cluster(client, work, _for_workers(rules))
    )
    keep_freed_memory()
    total = sum(min(size, count - start) for start in waiting)
    with progress_bar(
        rules.design.title, total, len(waiting) > 1 if progress is None else progress
    ) as advance:
        for start, chunk in cleared:
            chunks[start] = chunk
            if store:
                store.write(start, chunk)
            advance(min(size, count - start))
    return chunks


def assemble(grid: Grid, rules: Rules, chunks: Mapping[int, Chunk]) -> Solution:
    """All chunks, by their first snapshot, as one solution."""
    ordered = sorted(chunks.items())
    causes = {
        start + at: why for start, chunk in ordered for at, why in sorted(chunk.infeasible.items())
    }
    infeasible = pd.Series(list(causes.values()), grid.snapshots[list(causes)], object, "cause")
    if len(causes) == len(grid.snapshots):
        where = "" if len(causes) == 1 else f" in any snapshot. In {infeasible.index[0]}"
        raise InfeasibleError(f"No dispatch is feasible{where}: {infeasible.iloc[0]}")
    undecided = np.zeros(len(grid.snapshots), dtype=bool)
    undecided[[start + at for start, chunk in ordered for at in chunk.undecided]] = True
    warn_of_undecided(grid.snapshots[undecided])
    if causes:
        grid = take(grid, np.delete(np.arange(len(grid.snapshots)), list(causes)))
    parts = [chunk.arrays for _, chunk in ordered if chunk.arrays]
    if grid.outages:
        numbers = _pairs_of(chunks.values())
        parts = [_by_pair(part, len(grid.monitored), numbers) for part in parts]
        grid = with_pairs(grid, numbers)
    arrays = {name: stacked([part[name] for part in parts]) for name in parts[0]}
    undecided = np.delete(undecided, list(causes))
    marks: Any = {"infeasible": infeasible, "undecided": undecided}
    solution = Solution.of(grid, rules, arrays, coupling=_coupling(grid, rules), **marks)
    if grid.dynamics:
        need(unit_rules(solution), grid.snapshots)
    return with_uplift(solution)


def with_found_pairs(grid: Grid, chunks: Mapping[int, Chunk], likely: Iterable[int] = ()) -> Grid:
    """A chunk's grid with the pairs that had a price in others, which saves it some rounds."""
    if not grid.outages:
        return grid
    return with_pairs(grid, np.union1d(_pairs_of(chunks.values()), np.fromiter(likely, np.int64)))


def _pairs_of(chunks: Iterable[Chunk]) -> Ints:
    numbers = (chunk.arrays[PAIRS][0] for chunk in chunks if chunk.arrays)
    return np.unique(np.concat([np.zeros(0), *numbers])).astype(np.int64)


def _by_pair(arrays: dict[str, Any], others: int, numbers: Ints) -> dict[str, Any]:
    """A chunk's arrays, with a multiplier for each of these pairs after the other flows."""
    place = np.r_[np.arange(others), others + np.searchsorted(numbers, arrays[PAIRS][0])]
    multiplier = arrays["multiplier"] @ membership(place, others + len(numbers)).T
    return {name: a for name, a in arrays.items() if name != PAIRS} | {"multiplier": multiplier}
