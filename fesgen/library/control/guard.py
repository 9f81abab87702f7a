"""The checks of the crank and the clock inside a cycling controller's step. The output stage acts on them."""

import math
from collections.abc import Mapping
from dataclasses import replace

import casadi as ca

from fesgen.errors import ModelError
from fesgen.library.control.low_pass import LowPass
from fesgen.library.control.monitors import (
    PACE_TIME,
    TREND_TIME,
    BackPedal,
    EncoderJump,
    Exhaustion,
    FrozenEncoder,
    Monitor,
    OverSpeed,
    Stall,
    Watched,
)
from fesgen.library.settings import Part
from fesgen.modeling import Block, Expr, Memory, Parameter
from fesgen.modeling.node import parameters_of


class Guard(Block):
    """The controller's safety checks on the clock, the encoder and the crank's progress.

    Each check of the crank is a `Monitor`. Further `monitors`, by name, watch after its own.
    """

    max_cadence_rpm = OverSpeed.max_cadence_rpm
    max_interval = Parameter(0.05, unit="s", min=1e-6, max=0.5, doc="longest time allowed between two controller steps")
    max_hold, jump_deg, frozen_deg = EncoderJump.max_hold, EncoderJump.jump_deg, FrozenEncoder.frozen_deg
    back_pedal_deg = BackPedal.back_pedal_deg
    response_time, start_time, stall_time = Stall.response_time, Stall.start_time, Stall.stall_time
    exhausted_time, exhausted_share = Exhaustion.exhausted_time, Exhaustion.exhausted_share
    stimulated = Memory(unit="1", doc="1 if any channel was on after the previous step")

    def __init__(self, *, monitors: Mapping[str, Monitor] | None = None, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.averaged_cadence = LowPass(PACE_TIME, unit="rad/s", doc="cadence, averaged over about 0.1 s")
        self.trend = LowPass(TREND_TIME, unit="rad/s", doc="cadence, averaged over about a second")
        frozen, back_pedal = self._handed(FrozenEncoder), self._handed(BackPedal)
        self.monitors: dict[str, Monitor] = {
            "encoder_jump": self._handed(EncoderJump),
            "over_speed": self._handed(OverSpeed),
            "encoder_frozen": frozen,
            "back_pedal": back_pedal,
            "stall": self._handed(Stall, frozen, back_pedal),
            "exhaustion": self._handed(Exhaustion),
        }
        self._now, self._further = Watched(), list(monitors or {})
        for name, monitor in (monitors or {}).items():
            if name in self.monitors or hasattr(self, name):
                raise ModelError(f"The guard has a part named {name} already. Give your monitor another name.")
            self.monitors[name] = monitor

    def _handed(self, kind: type[Part], *others: Monitor) -> Part:
        return kind(*others, **{name: getattr(self, name) for name in parameters_of(kind)})

    def requirements(self) -> list[tuple[Expr, str]]:
        turns = self.max_cadence_rpm / 60 * self.max_interval
        return [(turns < 0.5, "max_interval must be shorter than half a turn at max_cadence_rpm")]

    def admit(self, value: Expr, condition: Expr, otherwise: Expr) -> Expr:
        """An input that is safe to compute with."""
        self.require("bad_input", condition)
        return ca.if_else(condition, value, otherwise)

    def admit_time(self, elapsed: Expr) -> Expr:
        self.require("deadline", elapsed <= self.max_interval)
        return ca.fmin(ca.fmax(elapsed, 0), self.max_interval)

    @property
    def pace(self) -> Expr:
        return self.averaged_cadence.value

    def watch_speed(self, moved: Expr, cadence: Expr, count_angle: Expr, elapsed: Expr) -> None:
        """A jump is judged by the pace before it."""
        known = {"cadence": cadence, "pace": self.pace, "trend": self.trend.value, "stimulated": self.stimulated}
        self._watch(["encoder_jump"], moved=moved, count_angle=count_angle, elapsed=elapsed, **known)
        self._watch(["over_speed"], pace=self.averaged_cadence.follow(cadence, elapsed))

    def watch_progress(self, moved: Expr, count_angle: Expr, elapsed: Expr, active: Expr) -> None:
        signals = {"moved": moved, "count_angle": count_angle, "elapsed": elapsed, "active": active}
        self._watch(["encoder_frozen", "back_pedal", "stall"], **signals)

    def watch_effort(self, effort: Expr, max_effort: Expr, moved: Expr, reference: Expr, elapsed: Expr) -> None:
        """It comes last, so the further monitors watch here too."""
        # From the angle, since the observer's cadence is biased where a reading flickers between two counts.
        signals = {"trend": self.trend.follow_rate(moved, elapsed), "target_cadence": reference, "elapsed": elapsed}
        self._watch(["exhaustion", *self._further], effort=effort, max_effort=max_effort, **signals)

    def watch_law(self, effort: Expr) -> None:
        self.require("computation", ca.fabs(effort) < math.inf)

    def _watch(self, names: list[str], **signals: Expr) -> None:
        self._now = replace(self._now, **signals)
        for name in names:
            self.monitors[name].watch(self._now)
