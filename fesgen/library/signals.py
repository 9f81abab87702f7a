"""Sources of signals. The smooth ones are small linear systems: cheaper than exp and sin, and as differentiable."""

import casadi as ca

from fesgen.library.settings import Settings
from fesgen.modeling import Component, Eq, Initial, Input, Output, Parameter, Statements, Variable, der, time
from fesgen.modeling.declarations import Expr
from fesgen.units import TURN

NEVER = 1e9  # s, for the time of something that does not happen
# Decaying states stop here, short of the subnormal numbers that slow some processors a hundredfold.
NEGLIGIBLE = 1e-100


class SmoothTarget(Component):
    """A cadence that approaches its final value exponentially, and its angle. All their derivatives are bounded."""

    final_cadence = Parameter(unit="rad/s", doc="cadence in the end")
    rise_time = Parameter(2.0, unit="s", min=0.05, max=1000, doc="time constant of the approach to the target")
    start_angle = Parameter(0.0, unit="rad", doc="angle at time 0")
    start_cadence = Parameter(0.0, unit="rad/s", doc="cadence at time 0")
    angle = Output(unit="rad", doc="target crank angle")
    cadence = Output(unit="rad/s", doc="target cadence")

    def equations(self) -> Statements:
        yield Eq(der(self.angle), self.cadence)
        yield Eq(self.rise_time * der(self.cadence), self.final_cadence - self.cadence)
        yield Initial(self.angle, self.start_angle)
        yield Initial(self.cadence, self.start_cadence)


class Sine(Component):
    """A sinusoidal signal, `amplitude * sin(2 pi frequency_hz t)`."""

    amplitude = Parameter(unit="any", doc="peak value, in the unit of what it drives")
    frequency_hz = Parameter(unit="Hz", min=0, doc="frequency")
    value = Output(unit="any", doc="the signal")
    sin = Variable(unit="1", start=0.0, doc="sine of the phase")
    cos = Variable(unit="1", start=1.0, doc="cosine of the phase")

    def equations(self) -> Statements:
        rate = TURN * self.frequency_hz
        yield Eq(der(self.sin), rate * self.cos)
        yield Eq(der(self.cos), -rate * self.sin)
        yield Eq(self.value, self.amplitude * self.sin)


class Lag(Component):
    """A first-order low-pass filter."""

    time_constant = Parameter(unit="s", min=1e-6, doc="time to cover 63 % of a step")
    signal = Input(unit="any", doc="what is filtered")
    value = Output(unit="any", start=0.0, doc="the filtered signal")

    def equations(self) -> Statements:
        yield Eq(self.time_constant * der(self.value), self.signal - self.value)


class Schedule(Component):
    """A value that jumps at given times, or at given values of something else."""

    value = Output(unit="any", doc="the signal")

    def __init__(self, first: Expr, changes: list[tuple[Expr, Expr]], clock: Expr = time) -> None:
        super().__init__()
        self._first, self._changes, self._clock = first, changes, clock

    @classmethod
    def of(cls, ride: Settings, first: str, changes: str, clock: Expr = time) -> "Schedule":
        """From the key of the first value, and the key that lists the changes."""
        name = changes.removesuffix(".changes").replace(".", "_")
        numbers = ride.derived(
            name, 2 * len(ride[changes]), lambda values: [x for pair in values[changes] for x in pair]
        )
        return cls(ride[first], list(zip(numbers[::2], numbers[1::2], strict=True)), clock)

    @classmethod
    def of_target(cls, ride: Settings) -> "Schedule":
        return cls.of(ride, "target.cadence_rpm", "target.changes")

    def equations(self) -> Statements:
        value = self._first
        for when, then in self._changes:
            value = ca.if_else(self._clock >= when, then, value)
        yield Eq(self.value, value)
