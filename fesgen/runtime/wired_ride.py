"""The plant and the controller that a ride's model file makes, with the ride's numbers."""

import inspect
from collections import deque
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from fesgen.anatomy import CHANNELS
from fesgen.codegen import cache
from fesgen.compiler.flatten import flatten
from fesgen.compiler.tracing import trace
from fesgen.errors import RideError, did_you_mean
from fesgen.ride.model_files import exported, load_model, users_code
from fesgen.ride.ride import Ride, family_of, given_values, lookup_of
from fesgen.ride.schema import KEYS, USER_PARAMETERS, Lookup
from fesgen.runtime.engine import Clock
from fesgen.runtime.imposed import ride_limits
from fesgen.runtime.pairing import Pairing
from fesgen.runtime.wired import Wired
from fesgen.runtime.wiring import Wiring

CLOCK_KEYS = ("simulation.duration", "simulation.step", "simulation.record_interval", "controller.period")


# Wiring takes longer than a ride, so that of shipped code is kept. A user's code may read a file, and runs again.
_shipped: deque[tuple[object, Wiring, Wired]] = deque(maxlen=32)


def _wired(ride: Ride) -> tuple[Wiring, Wired]:
    module = load_model(ride["model"])
    origin = module, cache.folder()
    for earlier_origin, earlier, wired in tuple(_shipped):
        if earlier_origin == origin and (wiring := earlier.repeated_for(ride)):
            return wiring, wired
    wiring = Wiring(ride)
    with users_code():
        flat = flatten(_instance(exported(module, "Plant"), wiring))
        block = _instance(exported(module, "Controller"), wiring)
        traced = trace(block, () if family_of(ride) == "other" else CHANNELS, partial(ride_limits, wiring))
    for name, (symbol, declaration) in sorted(wiring.symbols.items()):
        flat.add_parameter(name, symbol, declaration)
    wired = Wired(flat, traced)
    if not any(ride[key].endswith(".py") for key in ("model", "controller.kind")):
        _shipped.appendleft((origin, wiring, wired))
    return wiring, wired


def _instance(kind: type, wiring: Wiring) -> Any:
    """A class that has no use for the ride need not take it."""
    try:
        inspect.signature(kind.__init__).bind(None, wiring)  # type: ignore[misc]
    except TypeError:
        return kind()
    return kind(wiring)


class WiredRide(Pairing):
    refusal = RideError

    def __init__(self, ride: Ride) -> None:
        self.ride, (self.wiring, wired) = ride, _wired(ride)
        self.title, self.precision = ride.name, ride["simulation.precision"]
        self.approximate = ride["simulation.approximate"]
        super().__init__(wired)
        own = [USER_PARAMETERS + name for name in self.declarations if name not in self.wiring.symbols]
        for key in given_values(ride):
            if key.startswith(USER_PARAMETERS) and key not in own:
                raise RideError(f"Unknown key {key}: the model has no such parameter.{did_you_mean(key, own)}")
        self.lookup = lookup_of(ride)  # notes which keys matter

    def direct_values(self, lookup: Lookup) -> dict[str, float | np.ndarray]:
        """The parameters that are keys of the ride, or the model's own numbers. The lookup may hold arrays."""
        values = {}
        for name, declaration in self.declarations.items():
            if name not in self.wiring.symbols:
                lookup.asked.add(USER_PARAMETERS + name)
                values[name] = lookup.given.get(USER_PARAMETERS + name, getattr(declaration, "default", None))
            elif name in KEYS:
                values[name] = lookup[name]
        return values

    def parameter_values(self) -> Mapping[str, Any]:
        values = self.direct_values(self.lookup)
        for names, compute in self.wiring.computed:
            values |= dict(zip(names, compute(self.lookup), strict=True))
        return values

    def clock(self) -> Clock:
        return self._clock

    @cached_property
    def _clock(self) -> Clock:
        return Clock(*(float(self.lookup[key]) for key in CLOCK_KEYS))
