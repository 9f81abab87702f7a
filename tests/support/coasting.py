"""Synthetic logs of a crank that coasts or is driven by a motor."""

import numpy as np

import fesgen

TRUTH = {"cycle.inertia": 4.2, "cycle.damping": 0.3, "cycle.load": 0.6}
QUIET = {"controller.kind": "open_loop", "controller.open_loop.level": 0.0, "simulation.record_interval": 0.001}


def simulated(values=(), duration=16, cadence_rpm=90, record=()):
    start = {"simulation.duration": duration, "simulation.start_cadence_rpm": cadence_rpm, "simulation.patience": 1000}
    return fesgen.simulate(fesgen.load("standard").with_values(QUIET | TRUTH | start | dict(values)), record=record)


def coast_down(values=(), push=0, **run):
    """Time and crank angle in degrees, after a steady push of `push` seconds from rest."""
    result = simulated(values, **run)
    before = np.arange(-push, 0, 0.001)
    pushed = 6 * result["cadence_rpm"][0] * (before + before**2 / (2 * push or 1))
    return np.r_[before, result["time_s"]] + push, np.r_[pushed, result["crank_angle_deg"]]


def logged(time, angle_deg, torque=None, *, zero_deg=0, direction=1, counts=True, uneven=0.0, outliers=0.0, seed=0):
    """As an encoder of 1024 counts and a torque sensor with 0.1 N·m of noise give it, at 100 Hz."""
    random = np.random.default_rng(seed)
    times = np.arange(0.01, time[-1] - 0.01, 0.01)
    times += 0.01 * uneven * random.uniform(-0.5, 0.5, len(times))
    count = np.floor(direction * (np.interp(times, time, angle_deg) - zero_deg) / 360 * 1024) % 1024
    count = np.where(random.random(len(times)) < outliers, random.integers(0, 1024, len(times)), count)
    log = {"time_s": times} | ({"encoder_count": count} if counts else {"angle_deg": (count + 0.5) * 360 / 1024})
    if torque is not None:
        noise = np.where(random.random(len(times)) < outliers, 20, 0.1)
        log["motor_torque_nm"] = np.interp(times, time, torque) + random.normal(0, noise)
    return log


def motor_driven(values=(), cadence_rpm=20, **run):
    """Time, crank angle in degrees and the torque of the assist motor, which speeds the crank up to about 70 rpm."""
    motor = {"cycle.motor.torque": 40, "cycle.motor.cadence_rpm": 100, "cycle.motor.gain": 1.0}
    result = simulated(motor | dict(values), cadence_rpm=cadence_rpm, record=["motor.shaft.tau"], **run)
    return result["time_s"], result["crank_angle_deg"], -result["motor.shaft.tau"]
