"""Reads a log, and turns its signs and its angle into fesgen's."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.analysis.identification.readings import unwrapped
from fesgen.anatomy import CHANNELS
from fesgen.errors import FesgenError
from fesgen.library.control.observer import crank_angle_deg
from fesgen.library.rider.activation import NOMINAL_HZ
from fesgen.library.settings import channels
from fesgen.logs.frequency import SAME_FREQUENCY
from fesgen.logs.log import Log, is_pulsing
from fesgen.logs.names import OF_A_PULSE
from fesgen.logs.pulses import held_widths
from fesgen.logs.reading import read_log
from fesgen.ride.ride import Ride, family_of, lookup_of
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

    def zero_in(self, ride: Ride) -> float:
        """The encoder's zero that is in the angle."""
        return self.zero_deg if self.zero_deg is not None else ride[ZERO] * self.is_counted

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
            is_on |= is_pulsing(own)
        return is_on


def measured(
    path: str | Path, ride: Ride, zero_deg: float | None, direction: int | None, reverse: Iterable[str], **reading: Any
) -> Measured:
    """The crank angle is `zero_deg` + `direction` × the logged one. `reverse` names columns' roles."""
    if direction not in (None, 1, -1) or not math.isfinite(zero_deg or 0):
        raise FesgenError("The angle's direction must be 1 or -1, and its zero a finite number of degrees.")
    frequencies = {channel: ride[f"stimulation.{channel}.frequency_hz"] for channel in CHANNELS}
    log = read_log(Path(path), **reading)
    with naming(path, ()):
        log = held_widths(log, frequencies)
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


def require_options(ride: Ride, of_a_crank: Mapping[str, Any], of_others: Mapping[str, Any]) -> None:
    has_cycle = family_of(ride).has_cycle
    for name, value in (of_others if has_cycle else of_a_crank).items():
        if value is not None and value not in ((), []):
            kind = "without a cycle" if has_cycle else "of a rider on a cycle"
            raise FesgenError(f"--{name.replace('_', '-')} is for a model {kind}. Leave it out.")


def at_logged_frequency(ride: Ride, log: Log, notes: list[str]) -> Ride:
    own = {key: ride[key] for key in (f"stimulation.{channel}.frequency_hz" for channel in channels(ride))}
    if log.frequency_hz is None or np.allclose(list(own.values()), log.frequency_hz, rtol=SAME_FREQUENCY):
        return ride
    notes.append(
        f"The log's pulses came at {log.frequency_hz:g} Hz, and that was used in place of the ride's "
        f"stimulation.frequency_hz. Strengths are given at {NOMINAL_HZ:g} Hz, through an assumed force–frequency curve."
    )
    return ride.with_values(dict.fromkeys(own, log.frequency_hz))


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
