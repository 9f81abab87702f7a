"""The moments that tissue puts on the hip and knee without stimulation."""

import math
from collections.abc import Mapping
from typing import Any

import casadi as ca

from fesgen.library.mechanics.passivity import Passive
from fesgen.library.mechanics.rotational import Damper
from fesgen.library.rider.muscles import Contractile
from fesgen.library.rider.torque_curves import hip_flexion
from fesgen.modeling import Component, Eq, Flange, Parameter, Statements, connect, der
from fesgen.modeling.declarations import Expr
from fesgen.units import DEG

# The potential of the "riener" moments, in N m deg, is a sum of exp(size + a h + b k) over these terms, less the work
# of two constant moments. h and k are hip and knee flexion in degrees.
PUBLISHED_TERMS = (  # three of Riener and Edrich's own, each integrated along its joint
    (1.4655 - math.log(0.0750), -0.0750, -0.0034),
    (-3.971 - math.log(0.0495), -0.0128, 0.0495),
    (2.220 - math.log(0.150), 0.0, -0.150),
)
# Their two terms for the hamstrings have no common potential. tests/benchmarks/passive_potential.py fits these instead.
FITTED_TERMS = ((4.90292, 0.0179, -0.00487), (5.55548, 0.01861, -0.02852))
DAMPING = {"hip": 0.3, "knee": 0.41}  # N m s/rad; the hip's is an assumption, and the knee's was measured
CONSTANT_MOMENTS = (9.81953, -8.02405)  # N m, towards flexion of hip and knee


def _riener_terms(h: Expr, k: Expr) -> list[tuple[Expr, float, float]]:
    return [(ca.exp(size + a * h + b * k), a, b) for size, a, b in PUBLISHED_TERMS + FITTED_TERMS]


def riener_moments(h: Expr, k: Expr) -> tuple[Expr, Expr]:
    """Towards flexion of hip and knee, in N m: the potential's slopes, downhill."""
    terms = _riener_terms(h, k)
    hip = CONSTANT_MOMENTS[0] - sum(a * term for term, a, _ in terms)
    knee = CONSTANT_MOMENTS[1] - sum(b * term for term, _, b in terms)
    return hip, knee


class JointTissue(Passive):
    """The elastic moment M_e and the viscous moment M_v of Kawai et al. at one joint."""

    shaft = Flange()
    stiffness = Parameter(unit="N.m/rad", min=0, doc="scale of the joint's elastic moment, the paper's k1")
    decay = Parameter(
        unit="1/rad", min=-20, max=20, doc="exponential decay of the joint's stiffness with its angle, the paper's k2"
    )
    rest_angle = Parameter(
        unit="rad", min=-7, max=7, doc="joint angle (q1 or q2) with no elastic moment, the paper's k3"
    )
    friction = Parameter(unit="N.m", min=0, max=50, doc="the joint's dry friction, the paper's b1")
    friction_slope = Parameter(
        unit="s/rad", min=0, max=1000, doc="steepness of the joint's dry friction around zero speed, the paper's b2"
    )
    damping = Parameter(unit="N.m.s/rad", min=0, max=50, doc="the joint's damping, the paper's b3")
    offset = Parameter(0.0, unit="rad", doc="the paper's joint angle minus the shaft's")

    def equations(self) -> Statements:
        angle = self.shaft.phi + self.offset
        elastic = -self.stiffness * ca.exp(-self.decay * angle) * (angle - self.rest_angle)
        yield Eq(self.shaft.tau, self._drag() - elastic)

    def _drag(self) -> Expr:
        speed = der(self.shaft.phi)
        return self.damping * speed - self.friction * ca.tanh(-self.friction_slope * speed)

    def stored_energy(self) -> Expr:
        angle = self.shaft.phi + self.offset
        stretch, at_rest = angle - self.rest_angle, ca.exp(-self.decay * self.rest_angle)
        exact = (at_rest - ca.exp(-self.decay * angle) * (1 + self.decay * stretch)) / ca.fmax(self.decay**2, 1e-8)
        # Near a decay of 0 that is all rounding, so its series takes over.
        series = at_rest * stretch**2 * (1 / 2 - self.decay / 3 * stretch)
        return self.stiffness * ca.if_else(self.decay**2 > 1e-8, exact, series)

    def lost_power(self) -> Expr:
        return self._drag() * der(self.shaft.phi)


class RienerEdrich(Passive):
    """Elastic moments that couple hip and knee, from one potential near those of Riener and Edrich (1999).

    Their own two formulas are separate fits, and would add energy round a pedal's path. The ankle is locked at 0.
    """

    hip = Flange()
    knee = Flange()
    recline_deg = Contractile.recline_deg

    def _flexions_deg(self) -> tuple[Expr, Expr]:
        return hip_flexion(self.hip.phi, self.recline_deg) / DEG, -self.knee.phi / DEG

    def equations(self) -> Statements:
        hip_flexing, knee_flexing = riener_moments(*self._flexions_deg())
        yield Eq(self.hip.tau, -hip_flexing)
        yield Eq(self.knee.tau, knee_flexing)

    def stored_energy(self) -> Expr:
        h, k = self._flexions_deg()
        exponentials = sum(term for term, _, _ in _riener_terms(h, k))
        return (exponentials - CONSTANT_MOMENTS[0] * h - CONSTANT_MOMENTS[1] * k) * DEG


class PassiveMoments(Component):
    """All the tissue of a leg: any elastic moments that couple the joints, and any part on each joint alone."""

    hip = Flange()
    knee = Flange()

    def __init__(self, elastic: Component | None = None, tissue: Mapping[str, Component] | None = None) -> None:
        """`elastic` has the flanges hip and knee. `tissue` has a part with a shaft for "hip" and for "knee"."""
        super().__init__()
        self.elastic = elastic
        self.tissue: dict[str, Any] = {f"{joint}_tissue": part for joint, part in (tissue or {}).items()}

    @classmethod
    def usual(cls) -> "PassiveMoments":
        return cls(RienerEdrich(), {joint: Damper(damping=damping) for joint, damping in DAMPING.items()})

    def equations(self) -> Statements:
        for joint, port in (("hip", self.hip), ("knee", self.knee)):
            if self.elastic:
                yield connect(port, getattr(self.elastic, joint))
            if own := self.tissue.get(f"{joint}_tissue"):
                yield connect(port, own.shaft)
            elif not self.elastic:
                yield Eq(port.tau, 0)
