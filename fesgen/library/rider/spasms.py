"""Involuntary contractions, as a seeded disturbance."""

import casadi as ca

from fesgen.library.chance import MODULUS, draws, scrambled
from fesgen.modeling import Component, Discrete, Eq, Initial, Output, Parameter, Statements, Update, step_size, time


class Spasms(Component):
    """Random bursts of torque at the knees, repeatable by their `seed`.

    Each stretch of `60 / per_minute` seconds has one smooth burst, with random time, knee, sign and size.
    """

    right = Output(unit="N.m", doc="torque on the right knee, towards extension")
    left = Output(unit="N.m", doc="torque on the left knee, towards extension")
    per_minute = Parameter(0.0, unit="1/min", min=0, max=60, doc="spasms per minute, each at one knee; 0 for none")
    torque = Parameter(
        10.0,
        unit="N.m",
        min=0,
        max=200,
        doc="largest peak torque of a spasm; peaks are random, from half of this to all of it",
    )
    duration = Parameter(0.5, unit="s", min=0.05, max=30, doc="the length of a spasm")
    seed = Parameter(0, unit="1", min=0, max=2**31 - 1, doc="seed of everything random")
    random = Discrete(unit="1", doc="state of the generator")
    drawn = Discrete(unit="1", doc="stretches that have begun")
    onset = Discrete(unit="s", doc="when this stretch's spasm begins")
    size = Discrete(unit="N.m", doc="peak torque of the current spasm, towards extension")
    on_right = Discrete(unit="1", doc="1 if the current spasm is in the right leg")
    moment = Discrete(unit="N.m", doc="torque of the spasm during this step")

    def equations(self) -> Statements:
        stretch = 60 / ca.fmax(self.per_minute, 1e-9)
        now = time + step_size / 2
        begins = ca.logic_and(self.per_minute > 0, now >= self.drawn * stretch)
        first, second, third = draws(self.random, 3)
        signed = second / MODULUS - 0.5
        yield Initial(self.random, scrambled(self.seed))
        for variable, value in (
            (self.random, third),
            (self.drawn, self.drawn + 1),
            (self.onset, self.drawn * stretch + first / MODULUS * (stretch - self.duration)),
            (self.size, self.torque * (signed + ca.sign(signed) / 2)),
            (self.on_right, third < MODULUS / 2),
        ):
            yield Update(variable, ca.if_else(begins, value, variable))
        phase = (now - self.onset) / self.duration
        yield Update(self.moment, self.size * ca.fmax(4 * phase * (1 - phase), 0) ** 2)
        yield Eq(self.right, self.on_right * self.moment)
        yield Eq(self.left, (1 - self.on_right) * self.moment)
