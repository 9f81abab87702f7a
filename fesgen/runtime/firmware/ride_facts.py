"""What a build says about its ride: the limits that it compiles in, and the settings that it assumes of the rig."""

from typing import Any

from fesgen.anatomy import CHANNELS, for_all_channels
from fesgen.codegen.interface import Design, Setting
from fesgen.engine.system import System
from fesgen.library import Modulation, Monitor, channels
from fesgen.ride.ride import family_of, given_values
from fesgen.ride.schema import KEYS, find_key
from fesgen.runtime.system import RideSystem

LIMIT_TABLES = ("stimulation.", "cycle.motor.", "safety.")
FREQUENCY, CURRENT = "frequency_hz", "current_ma"


def design_of(system: System) -> Design:
    period_us = round(system.clock.period * 1e6)
    if not isinstance(system, RideSystem) or family_of(system.ride).is_ideal:
        return Design(period_us)
    ride, shared, doc = system.ride, KEYS[f"stimulation.{FREQUENCY}"], "pulses per second"
    if not (places := system.controller.channels) or not {*places} <= {*CHANNELS}:
        is_read = shared.name in system.keys_asked()
        return Design(period_us, (Setting(FREQUENCY, shared.unit, doc, shared.max, ride[shared.name]),) * is_read)

    def setting(name: str, doc: str, used: list[str]) -> Setting:
        key = KEYS[f"stimulation.{CHANNELS[0]}.{name}"]
        values = [ride[f"stimulation.{channel}.{name}"] if channel in used else None for channel in places]
        return Setting(name, key.unit, doc, key.max, tuple(value or 0.0 for value in values))

    return Design(
        period_us,
        (
            setting(FREQUENCY, f"{doc}; 0 without electrodes", channels(ride)),
            setting(CURRENT, "fixed current; 0 if the ride states none, or it is an output", _at_fixed_current(system)),
        ),
    )


def _at_fixed_current(system: RideSystem) -> list[str]:
    ride = system.ride
    if Modulation.chosen(ride).varies_current:
        return []
    stated = [name for name in channels(ride) if ride[f"stimulation.{name}.{CURRENT}"] is not None]
    return [name for name in stated if name in system.controller.channels]


def limits_of(system: System) -> dict[str, dict[str, Any]]:
    """Every number of the limits' tables that reaches the controller, by its key."""
    if not isinstance(system, RideSystem):
        return {}
    ride, given = system.ride, given_values(system.ride)
    compiled = system.of_the_controller() | {f"stimulation.{name}.{CURRENT}" for name in _at_fixed_current(system)}
    names = [name for name in KEYS if name.startswith(LIMIT_TABLES)]
    names += [key.name for choice in ride[Monitor.chosen_by] for key in Monitor.named(choice).ride_keys()]
    return {
        name: {
            "value": ride[name],
            "unit": find_key(name, ride).unit,
            "is_default": name not in given and for_all_channels(name) not in given,
        }
        for name in names
        if name in compiled
    }
