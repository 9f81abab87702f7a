"""The figure of one ride: cadence, error, stimulation and fitness, and for a long ride its last seconds beside them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fesgen.anatomy import CHANNELS, GROUPS, SIDES, group_of, side_of
from fesgen.figures import style
from fesgen.figures.rig_panels import panels_of
from fesgen.library import Mode

NEEDED = {"cadence_rpm", "target_cadence_rpm"}  # columns
CLOSE_UP = 3.0  # s
LONGEST_WITHOUT_CLOSE_UP = 8.0  # s
MOST_TURNS_DRAWN = 10  # with more, the bursts of stimulation blur into one another
MOST_POINTS = 4000
SPARSEST_CLOSE_UP = 0.06  # s between samples; fewer would show their beat with the crank, and not its ripple
MOST_STRETCHES, FEWEST_SAMPLES = 500, 20  # of whole turns, that are each averaged
LARGEST_DRAWN = 1e12  # a diverging run ends in numbers that overflow the axes


def ride_figure(result: Any) -> Figure:
    """`result` is what `fesgen.simulate` returns."""
    time = np.asarray(result["time_s"])
    sides = [side for side in SIDES if any(f"{side}_{group}_stimulation" in result.columns for group in GROUPS)]
    is_long = time.size > 0 and time[-1] > LONGEST_WITHOUT_CLOSE_UP
    close_up = is_long and time[-1] < SPARSEST_CLOSE_UP * time.size
    labels = _labels(result, sides)
    figure = style.new_figure(result.ride.name, 11 if is_long else 9, 1.2 + 1.6 * len(labels))
    _fix_margins(figure, len(labels))
    widths = [3, 2] if close_up else [3]
    grid: Any = figure.subplots(len(labels), len(widths), sharex="col", squeeze=False, width_ratios=widths)
    for axes in grid.flat:
        axes.set_title("", y=1)  # or Matplotlib measures every label to place it
    _draw_column(grid[:, 0], result, sides, slice(None))
    if close_up:
        first = min(int(np.searchsorted(time, time[-1] - CLOSE_UP)), max(time.size - 2, 0))
        _draw_column(grid[:, 1], result, sides, slice(first, None))
        grid[0, 1].set_title(f"The last {time[-1] - time[first]:.2g} s", loc="left", y=1, fontsize="medium")
    settle = min(result.ride["simulation.settle"], time[-1] if time.size else 0)
    for axes, label in zip(grid[:, 0], labels, strict=True):
        axes.set_ylabel(label)
        axes.yaxis.set_label_coords(-0.65 / (axes.get_position().width * figure.get_figwidth()), 0.5)
        if settle > 0:
            axes.axvspan(0, settle, color=style.SHADE, zorder=0, label="left out of the summary")
    if result.failure is None:
        grid[0, 0].set_title("The whole ride", loc="left", y=1, fontsize="medium")
    else:
        grid[0, 0].set_title(f"Failed at {result.failure.time_s:.4g} s", loc="left", y=1, color=style.FAILURE)
    handles = style.labelled(grid[: 2 + len(sides), 0])  # the rig's panels have legends of their own
    figure.legend(handles=handles, loc="lower center", ncols=len(handles), frameon=False, fontsize=9)
    return figure


def _fix_margins(figure: Figure, rows: int) -> None:
    """In inches. Matplotlib's own layout would take as long as all the rest of `fesgen simulate`."""
    width, height = figure.get_size_inches()
    top, bottom, between = 0.62 + 0.2 * figure.get_suptitle().count("\n"), 0.85, 0.32
    panel = (height - top - bottom + between) / rows - between
    figure.set_layout_engine(None)
    figure.subplots_adjust(1.1 / width, bottom / height, 1 - 0.3 / width, 1 - top / height, 0.16, between / panel)
    figure.texts[0].set_y(1 - 0.08 / height)


def _labels(result: Any, sides: list[str]) -> list[str]:
    error = "reference − encoder" if "stored_error_deg" in result.columns else "target − crank"
    second = f"Position error (°)\n{error}" if "position_error_deg" in result.columns else "Cadence error\n(rpm)"
    labels = ["Cadence (rpm)", second, *(f"Stimulation\n{side} leg" for side in sides)]
    return [*labels, *panels_of(result)] + (["Fitness\n1 is rested"] if _tiring(result) else [])


def _tiring(result: Any) -> list[str]:
    return [channel for channel in CHANNELS if f"{channel}_fitness" in result.columns]


def _draw_column(column: Sequence[Axes], result: Any, sides: list[str], rows: slice) -> None:
    def values(name: str) -> np.ndarray:
        return drawable(result[name][rows])

    time, cadence = values("time_s"), values("cadence_rpm")
    when, target = thinned(time, values("target_cadence_rpm"))
    column[0].plot(when, target, color=style.TARGET, linewidth=3, label="target")
    if Mode.chosen(result.ride).has_band:
        edges = (target + sign * result.ride["target.band_rpm"] / 2 for sign in (-1, 1))
        column[0].fill_between(when, *edges, color=style.TARGET, alpha=0.25, linewidth=0, label="band")
    if "reference_cadence_rpm" in result.columns:
        reference = thinned(time, values("reference_cadence_rpm"))
        column[0].plot(*reference, color=style.TARGET, linewidth=1.4, linestyle="--", label="reference")
    turns = _turn_starts(time, cadence)
    together = max(
        math.ceil(turns.size / MOST_STRETCHES), math.ceil(FEWEST_SAMPLES * turns.size / max(time.size, 1)), 1
    )
    stretches = turns[::together]

    def draw(axes: Axes, own: np.ndarray, **look: Any) -> None:
        if together == 1 or stretches.size < 3:
            axes.plot(*thinned(time, own), **look)
            return
        least, most = (np.repeat(extreme.reduceat(own, stretches), 2) for extreme in (np.fmin, np.fmax))
        spans = np.repeat(np.append(time[stretches], time[-1]), 2)[1:-1]
        axes.fill_between(spans, least, most, color=look["color"], alpha=0.3, linewidth=0)
        axes.plot(*_mean_per_turn(time, own, stretches), **look)
        axes.set_title("mean and range", loc="right", y=1, fontsize="small", pad=2)

    draw(column[0], cadence, color=style.MEASURED, linewidth=0.9, label="rider")
    has_position = "position_error_deg" in result.columns
    error = values("position_error_deg") if has_position else values("target_cadence_rpm") - cadence
    draw(column[1], error, color=style.MEASURED, linewidth=0.9)
    for axes, side in zip(column[2 : 2 + len(sides)], sides, strict=True):
        averaged = turns.size > MOST_TURNS_DRAWN and stretches.size > 2
        for group in GROUPS:
            if (name := f"{side}_{group}_stimulation") in result.columns:
                points = _mean_per_turn(time, values(name), stretches) if averaged else (time, values(name))
                axes.plot(*thinned(*points), color=style.GROUP_COLOURS[group], linewidth=1.4, label=group)
        if averaged:
            title = "mean of each turn" if together == 1 else f"mean of {together} turns"
            axes.set_title(title, loc="right", y=1, fontsize="small", pad=2)
        axes.update_datalim([(0, 0)], updatex=False)
        if axes is not column[2]:
            axes.sharey(column[2])
    for axes, lines in zip(column[2 + len(sides) :], panels_of(result).values(), strict=False):
        for name, label, colour, width, dashes in lines:
            draw(axes, values(name), color=colour, linewidth=width, linestyle=dashes, label=label)
        if lines[0].label and rows.start is None:
            axes.legend(ncols=len(lines), frameon=False, fontsize="small", loc="lower right", bbox_to_anchor=(1, 0.94))
    for channel in _tiring(result):
        colour, dashes = style.GROUP_COLOURS[group_of(channel)], ":" if side_of(channel) == "left" else "-"
        column[-1].plot(*thinned(time, values(f"{channel}_fitness")), color=colour, linewidth=1.2, linestyle=dashes)
        column[-1].set_title("left leg dotted", loc="right", y=1, fontsize="small", pad=2)
        column[-1].update_datalim([(0, 1)], updatex=False)
    for axes in column:
        style.tidy(axes)
        axes.margins(x=0)
        axes.locator_params("x", nbins=6)
        axes.locator_params("y", nbins=4)
    column[-1].set_xlabel("Time (s)")


def _turn_starts(time: np.ndarray, cadence_rpm: np.ndarray) -> np.ndarray:
    """The index of the first sample of each turn of the crank."""
    turned = np.cumsum(np.abs(np.nan_to_num(cadence_rpm)) / 60 * np.diff(time, prepend=time[:1]))
    return np.flatnonzero(np.diff(np.floor(turned), prepend=-1))


def _mean_per_turn(time: np.ndarray, values: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Steps as wide as the turns. The last turn is unfinished, so its mean would mislead, and it is left out."""
    means = np.add.reduceat(values, starts)[:-1] / np.diff(starts)
    return np.repeat(time[starts], 2)[1:-1], np.repeat(means, 2)


def drawable(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < LARGEST_DRAWN, values, np.nan)


def thinned(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fewer points with the same outline: the least and the greatest of each stretch, so no spike is lost."""
    if time.size <= MOST_POINTS:
        return time, values
    starts = np.linspace(0, time.size, MOST_POINTS // 2, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.repeat(time[starts], 2), extremes.ravel()
