"""One plant, stepped from Python."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fesgen.compiler.relay import Relay
from fesgen.compiler.sampled import ELAPSED
from fesgen.engine.memory import room_for_samples
from fesgen.engine.pair import Pair
from fesgen.engine.result import Result
from fesgen.engine.session import Engine, Failure, Session
from fesgen.engine.stepper import FAILURE, TIME, Stepper
from fesgen.engine.system import System
from fesgen.errors import FesgenError, did_you_mean
from fesgen.ride.keys.simulation import SEED
from fesgen.ride.ride import Ride
from fesgen.ride.schema import KEYS
from fesgen.runtime.simulate import result_of
from fesgen.runtime.system import as_source, system_of

# What a cycling plant knows only from these reports of its controller.
TOLD_BY = {
    "effort": ("saturated_fraction", "negative_fraction", "effort_min"),
    "reference_cadence_rpm": ("work_error_rms_rpm",),
    "stored_error_deg": ("position_error_deg", "position_error_max_deg"),
}


def relay_system(source: Ride | Pair) -> System:
    system = system_of(source, Relay)
    if system.clock.tolerance:
        raise FesgenError("A run that is stepped from Python has fixed steps. Remove its tolerance.")
    if not system.controller.acting:
        raise FesgenError("The model's controller has no output that acts, so there is nothing to command.")
    system.check_numbers()
    return system


def sensors_of(system: System) -> list[str]:
    return [name for name in system.controller.inputs if name != ELAPSED]


def idle_commands(system: System) -> np.ndarray:
    """The safe values. A report that the plant reads has that input's default."""
    inputs = system.model.variables
    outputs = system.controller.outputs.items()
    return np.array(
        [getattr(inputs.get(name), "default", 0) or 0 if o.safe is None else o.safe for name, o in outputs], float
    )


def limits_of(system: System, parameters: np.ndarray) -> list[np.ndarray]:
    """The least and the greatest commands, with a row for each column of parameters."""
    assert system.controller.ranges
    shape = parameters.shape[1], len(system.controller.acting)
    return [np.broadcast_to(own.full().T, shape) for own in system.controller.ranges(system.bind(parameters))]


def with_values(source: Ride | Pair, values: Mapping[str, Any]) -> Ride | Pair:
    if not isinstance(values, Mapping):
        raise FesgenError(f"values is {values!r:.60}. Give a dictionary from keys to their values.")
    return (
        replace(source, values={**source.values, **values}) if isinstance(source, Pair) else source.with_values(values)
    )


class _Past(NamedTuple):
    """Samples that no later step can change."""

    earlier: "_Past | None"
    rows: np.ndarray


class _Built(NamedTuple):
    source: Ride | Pair
    system: System
    engine: Engine
    functions: dict[tuple[str, ...], Any]


class _Saved(NamedTuple):
    owner: "Simulation"
    attributes: dict[str, Any]
    session: Any


class Simulation:
    """The compiled plant of a ride or a `Pair`, which your own Python code controls one period at a time.

    The ceilings, the rise limits and the motor's limits apply to your commands. The checks of the ride's own
    controller, such as that for a stall, do not. `record` is as in `simulate`. `watch` names further variables, whose
    true values come with the readings.
    """

    def __init__(
        self, ride: Ride | Pair | str | Path, *, record: Sequence[str] = (), watch: Sequence[str] = ()
    ) -> None:
        self._record, self._watch = ([names] if isinstance(names, str) else list(names) for names in (record, watch))
        self._usual = self._build(as_source(ride))
        self.reset()

    def _build(self, source: Ride | Pair) -> _Built:
        system = relay_system(source)
        watched = list(dict.fromkeys([*sensors_of(system), *self._watch]))
        return _Built(source, system, system.simulator(self._record, watched=watched).engine(), {})

    def reset(self, seed: int | None = None, values: Mapping[str, Any] | None = None) -> dict[str, float]:
        """Begin at time 0, and give the readings. `seed` is a ride's simulation.seed, and `values` changes other keys.

        Both hold until the next reset.
        """
        built = self._build(with_values(self._usual.source, values)) if values else self._usual
        system, engine, is_seeded = built.system, built.engine, seed is not None and isinstance(built.source, Ride)
        parameters = system.parameters.copy()
        if is_seeded:
            KEYS[SEED].parameter().checked("seed", seed)
            if seed != int(seed or 0):
                raise FesgenError(f"seed is {seed!r}. It must be a whole number.")
            parameters[[name == SEED for name in system.declarations]] = seed
        clock = system.clock
        self._built, self._changes = built, {SEED: int(seed or 0)} if is_seeded else {}
        self._session = Session(engine, system.numbers(engine.loop.model, parameters), clock)
        self._stepper = Stepper(
            [self._session], room_for_samples(clock.steps // clock.record_every + 2, len(engine.columns))
        )
        self._places, self._idle = {name: at for at, name in enumerate(engine.outputs)}, idle_commands(system)
        self._names = ("time_s", "", *(engine.loop.watched or ()))
        self._past: _Past | None = None
        self._unreported = frozenset(engine.outputs) - {*system.controller.acting, "faults"}
        self._stepper.commands[0] = self._idle
        self._stepper.read()
        return self._readings()

    def _readings(self) -> dict[str, float]:
        readings = dict(zip(self._names, self._stepper.readings[0].tolist(), strict=True))
        del readings[""]
        return readings

    def step(self, commands: Mapping[str, float]) -> dict[str, float]:
        """Send these commands, advance one controller period, and give the next readings.

        An output that is left out is at its safe value, which for a pulse or a motor is 0.
        """
        if self.done:
            raise FesgenError(f"The run is over. {self.failure or 'It reached its end.'} Call reset() or restore().")
        if not hasattr(commands, "items"):
            raise FesgenError(f"step() takes a dictionary with some of these keys: {', '.join(self.limits)}.")
        row = self._stepper.commands[0]
        row[:] = self._idle
        for name, value in commands.items():
            try:
                row[self._places[name]] = number = float(value)
            except KeyError:
                hint = did_you_mean(str(name), self._places) or f" It has {', '.join(self.limits)}."
                raise FesgenError(f"The controller has no output {name}.{hint}") from None
            except (TypeError, ValueError, OverflowError, RuntimeError):
                number = math.nan
            if not math.isfinite(number):
                raise FesgenError(f"The command for {name} is {value!r:.60}. It must be one finite number.")
        if not self._unreported.isdisjoint(commands):
            self._unreported = self._unreported.difference(commands)
        self._stepper.step()
        return self._readings()

    @property
    def period(self) -> float:
        """The seconds that a step advances."""
        return self._session.clock.period

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """The outputs that act, each with its least and its greatest command."""
        system = self._built.system
        lows, highs = (own[0].tolist() for own in limits_of(system, system.parameters[:, None]))
        return dict(zip(system.controller.acting, zip(lows, highs, strict=True), strict=True))

    @property
    def done(self) -> bool:
        """Whether the run has reached its duration, or has failed."""
        readings = self._stepper.readings
        return bool(readings[0, TIME] > self._stepper.end or readings[0, FAILURE])

    @property
    def failure(self) -> Failure | None:
        """Why the run has stopped early, if it has."""
        return self._session.failure()

    def true(self, *names: str) -> np.ndarray:
        """The present true values of any of the plant's variables, which no sensor need show."""
        model, session = self._built.system.model, self._session
        x, d = np.split(session.state[:, 0], [len(model.states)])
        arguments = self._stepper.readings[0, TIME], x, d, session.inputs[:, 0], session.parameters[:, 0]
        if names not in self._built.functions:
            self._built.functions[names] = model.function(*names)
        return self._built.functions[names](*arguments).full().ravel()

    def save(self) -> object:
        """The whole state, for `restore`. Any number of them can be kept."""
        relayed = self._stepper.relayed
        if relayed.recorded and self._stepper.samples is not None:
            self._past, relayed.recorded = _Past(self._past, self._stepper.samples[: relayed.recorded].copy()), 0
        return _Saved(self, dict(vars(self)), (self._session.saved(), self._stepper.readings.copy()))

    def restore(self, saved: object) -> dict[str, float]:
        """Go back to a saved state, with its recording, and give its readings."""
        if not isinstance(saved, _Saved) or saved.owner is not self:
            raise FesgenError("restore() takes what save() gave for this same simulation.")
        vars(self).update(saved.attributes)
        self._session.restore(saved.session[0])
        self._stepper.readings[:], self._stepper.relayed.recorded = saved.session[1], 0
        return self._readings()

    def controller(self) -> Callable[[Mapping[str, float]], dict[str, float]]:
        """A fresh copy of the ride's own generated controller, as a function from readings to commands."""
        from fesgen.engine.host_controller import Firmware  # brings in the templates

        system = system_of(with_values(self._built.source, self._changes))
        firmware = Firmware(system, system.precision)
        return lambda readings: firmware.step(readings["time_s"], readings)

    def result(self) -> Result:
        """The run so far. It also judges whether the integration step was short enough."""
        saved, session = self.save(), self._session
        parts, past = [], self._past
        while past:
            parts.append(past.rows)
            past = past.earlier
        now = session.report()[0].T
        samples = np.concatenate(parts[::-1] if parts and parts[0][-1, 0] >= now[0, 0] else [*parts[::-1], now])
        session.check_last_state()
        hidden = {*self._unreported, *(name for report in self._unreported for name in TOLD_BY.get(report, ()))}
        columns = {name: own for name, own in session.by_column(samples).items() if name not in hidden}
        result = result_of(self._built.system, session, columns)
        self.restore(saved)
        summary = {name: None if name in hidden else value for name, value in result.summary.items()}
        seeded: dict[str, Any] = {"_ride": result.ride.with_values(self._changes)} if self._changes else {}
        return replace(result, summary=summary, **seeded)
