"""Synthetic isometric time series, which also give each channel's delay and activation time."""

from functools import cache

import numpy as np
import pytest
from support.isometric import Muscles, coverage, random_rider, series_log, write_log
from support.riders import standard

import fesgen
from fesgen.errors import FesgenError
from fesgen.library.rider.activation import FirstOrderMuscle
from fesgen.modeling import Component, Eq, Output, Parameter, time

RIDE = standard()
RIDER = {"right_quadriceps": Muscles(33, 0.6, 95, 400, 0.13, 0.07), "left_hamstrings": Muscles(20, 0.3, 140, 380, 0.06)}
ONE = {"right_quadriceps": RIDER["right_quadriceps"]}


class Step(Component):
    """The model's own muscle under one step of 1 s, which finds its pulse train running."""

    start = Parameter(0.0, unit="s", doc="of the step")
    width_us = Parameter(0.0, unit="us", doc="of the step")
    drive = Output(unit="1", doc="of the muscle")

    def __init__(self):
        super().__init__()
        fatigue = {"fatigue_floor": 0.2, "fatigue_time": 30.0, "recovery_time": 50.0}
        self.muscle = FirstOrderMuscle(threshold_us=0.0, saturation_us=1.0, activation_time=1.0, **fatigue)

    def equations(self):
        yield Eq(self.muscle.pulse_width_us, self.width_us * (time >= self.start) * (time < self.start + 1))
        yield Eq(self.drive, self.muscle.drive)


@cache
def step_model():
    return fesgen.compile_model(Step())


def compiled_drive(muscles, times, starts, widths_us):
    values = {f"muscle.{name}": getattr(muscles, name) for name in ("threshold_us", "saturation_us", "activation_time")}
    values["muscle.latency"], drive = muscles.delay, np.zeros(len(times))
    for start, width in zip(starts, widths_us, strict=True):
        result = fesgen.integrate(step_model(), 3, values=values | {"start": start % 1, "width_us": float(width)})
        drive += np.interp(times - start // 1, result["time_s"], result["drive"], 0, 0)
    return drive


@pytest.fixture
def identified(tmp_path):
    return lambda log: fesgen.identify(write_log(tmp_path / "log.csv", log), RIDE)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("sensor", "flaws"), [("force", {}), ("torque", {"uneven": 0.9, "angle_noise_deg": 0.7, "outliers": 0.02})]
)
def test_the_compiled_muscle_gives_back_its_own_numbers(identified, sensor, flaws):
    found = identified(series_log(RIDER, sensor, drive=compiled_drive, **flaws))
    for channel, truth in RIDER.items():
        tolerances = {"delay": 0.008, "activation_time": 0.003, "threshold_us": 15, "strength": 0.05 * truth.strength}
        for name, tolerance in tolerances.items():
            estimate = found.estimates[f"rider.{channel}.{name}"]
            assert estimate.value == pytest.approx(getattr(truth, name), abs=tolerance)
            assert estimate.low <= getattr(truth, name) <= estimate.high
        assert found.ride[f"rider.{channel}.delay"] == pytest.approx(truth.delay, abs=0.008)
    assert any("waited for the next pulse" in note for note in found.notes)


@pytest.mark.parametrize("rate_hz", [50, 1000])
def test_a_train_that_starts_with_the_step_has_no_wait_taken_off(identified, rate_hz):
    found = identified(series_log(ONE, angles_deg=(0, 120, 240), rate_hz=rate_hz))
    assert found.ride["rider.right_quadriceps.delay"] == pytest.approx(0.13, abs=0.004)
    assert found.ride["rider.right_quadriceps.activation_time"] == pytest.approx(0.07, abs=0.002)


@pytest.mark.thorough
def test_intervals_hold_for_twelve_riders(identified):
    riders = [dict([list(random_rider(seed).items())[seed % 4]]) for seed in range(12)]
    sensors = ("force", "torque", "torque") * 4
    findings = [identified(series_log(rider, sensors[n], seed=n, outliers=0.02)) for n, rider in enumerate(riders)]
    for quantity in ("delay", "activation_time", "strength", "saturation_us"):
        given, held = coverage(riders, [found.estimates for found in findings], quantity)
        print(f"{quantity}: {held:.1%} of {given}")
        assert given >= 11
        assert held >= 0.85


def test_a_slow_log_keeps_the_timing_and_still_gives_the_strength(identified):
    found = identified(series_log(ONE, rate_hz=12))
    assert "100 Hz" in found.undetermined["rider.right_quadriceps.delay"]
    assert found.ride["rider.right_quadriceps.delay"] == RIDE["rider.right_quadriceps.delay"]
    assert found.estimates["rider.right_quadriceps.strength"].value == pytest.approx(33, rel=0.05)


def test_a_dead_channel_gets_no_timing(identified):
    found = identified(series_log(ONE | {"right_gluteals": Muscles(0)}, outliers=0.02))
    assert "electrodes" in found.undetermined["rider.right_gluteals"]
    assert not any("gluteals" in key for key in found.estimates)


def test_a_turning_crank_and_widths_that_the_force_does_not_follow_are_refused(identified):
    log = series_log(ONE, angles_deg=(0, 90))
    with pytest.raises(FesgenError, match="crank moves under stimulation from row"):
        identified(log | {"crank_angle_deg": 20 * log["time_s"]})
    with pytest.raises(FesgenError, match="In a ride, each channel needs a column of its own"):
        identified(log | {"crank_angle_deg": 100 * log["time_s"]})
    with pytest.raises(FesgenError, match="check its column"):
        identified(log | {"pulse_width_us": log["pulse_width_us"] * (log["time_s"] % 1)})
