"""Friction that sticks."""

import casadi as ca

from fesgen.library.mechanics.passivity import Passive
from fesgen.modeling import (
    Discrete,
    Eq,
    Expr,
    Flange,
    Input,
    Parameter,
    Statements,
    Update,
    Variable,
    When,
    der,
    sample,
)

UNDECIDED = 2
AS_A_TORQUE = 100.0  # N m s/rad; any number gives the same motion
# Lest rounding undo a breakaway at once.
BEYOND, LEAST_TORQUE = 1 + 1e-9, 1e-12


class Sticking(Passive):
    """Two faces that slide against a torque, or are held together by any torque up to `peak` times that."""

    peak = Parameter(1.0, unit="1", min=1, doc="the torque that breaks it loose, over that while it slides")
    settling = Parameter(
        0.01, unit="s", min=1e-6, doc="lag with which it takes out the slip that a fixed step leaves (assumption)"
    )
    slip = Variable(unit="rad/s", doc="speed of one face over the other")
    mode = Discrete(unit="1", start=UNDECIDED, doc="0 while it sticks, and else the sign of the slip")

    def rubbing(self, angle: Expr, torque: Expr, sliding_torque: Expr) -> Statements:
        is_stuck, direction = self.mode == 0, ca.if_else(self.mode == UNDECIDED, 0, self.mode)
        yield Eq(self.slip, der(angle))
        drift = AS_A_TORQUE * (self.slip + self.settling * der(self.slip))
        yield Eq(ca.if_else(is_stuck, drift, torque - direction * sliding_torque), 0)
        yield When(sample(0), Update(self.mode, ca.sign(self.slip)))
        holding_torque = self.peak * sliding_torque * BEYOND + LEAST_TORQUE
        yield When(ca.logic_and(is_stuck, ca.fabs(torque) > holding_torque), Update(self.mode, ca.sign(torque)))
        has_stopped = ca.logic_and(direction * self.slip <= 0, direction * der(self.slip) < 0)
        yield When(has_stopped, Update(self.mode, 0))


class DryFriction(Sticking):
    """Coulomb friction between a shaft and its housing. The shaft needs an inertia, and no second such part."""

    shaft = Flange()
    torque = Parameter(unit="N.m", min=0, doc="torque while it slides")

    def equations(self) -> Statements:
        yield from self.rubbing(self.shaft.phi, self.shaft.tau, self.torque)

    def lost_power(self) -> Expr:
        return self.shaft.tau * self.slip


class Clutch(Sticking):
    """Coulomb friction between two shafts, whose size a signal sets."""

    a = Flange()
    b = Flange()
    torque = Input(unit="N.m", min=0, doc="torque while it slides; 0 opens it")

    def equations(self) -> Statements:
        yield Eq(self.a.tau + self.b.tau, 0)
        yield from self.rubbing(self.a.phi - self.b.phi, self.a.tau, self.torque)

    def lost_power(self) -> Expr:
        return self.a.tau * self.slip
