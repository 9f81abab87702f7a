"""One stimulated muscle, held still against a sensor. It is there to be fitted, and its numbers are assumptions."""

import casadi as ca

from fesgen.library import FirstOrderMuscle
from fesgen.modeling import Block, Component, Eq, Input, Memory, Output, Parameter, Statements, connect


class Controller(Block):
    """Bursts of one pulse width, with rests between them."""

    elapsed = Input(unit="s", doc="time since the step before; 0 at the first")
    pulse_width_us = Output(unit="us", min=0, max=500, doc="the pulse width; 0 is no pulse")
    width_us = Parameter(300.0, unit="us", min=0, max=500, doc="pulse width in a burst")
    burst = Parameter(1.0, unit="s", min=0, doc="length of a burst")
    rest = Parameter(2.0, unit="s", min=0.01, doc="length of the rest before each burst")
    clock = Memory(unit="s", doc="time since the rest began")

    def step(self) -> None:
        clock = self.clock + self.elapsed
        self.clock = ca.if_else(clock < self.rest + self.burst, clock, 0)
        self.pulse_width_us = ca.if_else(self.clock >= self.rest, self.width_us, 0)


class Plant(Component):
    pulse_width_us = Input(unit="us", doc="the pulse width")
    force_n = Output(unit="N", doc="what a force sensor reads")
    torque_nm = Output(unit="N.m", doc="what a torque sensor reads")
    strength = Parameter(100.0, unit="N", doc="force at full stimulation; negative if the sensor reads it so")
    offset = Parameter(0.0, unit="N", doc="force at rest")
    lever = Parameter(1.0, unit="m", min=0.001, doc="arm of the force; at 1 m, newtons read as newton metres")

    def __init__(self) -> None:
        super().__init__()
        self.activation = FirstOrderMuscle(fatigue_scale=0.0)

    def equations(self) -> Statements:
        yield connect(self.pulse_width_us, self.activation.pulse_width_us)
        yield Eq(self.force_n, self.offset + self.strength * self.activation.drive)
        yield Eq(self.torque_nm, self.lever * self.force_n)
