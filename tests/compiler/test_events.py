"""`When`, `sample`, delays and short pulses, with a fixed step and with a tolerance."""

import casadi as ca
import numpy as np
import pytest
from support.equations import compiled
from support.problems import bouncing_ball, sampled_control

import fesgen
from fesgen.errors import FesgenError
from fesgen.modeling import Discrete, Eq, Initial, Input, Parameter, Update, When, delay, der, sample, time

both_ways = pytest.mark.parametrize("tolerance", [None, 1e-10])


def discretes(names):
    return {name: Discrete(unit="1", doc=name) for name in names.split()}


@pytest.mark.parametrize(("options", "within"), [({"tolerance": 1e-10, "step": 0.5}, 1e-8), ({"step": 1e-5}, 2e-4)])
def test_a_ball_bounces_where_the_parabola_says(options, within):
    run = fesgen.integrate(fesgen.compile_model(bouncing_ball()), 1, **options)
    landing = (2 / 9.81) ** 0.5
    assert run.failure is None
    assert run["height"][-1] == pytest.approx(9.81 * (1 - landing) * (0.7 * landing - (1 - landing) / 2), abs=within)


@both_ways
def test_a_ball_does_not_fall_through_the_floor_unnoticed(tolerance):
    failure = fesgen.integrate(fesgen.compile_model(bouncing_ball()), 4, tolerance=tolerance).failure
    assert failure.code == "chattering" and failure.time_s == pytest.approx(1.7 / 0.3 * (2 / 9.81) ** 0.5, abs=0.1)


@both_ways
def test_a_sampled_loop_is_its_difference_equation(tolerance):
    run = fesgen.integrate(fesgen.compile_model(sampled_control()), 1, record_interval=0.1, tolerance=tolerance)
    assert run["y"] == pytest.approx(1 - 0.7 ** np.arange(11), abs=1e-9)


@both_ways
def test_what_happens_at_one_instant_happens_in_the_stated_order(tolerance):
    def statements(m):
        yield When(time < 0.3, Update(m.never, 1))
        yield When(sample(0), Update(m.a, 1), Update(m.b, 2))
        yield When(sample(0.5), Update(m.a, m.b), Update(m.b, m.a), Update(m.first, 1))
        yield When(sample(0.5), Update(m.first, 2))
        yield When(m.a > m.b, Update(m.set_off_at, time))
        yield When(sample(0.25, 0.25), Update(m.count, m.count + 1))

    names = "never a b first set_off_at count"
    run = fesgen.integrate(compiled("", statements, **discretes(names)), 1, record=names.split(), tolerance=tolerance)
    assert [run[name][-1] for name in names.split()] == pytest.approx([0, 2, 1, 1, 0.5, 4])


@both_ways
def test_updates_that_undo_each_other_are_named_and_do_not_hang(tolerance):
    def statements(m):
        yield When(ca.logic_and(time > 0.5, m.on == 0), Update(m.on, 1))
        yield When(m.on == 1, Update(m.on, 0))

    failure = fesgen.integrate(compiled("", statements, **discretes("on")), 1, tolerance=tolerance).failure
    assert (
        failure.code == "chattering" and "of Toy" in failure.reason and failure.time_s == pytest.approx(0.5, abs=2e-3)
    )


def test_a_switch_that_each_side_pushes_towards_is_named():
    model = compiled("x", lambda m: [Initial(m.x, 0.4), Eq(der(m.x), ca.if_else(m.x > 0, -1, 1))])
    failure = fesgen.integrate(model, 1, tolerance=1e-8).failure
    assert failure.code == "chattering" and "statement 2" in failure.reason and failure.time_s == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        (lambda m: [Eq(m.x, time), When(time > 1)], "then updates"),
        (lambda m: [Eq(m.x, time**2), When(time > 1, Update(m.x, 0))], "x cannot be updated"),
        (lambda m: [Eq(der(m.x), 1), Update(m.x, 1), When(time > 1, Update(m.x, 0))], "both in every step and"),
        (lambda m: [Eq(der(m.x), 1), When(sample(m.x), Update(m.x, 0))], "only parameters in"),
    ],
)
def test_a_wrong_event_is_refused(statements, words):
    with pytest.raises(FesgenError, match=words):
        compiled("x", statements)


@pytest.mark.parametrize(("options", "within"), [({"step": 0.01}, 2e-4), ({"step": 0.5, "tolerance": 1e-10}, 1e-8)])
def test_a_delay_is_as_long_as_it_says_whatever_the_step(options, within):
    lag = Parameter(0.1, unit="s", doc="of the sine")
    model = compiled("y", lambda m: [Eq(der(m.y), delay(ca.sin(3 * time), m.lag))], lag=lag)
    for lag in np.random.default_rng(0).uniform(0.02, 0.4, 5):
        run = fesgen.integrate(model, 1, values={"lag": lag}, **options)
        assert run["y"][-1] == pytest.approx((1 - np.cos(3 * (1 - lag))) / 3, abs=within)


def pulses(start, width):
    edges = np.repeat(np.add.outer(start + 0.025 * np.arange(4), [0, width]).ravel(), 2)
    table = np.r_[0, edges, 0.2], np.r_[0, [0, 1, 1, 0] * 4, 0]
    return table, lambda t: (t >= start) * (t < start + 0.09) * ((t - start) % 0.025 < width) * 1.0


def charges(start, width, **options):
    """Of four pulses: given as a table, as a function, by comparisons and by samples."""
    fed = compiled("q", lambda m: [Eq(der(m.q), m.u)], u=Input(unit="1", doc="pulses"))
    runs = [fesgen.integrate(fed, 0.2, inputs={"u": given}, **options) for given in pulses(start, width)]
    numbers = {name: Parameter(1.0, unit="s", doc=name) for name in ("start", "width")}

    def compared(m):
        yield Eq(der(m.q), (time >= m.start) * (time < m.start + 0.09) * (ca.fmod(time - m.start, 0.025) < m.width))

    def sampled(m):
        yield Eq(der(m.q), m.on)
        yield When(sample(m.start, 0.025), Update(m.on, time < m.start + 0.09))
        yield When(sample(m.start + m.width, 0.025), Update(m.on, 0))

    for model in (compiled("q", compared, **numbers), compiled("q", sampled, **numbers, **discretes("on"))):
        runs.append(fesgen.integrate(model, 0.2, values={"start": start, "width": width}, **options))
    return runs


@pytest.mark.parametrize("seed", range(4))
def test_short_pulses_are_found_with_a_tolerance_and_reported_without(seed):
    start, width = np.random.default_rng(seed).uniform([0.001, 1e-4], [0.1, 5e-4])
    for run in charges(start, width, step=0.1, tolerance=1e-9):
        assert run.failure is None and run["q"][-1] == pytest.approx(4 * width, rel=1e-6)
    assert [run.failure.code for run in charges(start, width, step=1e-3)] == ["inaccurate"] * 4


def test_pulses_of_many_steps_are_not_reported():
    for run in charges(0.0123, 0.01, step=1e-4):
        assert run.failure is None and run["q"][-1] == pytest.approx(0.04, rel=0.011)
