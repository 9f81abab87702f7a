"""A model's values and slopes at a log's rows, in C: CasADi's of a formula, and differences of a simulation."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import casadi as ca
import numpy as np

from fesgen.analysis.identification.unknowns import Numbers
from fesgen.codegen.cache import shared_library
from fesgen.compiler.graph import column
from fesgen.compiler.model import Model, default_inputs
from fesgen.engine import session
from fesgen.engine.clock import checked_clock
from fesgen.engine.compiling import plant_simulator
from fesgen.engine.inputs import OfTime, Trajectory
from fesgen.errors import ModelError

ROWS = 128  # of a formula, in one call
NUDGE = 1e-3  # of a number's size


class Formula:
    """One expression of a row's arguments, and of named numbers."""

    def __init__(self, value: ca.SX, arguments: ca.SX, symbols: Mapping[str, ca.SX]) -> None:
        self.names = [name for name, symbol in symbols.items() if ca.depends_on(value, symbol)]
        numbers = column(symbols[name] for name in self.names)
        results = ca.densify(column([value, ca.gradient(value, column([arguments, numbers]))]))
        writer = ca.CodeGenerator("formula")
        writer.add(ca.Function("formula", [arguments, numbers], [ca.cse(results)]))
        function = ca.external("formula", str(shared_library({"formula.c": writer.dump()}, ["-O1"])))
        self._width, self._of_rows = function.nnz_out(0), function.map(ROWS, [False, True], [False])

    def __call__(self, arguments: np.ndarray, numbers: Numbers) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """`arguments` has a row for each. Gives the value, and its slopes by them and by the numbers."""
        count, own = arguments.shape[1], np.array([numbers[name] for name in self.names], dtype=float)
        given = np.ascontiguousarray(np.pad(arguments.T, ((0, -count % ROWS), (0, 0)), "edge"))
        results = np.empty((len(given), self._width))
        # In place, since CasADi's copying would take longer than the work.
        buffer, evaluate = self._of_rows.buffer()
        buffer.set_arg(1, own.data)
        for first in range(0, count, ROWS):
            buffer.set_arg(0, given[first : first + ROWS].data)
            buffer.set_res(0, results[first : first + ROWS].data)
            evaluate()
        value, by_arguments, by_numbers = np.split(results[:count].T, [1, 1 + len(arguments)])
        return value[0], by_arguments, dict(zip(self.names, by_numbers, strict=True))


class Simulation:
    """A plant under logged inputs. Delays and pulses have no derivative, so each slope takes a vector lane."""

    phases = 2  # of the pulse trains. No log gives theirs, so the model's answer is the mean over so many

    def __init__(
        self,
        model: Model,
        numbers: Mapping[str, float],
        inputs: Mapping[str, OfTime],
        columns: Sequence[str],
        times: np.ndarray,
        step: float,
    ) -> None:
        """`numbers` are the model's parameters, in its order, under their names as keys."""
        if unknown := inputs.keys() - model.inputs:
            raise ModelError(f"The model has no input {min(unknown)}, so it cannot follow a log.")
        self._model, self.numbers = model, dict(numbers)
        self._engine = plant_simulator(model, columns, False).engine(vectorised=True)
        interval = step * max(round(np.median(np.diff(times)) / step), 1) if times[0] % step < 1e-9 else step
        self._clock = clock = checked_clock(interval * (math.ceil(times[-1] / interval) + 2), step, interval)
        self._places, self._shares = np.divmod(times / interval + 1e-9, 1)
        self._u, self._fed = default_inputs(model), {}
        for name, source in inputs.items():
            feed = source(step * np.arange(2 * clock.steps + 1) / 2)
            self._u[model.inputs.index(name)] = feed[0]
            self._fed[model.inputs.index(name)] = Trajectory(name, partial(_the_same, feed))
        names = [*model.states, *model.discretes]
        self._trains = np.array([name.rpartition(".")[2] == "pulses" for name in names])
        self._last: tuple[list[float], dict[str, np.ndarray]] = [], {}

    def __call__(self, numbers: Numbers, moving: Sequence[str] = ()) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Arrays with a row for each time and a column for each column. They are NaN where the model fails."""
        p = [numbers[name] for name in self.numbers]
        known = self._last[1] if self._last[0] == p else {}
        moving = [name for name in moving if name in self.numbers]
        if wanted := [name for name in ("", *moving) if name not in known]:
            nudges = {name: self._nudge(name, numbers[name]) if name else 0 for name in wanted}
            variants = np.array([[nudges[name] * (name == own) for own in self.numbers] for name in wanted]) + p
            for name, result in zip(wanted, self._run(variants), strict=True):
                known[name] = (result - known[""]) / nudges[name] if name else result
        self._last = p, known
        return known[""], {name: known[name] for name in moving}

    def _nudge(self, name: str, value: float) -> float:
        if name.endswith((".delay", ".latency")):  # some muscles take a pulse at whole steps
            return self._clock.step / 2
        return NUDGE * max(abs(value), 0.01)

    def _run(self, variants: np.ndarray) -> np.ndarray:
        lanes, clock = self._engine.lanes, self._clock
        phases = np.linspace(0, 1, self.phases if self._trains.any() else 1, endpoint=False)
        starts = [session.Numbers.of(self._model, p, self._u, self._fed) for p in variants]
        runs = [(own.parameters, own.start + phase * self._trains[:, None]) for own in starts for phase in phases]
        longest, places, results = max(own.longest_delay for own in starts), self._places.astype(int), []
        for first in range(0, len(runs), lanes):
            p, x = (np.hstack(part) for part in zip(*(runs[first:] + runs[:1] * lanes)[:lanes], strict=True))
            running = session.Session(
                self._engine, session.Numbers(p, x, self._u[:, None], longest, None, self._fed), clock
            )
            samples = session.aligned((clock.steps // clock.record_every + 2, len(self._engine.columns), lanes))
            running.advance(clock.steps, samples)
            before, after = samples[places, 1:], samples[places + 1, 1:]
            between = before + self._shares[:, None, None] * (after - before)
            results += [between[..., lane] * (np.nan if running.failure(lane) else 1) for lane in range(lanes)]
        return np.reshape(results[: len(runs)], (len(variants), len(phases), *results[0].shape)).mean(axis=1)


def _the_same(feed: np.ndarray, times: np.ndarray) -> np.ndarray:
    return feed


def held(time: np.ndarray, values: np.ndarray) -> OfTime:
    changes = np.diff(values, prepend=np.nan) != 0
    times, levels = time[changes], np.r_[values[0], values[changes]]
    return lambda at: levels[np.searchsorted(times, at, "right")]
