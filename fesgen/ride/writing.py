"""Writes ride files, keeping the user's comments and layout."""

import os
import tomllib
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from fesgen.anatomy import CHANNELS
from fesgen.files import write_new
from fesgen.ride.key import Derived
from fesgen.ride.ride import Ride, flatten_tables
from fesgen.ride.schema import FORMAT, KEYS, find_key


def save(ride: Ride, path: Path) -> None:
    write_new(path, ride_text(ride, path.parent).encode())


def init(path: str | Path, ride: Ride) -> None:
    """A copy of the ride, followed by every other key as a comment with its default."""
    lines = [
        "",
        "# Other keys, with their defaults. To set one, write its last part in the table its first parts name.",
    ]
    lines.append(f"# Keys shown for {CHANNELS[-1]} exist for every channel.")
    for name, key in KEYS.items():
        if name not in ride._given and not any(f".{channel}." in name for channel in CHANNELS[:-1]):
            value = ride[name]
            shown = "(unset)" if value is None else tomlkit.item(_listed(value)).as_string()
            derived = f"; follows {key.default.text}" if isinstance(key.default, Derived) else ""
            unit = f"{key.unit}, " if key.unit not in ("", "1") else ""
            lines.append(
                f"# {name} = {f'{value:.6g}' if isinstance(value, float) else shown}  ({unit}{key.doc}{derived})"
            )
    write_new(Path(path), (ride_text(ride, Path(path).parent) + "\n".join(lines) + "\n").encode())


def ride_text(ride: Ride, folder: Path) -> str:
    wanted = {"format": FORMAT} | {name: _portable(name, value, folder) for name, value in ride._given.items()}
    document = tomlkit.parse(ride._text)
    present = flatten_tables(document.unwrap())
    for name in present.keys() - wanted.keys():
        table, last = _place(document, name)
        del table[last]
    for name, value in wanted.items():
        if name not in present or present[name] != value:
            table, last = _place(document, name)
            table[last] = value
    text = tomlkit.dumps(document)
    if _reads_as(text, wanted):
        return text
    # Some layouts cannot be extended in place. Then the old text is kept as comments under the new values.
    fresh = "".join(
        f"{tomlkit.key(name.split('.')).as_string()} = {tomlkit.item(v).as_string()}\n" for name, v in wanted.items()
    )
    return fresh + "\n# The file this one was made from:\n" + "".join(f"# {line}\n" for line in ride._text.splitlines())


def _reads_as(text: str, wanted: dict[str, Any]) -> bool:
    try:
        return flatten_tables(tomllib.loads(text)) == wanted
    except ValueError:
        return False


def _place(table: MutableMapping[str, Any], name: str) -> tuple[MutableMapping[str, Any], str]:
    while name not in table and "." in name:
        first, _, name = name.partition(".")
        if first not in table:
            table[first] = tomlkit.table(is_super_table="." in name)
        table = table[first]
    return table, name


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value


def _portable(name: str, value: Any, folder: Path) -> Any:
    key = find_key(name)
    if key.or_file and value not in key.choices:
        try:
            return Path(os.path.relpath(value, folder.resolve())).as_posix()
        except ValueError:  # another drive on Windows
            return value
    return _listed(value)
