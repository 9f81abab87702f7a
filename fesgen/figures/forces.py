"""A leg, the force that each muscle group puts on the pedal, and what the pattern makes of them."""

import math
from functools import partial
from numbers import Real
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from fesgen.anatomy import GROUPS
from fesgen.errors import FesgenError
from fesgen.figures import style
from fesgen.figures.leg_drawing import LegDrawing, joints
from fesgen.figures.shares import shares
from fesgen.library.settings import channels
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride
from fesgen.runtime.compiled_rider import at_angles, compiled_rider
from fesgen.units import DEG, RPM

ARROW = 0.2  # m, the length of an arrow that shows only a direction
NO_FORCE = 1e-6  # N


def plot_forces(ride: Ride | str | Path, crank_angle_deg: float = 90.0) -> Figure:
    """Draw the force that each muscle group puts on the pedal at a crank angle.

    The rider is rested. The resultant is that of the ride's pattern at an effort of 1, without its phase lead.
    """
    if not isinstance(crank_angle_deg, Real) or not math.isfinite(crank_angle_deg):
        raise FesgenError(f"The crank angle is {crank_angle_deg!r:.80}. Give a finite number of degrees, such as 90.")
    ride, degrees = as_cycling_ride(ride, "The picture of the forces"), float(crank_angle_deg) % 360
    angle = np.array([degrees * DEG])
    # The right leg, unless only the left has electrodes.
    side = "right" if any(name.startswith("right") for name in channels(ride)) else "left"
    pattern = shares(ride, angle)
    forward, full = _forces(ride, side, angle)
    levels = {group: float(pattern[f"{side}_{group}"][0]) for group in full}
    resultant = sum((levels[group] * force for group, force in full.items()), np.zeros(2))

    figure = style.new_figure(ride.name, 10, 4.4)
    scene, diagram = figure.subplots(1, 2, width_ratios=[1.45, 1])
    points = joints(ride, side, angle)[0]
    LegDrawing(scene, ride, side, margin=0.13).show(points, levels)
    pedal = points[2]
    scene.set_xlim(right=max(scene.get_xlim()[1], pedal[0] + 1.25 * ARROW))
    scene.set_ylim(bottom=min(scene.get_ylim()[0], pedal[1] - 1.3 * ARROW))
    scene.set_anchor("N")
    scene.set_title(f"Force directions of the {side} leg at a crank angle of {degrees:g}°", fontsize="medium")
    tangent = np.array([pedal - 1.25 * ARROW * forward, pedal + 1.25 * ARROW * forward])
    scene.plot(*tangent.T, color=style.FAINT, linewidth=0.9, linestyle=":")
    for name, force in (full | {"resultant": resultant}).items():
        if (size := np.hypot(*force)) > NO_FORCE:
            _arrow(scene, pedal, ARROW * force / size, name, f"{name} direction")

    _draw_diagram(diagram, forward, full, levels, resultant)
    handles = [
        Line2D([], [], color=style.GROUP_COLOURS[group], linewidth=2.5, label=_label(group, full, levels))
        for group in GROUPS
    ]
    handles.append(Line2D([], [], color=style.MEASURED, linewidth=2.5, label="resultant"))
    handles.append(Line2D([], [], color=style.FAINT, linewidth=0.9, linestyle=":", label="tangent to the pedal's path"))
    style.legend_below(figure, handles, columns=3, title="command at u = 1 × force at full stimulation")
    return figure


def _forces(ride: Ride, side: str, angle: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The pedal's forward direction, and each group's force at full stimulation: the rider's, not the believed."""
    rider, cadence = compiled_rider(ride), ride["target.cadence_rpm"] * RPM
    (forward,) = at_angles(partial(rider.forward, side), angle)
    forces = {
        group: at_angles(partial(rider.pedal_force, channel, cadence=cadence), angle)[0]
        for group in GROUPS
        if (channel := f"{side}_{group}") in channels(ride)
    }
    return forward / np.hypot(*forward), forces


def _draw_diagram(
    axes: Axes, forward: np.ndarray, full: dict[str, np.ndarray], levels: dict[str, float], resultant: np.ndarray
) -> None:
    axes.axline((0, 0), tuple(forward), color=style.FAINT, linewidth=0.9, linestyle=":")
    tips = np.cumsum([np.zeros(2), *(levels[group] * force for group, force in full.items())], axis=0)
    for group, tail, tip in zip(full, tips, tips[1:], strict=False):
        _arrow(axes, tail, tip - tail, group, group)
    _arrow(axes, tips[0], resultant, "resultant", "resultant")
    reach = max(0.15 * np.ptp(tips, axis=0).max(), 1)
    axes.update_datalim([tips.min(axis=0) - reach, tips.max(axis=0) + reach])
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="Force ahead (N)", ylabel="Force upward (N)")
    style.tidy(axes)
    size, along = np.hypot(*resultant), resultant @ forward
    off = math.degrees(math.acos(np.clip(along / max(size, NO_FORCE), -1, 1)))
    title = f"Resultant {size:.1f} N, {off:.0f}° off the tangent" if size > NO_FORCE else "This leg rests here"
    axes.set_title(title, fontsize="medium")


def _arrow(axes: Axes, start: np.ndarray, vector: np.ndarray, name: str, gid: str) -> None:
    if np.hypot(*vector) > NO_FORCE:
        arrow = FancyArrowPatch(
            tuple(start),
            tuple(start + vector),
            arrowstyle="-|>",
            mutation_scale=12,
            shrinkA=0,
            shrinkB=0,
            color=style.GROUP_COLOURS.get(name, style.MEASURED),
            linewidth=1.6 if name == "resultant" else 2.6,
            zorder=4,
            gid=gid,
        )
        axes.add_artist(arrow)


def _label(group: str, full: dict[str, np.ndarray], levels: dict[str, float]) -> str:
    if group not in full:
        return f"{group}: no electrodes"
    return f"{group}: {max(levels[group], 0):.2f} × {np.hypot(*full[group]):.0f} N"
