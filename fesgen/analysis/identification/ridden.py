"""A log of pedalling on an even grid of times, cut into the stretches in which the crank goes round."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfiltfilt

from fesgen.analysis.identification.conventions import Measured
from fesgen.analysis.identification.pieces import check_counts
from fesgen.analysis.identification.readings import check_speeds, is_news, unwrapped, without_step
from fesgen.errors import FesgenError
from fesgen.ride.ride import Ride
from fesgen.units import RPM

TICK = 0.005  # s; the grid's spacing is a multiple
SLOWEST = 10 * RPM
LONGEST_GAP, SHORTEST_STRETCH = 0.25, 5.0  # s
SPARSEST = 0.1  # s between readings
SMOOTHED_ABOVE = 4.0  # Hz; the legs' ripple has little beyond its fourth harmonic
SEEN_SHARE = 0.8  # of the pedalling; a fit never sees the rest


@dataclass(frozen=True)
class Ridden:
    """Times count from the log's first row."""

    spacing: float
    reading: np.ndarray  # the angle, unwrapped
    smoothed: np.ndarray
    is_usable: np.ndarray
    torques: dict[str, np.ndarray]  # crank_torque and motor_torque, if the log has them
    unseen_from: int

    @property
    def time(self) -> np.ndarray:
        return self.spacing * np.arange(len(self.reading))

    def stretches(self, longest: float = np.inf) -> list[slice]:
        edges = np.flatnonzero(np.diff(self.is_usable, prepend=False, append=False)).reshape(-1, 2)
        found: list[slice] = []
        for first, end in edges:
            if (seconds := (end - first) * self.spacing) >= SHORTEST_STRETCH:
                cuts = np.linspace(first, end, 2 + int(seconds / longest)).astype(int).tolist()
                found += map(slice, cuts, cuts[1:])
        return found

    def seen(self) -> "Ridden":
        return self.without(np.arange(len(self.reading)) >= self.unseen_from)

    def without(self, is_left_out: np.ndarray) -> "Ridden":
        return replace(self, is_usable=self.is_usable & ~is_left_out)


def ridden(log: Measured, ride: Ride, notes: list[str]) -> Ridden:
    if "time" not in log.values:
        raise FesgenError("It has no times. Name the column: --column time=HEADER.")
    if log.is_counted:
        check_counts(log.values["encoder_count"], ride["encoder.counts"])
    all_times, angle = log.values["time"] - log.values["time"][0], unwrapped(log.angle)
    news = is_news(all_times, angle)
    time, angle = all_times[news], angle[news]
    usual_gap = np.median(np.diff(time)) if len(time) > 1 else np.inf
    if usual_gap > SPARSEST or time[-1] < SHORTEST_STRETCH:
        raise _too_little()
    if time[-1] > 86400:
        raise FesgenError("It lasts more than a day. Check the unit of its time.")
    check_speeds(np.diff(angle) / np.diff(time), SLOWEST)
    angle = without_step(time, angle, notes)
    spacing = TICK * max(round(usual_gap / TICK), 2)
    grid = np.arange(0, time[-1], spacing)
    reading = _on_grid(grid, time, angle) if usual_gap < 0.7 * spacing else _through(grid, time, angle, usual_gap)
    smoothed = low_passed(reading, spacing)
    later = np.clip(np.searchsorted(time, grid), 1, len(time) - 1)
    is_usable = (np.gradient(smoothed, spacing) > SLOWEST) & (time[later] - time[later - 1] < LONGEST_GAP)
    is_usable &= (grid > time[0] + 0.2) & (grid < time[-1] - 0.2)
    roles: list[str] = [role for role in ("crank_torque", "motor_torque") if role in log.values]
    torques = {role: _on_grid(grid, all_times, log.values[role]) for role in roles}
    unseen_from = int(np.searchsorted(np.cumsum(is_usable), SEEN_SHARE * is_usable.sum()))
    found = Ridden(spacing, reading, smoothed, is_usable, torques, unseen_from)
    if not found.seen().stretches():
        raise _too_little()
    return found


def _too_little() -> FesgenError:
    return FesgenError(
        f"It has no {SHORTEST_STRETCH / SEEN_SHARE:.0f} s, sampled at {1 / SPARSEST:g} Hz or more, in which the crank "
        f"turns faster than {SLOWEST / RPM:g} rpm. Check the units of time and angle."
    )


def low_passed(values: np.ndarray, spacing: float) -> np.ndarray:
    sections = butter(4, min(SMOOTHED_ABOVE * 2 * spacing, 0.8), output="sos")
    return sosfiltfilt(sections, values, padlen=min(len(values) - 1, int(1 / spacing)))


def _on_grid(grid: np.ndarray, time: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Through the means of the samples round each point, so that none is wasted."""
    cells = np.rint(time / (grid[1] - grid[0])).astype(int)
    counts = np.bincount(cells)
    middles, means = (np.bincount(cells, one)[counts > 0] / counts[counts > 0] for one in (time, values))
    return np.interp(grid, middles, means)


def _through(grid: np.ndarray, time: np.ndarray, values: np.ndarray, usual_gap: float) -> np.ndarray:
    """Straight lines would flatten the ripple of a slow log. A spline would swing between samples that are close."""
    apart = np.diff(time, prepend=-np.inf) > usual_gap / 2
    return CubicSpline(time[apart], values[apart])(np.clip(grid, time[0], time[apart][-1]))
