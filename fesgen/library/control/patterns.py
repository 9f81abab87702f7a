"""Stimulation patterns: each channel's command at u = 1, round the crank. They are designed before the ride."""

import numpy as np

from fesgen.anatomy import CHANNELS, GROUPS, SIDES, side_of
from fesgen.errors import ModelError, RideError
from fesgen.library.allocation.allocations import ANGLES, ROWS, Allocation, PedalForces, pedal_forces
from fesgen.library.allocation.dynamic import LEAST_TORQUE, MIDDLES, OTHERWISE, SLOWEST, Demand, best_turn
from fesgen.library.allocation.leg_model import believed_lateness
from fesgen.library.control.adaptation import adapts
from fesgen.library.control.modes import Mode
from fesgen.library.control.modulations import Modulation, fixed_current
from fesgen.library.control.pulses import LEAST_COMMAND
from fesgen.library.settings import DesignValues, Values, channels, sides
from fesgen.model_files import users_code
from fesgen.units import RPM, TURN

MOST_SHARE = 10.0  # of a dynamic pattern, whose bursts may be shorter and higher than `optimal`'s


class ByWorth(Allocation):
    """The adaptation's table: the force of each channel's strongest pulses over their charge, also where it brakes."""

    is_optimised = True

    @classmethod
    def shares(cls, ride: Values, side: str, forces: PedalForces) -> np.ndarray:
        own = [f"{side}_{group}" for group in GROUPS]
        return forces.forward * [_recruited_per_charge(ride, name) if name in channels(ride) else 0 for name in own]


def _recruited_per_charge(ride: Values, channel: str) -> float:
    most, _ = Modulation.chosen(ride).command_limits(ride, channel)
    threshold, saturation = (ride[f"controller.{channel}.{name}_us"] for name in ("threshold", "saturation"))
    width = max(threshold + most * (saturation - threshold), 1)
    # Ceilings that are all below their thresholds must still give a table. The notes tell of them.
    recruited = max(most, LEAST_COMMAND)
    return recruited / (
        width * fixed_current(ride, "controller", channel) * ride[f"stimulation.{channel}.frequency_hz"]
    )


def allocation_of(ride: Values) -> type[Allocation]:
    return ByWorth if adapts(ride) else Allocation.chosen(ride)


def stimulation_pattern(ride: Values) -> np.ndarray:
    """Compute the ride's stimulation pattern: each channel's command at an effort of 1, by crank angle.

    Pass the function to `ride.table`. The result has 120 rows round the crank and a column for each of the eight
    channels. The `dynamic` allocation has twice the columns: first those of `optimal`, which hold at any cadence, and
    then its own. With the adaptation, it is each channel's torque for its charge, which may be negative.
    """
    table = _static(ride)
    if allocation_of(ride).plans_the_turn:
        table = np.hstack([table, _dynamic(ride)])
    # To what the firmware's file holds, so that a simulation runs the very same numbers.
    return np.round(table, 5)


def torque_per_effort(ride: Values) -> float:
    """The mean crank torque in N m that the rested muscles are believed to give at u = 1."""
    forces = np.hstack([pedal_forces(ride, side).forward for side in SIDES])
    return max(float((forces * _static(ride)).sum(axis=1).mean() * ride["cycle.crank_length"]), LEAST_TORQUE)


def _static(ride: Values) -> np.ndarray:
    """Designed angle by angle."""
    table = np.zeros((ROWS, len(CHANNELS)))
    for side in sides(ride):
        if any(side_of(name) == side for name in channels(ride)):
            first = CHANNELS.index(f"{side}_{GROUPS[0]}")
            table[:, first : first + len(GROUPS)] = _leg_pattern(ride, side)
    if not (table > 0).any():
        raise RideError("The pattern is empty: no channel is believed to push forward. Check the strengths.")
    if allocation_of(ride).is_optimised:
        table /= table.max()
    return np.clip(table, -MOST_SHARE if adapts(ride) else 0, 1)


def _dynamic(ride: Values) -> np.ndarray:
    """Scaled to give the same torque at u = 1 as the static pattern, so that the same gains suit both."""
    if not isinstance(ride, DesignValues):
        raise ModelError("The dynamic pattern needs the model itself. Give it by ride.table(stimulation_pattern).")
    motion, demand = ride.believed_motion(), demand_of(ride)
    turn, table = best_turn(motion, demand), np.zeros((ROWS, len(CHANNELS)))
    lateness = believed_lateness(ride)
    for name, commands in zip(channels(ride), turn.commands.T, strict=True):
        # The controller reads the table early by its lead, which stands for the channels' mean lateness.
        early = demand.cadence * (motion.delays[name] - lateness)
        table[:, CHANNELS.index(name)] = np.interp(ANGLES + early, MIDDLES, commands, period=TURN)
    return table * min(torque_per_effort(ride) / turn.muscle_torque, MOST_SHARE / table.max())


def demand_of(ride: Values) -> Demand:
    if (cadence := ride["controller.pattern_cadence_rpm"] * RPM) < SLOWEST:
        raise RideError(
            f"The dynamic pattern is designed for a steady turn at {SLOWEST / RPM:g} rpm or more, not "
            f"{cadence / RPM:g}. Raise the target, or controller.pattern_cadence_rpm if you have set it, {OTHERWISE}."
        )
    powers = (ride["target.power_w"], *(watts for _, watts in ride["target.power_changes"]))
    power = next(filter(None, powers), 0.0) if Mode.chosen(ride).holds_power else None
    has_help = ride["cycle.motor.torque"] > 0 or any(ride[f"rider.voluntary.{side}"] for side in sides(ride))
    ceilings, rise_rates = zip(
        *(Modulation.chosen(ride).command_limits(ride, name) for name in channels(ride)), strict=True
    )
    weights = ride["controller.ripple_weight"], ride["controller.radial_weight"]
    return Demand(cadence, power, has_help, ceilings, rise_rates, *weights)


def _leg_pattern(ride: Values, side: str) -> np.ndarray:
    allocation = allocation_of(ride)
    with users_code():
        shares = np.asarray(allocation.shares(ride, side, pedal_forces(ride, side)), dtype=float)
    if shares.shape != (ROWS, len(GROUPS)) or not np.isfinite(shares).all():
        raise ModelError(f"{allocation.__name__}.shares() must give finite numbers, in the shape of forces.forward.")
    return shares


def lateness_beliefs(ride: Values) -> dict[str, float]:
    """Unless set they follow the rider's keys, so they must be fixed before the controller is tried on other riders."""
    if not allocation_of(ride).plans_the_turn:
        return {}
    keys = [f"controller.{channel}.{name}" for channel in channels(ride) for name in ("delay", "activation_time")]
    return {key: ride[key] for key in keys}
