"""The checks of the crank and the clock inside a cycling controller's step. The output stage acts on them."""

import math
from functools import reduce

import casadi as ca

from fesgen.modeling import Block, Memory, Parameter
from fesgen.modeling.declarations import Expr
from fesgen.units import DEG, RPM

# The order fixes each fault's bit in the C header, so new ones go at the end.
FAULTS = {
    "disabled": "enable was false",
    "bad_input": "the encoder's reading or the target was not a finite number in its range",
    "clock": "the time stood still or ran backwards",
    "deadline": "a step came later than max_interval",
    "encoder_jump": "the encoder moved further than a crank can",
    "over_speed": "the cadence passed max_cadence_rpm",
    "encoder_frozen": "the encoder stopped more abruptly than a crank can",
    "back_pedal": "the crank kept turning backwards",
    "no_start": "the crank did not start under stimulation",
    "stall": "the crank stalled under stimulation",
    "computation": "the feedback law gave no finite number",
    "exhausted": "the cadence stayed short of the target at full effort",
}
# Of a controller with a motor or a torque sensor.
RIG_FAULTS = {
    "motor_blocked": "the motor pushed, and the crank did not go forward",
    "motor_mismatch": "the torque that the motor reports does not follow its command",
    "motor_speed": "the cadence went far past the motor's limit",
    "spasms": "the motor had to yield three times within a few turns",
    "torque_sensor": "the torque sensor's reading does not vary round the turn as that of legs does",
    "opposing": "the stimulated muscles measure as working against the crank",
    "spent": "the muscles cannot give a fifth of the target power",
}
FAULT_BITS = {name: 1 << index for index, name in enumerate(FAULTS | RIG_FAULTS)}

# All assumptions.
PACE_TIME = 0.1  # s over which the cadence is averaged, so that one coarse count trips nothing
TURNING = 15 * RPM  # a crank that is faster than this cannot stop between two readings
SLOWING = 7 * RPM  # by which a light crank may have slowed before its readings show it
CREEPING = 2 * RPM
PROGRESS = 20 * DEG  # a crank that gains less than this has stalled
STARTED = 180 * DEG
RESPONSE = 1 * DEG  # forward travel in about a second that tells a slow start from none
FINDING_PACE = 0.5  # s after the start, in which the crank may have any cadence
SURGE = 20 * RPM  # by which a crank may pass twice its pace while a reading is held
CONFIRMING = 0.3  # the share of the expected travel that shows an encoder to be alive
CONVINCING = 4 * DEG  # travel that does so however much was expected
COASTING = 0.1  # s into a pause; a crank that still moves forward then is free
HESITATING = 0.5  # s of stimulation without progress that a free crank may have had
REST = 1.0  # s; a shorter pause is not followed by a new start
TREND_TIME = 1.0  # s over which cadence and effort are averaged to judge exhaustion
FULL = 0.9  # of the limit on the effort
GAIN = 1 * RPM  # a rise of the averaged cadence that counts as gaining


def every(*conditions: Expr) -> Expr:
    return reduce(ca.logic_and, conditions)


class Guard(Block):
    """The controller's safety checks on the clock, the encoder and the crank's progress.

    A check that fails raises a fault. Each states the condition that must hold, so NaN, which fails any comparison, is
    a fault too.
    """

    max_cadence_rpm = Parameter(
        100.0,
        unit="rpm",
        min=10,
        max=300,
        doc="cadence, in either direction, above which an over-speed fault is raised",
    )
    max_interval = Parameter(0.05, unit="s", min=1e-6, max=0.5, doc="longest time allowed between two controller steps")
    max_hold = Parameter(
        0.24,
        unit="s",
        min=0,
        max=2,
        doc="longest time that the encoder's reading may stay the same while the crank turns",
    )
    jump_deg = Parameter(
        5.0,
        unit="deg",
        min=0,
        max=90,
        doc="encoder jump allowed in one step, beyond the travel at twice max_cadence_rpm",
    )
    frozen_deg = Parameter(
        20.0, unit="deg", min=1, max=360, doc="crank travel that the encoder may miss before it counts as frozen"
    )
    back_pedal_deg = Parameter(
        180.0, unit="deg", min=1, max=720, doc="furthest that the crank may turn backwards before a fault"
    )
    response_time = Parameter(
        3.5, unit="s", min=0.1, max=30, doc="stimulation time after which a starting crank must at least creep forward"
    )
    start_time = Parameter(
        8.0, unit="s", min=0.1, max=30, doc="longest stimulation without progress during the first half turn"
    )
    stall_time = Parameter(
        2.0, unit="s", min=0.1, max=30, doc="longest stimulation in which the crank may advance less than 20 degrees"
    )
    exhausted_time = Parameter(
        10.0,
        unit="s",
        min=0.1,
        max=86400,
        doc="longest time at full effort with a cadence that is too low and not rising",
    )
    exhausted_share = Parameter(
        0.9, unit="1", min=0, max=1, doc="share of the target below which the cadence counts as too low at full effort"
    )
    age = Memory(unit="s", doc="time since the start, counted until the cadence is known")
    unchanged = Memory(unit="s", doc="time since the encoder's reading changed")
    gap = Memory(unit="s", doc="time between the last two changes of the encoder's reading")
    pace = Memory(unit="rad/s", doc="cadence, averaged over about 0.1 s")
    sure_pace = Memory(unit="rad/s", doc="the lesser of the cadence and its average, unsigned")
    last_pace = Memory(unit="rad/s", doc="the crank's speed when the encoder last showed real movement")
    waited = Memory(unit="s", doc="time since the encoder last showed real movement")
    seen = Memory(unit="rad", doc="net angle that the encoder has reported since it last showed real movement")
    lost = Memory(unit="rad", doc="how far the crank is behind the furthest angle that it has reached")
    gained = Memory(unit="rad", doc="crank travel since the last progress mark; the marks are 10 degrees apart")
    since_mark = Memory(unit="s", doc="time under stimulation since the crank last advanced by 10 degrees")
    stuck = Memory(unit="s", doc="time under stimulation since the second-last 10-degree progress mark")
    resting = Memory(unit="s", doc="time since the current pause began, counted up to 1 s")
    was_free = Memory(unit="1", doc="1 if the crank has coasted forward during the current pause")
    travelled = Memory(unit="rad", doc="crank travel since the start, counted up to half a turn")
    starting = Memory(unit="s", doc="time under stimulation in the first half turn")
    mean_cadence = Memory(unit="rad/s", doc="cadence, averaged over about a second")
    mean_effort = Memory(unit="1", doc="effort, averaged over about a second")
    to_beat = Memory(unit="rad/s", doc="averaged cadence that the rider must exceed to restart the exhaustion timer")
    failing = Memory(unit="s", doc="exhaustion timer: time too slow at full effort, less the time keeping up")
    stimulated = Memory(unit="1", doc="1 if any channel was on after the previous step")

    def requirements(self) -> list[tuple[Expr, str]]:
        turns = self.max_cadence_rpm / 60 * self.max_interval
        return [(turns < 0.5, "max_interval must be shorter than half a turn at max_cadence_rpm")]

    def require(self, fault: str, condition: Expr, meaning: str = "") -> None:
        super().require(fault, condition, meaning or FAULTS.get(fault, ""))

    def admit(self, value: Expr, condition: Expr, otherwise: Expr) -> Expr:
        """An input that is safe to compute with."""
        self.require("bad_input", condition)
        return ca.if_else(condition, value, otherwise)

    def admit_time(self, elapsed: Expr) -> Expr:
        self.require("deadline", elapsed <= self.max_interval)
        return ca.fmin(ca.fmax(elapsed, 0), self.max_interval)

    def watch_speed(self, moved: Expr, cadence: Expr, count_angle: Expr, elapsed: Expr) -> None:
        """A held reading catches up at once, and one that came late is followed closely by the next."""
        fastest = self.max_cadence_rpm * RPM
        self.age = ca.fmin(self.age + elapsed, FINDING_PACE)
        unseen_speed = ca.if_else(self.age < FINDING_PACE, fastest, 2 * ca.fabs(self.pace) + SURGE)
        unseen = unseen_speed * ca.fmax(self.unchanged, self.gap)
        furthest = 2 * (fastest * elapsed + count_angle) + self.jump_deg * DEG + unseen
        self.require("encoder_jump", ca.fabs(moved) <= furthest)
        self.gap = ca.if_else(moved == 0, self.gap, self.unchanged)
        self.unchanged = ca.if_else(moved == 0, ca.fmin(self.unchanged + elapsed, self.max_hold), 0)

        self.pace += (cadence - self.pace) * elapsed / (PACE_TIME + elapsed)
        self.sure_pace = ca.fmin(ca.fabs(self.pace), ca.fabs(cadence))
        self.require("over_speed", ca.fabs(self.pace) <= fastest)

    def _watch_life(self, moved: Expr, count_angle: Expr, elapsed: Expr, active: Expr) -> Expr:
        """Whether the encoder shows life in this step. Its net travel counts, so that flicker shows none."""
        self.waited, self.seen = self.waited + elapsed, self.seen + moved
        flicker = ca.fmin(2.1 * count_angle, 1.1 * count_angle + 2 * DEG)
        most_missed = self.frozen_deg * DEG + 3 * count_angle
        missed = ca.if_else(self.last_pace > TURNING, ca.fmin((self.last_pace - SLOWING) * self.waited, most_missed), 0)
        alive = ca.fabs(self.seen) > ca.fmax(flicker, ca.fmin(CONFIRMING * missed, CONVINCING))
        may_be_held = ca.logic_or(self.waited <= self.max_hold, missed < most_missed)
        self.require("encoder_frozen", alive + may_be_held + ca.logic_not(active) > 0)
        self.last_pace = ca.if_else(alive, self.sure_pace, self.last_pace)
        self.waited, self.seen = ca.if_else(alive, 0, self.waited), ca.if_else(alive, 0, self.seen)
        return alive

    def watch_progress(self, moved: Expr, count_angle: Expr, elapsed: Expr, active: Expr) -> None:
        """While the ride is paused, the crank may come to rest or go backwards."""
        alive = self._watch_life(moved, count_angle, elapsed, active)
        self.lost = ca.if_else(active, ca.fmax(self.lost - moved, 0), 0)
        self.require("back_pedal", self.lost <= self.back_pedal_deg * DEG)

        self._time_progress(moved, count_angle, elapsed, active)
        started = self._has_started(moved, elapsed, active, alive)
        responds = self.mean_cadence * TREND_TIME > RESPONSE + 2 * count_angle  # by more than flicker would
        excused = ca.logic_or(responds, self.starting + elapsed <= self.response_time)
        at_start = ca.if_else(excused, self.start_time, ca.fmin(HESITATING, self.start_time))
        in_time = self.stuck + elapsed <= ca.if_else(started, self.stall_time, at_start)  # the next step is too late
        backing = every(self.pace < -CREEPING, self.lost > PROGRESS)
        self.require("back_pedal", ca.logic_or(in_time, ca.logic_not(backing)))
        self.require("no_start", ca.logic_or(in_time, started))
        self.require("stall", in_time)

    def _time_progress(self, moved: Expr, count_angle: Expr, elapsed: Expr, active: Expr) -> None:
        """Only progress clears the time, or a target that flickers to 0 would stimulate a blocked leg for ever.

        The time runs from the last mark but one, since a blocked leg may give a little and so pass one more.
        """
        gained = ca.if_else(active, self.gained + moved, ca.fmax(self.gained + moved, -2 * count_angle))
        waiting, spent = gained < PROGRESS / 2, self.stimulated * elapsed
        self.stuck = ca.if_else(gained < PROGRESS, ca.if_else(waiting, self.stuck, self.since_mark) + spent, 0)
        self.since_mark = ca.if_else(waiting, self.since_mark + spent, 0)
        self.gained = ca.if_else(waiting, gained, 0)

    def _has_started(self, moved: Expr, elapsed: Expr, active: Expr, alive: Expr) -> Expr:
        """A pause earns the time of a new start only if it is a real rest, in which the crank was seen to be free."""
        started = self.travelled >= STARTED
        self.resting = ca.if_else(active, 0, ca.fmin(self.resting + elapsed, REST))
        coasts = every(self.resting > COASTING, alive, moved > 0, self.stuck < HESITATING)
        self.was_free = ca.if_else(active, 0, ca.logic_or(self.was_free, coasts))
        anew, counts = every(self.was_free, self.resting >= REST), every(active, ca.logic_not(started))
        self.travelled = ca.if_else(anew, 0, self.travelled + ca.if_else(counts, moved, 0))
        self.starting = ca.if_else(anew, 0, self.starting + ca.if_else(counts, self.stimulated * elapsed, 0))
        return started

    def watch_effort(self, effort: Expr, max_effort: Expr, moved: Expr, reference: Expr, elapsed: Expr) -> None:
        """A tired rider, too heavy a load and a wrong zero all look like this."""
        weight = 1 / (TREND_TIME + elapsed)
        # From the angle, since the observer's cadence is biased where a reading flickers between two counts.
        self.mean_cadence += (moved - self.mean_cadence * elapsed) * weight
        self.mean_effort += (effort - self.mean_effort) * elapsed * weight
        short = every(self.mean_cadence < self.exhausted_share * reference, self.mean_effort > FULL * max_effort)
        afresh = ca.logic_or(self.failing <= 0, self.mean_cadence > self.to_beat + GAIN)
        self.to_beat = ca.if_else(afresh, self.mean_cadence, self.to_beat)
        self.failing = ca.if_else(afresh, 0, self.failing) + ca.if_else(short, elapsed, -elapsed)
        self.require("exhausted", self.failing <= self.exhausted_time)

    def watch_law(self, effort: Expr) -> None:
        self.require("computation", ca.fabs(effort) < math.inf)
