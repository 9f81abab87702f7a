"""A crank torque sensor as real ones are."""

import casadi as ca

from fesgen.library.chance import draws, normal, scrambled
from fesgen.library.sensors.flaws import FlawedEncoder
from fesgen.library.signals import NEVER
from fesgen.modeling import (
    Component,
    Discrete,
    Eq,
    Initial,
    Input,
    Output,
    Parameter,
    Statements,
    Update,
    step_size,
    time,
)
from fesgen.modeling.node import parameters_of

STREAM = 1_299_709  # added to the seed, so that the noise is unrelated to the encoder's


class CrankTorqueSensor(Component):
    """A sensor of the legs' torque on the crank, with optional noise, offset, drift and failure.

    It takes readings at its own rate, and holds each until the next. Each default is the absence of a flaw.
    """

    torque = Input(unit="N.m", doc="the true torque of both legs on the crank, forward")
    reading = Output(unit="N.m", doc="the newest reading")
    rate_hz = Parameter(200.0, unit="Hz", min=1, max=1e6, doc="torque readings per second; each is held until the next")
    noise = Parameter(0.0, unit="N.m", min=0, max=50, doc="standard deviation of each torque reading's error")
    offset = Parameter(0.0, unit="N.m", min=-100, max=100, doc="the torque sensor's reading at zero torque")
    drift = Parameter(0.0, unit="N.m/s", min=-1, max=1, doc="growth rate of the torque sensor's offset")
    gain = Parameter(
        1.0, unit="1", min=-2, max=2, doc="the torque sensor's reading per N m; -1 is a sensor mounted backwards"
    )
    dies_at = Parameter(
        NEVER, unit="s", min=0, max=NEVER, doc="time from which the torque sensor repeats its last torque, plus noise"
    )
    seed = FlawedEncoder.seed
    random = Discrete(unit="1", doc="state of the generator")
    readings = Discrete(unit="1", doc="number of readings taken")
    felt = Discrete(unit="N.m", doc="the torque of the newest reading before any death")
    error = Discrete(unit="N.m", doc="the noise and the offset of the newest reading")

    def equations(self) -> Statements:
        now, states = time + step_size / 2, draws(self.random, 2)
        is_due = now * self.rate_hz >= self.readings
        yield Initial(self.random, scrambled(self.seed + STREAM))
        for variable, value in (
            (self.random, states[-1]),
            (self.readings, ca.floor(now * self.rate_hz) + 1),
            (self.felt, ca.if_else(now < self.dies_at, self.torque, self.felt)),
            (self.error, self.offset + self.drift * time + self.noise * normal(*states)),
        ):
            yield Update(variable, ca.if_else(is_due, value, variable))
        yield Eq(self.reading, self.gain * self.felt + self.error)


TORQUE_FLAWS = tuple(name for name in parameters_of(CrankTorqueSensor) if name != "seed")
