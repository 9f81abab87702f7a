"""A rider on a cycle, with whatever else the ride's keys give the rig and the rider."""

from fesgen.anatomy import SIDES
from fesgen.library.control.modes import Mode, law_of
from fesgen.library.control.monitors import KEEPING_UP
from fesgen.library.control.motor_kinds import MotorKind
from fesgen.library.cycling.from_ride import road_of, voluntary_effort
from fesgen.library.cycling.rider_on_cycle import RiderOnCycle
from fesgen.library.cycling.rig_scores import BalanceScore, BandScore, CourseScore, FreewheelScore, PowerScore
from fesgen.library.mechanics.motor import Motor
from fesgen.library.sensors.torque import TORQUE_FLAWS, CrankTorqueSensor
from fesgen.library.settings import Settings, written
from fesgen.library.signals import Schedule
from fesgen.modeling import Eq, Expr, Input, Output, Statements, connect
from fesgen.units import RPM

KMH = 1 / 3.6


class RiderOnRig(RiderOnCycle):
    """A `RiderOnCycle` with the ride's targets, motor, torque sensor, voluntary effort and road.

    A part that the ride switches off adds no equation.
    """

    def __init__(self, ride: Settings) -> None:
        super().__init__(ride, road_of(ride) if ride["road.enabled"] else None)
        self._ports: dict[str, Expr] = {}
        self._exhausted_share = ride["safety.exhausted_share"]
        self.target = Schedule.of_target(ride)
        self.scorecard_balance = BalanceScore(settle=ride["simulation.settle"])
        self.scorecard_freewheel = FreewheelScore(settle=ride["simulation.settle"]) if self.cycle.freewheel else None
        self._add_motor(ride)
        self._add_mode(ride)
        self.torque_sensor = None
        if ride["torque_sensor.enabled"]:
            flaws = written(ride, "torque_sensor.flaws", TORQUE_FLAWS)
            self.torque_sensor = CrankTorqueSensor(seed=ride["simulation.seed"], **flaws)
            self._output("crank_torque_nm", "N.m", "the torque sensor's reading", self.torque_sensor.reading)
        self.voluntary = voluntary_effort(ride)
        if self.voluntary:
            self._output("voluntary_torque_nm", "N.m", "the rider's own torque on the crank", -self.voluntary.shaft.tau)
            is_own = ride.numbers["rider.voluntary.cadence_rpm"] is not None
            self._wish = (
                ride["rider.voluntary.cadence_rpm"] * (self.target.value > 0) if is_own else self.target.value
            ) * RPM
        if road := self.cycle.road:
            self.gears = Schedule.of(ride, "road.gear", "road.gear_changes")
            self.slopes = Schedule.of(ride, "road.slope_percent", "road.slope_changes", road.distance)
            self.scorecard_course = CourseScore(course=ride["road.course"])
            self._output("distance_m", "m", "distance along the road", road.distance)
            self._output("speed_kmh", "km/h", "speed along the road", road.speed / KMH)
            self._output("gear", "1", "turns of the wheel per turn of the crank", road.present_gear)

    def _output(self, name: str, unit: str, doc: str, value: Expr) -> None:
        self.declare(name, Output(unit=unit, doc=doc))
        self._ports[name] = value

    def _add_motor(self, ride: Settings) -> None:
        kind = MotorKind.chosen(ride)
        self.governor, self.motor = None, kind.motor(ride)
        if isinstance(self.motor, Motor):
            self._output("motor_feedback_nm", "N.m", "the torque that the motor's drive reports", self.motor.feedback)
            self.governor = kind.governor(ride)
            if kind.is_commanded and ride["cycle.motor.reports_speed"]:
                speed = self.motor.sense * self.cycle.cadence / RPM
                self._output("motor_cadence_rpm", "rpm", "the speed that the motor's drive reports", speed)
            if not self.governor:
                self._command = self.declare("motor_torque_nm", Input(unit="N.m", doc="the motor's command, forward"))

    def _add_mode(self, ride: Settings) -> None:
        mode, settle = Mode.chosen(ride), ride["simulation.settle"]
        self.scorecard_power = PowerScore(settle=settle) if mode.holds_power else None
        self.scorecard_band = BandScore(settle=settle, band_rpm=ride["target.band_rpm"]) if mode.has_band else None
        if self.scorecard_power:
            self.power_target = Schedule.of(ride, "target.power_w", "target.power_changes")
            self._tired = self.declare("tired", Input(unit="1", default=0, doc="whether the controller says so"))
            self._output("target_power_w", "W", "target for the muscles' power", self.power_target.value)
            self._output(
                "turn_power_w", "W", "the muscles' true power in the last turn", self.scorecard_power.last_turn
            )
        if law_of(ride).steered_by == "intensity":
            self.intensities = Schedule.of(ride, "target.intensity", "target.intensity_changes")
            self._output("intensity", "1", "the effort that is set by hand", self.intensities.value)

    def expected_cadence(self, reference: Expr) -> Expr:
        """The reference for a `Marshal`, with which it judges by `safety.exhausted_share` as the guard does."""
        return reference * self._exhausted_share / KEEPING_UP

    def equations(self) -> Statements:
        yield from super().equations()
        cycle = self.cycle
        for name, value in self._ports.items():
            yield Eq(getattr(self, name), value)
        yield connect(self.target_cadence_rpm, self.target.value)
        yield connect(cycle.crank, self.motor.shaft)
        yield connect(self.motor.power, self.scorecard.motor_power)
        if isinstance(self.motor, Motor):
            yield connect(self.governor.command if self.governor else self._command, self.motor.command)
        if self.governor:
            yield connect(cycle.cadence, self.governor.speed)
        if self.voluntary:
            yield connect(cycle.crank, self.voluntary.shaft)
            yield Eq(self.voluntary.wish, self._wish)
        if self.torque_sensor:
            yield Eq(self.torque_sensor.torque, cycle.legs_torque() + sum(map(self._voluntary_torque, SIDES)))
        if cycle.road:
            yield connect(self.gears.value, cycle.road.chosen_gear)
            yield connect(self.slopes.value, cycle.road.slope_percent)
            yield connect(cycle.road.distance, self.scorecard_course.distance)
        yield from self._further_scores()

    def _voluntary_torque(self, side: str) -> Expr:
        return getattr(self.voluntary, f"{side}_torque") if self.voluntary else 0

    def _further_scores(self) -> Statements:
        for side in SIDES:
            stimulated = self.muscle_power(side) if side in self.legs else 0
            yield Eq(
                getattr(self.scorecard_balance, side), stimulated + self._voluntary_torque(side) * self.cycle.cadence
            )
        if self.scorecard_freewheel and self.cycle.freewheel:
            yield Eq(self.scorecard_freewheel.torque, self.cycle.freewheel.driver.tau)
        if self.scorecard_band:
            yield Eq(self.scorecard_band.cadence_error, self.scorecard.cadence_error)
        if score := self.scorecard_power:
            yield Eq(score.angle, self.cycle.crank_angle)
            yield Eq(score.power, self.energy_account.muscles)
            yield Eq(score.target, self.power_target.value)
            yield Eq(score.tired, self._tired)
