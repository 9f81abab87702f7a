"""What a turning crank measures: its motion, or the legs' torque on it.

The model's acceleration is taken along the measured motion, so no error of phase builds up. Its difference from the
measured one goes through the filter that makes it white if the angle has white noise and the torque wanders: above a
corner that is the error of the angle, and below it that of the acceleration. A crank's torque is compared as it is.
"""

from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from typing import Self

import casadi as ca
import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import lfilter

from fesgen.analysis.identification.conventions import ZERO
from fesgen.analysis.identification.driven import Driven
from fesgen.analysis.identification.findings import robust_sigma
from fesgen.analysis.identification.readings import centred
from fesgen.analysis.identification.ridden import Ridden
from fesgen.analysis.identification.slopes import Formula
from fesgen.analysis.identification.unknowns import Measurement, Numbers, in_time_order
from fesgen.compiler.graph import entries
from fesgen.library.settings import channels
from fesgen.runtime.binding import parameter_key
from fesgen.runtime.compiled_rider import CompiledRider
from fesgen.units import DEG

CYCLE = ("cycle.inertia", "cycle.damping", "cycle.load")
STRETCH, MOST_STRETCHES = 60.0, 12  # s, and how many of a long log are used
CORNERS = (0.3, 0.6, 1.2, 2.5, 5.0)  # rad/s
DISTURBED = 3.5  # times the usual error, over half a second


class CrankTorque(Measurement):
    """`own` are the names of the log's own numbers: its angle's error once in a turn, and its torque's offset."""

    least_noise, _is_motion = 0.01, False  # N m; no model is better than this
    form_must_gain = (0.002, 1.0)  # short stretches hide a small error of torque, which a whole ride sums up

    def __init__(
        self, driven: Driven, ridden: Ridden, zero_deg: float, log: str = "", most: int = MOST_STRETCHES
    ) -> None:
        self.driven, self._zero_deg, self._most, self.left_out = driven, zero_deg, most, 0.0
        self.own = {name: f"{name} {log}" for name in ("sine", "cosine", "offset", "drift")}
        self._channels = channels(driven.ride)
        self._formula = _formula(driven.rider, self._is_motion, tuple(self._channels))
        numbers = {parameter_key(name): value for name, value in (driven.rider.parameters | driven.motor).items()}
        self.numbers = {name: numbers[name] for name in self._formula.names}
        for muscle in driven.muscles.values():
            self.numbers |= muscle.numbers
        self.numbers |= {ZERO: zero_deg} | dict.fromkeys(self.own.values(), 0.0)
        self._use(ridden)

    def sample(self, ridden: Ridden) -> Self:
        """Of half a minute from the middle, for a quick search."""
        other, middle = copy(self), np.cumsum(ridden.is_usable) - ridden.is_usable.sum() / 2
        part = ridden.without(abs(middle) > 15 / ridden.spacing)
        other._use(part if part.stretches() else ridden)
        return other

    def _use(self, ridden: Ridden) -> None:
        self.ridden, stretches = ridden, ridden.stretches(STRETCH)
        chosen = np.unique(np.linspace(0, len(stretches) - 1, min(len(stretches), self._most)).astype(int))
        self.places = np.concatenate([np.arange(stretches[at].start, stretches[at].stop) for at in chosen])
        self._cuts = np.cumsum([stretches[at].stop - stretches[at].start for at in chosen])[:-1]
        self._around = np.clip(self.places + np.arange(-1, 2)[:, None], 0, len(ridden.reading) - 1)
        self.angles = lru_cache(4)(self._angles)
        self.blocks, turns = in_time_order(len(self.places)), np.outer(ridden.smoothed[self.places], [1, 2])
        self.conditions = np.column_stack([np.sin(turns), np.cos(turns), np.linspace(-1, 1, len(turns))])

    def _angles(self, sine: float, cosine: float) -> np.ndarray:
        """The smoothed angle, cadence and acceleration, and the acceleration of the readings themselves."""
        spacing = self.ridden.spacing
        (before, at, after), raw = (
            centred(one[self._around], sine, cosine) for one in (self.ridden.smoothed, self.ridden.reading)
        )
        second = np.array([1, -2, 1]) / spacing**2
        return np.array([at, (after - before) / (2 * spacing), second @ [before, at, after], second @ raw])

    def _logged(self, numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
        """The formula's first arguments, and what its value is compared with."""
        angle, cadence, acceleration, _ = self.angles(numbers[self.own["sine"]], numbers[self.own["cosine"]])
        arguments = [
            angle + (numbers[ZERO] - self._zero_deg) * DEG,
            cadence,
            acceleration,
            self._torque("motor_torque"),
        ]
        offset = numbers[self.own["offset"]] + numbers[self.own["drift"]] * self.places / len(self.ridden.reading)
        return np.array(arguments), self._torque("crank_torque") - offset

    def _torque(self, role: str) -> np.ndarray:
        return self.ridden.torques[role][self.places] if role in self.ridden.torques else np.zeros(len(self.places))

    def modelled(self, numbers: Numbers, moving: Sequence[str] = ()) -> tuple[np.ndarray, np.ndarray]:
        """The model's value and the measured one. Each has its slopes in further rows."""
        (arguments, measured), drives = self._logged(numbers), np.zeros((len(self._channels), len(self.places)))
        muscles = {self._channels.index(name): own(numbers, moving) for name, own in self.driven.muscles.items()}
        for index, (drive, _) in muscles.items():
            drives[index] = drive[self.places, 0]
        value, by_arguments, by_numbers = self._formula(np.vstack([arguments, drives]), numbers)
        model, logged = np.zeros((2, 1 + len(moving), len(value)))
        model[0], logged[0] = value, measured
        for row, name in enumerate(moving, 1):
            model[row] = by_numbers.get(name, 0)
            for index, (_, slopes) in muscles.items():
                if name in slopes:
                    model[row] += by_arguments[len(arguments) + index] * slopes[name][self.places, 0]
            if name in (ZERO, *CYCLE, *self.own.values()):
                nudged, remeasured = self._logged({**numbers, name: numbers[name] + 1e-6})
                model[row] += np.einsum("ij,ij->j", by_arguments[: len(arguments)], nudged - arguments) / 1e-6
                logged[row] = (remeasured - measured) / 1e-6
        return model, logged

    def errors(self, numbers: Numbers, moving: Sequence[str] = ()) -> np.ndarray:
        model, logged = self.modelled(numbers, moving)
        return (logged - model).T

    def adapt(self, numbers: Numbers) -> None:
        """Leaves out what lies in or near a push or a spasm."""
        window, found = round(0.5 / self.ridden.spacing), np.zeros(len(self.ridden.reading), dtype=bool)
        size = abs(uniform_filter1d(self.errors(numbers)[:, 0], window // 2 + 1))
        found[self.places] = size > DISTURBED * (2 * np.median(size) + self.least_noise)
        if found.any() and (calm := self.ridden.without(found := maximum_filter1d(found, 3 * window))).stretches():
            self.left_out += found[self.places].sum() * self.ridden.spacing
            self._use(calm)


class CrankMotion(CrankTorque):
    least_noise, _is_motion = 0.02, True  # degrees
    _corner = 2.5

    def slip(self, numbers: Numbers) -> np.ndarray:
        """By how much a flywheel behind a freewheel runs ahead: it slows under its load, until the crank catches it."""
        cadence = self.angles(numbers[self.own["sine"]], numbers[self.own["cosine"]])[1]
        if not self.driven.ride["cycle.freewheel"]:
            return 0 * cadence
        slips, (_, damping, load) = [], (numbers[key] for key in CYCLE)
        for own in np.split(cadence, self._cuts):
            rate = self.ridden.spacing / self._flywheel(numbers)
            slowed = np.cumsum(rate * (load + damping * own))
            for _ in range(2):
                flywheel = np.maximum.accumulate(own + slowed) - slowed
                slowed = np.cumsum(rate * (load + damping * flywheel))
            slips.append(flywheel - own)
        return np.concatenate(slips)

    def _flywheel(self, numbers: Numbers) -> float:
        return max(numbers["cycle.inertia"] - self.driven.ride["cycle.crankset_inertia"], 0.01)

    def _logged(self, numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
        """The formula has a fixed gear, so a slipping flywheel's torque is given back."""
        arguments = super()._logged(numbers)[0]
        if (slip := self.slip(numbers)).any():
            gaining = np.concatenate([np.gradient(own, self.ridden.spacing) for own in np.split(slip, self._cuts)])
            arguments[3] -= self._flywheel(numbers) * gaining + numbers["cycle.damping"] * slip
        return arguments, self.angles(numbers[self.own["sine"]], numbers[self.own["cosine"]])[3]

    def errors(self, numbers: Numbers, moving: Sequence[str] = ()) -> np.ndarray:
        """In degrees. What the filter's own start could give is taken out of each stretch."""
        spacing, parts = self.ridden.spacing, []
        poles = np.poly(np.exp(self._corner * spacing * np.array([-1 + 1j, -1 - 1j]) / np.sqrt(2))).real
        for model, logged in zip(
            *(np.split(one, self._cuts, 1) for one in self.modelled(numbers, moving)), strict=True
        ):
            model[:, 1:-1] += np.diff(model, 2) / 12  # a second difference is the mean acceleration over a triangle
            starts = np.linalg.qr(lfilter([1], poles, np.eye(model.shape[1], 2), axis=0))[0]
            filtered = lfilter([spacing**2 / DEG], poles, logged - model).T
            parts.append(filtered - starts @ (starts.T @ filtered))
        return np.concatenate(parts)

    def adapt(self, numbers: Numbers) -> None:
        """The filter with the least errors is the likeliest."""

        def size(corner: float) -> float:
            self._corner = corner
            return robust_sigma(self.errors(numbers))

        self._corner = min(CORNERS, key=size)
        super().adapt(numbers)


@lru_cache(maxsize=8)
def _formula(rider: CompiledRider, is_motion: bool, driven: tuple[str, ...]) -> Formula:
    arguments = ca.SX.sym("arguments", 4 + len(driven))
    angle, cadence, acceleration, torque, *drives = entries(arguments)
    symbols = {name: ca.SX.sym(name) for name in rider.parameters}
    changes = symbols | {f"{name}_external_drive": drive for name, drive in zip(driven, drives, strict=True)}
    if is_motion:
        value = rider.acceleration(angle, cadence, torque, changes)
    else:
        value = rider.legs_torque(angle, cadence, acceleration, changes)
    return Formula(value, arguments, {parameter_key(name): symbol for name, symbol in symbols.items()})
