"""Writes ride files, keeping the user's comments and layout."""

import os
import re
import tomllib
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from fesgen.anatomy import CHANNELS
from fesgen.files import write_new
from fesgen.ride.key import Derived, Key
from fesgen.ride.ride import Ride, flatten_tables
from fesgen.ride.schema import FORMAT, KEYS, find_key

PREFACE = (
    "# A fesgen ride. A key behind a # is at its default; take the # away to change it.\n"
    f"# The tables shown for {CHANNELS[-1]} exist for every channel.\n"
)


def save(ride: Ride, path: Path) -> None:
    write_new(path, ride_text(ride, path.parent).encode())


def init(path: str | Path, ride: Ride) -> None:
    """A copy of the ride, with every other key as a comment in its table, ready to have its # taken away."""
    tables: dict[str, str] = {}
    for name, key in KEYS.items():
        if name not in ride._given and name != "format" and not any(f".{other}." in name for other in CHANNELS[:-1]):
            table = name.rpartition(".")[0]
            tables[table] = tables.get(table, "") + _commented(key, ride[name])
    text = ride_text(ride, Path(path).parent).rstrip("\n") + "\n"
    for table, comments in tables.items():
        text = _with_comments(text, table, comments)
    write_new(Path(path), (text if text.startswith(PREFACE) else PREFACE + text).encode())


def _commented(key: Key, value: Any) -> str:
    shown = f"{value:.6g}" if isinstance(value, float) else "" if value is None else _toml(_listed(value))
    unit = f"{key.unit}, " if key.unit not in ("", "1") else ""
    choices = f": {key.expected()}" if key.choices else ""
    derived = f"; default: {key.default.text}" if isinstance(key.default, Derived) else ""
    return f"# {key.name.rpartition('.')[2]} = {shown}  # {unit}{key.doc}{choices}{derived}\n"


def _with_comments(text: str, table: str, comments: str) -> str:
    """The text with the comments at the end of the table, which is added if it is missing."""
    header = re.search(rf"^[ \t]*\[{re.escape(table)}\].*\n" if table else "", text, re.MULTILINE)
    candidates = [f"{text}\n[{table}]\n{comments}"]
    if header:
        following = re.compile(r"^\s*\[|\Z", re.MULTILINE).search(text, header.end())
        end = following.start() if following else len(text)
        # A file that came from `init` has these comments already.
        missing = "".join(line for line in comments.splitlines(keepends=True) if line not in text[header.end() : end])
        candidates = [text[:end] + missing + text[end:]]
    # A table that is written inline or with dotted keys cannot have a header as well.
    candidates.append(f"{text}\n# In {table or 'the top level'}:\n{comments}")
    wanted = flatten_tables(tomllib.loads(text))
    return next(candidate for candidate in candidates if _reads_as(candidate, wanted))


def _toml(value: Any) -> str:
    return tomlkit.item(value).as_string()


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
        f"{tomlkit.key(name.split('.')).as_string()} = {_toml(v)}\n" for name, v in wanted.items()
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
