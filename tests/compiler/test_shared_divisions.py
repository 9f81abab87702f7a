"""Quotients with one denominator share its reciprocal, at the cost of a rounding."""

from fractions import Fraction

import casadi as ca
from hypothesis import given
from hypothesis import strategies as st

from fesgen.compiler.hoist import share_divisions

X = ca.SX.sym("x", 4)
SHARED = ca.Function("shared", [X], share_divisions([ca.vertcat(X[0] / X[2], X[1] / X[2]), X[0] / X[3]]))
numbers = st.floats(1e-150, 1e150) | st.floats(-1e150, -1e-150) | st.floats(1, 2)


def test_a_denominator_is_divided_by_once():
    operations = [SHARED.instruction_id(index) for index in range(SHARED.n_instructions())]
    assert operations.count(ca.OP_DIV) + operations.count(ca.OP_INV) == 2
    assert ca.GlobalOptions.getSimplificationOnTheFly()


@given(numbers, numbers, numbers, numbers)
def test_a_shared_quotient_is_within_two_roundings_and_a_lone_one_is_unchanged(a, b, shared, lone):
    pair, single = SHARED([a, b, shared, lone])
    assert float(single) == a / lone
    for found, numerator in zip(pair.elements(), (a, b), strict=True):
        assert abs(Fraction(found) * Fraction(shared) / Fraction(numerator) - 1) <= (1 + Fraction(2) ** -53) ** 2 - 1
        assert abs(found - numerator / shared) <= 3.4e-16 * abs(found)
