"""Spreads a batch's riders over threads or a Dask cluster. Each rider's result is the same however they are spread."""

import os
import pickle
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import numpy as np

from fesgen.errors import FesgenError
from fesgen.runtime.sweeps.batch import Batch, Outcomes, rider_count
from fesgen.runtime.sweeps.variants import Columns
from fesgen.runtime.system import RideSystem

SHARE_STEPS = 4_000_000  # of all its riders: about a second, which is what an interruption loses
MOST_IN_SHARE = 2048
WIDEST_LANES = 8
MOST_WORKERS = 1024


def worker_count(workers: int | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(workers, int) or not 1 <= workers <= MOST_WORKERS:
        raise FesgenError(f"workers is {workers!r}. It must be a whole number from 1 to {MOST_WORKERS}.")
    return workers


def spread(batch: Batch, columns: Columns, workers: int | None, client: Any = None) -> Iterator[tuple[slice, Outcomes]]:
    """Each share of the riders as it is finished. Closing the iterator abandons the rest."""
    abandoned = threading.Event()

    def unless_abandoned(_: float) -> None:
        if abandoned.is_set():
            raise CancelledError

    run: Callable[[Columns], Outcomes]
    if client is None:
        count = worker_count(workers)
        executor, run = ThreadPoolExecutor(count), partial(batch.run, progress=unless_abandoned)
    else:
        if not isinstance(batch.system, RideSystem):
            raise FesgenError(
                "A pair cannot be sent to a cluster. Put its classes in a model file, and sweep a ride of that."
            )
        count, executor = max(sum(client.nthreads().values()), 1), client.get_executor(pure=False)
        run = partial(_run_remotely, pickle.dumps((batch.system.ride, batch.record)), batch.fingerprint())
    shares = _shares(batch, columns, count)
    running: dict[Future, slice] = {}
    try:
        while True:
            for share in islice(shares, 4 * count - len(running)):
                running[executor.submit(run, {key: values[share] for key, values in columns.items()})] = share
            if not running:
                return
            # With a time-out, since on Windows Ctrl-C does not end a wait.
            for done in wait(running, 0.2, FIRST_COMPLETED).done:
                yield running.pop(done), done.result()
            if client is not None and client.status != "running":
                raise ConnectionError(f"its client is {client.status}")
    finally:
        abandoned.set()
        for future in running:
            with suppress(Exception):  # of a cluster that is gone
                future.cancel()
        executor.shutdown(wait=client is None)


def _shares(batch: Batch, columns: Columns, workers: int) -> Iterator[slice]:
    count = rider_count(columns)
    size = min(SHARE_STEPS / np.max(batch.steps(columns), initial=1), MOST_IN_SHARE, count / (4 * workers))
    size = WIDEST_LANES * max(1, int(size / WIDEST_LANES))
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


@lru_cache(maxsize=4)
def _batch_of(ride: bytes, fingerprint: str) -> Batch:
    if (batch := Batch(*pickle.loads(ride))).fingerprint() != fingerprint:
        raise FesgenError(
            "A worker's model is not this computer's. Give every worker the same files of yours, at the same paths, "
            "and the same versions of fesgen and CasADi. Do not edit the files during a sweep."
        )
    return batch


def _run_remotely(ride: bytes, fingerprint: str, columns: Columns) -> Outcomes:
    """A worker compiles for its own processor."""
    with RideSystem.lock:
        batch = _batch_of(ride, fingerprint)
    return batch.run(columns)
