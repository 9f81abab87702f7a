"""Parts of the summary beside the scorecard. Each Output is one of its keys."""

import math

import casadi as ca

from fesgen.library.cycling.summary import Scorecard
from fesgen.modeling import (
    Component,
    Discrete,
    Eq,
    Expr,
    Input,
    Output,
    Parameter,
    Statements,
    Update,
    step_size,
    time,
)
from fesgen.units import RPM, TURN

LEAST_POWER = 1e-6  # W; less is what is left of an activation
ARRIVED_RPM = 1e-3  # from the target, within which a reference has ended its ramp
SETTLING = 5.0  # s after that, in which the cadence overshoots (assumption)


class Means(Component):
    """Of whatever `terms` gives, over the steps after `settle`."""

    settle = Scorecard.settle

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self._sums = {
            name: self.declare(f"sum_of_{name}", Discrete(unit="any", doc="sum over the judged steps"))
            for name in ("steps", *self.terms())
        }

    def terms(self) -> dict[str, Expr]:
        raise NotImplementedError

    def is_judged(self) -> Expr:
        return time + step_size / 2 >= self.settle

    def mean(self, name: str) -> Expr:
        return self._sums[name] / self._sums["steps"]

    def equations(self) -> Statements:
        for name, term in ({"steps": 1} | self.terms()).items():
            yield Update(self._sums[name], self._sums[name] + self.is_judged() * term)


class BalanceScore(Means):
    right = Input(unit="W", doc="power of the right leg's muscles, stimulated and voluntary")
    left = Input(unit="W", doc="power of the left leg's muscles, stimulated and voluntary")
    right_power_w = Output(unit="W", doc="mean power of the right leg's muscles, stimulated and voluntary")
    left_power_w = Output(unit="W", doc="mean power of the left leg's muscles, stimulated and voluntary")
    balance = Output(unit="1", doc="right less left power, over their sum: 0 is even, and 1 the right leg alone")

    def terms(self) -> dict[str, Expr]:
        return {"right": self.right, "left": self.left}

    def equations(self) -> Statements:
        yield from super().equations()
        right, left = self.mean("right"), self.mean("left")
        both = ca.fabs(right) + ca.fabs(left)
        yield Eq(self.right_power_w, right)
        yield Eq(self.left_power_w, left)
        yield Eq(self.balance, ca.if_else(both > LEAST_POWER, (right - left) / both, math.nan))


class ChargeScore(Means):
    rate = Input(unit="uC/s", doc="of all channels together, in one phase of their pulses")
    charge_rate_uc_per_s = Output(unit="uC/s", doc="mean width times current times frequency, of all channels")

    def terms(self) -> dict[str, Expr]:
        return {"rate": self.rate}

    def equations(self) -> Statements:
        yield from super().equations()
        yield Eq(self.charge_rate_uc_per_s, self.mean("rate"))


class FreewheelScore(Means):
    torque = Input(unit="N.m", doc="through the freewheel")
    freewheeling_fraction = Output(unit="1", doc="share of the time in which the crank has let go of the flywheel")

    def terms(self) -> dict[str, Expr]:
        return {"free": self.torque <= 0}

    def equations(self) -> Statements:
        yield from super().equations()
        yield Eq(self.freewheeling_fraction, self.mean("free"))


class BandScore(Means):
    cadence_error = Input(unit="rad/s", doc="target minus true cadence")
    band_rpm = Parameter(unit="rpm", min=0, doc="width of the band about the target")
    band_error_rms_rpm = Output(unit="rpm", doc="root mean square of the cadence's distance from the band")
    in_band_fraction = Output(unit="1", doc="share of the time with the cadence inside the band")

    def terms(self) -> dict[str, Expr]:
        outside = ca.fmax(ca.fabs(self.cadence_error) / RPM - self.band_rpm / 2, 0)
        return {"squares": outside**2, "inside": outside == 0}

    def equations(self) -> Statements:
        yield from super().equations()
        yield Eq(self.band_error_rms_rpm, ca.sqrt(self.mean("squares")))
        yield Eq(self.in_band_fraction, self.mean("inside"))


class FitnessScore(Component):
    fitness = Input(unit="1", doc="of the most tired channel")
    lowest_fitness = Output(unit="1", doc="the least fitness of any channel in the whole ride")
    most_fatigue = Discrete(unit="1", doc="1 less the lowest fitness so far")

    def equations(self) -> Statements:
        yield Update(self.most_fatigue, ca.fmax(self.most_fatigue, 1 - self.fitness))
        yield Eq(self.lowest_fitness, ca.fmin(1 - self.most_fatigue, self.fitness))


class WorkScore(Means):
    """For a target that changes. It leaves out the rests, and the controller's ramp to each new target."""

    target_rpm = Input(unit="rpm", doc="target cadence")
    reference_rpm = Input(unit="rpm", doc="the controller's, on its way to the target")
    cadence_error = Input(unit="rad/s", doc="target minus true cadence")
    work_error_rms_rpm = Output(unit="rpm", doc="root mean square of the cadence error, without rests and ramps")
    held = Discrete(unit="s", doc="time since the reference arrived at a target")

    def terms(self) -> dict[str, Expr]:
        return {"squares": self.cadence_error**2}

    def _has_arrived(self) -> Expr:
        return (self.target_rpm > 0) * (ca.fabs(self.reference_rpm - self.target_rpm) < ARRIVED_RPM)

    def is_judged(self) -> Expr:
        return super().is_judged() * self._has_arrived() * (self.held >= SETTLING)

    def equations(self) -> Statements:
        yield from super().equations()
        yield Update(self.held, self._has_arrived() * (self.held + step_size))
        yield Eq(self.work_error_rms_rpm, ca.sqrt(self.mean("squares")) / RPM)


class PowerScore(Component):
    """The muscles' power in each turn that ends after `settle`, against the target."""

    settle = Scorecard.settle
    angle = Input(unit="rad", doc="crank angle, not wrapped")
    power = Input(unit="W", doc="of the stimulated muscles")
    target = Input(unit="W", doc="for that power")
    tired = Input(unit="1", doc="whether the controller says that the muscles are tired")
    power_error_rms_w = Output(unit="W", doc="root mean square of the muscles' power in each turn less the target")
    power_error_max_w = Output(unit="W", doc="largest size of that error in any turn")
    tired_at_s = Output(unit="s", doc="when the controller first said that the muscles were tired")
    began = Discrete(unit="rad", doc="the angle at which this turn began")
    seconds = Discrete(unit="s", doc="time in this turn so far")
    work = Discrete(unit="J", doc="of the muscles in this turn so far")
    last_turn = Discrete(unit="W", doc="mean power of the last whole turn")
    turns = Discrete(unit="1", doc="how many have been judged")
    squares = Discrete(unit="W2", doc="sum of their squared errors")
    worst = Discrete(unit="W", doc="largest of their errors")
    tired_at = Discrete(unit="s", doc="when it first tired; 0 until then")

    def equations(self) -> Statements:
        is_first = self.seconds == 0
        ends = ca.logic_and(self.angle - self.began >= TURN, ca.logic_not(is_first))
        mean = self.work / ca.fmax(self.seconds, step_size)
        is_judged = ca.logic_and(ends, time >= self.settle)
        error = ca.if_else(is_judged, ca.fabs(mean - self.target), 0)
        yield Update(self.began, ca.if_else(is_first, self.angle, self.began + ends * TURN))
        yield Update(self.seconds, ca.if_else(ends, 0, self.seconds) + step_size)
        yield Update(self.work, ca.if_else(ends, 0, self.work) + self.power * step_size)
        yield Update(self.last_turn, ca.if_else(ends, mean, self.last_turn))
        yield Update(self.turns, self.turns + is_judged)
        yield Update(self.squares, self.squares + error**2)
        yield Update(self.worst, ca.fmax(self.worst, error))
        yield Update(self.tired_at, ca.if_else(ca.logic_and(self.tired > 0, self.tired_at == 0), time, self.tired_at))
        yield Eq(self.power_error_rms_w, ca.sqrt(self.squares / self.turns))
        yield Eq(self.power_error_max_w, ca.if_else(self.turns > 0, self.worst, math.nan))
        yield Eq(self.tired_at_s, ca.if_else(self.tired_at > 0, self.tired_at, math.nan))


class CourseScore(Component):
    """Both figures count from the start, whatever `settle` is."""

    distance = Input(unit="m", doc="along the road")
    course = Parameter(1200.0, unit="m", min=0.1, max=1e6, doc="length of the course", source="the Cybathlon of 2020")
    distance_m = Output(unit="m", doc="distance from the start at the end of the ride")
    course_time_s = Output(unit="s", doc="when the end of the course was reached")
    finished = Discrete(unit="s", doc="when that was; 0 until then")

    def equations(self) -> Statements:
        finishes = ca.logic_and(self.distance >= self.course, self.finished == 0)
        yield Update(self.finished, ca.if_else(finishes, time, self.finished))
        yield Eq(self.distance_m, self.distance)
        yield Eq(self.course_time_s, ca.if_else(self.finished > 0, self.finished, math.nan))
