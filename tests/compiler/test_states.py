"""Which states are chosen, and what happens when they cannot describe the motion."""

import casadi as ca
import numpy as np
import pytest
from support.equations import compiled
from support.mechanisms import CartesianPendulum, Pendulums, evaluate

import fesgen
from fesgen.modeling import Eq, Initial, PreferStates, der


@pytest.mark.parametrize(
    ("links", "start"),
    [
        (1, lambda m: []),
        (3, lambda m: []),
        (2, lambda m: [Initial(pin.angle, 0.3) for pin in m.pin]),
        (1, lambda m: [Initial(m.bob[0].y, -0.5), Initial(m.bob[0].vx, 7)]),
    ],
    ids=["one", "three", "start angles", "a Cartesian start"],
)
def test_without_a_hint_joint_angles_are_the_states_and_energy_is_kept(links, start):
    model = fesgen.compile_model(Pendulums(links, start))
    run = fesgen.integrate(model, 3, record=["energy"])
    assert set(model.states) >= {f"pin_{index}.angle" for index in range(links)}
    assert run.failure is None and np.ptp(run["energy"]) < 1e-4


@pytest.mark.parametrize(
    ("preferred", "states"),
    [
        (lambda m: [m.angle], {"angle", "der(angle)"}),
        (lambda m: [der(m.angle)], {"angle", "der(angle)"}),
        (lambda m: [m.x], {"x", "vx"}),
    ],
)
def test_a_preference_holds_at_any_order_of_derivative(preferred, states):
    def statements(m):
        yield from (Eq(m.x, ca.sin(m.angle)), Eq(m.y, -ca.cos(m.angle)), Eq(m.vx, der(m.x)), Eq(m.vy, der(m.y)))
        yield from (Eq(der(m.vx), -m.pull * m.x), Eq(der(m.vy), -m.pull * m.y - 9.81))
        yield PreferStates(*preferred(m))

    assert set(compiled("x y vx vy angle pull", statements).states) == states


def test_a_preferred_variable_that_nothing_differentiates_becomes_a_state():
    def statements(m):
        return [Eq(der(der(m.x)), -m.x), Eq(m.y, 2 * m.x + 1), PreferStates(m.y), Initial(m.y, 3)]

    model = compiled("x y", statements)
    run = fesgen.integrate(model, 1, record=["x"])
    assert "y" in model.states and run["x"] == pytest.approx(np.cos(run["time_s"]))


@pytest.mark.parametrize("height", [-0.2, -0.5, -0.9])
def test_states_that_become_singular_are_named_with_better_ones(height):
    def start(m):
        return [PreferStates(m.bob[0].y), Initial(m.bob[0].y, -0.5), Initial(m.bob[0].vy, 4 * height)]

    run = fesgen.integrate(fesgen.compile_model(Pendulums(1, start)), 2, record=["bob_0.y"])
    assert run.failure.code == "singular_states" and abs(run["bob_0.y"][-1]) == pytest.approx(1, abs=0.001)
    assert "bob_0.y" in run.failure.reason and "PreferStates(pin_0.angle)" in run.failure.reason


def test_a_cartesian_pendulum_does_not_bounce_off_the_horizontal():
    class Thrown(CartesianPendulum):
        def equations(self):
            yield from super().equations()
            yield Initial(self.vx, 4)

    run = fesgen.integrate(fesgen.compile_model(Thrown()), 2, record=["y"])
    assert run.failure.code == "singular_states" and "PreferStates(y)" in run.failure.reason


def test_a_start_in_the_steady_state():
    def statements(m):
        yield from (Eq(der(m.x), m.v), Eq(der(m.v), 8 - m.x**3 - m.v), Eq(m.y, -m.v))
        yield from (Initial(der(m.x), 0), Initial(der(m.y), 0))

    assert evaluate(compiled("x v y", statements), ["x", "v"]) == pytest.approx([2, 0], abs=1e-9)
