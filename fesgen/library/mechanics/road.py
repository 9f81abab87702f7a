"""A trike and its rider on a road, as the chain feels them."""

import casadi as ca

from fesgen.library.mechanics.passivity import Passive
from fesgen.library.mechanics.planar import GRAVITY
from fesgen.library.settings import Values
from fesgen.modeling import Eq, Expr, Flange, Initial, Input, Output, Parameter, Statements, Variable, der

BRASILIA = "the trike of LARA, University of Brasília"
CREEP = 0.02  # m/s at which 71 % of the rolling resistance and of the chain's loss is reached (assumption)


def _level_and_rise(slope_percent: Expr) -> tuple[Expr, Expr]:
    """The cosine and the sine of the slope."""
    level = 1 / ca.sqrt(1 + (slope_percent / 100) ** 2)
    return level, level * slope_percent / 100


def _air_drag(density: Expr, area: Expr, wind: Expr) -> Expr:
    return density / 2 * area * wind * ca.fabs(wind)


def steady_torque(ride: Values, cadence: float) -> float:
    """What the ride's road asks of the crank at a constant cadence, in the first gear and on the first slope."""
    lever = ride["road.gear"] * ride["road.wheel_radius"]
    level, rise = _level_and_rise(ride["road.slope_percent"])
    weight = (ride["rider.mass"] + ride["road.vehicle_mass"]) * ride["simulation.gravity"]
    air = _air_drag(ride["road.air_density"], ride["road.drag_area"], cadence * lever + ride["road.headwind"])
    return float(lever * (weight * (ride["road.rolling"] * level + rise) + air) / ride["road.efficiency"])


class Road(Passive):
    """A trike and its rider on a road, as a load on the crank: mass, slope, rolling resistance and air drag.

    The speed along the road is the state, so a change of gear keeps it. `shaft` turns as the crank does in gear.
    """

    shaft = Flange()
    chosen_gear = Input(unit="1", doc="turns of the wheel per turn of the crank, as chosen")
    slope_percent = Input(unit="%", doc="rise per 100 of level distance, here")
    distance = Output(unit="m", start=0.0, doc="distance along the road")
    speed = Output(unit="m/s", doc="speed along the road")
    mass = Parameter(100.0, unit="kg", min=1, max=1000, doc="mass of the rider and the vehicle")
    wheel_radius = Parameter(0.33, unit="m", min=0.05, max=1, doc="radius of the driven wheel", source=BRASILIA)
    wheel_inertia = Parameter(
        0.3, unit="kg.m2", min=0, max=10, doc="inertia of all wheels together, referred to the driven wheel"
    )
    gear = Parameter(1.5, unit="1", min=0.1, max=10, doc="turns of the wheel per turn of the crank", source=BRASILIA)
    shift_time = Parameter(0.15, unit="s", min=0.01, max=5, doc="time constant of a change of gear")
    rolling = Parameter(0.008, unit="1", min=0, max=0.5, doc="coefficient of rolling resistance")
    drag_area = Parameter(0.45, unit="m2", min=0, max=5, doc="frontal area times the coefficient of drag")
    air_density = Parameter(1.225, unit="kg/m3", min=0, max=2, doc="density of the air", source="standard atmosphere")
    headwind = Parameter(0.0, unit="m/s", min=-30, max=30, doc="wind against the rider; negative from behind")
    efficiency = Parameter(0.95, unit="1", min=0.1, max=1, doc="share of the crank's power that reaches the wheel")
    gravity = Parameter(GRAVITY, unit="m/s2", min=0, max=30, doc="acceleration of gravity", source="conventional value")
    start_cadence = Parameter(0.0, unit="rad/s", min=0, doc="the shaft's speed at time 0")
    present_gear = Variable(unit="1", doc="the gear in effect, which lags the chosen gear")
    height = Variable(unit="m", start=0.0, doc="height above the start")
    resistance = Variable(unit="N", doc="resistance of the tyres, the air and the chain")

    def equations(self) -> Statements:
        lever = self.present_gear * self.wheel_radius
        push, wind = self.shaft.tau / lever, self.speed + self.headwind
        level, rise = _level_and_rise(self.slope_percent)
        friction = self.rolling * self.mass * self.gravity * level + (1 - self.efficiency) * ca.fabs(push)
        air = _air_drag(self.air_density, self.drag_area, wind)
        yield Eq(self.resistance, friction * self.speed / ca.sqrt(self.speed**2 + CREEP**2) + air)
        yield Eq(self._moving_mass() * der(self.speed), push - self.resistance - self.mass * self.gravity * rise)
        yield Eq(lever * der(self.shaft.phi), self.speed)
        yield Eq(der(self.distance), self.speed)
        yield Eq(der(self.height), rise * self.speed)
        yield Eq(self.shift_time * der(self.present_gear), self.chosen_gear - self.present_gear)
        yield Initial(self.present_gear, self.gear)
        yield Initial(self.speed, self.start_cadence * self.gear * self.wheel_radius)

    def _moving_mass(self) -> Expr:
        return self.mass + self.wheel_inertia / self.wheel_radius**2

    def stored_energy(self) -> Expr:
        return self._moving_mass() / 2 * self.speed**2 + self.mass * self.gravity * self.height

    def lost_power(self) -> Expr:
        """A wind from behind can make this negative."""
        return self.resistance * self.speed
