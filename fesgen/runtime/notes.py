"""Gathers the notes that every command gives for a ride."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fesgen.advice.key_notes import key_notes
from fesgen.errors import FesgenError
from fesgen.ride.keys.devices import DEVICE_KEYS
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, lookup_of
from fesgen.ride.unused import unused_key_notes
from fesgen.runtime.system import RideSystem


def ride_notes(ride: Ride | str | Path, *, used: Iterable[str] = ()) -> tuple[str, ...]:
    """List what is doubtful in a ride's keys: those that have no effect, and values that are probably not meant.

    `used` names keys that the caller reads itself. A ride that cannot run gets a note, and raises nothing.
    """
    ride = as_ride(ride)
    try:
        system = RideSystem(ride)
        system.check_numbers()
    except FesgenError as error:
        return (f"This ride cannot run yet, so its keys were not checked for their effect. {error}",)
    return notes_on(system, used)


def notes_on(system: RideSystem, used: Iterable[str] = (), changes: Mapping[str, Any] | None = None) -> tuple[str, ...]:
    """`used` are keys that the caller reads itself, and `changes` values that it puts in place of the ride's."""
    values, asked = lookup_of(system.ride, **changes or {}), system.keys_asked()
    if values.family.has_pulses:
        asked |= DEVICE_KEYS  # they act in a live ride
    return (*system.loose_ends(), *unused_key_notes(values, asked, used), *key_notes(values))
