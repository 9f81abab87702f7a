"""The controller's own picture of a leg, from which its stimulation pattern is designed."""

from dataclasses import dataclass, replace

from fesgen.anatomy import MUSCLES, group_of, muscles_of, side_of
from fesgen.library.rider.kinematics import Linkage, Pose, Vector, dot
from fesgen.library.rider.torque_curves import Curves
from fesgen.library.settings import Values, channels
from fesgen.modeling.declarations import Expr
from fesgen.units import RPM


def command_delay(ride: Values, channel: str, owner: str) -> Expr:
    """From a command to the muscle. A pulse holds until the next, which on average adds half their spacing."""
    return ride[f"{owner}.{channel}.delay"] + 0.5 / ride[f"stimulation.{channel}.frequency_hz"]


def believed_lateness(ride: Values) -> Expr:
    """From a command to the force, as a mean over the channels."""
    each = [
        command_delay(ride, name, "controller") + ride[f"controller.{name}.activation_time"] for name in channels(ride)
    ]
    return sum(each) / max(len(each), 1)


@dataclass(frozen=True)
class Belief:
    """Of numbers it is hashable, so designs can be cached; of symbols it gives the controller's equations."""

    side: str
    linkage: Linkage
    strengths: tuple[tuple[str, Expr], ...]  # of the muscles that have electrodes
    curves: tuple[tuple[str, Curves], ...] = ()  # by group; without them, strength is the same in every pose
    cadence: float = 0.0  # rad/s at which the curves are read

    @classmethod
    def of(cls, ride: Values, side: str) -> "Belief":
        strengths = tuple(
            (muscle, ride[f"controller.{name}.{muscle}"])
            for name in channels(ride)
            for muscle in muscles_of(group_of(name))
            if side_of(name) == side
        )
        return cls(side, Linkage.of(ride), strengths)

    @classmethod
    def with_curves(cls, ride: Values, side: str) -> "Belief":
        curves = tuple((group_of(name), Curves.of(ride, name)) for name in channels(ride) if side_of(name) == side)
        return replace(cls.of(ride, side), curves=curves, cadence=ride["controller.pattern_cadence_rpm"] * RPM)

    def pose(self, crank_angle: Expr) -> Pose:
        return Pose(self.linkage, crank_angle, self.side)

    def torques(self, pose: Pose) -> dict[str, Vector]:
        """Each group's hip and knee torque at full stimulation."""
        torques: dict[str, Vector] = {}
        for name, strength in self.strengths:
            muscle = MUSCLES[name]
            if curves := dict(self.curves).get(str(muscle.group)):
                shortening = self.cadence * dot((muscle.hip, muscle.knee), pose.transfer_ratios)
                strength = strength * curves.share(name, pose.joint_angles[abs(muscle.knee)], shortening)
            hip, knee = torques.get(str(muscle.group), (0, 0))
            torques[str(muscle.group)] = (hip + muscle.hip * strength, knee + muscle.knee * strength)
        return torques
