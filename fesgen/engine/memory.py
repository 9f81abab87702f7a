"""Room for a run's samples, or a message that says what to change."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from fesgen.errors import FesgenError

CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
MOST_SHARE = 0.8  # of the memory


def room_for_samples(rows: int, columns: int) -> np.ndarray:
    """A system may promise more memory than it has, and end the process when that is used."""
    if (size := 8 * rows * columns) <= MOST_SHARE * _installed():
        with suppress(MemoryError):
            return np.empty((rows, columns))
    raise FesgenError(
        f"The recording is too large for this computer's memory: {rows:,} samples of {columns} columns need "
        f"{size / 1e9:.2g} GB. Lengthen record_interval (in a ride, simulation.record_interval), or record less."
    )


def _installed() -> float:
    """In bytes; infinite where the system does not say."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        limits.append(int(CONTAINER_LIMIT.read_text()))
    return min(limit for limit in limits if limit > 0)
