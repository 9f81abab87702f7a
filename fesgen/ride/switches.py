"""Keys whose value switches other keys off."""

from collections.abc import Iterable, Iterator
from fnmatch import filter as matching
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fesgen.anatomy import CHANNELS, side_of
from fesgen.library import Allocation, Law, Modulation, MotorKind, Stimulated
from fesgen.library.control.adaptation import ADAPTS, adapts
from fesgen.library.control.from_ride import learns, scales_gains
from fesgen.library.control.modes import Mode, law_of
from fesgen.library.control.patterns import allocation_of
from fesgen.library.cycling.cycle import FLYWHEEL
from fesgen.library.rider.ankle import Ankle
from fesgen.library.sensors.flaws import FLAWS
from fesgen.library.settings import channels, knows_current, sides
from fesgen.library.variant import Variant
from fesgen.ride.schema import KEYS, Lookup

# For a choice, and each of its values, the keys that only this value uses.
CHOICES = {
    "rider.passive.kind": {
        "paper": [f"rider.passive.*.{name}" for name in ("stiffness", "decay", "rest_angle", "friction*")]
    },
    "sensor.kind": {"serial": ["sensor.port", "sensor.baud"], "motomed": ["sensor.start_training"]},
}
# For an amount, the keys that do nothing while it is 0.
AMOUNTS = {
    "cycle.motor.torque": ["cycle.motor.cadence_rpm", "cycle.motor.gain"],
    "rider.spasms.per_minute": ["rider.spasms.torque", "rider.spasms.duration"],
    "rider.voluntary.wander_rpm": ["rider.voluntary.wander_time"],
    "disturbance.amplitude": ["disturbance.frequency_hz"],
    "controller.pid.kd": ["controller.pid.filter_time"],
}
LEARNS = "controller.learning.enabled"
RANDOM_FLAWS = ("jitter", "dropped", "noise_deg", "flicker")
SLOW_FATIGUE_KEYS = ("slow_fatigue_time", "slow_fatigue_floor", "slow_recovery_time")
FATIGUE_KEYS = (
    "fatigue_floor",
    "fatigue_time",
    "recovery_time",
    "frequency_fatigue",
    "delay_growth",
    *SLOW_FATIGUE_KEYS,
)


class Switch(NamedTuple):
    """One that is off."""

    key: str
    silences: list[str]
    cause: str
    remedy: str


def switches(values: Lookup) -> Iterator[Switch]:
    """Where two silence the same key, the later one is the better explanation."""
    for key, uses in CHOICES.items():
        for choice, patterns in uses.items():
            if values[key] not in (choice, None):
                yield _off(values, key, patterns, f'set {key} = "{choice}"')
    for base in (Allocation, Modulation) if Mode.chosen(values).own_law else (Allocation, Modulation, Law):
        yield from _of_other_choices(values, base)
    for key, patterns in AMOUNTS.items():
        if values[key] == 0:
            yield _off(values, key, patterns, f"raise {key}")
    flaws = {name: values[f"encoder.flaws.{name}"] for name in FLAWS}
    wanders = _is_voluntary(values) and values["rider.voluntary.wander_rpm"] > 0
    is_noisy = values["torque_sensor.enabled"] and values["torque_sensor.flaws.noise"]
    if not (values["rider.spasms.per_minute"] or wanders or is_noisy or any(flaws[name] for name in RANDOM_FLAWS)):
        yield _off(values, "rider.spasms.per_minute", ["simulation.seed"], "raise rider.spasms.per_minute")
    for cause, effect in (("dies_at", "flicker"), ("slip_deg", "slips_at")):
        if flaws[cause] is None:
            yield _off(values, f"encoder.flaws.{cause}", [f"encoder.flaws.{effect}"], f"set encoder.flaws.{cause}")
    if not values["cycle.freewheel"]:
        yield _off(values, "cycle.freewheel", ["cycle.crankset_inertia"], "set cycle.freewheel = true")
    if values["rider.passive.kind"] == "none":
        yield _off(values, "rider.passive.kind", ["rider.passive.*.damping"], "choose another rider.passive.kind")
    yield Switch("rider.channels", ["rider.strength.iliopsoas"], "no electrode reaches that muscle", "Remove it.")
    present = channels(values)
    curved = values.family.has_pulses and any(name.endswith("gluteals") for name in present)
    if values["rider.passive.kind"] != "riener" and not curved:  # nothing else depends on the hip's flexion
        yield _off(values, "rider.passive.kind", ["rider.recline_deg"], 'set rider.passive.kind = "riener"')
    if not any(name.endswith("gastrocnemius") for name in present):
        cause, remedy = "no gastrocnemius is in rider.channels", "Remove it, or add the channel."
        yield Switch("rider.channels", ["rider.ankle.gastrocnemius_ratio"], cause, remedy)
    if all(values[f"controller.{c}.window_deg"] for c in present):
        cause, remedy = "every channel's window is typed", "Remove it, or a window in controller.windows."
        yield Switch("controller.allocation", ["controller.window_threshold"], cause, remedy)
    yield from _of_the_design(values)
    yield from _of_other_choices(values, Mode)
    yield from _of_other_choices(values, Ankle)
    yield from _of_the_rig(values)
    for channel in CHANNELS:
        if channel in present:
            yield from _of_a_muscle(values, channel)
            yield from _of_a_current(values, channel)
        elif side_of(channel) in sides(values):
            cause, remedy = f"{channel} is not in rider.channels", "Remove it, or add the channel."
            yield Switch("rider.channels", matching_keys([f"*.{channel}.*"]), cause, remedy)
        else:
            yield _off(values, "rider.legs", [f"*.{channel}.*"], "set rider.legs = 2")


def _is_voluntary(values: Lookup) -> bool:
    return any(values[f"rider.voluntary.{side}"] is not None for side in sides(values))


def _of_the_design(values: Lookup) -> Iterator[Switch]:
    of_learning = [key for key in matching_keys(["controller.learning.*"]) if key != LEARNS]
    of_adaptation = [key for key in matching_keys(["controller.adaptation.*"]) if key != ADAPTS]
    if adapts(values):
        kinds: dict[str, Any] = Allocation.choices()
        of_allocations = [key for kind in kinds.values() for key in _acting_with(kind, "")]
        replaced = [Allocation.chosen_by, *of_allocations, LEARNS, "controller.scale_gains", "controller.inertia"]
        yield _off(values, ADAPTS, replaced, f"set {ADAPTS} = false")
        return
    if values[ADAPTS]:
        cause = "the adaptation needs a feedback law that holds the cadence, and no commanded or governed motor"
        yield Switch(ADAPTS, [ADAPTS, *of_adaptation], cause, "Remove it.")
    else:
        yield _off(values, ADAPTS, of_adaptation, f"set {ADAPTS} = true")
    if values["torque_sensor.enabled"]:
        cause, unused = "the learning goes by the torque sensor", ["controller.learning.encoder_error_deg"]
        yield Switch("torque_sensor.enabled", unused, cause, "Remove it.")
    if not values[LEARNS]:
        yield _off(values, LEARNS, of_learning, f"set {LEARNS} = true")
    if not (law := law_of(values)).holds_cadence:
        key = (Mode if Mode.chosen(values).own_law else Law).chosen_by
        unused = ["controller.scale_gains", *([] if law.can_learn else [LEARNS, *of_learning])]
        yield _off(values, key, unused, f"choose another {key}")
    needs_inertia = allocation_of(values).plans_the_turn or MotorKind.chosen(values).is_commanded
    if not (needs_inertia or learns(values) or scales_gains(values)):
        cause = "only a dynamic allocation, learning, scaled gains and a commanded motor use it"
        yield Switch("controller.allocation", ["controller.inertia"], cause, "Remove it, or switch one of those on.")


def _of_other_choices(values: Lookup, base: type[Variant], channel: str = "") -> Iterator[Switch]:
    """Keys that another variant would use, and the chosen one does not."""
    key, places = base.chosen_by.format(channel=channel), channels(values) if channel else [""]
    chosen: list[Any] = [base.chosen(values, place) for place in places]
    others: dict[str, Any] = base.choices()
    acting = list(map(_acting_with, chosen, places))
    shown = key if key in values.given or not channel else "rider.muscle.kind"
    for choice, other in reversed(others.items()):
        unused = _acting_with(other, channel).difference(*acting)
        yield _off(values, shown, [], f'set {shown} = "{choice}"')._replace(key=key, silences=sorted(unused))


@cache
def _acting_with(kind: Any, channel: str) -> frozenset[str]:
    """For a muscle, the keys of other channels are left out. Those for all channels act through these."""
    others = [f".{name}." for name in (*CHANNELS, "muscle") if channel and name != channel]
    return frozenset(name for name in matching_keys(kind.acting_keys()) if not any(part in name for part in others))


def _of_the_rig(values: Lookup) -> Iterator[Switch]:
    if values["cycle.motor.flaws.runs_away_at"] is None:
        cause = "cycle.motor.flaws.runs_away_at"
        yield _off(values, cause, ["cycle.motor.flaws.runaway_torque"], f"set {cause}")
    yield from _of_other_choices(values, MotorKind)
    if not values["torque_sensor.enabled"]:
        unused = ["torque_sensor.flaws.*", "safety.torque_sensor.*", "safety.motor.spasm_torque"]
        yield _off(values, "torque_sensor.enabled", unused, "set torque_sensor.enabled = true")
    if not (values["torque_sensor.enabled"] or MotorKind.chosen(values).is_commanded):
        yield _off(values, "torque_sensor.enabled", ["safety.opposing_torque"], "set torque_sensor.enabled = true")
    if not values[reports := "stimulation.reports_electrodes"]:
        yield _off(values, reports, ["safety.loose_time"], f"set {reports} = true")
    if values["road.enabled"]:
        flywheel = [f"cycle.{name}" for name in (*FLYWHEEL, "freewheel")]
        cause = "the road takes the place of the flywheel and its load"
        yield Switch("road.enabled", flywheel, cause, "Remove it, or set road.enabled = false.")
    else:
        unused = [key for key in matching_keys(["road.*"]) if key != "road.enabled"]
        yield _off(values, "road.enabled", unused, "set road.enabled = true")
    if not _is_voluntary(values):
        yield _off(values, "rider.voluntary.right", ["rider.voluntary.*"], "set rider.voluntary.right or .left")
    if values["rider.legs"] == 1:
        yield _off(values, "rider.legs", ["rider.voluntary.left"], "set rider.legs = 2")


def _of_a_current(values: Lookup, channel: str) -> Iterator[Switch]:
    current, reference = f"stimulation.{channel}.current_ma", f"rider.{channel}.reference_current_ma"
    if Modulation.chosen(values).varies_current:
        if reference in values.given or "rider.muscle.reference_current_ma" in values.given:
            yield _off(values, "stimulation.modulation", [current], "set its max_current_ma instead")
        return
    for owner in ("rider", "controller"):
        if not knows_current(values, owner, channel):
            unused = [f"{owner}.{channel}.{name}" for name in ("reference_current_ma", "chronaxie_us")]
            cause = "the current matters only if stimulation.CHANNEL.current_ma and a reference_current_ma are both set"
            yield Switch("stimulation.modulation", unused, cause, "Remove it, or set both.")


def _of_a_muscle(values: Lookup, channel: str) -> Iterator[Switch]:
    def off(name: str, silenced: tuple[str, ...], remedy: str) -> Switch:
        key = f"rider.{channel}.{name}"
        shown = key if key in values.given else f"rider.muscle.{name}"
        return _off(values, shown, [f"rider.{channel}.{each}" for each in silenced], remedy.format(shown))._replace(
            key=key
        )

    if values[f"rider.{channel}.slow_fatigue_time"] is None:
        yield off("slow_fatigue_time", SLOW_FATIGUE_KEYS[1:], "set {}")
    if values[f"rider.{channel}.fatigue_scale"] == 0:
        yield off("fatigue_scale", FATIGUE_KEYS, "raise {}")
    if values[f"rider.{channel}.angle_dependence"] == 0:
        yield off("angle_dependence", ("best_angle_shift_deg",), "raise {}")
    yield from _of_other_choices(values, Stimulated, channel)


def _off(values: Lookup, key: str, patterns: list[str], remedy: str) -> Switch:
    value = values[key]
    if isinstance(value, str):
        shown = f'"{Path(value).name}"'
    else:
        shown = "unset" if value is None else "false" if value is False else f"{value:g}"
    return Switch(key, matching_keys(patterns), f"{key} is {shown}", f"Remove it, or {remedy}.")


def matching_keys(patterns: Iterable[str]) -> list[str]:
    return [name for pattern in patterns for name in _matching(pattern)]


@cache
def _matching(pattern: str) -> list[str]:
    return [pattern] if pattern in KEYS else matching(KEYS, pattern)
