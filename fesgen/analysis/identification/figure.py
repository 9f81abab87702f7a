"""The plot of a fit and its residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fesgen.analysis import style
from fesgen.analysis.identification.findings import Panel


def fit_figure(title: str, panels: Sequence[Panel]) -> Figure:
    """Panels with one title share their axes."""
    titles = list(dict.fromkeys(panel.title for panel in panels))
    figure = style.new_figure(title, max(7, 4.8 * len(titles)), 6.5)
    grid: Any = figure.subplots(2, len(titles), squeeze=False, sharex="col", height_ratios=[2, 1])
    for panel in panels:
        top, bottom = grid[:, titles.index(panel.title)]
        groups = np.full(len(panel.x), "crank") if panel.groups is None else panel.groups
        for group in dict.fromkeys(groups.tolist()):
            own, colour = groups == group, style.GROUP_COLOURS.get(group, style.TARGET)
            dots = {"color": colour, "linestyle": "", "marker": "o", "markersize": 4 if own.sum() < 400 else 2}
            top.plot(panel.x[own], panel.measured[own], label=f"{group}, measured", **dots)
            bottom.plot(panel.x[own], (panel.measured - panel.fitted)[own], **dots)
        size = 7 if len(panel.x) < 1500 and panel.title != "Onsets" and panel.groups is not None else 1.5
        top.plot(panel.x, panel.fitted, "_", color=style.MEASURED, markersize=size, label="fitted", zorder=3)
        top.set(title=panel.title, ylabel=panel.y_label)
        bottom.set(xlabel=panel.x_label, ylabel="Measured − fitted")
    entries: dict[str, Any] = {}
    for axes in grid.ravel():
        style.tidy(axes)
        entries |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure
