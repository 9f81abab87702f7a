"""Ends a simulated ride that the rider cannot start or keep up, and says why. Other faults end any run."""

import casadi as ca

from fesgen.library.control.faults import FAULT_BITS, FAULTS
from fesgen.library.control.monitors import CREEPING, FULL, KEEPING_UP, every, time_failing
from fesgen.library.signals import NEGLIGIBLE
from fesgen.modeling import Assert, Component, Discrete, Input, Parameter, Statements, Update, step_size
from fesgen.modeling.declarations import Expr
from fesgen.units import DEG, RPM

# All assumptions.
UNDER_WAY = 10 * RPM
RESTED = 0.8  # fitness
MISTIMED = 60 * DEG  # a pattern that is this far out gives half its power
NARROW = 0.5  # of a muscle's fibres
RECENT = 5.0  # s in which the widest pulse is forgotten

FALLS_SHORT = "the cadence falls short of the target at full effort"
REASONS = {
    "below_threshold": "no muscle gives any force: each channel's ceiling, stimulation.max_pulse_width_us, is below "
    "its threshold at its current",
    "mistimed": "the muscles pull at the wrong crank angles: controller.phase_lead is far from their delay "
    "(rider.muscle.delay) plus their activation time",
    "slow_start": "the start took longer than safety.start_time or safety.response_time allows, although the crank was "
    "turning forward",
    "narrow_pulses": "the pulses stay too narrow: they recruit under half of any muscle",
    "cannot_start": "the rider cannot start: the crank does not come round under stimulation",
    "exhausted": f"the rider is exhausted: {FALLS_SHORT}",
    "too_weak": f"the rider is too weak for this load: {FALLS_SHORT}",
}


class Marshal(Component):
    """Ends a simulated ride that the rider cannot start or keep up, and reports the cause.

    It applies the guard's rule for exhaustion to the true cadence, for any controller, and waits only `patience`.
    """

    cadence = Input(unit="rad/s", doc="true cadence")
    reference = Input(unit="rad/s", doc="the cadence that is expected of the rider, of which 90% is enough")
    effort = Input(unit="1", doc="the controller's u, as a share of its limit")
    fitness = Input(unit="1", doc="fitness of the most tired channel")
    recruited = Input(unit="1", doc="the largest share of any muscle that the present pulses reach")
    recruitable = Input(unit="1", doc="the largest share of any muscle that its ceiling allows")
    lateness = Input(unit="s", doc="the muscles' mean delay and rise time, less the controller's lead")
    faults = Input(unit="bits", doc="the controller's fault bits")
    patience = Parameter(
        3.0, unit="s", min=0, max=86400, doc="a rider who falls short at full effort for this long has failed"
    )
    # The averages have no declared unit, since their time constant of 1 s is not seen in the equations.
    smoothed = Discrete(unit="any", doc="cadence in rad/s, averaged over about a second")
    to_beat = Discrete(unit="rad/s", doc="averaged cadence when the rider fell short or last gained")
    smoothed_effort = Discrete(unit="any", doc="effort, averaged over about a second")
    best = Discrete(unit="rad/s", doc="highest averaged cadence so far")
    most_recruited = Discrete(unit="1", doc="largest share of any muscle that a pulse has reached lately")
    failing = Discrete(unit="s", doc="time spent falling short")

    def equations(self) -> Statements:
        for average, value in ((self.smoothed, self.cadence), (self.smoothed_effort, self.effort)):
            yield Update(average, average + step_size * (value - average))
        is_short = every(self.smoothed < KEEPING_UP * self.reference, self.smoothed_effort > FULL)
        to_beat, failing = time_failing(self.to_beat, self.failing, self.smoothed, is_short, step_size)
        yield Update(self.to_beat, to_beat)
        yield Update(self.failing, failing)
        yield Update(self.best, ca.fmax(self.best, self.smoothed))
        faded = self.most_recruited * (1 - step_size / RECENT)
        yield Update(self.most_recruited, ca.fmax(ca.fmax(faded, NEGLIGIBLE), self.recruited))
        for code, reason, happened in self._causes():
            yield Assert(ca.logic_not(happened), reason, code)

    def _causes(self) -> list[tuple[str, str, Expr]]:
        """The first that holds is the one that is reported, so the most particular come first."""
        short = ca.logic_or(self.failing > self.patience, self.faults == FAULT_BITS["exhausted"])
        no_start, stall = (self.faults == FAULT_BITS[name] for name in ("no_start", "stall"))
        stuck = short + no_start + stall > 0
        tired = self.fitness <= RESTED
        never_went = every(self.best <= UNDER_WAY, self.smoothed < CREEPING)
        conditions = {
            "below_threshold": every(stuck, self.recruitable <= 0),
            "mistimed": every(stuck, ca.fabs(self.lateness) * self.best > MISTIMED),
            "slow_start": every(no_start, self.cadence > CREEPING),
            "narrow_pulses": every(ca.logic_or(short, no_start), self.most_recruited < NARROW),
            "cannot_start": ca.logic_or(no_start, every(short, never_went)),
            "exhausted": every(short, tired),
            "too_weak": short,
        }
        return [
            *((code, REASONS[code], happened) for code, happened in conditions.items()),
            ("exhausted", f"the rider is exhausted: {FAULTS['stall']}", every(stall, tired)),
        ]
