"""How a muscle's torque depends on joint angle and speed, after Anderson, Madigan and Nussbaum (2007)."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from fesgen.anatomy import MUSCLES
from fesgen.library.settings import Values, section
from fesgen.modeling.declarations import Expr
from fesgen.units import DEG

LENGTHENING_GAIN = 0.3  # the torque levels off this far above the isometric one (assumption)
LEAST_SHARE = 0.05  # of the peak, at any angle and speed (assumption)


class Action(NamedTuple):
    """Their Table 3, men aged 18 to 25, voluntary effort."""

    width: float  # C2
    best_flexion: float  # C3, rad
    speed_75: float  # C4, rad/s: the shortening speed that leaves 75 % of the torque
    speed_50: float  # C5, rad/s


HIP_EXTENSION = Action(0.958, 0.932, 1.578, 3.190)
KNEE_EXTENSION = Action(1.258, 1.133, 1.517, 3.952)
KNEE_FLEXION = Action(0.869, 0.522, 2.008, 5.233)
# A bi-articular muscle follows its action at the knee (assumption).
ACTIONS = {0: HIP_EXTENSION, 1: KNEE_EXTENSION, -1: KNEE_FLEXION}


def hip_flexion(hip_angle: Expr, recline_deg: Expr) -> Expr:
    """From the joint angle, which is 0 with the thigh level, to the anatomical one, which is 0 in standing."""
    return hip_angle + (90 - recline_deg) * DEG


def _bends(action: Action) -> tuple[float, float]:
    """Of the hyperbola, in shortening and in lengthening. The first is the greater."""
    c4, c5 = action.speed_75, action.speed_50
    return 2 * c5 - 4 * c4, (c4 - c5) / LENGTHENING_GAIN


def speed_bend(action: Action, shortening: Expr) -> Expr:
    """How the hyperbola bends on the side of this speed."""
    return ca.if_else(shortening > 0, *_bends(action))


def speed_loss(action: Action, shortening: Expr) -> Expr:
    """As a share of the isometric torque. It is negative in lengthening."""
    c4, c5 = action.speed_75, action.speed_50
    bent = ca.fmax(*(bend / (c5 - c4) * shortening for bend in _bends(action)))  # quicker than a choice
    return ca.fmin(shortening / (2 * c4 * c5 / (c5 - c4) + bent), 1 - LEAST_SHARE)


@dataclass(frozen=True)
class Curves:
    """One channel's. A dependence of 1 is the published curve, and 0 is flat."""

    angle_dependence: Expr
    speed_dependence: Expr
    best_angle_shift_deg: Expr
    recline_deg: Expr

    @classmethod
    def of(cls, ride: Values, channel: str) -> "Curves":
        own = section(ride, f"rider.{channel}", "angle_dependence", "speed_dependence", "best_angle_shift_deg")
        return cls(**own, recline_deg=ride["rider.recline_deg"])

    def share(self, muscle: str, angle: Expr, shortening: Expr) -> Expr:
        """Of the muscle's peak torque, at a joint angle and a shortening speed."""
        knee = MUSCLES[muscle].knee
        action = ACTIONS[knee]
        flexion = -angle if knee else hip_flexion(angle, self.recline_deg)
        best = action.best_flexion + self.best_angle_shift_deg * DEG
        by_angle = ca.fmax(ca.cos(action.width * (flexion - best)), LEAST_SHARE)
        return (1 + self.angle_dependence * (by_angle - 1)) * (
            1 - self.speed_dependence * speed_loss(action, shortening)
        )
