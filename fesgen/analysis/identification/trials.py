"""The rows of an isometric test, each of one channel at one pulse width and crank angle: trials, or a time series."""

from dataclasses import dataclass, replace

import numpy as np

from fesgen.analysis.identification.findings import robust_sigma
from fesgen.errors import FesgenError
from fesgen.units import DEG, TURN

SAME_ANGLE = 2 * DEG  # readings this near the first of a run are one position of the crank
MOST_TRIALS = 5000
MOST_LEVELS = 36  # of the resting load, one per position
REST = -1
BEFORE, LONGEST_TAIL, USUAL_LAG = 0.2, 3.0, 0.1  # s of rest round a contraction, and by which the force follows


@dataclass(frozen=True)
class Trials:
    channel: np.ndarray  # index into CHANNELS, or REST
    angle: np.ndarray  # rad
    width_us: np.ndarray
    measured: np.ndarray  # a row per trial: the pedal force's x and y, or the crank torque

    def __len__(self) -> int:
        return len(self.channel)

    def __getitem__(self, chosen: np.ndarray) -> "Trials":
        return Trials(self.channel[chosen], self.angle[chosen], self.width_us[chosen], self.measured[chosen])

    def resting_load(self) -> tuple[np.ndarray, float]:
        """A first estimate for each trial, which is NaN at a position without a rest. And the noise about it."""
        labels, resting = positions(self.angle), self.channel == REST
        rest, known = np.full(self.measured.shape, np.nan), np.unique(labels[resting])
        for label in known:
            rest[labels == label] = np.median(self.measured[resting & (labels == label)], axis=0)
        if labels.max() >= MOST_LEVELS:
            angles = self.angle[resting]
            rest = np.column_stack([np.interp(self.angle, angles, own, period=TURN) for own in rest[resting].T])
        errors = (self.measured - rest)[resting]
        least = 0.002 * float(np.ptp(np.quantile(self.measured, [0.05, 0.95], axis=0), axis=0).max())
        return rest, max(1.2 * robust_sigma(errors[errors != 0]), least, 1e-9)

    def pooled(self) -> "Trials":
        """Very many trials become the medians of their repeats, and then an even sample."""
        if len(self) <= MOST_TRIALS:
            return self
        keys = ((self.channel + 1) * 1000 + positions(self.angle)) * 100_000 + np.round(self.width_us / 5)
        order = np.argsort(keys, kind="stable")
        runs = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
        if len(runs) > MOST_TRIALS:
            runs = [runs[index] for index in np.random.default_rng(0).choice(len(runs), MOST_TRIALS, replace=False)]
        return Trials(
            self.channel[[run[0] for run in runs]],
            np.array([middle_angle(self.angle[run]) for run in runs]),
            np.array([np.median(self.width_us[run]) for run in runs]),
            np.array([np.median(self.measured[run], axis=0) for run in runs]),
        )


def is_series(time: np.ndarray) -> bool:
    """Rows that follow faster than a muscle settles cannot be trials."""
    return len(time) > 1 and time[-1] > time[0] and float(np.median(np.diff(time))) < 0.125


class Series:
    """A contraction is a run of rows in which one channel is on: a step, a ramp or a burst."""

    def __init__(self, time: np.ndarray, samples: Trials, rows: np.ndarray) -> None:
        self.time, self.samples, self.spacing = time, samples, float(np.median(np.diff(time)))
        runs = np.split(np.arange(len(time)), np.flatnonzero((np.diff(samples.channel) != 0) | (np.diff(time) > 1)) + 1)
        self._runs = [run for run in runs if samples.channel[run[0]] != REST]
        self._angles = np.array([middle_angle(samples.angle[run]) for run in self._runs])
        for run, angle in zip(self._runs, self._angles, strict=True):
            if np.quantile(abs(wrapped(samples.angle[run] - angle)), 0.8) > 2 * SAME_ANGLE:
                raise FesgenError(
                    f"The crank moves under stimulation from row {rows[run[0]]}. An isometric test needs it locked, a "
                    "coast-down needs the stimulation off, and a ride that failed to start has nothing to fit."
                )
        self._starts, self._ends = time[[[run[0], run[-1]] for run in self._runs]].T

    def noise(self) -> float:
        return max(
            robust_sigma(np.diff(self.samples.measured, axis=0)) / np.sqrt(2), 1e-3 * self.samples.measured.std()
        )

    def _locked(self, index: int, start: float, end: float) -> np.ndarray:
        """The rows between these times in which the crank is where that contraction had it."""
        rows = np.arange(*np.searchsorted(self.time, [start, end]))
        return rows[abs(wrapped(self.samples.angle[rows] - self._angles[index])) < SAME_ANGLE / 2]

    def as_trials(self) -> Trials:
        """Roughly, for a look at the signs: each contraction's end at its widest, and the rest before it."""
        found = []
        for index, run in enumerate(self._runs):
            widths, start = self.samples.width_us[run], self._starts[index]
            first, last = np.quantile(self.time[run][widths >= 0.9 * widths.max()], [0.7, 1]) + USUAL_LAG
            before = self._locked(index, start - max(BEFORE, 2 * self.spacing), start)
            at_rest = REST, 0, before[self.samples.channel[before] == REST]
            pulling = self.samples.channel[run[0]], widths.max(), self._locked(index, first, last + self.spacing)
            for channel, width, rows in (own for own in (at_rest, pulling) if len(own[2])):
                found.append((channel, self._angles[index], width, np.median(self.samples.measured[rows], axis=0)))
        return Trials(*map(np.array, zip(*found, strict=True))).pooled()

    def rows_of(self, channel: int) -> tuple[np.ndarray, Trials]:
        """Of its contractions, with the rests round them. Very many are thinned."""
        parts, nexts = [], np.append(self._starts[1:] - BEFORE, np.inf)
        for index in (index for index, run in enumerate(self._runs) if self.samples.channel[run[0]] == channel):
            end = np.clip(nexts[index], self._ends[index] + 1e-9, self._ends[index] + LONGEST_TAIL)
            rows = self._locked(index, self._starts[index] - BEFORE, end)
            parts += [(row, index) for row in rows[np.isin(self.samples.channel[rows], [REST, channel])]]
        rows, owners = np.array(parts)[:: len(parts) // (2 * MOST_TRIALS) + 1].T
        return self.time[rows], replace(self.samples[rows], angle=self._angles[owners])

    def contraction_at(self, times: np.ndarray) -> np.ndarray:
        return np.unique(np.searchsorted(self._starts - BEFORE - 1e-9, times), return_inverse=True)[1]


def wrapped(angles: np.ndarray) -> np.ndarray:
    """Between half a turn back and half a turn on."""
    return (angles + TURN / 2) % TURN - TURN / 2


def middle_angle(angles: np.ndarray) -> float:
    centre = np.arctan2(np.sin(angles).sum(), np.cos(angles).sum())
    return float(centre + np.median(wrapped(angles - centre)))


def positions(angles: np.ndarray) -> np.ndarray:
    """For each angle, the number of the position at which the crank was locked."""
    distinct, members = np.unique(np.round(angles % TURN, 4), return_inverse=True)
    # Count from the widest gap, so that no position is cut in two at 360°.
    distinct = (
        distinct - distinct[(np.argmax(np.diff(distinct, append=distinct[0] + TURN)) + 1) % len(distinct)]
    ) % TURN
    labels, label, first = np.zeros(len(distinct), dtype=int), 0, 0.0
    for index in np.argsort(distinct):
        if distinct[index] - first > 2 * SAME_ANGLE:
            label, first = label + 1, distinct[index]
        labels[index] = label
    return labels[members]


def rest_basis(angles: np.ndarray) -> np.ndarray:
    """Columns that span the resting load: a level per position, or a smooth curve where the positions are many."""
    labels = positions(angles)
    if labels.max() < MOST_LEVELS:
        return np.eye(labels.max() + 1)[labels]
    phases = np.outer(angles, np.arange(1, 9))
    return np.column_stack([np.ones(len(angles)), np.sin(phases), np.cos(phases)])
