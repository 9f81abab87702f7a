"""Runs many variants of one ride, a rider per SIMD lane."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fesgen.compiler.model import default_inputs, internals
from fesgen.engine.clock import MOST_STEPS, Clock
from fesgen.engine.session import Engine, Numbers, Progress, Session
from fesgen.engine.verdict import blames_the_step, verdict
from fesgen.errors import FesgenError, RideError
from fesgen.library.control.from_ride import EXCITATION
from fesgen.ride import rules
from fesgen.ride.keys.simulation import SHORT_STEP
from fesgen.ride.ride import Ride, has_long_default_step, lookup_of
from fesgen.ride.schema import find_key
from fesgen.runtime.binding import CLOCK_KEYS
from fesgen.runtime.summaries import is_energy, key_of
from fesgen.runtime.system import RideSystem

Columns = Mapping[str, np.ndarray]  # for each varied key, a number per rider
Outcomes = dict[str, np.ndarray]  # for each figure of the summary, and for the failure, an entry per rider
REFUSED = "refused"  # the failure code of a rider whose numbers a ride file would refuse


def rider_count(columns: Columns) -> int:
    return len(next(iter(columns.values())))


class Batch:
    def __init__(self, ride: Ride) -> None:
        if ride["simulation.precision"] == "single":
            raise RideError('Many riders at once run in double precision only. Set simulation.precision to "double".')
        self.system = RideSystem(ride)

    @cached_property
    def engine(self) -> Engine:
        with self.system.lock:
            return self.system.simulator().engine(vectorised=True)

    @cached_property
    def _summary_rows(self) -> dict[str, int]:
        return {key_of(name): row for row, name in enumerate(self.engine.loop.summary) if not is_energy(name)}

    @property
    def summary_keys(self) -> list[str]:
        return list(self._summary_rows)

    def blank_outcomes(self, count: int) -> Outcomes:
        """A rider counts as refused until it has ridden. One that was refused or failed keeps NaN for a summary."""
        numbers = {name: np.full(count, np.nan) for name in (*self.summary_keys, "failure_time_s")}
        return numbers | {"failure": np.full(count, "", object), "failure_code": np.full(count, REFUSED, object)}

    def steps(self, columns: Columns) -> np.ndarray:
        """For each rider; 0 for one whose clock will be refused."""
        lookup = lookup_of(self.system.ride, **columns)
        with np.errstate(all="ignore"):
            steps = np.divide(lookup["simulation.duration"], lookup["simulation.step"])
        return np.broadcast_to(np.where((steps > 0) & (steps <= MOST_STEPS), steps, 0), rider_count(columns))

    def run(self, columns: Columns, progress: Progress | None = None) -> Outcomes:
        """Safe to call from several threads. `progress` may raise, to abandon the work."""
        count, model = rider_count(columns), self.engine.loop.model
        outcomes = self.blank_outcomes(count)
        reasons = outcomes["failure"]
        with self.system.lock:
            parameters, tables = self._numbers(columns, reasons)
            start = self._start(parameters, reasons)
            delays = internals(model).longest_delays(parameters).full().reshape(-1, count).max(axis=0, initial=0)
        lookup = lookup_of(self.system.ride, **columns)
        clocks: dict[tuple[float, ...], list[int]] = {}
        times = np.column_stack(
            [np.broadcast_to(0 if lookup[key] is None else lookup[key], count) for key in CLOCK_KEYS]
        ).tolist()
        for rider in _admitted(reasons):
            clocks.setdefault(tuple(times[rider]), []).append(rider)
        lanes, inputs = self.engine.lanes, default_inputs(model)[:, None]

        def ride(riders: list[int], clock: Clock) -> list[int]:
            """Gives those for whom the step was too long."""
            too_coarse = []
            for first in range(0, len(riders), lanes):
                group = riders[first : first + lanes]
                filled = group + group[-1:] * (lanes - len(group))
                table = None if tables[group[0]] is None else np.stack([tables[rider] for rider in filled], axis=-1)
                numbers = Numbers(parameters[:, filled], start[:, filled], inputs, delays[group].max(), table)
                too_coarse += self._ride(Session(self.engine, numbers, clock), group, outcomes, progress)
            return too_coarse

        may_shorten = np.broadcast_to(has_long_default_step(lookup), count)
        for clock, riders in clocks.items():
            again = [rider for rider in ride(riders, Clock(*clock)) if may_shorten[rider]]
            ride(again, replace(Clock(*clock), step=SHORT_STEP))
        return outcomes

    def _ride(self, session: Session, group: list[int], outcomes: Outcomes, progress: Progress | None) -> list[int]:
        session.finish(progress=progress)
        summary, too_coarse = session.report()[1], []
        for lane, rider in enumerate(group):
            with self.system.lock:
                failure = verdict(session, lane)
                if failure and blames_the_step(session, lane):
                    too_coarse.append(rider)
            for name, row in self._summary_rows.items():
                outcomes[name][rider] = np.nan if failure else summary[row, lane]
            outcomes["failure_time_s"][rider] = failure.time_s if failure else np.nan
            outcomes["failure"][rider] = failure.reason if failure else ""
            outcomes["failure_code"][rider] = failure.code if failure else ""
        return too_coarse

    def _numbers(self, columns: Columns, reasons: np.ndarray) -> tuple[np.ndarray, list[Any]]:
        """Parameters, with a column per rider, and each rider's table."""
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
        parameters = np.array([np.broadcast_to(values[name], count) for name in system.declarations], dtype=float)
        is_designed = system.settings.fill_table and system.controller.table
        tables = self._each(system.designed_table, columns, reasons) if is_designed else [system.table] * count
        for rider, complaint in enumerate(system.complaints(parameters)):
            reasons[rider] = reasons[rider] or complaint
        return parameters, tables

    def _refuse_other_structures(self, columns: Columns, reasons: np.ndarray) -> None:
        """A zero may remove equations, as a muscle group without strength leaves the paper's allocation."""
        system, ride = self.system, self.system.ride
        if not (keys := [key for key in columns if key in system.settings.numbers.read and key != EXCITATION]):
            return
        fits = {tuple(ride[key] == 0 for key in keys): True}
        for rider in _admitted(reasons):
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
        for rider in _admitted(reasons, among):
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

    def _start(self, parameters: np.ndarray, reasons: np.ndarray) -> np.ndarray:
        model = self.engine.loop.model
        start = internals(model).start.guess(parameters).full().reshape(-1, len(reasons))
        if internals(model).start.conditions:
            for rider in _admitted(reasons):
                try:
                    start[:, rider] = np.concatenate(model.initial(parameters[:, rider]))
                except FesgenError as error:
                    reasons[rider] = str(error)
        return start


def _admitted(reasons: np.ndarray, among: np.ndarray | bool = True) -> list[int]:
    """The riders for whom no reason to refuse has been found yet."""
    return np.flatnonzero((reasons == "") & among).tolist()
