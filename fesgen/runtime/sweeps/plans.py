"""Which riders a sweep runs: every grid point, with every table row, with every random draw."""

import math
import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from fesgen.errors import RideError
from fesgen.ride.schema import KEYS, USER_PARAMETERS, find_key

MOST_RUNS = 1_000_000
TABLES = tuple({name.partition(".")[0] + "." for name in (*KEYS, USER_PARAMETERS) if "." in name})


def require_size(runs: int) -> None:
    if runs > MOST_RUNS:
        shown = f"{runs:,}" if runs < 10**15 else "far too many"
        raise RideError(f"The sweep has {shown} runs, and the limit is {MOST_RUNS:,}. Split it, or vary less.")


def is_key(name: str) -> bool:
    """Whether a table's column is meant as one, so that a misspelt key is refused, and does not go along as a label."""
    return name in KEYS or name.lower().startswith(TABLES) or bool(re.fullmatch(r"\w+(\.[a-z]\w{2,})+", name))


def plan(vary: Mapping[str, Any], table: Mapping[str, Any], samples: int | None, seed: int) -> dict[str, np.ndarray]:
    """A column per key. The first grid key changes slowest, and the same draws recur at every grid point.

    The table's other columns go along as text.
    """
    keys = [*vary, *filter(is_key, table)]
    if not keys:
        raise RideError("The sweep varies nothing. Give a key's values, a distribution or a table.")
    for name in keys:
        if not find_key(name).is_number:
            raise RideError(
                f"{name} is not a number, so it cannot be varied within a sweep. Run a sweep for each value."
            )
        if name in vary and name in table:
            raise RideError(f"{name} is both varied and in the table. Remove one.")
    random = {name: values for name, values in vary.items() if hasattr(values, "rvs")}
    if random and not (isinstance(samples, int | np.integer) and samples > 0):
        raise RideError("A distribution needs the number of riders to draw. Give samples, a whole number from 1.")
    if samples is not None and not random:
        raise RideError("samples is given, but no key has a distribution. Remove it, or give one.")
    factors = [{name: values} for name, values in vary.items() if name not in random]
    if table:
        factors.append(dict(table))
    sizes = [_length(factor) for factor in factors] + ([int(samples)] if samples else [])
    require_size(math.prod(sizes))
    if random:
        factors.append({name: _drawn(name, source, sizes[-1], seed) for name, source in random.items()})
    rows = np.unravel_index(np.arange(math.prod(sizes)), sizes)
    return {
        name: (_numbers(name, values) if name in keys else np.array(list(map(str, values)), dtype=object))[row]
        for factor, row in zip(factors, rows, strict=True)
        for name, values in factor.items()
    }


def _length(factor: Mapping[str, Any]) -> int:
    lengths = {
        len(values) if hasattr(values, "__len__") and not isinstance(values, str) else 0 for values in factor.values()
    }
    if len(lengths) > 1:
        raise RideError("The table's columns differ in length. Give every row a value in each.")
    if not (length := lengths.pop()):
        raise RideError(f"{next(iter(factor))} needs a list of one or more numbers, or a SciPy distribution.")
    return length


def _drawn(name: str, source: Any, count: int, seed: int) -> np.ndarray:
    """Each key has a stream of its own, so that adding a key changes no other's draws."""
    try:
        drawn = source.rvs(size=count, random_state=np.random.default_rng([seed, zlib.crc32(name.encode())]))
    except (TypeError, ValueError):
        raise RideError(f"Cannot draw {name} from its distribution. Check the distribution's parameters.") from None
    return np.round(drawn) if find_key(name).type is int else drawn


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.array(math.nan)
    if numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise RideError(f"The values of {name} must be a flat list of finite numbers.")
    return numbers
