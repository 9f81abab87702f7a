"""Shafts and what acts on them."""

import casadi as ca

from fesgen.library.mechanics.passivity import Passive
from fesgen.modeling import Component, Eq, Flange, Input, Output, Parameter, Statements, Variable, der
from fesgen.modeling.declarations import Expr


class Inertia(Passive):
    """A mass that turns about a fixed axis."""

    shaft = Flange()
    inertia = Parameter(unit="kg.m2", min=0, doc="moment of inertia")
    speed = Variable(unit="rad/s", doc="angular velocity")

    def equations(self) -> Statements:
        yield Eq(self.speed, der(self.shaft.phi))
        yield Eq(self.inertia * der(self.speed), self.shaft.tau)

    def stored_energy(self) -> Expr:
        return self.inertia / 2 * self.speed**2


class Gear(Passive):
    """A lossless gear: `a` turns `ratio` times for each turn of `b`."""

    a = Flange()
    b = Flange()
    ratio = Parameter(unit="1", doc="turns of a per turn of b")

    def equations(self) -> Statements:
        yield Eq(self.a.phi, self.ratio * self.b.phi)
        yield Eq(self.ratio * self.a.tau + self.b.tau, 0)


class Spring(Passive):
    """A linear spring from a shaft to its housing. On a joint's axis it acts between the two bodies."""

    shaft = Flange()
    stiffness = Parameter(unit="N.m/rad", min=0, doc="spring constant")
    rest_angle = Parameter(0.0, unit="rad", doc="angle at which the spring is slack")

    def equations(self) -> Statements:
        yield Eq(self.shaft.tau, self.stiffness * (self.shaft.phi - self.rest_angle))

    def stored_energy(self) -> Expr:
        return self.stiffness / 2 * (self.shaft.phi - self.rest_angle) ** 2


class Damper(Passive):
    """Viscous loss from a shaft to its housing."""

    shaft = Flange()
    damping = Parameter(unit="N.m.s/rad", min=0, doc="drag coefficient")

    def equations(self) -> Statements:
        yield Eq(self.shaft.tau, self.damping * der(self.shaft.phi))

    def lost_power(self) -> Expr:
        return self.shaft.tau * der(self.shaft.phi)


class Brake(Passive):
    """A constant torque against the motion. It fades near rest, so a stalled shaft creeps instead of sticking."""

    shaft = Flange()
    torque = Parameter(unit="N.m", min=0, doc="torque while turning")
    creep = Parameter(0.05, unit="rad/s", min=1e-4, doc="speed at which 71 % of the torque is reached (assumption)")

    def equations(self) -> Statements:
        speed = der(self.shaft.phi)
        yield Eq(self.shaft.tau, self.torque * speed / ca.sqrt(speed**2 + self.creep**2))

    def lost_power(self) -> Expr:
        return self.shaft.tau * der(self.shaft.phi)


class TorqueSource(Component):
    """Drives a shaft with the torque of a signal."""

    shaft = Flange()
    torque = Input(unit="N.m", doc="torque on the shaft, towards increasing angle")

    def equations(self) -> Statements:
        yield Eq(self.shaft.tau, -self.torque)


class Disturbance(TorqueSource):
    """A torque whose work a ride's energy account lists as a disturbance."""


class TorqueSensor(Passive):
    """A rigid coupling of two shafts that reports the torque passing through it."""

    a = Flange()
    b = Flange()
    torque = Output(unit="N.m", doc="torque that side a applies to side b")

    def equations(self) -> Statements:
        yield Eq(self.a.phi, self.b.phi)
        yield Eq(self.a.tau + self.b.tau, 0)
        yield Eq(self.torque, self.a.tau)
