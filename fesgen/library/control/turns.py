"""Harmonics of the crank angle, and sums over each whole turn."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from fesgen.modeling import Block, Expr, Memory
from fesgen.units import TURN

HARMONICS = 4
WAVES = tuple(f"{wave}{order}" for order in range(1, HARMONICS + 1) for wave in ("cos", "sin"))
LONGEST_TURN = 60.0  # s up to which a turn is timed


def cos_and_sin(angle: Expr) -> tuple[Expr, Expr]:
    """For 0 to 2 pi, to 2e-6. The C library's functions would take a sixth of the firmware's flash."""
    quarter = (angle - math.pi) / 4
    square = quarter**2
    cos = 1 + square * (-1 / 2 + square * (1 / 24 + square * (-1 / 720 + square / 40320)))
    sin = quarter * (1 + square * (-1 / 6 + square * (1 / 120 - square / 5040)))
    for _ in range(2):
        cos, sin = cos**2 - sin**2, 2 * sin * cos
    return -cos, -sin


def rough_cos_and_sin(turns: Expr) -> tuple[Expr, Expr]:
    """For 0 to 1. Parabolas, which cost a processor less."""
    falling = 1 - 2 * turns
    zigzag = 2 * ca.fabs(falling) - 1
    return zigzag * (2 - ca.fabs(zigzag)), 4 * falling * (1 - ca.fabs(falling))


def waves_at(angle: Expr) -> list[Expr]:
    """Each of WAVES, by Chebyshev's recurrence."""
    cos, sin = cos_and_sin(angle)
    waves, twice_cos = [1, 0, cos, sin], 2 * cos
    while len(waves) < 2 + len(WAVES):
        waves.append(twice_cos * waves[-2] - waves[-4])
    return waves[2:]


class Summed(NamedTuple):
    """`seconds` and `totals` are those of a whole turn only in the step in which one has `ended`."""

    ended: Expr
    seconds: Expr
    totals: list[Expr]


class TurnSums(Block):
    """The step that ends a turn is shared between it and the next, so that each is exactly a turn."""

    turned = Memory(unit="1", doc="share of the current turn that is complete")
    seconds = Memory(unit="s", doc="time since the current turn began")

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__()
        self._names = names
        for name in names:
            self.declare(name, Memory(unit="1", doc=f"the {name} term, summed over the current turn"))

    def add(self, values: Sequence[Expr], weight: Expr, advance: Expr, elapsed: Expr) -> Summed:
        """Each value times the weight, such as this step's time or its share of a turn."""
        step = advance / TURN
        turned = self.turned + step
        ended = turned >= 1
        beyond, totals = ca.if_else(ended, (turned - 1) / ca.fmax(step, 1e-9), 0), []
        for name, value in zip(self._names, values, strict=True):
            totals.append(getattr(self, name) + value * (weight * (1 - beyond)))
            setattr(self, name, value * (weight * beyond) + (1 - ended) * totals[-1])
        seconds = ca.fmin(self.seconds + elapsed - elapsed * beyond, LONGEST_TURN)
        self.seconds, self.turned = ca.if_else(ended, elapsed * beyond, seconds), turned - ended
        return Summed(ended, seconds, totals)
