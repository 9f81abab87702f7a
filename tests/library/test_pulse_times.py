"""Pulses are fired and arrive at their own times, whatever the step."""

from functools import cache

import numpy as np
import pytest

import fesgen
from fesgen.library import FirstOrderMuscle

PERIOD, LAG = 0.01, 0.05  # s between the widths, and of the activation


@cache
def muscle():
    return fesgen.compile_model(FirstOrderMuscle())


def activation(widths, step, frequency, latency):
    def width(time):
        return widths[np.floor(time / PERIOD + 1e-9).astype(int)]

    values = {"frequency_hz": frequency, "latency": latency}
    run = fesgen.integrate(
        muscle(), 1, step=step, values=values, inputs={"pulse_width_us": width}, record_interval=0.01
    )
    return run["time_s"], run["activation"]


def closed_form(widths, time, frequency, latency):
    fired = np.arange(frequency) / frequency
    recruited = np.clip((widths[np.floor(fired / PERIOD + 1e-9).astype(int)] - 120) / 360, 0, 1)
    since = np.maximum(time[:, None] - fired - latency, 0)
    return -np.expm1(-since / LAG) @ np.diff(recruited, prepend=0)


@pytest.mark.parametrize("step", [0.01, 0.005, 0.001])
@pytest.mark.parametrize("frequency", [20, 35, 47, 100])
@pytest.mark.parametrize("latency", [0, 0.0007, 0.0062, 0.0873, 0.1])
def test_the_activation_is_that_of_the_exact_pulse_train(step, frequency, latency):
    widths = np.random.default_rng(frequency).uniform(0, 600, 110)
    time, found = activation(widths, step, frequency, latency)
    # A pulse of the wrong width would be off by about 0.1, and one half a step late by step / (2 LAG).
    assert abs(found - closed_form(widths, time, frequency, latency)).max() < (step / LAG) ** 2 / 6


def test_the_response_has_a_slope_by_the_delay_within_one_step():
    widths = np.full(110, 480.0)
    time, _ = activation(widths, 0.005, 35, 0.1)
    earlier, later = (activation(widths, 0.005, 35, latency)[1][time > 0.12] for latency in (0.1020, 0.1022))
    assert (later - earlier) / 0.0002 == pytest.approx(-np.exp((0.1021 - time[time > 0.12]) / LAG) / LAG, rel=0.02)
