"""Seeded riders, and how far their summaries may lie from the unapproximated model's. All of it is synthetic."""

import numpy as np

import fesgen
from support.riders import standard, unknown_riders

REFERENCE = {"simulation.approximate": False, "simulation.step": 0.00025}
SHARE = 0.005
# An encoder's whole counts make a ride chaotic: a start 0.01 degrees later moves the reference itself by nearly these.
FLOORS = {
    "cadence_error_mean_rpm": 0.005,
    "cadence_error_rms_rpm": 0.02,
    "position_error_max_deg": 1.5,
    **dict.fromkeys(("balance", "freewheeling_fraction"), 0.002),
    **dict.fromkeys(("muscle_power_w", "mean_motor_power_w", "power_error_rms_w", "power_error_max_w"), 0.02),
}


def riders(count, seed):
    random = np.random.default_rng([seed, 2])
    return unknown_riders(standard(), count, seed) | {
        "rider.height": random.uniform(1.55, 1.95, count),
        "rider.mass": random.uniform(55, 100, count),
        "rider.muscle.activation_time": random.uniform(0.02, 0.08, count),
        "rider.muscle.fatigue_time": random.uniform(15, 60, count),
        "stimulation.frequency_hz": random.uniform(25, 60, count),
        "target.cadence_rpm": random.uniform(35, 60, count),
        "cycle.inertia": random.uniform(1, 4, count),
        "cycle.load": random.uniform(0.3, 1.5, count),
        "simulation.start_angle_deg": random.uniform(0, 360, count),
        "simulation.seed": random.integers(0, 2**31 - 1, count),
        "rider.spasms.per_minute": random.choice([0, 2], count),
    }


def imperfect_rigs(count, seed):
    """The values of each kind of rig, and its riders."""
    random, usual = np.random.default_rng([seed, 4]), riders(count, seed)
    flaws = {"latency": 0.04, "jitter": 0.005, "dropped": 0.02, "noise_deg": 0.3, "eccentricity_deg": 3}
    flawed = {f"encoder.flaws.{name}": random.uniform(0, most, count) for name, most in flaws.items()}
    flawed["encoder.flaws.rate_hz"] = random.uniform(20, 200, count)
    light = {"cycle.inertia": random.uniform(0.3, 1, count), "cycle.load": random.uniform(0.3, 0.9, count)}
    return {
        "a flawed encoder": ({key: values[0] for key, values in flawed.items()}, usual | flawed),
        "a freewheel": ({"cycle.freewheel": True}, usual),
        "a light cycle": ({}, usual | light),
    }


def over_starts(ride, count=12):
    """The mean summary of starts that are 0.01 degrees apart, for a ride whose single runs scatter too widely."""
    start = "simulation.start_angle_deg"
    runs = fesgen.sweep(ride, {start: ride[start] + 0.01 * np.arange(count)})
    return {key: runs[key].mean() for key in runs.columns if runs[key].dtype == float and np.isfinite(runs[key]).all()}


def excess(key, found, reference):
    """The difference as a share of what is allowed."""
    return abs(found - reference) / np.maximum(SHARE * abs(reference), FLOORS.get(key, 1e-9))


def riders_at_the_limits(count, seed):
    """Each number is usual, or as quick as the long step allows. Many of these riders fail."""
    random, usual = np.random.default_rng([seed, 3]), riders(count, seed)

    def either(key, limit):
        return np.where(random.random(count) < 0.5, usual[key], limit)

    inertia, has_motor = either("cycle.inertia", 1), random.random(count) < 0.5
    load = either("cycle.load", np.minimum(2 * inertia, 4))
    return usual | {
        "rider.muscle.activation_time": either("rider.muscle.activation_time", 0.02),
        "rider.muscle.fatigue_time": either("rider.muscle.fatigue_time", 5),
        "rider.muscle.recovery_time": random.choice([5, 50, 1000], count),
        "stimulation.frequency_hz": either("stimulation.frequency_hz", random.choice([12, 100], count)),
        "target.cadence_rpm": either("target.cadence_rpm", random.choice([15, 80], count)),
        "rider.spasms.per_minute": random.choice([0, 20], count),
        "cycle.inertia": inertia,
        "cycle.load": load,
        "cycle.motor.torque": 10 * has_motor,
        "cycle.motor.gain": np.minimum(49.9 * inertia - 20 * load - 0.2, 200),
    }
