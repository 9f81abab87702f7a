"""Varies each channel slowly and independently, so that a ride's log can tell the channels apart."""

import casadi as ca

from fesgen.anatomy import CHANNELS
from fesgen.library.control.laws import Tracking
from fesgen.library.control.monitors import every
from fesgen.library.control.reference import clamp
from fesgen.library.control.turns import rough_cos_and_sin
from fesgen.modeling import Block, Expr, Memory, Parameter

PERIOD = 120.0  # s in which all the waves repeat (assumption)
# How many waves each channel has in that time. The quadriceps disturb the cadence most, so theirs are the quickest.
WAVES = dict(zip(CHANNELS, (11, 7, 5, 17, 13, 9, 6, 19), strict=True))
FADE = 4.0  # s (assumption)


class Excitation(Block):
    """It fades in once the reference has reached its target, so that it weakens no start."""

    depth = Parameter(
        0.0,
        unit="1",
        min=0,
        max=1,
        doc="relative amplitude of a slow variation of each channel's effort, for identification",
    )
    phase = Memory(unit="1", doc="share of the excitation's 120 s period that has passed")
    weight = Memory(unit="1", doc="how much of the excitation's depth is in use, from 0 to 1")

    def varied(self, efforts: dict[str, Expr], tracking: Tracking, most: Expr) -> dict[str, Expr]:
        """An effort of 0 stays 0, and none passes its limit."""
        is_steady = every(tracking.active, tracking.target_cadence == tracking.final_cadence)
        self.weight = clamp(self.weight + ca.if_else(is_steady, 1, -4) * tracking.elapsed / FADE, 0, 1)
        phase = self.phase + tracking.elapsed / PERIOD
        self.phase = phase - ca.floor(phase)
        depth = self.depth * self.weight
        return {name: ca.fmin(effort * (1 + depth * self._wave(name)), most) for name, effort in efforts.items()}

    def _wave(self, channel: str) -> Expr:
        """Each channel starts at its own phase."""
        turns = WAVES[channel] * self.phase + CHANNELS.index(channel) ** 2 / 16
        return -rough_cos_and_sin(turns - ca.floor(turns))[1]
