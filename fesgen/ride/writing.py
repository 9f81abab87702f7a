"""Writes ride files, keeping the user's comments and layout."""

import os
import re
import tomllib
from collections.abc import Container, MutableMapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from fesgen.anatomy import CHANNELS
from fesgen.errors import RideError
from fesgen.files import write_new
from fesgen.library.key import Derived, Key
from fesgen.ride.schema import FIRST_KEYS, FORMAT, KEYS, find_key, flatten_tables, users_keys

if TYPE_CHECKING:
    from fesgen.ride.ride import Ride

FIRST_LINES = "# Set these first:\n" + "".join(f"#   {words:<20}{key}\n" for key, words in FIRST_KEYS.items())
HOW_TO_READ = (
    "# A fesgen ride. A key behind a # is at its default; take the # away to change it.\n"
    "# A key shown without a value is unset, and needs one when its # goes.\n"
    f"# The tables shown for {CHANNELS[-1]} exist for every channel.\n"
)


def save(ride: "Ride", path: Path) -> None:
    write_new(path, ride_text(ride, path.parent).encode())


def ride_text(ride: "Ride", folder: Path) -> str:
    """The ride as a file in that folder."""
    wanted = _wanted(ride, folder)
    text = _edited(ride._text, wanted)
    return text if _reads_as(text, wanted) else _plain_tables(wanted) + _quoted(ride._text)


def init(path: str | Path, ride: "Ride", only: Container[str] | None = None) -> None:
    """A copy of the ride, with every other key as a comment in its table, ready to have its # taken away.

    For a model without a cycle, `only` names the keys that it reads.
    """
    wanted = _wanted(ride, Path(path).parent)
    keys = KEYS | users_keys(ride)
    offered = [
        key for name, key in keys.items() if name not in wanted and not any(f".{c}." in name for c in CHANNELS[:-1])
    ]
    offered = [key for key in offered if only is None or key.name in only]
    offered.sort(key=lambda key: key.name not in FIRST_KEYS)
    old = _without_offers(ride._text, keys)
    text = _edited(old, wanted)
    # Tables that are written inline or with dotted keys have no place for a comment that is to become a key.
    trial = _with_lines(text, {key.name: f"{_last(key.name)} = 0\n" for key in offered})
    comments = {key.name: f"# {_last(key.name)} = {_shown(ride[key.name])}{_remark(key)}" for key in offered}
    if _reads_as(trial, wanted | dict.fromkeys(comments, 0)):
        text = _with_lines(text, comments)
    else:
        text = _with_lines(_plain_tables(wanted), comments) + _quoted(old)
    write_new(Path(path), ((FIRST_LINES + HOW_TO_READ) * (only is None) + text).encode())


def _wanted(ride: "Ride", folder: Path) -> dict[str, Any]:
    return {"format": FORMAT} | {name: _portable(name, value, folder) for name, value in ride._given.items()}


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "" if value is None else _toml(_listed(value))


def _remark(key: Key) -> str:
    unit = f"{key.unit}, " if key.unit not in ("", "1") else ""
    form = f": {key.expected()}" if key.choices or key.form else ""
    derived = f"; default: {key.default.text}" if isinstance(key.default, Derived) else ""
    return f"  # {unit}{key.doc}{form}{derived}\n"


def _without_offers(text: str, keys: dict[str, Key]) -> str:
    """Takes out the comments of an earlier `init`, whose values may no longer hold."""
    remarks = tuple(map(_remark, keys.values()))
    # An earlier release may have described a key in other words, so its name and unit count too.
    units = {(_last(name), key.unit) for name, key in KEYS.items()} if HOW_TO_READ in text else set()

    # So does its name with its plain default.
    plain = [key for key in KEYS.values() if not isinstance(key.default, Derived)] if units else []
    starts = tuple(f"# {_last(key.name)} = {_shown(key.default)}  # " for key in plain)

    def is_offer(line: str) -> bool:
        found = re.match(r"# (\w+) = .*?  # (\S+), ", line)
        is_reworded = line.startswith(starts) or (found is not None and found.groups() in units)
        is_derived = bool(units and re.match(r"# \w+ = .*?  # .*; default: ", line))
        return is_reworded or is_derived or (line.startswith("# ") and line.endswith(remarks))

    lines = text.removeprefix(FIRST_LINES).removeprefix(HOW_TO_READ).splitlines(keepends=True)
    return "".join(line for line in lines if not is_offer(line))


def _with_lines(text: str, lines: dict[str, str]) -> str:
    """The text with each key's line at the end of the key's table, which is added if it is missing."""
    text = text.rstrip("\n") + "\n"
    for name, line in lines.items():
        table = name.rpartition(".")[0]
        header = re.search(rf"^[ \t]*\[ *{re.escape(table)} *\].*\n" if table else "", text, re.MULTILINE)
        if header:
            following = re.compile(r"^\s*\[", re.MULTILINE).search(text, header.end())
            end = following.start() if following else len(text)
            text = text[:end] + line + text[end:]
        else:
            text += f"\n[{table}]\n{line}"
    return text


def _toml(value: Any) -> str:
    return tomlkit.item(value).as_string()


def _edited(text: str, wanted: dict[str, Any]) -> str:
    """The text with its values changed in place. Some layouts do not allow that, so check the result."""
    try:
        document = tomlkit.parse(text)
        present = flatten_tables(document.unwrap())
        for name in present.keys() - wanted.keys():
            table, last = _place(document, name)
            del table[last]
        for name, value in wanted.items():
            if name not in present or present[name] != value:
                table, last = _place(document, name)
                table[last] = value
    except (ValueError, TypeError, TOMLKitError):
        return text
    return tomlkit.dumps(document)


def _plain_tables(wanted: dict[str, Any]) -> str:
    tables = {"": ""}
    for name, value in wanted.items():
        *path, last = (tomlkit.key(part).as_string() for part in name.split("."))
        header = f"\n[{'.'.join(path)}]\n" if path else ""
        tables[header] = tables.get(header, "") + f"{last} = {_toml(value)}\n"
    return "".join(header + lines for header, lines in tables.items())


def _quoted(text: str) -> str:
    """Keeps the user's comments where their layout could not be kept."""
    return "\n# The file this one was made from:\n" + "".join(f"#> {line}\n" for line in text.splitlines())


def _reads_as(text: str, wanted: dict[str, Any]) -> bool:
    try:
        return flatten_tables(tomllib.loads(text)) == wanted
    except (ValueError, RideError):
        return False


def _place(table: MutableMapping[str, Any], name: str) -> tuple[MutableMapping[str, Any], str]:
    while name not in table and "." in name:
        first, _, name = name.partition(".")
        if first not in table:
            inline = isinstance(table, InlineTable)
            table[first] = tomlkit.inline_table() if inline else tomlkit.table(is_super_table="." in name)
        table = table[first]
    return table, name


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value


def _portable(name: str, value: Any, folder: Path) -> Any:
    def relative(path: str) -> str:
        try:
            return Path(os.path.relpath(path, folder.resolve())).as_posix()
        except ValueError:  # another drive on Windows
            return path

    return _listed(find_key(name).with_paths(value, relative))
