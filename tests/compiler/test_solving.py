"""Sorting, linear and nonlinear blocks, the choice of states, and initial values."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.equations import compiled
from support.mechanisms import GearedDrive, evaluate

import fesgen
from fesgen.errors import ModelError
from fesgen.modeling import ClosedForm, Eq, Guess, Initial, Input, PreferStates, der, time

U = Input(unit="1", doc="an input")


def random_system(seed, size):
    """A sparse, well-conditioned matrix whose dominant entries are scattered, and its generator."""
    random = np.random.default_rng(seed)
    matrix = random.integers(-1, 2, (size, size)) * (random.random((size, size)) < 0.5)
    matrix = matrix + np.diag(np.abs(matrix).sum(axis=1) + 2)
    return matrix[random.permutation(size)].astype(float), random


def dot(row, symbols):
    return sum(float(weight) * symbol for weight, symbol in zip(row, symbols, strict=True))


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, 6))
def test_shuffled_linear_systems_with_varying_coefficients_match_numpy(seed, size):
    matrix, random = random_system(seed, size)
    varying = random.uniform(-0.1, 0.1, matrix.shape) * (random.random(matrix.shape) < 0.3)
    side, names = random.integers(-2, 3, size).astype(float), [f"y{index}" for index in range(size)]

    def statements(m):
        y = [getattr(m, name) for name in names]
        return [Eq(dot(a, y) + m.u * dot(b, y), float(c)) for a, b, c in zip(matrix, varying, side, strict=True)]

    model = compiled(" ".join(names), statements, u=U)
    for u in (-1.0, 0.0, 2.0):
        expected = np.linalg.solve(matrix + u * varying, side)
        assert evaluate(model, names, inputs={"u": u}) == pytest.approx(expected, abs=1e-11)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(2, 5))
def test_masses_under_random_constraints_accelerate_as_gauss_principle_says(seed, size):
    matrix, random = random_system(seed, size)
    rows = matrix[: random.integers(1, size)]
    mass, force = random.uniform(1, 3, size).tolist(), random.uniform(-1, 1, size).tolist()
    q, v, a, reaction = ([f"{kind}{i}" for i in range(len(rows) if kind == "r" else size)] for kind in "qvar")

    def statements(m):
        get = vars(m).get
        found = [Eq(dot(row, map(get, q)), 0) for row in rows]
        for i in range(size):
            found += [Eq(der(get(q[i])), get(v[i])), Eq(get(a[i]), der(get(v[i])))]
            found += [Eq(mass[i] * get(a[i]), force[i] + dot(rows[:, i], map(get, reaction)))]
        return [found[index] for index in random.permutation(len(found))]

    model = compiled(" ".join(q + v + a + reaction), statements)
    saddle = np.block([[np.diag(mass), rows.T], [rows, np.zeros((len(rows), len(rows)))]])
    assert len(model.states) == 2 * (size - len(rows))
    assert evaluate(model, a) == pytest.approx(np.linalg.solve(saddle, force + [0] * len(rows))[:size], abs=1e-10)


@pytest.mark.parametrize(
    "coupling",
    [
        lambda u: ca.if_else(u > 2, 3, 0),
        lambda u: ca.if_else(u < 2, 0, 3),
        lambda u: ca.fmax(u - 2, 0),
        lambda u: 3 * ca.floor(u / 4),
        lambda u: 1.5 * (ca.fabs(u - 4) + (u - 4)),
        lambda u: 1.5 * (1 + ca.tanh(100 * (u - 2))),
    ],
)
def test_a_coefficient_that_is_zero_over_a_range_still_counts_outside_it(coupling):
    def statements(m):
        return [Eq(m.a + coupling(m.u) * m.b, 7), Eq(m.b - m.a * 2, 0)]

    model = compiled("a b", statements, u=U)
    assert evaluate(model, ["a"], inputs={"u": 0.5}) == pytest.approx([7])
    assert evaluate(model, ["a"], inputs={"u": 5}) == pytest.approx([1])


def test_no_pivot_vanishes_where_the_system_is_solvable():
    def rotation(m):
        cos, sin = ca.cos(m.u), ca.sin(m.u)
        return [Eq(sin * m.a + cos * m.b, 1), Eq(cos * m.a - sin * m.b, 2)]

    assert evaluate(compiled("a b", rotation, u=U), ["a", "b"], inputs={"u": 0}) == pytest.approx([2, 1])


@pytest.mark.parametrize("part", ["motor", "load"])
def test_preferred_states_are_kept(part):
    class Drive(GearedDrive):
        def equations(self):
            yield from super().equations()
            yield PreferStates(getattr(self, part).shaft.phi, getattr(self, part).speed)

    assert set(fesgen.compile_model(Drive()).states) == {f"{part}.shaft.phi", f"{part}.speed"}


def test_initial_values_may_be_given_for_variables_that_are_not_states():
    class Drive(GearedDrive):
        def equations(self):
            yield from super().equations()
            yield PreferStates(self.load.shaft.phi, self.load.speed)
            yield Initial(self.spring.shaft.tau, 2)
            yield Initial(self.motor.speed, 15)

    assert evaluate(fesgen.compile_model(Drive()), ["load.shaft.phi", "load.speed"]) == pytest.approx([0.5, 3])


def test_contradictory_initial_values_are_named():
    model = compiled("x y", lambda m: [Eq(der(m.x), 1), Eq(m.y, 2 * m.x), Initial(m.x, 1), Initial(m.y, 3)])
    with pytest.raises(ModelError, match="no values satisfy the initial value of y"):
        model.initial(model.parameter_vector())


@pytest.mark.parametrize("guess", [-5.0, 5.0])
def test_a_guess_chooses_the_root(guess):
    assert evaluate(compiled("y", lambda m: [Eq(m.y**2, 4), Guess(m.y, guess)]), ["y"]) == pytest.approx([0.4 * guess])


def test_a_closed_form_replaces_the_iteration():
    model = compiled("y", lambda m: [Eq(m.y**2, 4 + time), ClosedForm((m.y, -ca.sqrt(4 + time)))])
    assert model.discretes == ()
    assert float(model.function("y")(5, [], [], [], [])) == pytest.approx(-3)


def test_a_wrong_closed_form_is_caught_at_the_start():
    model = compiled("y", lambda m: [Eq(m.y**2, 4), ClosedForm((m.y, 3))])
    with pytest.raises(ModelError, match="closed form does not solve the loop through statement 1 of Toy"):
        model.initial(model.parameter_vector())


def test_a_prescribed_motion_is_differentiated_and_leaves_no_state():
    model = compiled("x v f", lambda m: [Eq(m.x, ca.sin(3 * time)), Eq(m.v, der(m.x)), Eq(m.f, 2 * der(m.v))])
    assert model.states == ()
    assert float(model.function("f")(0.4, [], [], [], [])) == pytest.approx(-18 * np.sin(1.2))
