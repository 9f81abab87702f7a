"""Explains a run that fails in its first step because of its numbers, where no shorter step would help."""

from dataclasses import replace

import numpy as np

from fesgen.compiler.graph import column, entries
from fesgen.compiler.model import chosen_variables, internals
from fesgen.compiler.not_finite import causes
from fesgen.engine.session import Failure, Session

CODES = ("diverged", "no_convergence", "not_finite")
MOST_CAUSES = 3
REMEDY = "No shorter step can help: change the value. Or, to leave a term out of a component, give it constant(0)"


def bad_start(session: Session, failure: Failure | None, lane: int = 0, variable: str = "") -> Failure | None:
    """The failure with its cause, if a state's rate, or else the variable, is not finite from the start."""
    if not failure or failure.code not in CODES or failure.time_s > 1.5 * session.clock.step:
        return None
    model = session.engine.loop.model
    inner, starts = internals(model), session.numbers.start
    _, x, d, u, p = inner.rhs.sx_in()
    start = starts[:, min(lane, starts.shape[1] - 1)]
    if not np.isfinite(start).all():
        results = dict(
            zip((f"the start of {name}" for name in model.states), entries(inner.start.guess(p)), strict=False)
        )
    elif variable:
        results = {variable: chosen_variables(model, inner.values, [variable])(0, x, d, u, p)}
    else:
        updated = entries(inner.update(0, x, d, u, p, session.clock.step))
        rates = inner.rhs(0, column(updated[: x.numel()]), column(updated[x.numel() :]), u, p)
        results = dict(zip((f"the rate of {name}" for name in model.states), entries(rates), strict=True))
    names = [*model.parameters, *model.inputs, *model.states, *model.discretes]
    values = np.concatenate([session.parameters[:, lane], session.inputs[:, lane], start])
    if not (found := causes(results, names, column([p, u, x, d]), values)):
        return None
    return replace(failure, time_s=0.0, reason=f"{'; '.join(found[:MOST_CAUSES])}. {REMEDY}")
