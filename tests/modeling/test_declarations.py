"""Declarations, ports and nesting."""

import importlib
import pkgutil

import casadi as ca
import pytest
from support.equations import compiled, component
from support.mechanisms import evaluate

import fesgen
import fesgen.library
from fesgen.errors import ModelError
from fesgen.library import Inertia, Spring, TorqueSource
from fesgen.modeling import Component, Eq, Flange, Initial, Parameter, connect, der
from fesgen.modeling.declarations import Declaration
from fesgen.modeling.node import Node


def library_declarations():
    for module in pkgutil.walk_packages(fesgen.library.__path__, "fesgen.library."):
        for kind in vars(importlib.import_module(module.name)).values():
            if isinstance(kind, type) and issubclass(kind, Node):
                yield from ((f"{kind.__name__}.{n}", d) for n, d in vars(kind).items() if isinstance(d, Declaration))


def test_every_library_declaration_has_a_unit_a_description_and_a_default_in_range():
    found = dict(library_declarations())
    assert {"Body.mass", "Rise.nu", "Frame.fx"} <= found.keys()
    assert [name for name, item in found.items() if not (item.unit.strip() and item.doc.strip())] == []
    defaults = {name: item for name, item in found.items() if getattr(item, "default", None) is not None}
    assert [name for name, item in defaults.items() if not item.admits(item.default)] == []


def test_instances_share_no_symbols():
    one, other = Inertia(inertia=1), Inertia(inertia=1)
    assert not ca.is_equal(one.speed, other.speed) and not ca.is_equal(one.shaft.phi, other.shaft.phi)


def test_a_part_on_the_class_is_refused():
    class Shared(Component):
        wheel = Inertia(inertia=1)

    with pytest.raises(ModelError, match=r"Shared\.wheel would be shared"):
        Shared()


def test_a_misspelt_parameter_gets_a_suggestion():
    with pytest.raises(ModelError, match="Did you mean stiffness"):
        Spring(stifness=1)


def test_der_needs_a_model():
    with pytest.raises(ModelError, match="only inside equations"):
        der(Inertia(inertia=1).speed)


def test_a_nested_port_passes_torque_through_with_its_sign():
    box = component("", lambda m: [connect(m.shaft, m.spring.shaft)], shaft=Flange(), spring=Spring(stiffness=4))
    model = compiled(
        "", lambda m: [connect(m.box.shaft, m.motor.shaft), Eq(m.motor.torque, 2)], box=box, motor=TorqueSource()
    )
    names = ["motor.shaft.tau", "box.shaft.tau", "box.spring.shaft.tau", "box.shaft.phi"]
    assert evaluate(model, names) == pytest.approx([-2, 2, 2, 0.5])


def test_a_parameter_given_an_expression_follows_it_and_a_parents_initial_wins():
    class Pair(Component):
        each = Parameter(3.0, unit="N.m/rad", doc="stiffness of each of two springs")

        def __init__(self):
            super().__init__()
            self.spring, self.wheel = Spring(stiffness=2 * self.each), Inertia(inertia=1)
            self.clock = component("t", lambda m: [Eq(der(m.t), 1), Initial(m.t, 1)])

        def equations(self):
            yield connect(self.spring.shaft, self.wheel.shaft)
            yield Initial(self.wheel.shaft.phi, 0.5)
            yield Initial(self.clock.t, 9)

    model = fesgen.compile_model(Pair())
    assert "spring.stiffness" not in model.parameters
    assert evaluate(model, ["spring.shaft.tau", "clock.t"], values={"each": 5}) == pytest.approx([5, 9])
