"""What a failed ride's own numbers say about the remedy."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from statistics import mean

import numpy as np

from fesgen.engine.session import Failure
from fesgen.library import Stimulated
from fesgen.library.control.laws import OpenLoop
from fesgen.library.control.modes import law_of
from fesgen.library.control.monitors import CREEPING, PROGRESS
from fesgen.library.rider.activation import frequency_factor
from fesgen.library.settings import channels
from fesgen.ride.ride import Ride, family_of, given_values
from fesgen.units import DEG, RPM

Samples = Mapping[str, np.ndarray]

NOTICEABLE_DEG = 30.0  # of crank angle by which the pattern may be out before that is worth a note (assumption)
LATELY = 3.0  # s
LIMIT_OF_FAULT = {
    "deadline": "max_interval",
    "encoder_jump": "jump_deg",
    "over_speed": "max_cadence_rpm",
    "encoder_frozen": "max_hold",
    "back_pedal": "back_pedal_deg",
    "stall": "stall_time",
}
BREAKAGES = {
    "cycle.motor.flaws.dies_at": "motor died",
    "cycle.motor.flaws.runs_away_at": "motor ran away",
    "cycle.motor.flaws.reverses_at": "motor began to turn the wrong way",
    "torque_sensor.flaws.dies_at": "torque sensor died",
    "encoder.flaws.dies_at": "encoder died",
    "encoder.flaws.reverses_at": "encoder began to count backwards",
    "encoder.flaws.slips_at": "encoder slipped",
}
RIG_REMEDIES = {
    "motor_blocked": "If nothing was in the way, the motor is too weak for the load and the legs' weight: raise "
    "cycle.motor.torque. A heavy cycle also needs a longer safety.motor.block_time, and the right "
    "controller.inertia and safety.motor.lightest_inertia.",
    "motor_mismatch": "For a sound drive with a long cycle.motor.lag, lower cycle.motor.torque_rate or raise "
    "safety.motor.tolerance.",
    "motor_speed": "The rider was stronger than cycle.motor.brake_torque. The limit is cycle.motor.max_cadence_rpm.",
    "spasms": "If the legs were relaxed, check safety.motor.yield_rpm, .spasm_torque and .sustained_torque. To let the "
    "motor start again by itself, raise safety.motor.restarts.",
    "encoder_wrong": "If the encoder is sound and only noisy, raise safety.jump_deg.",
    "electrode": "The time allowed is safety.loose_time.",
    "torque_sensor": "Its noise may hide the legs' torque. The least that counts is safety.torque_sensor.least_ripple.",
    "opposing": "Check the encoder's zero and direction, the leads, and the signs of the motor and the torque sensor.",
    "spent": "Lower target.power_w. A wrong zero of the encoder, or a low ceiling, looks the same.",
}


class _MissingOutputError(KeyError):
    """A user's model may lack any output. Advice that needs a missing one is left out."""


class _Outputs(dict[str, np.ndarray]):
    """Samples, whose missing names can be told from any other KeyError."""

    def __missing__(self, name: str) -> np.ndarray:
        raise _MissingOutputError(name)


def failure_notes(failure: Failure, ride: Ride, samples: Samples) -> Iterator[str]:
    usual_outputs = {"effort", *(f"{name}_pulse_width_us" for name in channels(ride))}
    if not family_of(ride).has_pulses or not usual_outputs <= samples.keys():
        return  # a controller of the user's own kind
    code, samples = failure.code, _Outputs(samples)
    if breakages := list(_breakages(ride, failure.time_s)):
        yield from breakages
        return  # advice on loads and limits would mislead
    with suppress(_MissingOutputError):
        yield from _remedy(code, ride, samples)
    if code in ("cannot_start", "too_weak", "exhausted", "stall"):
        yield from _slow_pulses(ride)
    if code not in ("below_threshold", "cannot_start", "slow_start", "narrow_pulses"):
        with suppress(_MissingOutputError):
            yield from _timing(ride, samples, decisive=code == "mistimed")


def _remedy(code: str, ride: Ride, samples: Samples) -> Iterator[str]:
    if code in RIG_REMEDIES:
        yield RIG_REMEDIES[code]
    elif code == "cannot_start":
        yield f"{_cannot_start(samples)} {_rules_of_a_start(ride)}"
    elif code == "slow_start":
        yield (
            f"{_turning_in_vain(samples)} {_rules_of_a_start(ride)} Start elsewhere (simulation.start_angle_deg) or "
            "with a push (simulation.start_cadence_rpm), or allow more time."
        )
    elif code == "stall" and samples["cadence_rpm"][-1] > CREEPING / RPM:
        yield (
            f"{_turning_in_vain(samples)} It must gain {PROGRESS / DEG:.0f}° within safety.stall_time = "
            f"{ride['safety.stall_time']:g} s."
        )
    elif code == "narrow_pulses" and f"{channels(ride)[0]}_current_ma" in samples:
        strongest = max(_lately(samples, f"{name}_current_ma").max() for name in channels(ride))
        yield (
            f"The highest current was {strongest:g} mA, at an effort of up to {samples['effort'].max():.2g}. Check "
            "stimulation.max_current_ma, stimulation.pulse_width_us and stimulation.rise_rate_ma_per_s."
        )
    elif code == "narrow_pulses":
        yield _narrow_pulses(ride, samples)
    elif code == "too_weak":
        yield from _still_gaining(ride, samples)
    elif code == "back_pedal" and (back := _fallen_deg(samples)[-1]) < 0.9 * ride["safety.back_pedal_deg"]:
        yield (
            f"The crank had gone {back:.0f}° back when its time ran out. {_rules_of_a_start(ride)} Once under way, the "
            f"time is safety.stall_time = {ride['safety.stall_time']:g} s."
        )
    elif code in LIMIT_OF_FAULT:
        key = f"safety.{LIMIT_OF_FAULT[code]}"
        cadence, target = samples["cadence_rpm"][-1], samples["target_cadence_rpm"][-1]
        yield f"The cadence was {cadence:z.1f} rpm, for a target of {target:g}. The limit is {key} = {ride[key]:g}."


def _lately(samples: Samples, column: str) -> np.ndarray:
    return samples[column][samples["time_s"] >= samples["time_s"][-1] - LATELY]


def _cannot_start(samples: Samples) -> str:
    angle = samples["crank_angle_deg"][-1] % 360
    torque = f"{samples['muscle_torque_nm'][-1]:z.2f} N·m: " if "muscle_torque_nm" in samples else ""
    return (
        f"The crank was left at about {angle:.0f}°, where the muscles gave {torque}too little "
        "against the load and the legs' own weight and stiffness. Start elsewhere (simulation.start_angle_deg) or with "
        "a push (simulation.start_cadence_rpm), lower cycle.load, or add a motor (cycle.motor.torque)."
    )


def _breakages(ride: Ride, now: float) -> Iterator[str]:
    times = {key: ride[key] for key in BREAKAGES}
    slips = abs(ride["encoder.flaws.slip_deg"] or 0) > NOTICEABLE_DEG
    times["encoder.flaws.slips_at"] = (ride["encoder.flaws.slips_at"] or 0) if slips else None
    for key, at in times.items():
        if at is not None and at <= now:
            cause = "encoder.flaws" if key.startswith("encoder.") else key
            yield f"The simulated {BREAKAGES[key]} at {at:g} s, as {cause} asks. The ride ended {now - at:.2f} s later."


def _rules_of_a_start(ride: Ride) -> str:
    return (
        f"A start must gain {PROGRESS / DEG:.0f}° within safety.start_time = {ride['safety.start_time']:g} s of "
        f"stimulation, and keep creeping forward after safety.response_time = {ride['safety.response_time']:g} s."
    )


def _fallen_deg(samples: Samples) -> np.ndarray:
    angle = samples["crank_angle_deg"]
    return np.maximum.accumulate(angle) - angle


def _turning_in_vain(samples: Samples) -> str:
    fell = _fallen_deg(samples).max()
    swing = f" It had swung back by {fell:.0f}° before." if fell > 5 else ""
    return f"The crank was turning forward at {samples['cadence_rpm'][-1]:.1f} rpm.{swing}"


def _still_gaining(ride: Ride, samples: Samples) -> Iterator[str]:
    cadence = _lately(samples, "cadence_rpm")
    if cadence[-1] > cadence[0] and (np.diff(cadence) >= 0).all():
        yield (
            f"The cadence was still rising, too slowly to count. With cycle.inertia = {ride['cycle.inertia']:g} kg·m², "
            "raise simulation.patience and safety.exhausted_time, lower controller.ramp_rpm_per_s, or start with a "
            "push."
        )


def _slow_pulses(ride: Ride) -> Iterator[str]:
    keys = {f"stimulation.{name}.frequency_hz": f"rider.{name}.fusion_time" for name in channels(ride)}
    share, hz = max((frequency_factor(ride[key], ride[fusion]), ride[key]) for key, fusion in keys.items())
    if share < 0.7:
        yield f"At stimulation.frequency_hz = {hz:g}, the twitches do not fuse, and give {share:.0%} of the strength."


def _narrow_pulses(ride: Ride, samples: Samples) -> str:
    widths = {name: _lately(samples, f"{name}_pulse_width_us").max() for name in channels(ride)}
    channel = max(widths, key=widths.__getitem__)
    widest, effort = widths[channel], samples["effort"].max()
    ceiling, saturation = f"stimulation.{channel}.max_pulse_width_us", f"controller.{channel}.saturation_us"
    steps = np.diff(_lately(samples, f"{channel}_pulse_width_us")) / np.diff(_lately(samples, "time_s"))
    rise, rate = steps.max(initial=0), f"stimulation.{channel}.rise_rate_us_per_s"
    if widest >= ride[ceiling] - 1:
        key = ceiling
    elif widest >= ride[saturation] - 1:
        key = saturation
    elif effort >= 1 and rise >= 0.8 * ride[rate]:
        key = rate
    elif effort >= 1:
        return (
            f"The crank was left at about {samples['crank_angle_deg'][-1] % 360:.0f}°, a dead spot of these channels: "
            f"they can hardly drive it there, so the pattern asked for only {widest:g} µs. Start elsewhere "
            "(simulation.start_angle_deg) or with a push (simulation.start_cadence_rpm), or add channels or a motor."
        )
    elif effort >= 0.999 * ride["controller.max_effort"]:
        key = "controller.max_effort"
    elif law_of(ride) is OpenLoop:
        key = "controller.open_loop.level"
    else:
        return (
            f"The widest pulse was {widest:g} µs, since the effort rose to only {effort:.2g} in the time allowed. "
            "Check the law's gains, controller.soft_start, controller.ramp_rpm_per_s and safety.start_time."
        )
    for shared in ("stimulation.max_pulse_width_us", "stimulation.rise_rate_us_per_s"):
        if key == shared.replace(".", f".{channel}.") and key not in given_values(ride):
            key = shared
    return f"The widest pulse was {widest:g} µs. What held it down is {key} = {ride[key]:g}."


def _timing(ride: Ride, samples: Samples, decisive: bool) -> Iterator[str]:
    lag, lead = mean(_lag(ride, name, samples) for name in channels(ride)), ride["controller.phase_lead"]
    lead = samples["learned_lead_s"][-1] if "learned_lead_s" in samples else lead
    target = samples["target_cadence_rpm"][-1]
    off_deg = (lag - lead) * 6 * target
    if decisive or abs(off_deg) > NOTICEABLE_DEG:
        yield (
            f"The muscles lag by {lag:.2g} s (their delay, rider.muscle.delay, plus their activation time), and "
            f"controller.phase_lead is {lead:.3g} s. At {target:g} rpm they pull {abs(off_deg):.0f}° too "
            f"{'late' if off_deg > 0 else 'early'}. Check the delay, and set the lead near the lag."
        )


def _lag(ride: Ride, channel: str, samples: Samples) -> float:
    prefix = f"rider.{channel}"
    growth = ride[f"{prefix}.delay_growth"]
    grown = growth * (1 - samples[f"{channel}_fitness"][-1]) if growth else 0
    rise = Stimulated.chosen(ride, channel).lag_in(ride, channel)
    return ride[f"{prefix}.delay"] + grown + rise
