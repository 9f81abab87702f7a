"""The picture of a sweep: a curve for one varied key, a heat map for a grid of two, and otherwise distributions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fesgen.figures import style

MOST_KEYS, MOST_POINTS, MOST_CELLS = 5, 5000, 250_000
COLOUR = style.GROUP_COLOURS["quadriceps"]
FAILED: dict[str, Any] = {"color": style.FAILURE, "marker": "x", "linestyle": "none", "label": "failed"}


def sweep_figure(
    title: str, varied: Mapping[str, np.ndarray], name: str, values: np.ndarray, failed: np.ndarray
) -> Figure:
    """`values` are those of the summary's figure `name`, with one for each run."""
    levels = [np.unique(own) for own in varied.values()]
    is_grid = len(varied) == 2 and len(values) <= len(levels[0]) * len(levels[1]) <= min(2 * len(values), MOST_CELLS)
    if len(varied) == 1:
        figure = style.new_figure(title, 7, 4.4)
        [(key, own)] = varied.items()
        _against(figure.subplots(), key, own, name, values, failed, joined=len(levels[0]) == len(own))
    elif is_grid and len(set(zip(*varied.values(), strict=True))) == len(values):
        figure = style.new_figure(title, 7, 5)
        _heat_map(figure.subplots(), varied, name, values, failed)
    else:
        figure = _distributions(title, varied, name, values, failed)
    if failed.any():
        style.legend_below(figure, style.labelled(figure.axes), 1, f"{failed.sum():,} of {len(failed):,} runs failed")
    return figure


def _against(
    axes: Axes, key: str, x: np.ndarray, name: str, values: np.ndarray, failed: np.ndarray, joined: bool
) -> None:
    """A failed run has no value, so it is marked along the top."""
    order = np.argsort(x)[:: len(x) // MOST_POINTS + 1]
    size = 4 if len(order) < 100 else 2
    axes.plot(x[order], values[order], "o-" if joined else "o", color=COLOUR, markersize=size, linewidth=1.2)
    if len(marked := np.unique(x[failed])):
        marked = marked[:: len(marked) // MOST_POINTS + 1]
        axes.plot(marked, np.ones(len(marked)), transform=axes.get_xaxis_transform(), clip_on=False, **FAILED)
        axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
    axes.set_xlabel(key, parse_math=False)
    axes.set_ylabel(name, parse_math=False)
    style.tidy(axes)


def _heat_map(axes: Any, varied: Mapping[str, np.ndarray], name: str, values: np.ndarray, failed: np.ndarray) -> None:
    (x_key, x), (y_key, y) = varied.items()
    (x_levels, columns), (y_levels, rows) = (np.unique(own, return_inverse=True) for own in (x, y))
    cells = np.full((len(y_levels), len(x_levels)), np.nan)
    cells[rows, columns] = values
    mesh = axes.pcolormesh(x_levels, y_levels, np.ma.masked_invalid(cells), shading="nearest", cmap="viridis")
    axes.figure.colorbar(mesh, ax=axes).set_label(name, parse_math=False)
    if failed.any():
        axes.plot(x[failed], y[failed], markersize=min(6, 200 / max(cells.shape)), **FAILED)
    axes.set_xlabel(x_key, parse_math=False)
    axes.set_ylabel(y_key, parse_math=False)


def _distributions(
    title: str, varied: Mapping[str, np.ndarray], name: str, values: np.ndarray, failed: np.ndarray
) -> Figure:
    """Beside the histogram stand the keys that matter most."""
    known = np.isfinite(values)
    keys = sorted(varied, key=lambda key: -_correlation(varied[key], values, failed))[:MOST_KEYS]
    rows = 1 + len(keys) // 3
    figure = style.new_figure(title, 3.6 * min(len(keys) + 1, 3) + 0.6, 0.9 + 3 * rows)
    first, *others = (figure.add_subplot(rows, min(len(keys) + 1, 3), place + 1) for place in range(len(keys) + 1))
    # Bins cannot part what differs in its last bits.
    rounded = [float(f"{value:.9g}") for value in values[known].tolist()]
    first.hist(rounded, bins=min(30, 3 + known.sum() // 4), color=COLOUR)
    first.set_xlabel(name, parse_math=False)
    first.set_ylabel("Runs")
    style.tidy(first)
    for axes, key in zip(others, keys, strict=True):
        _against(axes, key, varied[key], name, values, failed, joined=False)
    if left_out := len(varied) - len(keys):
        first.set_title(f"{left_out} more keys are not drawn", loc="left", fontsize="small")
    return figure


def _correlation(own: np.ndarray, values: np.ndarray, failed: np.ndarray) -> float:
    """How closely a key goes with the figure, or with failing."""
    known = np.isfinite(values)
    pairs = (own[known], values[known]), (own, failed.astype(float))
    return max((abs(np.corrcoef(x, y)[0, 1]) for x, y in pairs if len(x) and x.std() and y.std()), default=0.0)
