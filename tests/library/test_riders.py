"""The shipped riders beside people, and the muscle's options that they use. All of it is simulated."""

from functools import cache

import numpy as np
import pytest
from support.equations import compiled
from support.riders import muscle_power_at, ridden, standard

import fesgen
from fesgen.library.rider.activation import FirstOrderMuscle, SlowlyTiringMuscle
from fesgen.modeling import Eq, time

ANGLES = np.arange(0, 360, 15)
MUSCLE = {"threshold_us": 100, "saturation_us": 400, "activation_time": 0.02, "fatigue_floor": 0.3}
MUSCLE |= {"fatigue_time": 4, "recovery_time": 2}


@cache
def session():
    return fesgen.simulate("sci")


@pytest.mark.parametrize(("minutes", "published"), [(2, 10.7), (6, 5.3), (19.5, 8.2)])
def test_sci_is_within_30_percent_of_theisens_riders(minutes, published):
    assert muscle_power_at(session(), minutes) == pytest.approx(published, rel=0.3)


def test_sci_rides_its_session_at_full_effort():
    summary = session().summary
    assert session().failure is None and session()["time_s"][-1] == pytest.approx(1800)
    assert summary["saturated_fraction"] > 0.95 and summary["cadence_error_rms_rpm"] < 1


def test_sci_gains_from_faster_pulses_as_esers_riders_did():
    ride = fesgen.load("sci").with_values({"simulation.duration": 360})
    power = fesgen.sweep(ride, {"stimulation.frequency_hz": [30, 50, 60]})["muscle_power_w"]
    assert power[1:] / power[0] == pytest.approx([1.19, 1.25], abs=0.03)


@pytest.mark.parametrize("name", ["sci", "paper", "theorem"])
def test_it_starts_from_rest_at_24_angles(name):
    ride = fesgen.load(name).with_values({"simulation.duration": 20 if name == "sci" else 3})
    runs = fesgen.sweep(ride, {"simulation.start_angle_deg": ANGLES})
    assert not any(runs["failure"]) and runs["cadence_error_rms_rpm"].max() < 1.5


def test_upright_starts_from_rest_or_says_truly_why_not():
    ride = fesgen.load("upright").with_values({"simulation.duration": 45})
    runs = fesgen.sweep(ride, {"simulation.start_angle_deg": ANGLES})
    failed = runs["failure"] != ""
    assert failed.sum() <= 2 and runs["cadence_error_rms_rpm"][~failed].max() < 1
    for angle, code in zip(ANGLES[failed], runs["failure_code"][failed], strict=True):
        late = ride.with_values({"simulation.start_angle_deg": angle})
        assert code == "slow_start" and fesgen.simulate(late)["cadence_rpm"][-1] > 2
        assert fesgen.simulate(late.with_values({"safety.start_time": 20})).failure is None


@pytest.mark.parametrize("name", ["standard", "sci", "upright"])
def test_height_and_mass_act_on_a_shipped_ride(name):
    ride = fesgen.load(name).with_values({"rider.height": 1.55, "rider.mass": 50})
    farthest = np.hypot(ride["cycle.crank_x"], ride["cycle.crank_y"]) + 0.17
    assert farthest == pytest.approx(0.92 * (0.245 + 0.285) * 1.55) and ride["rider.thigh.mass"] == pytest.approx(5)
    assert fesgen.ride_notes(ride) == fesgen.ride_notes(fesgen.load(name))
    if name == "upright":
        assert np.degrees(np.arctan2(-ride["cycle.crank_y"], ride["cycle.crank_x"])) == pytest.approx(73)


def stimulated(muscle, until, duration, record):
    def wiring(self):
        yield Eq(self.muscle.pulse_width_us, 400 * (time < until))

    return fesgen.integrate(compiled("", wiring, muscle=muscle), duration, record=[f"muscle.{name}" for name in record])


def test_slow_fatigue_follows_its_closed_form_and_outlasts_a_rest():
    muscle = SlowlyTiringMuscle(**MUSCLE, slow_fatigue_time=50, slow_fatigue_floor=0.4, slow_recovery_time=1000)
    run = stimulated(muscle, 60, 100, ["fitness"])
    slow = 0.4 + 0.6 * np.exp(-60 / 50)
    assert run["muscle.fitness"][60_000] == pytest.approx(0.3 * slow, rel=0.005)
    assert run["muscle.fitness"][-1] == pytest.approx(1 - (1 - slow) * np.exp(-40 / 1000), rel=0.005)


def test_the_delay_grows_with_the_fitness_that_is_lost():
    muscle = FirstOrderMuscle(**MUSCLE, frequency_hz=200, frequency_fatigue=0, latency=0.05, delay_growth=0.2)
    run = stimulated(muscle, 40, 41, ["recruited"])
    pulling = run["time_s"][run["muscle.recruited"] > 0.5]
    assert pulling[0] == pytest.approx(0.05, abs=0.007)
    assert pulling[-1] - 40 == pytest.approx(0.05 + 0.2 * (1 - 0.3), abs=0.007)


def test_the_options_cost_nothing_until_they_are_asked_for():
    plain = fesgen.compile_model(standard())
    assert not [name for name in (*plain.states, *plain.parameters) if "slow_" in name or "growth" in name]
    neutral = {
        "rider.muscle.delay_growth": 0,
        "rider.muscle.slow_fatigue_time": 60,
        "rider.muscle.slow_fatigue_floor": 1,
    }
    assert ridden(neutral, 40).summary == pytest.approx(ridden({}, 40).summary, rel=1e-6)


@pytest.mark.thorough
def test_an_unset_option_can_be_swept_and_matches_single_rides():
    varied = {"rider.muscle.delay_growth": [0, 0.6], "rider.muscle.slow_fatigue_time": [40, 4000]}
    runs = fesgen.sweep(standard({}, 40), varied)
    assert len(set(runs["stimulation_dose"])) == 4
    for row in range(4):
        single = ridden({key: runs[key][row] for key in varied}, 40).summary
        assert single == pytest.approx({key: runs[key][row] for key in single}, rel=1e-6)
