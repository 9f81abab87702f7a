"""Compiles a component, and runs it with no controller."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fesgen.compiler import fingerprint
from fesgen.compiler.flatten import flatten
from fesgen.compiler.model import Model, internals
from fesgen.compiler.stepping import arrange
from fesgen.errors import ModelError
from fesgen.modeling import Component
from fesgen.ride.model_files import users_code
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride
from fesgen.runtime.compiling import Simulator, compiled, longest_delay
from fesgen.runtime.engine import Numbers, Session
from fesgen.runtime.inputs import inputs_of
from fesgen.runtime.limits import checked_clock
from fesgen.runtime.result import Result
from fesgen.runtime.system import System
from fesgen.runtime.verdict import verdict_with_advice


def compile_model(source: Component | Ride) -> Model:
    """Compile a component, or a ride's plant, into explicit CasADi functions.

    For a ride, the parameters' defaults are the ride's numbers.
    """
    if isinstance(source, Component):
        with users_code():
            flat = flatten(source)
        return compiled(flat, fingerprint.of_flat(flat))
    if isinstance(source, type):
        raise ModelError(f"{source.__name__} is a class. Pass an instance: {source.__name__}(...).")
    system = System(as_ride(source))
    declarations = zip(system.model.parameters.items(), system.parameters, strict=True)
    return replace(system.model, parameters={name: replace(item, default=float(p)) for (name, item), p in declarations})


def integrate(
    model: Model,
    duration: float,
    *,
    step: float = 1e-3,
    values: Mapping[str, float] | None = None,
    inputs: Mapping[str, Any] | None = None,
    record: Sequence[str] | None = None,
    record_interval: float = 0.0,
    approximate: bool = False,
) -> Result:
    """Simulate a compiled model without a controller, by RK4 in generated C. Times are in seconds.

    `values` sets parameters by their paths. Each of `inputs` is a number, a function of time, or (times, values).
    Unless `record` names variables, the top component's outputs and the states are recorded. `approximate` is as
    `simulation.approximate` in a ride.
    """
    if not isinstance(model, Model):
        raise ModelError(f"integrate needs a Model, not {type(model).__name__}. Call fesgen.compile_model first.")
    clock = checked_clock(duration, step, record_interval)
    if record is None:
        record = [*internals(model).recorded, *(name for name in model.states if name in model.variables)]
    p, (u, trajectories) = model.parameter_vector(values), inputs_of(model, inputs or {}, clock)
    start = np.concatenate(model.initial(p, u))
    numbers = Numbers(p[:, None], start[:, None], u[:, None], longest_delay(model, p), None, trajectories)
    columns = [record] if isinstance(record, str) else list(dict.fromkeys(record))
    session = Session(Simulator.of(arrange(model, columns, approximate=bool(approximate))).engine(), numbers, clock)
    units = {name: model.variables[name].unit for name in columns}
    samples = session.record()
    return Result(samples, {}, verdict_with_advice(session, samples), _units=units)
