"""Spares a short command the time that Python spends looking for garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collections() -> Iterator[None]:
    """For imports and other work that makes many objects, and keeps them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            # Through the frozen generation they go to the oldest, which the next collections pass over.
            gc.freeze()
            gc.unfreeze()
            gc.enable()
