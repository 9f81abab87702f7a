"""Questions to a ride's compiled model about one pose, so that analyses and pictures see a user's changes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from types import ModuleType

import casadi as ca
import numpy as np

from fesgen.anatomy import side_of
from fesgen.compiler.graph import column, entries
from fesgen.compiler.model import default_inputs, internals
from fesgen.engine.clock import Clock
from fesgen.engine.compiling import plant_simulator
from fesgen.engine.equations import Equations
from fesgen.engine.inputs import OfTime, Trajectory
from fesgen.engine.session import Numbers, Session
from fesgen.errors import ModelError
from fesgen.library import Stimulated, channels
from fesgen.library.sensors.flaws import FLAWS
from fesgen.model_files import load_model
from fesgen.modeling import Expr
from fesgen.ride.keys.rig import inertia_in_gear
from fesgen.ride.ride import Ride, family_of, lookup_of
from fesgen.ride.schema import KEYS
from fesgen.runtime.binding import direct_values, equations_of
from fesgen.runtime.settings import RideSettings

ANGLE, CADENCE = "cycle.crank_angle", "cycle.cadence"
LEGS_TORQUE = "cycle.clockwise.b.tau"  # of the cycle on the cranks
QUIET = {
    "cycle.freewheel": False,
    "cycle.motor.kind": "assist",
    "cycle.motor.torque": 0,
    "controller.mode": "cadence",
    "controller.excitation": 0,
    "road.enabled": False,
    "rider.spasms.per_minute": 0,
    "rider.voluntary.right": None,
    "rider.voluntary.left": None,
    # Sensors cannot change the motion, and without them most rides share one compiled plant.
    "torque_sensor.enabled": False,
    **{f"encoder.flaws.{name}": None for name in FLAWS},
}

Changes = Mapping[str, Expr]  # of any of the model's arguments, by name. Names that the model lacks are passed over


def compiled_rider(ride: Ride) -> "CompiledRider":
    return _remembered(ride, load_model(ride["model"]))


def with_its_freewheel(ride: Ride) -> "CompiledRider":
    if not ride["cycle.freewheel"] or ride["road.enabled"]:
        return compiled_rider(ride)
    ride = ride.with_values(QUIET | {"cycle.freewheel": True})
    return CompiledRider(ride, equations_of(ride))


@lru_cache(maxsize=8)
def _remembered(ride: Ride, model_file: ModuleType) -> "CompiledRider":
    """The module is part of the key, since its file may have been edited."""
    return CompiledRider(ride)


class CompiledRider:
    """The rested rider, unstimulated, with no freewheel, motor or spasm. A road is a flywheel of its inertia in gear.

    Any number given here may be a symbol.
    """

    def __init__(self, ride: Ride, traced: tuple[RideSettings, Equations] | None = None) -> None:
        """Given the ride's own equations, it switches nothing off, and so needs no second plant compiled."""
        if not traced:
            on_road = family_of(ride).has_pulses and ride["road.enabled"]
            flywheel = {"cycle.inertia": min(inertia_in_gear(ride), KEYS["cycle.inertia"].max)} if on_road else {}
            ride = ride.with_values(QUIET | flywheel)
        settings, self._equations = traced or equations_of(ride)
        self._model = model = self._equations.model
        self.step, self._approximate = float(ride["simulation.step"]), ride["simulation.approximate"]
        states = [name if "." in name else f"cycle.{name}" for name in model.states]  # either alias may be kept
        if not {ANGLE, CADENCE} <= set(states):
            raise ModelError("The crank angle and the cadence must be states. Remove any other PreferStates.")
        values = direct_values(settings, self._equations, lookup_of(ride))
        self.parameters = {name: float(values.get(name, 0.0)) for name in model.parameters}
        x, self._d = model.initial(np.array(list(self.parameters.values())))
        self.start = dict(zip(states, x.tolist(), strict=True))
        muscles = {name: Stimulated.chosen(ride, name) for name in channels(ride) if family_of(ride).has_pulses}
        self._rigid_tendons = {
            kind.key_names[kind.rigid_when_zero].format(channel=name): 0
            for name, kind in muscles.items()
            if kind.rigid_when_zero
        }

    def _arguments(self, angle: Expr, cadence: Expr, changes: Changes) -> list[Expr]:
        def changed(names: Iterable[str], values: Iterable[float]) -> Expr:
            return column(new.get(name, value) for name, value in zip(names, values, strict=True))

        model, new = self._model, {**changes, ANGLE: angle, CADENCE: cadence}
        x, d = changed(self.start, self.start.values()), changed(model.discretes, self._d)
        u, p = changed(model.inputs, default_inputs(model)), changed(self.parameters, self.parameters.values())
        roots = entries(internals(model).offered_roots(0, x, d, u, p))  # of legs with an ankle, say
        return [0, x, column([*entries(d)[: len(self._d) - len(roots)], *roots]), u, p]

    def variables(
        self, names: Sequence[str], angle: Expr, cadence: Expr = 0, changes: Changes | None = None
    ) -> list[Expr]:
        return entries(self._model.function(*names)(*self._arguments(angle, cadence, changes or {})))

    def slopes(self, angle: Expr, cadence: Expr, changes: Changes) -> dict[str, Expr]:
        """Each state's derivative."""
        return dict(zip(self.start, entries(self._model.rhs(*self._arguments(angle, cadence, changes))), strict=True))

    def acceleration(self, angle: Expr, cadence: Expr, torque: Expr, changes: Changes) -> Expr:
        """Of the crank, under a forward torque on it."""
        return self.slopes(angle, cadence, {**changes, "external_torque": torque})[CADENCE]

    def legs_torque(self, angle: Expr, cadence: Expr, acceleration: Expr, changes: Changes) -> Expr:
        """What both feet put on the crank, forward, while something else gives it this acceleration."""
        free, pushed = (self.acceleration(angle, cadence, torque, changes) for torque in (0, 1))
        pushing = {**changes, "external_torque": (acceleration - free) / (pushed - free)}
        return -self.variables([LEGS_TORQUE], angle, cadence, pushing)[0]

    def session(
        self, clock: Clock, columns: Sequence[str], inputs: Mapping[str, OfTime], changes: Mapping[str, float]
    ) -> Session:
        """The plant alone in C, with these inputs and changes of its parameters."""
        model, p = self._model, np.array([changes.get(name, value) for name, value in self.parameters.items()])
        if unknown := inputs.keys() - model.inputs:
            raise ModelError(f"The model has no input {min(unknown)}, so it cannot follow a log.")
        fed = {model.inputs.index(name): Trajectory(name, own) for name, own in inputs.items()}
        numbers = Numbers.of(model, p, default_inputs(model), fed)
        names = [model.states[list(self.start).index(name)] if name in self.start else name for name in columns]
        return Session(plant_simulator(self._equations.model, names, self._approximate).engine(), numbers, clock)

    def pedal_force(self, channel: str, angle: Expr, cadence: Expr = 0, changes: Changes | None = None) -> list[Expr]:
        """What a drive of 1 in the channel adds to the force of its foot on the pedal: x forward, and y up.

        Tendons are taken to be rigid, since a slack one would pass on hardly any force at first.
        """
        names = [f"{side_of(channel)}.muscle_force.{axis}" for axis in "xy"]
        changes = {**(changes or {}), **self._rigid_tendons}
        relaxed = self.variables(names, angle, cadence, changes)
        driven = self.variables(names, angle, cadence, {**changes, f"{channel}_external_drive": 1})
        return [after - before for after, before in zip(driven, relaxed, strict=True)]

    def points(self, side: str, angle: Expr, changes: Changes | None = None) -> list[Expr]:
        """The x and y of the hip, the knee, the pedal and the crank axle."""
        frames = (f"{side}.pelvis", f"{side}.knee.a", f"{side}.foot", "cycle.axle.a")
        return self.variables([f"{frame}.{axis}" for frame in frames for axis in "xy"], angle, 0, changes)

    def forward(self, side: str, angle: Expr, changes: Changes | None = None) -> list[Expr]:
        """The pedal's velocity at a cadence of 1. A force times this is its torque on the crank."""
        *_, pedal_x, pedal_y, axle_x, axle_y = self.points(side, angle, changes)
        return [pedal_y - axle_y, axle_x - pedal_x]


def at_angles(expressions: Callable[[Expr], Sequence[Expr]], angles: np.ndarray) -> np.ndarray:
    """A row for each crank angle, and a column for each expression of it."""
    angle = ca.SX.sym("crank_angle")
    function = ca.Function("at_angles", [angle], [ca.cse(column(expressions(angle)))])
    return function(np.atleast_2d(angles)).full().T + 0.0
