"""A motor holds the cadence, and the stimulation the muscles' power."""

from functools import cache

import numpy as np
import pytest
from support.riders import between, on_the_bench
from support.rigs import motorised, power_per_turn, unexplained, unknown_motorised

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.errors import RideError
from fesgen.library import TorqueMeter


@cache
def usual():
    return fesgen.simulate(motorised())


def widest(result):
    return np.max([result[f"{name}_pulse_width_us"] for name in CHANNELS], axis=0)


def test_the_true_power_of_every_turn_is_on_target_and_the_account_closes():
    result = usual()
    turns = power_per_turn(result, 45)
    assert result.failure is None and result.notes == ()
    assert len(turns) > 18 and abs(turns - 10).max() < 0.4
    assert result.summary["power_error_rms_w"] == pytest.approx(np.sqrt(np.mean((turns - 10) ** 2)), abs=0.06)
    assert result.summary["cadence_error_rms_rpm"] < 1 and result.summary["tired_at_s"] is None
    assert unexplained(result) < 1e-4


def test_nothing_is_stimulated_until_the_passive_torque_is_known_round_the_turn():
    result = usual()
    assert not widest(result)[result["passive_learned"] < 1].any()
    left = between(result, "active_torque_nm", 45) - between(result, "muscle_torque_nm", 45)
    assert abs(left.mean()) < 0.1 and left.std() < 0.6  # the noise is 0.5, the offset 1.5, and the legs give 3.4 RMS


def test_a_turn_gives_the_fourier_series_of_a_known_torque():
    elapsed = np.random.default_rng(0).uniform(0.005, 0.015, 400)
    angle = 0.7 + 5 * np.cumsum(elapsed)
    torque = 1.5 + 2 * np.cos(angle) - 3 * np.sin(2 * angle) + np.cos(4 * angle)

    def step(meter, angle, elapsed, torque):
        meter.crank_torque_nm = torque
        turn = meter.measure(angle, 5 * elapsed, elapsed)
        return [turn.ended, turn.seconds, *turn.series]

    meter = TorqueMeter()
    del meter._declared["crank_torque_nm"]  # the bench feeds it
    meter.require = lambda *_: None
    ended, *found = on_the_bench([meter], step, angle % (2 * np.pi), elapsed, torque)
    assert ended.sum() == 3
    for seconds, *series in np.transpose(found)[ended > 0]:
        assert seconds == pytest.approx(2 * np.pi / 5)
        assert series == pytest.approx([1.5, 2, 0, 0, -3, 0, 0, 1, 0], abs=0.04)


def test_tired_muscles_are_said_to_be_and_get_relief():
    weak = {"rider.strength_scale": 0.45, "rider.muscle.recovery_time": 1000}
    result = fesgen.simulate(motorised(weak, 400))
    tired_at = result.summary["tired_at_s"]
    assert result.failure is None and 50 < tired_at < 300
    assert abs(power_per_turn(result, 45)[:3] - 10).max() < 1
    assert any(f"tired: at {tired_at:.0f} s" in note for note in result.notes)
    assert (between(result, "effort", tired_at) >= 1).mean() < 0.1
    assert result["power_goal_w"][-1] < 7.1
    assert power_per_turn(result, 390)[-1] == pytest.approx(result["power_goal_w"][-1], rel=0.1)


def test_a_target_far_out_of_reach_ends_the_ride():
    result = fesgen.simulate(motorised({"target.power_w": 300}))
    assert result.failure.code == "spent" and (result["effort"] >= 1).sum() < 500


def test_a_spasm_while_learning_does_not_bias_the_power():
    for seed in range(3):
        spasms = {"rider.spasms.per_minute": 5, "rider.spasms.torque": 14, "simulation.seed": seed}
        result = fesgen.simulate(motorised(spasms | {"safety.motor.restarts": 2, "safety.motor.spasm_torque": 12}))
        assert np.median(power_per_turn(result, 40)) == pytest.approx(10, abs=0.4)


@pytest.mark.thorough
def test_new_targets_are_followed_and_a_new_cadence_is_learned_afresh():
    """The joints' losses at 35 rpm are 2.6 W below those at 50, which the old passive torque would hide."""
    changes = {"target.changes": [[50, 35]], "target.power_changes": [[110, 6]], "stimulation.modulation": "current"}
    result = fesgen.simulate(motorised(changes, 150))
    assert result.failure is None and not between(result, "effort", 51, 60).any()
    assert power_per_turn(result, 95)[:5] == pytest.approx(10, abs=0.4)
    assert power_per_turn(result, 135) == pytest.approx(6, abs=0.3)


@pytest.mark.thorough
def test_a_cycle_that_holds_its_own_cadence_serves_an_untrained_rider():
    own = {"cycle.motor.kind": "governed", "controller.mode": "power", "target.power_w": 5, "cycle.load": 0}
    result = fesgen.simulate(fesgen.load("sci").with_values(own | {"cycle.damping": 0, "simulation.duration": 80}))
    assert "motor_torque_nm" not in result and unexplained(result) < 1e-4
    assert between(result, "cadence_rpm", 30).mean() == pytest.approx(50, abs=0.05)
    assert power_per_turn(result, 60) == pytest.approx(5, rel=0.05)
    assert result["motor_feedback_nm"].min() < -1 and abs(result["motor_feedback_nm"]).max() <= 10


@pytest.mark.thorough
def test_riders_whom_the_controller_does_not_know():
    runs = unknown_motorised(duration=120)
    assert ((runs["cadence_error_rms_rpm"] <= 1) & (runs["power_error_max_w"] <= 1)).sum() >= 95


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"cycle.motor.kind": "assist"}, "a motor holds the cadence"),
        ({"cycle.motor.torque": 0}, "a motor holds the cadence"),
        ({"torque_sensor.enabled": False}, "needs a torque sensor"),
        ({"target.cadence_rpm": 63}, "cycle.motor.max_cadence_rpm"),
        ({"target.power_changes": [[5, -1]]}, "target.power_changes must be 0 to 500 W"),
        ({"target.power_changes": [[5, 1], [4, 2]]}, "times that rise"),
    ],
)
def test_a_rig_that_cannot_work_is_refused(values, words):
    with pytest.raises(RideError, match=words):
        motorised(values)
