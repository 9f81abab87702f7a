"""From a crank torque sensor's readings to the torque round each turn."""

from dataclasses import dataclass

import casadi as ca

from fesgen.library.control.faults import RIG_FAULTS
from fesgen.library.control.turns import WAVES, TurnSums, waves_at
from fesgen.modeling import Block, Expr, Input, Parameter
from fesgen.units import TURN

TERMS = ("mean", *WAVES)
USUAL_TURN = 1.2  # s
LEAST_PATTERN = 0.25  # of a sound reading's variance, at least, follows the crank angle (assumption)


@dataclass(frozen=True)
class Turn:
    """`seconds` and `series` hold only in the step in which a turn has `ended`."""

    torque: Expr  # N m, the present reading
    waves: list[Expr]  # each of TERMS at the present crank angle
    ended: Expr
    seconds: Expr
    series: list[Expr]  # N m, the turn's Fourier coefficients for TERMS


class TorqueMeter(Block):
    """The controller's block that turns a torque sensor's readings into each turn's mean and harmonics.

    Legs always give a torque that varies round the turn, so a reading that does not vary raises a fault.
    """

    crank_torque_nm = Input(
        unit="N.m", min=-500, max=500, doc="the torque sensor's reading, positive when the rider drives"
    )
    least_ripple = Parameter(
        0.2,
        unit="N.m",
        min=0,
        max=50,
        doc="RMS variation of the torque over a turn below which the sensor counts as dead",
    )

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.sums = TurnSums((*TERMS, "square"))

    def measure(self, angle: Expr, advance: Expr, elapsed: Expr) -> Turn:
        torque, waves = self.crank_torque_nm, [1, *waves_at(angle)]
        ended, seconds, totals = self.sums.add([*waves, torque], torque * (advance / TURN), advance, elapsed)
        mean, *halves, square = totals
        pattern = 2 * sum(half**2 for half in halves)
        # A slow turn has more readings, so less of its noise passes for a pattern.
        least_share = LEAST_PATTERN * USUAL_TURN / ca.fmax(seconds, USUAL_TURN)
        is_alive = pattern >= ca.fmax(self.least_ripple**2, least_share * (square - mean**2))
        is_judged = ca.logic_and(ended, self.least_ripple > 0)
        self.require("torque_sensor", ca.logic_or(is_alive, ca.logic_not(is_judged)), RIG_FAULTS["torque_sensor"])
        return Turn(torque, waves, ended, seconds, [mean, *(2 * half for half in halves)])
