"""The cadence that the compiled model predicts from a log's stimulation, beside what needs no model."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fesgen.analysis.identification.driven import Driven
from fesgen.analysis.identification.estimator import Fit
from fesgen.analysis.identification.motion import CrankMotion
from fesgen.analysis.identification.readings import centred
from fesgen.analysis.identification.ridden import Ridden
from fesgen.analysis.identification.unknowns import nuisance
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.runtime.compiled_rider import ANGLE, CADENCE, with_its_freewheel
from fesgen.units import DEG, RPM, TURN

HORIZON = 3.0  # s
PAST = 1.5  # s from which a prediction takes its first angle and cadence
FLYWHEEL = "cycle.flywheel.speed"  # a state only behind a freewheel
HARMONICS = 6  # of the mean by crank angle

Figures = dict[str, float | None]


@dataclass(frozen=True)
class Prediction:
    """Cadences in rpm on the log's grid, and NaN where there is no prediction."""

    time: np.ndarray
    measured: np.ndarray
    predicted: dict[str, np.ndarray]  # by "model" and each baseline
    unseen_from: float  # s
    eccentricity: tuple[float, float]

    def errors(self, unseen: bool) -> Figures:
        """RMS, in the part that a fit does not see or in the other."""
        part = np.isfinite(self.predicted["model"]) & ((self.time >= self.unseen_from) == unseen)
        return {
            f"{name}_rms_rpm": float(np.sqrt(np.mean((own - self.measured)[part] ** 2))) if part.any() else None
            for name, own in self.predicted.items()
        }

    def require_sense(self) -> None:
        """A fit that is far worse than no model at all, on the part that it was made from, describes something else."""
        model, mean, *_ = self.errors(unseen=False).values()
        if model and mean and model > 1.5 * mean + 0.5:
            raise FesgenError(
                f"The best fit does not describe it: it misses the cadence by {model:.1f} rpm RMS, and the mere mean "
                f"by {mean:.1f}. Check which column is which channel, the angle's zero, the ride's cycle, and that "
                "nothing else drove the crank."
            )

    def panels(self) -> list[Panel]:
        shown = np.flatnonzero(np.isfinite(self.predicted["model"]) & (self.time >= self.unseen_from))[-1500:]
        labels = ("Cadence, predicted where it was not fitted", "Time in the log (s)", "rpm")
        return [Panel(*labels, self.time[shown], self.measured[shown], self.predicted["model"][shown])] * bool(
            len(shown)
        )


def predict(ridden: Ridden, driven: Driven, horizon: float = HORIZON) -> Prediction:
    """Timed by the log, the stimulation soon falls out of step with a free crank. So each prediction starts afresh."""
    motion = CrankMotion(driven, ridden.seen(), 0.0)
    waves = [motion.own[wave] for wave in ("sine", "cosine")]
    fit = Fit(driven.ride, [motion], [nuisance(wave, 0, 10 * DEG) for wave in waves])
    fit.solve(fit.of_forms(""))
    numbers, everywhere = fit.numbers(motion), CrankMotion(driven, ridden, 0.0, most=len(ridden.reading))
    sine, cosine = (numbers[wave] for wave in waves)
    reading, angle = (centred(one, sine, cosine) for one in (ridden.reading, ridden.smoothed))
    cadence, (acceleration, slip) = np.gradient(angle, ridden.spacing), np.zeros((2, len(angle)))
    acceleration[everywhere.places], slip[everywhere.places] = (
        everywhere.modelled(numbers)[0][0],
        everywhere.slip(numbers),
    )

    seen = ridden.seen().is_usable
    by_angle = _waves(angle) @ np.linalg.lstsq(_waves(angle[seen]), cadence[seen])[0]
    model, carried = np.full((2, len(angle)), np.nan)
    rider = with_its_freewheel(driven.ride)
    session, past, ahead = driven.session(rider), round(PAST / ridden.spacing), max(round(horizon / ridden.spacing), 1)
    every, states = session.clock.record_every, list(rider.start)
    samples = np.empty((ahead + 2, len(session.engine.columns)))
    for stretch in ridden.stretches():
        for first in range(stretch.start + past, stretch.stop - 1, ahead):
            before, after = slice(first - past, first + 1), slice(first + 1, min(first + 1 + ahead, stretch.stop))
            while session.steps_done < first * every and not session.stopped:  # with nothing to predict
                session.state[states.index(CADENCE)] = 0
                session.advance(min(first * every - session.steps_done, 100))
            start = _state_after(reading[before], acceleration[before], ridden.spacing)
            session.state[[states.index(ANGLE), states.index(CADENCE)], 0] = start
            if FLYWHEEL in states:
                session.state[states.index(FLYWHEEL)] = start[1] + slip[first]
            session.advance((after.stop - after.start) * every, samples)
            if failure := session.failure():
                raise FesgenError(f"The model cannot follow this log. {failure}")
            model[after] = samples[: after.stop - after.start, 1]
            carried[after] = by_angle[after] + np.mean((cadence - by_angle)[before])
    predicted = {
        "model": model,
        "mean": np.full(len(angle), cadence[seen].mean()),
        "by_angle": by_angle,
        "carried_on": carried,
    }
    in_rpm = {name: own / RPM for name, own in predicted.items()}
    return Prediction(ridden.time, cadence / RPM, in_rpm, ridden.unseen_from * ridden.spacing, (sine, cosine))


def _waves(angle: np.ndarray) -> np.ndarray:
    phases = np.outer(angle % TURN, np.arange(1, HARMONICS + 1))
    return np.column_stack([np.ones(len(angle)), np.sin(phases), np.cos(phases)])


def _state_after(reading: np.ndarray, acceleration: np.ndarray, spacing: float) -> tuple[float, float]:
    """The angle and cadence at the last reading: the model's motion, plus the straight line that fits the readings."""
    gained = cumulative_trapezoid(acceleration, dx=spacing, initial=0)
    turned = cumulative_trapezoid(gained, dx=spacing, initial=0)
    slope, last = np.polyfit(spacing * np.arange(1 - len(reading), 1), reading - turned, 1)
    return last + turned[-1], slope + gained[-1]


def verdict(found: Prediction) -> str:
    """One sentence on the part that a fit does not see."""
    model, mean, by_angle, carried = found.errors(unseen=True).values()
    if model is None or mean is None or by_angle is None or carried is None:
        return "The log is too short to try the model on a part that a fit does not see."
    told = (
        f"In the last fifth of the pedalling, which no fit sees, the model predicts the cadence within {model:.2f} rpm "
        f"RMS. The mean gives {mean:.2f}, the mean by crank angle {by_angle:.2f}, and the last turns carried on "
        f"{carried:.2f}."
    )
    return told + " So this log gives no reason to trust the model." * (model >= min(mean, by_angle, carried))
