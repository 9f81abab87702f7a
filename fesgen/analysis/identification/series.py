"""An isometric time series: each channel's delay and activation time, and the steady level of every step."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from fesgen.analysis.identification.findings import Estimate, Findings, Panel, interval_matrix, robust_sigma
from fesgen.analysis.identification.trials import REST, SAME_ANGLE, Trials, middle_angle, wrapped
from fesgen.anatomy import CHANNELS, group_of
from fesgen.errors import FesgenError
from fesgen.ride.ride import Ride

SHORTEST_STEP = 0.25  # s
BEFORE, AFTER = 0.1, 1.2  # s of an onset's window
MOST_ONSETS, MOST_SAMPLES = 30, 250  # per channel, and per onset
SETTLED = 4.5  # activation times, after which 1 % is left
WIDEST_USEFUL = 0.03  # s, half a confidence interval (assumption)
TIMINGS = ("delay", "activation_time")
BOUNDS = ([0, 0.002], [1, 2])


@dataclass(frozen=True)
class Series:
    time: np.ndarray
    samples: Trials
    rows: np.ndarray  # of the file

    def steps(self) -> np.ndarray:
        """The first sample and the end of each stretch of one channel and one pulse width."""
        changes = (
            (np.diff(self.samples.channel) != 0) | (np.diff(self.samples.width_us) != 0) | (np.diff(self.time) > 1)
        )
        edges = np.concatenate([[0], np.flatnonzero(changes) + 1, [len(self.time)]])
        return np.column_stack([edges[:-1], edges[1:]])

    def between(self, start: float, end: float) -> slice:
        return slice(*np.searchsorted(self.time, [start, end]))


def is_series(time: np.ndarray) -> bool:
    """Rows that follow faster than a muscle settles cannot be trials."""
    return len(time) > 1 and time[-1] > time[0] and float(np.median(np.diff(time))) < SHORTEST_STEP / 2


def steady_trials(ride: Ride, series: Series, found: Findings) -> Trials:
    steps = series.steps()
    steps = steps[series.time[steps[:, 1] - 1] - series.time[steps[:, 0]] >= 0.8 * SHORTEST_STEP]
    stimulated = steps[series.samples.channel[steps[:, 0]] != REST]
    if not len(stimulated):
        raise FesgenError(
            f"No pulse width is held for {SHORTEST_STEP:g} s. An isometric time series needs steps, best 1 s long, with "
            "rests between them; ramps and twitches cannot be fitted."
        )
    for first, end in stimulated:
        angles = series.samples.angle[first:end]
        if np.quantile(np.abs(wrapped(angles - middle_angle(angles))), 0.8) > 2 * SAME_ANGLE:
            raise FesgenError(
                f"The crank moves under stimulation from row {series.rows[first]}. An isometric test needs it locked, "
                "and a coast-down needs the stimulation off."
            )
    channels = series.samples.channel[stimulated[:, 0]]
    timings = {
        int(channel): _timing(ride, series, int(channel), stimulated[channels == channel], found)
        for channel in np.unique(channels)
    }
    return _levels(series, stimulated, steps, timings)


def _levels(series: Series, stimulated: np.ndarray, steps: np.ndarray, timings: dict[int, np.ndarray]) -> Trials:
    """The median of each step once it has settled, and of each rest at the angles of the steps beside it."""
    samples, time = series.samples, series.time
    settling = {channel: delay + SETTLED * lag for channel, (delay, lag) in timings.items()}
    locked = [middle_angle(samples.angle[first:end]) for first, end in stimulated]
    trials = []
    for first, end in steps:
        channel, before = samples.channel[first], samples.channel[max(first - 1, 0)]
        wait = max(settling.get(channel, 0), settling.get(before, 0))
        # The muscle goes on for its delay after the pulses end.
        last = time[end - 1] + (0.8 * timings[channel][0] if channel != REST else 0)
        window = samples[np.arange(*series.between(time[first] + wait, last + 1e-9).indices(len(time)))]
        place = np.searchsorted(stimulated[:, 0], first)
        beside = locked[place : place + 1] if channel != REST else locked[max(place - 1, 0) : place + 1]
        if len(beside) == 2 and abs(wrapped(np.diff(beside))) < SAME_ANGLE:
            beside = beside[:1]
        for angle in beside:
            still = np.abs(wrapped(window.angle - angle)) < SAME_ANGLE / 2
            if still.sum() >= 3 and (channel != REST or np.ptp(time[first:end][-len(window) :][still]) > BEFORE):
                trials.append((channel, angle, samples.width_us[first], np.median(window.measured[still], axis=0)))
    if not any(trial[0] != REST for trial in trials):
        raise FesgenError(
            f"No step lasts until the force has settled. Hold each for {max(settling.values()) + 0.3:.1f} s."
        )
    return Trials(*map(np.array, zip(*trials, strict=True)))


def _onsets(series: Series, steps: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The clearest rises: time since the step, and the reading along the direction in which it changed."""
    time, samples, onsets = series.time, series.samples, []
    for first, end in steps[:: len(steps) // (10 * MOST_ONSETS) + 1]:
        quiet = series.between(time[first] - 4 * BEFORE, time[first])
        earlier = samples.width_us[quiet]
        if (
            len(earlier) < 2
            or np.ptp(earlier)
            or earlier[0] >= samples.width_us[first]
            or samples.channel[first - 1] not in (REST, samples.channel[first])
        ):
            continue
        window = series.between(time[first] - BEFORE, min(time[first] + AFTER, time[end - 1] + 1e-9))
        if np.quantile(np.abs(wrapped(samples.angle[window] - samples.angle[first])), 0.97) > SAME_ANGLE:
            continue
        thinned = slice(window.start, window.stop, (window.stop - window.start) // MOST_SAMPLES + 1)
        since, measured = time[thinned] - time[first], samples.measured[thinned]
        low, high = measured[since <= 0], measured[since > 0.75 * since[-1]]
        if len(low) and len(high) > 1:
            change = np.median(high, axis=0) - np.median(low, axis=0)
            if (size := np.linalg.norm(change)) > 5 * robust_sigma(np.diff(measured, axis=0)):
                onsets.append((size, since, measured @ change / size))
    return [onset[1:] for onset in sorted(onsets, key=lambda onset: -onset[0])[:MOST_ONSETS]]


def _timing(ride: Ride, series: Series, channel: int, steps: np.ndarray, found: Findings) -> np.ndarray:
    """The first-order muscle's step response, with a free level before and after each onset."""
    keys = [f"rider.{CHANNELS[channel]}.{name}" for name in TIMINGS]
    assumed, onsets = np.array([ride[key] for key in keys]), _onsets(series, steps)
    remedy = "a time series at 100 Hz or more, with strong steps of 1 s from rest"
    if not onsets:
        found.undetermined |= dict.fromkeys(keys, remedy)
        return assumed
    since, measured = map(np.concatenate, zip(*onsets, strict=True))
    owner = np.repeat(np.arange(len(onsets)), [len(onset[0]) for onset in onsets])
    weights = np.ones(len(since))

    def fitted(timing: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shape = -np.expm1(-np.maximum(since - timing[0], 0) / timing[1])
        x, y, xx, xy = (
            np.bincount(owner, weights * term) / np.bincount(owner, weights)
            for term in (shape, measured, shape**2, shape * measured)
        )
        rise = (xy - x * y) / np.maximum(xx - x**2, 1e-12)
        return (y - rise * x)[owner], rise[owner], shape

    def errors(timing: np.ndarray) -> np.ndarray:
        level, rise, shape = fitted(timing)
        return level + rise * shape - measured

    grid = [np.array([delay, lag]) for delay in np.arange(0.005, 0.4, 0.03) for lag in (0.02, 0.06, 0.2)]
    timing = min(grid, key=lambda guess: float(np.abs(errors(guess)).sum()))
    for _ in range(5):
        sigma = max(robust_sigma(errors(timing)), 1e-6 * np.ptp(measured))
        weights = 1 / (1 + (errors(timing) / (3 * sigma)) ** 2) ** 2
        scale = np.sqrt(weights) / sigma
        solution = least_squares(lambda x, by: by * errors(x), timing, bounds=BOUNDS, x_scale=0.01, args=(scale,))
        timing = solution.x
    spreads = np.sqrt(np.diag(interval_matrix(solution.jac, solution.fun, owner)))
    # A step is logged at the first sample after it, so it may have come up to one interval sooner.
    interval = float(np.median(np.diff(series.time[:10_000])))
    spreads[0] += interval
    for key, value, spread, least in zip(keys, timing, spreads, BOUNDS[0], strict=True):
        if spread <= WIDEST_USEFUL and timing[1] > interval / 2:
            found.estimates[key], found.changes[key] = Estimate.of(value, spread, "s", least), value
        else:
            found.undetermined[key] = remedy
    level, rise, shape = (values[owner < 3] for values in fitted(timing))
    groups = np.full(len(shape), group_of(CHANNELS[channel]))
    labels = ("Onsets", "Time since the step (s)", "Share of the rise")
    found.panels.append(Panel(*labels, since[owner < 3], (measured[owner < 3] - level) / rise, shape, groups))
    return timing
