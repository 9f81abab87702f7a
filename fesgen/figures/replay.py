"""The figure of a replay: predicted against measured cadence, a close-up, and the errors beside the baselines'."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fesgen.figures import style
from fesgen.figures.ride import thinned

CLOSE_UP = 9.0  # s
NAMES = {
    "model": "the model",
    "mean": "the mean",
    "by_angle": "the mean by\ncrank angle",
    "carried_on": "the last turns\ncarried on",
}
PREDICTED = style.GROUP_COLOURS["gluteals"]


def replay_figure(replay: Any) -> Figure:
    """`replay` is what `fesgen.replay` returns."""
    figure = style.new_figure(f"Replay of {replay.ride.name}", 11, 6.5)
    axes: Any = figure.subplot_mosaic("AA;BC", width_ratios=[3, 2])
    time, measured, model = (replay[name] for name in ("time_s", "measured_rpm", "model_rpm"))
    last = time[np.isfinite(model)].max(initial=time[0])
    for panel, rows in ((axes["A"], slice(None)), (axes["B"], (time > last - CLOSE_UP) & (time <= last))):
        panel.plot(*thinned(time[rows], measured[rows]), color=style.MEASURED, linewidth=0.9, label="measured")
        panel.plot(*thinned(time[rows], model[rows]), color=PREDICTED, linewidth=0.9, alpha=0.85, label="predicted")
        panel.set(xlabel="Time (s)", ylabel="Cadence (rpm)")
        panel.margins(x=0)
        style.tidy(panel)
    axes["A"].axvspan(replay.unseen_from_s, time[-1], color=style.SHADE, zorder=0, label="never fitted")
    for number, stop in enumerate(replay.stops):
        axes["A"].axvline(stop.time_s, color=style.FAILURE, linewidth=1, label=None if number else "the guard stops")
    axes["A"].set_title("The whole log", loc="left", fontsize="medium")
    axes["B"].set_title(f"Its last {CLOSE_UP:g} s of pedalling", loc="left", fontsize="medium")

    errors = [replay.unseen[f"{name}_rms_rpm"] or 0 for name in NAMES]
    bars = axes["C"].barh(list(NAMES.values()), errors, color=[PREDICTED, *[style.FAINT] * 3])
    axes["C"].bar_label(bars, fmt="%.2f", padding=3)
    axes["C"].invert_yaxis()
    axes["C"].margins(x=0.15)
    axes["C"].spines[["top", "right"]].set_visible(False)
    axes["C"].set_xlabel("RMS error (rpm)")
    axes["C"].set_title("Where it was never fitted", loc="left", fontsize="medium")
    style.legend_below(figure, style.labelled([axes["A"]]), 4)
    return figure
