"""What a ride's keys alone give reason to say."""

from collections.abc import Iterable, Iterator
from functools import cache

from fesgen.anatomy import CHANNELS, group_of, muscles_of
from fesgen.library import Mode, Modulation, MotorKind, Stimulated
from fesgen.library.control.from_ride import learns_by_encoder, scales_gains
from fesgen.library.control.handover import NEAR
from fesgen.library.control.modes import law_of
from fesgen.library.control.patterns import allocation_of
from fesgen.library.control.reference import LISTENING
from fesgen.library.rider.strength_duration import equivalent_current
from fesgen.library.settings import channels, fastest_target, knows_current
from fesgen.model_files import users_code
from fesgen.ride.reading import load
from fesgen.ride.ride import Ride, family_of
from fesgen.ride.rules import SCHEDULES
from fesgen.ride.schema import KEYS, Lookup, variants_in
from fesgen.ride.unused import listing

BELIEFS = ("controller.inertia", *(f"controller.{channel}." for channel in CHANNELS))
SMALL_HEIGHT, SMALL_MASS = 1.45, 45.0  # m and kg, below which an adult's strengths are doubtful (assumptions)
LIGHT_INERTIA = 1.0  # kg m^2, below which a dynamic pattern was seen to swing with the default gains
RISING_TURNS = 12  # in which the effort finds the target power, at the default gain (assumption)
ENCODER_ERROR = "controller.learning.encoder_error_deg"


def key_notes(values: Lookup) -> Iterator[str]:
    """Every command gives these."""
    if values.family.has_cycle:
        yield from _small_rider(values)
        yield from _replaced_scale(values)
    if values.family.has_pulses:
        for notes in (_low_ceilings, _late_changes, _hidden_by_a_motor, _idle_limits, _dynamic_pattern):
            yield from notes(values)
        for variant in variants_in(values):
            with users_code():
                yield from variant.ride_notes(values)


def _small_rider(values: Lookup) -> Iterator[str]:
    height, mass = values["rider.height"], values["rider.mass"]
    if height >= SMALL_HEIGHT and mass >= SMALL_MASS:
        return
    adult = [
        channel
        for channel in channels(values)
        if any(_strengths(values, channel) == _strengths(shipped, channel) for shipped in _adults())
    ]
    if adult:
        share = height * mass / (KEYS["rider.height"].default * KEYS["rider.mass"].default)
        which = "the strengths are" if adult == channels(values) else f"the strengths of {', '.join(adult)} are"
        yield (
            f"The rider is {height:g} m tall and weighs {mass:g} kg, but {which} still an adult's defaults: they do "
            f"not follow from size. In proportion to height times mass they would be {share:.0%} of those. Set "
            "rider.strength.*, or measure them with `fesgen identify`. The pulse widths' ceilings are an adult's too."
        )


@cache
def _adults() -> tuple[Ride, ...]:
    return load("standard"), load("sci")


def _strengths(values: Lookup | Ride, channel: str) -> list[float]:
    scale = values[f"rider.{channel}.strength_scale"]
    return [scale * values[f"rider.{channel}.{muscle}"] for muscle in muscles_of(group_of(channel))]


def _replaced_scale(values: Lookup) -> Iterator[str]:
    """If every channel has its own, the note on unused keys says so."""
    own = [key for channel in channels(values) if (key := f"rider.{channel}.strength_scale") in values.given]
    if values["rider.strength_scale"] != 1 and 0 < len(own) < len(channels(values)):
        yield (
            f"{listing(own)}: a channel's own scale replaces rider.strength_scale, and is not multiplied by it. "
            "To have both, give the channel their product."
        )


def told_notes(values: Lookup, asked: set[str], varied: Iterable[str]) -> Iterator[str]:
    """For a sweep, which is usually meant to try riders whom the controller does not know."""
    told: dict[str, list[str]] = {}
    for belief in (key for key in KEYS if key in asked and key.startswith(BELIEFS)):
        followed = Lookup(values.given, values.family)
        followed[belief]
        for key in followed.read.intersection(varied):
            if key.startswith(("rider.", "cycle.")):
                told.setdefault(key, []).append(belief)
    if told:
        key, *rest = sorted(told)
        others = f" The same holds for {listing(rest)}." if rest else ""
        yield f"The controller is told each {key}. To keep it from that, set {listing(told[key])}.{others}"


def _low_ceilings(values: Lookup) -> Iterator[str]:
    """A ceiling of 0 is plainly meant to switch a channel off."""
    low: dict[tuple[float, float], list[str]] = {}
    for channel in channels(values):
        ceiling = values[f"stimulation.{channel}.max_pulse_width_us"]
        threshold = Stimulated.chosen(values, channel).threshold_in(values, channel)
        if Modulation.chosen(values).varies_current or knows_current(values, "rider", channel):
            yield from _low_currents(values, channel, threshold)
        elif 0 < ceiling <= threshold:
            low.setdefault((ceiling, threshold), []).append(channel)
    for (ceiling, threshold), names in low.items():
        which = "any channel" if names == channels(values) else ", ".join(names)
        yield (
            f"No force comes from {which}: the ceiling of {ceiling:g} µs (max_pulse_width_us) is at or below the "
            f"threshold of {threshold:g} µs at which force begins. Check both."
        )


def _low_currents(values: Lookup, channel: str, threshold: float) -> Iterator[str]:
    names = Modulation.chosen(values).strongest
    width, current = (values[f"stimulation.{channel}.{name}"] for name in names)
    reference, chronaxie = (values[f"rider.{channel}.{name}"] for name in ("reference_current_ma", "chronaxie_us"))
    if width and current and current <= (needed := equivalent_current(threshold, reference, width, chronaxie)):
        yield (
            f"No force comes from {channel}: at {width:g} µs ({names[0]}) it begins at {needed:.3g} mA, and the most "
            f"is {current:g} mA ({names[1]}). Check both."
        )


def _hidden_by_a_motor(values: Lookup) -> Iterator[str]:
    has_signal = values["torque_sensor.enabled"] or MotorKind.chosen(values).is_commanded
    if values["cycle.motor.torque"] > 0 and not (has_signal and values["safety.opposing_torque"] > 0):
        remedy = "Raise safety.opposing_torque" if has_signal else "Give it the crank's torque (torque_sensor.enabled)"
        yield (
            "The motor turns the crank whatever the muscles do, so on this rig the controller cannot see a wrong zero "
            f"of the encoder or swapped left and right leads. {remedy}, or check both before every ride."
        )


def _idle_limits(values: Lookup) -> Iterator[str]:
    """Limits that the ride sets, and that another one always forestalls."""
    if not MotorKind.chosen(values).is_commanded:
        return
    torque, fastest = values["cycle.motor.torque"], values["safety.max_cadence_rpm"]
    never = "is not below {}, so it can never act"
    limits = {
        "safety.motor.sustained_torque": (torque, never.format("cycle.motor.torque")),
        "safety.motor.tolerance": (torque, "is not below cycle.motor.torque, so it cannot show a dead drive"),
        "safety.motor.yield_rpm": (fastest_target(values), never.format("the highest target")),
        "cycle.motor.max_cadence_rpm": (fastest, never.format("safety.max_cadence_rpm")),
    }
    if values["torque_sensor.enabled"]:
        why = "is not below cycle.motor.torque, so only the flywheel's momentum can reach it, and the motor never does"
        limits["safety.motor.spasm_torque"] = torque, why
    for key, (bound, why) in limits.items():
        if key in values.given and 0 < bound <= values[key]:
            yield f"{key} {why}. Lower it."


def _late_changes(values: Lookup) -> Iterator[str]:
    duration = values["simulation.duration"]
    for key in (key for key in SCHEDULES if key != "road.slope_changes"):
        if late := [time for time, _ in values[key] if time >= duration]:
            yield f"The change in {key} at {late[0]:g} s has no effect: simulation.duration is {duration:g} s."


def _dynamic_pattern(values: Lookup) -> Iterator[str]:
    if not allocation_of(values).plans_the_turn:
        return
    designed = values["controller.pattern_cadence_rpm"]
    targets = [values["target.cadence_rpm"], *(rpm for _, rpm in values["target.changes"])]
    if all(abs(rpm - designed) > NEAR * designed for rpm in targets):
        yield (
            f"The dynamic pattern is designed for {designed:g} rpm, and no target is within {NEAR:.0%} of that, so the "
            "ride goes partly or wholly by the `optimal` pattern. Remove controller.pattern_cadence_rpm."
        )
    if values["controller.inertia"] < LIGHT_INERTIA and law_of(values).holds_cadence and not scales_gains(values):
        yield (
            f"With a dynamic pattern, the default gains make a cycle under {LIGHT_INERTIA:g} kg.m2 swing. Unless yours "
            "are tuned to this one, set controller.scale_gains = true, or else controller.adaptation.enabled = true."
        )


def firmware_notes(values: Lookup) -> Iterator[str]:
    if values.family.has_pulses and learns_by_encoder(values) and ENCODER_ERROR not in values.given:
        yield (
            f"The learning assumes that the encoder's once-per-turn error is at most {values[ENCODER_ERROR]:g}°, and "
            f"takes more for a weak leg. State your encoder's as {ENCODER_ERROR}."
        )


def ramp_notes(ride: Ride) -> list[str]:
    """For figures of tracking: whether they cover a time in which the cadence is not yet meant to be the target."""
    settle, duration = ride["simulation.settle"], ride["simulation.duration"]
    if not family_of(ride).has_pulses:  # the paper's errors are against its ramp itself
        return []
    start = abs(ride["target.cadence_rpm"] - max(ride["simulation.start_cadence_rpm"], 0))
    ramp, notes = ride["controller.ramp_rpm_per_s"], []
    if settle < (ends := LISTENING + start / ramp) and start > 0:
        notes.append(
            f"The cadence errors are judged from {settle:g} s, during the start-up ramp, which lasts until about "
            f"{ends:.3g} s. They show that ramp, and not the tracking. Ride longer, or raise simulation.settle."
        )
    notes += _power_start(ride, ends)
    before = ride["target.cadence_rpm"]
    for time, target in ride["target.changes"]:
        if target != before and time < duration and time + abs(target - before) / ramp > settle:
            notes.append(
                f"cadence_error_rms_rpm includes the way to each new target, from the change at {time:g} s on. "
                "work_error_rms_rpm leaves that out."
            )
            break
        before = target
    return notes


def _power_start(ride: Ride, ramp_ends: float) -> Iterator[str]:
    if Mode.chosen(ride).holds_power and (cadence := ride["target.cadence_rpm"]) > 0:
        ready = ramp_ends + (ride["controller.power.learning_turns"] + 2 + RISING_TURNS) * 60 / cadence
        if ride["simulation.settle"] < ready:
            yield (
                f"The power is judged from {ride['simulation.settle']:g} s, but learning the passive torque and "
                f"finding the target last until about {ready:.0f} s. Ride longer, or raise simulation.settle."
            )
