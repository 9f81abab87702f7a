"""Conditions between keys. Each is tested on arrays, so that a sweep checks all its riders at once."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fesgen.anatomy import SIDES, side_of
from fesgen.errors import RideError
from fesgen.ride.schema import Lookup
from fesgen.units import DEG

LEAST_KNEE_BEND = 2 * DEG
MOST_STEPS = 10**9
MOST_SAMPLES = 2_000_000

# Whether the rule is broken, and the message for a single rider who breaks it.
Finding = tuple[Any, Callable[[], str]]


def check(values: Lookup) -> None:
    for broken, explain in findings(values):
        if broken:
            raise RideError(explain())


def findings(values: Lookup) -> Iterator[Finding]:
    yield from _geometry(values)
    yield from _timing(values)
    legs = SIDES[: values["rider.legs"]]
    yield (
        not any(side_of(name) in legs for name in values["rider.channels"]),
        lambda: "rider.channels names no channel on the rider's legs. List at least one.",
    )


def _geometry(values: Lookup) -> Iterator[Finding]:
    thigh, shank = values["rider.thigh.length"], values["rider.shank.length"]
    x, y, crank = values["cycle.crank_x"], values["cycle.crank_y"], values["cycle.crank_length"]
    farthest, nearest = np.hypot(x, y) + crank, np.hypot(x, y) - crank
    longest = np.sqrt(thigh**2 + shank**2 + 2 * thigh * shank * math.cos(LEAST_KNEE_BEND))
    shortest = np.sqrt(thigh**2 + shank**2 - 2 * thigh * shank * math.cos(LEAST_KNEE_BEND))

    def where(turn: float = 0) -> str:
        return f"at crank angle {round(math.atan2(x, y) / DEG + turn) % 360}°"

    closer = "Move the crank closer (cycle.crank_x, cycle.crank_y) or shorten cycle.crank_length."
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
            "to the hip than the knee can fold. Move the crank away (cycle.crank_x, cycle.crank_y)."
        ),
    )
    for segment, length in (("thigh", thigh), ("shank", shank)):
        yield (
            values[f"rider.{segment}.com"] > length,
            lambda name=f"rider.{segment}": (  # type: ignore[misc]
                f"{name}.com lies beyond the end of the segment. Make it smaller than {name}.length."
            ),
        )
    legs = sum(values[f"rider.{segment}.inertia"] for segment in ("thigh", "shank"))
    yield values["cycle.inertia"] + legs <= 0, lambda: "Nothing has a moment of inertia. Make cycle.inertia positive."


def _timing(values: Lookup) -> Iterator[Finding]:
    duration, step, settle = (values[f"simulation.{name}"] for name in ("duration", "step", "settle"))
    yield step > duration, lambda: "simulation.step is longer than simulation.duration. Shorten the step."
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
