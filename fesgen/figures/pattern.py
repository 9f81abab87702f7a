"""The stimulation pattern as a polar chart: a dial for each leg, and a ring for each channel."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fesgen.anatomy import GROUPS
from fesgen.figures import style
from fesgen.figures.shares import shares
from fesgen.library.control.adaptation import adapts
from fesgen.library.control.patterns import allocation_of
from fesgen.library.settings import sides
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride
from fesgen.units import DEG, RPM, TURN

ANGLES = np.linspace(0, TURN, 721)
# In units of a ring's width, which is a command of 1.
HUB, RING_PITCH = 2.3, 1.14
RIM = HUB + len(GROUPS) * RING_PITCH


def plot_pattern(ride: Ride | str | Path) -> Figure:
    """Draw where round the crank, and how strongly, each channel fires at an effort of 1 and the target cadence."""
    ride = as_cycling_ride(ride, "The picture of the pattern")
    cadence_rpm, lead_time = ride["target.cadence_rpm"], ride["controller.phase_lead"]
    lead = cadence_rpm * RPM * lead_time
    both = shares(ride, np.concatenate([ANGLES + lead, ANGLES]))
    # A dynamic pattern's shares may pass 1, so it is drawn at the effort that just fills a ring.
    peak = max(1, *(values.max() for values in both.values()))
    effort = 1 / peak if allocation_of(ride).plans_the_turn else 1
    legs = sides(ride)
    figure = style.new_figure(ride.name, 9 if len(legs) == 2 else 6.5, 5.4)
    figure.set_layout_engine("constrained", wspace=0.06)
    dials = figure.subplots(1, len(legs), squeeze=False, subplot_kw={"projection": "polar"})[0]
    for dial, side in zip(dials, legs, strict=True):
        _draw_dial(dial, side, lead)
        for index, group in enumerate(GROUPS):
            channel, base = f"{side}_{group}", HUB + index * RING_PITCH
            if channel in both:
                sent, designed = np.split(effort * both[channel], 2)
                _draw_ring(dial, channel, style.GROUP_COLOURS[group], base, sent, designed, lead > 0)
            else:
                dial.fill_between(ANGLES, base, base + 1, facecolor="none", edgecolor=style.GRID, hatch="///", lw=0)
    handles = style.group_patches()
    if lead > 0:
        handles.append(Line2D([], [], color=style.MEASURED, linewidth=0.9, linestyle="--", label="without the lead"))
    if len(both) < len(legs) * len(GROUPS):
        handles.append(Patch(facecolor="none", edgecolor=style.GRID, hatch="///", label="no electrodes"))
    timing = f"sent {lead / DEG:.0f}° early ({lead_time:.3g} s at {cadence_rpm:g} rpm)" if lead > 0 else "no phase lead"
    allocation = "before any adaptation" if adapts(ride) else f"{ride['controller.allocation']} allocation"
    caption = (
        f"Commands at u = {effort:.2g}, {allocation}, {timing}.\n"
        "A full ring is full stimulation. Crank angle: 0° has the right pedal at the top."
    )
    style.legend_below(figure, handles, len(handles) if len(legs) == 2 else 3, caption)
    return figure


def _draw_dial(dial: Any, side: str, lead: float) -> None:
    dial.set_theta_zero_location("N")
    dial.set_theta_direction(-1)
    dial.set_ylim(0, RIM)
    dial.set_yticks([])
    dial.set_xticks(np.arange(0, 360, 30) * DEG)
    dial.tick_params(labelsize=9, pad=1)
    dial.grid(False)
    dial.spines["polar"].set_visible(False)
    dial.vlines(np.arange(0, 360, 30) * DEG, HUB, RIM, color=style.GRID, linewidth=0.6, zorder=1.5)
    dial.text(0, 0, f"{side.capitalize()}\nleg", ha="center", va="center", fontweight="bold")
    radius = 0.72 * HUB
    arc = np.linspace(-55, 50, 30) * DEG
    dial.plot(arc, np.full_like(arc, radius), color=style.FAINT, linewidth=1.2)
    head = {"arrowstyle": "-|>", "color": style.FAINT, "shrinkA": 0, "shrinkB": 0}
    dial.annotate("", (62 * DEG, radius), (48 * DEG, radius), arrowprops=head)
    dial.text(np.pi, 0.6 * HUB, f"lead {lead / DEG:.0f}°", ha="center", va="center", fontsize=9, color=style.FAINT)


def _draw_ring(
    dial: Any, channel: str, colour: str, base: float, sent: np.ndarray, designed: np.ndarray, leads: bool
) -> None:
    dial.fill_between(ANGLES, base, base + 1, color=colour, alpha=0.1, linewidth=0)
    dial.fill_between(ANGLES, base, base + sent, color=colour, linewidth=0, zorder=2, gid=channel)
    if leads:
        on = designed > 1e-3
        outline = np.where(on | np.roll(on, 1) | np.roll(on, -1), base + designed, np.nan)
        dial.plot(ANGLES, outline, color=style.MEASURED, linewidth=0.8, linestyle="--", gid=f"{channel} without lead")
