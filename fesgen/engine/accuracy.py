"""Judges the integration errors that a run has measured."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from fesgen.compiler.stepping import HORIZONS
from fesgen.engine.session import Session

TOLERANCE = 0.02  # of a state's range in the run
STIFF_TOLERANCE = 0.001  # for a state whose time constant is under a step, and which is thus close to instability
ROUNDING = 1e-9  # of a state's size, and for each second: a range below this may be mere rounding
FORGOTTEN = 0.37  # what is left of an error after one time constant


class Inaccuracy(NamedTuple):
    state: str
    share: float  # of its range


def inaccuracy(session: Session, lane: int) -> Inaccuracy | None:
    """The state with the largest error, if that is beyond the tolerance."""
    errors = session.errors
    low, high, total = (errors[name][:, lane] for name in ("low", "high", "total"))
    with np.errstate(all="ignore"):
        seconds = session.steps_done * session.clock.step
        scale = high - low + ROUNDING * (np.maximum(abs(low), abs(high)) + max(seconds, 1))
        if not (total > STIFF_TOLERANCE * scale).any():
            return None
        matrix = _linearised(session, lane) * scale / scale[:, None]
        tolerances = np.where(matrix.diagonal() < -1, STIFF_TOLERANCE, TOLERANCE)
        if not (total > tolerances * scale).any():
            return None
        steps = max(session.steps_done, 1)
        horizons = [*(horizon for horizon in HORIZONS if horizon < steps), steps]
        sums = np.column_stack([errors["worst"][:, : len(horizons) - 1, lane], total])
        lasting = _steps_that_errors_last(matrix, steps)
        added = [np.interp(np.log(one), np.log(horizons), row) for one, row in zip(lasting, sums, strict=True)]
        shares = np.nan_to_num(added / scale)
    excess = shares / tolerances
    worst = int(excess.argmax())
    return Inaccuracy(session.engine.loop.model.states[worst], shares[worst]) if excess[worst] > 1 else None


def _linearised(session: Session, lane: int) -> np.ndarray:
    """The model's Jacobian at the end of the run, times the step. 0 if that cannot be had."""
    model, step = session.engine.loop.model, session.clock.step
    jacobian, count = _jacobian_of(model.rhs), len(model.states)
    x, d = np.split(session.state[:, lane], [count])
    matrix = jacobian(session.steps_done * step, x, d, session.inputs[:, lane], session.parameters[:, lane]).full()
    return step * matrix if np.isfinite(matrix).all() else np.zeros((count, count))


@lru_cache(maxsize=16)
def _jacobian_of(rhs: ca.Function) -> ca.Function:
    arguments = rhs.sx_in()
    return ca.Function("jacobian", arguments, [ca.jacobian(rhs(*arguments), arguments[1])])


def _steps_that_errors_last(matrix: np.ndarray, steps: int) -> np.ndarray:
    """A lag soon forgets an error, and a frictionless spring never does."""
    lasting = np.full(len(matrix), steps)
    effect = identity = np.eye(len(matrix))  # on each state, of an error in each, after one Runge-Kutta step
    for order in (4, 3, 2, 1):
        effect = identity + matrix @ effect / order
    was_small = np.zeros(len(matrix), dtype=bool)
    for power in range(steps.bit_length()):
        # Twice running, since a vibration passes through 0. And for the first time, since a pose may be unstable.
        is_small = np.abs(effect).max(axis=0) < FORGOTTEN
        lasting = np.where(was_small & is_small, np.minimum(lasting, 2**power // 2), lasting)
        was_small, effect = is_small, effect @ effect
    return lasting
