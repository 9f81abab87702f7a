"""The keys that describe stimulation and how muscles answer it. The paper's model has none of this."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

from fesgen.anatomy import CHANNELS
from fesgen.library import (
    DingMuscle,
    FirstOrderMuscle,
    PulseCurrent,
    PulseWidth,
    SlowlyTiringMuscle,
    Spasms,
    StrengthDuration,
)
from fesgen.library.key import Derived, Key, same_as
from fesgen.library.rider.activation import Stimulated
from fesgen.library.rider.muscles import Contractile
from fesgen.modeling.node import parameters_of

DING = "Ding et al. (2007), as in cocofest"


def _own_parameters(kind: type[Stimulated]) -> list[str]:
    """Those that the class adds to its base's."""
    return [name for name in parameters_of(kind) if name in vars(kind)]


FIRST_ORDER_KEYS, SLOW_FATIGUE_KEYS = map(_own_parameters, (FirstOrderMuscle, SlowlyTiringMuscle))
CURVE_KEYS = ("angle_dependence", "speed_dependence", "best_angle_shift_deg")
CURRENT_KEYS = ("pulse_width_us", "max_current_ma", "rise_rate_ma_per_s", "current_step_ma")

MUSCLE = (
    Key("kind", "first_order", "", "the muscle model", type=Literal["first_order", "ding"]),
    Key.of("delay", Stimulated.latency),
    Key.of("delay_growth", Stimulated.delay_growth, default=None),
    Key.of("fatigue_scale", Stimulated.fatigue_scale),
    *(Key.of(name, getattr(SlowlyTiringMuscle, name)) for name in (*FIRST_ORDER_KEYS, *SLOW_FATIGUE_KEYS)),
    *(Key.of(name, getattr(Contractile, name)) for name in CURVE_KEYS),
    Key.of("reference_current_ma", StrengthDuration.reference_current_ma, default=None),
    Key.of("chronaxie_us", StrengthDuration.chronaxie_us),
)
STIMULATION = (
    Key.of("frequency_hz", Stimulated.frequency_hz),
    Key.of("max_pulse_width_us", PulseWidth.max_pulse_width_us),
    Key.of("rise_rate_us_per_s", PulseWidth.rise_rate_us_per_s),
    *(
        Key.of(name, getattr(PulseCurrent, name), doc=f"current modulation: {getattr(PulseCurrent, name).doc}")
        for name in CURRENT_KEYS
    ),
)


def _shared_and_per_channel(keys: tuple[Key, ...], shared: str, own: str) -> Iterator[Key]:
    for key in keys:
        yield replace(key, name=f"{shared}.{key.name}", doc=f"{key.doc}, for every channel")
    for channel in CHANNELS:
        for key in keys:
            yield replace(key, name=f"{own}.{channel}.{key.name}", default=same_as(f"{shared}.{key.name}"), source="")


def _reference_current(channel: str) -> Derived:
    """Widths that were measured without a word on the current were measured at the channel's own."""

    def compute(values: Any) -> Any:
        shared = values["rider.muscle.reference_current_ma"]
        if shared is not None or values["stimulation.modulation"] != "current":
            return shared
        own = values[f"stimulation.{channel}.current_ma"]
        return StrengthDuration.reference_current_ma.default if own is None else own

    return Derived(
        "`rider.muscle.reference_current_ma` if set; else, in current modulation, the channel's `current_ma` or 80",
        compute,
    )


def muscle_keys() -> Iterator[Key]:
    for key in _shared_and_per_channel(MUSCLE, "rider.muscle", "rider"):
        _, channel, name = key.name.split(".")
        is_reference = channel in CHANNELS and name == "reference_current_ma"
        yield replace(key, default=_reference_current(channel)) if is_reference else key
    for name in _own_parameters(DingMuscle):
        source = f"computed from {DING}" if name == "full_force" else DING
        yield Key.of(f"rider.ding.{name}", getattr(DingMuscle, name), source=source)
    for name in ("per_minute", "torque", "duration"):
        yield Key.of(f"rider.spasms.{name}", getattr(Spasms, name))


def stimulation_keys() -> Iterator[Key]:
    yield Key(
        "stimulation.modulation",
        "pulse_width",
        "",
        "the property of the pulses that the controller varies",
        type=Literal["pulse_width", "current"],
    )
    yield from _shared_and_per_channel(STIMULATION, "stimulation", "stimulation")
