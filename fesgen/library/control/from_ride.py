"""The parts of a `CadenceController` that a ride's keys describe."""

from typing import Any

from fesgen.library.allocation.leg_model import turned_inertia
from fesgen.library.allocation.patterns import torque_per_effort
from fesgen.library.control.excitation import Excitation
from fesgen.library.control.guard import Guard
from fesgen.library.control.handover import Handover
from fesgen.library.control.laws import GainScale, HelpBelow, Law, feedback_law
from fesgen.library.control.learning import Learning
from fesgen.library.control.motor import LIMITS, MotorControl, MotorHelp, MotorHold, MotorPull
from fesgen.library.control.motor_guard import MotorGuard
from fesgen.library.control.observer import CadenceObserver, Encoder
from fesgen.library.control.power import PowerLaw
from fesgen.library.control.pulses import PulseCurrent, PulseWidth, WidthAtCurrent
from fesgen.library.control.reference import BandReference, Reference
from fesgen.library.control.ripple import RippleMeter
from fesgen.library.control.torque_meter import TorqueMeter
from fesgen.library.control.turns import WAVES
from fesgen.library.settings import Settings, Values, channels, from_keys, knows_current, section

MOTOR_OF_MODE = {"cadence": MotorHelp, "power": MotorHold, "assist": MotorPull}
EXCITATION = "controller.excitation"
TUNED_INERTIA_PER_TORQUE = 0.52  # s2, the standard ride's at u = 1, for which the default gains were tuned


def controller_parts(ride: Settings) -> dict[str, Any]:
    """Build the keyword arguments of `CadenceController` from a ride, all but the pattern."""
    has_sensor, is_dynamic = ride["torque_sensor.enabled"], ride["controller.allocation"] == "dynamic"
    return {
        "phase_lead": ride["controller.phase_lead"],
        "encoder": from_keys(Encoder, ride, "encoder"),
        "observer": CadenceObserver(bandwidth=ride["controller.observer_bandwidth"]),
        "reference": _reference(ride),
        "guard": from_keys(Guard, ride, "safety"),
        "law": _law(ride),
        "channels": {name: _channel(ride, name) for name in channels(ride)},
        "motor": _motor(ride) if ride["cycle.motor.kind"] == "commanded" else None,
        "torque_meter": from_keys(TorqueMeter, ride, "safety.torque_sensor") if has_sensor else None,
        "handover": Handover(cadence_rpm=ride["controller.pattern_cadence_rpm"]) if is_dynamic else None,
        "gain_scale": _gain_scale(ride) if scales_gains(ride) else None,
        "learning": _learning(ride) if learns(ride) else None,
        "excitation": Excitation(depth=ride[EXCITATION]) if ride.numbers[EXCITATION] > 0 else None,
    }


def is_feedback(ride: Values) -> bool:
    """Whether a law holds the cadence by its errors."""
    return ride["controller.mode"] == "cadence" and ride["controller.kind"] not in ("open_loop", "manual")


def can_learn(ride: Values) -> bool:
    """Learning needs a steady target, and an effort that it may change."""
    return is_feedback(ride) or ride["controller.mode"] == "power"


def learns(ride: Values) -> bool:
    return can_learn(ride) and ride["controller.learning.enabled"]


def learns_by_encoder(ride: Values) -> bool:
    """Then the encoder's once-per-turn error must be known."""
    return learns(ride) and not ride["torque_sensor.enabled"]


def scales_gains(ride: Values) -> bool:
    return is_feedback(ride) and ride["controller.scale_gains"]


def _learning(ride: Settings) -> Learning:
    (torque,) = ride.derived("torque_per_effort", 1, lambda values: [torque_per_effort(values)])
    given = section(ride, "controller.learning", "rate", "memory_turns", "depth", *(f"start_{name}" for name in WAVES))
    has_sensor = ride["torque_sensor.enabled"]
    error = 0 if has_sensor else ride["controller.learning.encoder_error_deg"]
    meter = RippleMeter(has_sensor=has_sensor, inertia=turned_inertia(ride), encoder_error_deg=error)
    return Learning(meter=meter, torque_per_effort=torque, **given)


def _gain_scale(ride: Settings) -> GainScale:
    def factor(values: Values) -> list[float]:
        ratio = turned_inertia(values) / torque_per_effort(values) / TUNED_INERTIA_PER_TORQUE
        return [min(max(ratio, GainScale.factor.min), GainScale.factor.max)]

    return GainScale(factor=ride.derived("gain_scale", 1, factor)[0])


def _reference(ride: Settings) -> Reference:
    if ride["controller.mode"] == "assist":
        return from_keys(BandReference, ride, "controller", band_rpm=ride["target.band_rpm"])
    return from_keys(Reference, ride, "controller")


def _law(ride: Settings) -> Law:
    match ride["controller.mode"]:
        case "power":
            return from_keys(PowerLaw, ride, "controller.power")
        case "assist":
            return from_keys(HelpBelow, ride, "controller.assist")
    return feedback_law(ride)


def _channel(ride: Settings, name: str) -> PulseWidth:
    if ride["stimulation.modulation"] == "current":
        return PulseCurrent.of(ride, name)
    return (WidthAtCurrent if knows_current(ride.numbers, "controller", name) else PulseWidth).of(ride, name)


def _motor(ride: Settings) -> MotorControl:
    guard, limits = from_keys(MotorGuard, ride, "safety.motor"), section(ride, "cycle.motor", *LIMITS)
    kind = MOTOR_OF_MODE[ride["controller.mode"]]
    return from_keys(kind, ride, "controller.motor", guard=guard, inertia=turned_inertia(ride), **limits)
