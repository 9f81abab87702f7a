"""Feedback laws: from tracking errors to the one effort u that all muscles share."""

from dataclasses import dataclass

import casadi as ca

from fesgen.errors import ModelError
from fesgen.library.settings import Settings, section
from fesgen.modeling import Block, Memory, Parameter
from fesgen.modeling.declarations import Expr


@dataclass(frozen=True)
class Tracking:
    """What a law is told at each sample. Errors are target minus measured, positive when the rider is behind."""

    position_error: Expr  # rad
    cadence_error: Expr  # rad/s
    target_cadence: Expr  # rad/s
    elapsed: Expr  # s since the sample before; 0 at the first
    limits: tuple[Expr, Expr] | None  # the least and the most effort that will be passed on

    def integrate(self, integral: Expr, rate: Expr, rest: Expr) -> Expr:
        """Advance the integral term of u = rest + integral, but never further past a limit (anti-windup)."""
        advanced = integral + self.elapsed * rate
        if self.limits is None:
            return advanced
        least, most = (limit - rest for limit in self.limits)
        return ca.fmin(ca.fmax(advanced, ca.fmin(integral, least)), ca.fmax(integral, most))


class Law(Block):
    def effort(self, tracking: Tracking) -> Expr:
        raise ModelError(f"{type(self).__name__} has no effort(self, tracking). A feedback law must define it.")


class Rise(Law):
    """u = (ks + 1)(e2 - e2(0)) + nu, with nu' = (ks + 1) alpha2 e2 + beta sgn(e2)."""

    alpha1 = Parameter(unit="1/s", min=0, doc="weight of the position error in e2")
    alpha2 = Parameter(unit="1/s", min=0, doc="weight of e2 in the integral")
    ks = Parameter(unit="s/rad", min=-1, doc="the gain on e2 is ks + 1")
    beta = Parameter(unit="1/s", min=0, doc="gain on the sign of e2")
    nu0 = Parameter(unit="1", doc="u at the first sample")
    nu = Memory(unit="1", doc="the integral term")
    e2_start = Memory(unit="rad/s", doc="e2 at the first sample")
    running = Memory(unit="1", doc="0 until the first sample")

    def effort(self, tracking: Tracking) -> Expr:
        e2 = tracking.cadence_error + self.alpha1 * tracking.position_error
        self.e2_start = ca.if_else(self.running, self.e2_start, e2)
        proportional = (self.ks + 1) * (e2 - self.e2_start)
        rate = (self.ks + 1) * self.alpha2 * e2 + self.beta * ca.sign(e2)
        self.nu = ca.if_else(self.running, tracking.integrate(self.nu, rate, proportional), self.nu0)
        self.running = 1
        return proportional + self.nu


class OpenLoop(Law):
    """A constant effort, whatever the crank does."""

    level = Parameter(unit="1", min=0, max=1, doc="the effort")

    def effort(self, tracking: Tracking) -> Expr:
        return self.level


def feedback_law(ride: Settings) -> Law:
    match ride["controller.kind"]:
        case "rise":
            return Rise(**section(ride, "controller", "alpha1", "alpha2", "ks", "beta", "nu0"))
        case "open_loop":
            return OpenLoop(level=ride["controller.open_loop.level"])
    law = ride.law()
    if not isinstance(law, Law):
        raise ModelError(f"UserLaw in {ride['controller.kind']} must be a subclass of fesgen.library.Law.")
    return law
