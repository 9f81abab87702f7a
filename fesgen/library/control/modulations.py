"""Which property of the pulses the controller varies."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

from fesgen.library.control.pulses import BELIEFS, PulseCurrent, PulseWidth, WidthAtCurrent
from fesgen.library.key import Key, for_every_channel
from fesgen.library.rider.activation import recruitment
from fesgen.library.rider.strength_duration import StrengthDuration, equivalent_current, equivalent_width
from fesgen.library.settings import Values, channels, knows_current
from fesgen.library.variant import Finding, Variant


def fixed_current(ride: Values, owner: str, channel: str) -> Any:
    """In mA, for reckoning a charge: the channel's own, or the one at which its widths hold, or else the usual one."""
    numbers = getattr(ride, "numbers", ride)
    keys = f"stimulation.{channel}.current_ma", f"{owner}.{channel}.reference_current_ma"
    return next((ride[key] for key in keys if numbers[key] is not None), StrengthDuration.reference_current_ma.default)


class Modulation(Variant):
    """The base class of the choices of `stimulation.modulation`. As it stands, it varies the pulse width.

    A subclass defines `block`. The ride's ceilings and rise rates hold whatever that asks for.
    """

    chosen_by, in_a_users_file = "stimulation.modulation", "UserModulation"
    varies_current: ClassVar[bool] = False
    # Keys in a channel's table: the limit on what is varied, and the width and the current of the strongest pulse.
    ceiling: ClassVar[str] = "max_pulse_width_us"
    strongest: ClassVar[tuple[str, str]] = ("max_pulse_width_us", "current_ma")
    written: ClassVar[tuple[str, ...]] = ()  # further keys there, which have no default on real hardware

    @classmethod
    def block(cls, ride: Values, channel: str) -> PulseWidth:
        """The part of the controller that turns the channel's command into its pulse."""
        return (WidthAtCurrent if knows_current(ride, "controller", channel) else PulseWidth).of(ride, channel)

    @classmethod
    def command_limits(cls, ride: Values, channel: str) -> tuple[float, float]:
        """What the ceiling and the rise rate are believed to allow the command: the most, and the most a second."""
        threshold, saturation, reference, chronaxie = (ride[f"controller.{channel}.{name}"] for name in BELIEFS)
        widest, current = (ride[f"stimulation.{channel}.{name}"] for name in cls.strongest)
        least, full = threshold, saturation
        if knows_current(ride, "controller", channel):
            widest = equivalent_width(widest, current, reference, chronaxie)
            least, full = (equivalent_width(level, reference, current, chronaxie) for level in (least, full))
        rate = ride[f"stimulation.{channel}.rise_rate_us_per_s"]
        return float(recruitment(widest, threshold, saturation)), rate / max(full - least, 1)


class WidthModulation(Modulation):
    choice = "pulse_width"


class CurrentModulation(Modulation):
    choice = "current"
    varies_current, ceiling, strongest = True, "max_current_ma", ("pulse_width_us", "max_current_ma")
    written = ("pulse_width_us", "max_current_ma", "rise_rate_ma_per_s")

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        for name in (*cls.written, "current_step_ma"):
            key = Key.of(f"stimulation.{{channel}}.{name}", getattr(PulseCurrent, name))
            yield from for_every_channel(replace(key, doc=f"current modulation: {key.doc}"))

    @classmethod
    def ride_needs(cls, ride: Values) -> Iterator[Finding]:
        for table in (f"stimulation.{channel}" for channel in channels(ride)):
            yield (
                ride[f"{table}.pulse_width_us"] > ride[f"{table}.max_pulse_width_us"],
                f"{table}.pulse_width_us is above its max_pulse_width_us. Correct one.",
            )

    @classmethod
    def block(cls, ride: Values, channel: str) -> PulseWidth:
        return PulseCurrent.of(ride, channel)

    @classmethod
    def command_limits(cls, ride: Values, channel: str) -> tuple[float, float]:
        threshold, saturation, reference, chronaxie = (ride[f"controller.{channel}.{name}"] for name in BELIEFS)
        width, most, rate = (ride[f"stimulation.{channel}.{name}"] for name in cls.written)
        least, full = (equivalent_current(level, reference, width, chronaxie) for level in (threshold, saturation))
        strongest = equivalent_width(width, most, reference, chronaxie)
        return float(recruitment(strongest, threshold, saturation)), rate / (full - least)
