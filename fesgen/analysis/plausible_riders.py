"""Draws the riders that a ride's rider might really be."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import qmc

from fesgen.engine.equations import CONTROLLER
from fesgen.errors import RideError
from fesgen.library.settings import channels
from fesgen.ride.keys.simulation import SEED
from fesgen.ride.ride import family_of
from fesgen.ride.schema import KEYS, USER_PARAMETERS
from fesgen.ride.unused import acting_keys
from fesgen.runtime.sweeps.plans import plan, refuse_idle_keys
from fesgen.runtime.system import RideSystem

# A plausible rider's values over the ride's (assumptions). Strength is drawn per channel, the others per rider.
SPREADS = {
    "strength_scale": (0.7, 1.3),
    "delay": (0.7, 1.5),
    "activation_time": (0.7, 1.4),
    "fatigue_scale": (0.7, 1.3),
}
# The same in a model without a cycle, by the names and units that the library's muscles give their parameters.
OF_MUSCLES = {
    ("strength", "N.m"): SPREADS["strength_scale"],
    ("latency", "s"): SPREADS["delay"],
    ("activation_time", "s"): SPREADS["activation_time"],
    ("fatigue_scale", "1"): SPREADS["fatigue_scale"],
}
STANDING_FOR_A_DISTRIBUTION = 4096  # draws


def uncertain_values(system: RideSystem, vary: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """For each key that the caller varies as in a sweep, and each of a model's own muscles, equally likely values."""
    if not isinstance(vary, Mapping):
        raise RideError("vary must be a dictionary that gives each key a list or a SciPy distribution.")
    given: dict[str, np.ndarray] = {}
    for key, values in vary.items():
        samples = STANDING_FOR_A_DISTRIBUTION if hasattr(values, "rvs") else None
        given |= plan({key: values}, {}, samples, system.ride[SEED])
    refuse_idle_keys(system, {key: values.max().item() for key, values in given.items()})
    return given if family_of(system.ride).has_cycle else _of_muscles(system) | given


def _of_muscles(system: RideSystem) -> dict[str, np.ndarray]:
    found, read = {}, system.keys_read()
    for (name, item), value in zip(system.declarations.items(), system.parameters, strict=True):
        spread, key = OF_MUSCLES.get((name.rpartition(".")[2], item.unit)), USER_PARAMETERS + name
        if spread and value and key in read and not name.startswith(CONTROLLER):
            found[key] = np.clip(value * np.linspace(*spread, STANDING_FOR_A_DISTRIBUTION), item.min, item.max)
    return found


def plausible_riders(
    system: RideSystem, uncertain: Mapping[str, np.ndarray], count: int, random: np.random.Generator
) -> dict[str, np.ndarray]:
    """A column for each key in which they differ. If there is none, the ride's own rider stands alone."""
    ride, read = system.ride, system.keys_read()
    names = channels(ride)
    draws = iter(qmc.LatinHypercube(len(SPREADS) + len(names), rng=random).random(count).T)
    columns = {SEED: random.integers(2**31 - 1, size=count).astype(float)}
    for part, (low, high) in SPREADS.items():
        shared = next(draws)
        for key in (f"rider.{name}.{part}" for name in names):
            factor = low + (high - low) * (next(draws) if part == "strength_scale" else shared)
            columns[key] = np.clip(ride[key] * factor, KEYS[key].min, KEYS[key].max)
    # A key that the caller varies must not be overridden by the channels' keys that follow it.
    columns = {key: values for key, values in columns.items() if key in read and not _follows(system, key, uncertain)}
    if uncertain:
        places = qmc.LatinHypercube(len(uncertain), rng=random).random(count).T
        for (key, likely), place in zip(uncertain.items(), places, strict=True):
            columns[key] = np.quantile(likely, place, method="inverted_cdf")
    return columns or {SEED: np.array([float(ride[SEED])])}


def _follows(system: RideSystem, key: str, varied: Mapping[str, Any]) -> bool:
    return not acting_keys(system.lookup, [key]).isdisjoint(varied)
