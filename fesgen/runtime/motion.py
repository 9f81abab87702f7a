"""Cuts a ride's compiled plant down to what leads from stimulation to motion: the true one, and the believed one."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import casadi as ca
import numpy as np

from fesgen.anatomy import CHANNELS, MUSCLES
from fesgen.compiler.graph import column
from fesgen.engine.equations import Equations
from fesgen.errors import RideError
from fesgen.library import FirstOrderMuscle, Stimulated
from fesgen.library.allocation.leg_model import command_delay
from fesgen.library.allocation.motion import MotionModel
from fesgen.library.mechanics.road import steady_torque
from fesgen.library.settings import Values, channels
from fesgen.model_files import load_model
from fesgen.modeling import Expr
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride, family_of
from fesgen.ride.schema import KEYS, USER_PARAMETERS, Lookup
from fesgen.runtime.believed_legs import Legs
from fesgen.runtime.compiled_rider import ANGLE, CADENCE, CompiledRider
from fesgen.runtime.rigid_legs import locking
from fesgen.units import RPM

SWITCHED_OFF = ("cycle.motor.", "rider.spasms.")
FATIGUES = (".fatigue", ".slow_fatigue")


def motion_model(ride: Ride | str | Path) -> MotionModel:
    """The ride's rider and cycle as differentiable CasADi functions, from each channel's command to the motion.

    It has no pulses, freewheel, motor, spasm or voluntary effort. A road is a flywheel with its inertia in the first
    gear, and its load at the target cadence.
    """
    ride = as_cycling_ride(ride, "A motion model")
    if family_of(ride).is_ideal:
        return Motion(ride, rested=False).with_numbers({}, dict.fromkeys(channels(ride), 0.0))
    for channel in channels(ride):
        if not issubclass(muscle := Stimulated.chosen(ride, channel), FirstOrderMuscle):
            raise RideError(
                f"{channel} has a {muscle.__name__}, which works pulse by pulse and has no differentiable form here. "
                'Set rider.muscle.kind = "first_order".'
            )
    load = _road_load(ride, ride["target.cadence_rpm"])
    return Motion(ride, rested=False).with_numbers(load, _delays(ride, "rider"))


class Beliefs:
    """Implements `fesgen.library.settings.DesignValues`. `values` may differ from the ride's in their numbers."""

    def __init__(self, ride: Ride, values: Lookup, equations: Equations, legs: Callable[[], Legs]) -> None:
        self._ride, self._values, self._declarations, self._legs = ride, values, equations.declarations, legs

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def _number(self, name: str) -> float:
        """The believed value of a plant's parameter. Only these are read, so that a sweep of others shares a design."""
        owner, *rest = name.split(".")
        if owner == "rider" and rest[0] in CHANNELS:
            if rest[1] == "strength_scale":
                return 1.0
            if rest[1] in (*MUSCLES, "activation_time"):
                return self._values[f"controller.{rest[0]}.{rest[1]}"]
        if name in KEYS or name.startswith(USER_PARAMETERS):
            return self._values[name]
        self._values.read.add(USER_PARAMETERS + name)
        return self._values.given.get(USER_PARAMETERS + name, getattr(self._declarations.get(name), "default", 0.0))

    def believed_forces(self) -> np.ndarray:
        return self._legs().forces(self._values["controller.pattern_cadence_rpm"] * RPM, self._number)

    def believed_legs_inertia(self) -> float:
        return float(self._legs().inertia(0, self._number).mean())

    def believed_motion(self) -> MotionModel:
        values, motion = self._values, _believed_equations(self._ride, load_model(self._ride["model"]))
        cycle = {"cycle.inertia": values["controller.inertia"]}
        cycle |= _road_load(values, values["controller.pattern_cadence_rpm"])
        known = [name for name in motion.parameters if name in KEYS or USER_PARAMETERS + name in values.given]
        numbers = tuple((name, cycle[name] if name in cycle else self._number(name)) for name in known)
        return _with_numbers(motion, numbers, tuple(_delays(values, "controller").items()))


@lru_cache(maxsize=8)
def _believed_equations(ride: Ride, model_file: ModuleType) -> "Motion":
    """The module is part of the key, since its file may have been edited."""
    linear = {f"rider.{channel}.kind": "first_order" for channel in channels(ride)}
    return Motion(ride.with_values(linear | locking(ride)), rested=True)


@lru_cache(maxsize=64)
def _with_numbers(motion: "Motion", numbers: tuple[Any, ...], delays: tuple[Any, ...]) -> MotionModel:
    return motion.with_numbers(dict(numbers), dict(delays))


def _delays(values: Values, owner: str) -> dict[str, float]:
    return {name: command_delay(values, name, owner) for name in channels(values)}


def _road_load(values: Values, cadence_rpm: float) -> dict[str, float]:
    if not values["road.enabled"]:
        return {}
    return {"cycle.load": steady_torque(values, cadence_rpm * RPM), "cycle.damping": 0.0}


class Motion:
    """The equations, with their parameters still open. If `rested`, the muscles do not tire."""

    def __init__(self, ride: Ride, rested: bool) -> None:
        self._rider = rider = CompiledRider(ride)
        self._channels = channels(ride)
        fed = "{}_command" if family_of(ride).is_ideal else "{}.recruited"
        self._u = _symbols([*map(fed.format, self._channels), "external_torque"])
        others = [name for name in rider.start if name not in (ANGLE, CADENCE)]
        x = _symbols([ANGLE, CADENCE, *(name for name in others if not (rested and name.endswith(FATIGUES)))])
        p = _symbols([name for name in rider.parameters if not name.startswith(SWITCHED_OFF)])
        slopes = rider.slopes(x[ANGLE], x[CADENCE], x | self._u | p)

        self._x = {name: x[name] for name in (ANGLE, CADENCE)}
        while missing := _used_in([slopes[name] for name in self._x], x).keys() - self._x.keys():
            self._x = {name: symbol for name, symbol in x.items() if name in self._x or name in missing}
        kept = [slopes[name] for name in self._x]
        self.parameters, acting = _used_in(kept, p), _used_in(kept, self._u)
        for channel in self._channels:
            if fed.format(channel) not in acting:
                raise RideError(
                    f"The motion does not depend smoothly on {fed.format(channel)}: in this model, {channel} is driven "
                    "through a delay, an Update or a muscle of its own. A differentiable model, and so the dynamic "
                    "allocation, needs equations alone."
                )

    def with_numbers(self, numbers: Mapping[str, float], delays: dict[str, float]) -> MotionModel:
        """Other parameters keep the ride's values."""
        x, u = column(self._x.values()), column(self._u.values())

        def function(name: str, expressions: Callable[..., list[Expr]]) -> ca.Function:
            found = expressions(self._x[ANGLE], self._x[CADENCE], {**numbers, **self._x, **self._u})
            return ca.Function(name, [x, u], [ca.cse(column(found))], ["x", "u"], [name])

        def slopes(*arguments: Any) -> list[Expr]:
            found = self._rider.slopes(*arguments)
            return [found[name] for name in self._x]

        def variables(*names: str) -> ca.Function:
            return function("variables", partial(self._rider.variables, names))

        start = np.array([self._rider.start[name] for name in self._x])
        inputs = (*self._channels, "external_torque")
        return MotionModel(tuple(self._x), inputs, start, delays, function("rhs", slopes), variables)


def _symbols(names: list[str]) -> dict[str, Expr]:
    return {name: ca.SX.sym(name) for name in names}


def _used_in(expressions: list[Expr], symbols: dict[str, Expr]) -> dict[str, Expr]:
    used = ca.which_depends(column(expressions), column(symbols.values()), 1, False)
    return {name: symbol for (name, symbol), is_used in zip(symbols.items(), used, strict=True) if is_used}
