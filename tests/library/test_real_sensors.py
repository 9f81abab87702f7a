"""The controller with imperfect sensors: a few rigs of tests/benchmarks/safety.py, and readings that are replayed."""

import os

import numpy as np
import pytest
from support.campaign import overshoots_rpm, ride_of, rigs, rows_of, trial
from support.riders import between, recorded_crank, ridden, run_batch, standard

import fesgen
from fesgen.engine.host_controller import Firmware
from fesgen.runtime.system import RideSystem

RECORDING = os.environ.get("FESGEN_CRANK_RECORDING")
RIGS = rows_of(rigs(200, 0))
FAST = [rig for rig in RIGS if rig["target.cadence_rpm"] > 40 and rig["cycle.inertia"] > 1]


def replayed(time, angle, values=None, period=0.01):
    """A timer reads the newest of those angles. Gives the firmware's faults and cadence at each tick."""
    firmware, ticks = Firmware(RideSystem(standard(values))), np.arange(time[0], time[-1], period)
    counts = np.floor(angle[np.searchsorted(time, ticks, side="right") - 1] / (2 * np.pi) * 1024) % 1024
    inputs = {"target_cadence_rpm": 50, "enable": 1}
    steps = [firmware.step(tick, inputs | {"encoder_count": count}) for tick, count in zip(ticks, counts, strict=True)]
    return (np.array([step[name] for step in steps]) for name in ("faults", "estimated_cadence_rpm"))


def test_a_20_hz_sensor_behind_a_100_hz_timer_gives_a_steady_cadence():
    time = np.arange(200) / 20 + 1e-6
    faults, cadence = replayed(time, time * 62 * np.pi / 30)
    assert not faults.any() and cadence[50:] == pytest.approx(62, abs=1)


def uneven_crank():
    time = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.08, 300))
    return time, 5.2 * time + 0.1 * np.sin(10.4 * time)


@pytest.mark.parametrize("source", ["synthetic", "recorded"] if RECORDING else ["synthetic"])
@pytest.mark.parametrize("every", [1, 2])
def test_an_unevenly_sampled_crank_trips_nothing(source, every):
    time, angle = recorded_crank(RECORDING)[:2] if source == "recorded" else uneven_crank()
    faults, cadence = replayed(time[::every] - time[0], angle[::every])
    assert not faults.any()
    assert cadence[50:].mean() == pytest.approx((angle[-1] - angle[0]) / (time[-1] - time[0]) * 30 / np.pi, rel=0.05)


def test_a_count_that_comes_after_the_longest_hold_is_not_taken_for_speed():
    result = ridden({"encoder.counts": 16, "target.cadence_rpm": 13}, 40)
    assert between(result, "estimated_cadence_rpm", 10).max() < between(result, "cadence_rpm", 10).max() + 3


def test_no_healthy_rig_is_stopped():
    columns = rigs(32, 1)
    assert not any(run_batch(ride_of(rows_of(columns)[0], 30), columns)[1])


def test_a_light_crank_that_slows_to_a_crawl_is_not_taken_for_frozen():
    time = np.arange(80) / 20
    rpm = np.interp(time, [2, 2.2], [26, 3])
    faults, _ = replayed(time, np.cumsum(rpm) * np.pi / 30 / 20)
    assert not faults.any()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("fault", "longest"),
    [
        ("dead", 0.3),
        ("flickering", 0.3),
        ("reversing", 1.2),
        ("slipping", 0.1),
        ("blocked", 2),
        ("blocked, steps at 0", 2),
        ("blocked, short pauses", 2),
        ("blocked, rests", 4),
        ("dead from rest", 3.5),
        ("zero 180° off", 3.5),
    ],
)
def test_a_breakage_ends_the_pulses_in_time(fault, longest):
    for rig in FAST[:2]:
        outcome = trial(fault, rig, patience=30)
        assert outcome.fault not in (None, "too early") and outcome.stimulated <= longest + 1e-6


@pytest.mark.thorough
def test_noise_between_two_counts_does_not_pass_for_a_crank_that_creeps():
    assert trial("blocked, rests", RIGS[72]).stimulated < 4


def test_a_rider_who_crawls_with_a_wrong_zero_is_stopped_by_the_firmware():
    values = {"encoder.flaws.slip_deg": -80, "simulation.start_cadence_rpm": 50, "simulation.patience": 600}
    result = fesgen.simulate(standard(values | {"simulation.precision": "single"}, 90))
    assert result["faults"][-1] == 2048 and result.failure.time_s < 30


def test_no_start_or_resume_passes_its_target_by_10_rpm():
    assert max(overshoots_rpm(RIGS[180])) < 6  # a slow sensor, and a start in a weak stretch


@pytest.mark.parametrize("law", ["rise", "pid"])
def test_a_resume_after_hard_work_is_as_gentle_as_a_fresh_start(law):
    heavy = {"cycle.load": 5, "controller.kind": law}
    resumed = ridden(heavy | {"simulation.start_cadence_rpm": 20, "target.changes": [[40, 0], [70, 25]]}, 95)
    fresh = ridden(heavy | {"target.cadence_rpm": 25}, 25)
    assert 25 < between(resumed, "cadence_rpm", 70).max() < fresh["cadence_rpm"].max() + 1.5 < 35
