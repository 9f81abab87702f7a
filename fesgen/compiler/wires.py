"""Joins a controller to a plant by name, and finds what is left loose."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import casadi as ca

from fesgen.compiler.graph import column, entries
from fesgen.compiler.model import Model, internals, own_inputs
from fesgen.compiler.sampled import ELAPSED, Sampled
from fesgen.compiler.unit_check import check_connection
from fesgen.errors import ModelError, did_you_mean
from fesgen.modeling.declarations import Declaration, Input


class Wire(NamedTuple):
    input: int  # of the model
    output: int  # of the controller


def wires_between(model: Model, block: Sampled) -> list[Wire]:
    for name in block.inputs:
        if name != ELAPSED and name not in model.variables:
            hint = did_you_mean(name, model.variables)
            raise ModelError(f"The controller's input {name} needs a variable of that name in the Plant.{hint}")
    outputs = list(block.outputs)
    wired = [name for name in own_inputs(model) if name in outputs]
    sensed = [(name, declared) for name, declared in block.inputs.items() if name != ELAPSED]
    for name, declared in [*sensed, *((name, block.outputs[name]) for name in wired)]:
        ends = [(f"the controller's {name}", declared), (f"the plant's {name}", model.variables[name])]
        check_connection(ends, "The wiring by name")
    reports = [name for name in wired if block.outputs[name].safe is None]
    if _moves_the_plant(model, reports):
        name = next(name for name in reports if _moves_the_plant(model, [name]))
        raise ModelError(
            f"The controller's output {name} is declared to only report (safe=None), but it acts on the plant. "
            "Give it a safe value and limits."
        )
    return [Wire(model.inputs.index(name), outputs.index(name)) for name in wired]


def _moves_the_plant(model: Model, inputs: list[str]) -> bool:
    """Whether they reach a state: directly, or through discrete variables and delays."""
    inner = internals(model)
    _, x, d, u, _ = arguments = model.rhs.sx_in()
    updated = entries(inner.update(*arguments, ca.SX.sym("h")))
    carriers = column([d, *entries(u)[len(own_inputs(model)) :]])
    sources = column([*updated[x.numel() :], inner.delay_sources(*arguments)])
    direct = [u[model.inputs.index(name)] for name in inputs]
    reached: list[ca.SX] = []
    while direct and carriers.numel():
        depends = ca.which_depends(sources, column(direct + reached), 1, True)
        if sum(depends) == len(reached):
            break
        reached = [symbol for symbol, found in zip(entries(carriers), depends, strict=True) if found]
    motion = column([model.rhs(*arguments), *updated[: x.numel()]])
    return bool(direct) and ca.depends_on(motion, column(direct + reached))


def loose_ends(plant_inputs: Mapping[str, Declaration], block: Sampled, fed: Iterable[str] = ()) -> Iterator[str]:
    """A sentence for each assignment or output that acts on nothing, and each input of the plant that nothing feeds."""
    yield from block.misspelt
    spare_outputs = [name for name in block.outputs if name not in plant_inputs]
    spare_inputs = [name for name in plant_inputs if name not in block.outputs and name not in fed]
    for name in spare_outputs:
        if block.outputs[name].safe is not None:
            hint = did_you_mean(name, spare_inputs) or " If it only reports, declare it with safe=None."
            yield f"The controller's output {name} reaches nothing: the plant has no input of that name.{hint}"
    for name in spare_inputs:
        if isinstance(declared := plant_inputs[name], Input) and declared.default is None:
            hint = did_you_mean(name, spare_outputs) or " If it may stay at a constant, declare it with default=."
            yield f"Nothing feeds the plant's input {name}: the controller has no output of that name.{hint}"
