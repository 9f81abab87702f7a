"""Runs many variants of one ride or pair, a rider per SIMD lane."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

import fesgen
from fesgen.compiler.fingerprint import digest
from fesgen.engine.clock import MOST_STEPS, Clock
from fesgen.engine.memory import room_for_samples
from fesgen.engine.pair import Pair
from fesgen.engine.session import Engine, Progress, Session
from fesgen.engine.verdict import blames_the_step, verdict
from fesgen.errors import RideError
from fesgen.ride.ride import Ride
from fesgen.runtime.summaries import is_energy, key_of
from fesgen.runtime.sweeps.variants import Columns, admitted, variants_of
from fesgen.runtime.system import system_of

Outcomes = dict[str, np.ndarray]  # for each figure of the summary, and for the failure, an entry per rider
REFUSED = "refused"  # the failure code of a rider whose numbers a ride file would refuse
SAMPLES = "samples of "  # before the name of a recorded column, whose outcomes have a row per rider


def rider_count(columns: Columns) -> int:
    return len(next(iter(columns.values())))


class Batch:
    def __init__(self, ride: Ride | Pair, record: Sequence[str] = ()) -> None:
        self.system: Any = system_of(ride)
        if self.system.precision == "single":
            raise RideError('Many riders at once run in double precision only. Set simulation.precision to "double".')
        self.variants, self.record = (
            variants_of(self.system),
            tuple(dict.fromkeys(["time_s", *record]) if record else ()),
        )

    @cached_property
    def engine(self) -> Engine:
        with self.system.lock:
            own = [name for name in self.record[1:] if name not in self.system.controller.outputs]
            return self.system.simulator(own).engine(vectorised=True)

    @cached_property
    def _summary_rows(self) -> dict[str, int]:
        return {key_of(name): row for row, name in enumerate(self.engine.loop.summary) if not is_energy(name)}

    @property
    def summary_keys(self) -> list[str]:
        return list(self._summary_rows)

    def fingerprint(self) -> str:
        """Of all that the outcomes depend on, but for the columns."""
        return digest(fesgen.__version__, self.system.equations.digest, self.record, self.variants.identity())

    def blank_outcomes(self, count: int, columns: Columns | None = None) -> Outcomes:
        """A rider counts as refused until it has ridden. One that was refused or failed keeps NaN for a summary."""
        numbers = {name: np.full(count, np.nan) for name in (*self.summary_keys, "failure_time_s")}
        if self.record and columns:
            clocks = [Clock(*times) for times in {tuple(row) for row in self._times(columns)[self.steps(columns) > 0]}]
            length = max((clock.steps // clock.record_every + 1 for clock in clocks), default=0)
            samples = room_for_samples(count * length, len(self.record)).reshape(len(self.record), count, length)
            samples[:] = np.nan
            numbers |= {SAMPLES + name: own for name, own in zip(self.record, samples, strict=True)}
        return numbers | {"failure": np.full(count, "", object), "failure_code": np.full(count, REFUSED, object)}

    def _times(self, columns: Columns) -> np.ndarray:
        return np.column_stack([np.broadcast_to(own, rider_count(columns)) for own in self.variants.times(columns)])

    def steps(self, columns: Columns) -> np.ndarray:
        """For each rider; 0 for one whose clock will be refused."""
        with np.errstate(all="ignore"):
            steps = np.divide(*self._times(columns).T[:2])
        return np.where((steps > 0) & (steps <= MOST_STEPS), steps, 0)

    def run(self, columns: Columns, progress: Progress | None = None) -> Outcomes:
        """Safe to call from several threads. `progress` may raise, to abandon the work."""
        count, lanes = rider_count(columns), self.engine.lanes
        outcomes, times = self.blank_outcomes(count, columns), self._times(columns).tolist()
        riders, clocks = self.variants.riders(columns, outcomes["failure"]), dict[Clock, list[int]]()
        for rider in admitted(outcomes["failure"]):
            clocks.setdefault(Clock(*times[rider]), []).append(rider)

        def ride(chosen: list[int], clock: Clock) -> list[int]:
            """Gives those for whom the step was too long."""
            too_coarse = []
            for group in (chosen[first : first + lanes] for first in range(0, len(chosen), lanes)):
                too_coarse += self._ride(
                    Session(self.engine, riders.in_lanes(group, lanes), clock), group, outcomes, progress
                )
            return too_coarse

        for clock, chosen in clocks.items():
            if too_coarse := ride(chosen, clock):
                may_shorten, finer = self.variants.finer(columns, clock)
                ride([rider for rider in too_coarse if np.broadcast_to(may_shorten, count)[rider]], finer)
        return outcomes

    def _ride(self, session: Session, group: list[int], outcomes: Outcomes, progress: Progress | None) -> list[int]:
        clock, names, samples = session.clock, self.engine.columns, None
        if self.record:
            samples = room_for_samples(clock.steps // clock.record_every + 2, len(names) * self.engine.lanes)
        recorded = session.finish(samples, progress)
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
            if samples is not None:
                own = samples[:recorded, lane :: self.engine.lanes]
                own = own[own[:, 0] <= (failure.time_s if failure else np.inf)]
                for name in self.record:
                    row, values = outcomes[SAMPLES + name][rider], own[:, names.index(name)]
                    row[:], row[: len(values)] = np.nan, values[: len(row)]
        return too_coarse
