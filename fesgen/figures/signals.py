"""The figure of a run without a cycle: its columns against time, with those of one unit together."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from fesgen.figures import style
from fesgen.figures.ride import NEEDED, drawable, ride_figure, thinned
from fesgen.ride.ride import Ride, family_of

MOST_PANELS, MOST_LINES = 8, 6
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#222222")  # Okabe and Ito's


def result_figure(result: Any, ride: Ride | None, title: str, units: Mapping[str, str]) -> Figure:
    if ride is None or not family_of(ride).has_cycle or not NEEDED.issubset(result.columns):
        return signals_figure(result, title, units)
    return ride_figure(result)


def signals_figure(result: Any, title: str, units: Mapping[str, str]) -> Figure:
    """`result` is what `fesgen.simulate` or `fesgen.integrate` returns."""
    time, by_unit = result["time_s"], dict[str, list[str]]()
    for name in result.columns[1:]:
        if units[name] != "bits" or result[name].any():
            by_unit.setdefault(units[name], []).append(name)
    panels = [(unit, names[:MOST_LINES]) for unit, names in by_unit.items()][:MOST_PANELS] or [("1", [])]
    figure = style.new_figure(title, 9, 1.2 + 1.6 * len(panels))
    column: Any = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (unit, names) in zip(column, panels, strict=True):
        for name, colour in zip(names, COLOURS, strict=False):
            axes.plot(*thinned(time, drawable(result[name])), color=colour, linewidth=1.2, label=name)
        axes.set_ylabel("" if unit in ("1", "any") else unit, parse_math=False)
        axes.margins(x=0)
        style.tidy(axes)
        if names:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    if left_out := sum(map(len, by_unit.values())) - sum(len(names) for _, names in panels):
        column[0].set_title(f"{left_out} more columns are not drawn", loc="right", fontsize="small")
    if result.failure:
        column[0].set_title(f"Failed at {result.failure.time_s:.4g} s", loc="left", color=style.FAILURE)
    column[-1].set_xlabel("Time (s)")
    return figure
