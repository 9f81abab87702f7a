"""One leg, wired from joints, bodies and muscles."""

from collections.abc import Mapping
from typing import Any

from fesgen.anatomy import GROUPS, MUSCLES
from fesgen.library.mechanics.planar import GRAVITY, Body, Revolute, Rod
from fesgen.library.mechanics.rotational import TorqueSensor
from fesgen.library.rider.ankle import FreeAnkle
from fesgen.library.rider.kinematics import reach
from fesgen.library.rider.muscles import BiArticular, Contractile, MonoArticular, muscle
from fesgen.library.rider.passive import PassiveMoments
from fesgen.library.rider.pedal_force import PedalForce
from fesgen.modeling import ClosedForm, Component, Eq, Expr, Frame, Input, Parameter, Statements, connect, constant

WINTER = "Winter's tables (able-bodied)"


class Leg(Component):
    """Thigh and shank between a level pelvis and a pedal. Without an `ankle`, the foot is part of the shank.

    The defaults are those of a rider of 1.75 m and 75 kg. Each muscle group has an input, such as `quadriceps_drive`.
    """

    pelvis = Frame()
    foot = Frame()
    thigh_length = Parameter(
        0.429, unit="m", min=0.1, max=1, doc="length of the thigh, from hip to knee", source=WINTER
    )
    thigh_mass = Parameter(7.5, unit="kg", min=0, max=60, doc="mass of the thigh", source=WINTER)
    thigh_com = Parameter(
        0.186, unit="m", min=0, max=1, doc="distance from the hip to the thigh's centre of mass", source=WINTER
    )
    thigh_inertia = Parameter(
        0.144, unit="kg.m2", min=0, max=10, doc="inertia of the thigh about its centre of mass", source=WINTER
    )
    shank_length = Parameter(
        0.499, unit="m", min=0.1, max=1, doc="length of the shank and foot, from knee to pedal axle", source=WINTER
    )
    shank_mass = Parameter(4.575, unit="kg", min=0, max=60, doc="mass of the shank and foot", source=WINTER)
    shank_com = Parameter(
        0.261,
        unit="m",
        min=0,
        max=1,
        doc="distance from the knee to the centre of mass of the shank and foot",
        source=WINTER,
    )
    shank_inertia = Parameter(
        0.147,
        unit="kg.m2",
        min=0,
        max=10,
        doc="inertia of the shank and foot about their centre of mass",
        source=WINTER,
    )
    gravity = Parameter(GRAVITY, unit="m/s2", min=0, max=30, doc="acceleration of gravity", source="conventional value")

    def __init__(
        self,
        *,
        muscles: Mapping[str, MonoArticular | BiArticular] | None = None,
        passive: Component | None = None,
        ankle: FreeAnkle | None = None,
        **parameters: Expr,
    ) -> None:
        """`muscles` replace the usual ones of the same name. `passive` is any part with the flanges hip and knee."""
        super().__init__(**parameters)
        self.hip, self.knee, self.pedal = Revolute(), Revolute(), Revolute()
        self.femur = Rod(along=self.thigh_length, across=constant(0))
        self.tibia = Rod(along=self.shank_length, across=constant(0))
        self._ankle = ankle  # a user's model may have a part of its own called `ankle`
        if ankle:
            self.ankle = ankle
            self.tibia = Rod(along=self.shank_length - ankle.foot.along, across=-ankle.foot.across)
        self.thigh = Body(gravity=self.gravity, mass=self.thigh_mass, com=self.thigh_com, inertia=self.thigh_inertia)
        self.shank = Body(gravity=self.gravity, mass=self.shank_mass, com=self.shank_com, inertia=self.shank_inertia)
        self.passive: Any = passive or PassiveMoments.usual()
        self.hip_tendons, self.knee_tendons, self.muscle_force = TorqueSensor(), TorqueSensor(), PedalForce()
        self.drives = {
            group: self.declare(f"{group}_drive", Input(unit="1", doc=f"drive of the {group}")) for group in GROUPS
        }
        self.muscles = dict(muscles or {})
        self.muscles |= {name: muscle(name) for name in MUSCLES if name not in self.muscles}

    def equations(self) -> Statements:
        force, ankle = self.muscle_force, self._ankle
        yield connect(self.pelvis, self.hip.a)
        yield connect(self.hip.b, self.thigh.frame, self.femur.a, force.hip)
        yield connect(self.femur.b, self.knee.a)
        yield connect(self.knee.b, self.shank.frame, self.tibia.a, force.knee)
        yield connect(ankle.b if ankle else self.tibia.b, self.pedal.a, force.pedal)
        yield connect(self.pedal.b, self.foot)
        yield connect(self.hip.axis, self.hip_tendons.b, self.passive.hip)
        yield connect(self.knee.axis, self.knee_tendons.b, self.passive.knee)
        yield connect(self.hip_tendons.torque, force.hip_torque)
        yield connect(self.knee_tendons.torque, force.knee_torque)
        for part in self.muscles.values():
            group = part.anatomy.group
            yield Eq(part.drive, self.drives[group] if group else self.deep_drive())
            if isinstance(part, BiArticular):
                yield connect(part.hip, self.hip_tendons.a)
                yield connect(part.knee, self.knee_tendons.a)
            elif ankle and group == "gastrocnemius":
                yield connect(part.joint, ankle.calf.muscle)
            else:
                yield connect(part.joint, self.hip_tendons.a if part.anatomy.hip else self.knee_tendons.a)
        pedal = (self.foot.x - self.pelvis.x, self.foot.y - self.pelvis.y)
        if ankle:
            yield connect(self.tibia.b, ankle.a)
            yield connect(self.knee.axis, ankle.knee)
            yield connect(self.knee_tendons.a, ankle.calf.knee)
            hip, knee, is_bent = ankle.pose(self.femur.along, self.tibia, pedal)
            yield is_bent
        else:
            hip, knee = reach(self.femur.along, self.tibia.along, *pedal)
        yield ClosedForm((self.hip.angle, hip), (self.knee.angle, knee))

    def muscle_power(self) -> Expr:
        power = self.hip_tendons.torque * self.hip.speed + self.knee_tendons.torque * self.knee.speed
        return power + (self._ankle.muscle_power() if self._ankle else 0) + self.tendon_power()

    def tendon_power(self) -> Expr:
        return sum(part.tendon_power() for part in self.muscles.values() if isinstance(part, Contractile))

    def deep_drive(self) -> float:
        """Surface electrodes do not reach the hip flexors."""
        return 0.0
