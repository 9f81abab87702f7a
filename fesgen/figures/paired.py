"""The figure of a paired comparison: every rider under every controller, and the differences with their intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fesgen.figures import style

COLOUR = style.GROUP_COLOURS["quadriceps"]
MOST_DRAWN = 500  # riders


def paired_figure(
    runs: Mapping[str, np.ndarray], differences: Sequence[Mapping[str, Any]], titles: Mapping[str, str]
) -> Figure:
    names = list(dict.fromkeys(runs["controller"].tolist()))
    failed = (runs["failure"] != "").reshape(len(names), -1).sum(axis=1)
    count, width = len(runs["rider"]) // len(names), max(1.5 + 0.9 * len(names), 4.5)
    figure = style.new_figure(f"{count:,} simulated riders, each under every controller", width * len(titles), 7)
    grid: Any = figure.subplots(2, len(titles), sharex=True, squeeze=False, height_ratios=[3, 2])
    places = np.arange(len(names))[:, None] + np.random.default_rng(0).uniform(-0.13, 0.13, min(count, MOST_DRAWN))
    for (upper, lower), (key, title) in zip(grid.T, titles.items(), strict=True):
        values = runs[key].reshape(len(names), -1)[:, :MOST_DRAWN]
        upper.add_collection(
            LineCollection(list(np.stack([places, values]).T), colors=style.GRID, linewidths=0.5, zorder=1)
        )
        upper.plot(places.ravel(), values.ravel(), ".", color=COLOUR, markersize=4)
        for place in np.flatnonzero(failed).tolist():
            upper.text(
                place,
                1,
                f"{failed[place]} failed",
                color=style.FAILURE,
                ha="center",
                va="bottom",
                transform=upper.get_xaxis_transform(),
            )
        upper.update_datalim([(0, 0)], updatex=False)
        lower.axhline(0, color=style.FAINT, linewidth=1)
        for one in (one for one in differences if one["figure"] == key and one["low"] is not None):
            place = names.index(one["controller"])
            lower.plot(places[place], values[place] - values[0], ".", color=COLOUR, alpha=0.35, markersize=4)
            lower.errorbar(
                place + 0.28,
                one["difference"],
                one["high"] - one["difference"],
                fmt="o",
                color=style.MEASURED,
                markersize=4,
                capsize=3,
            )
        upper.set_ylabel(title, parse_math=False)
        lower.set_ylabel(f"Difference from {names[0][:16]}\n(mean and 95 % interval)", parse_math=False)
        for axes in (upper, lower):
            style.tidy(axes)
        lower.set_xlim(-0.5, len(names) - 0.4)
    for lower in grid[1]:
        lower.set_xticks(range(len(names)), [name[:24] for name in names], parse_math=False, rotation=20, ha="right")
    return figure
