"""A compiled model as a linear one, about an operating point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from fesgen.compiler.diagnose import listing
from fesgen.compiler.model import Model, internals, own_inputs
from fesgen.engine.averaging import LONGEST_HOLD, Average, Averager
from fesgen.engine.clock import checked_clock
from fesgen.engine.compiling import plant_simulator
from fesgen.engine.inputs import inputs_of
from fesgen.engine.session import Numbers, Session
from fesgen.engine.verdict import verdict
from fesgen.errors import ModelError, did_you_mean


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A linear model, dx/dt = `rates` + A x + B u and y = C x + D u, in deviations from an operating point.

    `states`, `inputs` and `outputs` name the rows and columns, and `x` has the states at that point. The matrices
    leave out dead times. `delays` gives each, in seconds, by its cause and effect, such as ("u", "der(x)").
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    x: np.ndarray
    rates: np.ndarray
    delays: dict[tuple[str, str], float]
    notes: tuple[str, ...]


def linearise(
    model: Model,
    *,
    inputs: Mapping[str, float] | None = None,
    values: Mapping[str, float] | None = None,
    after: float = 0.0,
    states: Mapping[str, float] | None = None,
    outputs: Sequence[str] | None = None,
    step: float = 1e-3,
) -> Linearisation:
    """Linearise a compiled model, averaged over its pulses and other updates.

    The operating point is where a run with these constant `inputs` and these parameter `values` is `after` so many
    seconds, with any `states` then set by name. Unless `outputs` names variables, they are the top component's.
    """
    if not isinstance(model, Model):
        raise ModelError(f"linearise needs a Model, not {type(model).__name__}. Call fesgen.compile_model first.")
    for name, value in [*(inputs or {}).items(), *(states or {}).items(), ("after", after)]:
        if not (isinstance(value, Real | np.bool_) and np.isfinite(float(value))):
            raise ModelError(f"{name} is {value!r:.80}. An operating point needs a finite number.")
    if after < 0:
        raise ModelError(f"after is {after}. Give 0 or more seconds.")
    clock = checked_clock(LONGEST_HOLD, step, LONGEST_HOLD)
    p = model.parameter_vector(values)
    numbers = Numbers.of(model, p, *inputs_of(model, inputs or {}, clock))
    time, start = _reached(model, numbers, after, step)
    point = np.concatenate([start, numbers.inputs[:, 0]])
    for name, value in (states or {}).items():
        if name not in model.states:
            hint = did_you_mean(name, model.states)
            raise ModelError(f"The model has no state {name}.{hint} It has {listing(model.states)}.")
        point[model.states.index(name)] = value
    named = internals(model).recorded if outputs is None else (outputs,) if isinstance(outputs, str) else tuple(outputs)
    with np.errstate(all="ignore"):  # what is not finite is named below, if it matters
        return _described(Averager(model, named, p, step).at(time, point), model, named, step)


def _reached(model: Model, numbers: Numbers, after: float, step: float) -> tuple[float, np.ndarray]:
    """The time, and then x and d."""
    if after < step:
        return 0.0, numbers.start[:, 0]
    simulator = plant_simulator(model, [], approximate=False)
    session = Session(simulator.engine(), numbers, checked_clock(after, step, after))
    session.finish()
    if failure := verdict(session):
        raise ModelError(f"The run to the operating point failed. {failure}")
    return session.steps_done * step, session.state[:, 0]


def _described(found: Average, model: Model, outputs: tuple[str, ...], step: float) -> Linearisation:
    n, inputs, gains = len(model.states), own_inputs(model), found.gains
    causes, effects = [*model.states, *inputs], [*(f"der({name})" for name in model.states), *outputs]
    for row, col in np.argwhere(~np.isfinite(gains))[:1]:
        raise ModelError(f"{effects[row]} has no finite slope by {causes[col]} here. Choose another operating point.")
    delays = {
        (causes[col], effects[row]): float(found.moments[row, col] / gains[row, col])
        for row, col in np.argwhere((gains != 0) & (np.abs(found.moments) > step / 2 * np.abs(gains)))
    }
    notes = []
    if idle := [name for index, name in enumerate(inputs) if not gains[:, n + index].any()]:
        notes.append(f"Small changes of {listing(idle)} have no effect here, as below a threshold or beyond a limit.")
    if late := [cause for cause, _ in delays if cause in model.states]:
        notes.append(
            f"A and C take {listing(late)} to act at once. Add the dead times in `delays` before you use them."
        )
    return Linearisation(
        A=gains[:n, :n],
        B=gains[:n, n:],
        C=gains[n:, :n],
        D=gains[n:, n:],
        states=model.states,
        inputs=inputs,
        outputs=outputs,
        x=found.x,
        rates=found.results[:n],
        delays=delays,
        notes=tuple(notes),
    )
