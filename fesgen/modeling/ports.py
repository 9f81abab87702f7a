"""Acausal ports. Joined potentials are equal, joined flows sum to zero, and flow into a component is positive."""

from fesgen.errors import ModelError
from fesgen.modeling.declarations import Declaration, Variable
from fesgen.modeling.node import Node


class Potential(Variable):
    """A port's variable that is the same in all ports that are joined, such as a voltage."""


class Flow(Variable):
    """A port's variable that sums to zero over the ports that are joined. It is positive into the component."""


class Port(Node):
    """A kind of connector. A subclass declares as many potentials as flows, and nothing else."""

    def __init_subclass__(cls) -> None:
        members = {name: member for base in reversed(cls.__mro__) for name, member in vars(base).items()}
        declared = [member for member in members.values() if isinstance(member, Declaration | Node)]
        potentials, flows = (sum(isinstance(item, kind) for item in declared) for kind in (Potential, Flow))
        if potentials != flows or len(declared) != potentials + flows:
            raise ModelError(
                f"The port {cls.__name__} needs one Flow for each Potential, and nothing else. It has {potentials} of "
                f"Potential, {flows} of Flow and {len(declared) - potentials - flows} of other kinds."
            )

    def _copy_for_instance(self, where: str) -> Node:
        return type(self)()


class Flange(Port):
    """A rotational port: one end of a shaft, with the angle `phi` and the torque `tau`."""

    phi = Potential(unit="rad", doc="angle")
    tau = Flow(unit="N.m", doc="torque on the component, towards increasing phi")


class Frame(Port):
    """A planar port: a point and a direction, with the force and the torque that act there.

    All six values are resolved in the world frame.
    """

    x = Potential(unit="m", doc="position, forward")
    y = Potential(unit="m", doc="position, up")
    phi = Potential(unit="rad", doc="orientation, counter-clockwise")
    fx = Flow(unit="N", doc="force on the component, forward")
    fy = Flow(unit="N", doc="force on the component, up")
    tau = Flow(unit="N.m", doc="torque on the component, counter-clockwise")
