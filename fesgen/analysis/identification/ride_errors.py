"""How far the compiled model is from a ridden log, for any values of the unknowns.

The model's acceleration is taken along the measured motion, so no error of phase builds up. Its difference from the
measured one goes through the filter that makes it white if the angle has white noise and the torque wanders: above a
corner that is the error of the angle, and below it that of the acceleration. A crank's torque is compared as it is.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
from scipy.signal import lfilter

from fesgen.analysis.identification.driven import Driven
from fesgen.analysis.identification.readings import centred
from fesgen.analysis.identification.ridden import Ridden
from fesgen.compiler.graph import column, entries
from fesgen.runtime.compiled_rider import CompiledRider
from fesgen.units import DEG

CYCLE = ("cycle.inertia", "cycle.damping", "cycle.load")
# The unknowns that take a run of the plant, with the keys that they change.
OF_MUSCLES = {"delay": "delay", "threshold": "threshold_us", "fatigue": "fatigue_time", "recovery": "recovery_time"}
ADDED = ("delay", "threshold")  # the others are logarithms of factors
STRETCH, MOST_STRETCHES = 60.0, 12  # s, and how many of a long log are used
NUDGES = {"delay": 1e-3, "threshold": 0.1, "fatigue": 1e-3, "recovery": 1e-3}  # for the slopes; 1e-6 for the others

Values = Mapping[str, float]  # by the names in `start_of`


def start_of(driven: Driven) -> dict[str, float]:
    """The ride as it is. A channel has a factor on its strength."""
    return {
        **dict.fromkeys(driven.channels, 1.0),
        **dict.fromkeys((*OF_MUSCLES, "zero_deg", "sine", "cosine", "offset", "drift"), 0.0),
        **{key: driven.rider.parameters[key] for key in CYCLE},
    }


def changed(name: str, value: Any, by: Any) -> Any:
    return np.maximum(value + by, 0) if name in ADDED else value * np.exp(by)


def muscle_changes(driven: Driven, amounts: tuple[float, ...]) -> dict[str, float]:
    known, changes = driven.rider.parameters, {}
    for channel in driven.stimulated:
        for (name, field), by in zip(OF_MUSCLES.items(), amounts, strict=True):
            if (key := f"rider.{channel}.{field}") in known:
                changes[key] = changed(name, known[key], by)
    return changes


class Errors:
    """`kinds` are the equations that are compared: "motion", "torque" or both."""

    def __init__(self, driven: Driven, ridden: Ridden, kinds: tuple[str, ...], most: int = MOST_STRETCHES) -> None:
        self.driven, self.ridden, self.kinds, self.corner = driven, ridden, kinds, 2.5  # rad/s
        stretches = ridden.stretches(STRETCH)
        chosen = np.unique(np.linspace(0, len(stretches) - 1, min(len(stretches), most)).astype(int))
        self.places = np.concatenate([np.arange(stretches[at].start, stretches[at].stop) for at in chosen])
        self._cuts = np.cumsum([stretches[at].stop - stretches[at].start for at in chosen])[:-1]
        self._around = np.clip(self.places + np.arange(-1, 2)[:, None], 0, len(ridden.reading) - 1)
        self._drives = lru_cache(8)(lambda *own: driven.drives(muscle_changes(driven, own))[:, self.places])
        self._angles = lru_cache(4)(self._find_angles)
        self._models = {
            kind: _model(driven.rider, kind, tuple(driven.channels), tuple(driven.motor.items())) for kind in kinds
        }

    def _find_angles(self, sine: float, cosine: float) -> np.ndarray:
        """The smoothed angle, cadence and acceleration, and the acceleration of the readings themselves."""
        spacing = self.ridden.spacing
        (before, at, after), raw = (
            centred(one[self._around], sine, cosine) for one in (self.ridden.smoothed, self.ridden.reading)
        )
        second = np.array([1, -2, 1]) / spacing**2
        return np.array([at, (after - before) / (2 * spacing), second @ [before, at, after], second @ raw])

    def _arguments(self, values: Values) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Those of the models, and what each is compared with."""
        angle, cadence, acceleration, raw = self._angles(values["sine"], values["cosine"])
        torques = {role: torque[self.places] for role, torque in self.ridden.torques.items()}
        drives = self._drives(*(values[name] for name in OF_MUSCLES))
        rows = [angle + values["zero_deg"] * DEG, cadence, acceleration, torques.get("motor_torque", 0)]
        rows += [values[key] for key in CYCLE] + [
            values[name] * own for name, own in zip(self.driven.channels, drives, strict=True)
        ]
        offset = values["offset"] + values["drift"] * self.places / len(self.ridden.reading)
        return np.array(np.broadcast_arrays(*rows)), {"motion": raw, "torque": torques.get("crank_torque", 0) - offset}

    def modelled(self, values: Values, kind: str) -> np.ndarray:
        return _evaluated(self._models[kind], self._arguments(values)[0])[0]

    def of(self, values: Values, free: Mapping[str, list[str]]) -> dict[str, np.ndarray]:
        """For each kind, a row per sample: the error, and then its slope by each group of names that move together."""
        arguments, measured = self._arguments(values)
        models = {kind: _evaluated(model, arguments) for kind, model in self._models.items()}
        columns = {kind: [measured[kind] - self._as_measured(kind, model[0])] for kind, model in models.items()}
        for names in free.values():
            nudge = NUDGES.get(names[0], 1e-6)
            moved, moved_measured = self._arguments({**values, **{name: values[name] + nudge for name in names}})
            for kind, model in models.items():
                change = self._as_measured(kind, np.einsum("ij,ij->j", model[1:], moved - arguments))
                columns[kind].append((moved_measured[kind] - measured[kind] - change) / nudge)
        return {
            kind: self._whitened(np.array(own).T) if kind == "motion" else np.array(own).T
            for kind, own in columns.items()
        }

    def _as_measured(self, kind: str, values: np.ndarray) -> np.ndarray:
        """A second difference is the mean of the acceleration over a triangle."""
        if kind != "motion":
            return values
        parts = (np.pad(part, 1, "edge") for part in np.split(values, self._cuts))
        return np.concatenate([np.convolve(part, np.array([1, 10, 1]) / 12, "valid") for part in parts])

    def _whitened(self, errors: np.ndarray) -> np.ndarray:
        """In degrees. What the filter's own start could give is taken out of each stretch."""
        spacing = self.ridden.spacing
        poles = np.poly(np.exp(self.corner * spacing * np.array([-1 + 1j, -1 - 1j]) / np.sqrt(2))).real
        parts = []
        for part in np.split(errors, self._cuts):
            starts = np.linalg.qr(lfilter([1], poles, np.eye(len(part), 2), axis=0))[0]
            filtered = lfilter([spacing**2 / DEG], poles, part, axis=0)
            parts.append(filtered - starts @ (starts.T @ filtered))
        return np.concatenate(parts)


@lru_cache(maxsize=8)
def _model(
    rider: CompiledRider, kind: str, channels: tuple[str, ...], motor: tuple[tuple[str, float], ...]
) -> ca.Function:
    """The crank's acceleration or the legs' torque on it, and then its slope by each argument."""
    arguments = ca.SX.sym("arguments", 4 + len(CYCLE) + len(channels))
    angle, cadence, acceleration, torque, *rest = entries(arguments)
    drives = {f"{name}_external_drive": drive for name, drive in zip(channels, rest[len(CYCLE) :], strict=True)}
    if kind == "motion":
        value = rider.acceleration(angle, cadence, torque, drives | dict(motor) | dict(zip(CYCLE, rest, strict=False)))
    else:
        value = rider.legs_torque(angle, cadence, acceleration, drives)
    return ca.Function(kind, [arguments], [ca.cse(column([value, ca.gradient(value, arguments)]))])


def _evaluated(model: ca.Function, arguments: np.ndarray) -> np.ndarray:
    """In place, since CasADi's copying would take longer than the work."""
    given, results = np.ascontiguousarray(arguments.T), np.empty((arguments.shape[1], len(arguments) + 1))
    buffer, evaluate = (mapped := model.map(len(given))).buffer()
    buffer.set_arg(0, given.data)
    buffer.set_res(0, results.data)
    evaluate()
    del mapped  # only now, since the buffer does not keep it
    return results.T
