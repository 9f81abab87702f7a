"""An encoder as real ones are: slow, late, noisy, and liable to fail."""

import casadi as ca

from fesgen.library.chance import MODULUS, draws, normal, scrambled
from fesgen.library.sensors.crank import CrankEncoder
from fesgen.library.settings import Settings, from_keys, section
from fesgen.library.signals import NEVER
from fesgen.modeling import Discrete, Eq, Expr, Parameter, Statements, Update, delay, der, step_size, time
from fesgen.modeling.node import parameters_of
from fesgen.units import DEG

STREAM = 7919  # added to the seed, so that the flaws are unrelated to the spasms
ROUNDING = 1e-9  # s; a reading that is due as a step ends belongs to that step


class FlawedEncoder(CrankEncoder):
    """A crank encoder that can be slow, late, noisy, off centre or broken.

    It takes readings at its own rate, and holds each until the next arrives. Each default is the absence of a flaw.
    """

    rate_hz = Parameter(1e6, unit="Hz", min=1, max=1e6, doc="encoder readings per second; each is held until the next")
    latency = Parameter(0.0, unit="s", min=0, max=1, doc="fixed delay of every encoder reading")
    jitter = Parameter(
        0.0, unit="s", min=0, max=1, doc="largest random delay of an encoder reading, on top of the latency"
    )
    dropped = Parameter(0.0, unit="1", min=0, max=1, doc="share of the encoder's readings that never arrive")
    noise_deg = Parameter(0.0, unit="deg", min=0, max=90, doc="standard deviation of each encoder reading's error")
    eccentricity_deg = Parameter(
        0.0, unit="deg", min=-45, max=45, doc="amplitude of an encoder error that follows the sine of the crank angle"
    )
    slip_deg = Parameter(
        0.0, unit="deg", min=-360, max=360, doc="angle that the encoder adds to its readings once it has slipped"
    )
    slips_at = Parameter(
        0.0,
        unit="s",
        min=0,
        max=NEVER,
        doc="time at which the encoder slips by slip_deg; 0 gives a wrong zero throughout",
    )
    reverses_at = Parameter(
        NEVER, unit="s", min=0, max=NEVER, doc="time from which the encoder counts the wrong way from its zero"
    )
    dies_at = Parameter(NEVER, unit="s", min=0, max=NEVER, doc="time from which the encoder repeats its last reading")
    flicker = Parameter(
        0.0, unit="1", min=0, max=1000, doc="counts by which a dead encoder's reading strays either way"
    )
    scale = Parameter(
        1.0, unit="1", min=0.01, max=100, doc="the encoder's true counts per turn, as a share of encoder.counts"
    )
    seed = Parameter(0, unit="1", min=0, max=2**31 - 1, doc="seed of everything random")
    readings = Discrete(unit="1", doc="number of readings taken")
    first_angle = Discrete(unit="rad", doc="crank angle at the start, which also stands for the time before it")
    last_alive = Discrete(unit="1", doc="the newest count before any death, unwrapped")
    taken = Discrete(unit="1", doc="the reading that is on its way")
    arrives = Discrete(unit="s", doc="time at which the pending reading arrives")
    held = Discrete(unit="1", doc="the newest reading that arrived")

    def equations(self) -> Statements:
        """An update is first seen at the end of its step, so it gives what the encoder will show then."""
        end, is_first = time + step_size + ROUNDING, self.readings == 0
        newest = ca.floor(end * self.rate_hz)
        moment, is_due = newest / self.rate_hz, newest >= ca.fmax(self.readings, 1)
        # Each reading has its own numbers, so that the step does not change them.
        states = draws(scrambled(scrambled(self.seed + STREAM) + newest), 5)
        lateness, luck, stray = (state / MODULUS for state in states[2:])
        noise = self.noise_deg * DEG * normal(*states[:2])

        first_angle = ca.if_else(is_first, self.shaft.phi, self.first_angle)
        first_count = self._misread(self.shaft.phi, 0)
        last_alive, taken, held = (
            ca.if_else(is_first, first_count, x) for x in (self.last_alive, self.taken, self.held)
        )
        is_dead = moment + ROUNDING >= self.dies_at
        angle = self._angle_at(moment - self.latency, first_angle)
        alive = ca.if_else(is_dead, last_alive, self._misread(angle + noise, moment + ROUNDING))
        reading = alive + ca.if_else(is_dead, ca.floor(self.flicker * (2 * stray - 1) + 0.5), 0)
        is_sent = ca.logic_and(is_due, luck >= self.dropped)
        pending = ca.if_else(is_sent, reading, taken)
        arrives = ca.if_else(is_sent, moment + self.jitter * lateness, self.arrives)

        yield Update(self.first_angle, first_angle)
        yield Update(self.readings, newest + 1)
        yield Update(self.last_alive, ca.if_else(is_due, alive, last_alive))
        yield Update(self.taken, pending)
        yield Update(self.arrives, arrives)
        # A reading never overtakes the one before, so one that is still on its way arrives as the next is taken.
        yield Update(self.held, ca.if_else(end >= arrives, pending, ca.if_else(is_sent, taken, held)))
        yield Eq(self.count, self._wrapped(ca.if_else(is_first, first_count, self.held)))
        yield Eq(self.shaft.tau, 0)

    def _angle_at(self, moment: Expr, first_angle: Expr) -> Expr:
        """On the crank's tangent of `latency` ago, which is within a step or so of that moment."""
        speed = der(self.shaft.phi)
        tangent = delay(self.shaft.phi - speed * time, self.latency) + delay(speed, self.latency) * moment
        return ca.if_else(time > self.latency + 1.5 * step_size, tangent, first_angle + speed * ca.fmax(moment, 0))

    def _misread(self, angle: Expr, now: Expr) -> Expr:
        error_deg = self.eccentricity_deg * ca.sin(angle) + ca.if_else(now >= self.slips_at, self.slip_deg, 0)
        total = self._total(self.scale * (angle + error_deg * DEG))
        return ca.if_else(now >= self.reverses_at, -1 - total, total)


FLAWS = tuple(name for name in parameters_of(FlawedEncoder) if name not in (*parameters_of(CrankEncoder), "seed"))


def crank_encoder(ride: Settings) -> CrankEncoder:
    """Build the ride's crank encoder.

    It is a `FlawedEncoder` if the ride sets a key in `encoder.flaws`, and otherwise a `CrankEncoder`, which is quicker
    to simulate.
    """
    flaws = [name for name in FLAWS if ride.numbers[f"encoder.flaws.{name}"] is not None]
    if not flaws:
        return from_keys(CrankEncoder, ride, "encoder")
    sound = section(ride, "encoder", *parameters_of(CrankEncoder))
    return FlawedEncoder(**sound, **section(ride, "encoder.flaws", *flaws), seed=ride["simulation.seed"])
