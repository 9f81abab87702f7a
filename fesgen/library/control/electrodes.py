"""What the controller does about an electrode that the stimulator reports to be loose."""

from collections.abc import Iterable

import casadi as ca

from fesgen.anatomy import CHANNELS
from fesgen.library.control.faults import ELECTRODE_FAULT
from fesgen.library.control.laws import Tracking
from fesgen.library.control.pulses import LEAST_COMMAND
from fesgen.modeling import Block, Expr, Input, Memory, Parameter

# All assumptions.
REMEMBERED = 10.0  # s in which a peak is forgotten
CAPPED, CATCHING_UP = 5.0, 15.0  # s for which the caps stay after the soft start, and then while the crank is behind
FAINT = 0.05  # of the effort
FORGIVING = 0.25  # s of lost contact that each second of contact makes up for


class Electrodes(Block):
    """A loose channel is held at its threshold, where the stimulator can still test it, and then starts softly.

    Meanwhile the effort and every command are capped at their recent peaks, so that the law cannot wind up.
    """

    electrode_errors = Input(
        unit="1", min=0, max=2 ** len(CHANNELS) - 1, doc="the sum of 2 to the power of each loose channel's number"
    )
    loose_time = Parameter(10.0, unit="s", min=0, max=600, doc="longest time for which an electrode may be loose")
    loose_for = Memory(unit="s", doc="time with a loose electrode, less a share of the time without")
    effort_peak = Memory(unit="1", doc="the recent peak of the effort")
    capped_for = Memory(unit="s", doc="time left for which the effort is capped")

    def __init__(self, channels: Iterable[str], **parameters: Expr) -> None:
        super().__init__(**parameters)
        self._channels = tuple(channels)
        for name in self._channels:
            self.declare(
                f"{name}_share", Memory(unit="1", start=1.0, doc="share of its peak that the channel may have")
            )
            self.declare(f"{name}_peak", Memory(unit="1", doc="the recent peak of the channel's command"))

    def watch(self, soft_start: Expr, elapsed: Expr) -> None:
        any_loose: Expr = 0
        for name in self._channels:
            shifted = ca.floor(self.electrode_errors / 2 ** CHANNELS.index(name))
            is_loose = shifted != 2 * ca.floor(shifted / 2)
            share = ca.fmin(getattr(self, f"{name}_share") + elapsed / soft_start, 1)
            setattr(self, f"{name}_share", ca.if_else(is_loose, 0, share))
            any_loose = ca.logic_or(any_loose, is_loose)
        self.loose_for = ca.fmax(self.loose_for + ca.if_else(any_loose, elapsed, -FORGIVING * elapsed), 0)
        self.capped_for = ca.if_else(
            any_loose, soft_start + CAPPED + CATCHING_UP, ca.fmax(self.capped_for - elapsed, 0)
        )
        self.require("electrode", self.loose_for <= self.loose_time, ELECTRODE_FAULT["electrode"])

    def is_quiet(self) -> Expr:
        return self.capped_for == 0

    def most_effort(self, otherwise: Expr) -> Expr:
        return ca.if_else(self.capped_for > 0, ca.fmin(self.effort_peak, otherwise), otherwise)

    def softened(self, commands: dict[str, Expr], effort: Expr, tracking: Tracking) -> dict[str, Expr]:
        is_capped, softened = self.capped_for > 0, {}
        for name, value in (commands | {"effort": effort}).items():
            peak = getattr(self, f"{name}_peak")
            faded = ca.fmax(peak * (1 - tracking.elapsed / REMEMBERED), value)
            setattr(self, f"{name}_peak", ca.if_else(is_capped, peak, faded))
        for name, command in commands.items():
            most = getattr(self, f"{name}_share") * getattr(self, f"{name}_peak")
            softened[name] = ca.fmin(command, ca.fmax(most, 2 * LEAST_COMMAND))
        # The cap ends early once the crank has caught up, or if there was no effort to keep to.
        is_needless = ca.logic_or(tracking.position_error + tracking.cadence_error < 0, self.effort_peak < FAINT)
        self.capped_for = ca.if_else(ca.logic_and(self.capped_for < CATCHING_UP, is_needless), 0, self.capped_for)
        return softened
