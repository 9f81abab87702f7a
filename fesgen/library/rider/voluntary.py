"""What a rider with some control of the legs does unaided. Every number is an assumption."""

import math

import casadi as ca

from fesgen.library.chance import draws, normal, scrambled
from fesgen.library.rider.spasms import Spasms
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
    delay,
    der,
    step_size,
    time,
)
from fesgen.units import RPM

STREAM = 104_729  # added to the seed, so that the wandering is unrelated to the spasms


class VoluntaryEffort(Component):
    """The rider's own pedalling, as a torque on the crank.

    Each leg pushes while it extends, and harder the further the felt cadence is below the intended one. With a locked
    ankle, a push along the pedal's path is the same to the legs as this torque on the crank.
    """

    shaft = Flange()  # turns with the crank angle
    wish = Input(unit="rad/s", doc="the cadence that the rider aims at; at 0 the rider rests")
    right_torque = Output(unit="N.m", doc="voluntary torque of the right leg on the crank, forward")
    left_torque = Output(unit="N.m", doc="voluntary torque of the left leg on the crank, forward")
    right = Parameter(1.0, unit="1", min=0, max=2, doc="the right leg's voluntary strength; 1 is an unimpaired leg")
    left = Parameter(1.0, unit="1", min=0, max=2, doc="the left leg's voluntary strength; 1 is an unimpaired leg")
    torque = Parameter(
        1.5, unit="N.m", min=0, max=100, doc="an unimpaired leg's mean crank torque at the rider's intended cadence"
    )
    gain = Parameter(
        1.0,
        unit="N.m.s/rad",
        min=0,
        max=50,
        doc="torque that an unimpaired leg adds per rad/s below the intended cadence",
    )
    max_torque = Parameter(15.0, unit="N.m", min=0, max=200, doc="an unimpaired leg's greatest mean crank torque")
    reaction_time = Parameter(0.25, unit="s", min=0, max=2, doc="delay of the rider's reaction to a change of cadence")
    wander_rpm = Parameter(5.0, unit="rpm", min=0, max=50, doc="standard deviation of the rider's intended cadence")
    wander_time = Parameter(8.0, unit="s", min=0.2, max=3600, doc="correlation time of the rider's intended cadence")
    straightest = Parameter(unit="rad", doc="the crank angle at which the right leg is longest")
    seed = Spasms.seed
    random = Discrete(unit="1", doc="state of the generator")
    wander = Discrete(unit="1", doc="departure of the wish, in standard deviations")
    drawn = Discrete(unit="1", doc="how many steps of the wandering have been drawn")

    def equations(self) -> Statements:
        yield from self._wandering()
        wish = self.wish + self.wander_rpm * RPM * self.wander
        felt = delay(der(self.shaft.phi), self.reaction_time)
        mean = ca.fmin(ca.fmax(self.torque + self.gain * (wish - felt), 0), self.max_torque)
        push = math.pi * ca.if_else(self.wish > 0, mean, 0) * ca.sin(self.straightest - self.shaft.phi)
        yield Eq(self.right_torque, self.right * ca.fmax(push, 0))
        yield Eq(self.left_torque, self.left * ca.fmax(-push, 0))
        yield Eq(self.shaft.tau, -self.right_torque - self.left_torque)

    def _wandering(self) -> Statements:
        """Fifty draws in a correlation time, so that the ride does not depend on the integration's step."""
        is_due, kept = (time + step_size / 2) * 50 >= self.drawn * self.wander_time, math.exp(-1 / 50)
        states = draws(self.random, 2)
        wander = kept * self.wander + math.sqrt(1 - kept**2) * normal(*states)
        yield Initial(self.random, scrambled(self.seed + STREAM))
        for variable, value in ((self.random, states[-1]), (self.wander, wander), (self.drawn, self.drawn + 1)):
            yield Update(variable, ca.if_else(is_due, value, variable))
