"""The moments that tissue puts on the hip and knee without stimulation."""

import casadi as ca

from fesgen.library.rotational import Damper
from fesgen.library.settings import Values, section
from fesgen.modeling import Component, Eq, Flange, Parameter, Statements, connect, constant, der
from fesgen.units import TURN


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


class PassiveMoments(Component):
    """The parts that `rider.passive.kind` asks for, on both joints."""

    hip = Flange()
    knee = Flange()

    def __init__(self, ride: Values) -> None:
        super().__init__()
        kind = ride["rider.passive.kind"]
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
            if self.tissue:
                yield connect(port, self.tissue[f"{joint}_tissue"].shaft)
            else:
                yield Eq(port.tau, 0)
