"""The inputs that a user gives a run: constants, and trajectories."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fesgen.compiler.model import Model, default_inputs, own_inputs
from fesgen.engine.clock import Clock
from fesgen.engine.curves import Cubics, fitted, through
from fesgen.errors import ModelError, did_you_mean
from fesgen.modeling.declarations import Declaration

FORMS = "Give a number, a function of the time in seconds, or (times, values)."

OfTime = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Trajectory:
    name: str
    source: OfTime
    declared: Declaration | None = None  # whose bounds it must keep
    table: tuple[np.ndarray, np.ndarray] | None = None  # if it was given as times and values

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return self._checked(times, self.source(times))

    @property
    def knots(self) -> np.ndarray:
        return self.table[0] if self.table else np.zeros(0)

    def cubics(self, clock: Clock) -> Cubics:
        if self.table:
            return through(self.table[0], self._checked(*self.table))
        return fitted(self.name, self, clock.duration, clock.steps, max(clock.tolerance / 10, 1e-12))

    def _checked(self, times: np.ndarray, values: np.ndarray) -> np.ndarray:
        if declared := self.declared:
            for wrong in np.flatnonzero(~declared.admits(values))[:1]:
                declared.checked(f"At {times[wrong]:g} s, {self.name}", values[wrong])
        return values


class Inputs(NamedTuple):
    start: np.ndarray  # all of the model's, at time 0
    trajectories: dict[int, Trajectory]  # by index


def inputs_of(model: Model, given: Mapping[str, Any], clock: Clock) -> Inputs:
    own, inputs = own_inputs(model), Inputs(default_inputs(model), {})
    for name, value in given.items():
        if name not in own:
            raise ModelError(f"The model has no input {name}.{did_you_mean(name, own)}")
        index, declared = own.index(name), model.variables[name]
        if isinstance(value, Real | np.bool_):
            inputs.start[index] = declared.checked(name, float(value))
        else:
            table = None if callable(value) else _table(name, value, clock)
            source: Any = partial(np.interp, xp=table[0], fp=table[1]) if table else partial(_called, name, value)
            inputs.trajectories[index] = Trajectory(name, source, declared, table)
            inputs.start[index] = inputs.trajectories[index](np.zeros(1))[0]
    return inputs


def _table(name: str, samples: Any, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    try:
        times, values = (np.asarray(part, dtype=float) for part in samples if isinstance(samples, tuple))
    except (TypeError, ValueError):
        raise ModelError(f"Cannot read the input {name}. {FORMS}") from None
    if times.ndim != 1 or times.shape != values.shape or len(times) < 2:
        raise ModelError(f"The input {name} needs as many values as times, and two or more of each.")
    if not (np.diff(times) >= 0).all():
        raise ModelError(f"The times of the input {name} must rise. Give a time twice for a jump.")
    if times[0] > clock.step or times[-1] < clock.duration - clock.step:
        raise ModelError(
            f"The input {name} covers {times[0]:g} to {times[-1]:g} s, and the run lasts from 0 to "
            f"{clock.duration:g} s. Extend it, or shorten the run."
        )
    return times, values


def _called(name: str, function: Any, times: np.ndarray) -> np.ndarray:
    """With all the times at once if the function takes arrays, and else with one at a time."""
    try:
        values = np.asarray(function(times.copy()), dtype=float)
        if values.shape == times.shape:
            return values
    except (TypeError, ValueError):
        pass
    answers = [function(time) for time in times.tolist()]
    try:
        return np.array([float(answer) for answer in answers])
    except (TypeError, ValueError):
        raise ModelError(f"The function for the input {name} must give one number for each time.") from None
