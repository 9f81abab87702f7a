"""A rider on a rig whose muscles answer pulses, and who may have spasms, tire and fail."""

from collections.abc import Iterable
from functools import reduce

import casadi as ca

from fesgen.anatomy import CHANNELS, side_of
from fesgen.library.control.modulations import Modulation, fixed_current
from fesgen.library.cycling.from_ride import stimulated_muscle, strength_duration
from fesgen.library.cycling.rider_on_rig import RiderOnRig
from fesgen.library.cycling.rig_scores import ChargeScore, FitnessScore, WorkScore
from fesgen.library.cycling.termination import Marshal
from fesgen.library.mechanics.rotational import Disturbance
from fesgen.library.rider.activation import Stimulated
from fesgen.library.rider.spasms import Spasms
from fesgen.library.settings import Settings, from_keys
from fesgen.modeling import (
    Component,
    Eq,
    Expr,
    Flange,
    Input,
    Output,
    Statements,
    Variable,
    connect,
    constant,
    der,
    time,
)
from fesgen.units import RPM


class StimulatedRider(RiderOnRig):
    """A `RiderOnRig` with the ride's muscle models, its spasms and a `Marshal`. A subclass adds the crank's sensor.

    It takes each channel's pulses from the controller. `muscles` holds a part for each channel: a `Stimulated`, or any
    component with `pulse_width_us`, `drive` and `fitness`.
    """

    reference_cadence_rpm = Input(unit="rpm", doc="the cadence that the controller follows")
    stored_error_deg = Input(unit="deg", doc="the controller's position error")
    faults = Input(unit="bits", doc="the controller's fault bits")
    enable = Variable(unit="bool", doc="true throughout a simulated ride")

    def __init__(self, ride: Settings) -> None:
        super().__init__(ride)
        self.spasms = from_keys(Spasms, ride, "rider.spasms", seed=ride["simulation.seed"])
        self.jerks = {f"{side}_spasm": Disturbance() for side in self.legs}
        self.marshal = from_keys(Marshal, ride, "simulation")
        self._max_effort, self._lead = ride["controller.max_effort"], ride["controller.phase_lead"]
        self.muscles = {name: stimulated_muscle(ride, name) for name in self.drives}
        self.nerves = {f"{name}_nerve": strength_duration(ride, name) for name in self.drives}
        self._loose = {name: span for name in self.muscles if (span := ride[f"stimulation.{name}.loose"])}
        self._reports_electrodes = ride["stimulation.reports_electrodes"]
        if self._reports_electrodes:
            self.electrode_errors = self.declare(
                "electrode_errors", Output(unit="1", doc="a bit for each loose channel")
            )
        self.scorecard_charge = ChargeScore(settle=ride["simulation.settle"])
        self.scorecard_fitness = FitnessScore()
        self.scorecard_work = WorkScore(settle=ride["simulation.settle"]) if ride["target.changes"] else None
        self._currents: dict[str, Expr] = {}
        self._frequencies = {name: ride[f"stimulation.{name}.frequency_hz"] for name in self.muscles}
        self._strongest: dict[str, Expr] = {}  # the pulse at the ceilings, as a width that the muscle knows
        for name in self.muscles:
            self._add_pulses(ride, name)
            doc = "logged as the stimulation, of which 1 is full; if negative, what the pulse width recruits is logged"
            self.declare(f"{name}_command", Input(unit="1", default=-1, doc=doc))
            self.declare(f"{name}_fitness", Output(unit="1", doc="1 when rested"))

    def _add_pulses(self, ride: Settings, name: str) -> None:
        self.declare(f"{name}_pulse_width_us", Input(unit="us", doc="pulse width"))
        nerve, modulation = self.nerves[f"{name}_nerve"], Modulation.chosen(ride)
        width, current = (f"stimulation.{name}.{key}" for key in modulation.strongest)
        self._strongest[name] = nerve.equivalent(ride[width], ride[current]) if nerve else ride[width]
        if modulation.varies_current:
            self._currents[name] = self.declare(f"{name}_current_ma", Input(unit="mA", doc="current of each phase"))
        else:
            self._currents[name] = ride[current] if nerve else fixed_current(ride, "rider", name)

    def equations(self) -> Statements:
        yield from super().equations()
        for name, muscle in self.muscles.items():
            width = getattr(self, f"{name}_pulse_width_us")
            if nerve := self.nerves[f"{name}_nerve"]:
                yield connect(width, nerve.pulse_width_us)
                yield Eq(nerve.current_ma, self._currents[name])
                width = nerve.equivalent_width_us
            yield Eq(muscle.pulse_width_us, ca.if_else(self._is_loose(name), 0, width))
            command, recruited = getattr(self, f"{name}_command"), _recruited(muscle, muscle.pulse_width_us)
            yield Eq(self.stimulation[name], ca.if_else(command < 0, recruited, command))
            yield connect(getattr(self, f"{name}_fitness"), muscle.fitness)
            yield connect(muscle.drive, self.drives[name])
            for joint in ("hip", "knee"):  # through the tendons, so that its pedal force counts as the muscles'
                if isinstance(muscle, Stimulated) and isinstance(flange := getattr(muscle, joint, None), Flange):
                    yield connect(flange, getattr(self.legs[side_of(name)], f"{joint}_tendons").a)
        for side, leg in self.legs.items():
            yield connect(leg.knee.axis, self.jerks[f"{side}_spasm"].shaft)
            yield connect(getattr(self.spasms, side), self.jerks[f"{side}_spasm"].torque)
        yield Eq(self.enable, 1)
        yield Eq(self.scorecard_charge.rate, sum(map(self._charge_rate, self.muscles)) / 1000)
        yield connect(self.scorecard.fitness, self.scorecard_fitness.fitness)
        if work := self.scorecard_work:
            yield Eq(work.target_rpm, self.target_cadence_rpm)
            yield Eq(work.reference_rpm, self.reference_cadence_rpm)
            yield Eq(work.cadence_error, self.scorecard.cadence_error)
        yield connect(self.position_error_deg, self.stored_error_deg)
        yield Eq(self.scorecard.fitness, reduce(ca.fmin, (muscle.fitness for muscle in self.muscles.values())))
        if self._reports_electrodes:
            yield Eq(
                self.electrode_errors, sum(2 ** CHANNELS.index(name) * self._is_loose(name) for name in self._loose)
            )
        yield from self._watch()

    def _charge_rate(self, channel: str) -> Expr:
        """In nC/s."""
        width = ca.if_else(self._is_loose(channel), 0, getattr(self, f"{channel}_pulse_width_us"))
        return ca.fmax(width, 0) * self._currents[channel] * self._frequencies[channel]

    def _is_loose(self, channel: str) -> Expr:
        if channel not in self._loose:
            return constant(0)
        return ca.logic_and(time >= self._loose[channel][0], time < self._loose[channel][1])

    def _watch(self) -> Statements:
        marshal, muscles = self.marshal, self.muscles.values()
        yield connect(self.faults, marshal.faults)
        yield connect(self.scorecard.fitness, marshal.fitness)
        yield connect(self.cycle.cadence, marshal.cadence)
        yield connect(self.scorecard.effort, marshal.effort)
        yield Eq(marshal.recruited, reduce(ca.fmax, (_recruited(muscle, muscle.pulse_width_us) for muscle in muscles)))
        at_ceilings = (_recruited(muscle, self._strongest[name]) for name, muscle in self.muscles.items())
        yield Eq(marshal.recruitable, reduce(ca.fmax, at_ceilings))
        known = [muscle.present_latency() + muscle.rise_time() for muscle in muscles if hasattr(muscle, "rise_time")]
        yield Eq(marshal.lateness, sum(known) / len(known) - self._lead if known else 0)
        yield Eq(marshal.reference, self.expected_cadence(self.reference_cadence_rpm * RPM))

    def muscle_power(self, side: str) -> Expr:
        """A muscle with flanges of its own may be wired past the tendons, so then each muscle's power is summed."""
        if not (own := _flanges(muscle for name, muscle in self.muscles.items() if side_of(name) == side)):
            return super().muscle_power(side)
        leg = self.legs[side]
        return (
            sum(-flange.tau * der(flange.phi) for flange in own + _flanges(leg.muscles.values())) + leg.tendon_power()
        )

    def full_effort(self) -> Expr:
        return ca.fmax(self._max_effort, 1e-9)


def _recruited(muscle: Component, width_us: Expr) -> Expr:
    """It only serves to explain a failure, so a muscle that does not say is taken to answer any pulse."""
    return muscle.recruited_by(width_us) if hasattr(muscle, "recruited_by") else width_us > 0


def _flanges(parts: Iterable[Component]) -> list[Flange]:
    return [port for part in parts for port in vars(part).values() if isinstance(port, Flange)]
