"""The law of the power mode: something else holds the cadence, and the stimulation holds the muscles' power."""

from collections.abc import Iterator
from dataclasses import replace

import casadi as ca

from fesgen.errors import ModelError
from fesgen.library.control.faults import RIG_FAULTS
from fesgen.library.control.laws import Law, Tracking
from fesgen.library.control.monitors import every
from fesgen.library.control.reference import clamp
from fesgen.library.control.torque_meter import TERMS, Turn
from fesgen.library.control.turns import LONGEST_TURN
from fesgen.library.key import TUNED, Key
from fesgen.modeling import Expr, Input, Memory, Output, Parameter
from fesgen.units import RPM, TURN

# All assumptions.
ARRIVED = 0.5 * RPM  # a reference that is this near its target has ended its ramp
OTHER_CADENCE = 2 * RPM  # from the one at which the passive torque was learned, which then no longer holds
SETTLING = 0.5  # s before a turn in which nothing may have changed
STEADY = 0.03  # by which a turn that is learned from may be longer or shorter than the one before
SMALL_EFFORT = 0.15  # the effort changes as if it were at least this, so that it can leave 0
EFFORT_RATE = 0.5  # a second, by which the effort may rise to each turn's new level
PATIENCE = 3  # turns at full effort, or of negative power
SPENT = 0.2  # of the target


class PowerLaw(Law):
    """The law of the power mode, which holds the stimulated muscles' power at a target.

    It needs a torque sensor. It learns the legs' passive torque round the turn, and then corrects the effort once a
    turn. Each correction is a share of the effort itself, so one gain suits weak riders and strong ones.
    """

    key_table, holds_cadence, steered_by, tuned = "controller.power", False, "target_power_w", ("gain",)

    target_power_w = Input(unit="W", min=0, max=500, doc="the power that the stimulated muscles are to give")
    gain = Parameter(
        0.4,
        unit="1",
        min=0.01,
        max=1,
        doc="share of a turn's power error that is corrected in the next turn",
        source=TUNED,
    )
    learning_turns = Parameter(
        5, unit="1", min=3, max=100, doc="number of unstimulated turns over which the legs' passive torque is measured"
    )
    relief = Parameter(
        0.7,
        unit="1",
        min=0.1,
        max=0.95,
        doc="share of their measured power that is asked of muscles once they are tired",
    )
    learned = Memory(unit="1", doc="number of turns over which the passive torque has been measured")
    learned_at = Memory(unit="rad/s", doc="target cadence at which the passive torque was measured")
    lowest = Memory(unit="N.m", doc="lowest mean torque of a turn while the passive torque was measured")
    highest = Memory(unit="N.m", doc="highest mean torque of a turn while the passive torque was measured")
    steady_for = Memory(unit="s", doc="time since the reference reached its target")
    last_seconds = Memory(unit="s", doc="how long the last turn took")
    power = Memory(unit="W", doc="the muscles' power in the last turn that was measured")
    active_torque = Memory(unit="N.m", doc="the torque sensor's reading minus the passive torque")
    level = Memory(unit="1", doc="the effort chosen for the current turn")
    applied = Memory(unit="1", doc="the effort in use, which ramps up to the one chosen for the current turn")
    full_turns = Memory(unit="1", doc="turns in a row at full effort")
    opposing_turns = Memory(unit="1", doc="turns in a row with negative power")
    last_target = Memory(unit="W", doc="the target power at the previous step")
    given_up = Memory(unit="W", doc="the part of the target power that is no longer asked of tired muscles")

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        for key in super().ride_keys():
            yield replace(key, type=int) if key.name == "controller.power.learning_turns" else key

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        for name in TERMS:
            self.declare(f"passive_{name}", Memory(unit="N.m", doc=f"the {name} term of the passive torque"))

    def requirements(self) -> list[tuple[Expr, str]]:
        return [(ca.floor(self.learning_turns) == self.learning_turns, "learning_turns must be whole")]

    def reported(self) -> dict[str, tuple[Output, Expr]]:
        values = {
            "passive_learned": (
                "1",
                "progress in measuring the passive torque, 0 to 1",
                self.learned / self.learning_turns,
            ),
            "active_torque_nm": ("N.m", "the torque sensor's reading less the passive torque", self.active_torque),
            "estimated_power_w": ("W", "the muscles' power in the last whole turn, by the sensor", self.power),
            "power_goal_w": (
                "W",
                "the target power, or less if the muscles are tired",
                self.last_target - self.given_up,
            ),
            "tired": (
                "1",
                "1 once the muscles have fallen short of the target power at full effort",
                self.given_up > 0,
            ),
        }
        return {name: (Output(unit=unit, safe=None, doc=doc), value) for name, (unit, doc, value) in values.items()}

    def effort(self, tracking: Tracking) -> Expr:
        if (turn := tracking.turn) is None or tracking.limits is None:
            raise ModelError("The PowerLaw needs a torque sensor. Give the controller torque_meter=TorqueMeter().")
        is_whole = self._wait_for_steady(tracking, turn)
        is_known = self.learned >= self.learning_turns
        self._learn(turn, every(is_whole, ca.logic_not(is_known)))

        passive = [self._passive_mean(), *(getattr(self, f"passive_{name}") for name in TERMS[1:])]
        expected = sum(term * wave for term, wave in zip(passive, turn.waves, strict=True))
        self.active_torque = ca.if_else(is_known, turn.torque - expected, 0)
        is_measured = every(is_whole, is_known)
        power = (turn.series[0] - passive[0]) * TURN / ca.fmax(turn.seconds, 1e-3)
        self.power = ca.if_else(is_measured, power, ca.if_else(every(is_known, self.steady_for > 0), self.power, 0))

        self._correct(is_measured, tracking.limits[1])
        self.level = ca.if_else(every(is_known, self.steady_for > 0, self.target_power_w > 0), self.level, 0)
        self.applied = ca.fmin(self.applied + EFFORT_RATE * tracking.elapsed, self.level)
        return self.applied

    def _wait_for_steady(self, tracking: Tracking, turn: Turn) -> Expr:
        """Whether a turn has just ended that was at the target all along. Another cadence is learned afresh."""
        is_other = every(tracking.active, ca.fabs(tracking.final_cadence - self.learned_at) > OTHER_CADENCE)
        self.learned = ca.if_else(is_other, 0, self.learned)
        self.learned_at = ca.if_else(is_other, tracking.final_cadence, self.learned_at)
        has_arrived = ca.fabs(tracking.final_cadence - tracking.target_cadence) < OTHER_CADENCE + ARRIVED
        is_steady = every(tracking.active, has_arrived, ca.logic_not(is_other))
        self.steady_for = ca.if_else(is_steady, ca.fmin(self.steady_for + tracking.elapsed, 2 * LONGEST_TURN), 0)
        return every(turn.ended, self.steady_for > turn.seconds + SETTLING)

    def _learn(self, turn: Turn, is_offered: Expr) -> None:
        counts = every(is_offered, ca.fabs(turn.seconds - self.last_seconds) < STEADY * turn.seconds)
        self.last_seconds = ca.if_else(turn.ended, turn.seconds, self.last_seconds)
        weight, mean, is_first = ca.if_else(counts, 1 / (self.learned + 1), 0), turn.series[0], self.learned == 0
        for name, term in zip(TERMS, turn.series, strict=True):
            known = getattr(self, f"passive_{name}")
            setattr(self, f"passive_{name}", known + weight * (term - known))
        self.lowest = ca.if_else(every(counts, ca.logic_or(is_first, mean < self.lowest)), mean, self.lowest)
        self.highest = ca.if_else(every(counts, ca.logic_or(is_first, mean > self.highest)), mean, self.highest)
        self.learned += counts

    def _passive_mean(self) -> Expr:
        """Without the highest and the lowest turn, since a spasm in one would bias the power for the whole ride."""
        mean = getattr(self, f"passive_{TERMS[0]}")
        return (mean * self.learned - self.lowest - self.highest) / ca.fmax(self.learned - 2, 1)

    def _correct(self, is_measured: Expr, most: Expr) -> None:
        target = self.target_power_w
        self.given_up, self.last_target = ca.if_else(target == self.last_target, self.given_up, 0), target
        goal = target - self.given_up

        def in_a_row(count: Expr, condition: Expr) -> Expr:
            return ca.if_else(is_measured, ca.if_else(condition, count + 1, 0), count)

        self.opposing_turns = in_a_row(self.opposing_turns, every(self.level > SMALL_EFFORT, self.power < -goal / 4))
        self.require("opposing", self.opposing_turns < PATIENCE, RIG_FAULTS["opposing"])
        self.full_turns = in_a_row(self.full_turns, every(most > 0, self.level >= most, self.power < goal))
        tires = self.full_turns >= PATIENCE

        error = clamp((goal - self.power) / ca.fmax(ca.fmax(goal, self.power), 1e-3), -1, 1)
        corrected = clamp(self.level + self.gain * error * ca.fmax(self.level, SMALL_EFFORT), 0, most)
        self.level = ca.if_else(tires, self.relief * self.level, ca.if_else(is_measured, corrected, self.level))
        self.given_up = ca.if_else(tires, target - self.relief * self.power, self.given_up)
        self.full_turns = ca.if_else(tires, 0, self.full_turns)
        self.require("spent", self.given_up <= (1 - SPENT) * target, RIG_FAULTS["spent"])
