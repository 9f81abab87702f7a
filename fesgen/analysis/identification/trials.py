"""The trials of an isometric test: one channel at one pulse width and one crank angle."""

from dataclasses import dataclass

import numpy as np

from fesgen.units import DEG, TURN

SAME_ANGLE = 2 * DEG  # readings this near the first of a run are one position of the crank
MOST_TRIALS = 5000
MOST_LEVELS = 36  # of the resting load, one per position
REST = -1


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
