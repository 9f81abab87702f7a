"""Draws a result's figure in a second process, which loads Matplotlib while this one simulates."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any

MOST_SAMPLES = 100_001  # a longer recording is not worth a copy


@contextmanager
def painter() -> Iterator[Callable[[Any], Callable[[], bytes]]]:
    """Yields a function that takes a result, and gives one that waits for its PNG."""
    if not (helper := _started_helper()):
        yield lambda result: partial(_drawn, result)
        return
    process, pipe = helper

    def received(result: Any) -> bytes:
        with suppress(EOFError, OSError):
            return pipe.recv_bytes()
        return _drawn(result)  # so that whatever went wrong is told

    def begin(result: Any) -> Callable[[], bytes]:
        if len(result["time_s"]) > MOST_SAMPLES:
            return partial(_drawn, result)
        with suppress(OSError):
            pipe.send(result)
        return partial(received, result)

    try:
        yield begin
    finally:
        process.kill()
        process.join()
        pipe.close()


def _started_helper() -> tuple[Any, Any] | None:
    """Only a fork starts soon enough to help, and that is safe only on Linux and without threads."""
    if sys.platform != "linux" or threading.active_count() > 1 or "matplotlib" in sys.modules:
        return None
    if len(os.sched_getaffinity(0)) < 2:
        return None
    import multiprocessing

    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours))
    with theirs, suppress(OSError):
        process.start()
        return process, ours
    return None


def _serve(pipe: Any, other_end: Any) -> None:
    other_end.close()  # or this would wait for ever if the command were killed
    with suppress(BaseException):
        for module in ("matplotlib.backends.backend_agg", "fesgen.figures.ride", "fesgen.engine.result"):
            import_module(module)
        pipe.send_bytes(_drawn(pipe.recv()))


def _drawn(result: Any) -> bytes:
    from fesgen.figures.style import png

    return png(result.plot())
