"""The angle table, the exact lags and the slow states, each against a closed form and within its stated bound."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from support.equations import compiled, component
from support.mechanisms import SliderCrank

import fesgen
from fesgen.compiler.graph import column
from fesgen.compiler.periodic import tabulate
from fesgen.compiler.stepping import arrange
from fesgen.engine.clock import Clock
from fesgen.engine.compiling import Simulator
from fesgen.engine.session import Numbers, Session
from fesgen.modeling import Block, Discrete, Eq, Initial, Input, Parameter, Update, Variable, der, time

TABLE_BOUND = 1e-5  # of a function's largest size: docs/performance.md

SHAPES = {
    "smooth": lambda q, k: ca.exp(k * ca.sin(q)) / (2 + ca.cos(q)),
    "sharp": lambda q, k: ca.atan2(ca.sin(q), 1.0001 + ca.cos(q)) * ca.exp(k * ca.cos(q)),
    "kinked": lambda q, k: ca.fabs(ca.sin(3 * q + k)) + ca.exp(ca.fmax(ca.cos(q - k), 0.3)),
    "wrapping": lambda q, k: ca.atan2(ca.sin(q + k), ca.cos(q + k)),
    "fast": lambda q, k: ca.exp(ca.sin(40 * q + k)),
    "partly undefined": lambda q, k: ca.exp(ca.sqrt(ca.sin(q + k))),
}


def reader_of(shape):
    """A shaft that turns unevenly. `seen` is what the step took the shape to be."""

    def wiring(self):
        yield Eq(der(self.angle), self.speed)
        yield Eq(der(self.speed), 0.1 * ca.sin(time))
        yield Initial(self.speed, self.first_speed)
        yield Update(self.seen, shape(self.angle, self.k))

    numbers = {"k": Parameter(1.0, unit="1", doc="k"), "first_speed": Parameter(1.0, unit="rad/s", doc="speed")}
    return compiled("angle speed", wiring, seen=Discrete(unit="1", doc="seen"), **numbers)


def miss(shape, run, k):
    true = shape(ca.DM(run["angle"][:-1]), k).full().ravel()
    assert np.array_equal(np.isnan(true), np.isnan(run["seen"][1:]))
    return np.nanmax(abs(run["seen"][1:] - true)) / np.nanmax(abs(true))


@pytest.mark.parametrize("name", SHAPES)
def test_a_table_keeps_its_bound_whatever_the_shape(name):
    model, random = reader_of(SHAPES[name]), np.random.default_rng(0)
    assert arrange(model, [], approximate=True).table_angle is not None
    for k, speed in zip(random.uniform(-3, 3, 12), random.choice([-1.0, 1.0], 12), strict=True):
        values = {"k": k, "first_speed": speed}
        run = fesgen.integrate(model, 8, step=2e-4, values=values, record=["angle", "seen"], approximate=True)
        assert miss(SHAPES[name], run, k) < TABLE_BOUND


def test_the_table_is_used_only_when_asked_for():
    model = reader_of(SHAPES["smooth"])
    exact, tabled = (fesgen.integrate(model, 7, record=["angle", "seen"], approximate=on) for on in (False, True))
    assert miss(SHAPES["smooth"], exact, 1) < 1e-14 < 1e-10 < miss(SHAPES["smooth"], tabled, 1)


def test_a_parameter_that_changes_during_a_run_renews_the_table():
    model = reader_of(SHAPES["smooth"])
    p = model.parameter_vector()
    numbers = Numbers(p[:, None], np.concatenate(model.initial(p))[:, None], np.zeros((0, 1)), 0)
    session = Session(
        Simulator.of(arrange(model, ["angle", "seen"], approximate=True)).engine(), numbers, Clock(20, 1e-3, 1)
    )
    session.advance(10_000)
    session.parameters[list(model.parameters).index("k")] = -2
    angle = session.report()[0][1, 0]
    session.advance(1)
    assert session.report()[0][2, 0] == pytest.approx(float(SHAPES["smooth"](angle, -2)), rel=1e-4)


def random_expression(random, leaves, depth):
    if depth == 0:
        return leaves[random.integers(len(leaves))]
    a, b = (random_expression(random, leaves, depth - 1) for _ in range(2))
    choices = [
        a + b,
        a - b,
        a * b,
        a * b,
        -a,
        a**2,
        a / (2 + b**2),
        ca.sin(a),
        ca.fmax(a, b),
        ca.if_else(a > 0.1, b, a),
    ]
    return choices[random.integers(len(choices))]


@pytest.mark.parametrize("seed", range(40))
def test_collecting_terms_changes_no_value_and_every_column_repeats_with_each_turn(seed):
    random = np.random.default_rng(seed)
    x, p, held = ca.SX.sym("x", 2), ca.SX.sym("p", 2), ca.SX.sym("held", 2)
    q, w = x[0], x[1]
    periodic = [ca.exp(ca.sin(q)), ca.exp(ca.cos(p[0] - 2 * q)), ca.tanh(ca.sin(q + ca.cos(q))), 1 / ca.exp(ca.sin(-q))]
    not_periodic = [q, ca.sin(q / 2), ca.sin(p[1] * q), ca.cos(q * q), ca.sin(q + w)]
    leaves = [*periodic, *periodic, *not_periodic, w, w, w, p[0], p[1], held[0], held[1], ca.SX(0.3)]
    costly = sum(ca.exp(ca.sin(q + n)) for n in range(9))  # so that a table pays
    groups = [column(random_expression(random, leaves, 4) for _ in range(2)), column([costly * held[0]])]
    rewritten, table = tabulate(groups, x, [0], p, held)
    columns = ca.Function("columns", [q, p], [table.functions])
    before = ca.Function("before", [x, p, held], groups)
    after = ca.Function("after", [x, p, held, table.symbols], rewritten)
    for at, numbers, inputs in random.uniform(-2, 2, (5, 3, 2)):
        turned = columns(at[0] + 2 * math.pi, numbers)
        found, true = (
            ca.vertcat(*one).full() for one in (after(at, numbers, inputs, turned), before(at, numbers, inputs))
        )
        assert found == pytest.approx(true, rel=1e-9, abs=1e-9)


def test_a_table_that_would_not_pay_or_could_not_hold_is_not_made():
    def pendulum(self):
        yield Eq(der(self.angle), self.speed)
        yield Eq(der(self.speed), -ca.sin(self.angle))

    def reset(self):
        yield Eq(der(self.angle), self.speed)
        yield Eq(der(self.speed), SHAPES["smooth"](self.angle, 1))
        yield Update(self.angle, ca.if_else(self.angle > 1, 0, self.angle))

    for model in (
        compiled("angle speed", pendulum),
        compiled("angle speed", reset),
        fesgen.compile_model(SliderCrank()),
    ):
        assert arrange(model, [], approximate=True).table_angle is None


def test_the_standard_ride_stages_only_its_angle_and_cadence_and_calls_no_elementary_function():
    loop = arrange(fesgen.compile_model(fesgen.load("standard")), [], approximate=True)
    assert [loop.model.states[index] for index in loop.staged] == ["cycle.crank_angle", "cycle.cadence"]
    for function in (loop.functions["begin"], loop.functions["stage"]):
        used = {function.instruction_id(index) for index in range(function.n_instructions())}
        assert used.isdisjoint({ca.OP_SIN, ca.OP_COS, ca.OP_EXP, ca.OP_ATAN2})


def lag_and_its_area():
    def wiring(self):
        yield Eq(der(self.lag), self.aim - self.decay * self.lag)
        yield Eq(der(self.area), self.lag)

    return compiled("lag area", wiring, aim=Input(unit="1", doc="aim"), decay=Parameter(1.0, unit="1/s", doc="decay"))


@pytest.mark.parametrize("decay", [-2, -1e-3, 1e-9, 0.0199, 0.0201, 3, 20])
def test_a_linear_lag_is_exact_and_what_follows_it_keeps_the_fourth_order(decay):
    run = fesgen.integrate(
        lag_and_its_area(), 2, step=0.05, values={"decay": decay}, inputs={"aim": 3}, approximate=True
    )
    lag = -3 * np.expm1(-decay * run["time_s"]) / decay
    assert run["lag"] == pytest.approx(lag, rel=1e-12)
    if abs(decay) > 0.01:  # Simpson's rule
        area = (3 * run["time_s"] - lag) / decay
        assert run["area"] == pytest.approx(area, abs=1.1 * (0.05 * decay) ** 4 / 2880 * abs(lag[-1] / decay) + 1e-10)


@pytest.mark.parametrize(
    "slope",
    [
        lambda self: 1 - self.x * self.x,
        lambda self: ca.sin(time) - self.x,
        lambda self: 1 - self.u * self.x,
        lambda self: ca.if_else(self.x > 0.5, 0, 1),
        lambda self: 1 - self.x - ca.floor(4 * self.x) / 8,
    ],
)
def test_what_only_resembles_a_lag_goes_through_the_stages(slope):
    model = compiled("x", lambda self: [Eq(der(self.x), slope(self))], u=Input(unit="1", doc="u"))
    assert arrange(model, [], approximate=True).staged == (0,)


def tiring():
    def wiring(self):
        yield Eq(self.lasting * der(self.x), 1 - self.x * self.x)

    members = {"x": Variable(unit="1", start=0.0, slow=True, doc="x"), "lasting": Parameter(1.0, unit="s", doc="time")}
    return component("", wiring, **members)


@pytest.mark.parametrize("lasting", [0.5, 10])
def test_a_slow_state_keeps_the_second_order_in_its_own_time_constant(lasting):
    model, step = fesgen.compile_model(tiring()), 0.005
    exact, slow = (
        fesgen.integrate(model, 4 * lasting, step=step, values={"lasting": lasting}, approximate=on)
        for on in (False, True)
    )
    true = np.tanh(exact["time_s"] / lasting)
    assert abs(exact["x"] - true).max() < abs(slow["x"] - true).max() / 100 < (step / (lasting / 2)) ** 2 / 600
    assert slow.failure is None


def test_a_slow_state_follows_what_is_quick_half_a_step_late():
    slow = Variable(unit="1", start=0.0, slow=True, doc="x")
    model = compiled("", lambda self: [Eq(der(self.x), ca.cos(time))], x=slow)
    run = fesgen.integrate(model, 7, step=0.002, approximate=True)
    assert run["x"] == pytest.approx(np.sin(run["time_s"] - 0.001) + 0.001, abs=1e-6)


def test_a_state_that_is_wrongly_called_slow_is_found_out():
    model = fesgen.compile_model(tiring())
    runs = [fesgen.integrate(model, 1, step=0.01, values={"lasting": 0.022}, approximate=on) for on in (False, True)]
    assert runs[0].failure is None and runs[1].failure.code == "inaccurate"


def test_a_pair_is_approximated_only_if_it_says_so():
    class Idle(Block):
        def step(self):
            pass

    pair = fesgen.Pair(tiring(), Idle(), duration=1, period=0.01)
    exact, slow = (fesgen.simulate(one, record=["x"])["x"][-1] for one in (pair, replace(pair, approximate=True)))
    assert abs(exact - math.tanh(1)) < 1e-12 < abs(slow - math.tanh(1)) < 1e-6
