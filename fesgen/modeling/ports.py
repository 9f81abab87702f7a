"""Acausal ports. Joined potentials are equal, joined flows sum to zero, and flow into a component is positive."""

from fesgen.modeling.declarations import Variable
from fesgen.modeling.node import Node


class Potential(Variable):
    pass


class Flow(Variable):
    pass


class Port(Node):
    def _copy_for_instance(self, where: str) -> Node:
        return type(self)()


class Flange(Port):
    """One end of a shaft."""

    phi = Potential(unit="rad", doc="angle")
    tau = Flow(unit="N.m", doc="torque on the component, towards increasing phi")


class Frame(Port):
    """A point and a direction in the plane. All six values are resolved in the world frame."""

    x = Potential(unit="m", doc="position, forward")
    y = Potential(unit="m", doc="position, up")
    phi = Potential(unit="rad", doc="orientation, counter-clockwise")
    fx = Flow(unit="N", doc="force on the component, forward")
    fy = Flow(unit="N", doc="force on the component, up")
    tau = Flow(unit="N.m", doc="torque on the component, counter-clockwise")
