"""From the pulse width of a channel to the drive of its muscles."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import casadi as ca

from fesgen.errors import ModelError
from fesgen.library.key import Derived, Key
from fesgen.library.rider.muscles import BiArticular, MonoArticular, muscle
from fesgen.library.settings import Settings, Values
from fesgen.library.signals import NEGLIGIBLE
from fesgen.library.variant import Variant
from fesgen.modeling import (
    Component,
    Discrete,
    Eq,
    Input,
    Output,
    Parameter,
    Statements,
    Update,
    Variable,
    constant,
    delay,
    der,
    step_size,
    time,
)
from fesgen.modeling.declarations import Expr

NOMINAL_HZ = 35.0  # strengths are those at this frequency
WIDEST_US = 2000
COCOFEST = "defaults of the cocofest library, for no stated muscle or person"
DING = "Ding et al. (2007), as in cocofest"
GORGEY = "assumption; Gorgey et al. (2014) found torque still down after 2 to 3 days"


def recruitment(pulse_width_us: Expr, threshold_us: Expr, saturation_us: Expr, rounding: Expr = 0) -> Expr:
    """`rounding` blends the straight line into the cubic that is level at both ends."""
    straight = ca.fmin(ca.fmax((pulse_width_us - threshold_us) / (saturation_us - threshold_us), 0), 1)
    return straight + rounding * straight * (1 - straight) * (2 * straight - 1)


def frequency_factor(frequency_hz: Expr, fusion_time: Expr) -> Expr:
    """The torque at this frequency, over that at the nominal one, after Riener."""
    here, nominal = (1 - 1 / (1 + (fusion_time * hz) ** 2) for hz in (frequency_hz, NOMINAL_HZ))
    return here / nominal


def _just_before(moment: Expr) -> Expr:
    """A pulse that is fired as the width changes takes the new width, however the two times are rounded."""
    return moment - 1e-9


class Stimulated(Component, Variant):
    """The base class of muscle models: a pulse train that reaches the muscle after a delay.

    A subclass defines `recruited_by`, and `respond`, which gives equations for `drive` and `fitness`.
    """

    chosen_by, in_a_users_file = "rider.{channel}.kind", "UserMuscle"
    uses: ClassVar[tuple[str, ...]] = ("rider.*.threshold_us", "rider.*.saturation_us")  # for the controller's beliefs
    # Names of parameters. The force lags by the first time constant, and no step may be longer than any of them.
    time_constants: ClassVar[tuple[str, ...]] = ()
    force_begins_at: ClassVar[str] = ""  # the pulse width
    rigid_when_zero: ClassVar[str] = ""  # the stretch of a tendon

    pulse_width_us = Input(unit="us", doc="the width that the stimulator is set to")
    drive = Output(unit="1", doc="torque as a share of the strength")
    fitness = Output(unit="1", doc="1 when rested, and less when tired")
    frequency_hz = Parameter(NOMINAL_HZ, unit="Hz", min=1, max=200, doc="pulses per second")
    latency = Parameter(0.1, unit="s", min=0, max=1, doc="electromechanical delay")
    delay_growth = Parameter(
        0.0,
        unit="s",
        min=0,
        max=1,
        doc="extra electromechanical delay at total fatigue, in proportion to the strength lost",
    )
    fatigue_scale = Parameter(1.0, unit="1", min=0, max=100, doc="factor on the rate of fatigue; 0 turns fatigue off")
    pulses = Discrete(unit="1", doc="pulses that have arrived, counting those of no width")
    pulse_age = Discrete(unit="s", doc="from the firing of the pulse that arrives next to the middle of the step")

    @classmethod
    def from_ride(cls, ride: Settings, channel: str, **train: Expr) -> "Stimulated":
        return cls(**cls.parameters_in(ride, channel) | train)

    @classmethod
    def leg_muscle(cls, ride: Values, channel: str, name: str, **parameters: Expr) -> MonoArticular | BiArticular:
        return muscle(name, **parameters)

    @classmethod
    def lag_in(cls, ride: Values, channel: str) -> Any:
        return cls.value_in(ride, channel, cls.time_constants[0]) if cls.time_constants else 0.0

    @classmethod
    def threshold_in(cls, ride: Values, channel: str) -> Any:
        return cls.value_in(ride, channel, cls.force_begins_at) if cls.force_begins_at else 0.0

    @classmethod
    def value_in(cls, ride: Values, channel: str, parameter: str) -> Any:
        if parameter not in cls.key_names:
            raise ModelError(f"{cls.__name__} names {parameter!r} as a parameter of its own, and does not declare it.")
        return ride[cls.key_names[parameter].format(channel=channel)]

    def equations(self) -> Statements:
        arrives = self._is_arriving()
        pulses = self.pulses + arrives
        yield Update(self.pulses, pulses)
        yield Update(self.pulse_age, _just_before(time + 1.5 * step_size) - pulses / self.frequency_hz)
        # That age, in whole steps, leads to the very step in which the pulse was fired. No step is as long as a period.
        earlier = delay(self.pulse_width_us, self.pulse_age, self.latency + self.delay_growth + 1.5 / self.frequency_hz)
        is_fired_now = self.pulses / self.frequency_hz >= _just_before(time)
        yield from self.respond(arrives, ca.if_else(is_fired_now, self.pulse_width_us, earlier))

    def _is_arriving(self) -> Expr:
        """At the start of the step that is nearest."""
        return self._after_arrival() >= step_size / 2

    def _after_arrival(self) -> Expr:
        """From the arrival of the next pulse to the end of this step."""
        return _just_before(time + step_size) - self.present_latency() - self.pulses / self.frequency_hz

    def present_latency(self) -> Expr:
        return self.latency + self.delay_growth * (1 - self.fitness)

    def rise_time(self) -> Expr:
        """How far the force lags behind the pulses that have arrived."""
        return getattr(self, self.time_constants[0]) if self.time_constants else 0

    def recruited_by(self, width_us: Expr) -> Expr:
        """The share of the fibres that a pulse reaches."""
        raise ModelError(f"{type(self).__name__} has no recruited_by(self, width_us). A muscle must define it.")

    def respond(self, arrives: Expr, width_us: Expr) -> Statements:
        """`arrives` is true in the step in which a pulse takes effect. Use it in an Update only."""
        raise ModelError(f"{type(self).__name__} has no respond(self, arrives, width_us). A muscle must define it.")


class FirstOrderMuscle(Stimulated):
    """A stimulated muscle with linear recruitment and one lag after Veltink (1992), and fatigue after Riener."""

    choice, key_table, uses = "first_order", "rider.{channel}", ("rider.*.slow_*",)
    time_constants: ClassVar[tuple[str, ...]] = ("activation_time",)
    force_begins_at = "threshold_us"
    # A ride that does not set these pays nothing for them.
    optional = ("recruitment_rounding", "relaxation_factor", "threshold_drift_us_per_min")

    threshold_us = Parameter(120.0, unit="us", min=0, max=WIDEST_US, doc="pulse width at which force begins")
    saturation_us = Parameter(480.0, unit="us", min=0, max=WIDEST_US, doc="pulse width of full force")
    recruitment_rounding = Parameter(
        0.0, unit="1", min=0, max=1, doc="from a straight recruitment at 0 to an S with level ends at 1"
    )
    activation_time = Parameter(0.05, unit="s", min=0.002, max=2, doc="time constant of the activation")
    relaxation_factor = Parameter(
        1.0, unit="1", min=0.05, max=20, doc="time constant of the relaxation, over that of the activation"
    )
    threshold_drift_us_per_min = Parameter(
        0.0, unit="us/min", min=-100, max=100, doc="steady rise of the threshold and the saturation, from time 0"
    )
    fatigue_floor = Parameter(
        0.2, unit="1", min=0, max=1, doc="share of the strength that is left when tired out", source=COCOFEST
    )
    fatigue_time = Parameter(
        30.0, unit="s", min=0.1, max=1e9, doc="time constant of tiring at full activation", source=COCOFEST
    )
    recovery_time = Parameter(
        50.0, unit="s", min=0.1, max=1e9, doc="time constant of recovery at rest", source=COCOFEST
    )
    fusion_time = Parameter(
        0.1,
        unit="s",
        min=0.005,
        max=1,
        doc="time scale of the force–frequency curve; if shorter, faster pulses add more force",
    )
    frequency_fatigue = Parameter(
        0.6, unit="1", min=0, max=1, doc="weight of the pulse frequency in the rate of fatigue; 0 for no effect"
    )
    reached = Discrete(unit="1", start=NEGLIGIBLE, doc="share of the fibres that the last pulse reached")
    recruited = Discrete(
        unit="1", doc="share of the fibres reached, averaged over the step so that a pulse acts on time"
    )
    activation = Variable(unit="1", start=0.0, doc="share of the fibres that pull")
    fatigue = Variable(unit="1", start=0.0, slow=True, doc="share of the strength that is lost until a short rest")

    @classmethod
    def from_ride(cls, ride: Settings, channel: str, **train: Expr) -> Stimulated:
        if cls is FirstOrderMuscle and ride.numbers[f"rider.{channel}.slow_fatigue_time"] is not None:
            return SlowlyTiringMuscle.from_ride(ride, channel, **train)
        return super().from_ride(ride, channel, **train)

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        for key in super().ride_keys():
            is_optional = key.name.endswith(cls.optional) and not isinstance(key.default, Derived)
            yield replace(key, default=None, source="") if is_optional else key

    @classmethod
    def parameters_in(cls, ride: Any, channel: str = "") -> dict[str, Any]:
        keys = {name: key.format(channel=channel) for name, key in cls.key_names.items()}
        unset = [name for name in cls.optional if getattr(ride, "numbers", ride)[keys[name]] is None]
        return {name: constant(getattr(cls, name).default) if name in unset else ride[keys[name]] for name in keys}

    @classmethod
    def lag_in(cls, ride: Values, channel: str) -> Any:
        """The mean of the rise and the relaxation."""
        factor, rise = cls.value_in(ride, channel, "relaxation_factor"), super().lag_in(ride, channel)
        return rise if factor is None else rise * (1 + factor) / 2

    def rise_time(self) -> Expr:
        return self.activation_time * ((1 + self.relaxation_factor) / 2)

    def recruited_by(self, width_us: Expr) -> Expr:
        drift = self.threshold_drift_us_per_min * time / 60 * (width_us > 0)
        return recruitment(width_us - drift, self.threshold_us, self.saturation_us, self.recruitment_rounding)

    def _is_arriving(self) -> Expr:
        return self._after_arrival() > 0

    def respond(self, arrives: Expr, width_us: Expr) -> Statements:
        reached = ca.if_else(arrives, ca.fmax(self.recruited_by(width_us), NEGLIGIBLE), self.reached)
        before = ca.fmax(1 - self._after_arrival() / step_size, 0)  # the share of the step
        yield Update(self.reached, reached)
        yield Update(self.recruited, self._relaxing(reached + before * (self.reached - reached)))
        yield Eq(self.activation_time * der(self.activation), self.recruited - self.activation)
        yield self._tiring(self.fatigue, self.fatigue_floor, self.fatigue_time, self.recovery_time)
        yield Eq(self.fitness, (1 - self.fatigue) * self._reserve())
        yield Eq(self.drive, frequency_factor(self.frequency_hz, self.fusion_time) * self.activation * self.fitness)

    def _relaxing(self, recruited: Expr) -> Expr:
        """An aim that makes the lag fall in this step as far as the relaxation would. A linear lag is quick to run."""
        rate = 1 / self.relaxation_factor
        excess = (rate - 1) * (1 - rate * step_size / (2 * self.activation_time))
        return recruited + excess * ca.fmin(recruited - self.activation, 0)

    def _reserve(self) -> Expr:
        """The fitness after a short rest."""
        return 1

    def _tiring(self, fatigue: Expr, floor: Expr, fatigue_time: Expr, recovery_time: Expr) -> Eq:
        # Faster pulses tire sooner: Riener's factor, relative to the nominal frequency.
        here, nominal = (1 + self.frequency_fatigue * ((hz / 100) ** 2 - 1) for hz in (self.frequency_hz, NOMINAL_HZ))
        tiring = (1 - fatigue - floor) * (self.fatigue_scale * here / nominal / fatigue_time)
        return Eq(der(fatigue), tiring * self.activation - fatigue * (1 - self.activation) / recovery_time)


class SlowlyTiringMuscle(FirstOrderMuscle):
    """A `FirstOrderMuscle` with a second, slow fatigue, which builds up over a session and outlasts it."""

    slow_fatigue_time = Parameter(unit="s", min=0.1, max=1e9, doc="time constant of a second, slow fatigue")
    slow_fatigue_floor = Parameter(
        0.5, unit="1", min=0, max=1, doc="share of the strength that the slow fatigue leaves"
    )
    slow_recovery_time = Parameter(
        172800.0, unit="s", min=0.1, max=1e9, doc="time constant of recovery from the slow fatigue", source=GORGEY
    )
    slow_fatigue = Variable(unit="1", start=0.0, slow=True, doc="share of the strength that is lost for the session")

    def respond(self, arrives: Expr, width_us: Expr) -> Statements:
        yield from super().respond(arrives, width_us)
        yield self._tiring(self.slow_fatigue, self.slow_fatigue_floor, self.slow_fatigue_time, self.slow_recovery_time)

    def _reserve(self) -> Expr:
        return 1 - self.slow_fatigue


class DingMuscle(Stimulated):
    """A stimulated muscle whose force and fatigue are modelled pulse by pulse, after Ding et al. (2003, 2007).

    The defaults are the parameter set of 2007.
    """

    choice, key_table = "ding", "rider.ding"
    time_constants, force_begins_at = ("tau1", "tau_c"), "pd0_us"

    gain = Parameter(4920.0, unit="N/s", min=1, doc="Ding's force scale A in a rested muscle")
    tau1 = Parameter(
        0.060601,
        unit="s",
        min=1e-3,
        doc="Ding's tau1 in a rested muscle: time constant of force decline without bound cross-bridges",
    )
    tau2 = Parameter(
        0.001, unit="s", min=0, doc="Ding's tau2: extra time constant of force decline due to bound cross-bridges"
    )
    tau_c = Parameter(0.011, unit="s", min=1e-3, doc="time constant of the calcium–troponin complex")
    km = Parameter(
        0.137,
        unit="1",
        min=1e-3,
        doc="Ding's Km in a rested muscle: the calcium level that binds half the cross-bridges",
    )
    pd0_us = Parameter(131.405, unit="us", min=0, doc="pulse width at which force begins")
    pdt_us = Parameter(194.138, unit="us", min=1e-3, doc="pulse-width scale of the exponential rise in recruitment")
    tau_fat = Parameter(127.0, unit="s", min=0.1, doc="time constant of recovery from fatigue")
    alpha_a = Parameter(-0.4, unit="1/s2", max=0, doc="fatigue coefficient of Ding's force scale A")
    alpha_tau1 = Parameter(2.1e-5, unit="1/N", min=0, doc="fatigue coefficient of Ding's time constant tau1")
    alpha_km = Parameter(1.9e-5, unit="1/(s.N)", min=0, doc="fatigue coefficient of Ding's calcium sensitivity Km")
    full_force = Parameter(210.0, unit="N", min=1, doc="force that counts as full strength: that of 600 us at 40 Hz")
    last_pulse = Discrete(unit="s", start=-100.0, doc="when the last pulse arrived")
    last_width_us = Discrete(unit="us", doc="width of the last pulse")
    release = Variable(unit="1", start=0.0, doc="the sum over past pulses that feeds the calcium")
    calcium = Variable(unit="1", start=0.0, doc="Ding's Cn, the normalised calcium–troponin complex")
    force = Variable(unit="N", start=0.0, doc="Ding's F, the muscle's force")
    # A, tau1 and Km recover at one rate, so each is its value at rest plus its alpha times this.
    exertion = Variable(unit="N.s", start=0.0, doc="force summed over time, fading with tau_fat")

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        for key in super().ride_keys():
            source = f"computed from {DING}" if key.name.endswith("full_force") else DING
            yield replace(key, source=source) if key.name.startswith("rider.ding") else key

    def recruited_by(self, width_us: Expr) -> Expr:
        return 1 - ca.exp(ca.fmin(self.pd0_us - width_us, 0) / self.pdt_us)

    def respond(self, arrives: Expr, width_us: Expr) -> Statements:
        pulse = ca.logic_and(arrives, width_us > 0)
        potentiation = 1 + (self.km + 1.04 - 1) * ca.exp((self.last_pulse - time) / self.tau_c)
        yield Update(self.release, ca.fmax(self.release + pulse * potentiation, NEGLIGIBLE))
        yield Update(self.last_pulse, ca.if_else(pulse, time, self.last_pulse))
        yield Update(self.last_width_us, ca.if_else(pulse, width_us, self.last_width_us))
        yield Eq(self.tau_c * der(self.release), -self.release)
        yield Eq(self.tau_c * der(self.calcium), self.release - self.calcium)
        bound = self.calcium / (self.km + self.alpha_km * self.exertion + self.calcium)
        recruited = self.recruited_by(self.last_width_us)
        relaxation = self.tau1 + self.alpha_tau1 * self.exertion + self.tau2 * bound
        yield Eq(der(self.force), self.gain * self.fitness * recruited * bound - self.force / relaxation)
        yield Eq(der(self.exertion), self.fatigue_scale * self.force - self.exertion / self.tau_fat)
        yield Eq(self.fitness, 1 + self.alpha_a / self.gain * self.exertion)
        yield Eq(self.drive, self.force / self.full_force)
