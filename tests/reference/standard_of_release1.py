"""A rider whose muscles answer late, tire and saturate, and a controller that sees only what a rig can measure."""

from functools import reduce

import casadi as ca

from fesgen.library import (
    CadenceController,
    Disturbance,
    Marshal,
    RiderOnRig,
    Settings,
    Spasms,
    controller_parts,
    crank_encoder,
    from_keys,
    stimulated_muscle,
    stimulation_pattern,
    strength_duration,
)
from fesgen.modeling import Eq, Expr, Input, Output, Statements, Variable, connect
from fesgen.units import RPM


class Controller(CadenceController):
    def __init__(self, ride: Settings) -> None:
        super().__init__(**controller_parts(ride))
        ride.table(stimulation_pattern)


class Plant(RiderOnRig):
    defaults = "standard"

    # Inputs and variables are wired to the controller's outputs and inputs of the same name.
    reference_cadence_rpm = Input(unit="rpm", doc="the cadence that the controller follows")
    stored_error_deg = Input(unit="deg", doc="the controller's position error")
    faults = Input(unit="bits", doc="the controller's fault bits")
    enable = Variable(unit="bool", doc="true throughout a simulated ride")
    encoder_count = Output(unit="1", doc="the encoder's reading")
    muscle_torque_nm = Output(unit="N.m", doc="the stimulated muscles' torque on the crank, forward")

    def __init__(self, ride: Settings) -> None:
        super().__init__(ride)
        self.encoder = crank_encoder(ride)
        self.spasms = from_keys(Spasms, ride, "rider.spasms", seed=ride["simulation.seed"])
        self.jerks = {f"{side}_spasm": Disturbance() for side in self.legs}
        self.marshal = from_keys(Marshal, ride, "simulation")
        self._max_effort, self._lead = ride["controller.max_effort"], ride["controller.phase_lead"]
        self.muscles = {name: stimulated_muscle(ride, name) for name in self.drives}
        self.nerves = {f"{name}_nerve": strength_duration(ride, name) for name in self.drives}
        self._currents: dict[str, Expr] = {}
        self._strongest: dict[str, Expr] = {}  # the pulse at the ceilings, as a width that the muscle knows
        for name in self.muscles:
            self._add_pulses(ride, name)
            doc = "logged as the stimulation, of which 1 is full; if negative, what the pulse width recruits is logged"
            self.declare(f"{name}_command", Input(unit="1", default=-1, doc=doc))
            self.declare(f"{name}_fitness", Output(unit="1", doc="1 when rested"))

    def _add_pulses(self, ride: Settings, name: str) -> None:
        self.declare(f"{name}_pulse_width_us", Input(unit="us", doc="pulse width"))
        nerve, table = self.nerves[f"{name}_nerve"], f"stimulation.{name}"
        if nerve is None:
            self._strongest[name] = ride[f"{table}.max_pulse_width_us"]
        elif ride["stimulation.modulation"] == "current":
            self._currents[name] = self.declare(f"{name}_current_ma", Input(unit="mA", doc="current of each phase"))
            self._strongest[name] = nerve.equivalent(ride[f"{table}.pulse_width_us"], ride[f"{table}.max_current_ma"])
        else:
            self._currents[name] = ride[f"{table}.current_ma"]
            self._strongest[name] = nerve.equivalent(ride[f"{table}.max_pulse_width_us"], self._currents[name])

    def equations(self) -> Statements:
        yield from super().equations()
        for name, muscle in self.muscles.items():
            width = getattr(self, f"{name}_pulse_width_us")
            if nerve := self.nerves[f"{name}_nerve"]:
                yield connect(width, nerve.pulse_width_us)
                yield Eq(nerve.current_ma, self._currents[name])
                width = nerve.equivalent_width_us
            yield connect(width, muscle.pulse_width_us)
            command, recruited = getattr(self, f"{name}_command"), muscle.recruited_by(muscle.pulse_width_us)
            yield Eq(self.stimulation[name], ca.if_else(command < 0, recruited, command))
            yield connect(getattr(self, f"{name}_fitness"), muscle.fitness)
            yield connect(muscle.drive, self.drives[name])
        for side, leg in self.legs.items():
            yield connect(leg.knee.axis, self.jerks[f"{side}_spasm"].shaft)
            yield connect(getattr(self.spasms, side), self.jerks[f"{side}_spasm"].torque)
        yield connect(self.cycle.crank, self.encoder.shaft)
        yield Eq(self.enable, 1)
        yield connect(self.encoder_count, self.encoder.count)
        yield connect(self.position_error_deg, self.stored_error_deg)
        yield Eq(self.muscle_torque_nm, self.scorecard.tangential_force * self.cycle.right_arm.across)
        yield Eq(self.scorecard.fitness, reduce(ca.fmin, (muscle.fitness for muscle in self.muscles.values())))
        yield from self._watch()

    def _watch(self) -> Statements:
        marshal, muscles = self.marshal, self.muscles.values()
        yield connect(self.faults, marshal.faults)
        yield connect(self.scorecard.fitness, marshal.fitness)
        yield connect(self.cycle.cadence, marshal.cadence)
        yield connect(self.scorecard.effort, marshal.effort)
        yield Eq(marshal.recruited, reduce(ca.fmax, (muscle.recruited_by(muscle.pulse_width_us) for muscle in muscles)))
        at_ceilings = (muscle.recruited_by(self._strongest[name]) for name, muscle in self.muscles.items())
        yield Eq(marshal.recruitable, reduce(ca.fmax, at_ceilings))
        lateness = sum(muscle.present_latency() + muscle.rise_time() for muscle in muscles) / len(muscles)
        yield Eq(marshal.lateness, lateness - self._lead)
        yield Eq(marshal.reference, self.expected_cadence(self.reference_cadence_rpm * RPM))

    def full_effort(self) -> Expr:
        return ca.fmax(self._max_effort, 1e-9)
