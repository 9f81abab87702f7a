"""The numbers of many variants of one system, each checked as a single run's would be."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.compiler.fingerprint import digest
from fesgen.compiler.model import internals
from fesgen.engine.clock import Clock
from fesgen.engine.inputs import Trajectory, inputs_of
from fesgen.engine.session import Numbers
from fesgen.engine.system import System
from fesgen.errors import FesgenError
from fesgen.library.control.from_ride import EXCITATION
from fesgen.ride import rules
from fesgen.ride.keys.simulation import SHORT_STEP
from fesgen.ride.ride import given_values, has_long_default_step, lookup_of
from fesgen.ride.schema import find_key
from fesgen.runtime.binding import CLOCK_KEYS
from fesgen.runtime.system import RideSystem

Columns = Mapping[str, np.ndarray]  # for each varied key, a number per rider


@dataclass(frozen=True)
class Riders:
    """A column or an entry for each."""

    parameters: np.ndarray
    start: np.ndarray
    delays: np.ndarray
    tables: list[Any]
    inputs: np.ndarray
    trajectories: Mapping[int, Trajectory]

    def in_lanes(self, group: list[int], lanes: int) -> Numbers:
        filled = group + group[-1:] * (lanes - len(group))
        table = None if self.tables[group[0]] is None else np.stack([self.tables[rider] for rider in filled], axis=-1)
        numbers = self.parameters[:, filled], self.start[:, filled], self.inputs[:, None]
        return Numbers(*numbers, self.delays[group].max(), table, self.trajectories)


class Variants:
    """Of a pair, whose keys are its parameters' paths. `reasons` has, for each rider, why it is refused, or nothing."""

    def __init__(self, system: System) -> None:
        self.system = system

    def riders(self, columns: Columns, reasons: np.ndarray) -> Riders:
        system, model = self.system, self.system.model
        with system.lock:
            parameters, tables = self._numbers(columns, reasons)
            for rider, complaint in enumerate(system.complaints(parameters)):
                reasons[rider] = reasons[rider] or complaint
            inputs, trajectories = inputs_of(model, system.inputs, system.clock)
            start = internals(model).start.guess(parameters).full().reshape(-1, len(reasons))
            for rider in admitted(reasons) if internals(model).start.conditions or system.inputs else ():
                try:
                    start[:, rider] = np.concatenate(model.initial(parameters[:, rider], inputs))
                except FesgenError as error:
                    reasons[rider] = str(error)
            delays = internals(model).longest_delays(parameters).full().reshape(-1, len(reasons))
        return Riders(parameters, start, delays.max(axis=0, initial=0), tables, inputs, trajectories)

    def times(self, columns: Columns) -> list[Any]:
        """The fields of the clock, each a number or an array."""
        return list(vars(self.system.clock).values())

    def identity(self) -> Any:
        """All beside the equations that makes this system what it is."""
        system = self.system
        numbers, times = system.numbers(system.model), np.linspace(0, system.clock.duration, 10_007)
        arrays = [
            numbers.parameters,
            numbers.inputs,
            numbers.table,
            *(own(times) for own in numbers.trajectories.values()),
        ]
        return (
            system.clock,
            system.stop_at_fault,
            system.approximate,
            [np.asarray(own, float).tobytes() for own in arrays],
        )

    def finer(self, columns: Columns, clock: Clock) -> tuple[Any, Clock]:
        """Which riders may run again if the step was too long for them, and with what clock."""
        return False, clock

    def _numbers(self, columns: Columns, reasons: np.ndarray) -> tuple[np.ndarray, list[Any]]:
        """Parameters, with a column per rider, and each rider's table."""
        values = {**self.system.parameter_values(), **columns}
        return self._stacked(values, len(reasons)), [self.system.table] * len(reasons)

    def _stacked(self, values: Mapping[str, Any], count: int) -> np.ndarray:
        rows = [np.broadcast_to(values[name], count) for name in self.system.declarations]
        return np.array(rows, dtype=float).reshape(-1, count)


class RideVariants(Variants):
    system: RideSystem

    def identity(self) -> Any:
        given = sorted(given_values(self.system.ride).items())
        texts = [text for _, value in given for text in (value if isinstance(value, tuple) else [value])]
        files = [text for text in texts if isinstance(text, str) and text.endswith(".py") and Path(text).is_file()]
        return given, [digest(Path(file).read_bytes()) for file in files]

    def times(self, columns: Columns) -> list[Any]:
        lookup = lookup_of(self.system.ride, **columns)
        return [0 if lookup[key] is None else lookup[key] for key in CLOCK_KEYS]

    def finer(self, columns: Columns, clock: Clock) -> tuple[Any, Clock]:
        return has_long_default_step(lookup_of(self.system.ride, **columns)), replace(clock, step=SHORT_STEP)

    def _numbers(self, columns: Columns, reasons: np.ndarray) -> tuple[np.ndarray, list[Any]]:
        system, count = self.system, len(reasons)
        for name, numbers in columns.items():
            key = find_key(name, system.ride)
            is_fraction = (key.type is int) & (np.floor(numbers) != numbers)
            for wrong in np.flatnonzero(~key.parameter().admits(numbers) | is_fraction):
                reasons[wrong] = reasons[wrong] or f"{name} is {numbers[wrong]:g}. It must be {key.expected()}."
        with np.errstate(all="ignore"):
            lookup = lookup_of(system.ride, **columns)
            refused = np.zeros(count, dtype=bool)
            for broken, _ in rules.findings(lookup):
                refused |= broken
            values: dict[str, Any] = system.direct_values(lookup)
        self._each(rules.check, columns, reasons, among=refused)
        self._refuse_other_structures(columns, reasons)
        for names, compute in system.computed():
            found = self._each(compute, columns, reasons)
            rows = [np.full(len(names), np.nan) if row is None else row for row in found]
            values |= dict(zip(names, np.array(rows).T, strict=True))
        is_designed = system.settings.fill_table and system.controller.table
        tables = self._each(system.designed_table, columns, reasons) if is_designed else [system.table] * count
        return self._stacked(values, count), tables

    def _refuse_other_structures(self, columns: Columns, reasons: np.ndarray) -> None:
        """A zero may remove equations, as a muscle group without strength leaves the paper's allocation."""
        system, ride = self.system, self.system.ride
        if not (keys := [key for key in columns if key in system.settings.numbers.read and key != EXCITATION]):
            return
        fits = {tuple(ride[key] == 0 for key in keys): True}
        for rider in admitted(reasons):
            if (zeros := tuple(columns[key][rider] == 0 for key in keys)) not in fits:
                try:
                    own = RideSystem(ride.with_values({key: columns[key][rider].item() for key in keys}))
                except FesgenError as error:
                    reasons[rider] = str(error)
                    continue
                fits[zeros] = list(own.controller.parameters) == list(system.controller.parameters)
            if not fits[zeros]:
                reasons[rider] = (
                    "This rider's allocation uses other muscle groups than the ride's, which changes the equations. "
                    "Set such strengths in the ride, and sweep it separately."
                )

    def _each(
        self, compute: Callable[[Any], Any], columns: Columns, reasons: np.ndarray, among: np.ndarray | bool = True
    ) -> list[Any]:
        """What Python computes from a ride's numbers, once for all riders who agree on the keys that it reads."""
        results: list[Any] = [None] * len(reasons)
        known: dict[tuple[Any, ...], Any] = {}
        read: list[str] = []  # it grows, since one rider's numbers may lead to a key that another's do not
        for rider in admitted(reasons, among):
            if (signature := tuple(columns[key][rider] for key in read)) not in known:
                lookup = lookup_of(self.system.ride, **{key: values[rider].item() for key, values in columns.items()})
                try:
                    result = compute(lookup)
                except FesgenError as error:
                    reasons[rider] = str(error)
                    continue
                read += [key for key in columns if key in lookup.read and key not in read]
                known[signature := tuple(columns[key][rider] for key in read)] = result
            results[rider] = known[signature]
        return results


def variants_of(system: System) -> Variants:
    return (RideVariants if isinstance(system, RideSystem) else Variants)(system)


def admitted(reasons: np.ndarray, among: np.ndarray | bool = True) -> list[int]:
    """The riders for whom no reason to refuse has been found yet."""
    return np.flatnonzero((reasons == "") & among).tolist()
