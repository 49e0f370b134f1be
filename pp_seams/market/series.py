"""Many independent snapshots: in chunks, here or on a Dask cluster, in memory or in a store."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.display import progress_bar
from pp_seams.errors import InfeasibleError, listing, warn
from pp_seams.grid.arrays import take
from pp_seams.grid.model import Grid
from pp_seams.market.engine import Chunk, clear_chunk
from pp_seams.market.solution import Rules, Solution
from pp_seams.market.store import Store
from pp_seams.market.ties import warn_of_undecided
from pp_seams.market.workers import check_workers, on_cluster

CHUNK_SNAPSHOTS = 336
"""Each chunk starts a cold solver, so that its answer is the same wherever and whenever it runs."""


def clear_grid(
    grid: Grid,
    rules: Rules,
    client: Any = None,
    folder: Any = None,
    progress: bool | None = None,
) -> Solution:
    """The verified solution of the feasible snapshots, which also names the others."""
    light = replace(rules, mechanism=rules.mechanism.without_inputs())
    if client is not None:
        check_workers(client, grid, light)
    store = None
    if folder is not None:
        store, grid = Store.prepare(folder, grid, rules, CHUNK_SNAPSHOTS)
    size, count = store.chunk_snapshots if store else CHUNK_SNAPSHOTS, len(grid.snapshots)
    chunks = store.chunks() if store else {}
    waiting = [start for start in range(0, count, size) if start not in chunks]
    work = (
        (start, take(grid, slice(start, start + size)) if count > size else grid)
        for start in waiting
    )
    cleared = (
        ((start, clear_chunk(part, rules)) for start, part in work)
        if client is None
        else on_cluster(client, work, light)
    )
    total = sum(min(size, count - start) for start in waiting)
    with progress_bar(
        rules.mechanism.title, total, len(waiting) > 1 if progress is None else progress
    ) as advance:
        for start, chunk in cleared:
            chunks[start] = chunk
            if store:
                store.write(start, chunk)
            advance(min(size, count - start))
    return assemble(grid, rules, chunks)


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
    warn_of_undecided(grid.snapshots[[start + at for start, c in ordered for at in c.undecided]])
    if causes:
        warn(
            f"{len(causes):,} of {len(grid.snapshots):,} snapshots are infeasible and are left out "
            f"of every total: {listing(infeasible.index, 3)}. In the first, {infeasible.iloc[0]} "
            "result.infeasible has every cause."
        )
        grid = take(grid, np.delete(np.arange(len(grid.snapshots)), list(causes)))
    parts = [chunk.arrays for _, chunk in ordered if chunk.arrays]
    arrays = {name: _stacked([part[name] for part in parts]) for name in parts[0]}
    return Solution.of(grid, rules, arrays, infeasible=infeasible)


def _stacked(blocks: list[Any]) -> Any:
    is_sparse = sparse.issparse(blocks[0])
    return sparse.vstack(blocks, "csr") if is_sparse else np.asfortranarray(np.concat(blocks))
