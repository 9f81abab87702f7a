"""A rider's own effort, the balance of the legs, the assist mode, and effort that is set by hand."""

from functools import cache

import numpy as np
import pytest
from support.riders import between, standard
from support.rigs import UNAIDED, unexplained

import fesgen

LEFT = ("left_gluteals", "left_hamstrings", "left_quadriceps")


@cache
def stroke(*changes):
    result = fesgen.simulate(fesgen.load("stroke").with_values({"simulation.duration": 150} | dict(changes)))
    assert result.failure is None
    return result


def test_the_band_is_kept_better_than_unaided_and_the_account_closes():
    aided, unaided = stroke(), stroke(*UNAIDED.items())
    for result in (aided, unaided):
        cadence = between(result, "cadence_rpm", 30)
        outside = np.maximum(abs(cadence - 52.5) - 2.5, 0)
        assert result.summary["band_error_rms_rpm"] == pytest.approx(np.sqrt(np.mean(outside**2)), rel=0.01)
        assert result.summary["in_band_fraction"] == pytest.approx(np.mean(outside == 0), abs=0.01)
        assert unexplained(result) < 3e-4 and result.energy["voluntary_j"] > 500
    assert aided.summary["band_error_rms_rpm"] < unaided.summary["band_error_rms_rpm"] / 3
    assert aided.summary["in_band_fraction"] > 2 * unaided.summary["in_band_fraction"]
    assert aided.notes == fesgen.ride_notes("stroke")


def test_help_below_nothing_inside_and_resistance_above():
    result = stroke()
    seen, torque = (between(result, name, 30) for name in ("estimated_cadence_rpm", "motor_torque_nm"))
    pulses = sum(between(result, f"{name}_pulse_width_us", 30) for name in LEFT)
    below, above = seen < 49.99, seen > 55.01
    assert min(below.sum(), above.sum()) > 500 and not torque[(seen > 50.01) & (seen < 54.99)].any()
    assert (torque[below] > 0).all() and (torque[above] < 0).all()
    assert pulses[below].any() and not pulses[seen > 50.01].any()


def test_the_balance_shows_the_weak_side():
    """With the same torque law, the work of the legs stands as their strengths do."""
    unaided = stroke(*UNAIDED.items()).summary
    mirrored = stroke(*UNAIDED.items(), ("rider.voluntary.right", 0.3), ("rider.voluntary.left", 1)).summary
    assert unaided["balance"] == pytest.approx((1 - 0.3) / (1 + 0.3), abs=0.05)
    assert mirrored["balance"] == pytest.approx(-unaided["balance"], abs=0.02)
    assert 0.2 < stroke().summary["balance"] < unaided["balance"] - 0.03


def test_each_leg_pushes_while_it_extends_with_the_stated_mean():
    steady = {"rider.voluntary.wander_rpm": 0, "rider.voluntary.gain": 0, "rider.voluntary.left": 0}
    ride = fesgen.load("stroke").with_values(
        UNAIDED | steady | {"simulation.start_cadence_rpm": 50, "cycle.inertia": 1000}
    )
    result = fesgen.simulate(ride.with_values({"simulation.duration": 12}), record=["right.knee.speed"])
    pushes = result["voluntary_torque_nm"]
    assert pushes.mean() == pytest.approx(2, rel=0.01)
    assert (result["right.knee.speed"][pushes > 0.1] > 0).all() and not pushes[result["right.knee.speed"] < -0.1].any()


def test_the_wish_wanders_as_stated_and_follows_the_seed():
    def wander(seed):
        quick = {"rider.voluntary.wander_time": 0.5, "simulation.seed": seed, "simulation.duration": 150}
        return fesgen.simulate(fesgen.load("stroke").with_values(quick), record=["voluntary.wander"])[
            "voluntary.wander"
        ]

    one, other = wander(1), wander(2)
    assert one.std() == pytest.approx(1, abs=0.12) and abs(np.corrcoef(one, other)[0, 1]) < 0.15
    assert np.corrcoef(one[50:], one[:-50])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)


def test_the_balance_of_stimulated_legs_adds_up_to_their_power():
    summary = fesgen.simulate(standard({"rider.left_quadriceps.strength_scale": 0.3}, 60)).summary
    assert summary["right_power_w"] + summary["left_power_w"] == pytest.approx(summary["muscle_power_w"])
    assert 0.1 < summary["balance"] < 0.5


@pytest.mark.thorough
def test_a_scheduled_intensity_rises_gradually_and_falls_at_once():
    manual = {"controller.kind": "manual", "target.intensity_changes": [[5, 0.6], [12, 0.2]], "simulation.duration": 15}
    result = fesgen.simulate(fesgen.load("sci").with_values(manual | {"cycle.motor.kind": "governed"}))
    time = result["time_s"]
    expected = np.where(time < 12, np.clip(0.2 * (time - 5), 0, 0.6), 0.2)
    assert result.failure is None and np.median(abs(result["effort"] - expected)) < 1e-6
    assert abs(result["effort"] - expected)[abs(time - 12) > 0.02].max() < 0.005
