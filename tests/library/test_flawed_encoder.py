"""Each flaw of the simulated encoder, measured from the log against the crank's true angle."""

import numpy as np
import pytest
from support.riders import standard

import fesgen

COUNTS = 2**20
# A motor keeps the crank turning whatever the controller makes of the readings.
DRIVEN = {
    "encoder.counts": COUNTS,
    "simulation.start_cadence_rpm": 50,
    "cycle.motor.torque": 20,
    "cycle.motor.cadence_rpm": 50,
    "target.cadence_rpm": 0,
    "safety.jump_deg": 90,
}


def read(duration=4, seed=0, step=0.001, **flaws):
    """Time, the true angle, and the reading less the true angle, in degrees."""
    flaws = {
        "rate_hz": 1e6,
        "latency": 0,
        "jitter": 0,
        "dropped": 0,
        "noise_deg": 0,
    } | flaws  # so that builds are shared
    values = DRIVEN | {f"encoder.flaws.{name}": value for name, value in flaws.items()} | {"simulation.seed": seed}
    values |= dict.fromkeys(("controller.period", "simulation.step", "simulation.record_interval"), step)
    result = fesgen.simulate(standard(values, duration))
    angle, reading = result["crank_angle_deg"], (result["encoder_count"] + 0.5) * 360 / COUNTS
    return result["time_s"], angle, (reading - angle + 180) % 360 - 180, result["encoder_count"]


def changes(time, count):
    return time[1:][np.diff(count) != 0]


def test_readings_come_at_the_rate_and_are_held():
    time, _, _, count = read(rate_hz=20)
    assert np.diff(changes(time, count)) == pytest.approx(0.05)


def test_a_reading_is_as_old_as_the_latency():
    time, angle, error, _ = read(latency=0.04)
    age = time - np.interp(angle + error, angle, time)
    assert age[100:] == pytest.approx(0.04, abs=1e-5)


@pytest.mark.parametrize("flaws", [{"rate_hz": 73, "latency": 0.0123, "jitter": 0.01, "dropped": 0.1}, {}])
def test_the_readings_do_not_depend_on_the_step(flaws):
    coarse, fine = (read(step=step, noise_deg=0.3, **flaws)[2] for step in (0.005, 0.00025))
    assert coarse[4:] == pytest.approx(fine[80::20], abs=0.02) and coarse.std() > 0.25


def test_jitter_delays_each_arrival_evenly_up_to_its_size():
    time, _, _, count = read(20, rate_hz=20, jitter=0.02)
    late = (changes(time, count) + 1e-6) % 0.05
    assert late.max() == pytest.approx(0.02, abs=0.0001) and late.mean() == pytest.approx(0.0105, abs=0.0015)


def test_the_dropped_share_never_arrives():
    time, _, _, count = read(20, rate_hz=100, dropped=0.2)
    assert len(changes(time, count)) == pytest.approx(0.8 * 2000, abs=60)


def test_noise_is_normal_and_follows_the_seed():
    noise, again, other = (read(seed=seed, noise_deg=0.5)[2] - read(noise_deg=0)[2] for seed in (1, 1, 2))
    assert noise.std() == pytest.approx(0.5, rel=0.05) and abs(noise.mean()) < 0.03
    assert (abs(noise) > 1).mean() == pytest.approx(0.0455, abs=0.012)
    assert (noise == again).all() and abs(np.corrcoef(noise, other)[0, 1]) < 0.06


def test_eccentricity_comes_once_per_turn_and_a_slip_at_its_time():
    time, angle, error, _ = read(eccentricity_deg=3, slip_deg=-20, slips_at=2)
    expected = 3 * np.sin(np.radians(angle)) - 20 * (time > 2) + read(noise_deg=0)[2]
    assert error[abs(time - 2) > 0.004] == pytest.approx(expected[abs(time - 2) > 0.004], abs=0.1)


def test_a_reversed_encoder_counts_back_from_its_zero():
    _, angle, error, _ = read(reverses_at=0)
    assert (error + 2 * angle + 180) % 360 - 180 == pytest.approx(-read(noise_deg=0)[2], abs=0.001)


@pytest.mark.parametrize("flicker", [0, 1])
def test_a_dead_encoder_keeps_its_last_count_but_for_the_flicker(flicker):
    time, _, _, count = read(dies_at=2, flicker=flicker)
    last = read(noise_deg=0)[3][np.searchsorted(time, 1.9985)]
    assert set(count[time > 2.002] - last) == set(range(-flicker, flicker + 1))
