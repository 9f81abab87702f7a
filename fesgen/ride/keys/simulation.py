"""The keys that describe the simulation itself."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, Literal

import numpy as np

from fesgen.engine.clock import COARSEST, FINEST
from fesgen.library import Brake, Cycle, FirstOrderMuscle, Leg, Marshal, MotorKind, Spasms, Stimulated
from fesgen.library.cycling.summary import Scorecard
from fesgen.library.key import Derived, Key
from fesgen.library.rider.ankle import Ankle
from fesgen.library.settings import channels, has_freewheel

SEED = "simulation.seed"
DEFAULT_SAMPLES = 100_000
SHORT_STEP, LONG_STEP = 0.001, 0.005  # s
# What the long step was tested for, by tests/benchmarks/accuracy.py.
QUICKEST, QUICKEST_FATIGUE = 0.02, 5.0  # s, as time constants
MOST_PULSES = 100.0  # Hz
LIGHTEST, LIGHTEST_CRANKSET, LIGHTEST_LEGS = 0.3, 0.1, 0.1  # kg m^2
LONGEST = 3600.0  # s


def simulation_keys() -> Iterator[Key]:
    yield Key("simulation.duration", 300.0, "s", "length of the ride", 1e-6, 86400, paper=60.0)
    step = Derived(f"{LONG_STEP} if the model has no fast dynamics, else {SHORT_STEP}", _default_step, makes_act=False)
    yield Key("simulation.step", step, "s", "step of the Runge-Kutta integration", 1e-7, 0.1, paper=0.0002)
    approximate = "whether tables and shortcuts with stated error bounds may speed the run up"
    yield Key("simulation.approximate", True, "", approximate, type=bool, paper=False, source="")
    adaptive = "if set, an adaptive solver works to this relative error within each step: a slow reference run"
    yield Key("simulation.tolerance", None, "1", adaptive, FINEST, COARSEST, source="")
    settle = Derived("30, or half the duration if less", lambda v: np.minimum(30.0, v["simulation.duration"] / 2))
    yield Key.of("simulation.settle", Scorecard.settle, default=settle)
    interval = Derived(
        f"0.01, or more to keep to {DEFAULT_SAMPLES:,} samples",
        lambda v: 0.01 * np.ceil(v["simulation.duration"] / (0.01 * DEFAULT_SAMPLES)),
    )
    yield Key("simulation.record_interval", interval, "s", "time between recorded samples, in whole steps", 0, 86400)
    yield Key.of("simulation.patience", Marshal.patience)
    precision = "floating-point precision of the controller; single runs the firmware's own C"
    yield Key("simulation.precision", "double", "", precision, type=Literal["double", "single"])
    yield Key.of(SEED, Spasms.seed, type=int)
    yield Key.of("simulation.start_angle_deg", Cycle.start_angle_deg)
    yield Key.of("simulation.start_cadence_rpm", Cycle.start_cadence_rpm)
    yield Key.of("simulation.gravity", Leg.gravity)


def _default_step(values: Any) -> Any:
    if not values["simulation.approximate"] or values["simulation.tolerance"] is not None or _has_quick_parts(values):
        return SHORT_STEP
    return np.where(reduce(np.logical_and, _suits_the_long_step(values)), LONG_STEP, SHORT_STEP)[()]


def _has_quick_parts(values: Any) -> bool:
    """Or parts that act on whole steps. Of a user's own model, nothing is known."""
    return (
        values["model"] != "standard"
        or values["road.enabled"]
        or Ankle.chosen(values).moves
        or values["rider.passive.kind"] == "paper"
        or any(values[f"rider.voluntary.{side}"] is not None for side in ("right", "left"))
        or any(Stimulated.chosen(values, channel) is not FirstOrderMuscle for channel in channels(values))
        or MotorKind.chosen(values).is_users()
    )


def _suits_the_long_step(values: Any) -> Iterator[Any]:
    for key in ("controller.period", "simulation.duration", "simulation.record_interval"):
        steps = values[key] / LONG_STEP
        yield (steps > 0.5) & (abs(steps - np.round(steps)) < 1e-6)
    yield values["simulation.duration"] <= LONGEST
    for channel in channels(values):
        own = f"rider.{channel}"
        yield values[f"{own}.activation_time"] >= QUICKEST
        if (factor := values[f"{own}.relaxation_factor"]) is not None:
            yield values[f"{own}.activation_time"] * factor >= QUICKEST
        yield values[f"stimulation.{channel}.frequency_hz"] <= MOST_PULSES
        for kind in ("", "slow_") if values[f"{own}.slow_fatigue_time"] is not None else ("",):
            yield values[f"{own}.{kind}fatigue_time"] >= QUICKEST_FATIGUE * values[f"{own}.fatigue_scale"]
            yield values[f"{own}.{kind}recovery_time"] >= QUICKEST_FATIGUE
    if MotorKind.chosen(values).has_drive:
        yield values["cycle.motor.lag"] >= QUICKEST
    rate, jitter, dropped = (values[f"encoder.flaws.{name}"] for name in ("rate_hz", "jitter", "dropped"))
    if jitter is not None or dropped is not None:  # a step can pass on only one reading
        yield rate is not None and rate * LONG_STEP <= 1
    yield from _turns_slowly_enough(values)


def _turns_slowly_enough(values: Any) -> Iterator[Any]:
    """The load is steepest at rest. Behind a freewheel it meets the flywheel alone, and the motor the crank alone."""
    inertia, load = values["cycle.inertia"], values["cycle.damping"] + values["cycle.load"] / Brake.creep.default
    motor = values["cycle.motor.gain"] * (values["cycle.motor.torque"] > 0)
    if has_freewheel(values):
        crankset = values["cycle.crankset_inertia"]
        yield inertia - crankset >= np.maximum(QUICKEST * load, LIGHTEST)
        yield (crankset >= LIGHTEST_CRANKSET) & (crankset + LIGHTEST_LEGS >= QUICKEST * motor)
    else:
        yield (inertia >= LIGHTEST) & (inertia + LIGHTEST_LEGS >= QUICKEST * (load + motor))
