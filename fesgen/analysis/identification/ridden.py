"""A log of pedalling on an even grid of times, cut into the stretches in which the crank goes round."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

from fesgen.analysis.identification.conventions import Measured
from fesgen.analysis.identification.findings import robust_sigma
from fesgen.analysis.identification.readings import check_counts, check_speeds, is_news, unwrapped, without_step
from fesgen.errors import FesgenError
from fesgen.ride.ride import Ride
from fesgen.units import RPM

TICK = 0.005  # s; the grid's spacing is a multiple
SLOWEST, SLOWEST_COASTING = 10 * RPM, 6 * RPM  # below that, a real brake sticks
LONGEST_GAP, SHORTEST_STRETCH, PIECE = 0.25, 5.0, 1.5  # s; a coast-down is judged piece by piece
LEAST_SLOWING, LEAST_SHARE = 0.1, 0.25  # of its speed in a coast-down, and of a log's turning in those (assumptions)
MOTOR_COLUMN = "A motor-driven log needs --column motor_torque=HEADER."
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
    shortest: float = SHORTEST_STRETCH

    @property
    def time(self) -> np.ndarray:
        return self.spacing * np.arange(len(self.reading))

    def stretches(self, longest: float = np.inf) -> list[slice]:
        edges = np.flatnonzero(np.diff(self.is_usable, prepend=False, append=False)).reshape(-1, 2)
        found: list[slice] = []
        for first, end in edges:
            if (seconds := (end - first) * self.spacing) >= self.shortest:
                cuts = np.linspace(first, end, 2 + int(seconds / longest)).astype(int).tolist()
                found += map(slice, cuts, cuts[1:])
        return found

    def seen(self) -> "Ridden":
        return self.without(np.arange(len(self.reading)) >= self.unseen_from)

    def without(self, is_left_out: np.ndarray) -> "Ridden":
        return replace(self, is_usable=self.is_usable & ~is_left_out)


def ridden(log: Measured, ride: Ride, notes: list[str], finest: float = 2 * TICK, is_relaxed: bool = False) -> Ridden:
    """`finest` is the least spacing. With relaxed legs nothing is held back, since the slow end tells most."""
    if "time" not in log.values:
        raise FesgenError("It has no times. Name the column: --column time=HEADER.")
    if log.is_counted:
        check_counts(log.values["encoder_count"], ride["encoder.counts"])
    all_times, angle = log.values["time"] - log.values["time"][0], unwrapped(log.angle)
    news, slowest = is_news(all_times, angle), SLOWEST_COASTING if is_relaxed else SLOWEST
    time, angle = all_times[news], angle[news]
    usual_gap = np.median(np.diff(time)) if len(time) > 1 else np.inf
    if usual_gap > SPARSEST or time[-1] < 3 * PIECE:
        raise _too_little(is_relaxed)
    if time[-1] > 86400:
        raise FesgenError("It lasts more than a day. Check the unit of its time.")
    check_speeds(np.diff(angle) / np.diff(time), slowest)
    angle = without_step(time, angle, notes)
    spacing = max(TICK * round(usual_gap / TICK), finest)
    grid = np.arange(0, time[-1], spacing)
    reading = _on_grid(grid, time, angle) if usual_gap < 0.7 * spacing else _through(grid, time, angle, usual_gap)
    smoothed = low_passed(reading, spacing)
    later = np.clip(np.searchsorted(time, grid), 1, len(time) - 1)
    is_usable = (np.gradient(smoothed, spacing) > slowest) & (time[later] - time[later - 1] < LONGEST_GAP)
    is_usable &= (grid > time[0] + 0.2) & (grid < time[-1] - 0.2)
    roles: list[str] = [role for role in ("crank_torque", "motor_torque") if role in log.values]
    torques = {role: _on_grid(grid, all_times, _without_spikes(log.values[role])) for role in roles}
    if is_relaxed:
        is_usable &= "motor_torque" in torques or _is_coasting(smoothed, spacing)
        found = Ridden(spacing, reading, smoothed, is_usable, torques, len(grid), 0.8 * PIECE)
    else:
        unseen_from = int(np.searchsorted(np.cumsum(is_usable), SEEN_SHARE * is_usable.sum()))
        found = Ridden(spacing, reading, smoothed, is_usable, torques, unseen_from)
    if sum(own.stop - own.start for own in found.seen().stretches()) * spacing < 2.8 * PIECE:
        raise _too_little(is_relaxed)
    return found


def _too_little(is_relaxed: bool) -> FesgenError:
    sampled, units = f"sampled at {1 / SPARSEST:g} Hz or more, in which the crank", "Check the units of time and angle."
    if is_relaxed:
        return FesgenError(
            f"It has no stimulation, and no {3 * PIECE:g} s, {sampled} coasts or a measured motor drives it. {units} "
            + MOTOR_COLUMN
        )
    return FesgenError(
        f"It has no {SHORTEST_STRETCH / SEEN_SHARE:.0f} s, {sampled} turns faster than {SLOWEST / RPM:g} rpm. {units}"
    )


def _is_coasting(angle: np.ndarray, spacing: float) -> np.ndarray:
    """This leaves out the push that brought the crank up to speed, and the dips of a crank that is driven."""
    length = round(PIECE / spacing)
    speeds = np.diff(angle[::length]) / (length * spacing)
    found, turning = np.zeros(len(speeds), dtype=bool), speeds > SLOWEST_COASTING
    for run in np.split(np.arange(len(speeds)), np.flatnonzero(np.diff(speeds) >= 0) + 1):
        if len(run) > 2 and speeds[run[-1]] < (1 - LEAST_SLOWING) * speeds[run[0]]:
            found[run[int(run[0] > 0) : len(run) - int(run[-1] < len(speeds) - 1)]] = True
    if turning.sum() > 5 and (found & turning).sum() < LEAST_SHARE * turning.sum():
        raise FesgenError(
            "The log has no stimulation, but for most of it the crank does not slow down, so something drives it. If "
            "that is a motor, name its torque with --column motor_torque=HEADER. If it is stimulation, name each "
            "channel's column. If a coast-down is part of the log, cut the rest off."
        )
    return np.append(found, False)[np.arange(len(angle)) // length]


def _without_spikes(torque: np.ndarray) -> np.ndarray:
    usual = median_filter(torque, 5, mode="mirror")
    return np.where(np.abs(torque - usual) > 4 * robust_sigma(np.diff(torque)), usual, torque)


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
