"""The keys that describe the target and the controller."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from fesgen.anatomy import CHANNELS, GROUPS, MUSCLES, group_of, muscles_of, side_of
from fesgen.library import (
    CadenceController,
    CadenceObserver,
    FirstOrderMuscle,
    Guard,
    Pid,
    PowerLaw,
    PulseCurrent,
    Reference,
    Rise,
    SlidingMode,
    SmoothTarget,
)
from fesgen.library.allocation.leg_model import believed_lateness
from fesgen.library.allocation.limits import BELIEFS
from fesgen.library.allocation.patterns import OPTIMISED
from fesgen.library.control.excitation import Excitation
from fesgen.library.control.laws import TUNED, HelpBelow, Manual, OpenLoop
from fesgen.library.control.reference import BandReference
from fesgen.library.key import Derived, Key, keys_of, same_as, schedule_key

PAPER_GAINS = {"alpha1": 10.0, "alpha2": 10.0, "ks": 19.0, "beta": 50.0}


def target_keys() -> Iterator[Key]:
    yield Key("target.cadence_rpm", 50.0, "rpm", "the cadence to hold", 0, 200)
    yield schedule_key(
        "target.changes",
        "later changes of the target cadence",
        "[time in s, cadence in rpm], such as [[60, 40], [120, 55]]",
    )
    yield Key(
        "target.power_w",
        10.0,
        "W",
        "power mode: target power of the stimulated muscles",
        0,
        PowerLaw.target_power_w.max,
    )
    yield schedule_key(
        "target.power_changes",
        "power mode: later changes of the target power",
        "[time in s, power in W], such as [[90, 15]]",
    )
    yield Key.of("target.band_rpm", BandReference.band_rpm, doc=f"assist mode: {BandReference.band_rpm.doc}")
    yield Key("target.intensity", 0.0, "1", "manual: the effort u at the start", 0, 1)
    yield schedule_key(
        "target.intensity_changes", "manual: later changes of the effort", "[time in s, effort], such as [[5, 0.4]]"
    )
    yield Key.of("target.rise_time", SmoothTarget.rise_time, doc=f"paper model: {SmoothTarget.rise_time.doc}")
    yield Key("disturbance.amplitude", 0.0, "N.m", "paper model: peak of a sinusoidal torque on the crank", 0, 200)
    yield Key(
        "disturbance.frequency_hz", 0.3, "Hz", "paper model: frequency of the sinusoidal torque on the crank", 0, 20
    )


def controller_keys() -> Iterator[Key]:
    modes = Literal["cadence", "power", "assist"]
    yield Key(
        "controller.mode",
        "cadence",
        "",
        "what the stimulation holds: a cadence, a power or a band of cadences",
        type=modes,
    )
    kinds = Literal["rise", "pid", "sliding_mode", "open_loop", "manual"]
    yield Key("controller.kind", "rise", "", "the feedback law", type=kinds, or_file=True)
    yield Key(
        "controller.period", 0.01, "s", "time between controller steps", 1e-6, 0.1, paper=same_as("simulation.step")
    )
    scaled = "scale the law's gains by the believed inertia over the believed strength"
    yield Key("controller.scale_gains", False, "", scaled, type=bool)
    yield Key.of("controller.excitation", Excitation.depth)
    yield Key.of("controller.observer_bandwidth", CadenceObserver.bandwidth)
    most = Derived("3 with `optimal` or `dynamic` in the cadence mode without a commanded motor, else 1", _max_effort)
    for name, key in keys_of(Reference, "controller").items():
        yield replace(key, default=most) if name == "max_effort" else key
    for name, key in keys_of(Rise, "controller", label="rise: ").items():
        yield replace(key, paper=PAPER_GAINS.get(name))
    laws = {"pid": Pid, "sliding_mode": SlidingMode, "open_loop": OpenLoop, "manual": Manual, "assist": HelpBelow}
    for table, law in laws.items():
        yield from keys_of(law, f"controller.{table}").values()
    for name, key in keys_of(PowerLaw, "controller.power").items():
        yield replace(key, type=int) if name == "learning_turns" else key


def _max_effort(values: Any) -> float:
    is_alone = values["controller.mode"] == "cadence" and values["cycle.motor.kind"] != "commanded"
    return 3.0 if values["controller.allocation"] in OPTIMISED and is_alone else 1.0


def allocation_keys() -> Iterator[Key]:
    kinds = Literal["optimal", "tangent", "windows", "dynamic"]
    yield Key(
        "controller.allocation",
        "optimal",
        "",
        "how the effort u is shared among the muscles",
        type=kinds,
        paper="tangent",
    )
    lead = Derived(
        f"{CadenceController.phase_lead.default}; with `dynamic`, the muscles' believed delay and lag", _phase_lead
    )
    yield Key.of("controller.phase_lead", CadenceController.phase_lead, default=lead, paper=0.0)
    yield Key(
        "controller.blend_deg",
        10.0,
        "deg",
        "tangent: crank angle over which one pair of muscles blends into the next",
        0,
        90,
    )
    weight = "optimal and dynamic: weight of radial pedal force; 0 minimises stimulation, and 1 avoids radial force"
    yield Key("controller.radial_weight", 0.2, "1", weight, 0, 1, source=TUNED)
    ripple = "dynamic: weight of the squared cadence ripple, relative to the squared stimulation command"
    yield Key("controller.ripple_weight", 0.6, "1/rpm2", ripple, 0, 1000, source=TUNED)
    threshold = "windows: share of its peak crank torque above which a channel is on"
    yield Key("controller.window_threshold", 0.3, "1", threshold, 0, 0.99, source=TUNED)
    design = Derived("50; with `dynamic`, the first target above 0", _pattern_cadence)
    yield Key("controller.pattern_cadence_rpm", design, "rpm", "the cadence that the pattern is designed for", 0, 200)
    window: Any = {"type": tuple[float, float], "form": "[start, end] in degrees, such as [300, 40]"}
    for group in GROUPS:
        doc = "windows: crank angles at which the group's right channel is on; derived from the rider if unset"
        yield Key(f"controller.windows.{group}_deg", None, "deg", doc, **window)
    for channel in CHANNELS:
        yield Key(
            f"controller.{channel}.window_deg",
            _window(channel),
            "deg",
            "windows: crank angles at which the channel is on",
            **window,
        )


def _phase_lead(values: Any) -> Any:
    if values["controller.allocation"] != "dynamic":
        return CadenceController.phase_lead.default
    return np.minimum(believed_lateness(values) + values["controller.period"] / 2, CadenceController.phase_lead.max)


def _pattern_cadence(values: Any) -> Any:
    if values["controller.allocation"] != "dynamic":
        return 50.0
    later = next((rpm for _, rpm in values["target.changes"] if rpm > 0), 50.0)
    return np.where(values["target.cadence_rpm"] > 0, values["target.cadence_rpm"], later)[()]


def _window(channel: str) -> Derived:
    def compute(values: Any) -> Any:
        right = values[f"controller.windows.{group_of(channel)}_deg"]
        return right and tuple(angle + 180 * (side_of(channel) == "left") for angle in right)

    return Derived("the group's window in `controller.windows`, plus 180 on the left", compute)


def _believed(channel: str, muscle: str) -> Derived:
    def compute(values: Any) -> Any:
        shared = values[f"controller.strength.{muscle}"]
        return values[f"rider.{channel}.{muscle}"] if shared is None else shared

    return Derived(f"`controller.strength.{muscle}` if set, else `rider.{channel}.{muscle}`", compute)


def _activation_time(channel: str) -> Derived:
    def compute(values: Any) -> Any:
        is_ding = values[f"rider.{channel}.kind"] == "ding"
        return values["rider.ding.tau1" if is_ding else f"rider.{channel}.activation_time"]

    return Derived(f"`rider.{channel}.activation_time`, or Ding's `tau1`", compute)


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


def _exhausted_share(values: Any) -> Any:
    """A rider who keeps up with the motor has not failed."""
    if values["cycle.motor.kind"] == "commanded":
        return Guard.exhausted_share.default
    highest = np.maximum(values["target.cadence_rpm"], max((rpm for _, rpm in values["target.changes"]), default=1e-9))
    of_motor = np.minimum(values["cycle.motor.cadence_rpm"] / np.maximum(highest, 1e-9), 1)
    return Guard.exhausted_share.default * np.where(values["cycle.motor.torque"] > 0, of_motor, 1.0)[()]
