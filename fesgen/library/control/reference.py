"""What the feedback law is asked to follow."""

from dataclasses import replace

import casadi as ca

from fesgen.library.control.laws import Tracking
from fesgen.modeling import Block, Memory, Parameter
from fesgen.modeling.declarations import Expr
from fesgen.units import DEG, RPM

LISTENING = 0.2  # s without stimulation, in which the observer finds a crank that already turns
# All assumptions.
BEYOND_FULL = 4  # times as fast does the limit on the effort rise once it has reached 1
WAITING = 0.25  # of its ramp does the reference rise near the target, while the crank is over half the cap behind
NEAR = 10 * RPM
MOVING = 12 * RPM  # a crank that is this fast, or as fast as the reference, needs no help to break away


def clamp(value: Expr, least: Expr, most: Expr) -> Expr:
    return ca.fmin(ca.fmax(value, least), most)


class Reference(Block):
    """Turns the target cadence into the reference and the errors that a feedback law is given.

    It ramps towards the target, raises the limit on the effort slowly, and caps the position error.
    """

    ramp_rpm_per_s = Parameter(
        5.0, unit="rpm/s", min=0.01, doc="fastest change of the reference cadence, which ramps towards the target"
    )
    soft_start = Parameter(2.0, unit="s", min=0.01, doc="time in which the limit on the effort u rises from 0 to 1")
    max_effort = Parameter(
        1.0, unit="1", min=0, max=10, doc="upper limit on the effort u; above 1, the channels saturate one by one"
    )
    max_position_error_deg = Parameter(
        60.0,
        unit="deg",
        min=0,
        max=3600,
        doc="cap on the position error: the crank's lag or lead relative to the reference",
    )
    breakaway_rate = Parameter(
        1.0, unit="1/s", min=0, max=10, doc="growth rate of the extra effort that starts a stationary crank"
    )
    age = Memory(unit="s", doc="time since the start, counted through the first 0.2 s, which have no stimulation")
    cadence = Memory(unit="rad/s", doc="the reference: the target cadence after ramping")
    position_error = Memory(unit="rad", doc="reference minus measured crank angle")
    most_effort = Memory(unit="1", doc="the current limit on the effort, which rises during the soft start")
    breakaway = Memory(unit="1", doc="the extra effort that starts a stationary crank")

    def track(self, target: Expr, cadence: Expr, moved: Expr, elapsed: Expr) -> Tracking:
        """A target of 0 or less stops the stimulation at once, and the next start is soft again."""
        self.age = ca.fmin(self.age + elapsed, LISTENING)
        active = ca.logic_and(self.age >= LISTENING, target > 0)
        ramp, cap = self.ramp_rpm_per_s * RPM * elapsed, self.max_position_error_deg * DEG
        # A reference that ran on from a crank in a weak stretch would make it surge in the next strong one.
        # Far from the target that does no harm, and the momentum helps.
        waits = ca.logic_and(self.position_error > cap / 2, self.cadence > target - NEAR)
        rise = ca.if_else(waits, WAITING * ramp, ramp)
        ramped = clamp(target, self.cadence - ramp, self.cadence + rise)
        self.cadence = ca.if_else(active, ramped, ca.fmax(cadence, 0))
        self.position_error = ca.if_else(active, clamp(self.position_error + ramped * elapsed - moved, -cap, cap), 0)
        opening = ca.if_else(self.most_effort < 1, 1, BEYOND_FULL) * elapsed / self.soft_start
        self.most_effort = ca.if_else(active, clamp(self.most_effort + opening, 0, self.max_effort), 0)
        cadence_error = ca.if_else(active, self.cadence - cadence, 0)
        limits, breakaway = (0, self.most_effort), self._breakaway(cadence, elapsed)
        tracking = Tracking(self.position_error, cadence_error, self.cadence, elapsed, limits)
        return replace(tracking, paused=target <= 0, breakaway=breakaway, active=active, final_cadence=target)

    def _breakaway(self, cadence: Expr, elapsed: Expr) -> Expr:
        """An integral that found this effort would take longer, and would still hold it when the crank comes free."""
        moving = clamp(cadence / clamp(self.cadence, 0.1 * RPM, MOVING), 0, 2)
        self.breakaway = clamp(self.breakaway + self.breakaway_rate * elapsed * (1 - 2 * moving), 0, self.most_effort)
        return self.breakaway * ca.fmax(1 - moving, 0)


class BandReference(Reference):
    """Any cadence in a band about the reference is right, so the error is the distance from that band."""

    band_rpm = Parameter(
        5.0,
        unit="rpm",
        min=0,
        max=100,
        doc="width of the band of accepted cadences around the target",
        source="as in Rouse et al.'s trial",
    )

    def track(self, target: Expr, cadence: Expr, moved: Expr, elapsed: Expr) -> Tracking:
        tracking, half = super().track(target, cadence, moved, elapsed), self.band_rpm * RPM / 2
        # A rider who gets to the target sooner than the ramp is not held back.
        nearest = clamp(cadence, self.cadence - half, ca.fmax(self.cadence, target) + half)
        self.position_error = 0
        return replace(tracking, position_error=0, cadence_error=ca.if_else(tracking.active, nearest - cadence, 0))
