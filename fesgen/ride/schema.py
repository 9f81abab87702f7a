"""All keys of the ride file, and how a value is looked up."""

from collections.abc import Mapping
from itertools import chain
from typing import Any, Literal

from fesgen.errors import RideError, UnknownKeyError, did_you_mean
from fesgen.library.key import Derived, Key
from fesgen.ride.keys import control, devices, learning, muscles, rider, rig, simulation
from fesgen.ride.words import keys_for_words

FORMAT = 1
USER_PARAMETERS = "parameters."  # followed by a parameter's path in a user's own model or law

KEYS: dict[str, Key] = {
    key.name: key
    for key in chain(
        [
            Key("format", FORMAT, "", "version of the file format", type=Literal[1], source=""),
            Key(
                "model", "standard", "", "the model", type=Literal["standard", "paper", "knee"], or_file=True, source=""
            ),
            Key("name", "", "", "a title for figures and reports", type=str, source=""),
        ],
        rider.cycle_keys(),
        rig.torque_sensor_keys(),
        rig.road_keys(),
        rider.body_keys(),
        rig.voluntary_keys(),
        rider.passive_keys(),
        rider.channel_keys(),
        muscles.muscle_keys(),
        muscles.stimulation_keys(),
        control.target_keys(),
        control.controller_keys(),
        rig.motor_control_keys(),
        control.allocation_keys(),
        learning.learning_keys(),
        control.belief_keys(),
        control.safety_keys(),
        rig.rig_safety_keys(),
        simulation.simulation_keys(),
        devices.device_keys(),
    )
}


def find_key(name: str) -> Key:
    if name.startswith(USER_PARAMETERS):
        return Key(name, None, "1", "a parameter of the model")
    if name not in KEYS:
        inside = [key for key in KEYS if key.startswith(name + ".")]
        hint = f" It is a table; set a key in it, such as {inside[0]}." if inside else did_you_mean(name, KEYS)
        hint = f" Did you mean {' or '.join(meant)}?" if not inside and (meant := keys_for_words(name)) else hint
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

    def __init__(self, given: Mapping[str, Any], defaults: str) -> None:
        self.given, self.defaults = given, defaults
        self.asked: set[str] = set()
        self.read: set[str] = set()  # those, and the keys that their defaults followed from

    def __getitem__(self, name: str) -> Any:
        self.asked.add(name)
        self.read.add(name)
        if name in self.given:
            return self.given[name]
        if not isinstance(default := self._default(name), Derived):
            return default
        inner = Lookup(self.given, self.defaults)
        inner.read = self.read
        return default.compute(inner)

    def sources(self, name: str) -> set[str]:
        """The keys that this one's default follows from directly, whether or not it is given."""
        if not (isinstance(default := self._default(name), Derived) and default.makes_act):
            return set()
        default.compute(inner := Lookup(self.given, self.defaults))
        return inner.asked

    def _default(self, name: str) -> Any:
        key = find_key(name)
        return key.paper if self.defaults == "paper" and key.paper is not None else key.default
