"""Parts that float, and parameters that are 0 where the equations divide by them, are named."""

import math

import casadi as ca
import pytest
from support.circuits import Battery, Capacitor, Diode, Ground, Inductor, Resistor, loop
from support.equations import compiled

import fesgen
from fesgen.library import Body, Damper, Fixed, Gear, Inertia, Revolute, Rod, TorqueSource
from fesgen.modeling import Eq, Initial, Parameter, connect, constant, der


def circuit(load, more=lambda m: [], **parts):
    def statements(m):
        return [*loop(m.supply, m.lead, m.load), connect(m.earth.p, m.supply.n), *more(m)]

    return compiled("", statements, supply=Battery(), lead=Resistor(), load=load, earth=Ground(), **parts)


def refusal(build):
    with pytest.raises(fesgen.FesgenError) as caught:
        build()
    assert "Remove one" not in str(caught.value)  # nothing is there twice
    return str(caught.value)


@pytest.mark.parametrize("kind", [Resistor, Capacitor, Inductor, Diode])
def test_a_circuit_without_a_ground(kind):
    parts = {"supply": Battery(), "lead": Resistor(), "load": kind()}
    said = refusal(lambda: compiled("", lambda m: loop(m.supply, m.lead, m.load), **parts))
    assert "of supply, lead, load float" in said and "ground" in said


def test_only_the_circuit_that_floats_is_named():
    said = refusal(lambda: circuit(Capacitor(), lambda m: loop(m.cell, m.lamp), cell=Battery(), lamp=Resistor()))
    assert "of cell, lamp float" in said and "supply" not in said


@pytest.mark.parametrize("spare", [Capacitor, Resistor, lambda: Gear(ratio=2), Revolute, lambda: Rod(along=1)])
def test_a_part_that_is_not_connected(spare):
    said = refusal(lambda: circuit(Resistor(), spare=spare()))
    assert "spare is not connected" in said and "load" not in said


def test_a_capacitor_with_one_open_pin_and_a_free_flywheel_are_no_mistakes():
    parts = {"spare": Capacitor(), "wheel": Inertia(inertia=1)}
    model = circuit(Capacitor(), lambda m: [connect(m.spare.p, m.supply.p)], **parts)
    assert fesgen.integrate(model, 0.1, record=["load.u"])["load.u"][-1] == pytest.approx(9 * (1 - math.exp(-1)))


def test_a_gear_that_nothing_holds():
    parts = {"motor": TorqueSource(), "gear": Gear(ratio=2)}
    said = refusal(lambda: compiled("", lambda m: [connect(m.motor.shaft, m.gear.a), Eq(m.motor.torque, 1)], **parts))
    assert "Nothing holds motor, gear" in said


def test_a_pendulum_without_a_body():
    parts = {"wall": Fixed(), "pin": Revolute(), "rod": Rod(along=1)}
    said = refusal(lambda: compiled("", lambda m: [connect(m.wall.frame, m.pin.a), connect(m.pin.b, m.rod.a)], **parts))
    assert "Nothing holds pin, rod" in said and "Add inertia" in said


def flywheel():
    parts = {"motor": TorqueSource(), "wheel": Inertia(inertia=1), "drag": Damper(damping=1)}
    return compiled("", lambda m: [connect(m.motor.shaft, m.wheel.shaft, m.drag.shaft), Eq(m.motor.torque, 1)], **parts)


def pendulum():
    parts = {"wall": Fixed(), "pin": Revolute(), "bob": Body(mass=1, com=1, inertia=0)}
    return compiled("", lambda m: [connect(m.wall.frame, m.pin.a), connect(m.pin.b, m.bob.frame)], **parts)


ZEROS = {
    "load.inductance": lambda: circuit(Inductor()),
    "load.capacitance": lambda: circuit(Capacitor()),
    "lead.resistance": lambda: circuit(Capacitor()),
    "wheel.inertia": flywheel,
    "bob.mass": pendulum,
}


@pytest.mark.parametrize("name", ZEROS)
def test_a_zero_that_is_divided_by(name):
    model = ZEROS[name]()
    assert fesgen.integrate(model, 0.1).failure is None
    failure = fesgen.integrate(model, 0.1, values={name: 0}).failure
    assert f"{name} is 0" in failure.reason and "division by 0" in failure.reason
    assert "step =" not in failure.reason and failure.time_s == 0


def test_the_remedy_for_a_zero_works():
    run = fesgen.integrate(circuit(Inductor(inductance=constant(0))), 0.1, record=["load.p.i"])
    assert run.failure is None and run["load.p.i"][-1] == pytest.approx(9 / 10)


def test_a_zero_in_a_model_without_states():
    values = {"lead.resistance": 0, "load.resistance": 0}
    failure = fesgen.integrate(circuit(Resistor()), 0.1, values=values, record=["load.p.i"]).failure
    assert "lead.resistance is 0 and load.resistance is 0, which gives a division by 0 in load.p.i" in failure.reason


def test_a_start_outside_a_functions_domain():
    gain = Parameter(2.0, unit="any", doc="has no part in it")
    model = compiled("x", lambda m: [Eq(der(m.x), m.gain * ca.sqrt(m.x)), Initial(m.x, -4)], gain=gain)
    assert fesgen.integrate(model, 0.1).failure.reason.startswith("x is -4, which gives a root of less than 0")


def test_a_step_that_is_too_long_is_still_blamed():
    assert "step =" in fesgen.integrate(circuit(Inductor(inductance=1e-4)), 0.5).failure.reason
