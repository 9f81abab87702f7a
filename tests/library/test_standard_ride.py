"""What the standard ride must show. All of it is simulated."""

from functools import cache

import numpy as np
import pytest
from support.mechanisms import reference_ride
from support.riders import STIMULATED, between, ridden, run_batch, standard, told_nothing, unknown_riders

import fesgen
from fesgen.anatomy import CHANNELS

RMS = "cadence_error_rms_rpm"
# On halving the step. The position error is the controller's own, in encoder counts: its floor is two of them.
FLOORS = {"position_error_max_deg": 2 * 360 / 1024, "cadence_error_mean_rpm": 0.01, "balance": 0.005}


@cache
def summary(allocation):
    return ridden({"controller.allocation": allocation}).summary


def test_it_is_the_recumbent_reference_with_the_stated_changes():
    ride, reference = fesgen.load("standard"), reference_ride("recumbent")
    same = ["cycle.crank_length", "cycle.crank_y", *(f"rider.strength.{name}" for name in STIMULATED)]
    for derived in (
        "cycle.crank_x",
        "rider.thigh.length",
        "rider.shank.length",
        "rider.thigh.mass",
        "rider.shank.mass",
    ):
        assert ride[derived] == pytest.approx(reference[derived], rel=0.01)
    stated = {"cycle.inertia": 3, "encoder.counts": 1024, "target.cadence_rpm": 50, "controller.kind": "rise"}
    stated |= {"simulation.duration": 300, "simulation.settle": 30, "simulation.start_cadence_rpm": 0}
    muscle = {"delay": 0.1, "activation_time": 0.05, "fatigue_floor": 0.2, "fatigue_time": 30, "recovery_time": 50}
    for channel in CHANNELS:
        stated |= {f"rider.{channel}.{name}": value for name, value in muscle.items()}
        stated |= {f"rider.{channel}.fatigue_scale": 1, f"stimulation.{channel}.frequency_hz": 35}
    stated |= {key: reference[key] for key in same}
    assert {key: ride[key] for key in stated} == stated


@pytest.mark.parametrize("allocation", ["optimal", "tangent", "windows"])
def test_rise_holds_1_rpm_at_10_watts_and_the_phase_lead_helps(allocation):
    assert summary(allocation)[RMS] <= 1.0
    assert summary(allocation)["mean_power_w"] == pytest.approx(10, abs=0.05)
    without = ridden({"controller.allocation": allocation, "controller.phase_lead": 0}).summary
    assert summary(allocation)[RMS] < without[RMS]


@pytest.mark.thorough
def test_100_unknown_riders_trip_no_fault_and_95_stay_under_2_5_rpm():
    ride = told_nothing(standard())
    found, reasons = run_batch(ride, unknown_riders(ride))
    errors = found[RMS]
    assert len(set(errors)) == 100 and not any(reasons)
    assert (errors < 2.5).sum() >= 95


def test_optimal_spans_the_trade_between_force_direction_and_dose():
    tangent = summary("tangent")
    sparing, aiming = (
        ridden({"controller.allocation": "optimal", "controller.radial_weight": w}).summary for w in (0, 1)
    )
    assert aiming["force_direction_efficiency"] == pytest.approx(tangent["force_direction_efficiency"], abs=0.03)
    assert sparing["stimulation_dose"] <= 0.6 * tangent["stimulation_dose"]
    assert [sparing["mean_power_w"], aiming["mean_power_w"]] == pytest.approx([tangent["mean_power_w"]] * 2, rel=0.005)
    for key in ("force_direction_efficiency", "stimulation_dose"):
        assert sparing[key] < summary("optimal")[key] < aiming[key]


def test_an_exhausted_rider_is_reported_with_the_time():
    heavy = {"cycle.damping": 0.7, "rider.muscle.fatigue_time": 8, "rider.muscle.fatigue_floor": 0.05}
    result = fesgen.simulate(standard(heavy))
    assert result.failure.code == "exhausted" and f"{result.failure.time_s:.6g} s" in str(result.failure)
    assert result["time_s"][-1] == pytest.approx(result.failure.time_s, abs=0.02)
    assert result["cadence_rpm"].max() > 48 and result["cadence_rpm"][-200:].mean() < 45
    ridden(heavy | {"rider.muscle.fatigue_scale": 0}, result.failure.time_s + 20)


@pytest.mark.parametrize("damping", [3, 6])
def test_a_rested_rider_under_too_much_load_is_called_weak_and_not_exhausted(damping):
    result = fesgen.simulate(standard({"cycle.damping": damping, "rider.muscle.fatigue_scale": 0}, 60))
    assert result["cadence_rpm"].max() < 45
    assert result.failure.code == "too_weak"


@pytest.mark.parametrize("allocation", ["optimal", "tangent", "windows"])
def test_it_starts_from_rest_at_any_crank_angle(allocation):
    ride = standard({"controller.allocation": allocation}, 40)
    found, reasons = run_batch(ride, {"simulation.start_angle_deg": np.arange(0, 360, 15)})
    assert not any(reasons)
    assert found[RMS].max() < 1.0


def test_quadriceps_and_hamstrings_alone_can_ride():
    present = [name for name in CHANNELS if name.endswith(("quadriceps", "hamstrings"))]
    result = ridden({"rider.channels": present}, 60)
    assert [name for name in CHANNELS if f"{name}_pulse_width_us" in result] == present
    assert result.summary[RMS] < 1.0


def test_ding_muscles_drop_in():
    result = ridden({"rider.muscle.kind": "ding"}, 60, record=["left_quadriceps.force"])
    assert result["left_quadriceps.force"].max() > 20
    assert result.summary[RMS] < 2.5 and result.summary["final_fitness"] < 1


def test_each_channel_has_its_own_numbers():
    result = ridden(
        {"rider.left_quadriceps.fatigue_scale": 0, "stimulation.right_gluteals.max_pulse_width_us": 130}, 40
    )
    assert result["right_quadriceps_fitness"][-1] < 0.98 and result["left_quadriceps_fitness"].min() == 1
    assert result["right_gluteals_pulse_width_us"].max() == 130 < result["left_gluteals_pulse_width_us"].max()


def test_segments_follow_from_height_and_mass_by_winters_table(tmp_path):
    (tmp_path / "ride.toml").write_text('model = "standard"\n[rider]\nheight = 1.9\nmass = 90\n')
    ride = fesgen.load(tmp_path / "ride.toml")
    length = 0.245 * 1.9
    thigh = [ride[f"rider.thigh.{name}"] for name in ("length", "mass", "com", "inertia")]
    assert thigh == pytest.approx([length, 9, 0.433 * length, 9 * (0.323 * length) ** 2], rel=1e-3)
    assert ride["rider.shank.mass"] == pytest.approx(0.061 * 90)
    assert fesgen.simulate(ride.with_values({"simulation.duration": 60})).summary[RMS] < 1


def test_an_hour_records_no_more_than_100_000_samples():
    result = ridden(
        {"simulation.step": 0.01}, 3600
    )  # a long step, to be quick; tests/benchmarks/long_ride.py weighs it
    assert len(result["time_s"]) <= 100_001 and result["time_s"][-1] == pytest.approx(3600)
    assert between(result, "cadence_rpm", 3500).mean() == pytest.approx(50, abs=0.1)
