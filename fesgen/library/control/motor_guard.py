"""When a motor must give way to the legs, and when it must stop for good."""

import casadi as ca

from fesgen.library.control.faults import RIG_FAULTS
from fesgen.library.control.low_pass import LowPass
from fesgen.library.control.monitors import every
from fesgen.modeling import Block, Expr, Input, Memory, Parameter
from fesgen.units import DEG, RPM, TURN

# All assumptions.
USUAL_TIME = 0.7  # s over which the cadence is averaged, for a sudden slowing to stand out from
FELT_TIME = 0.03  # s over which the torque sensor's reading is averaged
MISMATCH_TIME = 0.1  # s over which the motor's error is averaged
MARK = 4 * DEG  # forward travel that shows the crank to be free and the encoder alive
UNSEEN = 25 * RPM  # the most that a motor may add to a crank whose encoder shows nothing
FAR_PAST = 10 * RPM
FORGIVEN = 4 * TURN  # of travel, in which one yield is forgotten
MOST_YIELDS = 2


class MotorGuard(Block):
    """The safety checks of a commanded motor: for spasms, a blocked crank and a faulty drive.

    After a spasm the motor yields: it and the stimulation stop at once, pause, and start softly again. Repeated spasms
    and the other checks raise faults.
    """

    motor_feedback_nm = Input(unit="N.m", doc="the torque that the motor's drive reports, forward")
    yield_rpm = Parameter(
        6.0, unit="rpm", min=0.5, max=100, doc="sudden drop in cadence, while the motor pushes, that counts as a spasm"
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
    sent = Memory(unit="N.m", doc="the motor's torque command at the previous step")
    running = Memory(unit="1", doc="1 if the motor was allowed to act at the previous step")
    resting = Memory(unit="s", doc="time left of the pause after a spasm")
    yields = Memory(unit="1", doc="count of recent pauses for spasms; it falls by one in four turns")
    gained = Memory(unit="rad", doc="forward travel since the crank last showed progress")
    impulse = Memory(unit="N.m.s", doc="the motor's forward impulse since the crank last showed progress")

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.usual = LowPass(USUAL_TIME, unit="rad/s", doc="the cadence, averaged over most of a second")
        self.felt = LowPass(FELT_TIME, unit="N.m", doc="the torque sensor's reading, averaged")
        self.mismatch = LowPass(MISMATCH_TIME, unit="N.m", doc="the motor's reported minus commanded torque, averaged")

    def _require(self, fault: str, condition: Expr) -> None:
        self.require(fault, condition, RIG_FAULTS[fault])

    def gives_way(self, pace: Expr, reference: Expr, crank_torque: Expr, moved: Expr, elapsed: Expr) -> Expr:
        """`crank_torque` is None without a sensor."""
        usual = self.usual.follow(pace, elapsed)
        resists = every(self.sent > 0, ca.fmin(usual, reference) - pace > self.yield_rpm * RPM)
        if crank_torque is not None:
            felt = self.felt.follow(crank_torque, elapsed)
            resists = ca.logic_or(resists, every(self.running + self.resting > 0, felt < -self.spasm_torque))
        self.yields = ca.fmax(self.yields - moved / FORGIVEN, 0) + every(resists, self.resting <= 0)
        self._require("spasms", self.yields <= MOST_YIELDS)
        self.resting = ca.if_else(resists, self.yield_time, ca.fmax(self.resting - elapsed, 0))
        return self.resting > 0

    def watch_drive(self, pace: Expr, fastest: Expr, elapsed: Expr) -> None:
        mismatch = self.mismatch.follow(self.motor_feedback_nm - self.sent, elapsed)
        self._require("motor_mismatch", ca.fabs(mismatch) <= self.tolerance + ca.fabs(self.sent) / 4)
        self._require("motor_speed", ca.logic_or(self.sent == 0, ca.fabs(pace) <= fastest + FAR_PAST))

    def watch_progress(self, moved: Expr, count_angle: Expr, most_torque: Expr, inertia: Expr, elapsed: Expr) -> None:
        """A blocked leg, a dead encoder and a motor that is wired backwards all look like this."""
        gained = ca.fmax(self.gained + moved, 0)
        waiting = gained < MARK + 2 * count_angle
        self.gained = ca.if_else(waiting, gained, 0)
        self.impulse = ca.if_else(waiting, self.impulse + ca.fmax(self.sent, 0) * elapsed, 0)
        self._require("motor_blocked", self.impulse <= ca.fmin(self.block_time * most_torque, inertia * UNSEEN))
