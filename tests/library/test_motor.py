"""A motor can hurt a leg: its limits, its yielding and its faults, in closed loop."""

from pathlib import Path

import numpy as np
import pytest
from support.riders import between, standard
from support.rigs import motorised, unexplained

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.engine.host_controller import Firmware
from fesgen.library import Inertia, Motor
from fesgen.modeling import Component, Eq, connect
from fesgen.runtime.system import RideSystem

ROGUE = """
import casadi as ca
import fesgen
from fesgen.modeling import Block, Input, Output

Plant = fesgen.load_model("standard").Plant

class Controller(Block):
    target_power_w = Input(unit="W", doc="above 100 it brakes")
    motor_torque_nm = Output(unit="N.m", doc="far too much")

    def step(self):
        self.motor_torque_nm = ca.if_else(self.target_power_w > 100, -1e6, 1e6)
"""


def is_off(result, rows):
    columns = ["motor_torque_nm", *(f"{name}_pulse_width_us" for name in CHANNELS)]
    return not any(result[name][rows].any() for name in columns)


def test_the_torque_follows_its_command_after_the_lag():
    class Bench(Component):
        def __init__(self):
            super().__init__()
            self.motor, self.wheel = Motor(lag=0.1), Inertia(inertia=2)

        def equations(self):
            yield connect(self.motor.shaft, self.wheel.shaft)
            yield Eq(self.motor.command, -4)

    run = fesgen.integrate(fesgen.compile_model(Bench()), 1, record=["wheel.speed"])
    time = run["time_s"]
    assert run["wheel.speed"] == pytest.approx(-2 * (time - 0.1 * (1 - np.exp(-time / 0.1))), abs=1e-8)


@pytest.mark.thorough
@pytest.mark.parametrize("direction", [1, -1])
def test_a_controller_of_ones_own_cannot_pass_the_torque_its_rate_or_the_speed(direction, tmp_path):
    (tmp_path / "rogue.py").write_text(ROGUE)
    limits = {"cycle.motor.brake_torque": 7, "cycle.motor.torque_rate": 20, "cycle.motor.max_cadence_rpm": 58}
    values = {"model": tmp_path / "rogue.py", "target.power_changes": [[10, 200]], "encoder.direction": direction}
    result = fesgen.simulate(motorised(limits | values | {"simulation.settle": 0}, 20))
    torque, cadence = result["motor_torque_nm"], result["cadence_rpm"]
    assert result.failure is None and (torque.min(), torque.max()) == (-7, 10)
    assert np.diff(abs(torque)).max() == pytest.approx(0.2)
    assert 55 < cadence.max() < 60 and not torque[cadence > 59.5].any()
    # Braking does not turn the crank back. It only swings down under the legs' weight.
    assert not torque[(result["time_s"] > 10.5) & (cadence < -1)].any() and abs(cadence[-100:]).max() < 10


@pytest.mark.parametrize(
    ("flaw", "fault", "within"),
    [
        ({"cycle.motor.flaws.runs_away_at": 40}, "motor_mismatch", 0.1),
        ({"cycle.motor.flaws.dies_at": 40, "cycle.load": 4}, "motor_mismatch", 0.5),
        ({"cycle.motor.flaws.dies_at": 0}, "motor_mismatch", 1.5),
        ({"cycle.motor.flaws.reverses_at": 0}, "motor_blocked", 4),
        ({"cycle.motor.flaws.reverses_at": 40, "cycle.load": 0}, "motor_speed", 4),
        ({"torque_sensor.flaws.dies_at": 40}, "torque_sensor", 2.4),
        ({"torque_sensor.flaws.dies_at": 40, "torque_sensor.flaws.noise": 0}, "torque_sensor", 2.4),
        ({"torque_sensor.flaws.dies_at": 40, "torque_sensor.flaws.noise": 1.2}, "torque_sensor", 2.4),
        ({"torque_sensor.flaws.dies_at": 0}, "torque_sensor", 6),
        ({"torque_sensor.flaws.gain": -1}, "opposing", 26),
        ({"encoder.flaws.slip_deg": 180}, "opposing", 26),
        ({"encoder.flaws.dies_at": 0}, "motor_blocked", 2.1),
        ({"encoder.flaws.dies_at": 0, "cycle.inertia": 0.5, "cycle.motor.torque": 30}, "motor_blocked", 2.1),
        ({"encoder.flaws.dies_at": 40, "controller.max_effort": 0}, "encoder_frozen", 0.3),
        ({"cycle.load": 100}, "motor_blocked", 2.1),
        ({"rider.spasms.per_minute": 60, "rider.spasms.torque": 60, "safety.motor.yield_time": 0.3}, "spasms", 70),
    ],
)
def test_a_fault_takes_the_torque_and_the_pulses_off(flaw, fault, within):
    result = fesgen.simulate(motorised(flaw))
    began = min((at for key, at in flaw.items() if key.endswith("_at")), default=0)
    assert result.failure.code == fault and began < result.failure.time_s <= began + within
    assert is_off(result, slice(-1, None)) and not is_off(result, slice(None, -1))
    if "encoder.flaws.dies_at" in flaw and not began:
        assert result["cadence_rpm"].max() < 30


def test_it_gives_way_to_a_spasm_and_starts_softly_again():
    spasm = {"rider.spasms.per_minute": 1, "rider.spasms.torque": 60, "safety.motor.restarts": 2}
    result = fesgen.simulate(motorised(spasm, 90), record=["spasms.moment"])
    time, yielding = result["time_s"], result["yielding"] > 0
    onset = time[yielding][0]
    assert result.failure is None and any("gave way" in note for note in result.notes)
    assert 0 < onset - time[result["spasms.moment"] != 0][0] < 0.4 and is_off(result, yielding)
    assert np.diff(between(result, "reference_cadence_rpm", onset + 2.5, onset + 6)).max() <= 0.05 + 1e-9
    assert between(result, "cadence_rpm", onset + 12, onset + 15).mean() == pytest.approx(50, abs=1)
    assert unexplained(result) < 1e-4


@pytest.mark.thorough
def test_a_controller_of_ones_own_cannot_spin_the_legs_behind_a_dead_encoder(tmp_path):
    (tmp_path / "rogue.py").write_text(ROGUE)
    dead = {"model": tmp_path / "rogue.py", "encoder.flaws.dies_at": 0, "encoder.flaws.flicker": 8}
    result = fesgen.simulate(motorised(dead | {"simulation.settle": 0}, 20))
    assert result["motor_torque_nm"].sum() / 100 == pytest.approx(1.8 * 50 * np.pi / 30, abs=0.7)
    assert result["cadence_rpm"].max() < 30


def test_after_a_spasm_it_stays_off_unless_the_ride_says_otherwise():
    result = fesgen.simulate(motorised({"rider.spasms.per_minute": 1, "rider.spasms.torque": 60}, 90))
    first = np.argmax(result["yielding"] > 0)
    assert result.failure.code == "spasms" and is_off(result, slice(first, None))
    assert result.failure.time_s == pytest.approx(result["time_s"][first] + 1, abs=0.02)


@pytest.mark.thorough
def test_a_crank_that_is_blocked_under_way_is_not_pushed_for_long():
    blocked = {"model": Path(__file__).parents[1] / "support" / "blocked_crank.py", "parameters.obstacle.onset": 20}
    result = fesgen.simulate(fesgen.load("motorised").with_values(blocked | {"simulation.settle": 1}))
    pushing = (result["time_s"] > 20) & (result["cadence_rpm"] < 5) & (result["motor_torque_nm"] > 5)
    assert result.failure and result["yielding"].any() and pushing.sum() / 100 < 3


@pytest.mark.thorough
def test_no_input_takes_the_firmware_past_a_limit():
    ride, random = (
        motorised({"stimulation.modulation": "current", "stimulation.max_current_ma": 61.3}),
        np.random.default_rng(0),
    )
    ride = ride.with_values(
        {"controller.power.learning_turns": 3, "controller.power.gain": 1, "cycle.motor.brake_torque": 4}
    )
    system, seen = RideSystem(ride), []
    for _ in range(25):
        firmware, out, angle = Firmware(system), {"motor_torque_nm": 0.0, "faults": 0}, 0.0
        for step in range(1800):
            angle += (50 + np.interp(step, [1000, 1050, 1100, 1300], [0, 5, 5, -12])) / 6000
            inputs = {
                "encoder_count": np.floor(angle % 1 * 1024),
                "target_cadence_rpm": 50,
                "target_power_w": 30,
                "crank_torque_nm": 3 * np.sin(4 * np.pi * angle),
                "motor_feedback_nm": out["motor_torque_nm"],
                "enable": 1,
            }
            if random.random() < 0.001:
                inputs[random.choice(list(inputs))] = random.choice([np.nan, np.inf, -1e30, 1e30, -1, 0, 400])
            before, out = out, firmware.step(step / 100, inputs)
            torque, currents = out["motor_torque_nm"], np.array([out[f"{name}_current_ma"] for name in CHANNELS])
            assert -4 <= torque <= 10 and abs(torque) <= abs(before["motor_torque_nm"]) + 0.6001
            assert ((currents >= 0) & (currents <= 61) & (currents % 0.5 == 0)).all()
            assert not out["faults"] or not (torque or currents.any())
            assert not before["faults"] or out["faults"] == before["faults"]
            seen.append((torque, currents.max(), out["faults"]))
            if before["faults"]:
                break
    assert np.min(seen, axis=0)[0] == -4 and tuple(np.max(seen, axis=0)[:2]) == (10, 61)
    assert len({fault for *_, fault in seen}) > 3


@pytest.mark.thorough
def test_in_the_cadence_mode_it_fills_dead_spots_and_makes_up_for_weakness_and_is_otherwise_idle():
    motor = {"cycle.motor.kind": "commanded", "cycle.motor.torque": 8}
    runs = fesgen.sweep(standard(motor, 60), {"rider.strength_scale": [1, 0.1]})
    assert runs["mean_motor_power_w"][0] < 1e-9 and runs["mean_motor_power_w"][1] > 10
    assert abs(runs["cadence_error_mean_rpm"]).max() < 0.1
    thighs = {"rider.channels": ["right_quadriceps", "left_quadriceps"], "controller.allocation": "windows"}
    starts = {"controller.motor.fill": [0, 1], "simulation.start_angle_deg": np.arange(0, 180, 15)}
    runs = fesgen.sweep(standard(motor | thighs, 40), starts)
    assert not any(runs["failure"]) and (runs["mean_motor_power_w"] > 1e-9).tolist() == [False] * 12 + [True] * 12
