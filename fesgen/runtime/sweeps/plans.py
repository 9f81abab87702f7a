"""Which riders a sweep runs: every grid point, with every table row, with every random draw."""

import math
import re
import zlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fesgen.engine.pair import Pair
from fesgen.errors import RideError, did_you_mean
from fesgen.library.control.from_ride import EXCITATION
from fesgen.ride.ride import Ride, lookup_of
from fesgen.ride.schema import KEYS, USER_PARAMETERS, find_key
from fesgen.ride.unused import acting_keys, unused_key_notes
from fesgen.runtime.system import RideSystem, system_of

MOST_RUNS = 1_000_000
SWITCHED = ("simulation.tolerance", "rider.", "encoder.", "torque_sensor.", "cycle.motor.", "stimulation.")
TABLES = tuple({name.partition(".")[0] + "." for name in (*KEYS, USER_PARAMETERS) if "." in name})


def require_size(runs: int) -> None:
    if runs > MOST_RUNS:
        shown = f"{runs:,}" if runs < 10**15 else "far too many"
        raise RideError(f"The sweep has {shown} runs, and the limit is {MOST_RUNS:,}. Split it, or vary less.")


def is_key(name: str) -> bool:
    """Whether a table's column is meant as one, so that a misspelt key is refused, and does not go along as a label."""
    if name == "name":  # a rider's, and not the ride's
        return False
    return name in KEYS or name.lower().startswith(TABLES) or bool(re.fullmatch(r"\w+(\.[a-z]\w{2,})+", name))


def planned_for(
    source: Ride | Pair, vary: Any, table: Any, samples: int | None
) -> tuple[Ride | Pair, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """What to run, all the columns, and those that are keys. A pair's keys are its parameters."""
    seed, own = (0, system_of(source).declarations) if isinstance(source, Pair) else (source["simulation.seed"], None)
    planned = plan(_by_name(vary, "vary"), _by_name(table, "table"), samples, seed, own)
    columns = {name: values for name, values in planned.items() if values.dtype != object}
    return source if isinstance(source, Pair) else _switched_on(source, columns), planned, columns


def _switched_on(ride: Ride, columns: Collection[str]) -> Ride:
    """An unset key may leave its equations out, so one that is varied needs some value in the ride."""
    unset = [key for key in columns if key in KEYS and ride[key] is None and key.startswith(SWITCHED)]
    unset += [EXCITATION] if EXCITATION in columns and not ride[EXCITATION] else []
    return ride.with_values({key: KEYS[key].max for key in unset}) if unset else ride


def refuse_idle_keys(system: RideSystem, varied: dict[str, float]) -> None:
    values = lookup_of(system.ride, **varied)
    if "simulation.record_interval" in varied:
        raise RideError("simulation.record_interval has no effect on a summary. Vary another key.")
    asked = system.keys_asked()
    with np.errstate(all="ignore"):
        acting = acting_keys(values, asked)
        if idle := [key for key in varied if key not in acting]:
            raise RideError(" ".join(unused_key_notes(values, asked, only=idle)))


def _by_name(given: Any, what: str) -> dict[str, Any]:
    names: list[Any] = [] if given is None else list(given.keys()) if hasattr(given, "keys") else [None]
    if not all(isinstance(name, str) for name in names):
        raise RideError(f"{what} must be a dictionary from keys to their values, or a DataFrame with keys as headers.")
    return {name: given[name] for name in names}


def plan(
    vary: Mapping[str, Any],
    table: Mapping[str, Any],
    samples: int | None,
    seed: int,
    own: Collection[str] | None = None,
) -> dict[str, np.ndarray]:
    """A column per key. The first grid key changes slowest, and the same draws recur at every grid point.

    The table's other columns go along as text. `own` are the keys, if they are not a ride's.
    """
    keys = [
        *vary,
        *(name for name in table if is_key(name) or (own and did_you_mean(name, own)) or name in (own or ())),
    ]
    if not keys:
        raise RideError("The sweep varies nothing. Give a key's values, a distribution or a table.")
    for name in keys:
        if own is not None and name not in own:
            raise RideError(f"The pair has no parameter {name}.{did_you_mean(name, own)}")
        if own is None and not find_key(name).is_number:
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
    return np.round(drawn) if name in KEYS and KEYS[name].type is int else drawn


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.array(math.nan)
    if numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise RideError(f"The values of {name} must be a flat list of finite numbers.")
    return numbers
