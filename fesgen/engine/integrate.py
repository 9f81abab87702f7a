"""Compiles a component, and runs it with no controller."""

from collections.abc import Mapping, Sequence
from typing import Any

from fesgen.compiler.flatten import flatten
from fesgen.compiler.model import Model, internals
from fesgen.engine.clock import checked_clock
from fesgen.engine.compiling import checked_fingerprint, compiled, plant_simulator
from fesgen.engine.inputs import inputs_of
from fesgen.engine.result import Result
from fesgen.engine.session import Numbers, Session
from fesgen.engine.sundials import watchful
from fesgen.engine.verdict import verdict_with_advice
from fesgen.errors import ModelError
from fesgen.model_files import users_code
from fesgen.modeling import Component


def compile_component(component: Component) -> Model:
    with users_code():
        flat = flatten(component)
    return compiled(flat, checked_fingerprint(flat))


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
    tolerance: float | None = None,
) -> Result:
    """Simulate a compiled model without a controller, in generated C. Times are in seconds.

    It takes fixed steps of RK4. With a `tolerance` such as 1e-8, the steps adapt, stiff models are no trouble and the
    instants of events are found; `step` is then the interval of the output, and of any `Update` outside a `When`.

    `values` sets parameters by their paths. Each of `inputs` is a number, a function of time, or (times, values).
    Unless `record` names variables, the top component's outputs and the states are recorded. `approximate` is as
    `simulation.approximate` in a ride.
    """
    if not isinstance(model, Model):
        raise ModelError(f"integrate needs a Model, not {type(model).__name__}. Call fesgen.compile_model first.")
    clock = checked_clock(duration, step, record_interval, tolerance=tolerance)
    if record is None:
        record = [*internals(model).recorded, *(name for name in model.states if name in model.variables)]
    numbers = Numbers.of(model, model.parameter_vector(values), *inputs_of(model, inputs or {}, clock))
    columns = [record] if isinstance(record, str) else list(dict.fromkeys(record))
    simulator = plant_simulator(model, columns, bool(approximate), tolerance is not None)
    session = Session(simulator.engine(), numbers, watchful(clock, simulator.loop, numbers.parameters))
    units = {name: model.variables[name].unit for name in columns}
    samples = session.record()
    return Result(samples, {}, verdict_with_advice(session, samples), _units=units)
