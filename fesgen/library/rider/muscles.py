"""Muscles as torque sources on one joint or two. Joint angles are 0 with the thigh level and the knee straight."""

from fesgen.anatomy import MUSCLES
from fesgen.errors import ModelError, did_you_mean
from fesgen.library.rider.torque_curves import Curves
from fesgen.modeling import Component, Eq, Expr, Flange, Input, Parameter, Statements, Variable, der

ANDERSON = "1 is the curve of Anderson et al. (2007)"
DE_SOUSA = "the model of de Sousa et al. (2016)"
PEAK_TORQUES = {  # N m (assumptions)
    "gluteus": 20.0,
    "iliopsoas": 0.0,
    "vasti": 30.0,
    "rectus_femoris": 10.0,
    "biceps_femoris_short": 3.0,
    "hamstrings_long": 12.0,
    "gastrocnemius": 8.0,
}


class Contractile(Component):
    """One of the muscles in `anatomy.MUSCLES`. Its torque is its strength, times its drive, times its `capacity`."""

    drive = Input(unit="1", doc="0 at rest, 1 at full stimulation")
    strength = Parameter(unit="N.m", min=0, max=500, doc="peak torque at full stimulation")
    angle_dependence = Parameter(
        1.0, unit="1", min=0, max=1, doc="weight of the torque–angle curve; 0 is flat", source=ANDERSON
    )
    speed_dependence = Parameter(
        1.0, unit="1", min=0, max=1, doc="weight of the torque–velocity curve; 0 is flat", source=ANDERSON
    )
    best_angle_shift_deg = Parameter(
        0.0, unit="deg", min=-90, max=90, doc="moves the torque–angle curve towards flexion"
    )
    recline_deg = Parameter(
        45.0,
        unit="deg",
        min=-45,
        max=90,
        doc="the backrest: how far the pelvis leans back from upright",
        source=DE_SOUSA,
    )
    torque = Variable(unit="N.m", doc="torque on each joint that the muscle spans")
    joints: int

    def __init__(self, name: str, **parameters: Expr) -> None:
        known = [each for each, muscle in MUSCLES.items() if abs(muscle.hip) + abs(muscle.knee) == self.joints]
        if name not in known:
            raise ModelError(f"A {type(self).__name__} is one of {', '.join(known)}.{did_you_mean(str(name), known)}")
        super().__init__(**{"strength": PEAK_TORQUES[name]} | parameters)
        self.name, self.anatomy = name, MUSCLES[name]

    def capacity(self, angle: Expr, shortening: Expr) -> Expr:
        """The share of its peak torque that the muscle has at a joint angle and a shortening speed."""
        curves = Curves(self.angle_dependence, self.speed_dependence, self.best_angle_shift_deg, self.recline_deg)
        return curves.share(self.name, angle, shortening)

    def pulling(self, angle: Expr, shortening: Expr) -> Statements:
        yield Eq(self.torque, self.strength * self.capacity(angle, shortening) * self.drive)

    def tendon_power(self) -> Expr:
        return 0


class MonoArticular(Contractile):
    """A muscle across the hip alone or the knee alone."""

    joints = 1
    joint = Flange()

    def equations(self) -> Statements:
        sign = self.anatomy.hip + self.anatomy.knee
        yield from self.pulling(self.joint.phi, sign * der(self.joint.phi))
        yield Eq(self.joint.tau, -sign * self.torque)


class BiArticular(Contractile):
    """A muscle across hip and knee, with equal torque on both (Assumption 3 of Kawai et al.)."""

    joints = 2
    hip = Flange()
    knee = Flange()

    def equations(self) -> Statements:
        shortening = self.anatomy.hip * der(self.hip.phi) + self.anatomy.knee * der(self.knee.phi)
        yield from self.pulling(self.knee.phi, shortening)
        yield Eq(self.hip.tau, -self.anatomy.hip * self.torque)
        yield Eq(self.knee.tau, -self.anatomy.knee * self.torque)


def muscle(name: str, **parameters: Expr) -> MonoArticular | BiArticular:
    return (BiArticular if MUSCLES[name].hip and MUSCLES[name].knee else MonoArticular)(name, **parameters)
