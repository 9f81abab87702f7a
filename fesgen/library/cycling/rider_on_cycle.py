"""A rider on a cycle, with the measurements that every ride has. Models add stimulation and a target."""

from typing import Any

import casadi as ca

from fesgen.anatomy import CHANNELS, group_of, side_of
from fesgen.library.cycling.energy_account import EnergyAccount
from fesgen.library.cycling.from_ride import cycle_of, leg_of
from fesgen.library.cycling.summary import FatigueScorecard, Scorecard
from fesgen.library.family import FAMILIES, WITHOUT_A_CYCLE
from fesgen.library.mechanics.motor import AssistMotor, Motor
from fesgen.library.mechanics.passivity import lost_in, power_from, stored_in
from fesgen.library.mechanics.road import Road
from fesgen.library.mechanics.rotational import Disturbance
from fesgen.library.rider.kinematics import cross
from fesgen.library.rider.voluntary import VoluntaryEffort
from fesgen.library.settings import Settings, channels, sides
from fesgen.modeling import Assert, Component, Eq, Expr, Input, Output, Statements, Variable, connect
from fesgen.modeling.node import walk
from fesgen.units import DEG, RPM

RUNAWAY_CADENCE = 1000 * RPM


class RiderOnCycle(Component):
    """The base class of cycling plants: a rider's legs on a cycle, built from a ride's settings.

    A subclass gives equations for `target_cadence_rpm`, `position_error_deg`, `stimulation` and `drives`. With the
    standard model's defaults, the muscles have torque curves, and the scorecard needs the fitness and the motor's power
    too.
    """

    defaults = "standard"  # which shipped model's defaults a ride file gets

    effort = Input(unit="1", doc="the controller's u")
    external_torque = Input(
        unit="N.m", default=0, doc="torque on the crank from outside the model, forward; 0 in a ride"
    )
    crank_angle_deg = Output(unit="deg", doc="crank angle, not wrapped")
    cadence_rpm = Output(unit="rpm", doc="true cadence")
    target_cadence_rpm = Output(unit="rpm", doc="target cadence")
    position_error_deg = Output(unit="deg", doc="target minus true crank angle")
    power_w = Output(unit="W", doc="power into the damping and the load")

    def __init__(self, ride: Settings, road: Road | None = None) -> None:
        super().__init__()
        realistic = FAMILIES.get(self.defaults, WITHOUT_A_CYCLE).has_pulses
        self.cycle = cycle_of(ride, road)
        self.legs = {side: leg_of(ride, side, curved=realistic) for side in sides(ride)}
        self.outside = Disturbance()
        self.scorecard: Any = (FatigueScorecard if realistic else Scorecard)(settle=ride["simulation.settle"])
        self.energy_account = EnergyAccount(settle=ride["simulation.settle"])
        self.drives = {
            name: self.declare(f"{name}_drive", Variable(unit="1", doc="of the channel's muscles; 1 is full strength"))
            for name in channels(ride)
        }
        # By these, an analysis can ask what each muscle group does, whatever a model puts before or behind them.
        outside = Input(unit="1", default=0, doc="drive from outside the model, added to the channel's; 0 in a ride")
        self._external_drives = {
            name: self.declare(f"{name}_external_drive", outside) for name in CHANNELS if side_of(name) in self.legs
        }
        self.stimulation = {
            name: self.declare(f"{name}_stimulation", Output(unit="1", doc="command; 1 is full stimulation"))
            for name in self.drives
        }

    def equations(self) -> Statements:
        cycle = self.cycle
        for side, leg in self.legs.items():
            yield connect(cycle.seat, leg.pelvis)
            yield connect(leg.foot, getattr(cycle, f"{side}_pedal"))
        for name, external in self._external_drives.items():
            yield Eq(self.legs[side_of(name)].drives[group_of(name)], self.drives.get(name, 0) + external)
        yield connect(self.outside.shaft, cycle.crank)
        yield connect(self.external_torque, self.outside.torque)
        yield Eq(self.crank_angle_deg, cycle.crank_angle / DEG)
        yield Eq(self.cadence_rpm, cycle.cadence / RPM)
        yield connect(self.power_w, cycle.power, self.scorecard.power)
        runaway = "the run diverged: the cadence passed 1000 rpm. Shorten the step or lower the gains"
        yield Assert(ca.fabs(cycle.cadence) < RUNAWAY_CADENCE, runaway, "diverged")
        yield from self._scores()
        yield from self._energy_flows()

    def _energy_flows(self) -> Statements:
        account, legs = self.energy_account, self.legs.values()
        yield Eq(account.muscles, sum(map(self.muscle_power, self.legs)))
        yield Eq(account.voluntary, power_from(*self._parts(VoluntaryEffort)))
        yield Eq(account.motor, power_from(*self._parts(AssistMotor, Motor)))
        yield Eq(account.disturbances, power_from(*self._parts(Disturbance)))
        yield Eq(account.load, lost_in(self.cycle))
        yield Eq(account.joints, sum(map(lost_in, legs)))
        yield Eq(account.stored, sum(map(stored_in, (self.cycle, *legs))))

    def muscle_power(self, side: str) -> Expr:
        return self.legs[side].muscle_power()

    def _parts(self, *kinds: type) -> list[Any]:
        return [part for _, part in walk(self) if isinstance(part, kinds)]

    def _scores(self) -> Statements:
        card, axle = self.scorecard, self.cycle.axle.a
        moment: Expr = 0
        magnitude: Expr = 0
        for leg in self.legs.values():
            force = (leg.muscle_force.x, leg.muscle_force.y)
            moment += cross(force, (leg.foot.x - axle.x, leg.foot.y - axle.y))
            magnitude += ca.sqrt(force[0] ** 2 + force[1] ** 2)
        yield Eq(card.tangential_force, moment / self.cycle.right_arm.across)
        yield Eq(card.force, magnitude)
        yield Eq(card.cadence_error, (self.target_cadence_rpm - self.cadence_rpm) * RPM)
        yield Eq(card.position_error, self.position_error_deg * DEG)
        yield Eq(card.stimulation, sum(ca.fmin(ca.fmax(value, 0), 1) for value in self.stimulation.values()))
        yield Eq(card.effort, self.effort / self.full_effort())

    def full_effort(self) -> Expr:
        """The u that counts as saturated."""
        return 1
