"""Runs any compiled model, with no ride and no controller."""

from collections.abc import Mapping, Sequence

import numpy as np

from fesgen.compiler.loop import arrange
from fesgen.compiler.model import Model
from fesgen.errors import ModelError, did_you_mean
from fesgen.ride.rules import MOST_SAMPLES, MOST_STEPS
from fesgen.runtime.engine import Clock, Riders, Session
from fesgen.runtime.result import Result
from fesgen.runtime.system import Simulator, longest_delay


def integrate(
    model: Model,
    duration: float,
    *,
    step: float = 1e-3,
    values: Mapping[str, float] | None = None,
    inputs: Mapping[str, float] | None = None,
    record: Sequence[str] | None = None,
    record_interval: float = 0.0,
) -> Result:
    """RK4 in generated C. `values` sets parameters, and `inputs` holds inputs at constants instead of 0.

    Unless `record` names variables, the top component's outputs and the states are recorded.
    """
    if not (0 < step <= duration <= step * MOST_STEPS and record_interval >= 0):
        raise ModelError(f"The duration must be 1 to {MOST_STEPS:.0e} steps long, and the step positive.")
    clock = Clock(duration, step, record_interval)
    if clock.steps // clock.record_every > MOST_SAMPLES:
        raise ModelError(f"The run would record more than {MOST_SAMPLES:,} samples. Lengthen record_interval.")
    if record is None:
        record = [*model._recorded, *(name for name in model.states if name in model.variables)]
    p = model.parameter_vector(values)
    riders = Riders(p[:, None], np.concatenate(model.initial(p))[:, None], longest_delay(model, p))
    columns = [record] if isinstance(record, str) else list(dict.fromkeys(record))
    session = Session(Simulator.of(arrange(model, columns)).engine(), riders, clock)
    for name, value in (inputs or {}).items():
        if name not in model.inputs:
            raise ModelError(f"The model has no input {name}.{did_you_mean(name, model.inputs)}")
        session.inputs[model.inputs.index(name)] = value
    return Result(session.record(), {}, session.failure())
