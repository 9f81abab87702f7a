"""A ride: the values that were given, and the defaults behind them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fesgen.display import Digest, Shown
from fesgen.errors import ModelError, RideError, UnknownKeyError
from fesgen.files import as_path
from fesgen.library.family import FAMILIES, WITHOUT_A_CYCLE, Family
from fesgen.model_files import exported, load_model
from fesgen.modeling import Component
from fesgen.ride import rules
from fesgen.ride.keys.simulation import SHORT_STEP
from fesgen.ride.schema import FORMAT, KEYS, USER_PARAMETERS, Lookup, find_key, flatten_tables, users_keys


class Ride(Shown, Mapping[str, Any]):
    """A cycle, a rider and a controller, as a ride file describes them. Get one from `load`.

    It is a mapping that cannot be changed, from every key to its given value or its default: `ride["cycle.load"]`.
    Two rides are equal if they give the same keys the same values.
    """

    def __init__(self, given: Mapping[str, Any], *, text: str = "", folder: Path = Path(), title: str = "") -> None:
        given = _by_key(given)
        version = given.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise RideError(f"This ride has format {version}, and this fesgen reads up to {FORMAT}. Upgrade fesgen.")
        self._given = checked_values(given, folder)
        self._text, self._folder, self._title = text, folder.resolve(), title
        self._family = _family_of(self._given.get("model", "standard"))
        for name in (name for name in self._given if name.startswith(USER_PARAMETERS)):
            find_key(name, self).check(self._given[name])
        rules.check(self._lookup())

    def __getitem__(self, key: str) -> Any:
        if not isinstance(key, str):
            raise UnknownKeyError(f"A ride's keys are text, such as 'cycle.load', and not {key!r:.40}.")
        value = self._lookup()[key]
        return value.item() if hasattr(value, "item") else value

    def __contains__(self, key: object) -> bool:
        return key in KEYS or key in self._given

    def __iter__(self) -> Iterator[str]:
        return iter(KEYS | self._given)

    def __len__(self) -> int:
        return len(KEYS | self._given)

    def __eq__(self, other: object) -> bool:
        return self._given == other._given if isinstance(other, Ride) else super().__eq__(other)

    def __hash__(self) -> int:
        return hash(frozenset(self._given.items()))

    def __repr__(self) -> str:
        return f"<Ride {self.name!r}, model {self['model']}>"

    def __str__(self) -> str:
        return super().__repr__()

    def _digest(self) -> Digest:
        rows = [(key, value, "" if (unit := find_key(key).unit) == "1" else unit) for key, value in self._given.items()]
        return Digest(
            f"{self.name}: the keys that it gives. All others have their defaults.", ("Key", "value", "unit"), rows
        )

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    @property
    def name(self) -> str:
        """Its title: the key `name`, or else the name of its file."""
        return self["name"] or self._title

    def with_values(self, values: Mapping[str, Any]) -> "Ride":
        """Give a copy with these keys changed. None puts a key back to its default.

        The keys of a variant's file go with it, if another is chosen in its place.
        """
        changes = flatten_tables(_by_key(values))
        for key in changes:
            find_key(key)
        merged = self._given | checked_values(
            {key: value for key, value in changes.items() if value is not None}, Path()
        )
        kept = {key: value for key, value in merged.items() if changes.get(key, 0) is not None}
        changed = Ride(kept, text=self._text, folder=self._folder, title=self._title)
        own = {key for key in kept if key.startswith(USER_PARAMETERS) and key not in changes}
        orphans = own and own & (users_keys(self).keys() - users_keys(changed).keys())
        return changed.with_values(dict.fromkeys(orphans)) if orphans else changed

    def save(self, path: str | Path) -> None:
        """Write a new ride file, keeping the comments of the one this came from. It never overwrites."""
        from fesgen.ride.writing import save

        save(self, as_path(path, "A ride file"))

    def _lookup(self, **changes: Any) -> Lookup:
        return Lookup(self._given | changes if changes else self._given, self._family)


def _by_key(values: Any) -> Mapping[str, Any]:
    if not hasattr(values, "items") or not all(isinstance(key, str) for key, _ in values.items()):
        raise RideError(f"A ride's values are a dictionary from keys to values, and not this {type(values).__name__}.")
    return values


def checked_values(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    checked = {}
    for name, value in values.items():
        key = find_key(name)
        checked[name] = key.with_paths(key.check(value), lambda path: str((folder / path).resolve()))
    return checked


def _family_of(model: str) -> Family:
    if model in FAMILIES:
        return FAMILIES[model]
    plant = exported(load_model(model), "Plant")
    if not issubclass(plant, Component):
        raise ModelError(f"Plant in {model} must be a subclass of fesgen.modeling.Component.")
    return FAMILIES.get(str(getattr(plant, "defaults", "")), WITHOUT_A_CYCLE)


def family_of(ride: Ride) -> Family:
    return ride._family


def given_values(ride: Ride) -> Mapping[str, Any]:
    return ride._given


def lookup_of(ride: Ride, **changes: Any) -> Lookup:
    """The changes are not checked, and may be arrays."""
    return ride._lookup(**changes)


def has_long_default_step(values: Lookup) -> Any:
    return "simulation.step" not in values.given and values["simulation.step"] > SHORT_STEP


def finely_stepped(ride: Ride) -> Ride:
    """For a plant that is driven from outside, at times of its own, and for a run that the long step did not suit."""
    if ride["simulation.tolerance"] is not None:
        ride = ride.with_values({"simulation.tolerance": None})
    return ride.with_values({"simulation.step": SHORT_STEP}) if has_long_default_step(ride._lookup()) else ride


def with_comment(ride: Ride, comment: str) -> Ride:
    """The same ride, whose file will begin with these lines."""
    return Ride(ride._given, text=comment + ride._text, folder=ride._folder, title=ride._title)
