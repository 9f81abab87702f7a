"""The parts of a `CadenceController` that a ride's keys describe."""

from typing import Any

from fesgen.errors import RideError
from fesgen.library.control.adaptation import Adaptation, adapts, prices_for
from fesgen.library.control.electrodes import Electrodes
from fesgen.library.control.excitation import Excitation
from fesgen.library.control.guard import Guard
from fesgen.library.control.handover import Handover
from fesgen.library.control.laws import GainScale
from fesgen.library.control.learning import Learning
from fesgen.library.control.modes import Mode, law_of
from fesgen.library.control.modulations import Modulation
from fesgen.library.control.monitors import Monitor
from fesgen.library.control.motor import LEGS_ALLOWANCE, LIMITS, MotorControl
from fesgen.library.control.motor_guard import MotorGuard
from fesgen.library.control.motor_kinds import MotorKind
from fesgen.library.control.observer import CadenceObserver, Encoder
from fesgen.library.control.opposition import Opposition
from fesgen.library.control.patterns import allocation_of, torque_per_effort
from fesgen.library.control.probe import Probe
from fesgen.library.control.ripple import RippleMeter
from fesgen.library.control.torque_meter import TorqueMeter
from fesgen.library.control.turns import WAVES
from fesgen.library.settings import DesignValues, Settings, Values, channels, from_keys, has_freewheel, section

EXCITATION = "controller.excitation"
TUNED_INERTIA_PER_TORQUE = 0.52  # s2, the standard ride's at u = 1, for which the default gains were tuned


def controller_parts(ride: Settings) -> dict[str, Any]:
    """Build the keyword arguments of `CadenceController` from a ride, all but the pattern."""
    has_sensor, is_dynamic = ride["torque_sensor.enabled"], allocation_of(ride).plans_the_turn
    return {
        "phase_lead": ride["controller.phase_lead"],
        "encoder": from_keys(Encoder, ride, "encoder"),
        "observer": CadenceObserver(bandwidth=ride["controller.observer_bandwidth"]),
        "reference": Mode.chosen(ride).reference(ride),
        "guard": from_keys(Guard, ride, "safety", monitors=_monitors(ride)),
        "law": law_of(ride).from_ride(ride),
        "channels": {name: Modulation.chosen(ride).block(ride, name) for name in channels(ride)},
        "motor": _motor(ride) if MotorKind.chosen(ride).is_commanded else None,
        "torque_meter": from_keys(TorqueMeter, ride, "safety.torque_sensor") if has_sensor else None,
        "handover": Handover(cadence_rpm=ride["controller.pattern_cadence_rpm"]) if is_dynamic else None,
        "gain_scale": _gain_scale(ride) if scales_gains(ride) else None,
        "learning": _learning(ride) if learns(ride) else None,
        "excitation": Excitation(depth=ride[EXCITATION]) if ride.numbers[EXCITATION] > 0 else None,
        "opposition": _opposition(ride),
        "electrodes": _electrodes(ride) if ride["stimulation.reports_electrodes"] else None,
        "adaptation": _adaptation(ride) if adapts(ride) else None,
    }


def learns(ride: Values) -> bool:
    return adapts(ride) or (law_of(ride).can_learn and ride["controller.learning.enabled"])


def learns_by_encoder(ride: Values) -> bool:
    """Then the encoder's once-per-turn error must be known."""
    return adapts(ride) or (learns(ride) and not ride["torque_sensor.enabled"])


def scales_gains(ride: Values) -> bool:
    return adapts(ride) or (law_of(ride).holds_cadence and ride["controller.scale_gains"])


def _inertia(values: DesignValues) -> float:
    """All that the controller believes the crank to turn."""
    return values["controller.inertia"] + values.believed_legs_inertia()


def _adaptation(ride: Settings) -> Adaptation:
    probe = from_keys(Probe, ride, "controller.adaptation", has_freewheel=has_freewheel(ride))
    return Adaptation(probe=probe, **prices_for(ride["controller.adaptation.smoothness"], has_freewheel(ride)))


def _learning(ride: Settings) -> Learning:
    given = section(ride, "controller.learning", "rate", "memory_turns", "depth", *(f"start_{name}" for name in WAVES))
    if adapts(ride):  # only their ratio counts, and the probe finds that
        meter = RippleMeter(inertia=1.0, encoder_error_deg=ride["controller.learning.encoder_error_deg"])
        return Learning(meter=meter, torque_per_effort=1.0, **given)
    (torque,) = ride.derived("torque_per_effort", 1, lambda values: [torque_per_effort(values)])
    (inertia,) = ride.derived("turned_inertia", 1, lambda values: [_inertia(values)])
    has_sensor = ride["torque_sensor.enabled"]
    error = 0 if has_sensor else ride["controller.learning.encoder_error_deg"]
    meter = RippleMeter(has_sensor=has_sensor, inertia=inertia, encoder_error_deg=error)
    return Learning(meter=meter, torque_per_effort=torque, **given)


def _gain_scale(ride: Settings) -> GainScale:
    if adapts(ride):
        return GainScale()

    def factor(values: DesignValues) -> list[float]:
        ratio = _inertia(values) / torque_per_effort(values) / TUNED_INERTIA_PER_TORQUE
        return [min(max(ratio, GainScale.factor.min), GainScale.factor.max)]

    return GainScale(factor=ride.derived("gain_scale", 1, factor)[0])


def _monitors(ride: Settings) -> dict[str, Monitor]:
    kinds = [Monitor.named(choice) for choice in ride[Monitor.chosen_by]]
    monitors = {kind.choice or kind.file_name(): kind(**kind.parameters_in(ride)) for kind in kinds}
    if len(monitors) < len(kinds):
        raise RideError(f"Two entries of {Monitor.chosen_by} have the same name. Remove or rename one.")
    return monitors


def _opposition(ride: Settings) -> Opposition | None:
    has_sensor, has_motor = ride["torque_sensor.enabled"], MotorKind.chosen(ride).is_commanded
    if not (has_sensor or has_motor):
        return None
    changes, least = Mode.chosen(ride).opposing_changes, ride["safety.opposing_torque"]
    return Opposition(has_sensor=has_sensor, has_motor=has_motor, changes=changes, least_torque=least)


def _electrodes(ride: Settings) -> Electrodes:
    return Electrodes(channels(ride), loose_time=ride["safety.loose_time"])


def _motor(ride: Settings) -> MotorControl:
    guard = from_keys(MotorGuard, ride, "safety.motor", reports_speed=ride["cycle.motor.reports_speed"])
    limits = section(ride, "cycle.motor", *LIMITS)
    kind = Mode.chosen(ride).motor_control
    return from_keys(
        kind, ride, "controller.motor", guard=guard, inertia=ride["controller.inertia"] + LEGS_ALLOWANCE, **limits
    )
