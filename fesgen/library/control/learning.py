"""Repetitive learning: the effort is shaped round the turn, against the ripple that the turns before have had."""

from typing import NamedTuple

import casadi as ca

from fesgen.library.control.laws import Tracking
from fesgen.library.control.monitors import every
from fesgen.library.control.reference import clamp
from fesgen.library.control.ripple import AVERAGING, Ripple, RippleMeter
from fesgen.library.control.turns import WAVES, waves_at
from fesgen.library.key import TUNED
from fesgen.modeling import Block, Expr, Memory, Output, Parameter
from fesgen.units import TURN

DEEPEST = 6.0


class Harmonic(NamedTuple):
    rate: float  # of the common rate
    leak: float  # of its own rate. It bounds a term whose phase the muscles' unknown lateness has turned round
    caution: float  # its rate is halved by a noise of the mean torque over this


# All assumptions, tuned in simulation.
HARMONICS = (Harmonic(1, 0, 2.5), Harmonic(1, 0, 2), Harmonic(0.5, 0.3, 7.5), Harmonic(0.5, 0.5, 13))
BASELINE_TURNS = 6
WORSE, NOISE_MARGIN = 1.08, 0.3  # it backs off at this times the baseline's squared error, plus that times the noise
BACKED_OFF = 0.4  # of the trust and of the shape is left then
RECOVERY = 0.003  # of the lost trust, with each turn that is better than the baseline
STEADY = 0.06  # by which a turn that counts may be longer or shorter than the one before
ON_TARGET = 0.2  # by which a turn may be longer or shorter than the target's
IDLE, SATURATED = 0.01, 0.9  # the least mean effort of a turn that counts, and the most as a share of the limit
LARGEST_ERROR = 0.7  # a ripple of more than this times the mean torque is learned from no faster
FADE_IN = 12.0  # s. A large shape changes the mean torque, and the feedback needs time to follow
LARGE_EXCESS = 0.3  # of a shape that has short bursts
SENSOR_LATENESS = 0.02  # s
TORQUE_PER_PULL = 1.15  # how much more a shape adds to the mean torque than to the squared shares


def start_term(wave: str) -> Parameter:
    doc = f"the {wave} term of the effort shape to start from, as learned in an earlier ride"
    return Parameter(0.0, unit="1", min=-DEEPEST, max=DEEPEST, doc=doc)


class Trust(Block):
    """Measures the error of a few turns without the shape, and backs off when it is worse with it."""

    level = Memory(
        unit="1", start=1.0, doc="trust in the learning: 1, or less after backing off; scales its rate and depth"
    )
    plain_turns = Memory(unit="1", doc="number of turns without the learned shape that the baseline averages")
    baseline = Memory(unit="N2.m2", doc="mean squared torque error without the learned shape")
    error = Memory(unit="N2.m2", doc="running mean of the squared torque error")
    ripple = Memory(unit="N2.m2", doc="running mean of the squared torque error due to ripple within a turn")
    drift = Memory(unit="N2.m2", doc="running mean of the squared torque error due to each turn's mean cadence")

    def has_baseline(self) -> Expr:
        return self.plain_turns >= BASELINE_TURNS

    def judge(self, ripple: Ripple, noise: Expr, counts: Expr, is_steady: Expr) -> Expr:
        """Whether it backs off now. It then measures its baseline again, as it does after a pause or a new target."""
        size, share, had_baseline = ripple.size + ripple.drift, counts * AVERAGING, self.has_baseline()
        is_plain = counts * (1 - had_baseline)
        self.ripple += share * (ripple.size - self.ripple)
        self.drift += share * (ripple.drift - self.drift)
        self.baseline += is_plain * (size - self.baseline) / (self.plain_turns + 1)
        # One spasm alone must not pass for harm.
        running = self.error + share * (ca.fmin(size, 3 * self.baseline) - self.error)
        self.error = ca.if_else(had_baseline, running, self.baseline)
        backs_off = self.error > WORSE * self.baseline + NOISE_MARGIN * noise
        recovers = every(counts, self.error < self.baseline)
        self.level += recovers * RECOVERY * (1 - self.level) - backs_off * self.level * (1 - BACKED_OFF)
        # A baseline with the swings of a start in it would let any harm pass.
        is_settled = ca.logic_or(had_baseline, self.drift <= self.ripple)
        goes_on = every(is_steady, is_settled, ca.logic_not(backs_off))
        self.plain_turns = goes_on * (self.plain_turns + is_plain)
        return backs_off

    def usefulness(self) -> Expr:
        """0 while most of the error is drift, which a shape cannot mend and a changing shape would stir up."""
        return clamp(3 * (self.ripple / (self.ripple + self.drift + 1e-12) - 0.5), 0, 1)


class Learning(Block):
    """Adds to the effort a shape of four harmonics of the crank angle, times the last turn's mean effort.

    The shape is levelled so that it adds no mean torque, and so the feedback's gain stays what it was.
    """

    rate = Parameter(
        0.15, unit="1", min=0, max=1, doc="share of the ripple that the learning removes in one turn", source=TUNED
    )
    memory_turns = Parameter(200.0, unit="1", min=2, max=1e6, doc="number of turns over which the learned shape fades")
    depth = Parameter(
        2.0,
        unit="1",
        min=0,
        max=DEEPEST,
        doc="most that the learned shape adds to the effort, as a multiple of the mean effort",
        source=TUNED,
    )
    torque_per_effort = Parameter(6.3, unit="N.m", min=0.001, doc="believed mean torque of the muscles at u = 1")
    has_started = Memory(unit="1", doc="0 until the first step")
    steady_for = Memory(unit="s", doc="time since the reference reached its target")
    mean_cadence = Memory(unit="rad/s", doc="mean cadence of the last turn")
    mean_effort = Memory(unit="1", doc="mean effort of the last turn")
    excess = Memory(unit="1", doc="share that the learned shape would have added to the last turn's torque")
    weight = Memory(unit="1", doc="how much of the learned shape is in use, from 0 to 1")

    def __init__(self, *, meter: RippleMeter | None = None, **parameters: Expr) -> None:
        for name in WAVES:
            self.declare(f"start_{name}", start_term(name))
            self.declare(name, Memory(unit="1", doc=f"the {name} term of the learned shape"))
        super().__init__(**parameters)
        self.meter, self.trust = meter or RippleMeter(), Trust()

    def reported(self) -> dict[str, tuple[Output, Expr]]:
        values = {f"learned_{name}": (f"the {name} term of the learned shape", getattr(self, name)) for name in WAVES}
        values["learning_weight"] = ("how much of the learned shape is in use, from 0 to 1", self.weight)
        values["learning_trust"] = ("trust in the learning: 1, or less after it has backed off", self.trust.level)
        return {name: (Output(unit="1", safe=None, doc=doc), value) for name, (doc, value) in values.items()}

    def cadence_for_lead(self, cadence: Expr) -> Expr:
        """With a large shape, the last turn's mean, since a sensor's noise would move its short bursts about."""
        return cadence + self.weight * ca.fmin(self.excess / LARGE_EXCESS, 1) * (self.mean_cadence - cadence)

    def shape_at(self, turns: Expr, cadence: Expr, deepest_dip: float = 1) -> Expr:
        waves = waves_at(TURN * (turns - ca.floor(turns)) + SENSOR_LATENESS * cadence)
        total = sum(getattr(self, name) * wave for name, wave in zip(WAVES, waves, strict=True))
        return clamp(total, -ca.fmin(self.depth, deepest_dip), self.depth)

    def shaped(self, effort: Expr, shape: Expr, most: Expr) -> Expr:
        return clamp(self.levelled(effort, shape, most), 0, most)

    def levelled(self, effort: Expr, shape: Expr, most: Expr) -> Expr:
        """An effort of 0 stays 0, and the shape vanishes as the mean effort nears its limit."""
        levelled = self.weight * (shape - self.excess) / (1 + self.excess)
        room = ca.fmax(ca.fmin(self.mean_effort, most - self.mean_effort), 0)
        return effort + levelled * ca.fmin(room, 2 * effort)

    def learn(
        self, tracking: Tracking, advance: Expr, effort: Expr, most: Expr, shape: Expr, pull: Expr, strength: Expr = 1
    ) -> None:
        """`pull` stands for the torque that an effort gives at this angle: the sum of the squared shares.

        `strength` is a factor on `torque_per_effort` that is known only in the ride.
        """
        ripple = self.meter.measure(tracking, advance, (effort, pull, shape * pull))
        work, pull, shaped_pull = ripple.totals
        effort = work * ripple.cadence / TURN
        # How many turns the target would have made during this one so far.
        due = ripple.seconds * tracking.target_cadence / TURN
        is_steady = every(tracking.active, tracking.target_cadence == tracking.final_cadence, due < 1 + ON_TARGET)
        self.steady_for = is_steady * (self.steady_for + tracking.elapsed)
        is_usual = every(ca.fabs(ripple.cadence - self.mean_cadence) < STEADY * ripple.cadence, due > 1 - ON_TARGET)
        counts = every(
            ripple.ended, self.steady_for > ripple.seconds, is_usual, effort > IDLE, effort < SATURATED * most
        )

        learns = every(counts, self.trust.has_baseline())
        backs_off = self.trust.judge(ripple, self.meter.noise, counts, is_steady)
        self.meter.note_noise(ripple, counts)
        self._correct(ripple, strength * self.torque_per_effort * (effort + IDLE), learns, backs_off)
        excess = ca.fmax(TORQUE_PER_PULL * shaped_pull / (pull + 1e-6), 0)
        for name, value in (("mean_cadence", ripple.cadence), ("mean_effort", effort), ("excess", excess)):
            setattr(self, name, ca.if_else(ripple.ended, value, getattr(self, name)))
        self.weight = self.trust.has_baseline() * ca.fmin(self.weight + tracking.elapsed / FADE_IN, 1)

    def _correct(self, ripple: Ripple, mean_torque: Expr, learns: Expr, backs_off: Expr) -> None:
        scale = ca.fmax(mean_torque, ca.sqrt(ripple.size) / LARGEST_ERROR)  # limits the step
        rate = learns * self.rate * self.trust.level * self.trust.usefulness() / scale
        bound = self.depth * self.trust.level + 1e-12
        noise, kept = self.meter.noise / mean_torque**2, 1 - learns / self.memory_turns - backs_off * (1 - BACKED_OFF)
        for index, harmonic in enumerate(HARMONICS):
            own_rate = rate * harmonic.rate / (1 + noise * harmonic.caution**2)
            own_kept = kept - learns * self.rate * (harmonic.rate * harmonic.leak)
            pair = {
                WAVES[each]: own_kept * self._term(WAVES[each]) - own_rate * ripple.torques[each]
                for each in (2 * index, 2 * index + 1)
            }
            amplitude = ca.sqrt(sum(term**2 for term in pair.values()))
            within = bound / ca.fmax(amplitude, bound)
            for name, term in pair.items():
                setattr(self, name, within * term)
        self.has_started = 1

    def _term(self, name: str) -> Expr:
        """A memory cannot start from a parameter, so the first step adds that."""
        return getattr(self, name) + (1 - self.has_started) * getattr(self, f"start_{name}")
