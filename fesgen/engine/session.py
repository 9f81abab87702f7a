"""Loads a generated simulator, and runs a plant and its controller in it: one copy, or one in each vector lane."""

import ctypes
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from fesgen.codegen import processor
from fesgen.codegen.cache import shared_library
from fesgen.compiler.model import Model, internals
from fesgen.compiler.stepping import HORIZONS, Loop
from fesgen.engine.clock import Clock
from fesgen.engine.inputs import Trajectory
from fesgen.engine.memory import room_for_samples
from fesgen.engine.sundials import Solver
from fesgen.errors import ModelError, ToolchainError

PREFIX = "fes"
CHUNK_SECONDS = 0.05  # of wall time: how long Ctrl-C and the progress bar may wait
MOST_CHUNK_STEPS = 2**20
MOST_DELAY_STEPS = 2**20
CACHE_LINE = 64  # bytes

Progress = Callable[[float], None]


class _Run(ctypes.Structure):
    """NAME_sim_run of the generated header."""

    _fields_ = (
        ("step", ctypes.c_double),
        ("period", ctypes.c_double),
        ("record_every", ctypes.c_int64),
        ("history_length", ctypes.c_int64),
        ("history", ctypes.c_void_p),
        ("table", ctypes.c_void_p),
        ("controller", ctypes.c_void_p),
        ("context", ctypes.c_void_p),
        ("started", ctypes.c_int64),
        ("steps_done", ctypes.c_int64),
        ("controls_done", ctypes.c_int64),
        ("control_time", ctypes.c_double),
        ("feed", ctypes.c_void_p),
        ("fed", ctypes.c_void_p),
        ("fed_count", ctypes.c_int64),
    )


def _instance_type(loop: Loop, lanes: int) -> np.dtype:
    """The generated header's struct of all that differs from lane to lane."""
    model, block = loop.model, loop.controller
    arrays = {
        "parameter": len(model.parameters),
        "state": len(model.states) + len(model.discretes),
        "input": len(model.inputs),
        "memory": len(block.start) if block else 0,
        "output": len(block.outputs) if block else 0,
    }
    fields: list[Any] = []
    for name, length in arrays.items():
        fields += [(name, float, (length, lanes)), (f"{name}_spare", float, (lanes,))]
    fields += [(name, float, (lanes,)) for name in ("failure", "failure_time", "measured")]
    if loop.watched is not None:
        fields += [("first_step", float, (lanes,)), ("reading", float, (2 + len(loop.watched), lanes))]
    errors: list[Any] = [(name, float, (lanes,)) for name in ("low", "high", "rough")]
    errors += [(name, float, (len(HORIZONS), lanes)) for name in ("recent", "worst")]
    return np.dtype([*fields, ("errors", [*errors, ("total", float, (lanes,))], (len(model.states) + 1,))])


@cache
def load_library(path: Path) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise ToolchainError(f"Cannot load the compiled model: {error}. CC must build for this Python.") from None


class Engine:
    """A loaded simulator: with one lane, or if `vectorised` with as many as the processor has."""

    def __init__(self, loop: Loop, sources: dict[str, str], vectorised: bool = False) -> None:
        instructions = processor.instruction_set()
        self.loop, self.lanes = loop, instructions.lanes if vectorised and not loop.adaptive else 1
        flags = [f"-D{PREFIX.upper()}_SIM_LANES={self.lanes}", *instructions.flags]
        self.library = library = load_library(shared_library(sources, flags))
        self.advance, self.report = library[f"{PREFIX}_sim_advance"], library[f"{PREFIX}_sim_report"]
        self.advance.argtypes = (ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p)
        self.advance.restype = ctypes.c_int64
        self.report.argtypes, self.report.restype = (ctypes.c_void_p,) * 4, None
        self.outputs = tuple(loop.controller.outputs) if loop.controller else ()
        self.columns = ("time_s", *loop.columns, *self.outputs)
        self.instance_type = _instance_type(loop, self.lanes)
        instance_size, run_size = ctypes.c_int64(), ctypes.c_int64()
        library[f"{PREFIX}_sim_sizes"](ctypes.byref(instance_size), ctypes.byref(run_size))
        self.instance_size = instance_size.value  # an angle table or a solver lies behind the fields
        spare = self.instance_size - self.instance_type.itemsize
        if run_size.value != ctypes.sizeof(_Run) or (spare > 0) != bool(loop.adaptive or loop.table_angle is not None):
            raise ToolchainError("The compiled model lays out its structs otherwise than this Python. Check CC.")


@dataclass(frozen=True)
class Numbers:
    """What a run starts from. Each array has the lanes along its last axis, or one entry there for all of them."""

    parameters: np.ndarray
    start: np.ndarray  # the states, then the discrete variables
    inputs: np.ndarray  # until the controller or a trajectory changes them
    longest_delay: float
    table: np.ndarray | None = None
    trajectories: Mapping[int, Trajectory] = field(default_factory=dict)  # by the index of the input

    @classmethod
    def of(cls, model: Model, p: np.ndarray, u: np.ndarray, trajectories: Mapping[int, Trajectory]) -> "Numbers":
        """For one lane, from the model's own start at these parameters and inputs."""
        start, delays = np.concatenate(model.initial(p, u)), internals(model).longest_delays(p).full()
        if not (delays >= 0).all():
            raise ModelError("A delay is negative or not a number. Check the duration given to delay().")
        return cls(p[:, None], start[:, None], u[:, None], float(delays.max(initial=0)), None, trajectories)


@dataclass(frozen=True)
class Failure:
    """When and why a run stopped early, or why it cannot be trusted.

    `reason` is a sentence for people, and may be reworded. `code` is a stable word for programs.
    """

    time_s: float
    reason: str
    code: str

    def __str__(self) -> str:
        return f"At {self.time_s:.6g} s, {self.reason}."


def history_length(longest_delay: float, step: float) -> int:
    if not longest_delay / step < MOST_DELAY_STEPS:
        raise ModelError(f"A delay spans more than the limit of {MOST_DELAY_STEPS} steps. Lengthen the step.")
    return 1 << (max(1, int(longest_delay / step)) + 1).bit_length()


def aligned(shape: tuple[int, ...], kind: Any = float) -> np.ndarray:
    """Zeros that begin on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(kind).itemsize
    spare = np.zeros(size + CACHE_LINE, dtype=np.uint8)
    first = -spare.ctypes.data % CACHE_LINE
    return spare[first : first + size].view(kind).reshape(shape)


class Session:
    """One run in progress. `parameters`, `state` and `inputs` are views of the C struct, with a column per lane."""

    def __init__(self, engine: Engine, numbers: Numbers, clock: Clock) -> None:
        self.engine, self.numbers, self.clock = engine, numbers, clock
        self._whole = whole = aligned((engine.instance_size,), np.uint8)
        self._instance = instance = whole[: engine.instance_type.itemsize].view(engine.instance_type).reshape(())
        self.parameters, self.state, self.inputs = instance["parameter"], instance["state"], instance["input"]
        self.errors = instance["errors"][:-1]  # for each state
        self.parameters[:], self.state[:], self.inputs[:] = numbers.parameters, numbers.start, numbers.inputs
        if block := engine.loop.controller:
            instance["memory"].T[:] = block.start
        length = history_length(numbers.longest_delay, clock.step)
        self._history = aligned((length, internals(engine.loop.model).history_row, engine.lanes))
        self._run = _Run(clock.step, clock.period, clock.record_every, length, self._history.ctypes.data)
        if numbers.table is not None:
            self._table = np.ascontiguousarray(np.broadcast_to(numbers.table, (*numbers.table.shape[:2], engine.lanes)))
            self._run.table = self._table.ctypes.data
        self.has_gaps = False  # whether a recorded number is not finite
        self._solver, fed = None, numbers.trajectories
        if adaptive := engine.loop.adaptive:
            self._solver, fed = Solver(clock, fed, adaptive.is_forced), {}
            self._solver.open(engine.library, PREFIX, whole, self._run)
        self._trajectories, self._fed = list(fed.values()), np.array(list(fed), dtype=np.int64)
        self._run.fed, self._run.fed_count = self._fed.ctypes.data, len(self._fed)

    def use_controller(self, function: Any, context: Any = None) -> None:
        """Run a C function pointer in place of the generated controller."""
        self._controller = (function, context)
        self._run.controller = ctypes.cast(function, ctypes.c_void_p)
        self._run.context = None if context is None else ctypes.addressof(context)

    def without_controller(self) -> None:
        """From now on `inputs` keeps what it is given."""
        self._run.controls_done = 2**62

    @property
    def steps_done(self) -> int:
        return self._run.steps_done

    @property
    def stopped(self) -> bool:
        return bool(self._instance["failure"].all())

    def failure(self, lane: int = 0) -> Failure | None:
        if not (number := int(self._instance["failure"][lane])):
            return None
        cause = self.engine.loop.failures[number - 1]
        return Failure(float(self._instance["failure_time"][lane]), cause.reason, cause.code)

    def addresses(self) -> tuple[int, int]:
        """Of the two C structs."""
        return self._instance.ctypes.data, ctypes.addressof(self._run)

    def saved(self) -> tuple[np.ndarray, np.ndarray, bytes]:
        """All that changes in a run with fixed steps."""
        return self._whole.copy(), self._history.copy(), bytes(self._run)

    def restore(self, saved: tuple[np.ndarray, np.ndarray, bytes]) -> None:
        self._whole[:], self._history[:], run = saved
        ctypes.memmove(ctypes.addressof(self._run), run, len(run))

    def begin_afresh(self, lane: int, parameters: np.ndarray, start: np.ndarray) -> None:
        """One lane of a relay, while the others go on."""
        instance, block = self._instance, self.engine.loop.controller
        self.parameters[:, lane], self.state[:, lane], self.inputs[:, lane] = (
            parameters,
            start,
            self.numbers.inputs[:, 0],
        )
        instance["memory"][:, lane], instance["first_step"][lane] = block and block.start, self.steps_done
        instance["output"][:, lane] = instance["failure"][lane] = self._history[..., lane] = 0

    def feed(self, steps: int) -> None:
        """Lays out the inputs that follow time, for so many steps."""
        if self._trajectories:
            times = np.minimum((self.steps_done + np.arange(2 * steps + 1) / 2) * self.clock.step, self.clock.duration)
            self._feed = np.column_stack([trajectory(times) for trajectory in self._trajectories])
            self._run.feed = self._feed.ctypes.data

    def advance(self, steps: int, samples: np.ndarray | None = None) -> int:
        self.feed(steps)
        address = None if samples is None else samples.ctypes.data
        return self.engine.advance(*self.addresses(), steps, address)

    def finish(self, samples: np.ndarray | None = None, progress: Progress | None = None) -> int:
        """Run to the end in chunks, and return how many samples were written."""
        recorded, chunk, total = 0, 1 if self._solver else 4096, self.clock.steps
        while self.steps_done < total and not self.stopped:
            began = perf_counter()
            room = None if samples is None else samples[recorded:]
            recorded += self.advance(min(chunk, total - self.steps_done), room)
            fitting = int(chunk * CHUNK_SECONDS / max(perf_counter() - began, 1e-6))
            chunk = max(1, min(8 * chunk, fitting, MOST_CHUNK_STEPS))
            if progress:
                progress(self.steps_done / total)
        self.check_last_state()
        return recorded

    def check_last_state(self) -> None:
        """A step begins by checking the state, so take one more, and then take back all of it but a failure."""
        state, inputs, errors, steps_done = self.state.copy(), self.inputs.copy(), self.errors.copy(), self.steps_done
        self.without_controller()
        if self._solver:
            self._solver.settings.only_checks = 1
        self.advance(1)
        self.state[:], self.inputs[:], self.errors[:], self._run.steps_done = state, inputs, errors, steps_done

    def report(self) -> tuple[np.ndarray, np.ndarray]:
        """The sample and the summary now, with a column per lane."""
        sample = aligned((len(self.engine.columns), self.engine.lanes))
        summary = aligned((len(self.engine.loop.summary), self.engine.lanes))
        self.engine.report(*self.addresses(), sample.ctypes.data, summary.ctypes.data)
        return sample, summary

    def record(self, progress: Progress | None = None) -> dict[str, np.ndarray]:
        """Run one lane to the end, and return its samples by column."""
        samples = room_for_samples(self.clock.steps // self.clock.record_every + 2, len(self.engine.columns))
        count = self.finish(samples, progress)
        if self.steps_done % self.clock.record_every and not (self._solver and self.stopped):
            samples[count], count = self.report()[0][:, 0], count + 1
        return self.by_column(samples[:count])

    def by_column(self, samples: np.ndarray) -> dict[str, np.ndarray]:
        self.has_gaps = not np.isfinite([samples.min(initial=0), samples.max(initial=0)]).all()
        return dict(zip(self.engine.columns, samples.T, strict=True))
