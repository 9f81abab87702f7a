"""Keys whose value switches other keys off."""

from collections.abc import Iterable, Iterator
from fnmatch import filter as matching
from functools import cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from fesgen.anatomy import CHANNELS, side_of
from fesgen.library.allocation.patterns import OPTIMISED
from fesgen.library.control.from_ride import can_learn, is_feedback, learns, scales_gains
from fesgen.library.cycling.cycle import FLYWHEEL
from fesgen.library.sensors.flaws import FLAWS
from fesgen.library.settings import channels, knows_current, sides
from fesgen.ride.keys.muscles import CURRENT_KEYS, FIRST_ORDER_KEYS, SLOW_FATIGUE_KEYS
from fesgen.ride.schema import KEYS, Lookup

# For a choice, and each of its values, the keys that only this value uses.
CHOICES = {
    "controller.kind": {
        "rise": [f"controller.{name}" for name in ("alpha1", "alpha2", "ks", "beta", "nu0")],
        "pid": ["controller.pid.*"],
        "sliding_mode": ["controller.sliding_mode.*"],
        "open_loop": ["controller.open_loop.*"],
        "manual": ["controller.manual.*", "target.intensity*"],
    },
    "controller.allocation": {
        "dynamic": ["controller.ripple_weight", "controller.*.delay", "controller.*.activation_time"],
        "tangent": ["controller.blend_deg"],
        "windows": ["controller.window_threshold", "controller.windows.*", "controller.*.window_deg"],
    },
    "rider.passive.kind": {
        "paper": [f"rider.passive.*.{name}" for name in ("stiffness", "decay", "rest_angle", "friction*")]
    },
    "controller.mode": {
        "power": ["target.power_*", "controller.power.*"],
        "assist": ["target.band_rpm", "controller.assist.*"],
    },
    "cycle.motor.kind": {
        "commanded": ["cycle.motor.torque_rate", "cycle.motor.max_cadence_rpm", "controller.motor.*", "safety.motor.*"]
    },
    "stimulation.modulation": {
        "current": [f"stimulation.*{name}" for name in CURRENT_KEYS if name != "pulse_width_us"]
        + ["stimulation.pulse_width_us", "stimulation.*.pulse_width_us"]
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
    curved = values.defaults == "standard" and any(name.endswith("gluteals") for name in present)
    if values["rider.passive.kind"] != "riener" and not curved:  # nothing else depends on the hip's flexion
        yield _off(values, "rider.passive.kind", ["rider.recline_deg"], 'set rider.passive.kind = "riener"')
    if values["controller.allocation"] == "windows" and all(values[f"controller.{c}.window_deg"] for c in present):
        cause, remedy = "every channel's window is typed", "Remove it, or a window in controller.windows."
        yield Switch("controller.allocation", ["controller.window_threshold"], cause, remedy)
    if all(values[f"rider.{channel}.kind"] != "ding" for channel in present):
        remedy = 'Remove it, or set rider.muscle.kind = "ding".'
        yield Switch(
            f"rider.{present[0]}.kind", matching_keys(["rider.ding.*"]), "no channel has Ding's muscle", remedy
        )
    yield from _of_the_design(values)
    yield from _of_the_mode(values)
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
    if values["controller.allocation"] not in OPTIMISED:
        yield _off(
            values, "controller.allocation", ["controller.radial_weight"], 'set controller.allocation = "optimal"'
        )
    of_learning = [key for key in matching_keys(["controller.learning.*"]) if key != LEARNS]
    if values["torque_sensor.enabled"]:
        cause, unused = "the learning goes by the torque sensor", ["controller.learning.encoder_error_deg"]
        yield Switch("torque_sensor.enabled", unused, cause, "Remove it.")
    if not values[LEARNS]:
        yield _off(values, LEARNS, of_learning, f"set {LEARNS} = true")
    if not is_feedback(values):
        key = "controller.kind" if values["controller.mode"] == "cadence" else "controller.mode"
        unused = ["controller.scale_gains", *([] if can_learn(values) else [LEARNS, *of_learning])]
        yield _off(values, key, unused, f"choose another {key}")
    needs_inertia = values["controller.allocation"] == "dynamic" or values["cycle.motor.kind"] == "commanded"
    if not (needs_inertia or learns(values) or scales_gains(values)):
        cause = "only a dynamic allocation, learning, scaled gains and a commanded motor use it"
        yield Switch("controller.allocation", ["controller.inertia"], cause, "Remove it, or switch one of those on.")


def _of_the_mode(values: Lookup) -> Iterator[Switch]:
    mode = values["controller.mode"]
    if mode == "cadence":
        yield _off(values, "controller.mode", ["controller.motor.bandwidth"], "choose another controller.mode")
        return
    of_a_law = ["controller.kind", "controller.breakaway_rate", *chain(*CHOICES["controller.kind"].values())]
    of_a_law += ["controller.motor.fill", "controller.motor.torque_per_effort"]
    of_a_law += ["controller.max_position_error_deg"] * (mode == "assist")
    yield _off(values, "controller.mode", of_a_law, 'set controller.mode = "cadence"')


def _of_the_rig(values: Lookup) -> Iterator[Switch]:
    kind, other_kind = values["cycle.motor.kind"], "choose another cycle.motor.kind"
    if values["cycle.motor.flaws.runs_away_at"] is None:
        cause = "cycle.motor.flaws.runs_away_at"
        yield _off(values, cause, ["cycle.motor.flaws.runaway_torque"], f"set {cause}")
    if kind == "assist":
        unused = ["cycle.motor.brake_torque", "cycle.motor.lag", "cycle.motor.flaws.*"]
        yield _off(values, "cycle.motor.kind", unused, other_kind)
    if kind == "commanded":
        yield _off(values, "cycle.motor.kind", ["cycle.motor.cadence_rpm", "cycle.motor.gain"], other_kind)
    if not values["torque_sensor.enabled"]:
        unused = ["torque_sensor.flaws.*", "safety.torque_sensor.*", "safety.motor.spasm_torque"]
        yield _off(values, "torque_sensor.enabled", unused, "set torque_sensor.enabled = true")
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
    if values["stimulation.modulation"] == "current":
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
        yield off("slow_fatigue_time", tuple(SLOW_FATIGUE_KEYS[1:]), "set {}")
    if values[f"rider.{channel}.fatigue_scale"] == 0:
        yield off("fatigue_scale", FATIGUE_KEYS, "raise {}")
    if values[f"rider.{channel}.angle_dependence"] == 0:
        yield off("angle_dependence", ("best_angle_shift_deg",), "raise {}")
    if values[f"rider.{channel}.kind"] == "ding":
        # The controller still takes its beliefs from the threshold and the saturation.
        unused = tuple(name for name in (*FIRST_ORDER_KEYS, *SLOW_FATIGUE_KEYS) if not name.endswith("_us"))
        yield off("kind", unused, 'set {} = "first_order"')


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
