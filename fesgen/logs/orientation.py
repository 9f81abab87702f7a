"""The crank angle from the orientation of a sensor that is strapped to the crank, at any tilt."""

import numpy as np

from fesgen.errors import FesgenError
from fesgen.units import DEG, TURN

MOST_WOBBLE = 15 * DEG  # RMS tilt of the axle (assumption)
REMEDY = 'Check that the sensor is on the crank, or name an angle with --column "crank_angle=HEADER [deg]".'


def crank_angle(place: str, quaternions: np.ndarray, notes: list[str]) -> np.ndarray:
    """From rows of w, x, y and z. It is 0 at first, rises the way the crank mostly turns, and is NaN at a gap.

    The angle is that at which the sensor sees a direction of the room that stays square to the axle. Unlike a sum of
    turns it cannot drift, and where the trike steers or the sensor's heading wanders, that direction is the vertical.
    """
    from scipy.spatial.transform import Rotation

    sizes = np.linalg.norm(quaternions, axis=1)
    known = sizes > 0  # a sensor sends zeros until it has settled
    if known.sum() < 3 or (abs(sizes[known] / np.median(sizes[known]) - 1) > 0.1).mean() > 0.01:
        raise FesgenError(f"{place}: the four columns of the quaternion are no orientation, or too few. {REMEDY}")
    known &= abs(sizes / np.median(sizes[known]) - 1) <= 0.1
    to_room = Rotation.from_quat(quaternions[known], scalar_first=True)
    # Over several rows the turn stands out from the noise. Any turn of the crank is about its axle.
    strides = [stride for stride in (1, 4, 16, 64) if stride < len(to_room)]
    turns = np.vstack([(to_room[:-stride].inv() * to_room[stride:]).as_rotvec() for stride in strides])
    axle = _principal(turns)[-1]
    for _ in range(3):  # steering is a turn too, so refine the two directions by each other
        fixed = _principal(to_room.apply(axle))[0]
        seen = to_room.inv().apply(fixed)
        axle, first, second = _principal(seen)
    angle = np.unwrap(np.arctan2(seen @ second, seen @ first))
    wobble = np.sqrt(np.mean(np.arcsin(np.clip(seen @ axle, -1, 1)) ** 2))
    if np.ptp(angle) < TURN or wobble > MOST_WOBBLE:
        fault = "never goes once round" if np.ptp(angle) < TURN else "does not turn about one axis"
        raise FesgenError(f"{place}: the sensor of the quaternion {fault}, so it gives no crank angle. {REMEDY}")
    notes.append(
        f"The crank angle was derived from the quaternion, about an axis that wobbles by {wobble / DEG:.1f}°. It is 0 "
        "in the first row, and rises the way the crank mostly turns; --angle-zero-deg gives the true angle there."
    )
    whole = np.full(len(quaternions), np.nan)
    whole[known] = np.copysign(1, angle[-1] - angle[0]) * (angle - angle[0])
    return whole


def _principal(vectors: np.ndarray) -> np.ndarray:
    """Three directions, from the one along which the vectors reach least to the one along which they reach most."""
    return np.linalg.eigh(vectors.T @ vectors).eigenvectors.T
