"""A run is right, or it says that its step is too long and names one that would do."""

import re

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support.equations import compiled
from support.riders import standard

import fesgen
from fesgen.library import Brake, Inertia
from fesgen.modeling import Discrete, Eq, Initial, Output, Parameter, Update, connect, der, step_size, time

K = Parameter(1.0, unit="1", doc="varied")


def advised(result):
    return float(re.search(r"step = (\S+) this does not", result.failure.reason)[1])


def right_or_mended(model, duration, values, error, tolerance, record=None):
    """Whether the default step was flagged. Either it or the advised one must be within the tolerance."""
    first = run = fesgen.integrate(model, duration, values=values, record=record)
    if first.failure:
        assert first.failure.code in ("inaccurate", "diverged")
        run = fesgen.integrate(model, duration, values=values, record=record, step=advised(first), record_interval=1e-3)
    assert run.failure is None and error(run) < tolerance
    return first.failure


@pytest.fixture(scope="module")
def spring():
    return compiled("x v", lambda m: [Eq(der(m.x), m.v), Eq(der(m.v), -(m.k**2) * m.x), Initial(m.x, 1)], k=K)


@settings(max_examples=25)
@given(st.floats(1, 3.6), st.sampled_from([0.1, 1, 20]))
def test_a_spring_of_any_stiffness_is_right_or_flagged(spring, exponent, duration):
    def error(run):
        return np.abs(run["x"] - np.cos(10**exponent * run["time_s"])).max()

    failure = right_or_mended(spring, duration, {"k": 10**exponent}, error, 0.08)
    if failure and failure.code == "inaccurate":
        assert error(fesgen.integrate(spring, duration, values={"k": 10**exponent})) > 0.005  # and not without cause
        assert re.search(r"\b[xv]\b", failure.reason)


@pytest.mark.parametrize("phase", [0.0, 0.00013, 0.00062, 0.0246])
def test_short_pulses_deliver_their_charge_wherever_they_fall_in_the_step(phase):
    def statements(m):
        yield Eq(der(m.charge), ca.if_else(ca.fmod(time + m.k, 0.025) < 300e-6, 0.04, 0))

    model = compiled("charge", statements, k=K)
    assert right_or_mended(model, 1, {"k": phase}, lambda run: abs(run["charge"][-1] / 480e-6 - 1), 0.04)


def test_friction_stops_a_light_shaft():
    def statements(m):
        return [connect(m.wheel.shaft, m.brake.shaft), Initial(m.wheel.speed, 5)]

    model = compiled("", statements, wheel=Inertia(inertia=1e-3), brake=Brake(torque=1))
    assert right_or_mended(model, 1, {}, lambda run: abs(run["wheel.speed"][-1]), 1e-6)
    assert not right_or_mended(model, 1, {"wheel.inertia": 0.1}, lambda run: abs(run["wheel.speed"][-1]), 1e-6)


def test_a_stiff_contact_late_in_a_long_run_is_seen():
    def statements(m):
        return [Eq(der(m.x), m.v), Eq(der(m.v), -4e6 * ca.fmax(m.x - m.k, 0)), Initial(m.v, 1)]

    model = compiled("x v", statements, k=K)
    for wall in (50.0004, 57.3217, 61.111):
        assert fesgen.integrate(model, 70, values={"k": wall}, record_interval=1).failure.code == "inaccurate"


def hill_balance(t, length, speed, slack, f):
    drive = 0.01 + 0.495 * (f.tanh((t - 0.1) / 0.03) - f.tanh((t - 0.6) / 0.06))
    tendon = 0.2 * (f.exp(35 * (0.08 * (1 - length) / slack + 0.002)) - 1)
    active = drive * f.exp(-((length - 1) ** 2) / 0.45) * (0.886 - 0.318 * f.arcsinh(-8.149 * speed - 0.374))
    return active + 0.1 * speed - tendon, tendon


@pytest.mark.parametrize(("slack", "is_flagged"), [(0.3, False), (0.05, False), (0.02, True), (0.01, True)])
def test_a_hill_muscle_with_an_elastic_tendon(slack, is_flagged):
    def statements(m):
        residual, tendon = hill_balance(time, m.length, m.speed, m.k, ca)
        return [Eq(der(m.length), 10 * m.speed), Eq(residual, 0), Eq(m.force, tendon), Initial(m.length, 1)]

    def rate(t, y):
        return [10 * brentq(lambda speed: hill_balance(t, y[0], speed, slack, np)[0], -1e3, 1e3)]

    times = np.linspace(0, 1, 1001)
    lengths = solve_ivp(rate, (0, 1), [1.0], "LSODA", times, rtol=1e-8, atol=1e-10, max_step=0.01).y[0]
    force, model = hill_balance(times, lengths, 0, slack, np)[1], compiled("length speed force", statements, k=K)
    failure = right_or_mended(model, 1, {"k": slack}, lambda run: np.abs(run["force"] - force).max(), 1e-3, ["force"])
    assert bool(failure) == is_flagged


@pytest.mark.parametrize(
    "statements",
    [
        lambda m: [Eq(0.05 * der(m.x), (ca.fmod(time, 0.7317) < 0.3) - m.x), Eq(der(m.v), m.x)],
        lambda m: [
            Eq(der(m.x), m.v),
            Eq(der(m.v), 9e4 * (m.held - m.x) - 200 * m.v),
            Update(m.held, ca.floor(time * 7)),
        ],
        lambda m: [Eq(der(m.x), m.v), Eq(der(m.v), -9.81 * ca.sin(m.x)), Initial(m.x, np.pi * 2)],
        lambda m: [Eq(der(m.x), 1), Update(m.x, ca.fmod(m.x + step_size, 0.1)), Eq(der(m.v), 0)],
    ],
    ids=["a lag on a square wave", "a damped spring", "rest", "resets"],
)
def test_small_errors_that_fade_are_not_flagged_however_long_the_run(statements):
    model = compiled("x v", statements, held=Discrete(unit="1", doc="a target"))
    assert fesgen.integrate(model, 600, record_interval=1).failure is None


@pytest.mark.thorough
def test_a_ride_with_too_long_a_step_is_flagged_alone_and_in_a_sweep():
    ride = standard({"simulation.step": 0.01, "cycle.load": 6, "target.changes": [[5, 0]]}, 12)
    light = ride.with_values({"cycle.inertia": 0.01, "cycle.load": 30, "simulation.start_cadence_rpm": 50})
    failure = fesgen.simulate(light).failure
    assert failure.code == "inaccurate" and "cycle.cadence" in failure.reason and "simulation.step =" in failure.reason
    codes = fesgen.sweep(light, {"simulation.step": [0.01, 1e-4], "cycle.load": [30, 0.1]})["failure_code"]
    assert (codes == "inaccurate").tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("value", "words"), [(lambda m: 1 / m.k, "At 0 s, y is inf"), (lambda m: ca.sqrt(m.x), "At 0.501 s, y is nan")]
)
def test_an_output_that_is_no_number_is_reported(value, words):
    def statements(m):
        return [Eq(der(m.x), -1), Initial(m.x, 0.5005), Eq(m.y, value(m))]

    failure = fesgen.integrate(compiled("x", statements, k=K, y=Output(unit="1", doc="it")), 1, values={"k": 0}).failure
    assert failure.code == "not_finite" and words in str(failure)
