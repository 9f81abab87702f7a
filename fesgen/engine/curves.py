"""A given input as cubics, so that an adaptive solver can read it at any time and knows where it jumps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fesgen.errors import ModelError

FEWEST_CELLS, MOST_FIRST_CELLS, MOST_CELLS = 2**14, 2**18, 2**21
NARROWEST = 2.0**-46  # of the duration: a cell that still does not fit holds a jump
SHARES = np.linspace(0, 1, 7)  # of a cell: the cubic goes through every second, and is checked at the others
TO_CUBIC = np.linalg.inv(np.vander(SHARES[::2], increasing=True)).T
AT_CHECKS = np.vander(SHARES[1::2], 4, increasing=True).T


class Cubics(NamedTuple):
    edges: np.ndarray
    coefficients: np.ndarray  # a row for each cell, in rising powers of the share of its width
    breaks: np.ndarray  # where a solver should begin again


def through(times: np.ndarray, values: np.ndarray) -> Cubics:
    """Straight lines. A time that is given twice is a jump."""
    times, values = np.r_[times[0] - 1, times, times[-1] + 1], np.r_[values[0], values, values[-1]]
    cells = np.flatnonzero(np.diff(times) > 0)
    first, rise, edges = values[cells], np.diff(values)[cells], np.r_[times[cells], times[-1]]
    slopes = rise / np.diff(edges)
    bends = (values[cells[:-1] + 1] != first[1:]) | ~np.isclose(slopes[1:], slopes[:-1], rtol=1e-12, atol=0)
    return Cubics(edges, np.column_stack([first, rise, 0 * rise, 0 * rise]), edges[1:-1][bends])


def fitted(name: str, source: Callable[[np.ndarray], np.ndarray], duration: float, steps: int, within: float) -> Cubics:
    """Cells are halved until they fit to `within` of the function's size."""
    count = int(np.clip(steps, FEWEST_CELLS, MOST_FIRST_CELLS))
    width, size = duration / count, 0.0
    starts = width * np.arange(count)
    done: list[tuple[np.ndarray, ...]] = []
    while starts.size:
        values = source(np.minimum(starts[:, None] + width * SHARES, duration).ravel()).reshape(-1, len(SHARES))
        size, cubics = max(size, abs(values).max()), (values - values[:, :1])[:, ::2] @ TO_CUBIC
        fits = abs(cubics @ AT_CHECKS + values[:, :1] - values[:, 1::2]).max(axis=1) <= within * size
        cubics[~fits], cubics[:, 0] = 0, values[:, 0]
        is_done = fits | (width < NARROWEST * duration)
        done.append((starts[is_done], cubics[is_done], ~fits[is_done], np.full(is_done.sum(), len(done))))
        width /= 2
        starts = np.r_[starts[~is_done], starts[~is_done] + width]
        if (count := count + starts.size) > MOST_CELLS:
            raise ModelError(
                f"The input {name} is too rough to follow at this tolerance. Give noise as (times, values)."
            )
    starts, cubics, jumps, depths = (np.concatenate(parts) for parts in zip(*done, strict=True))
    order = np.argsort(starts)
    starts, cubics, jumps, is_split = starts[order], cubics[order], jumps[order], depths[order] > 0
    # With long steps behind it, a solver could pass over the beginning of something brief.
    moves = abs(cubics[:, 1:]).sum(axis=1) > 0
    begins = (moves[1:] & ~moves[:-1]) | (is_split[1:] & ~is_split[:-1])
    return Cubics(np.r_[starts, duration], cubics, starts[1:][jumps[:-1] | begins])
