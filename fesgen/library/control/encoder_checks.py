"""Checks that an encoder on which a motor relies tells the truth."""

import casadi as ca

from fesgen.library.control.faults import RIG_FAULTS
from fesgen.library.control.low_pass import LowPass
from fesgen.library.control.torque_meter import Turn
from fesgen.modeling import Block, Expr, Input, Memory
from fesgen.units import DEG, RPM

# All assumptions.
CHANGES = 8  # of the reading, over which its jitter is averaged
JITTER_SHARE = 0.1  # of the jump that is allowed in one step
AGREEING_TIME = 1.0  # s over which the two speeds are averaged
AGREEING, AGREEING_SHARE = 4 * RPM, 0.15
LATENESS = 0.3  # s by which one of the two may lag the other
FIRST_TURNS = 2
OUTWEIGHING = 2.0  # by which the higher harmonics of the legs' torque may exceed the first two, in amplitude
FAINT = 0.6  # N m, an amplitude that says nothing


class EncoderCheck(Block):
    def require_sound(self, condition: Expr) -> None:
        self.require("encoder_wrong", condition, RIG_FAULTS["encoder_wrong"])


class Jitter(EncoderCheck):
    """A crank cannot turn back from one reading to the next, again and again."""

    last_change = Memory(unit="rad", doc="the last change of the encoder's reading")

    def __init__(self) -> None:
        super().__init__()
        self.undone = LowPass(CHANGES, unit="rad", doc="how much of a change the next one undoes, on average")

    def watch(self, moved: Expr, count_angle: Expr, jump_deg: Expr) -> None:
        undone = ca.if_else(moved * self.last_change < 0, ca.fmin(ca.fabs(moved), ca.fabs(self.last_change)), 0)
        self.last_change = ca.if_else(moved == 0, self.last_change, moved)
        self.require_sound(self.undone.follow(undone, moved != 0) <= JITTER_SHARE * jump_deg * DEG + count_angle)


class SecondSpeed(EncoderCheck):
    """The drive's own speed must agree with the encoder's."""

    motor_cadence_rpm = Input(unit="rpm", doc="the speed that the motor's drive reports, at the crank and forward")

    def __init__(self) -> None:
        super().__init__()
        self.by_drive = LowPass(AGREEING_TIME, unit="rad/s", doc="the drive's speed, averaged")
        self.by_encoder = LowPass(AGREEING_TIME, unit="rad/s", doc="the encoder's speed, averaged")

    def watch(self, pace: Expr, elapsed: Expr) -> None:
        by_drive = self.by_drive.follow(self.motor_cadence_rpm * RPM, elapsed)
        difference = by_drive - self.by_encoder.follow(pace, elapsed)
        allowed = AGREEING + AGREEING_SHARE * ca.fabs(by_drive) + LATENESS * ca.fabs(self.by_drive.slope)
        self.require_sound(ca.fabs(difference) <= allowed)


class TwoStrokes(EncoderCheck):
    """Two legs load the crank twice in a turn. If they seem to do so more often, the encoder counts too few turns.

    Only the first turns are judged, since strong stimulation can cancel that pattern.
    """

    turns = Memory(unit="1", doc="whole turns since the start, counted while they are judged")

    def watch(self, turn: Turn) -> None:
        low, high = (sum(term**2 for term in terms) for terms in (turn.series[1:5], turn.series[5:]))
        is_judged = ca.logic_and(turn.ended, self.turns < FIRST_TURNS)
        self.turns += is_judged
        self.require_sound(ca.logic_or(ca.logic_not(is_judged), high <= OUTWEIGHING**2 * low + FAINT**2))
