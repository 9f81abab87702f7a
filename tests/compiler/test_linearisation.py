"""`linearise`, against closed forms and against differences between simulations."""

import math

import casadi as ca
import numpy as np
import pytest
from scipy import signal
from support.equations import compiled

import fesgen
from fesgen.library import DingMuscle, FirstOrderMuscle, Stimulated
from fesgen.modeling import Discrete, Eq, Guess, Input, Parameter, Update, Variable, When, delay, der, sample, step_size

WIDTH = "pulse_width_us"


class Twitching(Stimulated):
    """Each pulse adds to the force at once."""

    force = Variable(unit="any", start=0.0, doc="share of the strength")
    tau = Parameter(0.06, unit="s", doc="of its decay")

    def respond(self, arrives, width_us):
        yield Update(self.force, self.force + arrives * width_us / 1000)
        yield from (Eq(self.tau * der(self.force), -self.force), Eq(self.drive, self.force), Eq(self.fitness, 1))


def knee(muscle=FirstOrderMuscle):
    plant = fesgen.load_model("knee").Plant()
    plant.activation = muscle()
    return fesgen.compile_model(plant)


def free():
    return Input(unit="any", doc="it")


@pytest.mark.parametrize("hz", [35, 8])
def test_the_gain_and_dead_time_of_a_muscle(hz):
    linear = fesgen.linearise(knee(), inputs={WIDTH: 300}, values={"activation.frequency_hz": hz})
    row = linear.states.index("activation.activation")
    assert linear.B[row, linear.inputs.index(WIDTH)] == pytest.approx(1 / ((480 - 120) * 0.05), rel=1e-9)
    assert linear.A[row, row] == pytest.approx(-1 / 0.05) and linear.rates[row] == pytest.approx(0.5 / 0.05)
    # The latency, and the mean wait for the next pulse.
    assert linear.delays == {(WIDTH, "der(activation.activation)"): pytest.approx(0.1 + 0.5 / hz, abs=1e-3)}
    assert WIDTH not in "".join(linear.notes)


@pytest.mark.thorough
@pytest.mark.parametrize(("muscle", "width"), [(FirstOrderMuscle, 170), (DingMuscle, 160), (Twitching, 60)])
def test_it_predicts_how_the_knee_follows_a_small_wave(muscle, width):
    model, rested = knee(muscle), {"activation.fatigue_scale": 0}
    linear = fesgen.linearise(model, inputs={WIDTH: width}, values=rested, after=8, outputs="angle_deg")

    def wave(t):
        return 0.1 * np.sin(2 * np.pi * np.maximum(t - 8, 0))

    def angle(sign):
        run = fesgen.integrate(model, 11, values=rested, inputs={WIDTH: lambda t: width + sign * wave(t)})
        return run["angle_deg"][8000:]

    simulated, t, (dead_time,) = (angle(1) - angle(-1)) / 2, np.arange(3001) / 1000, linear.delays.values()
    predicted = signal.lsim((linear.A, linear.B[:, :1], linear.C, linear.D[:, :1]), wave(8 + t - dead_time), t)[1]
    assert np.abs(predicted - simulated).max() < 0.01 * np.abs(simulated).max()


@pytest.mark.parametrize("width", [0, 500])
def test_a_width_outside_the_recruitment_is_noted(width):
    linear = fesgen.linearise(knee(), inputs={WIDTH: width})
    assert not linear.B.any() and WIDTH in linear.notes[0]


def test_a_ride_is_linearised_from_one_channel_to_its_own_muscle():
    name = "right_quadriceps_pulse_width_us"
    linear = fesgen.linearise(fesgen.compile_model(fesgen.load("standard")), inputs={name: 300})
    (row,) = np.flatnonzero(linear.B[:, linear.inputs.index(name)])
    assert linear.states[row] == "right_quadriceps.activation"
    assert linear.A[linear.states.index("cycle.cadence"), row] > 0  # at the top, they drive the crank forward


def test_an_upright_pendulum():
    model = compiled("q", lambda m: [Eq(der(der(m.q)), m.u - 9 * ca.sin(m.q))], u=free())
    linear = fesgen.linearise(model, inputs={"u": 2}, states={"q": math.pi}, outputs=["q", "u"])
    matrix = np.block([[linear.A, linear.B], [linear.C, linear.D]])
    assert matrix == pytest.approx(np.array([[0, 1, 0], [9, 0, 1], [1, 0, 0], [0, 0, 1]]))
    assert linear.rates == pytest.approx([0, 2]) and not linear.delays and not linear.notes


@pytest.mark.parametrize("late", [lambda y: y, lambda y: delay(y, 0.2)])
def test_a_root_is_found_anew_for_the_given_states(late):
    model = compiled("x y", lambda m: [Eq(m.y**3 + m.y, m.x), Eq(der(m.x), -late(m.y)), Guess(m.y, 0)])
    assert fesgen.linearise(model, states={"x": 130}).A[0, 0] == pytest.approx(-1 / (3 * 5**2 + 1))


def test_a_delayed_state_is_noted():
    model = compiled("x", lambda m: [Eq(der(m.x), delay(delay(m.u, 0.7), 0.8) - 2 * delay(m.x, 0.3))], u=free())
    linear = fesgen.linearise(model, step=0.01)
    assert linear.delays == pytest.approx({("x", "der(x)"): 0.3, ("u", "der(x)"): 1.5})
    assert (linear.A[0, 0], linear.B[0, 0]) == pytest.approx((-2, 1)) and "take x to act at once" in linear.notes[0]


def test_a_discrete_integrator_is_refused():
    def statements(m):
        return [Update(m.total, m.total + step_size * m.u), Eq(der(m.x), m.total)]

    with pytest.raises(fesgen.FesgenError, match="total does not settle"):
        fesgen.linearise(compiled("x", statements, u=free(), total=Discrete(unit="any", doc="it")), step=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": {"u": math.sin}}, "needs a finite number"),
        ({"inputs": {"v": 1}}, "no input v"),
        ({"states": {"y": 1}}, "no state y"),
        ({"outputs": ["y"]}, "no variable y"),
        ({"after": -1}, "0 or more seconds"),
        ({"step": 0}, "step positive"),
        ({}, r"der\(x\) has no finite slope by x"),
        ({"inputs": {"u": -1}, "after": 1}, "run to the operating point failed"),
    ],
)
def test_a_bad_operating_point_is_named(arguments, message):
    with pytest.raises(fesgen.FesgenError, match=message):
        fesgen.linearise(compiled("x", lambda m: [Eq(der(m.x), m.u + ca.sqrt(m.x))], u=free()), **arguments)


def test_a_value_that_a_sample_holds_acts_half_its_interval_late():
    def statements(m):
        yield from (Eq(der(m.y), m.held - m.y), When(sample(0, 0.04), Update(m.held, 3 * m.u)))

    members = {"u": Input(unit="1", doc="sampled"), "held": Discrete(unit="1", doc="its sample")}
    linear = fesgen.linearise(compiled("y", statements, **members))
    assert linear.B[0, 0] == pytest.approx(3) and linear.delays["u", "der(y)"] == pytest.approx(0.02, abs=1e-3)
