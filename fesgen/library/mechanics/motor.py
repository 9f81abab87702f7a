"""Motors on the crank."""

import casadi as ca

from fesgen.library.signals import NEGLIGIBLE, NEVER
from fesgen.modeling import (
    Component,
    Discrete,
    Eq,
    Flange,
    Initial,
    Input,
    Output,
    Parameter,
    Statements,
    Update,
    Variable,
    der,
    step_size,
    time,
)
from fesgen.units import RPM

GOVERNOR_RAMP = 5 * RPM  # a second (assumption)
GOVERNOR_RESET = 0.5  # s in which the integral adds as much as the gain gives (assumption)


class AssistMotor(Component):
    """A motor with a governor of its own. It pushes when the shaft is too slow, and never brakes."""

    shaft = Flange()
    torque = Parameter(0.0, unit="N.m", min=0, max=200, doc="the motor's greatest forward torque; 0 for no motor")
    speed = Parameter(unit="rad/s", min=0, doc="speed below which the motor pushes")
    gain = Parameter(
        20.0,
        unit="N.m.s/rad",
        min=0,
        max=200,
        doc="torque of an assist or governed motor per rad/s below its set speed",
    )
    power = Output(unit="W", doc="power into the shaft")

    def equations(self) -> Statements:
        speed = der(self.shaft.phi)
        yield Eq(self.shaft.tau, -ca.fmin(ca.fmax(self.gain * (self.speed - speed), 0), self.torque))
        yield Eq(self.power, -self.shaft.tau * speed)


class Motor(Component):
    """A drive that gives the torque it is told, after a lag. It drives and brakes, and has no limits of its own."""

    shaft = Flange()
    command = Input(unit="N.m", doc="the torque that is asked for, forward")
    feedback = Output(unit="N.m", start=0.0, doc="the torque that the drive reports, from its current")
    power = Output(unit="W", doc="power into the shaft")
    lag = Parameter(0.02, unit="s", min=0.002, max=1, doc="time constant of the motor's torque")
    dies_at = Parameter(NEVER, unit="s", min=0, max=NEVER, doc="time from which the motor gives no torque")
    runs_away_at = Parameter(
        NEVER, unit="s", min=0, max=NEVER, doc="time from which the motor gives runaway_torque, whatever its command"
    )
    runaway_torque = Parameter(
        20.0, unit="N.m", min=-200, max=200, doc="torque of a motor that has run away, whatever its command"
    )
    reverses_at = Parameter(
        NEVER,
        unit="s",
        min=0,
        max=NEVER,
        doc="time from which the motor's torque is reversed, while its feedback looks normal",
    )
    obeys = Discrete(unit="1", start=1.0, doc="1 while the motor follows its command")
    runs_away = Discrete(unit="1", doc="1 while the motor gives runaway_torque")
    sense = Discrete(unit="1", start=1.0, doc="-1 once the motor is reversed, else 1")

    def equations(self) -> Statements:
        now = time + step_size / 2
        yield Update(self.obeys, now < ca.fmin(self.dies_at, self.runs_away_at))
        yield Update(self.runs_away, ca.logic_and(now >= self.runs_away_at, now < self.dies_at))
        yield Update(self.sense, 1 - 2 * (now >= self.reverses_at))
        aim = self.obeys * self.command + self.runs_away * self.runaway_torque
        yield Eq(self.lag * der(self.feedback), aim + NEGLIGIBLE - self.feedback)
        yield Eq(self.shaft.tau, -self.sense * self.feedback)
        yield Eq(self.power, -self.shaft.tau * der(self.shaft.phi))


class Governor(Component):
    """The speed controller of a cycle that holds its own cadence.

    It ramps up to `set_speed`, and its `command` is the torque for a `Motor`.
    """

    speed = Input(unit="rad/s", doc="speed of the crank")
    command = Output(unit="N.m", doc="torque command for the motor")
    set_speed = Parameter(unit="rad/s", min=0, doc="the cadence that the governor holds")
    start_speed = Parameter(0.0, unit="rad/s", doc="cadence at which the governor's ramp begins")
    torque, gain = AssistMotor.torque, AssistMotor.gain
    brake_torque = Parameter(0.0, unit="N.m", min=0, max=200, doc="the motor's greatest braking torque")
    integral = Variable(unit="N.m", doc="the part of the command that remains without an error")

    def equations(self) -> Statements:
        ramp = GOVERNOR_RAMP * time
        aim = ca.fmin(ca.fmax(self.set_speed, self.start_speed - ramp), self.start_speed + ramp)
        wanted = self.integral + self.gain * (aim - self.speed)
        yield Eq(self.command, ca.fmin(ca.fmax(wanted, -self.brake_torque), self.torque))
        # Following the limited command is integrating the error, without winding up.
        yield Eq(GOVERNOR_RESET * der(self.integral), self.command - self.integral)
        yield Initial(self.integral, 0)


MOTOR_FLAWS = ("dies_at", "runs_away_at", "runaway_torque", "reverses_at")
