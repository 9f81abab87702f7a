"""A stretch of a ride in real time, with the muscles lit as they are stimulated."""

import io
import math
from collections.abc import Callable
from numbers import Real

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from fesgen.anatomy import group_of, side_of
from fesgen.engine.result import Result
from fesgen.errors import FesgenError
from fesgen.figures import style
from fesgen.figures.leg_drawing import LegDrawing, joints
from fesgen.figures.ride import LARGEST_DRAWN
from fesgen.library.settings import channels, sides
from fesgen.ride.reading import as_cycling_ride
from fesgen.units import DEG

FRAME = 0.04  # s; a GIF counts in hundredths
TURNS_SHOWN = 2
LONGEST_BY_DEFAULT = 4.0  # s
DOTS_PER_INCH = 90


class _Animation(FuncAnimation):
    def _repr_html_(self) -> str:
        return self.to_jshtml()


def animate(result: Result, start_s: float | None = None, end_s: float | None = None) -> FuncAnimation:
    """Animate the legs, the crank and the stimulation of a simulated ride, from `start_s` to `end_s`.

    By default it shows the ride's last two turns, or its last 4 s if they took longer. A notebook plays it by itself.
    """
    figure, show, frames = _scene(result, start_s, end_s)
    return _Animation(figure, show, frames, interval=1000 * FRAME)


def gif(result: Result) -> bytes:
    """In memory, and with one palette for all frames, so that a muscle's colour does not flicker."""
    figure, show, frames = _scene(result, None, None)
    canvas, images = FigureCanvasAgg(figure), []
    moving = show(0)
    for artist in moving:
        artist.set_animated(True)
    with style.any_script():
        canvas.draw()
    still = canvas.copy_from_bbox(figure.bbox)
    for frame in range(frames):
        canvas.restore_region(still)
        for artist in show(frame):
            figure.draw_artist(artist)
        images.append(np.array(canvas.buffer_rgba())[..., :3])
    palette = Image.fromarray(np.vstack(images[:: 1 + frames // 12])).quantize(255, Image.Quantize.MAXCOVERAGE)
    indexed = [Image.fromarray(image).quantize(palette=palette, dither=Image.Dither.NONE) for image in images]
    file = io.BytesIO()
    indexed[0].save(file, "gif", save_all=True, append_images=indexed[1:], duration=round(1000 * FRAME), loop=0)
    return file.getvalue()


def _scene(
    result: Result, start_s: float | None, end_s: float | None
) -> tuple[Figure, Callable[[int], list[Artist]], int]:
    if not isinstance(result, Result):
        raise FesgenError("animate() takes the result of a ride: fesgen.animate(fesgen.simulate(ride)).")
    ride, legs = as_cycling_ride(result.ride, "The animation"), sides(result.ride)
    names = ["time_s", "crank_angle_deg", "cadence_rpm", *(f"{name}_stimulation" for name in channels(ride))]
    samples = np.array([result[name] for name in names])
    time, angle, cadence, *rest = samples[:, (np.abs(samples) < LARGEST_DRAWN).all(axis=0)]
    if time.size == 0:  # it failed before its first sample
        time, cadence, *rest = np.zeros((len(names) - 1, 1))
        angle = np.array([ride["simulation.start_angle_deg"]])
    commands = dict(zip(channels(ride), rest, strict=True))
    start, end = _stretch(time, angle, start_s, end_s)
    times = start + FRAME * np.arange(max(round((end - start) / FRAME), 1))
    held = np.searchsorted(time, times + 1e-9, side="right") - 1
    rows = slice(held[0], np.searchsorted(time, end) + 1)
    angles = np.interp(times, time, angle)
    peak = max((values[rows].max() for values in commands.values()), default=0)
    peak = peak if peak > 0 else 1.0
    negative = any(values[rows].min() < -1e-3 * peak for values in commands.values())

    figure = style.new_figure(ride.name, 8 if len(legs) == 2 else 6.5, 5.2)
    figure.set_dpi(DOTS_PER_INCH)
    grid = figure.subplots(2, len(legs), squeeze=False, height_ratios=[2.3, 1])
    drawings, poses, cursors = {}, {}, []
    for side, (scene, traces) in zip(legs, grid.T, strict=True):
        drawings[side], poses[side] = LegDrawing(scene, ride, side), joints(ride, side, angles * DEG)
        scene.set_title(f"{side.capitalize()} leg", fontsize="medium")
        for name, values in commands.items():
            if side_of(name) == side:
                traces.plot(time[rows], values[rows], color=style.GROUP_COLOURS[group_of(name)], linewidth=1.4)
        cursors.append(traces.axvline(start, color=style.MEASURED, linewidth=1))
        traces.set(xlim=(start, max(end, start + FRAME)), xlabel="Time (s)")
        traces.locator_params(axis="x", nbins=5)
        style.tidy(traces)
        if side == legs[0]:
            traces.set_ylabel("Stimulation")
        else:
            traces.sharey(grid[1, 0])
    clock = grid[1, 0].set_title(" ", loc="left", fontsize="small")
    lit = f"full colour: {peak:.2g}"
    if result.failure is None:
        grid[1, -1].set_title(lit, loc="right", fontsize="small")
    else:
        failed = f"{lit}; failed at {result.failure.time_s:.4g} s"
        grid[1, -1].set_title(failed, loc="right", fontsize="small", color=style.FAILURE)
    hatched = Patch(facecolor="white", edgecolor=style.FAINT, hatch="////", label="negative")
    style.legend_below(figure, style.group_patches() + ([hatched] if negative else []), columns=5)
    with style.any_script():
        figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would shift from frame to frame

    def show(frame: int) -> list[Artist]:
        row = held[frame]
        for side, drawing in drawings.items():
            levels = {group_of(name): values[row] / peak for name, values in commands.items() if side_of(name) == side}
            drawing.show(poses[side][frame], levels)
        for cursor in cursors:
            cursor.set_xdata([times[frame]] * 2)
        clock.set_text(f"{times[frame]:.2f} s   {cadence[row]:.1f} rpm   {angles[frame] % 360:.0f}°")
        return [*(part for drawing in drawings.values() for part in drawing.moving), *cursors, clock]

    show(0)
    return figure, show, len(times)


def _stretch(time: np.ndarray, angle: np.ndarray, start_s: float | None, end_s: float | None) -> tuple[float, float]:
    for name, value in (("start_s", start_s), ("end_s", end_s)):
        if value is not None and not (isinstance(value, Real) and time[0] <= float(value) <= time[-1] + 1e-9):
            raise FesgenError(f"{name} is {value!r:.80}. Give a time from {time[0]:g} s to {time[-1]:g} s.")
    if start_s is not None:
        end = min(start_s + LONGEST_BY_DEFAULT, time[-1]) if end_s is None else end_s
        if end <= start_s:
            raise FesgenError(f"start_s is {start_s:g}. It must be before the end, at {end:g} s.")
        return start_s, end
    end = time[-1] if end_s is None else end_s
    # Whole turns, so that the picture loops without a jump.
    earlier = time[(time < end) & (np.abs(angle - np.interp(end, time, angle)) >= 360 * TURNS_SHOWN)]
    return max(earlier[-1] if earlier.size else -math.inf, end - LONGEST_BY_DEFAULT, time[0]), end
