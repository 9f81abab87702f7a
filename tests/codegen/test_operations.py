"""Every operation in the simulator's C and in a controller's, against CasADi, with awkward numbers."""

import ctypes
import itertools

import casadi as ca
import numpy as np
import pytest
from support.equations import compiled

from fesgen.codegen.cache import shared_library
from fesgen.codegen.operations import LIBM_BINARY, LIBM_UNARY, indexed, operations
from fesgen.codegen.printer import Printer
from fesgen.codegen.rendering import render
from fesgen.codegen.scalar import REAL
from fesgen.compiler.stepping import arrange
from fesgen.engine.clock import Clock
from fesgen.engine.compiling import Simulator
from fesgen.engine.session import Numbers, Session
from fesgen.errors import ModelError
from fesgen.modeling import Eq, Input

UNARY = {name: getattr(ca, name) for name in [*LIBM_UNARY.split(), "sign", "logic_not"]}
BINARY = {name: getattr(ca, name) for name in [*LIBM_BINARY.split()[1:], "power", "fmin", "fmax"]}
BINARY |= {
    name: getattr(ca, name)
    for name in ("lt", "le", "eq", "ne", "logic_and", "logic_or", "plus", "minus", "times", "rdivide")
}
OPERATIONS = (
    {name: lambda x, y, f=f: f(x) for name, f in UNARY.items()}
    | BINARY
    | {
        "negative": lambda x, y: -x,
        "twice": lambda x, y: 2 * x,
        "square": lambda x, y: x**2,
        "inverse": lambda x, y: 1 / x,
        "root": lambda x, y: x**1.5,
        "when": lambda x, y: ca.if_else(x, y, 0),
        "choice": lambda x, y: ca.if_else(x, y, ca.sin(y)),
        "zero_of_a_choice": lambda x, y: 1 / ca.if_else(x < 0, y, x),
        "quotient_of_conditions": lambda x, y: (x < y) / ((x < 1) + (y < 1)),
    }
)
AWKWARD = [0.0, -0.0, 1.0, -1.0, 0.5, -2.5, 3.0, 2.0**-60, 800.0, -800.0, np.inf, -np.inf, np.nan]
X, Y = np.array(list(itertools.product(AWKWARD, repeat=2))).T


@pytest.fixture(scope="module")
def function():
    x, y = ca.SX.sym("x"), ca.SX.sym("y")
    return ca.Function("all", [x, y], [ca.vertcat(*(f(x, y) for f in OPERATIONS.values()))], ["x", "y"], ["out"])


def in_a_controller(function, precision):
    real, body = (
        REAL[precision],
        Printer(function, [["x[0]"], ["y[0]"]], [indexed("out", len(OPERATIONS))], precision).body(),
    )
    head = f"void all(const {real} *x, const {real} *y, {real} *out)"
    text = f"#include <math.h>\n{render('controller/operations.h', real=real)}{head} {{\n{body}\n}}\n"
    call, rows = ctypes.CDLL(str(shared_library({"all.c": text}))).all, np.zeros((len(X), len(OPERATIONS)), precision)
    for pair, row in zip(np.column_stack([X, Y]).astype(precision), rows, strict=True):
        call(*(ctypes.c_void_p(array.ctypes.data) for array in (pair, pair[1:], row)))
    return rows.T


def in_the_simulator(vectorised):
    def statements(m):
        return [Eq(getattr(m, name), f(m.x, m.y)) for name, f in OPERATIONS.items()]

    model = compiled(" ".join(OPERATIONS), statements, x=Input(unit="1", doc="x"), y=Input(unit="1", doc="y"))
    engine = Simulator.of(arrange(model, list(OPERATIONS))).engine(vectorised)
    session, rows = (
        Session(engine, Numbers(np.zeros((0, 1)), np.zeros((0, 1)), np.zeros((2, 1)), 0), Clock(1, 1, 1)),
        [],
    )
    for pair in zip(X, Y, strict=True):
        session.inputs.T[:] = pair
        rows.append(session.report()[0][1:, -1])
    return np.transpose(rows)


@pytest.mark.parametrize("where", ["double", "single", "one lane", "all lanes"])
def test_the_c_agrees_with_casadi_but_where_the_docs_say_otherwise(function, where):
    found = (
        in_a_controller(function, where) if where in ("double", "single") else in_the_simulator(where == "all lanes")
    )
    wrong = []
    for name, row, expected in zip(OPERATIONS, found, function(X[None], Y[None]).full(), strict=True):
        if name in ("fmin", "fmax"):
            expected = np.where(np.isnan(Y), np.nan, expected)
        if name == "exp" and "lane" in where:
            expected = np.exp(np.clip(X, -708, 708))
        if name == "atan2" and "lane" in where:
            expected = np.where(np.isinf(X) | np.isinf(Y), np.nan, np.arctan2(X, Y + 0.0))
        with np.errstate(over="ignore"):
            same = np.isclose(
                row, expected.astype(row.dtype), rtol=1e-6 if where == "single" else 1e-14, atol=1e-15, equal_nan=True
            )
        wrong += [f"{name}({x}, {y}) = {value}" for x, y, value in zip(X[~same], Y[~same], row[~same], strict=True)][:4]
    assert not wrong, "; ".join(wrong)


def test_an_operation_without_c_is_refused():
    x = ca.SX.sym("x")
    with pytest.raises(ModelError, match="erfinv"):
        operations(ca.Function("f", [x], [ca.erfinv(x)]))
