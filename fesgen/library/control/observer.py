"""From a quantised, wrapping encoder reading to crank angle and cadence."""

import casadi as ca

from fesgen.library.sensors.crank import CrankEncoder
from fesgen.library.settings import Values
from fesgen.modeling import Block, Memory, Parameter
from fesgen.modeling.declarations import Expr
from fesgen.units import TURN

OLDEST = 2.0  # s up to which the age of a reading is counted: the longest max_hold


def crank_angle_deg(ride: Values, count: Expr) -> Expr:
    """At the middle of the count, as `Encoder` reads it. For numbers and arrays."""
    return ride["encoder.zero_deg"] + (count + 0.5) * 360 * ride["encoder.direction"] / ride["encoder.counts"]


def counts_between(before: Expr, after: Expr, counts: Expr) -> Expr:
    """The shorter way round."""
    change = after - before
    return change + counts * ((2 * change < -counts) - (2 * change > counts))


class Encoder(Block):
    """The controller's block that turns an encoder's wrapping count into the crank angle and its change.

    No value in it grows with the length of a ride, so single precision is enough.
    """

    counts, zero_deg, direction = CrankEncoder.counts, CrankEncoder.zero_deg, CrankEncoder.direction
    last_count = Memory(unit="1", doc="the encoder's previous reading")
    has_read = Memory(unit="1", doc="0 until the encoder's first reading, then 1")

    def requirements(self) -> list[tuple[Expr, str]]:
        return [
            (ca.fabs(self.direction) == 1, "direction must be 1 or -1"),
            (ca.floor(self.counts) == self.counts, "counts must be whole"),
        ]

    def read(self, count: Expr) -> tuple[Expr, Expr]:
        """The crank angle in turns, and how far it moved since the last reading, the shorter way round, in rad."""
        per_count = self.direction / self.counts
        change = ca.if_else(self.has_read, counts_between(self.last_count, count, self.counts), 0)
        self.last_count, self.has_read = count, 1
        return (count + 0.5) * per_count + self.zero_deg / 360, change * per_count * TURN


class HeldReadings(Block):
    """A reading that has not changed may only be old, so it is no news until `max_hold` has passed."""

    age = Memory(unit="s", doc="time since the encoder's reading changed")

    def interval(self, moved: Expr, elapsed: Expr, max_hold: Expr) -> Expr:
        """The time in which the crank moved that far, or 0 if there is no news."""
        age = ca.fmin(self.age + elapsed, OLDEST)
        self.age = ca.if_else(moved == 0, age, 0)
        return ca.if_else(ca.logic_or(moved != 0, age >= max_hold), age, 0)


class CadenceObserver(Block):
    """Estimates the cadence from the measured crank angle.

    It is a critically damped alpha-beta filter, and is stable for any spacing of the samples.
    """

    bandwidth = Parameter(
        60.0,
        unit="rad/s",
        min=1,
        max=1000,
        doc="bandwidth of the observer; higher responds faster but passes more noise",
    )
    rate = Memory(unit="rad/s", doc="estimated rate of the angle")
    lead = Memory(unit="rad", doc="estimated minus measured angle")

    @property
    def cadence(self) -> Expr:
        return self.rate

    def update(self, moved: Expr, elapsed: Expr) -> Expr:
        pole = 1 / (1 + self.bandwidth * elapsed)
        self.lead = pole**2 * (self.lead + self.rate * elapsed - moved)
        self.rate -= self.bandwidth**2 * elapsed * self.lead
        return self.rate
