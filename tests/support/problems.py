"""Public test problems, written from their descriptions.

Straight motion uses the shafts' parts, with metres for radians.
MSL is the Modelica Standard Library 4; Bari is the University of Bari's Test Set for IVP Solvers.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from fesgen.library import (
    Backlash,
    Body,
    Clutch,
    Damper,
    DryFriction,
    EndStop,
    Fixed,
    Freewheel,
    Gear,
    Inertia,
    Revolute,
    Rod,
    Spring,
    TorqueSource,
)
from fesgen.modeling import (
    Discrete,
    Eq,
    Flange,
    Guess,
    Initial,
    PreferStates,
    Update,
    When,
    connect,
    delay,
    der,
    sample,
    time,
)
from support.equations import component
from support.mechanisms import Pendulums, SliderCrank


class Problem(NamedTuple):
    make: Callable
    source: str
    duration: float
    names: list[str]  # that are compared
    known: dict[str, float]  # at the end: published, or a closed form


PROBLEMS = {}


def problem(source, duration, names, known=None):
    def enter(make):
        PROBLEMS[make.__name__] = Problem(make, source, duration, names.split(), known or {})
        return make

    return enter


def sine(amplitude, hertz):
    return amplitude * ca.sin(2 * np.pi * hertz * time)


def starts(mass, position=0, speed=0):
    return Initial(mass.shaft.phi, position), Initial(mass.speed, speed), PreferStates(mass.shaft.phi, mass.speed)


def coupling(stiffness, damping=0):
    def statements(m):
        twist = m.a.phi - m.b.phi
        return Eq(m.a.tau, stiffness * twist + damping * der(twist)), Eq(m.a.tau + m.b.tau, 0)

    return component("", statements, a=Flange(), b=Flange())


def housing():
    return component("", lambda m: [Eq(m.shaft.phi, 0)], shaft=Flange())


@problem("MSL, rotational First", 1, "geared.speed load.speed")
def geared_drive():
    def statements(m):
        yield Eq(m.drive.torque, sine(10, 5))
        yield connect(m.drive.shaft, m.motor.shaft, m.gear.a)
        yield connect(m.gear.b, m.geared.shaft, m.bearing.shaft, m.spring.a)
        yield connect(m.spring.b, m.load.shaft)
        yield from (*starts(m.geared), *starts(m.load))

    masses = {"motor": Inertia(inertia=0.1), "geared": Inertia(inertia=2), "load": Inertia(inertia=2)}
    links = {"gear": Gear(ratio=10), "bearing": Damper(damping=10), "spring": coupling(1e4)}
    return component("", statements, drive=TorqueSource(), **masses, **links)


# The values are SciPy's DOP853 at 1e-13 from switch to switch. The 2.289891 and 101.564999 quoted for it are 9e-6 off.
@problem(
    "MSL, rotational Friction",
    3,
    "motor.speed motor.shaft.phi load.speed",
    {"motor.speed": 2.28987147, "motor.shaft.phi": 101.565191},
)
def clutch_and_brake():
    def statements(m):
        yield Eq(m.drive.torque, ca.if_else(time < 0.5, 200 * ca.sin(100 * time), 0))
        yield from (Eq(m.clutch.torque, 80), Eq(m.brake.torque, ca.if_else(time < 0.5, 0, 800)))
        yield connect(m.drive.shaft, m.motor.shaft, m.clutch.a)
        yield connect(m.clutch.b, m.disc.shaft, m.spring.a)
        yield connect(m.spring.b, m.load.shaft, m.brake.a)
        yield connect(m.brake.b, m.housing.shaft)
        yield from (*starts(m.motor, 0, 100), *starts(m.disc, 0, 90), *starts(m.load, 0, 90))

    masses = {"motor": Inertia(inertia=1), "disc": Inertia(inertia=0.05), "load": Inertia(inertia=1)}
    links = {"clutch": Clutch(), "brake": Clutch(), "spring": coupling(160, 1), "housing": housing()}
    return component("", statements, drive=TorqueSource(), **masses, **links)


@problem("MSL, rotational CoupledClutches", 1.5, "mass_0.speed mass_1.speed mass_2.speed mass_3.speed")
def coupled_clutches():
    masses, clutches = [Inertia(inertia=1) for _ in range(4)], [Clutch(peak=1.1) for _ in range(3)]

    def statements(m):
        yield from (Eq(m.drive.torque, sine(10, 5)), connect(m.drive.shaft, masses[0].shaft))
        pressed = ca.if_else(time < 1.25, ca.fmax(ca.cos(0.4 * np.pi * time), 0), 0), time >= 0.4, time >= 0.9
        for index, clutch in enumerate(clutches):
            yield Eq(clutch.torque, 10 * pressed[index])
            yield from (connect(masses[index].shaft, clutch.a), connect(clutch.b, masses[index + 1].shaft))
        for index, mass in enumerate(masses):
            yield from starts(mass, 0, 0 if index else 10)

    toy = component("", statements, drive=TorqueSource())
    toy.mass, toy.clutch = masses, clutches
    return toy


@problem("MSL, rotational SimpleGearShift", 5, "engine.speed load.speed")
def gear_shift():
    def planetary(m):
        yield Eq(2.5 * m.carrier.phi, m.sun.phi + 1.5 * m.ring.phi)
        yield from (Eq(m.ring.tau, 1.5 * m.sun.tau), Eq(m.carrier.tau, -2.5 * m.sun.tau))

    def statements(m):
        shifted = ca.if_else(time < 2, 0, ca.if_else(time < 2.1, 10 * (time - 2), 1))
        yield from (Eq(m.clutch.torque, 100 * shifted), Eq(m.brake.torque, 100 * ca.fabs(1 - shifted)))
        yield Eq(m.drive.torque, 20 * (time >= 0.5))
        yield Eq(m.drag.torque, -20 * (m.load.speed / (100 * np.pi / 30)) ** 2)
        yield connect(m.drive.shaft, m.engine.shaft, m.gear.sun, m.clutch.a)
        yield from (connect(m.gear.ring, m.clutch.b, m.brake.a), connect(m.brake.b, m.housing.shaft))
        yield connect(m.gear.carrier, m.load.shaft, m.drag.shaft)
        yield from (*starts(m.engine), *starts(m.load))

    gear = component("", planetary, sun=Flange(), ring=Flange(), carrier=Flange())
    parts = {"engine": Inertia(inertia=1), "load": Inertia(inertia=10), "clutch": Clutch(), "brake": Clutch()}
    return component("", statements, gear=gear, drive=TorqueSource(), drag=TorqueSource(), housing=housing(), **parts)


@problem("MSL, rotational Backlash", 1, "wheel.shaft.phi wheel.speed")
def backlash():
    def statements(m):
        yield from (connect(m.housing.shaft, m.teeth.a), connect(m.teeth.b, m.wheel.shaft), *starts(m.wheel, np.pi / 2))

    teeth = Backlash(stiffness=2e4, damping=50, play=np.pi / 4)
    return component("", statements, housing=housing(), teeth=teeth, wheel=Inertia(inertia=5))


@problem("after MSL, rotational OneWayClutch, with an elastic pawl", 2, "crank.speed wheel.speed")
def freewheel():
    def statements(m):
        yield from (Eq(m.drive.torque, sine(10, 3)), connect(m.drive.shaft, m.crank.shaft, m.pawl.driver))
        yield from (connect(m.pawl.driven, m.wheel.shaft), *starts(m.crank, 0, -0.5), *starts(m.wheel))

    masses = {"crank": Inertia(inertia=1), "wheel": Inertia(inertia=1)}
    return component("", statements, drive=TorqueSource(), pawl=Freewheel(), **masses)


@problem("MSL, translational Oscillator", 1, "mass.shaft.phi mass.speed")
def resonance():
    def statements(m):
        yield from (Eq(m.drive.torque, sine(1, 15.9155)), *starts(m.mass))
        yield connect(m.drive.shaft, m.mass.shaft, m.spring.shaft, m.damper.shaft)

    parts = {"mass": Inertia(inertia=1), "spring": Spring(stiffness=1e4), "damper": Damper(damping=10)}
    return component("", statements, drive=TorqueSource(), **parts)


@problem("MSL, translational Brake", 2, "mass.shaft.phi mass.speed", {"mass.shaft.phi": 0.6})
def braked_mass():
    def statements(m):
        yield from (Eq(m.brake.torque, time >= 0.1), *starts(m.mass, 0, 1))
        yield from (connect(m.mass.shaft, m.brake.a), connect(m.brake.b, m.housing.shaft))

    return component("", statements, mass=Inertia(inertia=1), brake=Clutch(), housing=housing())


@problem("MSL, translational ElastoGap", 5, "mass.shaft.phi mass.speed")
def elastic_stops():
    stops = EndStop(stiffness=10, damping=1.5, lower=-0.5, upper=0.5)
    return component(
        "", lambda m: [connect(m.mass.shaft, m.stops.shaft), *starts(m.mass, 2)], mass=Inertia(inertia=1), stops=stops
    )


def stribeck(m, coulomb, extra):
    yield Eq(m.friction.torque, coulomb + extra * ca.exp(-2 * ca.fabs(m.mass.speed)))
    yield connect(m.mass.shaft, m.friction.a, m.damper.shaft, m.drive.shaft)
    yield connect(m.friction.b, m.housing.shaft)


def sliding_mass(statements):
    parts = {"mass": Inertia(inertia=1), "friction": Clutch(peak=1.001), "damper": Damper(damping=1)}
    return component("", statements, drive=TorqueSource(), housing=housing(), **parts)


@problem("MSL, translational Friction, its first mass", 5, "mass.shaft.phi mass.speed")
def stribeck_friction():
    return sliding_mass(lambda m: [Eq(m.drive.torque, sine(25, 0.25)), *stribeck(m, 5, 10), *starts(m.mass)])


@problem("after the same, its last mass", 5, "mass.shaft.phi mass.speed")
def hard_stop():
    def statements(m):
        position = m.mass.shaft.phi
        yield from (Eq(m.drive.torque, -500 * (position + 0.25)), *stribeck(m, 3, 5), *starts(m.mass, 0, -5))
        yield When(position < -0.4, Update(m.mass.speed, 0), Update(position, -0.4))

    return sliding_mass(statements)


# Each half swing is shorter by twice the friction over the stiffness: 1.05, -0.85, 0.65, -0.45, 0.25, -0.05.
@problem("a closed form", 20, "mass.shaft.phi mass.speed", {"mass.shaft.phi": -0.05})
def coulomb_oscillator():
    parts = {"mass": Inertia(inertia=1), "spring": Spring(stiffness=1), "friction": DryFriction(torque=0.1)}
    return component(
        "", lambda m: [connect(m.mass.shaft, m.spring.shaft, m.friction.shaft), *starts(m.mass, 1.05)], **parts
    )


@problem("the Modelica specification's example", 2.5, "height")
def bouncing_ball():
    def statements(m):
        yield from (Eq(der(m.height), m.speed), Eq(der(m.speed), -9.81), Initial(m.height, 1))
        yield When(m.height < 0, Update(m.speed, -0.7 * m.speed))

    return component("height speed", statements)


@problem("a textbook's", 3, "drive.angle elbow.angle")
def four_bar():
    def statements(m):
        chain = [m.drive, m.crank, m.pin, m.coupler, m.elbow, m.rocker, m.pivot]
        for first, second in pairwise(chain):
            yield connect(first.b, second.a)
        yield from (connect(m.left.frame, m.drive.a), connect(m.pivot.b, m.right.frame))
        yield from (connect(m.drive.b, m.wheel.frame), connect(m.pin.b, m.bar.frame), PreferStates(m.drive.angle))
        yield from (Initial(m.drive.angle, 1), Initial(m.drive.speed, 8))
        yield from (Guess(m.pin.angle, -0.4), Guess(m.elbow.angle, -2), Guess(m.pivot.angle, 1.4))

    joints = {name: Revolute() for name in ("drive", "pin", "elbow", "pivot")}
    links = {"crank": Rod(along=0.1), "coupler": Rod(along=0.35), "rocker": Rod(along=0.3)}
    masses = {"wheel": Body(mass=1, inertia=0.05), "bar": Body(mass=1, com=0.175, inertia=0.01)}
    return component("", statements, left=Fixed(), right=Fixed(x=0.4), **joints, **links, **masses)


@problem("a textbook's", 2, "main.angle guide.travel")
def slider_crank():
    return SliderCrank()


@problem("a textbook's", 3, "pin_0.angle pin_1.angle")
def double_pendulum():
    return Pendulums(2)


def system(start, rates):
    """dy/dt = rates(y1, y2, ...)"""
    names = [f"y{index + 1}" for index in range(len(start))]

    def statements(m):
        states = [getattr(m, name) for name in names]
        for state, value, rate in zip(states, start, rates(*states), strict=True):
            yield from (Initial(state, value), Eq(der(state), rate))

    return component(" ".join(names), statements)


@problem("MSL, ChuaCircuit, its first 5 ms", 0.005, "y1 y2")
def chua():
    def rates(v1, v2, current):
        inner, outer, through = -757.7576e-6, -409.0909e-6, (v2 - v1) / 1900
        diode = ca.if_else(v1 < -1, outer * (v1 + 1) - inner, ca.if_else(v1 > 1, outer * (v1 - 1) + inner, inner * v1))
        return (through - diode) / 10e-9, -(through + current) / 100e-9, (v2 - 14 * current) / 18e-3

    return system([2.764331, 0.744123, 0], rates)


@problem("Bari, ROBER, to 40 s", 40, "y1 y2 y3", {"y1": 0.7158270687})
def robertson():
    return system([1, 0, 0], lambda a, b, c: (1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2))


@problem("Bari, HIRES, to 320 s", 320, "y1 y4 y6 y8", {"y1": 7.536231e-4, "y6": 7.859379e-3})
def hires():
    def rates(a, b, c, d, e, f, g, h):
        binding = 280 * f * h - 1.81 * g
        yield from (-1.71 * a + 0.43 * b + 8.32 * c + 0.0007, 1.71 * a - 8.75 * b, -10.03 * c + 0.43 * d + 0.035 * e)
        yield from (8.32 * b + 1.71 * c - 1.12 * d, -1.745 * e + 0.43 * (f + g))
        yield from (-280 * f * h + 0.69 * (d + g) + 1.71 * e - 0.43 * f, binding, -binding)

    return system([1, 0, 0, 0, 0, 0, 0, 0.0057], rates)


@problem("Bari, transistor amplifier", 0.2, "u1 u4 u8", {"u1": -5.562145012e-3, "u8": 1.236995868})
def transistor_amplifier():
    def statements(m):
        u = [None, *(getattr(m, f"u{node}") for node in range(1, 9))]
        across = [u[1] - u[2], u[3], u[4] - u[5], u[6], u[7] - u[8]]
        charging = []
        for index, (voltage, start) in enumerate(zip(across, (-3, 3, 3, 3, 6), strict=True), 1):
            state = getattr(m, f"c{index}")
            yield from (Eq(state, voltage), Initial(state, start))
            charging.append(index * 1e-6 * der(state))
        first, second = (1e-6 * (ca.exp((u[base] - u[base + 1]) / 0.026) - 1) for base in (2, 5))
        yield Eq(charging[0], (sine(0.1, 100) - u[1]) / 1000)
        yield Eq(charging[0], (2 * u[2] - 6) / 9000 + 0.01 * first)
        yield Eq(charging[1], first - u[3] / 9000)
        yield Eq(charging[2], (6 - u[4]) / 9000 - 0.99 * first)
        yield Eq(charging[2], (2 * u[5] - 6) / 9000 + 0.01 * second)
        yield Eq(charging[3], second - u[6] / 9000)
        yield Eq(charging[4], (6 - u[7]) / 9000 - 0.99 * second)
        yield from (Eq(charging[4], u[8] / 9000), Guess(u[2], 3), Guess(u[5], 3))

    return component("u1 u2 u3 u4 u5 u6 u7 u8 c1 c2 c3 c4 c5", statements)


@problem("Bari, OREGO", 360, "y2 y3", {"y2": 1228.178521549917, "y3": 132.0554942846706})
def oregonator():
    def rates(a, b, c):
        return 77.27 * (b + a * (1 - 8.375e-6 * a - b)), (c - (1 + a) * b) / 77.27, 0.161 * (a - c)

    return system([1, 2, 3], rates)


@problem("Bari, VDPOL", 2000, "y1", {"y1": 1.706167732170483})
def van_der_pol():
    return system([2, 0], lambda x, speed: (speed, 1000 * (1 - x**2) * speed - x))


@problem("a closed form: pulses of 300 us at 40 Hz on a skin's RC", 0.1, "y1")
def pulse_train():
    return system([0], lambda v: [(ca.if_else(ca.fmod(time + 0.024, 0.025) < 3e-4, 300, 0) - v) / 0.02])


# By the method of steps: 4 - 3^2 / 2 + 2^3 / 6 - 1 / 24.
@problem("a closed form", 4, "y1", {"y1": 4 - 4.5 + 8 / 6 - 1 / 24})
def delayed_feedback():
    return system([0], lambda y: [1 - delay(y, 1)])


@problem("a closed form", 2, "y", {"y": 1 - (1 - 3 * 0.1) ** 20})
def sampled_control():
    def statements(m):
        yield from (Eq(der(m.y), m.held), When(sample(0, 0.1), Update(m.held, 3 * (1 - m.y))))

    return component("y", statements, held=Discrete(unit="1", doc="the controller's output"))
