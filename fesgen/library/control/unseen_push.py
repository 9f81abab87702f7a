"""The bound on a motor that holds when the encoder shows nothing."""

import casadi as ca

from fesgen.modeling import Block, Expr, Memory, Parameter
from fesgen.units import DEG, RPM

# All assumptions.
MARK = 4 * DEG  # forward travel that shows the crank to be free and the encoder alive
PLAY = 15 * DEG  # of backward travel that must be made good first, so that a flickering count gains nothing
UNSEEN = 50 * RPM  # the most that a motor may add to the lightest cycle before the encoder shows progress


class UnseenPush(Block):
    """Sums the motor's forward impulse since the encoder last showed progress.

    With no losses at all, that impulse over the lightest plausible inertia is the most speed that it can have given.
    """

    lightest_inertia = Parameter(
        1.8, unit="kg.m2", min=0.05, max=2000, doc="least inertia that the cycle and the legs can plausibly have"
    )
    gained = Memory(unit="rad", doc="net travel since the crank last showed progress")
    impulse = Memory(unit="N.m.s", doc="the motor's forward impulse since the crank last showed progress")

    def is_bounded(self, torque: Expr, moved: Expr, count_angle: Expr, elapsed: Expr) -> Expr:
        gained = ca.fmax(self.gained + moved, -PLAY)
        waiting = gained < MARK + 2 * count_angle
        self.gained = ca.if_else(waiting, gained, 0)
        self.impulse = ca.if_else(waiting, self.impulse + ca.fmax(torque, 0) * elapsed, 0)
        return self.impulse <= self.lightest_inertia * UNSEEN
