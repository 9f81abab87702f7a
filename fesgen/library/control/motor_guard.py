"""When a motor must give way to the legs, and when it must stop for good."""

import casadi as ca

from fesgen.library.control.encoder_checks import Jitter, SecondSpeed
from fesgen.library.control.faults import RIG_FAULTS
from fesgen.library.control.low_pass import LowPass
from fesgen.library.control.monitors import every
from fesgen.library.control.unseen_push import UNSEEN, UnseenPush
from fesgen.modeling import Block, Expr, Input, Memory, Parameter
from fesgen.units import RPM, TURN

# All assumptions.
USUAL_TIME = 0.7  # s over which the cadence is averaged, for a sudden slowing to stand out from
FELT_TIME = 0.03  # s over which the torque sensor's reading is averaged
MISMATCH_TIME = 0.1  # s over which the motor's error is averaged
FAR_PAST = 10 * RPM
FLUNG = 15 * RPM
FORGIVEN = 4 * TURN  # of travel, in which one yield is forgotten
RIPPLE_TIME = 3.0  # s over which the cadence's ripple and noise are averaged
RIPPLE_PEAK = 4.0  # times their mean size, which they do not pass
DEEPEST_RIPPLE = 0.7  # of the usual cadence
SUSTAINED_TIME = 2.0  # s over which the motor's torque is averaged
NAMING_TIME = 1.0  # s of a yield, in which a check of the encoder may find that it was no spasm


class MotorGuard(Block):
    """The safety checks of a commanded motor: for spasms, a blocked crank and a faulty drive.

    When the legs resist, the motor yields: it and the stimulation stop at once. That ends in a fault, unless `restarts`
    allows a soft start after a pause. With `reports_speed`, the drive's own speed is an input too.
    """

    motor_feedback_nm = Input(unit="N.m", doc="the torque that the motor's drive reports, forward")
    yield_rpm = Parameter(
        6.0,
        unit="rpm",
        min=0.5,
        max=100,
        doc="sudden drop in cadence beyond its usual ripple, while the motor pushes, that counts as a spasm",
    )
    spasm_torque = Parameter(
        12.0, unit="N.m", min=0.5, max=500, doc="backward torque on the torque sensor that counts as a spasm"
    )
    yield_time = Parameter(
        2.0, unit="s", min=0.2, max=60, doc="how long the motor and the stimulation pause after a spasm"
    )
    block_time = Parameter(
        1.5,
        unit="s",
        min=0.1,
        max=10,
        doc="longest time that the motor may push at full torque on a crank that does not move",
    )
    tolerance = Parameter(
        2.0,
        unit="N.m",
        min=0.1,
        max=200,
        doc="allowed error of the motor's reported torque, beyond a quarter of the command",
    )
    restarts = Parameter(
        0, unit="1", min=0, max=10, doc="how often within a few turns the motor may start again by itself after a spasm"
    )
    sustained_torque = Parameter(
        7.5,
        unit="N.m",
        min=0.5,
        max=500,
        doc="the motor's mean torque over about 2 s, beyond what speeds up the cycle, at which it yields",
    )
    lightest_inertia = UnseenPush.lightest_inertia
    sent = Memory(unit="N.m", doc="the motor's torque command at the previous step")
    running = Memory(unit="1", doc="1 if the motor was allowed to act at the previous step")
    resting = Memory(unit="s", doc="time left of the pause after a spasm")
    yields = Memory(unit="1", doc="count of recent pauses for spasms; it falls by one in four turns")
    refused_for = Memory(unit="s", doc="time since a yield after which the motor may not start again")

    def __init__(self, *, reports_speed: bool = False, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.usual = LowPass(USUAL_TIME, unit="rad/s", doc="the cadence, averaged over most of a second")
        self.felt = LowPass(FELT_TIME, unit="N.m", doc="the torque sensor's reading, averaged")
        self.mismatch = LowPass(MISMATCH_TIME, unit="N.m", doc="the motor's reported minus commanded torque, averaged")
        self.ripple = LowPass(RIPPLE_TIME, unit="rad/s", doc="the cadence's mean distance from its average")
        self.sustained = LowPass(SUSTAINED_TIME, unit="N.m", doc="the motor's torque that speeds up nothing, averaged")
        self.push = UnseenPush(lightest_inertia=self.lightest_inertia)
        self.jitter, self.second_speed = Jitter(), SecondSpeed() if reports_speed else None

    def _require(self, fault: str, condition: Expr) -> None:
        self.require(fault, condition, RIG_FAULTS[fault])

    def gives_way(
        self, pace: Expr, reference: Expr, crank_torque: Expr, moved: Expr, elapsed: Expr, inertia: Expr = 0
    ) -> Expr:
        """`crank_torque` is None without a sensor."""
        usual = self.usual.follow(pace, elapsed)
        ripple = ca.fmin(RIPPLE_PEAK * self.ripple.value, ca.fmax(DEEPEST_RIPPLE * usual - self.yield_rpm * RPM, 0))
        self.ripple.follow(ca.fabs(pace - usual), elapsed)
        drop = ca.fmin(usual, reference) - ca.fmax(pace, 0)
        resists = every(self.sent > 0, drop > self.yield_rpm * RPM + ripple)
        sustained = self.sustained.follow(self.sent - inertia * self.usual.slope, elapsed)
        resists = ca.logic_or(resists, every(self.sent > 0, sustained > self.sustained_torque))
        if crank_torque is not None:
            felt = self.felt.follow(crank_torque, elapsed)
            resists = ca.logic_or(resists, every(self.running + self.resting > 0, felt < -self.spasm_torque))

        self.yields = ca.fmax(self.yields - ca.fmax(moved, 0) / FORGIVEN, 0) + every(resists, self.resting <= 0)
        is_refused = ca.logic_or(self.refused_for > 0, self.yields > self.restarts)
        self.refused_for = ca.if_else(is_refused, self.refused_for + elapsed, 0)
        self._require("spasms", self.refused_for <= NAMING_TIME)
        self.resting = ca.if_else(ca.logic_or(resists, is_refused), self.yield_time, ca.fmax(self.resting - elapsed, 0))
        return self.resting > 0

    def watch_encoder(self, pace: Expr, moved: Expr, count_angle: Expr, jump_deg: Expr, elapsed: Expr) -> None:
        self.jitter.watch(moved, count_angle, jump_deg)
        if self.second_speed:
            self.second_speed.watch(pace, elapsed)

    def watch_drive(self, pace: Expr, fastest: Expr, elapsed: Expr, rider_drives: bool = False) -> None:
        """A rider who pedals can fling a light crank past the limit for a moment, and the motor should brake then."""
        mismatch = self.mismatch.follow(self.motor_feedback_nm - self.sent, elapsed)
        self._require("motor_mismatch", ca.fabs(mismatch) <= self.tolerance + ca.fabs(self.sent) / 4)
        speed = ca.fmax(ca.fabs(pace) - FLUNG, ca.fabs(self.usual.value)) if rider_drives else ca.fabs(pace)
        self._require("motor_speed", ca.logic_or(self.sent == 0, speed <= fastest + FAR_PAST))

    def watch_progress(self, moved: Expr, count_angle: Expr, most_torque: Expr, inertia: Expr, elapsed: Expr) -> None:
        """A blocked leg, a dead encoder and a motor that is wired backwards all look like this."""
        is_bounded = self.push.is_bounded(self.sent, moved, count_angle, elapsed)
        most = ca.fmin(self.block_time * most_torque, inertia * UNSEEN)
        self._require("motor_blocked", every(is_bounded, self.push.impulse <= most))
