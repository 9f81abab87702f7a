"""The geometry of hip, knee and pedal in closed form. The rider and the controller both use it."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca

from fesgen.library.settings import Values
from fesgen.modeling import Angle
from fesgen.modeling.declarations import Expr
from fesgen.units import DEG

LEAST_KNEE_BEND = 2 * DEG

Vector = tuple[Expr, Expr]


def cross(a: Vector, b: Vector) -> Expr:
    return a[0] * b[1] - a[1] * b[0]


def dot(a: Vector, b: Vector) -> Expr:
    return a[0] * b[0] + a[1] * b[1]


def reach(thigh: Expr, shank: Expr, x: Expr, y: Expr) -> tuple[Angle, Angle]:
    """The hip and knee angles that put the foot at (x, y) from the hip, with the knee bent the human way."""
    span = x**2 + y**2
    knee_cos = (span - (thigh**2 + shank**2)) / (2 * thigh * shank)
    knee_sin = -ca.sqrt(1 - knee_cos**2)
    scale = 1 / span
    along, across = (thigh + shank * knee_cos) * scale, shank * knee_sin * scale
    return Angle(cos=x * along + y * across, sin=y * along - x * across), Angle(cos=knee_cos, sin=knee_sin)


@dataclass(frozen=True)
class Linkage:
    thigh: Expr
    shank: Expr
    crank: Expr
    crank_x: Expr
    crank_y: Expr

    @classmethod
    def of(cls, ride: Values) -> "Linkage":
        keys = ("rider.thigh.length", "rider.shank.length", "cycle.crank_length", "cycle.crank_x", "cycle.crank_y")
        return cls(*(ride[key] for key in keys))


class Pose:
    """One leg at a crank angle. Positions are from the hip; torques are (hip flexion, knee extension)."""

    def __init__(self, linkage: Linkage, crank_angle: Expr, side: str) -> None:
        self.linkage = linkage
        sign = 1 if side == "right" else -1
        self.outward: Vector = (sign * ca.sin(crank_angle), sign * ca.cos(crank_angle))
        self.forward: Vector = (self.outward[1], -self.outward[0])
        self.pedal = (
            linkage.crank_x + linkage.crank * self.outward[0],
            linkage.crank_y + linkage.crank * self.outward[1],
        )
        self.hip, self.knee = reach(linkage.thigh, linkage.shank, *self.pedal)
        self.knee_point = (linkage.thigh * self.hip.cos, linkage.thigh * self.hip.sin)
        self.shank = (self.pedal[0] - self.knee_point[0], self.pedal[1] - self.knee_point[1])

    def torques(self, force: Vector) -> Vector:
        """The joint torques that press the foot on the pedal with `force`: the transposed Jacobian."""
        return cross(self.pedal, force), cross(self.shank, force)

    def force(self, torques: Vector) -> Vector:
        """The inverse of `torques`."""
        scale = 1 / cross(self.pedal, self.shank)
        x, y = (scale * (torques[0] * self.shank[axis] - torques[1] * self.pedal[axis]) for axis in (0, 1))
        return x, y

    @cached_property
    def joint_angles(self) -> Vector:
        return ca.atan2(self.hip.sin, self.hip.cos), ca.atan2(self.knee.sin, self.knee.cos)

    @cached_property
    def transfer_ratios(self) -> Vector:
        """Joint speed per crank speed, which by virtual work is crank torque per joint torque."""
        hip, knee = (self.linkage.crank * dot(self.force(unit), self.forward) for unit in ((1, 0), (0, 1)))
        return hip, knee
