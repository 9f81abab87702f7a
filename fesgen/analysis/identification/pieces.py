"""Cuts a log of the turning crank into short pieces of smooth forward motion."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_lsq_spline
from scipy.ndimage import median_filter

from fesgen.analysis.identification.findings import robust_sigma
from fesgen.analysis.identification.readings import check_speeds
from fesgen.errors import FesgenError
from fesgen.units import RPM

PIECE = 1.5  # s
GRID = 151  # points of a piece at which the model is evaluated
KNOT_SPACING = 0.125  # s
MOST_PIECES, LEAST_SAMPLES, MOST_SAMPLES = 60, 25, 300
SLOWEST = 6 * RPM  # below this, a real brake sticks
LEAST_SLOWING, LEAST_SHARE = 0.1, 0.25  # of its speed in a coast-down, and of a log's turning in those (assumptions)


@dataclass(frozen=True)
class Piece:
    time: np.ndarray
    angle: np.ndarray
    grid: np.ndarray
    motion: np.ndarray  # smoothed angle, cadence and the motor's torque, on the grid

    def misfit(self, accelerations: np.ndarray) -> np.ndarray:
        """For each row of accelerations, the angle that it gives at the samples, less its straight line."""
        angles = cumulative_trapezoid(cumulative_trapezoid(accelerations, self.grid, initial=0), self.grid, initial=0)
        return self.straightened(np.array([np.interp(self.time, self.grid, row) for row in angles]).T)

    def straightened(self, values: np.ndarray) -> np.ndarray:
        line = np.linalg.qr(np.vander(self.time - self.time[0], 2))[0]
        return values - line @ (line.T @ values)


def _piece(time: np.ndarray, angle: np.ndarray, torque: np.ndarray) -> Piece | None:
    if len(time) < LEAST_SAMPLES or np.diff(time).max() > KNOT_SPACING or np.ptp(time) < 0.8 * PIECE:
        return None
    grid = np.linspace(time[0], time[-1], GRID)
    impulse = np.interp(grid, time, cumulative_trapezoid(_without_spikes(torque), time, initial=0))
    chosen = np.unique(time, return_index=True)[1][:: len(time) // MOST_SAMPLES + 1]
    time, angle = time[chosen], angle[chosen]
    inner = np.linspace(grid[0], grid[-1], min(round(PIECE / KNOT_SPACING), len(time) // 4))
    knots, weights = np.r_[[grid[0]] * 4, inner, [grid[-1]] * 4], np.ones(len(time))
    for _ in range(5):
        spline = make_lsq_spline(time, angle, knots, k=4, w=weights)
        errors = spline(time) - angle
        weights = 1 / (1 + (errors / (5 * robust_sigma(errors) + 1e-5)) ** 2)
    sound = weights > 0.4
    return Piece(time[sound], angle[sound], grid, np.array([spline(grid), spline(grid, 1), np.gradient(impulse, grid)]))


def cut_pieces(time: np.ndarray, angle: np.ndarray, torque: np.ndarray | None) -> list[Piece]:
    """Of the unwrapped angle. Without a motor's torque, only where the crank slows down."""
    driven = np.zeros(len(time)) if torque is None else torque
    starts = np.unique(np.floor((time - time[0]) / PIECE)) * PIECE + time[0]
    edges = np.column_stack([np.searchsorted(time, starts), np.searchsorted(time, starts + PIECE)])
    edges = edges[edges[:, 1] - edges[:, 0] >= LEAST_SAMPLES]
    near = np.arange(5)  # medians, so that a wild reading at an edge does not pass for a push
    early, late = edges[:, :1] + near, edges[:, 1:] - 5 + near
    speeds = np.median((angle[late] - angle[early]) / np.maximum(time[late] - time[early], 1e-9), axis=1)
    check_speeds(speeds, SLOWEST)
    usable = speeds > SLOWEST
    if torque is None:
        usable &= _is_coasting(speeds)
    edges = edges[usable]
    edges = edges[np.unique(np.linspace(0, len(edges) - 1, min(len(edges), MOST_PIECES)).astype(int))]
    pieces = (_piece(time[first:end], angle[first:end], driven[first:end]) for first, end in edges)
    return [piece for piece in pieces if piece and piece.motion[1, 5:-5].min() > SLOWEST]


def _is_coasting(speeds: np.ndarray) -> np.ndarray:
    """This leaves out the push that brought the crank up to speed, and the dips of a crank that is driven."""
    found = np.zeros(len(speeds), dtype=bool)
    for run in np.split(np.arange(len(speeds)), np.flatnonzero(np.diff(speeds) >= 0) + 1):
        if len(run) > 2 and speeds[run[-1]] < (1 - LEAST_SLOWING) * speeds[run[0]]:
            found[run[int(run[0] > 0) : len(run) - int(run[-1] < len(speeds) - 1)]] = True
    turning = speeds > SLOWEST
    if turning.sum() > 5 and (found & turning).sum() < LEAST_SHARE * turning.sum():
        raise FesgenError(
            "The log has no stimulation, but for most of it the crank does not slow down, so something drives it. If "
            "that is a motor, name its torque with --column motor_torque=HEADER. If it is stimulation, name each "
            "channel's column. If a coast-down is part of the log, cut the rest off."
        )
    return found


def check_counts(counts: np.ndarray, per_turn: int) -> None:
    """A count that wraps shows how many make a turn. A much wider span is a counter's overflow, or a reset."""
    if len(counts) < LEAST_SAMPLES:
        return
    steady = median_filter(counts, 3, mode="nearest")
    span = np.ptp(steady)
    wraps = np.count_nonzero(np.abs(steady[3:] - steady[:-3]) > 0.7 * span) / 3
    unseen = 0.1 * per_turn + 2 * np.median(np.abs(np.diff(counts)))  # sparse samples miss the ends
    if wraps > 2 and span < 8 * per_turn and not per_turn - unseen < span <= per_turn:
        raise FesgenError(
            f"The counts wrap after about {span + 1:.0f}, but encoder.counts is {per_turn}. Correct that key."
        )


def _without_spikes(torque: np.ndarray) -> np.ndarray:
    usual = median_filter(torque, 5, mode="mirror")
    noise = robust_sigma(np.diff(torque))
    return np.where(np.abs(torque - usual) > 4 * noise, usual, torque)
