"""Any plant with any controller, and no ride file."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import casadi as ca

from fesgen.compiler.flat import Flat, Known
from fesgen.compiler.flatten import flatten
from fesgen.compiler.sampled import ELAPSED, Sampled
from fesgen.compiler.tracing import trace
from fesgen.errors import ModelError, did_you_mean
from fesgen.modeling import Block, Component
from fesgen.ride.model_files import users_code
from fesgen.runtime.engine import Clock
from fesgen.runtime.limits import checked_clock
from fesgen.runtime.pairing import Pairing
from fesgen.runtime.wired import Wired


@dataclass(frozen=True, eq=False)
class Pair:
    """A plant and its controller, with all that a run needs. Give it to `fesgen.simulate` or `fesgen.build`.

    The controller's inputs read the plant's variables of the same names, and its outputs feed the plant's inputs of the
    same names. `inputs` gives the rest, each as a number, a function of time, or (times, values). `values` sets
    parameters by their paths; the controller's begin with "controller.". Times are in seconds.
    """

    plant: Component
    controller: Block
    _: KW_ONLY
    duration: float
    period: float  # between the controller's steps
    step: float = 1e-3
    inputs: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    record_interval: float = 0.0  # 0 records every step
    precision: str = "double"  # "single" runs the firmware's own C
    stop_at_fault: bool = True  # or go on, with the outputs at their safe values
    approximate: bool = False  # as `simulation.approximate` in a ride


class PairedParts(Pairing):
    def __init__(self, pair: Pair) -> None:
        if pair.precision not in ("double", "single"):
            raise ModelError(f'precision is {pair.precision!r:.80}. It must be "double" or "single".')
        self._clock = checked_clock(pair.duration, pair.step, pair.record_interval, pair.period)
        if not pair.step <= pair.period * (1 + 1e-9) < float("inf"):
            raise ModelError(f"The period is {pair.period:g} s. It must be no shorter than the step, {pair.step:g} s.")
        with users_code():
            flat, traced = flatten(pair.plant), trace(pair.controller)
        _add_given_inputs(flat, traced.block, pair.inputs)
        super().__init__(Wired(flat, traced))
        self.title, self.inputs, self._values = type(pair.controller).__name__, dict(pair.inputs), dict(pair.values)
        self.precision, self.stop_at_fault = pair.precision, pair.stop_at_fault
        self.approximate = bool(pair.approximate)
        if loose := self.loose_ends():
            raise ModelError(" ".join(loose))

    def parameter_values(self) -> dict[str, float]:
        for name in self._values.keys() - self.declarations.keys():
            raise ModelError(f"The pair has no parameter {name}.{did_you_mean(name, self.declarations)}")
        return {
            name: item.checked(name, self._values.get(name, getattr(item, "default", None)))
            for name, item in self.declarations.items()
        }

    def clock(self) -> Clock:
        return self._clock


class BlockAlone(Pairing):
    """For a build. Nothing can be simulated."""

    def __init__(self, block: Block) -> None:
        with users_code():
            super().__init__(Wired(Flat(), trace(block)))
        self.title = type(block).__name__

    def parameter_values(self) -> dict[str, float]:
        return {name: getattr(item, "default", 0.0) for name, item in self.declarations.items()}

    def clock(self) -> Clock:
        return Clock(0, 0, 0)

    def loose_ends(self) -> list[str]:
        return []


class PlantAlone(Pairing):
    """For an export, with the step of `fesgen.integrate`."""

    def __init__(self, plant: Component) -> None:
        with users_code():
            super().__init__(Wired(flatten(plant), trace(_Idle())))
        self.title = type(plant).__name__

    def parameter_values(self) -> dict[str, float]:
        return {name: getattr(item, "default", 0.0) for name, item in self.declarations.items()}

    def clock(self) -> Clock:
        return Clock(1, 1e-3, 0)


class _Idle(Block):
    def step(self) -> None:
        pass


def _add_given_inputs(flat: Flat, block: Sampled, given: Mapping[str, Any]) -> None:
    """A given input that the controller alone has becomes one of the plant's, where the controller reads it."""
    determined = {unknown.name for unknown in flat.unknowns} | flat.discretes.keys() | {ELAPSED}
    for name in given:
        if name in determined or (name in block.outputs and name in flat.inputs):
            source = "the controller" if name in block.outputs else "the clock" if name == ELAPSED else "the plant"
            raise ModelError(f"{name} cannot be given as an input, since {source} determines it. Remove it.")
        if name not in flat.inputs and name not in block.inputs:
            hint = did_you_mean(name, [*flat.inputs, *block.inputs])
            raise ModelError(f"Neither the plant nor the controller has an input {name}.{hint}")
        if name not in flat.inputs:
            flat.inputs = {name: Known(ca.SX.sym(name), block.inputs[name])} | flat.inputs  # delayed ones stay last
    for name in block.inputs.keys() - determined - flat.inputs.keys():
        hint = did_you_mean(name, determined)
        raise ModelError(
            f"Nothing feeds the controller's input {name}: the plant has no such variable, and inputs lacks it.{hint}"
        )
