"""The cadence that the compiled model predicts from a log's stimulation, beside what needs no model."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fesgen.analysis.identification.driven import Driven
from fesgen.analysis.identification.readings import centred
from fesgen.analysis.identification.ridden import Ridden
from fesgen.analysis.identification.ride_errors import Errors
from fesgen.analysis.identification.ride_search import Search, each
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.runtime.compiled_rider import ANGLE, CADENCE
from fesgen.units import RPM, TURN

HORIZON = 3.0  # s
PAST = 1.5  # s from which a prediction takes its first angle and cadence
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
    search = Search(Errors(driven, ridden.seen(), ("motion",)))
    values = search.solve(search.start, each(("sine", "cosine")))[1]
    reading, angle = (centred(one, values["sine"], values["cosine"]) for one in (ridden.reading, ridden.smoothed))
    cadence, everywhere = np.gradient(angle, ridden.spacing), Errors(driven, ridden, ("motion",), most=len(angle))
    acceleration = np.zeros(len(angle))
    acceleration[everywhere.places] = everywhere.modelled(values, "motion")

    seen = ridden.seen().is_usable
    by_angle = _waves(angle) @ np.linalg.lstsq(_waves(angle[seen]), cadence[seen])[0]
    model, carried = np.full((2, len(angle)), np.nan)
    session, past, ahead = driven.session({}), round(PAST / ridden.spacing), max(round(horizon / ridden.spacing), 1)
    every, states = session.clock.record_every, list(driven.rider.start)
    samples = np.empty((ahead + 2, len(session.engine.columns)))
    for stretch in ridden.stretches():
        for first in range(stretch.start + past, stretch.stop - 1, ahead):
            before, after = slice(first - past, first + 1), slice(first + 1, min(first + 1 + ahead, stretch.stop))
            while session.steps_done < first * every and not session.stopped:  # with nothing to predict
                session.state[states.index(CADENCE)] = 0
                session.advance(min(first * every - session.steps_done, 100))
            start = _state_after(reading[before], acceleration[before], ridden.spacing)
            session.state[[states.index(ANGLE), states.index(CADENCE)], 0] = start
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
    return Prediction(
        ridden.time, cadence / RPM, in_rpm, ridden.unseen_from * ridden.spacing, (values["sine"], values["cosine"])
    )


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
