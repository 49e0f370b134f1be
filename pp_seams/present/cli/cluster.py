"""A local cluster for long series."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from pp_seams.errors import require

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=256, help="Clear the snapshots in N local processes."),
]

_KEEP_MEMORY = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**29,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}
"""Dask has its workers hand each freed array back to the system, which doubles a chunk's time."""
_NO_PROFILER = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.gil.enabled": False,
}
"""These serve only Dask's dashboard, and take time from the workers."""


@contextmanager
def local_client(workers: int | None) -> Iterator[Any]:
    """A client of a cluster that listens on loopback only, or None for no workers."""
    if workers is None:
        yield None
        return
    distributed = require("distributed", "cluster")
    with require("dask", "cluster").config.set(_KEEP_MEMORY | _NO_PROFILER):
        cluster = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
    with cluster, distributed.Client(cluster) as client:
        yield client
