"""Adaptation: stimulation goes where it gives the most work for its charge, at gains and a lead found in the ride."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import casadi as ca

from fesgen.library.control.laws import Tracking
from fesgen.library.control.learning import Learning
from fesgen.library.control.modes import Mode, law_of
from fesgen.library.control.monitors import every
from fesgen.library.control.motor_kinds import MotorKind
from fesgen.library.control.probe import Probe
from fesgen.library.settings import Values
from fesgen.modeling import Block, Curve, Expr, Output, Parameter, PeriodicTable
from fesgen.units import TURN

ADAPTS = "controller.adaptation.enabled"
# All assumptions, tuned in simulation.
SPREAD = 0.11  # s by which a pulse's force lies before and after its mean delay
PRICE, STEEPENING = 2.8, 0.3  # of the effort, and of its cube, so that a tired rider gets every useful channel
HIGHEST = 1.4  # the command that a large surplus tends to
SLOWING = 0.02  # s of further lead for each unit of mean effort, since tired muscles relax late
DEEPEST_DIP, NO_RESERVE = 4.0, 2.0  # of the shape; and the mean effort from which nothing is spent on braking
# The block's parameters at these values of the smoothness.
SMOOTHNESS = (0, 0.5, 1)
FIXED_GEAR = {"thrift": (1.5, 0.55, 0.55), "halfway": (0.45, 1.0, 1.0), "braking": (0, 0, 5.0)}
# A crank lets go of its freewheel between short bursts, and whenever it is braked.
FREEWHEEL = {"thrift": (0.4, 0.02, 0.02), "halfway": (1.5, 3.5, 3.5), "braking": (0, 0, 0)}


def can_adapt(ride: Values) -> bool:
    """The muscles alone must be what holds the cadence."""
    motor = MotorKind.chosen(ride)
    is_alone = not (Mode.chosen(ride).own_law or motor.is_commanded or motor.holds_cadence)
    return is_alone and law_of(ride).holds_cadence


def adapts(ride: Values) -> bool:
    return ride[ADAPTS] and can_adapt(ride)


def prices_for(smoothness: Expr, has_freewheel: bool) -> dict[str, Expr]:
    table = FREEWHEEL if has_freewheel else FIXED_GEAR
    return {name: Curve(SMOOTHNESS, values)(smoothness) for name, values in table.items()}


def command_for(value: Expr, thrift: Expr, halfway: Expr) -> Expr:
    """Every pulse pays its threshold first, so a channel stays off until the value of its torque is above `thrift`."""
    surplus = value - thrift
    twice_surplus = surplus + ca.fabs(surplus)  # or 0, without a branch
    return HIGHEST * twice_surplus / (twice_surplus + 2 * halfway)


def price_of(effort: Expr, thrift: Expr) -> Expr:
    return thrift + effort * (PRICE + STEEPENING * effort**2)


class Stroke(NamedTuple):
    """What the controller knows in this step, beside its `Tracking`."""

    turns: Expr  # the crank angle
    advance: Expr  # rad since the step before
    lead: Expr  # s, as the ride gives it
    effort: Expr
    most_effort: Expr


class Adaptation(Block):
    """The effort sets a price for torque, and a channel is on where its torque is worth its charge at that price.

    The learned shape moves the price round the turn. With `braking`, it can turn it negative.
    """

    thrift = Parameter(0.55, unit="1", min=0.01, max=10, doc="value of its torque from which a channel is on")
    halfway = Parameter(1.0, unit="1", min=0.1, max=10, doc="further value at which the command is 0.7")
    braking = Parameter(0.0, unit="1", min=0, max=10, doc="price of a negative effort; 0 never brakes")

    def __init__(self, *, probe: Probe | None = None, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.probe = probe or Probe()

    def reported(self, lead: Expr) -> dict[str, tuple[Output, Expr]]:
        return {
            "learned_gain": (Output(unit="1", safe=None, doc="the factor on the law's gains"), self.probe.gain()),
            "learned_lead_s": (
                Output(unit="s", safe=None, doc="the phase lead found for rested muscles"),
                self.lead(lead),
            ),
        }

    def lead(self, given: Expr) -> Expr:
        return given + self.probe.extra_lead

    def commands(
        self,
        learning: Learning,
        table: PeriodicTable,
        tracking: Tracking,
        stroke: Stroke,
        efforts: Mapping[str, Expr],
    ) -> dict[str, Expr]:
        """An effort of 0 gives commands of 0."""
        probe, most = self.probe, stroke.most_effort
        cadence = learning.cadence_for_lead(tracking.cadence)
        turns = stroke.turns + cadence * (self.lead(stroke.lead) + SLOWING * learning.mean_effort) / TURN
        worth, shape = _worth(table, turns, cadence), learning.shape_at(turns, tracking.target_cadence, DEEPEST_DIP)
        braking, commands = self.braking * ca.fmax(1 - learning.mean_effort / NO_RESERVE, 0), {}
        for name, effort in efforts.items():
            effort = ca.fmin(probe.varied(learning.levelled(effort, shape, most)), most)
            price = ca.if_else(effort > 0, price_of(effort, self.thrift), braking * effort)
            commands[name] = command_for(price / 2 * worth[name], self.thrift, self.halfway)

        # The probe's wave would make the learning's baseline look rough.
        unprobed = replace(tracking, active=every(tracking.active, probe.is_done()))
        learning.learn(unprobed, stroke.advance, stroke.effort, most, ca.fmax(shape, -1), 1, probe.response())
        torque = sum(command * worth[name] for name, command in commands.items())
        probe.measure(tracking, stroke.advance, torque, stroke.effort, stroke.lead)
        return commands


def _worth(table: PeriodicTable, turns: Expr, cadence: Expr) -> dict[str, Expr]:
    """The sum of two readings, since a pulse near the end of a stroke acts into the next, and against it."""
    reach = SPREAD / TURN * cadence
    early, late = table.at(turns - reach), table.at(turns + reach)
    return {name: early[name] + late[name] for name in early}
