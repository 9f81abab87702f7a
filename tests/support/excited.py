"""Synthetic logs of stimulated pedalling, by seeded riders whom the ride file does not know."""

import numpy as np

import fesgen
from fesgen.anatomy import CHANNELS, SIDES, group_of, muscles_of, side_of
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


def unlike_channels(seed):
    """Each channel has its own recruitment, of which the controller knows nothing. One leg has 50 to 100 %."""
    random, truth = np.random.default_rng([seed, 6]), unknown_rider(seed)
    weaker, share, changes = random.choice(SIDES), random.uniform(0.5, 1), {}
    for name in CHANNELS:
        scale = f"rider.{name}.strength_scale"
        changes[scale] = truth[scale] * (share if side_of(name) == weaker else 1)
        for key, low, high in (("threshold_us", 70, 170), ("saturation_us", 300, 480)):
            changes[f"rider.{name}.{key}"] = random.uniform(low, high)
            changes[f"controller.{name}.{key}"] = BELIEVED[f"controller.{name}.{key}"]
    return changes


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


def true_values(truth):
    """By the keys of the estimates."""
    ride, values, legs = BELIEVED.with_values(truth), {}, dict.fromkeys(SIDES, 0)
    for name in CHANNELS:
        own, scale = f"rider.{name}", ride[f"rider.{name}.strength_scale"]
        strength = scale * sum(ride[f"{own}.{muscle}"] for muscle in muscles_of(group_of(name)))
        threshold, saturation = ride[f"{own}.threshold_us"], ride[f"{own}.saturation_us"]
        legs[side_of(name)] += strength
        values |= {f"{own}.strength": strength, f"{own}.slope": strength / (saturation - threshold)}
        values |= {f"{own}.threshold_us": threshold, f"{own}.saturation_us": saturation}
    values |= {
        key: ride[key] for key in ("rider.muscle.delay", "rider.muscle.fatigue_time", "cycle.inertia", "cycle.load")
    }
    zero = -(ride["encoder.flaws.slip_deg"] or 0)
    return values | {"left_over_right": legs["left"] / legs["right"], "encoder.zero_deg": zero}
