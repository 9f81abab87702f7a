"""A sweep's plan as the command line gives it: KEY=VALUES, and a table in a file."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.errors import RideError
from fesgen.files import decode_unicode, read_limited
from fesgen.runtime.plans import require_size

MOST_BYTES = 100_000_000
FORMS = "KEY=START:STOP:COUNT, KEY=A,B,C, KEY=uniform:LOW:HIGH, KEY=loguniform:LOW:HIGH or KEY=normal:MEAN:SD"


def parse_varied(texts: Iterable[str]) -> dict[str, Any]:
    varied = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if name in varied:
            raise RideError(f"{name} is varied twice. Remove one.")
        try:
            varied[name] = _values(values)
        except ValueError:
            raise RideError(f"Cannot read --vary {text!r:.100}. Write {FORMS}, with LOW below HIGH.") from None
    return varied


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _values(text: str) -> Any:
    if ":" not in text:
        return [_finite(part) for part in text.split(",")]
    first, second, third = text.split(":")
    if first not in ("uniform", "loguniform", "normal"):
        require_size(int(third))
        return [float(f"{value:.12g}") for value in np.linspace(_finite(first), _finite(second), int(third))]
    from scipy import stats

    a, b = _finite(second), _finite(third)
    if b <= (0 if first == "normal" else a) or (first == "loguniform" and a <= 0):
        raise ValueError(text)
    return (
        stats.uniform(a, b - a)
        if first == "uniform"
        else stats.norm(a, b)
        if first == "normal"
        else stats.loguniform(a, b)
    )


def read_table(path: Path) -> dict[str, np.ndarray]:
    """A header of keys, then numbers. Between semicolons or tabs, a comma is a decimal point."""
    try:
        text = decode_unicode(read_limited(path, MOST_BYTES)).lstrip()
        separator = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
        names, numbers = [name.strip() for name in next(reader, [])], []
        for row in filter(lambda cells: "".join(cells).strip(), reader):
            if len(row) != len(names):
                raise RideError(f"{path}, row {reader.line_num}: it has {len(row)} cells, and the header {len(names)}.")
            for name, cell in zip(names, row, strict=True):
                try:
                    numbers.append(_finite(cell if separator == "," else cell.replace(",", ".")))
                except ValueError:
                    raise RideError(
                        f"{path}, row {reader.line_num}, {name}: {cell!r:.40} is no finite number."
                    ) from None
            require_size(len(numbers) // len(names))
    except (UnicodeDecodeError, csv.Error):
        raise RideError(f"{path} is not a table in text. Save it as CSV in UTF-8.") from None
    if not numbers or len(set(names)) < len(names):
        raise RideError(f"{path} needs a header that names each key once, and then a row per run.")
    return dict(zip(names, np.reshape(numbers, (-1, len(names))).T, strict=True))
