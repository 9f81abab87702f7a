"""A sweep's plan as the command line gives it: KEY=VALUES."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fesgen.errors import RideError
from fesgen.runtime.sweeps.plans import require_size

FORMS = "KEY=START:STOP:COUNT, KEY=A,B,C, KEY=uniform:LOW:HIGH, KEY=loguniform:LOW:HIGH or KEY=normal:MEAN:SD"


def parse_varied(texts: Iterable[str]) -> dict[str, Any]:
    varied = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if name in varied:
            raise RideError(f"{name} is varied twice. Remove one.")
        try:
            if not name:
                raise ValueError(text)
            varied[name] = _values(values)
        except ValueError:
            raise RideError(
                f"Cannot read --vary {text!r:.100}. Write {FORMS}, with COUNT from 2, LOW below HIGH and SD above 0."
            ) from None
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
        start, stop, count = _finite(first), _finite(second), int(third)
        if count < 2 or not math.isfinite(stop - start):
            raise ValueError(text)
        require_size(count)
        return [float(f"{value:.12g}") for value in np.linspace(start, stop, count)]
    from scipy import stats

    a, b = _finite(second), _finite(third)
    if b <= (0 if first == "normal" else a) or (first == "loguniform" and a <= 0) or math.isinf(b - a):
        raise ValueError(text)
    if first == "uniform":
        return stats.uniform(a, b - a)
    return stats.norm(a, b) if first == "normal" else stats.loguniform(a, b)
