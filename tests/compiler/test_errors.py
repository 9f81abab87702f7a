"""A faulty model is refused in the user's own names."""

import pytest
from support.equations import compiled, component

import fesgen
from fesgen.compiler.flatten import flatten
from fesgen.errors import ModelError
from fesgen.library import Body, Fixed, Inertia, Lag, Revolute, Spring, TorqueSource
from fesgen.modeling import (
    Assert,
    Discrete,
    Eq,
    Flange,
    Initial,
    Input,
    Memory,
    Update,
    connect,
    constant,
    delay,
    der,
    step_size,
)

U = Input(unit="1", doc="an input")


def clutch(statements):
    return lambda: compiled(
        "",
        lambda m: [connect(m.clutch.shaft, m.wheel.shaft)],
        clutch=component("slip", statements, shaft=Flange()),
        wheel=Inertia(inertia=1),
    )


def toy(unknowns, statements, **members):
    return lambda: compiled(unknowns, statements, **members)


CASES = {
    r"clutch \(Toy\) is short of 1 equation: nothing determines clutch.shaft.tau": clutch(
        lambda m: [Eq(m.slip, m.shaft.phi)]
    ),
    r"clutch \(Toy\) has 1 equation too many": clutch(lambda m: [Eq(m.slip, 1), Eq(m.shaft.tau, 0), Eq(m.slip, 2)]),
    r"Connect the input filter.signal": toy("", lambda m: [], filter=Lag(time_constant=1)),
    r"twice: .*(left|right) \(Fixed\)": toy(
        "", lambda m: [connect(m.left.frame, m.right.frame)], left=Fixed(), right=Fixed()
    ),
    r"singular: a, b cannot be found from statement . of Toy": toy(
        "a b", lambda m: [Eq(m.a + m.b, 1), Eq(2 * m.a + 2 * m.b, 2)]
    ),
    r"singular.*statement 3 of Toy": toy(
        "x y f g",
        lambda m: [
            Eq(der(m.x), m.f),
            Eq(der(m.y), m.g),
            Eq(m.x + 2 * m.y, 1),
            Eq(2 * m.x + 4 * m.y, 2),
        ],
    ),
    r"Too few equations determine wheel.shaft.phi": toy(
        "",
        lambda m: [connect(m.motor.shaft, m.wheel.shaft), Eq(m.motor.torque, 1)],
        motor=TorqueSource(),
        wheel=Inertia(inertia=constant(0)),
    ),
    r"statement 1 of Toy connects a Flange to a Frame": toy(
        "", lambda m: [connect(m.pin.axis, m.pin.a)], pin=Revolute()
    ),
    r"connects a part that is not in the model": toy(
        "", lambda m: [connect(m.pin.axis, Spring(stiffness=1).shaft)], pin=Revolute()
    ),
    r"bob.mass has no value": toy("", lambda m: [], bob=Body()),
    r"bob.mass was given '2 kg'": toy("", lambda m: [], bob=Body(mass="2 kg")),
    r"bob.mass is -2. Set it to at least 0 kg": toy("", lambda m: [], bob=Body(mass=constant(-2))),
    r"derivative of the input u": toy("y", lambda m: [Eq(m.y, der(m.u))], u=U),
    r"statement 1 of Toy is .*Yield Eq": toy("y", lambda m: [m.y == 1]),
    r"statement 1 of Toy: .*numbers or expressions": toy("y", lambda m: [Eq(m.y, m.shaft)], shaft=Flange()),
    r"statement 2 of Toy needs a variable": toy("y", lambda m: [Eq(der(m.y), 1), Initial(2 * m.y, 1)]),
    r"uses step_size where it cannot be known": toy("y", lambda m: [Eq(der(m.y), step_size)]),
    r"updates n a second time": toy(
        "", lambda m: [Update(m.n, 1), Update(m.n, 2)], n=Discrete(unit="1", doc="a count")
    ),
    r"x and y are one variable": toy("x y", lambda m: [Eq(der(m.x), 1), Eq(m.y, -m.x), Update(m.x, 0), Update(m.y, 1)]),
    r"y cannot be updated": toy("y", lambda m: [Eq(m.y, 3), Update(m.y, 1)]),
    r"only a Block can declare": toy("", lambda m: [], kept=Memory(unit="1", doc="a memory")),
    r"only parameters in a Guess, a sample or a delay's duration": toy(
        "x y", lambda m: [Eq(der(m.x), 1), Eq(m.y, delay(m.x, m.x))]
    ),
    r"statement 2 of Toy needs one condition": toy("x", lambda m: [Eq(der(m.x), 1), Assert("x is small", m.x < 1)]),
    r"Expected an instance of a Component": lambda: flatten(Revolute),
}


@pytest.mark.parametrize("message", CASES)
def test_the_message_names_the_cause(message):
    with pytest.raises(ModelError, match=message):
        CASES[message]()


def test_two_parts_with_one_name_are_refused():
    knees = component("", lambda m: [])
    knees.springs, knees.wheels = {"right": Spring(stiffness=1)}, {"right": Inertia(inertia=1)}
    with pytest.raises(ModelError, match="Two parts are both named right"):
        fesgen.compile_model(knees)


def test_a_parameter_cannot_be_changed_by_assignment():
    spring = Spring(stiffness=1)
    spring.stiffness = 5
    with pytest.raises(ModelError, match=r"spring.stiffness was assigned to.*Spring\(stiffness=...\)"):
        compiled("", lambda m: [], spring=spring)
