"""Muscles against closed forms and published values."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support.riders import between, ridden

import fesgen
from fesgen.library.rider.activation import DingMuscle, FirstOrderMuscle
from fesgen.library.rider.torque_curves import Curves

FIRST_ORDER = {
    "threshold_us": 100.0,
    "saturation_us": 500.0,
    "activation_time": 0.05,
    "fatigue_floor": 0.2,
    "fatigue_time": 30.0,
    "recovery_time": 50.0,
}
# The set of 2003 knows no pulse width, so here every pulse recruits everything.
DING_2003 = {"gain": 3009, "tau1": 0.050957, "tau2": 0.06, "tau_c": 0.02, "km": 0.103, "pd0_us": 0, "pdt_us": 1}


@cache
def model(kind):
    return fesgen.compile_model(DingMuscle() if kind == "ding" else FirstOrderMuscle(**FIRST_ORDER))


def held(kind, width_us, duration, step=1e-3, **values):
    return fesgen.integrate(model(kind), duration, step=step, values=values, inputs={"pulse_width_us": width_us})


@pytest.mark.parametrize(("width_us", "share"), [(-50, 0), (100, 0), (200, 0.25), (500, 1), (900, 1)])
def test_recruitment_is_linear_from_threshold_to_saturation(width_us, share):
    assert held("first_order", width_us, 2, fatigue_scale=0)["drive"][-1] == pytest.approx(share, abs=1e-9)


@pytest.mark.parametrize(("width_us", "share"), [(100, 0), (200, 5 / 32), (300, 1 / 2), (400, 27 / 32), (500, 1)])
def test_a_fully_rounded_recruitment_is_the_cubic_with_level_ends(width_us, share):
    drive = held("first_order", width_us, 2, fatigue_scale=0, recruitment_rounding=1)["drive"]
    assert drive[-1] == pytest.approx(share, abs=1e-9)


@settings(max_examples=10)
@given(st.integers(1, 200), st.floats(0.02, 0.3))
def test_force_waits_for_the_delay_and_then_rises_exponentially(delay_ms, lag):
    result = held("first_order", 500, 1, latency=delay_ms / 1000, activation_time=lag, fatigue_scale=0)
    since = np.maximum(result["time_s"] - delay_ms / 1000, 0)
    assert result["drive"] == pytest.approx(1 - np.exp(-since / lag), abs=1e-6)


@pytest.mark.parametrize("step", [1e-3, 5e-3])
@pytest.mark.parametrize("factor", [0.4, 3])
def test_it_relaxes_with_a_time_constant_of_its_own(factor, step):
    values = {"frequency_hz": 40, "relaxation_factor": factor, "fatigue_scale": 0}
    result = held("first_order", lambda time: 500 * (time < 0.99), 2, step, **values)
    rising, falling = (np.maximum(result["time_s"] - start, 0) for start in (0.1, 1.1))
    assert result["drive"] / result["drive"].max() == pytest.approx(
        (1 - np.exp(-rising / 0.05)) * np.exp(-falling / (0.05 * factor)), abs=0.003
    )


def test_a_drift_moves_the_recruitment_along_and_makes_no_force_without_pulses():
    result = held("first_order", 300, 240, 0.01, threshold_drift_us_per_min=30, fatigue_scale=0)
    assert result["drive"][100:] == pytest.approx((200 - result["time_s"][100:] / 2) / 400, abs=0.001)
    assert held("first_order", 0, 240, 0.01, threshold_drift_us_per_min=-100)["drive"].max() < 1e-9


@pytest.mark.parametrize("hz", [20, 35, 60])
def test_frequency_scales_the_force_by_rieners_factor(hz):
    expected = hz**2 / (100 + hz**2) / (35**2 / (100 + 35**2))
    assert held("first_order", 500, 2, frequency_hz=hz, fatigue_scale=0)["drive"][-1] == pytest.approx(expected)


def test_full_activation_tires_exponentially_to_the_floor():
    result = held("first_order", 500, 120)
    assert result["fitness"] == pytest.approx(0.2 + 0.8 * np.exp(-result["time_s"] / 30), abs=0.005)
    assert result["drive"][-1] == pytest.approx(result["fitness"][-1])


def test_half_activation_settles_where_tiring_and_recovery_balance():
    assert held("first_order", 300, 400, 0.01)["fitness"][-1] == pytest.approx(
        (0.2 / 30 + 1 / 50) / (1 / 30 + 1 / 50), abs=1e-4
    )


def test_faster_pulses_tire_sooner():
    slow, fast = (held("first_order", 500, 20, frequency_hz=hz)["fitness"][-1] for hz in (20, 60))
    assert fast < slow - 0.05


def test_a_resting_rider_recovers_with_the_recovery_time():
    fatigue = 1 - between(ridden({"target.changes": [[30, 0]]}, 60), "left_quadriceps_fitness", 32, 57.005)
    assert fatigue[0] > 0.02
    assert fatigue[-1] / fatigue[0] == pytest.approx(np.exp(-25 / 50), rel=1e-3)


@pytest.mark.parametrize(
    ("values", "hz", "newtons"), [({}, 100, 247), ({}, 40, 210), (DING_2003, 100, 311), (DING_2003, 40, 279)]
)
def test_ding_gives_the_reference_tetanic_forces(values, hz, newtons):
    force = held("ding", 600, 2, frequency_hz=hz, fatigue_scale=0, **values)["force"]
    assert force.max() == pytest.approx(newtons, abs=1)


def test_ding_2003_tires_to_126_newtons_in_30_seconds():
    force = held("ding", 600, 30.1, frequency_hz=40, latency=0.1, **DING_2003)["force"]
    assert force[-25:].max() == pytest.approx(126, abs=1)


@pytest.mark.parametrize("width_us", [0, 131])
def test_ding_gives_no_force_below_its_least_width(width_us):
    assert np.abs(held("ding", width_us, 1)["force"]).max() < 1e-9


def test_ding_follows_the_published_sum_over_pulses():
    pulses = 0.1 + np.arange(40) / 20
    gains = np.where(pulses > 0.1, 1 + 0.177 * np.exp(-0.05 / 0.011), 1)

    def rates(time, state):
        force, gain, tau1, km = state
        since = np.maximum(time - pulses, 0) / 0.011
        calcium = gains @ (since * np.exp(-since))
        bound = calcium / (km + calcium)
        pull = gain * (1 - np.exp(-(300 - 131.405) / 194.138)) * bound - force / (tau1 + 0.001 * bound)
        return [pull, *((rest - state)[1:] / 127 + np.array([-0.4, 2.1e-5, 1.9e-5]) * force)]

    rest = np.array([0, 4920, 0.060601, 0.137])
    result = held("ding", 300, 2, 2.5e-4, frequency_hz=20, latency=0.1)
    expected = solve_ivp(rates, (0, 2), rest, t_eval=result["time_s"].clip(0, 2), max_step=0.002, rtol=1e-6).y[0]
    assert result["force"] == pytest.approx(expected, abs=0.1)


def share(muscle, angle, shortening, dependence=(1, 1), shift_deg=0):
    return float(Curves(*dependence, shift_deg, recline_deg=45).share(muscle, angle, shortening))


# Anderson, Madigan and Nussbaum (2007), Table 3. The knee's angle is negative in flexion.
@pytest.mark.parametrize(
    ("muscle", "best", "width", "speed_75", "speed_50"),
    [
        ("gluteus", 0.932 - np.pi / 4, 0.958, 1.578, 3.190),
        ("vasti", -1.133, 1.258, 1.517, 3.952),
        ("hamstrings_long", -0.522, 0.869, 2.008, 5.233),
    ],
)
def test_the_curves_pass_through_the_published_points(muscle, best, width, speed_75, speed_50):
    assert [share(muscle, best, speed) for speed in (0, speed_75, speed_50)] == pytest.approx([1, 0.75, 0.5])
    assert share(muscle, best - 0.5, 0) == pytest.approx(np.cos(0.5 * width))
    assert share(muscle, best, -1e6) == pytest.approx(1.3, abs=1e-3)


def test_a_shift_moves_the_best_angle_towards_flexion():
    assert share("vasti", -1.133 - np.radians(20), 0, shift_deg=20) == pytest.approx(1)


@given(st.sampled_from(["gluteus", "vasti", "gastrocnemius"]), st.floats(-3, 3), st.floats(-50, 50), st.floats(0, 10))
def test_a_muscle_never_pushes_and_never_gains_by_shortening_faster(muscle, angle, speed, more):
    assert 0 < share(muscle, angle, speed + more) <= share(muscle, angle, speed) + 1e-12 < 1.3
    assert share(muscle, angle, speed, dependence=(0, 0)) == 1
