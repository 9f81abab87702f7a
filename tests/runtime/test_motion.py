"""`fesgen.motion_model`, against the simulator, finite differences and closed forms."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.riders import standard
from support.rigs import road_load_w

import fesgen
from fesgen.anatomy import CHANNELS

ODD = {"cycle.inertia": 1.3, "rider.mass": 90, "rider.recline_deg": 40, "rider.muscle.activation_time": 0.08}


@pytest.fixture(scope="module")
def model():
    return fesgen.motion_model(standard(ODD))


def test_it_follows_the_simulated_rider_when_given_what_reached_the_muscles(model):
    reached = [f"{name}.recruited" for name in CHANNELS]
    clock = {"simulation.settle": 0, "simulation.record_interval": 0.001, "simulation.start_cadence_rpm": 40}
    result = fesgen.simulate(standard(ODD | clock, 4), record=reached)
    time, commands = result["time_s"], np.column_stack([*(result[name] for name in reached), 0 * result["time_s"]])

    def ridden(share):
        def slopes(t, x):
            return model.rhs(x, share * commands[np.searchsorted(time, t, "right") - 1]).full().ravel()

        start = np.array([model.start[0], 40 * np.pi / 30, *model.start[2:]])
        return solve_ivp(slopes, (0, 4), start, "RK23", time[:-1], max_step=0.002).y[1] * 30 / np.pi

    assert abs(ridden(1) - result["cadence_rpm"][:-1]).max() < 0.1
    assert abs(ridden(0.9) - result["cadence_rpm"][:-1]).max() > 1


def test_every_command_reaches_the_cadence_and_the_derivatives_are_right(model):
    u, x = ca.MX.sym("u", len(model.inputs)), ca.DM([0.3, 5, *model.start[2:]])
    for _ in range(40):
        x = x + 0.01 * model.rhs(x, u)
    cadence = ca.Function("cadence", [u], [x[1], ca.gradient(x[1], u)])
    at = np.full(len(model.inputs), 0.3)
    exact = cadence(at)[1].full().ravel()
    differences = [float(cadence(at + step)[0] - cadence(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(at))]
    assert exact == pytest.approx(differences, rel=1e-4) and abs(exact).min() > 1e-3
    by_name = dict(zip(model.inputs, exact, strict=True))
    assert by_name["right_quadriceps"] > 0 > by_name["left_quadriceps"]  # the right pedal has just passed the top


def test_the_outside_torque_meets_the_inertia_that_inspect_gives(model):
    x, none = [0.0, 0.0, *model.start[2:]], np.zeros(len(model.inputs))
    gain = float((model.rhs(x, [*none[:-1], 1]) - model.rhs(x, none))[1])
    assert 1 / gain == pytest.approx(fesgen.inspect(standard(ODD), [90])[0]["M"])


def test_the_delay_has_half_a_pulse_period_in_it():
    model = fesgen.motion_model(standard({"rider.left_gluteals.delay": 0.2, "stimulation.frequency_hz": 20}))
    assert model.delays["left_gluteals"] == pytest.approx(0.2 + 0.025)


def test_only_the_channels_at_hand_are_inputs():
    model = fesgen.motion_model(standard({"rider.channels": ["right_quadriceps", "left_hamstrings"]}))
    assert set(model.inputs[:-1]) == {"right_quadriceps", "left_hamstrings"} and model.inputs[-1] == "external_torque"


def test_a_road_costs_its_closed_form_at_the_target_cadence():
    ride = fesgen.load("trike")
    model, cadence = fesgen.motion_model(ride), ride["target.cadence_rpm"] * np.pi / 30
    flat = fesgen.motion_model(ride.with_values({"road.rolling": 0, "road.drag_area": 0}))
    x, none = [0.0, cadence, *model.start[2:]], np.zeros(len(model.inputs))
    torque = road_load_w(ride, cadence * ride["road.gear"] * ride["road.wheel_radius"]) / cadence
    assert float(model.rhs(x, [*none[:-1], torque])[1]) == pytest.approx(float(flat.rhs(x, none)[1]), abs=1e-4)


def test_the_papers_muscles_act_at_once():
    model = fesgen.motion_model("paper")
    u = ca.SX.sym("u", len(model.inputs))
    assert ca.depends_on(model.rhs(model.start, u)[1], u[0]) and set(model.delays.values()) == {0}


@pytest.mark.parametrize(
    ("ride", "phrase"), [(standard({"rider.muscle.kind": "ding"}), "DingMuscle"), ("knee", "motion model")]
)
def test_what_has_no_such_model_is_refused(ride, phrase):
    with pytest.raises(fesgen.FesgenError, match=phrase):
        fesgen.motion_model(ride)


def test_a_list_of_names_is_refused_in_words(model):
    with pytest.raises(fesgen.FesgenError, match="argument of its own"):
        model.function(["right.knee.angle"])
    assert model.function("right.knee.angle", "power_w")(model.start, 0).shape == (2, 1)
