"""Binds a ride to the plant and the controller of its model file."""

import inspect
from collections import deque
from functools import partial
from typing import Any

import numpy as np

from fesgen.anatomy import CHANNELS
from fesgen.codegen import cache
from fesgen.compiler.flatten import flatten
from fesgen.compiler.tracing import Tracer, trace
from fesgen.engine.equations import Equations
from fesgen.errors import RideError, did_you_mean
from fesgen.model_files import exported, load_model, users_code
from fesgen.ride.ride import Ride, family_of, given_values
from fesgen.ride.schema import KEYS, USER_PARAMETERS, Lookup, has_users_files, users_keys
from fesgen.runtime.imposed import ride_limits
from fesgen.runtime.settings import RideSettings
from fesgen.runtime.summaries import PARTS

CLOCK_KEYS = (
    "simulation.duration",
    "simulation.step",
    "simulation.record_interval",
    "controller.period",
    "simulation.tolerance",
)


# Tracing takes longer than a ride, so that of shipped code is kept. A user's code may read a file, and runs again.
_shipped: deque[tuple[object, RideSettings, Equations]] = deque(maxlen=32)


def _traced(ride: Ride, tracer: type[Tracer]) -> tuple[RideSettings, Equations]:
    module = load_model(ride["model"])
    origin = module, cache.folder(), tracer
    for earlier_origin, earlier, equations in tuple(_shipped):
        if earlier_origin == origin and (settings := earlier.repeated_for(ride)):
            return settings, equations
    settings = RideSettings(ride)
    with users_code():
        flat = flatten(_instance(exported(module, "Plant"), settings))
        block = _instance(exported(module, "Controller"), settings)
        traced = trace(block, CHANNELS if family_of(ride).has_cycle else (), partial(ride_limits, settings), tracer)
    for name, (symbol, declaration) in sorted(settings.symbols.items()):
        flat.add_parameter(name, symbol, declaration)
    equations = Equations(flat, traced, PARTS)
    if not has_users_files(ride):
        _shipped.appendleft((origin, settings, equations))
    return settings, equations


def parameter_key(name: str) -> str:
    """The key that sets a parameter of a ride's model."""
    return name if name in KEYS or name.startswith(USER_PARAMETERS) else USER_PARAMETERS + name


def _instance(kind: type, settings: RideSettings) -> Any:
    """A class that has no use for the ride need not take it."""
    try:
        inspect.signature(kind.__init__).bind(None, settings)  # type: ignore[misc]
    except TypeError:
        return kind()
    return kind(settings)


def equations_of(ride: Ride, tracer: type[Tracer] = Tracer) -> tuple[RideSettings, Equations]:
    settings, equations = _traced(ride, tracer)
    own = [USER_PARAMETERS + name for name in equations.declarations if name not in settings.symbols]
    own += users_keys(ride)
    for key in given_values(ride):
        if key.startswith(USER_PARAMETERS) and key not in own:
            raise RideError(f"Unknown key {key}: the model has no such parameter.{did_you_mean(key, own)}")
    return settings, equations


def direct_values(settings: RideSettings, equations: Equations, lookup: Lookup) -> dict[str, float | np.ndarray]:
    """The parameters that are keys of the ride, or the model's own numbers. The lookup may hold arrays."""
    values = {}
    for name, declaration in equations.declarations.items():
        if name not in settings.symbols:
            lookup.asked.add(USER_PARAMETERS + name)
            values[name] = lookup.given.get(USER_PARAMETERS + name, getattr(declaration, "default", None))
        elif name in KEYS or name.startswith(USER_PARAMETERS):
            values[name] = lookup[name]
    return values
