"""What `compare` found, as the trade between stimulation, cadence error and force direction, or else as bars."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fesgen.errors import FesgenError
from fesgen.figures import style

COLOURS = (*style.GROUP_COLOURS.values(), style.MEASURED)
MARKERS = "os^DvP"
DOSE, CHARGE = "stimulation_dose", "charge_rate_uc_per_s"
ERROR, DIRECTION = "cadence_error_rms_rpm", "force_direction_efficiency"
LABELS = {
    DOSE: "Stimulation dose",
    CHARGE: "Charge (µC/s)",
    ERROR: "Cadence error (rpm RMS)",
    DIRECTION: "Force direction efficiency",
}


def plot_comparison(comparison: Mapping[str, Any]) -> Figure:
    """Draw each row of `compare` as a point, for each pair of charge, cadence error and force direction.

    Several rides, and the laws of a model without a cycle, are drawn as bars, with a panel for each figure.
    """
    if not (isinstance(comparison, Mapping) and comparison.get("rows")):
        raise FesgenError(
            "plot_comparison takes the Comparison that compare gives. Any other result has its own plot()."
        )
    if "allocation" not in comparison["rows"][0]:
        return _bars(comparison["rows"])
    cost = CHARGE if any(row.get(CHARGE) is not None for row in comparison["rows"]) else DOSE
    panels = ((cost, ERROR), (cost, DIRECTION), (DIRECTION, ERROR))
    rows = [row for row in comparison["rows"] if all(row[name] is not None for name in (cost, ERROR, DIRECTION))]
    laws = list(dict.fromkeys(row["controller"] for row in rows))
    markers = {law: MARKERS[index % len(MARKERS)] for index, law in enumerate(laws)}
    colours = dict(zip(dict.fromkeys(row["allocation"] for row in comparison["rows"]), cycle(COLOURS)))
    figure = style.new_figure("Stimulation, ripple and force direction", 11, 4.6)
    for axes, (across, up) in zip(figure.subplots(1, len(panels)), panels, strict=True):
        for row in rows:
            look = _look(colours[row["allocation"]], markers[row["controller"]], row["learning"])
            axes.plot(row[across], row[up], gid=f"{row['allocation']}, {row['controller']}", **look)
        axes.set(xlabel=LABELS[across], ylabel=LABELS[up])
        if across == cost:
            axes.set_xlim(left=0)
        if up == ERROR:
            axes.set_ylim(bottom=0)
        style.tidy(axes)
    learns = {row["controller"]: row["learning"] for row in rows}
    handles: list[Artist] = [
        Line2D([], [], color=colour, linewidth=6, label=name.replace("$", r"\$")) for name, colour in colours.items()
    ]
    for law in laws:  # a law's name may be a user's file
        handles.append(
            Line2D([], [], label=law.replace("$", r"\$"), **_look(style.MEASURED, markers[law], learns[law]))
        )
    caption = "Simulated. Less stimulation, less error and a higher efficiency are better."
    if left_out := len(comparison["rows"]) - len(rows):
        caption += f" {left_out} of {len(comparison['rows'])} rides gave no figures, and are not shown."
    style.legend_below(figure, handles, len(handles), caption)
    return figure


def _bars(rows: Sequence[Mapping[str, Any]]) -> Figure:
    label, *names = (name for name in rows[0] if name not in ("failure", "failure_code"))
    across = min(len(names), 3)
    down = math.ceil(len(names) / across)
    figure = style.new_figure("Side by side, simulated", 3 + 3 * across, 0.6 + down * (0.9 + 0.35 * len(rows)))
    ticks = [row[label].replace("$", r"\$") + " (failed)" * bool(row["failure"]) for row in rows]
    for index, name in enumerate(names):
        axes = figure.add_subplot(down, across, index + 1)
        lengths = [math.nan if row[name] is None else row[name] for row in rows]
        axes.barh(range(len(rows)), lengths, color=style.GROUP_COLOURS["quadriceps"])
        for place in (place for place, length in enumerate(lengths) if math.isnan(length)):
            axes.text(0.02, place, "no value", color=style.FAINT, va="center", transform=axes.get_yaxis_transform())
        style.tidy(axes)
        axes.set_yticks(range(len(rows)), [""] * len(rows) if index % across else ticks)
        axes.set(xlabel=name, ylim=(len(rows) - 0.5, -0.5))
    return figure


def _look(colour: str, marker: str, is_filled: bool) -> dict[str, Any]:
    face = colour if is_filled else "none"
    return {"color": colour, "marker": marker, "markerfacecolor": face, "markersize": 7, "linestyle": "none"}
