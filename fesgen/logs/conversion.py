"""The factor from a unit as a header writes it to any unit that a model declares."""

import re
from collections.abc import Iterator
from itertools import product

from fesgen.compiler.dimensions import parse_unit
from fesgen.logs.names import FORCE, TORQUE, unit_named, words

# A header's suffix has no capitals and no signs.
LOWER_CASE = {name.lower(): name for name in ("W", "J", "V", "mV", "A", "Pa", "kPa", "uC", "mC", "K", "Ohm")}
SPELLED_OUT = {"pct": "%", "percent": "%", "dps": "deg/s", "counts": "1"}
MOST_WORDS = 4


def is_unit(text: str) -> bool:
    return any(_readings(text))


def factor(written: str, declared: str) -> float | None:
    """None if `written` is no unit of that quantity. The quantity tells whether `m_s` is m/s, m·s or ms."""
    if written == declared or (wanted := parse_unit(declared)) is None:
        return 1.0
    for size, text in _readings(written):
        ratio, rest = ((parse_unit(text) or wanted) / wanted).in_bases()
        if not rest.powers:
            return float(f"{size * ratio:.15g}")
    return None


def _readings(written: str) -> Iterator[tuple[float, str]]:
    """Each is a factor times a unit that a model could declare."""
    name = unit_named(written)
    for sizes, unit in ((FORCE, "N"), (TORQUE, "N.m")):
        if name in sizes:
            yield sizes[name], unit
    written = written.replace("²", "2").strip()
    texts = [_symbol(written), "/".join(map(_symbol, written.split("/")))]
    parts = [_symbol(word) for word in words(written) if word != "per"]
    if 1 < len(parts) <= MOST_WORDS and "/" not in written:
        for signs in product("/.", repeat=len(parts) - 1):
            texts.append("".join(sign + part for sign, part in zip(("", *signs), parts, strict=True)))
    yield from ((1.0, text) for text in texts if parse_unit(text))


def _symbol(word: str) -> str:
    name = unit_named(word) or word.strip()
    if re.fullmatch("[-–—]", name):
        return "1"
    return "N.m" if name == "Nm" else (LOWER_CASE | SPELLED_OUT).get(name, name)
