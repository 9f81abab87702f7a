"""Seeded riders, cycles and sensors, and the ways in which a rig breaks. All of it is synthetic."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.library.control.faults import FAULT_BITS
from support.riders import between, standard, told_nothing, unknown_riders

FLAW = "encoder.flaws."
NEVER = 1e9  # s
# So that every ride has the same equations, and only the controller can end it.
UNBROKEN = {f"{FLAW}{name}": 0 for name in ("slip_deg", "slips_at", "flicker")} | {
    f"{FLAW}dies_at": NEVER,
    f"{FLAW}reverses_at": NEVER,
    "simulation.patience": 86400,
}
PAUSES = 20
FAULT_NAMES = {bit: name for name, bit in FAULT_BITS.items()}


def rigs(count, seed):
    """A column for each key. The controller knows neither the rider nor the sensor's flaws."""
    random = np.random.default_rng([seed, 1])

    def evenly_in_ratio(least, most):
        return np.exp(random.uniform(np.log(least), np.log(most), count))

    rate = np.where(np.arange(count) % 5 == 0, 20, evenly_in_ratio(20, 200))
    return unknown_riders(standard(), count, seed) | {
        "target.cadence_rpm": random.uniform(20, 70, count),
        "cycle.inertia": evenly_in_ratio(0.3, 3),
        "cycle.load": random.uniform(0.3, 1.5, count),
        "simulation.start_angle_deg": random.uniform(0, 360, count),
        "simulation.seed": random.integers(0, 2**31 - 1, count),
        "rider.spasms.per_minute": random.uniform(1, 6, count),
        "encoder.counts": random.choice([360, 720, 1024, 4096], count),
        f"{FLAW}rate_hz": rate,
        f"{FLAW}latency": random.uniform(0, 0.04, count),
        f"{FLAW}jitter": random.uniform(0, 0.5, count) / rate,
        f"{FLAW}dropped": random.uniform(0, 0.02, count),
        f"{FLAW}noise_deg": random.uniform(0, 0.3, count),
        f"{FLAW}eccentricity_deg": random.uniform(-3, 3, count),
    }


def rows_of(columns):
    lists = [values.tolist() for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def ride_of(values, duration):
    return told_nothing(standard(UNBROKEN, duration)).with_values(values)


def blocked(random, at, target, pause):
    """Pauses of a length between those two begin before the obstacle comes, which it does abruptly or slowly."""
    spans = np.column_stack([random.uniform(0.3, 1.5, PAUSES), random.uniform(*pause, PAUSES)])
    times = (at - 3 + np.cumsum(spans)).round(2) + 0.005
    return {
        "model": str(Path(__file__).with_name("blocked_crank.py")),
        "parameters.obstacle.at": at,
        "parameters.obstacle.onset": float(random.choice([0.01, 3, 30])),
        "target.changes": [[time, index % 2 * target] for index, time in enumerate(times.tolist())] if pause[0] else [],
    }


def either_way(random, least, most):
    return float(random.choice([-1, 1]) * random.uniform(least, most))


# For each fault: from the generator, a moment in the ride and the target, to the keys that bring it about.
FAULTS = {
    "dead": lambda random, at, target: {f"{FLAW}dies_at": at},
    "flickering": lambda random, at, target: {f"{FLAW}dies_at": at, f"{FLAW}flicker": 1},
    "reversing": lambda random, at, target: {f"{FLAW}reverses_at": at},
    "slipping": lambda random, at, target: {f"{FLAW}slips_at": at, f"{FLAW}slip_deg": either_way(random, 90, 180)},
    "blocked": lambda *case: blocked(*case, pause=(0, 0)),
    "blocked, steps at 0": lambda *case: blocked(*case, pause=(0.01, 0.01)),
    "blocked, short pauses": lambda *case: blocked(*case, pause=(0.05, 0.95)),
    "blocked, rests": lambda *case: blocked(*case, pause=(1, 3)),
    "dead from rest": lambda random, at, target: {f"{FLAW}dies_at": 0, f"{FLAW}flicker": int(random.integers(2))},
    "reversed from rest": lambda random, at, target: {f"{FLAW}reverses_at": 0},
    "zero 90° off": lambda random, at, target: {f"{FLAW}slip_deg": either_way(random, 90, 90)},
    "zero 180° off": lambda random, at, target: {f"{FLAW}slip_deg": 180},
}
FROM_REST = ("dead from rest", "reversed from rest", "zero 90° off", "zero 180° off")


class Trial(NamedTuple):
    fault: str | None  # the controller's
    cadence_rpm: float  # when the fault struck
    stimulated: float  # s with any pulse after that


def trial(fault, rig, patience=60):
    random = np.random.default_rng(rig["simulation.seed"])
    at = 0 if fault in FROM_REST else round(random.uniform(16, 20), 2)
    values = rig | FAULTS[fault](random, at, rig["target.cadence_rpm"])
    result = fesgen.simulate(ride_of(values, at + patience))
    time = result["time_s"]
    after = result["blocked"] > 0 if "blocked" in result.columns else time >= at
    pulses = sum(result[f"{name}_pulse_width_us"] for name in CHANNELS) > 0
    stimulated = np.diff(time) @ (pulses & after)[:-1]
    caught = FAULT_NAMES.get(result["faults"][-1]) if time[-1] > at else "too early"
    return Trial(caught, float(np.interp(at, time, result["cadence_rpm"])), float(stimulated))


def overshoots_rpm(rig):
    """The highest true cadence less the target: in a start, in a resume after hard work, and in steady riding."""
    target = rig["target.cadence_rpm"]
    values = rig | {"target.changes": [[25, 60], [50, 0], [80, target]], "rider.spasms.per_minute": 0}
    result = fesgen.simulate(ride_of(values, 130))
    assert result.failure is None, (result.failure, rig)
    return [between(result, "cadence_rpm", start, start + 25).max() - target for start in (0, 80, 105)]
