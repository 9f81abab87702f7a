"""The keys that describe the cycle and the rider."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from fesgen.anatomy import CHANNELS, MUSCLES, group_of, muscles_of
from fesgen.library import CrankEncoder, Cycle, Leg
from fesgen.library.key import ASSUMPTION, Derived, Key, same_as
from fesgen.library.rider.ankle import Ankle
from fesgen.library.rider.muscles import PEAK_TORQUES, Contractile
from fesgen.library.rider.passive import DAMPING, JointTissue
from fesgen.library.sensors.flaws import FLAWS, FlawedEncoder
from fesgen.library.variant import keys_of_choices
from fesgen.ride.keys.rig import motor_keys
from fesgen.units import DEG


def _seat_distance(values: Any) -> Any:
    return 0.92 * (values["rider.thigh.length"] + values["rider.shank.length"]) - values["cycle.crank_length"]


def _crank_x(values: Any) -> Any:
    return np.sqrt(np.maximum(values["cycle.seat_distance"] ** 2 - values["cycle.crank_y"] ** 2, 0))


def _crank_y(values: Any) -> Any:
    angle = values["cycle.seat_angle_deg"]
    return Cycle.crank_y.default if angle is None else -values["cycle.seat_distance"] * np.sin(angle * DEG)


def cycle_keys() -> Iterator[Key]:
    yield Key.of("cycle.crank_length", Cycle.crank_length)
    seat = Derived("where the leg stretches to 92 % of its length", _seat_distance)
    yield Key(
        "cycle.seat_distance",
        seat,
        "m",
        "the seat: straight-line distance from the hip joint to the crank axle",
        0.05,
        2,
    )
    doc = "the seat: how steeply the line from the hip to the crank axle falls; 90 is straight down"
    yield Key("cycle.seat_angle_deg", None, "deg", doc, -60, 90)
    ahead = Derived("from `cycle.seat_distance` and `cycle.crank_y`", _crank_x)
    yield Key.of("cycle.crank_x", Cycle.crank_x, default=ahead)
    above = Derived(f"{Cycle.crank_y.default}, or from `cycle.seat_angle_deg` if that is set", _crank_y)
    yield Key.of("cycle.crank_y", Cycle.crank_y, default=above)
    yield Key.of("cycle.inertia", Cycle.inertia, paper=1.0)
    yield Key.of("cycle.damping", Cycle.damping)
    yield Key.of("cycle.load", Cycle.load, paper=0.0)
    yield Key("cycle.freewheel", False, "", "a ratchet between the cranks and the flywheel", type=bool)
    yield Key.of("cycle.crankset_inertia", Cycle.crankset_inertia)
    yield from motor_keys()
    yield Key.of("encoder.counts", CrankEncoder.counts, type=int)
    yield Key.of("encoder.zero_deg", CrankEncoder.zero_deg)
    yield Key.of("encoder.direction", CrankEncoder.direction, type=int)
    for name in FLAWS:
        flaw = getattr(FlawedEncoder, name)
        yield Key.of(f"encoder.flaws.{name}", flaw, default=None, doc=f"simulated: {flaw.doc}", source="")


def _segment(name: str, length: float, mass: float, com: float, gyration: float) -> Iterator[Key]:
    """`length` is a share of the height, `mass` of the body mass, and the last two of the segment's length."""
    prefix = f"rider.{name}"
    defaults = {
        "length": Derived(f"{length} × height", lambda v: length * v["rider.height"]),
        "mass": Derived(f"{mass} × body mass", lambda v: mass * v["rider.mass"]),
        "com": Derived(f"{com} × length", lambda v: com * v[f"{prefix}.length"]),
        "inertia": Derived(
            f"mass × ({gyration} × length)²", lambda v: v[f"{prefix}.mass"] * (gyration * v[f"{prefix}.length"]) ** 2
        ),
    }
    for field, default in defaults.items():
        yield Key.of(f"{prefix}.{field}", getattr(Leg, f"{name}_{field}"), default=default)


def body_keys() -> Iterator[Key]:
    yield Key("rider.height", 1.75, "m", "body height; the legs' lengths and the seat follow from it", 0.8, 2.5)
    yield Key("rider.mass", 75.0, "kg", "body weight; the legs' masses follow from it", 10, 300)
    yield Key.of("rider.recline_deg", Contractile.recline_deg)
    yield Key(
        "rider.legs", 2, "", "number of legs; 1 is the right leg alone, as in the paper's equations", type=Literal[1, 2]
    )
    form = "a list of channel names, such as ['right_quadriceps', 'left_quadriceps']"
    channel: Any = Literal[CHANNELS]
    yield Key("rider.channels", CHANNELS, "", "the channels with electrodes", type=tuple[channel, ...], form=form)
    yield from _segment("thigh", 0.245, 0.100, 0.433, 0.323)
    # Winter's shank (0.246) and ankle height (0.039) together; his 0.606 and 0.416 of the shank are rescaled to that.
    yield from _segment("shank", 0.285, 0.061, 0.523, 0.359)
    for name, muscle in MUSCLES.items():
        doc = f"{Contractile.strength.doc} ({muscle.symbol})"
        yield Key.of(f"rider.strength.{name}", Contractile.strength, default=PEAK_TORQUES[name], doc=doc)
    yield Key("rider.strength_scale", 1.0, "1", "factor on every muscle's strength; the controller is not told", 0, 10)


def ankle_keys() -> Iterator[Key]:
    kinds: Any = Literal[tuple(Ankle.choices())]
    yield Key(Ankle.chosen_by, "locked", "", "a rigid orthosis, none, or one that gives", type=kinds)
    yield from keys_of_choices(Ankle)


def passive_keys() -> Iterator[Key]:
    kinds = Literal["riener", "paper", "damping", "none"]
    yield Key("rider.passive.kind", "riener", "", "the model of the passive joint moments", type=kinds, paper="paper")
    of_the_paper = ("stiffness", "decay", "rest_angle", "friction", "friction_slope")
    for joint, values in (("hip", (2.0, 0.5, 0.3, 0.1, 2.0)), ("knee", (23800.0, 2.024, 6.06, 0.1, 2.0))):
        prefix = f"rider.passive.{joint}"
        for name, value in zip(of_the_paper, values, strict=True):
            yield Key.of(f"{prefix}.{name}", getattr(JointTissue, name), default=value)
        source = "measured on relaxed, denervated paraplegic knees" if joint == "knee" else ASSUMPTION
        yield Key.of(f"{prefix}.damping", JointTissue.damping, default=DAMPING[joint], source=source)


def channel_keys() -> Iterator[Key]:
    for channel in CHANNELS:
        prefix = f"rider.{channel}"
        for muscle in muscles_of(group_of(channel)):
            yield Key.of(f"{prefix}.{muscle}", Contractile.strength, default=same_as(f"rider.strength.{muscle}"))
        doc = "factor on the strength of the channel's muscles; the controller is not told"
        yield Key(f"{prefix}.strength_scale", same_as("rider.strength_scale"), "1", doc, 0, 10)
