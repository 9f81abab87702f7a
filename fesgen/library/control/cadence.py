"""The controller that can drive a person. It sees an encoder, and gives limited pulses and perhaps a motor's torque."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import casadi as ca

from fesgen.anatomy import CHANNELS
from fesgen.errors import ModelError
from fesgen.library.control.adaptation import Adaptation, Stroke
from fesgen.library.control.electrodes import Electrodes
from fesgen.library.control.encoder_checks import TwoStrokes
from fesgen.library.control.excitation import Excitation
from fesgen.library.control.faults import ELECTRODE_FAULT, FAULTS, RIG_FAULTS
from fesgen.library.control.guard import Guard
from fesgen.library.control.handover import Handover, steady_column
from fesgen.library.control.laws import GainScale, Law, Rise, Tracking, distinct, efforts_of
from fesgen.library.control.learning import Learning
from fesgen.library.control.monitors import every
from fesgen.library.control.motor import MotorControl
from fesgen.library.control.observer import CadenceObserver, Encoder, HeldReadings
from fesgen.library.control.opposition import Opposition
from fesgen.library.control.patterns import MOST_SHARE, ROWS
from fesgen.library.control.pulses import PulseWidth
from fesgen.library.control.reference import Reference, clamp
from fesgen.library.control.torque_meter import TorqueMeter, Turn
from fesgen.library.key import TUNED
from fesgen.modeling import Block, Expr, Faults, Input, Limits, Output, Parameter, PeriodicTable
from fesgen.modeling.declarations import scalar
from fesgen.units import DEG, RPM, TURN


class CadenceController(Block):
    """The cycling controller: from an encoder's reading to limited, guarded stimulation that holds a cadence.

    A part that is left out has its defaults, and `channels` are all eight unless they are given.

    `pattern` has 120 rows round the crank, and a column for each of `output_channels`. In a ride's model it may be left
    out, and given by `ride.table` instead. Without `motor` and `torque_meter` it has neither. `handover`, `gain_scale`,
    `learning`, `excitation`, `opposition`, `electrodes` and `adaptation` are optional too, and come from
    `controller_parts`.
    """

    output_channels = CHANNELS

    elapsed = Input(unit="s", doc="time since the previous step; 0 at the first step")
    encoder_count = Input(unit="1", doc="the encoder's reading, from 0 to encoder.counts - 1; it wraps once per turn")
    target_cadence_rpm = Input(unit="rpm", doc="the cadence to hold; 0 pauses the stimulation")
    enable = Input(unit="bool", doc="false switches every channel off until the next init")
    faults = Faults(meanings=FAULTS)
    estimated_cadence_rpm = Output(unit="rpm", safe=None, doc="the observer's cadence, positive when pedalling forward")
    reference_cadence_rpm = Output(unit="rpm", safe=None, doc="the reference: the target cadence after ramping")
    stored_error_deg = Output(
        unit="deg", safe=None, doc="crank's lag behind the reference, capped at max_position_error_deg"
    )
    effort = Output(
        unit="1", safe=None, doc="the effort u, from 0 to max_effort; the largest, if each channel has its own"
    )
    phase_lead = Parameter(
        0.16,
        unit="s",
        min=0,
        max=1,
        doc="time by which the stimulation pattern is advanced, to offset the muscles' delay",
        source=TUNED,
    )

    def __init__(
        self,
        *,
        pattern: Any = None,
        channels: Mapping[str, PulseWidth] | None = None,
        encoder: Encoder | None = None,
        observer: CadenceObserver | None = None,
        reference: Reference | None = None,
        guard: Guard | None = None,
        law: Law | None = None,
        motor: MotorControl | None = None,
        torque_meter: TorqueMeter | None = None,
        handover: Handover | None = None,
        gain_scale: GainScale | None = None,
        learning: Learning | None = None,
        excitation: Excitation | None = None,
        opposition: Opposition | None = None,
        electrodes: Electrodes | None = None,
        adaptation: Adaptation | None = None,
        **parameters: Expr,
    ) -> None:
        super().__init__(**parameters)
        self.encoder, self.observer = encoder or Encoder(), observer or CadenceObserver()
        self.reference, self.guard, self.law = reference or Reference(), guard or Guard(), law or Rise()
        self.readings = HeldReadings()
        doc = "Each channel's command at u = 1, from 0 to 1, by crank angle."
        least: float = 0
        columns, most = CHANNELS, 1.0
        if handover:
            doc = "Each channel's command at u = 1, by crank angle: at any cadence, and then near handover.cadence_rpm."
            columns, most = (*CHANNELS, *map(steady_column, CHANNELS)), MOST_SHARE
        if adaptation:
            doc, least = "Each channel's believed torque for its charge, by crank angle; 1 at the best.", -MOST_SHARE
        self.adaptation = self._adaptation = adaptation
        self.handover = self._handover = handover
        self.gain_scale = self._gain_scale = gain_scale
        self.learning = self._learning = learning
        self.excitation = self._excitation = excitation
        self.pattern = PeriodicTable(ROWS, columns, doc=doc, values=pattern, min=least, max=most)
        self.channels = dict(channels or {name: PulseWidth() for name in CHANNELS})
        for name, channel in self.channels.items():
            for quantity, (output, _) in channel.outputs().items():
                self.declare(f"{name}_{quantity}", output)
            recruited = Output(
                unit="1", safe=None, doc="share of the muscle that the pulse is believed to recruit, 0 to 1"
            )
            self.declare(f"{name}_command", recruited)
        # A subclass may have a `motor` of its own, so the step uses the private name.
        self.motor = self._motor = motor
        if not motor and type(self.law).motor_torque is not Law.motor_torque:
            raise ModelError(
                f"{type(self.law).__name__} commands a motor, and this rig has none to command. Set "
                'cycle.motor.kind = "commanded", or start from the ride `motorised`.'
            )
        self.torque_meter = torque_meter
        self.opposition, self.electrodes = self._opposition, self._electrodes = opposition, electrodes
        self.two_strokes = TwoStrokes() if motor and torque_meter else None
        if motor or torque_meter or electrodes:
            self.declare("faults", Faults(meanings=FAULTS | RIG_FAULTS | (ELECTRODE_FAULT if electrodes else {})))
        if motor:
            self.declare("motor_torque_nm", Output(unit="N.m", doc="the motor's command at the crank, forward"))
            self.declare("yielding", Output(unit="1", safe=None, doc="1 while the motor gives way to the legs"))
        for name, (output, _) in self._reported().items():
            self.declare(name, output)

    def limits(self) -> dict[str, Limits]:
        limits = {
            f"{name}_{quantity}": limits
            for name, channel in self.channels.items()
            for quantity, (_, limits) in channel.outputs().items()
        }
        return limits | ({"motor_torque_nm": self._motor.limits_with(self.encoder)} if self._motor else {})

    def step(self) -> None:
        guard, count, target = self.guard, self.encoder_count, self.target_cadence_rpm
        count = guard.admit(count, every(count >= 0, count < self.encoder.counts), self.encoder.last_count)
        target = guard.admit(target, every(target >= 0, target <= guard.max_cadence_rpm), 0)
        elapsed = guard.admit_time(self.elapsed)

        turns, moved = self.encoder.read(count)
        was_ahead = self.observer.cadence * self.readings.age
        cadence = self.observer.update(moved, self.readings.interval(moved, elapsed, guard.max_hold))
        ahead = cadence * self.readings.age  # of the reading, while that is held
        turns += ahead / TURN
        advance, angle = moved + ahead - was_ahead, TURN * (turns - ca.floor(turns))
        count_angle = TURN / self.encoder.counts
        guard.watch_speed(moved, cadence, count_angle, elapsed)
        is_driven = self._motor.guard.running if self._motor else self.reference.most_effort > 0
        guard.watch_progress(moved, count_angle, elapsed, active=is_driven)
        turn = self.torque_meter.measure(angle, advance, elapsed) if self.torque_meter else None
        if self._motor:
            self.yielding = self._watch_motor(self._motor, turn, moved, elapsed)
            target = ca.if_else(self.yielding, 0, target)

        tracking = self.reference.track(target * RPM, cadence, advance, elapsed)
        tracking = replace(tracking, crank_angle=angle, cadence=cadence, channels=tuple(self.channels), turn=turn)
        if self._electrodes:
            self._electrodes.watch(self.reference.soft_start, elapsed)
            self.reference.most_effort = self._electrodes.most_effort(self.reference.most_effort)
            tracking = replace(tracking, limits=(0, self.reference.most_effort))
        if turn:  # a law must not answer a turn in which stimulation was held back
            quiet = [part.is_quiet() for part in (self._opposition, self._electrodes) if part]
            tracking = replace(tracking, turn=replace(turn, ended=every(turn.ended, *quiet)))
        if self._motor:
            spare = ca.if_else(tracking.active, self._motor.spare_effort(), 0)
            tracking = replace(tracking, limits=(0, self.reference.most_effort + spare))
        found = self._adaptation.probe.gain() if self._adaptation else 1
        wanted = efforts_of(self.law, self._gain_scale.scaled(tracking, found) if self._gain_scale else tracking)
        guard.watch_law(sum(distinct(wanted)))
        largest = reduce(ca.fmax, distinct(wanted))
        self.effort = clamp(largest, 0, self.reference.most_effort)
        guard.watch_effort(self.effort, self.reference.max_effort, moved, tracking.target_cadence, elapsed)

        self._stimulate(self._checked(self._commands(wanted, tracking, turns, advance), tracking, advance))
        if self._motor:
            self._command_motor(self._motor, tracking, largest, turns)
        self.estimated_cadence_rpm = cadence / RPM
        self.reference_cadence_rpm = tracking.target_cadence / RPM
        self.stored_error_deg = tracking.position_error / DEG
        for name, (_, value) in self._reported().items():
            setattr(self, name, value)

    def _reported(self) -> dict[str, tuple[Output, Expr]]:
        reported = self.law.reported() | (self._learning.reported() if self._learning else {})
        return reported | (self._adaptation.reported(self.phase_lead) if self._adaptation else {})

    def _commands(self, wanted: dict[str, Expr], tracking: Tracking, turns: Expr, advance: Expr) -> dict[str, Expr]:
        learning, most = self._learning, self.reference.most_effort
        if self._adaptation and learning:
            efforts = {name: clamp(effort, 0, most) for name, effort in wanted.items()}
            efforts = self._excitation.varied(efforts, tracking, most) if self._excitation else efforts
            stroke = Stroke(turns, advance, self.phase_lead, self.effort, most)
            return self._adaptation.commands(learning, self.pattern, tracking, stroke, efforts)
        cadence = learning.cadence_for_lead(tracking.cadence) if learning else tracking.cadence
        turns += cadence * self.phase_lead / TURN
        shares = self.pattern.at(turns)
        if self._handover:
            strain = self.effort / ca.fmax(self.reference.max_effort, 1e-6)
            shares = self._handover.shares(shares, tracking.cadence, strain, tracking.elapsed)
        efforts = {name: clamp(effort, 0, most) for name, effort in wanted.items()}
        if learning:
            shape, pull = (
                learning.shape_at(turns, tracking.target_cadence),
                sum(shares[name] ** 2 for name in self.channels),
            )
            efforts = {name: learning.shaped(effort, shape, most) for name, effort in efforts.items()}
            learning.learn(tracking, advance, self.effort, most, shape, pull)
        if self._excitation:
            efforts = self._excitation.varied(efforts, tracking, most)
        return {name: shares[name] * effort for name, effort in efforts.items()}

    def _checked(self, commands: dict[str, Expr], tracking: Tracking, advance: Expr) -> dict[str, Expr]:
        if self._electrodes:
            commands = self._electrodes.softened(commands, self.effort, tracking)
        if opposition := self._opposition:
            torque, inertia = (self._motor.guard.sent, self._motor.inertia) if self._motor else (None, None)
            opposition.watch(tracking, advance, self.guard.trend.value, self.effort, torque, inertia)
            commands = {name: ca.if_else(opposition.withholding, 0, command) for name, command in commands.items()}
        return commands

    def _stimulate(self, commands: dict[str, Expr]) -> None:
        for name, channel in self.channels.items():
            pulse = channel.pulse(commands[name])
            for quantity, value in pulse.items():
                setattr(self, f"{name}_{quantity}", value)
            setattr(self, f"{name}_command", channel.recruited(pulse))

    def _watch_motor(self, motor: MotorControl, turn: Turn | None, moved: Expr, elapsed: Expr) -> Expr:
        """Whether it gives way."""
        guard, pace, count_angle = motor.guard, self.guard.pace, TURN / self.encoder.counts
        guard.watch_drive(pace, motor.max_cadence_rpm * RPM, elapsed, motor.rider_drives)
        guard.watch_progress(moved, count_angle, motor.torque, motor.inertia, elapsed)
        guard.watch_encoder(pace, moved, count_angle, self.guard.jump_deg, elapsed)
        if self.two_strokes and turn:
            self.two_strokes.watch(turn)
        return guard.gives_way(pace, self.reference.cadence, turn and turn.torque, moved, elapsed, motor.inertia)

    def _command_motor(self, motor: MotorControl, tracking: Tracking, effort: Expr, turns: Expr) -> None:
        def coverage() -> Expr:
            shares = self.pattern.at(turns)
            return sum(shares[name] for name in self.channels)

        wanted = self.law.motor_torque(replace(tracking, limits=(-motor.brake_torque, motor.torque)))
        if wanted is None:
            wanted = motor.wanted(tracking, effort, self.reference.most_effort, coverage)
        wanted = scalar(wanted, f"{type(self.law).__name__}.motor_torque()")
        self.motor_torque_nm, motor.guard.running = ca.if_else(tracking.active, wanted, 0), tracking.active

    def after_limits(self) -> None:
        for name, channel in self.channels.items():
            pulse = {quantity: getattr(self, f"{name}_{quantity}") for quantity in channel.outputs()}
            setattr(self, f"{name}_command", channel.recruited(pulse))
        self.guard.stimulated = sum(getattr(self, f"{name}_pulse_width_us") for name in self.channels) > 0
        self.effort = ca.if_else(self.faults == 0, self.effort, 0)
        if self._motor:
            self._motor.guard.sent = self.motor_torque_nm
