"""The guard's checks of the crank, each a block with its own fault."""

from dataclasses import dataclass
from functools import reduce

import casadi as ca

from fesgen.errors import ModelError
from fesgen.library.control.low_pass import LowPass
from fesgen.library.variant import Variant
from fesgen.modeling import Block, Expr, Memory, Parameter
from fesgen.units import DEG, RPM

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
KEEPING_UP = 0.9  # of the target cadence
FULL = 0.9  # of the limit on the effort
GAIN = 1 * RPM  # a rise of the averaged cadence that counts as gaining


def every(*conditions: Expr) -> Expr:
    return reduce(ca.logic_and, conditions)


@dataclass(frozen=True, kw_only=True, eq=False)
class Watched:
    """What a `Monitor` is told in each step, in SI units."""

    elapsed: Expr = None  # since the step before
    moved: Expr = None  # by the encoder, since the step before
    count_angle: Expr = None  # of one count of the encoder
    cadence: Expr = None  # the observer's
    pace: Expr = None  # the cadence, averaged over about 0.1 s
    trend: Expr = None  # the cadence, averaged over about a second
    target_cadence: Expr = None  # after ramping
    effort: Expr = None
    max_effort: Expr = None
    active: Expr = None  # false while the ride is paused
    stimulated: Expr = None  # whether any channel was on after the step before


class Monitor(Block, Variant):
    """The base class of the guard's checks. A subclass defines `watch`, and calls `require` in it."""

    chosen_by, in_a_users_file = "safety.monitors", "UserMonitor"

    def watch(self, now: Watched) -> None:
        """Called once in each step. State what must hold, so that NaN, which fails any comparison, is a fault too."""
        raise ModelError(f"{type(self).__name__} has no watch(self, now). A monitor must define it.")


class OverSpeed(Monitor):
    max_cadence_rpm = Parameter(
        100.0,
        unit="rpm",
        min=10,
        max=300,
        doc="cadence, in either direction, above which an over-speed fault is raised",
    )

    def watch(self, now: Watched) -> None:
        self.require("over_speed", ca.fabs(now.pace) <= self.max_cadence_rpm * RPM)


class EncoderJump(Monitor):
    """A held reading catches up at once, and one that came late, or in a late step, is followed closely by the next."""

    max_cadence_rpm = OverSpeed.max_cadence_rpm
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
    age = Memory(unit="s", doc="time since the start, counted until the cadence is known")
    unchanged = Memory(unit="s", doc="time since the encoder's reading changed")
    gap = Memory(unit="s", doc="time between the last two changes of the encoder's reading")

    def watch(self, now: Watched) -> None:
        fastest = self.max_cadence_rpm * RPM
        self.age = ca.fmin(self.age + now.elapsed, FINDING_PACE)
        unseen_speed = ca.if_else(self.age < FINDING_PACE, fastest, 2 * ca.fabs(now.pace) + SURGE)
        unseen = unseen_speed * ca.fmax(self.unchanged, self.gap - now.elapsed)
        furthest = 2 * (fastest * now.elapsed + now.count_angle) + self.jump_deg * DEG + unseen
        self.require("encoder_jump", ca.fabs(now.moved) <= furthest)
        self.gap = ca.if_else(now.moved == 0, self.gap, self.unchanged + now.elapsed)
        self.unchanged = ca.if_else(now.moved == 0, ca.fmin(self.unchanged + now.elapsed, self.max_hold), 0)


class FrozenEncoder(Monitor):
    """`alive` says whether the encoder shows life in this step. Its net travel counts, so that flicker shows none."""

    max_hold = EncoderJump.max_hold
    frozen_deg = Parameter(
        20.0, unit="deg", min=1, max=360, doc="crank travel that the encoder may miss before it counts as frozen"
    )
    last_pace = Memory(unit="rad/s", doc="the crank's speed when the encoder last showed real movement")
    waited = Memory(unit="s", doc="time since the encoder last showed real movement")
    seen = Memory(unit="rad", doc="net angle that the encoder has reported since it last showed real movement")

    def watch(self, now: Watched) -> None:
        waited, seen = self.waited + now.elapsed, self.seen + now.moved
        flicker = ca.fmin(2.1 * now.count_angle, 1.1 * now.count_angle + 2 * DEG)
        most_missed = self.frozen_deg * DEG + 3 * now.count_angle
        missed = ca.if_else(self.last_pace > TURNING, ca.fmin((self.last_pace - SLOWING) * waited, most_missed), 0)
        self.alive = ca.fabs(seen) > ca.fmax(flicker, ca.fmin(CONFIRMING * missed, CONVINCING))
        may_be_held = ca.logic_or(waited <= self.max_hold, missed < most_missed)
        self.require("encoder_frozen", self.alive + may_be_held + ca.logic_not(now.active) > 0)
        self.last_pace = ca.if_else(self.alive, ca.fmin(ca.fabs(now.pace), ca.fabs(now.cadence)), self.last_pace)
        self.waited, self.seen = ca.if_else(self.alive, 0, waited), ca.if_else(self.alive, 0, seen)


class BackPedal(Monitor):
    """While the ride is paused, the crank may go backwards."""

    back_pedal_deg = Parameter(
        180.0, unit="deg", min=1, max=720, doc="furthest that the crank may turn backwards before a fault"
    )
    lost = Memory(unit="rad", doc="how far the crank is behind the furthest angle that it has reached")

    def watch(self, now: Watched) -> None:
        self.lost = ca.if_else(now.active, ca.fmax(self.lost - now.moved, 0), 0)
        self.require("back_pedal", self.lost <= self.back_pedal_deg * DEG)


class Stall(Monitor):
    """Stimulation without progress. It is `no_start` in the first half turn, and `back_pedal` if the crank is backing.

    It must watch after the two monitors that it is given.
    """

    response_time = Parameter(
        3.5, unit="s", min=0.1, max=30, doc="stimulation time after which a starting crank must at least creep forward"
    )
    start_time = Parameter(
        8.0, unit="s", min=0.1, max=30, doc="longest stimulation without progress during the first half turn"
    )
    stall_time = Parameter(
        2.0, unit="s", min=0.1, max=30, doc="longest stimulation in which the crank may advance less than 20 degrees"
    )
    gained = Memory(unit="rad", doc="crank travel since the last progress mark; the marks are 10 degrees apart")
    since_mark = Memory(unit="s", doc="time under stimulation since the crank last advanced by 10 degrees")
    stuck = Memory(unit="s", doc="time under stimulation since the second-last 10-degree progress mark")
    resting = Memory(unit="s", doc="time since the current pause began, counted up to 1 s")
    was_free = Memory(unit="1", doc="1 if the crank has coasted forward during the current pause")
    travelled = Memory(unit="rad", doc="crank travel since the start, counted up to half a turn")
    starting = Memory(unit="s", doc="time under stimulation in the first half turn")

    def __init__(self, encoder: FrozenEncoder, back_pedal: BackPedal, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self._encoder, self._back_pedal = encoder, back_pedal

    def watch(self, now: Watched) -> None:
        self._time_progress(now)
        started = self._has_started(now)
        responds = now.trend * TREND_TIME > RESPONSE + 2 * now.count_angle  # by more than flicker would
        excused = ca.logic_or(responds, self.starting + now.elapsed <= self.response_time)
        at_start = ca.if_else(excused, self.start_time, ca.fmin(HESITATING, self.start_time))
        in_time = self.stuck + now.elapsed <= ca.if_else(started, self.stall_time, at_start)  # the next step is late
        backing = every(now.pace < -CREEPING, self._back_pedal.lost > PROGRESS)
        self.require("back_pedal", ca.logic_or(in_time, ca.logic_not(backing)))
        self.require("no_start", ca.logic_or(in_time, started))
        self.require("stall", in_time)

    def _time_progress(self, now: Watched) -> None:
        """Only progress clears the time, or a target that flickers to 0 would stimulate a blocked leg for ever.

        The time runs from the last mark but one, since a blocked leg may give a little and so pass one more.
        """
        gained = self.gained + now.moved
        gained = ca.if_else(now.active, gained, ca.fmax(gained, -2 * now.count_angle))
        waiting, spent = gained < PROGRESS / 2, now.stimulated * now.elapsed
        self.stuck = ca.if_else(gained < PROGRESS, ca.if_else(waiting, self.stuck, self.since_mark) + spent, 0)
        self.since_mark = ca.if_else(waiting, self.since_mark + spent, 0)
        self.gained = ca.if_else(waiting, gained, 0)

    def _has_started(self, now: Watched) -> Expr:
        """A pause earns the time of a new start only if it is a real rest, in which the crank was seen to be free."""
        started = self.travelled >= STARTED
        self.resting = ca.if_else(now.active, 0, ca.fmin(self.resting + now.elapsed, REST))
        coasts = every(self.resting > COASTING, self._encoder.alive, now.moved > 0, self.stuck < HESITATING)
        self.was_free = ca.if_else(now.active, 0, ca.logic_or(self.was_free, coasts))
        anew, counts = every(self.was_free, self.resting >= REST), every(now.active, ca.logic_not(started))
        self.travelled = ca.if_else(anew, 0, self.travelled + ca.if_else(counts, now.moved, 0))
        self.starting = ca.if_else(anew, 0, self.starting + ca.if_else(counts, now.stimulated * now.elapsed, 0))
        return started


class Exhaustion(Monitor):
    """A tired rider, too heavy a load and a wrong zero all look like this."""

    exhausted_time = Parameter(
        10.0,
        unit="s",
        min=0.1,
        max=86400,
        doc="longest time at full effort with a cadence that is too low and not rising",
    )
    exhausted_share = Parameter(
        KEEPING_UP,
        unit="1",
        min=0,
        max=1,
        doc="share of the target below which the cadence counts as too low at full effort",
    )
    to_beat = Memory(unit="rad/s", doc="averaged cadence that the rider must exceed to restart the exhaustion timer")
    failing = Memory(unit="s", doc="exhaustion timer: time too slow at full effort, less the time keeping up")

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.effort = LowPass(TREND_TIME, unit="1", doc="effort, averaged over about a second")

    def watch(self, now: Watched) -> None:
        at_full_effort = self.effort.follow(now.effort, now.elapsed) > FULL * now.max_effort
        is_short = every(now.trend < self.exhausted_share * now.target_cadence, at_full_effort)
        self.to_beat, self.failing = time_failing(self.to_beat, self.failing, now.trend, is_short, now.elapsed)
        self.require("exhausted", self.failing <= self.exhausted_time)


def time_failing(to_beat: Expr, failing: Expr, cadence: Expr, is_short: Expr, elapsed: Expr) -> tuple[Expr, Expr]:
    """The next values of the exhaustion timer's two memories. It runs back while the rider keeps up."""
    afresh = ca.logic_or(failing <= 0, cadence > to_beat + GAIN)
    gone = ca.if_else(is_short, elapsed, -elapsed)
    return ca.if_else(afresh, cadence, to_beat), ca.if_else(afresh, 0, failing) + gone
