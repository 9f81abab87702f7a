"""Measures, turn by turn, how unevenly the crank is driven."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from fesgen.library.control.laws import Tracking
from fesgen.library.control.turns import HARMONICS, WAVES, TurnSums, waves_at
from fesgen.modeling import Block, Expr, Memory, Parameter
from fesgen.units import DEG, TURN

ORDERS = range(1, HARMONICS + 1)
SIGNALS = ("effort", "pull", "shaped_pull")  # which the learning needs summed over the same turn
AVERAGING = 0.1  # the weight of one turn in a running mean (assumption)


@dataclass(frozen=True)
class Ripple:
    """It is of a whole turn only in the step in which one has `ended`. A size is a squared RMS, as a torque."""

    ended: Expr
    seconds: Expr
    cadence: Expr  # rad/s, the turn's mean
    torques: list[Expr]  # N m, the term of each of WAVES
    size: Expr  # of the cadence's ripple within the turn
    drift: Expr  # the size of the turn's mean cadence error, in the same measure
    totals: list[Expr]  # of SIGNALS, over the time


class RippleMeter(Block):
    """With a torque sensor it takes that. Without, it goes by the time that the crank spends at each angle.

    That needs no derivative of a noisy angle. But an encoder that is off centre looks just like a weak leg, so as much
    as `encoder_error_deg` could explain is left out.
    """

    inertia = Parameter(3.3, unit="kg.m2", min=0.05, max=2000, doc="believed inertia of all that the crank turns")
    encoder_error_deg = Parameter(0.1, unit="deg", min=0, max=45, doc="bound on the encoder's once-per-turn error")
    last_cos2 = Memory(unit="N.m", doc="the cos2 term of the previous turn's torque ripple")
    last_sin2 = Memory(unit="N.m", doc="the sin2 term of the previous turn's torque ripple")
    noise = Memory(unit="N2.m2", doc="variance of the torque ripple's second harmonic from turn to turn")

    def __init__(self, *, has_sensor: bool = False, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self._has_sensor = has_sensor
        self.sums = TurnSums((*SIGNALS, *(() if has_sensor else WAVES)))

    def measure(self, tracking: Tracking, advance: Expr, signals: Sequence[Expr]) -> Ripple:
        waves = [] if self._has_sensor else waves_at(tracking.crank_angle)
        ended, seconds, totals = self.sums.add([*signals, *waves], tracking.elapsed, advance, tracking.elapsed)
        cadence = TURN / (seconds + 1e-6)
        if self._has_sensor and tracking.turn:
            torques = tracking.turn.series[1:]
        else:
            torques = self._torques(totals[len(signals) :], seconds, cadence)
        size = sum((cos**2 + sin**2) * (0.5 / order**2) for order, cos, sin in _by_order(torques))
        drift = (self.inertia * cadence * (cadence - tracking.target_cadence)) ** 2
        return Ripple(ended, seconds, cadence, torques, size, drift, totals[: len(signals)])

    def _torques(self, totals: list[Expr], seconds: Expr, cadence: Expr) -> list[Expr]:
        """A ripple of a cos(k angle) in the cadence gives cos(k angle) a mean of -a / (2 cadence) over the time."""
        torques = []
        for order, cos, sin in _by_order(totals):
            gain = order * (2 / TURN * self.inertia * cadence**3)
            if order <= 2:  # the error's square shows twice in a turn
                doubt = (self.encoder_error_deg * DEG) ** order * (seconds / 2)
                gain *= ca.fmax(1 - doubt / ca.sqrt(cos**2 + sin**2 + 1e-18), 0)
            torques += [-gain * sin, gain * cos]
        return torques

    def note_noise(self, ripple: Ripple, counts: Expr) -> None:
        cos, sin = ripple.torques[2:4]
        variance = ((cos - self.last_cos2) ** 2 + (sin - self.last_sin2) ** 2) / 4
        self.noise += ca.if_else(counts, AVERAGING * (variance - self.noise), 0)
        self.last_cos2 = ca.if_else(ripple.ended, cos, self.last_cos2)
        self.last_sin2 = ca.if_else(ripple.ended, sin, self.last_sin2)


def _by_order(terms: list[Expr]) -> list[tuple[int, Expr, Expr]]:
    return list(zip(ORDERS, terms[::2], terms[1::2], strict=True))
