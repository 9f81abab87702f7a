"""Reads a log, and turns its signs and its angle into fesgen's."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.analysis.identification.readings import unwrapped
from fesgen.errors import FesgenError
from fesgen.library.control.observer import crank_angle_deg
from fesgen.logs.names import OF_A_PULSE
from fesgen.logs.reading import Log, read_log
from fesgen.ride.ride import Ride, lookup_of
from fesgen.units import DEG, TURN

ZERO = "encoder.zero_deg"
SIGNED = ("force_x", "force_y", "crank_torque", "motor_torque")


@dataclass(frozen=True)
class Measured:
    log: Log
    values: dict[str, np.ndarray]  # the log's, with their signs put right
    angle: np.ndarray  # the crank angle
    zero_deg: float | None  # as the options give them
    direction: int | None
    notes: list[str]

    @property
    def is_counted(self) -> bool:
        return "encoder_count" in self.values

    def is_ridden(self) -> bool:
        """Whether the crank goes round under stimulation, which in an isometric test it never does."""
        is_on = self.is_stimulated()
        if "time" not in self.values or not is_on.any():
            return False
        moves = np.diff(unwrapped(self.angle))[is_on[1:] & is_on[:-1] & (np.diff(self.values["time"]) < 0.25)]
        return abs(moves[abs(moves) < TURN / 4].sum()) > 2 * TURN

    def is_stimulated(self) -> np.ndarray:
        shared = {role: self.values[role] for role in OF_A_PULSE if role in self.values}
        is_on = np.zeros(len(self.angle), dtype=bool)
        for own in filter(None, list(self.log.pulses.values()) or [shared]):
            is_on |= np.logical_and.reduce([array > 0 for array in own.values()])
        return is_on


def measured(
    path: str | Path, ride: Ride, zero_deg: float | None, direction: int | None, reverse: Iterable[str], **reading: Any
) -> Measured:
    """The crank angle is `zero_deg` + `direction` × the logged one. `reverse` names columns' roles."""
    if direction not in (None, 1, -1) or not math.isfinite(zero_deg or 0):
        raise FesgenError("The angle's direction must be 1 or -1, and its zero a finite number of degrees.")
    log = read_log(Path(path), **reading)
    values, notes = dict(log.values), list(log.notes)
    for role in dict.fromkeys([reverse] if isinstance(reverse, str) else reverse):
        if role not in SIGNED or role not in values:
            raise FesgenError(f"Cannot reverse {role!r:.40}. It must be one of {', '.join(SIGNED)}, and in the log.")
        values[role] = -values[role]
    if "time" in values and values["time"][0] > 1e6:  # since 1970
        values["time"] = values["time"] - values["time"][0]
    if log.counts is not None and zero_deg is None and direction is None and _is_its_reading(log, ride):
        values["encoder_count"] = log.counts
    if "encoder_count" not in values:
        angle = (direction or 1) * values["crank_angle"] + (zero_deg or 0) * DEG
        return Measured(log, values, angle, zero_deg, direction, notes)
    notes.append(f"Counts were read as {ride['encoder.counts']} per turn (encoder.counts).")
    options = {key: value for key, value in ((ZERO, zero_deg), ("encoder.direction", direction)) if value is not None}
    angle = crank_angle_deg(lookup_of(ride, **options), values["encoder_count"]) * DEG
    return Measured(log, values, angle, zero_deg, direction, notes)


def _is_its_reading(log: Log, ride: Ride) -> bool:
    """In the log of a live ride, the angle is only the count as some ride's zero read it."""
    difference = log.values["crank_angle"] - crank_angle_deg(ride, log.counts) * DEG
    return bool((abs((difference - difference[0] + TURN / 2) % TURN - TURN / 2) < 1e-3 * DEG).all())


@contextmanager
def naming(path: str | Path, notes: Iterable[str]) -> Iterator[None]:
    """An error names the log, and any matrix that was left out, since that may be its cause."""
    try:
        yield
    except FesgenError as error:
        raise FesgenError(" ".join([f"{path}: {error}", *(note for note in notes if "--matrix" in note)])) from None
