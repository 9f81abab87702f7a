"""The terms of the paper's equations at chosen crank positions, read out of the compiled model."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.anatomy import GROUPS
from fesgen.errors import FesgenError, RideError
from fesgen.library.allocation.allocations import Tangent
from fesgen.library.allocation.leg_model import Belief
from fesgen.library.allocation.tangent_design import tangent_shares
from fesgen.library.control.patterns import allocation_of
from fesgen.library.settings import channels
from fesgen.modeling import Expr
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride
from fesgen.runtime.compiled_rider import CompiledRider, at_angles
from fesgen.runtime.rigid_legs import require_locked_ankle
from fesgen.units import DEG, TURN

MOST_ANGLES = 100_000
LOSSLESS = {"rider.passive.kind": "none", "cycle.damping": 0, "cycle.load": 0}
WEIGHTLESS = {"simulation.gravity": 0}
# The paper's muscles have their peak strength in every pose.
PEAK = {f"rider.right_{group}.{curve}_dependence": 0 for group in GROUPS for curve in ("angle", "speed")}


def inspect(ride: Ride | str | Path, q3_deg: Iterable[float]) -> list[dict[str, Any]]:
    """Give the pose, the dynamics and the paper's allocation at each q3, which is 90° minus the crank angle.

    In each row, `M q3'' + C q3'^2 + g` is the torque along q3 for all the legs. The other fields are the right leg's.
    """
    ride, angles = as_cycling_ride(ride, "The inspection"), _checked(q3_deg)
    require_locked_ankle(ride, "The inspection")
    crank_angles = (90 - np.array(angles) % 360) * DEG
    rider = CompiledRider(ride.with_values(LOSSLESS))
    joints = at_angles(partial(_joints, rider), crank_angles).tolist()
    dynamics = at_angles(partial(_dynamics, rider), crank_angles).tolist()
    forces = {group: at_angles(partial(_force, rider, ride, group), crank_angles) for group in GROUPS}
    chi = _chi(ride, crank_angles)
    if chi is not None:
        # The rider's own torque per unit of u, which is not what a mistaken controller expects.
        resultant = sum(chi[group][:, None] * forces[group] for group in GROUPS)
        omega_chi = (resultant * at_angles(partial(rider.forward, "right"), crank_angles)).sum(axis=1)
    rows = []
    for index, angle in enumerate(angles):
        hip, knee, hip_ratio, knee_ratio = joints[index]
        row = {"q3_deg": angle, "q1": hip, "q2": knee + TURN, "mu": [-hip_ratio, -knee_ratio, 1.0]}
        row |= dict(zip(("M", "C", "g"), dynamics[index], strict=True))
        row["force"] = {group: forces[group][index].tolist() for group in GROUPS}
        row["chi"] = None if chi is None else {group: float(chi[group][index]) for group in GROUPS}
        row["omega_chi"] = None if chi is None else float(omega_chi[index])
        rows.append(row)
    return rows


def _joints(rider: CompiledRider, angle: Expr) -> list[Expr]:
    """The angles, and the speeds at a cadence of 1."""
    return rider.variables(["right.hip.angle", "right.knee.angle", "right.hip.speed", "right.knee.speed"], angle, 1)


def _dynamics(rider: CompiledRider, angle: Expr) -> list[Expr]:
    """M, C and g, from the crank's acceleration. q3 is 90 degrees less the crank angle, so torques change sign."""
    at_rest = rider.acceleration(angle, 0, 0, WEIGHTLESS)
    mass = 1 / (rider.acceleration(angle, 0, 1, WEIGHTLESS) - at_rest)
    # The mean of both directions leaves out any damping that a user's model has.
    turning = (rider.acceleration(angle, 1, 0, WEIGHTLESS) + rider.acceleration(angle, -1, 0, WEIGHTLESS)) / 2
    falling = rider.acceleration(angle, 0, 0, {})
    return [mass, mass * (turning - at_rest), mass * (falling - at_rest)]


def _force(rider: CompiledRider, ride: Ride, group: str, angle: Expr) -> list[Expr]:
    channel = f"right_{group}"
    return rider.pedal_force(channel, angle, changes=PEAK) if channel in channels(ride) else [0, 0]


def _chi(ride: Ride, crank_angles: np.ndarray) -> dict[str, np.ndarray] | None:
    """By the controller's beliefs. None for a leg that has no tangent force, and whose ride needs none."""
    believed = Belief.of(ride, "right")
    try:
        shares = tangent_shares(believed, ride["controller.blend_deg"], crank_angles)
    except RideError:
        if allocation_of(ride) is Tangent:
            raise
        return None
    return dict(zip(GROUPS, shares + 0.0, strict=True))


def _checked(q3_deg: Iterable[float]) -> list[float]:
    try:
        angles = [] if isinstance(q3_deg, str | bytes) else [float(angle) for angle in islice(q3_deg, MOST_ANGLES + 1)]
    except (TypeError, ValueError, OverflowError, KeyError):
        angles = []
    if not all(map(math.isfinite, angles)) or not 0 < len(angles) <= MOST_ANGLES:
        raise FesgenError(f"Give a list of 1 to {MOST_ANGLES:,} finite angles, such as 0,30,60.")
    return angles
