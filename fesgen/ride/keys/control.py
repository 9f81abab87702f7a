"""The keys that describe the target and the controller."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fesgen.anatomy import CHANNELS, MUSCLES, group_of, muscles_of
from fesgen.library import (
    Allocation,
    CadenceController,
    CadenceObserver,
    FirstOrderMuscle,
    Guard,
    Law,
    Mode,
    Monitor,
    MotorKind,
    PulseCurrent,
    Reference,
    SmoothTarget,
    Stimulated,
)
from fesgen.library.allocation.leg_model import believed_lateness
from fesgen.library.control.adaptation import adapts
from fesgen.library.control.excitation import Excitation
from fesgen.library.control.patterns import allocation_of
from fesgen.library.control.pulses import BELIEFS
from fesgen.library.key import Derived, Key, keys_of, same_as, schedule_key
from fesgen.library.settings import fastest_target
from fesgen.library.variant import keys_of_choices


def target_keys() -> Iterator[Key]:
    yield Key("target.cadence_rpm", 50.0, "rpm", "the cadence to hold", 0, 200)
    yield schedule_key(
        "target.changes",
        "later changes of the target cadence",
        "[time in s, cadence in rpm], such as [[60, 40], [120, 55]]",
    )
    yield Key.of("target.rise_time", SmoothTarget.rise_time, doc=f"paper model: {SmoothTarget.rise_time.doc}")
    yield Key("disturbance.amplitude", 0.0, "N.m", "paper model: peak of a sinusoidal torque on the crank", 0, 200)
    yield Key(
        "disturbance.frequency_hz", 0.3, "Hz", "paper model: frequency of the sinusoidal torque on the crank", 0, 20
    )


def controller_keys() -> Iterator[Key]:
    yield Mode.choosing_key("cadence", "what the stimulation holds: a cadence, a power or a band of cadences")
    yield Law.choosing_key("rise", "the feedback law")
    yield Key(
        "controller.period", 0.01, "s", "time between controller steps", 1e-6, 0.1, paper=same_as("simulation.step")
    )
    scaled = "scale the law's gains by the believed inertia over the believed strength"
    yield Key("controller.scale_gains", False, "", scaled, type=bool)
    yield Key.of("controller.excitation", Excitation.depth)
    yield Key.of("controller.observer_bandwidth", CadenceObserver.bandwidth)
    most = Derived(
        "3 with `optimal`, `dynamic` or the adaptation in the cadence mode without a commanded motor, else 1",
        _max_effort,
    )
    for name, key in keys_of(Reference, "controller").items():
        yield replace(key, default=most) if name == "max_effort" else key
    yield from keys_of_choices(Law, Mode)


def _max_effort(values: Any) -> float:
    is_alone = not (Mode.chosen(values).own_law or MotorKind.chosen(values).is_commanded)
    return 3.0 if allocation_of(values).is_optimised and is_alone else 1.0


def allocation_keys() -> Iterator[Key]:
    yield Allocation.choosing_key("optimal", "how the effort u is shared among the muscles", paper="tangent")
    lead = Derived(
        f"{CadenceController.phase_lead.default}; with `dynamic`, the muscles' believed delay and lag", _phase_lead
    )
    yield Key.of("controller.phase_lead", CadenceController.phase_lead, default=lead, paper=0.0)
    design = Derived("50; with `dynamic` or the adaptation, the first target above 0", _pattern_cadence)
    yield Key("controller.pattern_cadence_rpm", design, "rpm", "the cadence that the pattern is designed for", 0, 200)
    yield from keys_of_choices(Allocation)


def _phase_lead(values: Any) -> Any:
    if not allocation_of(values).plans_the_turn:
        return CadenceController.phase_lead.default
    return np.minimum(believed_lateness(values) + values["controller.period"] / 2, CadenceController.phase_lead.max)


def _pattern_cadence(values: Any) -> Any:
    if not (allocation_of(values).plans_the_turn or adapts(values)):
        return 50.0
    later = next((rpm for _, rpm in values["target.changes"] if rpm > 0), 50.0)
    return np.where(values["target.cadence_rpm"] > 0, values["target.cadence_rpm"], later)[()]


def _believed(channel: str, muscle: str) -> Derived:
    def compute(values: Any) -> Any:
        shared = values[f"controller.strength.{muscle}"]
        return values[f"rider.{channel}.{muscle}"] if shared is None else shared

    return Derived(f"`controller.strength.{muscle}` if set, else `rider.{channel}.{muscle}`", compute)


def _activation_time(channel: str) -> Derived:
    def compute(values: Any) -> Any:
        lag = Stimulated.chosen(values, channel).lag_in(values, channel)
        return np.maximum(lag, FirstOrderMuscle.activation_time.min)

    return Derived(f"`rider.{channel}.activation_time`, or another muscle's first time constant", compute)


def belief_keys() -> Iterator[Key]:
    for name, muscle in MUSCLES.items():
        if muscle.group:
            yield Key(
                f"controller.strength.{name}",
                None,
                "N.m",
                "the muscle's believed peak torque; the rider's true one if unset",
                0,
                500,
            )
    for channel in CHANNELS:
        for name in muscles_of(group_of(channel)):
            yield Key(
                f"controller.{channel}.{name}",
                _believed(channel, name),
                "N.m",
                "the muscle's believed peak torque",
                0,
                500,
            )
        for name in BELIEFS:
            the_riders = same_as(f"rider.{channel}.{name}")
            yield Key.of(f"controller.{channel}.{name}", getattr(PulseCurrent, name), default=the_riders)
        delay, lag = same_as(f"rider.{channel}.delay"), _activation_time(channel)
        yield Key.of(
            f"controller.{channel}.delay",
            FirstOrderMuscle.latency,
            default=delay,
            doc="dynamic: believed electromechanical delay",
        )
        doc = "dynamic: believed time constant of the activation"
        yield Key.of(f"controller.{channel}.activation_time", FirstOrderMuscle.activation_time, default=lag, doc=doc)


def safety_keys() -> Iterator[Key]:
    interval = Derived("5 × `controller.period`, up to 0.25", lambda v: np.minimum(5 * v["controller.period"], 0.25))
    share = Derived(
        "0.9; with a motor that has a cadence of its own, times that cadence's share of the highest target",
        _exhausted_share,
    )
    derived = {"max_interval": interval, "exhausted_share": share}
    for name, key in keys_of(Guard, "safety").items():
        yield replace(key, default=derived.get(name, key.default))
    form = 'a list of .py files, such as ["too_slow.py"]'
    yield Key(Monitor.chosen_by, (), "", "further checks for the guard", type=tuple[str, ...], form=form, or_file=True)
    yield from keys_of_choices(Monitor)


def _exhausted_share(values: Any) -> Any:
    """A rider who keeps up with the motor has not failed."""
    if MotorKind.chosen(values).is_commanded:
        return Guard.exhausted_share.default
    of_motor = np.minimum(values["cycle.motor.cadence_rpm"] / np.maximum(fastest_target(values), 1e-9), 1)
    return Guard.exhausted_share.default * np.where(values["cycle.motor.torque"] > 0, of_motor, 1.0)[()]
