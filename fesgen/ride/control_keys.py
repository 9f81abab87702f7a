"""The keys that describe the target, the controller and the simulation."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from fesgen.anatomy import CHANNELS, MUSCLES, group_of, muscles_of
from fesgen.ride.key import Derived, Key, same_as

DEFAULT_SAMPLES = 100_000


def target_keys() -> Iterator[Key]:
    yield Key("target.cadence_rpm", 50.0, "rpm", "the cadence to hold", 0, 200)
    yield Key("target.rise_time", 2.0, "s", "paper model: time constant of the approach to that cadence", 0.05, 1000)
    yield Key("disturbance.amplitude", 0.0, "N.m", "paper model: peak of a sinusoidal torque on the crank", 0, 200)
    yield Key("disturbance.frequency_hz", 0.3, "Hz", "paper model: its frequency", 0, 20)


def controller_keys() -> Iterator[Key]:
    yield Key("controller.kind", "rise", "", "the feedback law", type=Literal["rise", "open_loop"], or_file=True)
    yield Key("controller.allocation", "tangent", "", "how u is shared among the muscles", type=Literal["tangent"])
    yield Key("controller.blend_deg", 10.0, "deg", "tangent: width of the smooth blend at each switch", 0, 90)
    yield Key("controller.phase_lead", 0.0, "s", "the pattern is advanced by cadence times this", 0, 1)
    yield Key("controller.period", same_as("simulation.step"), "s", "time between controller steps", 1e-6, 0.1)
    yield Key("controller.alpha1", 10.0, "1/s", "rise: α1", 0, 1e6)
    yield Key("controller.alpha2", 10.0, "1/s", "rise: α2", 0, 1e6)
    yield Key("controller.ks", 19.0, "s/rad", "rise: ks; the gain on e2 is ks + 1", -1, 1e9)
    yield Key("controller.beta", 50.0, "1/s", "rise: β", 0, 1e9)
    yield Key("controller.nu0", 0.0, "1", "rise: ν0, the effort at the first step", -100, 100)
    yield Key("controller.open_loop.level", 0.3, "1", "open_loop: the constant effort", 0, 1)


def _believed(channel: str, muscle: str) -> Derived:
    def compute(values: Any) -> Any:
        shared = values[f"controller.strength.{muscle}"]
        return values[f"rider.{channel}.{muscle}"] if shared is None else shared

    return Derived(f"`controller.strength.{muscle}` if set, else `rider.{channel}.{muscle}`", compute)


def belief_keys() -> Iterator[Key]:
    for name, muscle in MUSCLES.items():
        if muscle.group:
            yield Key(f"controller.strength.{name}", None, "N.m", "believed peak torque; unset, the rider's", 0, 500)
    for channel in CHANNELS:
        for name in muscles_of(group_of(channel)):
            yield Key(f"controller.{channel}.{name}", _believed(channel, name), "N.m", "believed peak torque", 0, 500)


def simulation_keys() -> Iterator[Key]:
    yield Key("simulation.duration", 300.0, "s", "length of the ride", 1e-6, 86400, paper=60.0)
    yield Key("simulation.step", 0.001, "s", "step of the Runge-Kutta integration", 1e-7, 0.1, paper=0.0002)
    settle = Derived("30, or half the duration if less", lambda v: np.minimum(30.0, v["simulation.duration"] / 2))
    yield Key("simulation.settle", settle, "s", "summaries leave out the time before this", 0, 86400)
    interval = Derived(
        f"0.01, or more to keep to {DEFAULT_SAMPLES:,} samples",
        lambda v: 0.01 * np.ceil(v["simulation.duration"] / (0.01 * DEFAULT_SAMPLES)),
    )
    yield Key("simulation.record_interval", interval, "s", "time between recorded samples, in whole steps", 0, 86400)
    yield Key("simulation.seed", 0, "1", "seed of everything random", 0, 2**31 - 1, type=int)
    yield Key("simulation.start_angle_deg", 0.0, "deg", "crank angle at time 0", -720, 720)
    yield Key("simulation.start_cadence_rpm", 0.0, "rpm", "cadence at time 0", -200, 200)
    yield Key("simulation.gravity", 9.81, "m/s2", "acceleration of gravity", 0, 30, source="conventional value")
