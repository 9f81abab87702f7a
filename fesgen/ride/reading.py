"""Reads ride files and KEY=VALUE settings."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fesgen.errors import RideError, did_you_mean
from fesgen.files import as_path, decode_unicode, read_limited
from fesgen.resources import shipped, shipped_names
from fesgen.ride.ride import Ride, checked_values, family_of
from fesgen.ride.schema import find_key, flatten_tables

MOST_BYTES = 1_000_000


def load(ride: str | Path) -> Ride:
    """Read a ride file by its path, or a shipped ride by its name, such as "standard".

    The path of a model file, which ends in .py, gives a ride of that model with every other key at its default.
    """
    as_path(ride, "A ride to load")
    return read_ride(ride, {})


def read_ride(ride: str | Path, changes: Mapping[str, Any]) -> Ride:
    """The changes are made before the ride is checked, so they may mend a file that is wrong by itself."""
    names = shipped_names(".toml")
    path = shipped("models") / f"{ride}.toml" if ride in names else Path(ride)
    if not ride or not os.path.exists(path):
        hint = did_you_mean(str(ride), names)
        raise RideError(f"There is no ride {ride}.{hint} Give a file's path, or one of {', '.join(names)}.")
    given, text = ({"model": path.name}, "") if path.suffix == ".py" else _keys_and_text(path)
    changes = checked_values(changes, Path())
    try:
        return Ride({**given, **changes}, text=text, folder=path.parent, title=path.stem)
    except RideError as error:
        raise RideError(f"{ride}{', as changed' * bool(changes)}: {error}") from None


def _keys_and_text(path: Path) -> tuple[dict[str, Any], str]:
    data = read_limited(path, MOST_BYTES)
    try:
        text = decode_unicode(data).replace("\r\n", "\n").replace("\r", "\n")
        given = flatten_tables(tomllib.loads(text))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise RideError(f"{path}, line {line}: the text is neither UTF-8 nor UTF-16. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise RideError(f"{path} is not valid TOML: {error}. {_toml_remedy(str(error), text)}") from None
    except RideError as error:
        raise RideError(f"{path}: {error}") from None
    if not given:
        raise RideError(f"{path} has no keys. `fesgen init FILE` writes a ride file to start from.")
    return given, text


def _toml_remedy(complaint: str, text: str) -> str:
    place = re.search(r"line (\d+), column (\d+)", complaint)
    letter = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    if not letter.isascii():  # pasted from a web page or a word processor, and often invisible
        return f"Replace the {unicodedata.name(letter, 'character').lower()} there with plain ASCII."
    if complaint.startswith("Cannot"):  # overwrite a value, declare a table twice, ...
        return "Give each key and each table once."
    if "\\" in complaint or "hex value" in complaint:
        return "Write a path with / between its folders."
    return 'Write KEY = VALUE, numbers with a decimal point and no unit, and text in straight quotes (").'


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE, where VALUE is written as in a ride file. Text needs no quotes, and a list no brackets."""
    name, equals, text = (part.strip() for part in setting.partition("="))
    if not equals:
        raise RideError(f"Cannot read the setting {setting!r}. Write KEY=VALUE, such as target.cadence_rpm=45.")
    key = find_key(name)
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        value = text
    if key.type is str:
        return name, value if isinstance(value, str) else text
    if isinstance(value, str) and key.form:
        return name, [_number_or_text(part.strip()) for part in value.strip("[]").split(",")]
    return name, _number_or_text(value) if isinstance(value, str) and key.is_number else value


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def as_ride(ride: Ride | str | Path) -> Ride:
    if not isinstance(ride, Ride | str | os.PathLike):
        raise RideError(f"This needs a ride, its path or its name, and was given a {type(ride).__name__}.")
    return ride if isinstance(ride, Ride) else load(ride)


def as_cycling_ride(ride: Ride | str | Path, work: str) -> Ride:
    """`work` is what needs the cycle, such as "The comparison"."""
    ride = as_ride(ride)
    if not family_of(ride).has_cycle:
        raise RideError(
            f"{work} needs a rider on a cycle, and the model {Path(ride['model']).name} has none. "
            "Such a model works with simulate, sweep, tune, compare, identify, replay and build."
        )
    return ride
