"""The files of the targets fmu and modelica."""

from collections.abc import Mapping

import fesgen
from fesgen.codegen.controller import ControllerCode
from fesgen.codegen.exports import fmu
from fesgen.codegen.exports.modelica import modelica_text
from fesgen.compiler.model import internals
from fesgen.compiler.pruning import without_watchers
from fesgen.compiler.sampled import ELAPSED
from fesgen.compiler.stepping import arrange
from fesgen.engine.inputs import inputs_of
from fesgen.engine.system import System
from fesgen.ride.ride import lookup_of
from fesgen.runtime.summaries import PARTS
from fesgen.runtime.system import RideSystem

BOOKKEEPING = (*PARTS, "marshal.")


def modelica_file(system: System, name: str) -> dict[str, bytes]:
    model, clock = system.model, system.clock
    flat = without_watchers(system.flat, BOOKKEEPING) if isinstance(system, RideSystem) else system.flat
    p, u = system.parameters, inputs_of(model, system.inputs, clock).start
    return {f"{name}.mo": modelica_text(flat, model, p, u, name, system.title, clock.step, clock.duration).encode()}


def controller_fmu(system: System, code: ControllerCode, sources: Mapping[str, str]) -> dict[str, bytes]:
    label = _label(system, code.name, "controller")
    return {f"{label.identifier}.fmu": fmu.controller_fmu(code, sources, system.controller_parameters, label)}


def plant_fmu(system: System, name: str) -> dict[str, bytes]:
    """Its outputs are the log's columns, and whatever else the controller reads."""
    model, clock, label = system.model, system.clock, _label(system, name, "rider")
    wanted = dict.fromkeys([*internals(model).recorded, *system.controller.inputs])
    loop = arrange(model, [column for column in wanted if column not in (ELAPSED, *model.inputs)])
    exposed = _without_computed(system, fmu.changeable_parameters(loop))
    p, u = system.parameters, inputs_of(model, system.inputs, clock).start
    return {f"{label.identifier}.fmu": fmu.plant_fmu(loop, name, clock.step, p, u, exposed, label)}


def _without_computed(system: System, parameters: list[str]) -> list[str]:
    """An FMU cannot follow a key from which Python computes other numbers for the plant."""
    if not isinstance(system, RideSystem):
        return parameters
    fixed: set[str] = set()
    for names, compute in system.computed():
        if not set(names).isdisjoint(parameters):
            compute(lookup := lookup_of(system.ride))
            fixed |= {*names, *lookup.read}
    return [name for name in parameters if name not in fixed]


def _label(system: System, name: str, part: str) -> fmu.Label:
    description = f"The {part} of {system.title}. Research software, not a medical device."
    clock = system.clock
    return fmu.Label(f"{name}_{part}", description, f"fesgen {fesgen.__version__}", clock.duration, clock.period)
