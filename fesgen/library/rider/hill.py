"""A muscle whose fibres pull through an elastic tendon.

Lengths are given as the joint angles that they amount to, so the fibres keep the torque curves of the other muscles.
"""

from typing import Any

import casadi as ca

from fesgen.anatomy import MUSCLES
from fesgen.library.mechanics.passivity import Passive
from fesgen.library.rider.activation import FirstOrderMuscle, Stimulated
from fesgen.library.rider.muscles import BiArticular, Contractile, MonoArticular
from fesgen.library.rider.torque_curves import ACTIONS, LEAST_SHARE, speed_bend
from fesgen.library.settings import Settings, Values
from fesgen.modeling import Eq, Expr, Input, Parameter, Statements, Variable, constant, der
from fesgen.units import DEG


class HillMuscle(FirstOrderMuscle):
    """The first-order muscle's activation, with a tendon in series with each of the channel's muscles."""

    choice, key_table = "hill", "rider.{channel}"
    time_constants, rigid_when_zero = ("activation_time", "tendon_time"), "tendon_stretch_deg"

    tendon_stretch_deg = Parameter(
        8.0, unit="deg", min=0, max=30, doc="hill: the tendon's stretch, as a joint angle, under the muscle's strength"
    )
    tendon_time = Parameter(0.005, unit="s", min=1e-5, max=0.1, doc="hill: the tendon's damping over its stiffness")

    @classmethod
    def from_ride(cls, ride: Settings, channel: str, **train: Expr) -> Stimulated:
        return FirstOrderMuscle.from_ride(ride, channel, **train)  # the tendons are parts of the leg

    @classmethod
    def leg_muscle(cls, ride: Values, channel: str, name: str, **parameters: Expr) -> MonoArticular | BiArticular:
        stretch_deg, lag = (cls.value_in(ride, channel, key) for key in ("tendon_stretch_deg", "tendon_time"))
        kind = ElasticBiArticular if MUSCLES[name].hip and MUSCLES[name].knee else ElasticMonoArticular
        return kind(name, full_stretch=stretch_deg * DEG, lag=lag, **parameters)


class Tendon(Passive):
    """A linear spring and a damper, side by side. Its state is a share, so that it may be rigid too."""

    pull = Input(unit="1", doc="torque through the tendon, as a share of the strength")
    strength = Contractile.strength
    full_stretch = Parameter(unit="rad", min=0, doc="stretch under a steady torque of that strength")
    lag = Parameter(unit="s", min=0, doc="damping over stiffness")
    tension = Variable(unit="1", start=0.0, doc="the spring's torque, as a share of the strength")
    stretch = Variable(unit="rad", doc="as a joint angle")
    speed = Variable(unit="rad/s", doc="rate of the stretch")

    def equations(self) -> Statements:
        yield Eq(self.lag * der(self.tension), self.pull - self.tension)
        yield Eq(self.stretch, self.full_stretch * self.tension)
        yield Eq(self.speed, self.full_stretch * der(self.tension))

    def stored_energy(self) -> Expr:
        return self.strength / 2 * self.tension * self.stretch

    def lost_power(self) -> Expr:
        return self.strength * (self.pull - self.tension) * self.speed


class Elastic(Contractile):
    """Fibres that shorten by as much as the joints allow, and by the stretch of their tendon too."""

    full_stretch, lag = Tendon.full_stretch, Tendon.lag
    speed_scale = Parameter(unit="rad/s", min=0, doc="where the torque–velocity curve's tangent at rest reaches 0")

    def __init__(self, name: str, **parameters: Any) -> None:
        self._action = action = ACTIONS[MUSCLES[name].knee]
        scale = 2 * action.speed_75 * action.speed_50 / (action.speed_50 - action.speed_75)
        super().__init__(name, speed_scale=constant(scale), **parameters)
        self.tendon = Tendon(strength=self.strength, full_stretch=self.full_stretch, lag=self.lag)

    def pulling(self, angle: Expr, shortening: Expr) -> Statements:
        tendon = self.tendon
        fibre_angle = angle + (self.anatomy.knee or self.anatomy.hip) * tendon.stretch
        isometric, give = self.capacity(fibre_angle, 0) * self.drive, self.full_stretch / self.lag
        unslowed = shortening + give * (isometric - tendon.tension)
        fibre_speed = self._slowed(unslowed, give * ca.fmax(isometric, 0) * self.speed_dependence)
        yield Eq(tendon.pull, self.capacity(fibre_angle, fibre_speed) * self.drive)
        yield Eq(self.torque, self.strength * tendon.pull)

    def _slowed(self, unslowed: Expr, slowing: Expr) -> Expr:
        """The v in v = unslowed - slowing * speed_loss(v). Hill's hyperbola makes that a quadratic equation."""
        free, weight = unslowed / self.speed_scale, slowing / self.speed_scale
        bend = speed_bend(self._action, free) / (self._action.speed_50 - self._action.speed_75)
        middle = 1 + weight - bend * free
        root = 2 * free / (middle + ca.sqrt(middle**2 + 4 * bend * free))
        return self.speed_scale * ca.fmax(root, free - (1 - LEAST_SHARE) * weight)

    def tendon_power(self) -> Expr:
        return self.torque * self.tendon.speed


class ElasticMonoArticular(Elastic, MonoArticular):
    """A `MonoArticular` with a tendon."""


class ElasticBiArticular(Elastic, BiArticular):
    """A `BiArticular` with a tendon."""
