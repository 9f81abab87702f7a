"""Stimulation patterns: each channel's command at u = 1, round the crank. They are designed before the ride."""

from functools import lru_cache

import numpy as np

from fesgen.anatomy import CHANNELS, GROUPS, SIDES, side_of
from fesgen.errors import ModelError, RideError
from fesgen.library.allocation.dynamic import LEAST_TORQUE, MIDDLES, best_turn, demand_of
from fesgen.library.allocation.leg_model import Belief, believed_lateness
from fesgen.library.allocation.optimal import optimal_commands
from fesgen.library.allocation.tangent_design import around, design_tangent, tangent_allocation
from fesgen.library.rider.kinematics import dot
from fesgen.library.settings import DesignValues, Values, channels, sides
from fesgen.modeling.declarations import Expr
from fesgen.units import DEG, TURN

ROWS = 120
ANGLES = np.arange(ROWS) * TURN / ROWS
OPTIMISED = ("optimal", "dynamic")
MOST_SHARE = 10.0  # of a dynamic pattern, whose bursts may be shorter and higher than `optimal`'s


def stimulation_pattern(ride: Values) -> np.ndarray:
    """Compute the ride's stimulation pattern: each channel's command at an effort of 1, by crank angle.

    Pass the function to `ride.table`. The result has 120 rows round the crank and a column for each of the eight
    channels. The `dynamic` allocation has twice the columns: first those of `optimal`, which hold at any cadence, and
    then its own.
    """
    table = _static(ride)
    if ride["controller.allocation"] == "dynamic":
        table = np.hstack([table, _dynamic(ride)])
    # To what the firmware's file holds, so that a simulation runs the very same numbers.
    return np.round(table, 5)


def torque_per_effort(ride: Values) -> float:
    """The mean crank torque in N m that the rested muscles are believed to give at u = 1."""
    forces = np.hstack([pedal_forces(Belief.with_curves(ride, side))[0] for side in SIDES])
    return max(float((forces * _static(ride)).sum(axis=1).mean() * ride["cycle.crank_length"]), LEAST_TORQUE)


def _static(ride: Values) -> np.ndarray:
    """Designed angle by angle."""
    table = np.zeros((ROWS, len(CHANNELS)))
    for side in sides(ride):
        if any(side_of(name) == side for name in channels(ride)):
            first = CHANNELS.index(f"{side}_{GROUPS[0]}")
            table[:, first : first + len(GROUPS)] = _leg_pattern(ride, Belief.with_curves(ride, side))
    if not table.any():
        raise RideError("The pattern is empty: no channel is believed to push forward. Check the strengths.")
    if ride["controller.allocation"] in OPTIMISED:
        table /= table.max()
    return np.clip(table, 0, 1)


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


def _leg_pattern(ride: Values, belief: Belief) -> np.ndarray:
    if ride["controller.allocation"] == "tangent":
        return _tangent(belief, ride["controller.blend_deg"])
    tangential, radial = pedal_forces(belief)
    if ride["controller.allocation"] in OPTIMISED:
        return optimal_commands(tangential, radial, ride["controller.radial_weight"])
    table = np.zeros_like(tangential)
    for index, group in enumerate(GROUPS):
        if (channel := f"{belief.side}_{group}") in channels(ride):
            typed, force = ride[f"controller.{channel}.window_deg"], tangential[:, index]
            if typed is not None:
                table[:, index] = typed_window(*typed)
            elif force.max() > 0:
                table[:, index] = force > ride["controller.window_threshold"] * force.max()
    return table


@lru_cache(maxsize=256)
def pedal_forces(belief: Belief) -> tuple[np.ndarray, np.ndarray]:
    """Each group's forward and outward force in N. The first is its joint torques times the transfer ratios."""

    def components(angle: Expr) -> list[Expr]:
        pose = belief.pose(angle)
        torques = belief.torques(pose)
        forces = [pose.force(torques.get(group, (0, 0))) for group in GROUPS]
        return [dot(force, direction) for direction in (pose.forward, pose.outward) for force in forces]

    tangential, radial = np.hsplit(around(components)(ANGLES).T, 2)
    return tangential, radial


@lru_cache(maxsize=256)
def _tangent(belief: Belief, blend_deg: float) -> np.ndarray:
    blend = design_tangent(belief, blend_deg).blend

    def chi(angle: Expr) -> list[Expr]:
        shares = tangent_allocation(belief, blend, angle)[0]
        return [shares.get(group, 0) for group in GROUPS]

    return around(chi)(ANGLES).T


def typed_window(start_deg: float, end_deg: float) -> np.ndarray:
    """The share of each row's stretch of the turn that lies inside."""
    width, row = (end_deg - start_deg) % 360, 360 / ROWS
    begins = (ANGLES / DEG - row / 2 - start_deg) % 360
    inside = np.clip(width - begins, 0, row) + np.clip(begins + row - 360, 0, width)
    return np.minimum(inside / row, 1)
