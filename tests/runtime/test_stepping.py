"""A plant that Python steps, against whole simulated rides and closed forms."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.riders import standard

import fesgen
from fesgen import FesgenError
from fesgen.modeling import Block, Component, Eq, Input, Output, Parameter, der

WIDTH = "right_quadriceps_pulse_width_us"
EVERYTHING = {
    "controller.adaptation.enabled": True,
    "stimulation.modulation": "current",
    "encoder.flaws.noise_deg": 0.2,
    "rider.spasms.per_minute": 10,
    "target.changes": [[8, 0], [10, 40]],
    "controller.period": 0.0125,
}


class Wheel(Component):
    torque = Input(unit="N.m", doc="from the controller")
    push = Input(unit="N.m", default=0, doc="from outside")
    speed = Output(unit="rad/s", start=0.0, doc="of the wheel")
    inertia = Parameter(2.0, unit="kg.m2", min=0.1, doc="of the wheel")

    def equations(self):
        yield Eq(self.inertia * der(self.speed), self.torque + self.push)


class Doubler(ca.Callback):
    def __init__(self):
        super().__init__()
        self.construct("doubler", {})

    def eval(self, arguments):
        return [2 * arguments[0]]


class Solving(Block):
    speed = Input(unit="rad/s", doc="measured")
    torque = Output(unit="N.m", min=-1, max=4, doc="for the motor")
    solver = Doubler()

    def step(self):
        self.torque = self.solver(self.speed)


def ridden(simulation, controller, readings):
    while not simulation.done:
        readings = simulation.step(controller(readings))
    return simulation.result()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("standard", {}),
        ("standard", {"encoder.flaws.dies_at": 7}),
        ("knee", {}),
        ("paper", {"simulation.duration": 2, "simulation.precision": "double"}),
        pytest.param("standard", EVERYTHING, marks=pytest.mark.thorough),
        pytest.param("motorised", {}, marks=pytest.mark.thorough),
    ],
)
def test_stepping_the_generated_controller_reproduces_the_simulated_ride(name, values):
    short = {"simulation.duration": 15, "simulation.settle": 1, "simulation.precision": "single"}
    ride = fesgen.load(name).with_values(short | values)
    simulation = fesgen.Simulation(ride)
    readings = simulation.reset(seed=7)
    stepped = ridden(simulation, simulation.controller(), readings)
    whole = fesgen.simulate(ride.with_values({"simulation.seed": 7}))
    assert stepped.columns == whole.columns and stepped.failure == whole.failure and stepped.ride == whole.ride
    for key, value in whole.summary.items():
        assert stepped.summary[key] == (value and pytest.approx(value, rel=1e-6, abs=1e-9)), key
    for column in whole.columns:  # the last row has no further step of the controller
        assert stepped[column][:-1] == pytest.approx(whole[column][:-1], rel=1e-6, abs=1e-6), column


def test_in_double_precision_only_the_rounding_of_the_clock_differs():
    """The generated controller counts whole microseconds, so a pulse at its rise limit may round the other way."""
    simulation, whole = fesgen.Simulation(ride := standard(duration=40)), fesgen.simulate(ride)
    stepped = ridden(simulation, simulation.controller(), simulation.reset())
    assert stepped[WIDTH][:150] == pytest.approx(whole[WIDTH][:150], abs=1.001) and whole[WIDTH][:150].any()
    assert stepped["cadence_rpm"] == pytest.approx(whole["cadence_rpm"], abs=0.3)


@pytest.fixture(scope="module")
def simulation():
    return fesgen.Simulation(standard(duration=3), watch=["cadence_rpm"])


@settings(max_examples=10)
@given(st.lists(st.floats(-1e4, 1e4), min_size=5, max_size=40))
def test_no_command_passes_the_ceiling_or_the_rise_limit(simulation, commands):
    simulation.reset()
    for command in commands:
        simulation.step({WIDTH: command})
    level, expected = 0, [0]
    for command in commands[1:]:  # no time has passed at the first step
        expected.append(level := min(max(command, 0), 500, level + 100))
    result = simulation.result()
    assert result[WIDTH][:-1] == pytest.approx(expected, abs=1.001) and result[WIDTH].max() <= 500
    assert not result["left_quadriceps_pulse_width_us"].any() and "effort" not in result


def test_saved_states_branch_and_keep_their_recordings(simulation):
    def go(width, steps):
        return [simulation.step({WIDTH: width}) for _ in range(steps)][-1]

    simulation.reset(values={"rider.spasms.per_minute": 60, "simulation.start_angle_deg": 20})
    go(400, 55)
    fork = simulation.save()
    strong = go(500, 50)
    first, end_of_first = simulation.result(), simulation.save()
    assert simulation.restore(fork)["time_s"] == pytest.approx(0.55) and go(0, 50) != strong
    simulation.reset()
    assert simulation.restore(end_of_first) == strong and simulation.result().csv() == first.csv()
    simulation.restore(fork)
    assert go(500, 50) == strong and simulation.result().csv() == first.csv() and len(first["time_s"]) == 106
    assert simulation.true("cadence_rpm", "cycle.cadence") == pytest.approx(
        np.array([1, np.pi / 30]) * strong["cadence_rpm"]
    )


def test_a_motor_keeps_its_torque_and_its_top_speed():
    simulation = fesgen.Simulation(
        fesgen.load("motorised").with_values({"simulation.duration": 12, "simulation.settle": 0})
    )
    result, (least, most) = (
        ridden(simulation, lambda _: {"motor_torque_nm": 1000}, {}),
        simulation.limits["motor_torque_nm"],
    )
    assert least < 0 < result["motor_torque_nm"].max() <= most and 55 < result["cadence_rpm"].max() < 70


def test_a_pair_whose_block_calls_python_is_pointed_here_and_can_be_stepped():
    pair = fesgen.Pair(Wheel(), Solving(), duration=1, period=0.1, inputs={"push": lambda time: 2 * time})
    with pytest.raises(FesgenError, match="Callback.*fesgen.Simulation"):
        fesgen.simulate(pair)
    simulation = fesgen.Simulation(pair)
    result = ridden(simulation, lambda _: {"torque": 9}, simulation.reset(values={"inertia": 4}))
    assert result["speed"] == pytest.approx((4 * result["time_s"] + result["time_s"] ** 2) / 4, abs=1e-6)
    with pytest.raises(FesgenError, match="run is over. It reached its end"):
        simulation.step({})


@pytest.mark.parametrize(
    ("call", "phrase"),
    [
        (lambda own: own.step({"right_quadriceps_pulse_width": 1}), f"Did you mean {WIDTH}"),
        (lambda own: own.step({WIDTH: np.nan}), "one finite number"),
        (lambda own: own.step({WIDTH: [1, 2]}), "one finite number"),
        (lambda own: own.step([300]), "takes a dictionary"),
        (lambda own: own.reset(seed=-1), "seed"),
        (lambda own: own.reset(seed=1.5), "whole number"),
        (lambda own: own.reset(values={"cycle.laod": 1}), "cycle.load"),
        (lambda own: own.reset(values={"simulation.tolerance": 1e-6}), "fixed steps"),
        (lambda own: own.restore(None), "same simulation"),
        (lambda own: own.true("cadence"), "no variable cadence"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(simulation, call, phrase):
    simulation.reset()
    with pytest.raises(FesgenError, match=phrase):
        call(simulation)
    assert simulation.step({})["time_s"] == pytest.approx(0.01)
