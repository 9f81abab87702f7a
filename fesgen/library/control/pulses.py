"""From a channel's command to its pulse: the width, or the current."""

import casadi as ca

from fesgen.library.rider.activation import WIDEST_US, recruitment
from fesgen.library.rider.strength_duration import MOST_MA, StrengthDuration, equivalent_current, equivalent_width
from fesgen.library.settings import Values, from_keys, section
from fesgen.modeling import Block, Expr, Limits, Output, Parameter
from fesgen.modeling.node import parameters_of

BELIEFS = ("threshold_us", "saturation_us", "reference_current_ma", "chronaxie_us")
LEAST_COMMAND = 0.001  # below this a channel is off, not at its threshold


class PulseWidth(Block):
    """Turns a channel's command, from 0 to 1, into a pulse width by inverting the believed recruitment curve.

    It also holds the channel's limits, which the output stage applies.
    """

    threshold_us = Parameter(120.0, unit="us", min=0, max=WIDEST_US, doc="believed pulse width at which force begins")
    saturation_us = Parameter(480.0, unit="us", min=0, max=WIDEST_US, doc="believed pulse width of full force")
    max_pulse_width_us = Parameter(500.0, unit="us", min=0, max=WIDEST_US, doc="ceiling on the pulse width")
    rise_rate_us_per_s = Parameter(10000.0, unit="us/s", min=1, max=1e6, doc="fastest growth of the pulse width")

    @classmethod
    def of(cls, ride: Values, channel: str) -> "PulseWidth":
        settings = section(
            ride, f"stimulation.{channel}", *(name for name in parameters_of(cls) if name not in BELIEFS)
        )
        return from_keys(cls, ride, f"controller.{channel}", **settings)

    def requirements(self) -> list[tuple[Expr, str]]:
        return [(self.threshold_us < self.saturation_us, "threshold_us must be below saturation_us")]

    def outputs(self) -> dict[str, tuple[Output, Limits]]:
        """By their names after the channel's."""
        return {
            "pulse_width_us": (
                Output(unit="us", doc="width of one phase of a pulse; 0 is no pulse"),
                self.width_limits(),
            )
        }

    def width_limits(self) -> Limits:
        return Limits(min=0, max=self.max_pulse_width_us, rise_rate=self.rise_rate_us_per_s)

    def pulse(self, command: Expr) -> dict[str, Expr]:
        return {"pulse_width_us": self.width(command)}

    def recruited(self, pulse: dict[str, Expr]) -> Expr:
        return self.command(pulse["pulse_width_us"])

    def width(self, command: Expr) -> Expr:
        """Half a microsecond more, since the output stage rounds down. A command that is NaN gives 0."""
        return ca.if_else(command > LEAST_COMMAND, self._needed_width(command) + 0.5, 0)

    def _needed_width(self, command: Expr) -> Expr:
        return self.threshold_us + ca.fmin(command, 1) * (self.saturation_us - self.threshold_us)

    def command(self, width_us: Expr) -> Expr:
        """What a pulse width is believed to recruit."""
        return recruitment(width_us, self.threshold_us, self.saturation_us)


class WidthAtCurrent(PulseWidth):
    """For a fixed current other than the one at which the threshold and the saturation hold."""

    reference_current_ma, chronaxie_us = StrengthDuration.reference_current_ma, StrengthDuration.chronaxie_us
    current_ma = Parameter(unit="mA", min=0.5, max=MOST_MA, doc="fixed current of each phase of a pulse")

    def _needed_width(self, command: Expr) -> Expr:
        width_us = super()._needed_width(command)
        return equivalent_width(width_us, self.reference_current_ma, self.current_ma, self.chronaxie_us)

    def command(self, width_us: Expr) -> Expr:
        return super().command(
            equivalent_width(width_us, self.current_ma, self.reference_current_ma, self.chronaxie_us)
        )


class PulseCurrent(PulseWidth):
    """Turns a channel's command into a current, at a fixed pulse width.

    A channel that is off has a current and a width of 0.
    """

    reference_current_ma, chronaxie_us = StrengthDuration.reference_current_ma, StrengthDuration.chronaxie_us
    pulse_width_us = Parameter(
        300.0,
        unit="us",
        min=20,
        max=WIDEST_US,
        doc="fixed width of each phase of a pulse",
        source="a clinical guide to the RT300",
    )
    max_current_ma = Parameter(
        100.0, unit="mA", min=0, max=MOST_MA, doc="ceiling on the current", source="a clinical guide to the RT300"
    )
    rise_rate_ma_per_s = Parameter(2000.0, unit="mA/s", min=1, max=1e5, doc="fastest growth of the current")
    current_step_ma = Parameter(0.5, unit="mA", min=0.01, max=10, doc="step to which the current is rounded")

    def requirements(self) -> list[tuple[Expr, str]]:
        fits = self.pulse_width_us <= self.max_pulse_width_us
        return [*super().requirements(), (fits, "pulse_width_us must not be above max_pulse_width_us")]

    def outputs(self) -> dict[str, tuple[Output, Limits]]:
        limits = Limits(
            min=0, max=self.max_current_ma, rise_rate=self.rise_rate_ma_per_s, resolution=self.current_step_ma
        )
        return super().outputs() | {
            "current_ma": (Output(unit="mA", doc="current of each phase; 0 is no pulse"), limits)
        }

    def pulse(self, command: Expr) -> dict[str, Expr]:
        """Half a step more, since the output stage rounds down."""
        width_us, is_on = self._needed_width(command), command > LEAST_COMMAND
        current = equivalent_current(width_us, self.reference_current_ma, self.pulse_width_us, self.chronaxie_us)
        return {
            "pulse_width_us": ca.if_else(is_on, self.pulse_width_us, 0),
            "current_ma": ca.if_else(is_on, current + self.current_step_ma / 2, 0),
        }

    def recruited(self, pulse: dict[str, Expr]) -> Expr:
        width_us, current = pulse["pulse_width_us"], pulse["current_ma"]
        return self.command(equivalent_width(width_us, current, self.reference_current_ma, self.chronaxie_us))
