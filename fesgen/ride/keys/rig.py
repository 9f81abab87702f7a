"""The keys of a motor, a torque sensor, voluntary effort and the road."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fesgen.anatomy import SIDES
from fesgen.library import (
    AssistMotor,
    CrankTorqueSensor,
    Governor,
    Motor,
    MotorControl,
    MotorGuard,
    MotorHelp,
    MotorPull,
    Road,
    TorqueMeter,
    VoluntaryEffort,
)
from fesgen.library.control.electrodes import Electrodes
from fesgen.library.control.modes import Mode
from fesgen.library.control.motor import LEGS_ALLOWANCE
from fesgen.library.control.motor_kinds import MotorKind
from fesgen.library.control.opposition import Opposition
from fesgen.library.cycling.rig_scores import CourseScore
from fesgen.library.key import Derived, Key, keys_of, same_as, schedule_key
from fesgen.library.mechanics.motor import MOTOR_FLAWS
from fesgen.library.sensors.torque import TORQUE_FLAWS
from fesgen.library.settings import fastest_target, has_freewheel
from fesgen.library.variant import keys_of_choices
from fesgen.units import RPM

FREE_BANDWIDTH = 20.0  # rad/s that a motor's loop bears, with its sampling and its lag (assumption)
LEGS_SWING = 0.002  # N m for each kg of the rider and (rad/s)^2, on 0.17 m cranks; as in the standard model


def _own_cadence(values: Any) -> Any:
    return (1.0 if MotorKind.chosen(values).holds_cadence else 0.9) * values["target.cadence_rpm"]


def inertia_in_gear(values: Any) -> Any:
    """Of the cycle or the trike about the crank axle, without the legs."""
    if not values["road.enabled"]:
        return values["cycle.inertia"]
    mass, radius = values["rider.mass"] + values["road.vehicle_mass"], values["road.wheel_radius"]
    return (
        values["cycle.crankset_inertia"] + (mass * radius**2 + values["road.wheel_inertia"]) * values["road.gear"] ** 2
    )


def _motor_bandwidth(values: Any) -> Any:
    """The loop must also be stable while a freewheel has let go, and the motor turns little but the legs."""
    usual = MotorPull.bandwidth.default
    if not has_freewheel(values):
        return usual
    alone, coupled = (values[key] + LEGS_ALLOWANCE for key in ("cycle.crankset_inertia", "controller.inertia"))
    return np.minimum(usual, FREE_BANDWIDTH * alone / coupled)


def motor_keys() -> Iterator[Key]:
    doc = "what the motor does: push below a cadence, hold one, or give the controller's torque"
    yield MotorKind.choosing_key("assist", doc)
    yield Key.of("cycle.motor.torque", AssistMotor.torque)
    own = Derived("0.9 × `target.cadence_rpm`, or that target itself for a governed motor", _own_cadence)
    yield Key(
        "cycle.motor.cadence_rpm",
        own,
        "rpm",
        "cadence below which an assist motor pushes, or which a governed motor holds",
        0,
        200,
    )
    yield Key.of("cycle.motor.gain", AssistMotor.gain)
    yield Key.of("cycle.motor.brake_torque", Governor.brake_torque, default=same_as("cycle.motor.torque"))
    yield Key.of("cycle.motor.lag", Motor.lag)
    yield Key.of("cycle.motor.torque_rate", MotorControl.torque_rate)
    yield Key.of("cycle.motor.max_cadence_rpm", MotorControl.max_cadence_rpm)
    yield Key(
        "cycle.motor.reports_speed", False, "", "the drive's own speed is an input, and checks the encoder", type=bool
    )
    yield from _flaws(Motor, "cycle.motor.flaws", MOTOR_FLAWS)
    yield from keys_of_choices(MotorKind)


def motor_control_keys() -> Iterator[Key]:
    doc = "believed inertia of the cycle or the trike about the crank axle, without the legs"
    yield Key(
        "controller.inertia",
        Derived("the true inertia of the cycle or the trike", inertia_in_gear),
        "kg.m2",
        doc,
        0,
        1999,
    )
    bandwidth = Derived(
        f"{MotorPull.bandwidth.default}, or less with much inertia behind a freewheel", _motor_bandwidth
    )
    yield Key.of("controller.motor.bandwidth", MotorPull.bandwidth, default=bandwidth)
    yield Key.of("controller.motor.torque_per_effort", MotorHelp.torque_per_effort)
    yield Key.of("controller.motor.fill", MotorHelp.fill)


def _spasm_torque(values: Any) -> Any:
    """Legs that are only carried round load the crank too, by their inertia."""
    swing = LEGS_SWING * values["rider.mass"] * (values["cycle.crank_length"] / 0.17) ** 2
    return np.minimum(5 + swing * (fastest_target(values) * RPM) ** 2, MotorGuard.spasm_torque.max)


def _lightest_inertia(values: Any) -> Any:
    heavier = np.maximum(values["rider.mass"] / 75, 1)
    return values["controller.inertia"] / 2 + LEGS_ALLOWANCE * heavier


def rig_safety_keys() -> Iterator[Key]:
    derived = {
        "spasm_torque": Derived("5, plus the peak that the rider's legs give at the highest target", _spasm_torque),
        "sustained_torque": Derived(
            "3/4 of `cycle.motor.torque`, and at least 6",
            lambda values: np.maximum(0.75 * values["cycle.motor.torque"], 6),
        ),
        "lightest_inertia": Derived("half of `controller.inertia`, plus the legs' by their weight", _lightest_inertia),
    }
    for name, key in keys_of(MotorGuard, "safety.motor").items():
        yield replace(key, default=derived.get(name, key.default), type=int if name == "restarts" else float)
    least = Opposition.least_torque
    with_motor = Derived(
        f"{least.default} with a motor, else 0", lambda v: least.default * (v["cycle.motor.torque"] > 0)
    )
    yield Key.of("safety.opposing_torque", least, default=with_motor)
    yield Key.of("safety.loose_time", Electrodes.loose_time)
    yield from keys_of(TorqueMeter, "safety.torque_sensor").values()


def torque_sensor_keys() -> Iterator[Key]:
    needed = Derived("true in the power mode", lambda values: Mode.chosen(values).holds_power)
    yield Key("torque_sensor.enabled", needed, "", "a sensor of the legs' torque on the crank", type=bool)
    yield from _flaws(CrankTorqueSensor, "torque_sensor.flaws", TORQUE_FLAWS)


def _flaws(kind: type, table: str, names: tuple[str, ...]) -> Iterator[Key]:
    for name in names:
        flaw = getattr(kind, name)
        yield Key.of(f"{table}.{name}", flaw, default=None, doc=f"simulated: {flaw.doc}", source="")


def voluntary_keys() -> Iterator[Key]:
    for name, key in keys_of(VoluntaryEffort, "rider.voluntary").items():
        if name in SIDES:
            yield replace(key, default=None, doc=f"{key.doc}, and unset is no voluntary effort")
        elif name not in ("straightest", "seed"):
            yield key
    yield Key(
        "rider.voluntary.cadence_rpm", None, "rpm", "the rider's intended cadence; the target cadence if unset", 0, 200
    )


def road_keys() -> Iterator[Key]:
    yield Key("road.enabled", False, "", "a road behind a freewheel, in place of the flywheel and its load", type=bool)
    yield Key("road.vehicle_mass", 25.0, "kg", "mass of the trike, without the rider", 0, 500)
    for name, key in keys_of(Road, "road").items():
        if name not in ("mass", "gravity", "start_cadence"):
            yield key
    yield schedule_key("road.gear_changes", "later changes of gear", "[time in s, gear], such as [[60, 1.8]]")
    yield Key(
        "road.slope_percent", 0.0, "%", "slope of the road at the start, as rise per 100 of level distance", -30, 30
    )
    yield schedule_key(
        "road.slope_changes", "later changes of the slope", "[distance in m, slope in %], such as [[200, 1], [300, 0]]"
    )
    yield Key.of("road.course", CourseScore.course)
