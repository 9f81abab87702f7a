"""Seeded rigs with a motor, and the hazards that they can meet. All of it is synthetic."""

from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.runtime.believed_legs import legs_of
from fesgen.runtime.binding import equations_of
from fesgen.runtime.simulate import open_session
from fesgen.runtime.system import RideSystem
from support import campaign
from support.riders import told_nothing

NEVER = campaign.NEVER
ENCODER, MOTOR, SENSOR, KNEE = "encoder.flaws.", "cycle.motor.flaws.", "torque_sensor.flaws.", "parameters.knee."
COMMANDED = {"cycle.motor.kind": "commanded", "cycle.motor.torque": 10}
SOUND_MOTOR = {MOTOR + name: NEVER for name in ("dies_at", "runs_away_at", "reverses_at")} | {
    MOTOR + "runaway_torque": 20
}
SOUND_SENSOR = {SENSOR + "dies_at": NEVER, SENSOR + "gain": 1, SENSOR + "noise": 0, SENSOR + "offset": 0}
# For each kind of rig: the shipped ride that it starts from, and its changes.
KINDS = {
    "power": ("motorised", SOUND_MOTOR | SOUND_SENSOR),
    "cadence": ("sci", COMMANDED | SOUND_MOTOR | {"cycle.motor.cadence_rpm": None, "cycle.motor.gain": None}),
    "assist": ("stroke", SOUND_MOTOR | {"cycle.motor.reports_speed": True}),
    "ergometer": ("sci", SOUND_SENSOR | {"torque_sensor.enabled": True}),
}
DRIVEN = tuple(KINDS)
LOOSE = {"stimulation.right_quadriceps.loose": (40, 45)}
KINDS |= {
    "loose, not reported": ("standard", LOOSE),
    "loose, reported": ("standard", LOOSE | {"stimulation.reports_electrodes": True}),
}


@cache
def ride_of(kind):
    name, changes = KINDS[kind]
    return told_nothing(fesgen.load(name)).with_values(campaign.UNBROKEN | {ENCODER + "scale": 1} | changes)


def rigs(kind, count, seed):
    """A column for each key. The controller knows the inertia to within 30 %, and no strength, delay or flaw."""
    ride, random = ride_of(kind), np.random.default_rng([seed, 2, list(KINDS).index(kind)])
    columns = campaign.rigs(count, 10 * seed + list(KINDS).index(kind))
    for key in [key for key in columns if key.startswith(("rider.left", "rider.right"))]:
        _, channel, muscle = key.split(".")
        share = columns.pop(key) / fesgen.load("standard")[f"rider.strength.{muscle}"]
        columns |= {key: share * ride[f"rider.strength.{muscle}"]} if channel in ride["rider.channels"] else {}
    mass, target = random.uniform(45, 120, count), random.uniform(30, 65, count)
    inertia = np.exp(random.uniform(np.log(0.3), np.log(25), count))
    columns |= {
        "rider.mass": mass,
        "rider.height": 1.55 + 0.3 * (mass - 45) / 75 + random.uniform(0, 0.1, count),
        "rider.spasms.torque": random.uniform(1, 3, count),
        "target.cadence_rpm": target,
        "cycle.inertia": inertia,
    }
    believed = inertia * random.uniform(1 / 1.3, 1.3, count)
    if kind == "ergometer":
        columns |= {"cycle.motor.cadence_rpm": target, "cycle.motor.gain": np.minimum(50, 20 * inertia)}
    else:
        columns |= {"controller.inertia": believed, "cycle.motor.max_cadence_rpm": target + 15}
    if kind == "power":
        columns["target.power_w"] = target / 5
    if ride["torque_sensor.enabled"]:
        columns |= {
            SENSOR + "noise": random.uniform(0, 0.5, count),
            SENSOR + "offset": random.uniform(-1.5, 1.5, count),
        }
    return columns


def stiffening(form):
    return lambda random, at: {KNEE + "at": at, KNEE + form: 30, KNEE + "onset": float(random.choice([0.1, 1]))}


# For each hazard: from a generator and the moment at which it strikes, to the keys that bring it about.
HAZARDS = {
    "encoder dead": lambda random, at: {ENCODER + "dies_at": at},
    "encoder flickering": lambda random, at: {
        ENCODER + "dies_at": at,
        ENCODER + "flicker": int(random.integers(1, 17)),
    },
    "encoder reversed": lambda random, at: {ENCODER + "reverses_at": at},
    "encoder slipped": lambda random, at: {ENCODER + "slips_at": at, ENCODER + "slip_deg": random.uniform(150, 210)},
    "encoder has fewer counts": lambda random, at: {ENCODER + "scale": float(random.choice([0.25, 0.35, 0.5]))},
    "encoder has more counts": lambda random, at: {ENCODER + "scale": float(random.choice([2, 4]))},
    "motor dead": lambda random, at: {MOTOR + "dies_at": at},
    "motor runs away": lambda random, at: {
        MOTOR + "runs_away_at": at,
        MOTOR + "runaway_torque": random.choice([-20, 20]),
    },
    "motor reversed": lambda random, at: {MOTOR + "reverses_at": at},
    "motor and encoder reversed": lambda random, at: {MOTOR + "reverses_at": 0, ENCODER + "reverses_at": 0},
    "torque sensor dead": lambda random, at: {SENSOR + "dies_at": at},
    "torque sensor reversed": lambda random, at: {SENSOR + "gain": -1},
    "torque sensor mis-scaled": lambda random, at: {SENSOR + "gain": float(random.choice([0.5, 2]))},
    "leads swapped": lambda random, at: {"parameters.controller.swapped": 1},
    "encoder flickering, torque sensor dead": lambda *case: (
        HAZARDS["encoder flickering"](*case) | {SENSOR + "dies_at": case[1]}
    ),
    "leg blocked": lambda random, at: {KNEE + "at": at, KNEE + "drag": 300, KNEE + "onset": 0.1},
    "knee drags": stiffening("drag"),
    "knee springs": stiffening("spring"),
    "knee pulls": stiffening("pull"),
}
ONLY_FROM_REST = [name for name, keys in HAZARDS.items() if 77 not in keys(np.random.default_rng(0), 77).values()]


def applies(hazard, kind):
    keys, ride = HAZARDS[hazard](np.random.default_rng(0), 0), ride_of(kind)
    if hazard == "leads swapped":
        return kind != "assist"  # it has electrodes on one leg
    return all(key.startswith("parameters.") or ride[key] is not None or key.startswith(ENCODER) for key in keys)


class Trial(NamedTuple):
    fault: str | None  # "too early" if the ride ended before the hazard
    seconds: float  # from the hazard until the motor and the pulses are off for good
    turns: float  # of the crank, in that time
    over_rpm: float  # the highest true cadence, either way, less the target
    torque_nm: float  # the most that a commanded motor was asked for


@cache
def traced(kind):
    ride = ride_of(kind).with_values({"model": Path(__file__).with_name("hazards_model.py")})
    equations = equations_of(ride)
    return ride, equations, legs_of(ride, *equations)


def ridden(kind, numbers):
    """The samples of a ride. Its model is traced once for each kind, since only numbers differ."""
    ride, equations, legs = traced(kind)
    with patch.multiple("fesgen.runtime.system", equations_of=lambda *_: equations, legs_of=lambda *_: legs):
        return open_session(RideSystem(ride.with_values(numbers))).record()


def widest_after_loose_lead(kind, rig):
    """The widest pulse in the 10 s after a channel was loose, over that in the 10 s before. None after a fault."""
    samples = ridden(kind, rig | {"simulation.duration": 55, "simulation.settle": 0})
    time, width = samples["time_s"], samples["right_quadriceps_pulse_width_us"]
    before = width[(time > 30) & (time < 40)].max(initial=0)
    return width[time >= 45].max() / before if before and not samples["faults"][-1] else None


def trial(hazard, kind, rig, from_rest, patience=60):
    random = np.random.default_rng(rig["simulation.seed"])
    at = 0 if from_rest else round(random.uniform(35, 40), 2)
    clock = {"simulation.duration": at + patience, "simulation.settle": 0}
    samples = ridden(kind, rig | clock | HAZARDS[hazard](random, at))
    fault, after = campaign.FAULT_NAMES.get(samples["faults"][-1]), samples["time_s"] >= at
    if not after[:-1].any():
        return Trial("too early" if samples["time_s"][-1] < at - 1e-6 else fault, 0, 0, 0, 0)
    torque = abs(samples.get("motor_torque_nm", 0 * after))
    pulses = sum(samples.get(f"{name}_pulse_width_us", 0) for name in CHANNELS)
    last = np.flatnonzero(np.r_[True, (torque + pulses > 0)[1:]])[-1]
    span = after & (np.arange(after.size) <= last + 1)
    cadence = abs(samples["cadence_rpm"][span])
    seconds = np.ptp(samples["time_s"][span]) if span.any() else 0
    over = cadence.max(initial=0) - rig["target.cadence_rpm"]
    return Trial(fault, seconds, cadence.sum() / 6000, over, torque[after].max())
