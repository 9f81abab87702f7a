"""The keys that describe stimulation and how muscles answer it. The paper's model has none of this."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fesgen.anatomy import CHANNELS
from fesgen.library import (
    PulseWidth,
    SlowlyTiringMuscle,
    Spasms,
    StrengthDuration,
)
from fesgen.library.control.modulations import Modulation
from fesgen.library.key import Derived, Key, for_every_channel
from fesgen.library.rider.activation import Stimulated
from fesgen.library.rider.muscles import Contractile
from fesgen.library.variant import keys_of_choices

CURVE_KEYS = ("angle_dependence", "speed_dependence", "best_angle_shift_deg")


def _of_every_channel(table: str, kind: type, *names: str, **changes: Any) -> Iterator[Key]:
    for name in names:
        yield from for_every_channel(Key.of(f"{table}.{{channel}}.{name}", getattr(kind, name), **changes))


def _reference_current(channel: str) -> Derived:
    """Widths that were measured without a word on the current were measured at the channel's own."""

    def compute(values: Any) -> Any:
        shared = values["rider.muscle.reference_current_ma"]
        if shared is not None or not Modulation.chosen(values).varies_current:
            return shared
        own = values[f"stimulation.{channel}.current_ma"]
        return StrengthDuration.reference_current_ma.default if own is None else own

    return Derived(
        "`rider.muscle.reference_current_ma` if set; else, in current modulation, the channel's `current_ma` or 80",
        compute,
    )


def muscle_keys() -> Iterator[Key]:
    yield from for_every_channel(Stimulated.choosing_key("first_order", "the muscle model"))
    yield from for_every_channel(Key.of("rider.{channel}.delay", Stimulated.latency))
    yield from _of_every_channel("rider", Stimulated, "delay_growth", default=None)
    yield from _of_every_channel("rider", Stimulated, "fatigue_scale")
    yield from SlowlyTiringMuscle.ride_keys()
    yield from _of_every_channel("rider", Contractile, *CURVE_KEYS)
    shared, *own = _of_every_channel("rider", StrengthDuration, "reference_current_ma", default=None)
    yield shared
    yield from (replace(key, default=_reference_current(name)) for key, name in zip(own, CHANNELS, strict=True))
    yield from _of_every_channel("rider", StrengthDuration, "chronaxie_us")
    yield from keys_of_choices(Stimulated)
    for name in ("per_minute", "torque", "duration"):
        yield Key.of(f"rider.spasms.{name}", getattr(Spasms, name))


def stimulation_keys() -> Iterator[Key]:
    yield Modulation.choosing_key("pulse_width", "the property of the pulses that the controller varies")
    yield from _of_every_channel("stimulation", Stimulated, "frequency_hz")
    yield from _of_every_channel("stimulation", PulseWidth, "max_pulse_width_us", "rise_rate_us_per_s")
    yield from keys_of_choices(Modulation)
    doc = "the stimulator's report of loose electrodes is an input of the controller"
    yield Key("stimulation.reports_electrodes", False, "", doc, type=bool)
    for channel in CHANNELS:
        doc = "simulated: from when until when the channel's electrode is loose"
        form = "[from, until] in s, such as [40, 45]"
        yield Key(f"stimulation.{channel}.loose", None, "s", doc, type=tuple[float, float], form=form, source="")
