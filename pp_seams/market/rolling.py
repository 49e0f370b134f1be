"""A rolling horizon: coupled snapshots in windows, each of which starts where the last one left."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pp_seams.display import progress_bar
from pp_seams.errors import InfeasibleError, InputError, listing
from pp_seams.grid.arrays import take
from pp_seams.grid.model import Grid
from pp_seams.market.coupled import clear_coupled
from pp_seams.market.engine import Chunk, chunk_arrays
from pp_seams.market.options import ROLLING
from pp_seams.market.rolling_host import RollingHost
from pp_seams.market.security import with_priced_pairs
from pp_seams.market.series import assemble, with_found_pairs
from pp_seams.market.solution import Rules, Solution
from pp_seams.market.store import Store

_HOST = "host "
"""In a chunk, the start of the names of the host's own results."""


def clear_in_windows(
    host: RollingHost, grid: Grid, rules: Rules, folder: Any, progress: bool | None
) -> Solution:
    """Solve window by window, and keep of each the snapshots before the next one starts."""
    options, count = rules.options, len(grid.snapshots)
    window, store = options.window or count, None
    step = window - options.overlap
    host.check_windows()
    if not grid.weights.all():
        raise InputError(
            f"Snapshot {listing(grid.snapshots[grid.weights == 0], 3)} has the weight 0, and in a "
            "rolling horizon it would leave the next window a state that was chosen at no cost.",
            "Give it a weight, or leave out window.",
        )
    if folder is not None:
        if options.extra_functionality is not None:
            raise InputError(
                "A store cannot tell whether extra_functionality has changed since it was begun.",
                "Leave out store, and export the cleared network.",
            )
        about = {"kinds": list(host.kinds), "network": host.digest(), "window": window}
        about["solver"] = repr((options.solver_name, options.solver_options))
        store, grid = Store.prepare(folder, grid, rules, step, about)
    chunks = store.chunks() if store else {}
    with progress_bar("Clearing", count, progress is None or progress) as advance:
        for start in range(0, count, step):
            if start not in chunks:
                known, seen = with_found_pairs(grid, chunks), slice(start, start + window)
                chunks[start] = _clear_window(host, known, rules, seen, step)
                if store:
                    store.write(start, chunks[start])
            arrays = chunks[start].arrays
            host.keep({k.removeprefix(_HOST): v for k, v in arrays.items() if k.startswith(_HOST)})
            advance(min(step, count - start))
    return _joined(grid, rules, chunks, host.kinds)


def stored_windows(store: Store, grid: Grid, rules: Rules, chunks: Mapping[int, Chunk]) -> Solution:
    """The solution in the store of a rolling horizon."""
    about = store.manifest["windows"]
    overlap = about["window"] - store.chunk_snapshots
    options = replace(rules.options, window=about["window"], overlap=overlap)
    return _joined(grid, replace(rules, options=options), chunks, tuple(about["kinds"]))


def _clear_window(host: RollingHost, grid: Grid, rules: Rules, seen: slice, kept: int) -> Chunk:
    host.look_at(seen)
    part = take(grid, seen)
    try:
        solution = clear_coupled(host, part, rules)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"{error} That is in the window from {part.snapshots[0]} on, which starts from what "
            "the earlier ones left. A longer window or overlap sees further ahead."
        ) from error
    own = {_HOST + name: values for name, values in host.results(kept).items()}
    return Chunk(chunk_arrays(with_priced_pairs(take(solution, slice(kept)))) | own, {})


def _joined(
    grid: Grid, rules: Rules, chunks: Mapping[int, Chunk], kinds: tuple[str, ...]
) -> Solution:
    ours = {
        start: Chunk({k: v for k, v in chunk.arrays.items() if not k.startswith(_HOST)}, {})
        for start, chunk in chunks.items()
    }
    return replace(assemble(grid, rules, ours), coupling=(*kinds, ROLLING))
