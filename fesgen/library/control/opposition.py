"""Finds muscles that work against a crank which a motor keeps turning."""

from functools import reduce

import casadi as ca

from fesgen.library.control.faults import RIG_FAULTS
from fesgen.library.control.laws import Tracking
from fesgen.library.control.low_pass import LowPass
from fesgen.library.control.monitors import every
from fesgen.library.control.turns import TurnSums
from fesgen.modeling import Block, Expr, Memory, Parameter

# All assumptions.
STIMULATED, UNSTIMULATED = 0.1, 0.005  # a turn's mean effort
SUSPECT_SENSOR, SUSPECT_MOTOR = 2.0, 0.0  # N m, which stand in until an unstimulated turn has been measured
CADENCE_TIME = 0.3  # s over which the cadence is averaged before its rate is taken
ENERGY_NOISE = 0.004  # N m for each J of twice the cycle's kinetic energy, by which an encoder's noise blurs a turn
SLOWED = 0.8  # of its cadence; a crank that falls below this without stimulation was driven by the muscles
CLEARED_TIME, UNCLEAR_TIME = 60.0, 2.0  # s until the next trial, after one that cleared the muscles or showed nothing


class Opposition(Block):
    """If turns have less torque with stimulation than without, it tries the two in alternation.

    A fault needs every change to point the same way, so neither a sensor's offset nor a drifting load can raise it.
    It goes by the torque sensor, and by the torque that a commanded motor did not have to give, whichever there is.
    """

    least_torque = Parameter(
        0.4,
        unit="N.m",
        min=0,
        max=50,
        doc="mean torque against the crank from which stimulation counts as opposing; 0 turns this check off",
    )
    evidence = Memory(unit="1", doc="changes of the stimulation in a row that showed it to oppose")
    withholding = Memory(unit="1", doc="1 while the stimulation is withheld for a trial")
    settling = Memory(unit="1", doc="1 in the first turn after a trial's change, which is not judged")
    cadence_before = Memory(unit="rad/s", doc="the averaged cadence when the stimulation was last withheld")
    waiting = Memory(unit="s", doc="time left until the next trial may begin")

    def __init__(self, *, has_sensor: bool, has_motor: bool, changes: int, **parameters: Expr) -> None:
        """`changes` is how many must point the same way. A motor's torque alone is noisier, and takes two more."""
        super().__init__(**parameters)
        self._changes = changes if has_sensor else changes + 2
        starts = {"sensor": SUSPECT_SENSOR if has_sensor else None, "motor": SUSPECT_MOTOR if has_motor else None}
        self._signals = [name for name, start in starts.items() if start is not None]
        for name in self._signals:
            doc = f"mean torque by the {name} in the last turn"
            self.declare(f"{name}_without", Memory(unit="N.m", start=starts[name] or 0.0, doc=f"{doc} without pulses"))
            self.declare(f"{name}_with", Memory(unit="N.m", doc=f"{doc} with pulses"))
        self.sums = TurnSums(("effort", *self._signals))
        if has_motor:
            self.cadence = LowPass(CADENCE_TIME, unit="rad/s", doc="the cadence, averaged")
            self.motor_torque = LowPass(CADENCE_TIME, unit="N.m", doc="the motor's torque, averaged alike")

    def is_quiet(self) -> Expr:
        """Whether no trial disturbs the present turn."""
        return self.withholding + self.settling == 0

    def watch(
        self, tracking: Tracking, advance: Expr, trend: Expr, effort: Expr, motor_torque: Expr, inertia: Expr
    ) -> None:
        """`motor_torque` and `inertia` are None without a commanded motor."""
        torques, margins = {}, {"sensor": self.least_torque}
        if tracking.turn:
            torques["sensor"] = tracking.turn.torque
        if motor_torque is not None:
            speed = self.cadence.follow(tracking.cadence, tracking.elapsed)
            torques["motor"] = inertia * self.cadence.slope - self.motor_torque.follow(motor_torque, tracking.elapsed)
            margins["motor"] = self.least_torque + ENERGY_NOISE * inertia * speed**2
        values = [effort, *(torques[name] for name in self._signals)]
        # Over the time, since a noisy angle and the rate taken from it are not independent.
        ended, seconds, totals = self.sums.add(values, tracking.elapsed, advance, tracking.elapsed)
        mean_effort, *means = (total / ca.fmax(seconds, 1e-3) for total in totals)

        is_judged = every(ended, self.settling == 0)
        was_off = every(is_judged, ca.logic_or(self.withholding, mean_effort < UNSTIMULATED))
        was_on = every(is_judged, ca.logic_not(was_off), mean_effort > STIMULATED)
        gains = []
        for name, mean in zip(self._signals, means, strict=True):
            with_pulses = ca.if_else(was_on, mean, getattr(self, f"{name}_with"))
            without = ca.if_else(was_off, mean, getattr(self, f"{name}_without"))
            vars(self).update({f"{name}_with": with_pulses, f"{name}_without": without})
            gains.append((with_pulses - without) / ca.fmax(margins[name], 1e-6))
        gain = ca.if_else(ca.logic_or(was_on, self.withholding), reduce(ca.fmin, gains), 0)
        self._try(tracking, trend, ended, is_judged, gain)

    def _try(self, tracking: Tracking, trend: Expr, ended: Expr, is_judged: Expr, gain: Expr) -> None:
        """`gain` is the torque that the stimulation adds, in margins."""
        self.waiting = ca.fmax(self.waiting - tracking.elapsed, 0)
        self.cadence_before = ca.if_else(self.withholding, self.cadence_before, trend)
        has_slowed = every(self.withholding, trend < SLOWED * self.cadence_before)
        may_try = every(tracking.active, self.least_torque > 0, self.waiting == 0, ca.logic_not(has_slowed))
        evidence = may_try * ca.if_else(is_judged, (gain < -1) * (self.evidence + 1), self.evidence)
        pause = ca.if_else(ca.logic_or(has_slowed, gain > 1), CLEARED_TIME, UNCLEAR_TIME)
        self.waiting = ca.if_else(evidence < self.evidence, pause, self.waiting)
        withholding = every(evidence > 0, ca.if_else(is_judged, 1 - self.withholding, self.withholding))
        if "motor" in self._signals:  # whose torque lags by a good part of a turn
            self.settling = ca.logic_or(withholding != self.withholding, every(self.settling, ca.logic_not(ended)))
        self.evidence, self.withholding = evidence, withholding
        self.require("opposing", evidence < self._changes, RIG_FAULTS["opposing"])
