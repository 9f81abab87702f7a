"""All keys of the ride file, and how a value is looked up."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any, Literal

from fesgen.errors import ModelError, RideError, UnknownKeyError, did_you_mean
from fesgen.library import Allocation, Law, Mode, Modulation, Monitor, MotorKind, Stimulated, channels
from fesgen.library.family import Family
from fesgen.library.key import Derived, Key
from fesgen.library.rider.ankle import Ankle
from fesgen.library.settings import Values
from fesgen.library.variant import USER_PARAMETERS, Variant
from fesgen.ride.keys import control, devices, learning, muscles, rider, rig, simulation

FORMAT = 1
# The keys that a person must set first, in the order in which `init` names them, and their everyday words.
FIRST_KEYS = {
    "rider.height": "height",
    "rider.mass": "weight",
    "rider.strength_scale": "strength",
    "rider.recline_deg": "backrest",
    "rider.channels": "electrodes",
    "cycle.seat_distance": "seat distance",
    "cycle.crank_y": "seat height",
    "cycle.crank_length": "crank length",
    "cycle.inertia": "flywheel",
    "cycle.load": "resistance",
    "stimulation.frequency_hz": "pulse frequency",
    "stimulation.max_pulse_width_us": "widest pulse",
    "target.cadence_rpm": "cadence",
    "simulation.duration": "length of the ride",
}

KEYS: dict[str, Key] = {
    key.name: key
    for key in chain(
        [
            Key("format", FORMAT, "", "version of the file format", type=Literal[1], source=""),
            Key(
                "model",
                "standard",
                "",
                "the model",
                type=Literal["standard", "paper", "knee", "muscle"],
                or_file=True,
                source="",
            ),
            Key("name", "", "", "a title for figures and reports", type=str, source=""),
        ],
        rider.cycle_keys(),
        rig.torque_sensor_keys(),
        rig.road_keys(),
        rider.body_keys(),
        rig.voluntary_keys(),
        rider.ankle_keys(),
        rider.passive_keys(),
        rider.channel_keys(),
        muscles.muscle_keys(),
        muscles.stimulation_keys(),
        control.target_keys(),
        map(learning.adapted, control.controller_keys()),
        rig.motor_control_keys(),
        control.allocation_keys(),
        map(learning.adapted, learning.learning_keys()),
        control.belief_keys(),
        control.safety_keys(),
        rig.rig_safety_keys(),
        simulation.simulation_keys(),
        devices.device_keys(),
    )
}


def variants_in(values: Values) -> Iterator[type[Variant]]:
    """Those that the ride chooses. A user's file that cannot be loaded is left for the run to report."""
    choices: list[tuple[type[Variant], str]] = [
        (base, values[base.chosen_by]) for base in (MotorKind, Modulation, Mode, Allocation, Ankle)
    ]
    choices += [(Stimulated, values[f"rider.{channel}.kind"]) for channel in channels(values)]
    choices += [(Monitor, choice) for choice in values[Monitor.chosen_by]]
    choices += [] if Mode.chosen(values).own_law else [(Law, values[Law.chosen_by])]
    for base, choice in dict.fromkeys(choices):
        with suppress(ModelError):
            yield base.named(choice)


def has_users_files(values: Values) -> bool:
    return values["model"].endswith(".py") or any(kind.is_users() for kind in variants_in(values))


def users_keys(values: Values) -> dict[str, Key]:
    """Those of the variants in a user's own files."""
    keys = (key for kind in variants_in(values) if kind.is_users() for key in kind.ride_keys())
    return {key.name: key for key in keys if key.name not in KEYS}


def find_key(name: str, values: Values | None = None) -> Key:
    """Without the ride's values, nothing is known of a key of a user's files but that it is a number."""
    if name.startswith(USER_PARAMETERS):
        return (users_keys(values) if values is not None else {}).get(name) or Key(
            name, None, "1", "a parameter of the model"
        )
    if name not in KEYS:
        inside = [key for key in KEYS if key.startswith(name + ".")]
        hint = f" It is a table; set a key in it, such as {inside[0]}." if inside else did_you_mean(name, KEYS)
        for key, words in sorted(FIRST_KEYS.items(), key=lambda item: len(item[1])):  # the longest match wins
            if re.search(rf"(^|\.){words.replace(' ', '[._]')}(_[a-z]{{1,3}})?$", name[:100].lower()):
                hint = f" Did you mean {key}?"
        raise UnknownKeyError(f"Unknown key {name:.100}.{hint} `fesgen init` writes a file that lists the keys.")
    return KEYS[name]


def flatten_tables(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in tables.items():
        path = f"{prefix}{name}"
        # `load = {}` is a wrong value, and must not pass as a table with nothing in it.
        is_table = isinstance(value, Mapping) and (bool(value) or path not in KEYS)
        part = flatten_tables(value, f"{path}.") if is_table else {path: value}
        for key in part.keys() & flat.keys():
            raise RideError(f"{key} is given twice. Remove one.")
        flat |= part
    return flat


class Lookup:
    """Given values, else defaults. It notes what was read. Numbers may be arrays, with one entry per rider."""

    def __init__(self, given: Mapping[str, Any], family: Family) -> None:
        self.given, self.family = given, family
        self.asked: set[str] = set()
        self.read: set[str] = set()  # those, and the keys that their defaults followed from

    def __getitem__(self, name: str) -> Any:
        self.asked.add(name)
        self.read.add(name)
        if name in self.given:
            return self.given[name]
        if not isinstance(default := self._default(name), Derived):
            return default
        inner = Lookup(self.given, self.family)
        inner.read = self.read
        return default.compute(inner)

    def sources(self, name: str) -> set[str]:
        """The keys that this one's default follows from directly, whether or not it is given."""
        if not (isinstance(default := self._default(name), Derived) and default.makes_act):
            return set()
        default.compute(inner := Lookup(self.given, self.family))
        return inner.asked

    def _default(self, name: str) -> Any:
        key = KEYS.get(name) or find_key(name, Lookup(self.given, self.family))
        return key.paper if self.family.is_ideal and key.paper is not None else key.default
