"""The simulator's own elementary functions against the C library's, for every lane count."""

import casadi as ca
import numpy as np
import pytest

import fesgen
from fesgen.codegen import processor
from fesgen.codegen.operations import LIBM_BINARY, LIBM_UNARY
from fesgen.compiler.stepping import arrange
from fesgen.engine.clock import Clock
from fesgen.engine.compiling import Simulator
from fesgen.engine.session import Numbers, Session
from fesgen.modeling import Component, Eq, Input, Variable

EXTRA = {"sign": np.sign, "fmin": np.fmin, "fmax": np.fmax}
NUMPY = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2", "pow": "power"}
NUMPY |= {name: "arc" + name[1:] for name in ("asinh", "acosh", "atanh")}
UNARY = [name for name in LIBM_UNARY.split() if name != "erf"] + ["sign"]
BINARY = [name for name in LIBM_BINARY.split() if name != "remainder"] + ["fmin", "fmax"]
USABLE = [item.name for item in processor.INSTRUCTION_SETS if set(item.needs) <= set(processor.features())]


class Functions(Component):
    x = Input(unit="1", doc="first argument")
    y = Input(unit="1", doc="second argument")

    def equations(self):
        for name in UNARY + BINARY:
            function = ca.power if name == "pow" else getattr(ca, name)
            yield Eq(getattr(self, name), function(self.x) if name in UNARY else function(self.x, self.y))

    def __init__(self):
        super().__init__()
        for name in UNARY + BINARY:
            self.declare(name, Variable(unit="1", doc=name))


def computed(x, y, vectorised):
    engine = Simulator.of(arrange(fesgen.compile_model(Functions()), UNARY + BINARY)).engine(vectorised)
    session = Session(engine, Numbers(np.zeros((0, 1)), np.zeros((0, 1)), np.zeros((2, 1)), 0), Clock(1, 1, 1))
    rows = []
    for pair in np.array([x, y]).reshape(2, -1, engine.lanes).transpose(1, 0, 2):
        session.inputs[:] = pair
        rows.append(session.report()[0][1:])
    return dict(zip(UNARY + BINARY, np.hstack(rows), strict=True))


@pytest.fixture(scope="module")
def arguments():
    random = np.random.default_rng(1)
    x, y = random.choice([-1, 1], (2, 4000)) * 10 ** random.uniform(-6, 2.8, (2, 4000))
    x[:400] = random.uniform(-4e8, 4e8, 400)
    x[400:408], y[400:408] = [0, 0, 1, -1, 0, 1, -1, 2], [1, -1, 0, 0, 0, 1, -1, -2]
    return x, y


def test_errors_stay_within_the_documented_bounds(arguments):
    x, y = arguments
    for name, values in computed(x, y, vectorised=False).items():
        with np.errstate(all="ignore"):
            exact = getattr(np, NUMPY.get(name, name))(*((x,) if name in UNARY else (x, y)))
        if name == "exp":
            np.testing.assert_allclose(values[abs(x) < 708], exact[abs(x) < 708], rtol=1e-15)
        elif name in ("sin", "cos", "tanh", "atan2"):
            np.testing.assert_allclose(values, exact, rtol=0, atol=1e-15, err_msg=name)
        else:
            np.testing.assert_allclose(values, exact, rtol=1e-14, err_msg=name)


@pytest.mark.parametrize("instructions", USABLE)
def test_lanes_give_the_bits_of_scalar_code(arguments, instructions, monkeypatch):
    scalar = computed(*arguments, vectorised=False)
    monkeypatch.setenv("FESGEN_SIMD", instructions)
    for name, values in computed(*arguments, vectorised=True).items():
        np.testing.assert_array_equal(values, scalar[name], err_msg=name)
