"""Synthetic logs of stimulated pedalling, by seeded riders whom the ride file does not know."""

import numpy as np

import fesgen
from fesgen.anatomy import CHANNELS, group_of, muscles_of
from support.riders import standard, told_nothing

LARGE = [name for name in CHANNELS if "gastrocnemius" not in name]
BELIEVED = standard()


def unknown_rider(seed):
    """Keys of the truth. The encoder is mounted wrongly and off its axis, is noisy, and drops readings."""
    random = np.random.default_rng([seed, 4])
    return {f"rider.{name}.strength_scale": random.uniform(0.7, 1.3) for name in CHANNELS} | {
        "rider.muscle.delay": random.uniform(0.07, 0.15),
        "rider.muscle.fatigue_time": random.uniform(20, 45),
        "cycle.inertia": random.uniform(1.5, 4),
        "cycle.load": random.uniform(0.4, 1.3),
        "simulation.seed": seed,
        "simulation.start_angle_deg": random.uniform(0, 360),
        "encoder.flaws.slip_deg": random.uniform(-15, 15),
        "encoder.flaws.eccentricity_deg": random.uniform(-3, 3),
        "encoder.flaws.noise_deg": random.uniform(0.05, 0.2),
        "encoder.flaws.dropped": random.uniform(0, 0.02),
    }


def excited(truth, duration=180, depth=0.6):
    result = fesgen.simulate(told_nothing(standard({"controller.excitation": depth}, duration)).with_values(truth))
    assert result.failure is None, result.failure
    return result


def logged(result, *more):
    """What a lab could record. Its clock starts a few rows late, so the times of the pulses are not known."""
    names = [
        "encoder_count",
        *(name for name in result.columns if name.endswith(("_pulse_width_us", "_current_ma"))),
        *more,
    ]
    return {"time_s": result["time_s"][3:] + 1000} | {name: result[name][3:] for name in names}


def written(columns, path):
    np.savetxt(path, np.column_stack(list(columns.values())), "%.10g", ",", header=",".join(columns), comments="")
    return path


def strength_key(channel):
    return f"rider.{channel}.{muscles_of(group_of(channel))[0]}"


def true_values(truth):
    """By the keys of the estimates."""
    ride = BELIEVED.with_values(truth)
    values = {strength_key(name): ride[strength_key(name)] * ride[f"rider.{name}.strength_scale"] for name in CHANNELS}
    values |= {
        key: ride[key] for key in ("rider.muscle.delay", "rider.muscle.fatigue_time", "cycle.inertia", "cycle.load")
    }
    return values | {"encoder.zero_deg": -(ride["encoder.flaws.slip_deg"] or 0)}
