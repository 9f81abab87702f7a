"""Which of a controller's numbers a tuning searches, and over what ranges."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from fesgen.analysis.goals import mode_of
from fesgen.compiler.graph import entries
from fesgen.compiler.sampled import Sampled
from fesgen.engine.equations import CONTROLLER
from fesgen.errors import ModelError, did_you_mean
from fesgen.library import Law
from fesgen.library.control.laws import USERS_LAW
from fesgen.model_files import exported, load_model
from fesgen.modeling.faults import FAULTS
from fesgen.ride.ride import family_of
from fesgen.ride.schema import KEYS, USER_PARAMETERS, Lookup
from fesgen.runtime.system import RideSystem

LIMIT_UNITS = ("us", "us/s", "mA", "mA/s", "N.m", "rpm", "deg")  # of a controller's limits, which are not searched
SHAPES = {  # from 0
    "controller.phase_lead": 0.4,
    "controller.radial_weight": 1.0,
    "controller.window_threshold": 0.8,
    "controller.adaptation.smoothness": 0.5,  # more makes muscles brake, which only the user may allow
}


@dataclass(frozen=True)
class Range:
    """A key's values, as the optimiser's 0 to 1. With a `floor`, the distance from it is searched on a log scale."""

    low: float
    high: float
    given: float
    floor: float | None = None

    def value(self, place: Any) -> Any:
        if self.floor is None:
            return self.low + place * (self.high - self.low)
        return self.floor + (self.low - self.floor) * ((self.high - self.floor) / (self.low - self.floor)) ** place

    def start(self) -> float:
        places = np.linspace(0, 1, 1001)
        return float(np.interp(self.given, self.value(places), places))


def searched_ranges(system: RideSystem) -> dict[str, Range]:
    """A gain is searched from a tenth to ten times its default, or further if the ride's own value lies beyond."""
    ride = system.ride
    read, defaults = system.keys_read(), Lookup({}, family_of(ride))
    law = mode_of(ride).own_law or Law.chosen(ride)
    keys = [*law.tuned_keys(), KEYS["controller.motor.bandwidth"]]
    gains: dict[str, tuple[Any, float, float]] = {
        key.name: (key, defaults[key.name], ride[key.name]) for key in keys if key.name in KEYS and key.name in read
    }
    untuned = {key.name for key in law.ride_keys()} - {key.name for key in keys}
    if Law.chosen_by in read:  # a model may give the library's law its gains itself, and not by the law's keys
        untuned |= {f"{USER_PARAMETERS}{USERS_LAW}.{name}" for name, key in law.key_names.items() if key in untuned}
    own = _own_gains(system)
    for (name, item), value in zip(system.declarations.items(), system.parameters, strict=True):
        key = USER_PARAMETERS + name
        if (name in own or name.startswith(f"{USERS_LAW}.")) and key in read - untuned and value > _floor(key, item):
            gains[key] = (item, value, value)
    ranges = {}
    for key, (limits, usual, given) in gains.items():
        floor = _floor(key, limits)
        low = floor + (usual - floor) / 10
        high = max(floor + (usual - floor) * 10, given)
        ranges[key] = Range(
            max(min(low, given) if given > floor else low, limits.min), min(high, limits.max), given, floor
        )
    # The plant reads the lead too, to explain a failure, and a user's controller may not.
    unheeded = system.declarations.keys() - system.of_the_controller()
    shapes = [key for key in SHAPES if key in read - unheeded]
    return ranges | {key: Range(0, max(SHAPES[key], ride[key]), ride[key]) for key in shapes}


def _floor(key: str, limits: Any) -> float:
    """RISE's gain is ks + 1."""
    return -1.0 if key.endswith(".ks") and limits.min == -1 else 0.0


def _own_gains(system: RideSystem) -> set[str]:
    """Those that the Controller lists in `tuned`, or else those that it declares itself and that are no limits."""
    declared = system.controller.parameters
    listed = getattr(exported(load_model(system.ride["model"]), "Controller"), "tuned", None)
    if listed is None:
        names = [name for name in _steering(system.controller) if "." not in name]
        return {CONTROLLER + name for name in names if declared[name].unit not in LIMIT_UNITS}
    if not isinstance(listed, tuple | list):
        raise ModelError('Controller.tuned must be a tuple of its parameters\' names, such as ("gain",).')
    values = dict(zip(declared, system.controller_parameters, strict=True))
    for name in listed:
        if name not in declared:
            hint = did_you_mean(str(name), declared)
            raise ModelError(f"Controller.tuned lists {name}, which is none of its parameters.{hint}")
        if values[name] <= _floor(CONTROLLER + name, declared[name]):
            raise ModelError(f"Controller.tuned lists {name}, which is {values[name]:g}. Start it above 0.")
    return {CONTROLLER + name for name in listed}


def _steering(block: Sampled) -> list[str]:
    """The parameters that reach an acting output other than by a fault. A search must not loosen a fault's limit."""
    memory, _, parameter, _ = arguments = block.step.sx_in()
    position, following, output, written = map(entries, block.step.call(arguments, True))
    updates = {symbol.element_hash(): [value] for symbol, value in zip(entries(memory), following, strict=True)}
    outputs = dict(zip(block.outputs, output, strict=True))
    fault = outputs.pop(FAULTS, None)
    waiting = [*position, *written, *(value for name, value in outputs.items() if block.outputs[name].safe is not None)]
    seen = set() if fault is None else {fault.element_hash()}
    while waiting:
        if (identity := (node := waiting.pop()).element_hash()) not in seen:
            seen.add(identity)
            waiting += updates.get(identity, []) if node.is_leaf() else map(node.dep, range(node.n_dep()))
    return list(compress(block.parameters, (symbol.element_hash() in seen for symbol in entries(parameter))))
