"""What a locked crank measures of one channel: steady trials, or a time series."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from fesgen.analysis.identification.driven import driven_muscle
from fesgen.analysis.identification.response import Response, reading_formula
from fesgen.analysis.identification.slopes import held
from fesgen.analysis.identification.trials import REST, Series, Trials, rest_basis
from fesgen.analysis.identification.unknowns import Measurement, Numbers, in_time_order
from fesgen.anatomy import CHANNELS
from fesgen.library import FirstOrderMuscle
from fesgen.library.rider.activation import frequency_factor
from fesgen.ride.ride import Ride, family_of

VARIATION = 0.04  # of a response, from trial to trial (assumption); it only weighs the rows
GRID = 0.01  # s


class SteadyTrials(Measurement):
    """The rows are those of the trials, axis by axis. `rests` name the terms of the resting load."""

    least_noise, sound_share, _is_steady = 0.02, 0.6, True

    def __init__(self, ride: Ride, channel: str, response: Response, trials: Trials, noise: float, log: str) -> None:
        self.channel, self.trials, self.noise, axes = channel, trials, noise, trials.measured.shape[1]
        self._formula, prefix = reading_formula(len(response.muscles), self._is_steady), f"rider.{channel}"
        muscles = {str(index): name for index, name in enumerate(response.muscles)}
        self._keys = {name: f"{prefix}.{muscles.get(name, name)}" for name in self._formula.names}
        angles, places = np.unique(trials.angle.round(4), return_inverse=True)
        self._shapes = response.shapes(angles)[places].reshape(trials.measured.size, -1).T
        if self._is_steady and family_of(ride).has_pulses:
            self._shapes *= frequency_factor(ride[f"stimulation.{channel}.frequency_hz"], ride[f"{prefix}.fusion_time"])
        basis = np.kron(rest_basis(trials.angle), np.eye(axes)).T
        self.rests = {f"rest {index} {channel} {log}": own for index, own in enumerate(basis)}
        self.numbers = {key: ride[key] for key in self._keys.values()} | dict.fromkeys(self.rests, 0.0)
        self.blocks = np.repeat(np.random.default_rng(0).permutation(len(trials)) % 30, axes)
        conditions = [trials.width_us / trials.width_us.max(), np.sin(trials.angle), np.cos(trials.angle)]
        self.conditions, self.sizes = np.repeat(conditions, axes, 1).T, np.full(trials.measured.size, noise)

    def _drive(self, numbers: Numbers, moving: Sequence[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return self.trials.width_us, {}

    def response(self, numbers: Numbers, moving: Sequence[str] = ()) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Above the resting load, and its slopes."""
        (drive, by_number), axes = self._drive(numbers, moving), self.trials.measured.shape[1]
        arguments = np.vstack([self._shapes, np.repeat(drive, axes)])
        value, by_argument, slopes = self._formula(arguments, {name: numbers[key] for name, key in self._keys.items()})
        through_drive = {name: by_argument[-1] * np.repeat(slope, axes) for name, slope in by_number.items()}
        return value, {self._keys[name]: slope for name, slope in slopes.items()} | through_drive

    def at_full_drive(self, numbers: Numbers) -> np.ndarray:
        """The size of the reading in the first trial's pose. The numbers may be arrays."""
        flat, curved = np.split(self._shapes[:, : self.trials.measured.shape[1], None], 2)
        own = {name: numbers[key] for name, key in self._keys.items()}
        each = flat + own["angle_dependence"] * (curved - flat)
        return own["strength_scale"] * np.linalg.norm(sum(own[str(n)] * one for n, one in enumerate(each)), axis=0)

    def errors(self, numbers: Numbers, moving: Sequence[str] = ()) -> np.ndarray:
        value, slopes = self.response(numbers, moving)
        error = self.trials.measured.ravel() - value - sum(numbers[name] * own for name, own in self.rests.items())
        slopes |= self.rests
        return np.column_stack([error, *(-slopes.get(name, 0 * error) for name in moving)]) / self.sizes[:, None]

    def adapt(self, numbers: Numbers) -> None:
        axes = self.trials.measured.shape[1]
        response = self.response(numbers)[0].reshape(-1, axes)
        self.sizes = np.hypot(self.noise, VARIATION * np.repeat(np.linalg.norm(response, axis=1), axes))


class TimeSeries(SteadyTrials):
    """`blur` names the variance in s² of a spread of the delay, which makes the rise an S and keeps its mean."""

    sound_share, _is_steady = 0.9, False

    def __init__(self, ride: Ride, channel: str, response: Response, series: Series, noise: float, log: str) -> None:
        self.time, trials = series.rows_of(CHANNELS.index(channel))
        super().__init__(ride, channel, response, trials, noise, log)
        keys = [key.format(channel=channel) for key in FirstOrderMuscle.key_names.values()]
        keys += [f"rider.{channel}.delay", f"stimulation.{channel}.frequency_hz"]
        alone = Ride({key: ride[key] for key in keys if ride[key] is not None} | {"simulation.step": 0.001})
        widths = np.where(series.samples.channel == CHANNELS.index(channel), series.samples.width_us, 0)
        # A width was set at some time between the last row without it and the first with it.
        changes = series.time - np.diff(series.time, prepend=0).clip(max=2 * series.spacing) / 2
        self._grid = np.arange(0, self.time[-1] + 1, GRID)
        self._muscle = driven_muscle(alone, channel, {"pulse_width_us": held(changes, widths)}, self._grid)
        self._muscle.phases = 4
        # How the muscle tires in a few contractions says little of a ride.
        self.blur, self.tiring = f"blur {channel} {log}", f"tiring {channel} {log}"
        self._scale = f"rider.{channel}.fatigue_scale"
        self.numbers |= self._muscle.numbers | {self.blur: 0.0, self.tiring: 0.0}
        axes = trials.measured.shape[1]
        self.blocks = np.repeat(series.contraction_at(self.time) % 30, axes)
        if len(np.unique(self.blocks)) < 4:
            self.blocks = in_time_order(len(self.blocks), 8)
        self.conditions = np.column_stack([self.conditions, np.linspace(-1, 1, len(self.blocks))])

    def _drive(self, numbers: Numbers, moving: Sequence[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        drive, slopes = self._muscle(
            {**numbers, self._scale: numbers[self.tiring]}, [*moving, self._scale] if moving else ()
        )
        courses = {"": drive[:, 0]} | {self.tiring if n == self._scale else n: own[:, 0] for n, own in slopes.items()}
        if numbers[self.blur] or self.blur in moving:
            length = fft.next_fast_len(len(drive) + 200, real=True)
            spectra, curving = fft.rfft(list(courses.values()), length), -2 * (np.pi * fft.rfftfreq(length, GRID)) ** 2
            blurred = fft.irfft(
                np.vstack([spectra, curving * spectra[0]]) * np.exp(curving * numbers[self.blur]), length
            )
            courses = dict(zip([*courses, self.blur], blurred[:, : len(drive)], strict=True))
        at_rows = {name: np.interp(self.time, self._grid, course) for name, course in courses.items()}
        return at_rows.pop(""), at_rows

    def jitter(self, numbers: Numbers) -> float:
        """The variance of the delays of the steps from rest, or NaN if too few are clear."""
        delay, axes = f"rider.{self.channel}.delay", self.trials.measured.shape[1]
        rows, size = self.errors(numbers, [delay]), self.response(numbers)[0] / self.sizes
        is_on, shifts = self.trials.channel != REST, []
        for own in np.split(np.arange(len(is_on)), np.flatnonzero(np.diff(is_on)) + 1):
            is_step = 2 * self.trials.width_us[own[0]] > self.trials.width_us[own].max()
            own = (own[: len(own) * is_step, None] * axes + np.arange(axes)).ravel()
            own = own[abs(rows[own, 0]) < 8]
            if (rows[own, 1] ** 2).sum() > 1 / 0.003**2:  # it is timed to 3 ms
                shifts.append(np.linalg.lstsq(np.column_stack([rows[own, 1], size[own]]), rows[own, 0])[0][0])
        return float(np.var(shifts, ddof=1)) if len(shifts) > 2 else np.nan
