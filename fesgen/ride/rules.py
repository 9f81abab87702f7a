"""Conditions between keys. Each is tested on arrays, so that a sweep checks all its riders at once."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fesgen.anatomy import SIDES, side_of
from fesgen.engine.clock import MOST_SAMPLES, MOST_STEPS
from fesgen.errors import RideError
from fesgen.library import FirstOrderMuscle, Stimulated, channels
from fesgen.library.rider.kinematics import LEAST_KNEE_BEND
from fesgen.library.settings import fastest_target
from fesgen.library.variant import Finding
from fesgen.model_files import users_code
from fesgen.ride.schema import KEYS, Lookup, variants_in
from fesgen.units import DEG

MOST_CHANGES = 100
# Each list of changes, and the key of the value before the first.
SCHEDULES = {
    "target.changes": "target.cadence_rpm",
    "target.power_changes": "target.power_w",
    "target.intensity_changes": "target.intensity",
    "road.gear_changes": "road.gear",
    "road.slope_changes": "road.slope_percent",
}


def check(values: Lookup) -> None:
    for broken, explain in findings(values):
        if broken:
            raise RideError(explain if isinstance(explain, str) else explain())


def findings(values: Lookup) -> Iterator[Finding]:
    yield from _geometry(values)
    yield from _timing(values)
    yield from _lists(values)
    yield (
        values["cycle.freewheel"] & (values["cycle.inertia"] < values["cycle.crankset_inertia"] + 0.1),
        "With a freewheel, cycle.inertia must exceed cycle.crankset_inertia by 0.1 kg.m2 or more.",
    )
    yield values["encoder.direction"] == 0, "encoder.direction is 0. It must be 1 or -1."
    if values.family.has_pulses:
        yield from _muscles(values)
        yield from _safety(values)
        for variant in variants_in(values):
            with users_code():
                yield from variant.ride_needs(values)
    legs = SIDES[: values["rider.legs"]]
    yield (
        not any(side_of(name) in legs for name in values["rider.channels"]),
        "rider.channels names no channel on the rider's legs. List at least one.",
    )


def _lists(values: Lookup) -> Iterator[Finding]:
    for key, first in SCHEDULES.items():
        changes, allowed = values[key], KEYS[first]
        places, unit = [0.0, *(place for place, _ in changes), math.inf], "m" if key == "road.slope_changes" else "s"
        rising = f"{'times' if unit == 's' else 'distances'} that rise from above 0 {unit}"
        yield (
            len(changes) > MOST_CHANGES or not all(early < late for early, late in pairwise(places)),
            f"{key} must have at most {MOST_CHANGES} entries, with {rising}.",
        )
        yield (
            not all(allowed.min <= value <= allowed.max for _, value in changes),
            f"Each value in {key} must be {allowed.expected()}.",
        )
    for key, window in values.given.items():
        if key.endswith(".loose"):
            yield (
                not 0 <= window[0] < window[1],
                f"{key} must be two times that rise from 0 s or later, such as [40, 45].",
            )
        if key.endswith("_deg") and isinstance(window, tuple):
            yield (
                not all(abs(angle) <= 720 for angle in window) or (window[1] - window[0]) % 360 == 0,
                f"{key} must be two different crank angles within ±720°, such as [300, 40].",
            )


def _muscles(values: Lookup) -> Iterator[Finding]:
    step = values["simulation.step"]
    for channel in channels(values):
        for owner in ("rider", "controller"):
            yield (
                values[f"{owner}.{channel}.threshold_us"] >= values[f"{owner}.{channel}.saturation_us"],
                f"{owner}.{channel}.threshold_us is not below its saturation_us. Correct one.",
            )
        too_long = step * values[f"stimulation.{channel}.frequency_hz"] > 1
        muscle = Stimulated.chosen(values, channel)
        for name in muscle.time_constants:
            too_long = too_long | (step > muscle.value_in(values, channel, name))
        if (
            issubclass(muscle, FirstOrderMuscle)
            and (factor := values[f"rider.{channel}.relaxation_factor"]) is not None
        ):
            too_long = too_long | (step > factor * values[f"rider.{channel}.activation_time"])
        yield too_long, f"simulation.step is too long for the pulses or the activation of {channel}. Shorten it."
    yield (
        values["rider.spasms.per_minute"] * values["rider.spasms.duration"] > 60,
        "The spasms would overlap. Lower rider.spasms.per_minute or rider.spasms.duration.",
    )


def _safety(values: Lookup) -> Iterator[Finding]:
    fastest = fastest_target(values)
    yield (
        fastest >= values["safety.max_cadence_rpm"],
        lambda: f"A target of {fastest:g} rpm is over-speed. Lower it, or raise safety.max_cadence_rpm.",
    )
    yield (
        values["safety.max_interval"] <= values["controller.period"],
        "safety.max_interval must be longer than controller.period, or every step misses its deadline.",
    )


def _geometry(values: Lookup) -> Iterator[Finding]:
    thigh, shank = values["rider.thigh.length"], values["rider.shank.length"]
    x, y, crank = values["cycle.crank_x"], values["cycle.crank_y"], values["cycle.crank_length"]
    farthest, nearest = np.hypot(x, y) + crank, np.hypot(x, y) - crank
    longest = np.sqrt(thigh**2 + shank**2 + 2 * thigh * shank * math.cos(LEAST_KNEE_BEND))
    shortest = np.sqrt(thigh**2 + shank**2 - 2 * thigh * shank * math.cos(LEAST_KNEE_BEND))

    def where(turn: float = 0) -> str:
        return f"at crank angle {round(math.atan2(x, y) / DEG + turn) % 360}°"

    placed = "cycle.crank_x" in values.given
    seat = "cycle.crank_x, cycle.crank_y" if placed else "cycle.seat_distance, cycle.crank_y"
    if "cycle.seat_distance" in values.given and not placed:
        yield (
            values["cycle.seat_distance"] < abs(y),
            "cycle.seat_distance is a straight line, so it cannot be shorter than cycle.crank_y. Correct one.",
        )
    closer = f"Move the crank closer ({seat}) or shorten cycle.crank_length."
    yield (
        farthest > thigh + shank + 1e-9,
        lambda: (
            f"The pedal is out of the leg's reach by {1000 * (farthest - thigh - shank):.1f} mm {where()}: it is "
            f"{farthest:.3f} m from the hip, and thigh and shank are {thigh + shank:.3f} m. {closer}"
        ),
    )
    yield (
        farthest > longest,
        lambda: (
            f"The knee locks straight {where()}: it must stay bent by {LEAST_KNEE_BEND / DEG:.0f}° or more. {closer}"
        ),
    )
    yield (
        nearest < shortest,
        lambda: (
            f"The pedal is out of the leg's reach by {1000 * (shortest - nearest):.1f} mm {where(180)}: it is nearer "
            f"to the hip than the knee can fold. Move the crank away ({seat})."
        ),
    )
    for segment, length in (("thigh", thigh), ("shank", shank)):
        yield (
            values[f"rider.{segment}.com"] > length,
            f"rider.{segment}.com lies beyond the end of the segment. Make it smaller than rider.{segment}.length.",
        )
    legs = sum(values[f"rider.{segment}.inertia"] for segment in ("thigh", "shank"))
    yield values["cycle.inertia"] + legs <= 0, "Nothing has a moment of inertia. Make cycle.inertia positive."


def _timing(values: Lookup) -> Iterator[Finding]:
    duration, step, settle = (values[f"simulation.{name}"] for name in ("duration", "step", "settle"))
    yield step > duration, "simulation.step is longer than simulation.duration. Shorten the step."
    yield (
        settle >= duration,
        lambda: (
            f"simulation.settle ({settle:g} s) leaves nothing of simulation.duration ({duration:g} s) to judge. "
            "Lower it, or ride longer."
        ),
    )
    yield (
        duration / step > MOST_STEPS,
        lambda: (
            f"The ride has {duration / step:.3g} steps, and the limit is {MOST_STEPS:.0e}. "
            "Shorten simulation.duration or lengthen simulation.step."
        ),
    )
    samples = duration / np.maximum(values["simulation.record_interval"], step)
    yield (
        samples > MOST_SAMPLES,
        lambda: (
            f"The ride would record {samples:,.0f} samples, and the limit is {MOST_SAMPLES:,}. "
            "Lengthen simulation.record_interval."
        ),
    )
    yield (
        step > values["controller.period"] * (1 + 1e-9),
        lambda: (
            f"simulation.step ({step:g} s) is longer than controller.period ({values['controller.period']:g} s). "
            "Shorten the step."
        ),
    )
