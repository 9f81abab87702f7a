"""Ends a simulated ride that the rider cannot start or cannot keep up, or that the controller has stopped."""

import casadi as ca

from fesgen.library.guard import FAULT_BITS, FAULTS, fault_text
from fesgen.modeling import Assert, Component, Discrete, Input, Parameter, Statements, Update, step_size
from fesgen.units import RPM

GAIN = 1 * RPM  # a rise of the averaged cadence that counts as gaining (assumption)
CANNOT_START = "the rider cannot start: the crank does not come round under stimulation"
EXHAUSTED = "the rider is exhausted: the cadence falls short of the target at full effort"
TOO_WEAK = "the rider is too weak for this load: the cadence falls short of the target at full effort"


class Marshal(Component):
    """A rider has failed who for `patience` is at full effort, too slow and not gaining."""

    cadence = Input(unit="rad/s", doc="true cadence")
    reference = Input(unit="rad/s", doc="the cadence that is expected of the rider")
    effort = Input(unit="1", doc="the controller's u, as a share of its limit")
    fitness = Input(unit="1", doc="of the most tired channel")
    faults = Input(unit="bits", doc="the controller's")
    patience = Parameter(unit="s", min=0, doc="how long a rider may fall short")
    smoothed = Discrete(unit="rad/s", doc="cadence, averaged over about a second")
    to_beat = Discrete(unit="rad/s", doc="that, when the rider fell short or last gained")
    smoothed_effort = Discrete(unit="1", doc="effort, averaged over about a second")
    best = Discrete(unit="rad/s", doc="highest averaged cadence so far")
    failing = Discrete(unit="s", doc="time spent falling short")

    def equations(self) -> Statements:
        for average, value in ((self.smoothed, self.cadence), (self.smoothed_effort, self.effort)):
            yield Update(average, average + step_size * (value - average))
        short = ca.logic_and(self.smoothed < 0.9 * self.reference, self.smoothed_effort > 0.9)
        failing = ca.logic_and(short, self.smoothed < self.to_beat + GAIN)
        yield Update(self.to_beat, ca.if_else(failing, self.to_beat, self.smoothed))
        yield Update(self.failing, ca.if_else(failing, self.failing + step_size, 0))
        yield Update(self.best, ca.fmax(self.best, self.smoothed))
        coping = self.failing <= self.patience
        started = ca.logic_and(ca.logic_or(coping, self.best > 10 * RPM), self.faults != FAULT_BITS["no_start"])
        yield Assert(started, CANNOT_START)
        rested = self.fitness > 0.8
        yield Assert(ca.logic_or(coping, rested), EXHAUSTED)
        yield Assert(
            ca.logic_or(self.faults != FAULT_BITS["stall"], rested), f"the rider is exhausted: {FAULTS['stall']}"
        )
        yield Assert(coping, TOO_WEAK)
        for name in FAULTS:
            yield Assert(self.faults != FAULT_BITS[name], fault_text(name))
