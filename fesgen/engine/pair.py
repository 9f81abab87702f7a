"""Any plant with any controller, and no ride file."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import casadi as ca

from fesgen.compiler.flat import Flat, Known
from fesgen.compiler.flatten import flatten
from fesgen.compiler.sampled import ELAPSED, Sampled
from fesgen.compiler.tracing import Tracer, trace
from fesgen.engine.clock import Clock, checked_clock
from fesgen.engine.equations import Equations
from fesgen.engine.system import System
from fesgen.errors import ModelError, did_you_mean
from fesgen.model_files import users_code
from fesgen.modeling import Block, Component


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
    tolerance: float | None = None  # as in `integrate`


def pair_system(pair: Pair, summarised: tuple[str, ...] = (), tracer: type[Tracer] = Tracer) -> System:
    if pair.precision not in ("double", "single"):
        raise ModelError(f'precision is {pair.precision!r:.80}. It must be "double" or "single".')
    clock = checked_clock(pair.duration, pair.step, pair.record_interval, pair.period, pair.tolerance)
    if not pair.step <= pair.period * (1 + 1e-9) < float("inf"):
        raise ModelError(f"The period is {pair.period:g} s. It must be no shorter than the step, {pair.step:g} s.")
    with users_code():
        flat, traced = flatten(pair.plant), trace(pair.controller, kind=tracer)
    _add_given_inputs(flat, traced.block, pair.inputs)
    equations, title = Equations(flat, traced, summarised), type(pair.controller).__name__
    values, inputs = _checked_values(equations, pair.values), dict(pair.inputs)
    system = System(equations, title, clock, values, inputs, pair.precision, pair.stop_at_fault, bool(pair.approximate))
    if loose := system.loose_ends():
        raise ModelError(" ".join(loose))
    return system


def block_system(block: Block) -> System:
    """For a build. Nothing can be simulated."""
    with users_code():
        equations = Equations(Flat(), trace(block))
    return System(equations, type(block).__name__, Clock(0, 0, 0), has_plant=False)


def plant_system(plant: Component) -> System:
    """For an export, with the step of `fesgen.integrate`."""
    with users_code():
        equations = Equations(flatten(plant), trace(_Idle()))
    return System(equations, type(plant).__name__, Clock(1, 1e-3, 0), has_controller=False)


def _checked_values(equations: Equations, given: Mapping[str, float]) -> dict[str, float]:
    declarations = equations.declarations
    for name in given.keys() - declarations.keys():
        raise ModelError(f"The pair has no parameter {name}.{did_you_mean(name, declarations)}")
    return {name: item.checked(name, given.get(name, item.default)) for name, item in declarations.items()}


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
