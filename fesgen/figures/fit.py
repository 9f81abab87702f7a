"""The plot of a fit and its residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fesgen.figures import style
from fesgen.figures.panel import Panel

SIDE_BY_SIDE_DEG = dict(zip(style.GROUP_COLOURS, (-7.5, -2.5, 2.5, 7.5), strict=True))


def fit_figure(title: str, panels: Sequence[Panel]) -> Figure:
    """Panels with one title share their axes."""
    titles = list(dict.fromkeys(panel.title for panel in panels))
    figure = style.new_figure(title, max(8, 4.8 * len(titles)), 6.5)
    grid: Any = figure.subplots(2, len(titles), squeeze=False, sharex="col", height_ratios=[2, 1])
    for panel in panels:
        top, bottom = grid[:, titles.index(panel.title)]
        _draw(panel, top, bottom)
    for bottom in grid[1]:
        bottom.axhline(0, color=style.FAINT, linewidth=0.8)
    for axes in grid.ravel():
        style.tidy(axes)
    style.legend_below(figure, sorted(style.labelled(grid.flat), key=lambda line: line.get_label() == "fitted"), 5)
    return figure


def _draw(panel: Panel, top: Axes, bottom: Axes) -> None:
    groups = np.full(len(panel.x), "measured") if panel.groups is None else panel.groups
    trials = panel.groups is not None and panel.x_label.startswith("Crank angle")
    x = panel.x + np.array([SIDE_BY_SIDE_DEG[group] for group in groups]) if trials else panel.x
    for group in dict.fromkeys(groups.tolist()):
        own, colour = groups == group, style.GROUP_COLOURS.get(group, style.TARGET)
        dots: dict[str, Any] = {"color": colour, "markersize": 3.5 if trials else 2}
        top.plot(x[own], panel.measured[own], "o", label=group, **dots)
        bottom.plot(x[own], (panel.measured - panel.fitted)[own], "o", **dots)
    order = np.argsort(x)
    line: dict[str, Any] = {"color": style.MEASURED, "markersize": 6, "linewidth": 0.8, "zorder": 3}
    top.plot(x[order], panel.fitted[order], "_" if trials else "-", label="fitted", **line)
    top.set(title=panel.title, ylabel=panel.y_label)
    x_label = f"{panel.x_label}, groups drawn side by side" if trials else panel.x_label
    bottom.set(xlabel=x_label, ylabel="Measured − fitted")
