"""The moments that tissue puts on the hip and knee without stimulation."""

import casadi as ca

from fesgen.library.curves import hip_flexion
from fesgen.library.rotational import Damper
from fesgen.library.settings import Values, section
from fesgen.modeling import Component, Eq, Flange, Parameter, Statements, connect, constant, der
from fesgen.units import DEG, TURN


class JointTissue(Component):
    """The elastic moment M_e and the viscous moment M_v of Kawai et al. at one joint."""

    shaft = Flange()
    stiffness = Parameter(unit="N.m/rad", min=0, doc="k1")
    decay = Parameter(unit="1/rad", doc="k2")
    rest_angle = Parameter(unit="rad", doc="k3")
    friction = Parameter(unit="N.m", min=0, doc="b1")
    friction_slope = Parameter(unit="s/rad", min=0, doc="b2")
    damping = Parameter(unit="N.m.s/rad", min=0, doc="b3")
    offset = Parameter(0.0, unit="rad", doc="the paper's joint angle minus the shaft's")

    def equations(self) -> Statements:
        angle, speed = self.shaft.phi + self.offset, der(self.shaft.phi)
        elastic = -self.stiffness * ca.exp(-self.decay * angle) * (angle - self.rest_angle)
        viscous = self.friction * ca.tanh(-self.friction_slope * speed) - self.damping * speed
        yield Eq(self.shaft.tau, -(elastic + viscous))


class RienerEdrich(Component):
    """The elastic moments of Riener and Edrich (1999), which couple hip and knee, with the ankle locked at 0."""

    hip = Flange()
    knee = Flange()
    recline_deg = Parameter(unit="deg", doc="of the pelvis, backwards from upright")

    def equations(self) -> Statements:
        h, k = hip_flexion(self.hip.phi, self.recline_deg) / DEG, -self.knee.phi / DEG
        hip_flexing = ca.exp(1.4655 - 0.0034 * k - 0.0750 * h) - ca.exp(1.3403 - 0.0226 * k + 0.0305 * h) + 8.072
        knee_flexing = ca.exp(1.800 - 0.0352 * k + 0.0217 * h) - ca.exp(-3.971 + 0.0495 * k - 0.0128 * h) - 4.820
        yield Eq(self.hip.tau, -hip_flexing)
        yield Eq(self.knee.tau, knee_flexing + ca.exp(2.220 - 0.150 * k))


class PassiveMoments(Component):
    """The parts that `rider.passive.kind` asks for, on both joints."""

    hip = Flange()
    knee = Flange()

    def __init__(self, ride: Values) -> None:
        super().__init__()
        kind = ride["rider.passive.kind"]
        self.elastic = RienerEdrich(recline_deg=ride["rider.recline_deg"]) if kind == "riener" else None
        self.tissue: dict[str, JointTissue | Damper] = {}
        for joint, offset in (("hip", 0.0), ("knee", TURN)) if kind != "none" else ():
            prefix = f"rider.passive.{joint}"
            if kind == "paper":
                names = ("stiffness", "decay", "rest_angle", "friction", "friction_slope", "damping")
                self.tissue[f"{joint}_tissue"] = JointTissue(offset=constant(offset), **section(ride, prefix, *names))
            else:
                self.tissue[f"{joint}_tissue"] = Damper(damping=ride[f"{prefix}.damping"])

    def equations(self) -> Statements:
        for joint, port in (("hip", self.hip), ("knee", self.knee)):
            if self.elastic:
                yield connect(port, getattr(self.elastic, joint))
            if self.tissue:
                yield connect(port, self.tissue[f"{joint}_tissue"].shaft)
            else:
                yield Eq(port.tau, 0)
