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
from functools import lru_cache
from importlib import import_module, metadata
from itertools import islice
from typing import Any, Self

from pp_seams.engine.chunks import Chunk, clear_chunk
from pp_seams.errors import FILTERS, InputError, SeamsError, listing, require
from pp_seams.grid.arrays import take
from pp_seams.grid.grid import Grid
from pp_seams.grid.network import Network
from pp_seams.model.rules import Rules

_PACKED_BY = ("pandas", "numpy", "scipy")


def check_workers(client: Any, *inputs: Any) -> None:
    """Refuse a cluster unless each worker has this pp-seams, and can read a sample of the work."""
    if not isinstance(client, require("distributed", "cluster").Client):
        raise InputError(f"client is a {type(client).__name__}. Pass a distributed.Client.")
    firsts = (take(item, slice(1)) if isinstance(item, Grid) else item for item in inputs)
    sample = _packed(_version, *firsts)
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
    """Clear chunks, with no more of them under way than keep the cluster busy."""
    run = uuid.uuid4()
    with Tasks(client) as tasks:

        def submit(count: int) -> None:
            for start, part in islice(work, count):
                tasks.submit(start, _clear_on_worker, run, part, rules)

        submit(2 * tasks.threads)
        for start, chunk in tasks:
            yield start, chunk
            submit(1)


def _clear_on_worker(run: uuid.UUID, grid: Grid, rules: Rules) -> Chunk:
    """All chunks of a run have one network, so a worker factorises it only once."""
    vars(grid)["network"] = _first_network(run).setdefault("network", grid.network)
    return clear_chunk(grid, rules)


@lru_cache(maxsize=1)
def _first_network(_run: uuid.UUID) -> dict[str, Network]:
    return {}


class Tasks:
    """Calls on a cluster, or here if the client is None. More may be submitted while others run.

    Each carries its own inputs, so the scheduler can run it again if its worker dies. Iterating
    gives each call's tag and its answer, as they finish.
    """

    def __init__(self, client: Any) -> None:
        self.client, self.threads = client, 1
        self._calls: dict[Any, tuple[Any, _Call]] = {}
        if client is not None:
            self._finished = require("distributed", "cluster").as_completed(loop=client.loop)
            self.threads = max(1, sum(client.nthreads().values()))

    def submit(
        self, tag: Any, function: Callable[..., Any], *arguments: Any, priority: int = 0
    ) -> None:
        """Add a call. A cluster runs those of a higher priority first."""
        key = f"{function.__name__}-{uuid.uuid4().hex}"
        if self.client is not None:
            with FILTERS, warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                key = self.client.submit(
                    pickle.loads, _packed(function, *arguments), key=key, priority=priority
                )
            self._finished.add(key)
        self._calls[key] = tag, _Call(function, arguments)

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        while self._calls:
            if self.client is None:
                tag, call = self._calls.pop(next(iter(self._calls)))
                yield tag, call.function(*call.arguments)
                continue
            tag, call = self._calls.pop(future := next(self._finished))
            if future.status == "error" and not isinstance(future.exception(), SeamsError):
                check_workers(self.client, *call.arguments)  # It may have joined since.
            yield tag, future.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.client is not None:
            self.client.cancel(list(self._calls))


@dataclass(frozen=True)
class _Call:
    """What unpickles as the result of a call."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _packed(function: Callable[..., Any], *arguments: Any) -> bytes:
    """cloudpickle also carries a design that is defined in a notebook."""
    return require("cloudpickle", "cluster").dumps(_Call(function, arguments))


def _version(*_: Any) -> str:
    """That of pp-seams where this runs. The arguments only have to arrive."""
    return import_module("pp_seams").__version__


def _versions(version_of: Callable[[str], Any]) -> str:
    found = {name: version_of(name) for name in _PACKED_BY}
    return ", ".join(f"{n} {v}" if isinstance(v, str) else f"no {n}" for n, v in found.items())
