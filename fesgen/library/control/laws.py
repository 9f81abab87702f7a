"""Feedback laws: from tracking errors to the one effort u that all muscles share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import ClassVar

import casadi as ca

from fesgen.errors import ModelError, did_you_mean
from fesgen.library.control.low_pass import LowPass
from fesgen.library.control.torque_meter import Turn
from fesgen.library.key import TUNED, Key, schedule_key
from fesgen.library.settings import Settings, Values
from fesgen.library.variant import USER_PARAMETERS, Variant
from fesgen.model_files import users_code
from fesgen.modeling import Block, Input, Memory, Output, Parameter
from fesgen.modeling.declarations import Expr, described, is_scalar, scalar
from fesgen.modeling.node import declarations, parameter_value, walk

USERS_LAW = "controller.law"  # its path in the controller, which the keys of its parameters follow
PAPER_GAINS = {"alpha1": 10.0, "alpha2": 10.0, "ks": 19.0, "beta": 50.0}


@dataclass(frozen=True)
class Tracking:
    """The errors and measurements that a feedback law is given at each sample.

    Errors are target minus measured, so they are positive when the rider is behind.
    """

    position_error: Expr  # rad
    cadence_error: Expr  # rad/s
    target_cadence: Expr  # rad/s
    elapsed: Expr  # s since the sample before; 0 at the first
    limits: tuple[Expr, Expr] | None  # the least and the most effort that will be passed on
    crank_angle: Expr = None  # rad, from 0 to 2 pi, as measured
    cadence: Expr = None  # rad/s, as measured
    channels: tuple[str, ...] = ()  # those that have electrodes
    paused: Expr = 0  # whether the target is 0; a law should then forget the effort that it has built up
    breakaway: Expr = 0  # effort to add, which starts a crank that stands and fades as it moves
    active: Expr = 1  # false in a pause, and while the controller only listens at the start
    final_cadence: Expr = None  # rad/s, the target to which target_cadence is ramping
    turn: Turn | None = None  # what a torque sensor has measured, if there is one

    def integrate(self, integral: Expr, rate: Expr, rest: Expr) -> Expr:
        """Advance the integral term of u = rest + integral, but never further past a limit. A pause clears it."""
        advanced = integral + self.elapsed * rate
        if self.limits is None:
            return advanced
        least, most = (limit - rest for limit in self.limits)
        return ca.if_else(self.paused, 0, ca.fmin(ca.fmax(advanced, ca.fmin(integral, least)), ca.fmax(integral, most)))


class Law(Block, Variant):
    """The base class of feedback laws, which turn tracking errors into the effort u.

    A subclass defines `effort(tracking)`. Any `Input` that it declares becomes one of the controller's, and is measured
    in the plant.
    """

    chosen_by, in_a_users_file = "controller.kind", "UserLaw"
    tuned: ClassVar[tuple[str, ...]]  # the parameters that `tune` searches; unless the class says, all above 0
    holds_cadence: ClassVar[bool] = True  # by its errors, so that it can be compared and its gains scaled
    can_learn: ClassVar[bool] = True  # it has a steady target, and an effort that the learning may change
    steered_by: ClassVar[str] = "target_cadence_rpm"  # the input that decides how strongly the rider is stimulated

    @classmethod
    def tuned_keys(cls) -> list[Key]:
        names = vars(cls).get("tuned")
        return [
            key for key in cls.ride_keys() if key.is_number and (names is None or key.name.rpartition(".")[2] in names)
        ]

    @classmethod
    def from_ride(cls, ride: Settings) -> "Law":
        return cls() if cls.is_users() else cls(**cls.parameters_in(ride))

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        """A user's law is made without arguments, so its keys are the parameters that it then has, inner ones too."""
        if not cls.is_users():
            yield from super().ride_keys()
            return
        with users_code():
            law = cls()
        for path, block in walk(law, USER_PARAMETERS + USERS_LAW):
            for name, (declared, _) in declarations(block).items():
                if isinstance(declared, Parameter) and isinstance(value := parameter_value(block, path, name), Real):
                    yield Key.of(f"{path}.{name}", declared, default=value)

    def effort(self, tracking: Tracking) -> Expr:
        """One effort u for all channels, or a dict with one for each of `tracking.channels`."""
        raise ModelError(f"{type(self).__name__} has no effort(self, tracking). A feedback law must define it.")

    def motor_torque(self, tracking: Tracking) -> Expr:
        """The motor's forward torque in N m, in place of fesgen's own rule. `tracking.limits` are the motor's.

        It is called after `effort`, and the motor's limits and checks still apply. None leaves the motor to fesgen.
        """
        return None

    def reported(self) -> dict[str, tuple[Output, Expr]]:
        """Outputs that the controller gives for it, with their present values."""
        return {}


def efforts_of(law: Law, tracking: Tracking) -> dict[str, Expr]:
    """For each channel, whichever way the law gives them."""
    answer, what = law.effort(tracking), f"{type(law).__name__}.effort()"
    rule = "The effort must be one number, or a dict with one number for each name in tracking.channels."
    if is_scalar(answer):
        return dict.fromkeys(tracking.channels, scalar(answer, what))
    if not isinstance(answer, Mapping):
        raise ModelError(f"{what} returns {described(answer)}. {rule}")
    for name in answer:
        if name not in tracking.channels:
            hint = did_you_mean(str(name), tracking.channels)
            raise ModelError(f"{what} gives an effort for {name}, which has no electrodes here.{hint} {rule}")
    if missing := [name for name in tracking.channels if name not in answer]:
        raise ModelError(f"{what} gives no effort for {', '.join(missing)}. {rule} Give 0 to leave a channel off.")
    return {name: scalar(answer[name], f"The effort of {name}") for name in tracking.channels}


def distinct(efforts: dict[str, Expr]) -> list[Expr]:
    """So that an effort which the channels share is worked on once."""
    return list({effort.element_hash(): effort for effort in efforts.values()}.values())


class GainScale(Block):
    """Scales the errors that a law is told, and so all its gains, whichever law it is."""

    factor = Parameter(
        1.0, unit="1", min=0.1, max=20, doc="factor on the errors given to the feedback law, and so on all its gains"
    )
    filter_time = Parameter(
        0.1, unit="s", min=0, max=5, doc="time constant of the cadence error's filter", source=TUNED
    )

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.error = LowPass(ca.fmax(self.filter_time, 1e-9), unit="rad/s", doc="the filtered cadence error")

    def scaled(self, tracking: Tracking, further: Expr = 1) -> Tracking:
        """The filter keeps a large factor from turning the sensor's noise into stimulation."""
        self.error.value = ca.if_else(tracking.active, self.error.follow(tracking.cadence_error, tracking.elapsed), 0)
        factor = further * self.factor
        position, cadence = factor * tracking.position_error, factor * self.error.value
        return replace(tracking, position_error=position, cadence_error=cadence)


class Rise(Law):
    """The RISE feedback law (robust integral of the sign of the error) of Kawai et al.

    `u = (ks + 1)(e2 - e2(0)) + nu`, with `nu' = (ks + 1) alpha2 e2 + beta sgn(e2)`. The combined error `e2` is the
    cadence error plus `alpha1` times the position error.
    """

    choice, key_table, tuned = "rise", "controller", ("alpha1", "alpha2", "ks", "beta")

    alpha1 = Parameter(
        0.3,
        unit="1/s",
        min=0,
        doc="weight of the position error in e2 = speed error + alpha1 * position error",
        source=TUNED,
    )
    alpha2 = Parameter(0.3, unit="1/s", min=0, doc="weight of the combined error e2 in the integral term", source=TUNED)
    ks = Parameter(
        -0.6, unit="s/rad", min=-1, doc="feedback gain; the combined error e2 is multiplied by ks + 1", source=TUNED
    )
    beta = Parameter(0.02, unit="1/s", min=0, doc="gain on the integrated sign of the combined error e2", source=TUNED)
    nu0 = Parameter(0.0, unit="1", doc="the effort u at the first sample")
    nu = Memory(unit="1", doc="the integral term of the RISE law")
    e2_start = Memory(unit="rad/s", doc="the combined error e2 at the first sample")
    running = Memory(unit="1", doc="0 before the first sample and in a pause, else 1")

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        for key in super().ride_keys():
            yield replace(key, doc=f"rise: {key.doc}", paper=PAPER_GAINS.get(key.name.removeprefix("controller.")))

    def effort(self, tracking: Tracking) -> Expr:
        e2 = tracking.cadence_error + self.alpha1 * tracking.position_error
        self.e2_start = ca.if_else(self.running, self.e2_start, e2)
        proportional = (self.ks + 1) * (e2 - self.e2_start) + tracking.breakaway
        rate = (self.ks + 1) * self.alpha2 * e2 + self.beta * ca.sign(e2)
        self.nu = ca.if_else(self.running, tracking.integrate(self.nu, rate, proportional), self.nu0)
        self.running = 1 - tracking.paused
        return proportional + self.nu


class Pid(Law):
    """A PID feedback law on the cadence error.

    The derivative is filtered, since it is the second derivative of a quantised angle.
    """

    choice, tuned = "pid", ("kp", "ki")

    kp = Parameter(0.4, unit="s/rad", min=0, doc="gain on the cadence error", source=TUNED)
    ki = Parameter(0.25, unit="1/rad", min=0, doc="gain on the integral of the cadence error", source=TUNED)
    kd = Parameter(0.0, unit="s2/rad", min=0, doc="gain on the derivative of the cadence error", source=TUNED)
    filter_time = Parameter(0.05, unit="s", min=1e-3, doc="time constant of the derivative's filter", source=TUNED)
    integral = Memory(unit="1", doc="the integral term")

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.error = LowPass(self.filter_time, unit="rad/s", doc="the filtered cadence error")

    def effort(self, tracking: Tracking) -> Expr:
        error = tracking.cadence_error
        self.error.follow(error, tracking.elapsed)
        rest = self.kp * error + self.kd * self.error.slope + tracking.breakaway
        self.integral = tracking.integrate(self.integral, self.ki * error, rest)
        return rest + self.integral


class SlidingMode(Law):
    """A sliding-mode feedback law, whose sign function is softened in a boundary layer.

    `u = k1 e2 + (k2 + k3 |z| + k4 |z|^2) sgn(e2)`, with `z = (e1, e2)`. `e1` is the position error, and `e2` is the
    cadence error plus `alpha` times `e1`.
    """

    choice, tuned = "sliding_mode", ("alpha", "k1", "k2")

    alpha = Parameter(
        1.5,
        unit="1/s",
        min=0,
        doc="weight of the position error in e2 = speed error + alpha * position error",
        source=TUNED,
    )
    k1 = Parameter(0.35, unit="s/rad", min=0, doc="gain on the combined error e2", source=TUNED)
    k2 = Parameter(0.05, unit="1", min=0, doc="constant gain on the sign of the combined error e2", source=TUNED)
    k3 = Parameter(
        0.02,
        unit="1",
        min=0,
        doc="gain on the sign of the combined error e2, times the norm of the errors",
        source=TUNED,
    )
    k4 = Parameter(
        0.02,
        unit="1",
        min=0,
        doc="gain on the sign of the combined error e2, times the squared norm of the errors",
        source=TUNED,
    )
    boundary = Parameter(
        0.2,
        unit="rad/s",
        min=1e-6,
        doc="half width of the boundary layer, in which the sign function is linear",
        source=TUNED,
    )

    def effort(self, tracking: Tracking) -> Expr:
        e2 = tracking.cadence_error + self.alpha * tracking.position_error
        squared = tracking.position_error**2 + e2**2
        sign = e2 / ca.fmax(ca.fabs(e2), self.boundary)
        return self.k1 * e2 + (self.k2 + self.k3 * ca.sqrt(squared) + self.k4 * squared) * sign + tracking.breakaway


class OpenLoop(Law):
    """A constant effort, whatever the crank does."""

    choice, holds_cadence, can_learn = "open_loop", False, False

    level = Parameter(0.3, unit="1", min=0, max=1, doc="the constant effort")

    def effort(self, tracking: Tracking) -> Expr:
        return self.level


class Manual(Law):
    """The effort that a person or a schedule sets. It rises gradually and falls at once."""

    choice, holds_cadence, can_learn, steered_by, tuned = "manual", False, False, "intensity", ()

    intensity = Input(unit="1", min=0, max=1, doc="the effort u that is asked for")
    rise_rate = Parameter(0.2, unit="1/s", min=1e-4, max=100, doc="fastest growth of the effort")
    level = Memory(unit="1", doc="the effort on its ramp towards the requested intensity")

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        yield Key("target.intensity", 0.0, "1", "manual: the effort u at the start", 0, 1)
        entry = "[time in s, effort], such as [[5, 0.4]]"
        yield schedule_key("target.intensity_changes", "manual: later changes of the effort", entry)
        yield from super().ride_keys()

    @classmethod
    def ride_notes(cls, ride: Values) -> Iterator[str]:
        if not (ride["target.intensity"] or any(level for _, level in ride["target.intensity_changes"])):
            yield "target.intensity is 0 throughout, so nothing is stimulated unless it is raised in a live ride."

    def effort(self, tracking: Tracking) -> Expr:
        self.level = ca.if_else(
            tracking.active, ca.fmin(self.level + self.rise_rate * tracking.elapsed, self.intensity), 0
        )
        return self.level


class HelpBelow(Law):
    """Stimulates only while the cadence falls short, as it does below the band of the assist mode."""

    key_table, holds_cadence, can_learn = "controller.assist", False, False

    base = Parameter(
        0.6, unit="1", min=0, max=10, doc="the effort when the cadence is just below the target band", source=TUNED
    )
    gain = Parameter(
        1.0, unit="s/rad", min=0, doc="extra effort per rad/s of cadence below the target band", source=TUNED
    )

    def effort(self, tracking: Tracking) -> Expr:
        return ca.if_else(tracking.cadence_error > 0, self.base + self.gain * tracking.cadence_error, 0)


def feedback_law(ride: Settings) -> Law:
    """Build the feedback law that the ride's `controller.kind` names, with the ride's gains."""
    return Law.chosen(ride).from_ride(ride)
