"""The cycle: stationary, or a trike on a road."""

import casadi as ca

from fesgen.errors import ModelError
from fesgen.library.mechanics.drivetrain import Freewheel
from fesgen.library.mechanics.planar import Fixed, Revolute, Rod
from fesgen.library.mechanics.road import Road
from fesgen.library.mechanics.rotational import Brake, Damper, Gear, Inertia
from fesgen.modeling import (
    Component,
    Eq,
    Expr,
    Flange,
    Frame,
    Initial,
    Output,
    Parameter,
    PreferStates,
    Statements,
    connect,
    constant,
    der,
)
from fesgen.units import DEG, RPM

FLYWHEEL = ("inertia", "damping", "load")


class Cycle(Component):
    """A stationary cycle or a trike: a seat at the origin, two cranks, and a load.

    The load is a flywheel with viscous and constant resistance, or else a road.
    """

    seat = Frame()
    right_pedal = Frame()
    left_pedal = Frame()
    crank = Flange()  # turns with the crank angle
    crank_angle = Output(unit="rad", doc="0 with the right pedal at the top, rising when pedalling forward")
    cadence = Output(unit="rad/s", doc="rate of the crank angle")
    power = Output(unit="W", doc="power into the damping and the load")
    crank_length = Parameter(0.17, unit="m", min=0.02, max=0.4, doc="length of a crank")
    crank_x = Parameter(0.676, unit="m", min=-2, max=2, doc="horizontal distance of the crank axle ahead of the hip")
    crank_y = Parameter(
        -0.1, unit="m", min=-2, max=2, doc="seat height: crank axle above the hip, so negative for a higher seat"
    )
    inertia = Parameter(
        3.0, unit="kg.m2", min=0, max=1000, doc="inertia of the cranks, pedals and flywheel about the crank axle"
    )
    damping = Parameter(0.2, unit="N.m.s/rad", min=0, max=100, doc="resistance that grows with the cadence")
    load = Parameter(0.863, unit="N.m", min=0, max=200, doc="resistance: a constant torque against the motion")
    crankset_inertia = Parameter(
        0.1,
        unit="kg.m2",
        min=0.02,
        max=100,
        doc="the part of the cycle's inertia that is on the crank's side of a freewheel",
    )
    start_angle_deg = Parameter(0.0, unit="deg", min=-720, max=720, doc="crank angle at time 0")
    start_cadence_rpm = Parameter(0.0, unit="rpm", min=-200, max=200, doc="cadence at time 0")

    def __init__(self, *, freewheel: bool = False, road: Road | None = None, **parameters: Expr) -> None:
        """A road lies behind a freewheel. Its gear and its slope are inputs, which the caller connects."""
        if road:
            if unused := [name for name in FLYWHEEL if name in parameters]:
                raise ModelError(f"{unused[0]} has no effect on a road, which takes the flywheel's place. Remove it.")
            freewheel, parameters = True, parameters | dict.fromkeys(FLYWHEEL, constant(0))
        if not freewheel:
            if "crankset_inertia" in parameters:
                raise ModelError("crankset_inertia has no effect without a freewheel. Give freewheel=True too.")
            parameters["crankset_inertia"] = constant(0.1)  # so that it is not offered as a run-time value
        super().__init__(**parameters)
        self.saddle = Fixed(x=constant(0), y=constant(0))
        self.bracket = Fixed(x=self.crank_x, y=self.crank_y)
        self.axle = Revolute()
        self.right_arm = Rod(along=constant(0), across=self.crank_length)
        self.left_arm = Rod(along=constant(0), across=-self.crank_length)
        self.clockwise = Gear(ratio=constant(-1))  # seen from the right, pedalling forward is clockwise
        self.freewheel = Freewheel() if freewheel else None
        self.crankset = Inertia(inertia=self.crankset_inertia) if freewheel else None
        self.road = road
        if not road:
            self.flywheel = Inertia(inertia=self.inertia - (self.crankset_inertia if freewheel else 0))
            self.damper = Damper(damping=self.damping)
            self.brake = Brake(torque=self.load)

    def equations(self) -> Statements:
        yield connect(self.saddle.frame, self.seat)
        yield connect(self.bracket.frame, self.axle.a)
        yield connect(self.axle.b, self.right_arm.a, self.left_arm.a)
        yield connect(self.right_arm.b, self.right_pedal)
        yield connect(self.left_arm.b, self.left_pedal)
        yield connect(self.axle.axis, self.clockwise.a)
        yield connect(self.clockwise.b, self.crank)
        driven = self.crank
        if self.freewheel and self.crankset:
            yield connect(self.crank, self.crankset.shaft, self.freewheel.driver)
            driven = self.freewheel.driven
        if self.road:
            yield connect(driven, self.road.shaft)
            yield Eq(self.power, self.road.shaft.tau * der(self.road.shaft.phi))
        else:
            yield connect(driven, self.flywheel.shaft, self.damper.shaft, self.brake.shaft)
            yield Eq(self.power, (self.damper.shaft.tau + self.brake.shaft.tau) * self.flywheel.speed)
            if self.freewheel:
                yield Initial(self.flywheel.speed, ca.fmax(self.start_cadence_rpm * RPM, 0))
        yield Eq(self.crank_angle, self.crank.phi)
        yield Eq(self.cadence, der(self.crank_angle))
        yield PreferStates(self.crank_angle, self.cadence)
        yield Initial(self.crank_angle, self.start_angle_deg * DEG)
        yield Initial(self.cadence, self.start_cadence_rpm * RPM)

    def legs_torque(self) -> Expr:
        """What both feet put on the crank, forward."""
        return -self.clockwise.b.tau
