"""Work for a Dask cluster, packed so that a worker that cannot read it says so.

Dask unpacks a task before it runs it, and if that fails, the client waits without end. So a task
here is `pickle.loads` of some bytes: unpacking them is the task itself, and its error comes back.
"""

import pickle
import platform
import uuid
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module, metadata
from itertools import islice
from typing import Any

from pp_seams.errors import InputError, SeamsError, listing, require
from pp_seams.grid.arrays import take
from pp_seams.grid.model import Grid
from pp_seams.market.engine import Chunk, clear_chunk
from pp_seams.market.solution import Rules

_PACKED_BY = ("pandas", "numpy", "scipy")


def check_workers(client: Any, grid: Grid, rules: Rules) -> None:
    """Refuse a cluster unless each worker has this pp-seams, and can read a sample of the work."""
    if not isinstance(client, require("distributed", "cluster").Client):
        raise InputError(f"client is a {type(client).__name__}. Pass a distributed.Client.")
    sample = _packed(_version, take(grid, slice(1)), rules)
    answers = client.run(pickle.loads, sample, on_error="return")
    # A worker that has just died gives an OSError. The scheduler does without it.
    unfit = {
        worker: answer
        for worker, answer in sorted(answers.items())
        if answer != _version() and not isinstance(answer, OSError)
    }
    if not unfit:
        return
    (worker, answer), *others = unfit.items()
    if isinstance(answer, str):
        fault = f"has pp-seams {answer}"
    elif isinstance(answer, ModuleNotFoundError) and str(answer.name).startswith("pp_seams"):
        fault = "lacks pp-seams" if answer.name == "pp_seams" else "lacks a part of this pp-seams"
    else:
        theirs = _versions(
            lambda name: client.run(metadata.version, name, workers=[worker], on_error="return")[
                worker
            ]
        )
        fault = (
            f"has {theirs}, and cannot read the client's data ({type(answer).__name__}: {answer})"
        )
    more = f" Worker {listing(dict(others), 3)} cannot be used either." * bool(others)
    raise InputError(
        f"The Dask worker {worker} {fault}.{more}",
        f"Install what the client has on every worker, and restart them: pp-seams {_version()}, "
        f"with {_versions(metadata.version)}, on Python {platform.python_version()}.",
    )


def on_cluster(
    client: Any, work: Iterator[tuple[int, Grid]], rules: Rules
) -> Iterator[tuple[int, Chunk]]:
    """Each task carries its own inputs, so the scheduler can run it again if its worker dies."""
    finished, running = require("distributed", "cluster").as_completed(), {}

    def submit(count: int) -> None:
        for start, part in islice(work, count):
            task, key = _packed(clear_chunk, part, rules), f"clear_chunk-{uuid.uuid4().hex}"
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = client.submit(pickle.loads, task, key=key)
            running[future] = start, part
            finished.add(future)

    try:
        submit(2 * max(1, sum(client.nthreads().values())))
        for future in finished:
            start, part = running.pop(future)
            if future.status == "error" and not isinstance(future.exception(), SeamsError):
                check_workers(client, part, rules)  # It may have joined since the first check.
            yield start, future.result()
            submit(1)
    finally:
        client.cancel(list(running))


@dataclass(frozen=True)
class _Call:
    """What unpickles as the result of a call."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _packed(function: Callable[..., Any], *arguments: Any) -> bytes:
    """cloudpickle also carries a mechanism that is defined in a notebook."""
    return require("cloudpickle", "cluster").dumps(_Call(function, arguments))


def _version(*_: Any) -> str:
    """That of pp-seams where this runs. The arguments only have to arrive."""
    return import_module("pp_seams").__version__


def _versions(version_of: Callable[[str], Any]) -> str:
    found = {name: version_of(name) for name in _PACKED_BY}
    return ", ".join(f"{n} {v}" if isinstance(v, str) else f"no {n}" for n, v in found.items())
