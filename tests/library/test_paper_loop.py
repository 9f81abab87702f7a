"""The paper's closed loop in generated C, and its control law against the printed formula."""

import numpy as np
import pytest
from support.mechanisms import reference_ride

import fesgen
from fesgen.anatomy import GROUPS

WEAK_AND_DISTURBED = {"disturbance.amplitude": 2.0, "rider.strength_scale": 0.7}


def ride(values=None):
    result = fesgen.simulate(fesgen.load("paper").with_values(values or {}))
    assert result.failure is None
    return result


@pytest.fixture(scope="module")
def nominal():
    return ride()


def test_it_tracks_50_rpm_forward_with_a_tangent_force(nominal):
    time = nominal["time_s"]
    target_deg = 300 * (time - 2 * (1 - np.exp(-time / 2)))
    assert np.abs(nominal["crank_angle_deg"] - target_deg)[time >= 30].max() < 0.01
    assert nominal["target_cadence_rpm"] == pytest.approx(50 * (1 - np.exp(-time / 2)), abs=1e-8)
    assert 0 < nominal.summary["position_error_max_deg"] < 0.01
    assert nominal.summary["mean_power_w"] == pytest.approx(0.2 * (50 * np.pi / 30) ** 2, rel=1e-4)


def test_it_tracks_with_a_disturbance_and_muscles_weaker_than_believed(nominal):
    weak = ride(WEAK_AND_DISTURBED)
    assert weak.summary["position_error_max_deg"] < 0.1
    assert weak.summary["stimulation_dose"] > 1.2 * nominal.summary["stimulation_dose"]


def test_a_light_load_needs_negative_stimulation_and_the_result_says_so(nominal):
    assert 0.1 < nominal.summary["negative_fraction"] < 0.5
    assert nominal.summary["effort_min"] <= nominal["effort"].min() < 0
    assert any("went negative" in note for note in nominal.notes)


def test_a_heavy_load_needs_no_negative_stimulation_and_the_force_is_all_tangent():
    result = ride({"cycle.load": 12, "controller.nu0": 1, "simulation.duration": 10})
    assert result.summary["effort_min"] == 0
    assert [note for note in result.notes if "negative" in note] == []
    assert "above full stimulation" in result.notes[0]
    assert result.summary["force_direction_efficiency"] == pytest.approx(1, abs=1e-6)


def test_one_leg_alone_tracks_with_a_larger_beta():
    assert ride({"rider.legs": 1, "controller.beta": 500}).summary["position_error_max_deg"] < 0.01


def test_both_legs_share_one_u_half_a_turn_apart():
    result = fesgen.simulate(reference_ride("recumbent", {"simulation.duration": 3}))
    for side, top in (("right", 90), ("left", 270)):
        rows = fesgen.inspect(result.ride, top - result["crank_angle_deg"])
        for group in GROUPS:
            expected = result["effort"] * [row["chi"][group] for row in rows]
            assert result[f"{side}_{group}_stimulation"] == pytest.approx(expected, abs=1e-9)
