"""Parts that turn freely within a gap, and meet a stiff spring at its ends."""

import casadi as ca

from fesgen.library.mechanics.passivity import Passive
from fesgen.modeling import Assert, Eq, Expr, Flange, Parameter, Statements, Variable, der


class Contact(Passive):
    """The damper never outdoes the spring, so the torque has no jump at the touch, and never pulls."""

    stiffness = Parameter(2000.0, unit="N.m/rad", min=0, doc="in contact (assumption)")
    damping = Parameter(40.0, unit="N.m.s/rad", min=0, doc="in contact (assumption)")
    overlap = Variable(unit="rad", doc="how far the angle is beyond the gap; negative below it")
    speed = Variable(unit="rad/s", doc="of the angle in the gap")
    drag = Variable(unit="N.m", doc="the damper's torque")

    def touching(self, angle: Expr, torque: Expr, lower: Expr, upper: Expr) -> Statements:
        yield Eq(self.speed, der(angle))
        yield Eq(self.overlap, ca.if_else(angle > upper, angle - upper, ca.if_else(angle < lower, angle - lower, 0)))
        most = self.stiffness * ca.fabs(self.overlap)
        yield Eq(self.drag, ca.fmax(ca.fmin(self.damping * self.speed, most), -most))
        yield Eq(torque, self.stiffness * self.overlap + self.drag)

    def stored_energy(self) -> Expr:
        return self.stiffness / 2 * self.overlap**2

    def lost_power(self) -> Expr:
        return self.drag * self.speed


class EndStop(Contact):
    """Keeps a shaft, or a joint's axis, between two angles."""

    shaft = Flange()
    lower = Parameter(-1e9, unit="rad", doc="angle of the lower stop; by default out of reach")
    upper = Parameter(1e9, unit="rad", doc="angle of the upper stop; by default out of reach")

    def equations(self) -> Statements:
        yield from self.touching(self.shaft.phi, self.shaft.tau, self.lower, self.upper)
        yield Assert(self.lower <= self.upper, "an EndStop's lower angle is above its upper", "out_of_range")


class Backlash(Contact):
    """Couples two shafts with play. They are in the middle of it when their angles are equal."""

    a = Flange()
    b = Flange()
    play = Parameter(unit="rad", min=0, doc="the whole free angle, from one flank to the other")

    def equations(self) -> Statements:
        yield Eq(self.a.tau + self.b.tau, 0)
        yield from self.touching(self.a.phi - self.b.phi, self.a.tau, -self.play / 2, self.play / 2)
