"""A short isometric test for a rider, as a sheet to fill in."""

from pathlib import Path
from typing import Any

import numpy as np

from fesgen.analysis.identification.response import Response
from fesgen.errors import RideError
from fesgen.library import Modulation
from fesgen.library.settings import channels
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride, family_of
from fesgen.units import DEG

CANDIDATES_DEG = np.arange(0, 360, 15)
ANGLES = 6
STEPS = (0.2, 0.32, 0.44, 0.56, 0.68, 0.8, 0.9)  # of the ceiling, at a channel's best angle
MEASURED = ("force_x_n", "force_y_n", "crank_torque_nm")  # the columns to fill in


def identification_plan(ride: Ride | str | Path) -> list[dict[str, Any]]:
    """Plan an isometric test for a ride: a row for each trial, with its channel, crank angle and pulse.

    The angles are D-optimal for crank torque, the weaker sensor, so they serve pedal force too.
    """
    ride = as_cycling_ride(ride, "The test plan")
    ceilings = {name: int(ride[f"stimulation.{name}.{ceiling_of(ride)}"]) for name in channels(ride)}
    responses = {name: Response(ride, name, axes=1) for name, ceiling in ceilings.items() if ceiling}
    if not responses:
        raise RideError(f"Every channel's {ceiling_of(ride)} is 0, so there is nothing to test. Raise one.")
    slopes, best_of = {}, {}
    for name, response in responses.items():
        flat, curved = np.split(response.shapes(CANDIDATES_DEG * DEG)[:, 0], 2, axis=1)
        strengths = np.array([ride[f"rider.{name}.{muscle}"] for muscle in response.muscles]) + 0.1
        each = flat + ride[f"rider.{name}.angle_dependence"] * (curved - flat)
        by_dependence = [(curved - flat) @ strengths / strengths.sum()] * family_of(ride).has_pulses
        slopes[name], best_of[name] = np.column_stack([each, *by_dependence]), abs(each @ strengths)
    chosen = _best_angles(list(slopes.values()))
    best = {name: chosen[torques[chosen].argmax()] for name, torques in best_of.items()}
    rows = []
    for index in chosen:
        trials = [(name, share) for name in responses for share in (*STEPS * (best[name] == index), 1)]
        rows += [
            {"channel": name, "crank_angle_deg": int(CANDIDATES_DEG[index]), **_pulse(ride, name, share)}
            for name, share in (("rest", 0), *trials, ("rest", 0))
        ]
    return rows


def ceiling_of(ride: Ride) -> str:
    """The key of what the trials step up to."""
    return Modulation.chosen(ride).ceiling


def _pulse(ride: Ride, channel: str, share: float) -> dict[str, float]:
    ceiling = int(ride[f"stimulation.{channel}.{ceiling_of(ride)}"]) if share else 0
    if not Modulation.chosen(ride).varies_current:
        return {"pulse_width_us": round(share * ceiling)}
    # Force begins at a larger share of the ceiling than it does with widths. Every stimulator has even currents.
    current = 2 * int((0.2 + 0.8 * share) * ceiling / 2 + 1e-9)
    return {
        "pulse_width_us": round(ride[f"stimulation.{channel}.pulse_width_us"]) if share else 0,
        "current_ma": current,
    }


def _best_angles(slopes: list[np.ndarray]) -> list[int]:
    """Exchange one angle at a time, while that makes the channels' confidence ellipsoids smaller."""

    def information(chosen: list[int]) -> float:
        return sum(np.linalg.slogdet(own[chosen].T @ own[chosen] + 1e-9 * np.eye(own.shape[1]))[1] for own in slopes)

    chosen = list(range(0, len(CANDIDATES_DEG), len(CANDIDATES_DEG) // ANGLES))
    while True:
        others = [index for index in range(len(CANDIDATES_DEG)) if index not in chosen]
        better = max(([*chosen[:i], new, *chosen[i + 1 :]] for i in range(ANGLES) for new in others), key=information)
        if information(better) <= information(chosen) + 1e-6:
            return sorted(chosen)
        chosen = better
