"""What a commanded motor is told in each mode, and the limits that the output stage keeps it in."""

from collections.abc import Callable
from dataclasses import replace

import casadi as ca

from fesgen.library.control.laws import Tracking
from fesgen.library.control.low_pass import LowPass
from fesgen.library.control.motor_guard import MotorGuard
from fesgen.library.control.observer import OLDEST, Encoder, counts_between
from fesgen.library.control.reference import clamp
from fesgen.library.control.unseen_push import UnseenPush
from fesgen.library.key import TUNED
from fesgen.library.mechanics.motor import AssistMotor, Governor
from fesgen.modeling import Block, Expr, Input, Limits, Memory, Parameter
from fesgen.modeling.block import Envelope
from fesgen.modeling.node import parameters_of
from fesgen.units import RPM, TURN

LIMITS = ("torque", "brake_torque", "torque_rate", "max_cadence_rpm")
# All assumptions.
SPEED_TIME = 0.05  # s over which the output stage averages the cadence
FADE = 4 * RPM  # below a limit on the speed, over which the torque fades out
LEAST_BRAKED = 2 * RPM
LEGS_ALLOWANCE = 0.3  # kg m^2 beside controller.inertia; a motor's gain and limits follow from its own keys alone
QUICKEST_LOOP = 10.0  # rad/s that a loop with a late sensor bears
BREAKAWAY_TORQUE = 4.0  # N m for each unit of the effort that starts a stationary crank
SLOW = 1 * RPM  # below the reference, from where a dead spot is filled in full
COVERED = 0.3  # the sum of the channels' shares above which the crank is in no dead spot


class MotorControl(Block):
    """The base class of the blocks that command a motor, with the motor's limits and its `MotorGuard`.

    A subclass defines `wanted`, the torque to ask for.
    """

    rider_drives = False  # whether the rider's own pedalling sets the cadence

    torque, brake_torque = AssistMotor.torque, Governor.brake_torque
    torque_rate = Parameter(60.0, unit="N.m/s", min=0.1, max=10000, doc="fastest growth of the motor's torque")
    max_cadence_rpm = Parameter(
        65.0, unit="rpm", min=5, max=200, doc="cadence above which the motor never drives the crank"
    )
    inertia = Parameter(3.3, unit="kg.m2", min=0.05, max=2000, doc="believed inertia of all that the motor turns")

    def __init__(self, *, guard: MotorGuard | None = None, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.guard = guard or MotorGuard()

    def limits_with(self, encoder: Encoder) -> Limits:
        own = [getattr(self, name) for name in LIMITS]
        return motor_limits(*own, encoder.counts, encoder.direction, self.guard.lightest_inertia)

    def spare_effort(self) -> Expr:
        """How far the law's effort may go past the muscles' limit, for the motor to take over."""
        return 0

    def wanted(self, tracking: Tracking, effort: Expr, most_effort: Expr, coverage: Callable[[], Expr]) -> Expr:
        """`coverage` gives the sum of the channels' shares at the present crank angle."""
        raise NotImplementedError


class MotorHelp(MotorControl):
    """A motor control that supplies the effort which the muscles cannot: in dead spots, and past their limit."""

    torque_per_effort = Parameter(
        8.0, unit="N.m", min=0.1, max=200, doc="the motor's torque for an effort of 1", source=TUNED
    )
    fill = Parameter(1.0, unit="1", min=0, max=1, doc="the share of the effort that the motor gives in a dead spot")

    def spare_effort(self) -> Expr:
        return self.torque / self.torque_per_effort

    def wanted(self, tracking: Tracking, effort: Expr, most_effort: Expr, coverage: Callable[[], Expr]) -> Expr:
        of_muscles = clamp(effort, 0, most_effort)
        # The legs' own weight carries the crank through some dead spots, and a push there would only add ripple.
        is_slow = clamp(tracking.cadence_error / SLOW, 0, 1)
        filled = self.fill * ca.fmax(1 - coverage() / COVERED, 0) * is_slow * of_muscles
        return self.torque_per_effort * (ca.fmax(effort - most_effort, 0) + filled)


class MotorPull(MotorControl):
    """A motor control whose torque is proportional to the cadence error."""

    rider_drives = True

    bandwidth = Parameter(
        2.5,
        unit="rad/s",
        min=0,
        max=40,
        doc="bandwidth of the motor's cadence loop, whose gain is bandwidth times inertia",
        source=TUNED,
    )

    def wanted(self, tracking: Tracking, effort: Expr, most_effort: Expr, coverage: Callable[[], Expr]) -> Expr:
        gain = self.inertia * self.bandwidth
        if self.rider_drives:  # whose legs push as hard on a light cycle as on a usual one
            usual = MotorControl.inertia.default * self.bandwidth
            gain = ca.fmax(gain, ca.fmin(usual, self.inertia * QUICKEST_LOOP))
        return gain * tracking.cadence_error


class MotorHold(MotorPull):
    """A motor control that holds the reference cadence, with an integral that makes the loop critically damped."""

    rider_drives = False

    integral = Memory(unit="N.m", doc="the integral term of the motor's cadence loop")

    def wanted(self, tracking: Tracking, effort: Expr, most_effort: Expr, coverage: Callable[[], Expr]) -> Expr:
        pull = super().wanted(tracking, effort, most_effort, coverage)
        within = replace(tracking, limits=(-self.brake_torque, self.torque))
        self.integral = within.integrate(self.integral, pull * self.bandwidth / 4, pull)
        # On a light cycle the loop alone would spend the impulse that the guard allows before the crank moves.
        return pull + self.integral + BREAKAWAY_TORQUE * tracking.breakaway


class SpeedLimit(Envelope):
    """The motor neither drives a crank that is too fast, nor turns one backwards by braking.

    Nor does it go on pushing one that the encoder does not show to move.
    """

    elapsed = Input(unit="s", doc="time since the previous step; 0 at the first step")
    encoder_count = Input(unit="1", doc="the encoder's reading, from 0 to encoder.counts - 1; it wraps once per turn")
    max_cadence_rpm, counts, direction = MotorControl.max_cadence_rpm, Encoder.counts, Encoder.direction
    lightest_inertia = UnseenPush.lightest_inertia
    torque = Memory(unit="N.m", doc="the motor's command at the previous step")
    last_count = Memory(unit="1", start=-1.0, doc="the encoder's previous reading; -1 at the first step")
    age = Memory(unit="s", doc="time since the speed limiter last updated its cadence")

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.speed = LowPass(SPEED_TIME, unit="rad/s", doc="the speed limiter's own filtered estimate of the cadence")
        self.push = UnseenPush(lightest_inertia=parameters["lightest_inertia"])

    def note_sent(self, value: Expr) -> None:
        self.torque = value

    def shares(self) -> tuple[Expr, Expr]:
        change = ca.if_else(self.last_count < 0, 0, counts_between(self.last_count, self.encoder_count, self.counts))
        moved, age = change * self.direction / self.counts * TURN, clamp(self.age + self.elapsed, 0, OLDEST)
        may_be_held = ca.logic_and(change == 0, age <= 4 * SPEED_TIME)
        speed = self.speed.follow_rate(moved, ca.if_else(may_be_held, 0, age))
        self.last_count, self.age = self.encoder_count, ca.if_else(may_be_held, age, 0)
        is_bounded = self.push.is_bounded(self.torque, moved, TURN / self.counts, clamp(self.elapsed, 0, OLDEST))
        return (speed - LEAST_BRAKED) / FADE, ca.if_else(
            is_bounded, self.max_cadence_rpm * RPM - ca.fabs(speed), 0
        ) / FADE


def motor_limits(torque: Expr, brake: Expr, rate: Expr, *of_the_envelope: Expr) -> Limits:
    envelope = SpeedLimit(**dict(zip(parameters_of(SpeedLimit), of_the_envelope, strict=True)))
    return Limits(min=-brake, max=torque, rise_rate=rate, envelope=envelope)
