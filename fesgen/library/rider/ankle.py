"""The choices of `rider.ankle.kind`. The angle is 0 with the sole square to the tibia, and rises with the toes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import casadi as ca
import numpy as np

from fesgen.library.key import Derived, Key
from fesgen.library.mechanics.passivity import Passive
from fesgen.library.mechanics.planar import Revolute, Rod
from fesgen.library.mechanics.rotational import Damper, Spring
from fesgen.library.rider.kinematics import LEAST_KNEE_BEND, Vector, reach
from fesgen.library.settings import Values
from fesgen.library.variant import Finding, Variant
from fesgen.modeling import (
    Angle,
    Assert,
    Component,
    Eq,
    Expr,
    Flange,
    Frame,
    Initial,
    Parameter,
    PreferStates,
    Statements,
    Variable,
    connect,
    constant,
)
from fesgen.units import DEG

# Riener and Edrich's (1999) moment, in N m, is the downhill slope along a of a sum of exp(size + along a + across k),
# plus a constant. a is dorsiflexion and k is knee flexion, in degrees.
TISSUE_TERMS = ((2.1016 - math.log(0.0843), 0.0843, -0.0176), (-7.9763 - math.log(0.1949), -0.1949, 0.0008))
CONSTANT_MOMENT = 1.792  # N m, towards dorsiflexion
# Of the length from knee to pedal. The first is an assumption, and the second is Winter's ankle height.
FOOT_SHARES = {"pedal_ahead": 0.24, "pedal_below": 0.137}
STRAIGHT_KNEE = (
    "the knee has locked straight, because the ankle gave way. Move the seat closer (cycle.seat_distance), or make the "
    "ankle stiffer (rider.ankle.kind, rider.ankle.stiffness)"
)


class AnkleTissue(Passive):
    """Riener and Edrich's elastic moment at the ankle, with the moment at the knee that makes it conservative.

    That is 0 at an ankle angle of 0, where the knee's own tissue already has it.
    """

    knee = Flange()
    ankle = Flange()

    def _terms(self) -> Iterator[tuple[Expr, Expr, float, float]]:
        """Each with its rise from an ankle angle of 0, and its two exponents."""
        for size, along, across in TISSUE_TERMS:
            neutral = ca.exp(size - across * self.knee.phi / DEG)
            term = neutral * ca.exp(along * self.ankle.phi / DEG)
            yield term, term - neutral, along, across

    def equations(self) -> Statements:
        yield Eq(self.ankle.tau, sum(along * term for term, _, along, _ in self._terms()) - CONSTANT_MOMENT)
        yield Eq(self.knee.tau, -sum(across * rise for _, rise, _, across in self._terms()))

    def stored_energy(self) -> Expr:
        return (sum(rise for _, rise, _, _ in self._terms()) - CONSTANT_MOMENT * self.ankle.phi / DEG) * DEG


class CalfPath(Passive):
    """The gastrocnemius's way over knee and ankle. `muscle` turns like a knee that alone gave it the same length."""

    muscle = Flange()
    knee = Flange()
    ankle = Flange()
    ratio = Parameter(unit="1", min=0, doc="lever at the ankle over that at the knee")

    def equations(self) -> Statements:
        yield Eq(self.muscle.phi, self.knee.phi + self.ratio * self.ankle.phi)
        yield Eq(self.knee.tau, -self.muscle.tau)
        yield Eq(self.ankle.tau, -self.ratio * self.muscle.tau)


class Ankle(Variant):
    """The base class of the choices of `rider.ankle.kind`."""

    chosen_by = "rider.ankle.kind"
    moves: ClassVar[bool] = False

    @classmethod
    def from_ride(cls, ride: Values) -> "FreeAnkle | None":
        return None


class LockedAnkle(Ankle):
    choice = "locked"


class FreeAnkle(Component, Ankle):
    """A joint and a foot, which take the place of the shank's lower end. The foot's mass stays with the shank."""

    choice, key_table, moves = "free", "rider.ankle", True

    a = Frame()  # the tibia's end, with its x axis from the knee to where a locked ankle would hold the pedal
    b = Frame()  # the pedal's axle
    knee = Flange()
    pedal_ahead = Parameter(unit="m", min=0.02, max=0.3, doc="distance of the pedal axle ahead of the ankle joint")
    pedal_below = Parameter(unit="m", min=0, max=0.3, doc="distance of the pedal axle below the ankle joint")
    damping = Parameter(0.3, unit="N.m.s/rad", min=0, max=50, doc="the ankle's damping")
    gastrocnemius_ratio = Parameter(
        2.0, unit="1", min=0, max=5, doc="the gastrocnemius's torque at the ankle, over its torque at the knee"
    )
    angle = Variable(unit="rad", doc="dorsiflexion")
    speed = Variable(unit="rad/s", doc="rate of the angle")

    def __init__(self, shank_length: Expr, **parameters: Expr) -> None:
        super().__init__(**parameters)
        # The tibia points behind the line from knee to pedal.
        sin = self.pedal_ahead / shank_length
        cos = ca.sqrt(1 - sin**2)
        along, across = self.pedal_below * cos + self.pedal_ahead * sin, self.pedal_ahead * cos - self.pedal_below * sin
        self.joint, self.foot = Revolute(), Rod(along=along, across=across)
        self.tissue, self.damper = AnkleTissue(), Damper(damping=self.damping)
        self.calf = CalfPath(ratio=self.gastrocnemius_ratio)

    @classmethod
    def from_ride(cls, ride: Values) -> "FreeAnkle":
        return cls(ride["rider.shank.length"], **cls.parameters_in(ride))

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        for key in super().ride_keys():
            share = FOOT_SHARES.get(key.name.rpartition(".")[2])
            yield replace(key, default=_of_the_shank(share)) if share else key

    @classmethod
    def ride_needs(cls, ride: Values) -> Iterator[Finding]:
        yield (
            2 * np.hypot(ride["rider.ankle.pedal_ahead"], ride["rider.ankle.pedal_below"]) > ride["rider.shank.length"],
            "The foot is over half as long as rider.shank.length. Lower rider.ankle.pedal_ahead or pedal_below.",
        )

    def equations(self) -> Statements:
        yield connect(self.a, self.joint.a)
        yield connect(self.joint.b, self.foot.a)
        yield connect(self.foot.b, self.b)
        yield connect(self.joint.axis, self.tissue.ankle, self.damper.shaft, self.calf.ankle)
        yield connect(self.knee, self.tissue.knee)
        yield Eq(self.angle, self.joint.angle)
        yield Eq(self.speed, self.joint.speed)
        yield PreferStates(self.angle, self.speed)
        yield Initial(self.angle, 0)
        yield Initial(self.speed, 0)

    def muscle_power(self) -> Expr:
        return -self.calf.ankle.tau * self.speed

    def pose(self, thigh: Expr, tibia: Rod, pedal: Vector) -> tuple[Angle, Angle, Assert]:
        """The hip and knee angles that put the foot on the pedal, and the check that there are such."""
        cos, sin, foot = ca.cos(self.angle), ca.sin(self.angle), self.foot
        x = tibia.along + foot.along * cos - foot.across * sin
        y = tibia.across + foot.along * sin + foot.across * cos
        length = ca.sqrt(x**2 + y**2)
        hip, bend = reach(thigh, length, *pedal)
        knee = Angle(cos=(bend.cos * x + bend.sin * y) / length, sin=(bend.sin * x - bend.cos * y) / length)
        return hip, knee, Assert(bend.cos < math.cos(LEAST_KNEE_BEND), STRAIGHT_KNEE)


class SprungAnkle(FreeAnkle):
    """An ankle in an orthosis that gives."""

    choice, key_table = "sprung", "rider.ankle"

    stiffness = Parameter(100.0, unit="N.m/rad", min=0, max=1e6, doc="sprung: stiffness of the orthosis")

    def __init__(self, shank_length: Expr, **parameters: Expr) -> None:
        super().__init__(shank_length, **parameters)
        self.orthosis = Spring(stiffness=self.stiffness, rest_angle=constant(0))

    def equations(self) -> Statements:
        yield from super().equations()
        yield connect(self.joint.axis, self.orthosis.shaft)


def _of_the_shank(share: float) -> Derived:
    def compute(values: Any) -> Any:
        return share * values["rider.shank.length"]

    return Derived(f"{share} × `rider.shank.length`", compute)
