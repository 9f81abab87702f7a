"""The binary block that carries a controller's parameters. docs/parameter-blocks.md has its layout.

A block names its own values, so it can be read without the model that it was made for. A stored block must open in
every later release: give a changed layout a new format, and keep the reader of each earlier one.
"""

import json
import struct
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fesgen.errors import FesgenError
from fesgen.files import as_path, read_limited

MAGIC, FORMAT, LABEL_BYTES, CRC_BYTES = b"FESP", 1, 32, 4
FRAME = struct.Struct("<4sII")  # the magic, the format and the size, which begin every format
HEAD = struct.Struct(f"<4sII16sI{LABEL_BYTES}sI")  # those, the model's hash, the period, the label, the count of values
MOST_BYTES = 10_000_000


class Entry(NamedTuple):
    name: str
    unit: str
    length: int = 1


@dataclass(frozen=True)
class ParamsBlock:
    """What a parameter block holds. `values` and `units` go by the names of the fields in C.

    A column of the pattern is a tuple, and every other value a number.
    """

    format: int
    model_hash: str
    label: str
    period_us: int
    values: dict[str, float | tuple[float, ...]]
    units: dict[str, str]


def directory(entries: Sequence[Entry]) -> bytes:
    return json.dumps(entries, separators=(",", ":")).encode()


def size_of(entries: Sequence[Entry]) -> int:
    return HEAD.size + 4 * sum(entry.length for entry in entries) + len(directory(entries)) + CRC_BYTES


def check_label(label: object) -> str:
    if not isinstance(label, str) or not label.strip():
        raise FesgenError("A parameter block needs a label, as text: --label P07. Use a code, and not a person's name.")
    if not label.isprintable() or len(label.encode()) >= LABEL_BYTES:
        raise FesgenError(
            f"The label {label!r:.80} does not fit a parameter block. "
            f"Use printable text of up to {LABEL_BYTES - 1} bytes in UTF-8, such as P07."
        )
    return label


def pack(model_hash: str, period_us: int, label: str, entries: Sequence[Entry], values: Sequence[float]) -> bytes:
    for name in (name for name, count in Counter(entry.name for entry in entries).items() if count > 1):
        raise FesgenError(f"Two values of the parameter block would both be named {name}. Rename one.")
    head = HEAD.pack(MAGIC, FORMAT, size_of(entries), model_hash.encode(), period_us, label.encode(), len(values))
    body = head + np.array(values, dtype="<f4").tobytes() + directory(entries)
    return body + zlib.crc32(body).to_bytes(CRC_BYTES, "little")


def read_params(path: str | Path) -> ParamsBlock:
    """Read a block that `build` wrote for the target `params`, in this release or an earlier one, for any model."""
    data = read_limited(as_path(path, "A parameter block"), MOST_BYTES)
    if problem := _framing_problem(data):
        raise FesgenError(f"{path} {problem}")
    try:
        return _format_1(data[:-CRC_BYTES])
    except (ValueError, TypeError, RecursionError, struct.error):
        raise FesgenError(f"{path} has a right CRC, but not the layout of format 1. Build it again.") from None


def _framing_problem(data: bytes) -> str | None:
    again = "Copy it again as a binary file, or build it again."
    if not MAGIC.startswith(data[: len(MAGIC)]):
        return "is no parameter block. `fesgen build --target params` writes one."
    if len(data) < FRAME.size + CRC_BYTES:
        return f"is cut short, at {len(data)} bytes. {again}"
    _, version, size = FRAME.unpack_from(data)
    if len(data) != size:
        return f"is {'cut short' if len(data) < size else 'too long'}: it has {len(data)} bytes for {size}. {again}"
    if zlib.crc32(data[:-CRC_BYTES]) != int.from_bytes(data[-CRC_BYTES:], "little"):
        return f"is damaged: its CRC is wrong. {again}"
    if version != FORMAT:
        return f"has format {version}, and this fesgen reads up to {FORMAT}. Upgrade fesgen."
    return None


def _format_1(body: bytes) -> ParamsBlock:
    _, version, _, model_hash, period_us, label, count = HEAD.unpack_from(body)
    # The shortest decimals that give the same floats: 0.1, and not 0.10000000149.
    numbers = [float(str(number)) for number in np.frombuffer(body, "<f4", count, HEAD.size)]
    entries = [Entry(*entry) for entry in json.loads(body[HEAD.size + 4 * count :])]
    values: dict[str, float | tuple[float, ...]] = {}
    start = 0
    for name, _, length in entries:
        if length < 1 or start + length > count or name in values:
            raise ValueError(name)
        values[name] = numbers[start] if length == 1 else tuple(numbers[start : start + length])
        start += length
    if start != count:
        raise ValueError(count)
    units = {entry.name: entry.unit for entry in entries}
    return ParamsBlock(version, model_hash.decode(), label[: label.index(0)].decode(), period_us, values, units)
