"""Measures how strongly and how late the crank answers the muscles, by a wave on the effort."""

import casadi as ca

from fesgen.library.control.laws import GainScale, Tracking
from fesgen.library.control.monitors import every
from fesgen.library.control.reference import clamp
from fesgen.library.control.turns import TurnSums, rough_cos_and_sin
from fesgen.modeling import Block, Expr, Memory, Parameter
from fesgen.units import TURN

TUNED_RESPONSE = 1.9  # rad/s2 for each unit of effort in the standard ride, for which the default gains were tuned
WAVES = 3  # in a trial of two turns, so that all that repeats with each turn cancels
# All assumptions, tuned in simulation.
UNDER_WAY = 0.58  # of the target, from which it probes
DEPTH, MOST_SWING = 0.6, 0.85  # of the effort, and in rad/s2
FAINT = 0.03  # of the mean torque; a trial with a smaller wave says nothing
OUTLYING = 0.26  # how little a strong answer counts, such as that of a crank which has let go of its freewheel
FIRST_DOUBT = 0.3  # the relative variance of a trial, before there are two
CAUTION, LEAD_CAUTION = 1.0, 2.5  # how much the variance lowers the gains, and holds the lead back
SLOPE = 0.8  # of the torque against the effort, over their ratio
OBSERVER_LAG = 0.033  # s
MOST_EARLIER, MOST_LATER = 0.1, 0.15  # s by which the muscles may be found to differ from the lead
# A crank that lets go of its freewheel answers as a light cycle does, and may all but stop.
FREEWHEELS_DEPTH, FREEWHEELS_GAINS = 0.25, (0.5, 1.2)
USUAL_PULSATION = 7.85  # rad/s of the wave at 50 rpm
FOLLOWING = 2.0  # 1/s at which what is found is taken into use


class Probe(Block):
    """For the first trials of a ride it compares the waves in the crank's acceleration and in the believed torque.

    Where the trials disagree, the gains stay lower, and the lead nearer to what it was.
    """

    start_gain = Parameter(
        1.0,
        unit="1",
        min=GainScale.factor.min,
        max=GainScale.factor.max,
        doc="factor on the law's gains to start from, as found in an earlier ride",
    )
    probe_trials = Parameter(
        6.0,
        unit="1",
        min=0,
        max=100,
        doc="trials of two turns that measure the gain and the lead; 0 keeps the given ones",
    )
    is_on = Memory(unit="1", doc="1 during a trial")
    trials = Memory(unit="1", doc="number of trials that have counted")
    weights = Memory(unit="1", doc="sum of the trials' weights")
    in_time = Memory(unit="1/s2", doc="mean answer of the crank, in phase with the believed torque")
    late = Memory(unit="1/s2", doc="mean answer of the crank, a quarter of a wave later")
    squared = Memory(unit="1/s4", doc="mean squared answer")
    torque_per_effort = Memory(unit="1", doc="mean believed torque over the mean effort")
    last_cadence = Memory(unit="rad/s", doc="the cadence at the previous step")
    strength = Memory(unit="1", start=1.0, doc="the crank's answer to the effort, over what start_gain stands for")
    extra_lead = Memory(unit="s", doc="what it adds to the phase lead")

    def __init__(self, *, has_freewheel: bool = False, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self._depth = FREEWHEELS_DEPTH if has_freewheel else DEPTH
        self._gains = FREEWHEELS_GAINS if has_freewheel else (GainScale.factor.min, GainScale.factor.max)
        self.sums = TurnSums(("answer_cos", "answer_sin", "torque_cos", "torque_sin", "torque", "effort"))

    def gain(self) -> Expr:
        return self.start_gain / self.strength

    def response(self) -> Expr:
        """In rad/s2 for each unit of effort."""
        return TUNED_RESPONSE / self.gain()

    def is_done(self) -> Expr:
        return self.trials >= self.probe_trials

    def _phase(self) -> Expr:
        waves = WAVES * self.sums.turned
        return waves - ca.floor(waves)

    def varied(self, effort: Expr) -> Expr:
        size = ca.fmin(self._depth * ca.fabs(effort), MOST_SWING / self.response())
        return effort + self.is_on * rough_cos_and_sin(self._phase())[1] * size

    def measure(self, tracking: Tracking, advance: Expr, torque: Expr, effort: Expr, lead: Expr) -> None:
        """`torque` is what this step's commands are believed to give, `lead` seconds later."""
        elapsed, pulsation = tracking.elapsed, WAVES / 2 * tracking.target_cadence + 1e-3
        sent = self._phase()
        felt = sent - ca.fmin(pulsation * (lead + OBSERVER_LAG) / TURN, 1)
        felt += felt < 0
        change, push, self.last_cadence = tracking.cadence - self.last_cadence, torque * elapsed, tracking.cadence
        waves = [size * wave for size, phase in ((change, felt), (push, sent)) for wave in rough_cos_and_sin(phase)]
        ended, _, totals = self.sums.add([*waves, push, effort * elapsed], 1, advance / 2, elapsed)
        self._average(every(ended, self.is_on), *totals)
        self._conclude(pulsation, (self.trials > 0) * self.is_on * FOLLOWING * elapsed)
        may_begin = every(self.trials < self.probe_trials, tracking.cadence > UNDER_WAY * tracking.final_cadence)
        self.is_on = tracking.active * ca.if_else(ended, may_begin, self.is_on)

    def _average(self, ended: Expr, *totals: Expr) -> None:
        answer_cos, answer_sin, torque_cos, torque_sin, torque, effort = totals
        size = torque_cos**2 + torque_sin**2 + 1e-12
        in_time = (answer_cos * torque_cos + answer_sin * torque_sin) / size
        late = (answer_sin * torque_cos - answer_cos * torque_sin) / size
        squared, counts = in_time**2 + late**2, every(ended, size > (FAINT * torque) ** 2 + 1e-9)
        weight = counts / (1 + OUTLYING * squared)
        self.trials, self.weights = self.trials + counts, self.weights + weight
        share = weight / (self.weights + 1e-20)
        self.in_time += share * (in_time - self.in_time)
        self.late += share * (late - self.late)
        self.squared += share * (squared - self.squared)
        self.torque_per_effort += share * (torque / (effort + 1e-6) - self.torque_per_effort)

    def _conclude(self, pulsation: Expr, share: Expr) -> None:
        mean = self.in_time**2 + self.late**2 + 1e-12
        scatter = ca.fabs(self.squared - mean) + FIRST_DOUBT * mean / (self.trials + 1)
        variance = scatter / ca.fmax(self.trials - 1, 1)
        found = SLOPE / TUNED_RESPONSE * self.torque_per_effort * ca.sqrt(mean + CAUTION * variance)
        # Slower strokes give the feedback fewer chances to act.
        found = clamp(found * USUAL_PULSATION / pulsation, 1 / self._gains[1], 1 / self._gains[0])
        self.strength += share * (found * self.start_gain - self.strength)
        later = self.late * ca.sqrt(mean) / ((mean + LEAD_CAUTION * variance) * pulsation)
        self.extra_lead += share * (clamp(later, -MOST_EARLIER, MOST_LATER) - self.extra_lead)
