"""No part of the library makes energy unless it is declared a source."""

import importlib
import pkgutil

import casadi as ca
import numpy as np
import pytest

import fesgen
import fesgen.library
from fesgen.library import Body, Brake, Damper, Fixed, Gear, Inertia, Prismatic, Revolute, Rod, Spring, TorqueSensor
from fesgen.library.mechanics.contacts import Backlash, EndStop
from fesgen.library.mechanics.drivetrain import Freewheel
from fesgen.library.mechanics.friction import Clutch, DryFriction
from fesgen.library.mechanics.passivity import Passive
from fesgen.library.mechanics.road import Road
from fesgen.library.rider.ankle import AnkleTissue, CalfPath
from fesgen.library.rider.passive import JointTissue, RienerEdrich
from fesgen.library.rider.pedal_force import PedalForce
from fesgen.library.sensors.crank import CrankEncoder
from fesgen.library.sensors.flaws import FlawedEncoder
from fesgen.modeling import Component, Eq, Flange, Frame, Input, Output, Parameter, Variable, connect, der, time
from fesgen.modeling.node import walk

SOURCES = {"TorqueSource", "Disturbance", "AssistMotor", "Motor", "VoluntaryEffort", "MonoArticular", "BiArticular"}
SOURCES |= {"ElasticMonoArticular", "ElasticBiArticular"}
# Of parts that are tested here. test_energy.py and test_ankle.py have them whole.
ASSEMBLIES = {"Leg", "Cycle", "PassiveMoments", "FreeAnkle", "SprungAnkle"}


def tissue(decay):
    return lambda: JointTissue(stiffness=3, decay=decay, rest_angle=0.3, friction=0.4, friction_slope=5, damping=0.2)


PARTS = {
    "Inertia": lambda: Inertia(inertia=0.4),
    "Gear": lambda: Gear(ratio=-2.5),
    "Spring": lambda: Spring(stiffness=7, rest_angle=0.2),
    "Damper": lambda: Damper(damping=0.6),
    "Brake": lambda: Brake(torque=0.5),
    "TorqueSensor": TorqueSensor,
    "Freewheel": lambda: Freewheel(stiffness=60, damping=2),
    "EndStop": lambda: EndStop(stiffness=60, damping=2, lower=-0.3, upper=0.2),
    "Backlash": lambda: Backlash(stiffness=60, damping=2, play=0.4),
    "DryFriction": lambda: DryFriction(torque=8, peak=1.2),
    "Clutch": Clutch,
    "Road": lambda: Road(mass=4, wheel_inertia=0.05, rolling=0.05, drag_area=3, efficiency=0.8, gear=2, shift_time=1),
    "JointTissue": tissue(1.5),
    "JointTissue without decay": tissue(0),
    "JointTissue that stiffens": tissue(-0.7),
    "RienerEdrich": lambda: RienerEdrich(recline_deg=20),
    "AnkleTissue": AnkleTissue,
    "CalfPath": lambda: CalfPath(ratio=1.7),
    "CrankEncoder": lambda: CrankEncoder(counts=360, zero_deg=0, direction=1),
    "FlawedEncoder": lambda: FlawedEncoder(counts=360, zero_deg=0, direction=1, noise_deg=1, slip_deg=30),
    "Fixed": lambda: Fixed(x=0.1, y=-0.2),
    "Rod": lambda: Rod(along=0.4, across=-0.1),
    "Body": lambda: Body(mass=2, com=0.3, inertia=0.1),
    "Revolute": Revolute,
    "Prismatic": Prismatic,
    "PedalForce": PedalForce,
}


def sticks(part):
    """Then it needs a mass to act on, and its instants must be found."""
    return isinstance(part, DryFriction | Clutch)


class Shaker(Component):
    """Pulls each coordinate of a port about, through a spring and a damper."""

    power = Output(unit="W", doc="into the part")

    def __init__(self, kind, random, mass):
        super().__init__()
        self.port, self._mass = kind(), mass
        self._pairs = [("phi", "tau")] + [("x", "fx"), ("y", "fy")] * (kind is Frame)
        self._waves = random.uniform([-1, 2, 0], [1, 9, 6], (3, 3))

    def equations(self):
        power = 0
        for (place, load), (mean, rate, phase) in zip(self._pairs, self._waves, strict=False):
            place, load = getattr(self.port, place), getattr(self.port, load)
            pull = 20 * (place - mean - ca.sin(rate * time + phase)) + 2 * der(place)
            yield Eq(load, pull + (self._mass * der(der(place)) if self._mass else 0))
            power -= load * der(place)
        yield Eq(self.power, power)


class Shaken(Component):
    work = Variable(unit="J", start=0.0, doc="done on the part")
    lost = Variable(unit="J", start=0.0, doc="in the part, by its own word")
    losing = Variable(unit="W", doc="the rate of that")
    stored = Variable(unit="J", doc="in the part, by its own word")

    def __init__(self, part, seed):
        super().__init__()
        self.part, random = part, np.random.default_rng(seed)
        self._ports = [port for port in vars(part).values() if isinstance(port, Flange | Frame)]
        self.shakers = [Shaker(type(port), random, 0.2 * sticks(part)) for port in self._ports]

    def equations(self):
        for port, shaker in zip(self._ports, self.shakers, strict=True):
            yield connect(port, shaker.port)
        for name, declared in vars(type(self.part)).items():
            if isinstance(declared, Input):
                yield Eq(getattr(self.part, name), 1)
        yield Eq(der(self.work), sum(shaker.power for shaker in self.shakers))
        yield Eq(self.losing, self.part.lost_power())
        yield Eq(der(self.lost), self.losing)
        yield Eq(self.stored, self.part.stored_energy())


def is_passive(part, seed=0):
    model, names = fesgen.compile_model(Shaken(part, seed)), ["work", "lost", "losing", "stored"]
    run = fesgen.integrate(model, 3, step=2e-4, record=names, tolerance=1e-10 if sticks(part) else None)
    assert run.failure is None
    made = run["stored"] - run["stored"][0] + run["lost"] - run["work"]
    return abs(made).max() < 1e-5 * max(1, abs(run["work"]).max()) and run["losing"].min() >= -1e-8 * sticks(part)


@pytest.mark.parametrize("name", PARTS)
def test_what_a_part_takes_in_it_stores_or_loses(name):
    assert is_passive(PARTS[name]())


def test_the_bench_catches_a_part_that_makes_energy():
    class Curl(Passive):
        hip, knee = Flange(), Flange()
        size = Parameter(0.1, unit="N.m/rad", doc="of a coupling that acts one way only")

        def equations(self):
            yield Eq(self.hip.tau, self.size * self.knee.phi)
            yield Eq(self.knee.tau, 0)

    class Pusher(Damper):
        damping = Parameter(-0.1, unit="N.m.s/rad", doc="of the wrong sign")

    assert not is_passive(Curl()) and not is_passive(Pusher())


def test_every_part_with_a_port_is_on_the_bench_or_a_source():
    with_ports = set()
    for module in pkgutil.walk_packages(fesgen.library.__path__, "fesgen.library."):
        for name, kind in vars(importlib.import_module(module.name)).items():
            if isinstance(kind, type) and issubclass(kind, Component):
                ports = [node for _, node in walk(kind.__new__(kind)) if isinstance(node, Flange | Frame)]
                with_ports |= {name} if ports else set()
    assert with_ports - SOURCES - ASSEMBLIES == {type(make()).__name__ for make in PARTS.values()}
